"""Solving a model anew at each point of a grid of inputs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

from rnsdsl import limits
from rnsdsl.api.design_cells import design_cells, is_implied
from rnsdsl.api.model import Model, Options, input_files, instance_of, parsed_setting, session
from rnsdsl.api.open_inputs import OpenInputs
from rnsdsl.api.solving import OUT_OF_TIME, Solver, known
from rnsdsl.caching import cached
from rnsdsl.diagnostics import Diagnostic, ModelError, Source, error
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.builtins import SIGNATURES
from rnsdsl.evaluate.figures import certain, figure, named_items
from rnsdsl.evaluate.instance import Instance
from rnsdsl.evaluate.scope import settled
from rnsdsl.graph.nodes import Site, Value, once_known
from rnsdsl.ir import expressions as e
from rnsdsl.ir.program import Program
from rnsdsl.language.decimal_commas import explained
from rnsdsl.language.decoding import read_bytes
from rnsdsl.language.loader import load_program
from rnsdsl.language.time_powers import misplaced_units
from rnsdsl.numeric.digits import decimal_context, plain
from rnsdsl.numeric.interval import Rational
from rnsdsl.results import Cell, Column, Figure, GoalResult, Interrupted, NearOne, Result, Sheet
from rnsdsl.runtime import Run, current_run

_MOST_LIST_COLUMNS = 1_000
_ERROR = Column("error")
_TRIAL_POINTS = 4


class InputValue(NamedTuple):
    """One value of one input: as a setting, and as it is shown."""

    setting: str
    shown: Cell


class PointResult(NamedTuple):
    """One row of a sweep, with its notes and warnings."""

    cells: dict[Column, Cell]
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    is_lost: bool = False  # with its worker or for lack of time, so the model may well have a value here

    @property
    def has_failed(self) -> bool:
        return _ERROR in self.cells


@dataclass(frozen=True)
class Job:
    """All that a worker needs, the model's files included."""

    source: tuple[str, str, str]  # name, text and folder
    files: tuple[tuple[str, bytes], ...]
    settings: tuple[str, ...]
    options: tuple[tuple[str, Any], ...]
    goals: tuple[str, ...] = ()
    reports: tuple[str, ...] = ()
    time_limit: float | None = None


def job_of(model: Model, instance: Instance, options: Options) -> Job:
    source = instance.program.source
    return Job(
        (source.name, source.text, str(source.folder)),
        tuple((str(path), read_bytes(path)) for path in input_files(model) if str(path) != source.name),
        tuple(setting.name.span.source.text for setting in instance.settings),
        tuple((name, value) for name, value in options.items() if name != "on_progress"),
    )


@lru_cache(maxsize=2)
def program_of(job: Job) -> Program:
    name, text, folder = job.source
    return load_program(Source(name, text, Path(folder)), SIGNATURES)


@cached
def _points(_: Run, job: Job) -> _Points:
    return _Points(job)


def solve_points(job: Job, batch: Sequence[tuple[int, tuple[str, ...]]]) -> list[tuple[int, PointResult]]:
    return list(each_point(job, batch))


def each_point(job: Job, batch: Sequence[tuple[int, tuple[str, ...]]]) -> Iterator[tuple[int, PointResult]]:
    points = _points(current_run(), job)
    return ((number, points.solve(settings)) for number, settings in batch)


class _Points:
    """Solves the first points anew. If they are reports with nothing to remark, the rest go by `OpenInputs`."""

    def __init__(self, job: Job) -> None:
        self._job, self._solved = job, 0
        self._is_plain = not job.goals and job.time_limit is None
        self._graph: OpenInputs | None = None

    def solve(self, settings: tuple[str, ...]) -> PointResult:
        if self._is_plain and self._solved >= _TRIAL_POINTS:
            if not (self._graph and self._graph.points_left):
                self._graph = self._opened(settings)
                self._is_plain = self._graph is not None
            if self._graph and (figures := self._graph.figures(settings)) is not None:
                return PointResult(_report_cells(figures))
        result = _solve_point(self._job, settings)
        self._solved += 1
        self._is_plain &= not (result.notes or result.warnings)
        return result

    def _opened(self, settings: tuple[str, ...]) -> OpenInputs | None:
        job = self._job
        with suppress(ModelError), session_of(job):
            program = program_of(job)
            fixed, varied = ([parsed_setting(program, text) for text in each] for each in (job.settings, settings))
            graph = OpenInputs(Instance(program, fixed), varied, [program.reports[name] for name in job.reports])
            return graph if graph.points_left else None
        return None


