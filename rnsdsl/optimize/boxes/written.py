"""A goal as it was written, as numbers: one to make least, and others to keep at or below 0."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from rnsdsl.evaluate import kinds
from rnsdsl.evaluate import operators as op
from rnsdsl.evaluate.builtins.measures import probability_of
from rnsdsl.evaluate.instance import Design
from rnsdsl.graph.nodes import Apply, Value
from rnsdsl.graph.walking import is_call
from rnsdsl.numeric.curves.cells import NoCommonPeriod
from rnsdsl.numeric.curves.ends import Array
from rnsdsl.numeric.curves.jets import TooMany
from rnsdsl.numeric.interval import Number
from rnsdsl.numeric.order import Extended
from rnsdsl.numeric.varying import Indistinct, Unenclosed
from rnsdsl.optimize.boxes.axes import Axis, Reals, region
from rnsdsl.optimize.goal.enclosing import FEW, if_broken
from rnsdsl.optimize.goal.problem import Problem, Task

_SIDES = {op.at_most: (1,), op.less: (1,), op.at_least: (-1,), op.greater: (-1,), op.equal: (1, -1)}
_FAILURES, _FAILURES_PER_SUCCESS = 24, 4  # after which a batch that gives no bound is not tried in halves


class Written:
    """`merit` is the objective, its complement or its negative. `limits` are the quick ones first."""

    def __init__(self, task: Task, problem: Problem) -> None:
        self.task, self.problem, statement = task, problem, problem.statement
        self.reach, objective = problem.decomposer.reach, statement.objective
        self.enclosing = problem.decomposer.enclosing
        self.is_probability = is_call(objective, probability_of) or problem.decomposer.is_success(objective)
        self._top = int(self.is_probability) if statement.maximize else None
        self.merit = objective if self._top is None else Apply(op.subtract, (self._top, objective), statement.site)
        self.equations: dict[Value, Value] = {}  # limits that are each other's negatives
        excesses = (each for condition in statement.conditions for each in self._excesses(condition.test))
        self.limits = sorted(excesses, key=self.reach.has_integral)
        self.rough: set[int] = set()  # the values that are quicker in full precision at a single design
        self._outcomes = Counter[tuple[int, bool]]()
        self.axes = [Reals(each) if each.is_continuous else Axis(each) for each in problem.decisions]
        for axis in self.axes:
            axis.is_ranged = axis.is_ranged or self._can_range(axis)
        self.ranged = {axis.decision for axis in self.axes if axis.is_ranged}

    def _excesses(self, test: Value) -> Iterator[Value]:
        test, site = self.reach.through_branches(test), self.problem.statement.site
        if is_call(test, *_SIDES) and (test.function is not op.equal or self._is_real(test)):
            found = [Apply(op.subtract, test.operands[::side], site) for side in _SIDES[test.function]]
            self.equations.update(itertools.pairwise(found))
            return iter(found)
        return iter([Apply(if_broken, (test,), site)])

    def _is_real(self, test: Value) -> bool:
        return any(each.is_continuous for each in self.reach.decisions(test))

    def _can_range(self, axis: Axis) -> bool:
        """Whether a long domain of numbers passes through the model as jets, which a count of copies does not."""
        domain = axis.decision.domain
        if len(domain) <= FEW or not all(map(kinds.is_number, (domain[0], domain[-1]))) or domain[-1] > 2**52:
            return False
        low = np.array([[each.middle(np.array(each.low), np.array(each.high)) for each in self.axes]])
        high, axis.is_ranged = low + [each is axis for each in self.axes], True
        roots = [each for each in (self.merit, *self.limits) if axis.decision in self.reach.decisions(each)]
        with suppress(Indistinct, Unenclosed):
            return bool(self.enclosing.paths(region(self.axes, low, high), roots))
        return False

    def turn_towards(self, design: Design | None) -> bool:
        """Whether some axis had to be turned. The boxes so far are then void."""
        far = [
            k
            for k, x in enumerate(self.axes)
            if design and isinstance(x, Reals) and x.is_at_far_end(design[x.decision])
        ]
        for place in far:
            self.axes[place] = Reals(self.axes[place].decision, is_turned=True)
        return bool(far)

    def stated(self, merit: Number) -> Number:
        """From the merit to the objective, or back."""
        return merit if self._top is None else self._top - merit

    def design(self, coordinates: Sequence[float]) -> Design:
        pairs = zip(self.axes, coordinates, strict=True)
        return self.problem.completed({axis.decision: axis.value(each) for axis, each in pairs})

    def exactly(self, value: Value, design: Design) -> Extended:
        return kinds.extended(self.task.instance.resolved(value, design, self.problem.statement.site))

    def ends(self, value: Value, low: Array, high: Array) -> Array:
        """In each box, whatever is known of them."""
        unknown = np.tile([[-math.inf], [math.inf]], len(low))
        return self.in_parts(
            value, lambda rows: self.enclosing.ends(region(self.axes, low[rows], high[rows]), value), unknown
        )

    def in_parts(self, question: object, answer: Callable[[slice], Array], unknown: Array) -> Array:
        """The last axis is that of the boxes. Fewer of them may agree in how they are measured."""
        found, pending = unknown.copy(), [slice(0, unknown.shape[-1])]
        for rows in pending:
            try:
                found[..., rows] = answer(rows)
                self._outcomes[id(question), True] += bool((found[..., rows] != unknown[..., rows]).any())
                continue
            except TooMany:
                pass
            except (Indistinct, Unenclosed) as stop:
                if isinstance(stop, NoCommonPeriod) and self.problem.is_continuous:
                    cause = "the long run needs a common period, which a continuous interval lacks beside another"
                    remedy = "take average(...) over the mission, add the parts' own long runs, or list its values"
                    raise self.problem.statement.site.error(cause, remedy) from None
                self._outcomes[id(question), False] += 1
            failures, successes = (self._outcomes[id(question), each] for each in (False, True))
            if rows.stop - rows.start > 1 and failures < _FAILURES + _FAILURES_PER_SUCCESS * successes:
                middle = (rows.start + rows.stop) // 2
                pending += [slice(rows.start, middle), slice(middle, rows.stop)]
        return found

    @property
    def is_enclosed(self) -> bool:
        """Whether each value has been, over some box."""
        return all(self._outcomes[id(each), True] for each in (self.merit, *self.limits))
