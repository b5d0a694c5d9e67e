"""The exact trade-off between a resource and the failure probability, with greedy's result at each budget."""

from __future__ import annotations

import heapq
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from rnsdsl.diagnostics import ModelError
from rnsdsl.evaluate import operators
from rnsdsl.evaluate.builtins.measures import amount_of, measures_in, probability_of, throughput_of
from rnsdsl.evaluate.expectation.means import expectation
from rnsdsl.evaluate.instance import Design
from rnsdsl.goals.statement import Condition, Statement, Subject, averages_in
from rnsdsl.graph.nodes import Apply, Decision, OpenExpectation, Operand, Value
from rnsdsl.graph.walking import is_call
from rnsdsl.numeric.interval import Exact, Inexact, Number, Rational
from rnsdsl.numeric.order import compare
from rnsdsl.numeric.precision import Undecided, refine
from rnsdsl.optimize.goal.coupling import pivots
from rnsdsl.optimize.goal.problem import Task, require_discrete, with_covers
from rnsdsl.optimize.goal.sums import Structure
from rnsdsl.optimize.greedy.current_design import CurrentDesign
from rnsdsl.optimize.greedy.descent import Descent
from rnsdsl.optimize.knapsack.all_budgets import AllBudgets
from rnsdsl.optimize.knapsack.weights import Knapsack
from rnsdsl.optimize.outcomes import Unsettled
from rnsdsl.optimize.route import quick_optimum
from rnsdsl.optimize.stages.listing import list_options
from rnsdsl.optimize.stages.long_series import LongSeries
from rnsdsl.optimize.stages.merging import fold
from rnsdsl.optimize.stages.options import Infeasible
from rnsdsl.runtime import checkpoint

_COARSE_STRETCHES = 24


class Point(NamedTuple):
    """A design on the Pareto front, with the amount of the budget that it uses."""

    amount: Exact
    design: Design


@dataclass(order=True)
class _Stretch:
    """Budgets strictly between two points, up to `cap`, that may hold more points. The widest is least."""

    minus_width: Exact
    low: Exact
    cap: Exact


class GreedyPath:
    """The designs within the limits that greedy passes through, kept as the first one and the steps from it."""

    def __init__(self) -> None:
        self.first: Design = {}
        self.steps: list[tuple[Decision, Operand]] = []
        self.amounts: list[Exact] = []
        self._taken: dict[Exact, int] = {}

    def mark(self, amount: Exact) -> None:
        """What the design takes after the steps so far. Of those that take the same, the last counts."""
        if amount not in self._taken:
            self.amounts.insert(bisect_right(self.amounts, amount), amount)
        self._taken[amount] = len(self.steps)

    def within(self, budget: Exact) -> Point | None:
        if not (place := bisect_right(self.amounts, budget)):
            return None
        amount = self.amounts[place - 1]
        return Point(amount, {**self.first, **dict(self.steps[: self._taken[amount]])})


