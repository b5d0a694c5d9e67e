"""Text to statements and expressions."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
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
    # The parse table takes longer to make than most models take to solve. Lark's default place for it is the
    # shared temporary folder; beside the byte code it is as safe as the code itself.
    table = Path(__file__).with_name("__pycache__") / "parse_table.pickle"
    saved = str(table) if os.access(table if table.exists() else table.parent, os.R_OK) else False
    starts = ["model", "setting", "lone_expression"]
    return Lark(grammar, parser="lalr", start=starts, transformer=Builder(), cache=saved)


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
