"""Raw cells as values. A cell that cannot be read holds its error, which is given only if the model uses it."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from decimal import Decimal

from rnsdsl.diagnostics import Diagnostic
from rnsdsl.ir.values import Cell, CellText
from rnsdsl.language.tables.grid import Grid, Line, Raw
from rnsdsl.language.tables.numbers import Readings, marks_in, readings
from rnsdsl.numeric.digits import from_decimal, rough

_NO_NUMBER = Readings(None, None)
_SURE_SIGN = re.compile(r"^-?0[.,]|\d[eE][-+]?\d|%$|\d[., \xa0]\d{3}[.,]\d")


def read_cells(grid: Grid, lines: Sequence[Line], columns: dict[int, str], used: Collection[int]) -> list[list[Cell]]:
    """For each line, its cells in the `columns`, which give each place its name. The model reads those in `used`.

    `1,200` follows the decimal mark that its own column shows elsewhere, or else the one that the file shows. A
    column that the model does not read may hold item numbers such as 1.2, so there only a sure sign counts.
    """
    raws = [[line.cells[place] if place < len(line.cells) else "" for place in columns] for line in lines]
    texts = [{cell for cell in column if isinstance(cell, str)} for column in zip(*raws, strict=True)]
    known = {text: readings(text) for text in set[str]().union(*texts)}
    by_column = [marks_in(known[text] for text in column) for column in texts]
    telling = (
        text
        for place, column in zip(columns, texts, strict=False)
        for text in column
        if place in used or _SURE_SIGN.search(text)
    )
    in_file = marks_in(known[text] for text in telling)
    has_points = grid.delimiter == "," or set[str]().union(*by_column) == {"."}
    settled: dict[Raw, Cell | None] = {
        text: each.point if each.comma is None else each.comma
        for text, each in known.items()
        if each != _NO_NUMBER and not each.is_ambiguous
    }

    def cell(raw: Raw, line: Line, column: str, own_marks: set[str]) -> Cell:
        if isinstance(raw, Decimal):
            return from_decimal(raw)
        place, (point, comma) = f"row {line.number}, column {column} of {grid.name}", known[raw]
        if point is None or comma is None:
            return (
                CellText(raw, place)
                if raw
                else Diagnostic(f"the cell in {place} is empty", "fill it in, or remove the row")
            )
        marks = own_marks or ({"."} if has_points and "." in raw else in_file)
        if len(marks) == 1:
            return point if "." in marks else comma
        cause = f"`{raw}` in {place} is ambiguous: it may be {rough(min(point, comma))} or {rough(max(point, comma))}"
        return Diagnostic(cause, "write it without a thousands separator, or with one more decimal")

    return [
        [
            value if (value := settled.get(raw)) is not None else cell(raw, line, column, marks)
            for raw, column, marks in zip(row, columns.values(), by_column, strict=True)
        ]
        for row, line in zip(raws, lines, strict=True)
    ]
