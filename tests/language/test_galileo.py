"""Galileo files. Expected values come from Storm and from closed forms."""

import random

import pytest

import rnsdsl
from tests.language.test_openpsa import solved
from tests.support import assert_close, run, value


@pytest.fixture
def written(tmp_path):
    def write(*lines):
        (path := tmp_path / "tree.dft").write_text("\n".join(lines), "utf-8")
        return path

    return write


def random_tree(rng):
    """Its dependents are spares or under static gates, since Storm puts a trigger before its dependents."""
    lines = ['toplevel "top";']

    def node(definition):
        lines.append(f'"n{len(lines)}" {definition};')
        return f'"n{len(lines) - 1}"'

    def event():
        return node(f"lambda={rng.choice([0.5, 1, 2])} dorm={rng.choice([0, 0.25, 1])}")

    def gate(inputs, kinds=("and", "or", "vote", "pand")):
        kind = rng.choice(kinds)
        return f"{f'{rng.randint(1, len(inputs))}of{len(inputs)}' if kind == 'vote' else kind} {' '.join(inputs)}"

    spares = [event(), node(gate([event(), event()], ("and", "or"))) if rng.random() < 0.5 else event()]
    groups = [
        node(f"{rng.choice(['csp', 'wsp', 'hsp'])} {event()} {' '.join(rng.sample(spares, rng.randint(1, 2)))}")
        for _ in range(rng.randint(2, 3))
    ]
    common = event()
    inputs = [node(gate(rng.sample([each, common], 2))) if rng.random() < 0.5 else each for each in groups]
    node(f"fdep {event()} {spares[0]}")
    return [*lines, f'"top" {gate(inputs)};']


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(x, marks=pytest.mark.slow) for x in range(12, 60))])
def test_random_trees_against_storm(written, seed):
    storm, dft = pytest.importorskip("stormpy"), pytest.importorskip("stormpy.dft")
    path = written(*random_tree(random.Random(seed)))
    question = storm.parse_properties('P=? [F<=1 "failed"]')
    tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(str(path)))
    (expected,) = dft.analyze_dft(tree, question)
    assert_close(solved(path)["top"], expected, "1e-6")


@pytest.mark.parametrize(
    ("tree", "block"),
    [
        ("T csp A B; B lambda=2;", "standby(a, unit(rate = 2))"),
        ("T hsp A B; B lambda=2;", "parallel(a, unit(rate = 2))"),
        ("T wsp A B; B lambda=2;", "parallel(a, unit(rate = 2))"),
        ("T hsp A B; B lambda=2 dorm=0 phases=1 interval=1;", "standby(a, unit(rate = 2))"),
        ("T csp A B; B lambda = 2. dorm=.5;", "standby(a, unit(rate = 2, dormant = 1))"),
        ("T csp A B; B lambda=2 phases=3;", "standby(a, 3 * unit(rate = 2))"),
        ("T wsp A B; B lambda=2 phases=3 dorm=1;", "parallel(a, unit(erlang = [3, 2]))"),
        ("T vot2 A B C; B prob=0.1; C prob=0.1 cov=1; // a /* remark", "atleast(2, a, 2 * unit(reliability = 0.9))"),
        ("T or A F; F fdep C A; /* a\nremark */ C lambda=2 dorm=0;", "unit(rate = 3)"),
        ("T csp A B; F fdep C B; B lambda=0; C lambda=2 dorm=0;", "parallel(a, unit(rate = 2))"),
        ("T pand<= A B; F fdep A B; B lambda=0;", "a"),
    ],
)
def test_gates_and_events(written, tree, block):
    expected = value(f"unreliability({block}, 1)", "block a = unit(rate = 1)")
    assert_close(solved(written("toplevel T; A lambda=1;", tree))["T"], expected)


def test_names_stay_text(written):
    path = written(
        'toplevel "a b\x1b[1m\') #"; "a b\x1b[1m\') #" or "unit" "1;//";', '"unit" prob=0.5; "1;//" prob=0.5;'
    )
    assert list(solved(path).values()) == [0.75] and "\x1b" not in run("import", path).out


def test_a_deep_tree(written):
    gates = (f"g{level} or g{level + 1} e{level}; e{level} lambda=1e-9;" for level in range(1500))
    found = rnsdsl.load(written("toplevel g0; g1500 lambda=0;", *gates)).report("g0")
    assert_close(found, value("1 - exp(-1.5e-6)"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("T seq A B;", "`seq` is refused"),
        ("T por A B;", "`por` is refused"),
        ("T pand-excl A B;", "`pand-excl` is refused"),
        ("T pdep=0.5 A B;", "`pdep` is refused"),
        ("T 2insp0.5 A B;", "is refused: repair"),
        ("T lambda=1 repair=2;", "`repair` is refused"),
        ("T lambda=1 phases=3 interval=2;", "`interval` is refused"),
        ("T shape=2 rate=1;", "`shape` is refused"),
        ("T lambda=1 prob=0.5;", "one of `lambda` and `prob`"),
        ("T lambda=-1;", "cannot be `-1`"),
        ("T lambda=1 phases=1000000;", "at most 100,000 stages"),
        ("T lambda;", "`lambda` cannot stand here"),
        ("T prob=2;", "between 0 and 1"),
        ("T 2of3 A B;", "does not fit its 2 inputs"),
        ("T or A C;", "`C` is not defined"),
        ("T or A B", "does not end"),
        ('T or "A B;', "never closed"),
        ("T or A T;", "fails through itself"),
        ("T or A; A lambda=2;", "defined twice"),
        ("T and A F; F fdep A B;", "has no output"),
        ("T or A; F fdep B T;", "only events can depend"),
        ("T wsp A B; U wsp C B; C lambda=1;", "`U` may claim `B`"),
        ("T and G C; G csp A S; S or B C; C lambda=1;", "also used outside it"),
    ],
)
def test_mistakes_name_their_line(written, line, words):
    path = written("toplevel T; A lambda=1; B lambda=1;", line)
    outcome = run("solve", path)
    assert outcome.status == 2 and f"{path}:2:" in outcome.err.split("\n")[0] and words in outcome.err
