"""Tables and matrices from CSV files."""

from __future__ import annotations

import csv
from decimal import Decimal, InvalidOperation
from pathlib import Path

from rnsdsl.ir.values import Cell, Row, Table, column_key
from rnsdsl.language.decoding import read_source
from rnsdsl.numeric.digits import from_decimal
from rnsdsl.numeric.interval import Exact


def _cell(text: str) -> Cell:
    try:
        return from_decimal(Decimal(text))
    except InvalidOperation:
        return text


def read_table(path: Path) -> Table:
    header, *rows = csv.reader(read_source(path).text.strip().split("\n"))
    keys = [column_key(name) for name in header]
    return tuple(Row(path.name, i, dict(zip(keys, map(_cell, row), strict=True))) for i, row in enumerate(rows, 1))


def read_matrix(path: Path) -> tuple[tuple[Exact, ...], ...]:
    """The rows of numbers, without any labels. The caller checks the shape."""
    rows = csv.reader(read_source(path).text.strip().split("\n"))
    return tuple(tuple(from_decimal(Decimal(text)) for text in row) for row in rows)
