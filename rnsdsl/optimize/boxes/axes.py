"""How a decision's values lie along one side of a box."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rnsdsl.graph.nodes import Decision, Operand
from rnsdsl.numeric.curves.ends import ONE, Array, Ends
from rnsdsl.numeric.curves.jets import Jet, Terms
from rnsdsl.numeric.interval import Exact, Rational
from rnsdsl.optimize.goal.enclosing import Places, Region
from rnsdsl.runtime import current_run

_WIDE = 8  # a ratio of ends beyond which a side is halved in its logarithm
_NARROWEST, _FAR_END = 2.0**-44, 1e-4


class Axis:
    """Its coordinates are places in the domain. If it `is_ranged`, the values between two of them are one jet."""

    def __init__(self, decision: Decision, is_ranged: bool = False) -> None:
        self.decision, self.is_ranged = decision, is_ranged
        self.low, self.high = 0.0, len(decision.domain) - 1.0

    def value(self, coordinate: float) -> Operand:
        return self.decision.domain[int(coordinate)]

    def coordinate(self, value: Operand) -> float:
        return self.decision.domain.index(value)

    def middle(self, low: Array, high: Array) -> Array:
        return np.floor((low + high) / 2)

    def after(self, middle: Array) -> Array:
        """Where the upper half begins."""
        return middle + 1

    def can_split(self, low: Array, high: Array) -> Array:
        return high > low

    def variable(self, coordinates: Array) -> Array:
        """What its jets' derivatives are taken by, to the nearest double."""
        domain = self.decision.domain
        if not self.is_ranged:
            return coordinates
        if isinstance(domain, range):
            return domain.start + domain.step * coordinates
        return self._doubles[coordinates.astype(int)]

    @cached_property
    def _doubles(self) -> Array:
        return np.array(list(map(float, self.decision.domain)))

    def jet(self, terms: Terms) -> Jet:
        return Jet(terms)


class Reals(Axis):
    """Its coordinate is the value or, for a probability that may be near 1, the distance from 1."""

    def __init__(self, decision: Decision, is_turned: bool = False) -> None:
        """If it `is_turned`, it is measured from the end that seemed the less likely."""
        super().__init__(decision, is_ranged=True)
        first, last = decision.domain[0], decision.domain[-1]
        # Measured from 1, a tiny low end would be lost.
        may_flip = bool(first >= 0 and last <= 1 and not (0 < first < _NARROWEST and last == 1))
        self.may_turn, self.is_flipped = may_flip and not is_turned, may_flip and bool(first + last >= 1) != is_turned
        self.ends: list[Exact] = [1 - last, 1 - first] if self.is_flipped else [first, last]
        self.low, self.high = map(float, self.ends)

    def value(self, coordinate: float | Exact) -> Operand:
        exact = Rational(coordinate)
        found = 1 - exact if self.is_flipped else exact
        return int(found) if found.denominator == 1 else found

    def coordinate(self, value: Operand) -> float:
        return float(1 - value if self.is_flipped else value)

    def is_at_far_end(self, value: Operand) -> bool:
        """Where doubles are too coarse for its distance from that end."""
        return self.may_turn and 1 - self.coordinate(value) < _FAR_END

    def middle(self, low: Array, high: Array) -> Array:
        geometric = np.sqrt(np.abs(low)) * np.sqrt(np.abs(high))
        return np.where(low == 0, high / 4, np.where((low > 0) & (high > _WIDE * low), geometric, (low + high) / 2))

    def after(self, middle: Array) -> Array:
        return middle

    def can_split(self, low: Array, high: Array) -> Array:
        return high - low > _NARROWEST * np.maximum(-low, high) + 1e-280

    def variable(self, coordinates: Array) -> Array:
        return coordinates

    def jet(self, terms: Terms) -> Jet:
        found = Jet(terms)
        return Jet.of(Jet.of(1 - found).knowing(found)) if self.is_flipped else found


def region(axes: Sequence[Axis], low: Array, high: Array, centre: Array | None = None) -> Region:
    """With a `centre`, the jets have derivatives by their axes' numbers. The ends are widened by a rounding."""
    listed = {
        axis.decision: Places(axis.decision.domain, low[:, k].astype(int), high[:, k].astype(int))
        for k, axis in enumerate(axes)
        if not axis.is_ranged
    }

    def jet(k: int, axis: Axis) -> Jet:
        halves = [(low, high)] if centre is None else [(centre, centre), (low, high)]
        ends = np.array([[axis.variable(each[:, k]) for each in half] for half in halves]).swapaxes(0, 1)
        terms: Terms = {(): Ends(ends[..., None, None]).rounded()}
        return axis.jet(terms if centre is None or (low[:, k] == high[:, k]).all() else terms | {(k,): ONE})

    def ranged() -> dict[Decision, Jet]:
        return {each.decision: jet(k, each) for k, each in enumerate(axes) if each.is_ranged}

    is_real = any(isinstance(each, Reals) for each in axes)
    is_sharp = centre is not None or np.array_equal(low, high)
    tolerance = current_run().gap / 50 if is_real and is_sharp else 1e-5
    return Region(len(low), listed, ranged, tolerance, None if centre is None else _reach(axes, low, high, centre))


def _reach(axes: Sequence[Axis], *corners: Array) -> Array:
    low, high, middle = (np.column_stack([x.variable(each[:, k]) for k, x in enumerate(axes)]) for each in corners)
    is_open = np.array([each.is_ranged for each in axes]) & (corners[1] > corners[0])
    return np.where(is_open, np.maximum(middle - low, high - middle) + 2.0**-48 * np.maximum(-low, high), 0)
