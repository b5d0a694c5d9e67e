"""Best first, over whole batches of boxes at a time.

Lemma: a box is out if some limit's low end is above 0, or if the objective's is above the incumbent's high end. Ties
stay in, and are settled in full precision. With continuous decisions it is also out if it cannot beat the incumbent by
the gap, and the least bound of such boxes is then what is proved.
"""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rnsdsl.diagnostics import ModelError
from rnsdsl.evaluate.instance import Design
from rnsdsl.numeric.curves.ends import Array
from rnsdsl.numeric.curves.jets import Jet
from rnsdsl.numeric.interval import Rational
from rnsdsl.numeric.precision import Undecided
from rnsdsl.optimize.boxes import proposals
from rnsdsl.optimize.boxes.axes import Reals, region
from rnsdsl.optimize.boxes.quadratics import Parabolas, lagrangian, smear
from rnsdsl.optimize.boxes.separable import Separable, separable
from rnsdsl.optimize.boxes.written import Written
from rnsdsl.optimize.goal.enclosing import INTEGRAL_WORK
from rnsdsl.optimize.incumbent import Incumbent
from rnsdsl.optimize.stages.doubles import HIGH, LOW, ROUNDING, UNDERFLOW, above, ends
from rnsdsl.runtime import checkpoint, current_run, note

_LEAST_BATCH, _LEAST_SLOW_BATCH, _BATCH = 512, 32, 1_024
_MOST_ENTRIES = 20_000_000  # of the open boxes times the axes
_LISTED_FIRST = 10**7  # designs of the listed decisions, up to which those are all split before any other
_DESIGN_WORK = 500_000  # of one design in full precision
_SIDE_WORK = 300
_TRIAL_ROUNDS = 6  # for a goal that has no bounds at all
_CLOSING = 0.5  # of the gap. The rest is room for shorter decimals.
_NEAR_ZERO, _ROUNDS_FOR_ZERO = 1e-12, 40


class _Boxes(NamedTuple):
    """`bound` is on the objective, and `urge` says which axis to split."""

    low: Array
    high: Array
    bound: Array
    urge: Array

    def only(self, rows: Array) -> _Boxes:
        return _Boxes(*(each[rows] for each in self))

    def joined(self, other: _Boxes) -> _Boxes:
        return _Boxes(*map(np.concatenate, zip(self, other, strict=True)))


