"""Greedy on a goal that ties all its decisions together, where weighing every step by the goal itself is too slow."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from rnsdsl import limits
from rnsdsl.diagnostics import ModelError
from rnsdsl.evaluate.instance import Design
from rnsdsl.graph.nodes import Apply, Decision
from rnsdsl.numeric.functions import divide, double, tidy
from rnsdsl.numeric.interval import Number, Rational
from rnsdsl.numeric.order import INFINITY, Extended, compare, sign
from rnsdsl.numeric.precision import is_last_try
from rnsdsl.optimize.goal.problem import Problem, Task
from rnsdsl.optimize.goal.statement import Statement
from rnsdsl.optimize.goal.sums import Limit, WeightedSum, combinations
from rnsdsl.optimize.greedy.current_design import CurrentDesign, Raise
from rnsdsl.optimize.greedy.descent import Descent, tightest
from rnsdsl.optimize.incumbent import Incumbent
from rnsdsl.optimize.integrals.descent import ScreenedDescent, descent_for
from rnsdsl.optimize.integrals.relaxation import areas_in, rule_of
from rnsdsl.optimize.reformulation import forms, levels, polynomials
from rnsdsl.optimize.reformulation.alternatives import taking
from rnsdsl.optimize.reformulation.lives import Life
from rnsdsl.optimize.reformulation.ratios import Ratio
from rnsdsl.optimize.reformulation.rewriting import Choice, Rewriter
from rnsdsl.optimize.reformulation.subgoals import restated, seeking
from rnsdsl.runtime import checkpoint

_MOST_TRIALS = 12
_LIFE_ROUNDS = 3

OnStart = Callable[[CurrentDesign], None]
OnStep = Callable[[CurrentDesign, Decision, Extended], None]
Gains = Callable[[CurrentDesign, Callable[[Sequence[Decision]], list[Raise]]], list[tuple[Raise, Number]]]
"""The steps worth weighing, with their gains. It is given the allowed steps of any decisions."""


def _after(current: CurrentDesign, formula: WeightedSum, step: Raise | None = None) -> Number:
    """An integral is taken by its quadrature rule, unless that has proved too rough."""
    if not formula.has_integrals:
        current.follow(formula)
        return current.value(formula, step)
    design = {**current.design, **({step.decision: step.value} if step else {})}
    is_quick = all(map(rule_of, areas_in(formula))) and not is_last_try()
    return formula.enclosed(design) if is_quick else formula.value(design)


class Ascent:
    """Greedy for the weakest stage or a ratio. It first meets the limits, as it would for the least cost."""

    def __init__(self, task: Task, gains: Gains) -> None:
        statement = task.statement
        least = statement.subject.amount("cost") if statement.subject else 0
        self.problem, self._gains = task.problem, gains
        self._start = descent_for(restated(task, seeking(statement, least, -1)).problem)
        self._current: CurrentDesign | None = None

    @property
    def design(self) -> Design | None:
        return self.problem.completed(self._current.design) if self._current else None

    def run(self, on_start: OnStart, on_step: OnStep) -> None:
        started: list[CurrentDesign] = []

        def begin(current: CurrentDesign) -> None:
            started.append(current)
            on_start(current)

        self._start.run(begin, on_step)
        if self._start.design is None:
            return
        current = self._current = started[0]
        rules = self._start.problem.limits
        limits_on: dict[Decision, list[Limit]] = {each: [] for each in self.problem.decisions}
        for limit in rules:
            for decision in limit.formula.decisions:
                limits_on[decision].append(limit)

        def keeps(step: Raise, requires: bool) -> bool:
            own = (each for each in limits_on[step.decision] if each.condition.is_require == requires)
            return all(limit.allows(_after(current, limit.formula, step)) for limit in own)

        def allowed(decisions: Sequence[Decision]) -> list[Raise]:
            places = ((each, each.domain.index(current.design[each]) + 1) for each in decisions)
            steps = (Raise(each, each.domain[place]) for each, place in places if place < len(each.domain))
            return [step for step in steps if keeps(step, requires=True)]

        for taken in itertools.count(1):
            checkpoint("greedy steps", taken)
            price, offers = self._price(current), []
            current.follow(price)
            for step, gain in self._gains(current, allowed):
                if sign(gain) > 0:
                    is_free = sign(added := current.added(price, step)) <= 0
                    offers.append((is_free, gain if is_free else divide(gain, added), step))
            if not offers:
                return
            _, z, step = forms.foremost(offers, lambda one, other: other[0] - one[0] or compare(other[1], one[1]))
            if not keeps(step, requires=False):
                return
            current.take(step)
            on_step(current, step.decision, INFINITY if self.problem.statement.endless.is_in(z) else z)

    def _price(self, current: CurrentDesign) -> WeightedSum:
        """The budget of which most is used, or else the cost."""
        problem = self._start.problem
        sums = (each.formula for each in problem.limits if not each.condition.is_require and not each.formula.risks)
        budgets = (each for each in sums if sign(each.constant) < 0 and not each.has_integrals)
        return tightest(problem, budgets, lambda each: _after(current, each))


Greedy = Descent | ScreenedDescent | Ascent


def _raising_the_weakest(pieces: levels.Pieces) -> Gains:
    def gains(
        current: CurrentDesign, allowed: Callable[[Sequence[Decision]], list[Raise]]
    ) -> list[tuple[Raise, Number]]:
        place, level = pieces.weakest(current.design)
        term = pieces.terms[place]
        steps = allowed(term.decisions)
        return [(x, pieces.side * (term.at({**current.design, x.decision: x.value}) - level)) for x in steps]

    return gains


def _raising_the_ratio(problem: Problem, ratio: Ratio, side: int) -> Gains:
    formulas = [problem.decomposer.formula((1, each)) for each in (ratio.gain, ratio.spend)]

    def gains(
        current: CurrentDesign, allowed: Callable[[Sequence[Decision]], list[Raise]]
    ) -> list[tuple[Raise, Number]]:
        now = ratio.value(*(_after(current, each) for each in formulas))
        steps = allowed(problem.decisions)
        return [(x, side * (ratio.value(*(_after(current, each, x) for each in formulas)) - now)) for x in steps]

    return gains


def greedy_for(task: Task) -> Greedy:
    """Not yet run. Of the ways to meet an `or`, it takes the one in which greedy does best."""
    rewriter = Rewriter(task.problem, limits.OPTIONS)
    statement, choices = rewriter.statement()
    if not choices:
        return _for_objective(task if statement is task.statement else restated(task, statement))
    ways = [restated(task, each) for each in itertools.islice(_ways(rewriter, statement, choices), _MOST_TRIALS)]
    best, chosen = Incumbent(task), ways[0]
    for way in ways:
        before, design = best.design, _reached(_for_objective(way))
        if design is not None and best.offer(design) and best.design is not before:
            chosen = way
    return _for_objective(chosen)


def _ways(rewriter: Rewriter, statement: Statement, choices: list[Choice]) -> Iterator[Statement]:
    if not choices:
        yield statement
    for arm in choices[0].arms if choices else ():
        narrowed, inner = taking(rewriter, statement, choices[0], arm)
        yield from _ways(rewriter, narrowed, [*inner, *choices[1:]])


def _reached(greedy: Greedy) -> Design | None:
    greedy.run(lambda _: None, lambda *_: None)
    return greedy.design


def _for_objective(task: Task) -> Greedy:
    problem, statement = task.problem, task.statement
    decomposer, size = problem.decomposer, forms.tangle(problem.objective)
    if size <= forms.FEW and len(problem.objective.risks) < 2:
        return descent_for(problem)
    aim = forms.peeled(decomposer, statement.objective)
    value, side = aim.inner, aim.direction * (1 if statement.maximize else -1)
    if life := Life.of(decomposer, value):
        return _for_life(task, life, side)
    if combinations(problem.objective.decisions) <= limits.OPTIONS:
        return descent_for(problem)
    if block := polynomials.as_block(decomposer, value):
        return descent_for(restated(task, seeking(statement, block, side)).problem)
    if (
        isinstance(value, Apply)
        and levels.is_weakest(value, side)
        and (items := forms.items_of(decomposer.reach, value))
    ):
        return Ascent(task, _raising_the_weakest(levels.Pieces(decomposer, items, side)))
    if size > forms.FEW and (ratio := Ratio.of(decomposer, value)):
        return Ascent(task, _raising_the_ratio(problem, ratio, side))
    return descent_for(problem)


def _for_life(task: Task, life: Life, side: int) -> Greedy:
    """By the reliability at one time: the life that such a descent reaches, to two digits."""
    statement, term = task.statement, task.problem.decomposer.tabulator.term(life.call)
    design: Design | None = task.problem.completed({})
    time, problem = None, task.problem
    for _ in range(_LIFE_ROUNDS):
        value: Number = 0
        with suppress(ModelError):  # `require` may rule the least design out
            value = 0 if design is None else term.at(design)
        reached = Rational(f"{double(value):.1e}") if 0 < double(value) < 1e100 else time or 1
        if reached == time:
            break
        time, problem = reached, restated(task, seeking(statement, life.probability(tidy(reached)), -side)).problem
        design = _reached(descent_for(problem))
    return descent_for(problem)
