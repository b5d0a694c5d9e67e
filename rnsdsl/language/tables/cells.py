"""Raw cells as values. A cell that cannot be read holds its error, which is given only if the model uses it."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from rnsdsl.diagnostics import Diagnostic
from rnsdsl.ir.values import Cell, CellText
from rnsdsl.language.tables.grid import Grid, Line, Raw
from rnsdsl.language.tables.numbers import Readings, marks_in, readings
from rnsdsl.numeric.digits import from_decimal, rough

_NO_NUMBER = Readings(None, None)


def read_cells(grid: Grid, lines: Sequence[Line], columns: dict[int, str]) -> list[list[Cell]]:
    """For each line, its cells in the `columns`, which give each place its name.

    `1,200` follows the decimal mark that its column shows elsewhere, or else the one that the whole file shows.
    """
    raws = [[line.cells[place] if place < len(line.cells) else "" for place in columns] for line in lines]
    known = {text: readings(text) for text in {cell for row in raws for cell in row if isinstance(cell, str)}}
    by_column = [
        marks_in(known[cell] for cell in column if isinstance(cell, str)) for column in zip(*raws, strict=True)
    ]
    in_file = set[str]().union(*by_column)

    def cell(raw: Raw, line: Line, column: str, marks: set[str]) -> Cell:
        if isinstance(raw, Decimal):
            return from_decimal(raw)
        found = known[raw]
        if found != _NO_NUMBER and not found.is_ambiguous:
            return found.comma or 0 if found.point is None else found.point
        place = f"row {line.number}, column {column} of {grid.name}"
        if found == _NO_NUMBER:
            return (
                CellText(raw, place)
                if raw
                else Diagnostic(f"the cell in {place} is empty", "fill it in, or remove the row")
            )
        assert found.point is not None and found.comma is not None
        if not marks and "." in raw and grid.delimiter != ";":  # only a file with semicolons suggests decimal commas
            return found.point
        if len(marks) == 1:
            return found.point if "." in marks else found.comma
        small, large = sorted((found.point, found.comma))
        cause = f"`{raw}` in {place} is ambiguous: it may be {rough(small)} or {rough(large)}"
        return Diagnostic(cause, "write it without a thousands separator, or with one more decimal")

    return [
        [
            cell(raw, line, column, marks or in_file)
            for raw, column, marks in zip(row, columns.values(), by_column, strict=True)
        ]
        for row, line in zip(raws, lines, strict=True)
    ]
