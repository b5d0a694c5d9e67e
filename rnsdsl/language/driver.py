"""Runs Lark's parse table over a text that has no syntax error, three times as fast as Lark's own loop.

It keeps no lines or columns, makes no token that the grammar drops, and passes an operand up through the levels of
precedence without a call. On a syntax error it gives up, and Lark reads the text to say what it expected.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

from rnsdsl.language.parse_table import Layout, ParseTable

_State: TypeAlias = dict[str, Any]
"""By symbol: the state to shift to, the name to pass a lone part up as, or a rule's size, name and builder."""

_END, _LEXER, _TERMINALS = "End", "Lexer", "Terminals"  # more keys of a state; Lark's names are all in one case


class Stuck(Exception):
    """The text has a syntax error."""


class Token(str):
    """What the builder reads of Lark's own."""

    __slots__ = ("end_pos", "start_pos", "type", "value")
    type: str
    value: str
    start_pos: int
    end_pos: int


class Driver:
    """An LALR(1) parser with a contextual lexer, from Lark's tables."""

    def __init__(self, table: ParseTable, builder: object) -> None:
        reductions = [_reduction(*rule, builder) for rule in table.rules]
        states: dict[int, _State] = {number: {} for number in table.states}
        for number, (terminals, actions) in table.states.items():
            state = states[number]
            state |= {_LEXER: None, _TERMINALS: terminals}
            for symbol, to in actions.items():
                state[_END if symbol == "$END" else sys.intern(symbol)] = states[to] if to >= 0 else reductions[~to]
        self._first = {rule: states[number] for rule, number in table.first.items()}
        self._last = {rule: states[number] for rule, number in table.last.items()}
        self._patterns, self._ignored, self._kept = table.patterns, table.ignored, table.kept

    def _lexer(self, state: _State) -> re.Pattern[str]:
        patterns = {name: self._patterns[name] for name in state[_TERMINALS]}
        skipped = "|".join(patterns.pop(name) for name in self._ignored)
        # A name stands after its pattern, since `re` is quick to pass over a branch that starts with a letter or sign.
        named = "".join(f"(?:{pattern})(?P<{name}>)|" for name, pattern in patterns.items())
        state[_LEXER] = lexer = re.compile(rf"(?>(?:{skipped})*)()(?:{named}\Z(?P<{_END}>))")
        return lexer

    def parse(self, text: str, rule: str) -> Any:
        state, last, kept, position = self._first[rule], self._last[rule], self._kept, 0
        below: list[_State] = []
        values: list[Any] = []
        while found := (state[_LEXER] or self._lexer(state)).match(text, position):
            symbol, position = found.lastgroup or _END, found.end()
            while type(action := state.get(symbol)) is not dict:
                if type(action) is str:
                    state = below[-1][action]
                    continue
                if action is None:
                    if state is last and symbol == _END:
                        return values[0]
                    raise Stuck
                size, name, build = action
                cut = len(values) - size
                values[cut:] = [build(values[cut:])]
                below.append(state)
                del below[cut + 1 :]
                state = below[cut][name]
            token = None
            if symbol in kept:
                start = found.start(1)
                token = Token(word := text[start:position])
                token.type, token.value, token.start_pos, token.end_pos = symbol, word, start, position
            below.append(state)
            values.append(token)
            state = action
        raise Stuck


def _reduction(size: int, name: str, method: str, passes_lone: bool, layout: Layout, builder: object) -> object:
    if passes_lone and size == 1 and layout == ((0, False),):
        return sys.intern(name)
    finish: Callable[[list[Any]], Any] | None = None if name.startswith("_") else getattr(builder, method)

    def build(values: list[Any]) -> Any:
        parts: list[Any] = []
        for place, is_spliced in layout:
            if place is None:
                parts.append(None)
            elif not is_spliced:
                parts.append(values[place])
            elif parts:
                parts += values[place]
            else:  # no copy, so that a long list takes linear time
                parts = values[place]
        if passes_lone and len(parts) == 1:
            return parts[0]
        return finish(parts) if finish else parts

    is_plain = finish and not passes_lone and layout == tuple((place, False) for place in range(size))
    return size, sys.intern(name), finish if is_plain else build
