"""An interval holds the exact result, and is no wider than the precision needs."""

from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rnsdsl.numeric.functions import exp, ln
from rnsdsl.numeric.interval import Interval, Rational, enclose, to_rational
from rnsdsl.numeric.precision import precision

BITS = st.sampled_from([64, 192, 768])
NUMBERS = st.builds(
    lambda top, bottom, shift: Rational(top, bottom) * Rational(2) ** shift,
    st.integers(-(10**30), 10**30).filter(bool),
    st.integers(1, 10**30),
    st.integers(-300, 300),
)


def assert_holds(found, expected, bits):
    found = enclose(found)
    low, high = to_rational(found.low), to_rational(found.high)
    assert low <= expected <= high
    assert (high - low) * 2**bits <= abs(expected)


@given(NUMBERS, NUMBERS, BITS)
def test_arithmetic(a, b, bits):
    with precision(bits):
        assert_holds(enclose(a) * enclose(b), a * b, bits - 5)
        assert_holds(enclose(abs(a)) * 3, 3 * abs(a), bits - 5)
        assert_holds(enclose(abs(a)) + abs(b), abs(a) + abs(b), bits - 5)
        assert_holds(1 - enclose(-abs(a)), 1 + abs(a), bits - 5)


@given(NUMBERS, st.integers(2, 12) | st.integers(13, 400), BITS)
def test_powers(base, count, bits):
    with precision(bits):
        assert_holds(enclose(base) ** count, base**count, bits - 14)


@given(NUMBERS.map(abs), st.integers(2, 100))
def test_a_power_of_a_wide_interval_has_the_powers_of_its_ends(end, count):
    top = enclose(end)
    found = Interval(enclose(0).low, top.high, 0) ** count
    assert to_rational(found.low) == 0
    assert end**count <= to_rational(found.high) <= end**count * (1 + Rational(1, 2**170))


@pytest.mark.parametrize("count", [2**24 - 1, 2**24, 10**30])
@pytest.mark.parametrize("base", [Fraction(1, 3), Fraction(10**40 - 1, 10**40), Fraction(10**90, 7)])
def test_powers_beyond_the_range_of_mpfr(base, count):
    found = enclose(Rational(base)) ** count
    with mpmath.workprec(1_000):
        low, high = mpmath.mpf(found.low), mpmath.mpf(found.high)
        assert low <= (mpmath.mpf(base.numerator) / base.denominator) ** count <= high < low * (1 + 2.0**-50)


@given(NUMBERS.filter(lambda x: abs(x) < 10**4), BITS)
def test_exp_and_ln(x, bits):
    with precision(bits), mpmath.workprec(3_000):
        exact = mpmath.mpf(int(x.numerator)) / int(x.denominator)
        assert_holds(exp(x), to_rational(mpmath.exp(exact)._mpf_), bits - 20)
        assert_holds(1 - exp(-abs(x)), to_rational((-mpmath.expm1(-abs(exact)))._mpf_), bits - 32)
        assert_holds(ln(abs(x)), to_rational(mpmath.ln(abs(exact))._mpf_), bits - 20)


@given(st.integers(-(10**40), 10**40), st.integers(0, 200))
def test_a_whole_number_is_the_float_that_mpmath_makes_of_it(odd_part, zeros):
    found = enclose(odd_part << zeros)
    assert found.low == found.high == mpmath.libmp.from_int(odd_part << zeros)
