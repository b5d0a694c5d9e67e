"""Tests such as `p.stage == s` on a table's rows: an index that answers them, and warnings of the rows they miss."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from rnsdsl.diagnostics import ModelError, Span, listed
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.scope import Context, Scope
from rnsdsl.graph.nodes import Operand, Value
from rnsdsl.ir import expressions as e
from rnsdsl.ir.values import CODE, CellText, EmptyCell, Row, column_key, folded
from rnsdsl.language.loader import texts_in
from rnsdsl.language.tables.numbers import readings
from rnsdsl.numeric.interval import Rational
from rnsdsl.records import record
from rnsdsl.runtime import warn


class _Test(NamedTuple):
    column: str
    other: e.Expression
    span: Span
    must_hold: bool  # it is an `==` that every chosen row passes


class ColumnIndex:
    """The places of the rows, by their cell in one column."""

    def __init__(self, rows: Sequence[Row], column: str) -> None:
        self.rows = rows
        self.column = column
        self.texts: dict[str, list[int]] = {}
        self.numbers: dict[object, list[int]] = {}
        self.empty: list[int] = []
        self.unreadable: list[int] = []
        self.reviewed: set[tuple[Span, str]] = set()
        for place, row in enumerate(rows):
            cell = row.cells.get(column) if type(row) is Row else None
            if type(cell) is CellText:
                self.texts.setdefault(cell, []).append(place)
            elif type(cell) in (int, Rational):
                self.numbers.setdefault(cell, []).append(place)
            else:
                (self.empty if type(cell) is EmptyCell else self.unreadable).append(place)

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for text in self.texts:
            found.setdefault(_loosely(text), []).append(text)
        return found

    @cached_property
    def errors(self) -> list[CellText]:
        return [text for text in self.texts if isinstance(text, CellText) and text.is_error]

    def same_number(self, text: str) -> list[int]:
        return sorted(place for value in set(readings(text)) for place in self.numbers.get(value, ()))

    def written_as(self, text: str) -> list[int]:
        """Where no cell is written so, "2" still finds a 2.0, and "1.10" a workbook's 1.1."""
        exact, alike = list(self.texts.get(text, ()) if text else self.empty), []
        for place in self.same_number(text):
            row = self.rows[place]
            written, shown = row.written(self.column), kinds.shown(row.cell(self.column))
            if (written or shown) == text:
                exact.append(place)
            elif written is None or shown == text:
                alike.append(place)
        return exact or alike


@record
class Key:
    """A number from a cell, which may be a code."""

    value: Value
    text: str
    span: Span

    def places_in(self, index: ColumnIndex, may_choose: bool = True) -> list[int]:
        """Where the column has both 0402 and 402, it takes its own. Any other doubt is said."""
        same, rows = index.numbers.get(self.value, []), index.rows
        texts = {place: rows[place].written(index.column) or kinds.shown(self.value) for place in same}
        own = [place for place in same if texts[place] == self.text]
        codes = [x for x in same if texts[x] != self.text and (CODE.fullmatch(texts[x]) or CODE.fullmatch(self.text))]
        if own and codes and may_choose:
            return own
        padded = (x for x in same if own and "." in self.text and texts[x].rstrip("0") == self.text.rstrip("0"))
        for place in (codes or [x for x in padded if texts[x] != self.text])[:1]:
            cause = f"{self.text} is taken to match {texts[place]} in row {rows[place].line} of {rows[place].file}"
            warn(cause, "write them alike if they are one code, and else put a letter before each", self.span)
        return same


def as_key(evaluator: Context, written: e.Expression, scope: Scope, value: Value) -> Value | Key:
    if isinstance(written, e.Attribute) and type(value) in (int, Rational):
        row, column = evaluator.value(written.base, scope), column_key(written.name.text)
        if type(row) is Row and column in row.cells:
            return Key(value, row.written(column) or kinds.shown(value), written.span)
    return value


def index_of(evaluator: Context, rows: Sequence[Row], column: str) -> ColumnIndex:
    return evaluator.kept((id(rows), column), partial(ColumnIndex, rows, column))


