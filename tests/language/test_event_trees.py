"""Open-PSA event trees. Expected values come from walking the tree in every state of its events."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import pytest

import rnsdsl
from tests.language.test_openpsa import NOW, basic, event, gate, solved, tag
from tests.support import assert_close, run, value

CHANCES = {"a": Fraction("0.1"), "b": Fraction("0.25"), "c": Fraction("1e-20")}
FAULT_TREES = [
    gate("g0", tag("or", event("a"), event("inner"))),
    gate("g1", tag("or", event("c"), tag("and", event("b"), tag("not", event("h"))))),
    gate("g2", tag("and", event("g0"), event("b"))),
    gate("inner", tag("and", event("b"), event("h"))),
    tag("define-house-event", name="h"),
    *(basic(name, float(chance)) for name, chance in CHANCES.items()),
]
RULES = [
    lambda failed, h: "a" in failed or ("b" in failed and h),
    lambda failed, h: "c" in failed or ("b" in failed and not h),
    lambda failed, h: "b" in failed and ("a" in failed or h),
]


def sequence(name):
    return tag("sequence", name=name)


def fork(name, **paths):
    return tag(
        "fork", *(tag("path", *each, state=state) for state, each in paths.items()), **{"functional-event": name}
    )


def setting(truth):
    return tag("set-house-event", tag("constant", value=str(truth).lower()), name="h")


def tree(name, *content, ends=("ok", "lost")):
    events = (tag("define-functional-event", name=f"f{number}") for number in range(3))
    return tag("define-event-tree", *events, *(tag("define-sequence", name=x) for x in ends), *content, name=name)


def initiator(name, tree):
    return tag("define-initiating-event", name=name, **{"event-tree": tree})


@pytest.fixture
def written(tmp_path):
    def write(*definitions):
        trees = tag("define-fault-tree", *FAULT_TREES, name="systems")
        (path := tmp_path / "trees.xml").write_text("\n".join([f"<opsa-mef>{trees}", *definitions, "</opsa-mef>"]))
        return path

    return write


def random_branch(rng, level):
    """Its elements, and the weight with which it leads to each sequence."""
    if level == 3 or (level and rng.random() < 0.2):
        end = rng.choice(["ok", "lost"])
        return [sequence(end)], lambda *_: {end: 1}
    truth, (left, if_left), (right, if_right) = (
        rng.choice([None, True, False]),
        *(random_branch(rng, level + 1) for _ in "lr"),
    )
    is_number = rng.random() < 0.25
    if is_number:
        collected = tag("collect-expression", 0.75), tag("collect-expression", 0.25)
    else:
        collected = tag("collect-formula", tag("not", event(f"g{level}"))), tag("collect-formula", event(f"g{level}"))

    def ends(failed, h):
        h = h if truth is None else truth
        share = Fraction(1, 4) if is_number else int(RULES[level](failed, h))
        return {
            x: (1 - share) * if_left(failed, h).get(x, 0) + share * if_right(failed, h).get(x, 0)
            for x in ("ok", "lost")
        }

    paths = fork(f"f{level}", works=[collected[0], *left], fails=[collected[1], *right])
    return [*([] if truth is None else [setting(truth)]), paths], ends


@pytest.mark.parametrize("seed", range(15))
def test_random_event_trees(written, seed):
    elements, ends = random_branch(random.Random(seed), 0)
    expected = Counter()
    for failed in itertools.chain(*(itertools.combinations(CHANCES, size) for size in range(4))):
        weight = math.prod(q if name in failed else 1 - q for name, q in CHANCES.items())
        expected.update({end: weight * share for end, share in ends(failed, False).items()})
    found = solved(written(initiator("leak", "main"), tree("main", tag("initial-state", *elements))))
    assert_close([found[end] for end in expected], list(expected.values()))


def test_branches_rules_tests_and_links(written):
    is_fire = tag("test-initiating-event", name="fire")
    has_failed = tag("test-functional-event", name="f0", state="fails")
    split = fork(
        "f0",
        works=[tag("collect-expression", 0.9), tag("branch", name="on")],
        fails=[tag("collect-expression", 0.1), tag("branch", name="on")],
    )
    link = tag("define-sequence", tag("event-tree", name="later"), name="onward")
    branch = tag(
        "define-branch", tag("collect-expression", tag("ite", has_failed, 0.5, 1)), sequence("onward"), name="on"
    )
    found = solved(
        written(
            initiator("fire", "main"),
            initiator("flood", "main"),
            tag("define-rule", tag("if", is_fire, tag("block", setting(True))), name="harm"),
            tree("main", link, branch, tag("initial-state", tag("rule", name="harm"), split), ends=()),
            tree("later", tag("initial-state", tag("collect-formula", event("g0")), sequence("lost"))),
        )
    )
    assert_close([found["fire_lost"], found["flood_lost"]], [Fraction("0.95") * Fraction("0.325"), Fraction("0.095")])


def test_a_collected_number_may_use_the_mission_time(written):
    start = tag("initial-state", tag("collect-expression", tag("exponential", 1e-4, NOW)), sequence("a"))
    found = solved(written(initiator("leak", "main"), tree("main", start, ends=["a"])))
    assert_close(found["a"], value("1 - exp(-0.876)"))


def test_a_tree_that_nothing_starts_gets_a_warning(written):
    (warning,) = rnsdsl.import_trees(written(tree("main", tag("initial-state", sequence("ok"))))).warnings
    assert "follows no initiating event" in warning.cause


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ([sequence("oh")], "the sequence `oh` is not defined"),
        ([tag("branch", name="loop")], "leads back to itself"),
        ([tag("collect-expression", 0.5)], "to end the path"),
        ([tag("collect-expression", -0.5), sequence("ok")], "negative"),
        ([tag("event-tree", name="main"), sequence("ok")], "last instruction of a sequence"),
        ([tag("set-gate", event("a"), name="g0"), sequence("ok")], "`set-gate` is refused"),
        ([setting(True).replace(">", ' direction="backward">', 1), sequence("ok")], "`backward` is refused"),
        ([tag("if", tag("lt", 1, 2), setting(True)), sequence("ok")], "`lt` is refused"),
        ([fork("f9", works=[sequence("ok")])], "the functional event `f9` is not defined"),
    ],
)
def test_mistakes_name_their_line(written, content, words):
    loop = tag("define-branch", tag("branch", name="loop"), name="loop")
    path = written(tree("main", loop, tag("initial-state", *content)), initiator("leak", "main"))
    outcome = run("import", path)
    assert outcome.status == 2 and f"{path}:2:" in outcome.err.split("\n")[0] and words in outcome.err


def test_a_sequence_with_periodic_tests_also_gives_its_average(written):
    tested = tag("model-data", basic("valve", tag("periodic-test", 1e-5, 4380, 4380, NOW)))
    works = [tag("collect-formula", tag("not", event("a"))), sequence("ok")]
    fails = [tag("collect-expression", 0.5), tag("collect-formula", event("valve")), sequence("lost")]
    main = tree("main", tag("initial-state", fork("f0", works=works, fails=fails)))
    found = solved(written(initiator("leak", "main"), main, tested))
    assert "ok_average" not in found
    assert_close(found["lost_average"], (1 + math.expm1(-0.0438) / 0.0438) / 2, "1e-12")
