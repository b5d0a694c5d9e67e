"""Every printed digit, against mpmath at a far higher precision."""

import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rnsdsl
from rnsdsl.numeric.digits import plain, shortened
from tests.support import assert_digits_right, refusal, value

OPERATIONS = [
    ("({a} + {b})", lambda a, b: a + b),
    ("({a} - {b})", lambda a, b: a - b),
    ("({a} * {b})", lambda a, b: a * b),
    ("({a} / (1 + {b}^2))", lambda a, b: a / (1 + b**2)),
    ("(1 - exp(-abs({a}) / (1 + abs({a}))))", lambda a, b: 1 - mpmath.exp(-abs(a) / (1 + abs(a)))),
    ("ln(1 + abs({a}))", lambda a, b: mpmath.ln(1 + abs(a))),
    ("sqrt(abs({a}))", lambda a, b: mpmath.sqrt(abs(a))),
    ("((1 + abs({a}))^(1/3) - 1)", lambda a, b: mpmath.cbrt(1 + abs(a)) - 1),
    ("(exp(-1 / (1 + {a}^2))^7)", lambda a, b: mpmath.exp(-1 / (1 + a**2)) ** 7),
    ("log10(2 + abs({b}))", lambda a, b: mpmath.log10(2 + abs(b))),
]


def random_formula(rng, depth):
    if not depth:
        text = f"{rng.randint(1, 9999)}e{rng.choice([-40, -9, -3, 0, 2])}"
        return text, mpmath.mpf(text)
    pattern, function = rng.choice(OPERATIONS)
    (a, first), (b, second) = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    return pattern.format(a=a, b=b), function(first, second)


@given(st.integers(0, 10**9).map(random.Random), st.sampled_from([1, 15, 60]))
def test_random_formulas(rng, digits):
    with mpmath.workdps(2500):
        text, expected = random_formula(rng, 4)
        got = Fraction(value(text, digits=digits))
        assert abs(mpmath.mpf(got.numerator) / got.denominator - expected) <= abs(expected) * 5.01 * mpmath.mpf(
            10
        ) ** -digits + mpmath.mpf("1e-2000")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - reliability(parallel(4 * unit(rate = 1e-20)), 1)", lambda: (-mpmath.expm1(-mpmath.mpf("1e-20"))) ** 4),
        ("2 - 2 * reliability(unit(rate = 1e-300), 1)", lambda: -2 * mpmath.expm1(-mpmath.mpf("1e-300"))),
        ("-ln(reliability(unit(rate = 1e-80), 3))", lambda: mpmath.mpf("3e-80")),
        ("1 - unreliability(unit(rate = 700), 1)", lambda: mpmath.exp(-700)),
        ("exp(1e-500) - 1", lambda: mpmath.expm1(mpmath.mpf("1e-500"))),
        ("(1 + 1e-9)^1e9", lambda: (1 + mpmath.mpf("1e-9")) ** 10**9),
        ("unreliability(series(1e12 * unit(rate = 1e-40)), 1)", lambda: -mpmath.expm1(-mpmath.mpf("1e-28"))),
    ],
)
@pytest.mark.parametrize("digits", [15, 200])
def test_cancellation(text, expected, digits):
    with mpmath.workdps(400):
        assert_digits_right(value(text, digits=digits), expected(), digits)


def test_a_number_far_below_a_double():
    with mpmath.workdps(40):
        assert plain(value("exp(-1e9)")) == mpmath.nstr(mpmath.exp(-(10**9)), 15)


@pytest.mark.parametrize(
    "text",
    [
        "0.1 + 0.2 == 0.3",
        "log2(1024) == 10",
        "floor(log10(1000)) == 3",
        "8^(2/3) == 4",
        "exp(2) == exp(2)",
        "exp(1e-900) > 1",
    ],
)
def test_exact_comparisons_need_no_assumption(text):
    solution = rnsdsl.loads(f"report r = {text}").solve()
    assert (solution.reports["r"], solution.notes) == (True, ())


def test_an_equality_that_no_precision_can_prove_is_noted():
    solution = rnsdsl.loads("report r = floor(ln(8) / ln(2))  report zero = sqrt(2) * sqrt(8) - 4").solve()
    assert solution.reports == {"r": 3, "zero": 0}
    assert plain(solution.reports["zero"]).startswith("0e-")
    assert ["taken as equal" in solution.notes[0], "only known to be within" in solution.notes[1]] == [True, True]


def test_many_digits_after_a_tie():
    with mpmath.workdps(450):
        assert_digits_right(value("if sqrt(2)^2 == 2 then exp(1) else 0", digits=400), +mpmath.e, 400)


def test_division_by_an_irrational_zero():
    assert "division by zero" in refusal("report r = 1 / (sqrt(2) * sqrt(8) - 4)")


def test_a_shorter_form_does_not_round_twice():
    rounded = value("1.23455 - 1e-30 * exp(1)")
    assert (shortened(rounded, 5), shortened(rounded, 4)) == (Decimal("1.23455"), Decimal("1.235"))
