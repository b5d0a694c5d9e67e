"""Values that are neither numbers nor blocks: moduli sets, stretches of real numbers and tables."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from rnsdsl.diagnostics import Diagnostic, ModelError, Span, error, listed, suggestion
from rnsdsl.numeric.interval import Exact
from rnsdsl.records import record, value_record

CODE = re.compile("0[0-9]+")  # a number that is surely a name, such as 0402
_LATIN_I = re.compile("(?<=[а-яёєії])i+|i+(?=[а-яёєії])")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|Н/Д|NV|[^\W\d_][\w/]*[!?])|Err:\d{3}|#{3,}")


class CellText(str):
    """A cell that is not a number. It knows its `place`, for the error if it is used as one."""

    __slots__ = ("column", "line")
    line: int
    column: str  # with its file

    @property
    def place(self) -> str:
        return f"row {self.line}, column {self.column}"

    @property
    def is_error(self) -> bool:
        """Such as #DIV/0!, which a formula left."""
        return bool(_SPREADSHEET_ERROR.fullmatch(self))


@record
class EmptyCell:
    """It equals "", and any other use of it is a mistake."""

    line: int
    column: str
    file: str
    read_at: Span | None = None

    @property
    def mistake(self) -> ModelError:
        cause = f"the cell in row {self.line}, column {self.column} of {self.file} is empty"
        return error(
            cause, f'fill it in, or test for it first, as in `p.{column_key(self.column)} == ""`', self.read_at
        )


Cell: TypeAlias = Exact | str | EmptyCell | Diagnostic
"""A cell that cannot be read holds the error to give if the model ever uses it."""


@value_record
class Moduli:
    """The information and check moduli of a residue number system, or a pool of candidates, held as `info`."""

    info: tuple[int, ...]
    check: tuple[int, ...] = ()
    is_pool: bool = False

    @property
    def all(self) -> tuple[int, ...]:
        return self.info + self.check


@value_record
class Between:
    """All real numbers from `low` to `high`, as the domain of a decision."""

    low: Exact
    high: Exact


def width_of(modulus: int) -> int:
    """The bits that its residues take."""
    return (modulus - 1).bit_length()


def first_clash(moduli: Sequence[int]) -> tuple[int, int] | None:
    """The first two with a common factor."""
    product = 1
    for modulus in moduli:
        if math.gcd(product, modulus) > 1:
            return next(each for each in moduli if math.gcd(each, modulus) > 1), modulus
        product *= modulus
    return None


def folded(text: str) -> str:
    """Without letter case, and with the Latin i that Ukrainian is often typed with made Cyrillic."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return plain if plain.isascii() else _LATIN_I.sub(lambda found: "і" * len(found[0]), plain)


def column_key(header: str) -> str:
    """The form in which a header and a name in the model are matched."""
    return "_".join(re.findall(r"\w+", folded(header).replace("%", " percent ")))


@record
class Origin:
    """What the rows of a table share: the file, each one's row in it, and by column the cells as they were written.

    `merged` has the first row of each merged number, by column and row, unless the model says how to count them.
    """

    file: str
    lines: Sequence[int]
    written: Mapping[str, Sequence[object]] = field(repr=False)
    merged: Mapping[tuple[str, int], int] = field(repr=False)


@dataclass(eq=False, slots=True)
class Row:
    """`number` counts data rows from 1; `cells` is keyed by `column_key`."""

    origin: Origin
    number: int
    cells: Mapping[str, Cell] = field(repr=False)

    @property
    def file(self) -> str:
        return self.origin.file

    @property
    def line(self) -> int:
        """As a spreadsheet numbers it."""
        return self.origin.lines[self.number - 1]

    def written(self, key: str) -> str | None:
        """None for a workbook's own number."""
        text = self.origin.written[key][self.number - 1]
        return text if isinstance(text, str) else None

    def cell(self, column: str) -> Exact | str | EmptyCell:
        found = self.cells.get(column)
        if found is None:
            found = self.cells.get(column_key(column))
        if found is None:
            remedy = suggestion(column, self.cells, f"its columns are {listed(self.cells)}")
            raise error(f"{self.file} has no column `{column}`", remedy)
        if isinstance(found, Diagnostic):
            raise ModelError(found)
        return found


Table: TypeAlias = tuple[Row, ...]
