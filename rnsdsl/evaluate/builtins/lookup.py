"""The built-in `lookup`: the one row of a table that has the given cells."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from rnsdsl.diagnostics import error, listed, suggestion
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.builtins.table import Invocation, builtin
from rnsdsl.evaluate.filters import ColumnIndex, Key, as_key, index_of
from rnsdsl.evaluate.scope import Context
from rnsdsl.graph.nodes import Operand, Value
from rnsdsl.ir.values import Row, column_key

_USAGE = "lookup(table, column = value, ...)"


def _matches(index: ColumnIndex, value: Value) -> list[int]:
    if isinstance(value, Key):
        return value.places_in(index)
    key = kinds.key(value)
    return index.written_as(key) if isinstance(key, str) else index.numbers.get(key, [])


def _shown(value: Value) -> str:
    return f'"{value[:40]}"' if isinstance(value, str) else value.text if isinstance(value, Key) else kinds.shown(value)


def _row(evaluator: Context, columns: Sequence[str], table: Operand, *values: Value) -> Row:
    if not kinds.is_list(table) or not table or type(table[0]) is not Row:
        raise kinds.mismatch(table, "a table with rows", f"write {_USAGE}")
    indices = [index_of(evaluator, table, column_key(column)) for column in columns]
    candidates = ({*_matches(index, value), *index.unreadable} for index, value in zip(indices, values, strict=True))
    rows: list[Row] = [table[place] for place in sorted(set.intersection(*candidates))]
    for row in rows:
        if type(row) is not Row:
            raise kinds.mismatch(row, "a table row", f"write {_USAGE}")
        for column in columns:
            row.cell(column)  # one that is missing or unreadable is the mistake
    if len(rows) == 1:
        return rows[0]
    wanted = listed(f"{column} = {_shown(each)}" for column, each in zip(columns, values, strict=True))
    if rows:
        cause = f"{listed(f'row {row.line}' for row in rows)} of {table[0].file} each have {wanted}"
        raise error(cause, "keep one of them, or give another column that tells them apart")
    remedy = "add the row, or correct the value"
    for index, value in zip(indices, values, strict=True):
        if isinstance(value, str) and not _matches(index, value):
            remedy = str(suggestion(value, index.texts, remedy))
    raise error(f"no row of {table[0].file} has {wanted}", remedy)


@builtin(_USAGE, takes_columns=True, gives="unknown")
def _lookup(call: Invocation) -> Value:
    if not call.keywords:
        raise call.site.error("`lookup` is given no column to match", f"write {_USAGE}")
    keys = (as_key(call.context, x.value, call.scope, call.keywords[x.name.text]) for x in call.written.keywords)
    return call.apply(partial(_row, call.context, tuple(call.keywords)), *call.arguments, *keys)
