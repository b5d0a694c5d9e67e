"""Expressions and definitions to values, at one working precision."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

from rnsdsl import limits
from rnsdsl.diagnostics import Kind, ModelError, error, listed, suggestion
from rnsdsl.evaluate import kinds, operators
from rnsdsl.evaluate.builtins import BUILTINS
from rnsdsl.evaluate.builtins.blocks import make_shared
from rnsdsl.evaluate.builtins.measures import amount_of, at_mission, checked_time, current_time
from rnsdsl.evaluate.builtins.moduli import as_moduli
from rnsdsl.evaluate.builtins.table import Invocation
from rnsdsl.evaluate.chains.definition import define_chain
from rnsdsl.evaluate.comprehension import comprehend
from rnsdsl.evaluate.decisions import decision_at, declare
from rnsdsl.evaluate.doubt import Doubt
from rnsdsl.evaluate.merged_numbers import watch_merged
from rnsdsl.evaluate.scope import TOP, Scope
from rnsdsl.graph import nodes as g
from rnsdsl.graph.nodes import Operand, Site, Value, apply, is_open, make_list, once_known, resolve
from rnsdsl.ir import expressions as e
from rnsdsl.ir import program as p
from rnsdsl.ir.blocks import Block, Hardware, NeedsTime, given_time
from rnsdsl.ir.values import EmptyCell, Row
from rnsdsl.language.doubts import is_in_doubt
from rnsdsl.numeric.digits import rough
from rnsdsl.numeric.order import INFINITY
from rnsdsl.numeric.varying import Varying
from rnsdsl.runtime import allow_deep_recursion, checkpoint

T = TypeVar("T")
_DEEP_CALLS = 100
_MOST_NUMBERS_SHOWN = 5
_FUNCTIONS = p.Let, p.Markov
_Call = tuple[p.Definition, tuple[Value, ...] | None]


class Evaluator:
    """Evaluates a program. `inputs` replaces params, by name, and the mission, with expressions or ready values.

    `decisions` is filled as they are declared, and is shared between precisions so that designs carry over.
    """

    def __init__(
        self, program: p.Program, inputs: Mapping[str, Operand], decisions: dict[p.Choose, g.Decision | g.DecisionArray]
    ) -> None:
        self.program, self.resources = program, program.resources
        self.inputs, self.decisions = inputs, decisions
        self._kept: dict[object, object] = {}
        self.cited_values: dict[p.Report, g.Variable] = {}
        self.open_names: dict[Value, p.Definition] = {}
        self._values: dict[_Call, Value] = {}
        self._unfinished: dict[p.Definition | None, None] = {}
        self._failed: dict[p.Definition, ModelError] = {}
        self._calls = 0
        self._open_mission: g.Apply | None = None
        self._mission: g.Instant | None = None
        self._rules: dict[type, Callable[[Any, Scope], Value]] = {
            e.Constant: lambda constant, _: constant.value,
            e.Name: self._name,
            e.Quantity: self._quantity,
            e.Operation: self._operation,
            e.Sum: self._sum,
            e.Comparison: self._comparison,
            e.Logic: self._logic,
            e.Conditional: self._conditional,
            e.ListOf: lambda written, scope: make_list([self.value(item, scope) for item in written.items]),
            e.Comprehension: lambda written, scope: comprehend(self, written, scope),
            e.Call: self._call,
            e.Index: self._index,
            e.Attribute: self._attribute,
        }
        self._hardware: dict[_Call, Hardware] = {}
        self._doubt = Doubt(self, self._twin)
        if program.uncertain:
            self._rules |= {kind: self._doubt.watching(self._rules[kind]) for kind in (e.Call, e.Comprehension)}

    def _twin(self) -> Evaluator:
        """Of the same model, but with its uncertain params open."""
        twin = type(self)(self.program, self.inputs, self.decisions)
        twin._doubt.outer = self
        twin._hardware, twin.cited_values, twin.open_names = self._hardware, self.cited_values, self.open_names
        return twin

    def refuse_citations(self, value: Value, site: Site) -> None:
        self._doubt.refuse_citations(value, site)

    def value(self, expression: e.Expression, scope: Scope = TOP) -> Value:
        return self._rules[type(expression)](expression, scope)

    def outermost(self, expression: e.Expression) -> Value:
        """The value of an expression that has no local names, evaluated once."""
        return self.kept(expression, lambda: self.value(expression))

    def kept(self, key: object, make: Callable[[], T]) -> T:
        """What is worked out from its values, and so at its precision, once."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(T, self._kept[key])

    @property
    def mission(self) -> g.Instant:
        """With no time where the model gives none, or where it hangs on a decision; `now` then brings it in."""
        if self._mission is None:
            self._mission = g.Instant(None)  # while it is being evaluated, too
            try:
                self._settle_mission(self.inputs.get("mission", self.program.mission and self.program.mission.value))
            except BaseException:
                self._mission = None
                raise
        return self._mission

    def _settle_mission(self, written: Operand) -> None:
        if not isinstance(written, e.Expression):
            self._mission = g.Instant(written)
            return
        time = apply(checked_time, (self.value(written), "the mission"), written.span, None)
        try:
            self._mission = g.Instant(resolve(time, g.Binding(self._doubt.unbound, g.Instant(None))))
        except g.Unfixed:
            self._open_mission = g.Apply(at_mission, (g.NOW, time), Site(written.span))

    @property
    def now(self) -> Value:
        """When a measure with no time of its own is taken."""
        return self._open_mission if self.mission.time is None and self._open_mission else g.NOW

    def defined(self, definition: p.Definition, site: Site) -> Value:
        """The value that a name stands for. A function stands for itself."""
        value = self._values.get((definition, None))
        if value is None:
            if definition in self._failed:  # so that a cycle is one mistake, wherever it is entered
                raise self._failed[definition]
            if definition in self._unfinished:
                names = [each.name.text for each in self._unfinished if each]
                circle = " -> ".join((*names[names.index(definition.name.text) :], definition.name.text))
                raise site.error(f"`{definition.name.text}` is defined in terms of itself: {circle}", "break the cycle")
            if len(self._unfinished) == _DEEP_CALLS:
                allow_deep_recursion()
            self._unfinished[definition] = None
            try:
                value = self._values[definition, None] = self._define(definition)
                if is_open(value):
                    self.open_names.setdefault(value, definition)
            except ModelError as failure:
                self._failed[definition] = failure
                raise
            finally:
                del self._unfinished[definition]
        return value

    def names_of_blocks(self, binding: g.Binding, in_paths: bool = False) -> dict[Block, str]:
        """The outermost name wins. `in_paths`, one that says only what kind of part it is starts with a slash."""
        labels = ((block, _block_label(by, given, in_paths)) for block, by, given in self.calls_of_blocks(binding))
        return {block: label for block, label in labels if label}

    def calls_of_blocks(self, binding: g.Binding) -> Iterator[tuple[Block, p.Definition, tuple[Operand, ...]]]:
        """The blocks that have been resolved under a binding, inner calls first. An argument is None if it has not."""
        bindings = (binding, *(binding.others or {}).values())
        resolved = {**binding.values, **{k: v for each in bindings for k, v in each.resolved.items()}}

        def known(value: Value) -> Operand:
            return resolved.get(value) if isinstance(value, g.Open) else value

        twin = self._doubt.twin
        for (definition, arguments), value in (*(twin._values.items() if twin else ()), *self._values.items()):
            for block in (each.resolved.get(value) for each in bindings) if isinstance(value, g.Open) else (value,):
                if isinstance(block, Block):
                    yield block, definition, tuple(map(known, arguments or ()))

    def _define(self, definition: p.Definition) -> Operand:
        if definition in self.program.faulty:
            raise ModelError  # it has been reported already
        match definition:
            case p.Param() if definition.is_uncertain and is_in_doubt(definition, self.program, self.inputs):
                return self._doubt.define(definition)
            case p.Param():
                is_visible = self.program.names.get(definition.name.text) is definition
                given = self.inputs.get(definition.name.text, definition.value) if is_visible else definition.value
                return self.value(given) if isinstance(given, e.Expression) else given
            case p.Let() | p.Markov():
                return self._body(definition, None, TOP) if definition.parameters is None else definition
            case p.TableFile():
                return self.program.tables[definition]
            case p.ModuliSet() if outer := self._doubt.outer_for(definition):
                return outer.defined(definition, Site(definition.name.span))
            case p.ModuliSet():
                lists = [each for each in (definition.info, definition.check) if each]
                return apply(as_moduli, tuple(map(self.value, lists)), lists[0].span.through(lists[-1].span), None)
            case p.Choose():
                if definition not in self.decisions:
                    self.decisions[definition] = declare(self, definition)
                return self.decisions[definition]
        name = definition.name
        raise Site(name.span).error(f"`{name.text}` is a resource, not a value", f"write {name.text}(b) for a block b")

    def _body(self, definition: p.Let | p.Markov, arguments: tuple[Value, ...] | None, scope: Scope) -> Value:
        if isinstance(definition, p.Markov):
            return define_chain(self, definition, _call_label(definition, arguments), scope)
        value = self.value(definition.value, scope)
        if definition.kind != "shared":
            return value
        for each in arguments or ():
            if isinstance(each, EmptyCell):  # it does not say which hardware is meant
                raise (scope.caller or Site(definition.name.span)).locate(each.mistake)
        hardware = Hardware(_call_label(definition, arguments), arguments or ())
        hardware = self._hardware.setdefault((definition, arguments), hardware)
        return apply(make_shared, (value, hardware), definition.value.span, scope.caller)

    def call_function(
        self, function: Value, arguments: tuple[Value, ...], keywords: dict[str, Value], site: Site, depth: int = 0
    ) -> Value:
        if not isinstance(function, _FUNCTIONS):
            what = "this value" if is_open(function) else kinds.describe(function)
            raise site.error(f"{what} takes no arguments", "to multiply, write `*`; to pick an item, write [...]")
        if depth == _DEEP_CALLS:
            allow_deep_recursion()
        if depth >= limits.RECURSION:
            cause = f"`{function.name.text}` is called more than {limits.RECURSION:,} levels deep"
            raise site.error(cause, "if it calls itself, give it a case that ends the recursion")
        parameters = function.parameters or ()
        if keywords or len(arguments) != len(parameters):
            arguments = self._completed(function, arguments, keywords, site)
        if (isinstance(function, p.Markov) or function.kind == "shared") and any(map(is_open, arguments)):
            # Which hardware or which states are meant is known only with the arguments.
            return g.Branch(
                g.OpenList(arguments), lambda known: self.call_function(function, known, {}, site, depth), site
            )
        value = self._values.get((function, arguments))
        if value is None:
            self.count_work(site)
            names = {parameter.name.text: arguments[place] for place, parameter in enumerate(parameters)}
            value = self._values[function, arguments] = self._body(function, arguments, Scope(names, site, depth + 1))
        return value

    @property
    def work_left(self) -> int:
        return limits.EVALUATIONS - self._calls

    def count_work(self, site: Site, steps: int = 1) -> None:
        self._calls += steps
        if self._calls > limits.EVALUATIONS:
            cause = f"evaluating the model takes more than {limits.EVALUATIONS:,} calls and list items"
            raise site.error(cause, "look for a recursion or a nest of `for` that grows out of hand")
        if steps > 1 or not self._calls % 512:
            checkpoint("evaluating the model", self._calls)

    def _completed(
        self, function: p.Let | p.Markov, arguments: tuple[Value, ...], keywords: dict[str, Value], site: Site
    ) -> tuple[Value, ...]:
        """All the arguments in order, with the named ones and the defaults filled in."""
        parameters = {parameter.name.text: parameter for parameter in function.parameters or ()}
        name, usage = function.name.text, f"write {function.name.text}({', '.join(parameters)})"
        if len(arguments) > len(parameters):
            raise site.locate(error(f"`{name}` is given too many arguments", usage, kind=Kind.TOO_MANY_VALUES))
        given = dict(zip(parameters, arguments, strict=False))
        for keyword, value in keywords.items():
            if keyword not in parameters:
                raise site.error(f"`{name}` has no argument `{keyword}`", suggestion(keyword, parameters, usage))
            if keyword in given:
                raise site.error(f"`{keyword}` is given twice", usage)
            given[keyword] = value
        if missing := [key for key, parameter in parameters.items() if key not in given and not parameter.default]:
            raise site.error(f"`{name}` is given too few arguments: it lacks {listed(missing)}", usage)
        for key, parameter in parameters.items():
            if key not in given and parameter.default:
                earlier = {each: given[each] for each in list(parameters)[: list(parameters).index(key)]}
                try:
                    given[key] = self.value(parameter.default, Scope(earlier, site, 0))
                except NeedsTime:  # a mistake only if it is used
                    given[key] = g.Apply(_without_mission, (key,), site)
        return tuple(given[key] for key in parameters)

    def _name(self, name: e.Name, scope: Scope) -> Operand:
        value = scope.names.get(name.text)
        if value is not None:
            return value
        if definition := self.program.lookup(name):
            value = self._values.get((definition, None))
            return self.defined(definition, scope.site(name.span)) if value is None else value
        if name.text in p.UNITS:
            return p.UNITS[name.text]
        if name.text == "infinity":
            return INFINITY
        if name.text == "time":
            return apply(current_time, (g.NOW,), name.span, scope.caller)
        if name.text == "mission":
            return self.mission_time(scope.site(name.span))
        if cited := self.program.citations.get(name):
            return self._cited(name, cited)
        if name.text not in BUILTINS:
            raise ModelError  # a report whose mistake has been reported already
        remedy = f"write {BUILTINS[name.text].signature.usage}"
        raise scope.site(name.span).error(f"`{name.text}` is a function, not a value", remedy)

    def mission_time(self, site: Site) -> Operand:
        if is_open(given := self.inputs.get("mission")):
            return given
        if isinstance(self.now, g.Apply):
            return self.now.operands[1]
        return apply(given_time, (self.mission.time,), site.span, site.caller)

    def _cited(self, name: e.Name, cited: p.Report) -> Value:
        """Where either report has a `with`, the value comes from elsewhere, and `cited_values` stands for it."""
        if name in self.program.plain_citations:
            return self.outermost(cited.value)
        return self.cited_values.setdefault(cited, g.Variable(cited.name.text))

    def _quantity(self, quantity: e.Quantity, scope: Scope) -> Value:
        operands = self.value(quantity.amount, scope), self.value(quantity.unit, scope)
        return apply(operators.multiply, operands, quantity.span, scope.caller)

    def _operation(self, operation: e.Operation, scope: Scope) -> Value:
        first = self.value(operation.operands[0], scope)
        if len(operation.operands) == 1:
            return apply(operators.UNARY[operation.operator], (first,), operation.span, scope.caller)
        operands = first, self.value(operation.operands[1], scope)
        return apply(operators.BINARY[operation.operator], operands, operation.span, scope.caller)

    def _sum(self, written: e.Sum, scope: Scope) -> Value:
        result = self.value(written.operands[0], scope)
        for place, operator in enumerate(written.operators, 1):
            operands = result, self.value(written.operands[place], scope)
            result = apply(operators.BINARY[operator], operands, written.span, scope.caller)
        return result

    def _comparison(self, written: e.Comparison, scope: Scope) -> Value:
        parts = written.operands
        if len(parts) == 2:
            operands = self.value(parts[0], scope), self.value(parts[1], scope)
            return apply(operators.BINARY[written.operators[0]], operands, written.span, scope.caller)
        values = [self.value(part, scope) for part in parts]
        links = []
        for i, sign in enumerate(written.operators):
            span = parts[i].span.through(parts[i + 1].span)
            links.append(apply(operators.BINARY[sign], (values[i], values[i + 1]), span, scope.caller))
        return apply(operators.all_true, (make_list(links),), written.span, scope.caller)

    def condition(self, written: e.Expression, scope: Scope) -> Value:
        value = self.value(written, scope)
        if isinstance(value, bool) or isinstance(written, e.Comparison | e.Logic):
            return value
        return apply(kinds.truth, (value,), written.span, scope.caller)

    def if_then(self, condition: e.Expression, scope: Scope, rest: Callable[[bool], Value]) -> Value:
        test = self.condition(condition, scope)
        return rest(test) if isinstance(test, bool) else g.Branch(test, rest, scope.site(condition.span), is_test=True)

    def _logic(self, written: e.Logic, scope: Scope, first: int = 0) -> Value:
        if first == len(written.operands) - 1:
            return self.condition(written.operands[first], scope)
        decisive = written.operator == "or"
        return self.if_then(
            written.operands[first],
            scope,
            lambda test: test if test is decisive else self._logic(written, scope, first + 1),
        )

    def _conditional(self, written: e.Conditional, scope: Scope) -> Value:
        return self.if_then(
            written.condition, scope, lambda test: self.value(written.if_true if test else written.if_false, scope)
        )

    def _call(self, call: e.Call, scope: Scope) -> Value:
        arguments = tuple([self.value(argument, scope) for argument in call.arguments])
        keywords = {each.name.text: self.value(each.value, scope) for each in call.keywords} if call.keywords else {}
        callee = call.callee
        if isinstance(callee, e.Name) and callee.text not in scope.names:
            definition = self.program.lookup(callee)
            if isinstance(definition, p.Resource):
                if len(arguments) != 1 or keywords:
                    if callee.text in BUILTINS and callee.text != "cost":
                        raise scope.site(call.span).locate(_hidden_builtin(callee, definition))
                    raise scope.site(call.span).error(f"`{callee.text}` takes one block", f"write {callee.text}(b)")
                return apply(amount_of, (arguments[0], callee.text), call.span, scope.caller)
            if definition is None and callee.text in BUILTINS:
                invocation = Invocation(call, arguments, keywords, scope, self)
                return BUILTINS[callee.text].handler(invocation)
        function, site = self.value(callee, scope), scope.site(call.span)
        if isinstance(function, _FUNCTIONS):
            return self.call_function(function, arguments, keywords, site, scope.depth)

        def call_known(known: Value) -> Value:
            if isinstance(callee, e.Name) and callee.text in BUILTINS and not isinstance(known, _FUNCTIONS):
                raise site.locate(_hidden_builtin(callee, None if callee.text in scope.names else definition))
            return self.call_function(known, arguments, keywords, site, scope.depth)

        return g.Branch(function, call_known, site) if isinstance(function, g.Branch) else call_known(function)

    def _index(self, written: e.Index, scope: Scope) -> Operand:
        base = self.value(written.base, scope)
        indices = tuple([self.value(index, scope) for index in written.indices])
        site = scope.site(written.span)
        if written.names:
            operands = None if isinstance(base, g.DecisionArray) else base, tuple(name.text for name in written.names)
            return apply(operators.states_at, (*operands, *indices), written.span, scope.caller)
        if isinstance(base, g.DecisionArray):
            return decision_at(self, base, indices, site)
        if isinstance(base, g.Decision):
            raise site.error(
                f"the decision `{base.label}` has no indices", f"declare it as `choose {base.label}[i in 1..n]`"
            )
        if isinstance(base, g.Open) or not (isinstance(base, g.OpenList) or kinds.is_members(base)):
            return apply(operators.item_at, (base, *indices), written.span, scope.caller)
        # Only the chosen item is resolved, and the optimiser can see into it.
        return once_known(make_list(indices), lambda known: operators.item_at(base, *known), site)

    def _attribute(self, written: e.Attribute, scope: Scope) -> Value:
        base = self.value(written.base, scope)
        if type(base) is Row and base.origin.merged:
            watch_merged(self, written, base)
        value = apply(operators.attribute, (base, written.name.text), written.span, scope.caller)
        return replace(value, read_at=written.span) if type(value) is EmptyCell else value


