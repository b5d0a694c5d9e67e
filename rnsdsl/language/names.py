"""Checks that need no evaluation: every name is defined, and every call fits its function."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from rnsdsl import limits
from rnsdsl.diagnostics import Diagnostic, Span, error, listed, suggestion
from rnsdsl.ir import expressions as e
from rnsdsl.ir import program as p

Builtins = Mapping[str, p.Signature | None]


def check_program(program: p.Program, builtins: Builtins) -> list[Diagnostic]:
    checker = _Checker(program, builtins)
    checker.program()
    return checker.found


def check_expression(expression: e.Expression, program: p.Program, builtins: Builtins) -> list[Diagnostic]:
    checker = _Checker(program, builtins)
    checker.expression(expression)
    return checker.found


def check_setting(setting: p.Setting, program: p.Program, builtins: Builtins) -> list[Diagnostic]:
    checker = _Checker(program, builtins)
    checker.setting(setting)
    return checker.found


class _Checker:
    def __init__(self, model: p.Program, builtins: Builtins) -> None:
        self.model = model
        self.builtins = builtins
        self.resources = model.resources
        self.found: list[Diagnostic] = []

    def complain(self, cause: str, remedy: str, span: Span) -> None:
        self.found.append(Diagnostic(cause, remedy, span))

    def program(self) -> None:
        for definition in self.model.definitions:
            self.definition(definition)
        if self.model.mission:
            self.expression(self.model.mission.value)
        for require in self.model.requires:
            self.expressions(require.conditions)
        for goal in self.model.goals.values():
            self.expressions((goal.objective, *goal.constraints))
        for report in self.model.reports.values():
            self.report(report)

    def definition(self, definition: p.Definition) -> None:
        match definition:
            case p.Param():
                self.expression(definition.value)
            case p.Let():
                self.expression(definition.value, self.parameters(definition.parameters))
            case p.ModuliSet():
                self.expressions((definition.info, definition.check))
            case p.Choose():
                self.expression(definition.domain, self.binders(definition.indices, frozenset()))
            case p.Markov():
                self.markov(definition)

    def parameters(self, parameters: tuple[p.Parameter, ...] | None) -> frozenset[str]:
        local: frozenset[str] = frozenset()
        for parameter in parameters or ():
            self.expressions([parameter.default], local)
            local |= {parameter.name.text}
        return local

    def binders(self, binders: Iterable[e.Binder], local: frozenset[str], depth: int = 0) -> frozenset[str]:
        for binder in binders:
            self.expression(binder.values, local, depth)
            local |= {binder.name.text}
            self.expressions([binder.condition], local, depth)
        return local

    def markov(self, chain: p.Markov) -> None:
        local = self.parameters(chain.parameters)
        indices: dict[str, frozenset[str]] = {}
        for state in chain.states:
            indices[state.name.text] = self.binders(state.indices, local)
            self.expression(state.is_up, indices[state.name.text])
        if chain.start:
            self.expressions(chain.start.indices, local)
        for move in chain.transitions:
            if move.source.name.text in indices:
                parts = (*move.source.indices, *move.target.indices, move.rate, move.condition)
                self.expressions(parts, indices[move.source.name.text])

    def report(self, report: p.Report) -> None:
        self.expression(report.value)
        for goal in report.goals:
            if goal.text not in self.model.goals:
                remedy = suggestion(goal.text, self.model.goals, "after `with`, name a goal or write `name = value`")
                self.complain(f"there is no goal `{goal.text}`", remedy, goal.span)
        for setting in report.settings:
            self.setting(setting)

    def setting(self, setting: p.Setting) -> None:
        name, target = setting.name, self.model.names.get(setting.name.text)
        if name.text != "mission" and not isinstance(target, p.Param | p.Choose):
            known = ["mission", *(k for k, v in self.model.names.items() if isinstance(v, p.Param | p.Choose))]
            remedy = suggestion(name.text, known, f"you can set {listed(known)}")
            self.complain(f"`{name.text}` is not a param or a decision", remedy, name.span)
        elif setting.indices and not (isinstance(target, p.Choose) and target.indices):
            self.complain(f"`{name.text}` has no indices", f"set the whole of it: {name.text} = ...", name.span)
        self.expressions((*setting.indices, setting.value))

    def expressions(
        self, expressions: Iterable[e.Expression | None], local: frozenset[str] = frozenset(), depth: int = 0
    ) -> None:
        for expression in expressions:
            if expression:
                self.expression(expression, local, depth)

    def expression(self, expression: e.Expression, local: frozenset[str] = frozenset(), depth: int = 0) -> None:
        if depth > limits.NESTING:
            cause = f"this expression is nested more than {limits.NESTING} deep"
            raise error(cause, "name its parts with `let`", expression.span)
        if isinstance(expression, e.Name):
            self.name(expression, local)
        elif isinstance(expression, e.Comprehension):
            self.expression(expression.element, self.binders(expression.binders, local, depth + 1), depth + 1)
        else:
            if isinstance(expression, e.Call):
                self.call(expression, local)
            self.expressions(e.children(expression), local, depth + 1)

    def name(self, name: e.Name, local: frozenset[str]) -> None:
        if name.text not in local and not self.model.lookup(name) and name.text not in self.builtins:
            remedy = suggestion(
                name.text, [*local, *self.model.names, *self.builtins], "define it with `param` or `let`"
            )
            self.complain(f"`{name.text}` is not defined", remedy, name.span)

    def call(self, call: e.Call, local: frozenset[str]) -> None:
        callee = call.callee
        if not isinstance(callee, e.Name) or callee.text in local or self.model.lookup(callee):
            return
        signature = self.builtins.get(callee.text)
        if signature and (mistake := signature.misfit(call, self.resources)):
            self.found.append(mistake)