def session_of(job: Job) -> AbstractContextManager[Run]:
    return session(cast(Options, dict(job.options)), dict(job.files))


def _solve_point(job: Job, settings: tuple[str, ...]) -> PointResult:
    with session_of(job) as run:
        return _row(job, settings)._replace(warnings=tuple(run.warnings))


def _row(job: Job, settings: tuple[str, ...]) -> PointResult:
    try:
        with explained():
            program = program_of(job)
            fixed = [parsed_setting(program, text) for text in job.settings]
            instance = Instance(program, [*fixed, *(parsed_setting(program, text, "--vary") for text in settings)])
            solver = Solver(instance, job.goals, [program.reports[name] for name in job.reports], ("greedy", "exact"))
            solution = solver.solve(job.time_limit, strategy="quick", with_steps=False, with_warnings=False)
    except Interrupted:
        raise KeyboardInterrupt from None
    except ModelError as failure:
        return PointResult({_ERROR: str(failure.diagnostics[0])})
    except MemoryError:
        return PointResult({_ERROR: "there is not enough memory"})
    cells = {column: cell for goal in solution.goals.values() for column, cell in _goal_cells(goal)}
    late = [name for name, reason in solution.skipped.items() if reason == OUT_OF_TIME]
    notes = [f"The report {name} is left out where it ran out of time." for name in late]
    return PointResult(cells | _report_cells(solution.reports), (*notes, *solution.notes), is_lost=bool(late))


def _report_cells(figures: Mapping[str, Figure]) -> dict[Column, Cell]:
    return {
        _value_column(label, name): cell
        for name, value in figures.items()
        for label, cell in itertools.islice(named_items(name, value), _MOST_LIST_COLUMNS)
    }


@lru_cache(maxsize=2 * _MOST_LIST_COLUMNS)
def _value_column(label: str, report: str) -> Column:
    return Column(label, "value", report)


def _goal_cells(goal: GoalResult) -> Iterator[tuple[Column, Cell]]:
    yield Column(f"{goal.name}.status"), goal.best.status
    yield from _result_cells(goal, goal.best, "exact", goal.name)
    yield from _result_cells(goal, goal.results["greedy"], "greedy", f"{goal.name}.greedy")
    yield Column(f"{goal.name}.greedy_is_optimal", "extra"), goal.greedy_is_optimal


def _result_cells(
    goal: GoalResult, result: Result, method: Literal["exact", "greedy"], prefix: str
) -> Iterator[tuple[Column, Cell]]:
    if result.design is None:
        return
    works, fails = result.side_names
    is_chance = result.failure is not None and result.objective in (result.success, result.failure)
    main = (
        fails
        if is_chance
        else next(
            (k for k, v in result.resources.items() if v == result.objective and goal.objective_text.startswith(k)),
            "objective",
        )
    )
    shown = {label: plain(each) if isinstance(each, Decimal) else str(each) for label, each in result.design.items()}
    cells = {
        "objective": result.objective,
        works: result.success,
        fails: result.failure,
        **result.resources,
        **design_cells(shown, result.processors),
    }
    extras = {"objective", works, *(["design"] if is_implied(result.processors, result.design) else [])}
    for name, cell in cells.items():
        if name == main:
            yield Column(f"{prefix}.{name}", method, goal.objective_text if main == "objective" else main), cell
        elif cell is not None:
            yield (
                Column(f"{prefix}.{name}", "extra" if method == "greedy" or name in extras else "detail"),
                cell,
            )