class Front:
    """`trace` fills `points`, widest gaps first, so that they are worth having if it is cut short."""

    def __init__(self, task: Task) -> None:
        statement = refine(lambda: task.statement)
        require_discrete(task, "a front")
        if statement.subject is None or refine(lambda: task.problem.subject_structure) is None:
            cause = "this goal has no failure probability to trade against a resource"
            raise statement.site.error(cause, "take a goal about one block's reliability or availability")
        asked = {each.function for each in statement.measures}
        if throughput_of in asked and probability_of not in asked:
            cause = "a front is of a failure probability, but this goal is about a `throughput`"
            raise statement.site.error(cause, "make its limit a param, and vary that with `rnsdsl sweep`")
        amounts = [each.operands[1] for each in statement.measures if each.function is amount_of]
        self.task, self.resource = task, amounts[0] if amounts else "cost"
        self.is_direct = is_call(statement.objective, amount_of)
        self.is_expected = any(isinstance(each, OpenExpectation) for each in statement.averages)
        self.points: dict[Exact, Design] = {}
        self.path = GreedyPath()
        self.is_complete = False
        self._table: AllBudgets | None = None
        self._series: dict[Structure, LongSeries] = {}

    def _subject(self, statement: Statement) -> Subject:
        assert statement.subject
        return statement.subject

    def _others(self, statement: Statement) -> tuple[Condition, ...]:
        """Without the targets on the probability itself."""
        block = self._subject(statement).block

        def is_target(condition: Condition) -> bool:
            means = averages_in([condition.test], statement.reach) if self.is_expected else []
            measures = (m for each in (condition.test, *(x.operands[0] for x in means)) for m in measures_in(each))
            return any(m.function is probability_of and m.operands[0] is block for m in measures)

        return tuple(each for each in statement.conditions if not is_target(each))

    def _mean_failure(self) -> Value:
        """One node for each precision, since it remembers its integrals."""
        subject = self._subject(self.task.statement)
        return self.task.instance.evaluator.kept(self, lambda: expectation(subject.failure, subject.site))

    def _inverse(self, cap: Exact | None, strict: bool = False) -> Task:
        def change(statement: Statement) -> Statement:
            subject = self._subject(statement)
            amount, failure = subject.amount(self.resource), subject.failure
            test = Apply(operators.less if strict else operators.at_most, (amount, cap), statement.site)
            conditions = (*self._others(statement), *([] if cap is None else [Condition(test, statement.site)]))
            inverse = replace(
                statement, objective=failure, maximize=False, conditions=conditions, measures=(failure, amount)
            )
            if self.is_expected:
                inverse = replace(inverse, objective=self._mean_failure(), measures=(amount,))
            return with_covers(inverse)

        return self.task.varied(change)

    def amount(self, design: Design) -> Exact:
        value = refine(lambda: self.task.problem.amount(self.resource).value(design))
        if isinstance(value, Inexact):
            site = refine(lambda: self.task.statement.site)
            raise site.error(f"a front needs exact amounts of {self.resource}", "round them with ceil(...)")
        return value

    def failure(self, design: Design) -> Number:
        """At the working precision."""
        if self.is_expected:
            return self.task.problem.decomposer.formula((1, self._mean_failure())).value(design)
        structure = self.task.problem.subject_structure
        assert structure
        if structure not in self._series:
            self._series[structure] = LongSeries(structure)
        return self._series[structure].at(design).failure

    def _greedy_design(self) -> Design | None:
        return Descent(self.task.problem).run()

    def _greedy_path(self, task: Task) -> GreedyPath:
        descent, path, amount = Descent(task.problem), GreedyPath(), task.problem.amount(self.resource)

        def record(current: CurrentDesign, raised: Decision | None = None, _: object = None) -> None:
            if raised and path.amounts:
                path.steps.append((raised, current.design[raised]))
            elif (design := descent.design) is not None:  # and so is each design after it
                path.first = design
                current.follow(amount)
            else:
                return
            taken = current.value(amount)
            path.mark(self.amount(task.problem.completed(current.design)) if isinstance(taken, Inexact) else taken)

        descent.run(record, record)
        return path

    def _budget(self) -> Exact | None:
        """A direct goal has none of its own, so it is what its designs take."""
        if not self.is_direct:
            return None
        designs = [each for each in (quick_optimum(self.task), refine(self._greedy_design)) if each]
        return max(map(self.amount, designs), default=None)

    def _tabulated(self, task: Task, top: Exact, most_points: int) -> AllBudgets | None:
        """For a series of stages."""
        problem = task.problem
        amount = problem.amount(self.resource)
        if problem.statement.pools or not problem.objective.series or amount not in problem.objectives:
            return None
        if len(problem.groups) < 2 or pivots(problem):
            return None
        listing = list_options(problem)
        fold(listing, force=False)
        return AllBudgets(Knapsack(listing), amount, top, most_points) if Knapsack.accepts(listing) else None

    def _looked_up(self, cap: Exact, strict: bool, task: Task) -> Design | None:
        """The table leaves out the task's other limits, so its design is the best only if it keeps them."""
        design = self._table.best(cap, strict) if self._table else None
        return design if design is not None and refine(lambda: task.problem.is_feasible(design)) else None

    def _add(self, design: Design | None) -> Exact | None:
        if design is None:
            return None
        amount = self.amount(design)
        self.points[amount] = design
        return amount

    def trace(self, most_points: int) -> None:
        whole = self._inverse(self._budget())
        top = self._add(quick_optimum(whole))
        self.path = refine(lambda: self._greedy_path(whole))
        if top is not None and most_points > 1:
            with suppress(Infeasible, ModelError, Undecided, Unsettled):
                self._table = refine(lambda: self._tabulated(whole, top, most_points))
        stretches = [] if top is None else [_Stretch(-top, -1, top)]
        while stretches and len(self.points) < most_points:
            checkpoint("tracing the front", len(self.points))
            stretch = heapq.heappop(stretches)
            low, cap = stretch.low, stretch.cap
            is_wide = top is not None and (cap - low) * _COARSE_STRETCHES > top + 1
            middle = (low + cap) / Rational(2) if is_wide else cap
            design = self._looked_up(middle, not is_wide, whole) or quick_optimum(self._inverse(middle, not is_wide))
            found = self._add(design)
            for start, end in ((low, found), (middle, cap)):
                if end is not None and start < end:
                    heapq.heappush(stretches, _Stretch(start - end, start, end))
        self.is_complete = not stretches

    def undominated(self) -> list[Point]:
        """Ascending. Of equally reliable designs the solver prefers the least cost, which may not be this resource."""
        kept: list[Point] = []
        for amount, design in sorted(self.points.items(), key=lambda point: point[0]):
            if not kept or refine(lambda: compare(self.failure(design), self.failure(kept[-1].design))) < 0:  # noqa: B023
                kept.append(Point(amount, design))
        return kept
