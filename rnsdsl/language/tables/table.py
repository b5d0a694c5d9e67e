"""A table: a header, and a row for each part."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from decimal import Decimal
from itertools import compress
from pathlib import Path

from rnsdsl.diagnostics import Diagnostic, error, warning
from rnsdsl.ir.values import CODE, Cell, Origin, Row, Table, column_key
from rnsdsl.language.tables.cells import ColumnReader, read_columns
from rnsdsl.language.tables.files import read_raw_tables
from rnsdsl.language.tables.raw import Line, RawTable, is_number
from rnsdsl.language.tables.strays import Review

_HEADER_WITHIN = 50
_SAMPLE_ROWS = 1_000


def read_table(
    path: Path,
    wanted: Collection[str] = (),
    texts: Collection[str] = (),
    sheet: str | None = None,
    rows: range | None = None,
    merged: str | None = None,
) -> tuple[Table, list[Diagnostic]]:
    """Also gives warnings.

    `wanted` are the column names that the model uses; they tell the header from a title. With the model's `texts`,
    they also tell the encoding.
    """
    keys = set(map(column_key, wanted))
    raw_tables = read_raw_tables(path, has_header=True, sheet=sheet, expected=(*wanted, *texts))
    headers = [(raw, _header(raw, keys, rows)) for raw in raw_tables]
    fits = [_matches(raw.lines[place], keys) for raw, place in headers]
    raw, place = headers[fits.index(max(fits))]
    header, warnings = raw.lines[place], list(raw.warnings)
    if fits.count(max(fits)) > 1:
        remedy = 'name the one you mean: write sheet "..." after the file'
        warnings.append(warning(f"of several sheets that fit, {raw.name} is read", remedy))
    if all(map(is_number, header.filled)):
        raise error(f"{raw.name} has no header", "add a first row that names the columns")
    names = {number: str(cell) for number, cell in enumerate(header.cells) if cell != ""}
    used = {number for number, name in names.items() if column_key(name) in keys}
    review = Review(raw, header)
    lines = review.body(raw.lines[place + 1 :]) if rows is None else _chosen(raw, header, rows)
    copies = _merged_numbers(raw, lines, names)
    for line, place in copies if merged == "once" else ():
        line.cells[place] = Decimal(0)
    first_rows = {} if merged else _first_rows(raw, copies, names)
    columns = read_columns(raw, lines, names, used)
    is_part = review.parts(lines, columns) if lines and rows is None else [True] * len(lines)
    if not any(is_part):
        raise error(f"{raw.name} has a header but no rows", "add a row for each part")
    review.check_lengths(list(compress(lines, is_part)), columns)
    return _rows(raw, header, lines, columns, is_part, first_rows), [*warnings, *review.warnings()]


def _merged_numbers(raw: RawTable, lines: list[Line], names: dict[int, str]) -> list[tuple[Line, int]]:
    """The cells that a merged number fills from above. A code such as 0402 is a text."""
    filled = ((line, place) for line in lines if raw.merged for place in names if (line.number, place) in raw.merged)
    return [
        (line, place)
        for line, place in filled
        if is_number(cell := line.cells[place]) and not CODE.fullmatch(str(cell))
    ]


def _first_rows(raw: RawTable, copies: list[tuple[Line, int]], names: dict[int, str]) -> dict[tuple[str, int], int]:
    found = {}
    for line, place in copies:
        column, first = column_key(names[place]), raw.merged[line.number, place]
        found[column, line.number] = found[column, first] = first
    return found


def _rows(
    raw: RawTable,
    header: Line,
    lines: list[Line],
    columns: Sequence[ColumnReader],
    is_part: list[bool],
    merged: dict[tuple[str, int], int],
) -> Table:
    keys = [column_key(str(cell)) for cell in header.filled]
    lines = list(compress(lines, is_part))
    written = {key: list(compress(column.raws, is_part)) for key, column in zip(keys, columns, strict=True)}
    origin = Origin(raw.name, [line.number for line in lines], written, merged)
    cells: dict[str, list[Cell]] = {key: column.cells for key, column in zip(keys, columns, strict=True)}
    for key in (key for key, count in Counter(keys).items() if count > 1):
        cells[key] = [Diagnostic(f"{raw.name} has two columns `{key}`", "rename one")] * len(is_part)
    rows = [
        Row(origin, number, dict(zip(cells, row, strict=False)))
        for number, row in enumerate(compress(zip(*cells.values(), strict=True), is_part), 1)
    ]
    width = columns[-1].place + 1
    for row, line in zip(rows, lines if raw.delimiter == "," else (), strict=False):
        if len(line.cells) > width and (
            any(line.cells[len(header.cells) :]) or any(str(cell).isdigit() for cell in line.cells[width:])
        ):
            cause = f"row {line.number} of {raw.name} has more cells than the header"
            remedy = 'a decimal comma in a comma-separated file needs quotes: "0,95"'
            row.cells = dict.fromkeys(cells, Diagnostic(cause, remedy))
    return tuple(rows)


def _chosen(raw: RawTable, header: Line, rows: range) -> list[Line]:
    if header.number >= rows.start:
        cause = f"the header of {raw.name} is row {header.number}, but `rows` starts at {rows.start}"
        raise error(cause, f"give only the rows of parts, which start at {header.number + 1} or later")
    if lines := [line for line in raw.lines if line.number in rows]:
        return lines
    cause = f"rows {rows.start} to {rows.stop - 1} of {raw.name} are empty"
    raise error(cause, f"number them as a spreadsheet does; the last with cells is {raw.lines[-1].number}")


def _matches(line: Line, keys: set[str]) -> int:
    return len(keys.intersection(column_key(str(cell)) for cell in line.filled))


def _header(raw: RawTable, keys: set[str], rows: range | None) -> int:
    """Of the rows near the top, the first that names the most wanted columns, has no number, and is full enough.

    With `rows`, it is the nearest such row above them, since a sheet may hold several tables.
    """
    body = [line for line in raw.lines if line.number in rows] if rows else raw.lines
    usual = Counter(len(line.filled) for line in reversed(body[-_SAMPLE_ROWS:] or raw.lines)).most_common(1)[0][0]

    def merit(place: int) -> tuple[int, bool, int]:
        line = raw.lines[place]
        is_wide = len(line.filled) >= min(usual, 2)
        return (
            _matches(line, keys) * is_wide,
            is_wide and not any(map(is_number, line.filled)),
            min(len(line.filled), usual),
        )

    best = max(range(min(len(raw.lines), _HEADER_WITHIN)), key=merit)
    if rows and (above := sum(line.number < rows.start for line in raw.lines)):
        # The model's columns may be those of another table on the sheet, so one of them is enough.
        named = (place for place in reversed(range(above)) if all(merit(place)[:2]))
        nearest = next(named, max(range(above), key=merit))
        if merit(nearest)[0] or not merit(best)[0]:
            return nearest
    return best if any(merit(best)[:2]) else 0
