"""A Lagrangian bound over wide boxes, for a goal that is a sum over groups of few decisions (Everett, 1963).

Lemma: a series of members that share no hardware fails with 1 - exp(-H), where H sums their -ln(1 - q). So does a
product of factors 1 - q that are not negative. Bounds and limits on it are thus those on a sum.

Lemma (weak duality): cut each group's domain into cells, and price a cell at the low end of its share of the objective,
plus any positive multiples of those of the limits. In a box, a design within the limits has an objective of at least
the sum of each group's least price among the cells that meet the box. A limit that is left out only lowers the bound.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rnsdsl.evaluate import kinds
from rnsdsl.evaluate import operators as op
from rnsdsl.evaluate.builtins.blocks import make_series
from rnsdsl.evaluate.builtins.measures import probability_of
from rnsdsl.goals.splitting import members_in_series
from rnsdsl.graph.nodes import Apply, OpenList, Value
from rnsdsl.graph.walking import is_call
from rnsdsl.grouping import linked
from rnsdsl.ir.blocks import Renewed
from rnsdsl.numeric.curves.ends import Array
from rnsdsl.numeric.functions import divide, tidy
from rnsdsl.numeric.interval import Number
from rnsdsl.numeric.order import sign
from rnsdsl.optimize.boxes.written import Written
from rnsdsl.optimize.goal.sums import Group, combinations, connected
from rnsdsl.optimize.stages.doubles import HIGH, LOW, ROUNDING, UNDERFLOW, above, below, ends
from rnsdsl.runtime import checkpoint

_LEAST_RANGED, _MOST_OPTIONS = 3, 256
_ROUNDS, _CELLS_A_ROUND, _PARTS = 5, 192, 3  # each cell that is taken is halved so many times
_FACTORS = 1.1 ** np.arange(-16, 17)  # on the best multiples for the whole domain, of which each box takes its best


class _Sum(NamedTuple):
    """`constant` plus the `shares`. With a `weight`, they are the chances that a series' members fail."""

    constant: Number
    shares: list[Value]
    weight: Number = 0

    def as_limit(self) -> float:
        """The low end of what is added to its shares' sum, if that has to be 0 at most."""
        if self.weight == 0:
            return ends(self.constant)[LOW]
        allowed = above(ends(divide(-self.constant, self.weight))[HIGH])
        return math.log1p(-allowed) if allowed < 1 else -math.inf

    def from_sum(self, least: Array) -> Array:
        """Its low end, from that of its shares' sum."""
        if self.weight != 0:
            chance = below(-np.expm1(-least))
            least = chance * np.where(chance > 0, *ends(self.weight))
        return below(least) + below(ends(self.constant)[LOW])


def _as_sum(written: Written, value: Value) -> _Sum:
    reach, site = written.reach, written.problem.statement.site
    constant: Number = 0
    shares, pending = list[tuple[Number, Value]](), list[tuple[Number, Value]]([(1, value)])
    while pending:
        weight, each = pending.pop()
        if reach.is_known(each := reach.through_branches(each)) and kinds.is_number(known := reach.known(each)):
            constant = tidy(constant + weight * known)
        elif (inner := written.problem.decomposer.summands(each)) is not None:
            pending += [(tidy(weight * share), part) for share, part in inner]
        else:
            shares.append((weight, each))
    if len(shares) == 1 and len(chances := _chances_in_series(written, shares[0][1])) > 1:
        ((weight, whole),) = shares
        is_failure = is_call(whole, probability_of) and whole.operands[1].failing
        if sign(weight) == (1 if is_failure else -1):
            return _Sum(constant, chances, weight) if is_failure else _Sum(tidy(constant + weight), chances, -weight)
    return _Sum(constant, [Apply(op.multiply, share, site) for share in shares])


