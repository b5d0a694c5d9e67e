"""Greedy for goals with areas. The quadrature rules weigh its steps, and only near ties are integrated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rnsdsl.evaluate.instance import Design
from rnsdsl.graph.nodes import Decision
from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.digits import to_decimal
from rnsdsl.numeric.functions import divide, double, total
from rnsdsl.numeric.interval import Number, origin
from rnsdsl.numeric.order import Extended, compare, sign
from rnsdsl.numeric.precision import Undecided
from rnsdsl.optimize.goal.problem import Problem
from rnsdsl.optimize.goal.statement import Condition
from rnsdsl.optimize.goal.sums import Limit, Risk, Structure, WeightedSum
from rnsdsl.optimize.greedy.current_design import CurrentDesign, Raise
from rnsdsl.optimize.greedy.descent import Descent, tightest
from rnsdsl.optimize.greedy.start import starting_places
from rnsdsl.optimize.integrals.relaxation import areas_in, outline, rule_of, split
from rnsdsl.runtime import checkpoint

T = TypeVar("T")
_FREE, _PAID, _USELESS = range(3)


def descent_for(problem: Problem) -> Descent | ScreenedDescent:
    areas = areas_in(problem.objective, *(limit.formula for limit in problem.limits))
    return ScreenedDescent(problem) if areas and all(map(rule_of, areas)) else Descent(problem)


def _surely(judge: Callable[[bool], T]) -> T:
    """`judge` is told whether to be exact."""
    try:
        return judge(False)
    except Undecided:
        return judge(True)


def _printable(value: Number) -> Number:
    to_decimal(value)
    return value


class _Offer(NamedTuple):
    """A step, with its gain as the rules give it."""

    step: Raise
    gain: Number
    price: Number


class _Current(CurrentDesign):
    """For the log of steps. A long run with renewed parts is an area too, so it is not followed step by step."""

    def __init__(self, design: dict[Decision, object], problem: Problem) -> None:
        super().__init__(design)
        self._problem, self._long_run = problem, dict[Structure, WeightedSum]()

    def follow_structure(self, structure: Structure) -> None:
        subject = self._problem.statement.subject
        if subject and structure is self._problem.subject_structure and sign(structure.fixed.works):
            failure = self._problem.decomposer.formula((1, subject.failure))
            if failure.has_integrals and all(map(rule_of, areas_in(failure))):
                self._long_run[structure] = failure
                self.measure_long_run()
                return
        super().follow_structure(structure)

    def measure_long_run(self) -> None:
        for structure, failure in self._long_run.items():
            try:
                fails = _printable(failure.enclosed(self.design))
                _printable(1 - fails)
            except Undecided:
                fails = failure.value(dict(self.design))
            self.chances[structure] = Chance.of_failing(divide(fails - structure.fixed.fails, structure.fixed.works))


class ScreenedDescent:
    """As `Descent`, but a step changes every other step's gain, so all are weighed anew, at once."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._design: Design | None = None
        self._parts = {each: split(each) for each in (problem.objective, *(limit.formula for limit in problem.limits))}
        self._requires = [limit for limit in problem.limits if limit.condition.is_require]
        targets = [limit.formula for limit in problem.limits if not limit.condition.is_require]
        self._budgets = [each for each in targets if _is_sum(each) and each.terms and sign(each.constant) < 0]
        self._is_direct = _is_sum(problem.objective) and not all(map(_is_sum, targets))

    @property
    def design(self) -> Design | None:
        """None while a limit is unmet."""
        return None if self._design is None else self.problem.completed(self._design)

    def run(
        self, on_start: Callable[[CurrentDesign], None], on_step: Callable[[CurrentDesign, Decision, Extended], None]
    ) -> None:
        places = starting_places(self._needing_to_work())
        if places is None:
            return
        self._places = places
        current = self._current = _Current({each: each.domain[place] for each, place in places.items()}, self.problem)
        for formula in (self.problem.amount("cost"), *(rest for rest, _ in self._parts.values())):
            current.follow(formula)
        unmet = [limit for limit in self.problem.limits if not limit.holds(dict(current.design))]
        self._design = None if unmet else dict(current.design)
        on_start(current)
        taken = 0
        while unmet or not self._is_direct:
            checkpoint("greedy steps", taken := taken + 1)
            aim = unmet[0].formula if unmet else self.problem.objective
            best = self._best(aim)
            # Only an unmet target is worth a step that does not help, as from 1 voted channel to 2.
            if best is None or (self._kind(aim, best) == _USELESS and (not unmet or _is_sum(aim))):
                return
            broken = [limit for limit in self.problem.limits if not self._holds(limit, best.step)]
            if not set(broken) <= set(unmet):
                return
            z = _surely(lambda exactly: _printable(self._z(aim, best, exactly)))  # noqa: B023
            current.take(best.step)
            current.measure_long_run()
            self._places[best.step.decision] += 1
            unmet, self._design = broken, None if broken else dict(current.design)
            on_step(current, best.step.decision, z)

    def _needing_to_work(self) -> Problem:
        """The problem, with a series among its limits for each area that wants its block to work."""
        wanted = [
            Limit(WeightedSum(risks=[Risk(1, outline(area))]), False, Condition(True, self.problem.statement.site))
            for _, areas in self._parts.values()
            for weight, area in areas
            if (sign(weight) < 0) == area.span.is_endless
        ]
        return self.problem.restated(self.problem.objectives, [*self.problem.limits, *wanted])

    def _after(self, step: Raise) -> Design:
        return {**self._current.design, step.decision: step.value}

    def _holds(self, limit: Limit, step: Raise) -> bool:
        if limit.formula.has_integrals:
            return limit.holds(self._after(step))
        return limit.allows(self._current.value(self._parts[limit.formula][0], step))

    def _best(self, aim: WeightedSum) -> _Offer | None:
        raised = (each for each, place in self._places.items() if place + 1 < len(each.domain))
        steps = [Raise(decision, decision.domain[self._places[decision] + 1]) for decision in raised]
        steps = [
            step
            for step in steps
            if all(self._holds(each, step) for each in self._requires if step.decision in each.formula.decisions)
        ]
        price = self._price(aim)
        offers = [
            _Offer(step, gain, self._current.added(price, step))
            for step, gain in zip(steps, self._gains(aim, steps), strict=True)
        ]
        # The likely best comes first, so that the poor ones are never held against each other.
        offers.sort(key=lambda each: (sign(each.price) > 0, -double(each.gain) / (abs(double(each.price)) or 1)))
        best = None
        for offer in offers:
            checkpoint()
            best = offer if best is None or self._beats(aim, offer, best) else best
        return best

    def _gains(self, aim: WeightedSum, steps: Sequence[Raise]) -> list[Number]:
        rest, areas = self._parts[aim]
        now = self._current.value(rest)
        gains = [[now - self._current.value(rest, step) if rest.decisions else 0] for step in steps]
        places = {each: np.full(len(steps) + 1, place) for each, place in self._places.items()}
        for number, step in enumerate(steps):
            places[step.decision][number] += 1
        for weight, area in areas:
            rule = rule_of(area)
            assert rule
            if not rule.has_value(places):  # for the model's own message
                return [self._exact_gain(aim, step) for step in steps]
            *after, before = rule.enclosures(places)
            for own, value in zip(gains, after, strict=True):
                own.append(0 if origin(before) == origin(value) else weight * (before - value))
        return [total(each) for each in gains]

    def _exact_gain(self, aim: WeightedSum, step: Raise) -> Number:
        return aim.value(dict(self._current.design)) - aim.value(self._after(step))

    def _z(self, aim: WeightedSum, offer: _Offer, exactly: bool) -> Number:
        gain = self._exact_gain(aim, offer.step) if exactly and offer.gain != 0 else offer.gain
        return divide(gain, offer.price) if sign(offer.price) > 0 else gain

    def _kind(self, aim: WeightedSum, offer: _Offer) -> int:
        is_gain = _surely(lambda exactly: sign(self._z(aim, offer, exactly)) > 0)
        return (_PAID if sign(offer.price) > 0 else _FREE) if is_gain else _USELESS

    def _beats(self, aim: WeightedSum, offer: _Offer, other: _Offer) -> bool:
        """A free gain is best, then the largest Z, then the first declared."""
        if (sign(offer.price) > 0) != (sign(other.price) > 0):
            kinds = self._kind(aim, offer), self._kind(aim, other)
            if kinds[0] != kinds[1]:
                return kinds[0] < kinds[1]
        order = _surely(lambda exactly: compare(self._z(aim, offer, exactly), self._z(aim, other, exactly)))
        return order > 0 if order else offer.step.decision.order < other.step.decision.order

    def _price(self, aim: WeightedSum) -> WeightedSum:
        """What a step is paid in: the objective of a direct problem, or else the budget of which most is used."""
        if aim is not self.problem.objective and _is_sum(self.problem.objective):
            return self._parts[self.problem.objective][0]
        budgets = (self._parts[each][0] for each in self._budgets if each is not aim)
        return tightest(self.problem, budgets, self._current.value)


def _is_sum(formula: WeightedSum) -> bool:
    return not formula.risks and not formula.has_integrals
