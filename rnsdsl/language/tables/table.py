"""A table: a header, and a row for each part."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from pathlib import Path

from rnsdsl.diagnostics import Diagnostic, error
from rnsdsl.ir.values import Cell, Row, Table, column_key
from rnsdsl.language.tables.cells import read_cells
from rnsdsl.language.tables.grid import Grid, Line, is_number, read_grids
from rnsdsl.numeric.interval import Rational

_HEADER_WITHIN = 50
_TOTALS = frozenset(
    {
        "total",
        "totals",
        "subtotal",
        "sum",
        "summe",
        "итого",
        "итог",
        "всего",
        "сумма",
        "разом",
        "усього",
        "всього",
        "сума",
    }
)


def read_table(path: Path, wanted: Collection[str] = ()) -> tuple[Table, list[Diagnostic]]:
    """`wanted` are the column names that the model uses; they tell the header from a title. Also gives warnings."""
    keys = set(map(column_key, wanted))
    grids = read_grids(path, has_header=True)
    headers = [(grid, _header(grid, keys)) for grid in grids]
    fits = [_matches(grid.lines[place], keys) for grid, place in headers]
    grid, place = headers[fits.index(max(fits))]
    header = grid.lines[place]
    warnings = []
    if fits.count(max(fits)) > 1:
        warnings.append(
            Diagnostic(
                f"of several sheets that fit, {grid.name} is read", "put the one you mean first", severity="warning"
            )
        )
    if all(map(is_number, header.filled)):
        raise error(f"{grid.name} has no header", "add a first row that names the columns")
    columns = {number: str(cell) for number, cell in enumerate(header.cells) if cell != ""}
    lines = _data_lines(grid, place, warnings)
    names = [column_key(name) for name in columns.values()]
    twice = {name for name, count in Counter(names).items() if count > 1}
    repeated: dict[str, Cell] = {
        name: Diagnostic(f"{grid.name} has two columns `{name}`", "rename one") for name in twice
    }
    used = {place for place, name in zip(columns, names, strict=True) if name in keys}
    rows: list[Row] = []
    totals = _Totals()
    for line, cells in zip(lines, read_cells(grid, lines, columns, used), strict=True):
        if totals.is_total(cells):
            warnings.append(_left_out(grid, line))
            continue
        if grid.delimiter == "," and (
            any(line.cells[len(header.cells) :]) or any(str(c).isdigit() for c in line.cells[max(columns) + 1 :])
        ):
            cause = f"row {line.number} of {grid.name} has more cells than the header"
            cells = [Diagnostic(cause, 'a decimal comma in a comma-separated file needs quotes: "0,95"')] * len(cells)
        rows.append(Row(grid.name, len(rows) + 1, dict(zip(names, cells, strict=True)) | repeated))
    if not rows:
        raise error(f"{grid.name} has a header but no rows", "add a row for each part")
    return tuple(rows), warnings


def _matches(line: Line, keys: set[str]) -> int:
    return len(keys.intersection(column_key(str(cell)) for cell in line.filled))


def _header(grid: Grid, keys: set[str]) -> int:
    """Of the rows near the top, the first that names the most wanted columns, has no number, and is full enough."""
    top = grid.lines[:_HEADER_WITHIN]
    usual = Counter(len(line.filled) for line in reversed(grid.lines)).most_common(1)[0][0]

    def merit(place: int) -> tuple[int, bool, int]:
        line = top[place]
        is_wide = len(line.filled) >= min(usual, 2)
        return (
            _matches(line, keys) * is_wide,
            is_wide and not any(map(is_number, line.filled)),
            min(len(line.filled), usual),
        )

    best = max(range(len(top)), key=merit)
    return best if any(merit(best)[:2]) else 0


def _data_lines(grid: Grid, header: int, warnings: list[Diagnostic]) -> list[Line]:
    """Without repeats of the header, comment rows, and notes at the foot."""
    title = grid.lines[header]
    is_wide = len(title.filled) > 1
    lines = [
        line
        for line in grid.lines[header + 1 :]
        if line.filled != title.filled
        and not (is_wide and len(line.filled) == 1 and str(line.cells[0]).startswith("#"))
    ]
    end = len(lines)
    while end > 1 and is_wide and len(lines[end - 1].filled) == 1 and not is_number(lines[end - 1].filled[0]):
        end -= 1
    # Only a gap shows that lone texts are notes, and not parts whose numbers are missing.
    end = next(
        (place for place in range(end, len(lines)) if lines[place].number > lines[place - 1].number + 1), len(lines)
    )
    warnings += [_left_out(grid, line) for line in lines[end:]]
    if end > 1 and not any(map(is_number, lines[0].filled)) and any(map(is_number, lines[1].filled)):
        cause = f"row {lines[0].number} of {grid.name} has no number, and is read as a part"
        warnings.append(Diagnostic(cause, "if it gives units, move them into the header", severity="warning"))
    return lines[:end]


def _left_out(grid: Grid, line: Line) -> Diagnostic:
    cause = f"row {line.number} of {grid.name} (`{str(line.filled[0])[:30]}`) is left out as a total or a note"
    return Diagnostic(cause, "remove the row to silence this", severity="warning")


class _Totals:
    """Tells a row of totals, or of subtotals, from a part that is only called something like `Total pressure`."""

    def __init__(self) -> None:
        self.all: list[list[Cell]] = []
        self.since_last = 0

    def is_total(self, cells: list[Cell]) -> bool:
        texts = [column_key(cell) for cell in cells if isinstance(cell, str)]
        is_called_so = bool(texts) and any(word in _TOTALS for word in texts[0].split("_")[:2])
        is_unnamed = (
            not texts
            and len(self.all) > 1
            and any(isinstance(cell, str) for cell in self.all[-1])
            and isinstance(cells[0], Diagnostic)
        )
        if self.all and (
            (len(texts) == 1 and texts[0] in _TOTALS) or ((is_called_so or is_unnamed) and self._adds_up(cells))
        ):
            self.since_last = len(self.all)
            return True
        self.all.append(cells)
        return False

    def _adds_up(self, cells: list[Cell]) -> bool:
        sums = (
            (cell, [row[place] for row in rows])
            for rows in (self.all, self.all[self.since_last :])
            for place, cell in enumerate(cells)
            if isinstance(cell, int | Rational) and cell
        )
        return any(cell == sum(each for each in above if isinstance(each, int | Rational)) for cell, above in sums)