def _chances_in_series(written: Written, value: Value) -> list[Value]:
    """That each member fails. In a mean over time they would keep step."""
    reach, site = written.reach, written.problem.statement.site
    if not is_call(value, probability_of):
        return [Apply(op.subtract, (1, each), site) for each in written.problem.decomposer.factors_in(value)]
    block, side, *when = value.operands
    if side.repaired and reach.may_hold(value, Renewed):
        return []
    members = list(members_in_series(block, reach, site))
    stages = (OpenList(members[at] for at in group) for group in linked(map(reach.hardware, members)))
    blocks = (reach.traced(Apply(make_series, (each,), site), site) for each in stages)
    return [Apply(probability_of, (each, side._replace(failing=True), *when), site) for each in blocks]


def _if_finite(bounds: Array) -> Array:
    return np.where(np.isfinite(bounds), bounds, -math.inf)


class _Cells:
    """Of one group. `values` has the ends of its share of each sum, by end, sum and cell."""

    def __init__(self, written: Written, group: Group, sums: Sequence[_Sum], is_first: bool) -> None:
        self.written, self.sums, reach = written, sums, written.reach
        self.places = [k for k, axis in enumerate(written.axes) if axis.decision in group]
        self.ranged = next((k for k in self.places if written.axes[k].is_ranged), None)
        self.shares = [
            [x for x in each.shares if (own[0] in group if (own := reach.decisions(x)) else is_first)] for each in sums
        ]
        listed = [k for k in self.places if k != self.ranged]
        options = list(itertools.product(*(range(int(written.axes[k].high) + 1) for k in listed)))
        self.corners = np.tile(
            [[[getattr(x, end) for x in written.axes]] for end in ("low", "high")], (len(options), 1)
        )
        self.corners[:, :, listed] = options
        self.values = self._enclosed(self.corners)

    def _enclosed(self, corners: Array) -> Array:
        found = np.zeros((2, len(self.sums), corners.shape[1]))
        for row, (whole, shares) in enumerate(zip(self.sums, self.shares, strict=True)):
            for share in shares:
                own = self.written.ends(share, *corners)
                if whole.weight != 0:
                    is_chance = is_call(share, probability_of) | (own[HIGH] <= 1)
                    own = np.where(is_chance, -np.log1p(-np.minimum(own, 1 - ROUNDING)), [[-math.inf], [math.inf]])
                found[:, row] += [below(own[LOW]), own[HIGH]]
        return found

    def prices(self, multiples: Array, end: int = LOW) -> Array:
        """For each row of multiples and each cell. One that has no bounds is below all."""
        return _if_finite(multiples @ (self.values[end] - ROUNDING * np.abs(self.values[end])))

    def refine(self, multiples: Array) -> None:
        """Where a price is the least sure of being above the least."""
        if self.ranged is None:
            return
        low, high = self.prices(multiples), self.prices(multiples, HIGH)
        axis, least = self.written.axes[self.ranged], low[np.isfinite(low)].min(initial=math.inf)
        sureness = np.nan_to_num((low - least) / (high - low), nan=0)
        is_kept = np.ones(len(low), dtype=bool)
        is_kept[np.argsort(sureness)[:_CELLS_A_ROUND]] = False
        corners = self.corners[:, ~is_kept]
        for _ in range(_PARTS):
            is_wide = axis.can_split(*corners[:, :, self.ranged])
            middle, upper = axis.middle(*corners[:, is_wide, self.ranged]), corners[:, is_wide]
            corners[HIGH, is_wide, self.ranged], upper[LOW, :, self.ranged] = middle, axis.after(middle)
            corners = np.concatenate([corners, upper], axis=1)
        self.corners = np.concatenate([self.corners[:, is_kept], corners], axis=1)
        self.values = np.concatenate([self.values[:, :, is_kept], self._enclosed(corners)], axis=2)


