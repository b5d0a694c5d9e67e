"""A report's closed form in the model's params."""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple

import sympy

from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.instance import Design, Instance
from rnsdsl.evaluate.open import Binding, Instant, Site, Value, Variable, is_open
from rnsdsl.ir.program import Param, Report
from rnsdsl.numeric.digits import to_decimal
from rnsdsl.results import Figure
from rnsdsl.runtime import current_run
from rnsdsl.symbolic.resolver import Resolver
from rnsdsl.symbolic.terms import Structural, Term, no_form, term


class ClosedForm(NamedTuple):
    """A term or a tuple of them. `time` is the symbol for the mission; `fixed` are params taken at their values."""

    expression: Term
    time: Term
    fixed: dict[str, Decimal]


def closed_form(instance: Instance, report: Report, design: Design, expected: Figure) -> ClosedForm:
    """At the working precision. A param that shapes the model, such as a count, is taken at its value."""
    site, evaluator = Site(report.value.span), instance.evaluator
    params = {
        name: evaluator.defined(each, site) for name, each in instance.program.names.items() if isinstance(each, Param)
    }
    values = {name: value for name, value in params.items() if not is_open(value) and type(value) in kinds.NUMBER_TYPES}
    time = sympy.Symbol("mission" if "t" in instance.program.names else "t", real=True)
    mission, fixed = evaluator.mission.time, dict[str, Decimal]()
    while True:
        variables = {name: Variable(name) for name in values if name not in fixed}
        symbols = {variable: sympy.Symbol(name, real=True) for name, variable in variables.items()}
        numbers = Binding(
            {**design, **{variable: values[name] for name, variable in variables.items()}}, evaluator.mission
        )
        opened = instance.with_open_params(variables).evaluator.value(report.value)
        try:
            expression = _terms(Resolver(numbers, symbols, Instant(None if mission is None else time)).resolve(opened))
            break
        except Structural as structural:
            names = {symbol.name for symbol in structural.symbols} & variables.keys()
            if not names:
                raise site.locate(no_form("a formula with a condition or a rounding in it")) from None
            fixed |= {name: to_decimal(values[name]) for name in sorted(names)}
    at = {symbols[variable]: term(values[name]) for name, variable in variables.items()} | {time: term(mission or 0)}
    if not _agrees(expression, at, expected):
        raise site.locate(no_form("this at the model's own values, where the general one breaks down"))
    return ClosedForm(expression, time, fixed)


def _terms(value: Value) -> Term:
    if isinstance(value, sympy.Basic):
        return value
    return tuple(map(_terms, kinds.items(value))) if kinds.is_list(value) else term(kinds.extended(value))


def _agrees(expression: Term, at: dict[Term, Term], expected: Figure) -> bool:
    if isinstance(expected, tuple):
        return all(_agrees(each, at, wanted) for each, wanted in zip(expression, expected, strict=True))
    assert isinstance(expected, Decimal)
    if not expected.is_finite():
        return expression is sympy.oo
    digits = min(current_run().digits, len(expected.as_tuple().digits) + 8)
    working = 4 * current_run().digits + 2 * max(0, -expected.adjusted())
    value = expression.xreplace({symbol: sympy.Float(each, working) for symbol, each in at.items()}).evalf(working)
    wanted = sympy.Float(str(expected), working)
    return bool(
        value.is_real
        and abs(value - wanted)
        <= abs(wanted) * sympy.Rational(10) ** (3 - digits) + sympy.Rational(10) ** (20 - working)
    )