class Plan:
    """The points of a sweep. The first input varies slowest."""

    def __init__(
        self,
        model: Model,
        vary: Sequence[str],
        goals: Sequence[str],
        reports: Sequence[str],
        time_limit: float | None,
        options: Options,
    ) -> None:
        instance = instance_of(model)
        self.program = program = instance.program
        if not vary:
            raise error("a sweep needs something to vary", 'add --vary, as in --vary "lambda=log_grid(1e-8, 1e-3, 11)"')
        if not goals and not reports:
            goals, reports = model.goals, model.reports
        if not goals and not reports:
            raise error("the model has no goal and no report to sweep", "add one, such as `report r = reliability(b)`")
        self.axes = dict(_axis(instance, text) for text in vary)
        self.size = math.prod(map(len, self.axes.values()))
        if self.size > limits.SWEEP_POINTS:
            raise error(
                f"this sweep has {self.size:,} points, above the limit of {limits.SWEEP_POINTS:,}", "take fewer values"
            )
        self.job = replace(
            job_of(model, instance, options),
            goals=tuple(dict.fromkeys(known(name, program.goals, "goal") for name in goals)),
            reports=tuple(dict.fromkeys(known(name, program.reports, "report") for name in reports)),
            time_limit=time_limit,
        )
        self.points = list(itertools.product(*self.axes.values()))

    def work(self) -> list[tuple[int, tuple[str, ...]]]:
        return [(number, tuple(each.setting for each in point)) for number, point in enumerate(self.points)]

    def sheet(self, done: dict[int, PointResult]) -> Sheet:
        inputs = [Column(name, "input") for name in self.axes]
        fullest = sorted(done.values(), key=lambda row: -len(row.cells))
        found = dict.fromkeys(column for row in fullest for column in row.cells)
        rows = [
            dict(zip(inputs, (each.shown for each in self.points[n]), strict=True)) | done[n].cells
            for n in sorted(done)
        ]
        columns = list(inputs)
        for column in sorted(found, key=lambda each: each.name == "error"):
            columns.append(column)
            if column.role == "value" and self._is_success(column, rows):
                columns.append(replace(column, name=f"1 - {column.name}", role="complement"))
                for row in rows:
                    if isinstance(value := row.get(column), Decimal):
                        row[columns[-1]] = (
                            value.complement
                            if isinstance(value, NearOne)
                            else decimal_context(2_000).subtract(1, value)
                        )
        named: dict[str, Column] = {}
        for column in columns:  # a report may be called what an input is
            named[next(name for k in itertools.count() if (name := column.name + "'" * k) not in named)] = column
        cells = tuple({name: row[column] for name, column in named.items() if column in row} for row in rows)
        notes = tuple(dict.fromkeys(note for row in done.values() for note in row.notes))[:10]
        is_complete = sum(not row.is_lost for row in done.values()) == self.size
        return Sheet(tuple(replace(column, name=name) for name, column in named.items()), cells, is_complete, notes)

    def warnings(self, own: Iterable[Diagnostic], done: dict[int, PointResult]) -> list[Diagnostic]:
        """The program's, the sweep's `own`, and for each other place the first that a point gave."""
        found = [*self.program.warnings, *own]
        places = set(map(_place, found))
        for warning in (each for number in sorted(done) for each in done[number].warnings):
            if _place(warning) not in places:
                places.add(_place(warning))
                found.append(warning)
        return found

    def _is_success(self, column: Column, rows: list[dict[Column, Cell]]) -> bool:
        written = self.program.reports[column.subject].value
        is_measure = isinstance(written, e.Call) and written.callee.span.text in ("reliability", "availability")
        return is_measure or any(isinstance(row.get(column), NearOne) for row in rows)

    def raise_if_hopeless(self, model: Model) -> None:
        """Where every point has failed, the first one's mistake is shown in full."""
        settings = [parsed_setting(self.program, each.setting, "--vary") for each in self.points[0]]
        instance = instance_of(model).with_settings(settings)
        reports = [self.program.reports[name] for name in self.job.reports]
        Solver(instance, self.job.goals, reports, ("greedy", "exact")).solve(self.job.time_limit, strategy="quick")


def _place(warning: Diagnostic) -> object:
    """The same for each worker's copy of a source. Settings share a source's name, and differ in what they set."""
    span = warning.span
    return (span.source.name, span.source.text.partition("=")[0], span.start) if span else warning.cause


def _axis(instance: Instance, text: str) -> tuple[str, list[InputValue]]:
    setting = parsed_setting(instance.program, text, "--vary")
    name, site = text.partition("=")[0].strip(), Site(setting.value.span)
    found = misplaced_units(instance.program, SIGNATURES, (*instance.settings, setting))
    current_run().warnings.update(dict.fromkeys(found))

    def points(values: Value) -> list[InputValue]:
        if not 0 < len(kinds.items(values)) <= limits.SWEEP_POINTS:
            raise error(f"a sweep takes 1 to {limits.SWEEP_POINTS:,} values", "check the list or range")
        found = []
        for number, value in enumerate(kinds.items(values), 1):
            parts = (value.numerator, value.denominator) if type(value) is int or type(value) is Rational else ()
            is_plain = parts and max(each.bit_length() for each in parts) < 3_000
            exact = str(value) if is_plain else f"({setting.value.span.text})[{number}]"
            shown = figure(value, name)
            cell = ", ".join(str(each) for _, each in named_items("", shown)) if isinstance(shown, tuple) else shown
            found.append(InputValue(f"{name}={exact}", cell))
        return found

    def evaluate() -> list[InputValue]:
        values = settled(instance.evaluator.value(setting.value), instance.evaluator.mission, site, "a sweep's values")
        found: list[InputValue] = once_known(values, points, site)
        return found

    return name, certain(evaluate, site)
