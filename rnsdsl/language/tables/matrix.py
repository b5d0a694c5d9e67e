"""A matrix of numbers, with or without a title and labels."""

from __future__ import annotations

from pathlib import Path

from rnsdsl.diagnostics import Diagnostic, ModelError, error
from rnsdsl.ir.values import Cell, column_key
from rnsdsl.language.tables.cells import read_cells
from rnsdsl.language.tables.grid import Line, Raw, is_number, read_grids
from rnsdsl.numeric.interval import Exact


def read_matrix(path: Path) -> list[list[Exact]]:
    """The caller checks that it is square."""
    grid, *others = read_grids(path, has_header=False)
    if others:
        raise error(f"{path.name} has several sheets with cells", "keep the matrix in a workbook of its own")
    lines = [line for line in grid.lines if not (len(line.filled) == 1 and str(line.cells[0]).startswith("#"))]
    first = next((place for place, line in enumerate(lines) if _has_numbers(line, len(lines) - place)), None)
    if first is None:
        raise error(f"{grid.name} holds no numbers", "give one row of rates or probabilities for each state")
    heading, body = lines[first - 1].filled if first else [], lines[first:]
    margin = min(next(place for place, cell in enumerate(line.cells) if cell != "") for line in body)
    body = [Line(line.number, _trimmed(line.cells[margin:])) for line in body]
    if _is_numbered_heading(body):
        heading, body = body[0].filled, body[1:]
    labels = [line.cells[0] for line in body]
    has_labels = not any(map(is_number, labels)) or (
        all(len(line.cells) == len(body) + 1 for line in body) and _counts(labels)
    )
    has_labels = has_labels or (
        len(body[0].cells) == len(body) + 1 and list(map(str, heading[-len(body) :])) == list(map(str, labels))
    )
    widest = max(len(line.cells) for line in body)
    columns = {place: str(place + margin + 1) for place in range(has_labels, widest)}
    cells = read_cells(grid, body, columns, columns)
    rows = [
        [_number(cell) for cell in row[: len(line.cells) - has_labels]] for row, line in zip(cells, body, strict=True)
    ]
    return _in_row_order(rows, labels, heading) if has_labels else rows


def _has_numbers(line: Line, lines_left: int) -> bool:
    """A title may hold one number too, such as a year, beside its words."""
    numbers = sum(map(is_number, line.filled[:200]))
    has_words = any(
        isinstance(cell, str) and not is_number(cell) and any(map(str.isalpha, cell)) for cell in line.filled[:200]
    )
    return numbers >= min(2, lines_left) or (
        numbers == 1 and not has_words and (len(line.cells) > 1 and lines_left <= len(line.cells))
    )


def _trimmed(cells: list[Raw]) -> list[Raw]:
    return cells[: max(place for place, cell in enumerate(cells) if cell != "") + 1]


def _counts(cells: list[Raw]) -> bool:
    return any(list(map(str, cells)) == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _is_numbered_heading(body: list[Line]) -> bool:
    """States' numbers above the columns: with a corner that is no number, or as one row too many."""
    top, size = body[0].cells, len(body) - 1
    if len(top) == size + 1 and size and not is_number(top[0]):
        return (
            _counts(top[1:])
            or top[1:] == [line.cells[0] for line in body[1:]]
            or sorted(map(str, top[1:])) == sorted(str(line.cells[0]) for line in body[1:])
        )
    return len(top) == size > 1 and _counts(top)


def _number(cell: Cell) -> Exact:
    if isinstance(cell, Diagnostic):
        raise ModelError(
            Diagnostic(cell.cause, "write 0 where there is no move" if cell.cause.endswith("empty") else cell.remedy)
        )
    if isinstance(cell, str):
        raise error(
            f"`{cell[:40]}` in {getattr(cell, 'place', '')} is not a number", "write a number there; 0 for no move"
        )
    return cell


def _in_row_order(rows: list[list[Exact]], labels: list[Raw], heading: list[Raw]) -> list[list[Exact]]:
    """Columns that bear the rows' labels in another order are put in the rows' order."""
    by_row, by_column = ([column_key(str(cell)) for cell in each] for each in (labels, heading[-len(labels) :]))
    if (
        sorted(by_row) != sorted(by_column)
        or len(set(by_row)) < len(by_row)
        or any(len(row) != len(rows) for row in rows)
    ):
        return rows
    order = [by_column.index(label) for label in by_row]
    return [[row[place] for place in order] for row in rows]
