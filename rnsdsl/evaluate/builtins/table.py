"""The table of built-in functions, and what each is told about its call."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rnsdsl.diagnostics import ModelError, Span
from rnsdsl.evaluate.scope import Context, Scope
from rnsdsl.graph.nodes import OPEN_TYPES, Apply, Operand, Site, Value, apply
from rnsdsl.ir.expressions import Call
from rnsdsl.ir.program import DISTRIBUTED, Gives, Role, Signature


@dataclass(slots=True)
class Invocation:
    """A call's evaluated arguments, any of which may be open."""

    written: Call
    arguments: tuple[Value, ...]
    keywords: dict[str, Value]
    scope: Scope
    context: Context

    @property
    def caller(self) -> Site | None:
        return self.scope.caller

    @property
    def site(self) -> Site:
        return Site(self.written.span, self.caller)

    def apply(self, function: Callable[..., Operand], *operands: Operand) -> Value:
        return apply(function, operands, self.written.span, self.caller)

    def place(self, position: int, keyword: str) -> int | str:
        """Where an argument is that may be given in either way."""
        if position < len(self.arguments) and keyword in self.keywords:
            raise self.site.error(f"`{keyword}` is given twice", "keep one of them")
        return position if position < len(self.arguments) else keyword

    def span(self, which: int | str) -> Span:
        if isinstance(which, int):
            return self.written.arguments[which].span
        for keyword in self.written.keywords:
            if keyword.name.text == which:
                return keyword.value.span
        raise KeyError(which)

    def checked(
        self, which: int | str, check: Callable[..., Operand], *more: Operand, default: Operand = None
    ) -> Operand:
        """An argument passed through `check`, whose error then points at it."""
        value = self.arguments[which] if isinstance(which, int) else self.keywords.get(which)
        if value is None:
            return default
        if type(value) in OPEN_TYPES or not OPEN_TYPES.isdisjoint(map(type, more)):
            return Apply(check, (value, *more), Site(self.span(which), self.caller))
        try:
            return check(value, *more)
        except ModelError as failure:  # only now is its place looked up
            raise Site(self.span(which), self.caller).locate(failure) from None


Handler = Callable[[Invocation], Value]


class Builtin(NamedTuple):
    """A built-in function: how it is called, and what it does."""

    signature: Signature
    handler: Handler


BUILTINS: dict[str, Builtin] = {}


def builtin(
    usage: str,
    least: int = 1,
    most: int | None = 1,
    keywords: tuple[str, ...] = (),
    takes_resources: bool = False,
    expects: Mapping[int | str, Role] | None = None,
    gives: Gives = "number",
    takes_columns: bool = False,
) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        shown = usage.removeprefix(DISTRIBUTED)
        signature = Signature(shown, least, most, keywords, takes_resources, expects or {}, gives, takes_columns)
        BUILTINS[usage.partition("(")[0]] = Builtin(signature, handler)
        return handler

    return register


def plain(
    usage: str, function: Callable[..., Operand], least: int = 1, most: int | None = 1, gives: Gives = "number"
) -> None:
    """A built-in that only applies `function` to its arguments."""
    builtin(usage, least, most, gives=gives)(lambda call: call.apply(function, *call.arguments))
