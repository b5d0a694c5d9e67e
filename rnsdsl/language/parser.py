"""Text to statements and expressions."""

from __future__ import annotations

from functools import cache
from typing import Any

from lark import Lark, UnexpectedInput

from rnsdsl import bundled
from rnsdsl.diagnostics import Source
from rnsdsl.ir.expressions import Expression
from rnsdsl.ir.program import Setting, Statement
from rnsdsl.language.builder import Builder, reading
from rnsdsl.language.syntax_errors import explain


@cache
def _parser() -> Lark:
    grammar = bundled.GRAMMAR.read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["model", "setting", "lone_expression"], transformer=Builder())


def _parse(source: Source, rule: str) -> Any:
    with reading(source):
        try:
            return _parser().parse(source.text, start=rule)
        except UnexpectedInput as failure:
            raise explain(failure, source) from None


def parse_model(source: Source) -> list[Statement]:
    statements: list[Statement] = _parse(source, "model")
    return statements


def parse_setting(source: Source) -> Setting:
    setting: Setting = _parse(source, "setting")
    return setting


def parse_expression(source: Source) -> Expression:
    expression: Expression = _parse(source, "lone_expression")
    return expression
