"""The chance that independent members, of any lives, have failed in order.

Let G be a member's chance of having failed, and H that of the members before it having done so in order. Then the next
H is H(0) G(0) plus the integral of H dG. Time is cut into pieces on which each G is a polynomial C, give or take d.

Lemma: H and G never fall. So on a piece the integral lies between the rise of G times each end of H. And, by parts,
taking C for G moves it by at most 3 d times the last H. Neither needs a density, so poles and steps do no harm.
Steps at the very end of a piece are of one instant, and so in order: each adds its size times the H that includes them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from flint import arb, arb_poly

from rnsdsl import limits
from rnsdsl.diagnostics import error
from rnsdsl.ir import blocks as b
from rnsdsl.numeric.balls import Ball, ball, between, in_balls
from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.curves.asymptote import Asymptote
from rnsdsl.numeric.curves.dual import Dual, flowing, slope_of
from rnsdsl.numeric.curves.ripple import Ripple
from rnsdsl.numeric.curves.taylor import Line, Polynomial, Stretch, Taylor, cut_off
from rnsdsl.numeric.interval import (
    Exact,
    Inexact,
    Number,
    Rational,
    doubt_of,
    fingerprint,
    lower_bound,
    origin,
    upper_bound,
)
from rnsdsl.numeric.order import INFINITY, Extended
from rnsdsl.numeric.precision import Undecided, base_bits, working_bits
from rnsdsl.numeric.varying import Indistinct, Unenclosed, Varying
from rnsdsl.runtime import checkpoint, current_run

_UNIT = arb(0, 1)
_RATIO = 16  # of the distances from a break at which a piece ends and starts
_groups = itertools.count()


class _Curve(NamedTuple):
    """Inside a piece: a polynomial, how far the function may be from it, and the function at the two ends."""

    centre: Polynomial
    error: Ball
    first: Ball
    last: Ball
    rise: Ball = 0  # of a member's
    steps: Sequence[Ball] = ()  # of a member's, at each end. One that is sure lies outside `first` and `last`.


class InOrder:
    """`members` has each copy. `measure` gives one's chance of lasting up to a time."""

    def __init__(self, members: Sequence[b.Block], measure: Callable[[b.Block, b.Time], Chance]) -> None:
        self._members, self._measure = members, measure
        self._digits = max(current_run().digits, 15) + (8 if working_bits() == base_bits() else 70)
        self._terms = min(self._digits + 9, 300)
        self._known: dict[Exact | float, list[Ball]] = {}
        self._doubt, self._number = 0, next(_groups)

    def chance(self, time: Extended, count: int = 0) -> Chance:
        """Of the first `count` members, or of all."""
        count = count or len(self._members)
        if count == 1:
            return self._measure(self._members[0], time)
        if isinstance(time, Dual):
            rise = slope_of(self._measure(self._members[count - 1], time).fails)
            return flowing(self.chance(time.value, count), self.chance(time.value, count - 1).fails * rise)
        if isinstance(time, Ripple):
            return time.chance(lambda slow: self.chance(slow, count))
        if isinstance(time, Asymptote):
            return Chance.of_failing(Asymptote(time.start, [(0, self._between(time.start, INFINITY, count))]))
        if isinstance(time, Line):
            return Chance.of_failing(self._throughout(time, count))
        if isinstance(time, Taylor):
            return time.sampled(lambda instant: self.chance(instant, count))
        if isinstance(time, Varying):
            raise Unenclosed
        return Chance.of_failing(self._between(time, time, count))

    def _between(self, first: Extended, last: Extended, count: int) -> Number:
        with in_balls(terms=self._terms):
            low = self._at(first if isinstance(first, float) else max(0, lower_bound(first)))[count - 1]
            high = self._at(last if isinstance(last, float) else upper_bound(last))[count - 1]
            if high.is_zero():
                return 0
            ends = ("endless" if isinstance(x, float) else origin(x) for x in (first, last))
            return between(low.max(0), high.min(1), fingerprint("in order", self._number, count, *ends), self._doubt)

    def _throughout(self, time: Line, count: int) -> Number:
        first, last = time.ends
        if isinstance(first, Inexact) or isinstance(last, Inexact) or first > last:
            return time.sampled(lambda instant: self.chance(instant, count)).fails
        members = [self._curve(each, time, first, last) for each in self._members[:count]]
        found = self._after(self._at(first), members)[-1]
        hull = self._between(first, last, count)
        return time.made(found.centre + _UNIT * found.error, hull)

    def _plain(self, member: b.Block, time: Extended) -> tuple[Ball, Ball]:
        found = self._measure(member, time)
        if any(isinstance(side, Varying) for side in found):  # a param varies as well
            raise Unenclosed
        self._doubt |= doubt_of(*found)
        return ball(found.works), ball(found.fails)

    def _at(self, time: Exact | float) -> list[Ball]:
        """For each member, that it and those before it have failed in order."""
        if time in self._known:
            return self._known[time]
        if time == 0:
            failed = [self._plain(each, 0)[1] for each in self._members]
            found = [math.prod(failed[: place + 1]) for place in range(len(failed))]
        elif isinstance(time, float):
            end = self._end()
            found = [
                x.last for x in self._after(self._at(end), [self._curve(x, None, end, time) for x in self._members])
            ]
        else:
            start = max((each for each in self._known if not isinstance(each, float) and each < time), default=0)
            found = self._at(start)
            for piece in self._pieces(start, time):
                found = _stepped([each.last for each in self._after(found, piece)], [each.steps[1] for each in piece])
        self._known[time] = found
        return found

    def _end(self) -> Exact:
        """A time after which next to nothing fails."""
        end, least = 1, arb(10) ** (-2 * self._digits)
        while end < 2**2000 and any(
            self._plain(x, end)[0] - self._plain(x, INFINITY)[0] > least for x in self._members
        ):
            end *= _RATIO
        return end

    def _pieces(self, start: Exact, end: Exact) -> Iterator[list[_Curve]]:
        tolerance = arb(10) ** -self._digits
        slight = [self._plain(each, end)[1] * tolerance**1.5 for each in self._members]
        pending: list[tuple[Exact, Exact, Exact, bool]] = [(start, end, 0, True)]
        for done in range(limits.STRETCHES):
            if not pending:
                return
            checkpoint("integrating over the order of failures", done)
            low, high, anchor, is_whole = pending.pop()
            stretch = Stretch(low, high, anchor, self._terms)
            is_wide = high - anchor > _RATIO * (low - anchor)
            curves = [
                self._curve(each, None if is_wide and not is_whole else stretch.time, low, high)
                for each in self._members
            ]
            is_sharp = all(
                curve.rise.mid() <= curve.rise.rad() + least
                or curve.error <= tolerance * (10**9 if self._doubt else 1) * curve.last.min(1 - curve.first)
                for curve, least in zip(curves, slight, strict=True)
            )
            if is_sharp or high - low < Rational(end, 10 ** (20 * self._digits)):
                yield curves
            elif stretch.cuts:
                pending += [(stretch.cuts[0], high, stretch.cuts[0], True), (low, stretch.cuts[0], anchor, True)]
            else:
                middle = anchor + Rational(high - anchor) / _RATIO if is_wide else Rational(low + high) / 2
                pending += [(middle, high, anchor, False), (low, middle, anchor, False)]
        raise error("the members of this `pand` have too many steps or kinks", "give them smooth lives")

    def _curve(self, member: b.Block, time: Line | None, low: Exact, high: Exact | float) -> _Curve:
        first, last = self._plain(member, low)[1], self._plain(member, high)[1]
        if last < first:
            raise error("the reliability of a member of `pand` rises with time", "nothing in it may be repaired")
        polynomial = arb_poly([first.union(last)])
        with suppress(Indistinct, Undecided):
            fails = self._measure(member, time).fails if time else None
            if isinstance(fails, Taylor) and fails.polynomial(_UNIT).is_finite():
                polynomial, self._doubt = fails.polynomial, self._doubt | fails.doubt
            elif fails is not None and not isinstance(fails, Varying) and ball(fails).rad() < polynomial[0].rad():
                polynomial, self._doubt = arb_poly([ball(fails)]), self._doubt | doubt_of(fails)
        centre, spread = _split(polynomial)
        begins, ends = (centre(end) + _UNIT * spread for end in (-1, 1))
        is_flat = self._measure(member, low) == self._measure(member, high)
        steps = [arb(0) if is_flat else each if each > 0 else each.union(0) for each in (begins - first, last - ends)]
        if time and time.stretch.assumptions:  # the step is somewhere inside
            steps = [each.union(0) for each in steps]
        first, last = begins if steps[0] > 0 else first, ends if steps[1] > 0 else last
        astray = spread.max(abs(centre(-1) - first)).max(abs(centre(1) - last)).upper()
        return _Curve(centre, astray, first, last, arb(0) if is_flat else last - first, steps)

    def _after(self, before: Sequence[Ball], members: Sequence[_Curve]) -> list[_Curve]:
        found, before = [members[0]], _stepped(before, [each.steps[0] for each in members])
        for start, member in zip(before[1:], members[1:], strict=False):
            earlier, rise = found[-1], member.rise
            area = (earlier.centre * member.centre.derivative()).integral()
            astray = _UNIT * (3 * member.error * earlier.last + earlier.error * rise).abs_upper()
            whole = area + (start - area(-1) + astray)
            crude = start + (earlier.first * rise).union(earlier.last * rise)
            last = min(whole(1), crude, key=lambda each: each.rad())
            centre, spread = min(
                _split(cut_off(whole, self._terms)), _split(arb_poly([start.union(last)])), key=_spread
            )
            found.append(_Curve(centre, spread, start, last))
        return found


def _stepped(before: Sequence[Ball], steps: Sequence[Ball]) -> list[Ball]:
    """A step that is not sure counts inside the piece too. Its ball holds 0, so that only widens the result."""
    if not any(step > 0 for step in steps):
        return list(before)
    found = [arb(1)]
    for start, step in zip(before, steps, strict=False):
        found.append(start + found[-1] * step)
    return found[1:]


def _split(polynomial: Polynomial) -> tuple[Polynomial, Ball]:
    """Its centre line, and how far it may be from that."""
    coefficients = polynomial.coeffs()
    return arb_poly([each.mid() for each in coefficients]), sum((each.rad() for each in coefficients), arb(0)).upper()


def _spread(split: tuple[Polynomial, Ball]) -> Ball:
    return split[1]