def _without_mission(argument: str) -> Value:
    cause = f"the default of `{argument}` needs the mission, but the model has none"
    raise error(cause, f"give `{argument}`, or add a line such as `mission 10 years`")


def _hidden_builtin(name: e.Name, definition: p.Definition | None) -> ModelError:
    own = (
        f"the model's own `{name.text}`, on line {definition.name.span.line},"
        if definition
        else f"a local `{name.text}`"
    )
    cause = f"{own} hides the built-in function of that name"
    return error(cause, f"rename it, and then write {BUILTINS[name.text].signature.usage}")


def _block_label(definition: p.Definition, arguments: tuple[Value, ...], in_paths: bool) -> str:
    """Whole numbers tell which part is meant, as in `stage(2)`. Rates and shares only describe it."""
    name, numbers = definition.name, [each for each in arguments if kinds.is_number(each)]
    if name.span.source.is_library and name.text.startswith("_"):
        return "/" * in_paths + name.text[1:] if isinstance(definition, p.Let) and definition.kind != "let" else ""
    is_described = in_paths and not all(isinstance(each, int) for each in numbers)
    if not is_described and len(numbers) <= _MOST_NUMBERS_SHOWN:
        return _call_label(definition, arguments)
    label = _call_label(definition, tuple(each for each in arguments if not kinds.is_number(each)))
    return "/" * (in_paths and label == name.text) + label


def _call_label(definition: p.Definition, arguments: tuple[Value, ...] | None) -> str:
    """With those of its arguments that can be written down."""
    shown = [
        rough(each) if kinds.is_number(each) else kinds.shown(each)
        for each in arguments or ()
        if isinstance(each, Row | str) or (kinds.is_number(each) and not isinstance(each, Varying))
    ]
    return f"{definition.name.text}({', '.join(shown)})" if shown else definition.name.text
