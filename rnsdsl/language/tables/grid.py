"""A CSV file or a worksheet as rows of raw cells."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from rnsdsl import limits
from rnsdsl.diagnostics import ModelError, error
from rnsdsl.language.decoding import decode, read_bytes, source_of
from rnsdsl.language.tables.numbers import looks_numeric

Raw: TypeAlias = str | Decimal  # a worksheet's own numbers need no reading

_DELIMITERS = "\t;,|"  # a tie goes to the earlier
_SPACES = re.compile(r"(?<=\S)[^\S\n]+(?=\S)")
_SAMPLE_ROWS, _SAMPLE_LETTERS = 500, 100_000
_MOST_CELLS = 5_000_000


class Line(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Raw]

    @property
    def filled(self) -> list[Raw]:
        return [cell for cell in self.cells if cell != ""]


class Grid(NamedTuple):
    """Without its empty rows. `delimiter` is empty for a worksheet or a single column."""

    name: str
    lines: list[Line]
    delimiter: str


def is_number(cell: Raw) -> bool:
    return not isinstance(cell, str) or looks_numeric(cell)


def read_grids(path: Path, has_header: bool) -> list[Grid]:
    """One for a CSV file, and one for each worksheet that has cells."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise error(f"{path} is an old or protected Excel file", "save it as .xlsx or as CSV")
    grids = _worksheets(data, path.name) if data.startswith(b"PK\x03\x04") else [_delimited(data, path, has_header)]
    grids = [grid for grid in grids if grid.lines]
    if not grids:
        raise error(f"{path} is empty", "fill it in, or name another file")
    return grids


def _clean(text: str) -> str:
    return (
        text.strip()
        if text.isascii()
        else unicodedata.normalize("NFC", text.strip(" \t\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"))
    )


def _delimited(data: bytes, path: Path, has_header: bool) -> Grid:
    text = source_of(decode(data, str(path)), path.name, path.parent).text
    if declared := re.match(r'"?sep=(.)"?[^\S\n]*\n', text, re.I):
        return Grid(path.name, _split("\n" + text[declared.end() :], declared[1], path.name), declared[1])
    sample = "\n".join(text[:_SAMPLE_LETTERS].split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS])
    candidates = [each for each in _DELIMITERS if each in sample and _can_split(sample, each, has_header)]
    if not has_header and set(candidates) <= {","}:  # a matrix may be laid out with spaces
        spaced = _SPACES.sub("\t", sample)
        if not candidates or (
            _numeric_share(spaced, "\t") > _numeric_share(sample, ",") and not re.search(r",\s", sample)
        ):
            text, sample, candidates = _SPACES.sub("\t", text), spaced, ["\t"]
    delimiter = (
        max(candidates, key=lambda each: _numeric_share(sample, each)) if len(candidates) > 1 else "".join(candidates)
    )
    grid = Grid(path.name, _split(text, delimiter or "\x1f", path.name), delimiter)
    if (
        has_header
        and delimiter == ","
        and re.fullmatch(r'\s*[^\n",]+, [^\n",]+(\n+\d+,\d+(e[-+]?\d+)?)+\s*', sample, re.I)
    ):
        cause = f"{path.name} may be two columns, or one with decimal commas"
        raise error(cause, "take the comma, or the space after it, out of the header")
    return grid


def _rows(text: str, delimiter: str) -> list[list[str]]:
    try:
        return [
            [_clean(cell) for cell in row]
            for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        ]
    except csv.Error:
        return []


def _can_split(sample: str, delimiter: str, has_header: bool) -> bool:
    """A comma separates columns only if it separates the header's too; else it is a decimal comma."""
    split = [row for row in _rows(sample, delimiter) if len(row) > 1]
    if has_header and delimiter == ",":
        return any(
            row[-1] == "" or len(row) > 2 or sum(bool(cell) and not looks_numeric(cell) for cell in row) > 1
            for row in split
        )
    return len(split) > 1 or (len(split) == 1 and not sample.strip().count("\n"))


def _numeric_share(sample: str, delimiter: str) -> tuple[int, int]:
    rows = [row for row in _rows(sample, delimiter) if len(row) > 1]
    return sum(len(cell) for row in rows for cell in row if looks_numeric(cell)), len(rows)


def _split(text: str, delimiter: str, name: str, strict: bool = True) -> list[Line]:
    """Loose quoting is taken as it comes, unless a stray quote would swallow the rows after it."""
    lines, number = [], 0
    try:
        for number, row in enumerate(
            csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict), 1
        ):
            if not strict and any("\n" in cell for cell in row):
                number -= 1
                raise csv.Error
            if (line := Line(number, [_clean(cell) for cell in row])).filled:
                lines.append(line)
    except csv.Error:
        if strict:
            return _split(text, delimiter, name, strict=False)
        cause = f"row {number + 1} of {name} has a quote that is not closed"
        raise error(cause, 'close it, or write a quote in a text as ""') from None
    return lines


def _worksheets(data: bytes, name: str) -> list[Grid]:
    import openpyxl

    try:
        if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 10 * limits.FILE_BYTES:
            raise error(f"{name} unpacks to more than {limits.FILE_BYTES // 10**5} MB", "save the one sheet as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=each) for each in (True, False)
            )
            sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            titles = [name if len(sheets) == 1 else f"{name}, sheet {sheet.title}" for sheet in sheets]
            return [
                Grid(title, _lines(sheet, formulas[sheet.title], name), "")
                for title, sheet in zip(titles, sheets, strict=True)
            ]
    except (ModelError, MemoryError):
        raise
    except Exception:  # openpyxl has no one type for a damaged file
        raise error(f"{name} cannot be read as an Excel workbook", "save it again as .xlsx or as CSV") from None


def _lines(values: Any, formulas: Any, name: str) -> list[Line]:
    """A formula with no saved value stays as its text, so that it is an error where it is used."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # the size that a file states is often wrong
    lines, cells = [], 0
    for number, (saved, written) in enumerate(
        zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True), 1
    ):
        row = [
            text if cell.value is None and cell.data_type != "str" else cell.value
            for cell, text in zip(saved, written, strict=True)
        ]
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise error(f"{name} has more than {_MOST_CELLS:,} cells", "delete the unused rows and columns")
        if (line := Line(number, list(map(_raw, row)))).filled:
            lines.append(line)
    return lines


def _raw(value: object) -> Raw:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Decimal(repr(value))
    return "" if value is None else _clean(str(value))
