"""A function over many short periods, as products of a slow curve and one that repeats in every period.

A part that is tested daily beside one that ages gives such a ripple. Each slow curve is one polynomial over all the
periods, which Euler and Maclaurin's formula sums exactly. That leaves one period to integrate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

from flint import arb, arb_poly

from rnsdsl.numeric import functions, order
from rnsdsl.numeric.balls import Ball, ball, between
from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.curves.taylor import Line, Polynomial, Stretch, Taylor, cut_off
from rnsdsl.numeric.interval import Exact, Inexact, Number, fingerprint, origin
from rnsdsl.numeric.laws import Law, LawArgument
from rnsdsl.numeric.precision import Undecided
from rnsdsl.numeric.varying import Indistinct, Unenclosed, Varying

T = TypeVar("T")
_MOST_TERMS = 60


class TooLong(Exception):
    """The slow curves break within the periods, or need fewer of them."""


class Periods:
    """`count` whole periods from `low` on. `error` bounds what `folded` has left out at any phase."""

    def __init__(self, curve: Callable[[Number], Number], low: Exact, period: Exact, count: int, terms: int) -> None:
        self.curve, self.period, self.count = curve, period, count
        self.stretch = Stretch(low, low + count * period, low, terms)
        self.error: Ball = arb(0)

    def folded(self, phase: Number) -> Number:
        """The sum of the curve at this time of the first period and at the same time of each other one."""
        if not isinstance(phase, Line):
            raise Unenclosed
        value = self.curve(Ripple(self, phase.stretch, [(self.stretch.time, 1)]))
        if phase.stretch.is_sampled:
            raise Unenclosed
        place = (phase.polynomial - ball(self.stretch.low)) * (2 / ball(self.count * self.period))
        summed: Number = 0
        error = arb(0)
        for slow, fast in _terms(value):
            if not isinstance(slow, Taylor):
                summed += self.count * slow * fast
                continue
            centre = arb_poly([each.mid() for each in slow.polynomial.coeffs()])
            height = ball(fast.range if isinstance(fast, Taylor) else fast).abs_upper()
            error += self.count * height * (slow.polynomial - centre)(arb(0, 1)).abs_upper()
            polynomial = cut_off(self._over_periods(centre)(place), self.stretch.terms)
            reach, question = polynomial(arb(0, 1)), hash((slow.origin, phase.origin))
            summed += Taylor(phase.stretch, polynomial, between(reach, reach, question, slow.doubt)) * fast
        self.error = self.error.max(error.abs_upper())
        return summed

    def _over_periods(self, slow: Polynomial) -> Polynomial:
        """The sum of slow(x - 1 + k x step) over the periods k, as a polynomial in x."""
        step, derivative = arb(2) / self.count, slow
        sums = slow.integral() * (1 / step)
        for degree in range(1, slow.length() + 1):
            sums += derivative * (arb.bernoulli(degree) * step ** (degree - 1) / math.factorial(degree))
            derivative = derivative.derivative()
        return sums(arb_poly([1, 1])) - sums(arb_poly([-1, 1]))


class Ripple(LawArgument):
    """The sum of slow x fast over `terms`. A slow factor spans the `periods`, and a fast one the stretch `phase`."""

    rank = 4

    def __init__(self, periods: Periods, phase: Stretch, terms: list[tuple[Number, Number]]) -> None:
        super().__init__()
        self.periods, self.phase, self.terms = periods, phase, terms
        self.origin = fingerprint("ripple", *sorted(hash((origin(slow), origin(fast))) for slow, fast in terms))

    def _made(self, terms: Iterable[tuple[Number, Number]]) -> Number:
        """What only repeats is a plain curve over the phase."""
        trend: Number = 0
        wave: Number = 0
        mixed = []
        for slow, fast in terms:
            if not isinstance(slow, Varying):
                wave += slow * fast
            elif isinstance(fast, Varying):
                mixed.append((slow, fast))
            else:
                trend += slow if fast == 1 else slow * fast
        if not isinstance(trend, Varying):
            trend, wave = 0, functions.tidy(trend + wave)
        elif not isinstance(wave, Varying):
            trend, wave = trend + wave, 0
        if len(mixed) > _MOST_TERMS:
            raise Unenclosed
        if trend == 0 and not mixed:
            return wave
        return Ripple(self.periods, self.phase, mixed + [each for each in ((trend, 1), (1, wave)) if 0 not in each])

    @property
    def trend(self) -> Taylor | None:
        """Itself, if nothing in it repeats."""
        (slow, fast), *others = self.terms
        return slow if fast == 1 and not others and isinstance(slow, Taylor) else None

    def _slowly(self, function: Callable[[Taylor], T], slow: Number | None = None) -> T:
        slow = self.trend if slow is None else slow
        if not isinstance(slow, Taylor):
            raise Unenclosed
        try:
            found = function(slow)
        except (Indistinct, Undecided):
            raise TooLong from None
        if self.periods.stretch.cuts:
            raise TooLong
        return found

    def through(self, function: Callable[[Taylor], Number]) -> Number:
        """A function of one in which nothing repeats."""
        return self._made([(self._slowly(function), 1)])

    def chance(self, function: Callable[[Taylor], Chance]) -> Chance:
        return Chance(*(self._made([(each, 1)]) for each in self._slowly(function)))

    def plus(self, other: Number) -> Number:
        return self._made([*self.terms, *_terms(other)])

    def times(self, other: Number) -> Number:
        return self._made((a * b, p * q) for a, p in self.terms for b, q in _terms(other))

    def __rsub__(self, other: Number) -> Number:
        if self.trend is None or self.complement is not None or isinstance(other, Varying):
            return super().__rsub__(other)
        return self.through(lambda slow: other - slow)

    def inverse(self) -> Number:
        return self.raised(-1)

    def raised(self, exponent: Number) -> Number:
        if self.trend is not None:
            return self.through(lambda slow: functions.power(slow, exponent))
        if not isinstance(exponent, int) or len(self.terms) > 1:
            raise Unenclosed
        ((slow, fast),) = self.terms
        return self._made([(self._slowly(lambda x: x.raised(exponent), slow), functions.power(fast, exponent))])

    def exp(self) -> Number:
        factors = (
            functions.exp(fast) if slow == 1 else Ripple(self.periods, self.phase, [(slow, fast)]).through(Taylor.exp)
            for slow, fast in self.terms
        )
        return math.prod(factors)

    def ln(self) -> Number:
        return self.through(functions.ln)

    def sign(self) -> int:
        return self._slowly(order.sign)

    def is_negative(self) -> bool:
        return self.trend is not None and self._slowly(lambda slow: slow.is_negative())

    def fraction(self) -> Number:
        line = self.trend
        if isinstance(line, Line) and not isinstance(line.slope, Inexact) and not line.slope * self.periods.period % 1:
            return Line(self.phase, line.offset, line.slope).fraction()
        return self.through(lambda slow: slow.fraction())

    def floor(self) -> Number:
        fraction = self.fraction()
        return self.through(order.floor) if isinstance(fraction, Ripple) else self - fraction

    def under(self, law: Law) -> Chance:
        return self.chance(lambda slow: slow.under(law))


def _terms(value: Number) -> list[tuple[Number, Number]]:
    return value.terms if isinstance(value, Ripple) else [(1, value)]
