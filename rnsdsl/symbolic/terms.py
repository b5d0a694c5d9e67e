"""Numbers of a model as sympy terms, and the ways in which a closed form can fail to exist."""

from __future__ import annotations

from typing import Any, TypeAlias

import sympy

from rnsdsl.diagnostics import ModelError, error
from rnsdsl.evaluate.open import Value
from rnsdsl.numeric.digits import to_decimal
from rnsdsl.numeric.interval import Interval
from rnsdsl.runtime import checkpoint, current_run

Term: TypeAlias = Any

MOST_SIZE = 3_000


class Structural(Exception):
    """These symbols stand where a number shapes the model, as in a count or a condition."""

    def __init__(self, symbols: set[Term]) -> None:
        self.symbols = symbols


def no_form(what: str) -> ModelError:
    return error(f"there is no closed form for {what}", "`rnsdsl solve` gives its value, and `rnsdsl sweep` its curve")


def too_large() -> ModelError:
    return error("the closed form is too large to be of use", "ask for a smaller part of the model")


def term(value: Value) -> Term:
    """An irrational constant has been evaluated already, and comes as a decimal."""
    if isinstance(value, sympy.Basic):
        return value
    if isinstance(value, Interval):
        digits = current_run().digits
        return sympy.Float(str(to_decimal(value, digits)), digits)
    return sympy.oo if isinstance(value, float) else sympy.Rational(int(value.numerator), int(value.denominator))


def symbols_in(value: Value) -> set[Term]:
    if isinstance(value, sympy.Basic):
        return set(value.free_symbols)
    return set().union(*map(symbols_in, value)) if type(value) is tuple else set()


def small(expression: Term) -> Term:
    """The expression, if it is not too large written out."""
    checkpoint()
    for size, _ in enumerate(sympy.preorder_traversal(expression)):
        if size > MOST_SIZE:
            raise too_large()
    return expression
