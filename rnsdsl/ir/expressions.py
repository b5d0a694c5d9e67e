"""Expressions, as written."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

from rnsdsl.diagnostics import Span
from rnsdsl.numeric.interval import Exact
from rnsdsl.records import record


@record
class _Written:
    span: Span


@record
class Constant(_Written):
    """A number, a text or a truth value, as written."""

    value: Exact | str | bool


@record
class Name(_Written):
    """A name, as written in one place."""

    text: str


@record
class Quantity(_Written):
    """A value with a unit after it, as in `30 minutes`, `95%` and `2 h^-1`: the product of the two."""

    amount: Expression
    unit: Expression


@record
class Operation(_Written):
    """One of `* / ^ ..` with two operands, or `-` or `not` with one."""

    operator: str
    operands: tuple[Expression, ...]


@record
class Sum(_Written):
    """`a + b - c`: `operators` stand between the `operands`."""

    operators: tuple[str, ...]
    operands: tuple[Expression, ...]


@record
class Comparison(_Written):
    """`a <= b < c`: `operators` stand between the `operands`."""

    operators: tuple[str, ...]
    operands: tuple[Expression, ...]


@record
class Logic(_Written):
    """`a and b`, or `a or b`."""

    operator: str
    operands: tuple[Expression, ...]


@record
class Conditional(_Written):
    """`if c then a else b`."""

    condition: Expression
    if_true: Expression
    if_false: Expression


@record
class ListOf(_Written):
    """`[a, b, c]`."""

    items: tuple[Expression, ...]


@record
class Binder:
    """`name in values where condition`."""

    name: Name
    values: Expression
    condition: Expression | None = None


@record
class Comprehension(_Written):
    """`e for i in list`."""

    element: Expression
    binders: tuple[Binder, ...]


@record
class Keyword:
    """A named argument: `rate = 1e-4`."""

    name: Name
    value: Expression


@record
class Call(_Written):
    """`f(a, b, name = c)`."""

    callee: Expression
    arguments: tuple[Expression, ...]
    keywords: tuple[Keyword, ...]


@record
class Index(_Written):
    """`x[i, j]`. A chain's states may be picked with `names`, one for each index: `m.x[pumps = 1]`."""

    base: Expression
    indices: tuple[Expression, ...]
    names: tuple[Name, ...] = ()


@record
class Attribute(_Written):
    """`row.column`."""

    base: Expression
    name: Name


Expression: TypeAlias = (
    Constant
    | Name
    | Quantity
    | Operation
    | Sum
    | Comparison
    | Logic
    | Conditional
    | ListOf
    | Comprehension
    | Call
    | Index
    | Attribute
)


def children(expression: Expression) -> tuple[Expression, ...]:
    """The direct parts of an expression. A comprehension's come in the order in which its names are bound."""
    match expression:
        case Call():  # the commonest, so it is tried first
            return expression.callee, *expression.arguments, *[keyword.value for keyword in expression.keywords]
        case Operation() | Sum() | Comparison() | Logic():
            return expression.operands
        case Quantity():
            return expression.amount, expression.unit
        case Conditional():
            return expression.condition, expression.if_true, expression.if_false
        case ListOf():
            return expression.items
        case Comprehension():
            parts = (part for binder in expression.binders for part in (binder.values, binder.condition) if part)
            return *parts, expression.element
        case Index():
            return expression.base, *expression.indices
        case Attribute():
            return (expression.base,)
    return ()


def free_names(expression: Expression, bound: frozenset[str] = frozenset()) -> Iterator[Name]:
    """The names that stand for values and that no `for` inside the expression binds."""
    if isinstance(expression, Name):
        if expression.text not in bound:
            yield expression
    elif isinstance(expression, Comprehension):
        for binder in expression.binders:
            yield from free_names(binder.values, bound)
            bound |= {binder.name.text}
            yield from free_names(binder.condition, bound) if binder.condition else ()
        yield from free_names(expression.element, bound)
    else:
        is_named_call = isinstance(expression, Call) and isinstance(expression.callee, Name)
        for child in children(expression)[is_named_call:]:
            yield from free_names(child, bound)