class _Prices:
    """Of a group's finished cells, for each row of multiples."""

    def __init__(self, cells: _Cells, multiples: Array) -> None:
        self._places, self._prices = cells.places, cells.prices(multiples)
        self._first, self._last = cells.corners[:, :, cells.places]
        self._least: dict[bytes, Array] = {}

    def least(self, low: Array, high: Array) -> Array:
        """For each box and each row."""
        sides, rows = np.unique(np.stack([low, high], axis=1)[:, :, self._places], axis=0, return_inverse=True)
        for side in sides:
            if side.tobytes() not in self._least:
                meets = ((self._first <= side[HIGH]) & (self._last >= side[LOW])).all(axis=1)
                self._least[side.tobytes()] = self._prices[:, meets].min(axis=1)
        return np.array([self._least[side.tobytes()] for side in sides])[rows.ravel()]


class Separable:
    """The first of the `sums` is the merit, and the others are limits."""

    def __init__(self, written: Written, sums: Sequence[_Sum], groups: Sequence[Group]) -> None:
        self.merit, self.constants = sums[0], np.array([0, *(each.as_limit() for each in sums[1:])])
        self.groups = [_Cells(written, group, sums, group is groups[0]) for group in groups]
        best = np.ones(len(sums))
        for _ in range(_ROUNDS):
            checkpoint("pricing the stages")
            for each in self.groups:
                each.refine(best)
            best = self._best_multiples()
        self.cheapest = np.array([axis.low for axis in written.axes])  # a good start for a local solver
        for each in self.groups:
            prices = np.nan_to_num(each.prices(best), neginf=math.inf)
            self.cheapest[each.places] = each.corners[LOW, prices.argmin(), each.places]
        # Once the listed decisions are fixed, a limit on those alone has nothing to add.
        ranged = written.ranged
        moves = [any(ranged.intersection(written.reach.decisions(x)) for x in each.shares) for each in sums]
        self.multiples = np.vstack([best * np.where(moves, factor, rest) for factor in _FACTORS for rest in (0, 1)])
        self.multiples[:, 0] = 1
        self.prices = [_Prices(each, self.multiples) for each in self.groups]

    def _best_multiples(self) -> Array:
        """Any would do. The search is in their logarithms, so that it is the same at 1e-30."""
        from scipy.optimize import minimize

        lows = [each.values[LOW][:, np.isfinite(each.values[LOW]).all(axis=0)] for each in self.groups]
        if len(self.constants) == 1 or not all(each.size for each in lows):
            return np.ones(len(self.constants))

        def multiples(logs: Array) -> Array:
            return np.exp(np.append(0, np.clip(logs, -300, 300)))

        def loss(logs: Array) -> float:
            return -float(sum((multiples(logs) @ each).min() for each in lows) + multiples(logs) @ self.constants)

        room = -(self.constants + sum(each.min(axis=1) for each in lows))[1:]
        start = min((scale - np.log(np.maximum(room, UNDERFLOW)) for scale in range(-200, 100, 2)), key=loss)
        simplex = start + np.vstack([np.zeros(len(start)), -2 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": math.inf, "maxfev": 60 * len(start)}
        return multiples(minimize(loss, start, method="Nelder-Mead", options=options).x)  # type: ignore[call-overload]

    def bound(self, low: Array, high: Array) -> Array:
        """On the merit, in each box."""
        least = sum(each.least(low, high) for each in self.prices)
        return _if_finite(self.merit.from_sum(_if_finite(least + self.multiples @ below(self.constants)).max(axis=1)))


def separable(written: Written) -> Separable | None:
    """With those limits that leave it enough groups, each with one ranged decision at most."""
    ranged = written.ranged

    def groups_of(sums: Sequence[_Sum]) -> list[Group]:
        groups = connected(own for each in sums for x in each.shares if (own := written.reach.decisions(x)))
        counts = [len(ranged.intersection(each)) for each in groups]
        are_small = all(combinations(set(each) - ranged) <= _MOST_OPTIONS for each in groups)
        return groups if are_small and max(counts, default=0) <= 1 else []

    if len(ranged) < _LEAST_RANGED or not groups_of(sums := [_as_sum(written, written.merit)]):
        return None
    for limit in (_as_sum(written, each) for each in written.limits):
        if math.isfinite(limit.as_limit()) and groups_of([*sums, limit]):
            sums.append(limit)
    return Separable(written, sums, groups_of(sums))
