"""A long sweep of reports evaluates the model once, with its inputs open, and resolves that graph at each point.

It is only a short cut. A model or a point with anything to it but plain figures is solved anew, as in a short sweep.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace
from typing import Any, cast

from rnsdsl.api.cautions import Cautions, has_fixed_warnings
from rnsdsl.api.checking import validate
from rnsdsl.api.model import parsed_setting
from rnsdsl.api.summary import moduli_ranges
from rnsdsl.diagnostics import ModelError
from rnsdsl.evaluate.evaluator import Evaluator
from rnsdsl.evaluate.figures import figure
from rnsdsl.evaluate.instance import Instance
from rnsdsl.evaluate.operators import item_at
from rnsdsl.evaluate.scope import TOP, Scope
from rnsdsl.graph.nodes import NOW, Apply, Binding, OpenLife, OpenList, Unfixed, Value, Variable, is_open, resolve
from rnsdsl.graph.walking import needs, walk
from rnsdsl.ir import expressions as e
from rnsdsl.ir import program as p
from rnsdsl.numeric.functions import tidy
from rnsdsl.numeric.interval import Rational
from rnsdsl.numeric.precision import Undecided, base_bits, precision
from rnsdsl.results import Figure
from rnsdsl.runtime import current_run

_PLAIN = re.compile(r"-?[0-9]{1,100}(/[0-9]{1,100})?")
_STEPS = 4_000  # blocks remember their measures, so a graph serves only as many points as make this many steps


class _TooLong(Exception):
    """The graph would serve too few points."""


_NO_FIGURE = (_TooLong, ModelError, Undecided, Unfixed, RecursionError, MemoryError)


class _Recorder(Evaluator):
    """Counts the steps of an evaluation, and keeps the open values that it meets."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.steps = 0
        self.met: list[Value] = []

    def value(self, expression: e.Expression, scope: Scope = TOP) -> Value:
        self.steps += 1
        if self.steps > _STEPS // 2:
            raise _TooLong
        if is_open(value := super().value(expression, scope)):
            self.met.append(value)
        return value

    def forget(self) -> None:
        """Frees the blocks and the measures that they remember. The collector would take a sixth of the time."""
        for held in (self.met, self._values, self._kept):
            held.clear()


def _below(node: Value) -> Sequence[Value]:
    return [each for each in (node.operands if isinstance(node, OpenLife) else needs(node)) if is_open(each)]


class OpenInputs:
    """The graph of some reports, for any values of the inputs that `varied` sets. Make it within a run of its own."""

    def __init__(self, fixed: Instance, varied: Sequence[p.Setting], reports: Sequence[p.Report]) -> None:
        self._variables = [Variable(each.name.text) for each in varied]
        opened = (
            replace(each, value=e.Constant(each.value.span, variable))  # type: ignore[arg-type]
            for each, variable in zip(varied, self._variables, strict=True)
        )
        self._instance = Instance(fixed.program, (*fixed.settings, *opened), _Recorder)
        self._run, self._cautions = current_run(), Cautions()
        self._values: dict[str, Value] = {}
        self._has_fixed_warnings: dict[str, bool] = {}  # of the reports inspected so far
        self.points_left = 0
        with precision(base_bits()):
            self._context = copy_context()
            self._recorder = cast(_Recorder, self._instance.evaluator)
            if not any(map(fixed.is_decision, varied)):
                with suppress(*_NO_FIGURE):
                    self.points_left = self._evaluate(reports)

    def _evaluate(self, reports: Sequence[p.Report]) -> int:
        """The number of points that the graph may serve."""
        instance = self._instance
        cited = instance.program.with_cited(reports)
        if any(each.goals or each.settings for each in cited) or validate(instance, [], cited).found:
            return 0
        moduli_ranges(instance)
        evaluator = self._recorder
        self._values = {each.name.text: evaluator.outermost(each.value) for each in reports}
        # With known inputs, all of the model is checked as it is evaluated. Here only what the reports need is, so
        # nothing else may hang on an input. A branch or a chain would bring in more than can be seen now.
        needed = {id(each) for each in walk([*self._values.values(), evaluator.now], _below)}
        for node in walk(evaluator.met, _below):
            if not (type(node) in (Apply, OpenLife, OpenList) or node is NOW or isinstance(node, Variable)):
                return 0
            is_spare = id(node) not in needed and not isinstance(node, Variable)
            if is_spare and any(each is one for each in walk([node], _below) for one in self._variables):
                return 0
        return _STEPS // evaluator.steps if self._is_quiet else 0

    @property
    def _is_quiet(self) -> bool:
        return not (self._run.notes or self._run.warnings or self._run.methods)

    def figures(self, settings: Sequence[str]) -> dict[str, Figure] | None:
        """None if the point has to be solved anew."""
        self.points_left -= 1
        try:
            found = self._context.run(self._figures, settings)
        except _NO_FIGURE:
            return None
        finally:
            if not self.points_left:
                self._recorder.forget()
        return found if self._is_quiet else None

    def _input(self, setting: str) -> Value:
        """A point's setting is a plain number, or else an item of the axis: `rate=(log_grid(1, 2, 9))[4]`."""
        if _PLAIN.fullmatch(written := setting.partition("=")[2]):
            return tidy(Rational(written))
        axis, _, place = setting.removesuffix("]").rpartition("[")
        if not place.isdigit():
            return self._evaluated(setting)
        values = self._instance.evaluator.kept(axis, lambda: self._evaluated(axis))
        return values if is_open(values) else item_at(values, int(place))

    def _evaluated(self, setting: str) -> Value:
        return self._instance.evaluator.value(parsed_setting(self._instance.program, setting).value)

    def _figures(self, settings: Sequence[str]) -> dict[str, Figure] | None:
        instance, found = self._instance, {}
        known: dict[Variable, Value] = {**instance.fixed}  # type: ignore[dict-item]
        for variable, text in zip(self._variables, settings, strict=True):
            known[variable] = self._input(text)
            if is_open(known[variable]):
                return None
        binding = Binding(known, instance.evaluator.mission)
        resolve(instance.evaluator.now, binding)  # which checks the mission
        for name, value in self._values.items():
            found[name] = figure(resolve(value, binding), name)
            if not self._has_fixed_warnings.get(name):
                self._cautions.inspect(instance, value, binding)
                if name not in self._has_fixed_warnings:
                    self._has_fixed_warnings[name] = has_fixed_warnings(value)
        binding.forget()
        return found
