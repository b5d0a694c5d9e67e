"""Finding a model's mistakes, all at once, and summing it up, without solving it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal

from rnsdsl import limits
from rnsdsl.diagnostics import Diagnostic, ModelError
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.builtins import measures
from rnsdsl.evaluate.figures import certain
from rnsdsl.evaluate.instance import Instance
from rnsdsl.evaluate.open import Apply, Binding, Decision, Site, Unfixed, Value, is_open, once_known, resolve
from rnsdsl.evaluate.reach import Reach
from rnsdsl.ir import blocks as b
from rnsdsl.ir import program as p
from rnsdsl.ir.chains import Chain, State
from rnsdsl.ir.values import Moduli, Row
from rnsdsl.optimize.exact import check_size
from rnsdsl.optimize.formula import combinations
from rnsdsl.optimize.problem import Task
from rnsdsl.optimize.statement import requires
from rnsdsl.results import GoalSummary, ModuliRange, Summary


class Mistakes:
    """Collects the errors of independent pieces of work."""

    def __init__(self) -> None:
        self.found: dict[object, Diagnostic] = {}

    def attempt(self, work: Callable[[], object], site: Site) -> None:
        if len(self.found) < limits.ERRORS:
            try:
                certain(work, site)
            except ModelError as failure:
                for each in site.locate(failure).diagnostics:
                    is_cycle = "in terms of itself: " in each.cause
                    key = frozenset(each.cause.rpartition(": ")[2].split(" -> ")) if is_cycle else each.span
                    self.found.setdefault(key, each)

    def raise_any(self) -> None:
        if self.found:
            raise ModelError(*in_reading_order(self.found.values()))


def in_reading_order(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return sorted(diagnostics, key=lambda each: (each.span.source.name, each.span.start) if each.span else ("", 0))


def mistakes_in(program: p.Program | None) -> list[Diagnostic]:
    """Those in what is left of a program that has others. Reports wait, since `--set` may yet fix their decisions."""
    mistakes = Mistakes()
    if program:
        instance = Instance(program)
        validate(instance, [Task.of(instance, goal) for goal in program.goals.values()], [], mistakes)
        for report in program.reports.values():
            mistakes.attempt(
                lambda: instance.with_settings(report.settings).evaluator.value(report.value), Site(report.value.span)
            )  # noqa: B023
    return list(mistakes.found.values())


def validate(instance: Instance, tasks: Iterable[Task], reports: Iterable[p.Report], mistakes: Mistakes) -> None:
    """Evaluates all that needs no design."""
    program = instance.program
    for definition in program.definitions:
        if not isinstance(definition, p.Resource):
            site = Site(definition.name.span)
            mistakes.attempt(lambda: instance.evaluator.defined(definition, site), site)  # noqa: B023
    anywhere = Site(program.mission.span if program.mission else program.source.beginning)
    for work in (lambda: instance.evaluator.mission, lambda: instance.fixed, lambda: requires(instance)):
        mistakes.attempt(work, anywhere)
    for task in tasks:
        mistakes.attempt(lambda: task.statement, anywhere)  # noqa: B023
    for report in reports:
        mistakes.attempt(lambda: _validate_report(instance, report), Site(report.value.span))  # noqa: B023


def _validate_report(instance: Instance, report: p.Report) -> None:
    own = instance.with_settings(report.settings)
    value, fixed = own.evaluator.value(report.value), own.fixed
    if not is_open(value) and not kinds.is_list(value) and not isinstance(value, bool | str | Row):
        kinds.extended(value)
    if not report.goals:
        _surely_needed(own, value, Reach(fixed, own.evaluator.mission), Site(report.value.span))


def _surely_needed(instance: Instance, value: Value, reach: Reach, site: Site) -> None:
    """Refuses an unfixed decision now, unless a branch may yet pass it by."""
    pending, seen = [value], set()
    while pending:
        value = pending.pop()
        if is_open(value) and id(value) not in seen and not reach.is_known(value):
            seen.add(id(value))
            if isinstance(value, Decision):
                instance.resolved(value, instance.fixed, site)
            pending += reversed(value if isinstance(value, tuple) else value.operands if type(value) is Apply else ())


def moduli_ranges(instance: Instance) -> dict[str, ModuliRange]:
    found = {}
    for name, definition in instance.program.names.items():
        if isinstance(definition, p.ModuliSet):
            site = Site(definition.name.span)
            with suppress(Unfixed):
                moduli: Moduli = certain(
                    lambda: resolve(instance.evaluator.defined(definition, site), instance.binding(instance.fixed)),
                    site,
                )  # noqa: B023
                found[name] = ModuliRange(
                    moduli.info, moduli.check, Decimal((math.prod(moduli.info) ** 100).bit_length() - 1) / 100
                )
    return found


def summarise(instance: Instance) -> Summary:
    program, mistakes = instance.program, Mistakes()
    tasks = {name: Task.of(instance, goal) for name, goal in program.goals.items()}
    validate(instance, tasks.values(), program.reports.values(), mistakes)
    goals: dict[str, GoalSummary] = {}
    states: dict[str, int] = {}
    for name, task in tasks.items():
        mistakes.attempt(
            lambda: goals.update({name: _goal_summary(task, states)}), Site(program.goals[name].objective.span)
        )  # noqa: B023
    for report in program.reports.values():
        mistakes.attempt(lambda: _try_report(instance, report, tasks, states), Site(report.value.span))  # noqa: B023
    for definition in program.definitions:
        if isinstance(definition, p.Markov) and definition.parameters is None:
            site = Site(definition.name.span)
            with suppress(Unfixed):
                mistakes.attempt(
                    lambda: _count_states(
                        resolve(instance.evaluator.defined(definition, site), instance.binding(instance.fixed)), states
                    ),
                    site,
                )  # noqa: B023
    mistakes.raise_any()
    params = tuple(name for name, each in program.names.items() if isinstance(each, p.Param))
    return Summary(
        params,
        len(instance.decisions),
        goals,
        tuple(program.reports),
        states,
        moduli_ranges(instance),
        program.warnings,
    )


def _goal_summary(task: Task, states: dict[str, int]) -> GoalSummary:
    problem = task.problem
    groups = check_size(problem)
    least = problem.completed({})
    if all(limit.holds(least) for limit in problem.limits if limit.condition.is_require):
        for value in (task.statement.objective, *(each.test for each in task.statement.conditions)):
            _rehearse(value, task.instance.binding(least), states)
    return GoalSummary(len(problem.decisions), len(groups), max(map(combinations, groups), default=0))


def _try_report(instance: Instance, report: p.Report, tasks: dict[str, Task], states: dict[str, int]) -> None:
    own, site = instance.with_settings(report.settings), Site(report.value.span)
    value = own.evaluator.value(report.value)
    covered = {each.label for goal in report.goals for each in tasks[goal.text].statement.decisions}
    reach = Reach(
        {**{each: each.domain[-1] for label, each in own.decisions.items() if label in covered}, **own.fixed},
        own.evaluator.mission,
    )
    _surely_needed(own, value, reach, site)
    if not report.goals:
        with suppress(Unfixed):
            _rehearse(value, own.binding(own.fixed), states)


def _rehearse(value: Value, binding: Binding, states: dict[str, int]) -> None:
    """Builds the blocks and chains that a value measures. Without chains, it is quick enough to evaluate outright."""
    has_chain = False
    for measure in measures.measures_in(value):
        subject = resolve(measure.operands[0], binding)
        if isinstance(subject, State):
            once_known(subject, lambda state: state.chain.space.find(state.name, state.indices), measure.site)
            subject = subject.chain
        if isinstance(subject, b.Block) and measure.function is not measures.amount_of:
            has_chain |= once_known(subject, lambda block: _count_states(block, states), measure.site)
            if measure.function is measures.probability_of and has_chain:
                side, when = measure.operands[1], resolve(measure.operands[2], binding)
                once_known(measures.time_of(when, side.repaired), b.given_time, measure.site)
    if not has_chain:
        resolve(value, binding)


def _count_states(block: b.Block, states: dict[str, int]) -> bool:
    pending, seen, found = [block], set(), False
    while pending:
        part = pending.pop()
        if isinstance(part, Chain | b.Repairable):
            from rnsdsl.measures.markov import space_of

            space, found = space_of(part), True
            states[space.name] = max(states.get(space.name, 0), space.graph.size)
        elif part not in seen:
            seen.add(part)
            pending += [inner for _, inner in part.parts]
    return found
