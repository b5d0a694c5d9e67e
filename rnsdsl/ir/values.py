"""Values that are neither numbers nor blocks: moduli sets and tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from rnsdsl.diagnostics import Diagnostic, ModelError, error, listed, suggestion
from rnsdsl.numeric.interval import Exact


class CellText(str):
    """A cell that is not a number. It knows its `place`, for the error if it is used as one."""

    place: str

    def __new__(cls, text: str, place: str) -> CellText:
        cell = super().__new__(cls, text)
        cell.place = place
        return cell


Cell: TypeAlias = Exact | str | Diagnostic
"""A cell that is empty or ambiguous holds the error to give if the model ever uses it."""


@dataclass(frozen=True)
class Moduli:
    info: tuple[int, ...]
    check: tuple[int, ...] = ()

    @property
    def all(self) -> tuple[int, ...]:
        return self.info + self.check


def column_key(header: str) -> str:
    """The form in which a header and a name in the model are matched."""
    plain = unicodedata.normalize("NFKC", header).casefold().replace("%", " percent ")
    return "_".join(re.findall(r"\w+", plain))


@dataclass(frozen=True, eq=False, slots=True)
class Row:
    """`number` counts data rows from 1; `cells` is keyed by `column_key`."""

    file: str
    number: int
    cells: Mapping[str, Cell] = field(repr=False)

    def cell(self, column: str) -> Exact | str:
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