class BoxSearch:
    """Unless it `is_whole`, this is one case of the incumbent's goal, and sets no bound."""

    def __init__(self, written: Written, incumbent: Incumbent, is_whole: bool) -> None:
        self.written, self.axes, self.incumbent, self.is_whole = written, written.axes, incumbent, is_whole
        self.is_real = np.array([isinstance(each, Reals) for each in self.axes], dtype=bool)
        self.is_ranged = np.array([each.is_ranged for each in self.axes], dtype=bool)
        self.is_slow = any(map(written.reach.has_integral, (written.merit, *written.limits)))
        self.boxes, self.rounds, self._earlier_work = 0, 0, written.enclosing.work
        self.first, self.is_stuck = incumbent.design, False  # on boxes too narrow to split
        self._best, self._matched = (math.inf, math.inf), object()  # the ends of the incumbent's merit
        self._closed = math.inf  # the least bound of the boxes that were left for the gap's sake
        self._may_be_zero, self._is_zero = False, False
        self._polished: set[bytes] = set()
        self._polishing_work = 0
        self._separable: Separable | None = None

    @property
    def work(self) -> int:
        return self.written.enclosing.work - self._earlier_work

    @property
    def obstacle(self) -> str:
        if self.is_stuck:
            return "doubles cannot bound it to within the gap"
        if self.written.is_enclosed:
            return "the bounds over boxes did not come within the gap"
        return "some measure has no bounds over a range of its continuous decisions"

    def _merit(self) -> tuple[float, float]:
        if (design := self.incumbent.design) is not None and design is not self._matched:
            statement = self.written.problem.statement
            point = self._point(design)[None] if self.is_slow and not self.is_real.any() and self.is_whole else None
            if point is not None and np.isfinite(found := self.written.ends(self.written.merit, point, point)).all():
                self._best = found[LOW, 0], found[HIGH, 0]
            elif isinstance(value := self.written.exactly(statement.objective, design), float):
                self._best = (-value, -value) if statement.maximize else (value, value)
            else:
                self._best = ends(self.written.stated(value))
            self._matched, self._is_zero = design, self._best == (0, 0) and self._is_exactly_zero(design)
        return self._best

    def _is_exactly_zero(self, design: Design) -> bool:
        return self.written.exactly(self.written.merit, design) == 0

    def _point(self, design: Design) -> Array:
        return np.array([each.coordinate(design[each.decision]) for each in self.axes])

    def _tolerance(self, merit: float) -> float:
        sides = sorted((merit, 1 - merit) if self.written.is_probability else (abs(merit),))
        return current_run().gap * (sides[0] if sides[0] >= 0 else sides[-1])  # a multiple of a chance may pass 1

    def _whole(self) -> _Boxes:
        low, high = (np.array([[getattr(axis, end) for axis in self.axes]]) for end in ("low", "high"))
        return _Boxes(low, high, np.array([-math.inf]), np.ones(low.shape))

    @cached_property
    def _near_zero(self) -> float:
        """From the median over the whole domain, since the largest value may be beside a pole."""
        spread = self._split(self._whole())
        centres = self._along("middle", spread.low, spread.high)
        sizes = np.abs(self.written.ends(self.written.merit, centres, centres)).min(axis=0)
        return _NEAR_ZERO * float(np.median(sizes[np.isfinite(sizes) & (sizes > UNDERFLOW)].tolist() or [0]))

    def _hopeful(self, boxes: _Boxes) -> _Boxes:
        best = self._merit()[HIGH]
        is_open = (boxes.bound < math.inf) & (boxes.bound <= (above(best) if math.isfinite(best) else best))
        if self.is_real.any() and math.isfinite(best):
            is_closed = boxes.bound >= best - _CLOSING * self._tolerance(best)
            below_zero = boxes.bound[~is_closed & (boxes.bound <= 0)]
            if len(below_zero) and self.rounds > _ROUNDS_FOR_ZERO and not self.written.is_probability:
                self._may_be_zero |= max(abs(best), best - below_zero.max()) <= self._near_zero
            if self._may_be_zero or (abs(best) < UNDERFLOW and not self._is_zero):
                note("An optimum that may be 0 is proved only to 1e-12 of the median value met.")
                is_closed |= boxes.bound >= best - (self._near_zero if self._may_be_zero else UNDERFLOW)
            self._closed = min(self._closed, boxes.bound[is_closed].min(initial=math.inf))
            is_open &= ~is_closed
        return boxes if is_open.all() else boxes.only(is_open)

    def run(self, most_work: float) -> bool:
        """False if it stopped for want of more work or room."""
        self._separable = separable(self.written) if self.is_real.any() else None
        if self._separable:
            self._polish(self._separable.cheapest)
        queue = self._bounded(self._whole())
        if self.incumbent.design is not None and self.is_real.any():
            self._polish(self._point(self.incumbent.design))
        self._polishing_work = 0  # where the bounds are sharp, the search would be long in earning another try
        stuck = queue.only(np.array([], dtype=int))
        while len((queue := self._hopeful(queue)).bound):
            if self.written.turn_towards(self.incumbent.design):
                self.rounds, self._polished = 0, set()
                return self.run(most_work)
            self.rounds += 1
            self._report(min(queue.bound.min(), stuck.bound.min(initial=math.inf)))
            checkpoint("searching boxes", self.boxes)
            self.written.enclosing.work += queue.low.size * _SIDE_WORK // 20
            if self.work > most_work or queue.low.size > _MOST_ENTRIES:
                return False
            if self.is_real.any() and self.rounds > _TRIAL_ROUNDS:
                self._meet_mistakes(queue.only(np.flatnonzero(queue.bound == -math.inf)[:1]))
                if not self.written.is_enclosed:
                    return False
            # Until there is a design, the small boxes go first.
            keys = queue.bound if self.incumbent.design else self._sizes(queue).sum(axis=1)
            order = np.argpartition(keys, min(_BATCH, len(keys) - 1))
            batch, queue = queue.only(order[:_BATCH]), queue.only(order[_BATCH:])
            is_last = ~self._can_split(batch).any(axis=1)
            if self.is_real.any():
                stuck = self._hopeful(stuck.joined(batch.only(is_last)))
            else:
                self._finish(batch.only(is_last), most_work)
            if len((batch := self._hopeful(batch.only(~is_last))).bound):
                queue = queue.joined(self._bounded(self._split(batch)))
        self.rounds += _ROUNDS_FOR_ZERO
        self.is_stuck = len((stuck := self._hopeful(stuck)).bound) > 0
        self._report(stuck.bound.min(initial=math.inf))
        return not self.is_stuck and bool(self.is_real.any() or self.work <= most_work)

    def _meet_mistakes(self, unbounded: _Boxes) -> None:
        """A box may have no bound because the model has no value in it."""
        for point in self._along("middle", unbounded.low, unbounded.high):
            for design in itertools.islice(proposals.rounded(self.written, point, proposals.DIGITS), 1):
                self.written.enclosing.work += INTEGRAL_WORK
                with suppress(Undecided):
                    self.incumbent.offer(design)

    def _report(self, least: float) -> None:
        least = min(least, self._closed, self._merit()[LOW])
        if self.is_whole and math.isfinite(least):
            self.incumbent.stated_bound = self.written.stated(Rational(least - ROUNDING * abs(least)))

    def _finish(self, designs: _Boxes, most_work: float) -> None:
        designs = designs.only(np.argsort(designs.bound, kind="stable"))
        while len((designs := self._hopeful(designs)).bound) and self.work <= most_work:
            checkpoint("comparing near ties")
            self.written.enclosing.work += INTEGRAL_WORK if self.is_slow else _DESIGN_WORK
            self.incumbent.offer(self.written.design(designs.low[0].tolist()))
            designs = designs.only(np.arange(1, len(designs.bound)))

    def _along(self, method: str, *corners: Array) -> Array:
        found = [getattr(axis, method)(*(each[:, k] for each in corners)) for k, axis in enumerate(self.axes)]
        return np.column_stack(found) if found else np.zeros((len(corners[0]), 0), dtype=bool)

    def _can_split(self, boxes: _Boxes) -> Array:
        return self._along("can_split", boxes.low, boxes.high)

    def _sizes(self, boxes: _Boxes) -> Array:
        """Each side as a share of its whole axis, or of its own ends if that is more."""
        whole = np.array([max(each.high - each.low, 1e-300) for each in self.axes])
        own = np.where(self.is_real & (boxes.low > 0), np.minimum(boxes.high, whole), whole)
        return (boxes.high - boxes.low) / own

    def _split(self, boxes: _Boxes) -> _Boxes:
        """In halves, and on until the batch is worth its overhead."""
        while True:
            is_open = (can_split := self._can_split(boxes)).any(axis=1)
            urge = np.where(can_split, boxes.urge, -1)[is_open]
            whole, boxes = boxes.only(~is_open), boxes.only(is_open)
            if not len(urge):
                return whole
            is_cut = np.arange(len(self.axes)) == urge.argmax(axis=1)[:, None]
            middle, urge = self._along("middle", boxes.low, boxes.high), np.where(is_cut, boxes.urge / 2, boxes.urge)
            lower = boxes._replace(high=np.where(is_cut, middle, boxes.high), urge=urge)
            upper = boxes._replace(low=np.where(is_cut, self._along("after", middle), boxes.low), urge=urge)
            boxes = whole.joined(lower).joined(upper)
            if len(boxes.bound) >= (_LEAST_SLOW_BATCH if self.is_slow and self.is_ranged.any() else _LEAST_BATCH):
                return boxes

    def _bounded(self, boxes: _Boxes) -> _Boxes:
        """By each value's own range, the quick ones first; and then to second order."""
        written = self.written
        self.boxes += len(boxes.bound)
        written.enclosing.work += _SIDE_WORK * boxes.low.size
        if self._separable:
            boxes = self._raised(boxes, self._separable.bound(boxes.low, boxes.high))
        for value in sorted([*written.limits, written.merit], key=written.reach.has_integral):
            if len(boxes.bound):
                least = written.ends(value, boxes.low, boxes.high)[LOW]
                boxes = self._raised(boxes, least) if value is written.merit else boxes.only(least <= 0)
        listed = (each.high + 1 for each in self.axes if not each.is_ranged)
        weight = 1e9 if self._separable or math.prod(listed) <= _LISTED_FIRST else 1
        boxes = boxes._replace(urge=self._sizes(boxes) * np.where(self.is_ranged, 1, weight))
        is_open = self._can_split(boxes)
        is_smooth = is_open[:, self.is_ranged].any(axis=1) & ~is_open[:, ~self.is_ranged].any(axis=1)
        return boxes.only(~is_smooth).joined(self._sharpened(boxes.only(is_smooth))) if is_smooth.any() else boxes

    def _raised(self, boxes: _Boxes, bound: Array) -> _Boxes:
        return self._hopeful(boxes._replace(bound=np.maximum(boxes.bound, bound)))

    def _sharpened(self, boxes: _Boxes) -> _Boxes:
        centre = self._along("middle", boxes.low, boxes.high)
        unknown = np.vstack([np.tile([[-math.inf], [math.inf]], len(centre)), boxes.urge.T])
        found = self.written.in_parts(self, lambda rows: self._to_second_order(boxes.only(rows), centre[rows]), unknown)
        boxes = boxes._replace(bound=np.maximum(boxes.bound, found[0]), urge=found[2:].T)
        best = int(found[1].argmin())
        if found[1, best] < self._merit()[LOW]:
            self._propose(centre[best])
        elif self.is_real.any() and (4 * self._polishing_work <= self.work or not self.written.is_enclosed):
            fresh = (centre[row] for row in np.argsort(boxes.bound) if self._choices(centre[row]) not in self._polished)
            for point in itertools.islice(fresh, 1):
                self._polish(point)
        return self._hopeful(boxes)

    def _to_second_order(self, boxes: _Boxes, centre: Array) -> Array:
        """Rows for the bound, for the merit of a centre that seems to keep the limits, and for each axis's urge."""
        written, around = self.written, region(self.axes, boxes.low, boxes.high, centre)
        reach = around.reach
        moving = [each for each in written.limits if not written.ranged.isdisjoint(written.reach.decisions(each))]
        bound, at_centre = np.full((2, len(centre)), math.inf)
        urge = np.zeros(reach.shape)
        for path, (merit, *limits) in written.enclosing.paths(around, [written.merit, *moving]):
            limits += [each for each in path.conditions if isinstance(each, Jet)]
            forms, is_allowed, is_met = [], path.possible.copy(), path.possible.copy()
            for limit in limits:
                (least, most), form = limit.over_boxes(), Parabolas.under(limit, reach)
                is_allowed &= (least <= 0) & (form.least() <= 0)
                is_met &= limit.value.array[HIGH, 0, :, 0, 0] <= 0
                if (binds := is_allowed & (most > 0)).any() and len(limit.terms) > 1:
                    forms.append(form)
                    urge += np.where(binds[:, None], self._shares(limit, reach, boxes), 0)
            own = np.maximum(merit.over_boxes()[LOW], lagrangian(Parabolas.under(merit, reach), forms))
            bound = np.minimum(bound, np.where(is_allowed, own, math.inf))
            value = merit.value.array[HIGH, 0, :, 0, 0]
            at_centre = np.fmin(at_centre, np.where(is_met, value, math.inf))
            urge += self._shares(merit, reach, boxes) if len(merit.terms) > 1 else 0
        return np.vstack([bound, at_centre, (urge + 1e-3 * self._sizes(boxes)).T])

    def _shares(self, jet: Jet, reach: Array, boxes: _Boxes) -> Array:
        found = smear(jet, reach)
        return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, self._sizes(boxes))

    def _propose(self, point: Array) -> None:
        if self.is_real.any():
            any(map(self._offer, proposals.rounded(self.written, point, proposals.DIGITS)))
            self._polish(point)
        else:
            self.incumbent.offer(self.written.design(point.tolist()))

    def _choices(self, point: Array) -> bytes:
        return bytes(point[~self.is_real].tobytes())

    def _polish(self, point: Array) -> None:
        before = self.work
        self._polished.add(self._choices(point))
        any(map(self._offer, proposals.Descent(self.written, point).designs()))
        self._polishing_work += self.work - before

    def _offer(self, design: Design) -> bool:
        """A point that has no value, or that no precision can rank, is no loss."""
        self.written.enclosing.work += INTEGRAL_WORK if self.is_slow else _DESIGN_WORK
        with suppress(ModelError, Undecided):
            return self.incumbent.offer(design)
        return False

    def shorten(self) -> None:
        """To the fewest digits that stay within the gap. The first design, which is greedy's, goes before all."""
        best, least = self.incumbent.design, min(self._closed, self._merit()[LOW])
        if best is None or not math.isfinite(least):
            return
        point = self._point(best)
        for digits in range(1, proposals.DIGITS + 1):
            for design in proposals.rounded(self.written, point, digits):
                own = self._point(design)[None]
                if self._is_near(self.written.ends(self.written.merit, own, own)[LOW, 0], least):
                    with suppress(ModelError, Undecided):
                        if self._takes(design, least):
                            return

    def _is_near(self, merit: float, least: float) -> bool:
        return merit - least <= 0.99 * min(self._tolerance(merit), self._tolerance(least)) or merit <= least

    def _takes(self, design: Design, least: float) -> bool:
        incumbent, first = self.incumbent, self.first
        merit = ends(self.written.exactly(self.written.merit, design))[HIGH]  # type: ignore[arg-type]
        if not (self._is_near(merit, least) and incumbent.is_feasible(design)):
            return False
        is_short = first is not None and all(proposals.is_short(first[x]) for x in first if x.is_continuous)
        incumbent.design = (
            first if first is not None and is_short and incumbent.order(first, design, True) <= 0 else design
        )
        return True
