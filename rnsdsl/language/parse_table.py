"""Lark's parse table as plain data, kept on disk, so that a text with no syntax error is read without loading Lark."""

from __future__ import annotations

import marshal
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rnsdsl.version import VERSION

if TYPE_CHECKING:
    from lark import Lark

Layout = tuple[tuple[int | None, bool], ...]
"""A rule's parts: each one's place among its symbols, None if it is left out, and whether its items are spliced in."""

_FORM = 1  # of what is kept


class ParseTable(NamedTuple):
    """A rule is its size, its name, the builder's method for it, whether a lone part stands for it, and its layout.

    A state is its terminals in the order to try them, and by symbol the next state, or ~n to reduce by rule n.
    """

    patterns: dict[str, str]
    ignored: list[str]
    kept: set[str]  # the terminals whose text some rule reads
    rules: list[tuple[int, str, str, bool, Layout]]
    states: dict[int, tuple[tuple[str, ...], dict[str, int]]]
    first: dict[str, int]
    last: dict[str, int]


def cache_file(name: str) -> Path:
    """Lark's default is the shared temporary folder. Beside the byte code, a file is as safe as the code itself."""
    folder = Path(__file__).with_name("__pycache__")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    return folder / name


def parse_table(grammar: str, make_parser: Callable[[], Lark], file: Path) -> ParseTable:
    key = _FORM, VERSION, grammar
    with suppress(OSError, EOFError, ValueError, TypeError):
        stored, fields = marshal.loads(file.read_bytes())
        if stored == key:
            return ParseTable(*fields)
    table, draft = _table_of(make_parser()), file.with_suffix(f".{os.getpid()}")
    with suppress(OSError):
        draft.write_bytes(marshal.dumps((key, tuple(table))))
        draft.replace(file)
    return table


def _table_of(lark: Lark) -> ParseTable:
    frontend: Any = lark.parser
    table, numbers = frontend.parser.parser.parse_table, {rule: number for number, rule in enumerate(lark.rules)}
    names: dict[object, Any] = {}

    def shared(value: Any) -> Any:
        """So that it is stored once. Lark's names are of a subclass of `str`, which cannot be stored."""
        plain = "".join(value) if isinstance(value, str) else value
        return names.setdefault(plain, plain)

    states = {
        number: (
            shared(tuple(shared(each.name) for each in frontend.lexer.lexers[number].terminals)),
            {shared(symbol): to if isinstance(to, int) else ~numbers[to] for symbol, (_, to) in actions.items()},
        )
        for number, actions in table.states.items()
    }
    symbols: list[Any] = [symbol for rule in lark.rules for symbol in rule.expansion if symbol.is_term]
    return ParseTable(
        {shared(each.name): each.pattern.to_regexp() for each in lark.terminals},
        list(map(shared, lark.lexer_conf.ignore)),
        {shared(symbol.name) for symbol in symbols if not symbol.filter_out},
        [
            (
                len(rule.expansion),
                shared(rule.origin.name),
                shared(rule.alias or rule.origin.name),
                rule.options.expand1 and not rule.alias,
                _layout(rule),
            )
            for rule in lark.rules
        ],
        states,
        dict(table.start_states),
        dict(table.end_states),
    )


def _layout(rule: Any) -> Layout:
    symbols, layout = enumerate(rule.expansion), list[tuple[int | None, bool]]()
    for is_left_out in rule.options.empty_indices or [False] * len(rule.expansion):
        if is_left_out:
            layout.append((None, False))
            continue
        place, symbol = next(symbols)
        if not (symbol.is_term and symbol.filter_out):
            layout.append((place, not symbol.is_term and symbol.name.startswith("_")))
    return tuple(layout)
