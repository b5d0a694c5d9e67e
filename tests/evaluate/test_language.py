"""What expressions and statements mean."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction

import pytest

import rnsdsl
from tests.support import assert_close, refusal, value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^-2", "1/4"),
        ("2^3^2", 512),
        ("1 / 500 hours", "1/500"),
        ("1 / 2 days", "1/48"),
        ("10^2 years", 876000),
        ("2 * 10^-3 years", "17.52"),
        ("10^(2 days)", 10**48),
        ("50 FIT + 30 minutes + 36 seconds", "0.51000005"),
        ("2·10⁻³ ÷ 4 − 1", "-0.9995"),
        ("if 1 < 2 <= 2 != 3 and not 1 > 2 then 1 else 0", 1),
        ("if 1 > 2 and 1 / 0 > 1 or 1 == 1 then 1 else 0", 1),
        ("sum(i * j for i in 1..3, j in 1..i where i + j != 4)", 18),
        ("product([])", 1),
        ("[len(5..1), len(-2..5), (3..9)[2], [[1, 2], [3, 4]][2, 1]]", [0, 8, 4, 3]),
        ("[min(3, 1, 2), max([1, 5], 2), abs(-3), floor(-1.5), ceil(-1.5), mod(7, 3)]", [1, 5, 3, -2, -1, 1]),
        ("[binomial(52, 5), binomial(3, 5)]", [2598960, 0]),
        ("linear_grid(0, 1, 3)", [0, "0.5", 1]),
        ("log_grid(0.01, 100, 5)", ["0.01", "0.1", 1, 10, 100]),
    ],
)
def test_expressions(text, expected):
    assert_close(value(text), expected)


def test_functions_take_defaults_and_named_arguments_and_may_recurse():
    definitions = "let f(a, b = 2 * a) = a - b\nlet fib(n) = if n < 2 then n else fib(n - 1) + fib(n - 2)"
    assert value("[f(1), f(1, 5), f(b = 1, a = 7), fib(80)]", definitions) == (-1, -4, 6, 23416728348467685)


def test_order_and_line_breaks_mean_nothing_and_labels_clash_with_nothing():
    text = "report mission = bits + p report year = p with p = 5 let bits =\n 2 *\n p param p = 3"
    assert rnsdsl.loads(text).solve().reports == {"mission": 9, "year": 5}


def test_both_spellings_of_mu_are_one_name():
    assert value("\u00b5 + \u03bc", "param \u03bc = 2") == 4


def test_words_of_chains_are_free_as_names():
    chain = "markov m { state start, state: up  state check: down  start -> state at 1  state -> check at at }"
    assert value("mttf(m)", f"{chain} let at = 4") == Decimal("1.25")


def test_decisions_are_set_whole_or_one_by_one():
    model = rnsdsl.loads("choose n[i in 1..2, j in 1..i] in 0..i + j\nreport r = [n[2, 1], sum(n)]")
    assert model.set(n=[[1], [2, 3]]).report("r") == (2, 6)
    assert model.set({"n": 1, "n[2,1]": 3}).report("r") == (3, 5)


def test_a_report_can_change_a_goals_design():
    text = """choose x[i in 1..2] in 1..3  param p = 1
    goal g: maximize x[1] - x[2]
    report a = x with g
    report b = [p, x[1], x[2]] with g, x[2] = 2, p = 7"""
    assert rnsdsl.loads(text).solve().reports == {"a": (3, 1), "b": (7, 3, 2)}


def test_measures_in_a_formula_follow_its_time():
    definitions = (
        "mission 1  block b = unit(rate = 0.5)  let r = reliability(b)  block c = unit(reliability = r * exp(-time))"
    )
    assert_close(value("[reliability(c, 2), mttf(c), r]", definitions), [math.exp(-3), "2/3", math.exp(-0.5)])


def test_coverage_follows_time_too():
    voter = "voter(3 * unit(reliability = 0.5), coverage = reliability(unit(rate = 1)))"
    assert_close(value(f"reliability({voter}, 2)", "mission 1"), 0.5 + 0.375 * math.exp(-2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("report r = reliability(unit(rate = time), 1)", "cannot change with time"),
        (
            "mission 1 report r = reliability(standby(2 * unit(rate = 1), switch = exp(-time)), 5)",
            "`time` has a value only",
        ),
        ("choose k in 1..2 choose x[i in 1..2] in 1..2 goal g: minimize x[k]", "index of a decision"),
        ("choose k in 1..2 choose x in 1..k goal g: minimize x", "domain of a decision"),
    ],
)
def test_what_has_no_one_meaning_is_refused(text, cause):
    assert cause in refusal(text)


def least_cover(bits):
    """Over all sets of pairwise coprime numbers, not only prime powers."""

    def sets(first, room, product):
        yield (), product
        for modulus in range(first, room + 1):
            if math.gcd(modulus, product) == 1:
                yield from (
                    ((modulus, *rest), whole) for rest, whole in sets(modulus + 1, room - modulus, product * modulus)
                )

    best = (max(sets(2, room, 1), key=lambda found: found[1]) for room in itertools.count(2))
    return next(moduli for moduli, product in best if product >= 2**bits)


@pytest.mark.parametrize("bits", range(1, 19))
def test_cover_is_the_least_set(bits):
    assert value("M.info", f"moduli M = cover({bits})") == least_cover(bits)


def test_cover_of_512_bits():
    moduli = [int(each) for each in value("M", "moduli M = cover(512, check = 2)")]
    assert math.lcm(*moduli) == math.prod(moduli)
    assert math.prod(moduli[:-2]) >= 2**512
    primes = [n for n in range(2, 400) if all(n % d for d in range(2, n))]
    first_primes = next(primes[:k] for k in range(len(primes)) if math.prod(primes[:k]) >= 2**512)
    assert sum(moduli[:-2]) < sum(first_primes)


def test_use_brings_in_a_file_beside_the_model(tmp_path):
    (tmp_path / "parts.rns").write_text(
        "resource weight\nblock pump = unit(reliability = r, weight = 3)\nreport own = 1"
    )
    text = 'use "parts.rns" param r = 0.9 report both = [reliability(pump), weight(series(2 * pump))]'
    assert rnsdsl.loads(text, folder=tmp_path).solve().reports == {"both": (Fraction("0.9"), 6)}


def test_files_that_use_each_other_are_an_error(tmp_path):
    (tmp_path / "a.rns").write_text('use "b.rns"')
    (tmp_path / "b.rns").write_text('use "a.rns"')
    assert "cycle: a.rns -> b.rns -> a.rns" in refusal('use "a.rns"', tmp_path)


def test_a_models_names_do_not_reach_into_a_library():
    definitions = "use tiers  let voted_tiers = 7  let series = 8  block u = unit(reliability = 0.5)"
    assert value("[voted_tiers, reliability(central_control(2, u, u, 0))]", definitions) == (7, Decimal("0.25"))