def matching_rows(
    evaluator: Context, written: e.Comprehension, level: int, scope: Scope, rows: Sequence[Operand]
) -> Sequence[Value]:
    """Only the rows that can pass the `where` of one `for`, so that a long table is read once."""
    if not rows or type(rows[0]) is not Row:
        return rows
    chosen: set[int] | None = None
    for test in evaluator.kept((written, level), lambda: list(_tests(written, level))):
        try:
            wanted = evaluator.value(test.other, scope)
        except ModelError:
            continue  # it is a mistake only if the test is reached
        if type(wanted) not in (int, Rational, str, CellText):
            continue
        index = index_of(evaluator, rows, test.column)
        if isinstance(wanted, str):
            places = index.written_as(wanted)
            _review(evaluator, index, test, wanted)
        elif not index.texts or isinstance(test.other, e.Attribute):  # else a text is a mistake, which a scan finds
            key = as_key(evaluator, test.other, scope, wanted)
            places = key.places_in(index, test.must_hold) if isinstance(key, Key) else index.numbers.get(wanted, [])
            places = places + index.empty  # which are no numbers, and a mistake if reached
        else:
            continue
        if test.must_hold:
            passing = {*places, *index.unreadable}
            chosen = passing if chosen is None else chosen & passing
    return rows if chosen is None else [rows[place] for place in sorted(chosen)]


def _tests(written: e.Comprehension, level: int) -> Iterator[_Test]:
    """Where a cell of the row is compared with something that is the same for all rows."""
    binder = written.binders[level]
    row = binder.name.text
    pending = [(binder.condition, True), (written.element if binder is written.binders[-1] else None, False)]
    while pending:
        part, must_hold = pending.pop()
        if isinstance(part, e.Comparison) and part.operators in (("==",), ("!=",)):
            for cell, other in (part.operands, part.operands[::-1]):
                if isinstance(cell, e.Attribute) and _is_name(cell.base, row) and _is_fixed(other, row):
                    yield _Test(column_key(cell.name.text), other, part.span, must_hold and part.operators == ("==",))
        elif part and not isinstance(part, e.Comprehension):
            is_and = isinstance(part, e.Logic) and part.operator == "and"
            pending += [(each, must_hold and is_and) for each in e.children(part)]


def _is_name(written: e.Expression, name: str) -> bool:
    return isinstance(written, e.Name) and written.text == name


def _is_fixed(written: e.Expression, row: str) -> bool:
    is_simple = isinstance(written, e.Constant | e.Name | e.Attribute | e.Index) and not _is_name(written, row)
    return is_simple and all(_is_fixed(each, row) for each in e.children(written))


def _loosely(text: str) -> str:
    return " ".join("".join(each for each in folded(text) if each.isprintable() or each.isspace()).split())


def _review(evaluator: Context, index: ColumnIndex, test: _Test, wanted: str) -> None:
    if (test.span, wanted) in index.reviewed:
        return
    index.reviewed.add((test.span, wanted))

    def rows(places: Sequence[int]) -> str:
        return f"{listed(f'row {index.rows[place].line}' for place in places)} of {index.rows[places[0]].file}"

    for text in index.spellings.get(_loosely(wanted), ()):
        if text != wanted and not _is_asked_for(evaluator, text, wanted):
            how = "letter case" if text.casefold() == wanted.casefold() else "spaces or look-alike letters"
            cause = f'"{wanted[:40]}" differs only in {how} from "{text[:40]}" in {rows(index.texts[text])}'
            warn(f"{cause}, which it does not match", "write them alike, or test for both", test.span)
    for text in index.errors:
        if not _is_asked_for(evaluator, text, wanted):
            cause = f"this test meets the error {text} in {rows(index.texts[text])}, which matches nothing"
            warn(cause, "mend the formula there", test.span)
    # A column of one mark is meant to be sparse. In any other, an empty cell may stand for the one above it.
    if index.empty and len(index.texts) + len(index.numbers) > 1 and not _is_asked_for(evaluator, "", wanted):
        cause = f"this test meets an empty cell in {rows(index.empty)}, which matches nothing"
        warn(cause, 'fill it in, or if it is meant to be empty, test for it with `== ""` too', test.span)
    if not test.must_hold and (twins := sorted(set(index.same_number(wanted)) - set(index.written_as(wanted)))):
        cause = f'here "{wanted}" also equals the same number, written another way, in {rows(twins)}'
        warn(cause, f'to tell them apart, choose the rows with `where` and `== "{wanted}"` alone', test.span)


def _is_asked_for(evaluator: Context, text: str, wanted: str) -> bool:
    """The model names this spelling too, or takes what it looks for from a column that has it."""
    program = evaluator.program
    if isinstance(wanted, CellText):
        cells = (cell for row in chain(*program.tables.values()) for cell in row.cells.values())
        known = evaluator.kept(CellText, lambda: {(cell.column, cell) for cell in cells if type(cell) is CellText})
        if (wanted.column, text) in known:
            return True
    return text in evaluator.kept(texts_in, lambda: texts_in(program))
