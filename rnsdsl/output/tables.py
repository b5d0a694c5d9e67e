"""A goal's results as rows of text, for the terminal and for the report page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from rnsdsl.diagnostics import Diagnostic
from rnsdsl.evaluate.pools import implied_by
from rnsdsl.ir.values import Cell, EmptyCell, width_of
from rnsdsl.numeric.digits import in_full, plain
from rnsdsl.output.text import TABLE_DIGITS, counted, figure, number, success
from rnsdsl.output.verdict import status
from rnsdsl.results import Choice, GoalResult, Measures, ModuliRange, Processor, Ranked, Result

_MOST_DECISIONS, _MOST_CHANGES = 24, 8


class ComparisonLine(NamedTuple):
    """One quantity in the table that sets the methods' designs side by side."""

    label: str
    cells: list[str]
    differs: bool = False


def comparison(
    goal: GoalResult, digits: int | None = TABLE_DIGITS, most: int = _MOST_DECISIONS
) -> tuple[list[ComparisonLine], str]:
    """One column for each method; and a remark if some decisions are left out."""
    results = list(goal.results.values())
    found = [result for result in results if result.design is not None]

    def line(label: str, value: Callable[[Result], Any], shown: Callable[[Any], str]) -> ComparisonLine:
        cells = [shown(value(result)) if result.design is not None else "-" for result in results]
        return ComparisonLine(label, cells, len({value(result) for result in found}) > 1)

    def rounded(value: Decimal) -> str:
        return number(value, digits)

    lines, remark = [], ""
    if found:
        for pool in dict.fromkeys(name for result in found for name in result.processors):
            lines += [line(label, partial(_of_pool, pool, cell), str) for label, cell in _pool_lines(pool, found)]
        labels, remark = _labels_to_show(_unexplained(found), most)
        lines += [line(label, partial(_chosen, label), str) for label in labels]
        used = [name for name in found[0].resources if any(result.resources[name] for result in found)]
        lines += [line(name, partial(_amount, name), plain) for name in used]
        if found[0].failure is not None:
            works, fails = found[0].side_names
            lines.append(line(fails, attrgetter("failure"), rounded))
            lines.append(line(works, attrgetter("success", "failure"), lambda pair: success(pair[0], pair[1], digits)))
        if any(map(has_own_objective, found)):
            lines.append(line("objective", attrgetter("objective"), rounded))
    return [*lines, ComparisonLine("status", [status(result) for result in results])], remark


def _pool_lines(pool: str, results: list[Result]) -> Iterator[tuple[str, Callable[[Processor], str]]]:
    """A line for each modulus that some design takes, and then what they come to."""
    prefix = f"{pool}: " if any(result.processors.keys() != {pool} for result in results) else ""
    for modulus in sorted({modulus for result in results for modulus in result.moduli.get(pool, ())}):
        yield f"{prefix}modulus {modulus} ({counted(width_of(modulus), 'bit')})", partial(_copies, modulus)
    yield f"{prefix}spare range", lambda each: f"{each.spare_bits:.2f} bits"
    yield f"{prefix}channels it can lose", lambda each: f"{each.losses} noticed, {each.corrects} silent"
    if any(result.processors[pool].undetected is not None for result in results if pool in result.processors):
        yield f"{prefix}wrong residues it detects", lambda each: str(each.detects)
        yield f"{prefix}undetected", lambda each: number(each.undetected)


def _of_pool(pool: str, cell: Callable[[Processor], str], result: Result) -> str:
    return cell(result.processors[pool]) if pool in result.processors else "-"


def _copies(modulus: int, processor: Processor) -> str:
    copies = next((each.copies for each in processor.channels if each.modulus == modulus), None)
    return "-" if copies is None else "1 copy" if copies == 1 else f"{copies:,} copies"


def _unexplained(results: list[Result]) -> list[Mapping[str, Choice]]:
    """The designs, less the decisions that the lines of their pools already give."""
    designs = [result.design or {} for result in results]
    implied = set.intersection(*(implied_by(each.processors, each.design or {}) for each in results))
    return [{label: value for label, value in design.items() if label not in implied} for design in designs]


def _chosen(label: str, result: Result | Ranked) -> str:
    return result.written.get(label) or figure((result.design or {})[label])


def _amount(name: str, result: Result) -> Decimal:
    return result.resources[name]


def _labels_to_show(designs: list[Mapping[str, Choice]], most: int) -> tuple[list[str], str]:
    labels = list(designs[0])
    if len(labels) <= most:
        return labels, ""
    in_use = [label for label in labels if any(design[label] != 0 for design in designs)]
    if len(in_use) <= 2 * most:
        return in_use, f"The other {len(labels) - len(in_use):,} decisions are 0." if len(in_use) < len(labels) else ""
    differing = [label for label in labels if len({design[label] for design in designs}) > 1]
    shown = (differing or in_use)[:most]
    count = (
        f"The designs differ in {len(differing):,} of {len(labels):,} decisions"
        if differing
        else f"There are {len(labels):,} decisions"
    )
    return shown, f"{count}; {len(shown)} are shown, and --json has them all."


def has_own_objective(design: Result | Ranked) -> bool:
    """Whether that is none of the figures that are shown anyway."""
    return design.objective not in (design.success, design.failure, *design.resources.values())


def top_rows(top: Sequence[Ranked], digits: int | None = TABLE_DIGITS) -> list[list[str]]:
    """With a header. Each design after the first is told by what it changes."""
    first = top[0]
    used = [name for name in first.resources if any(each.resources[name] for each in top)]
    has_objective = any(map(has_own_objective, top))
    rows = [["rank", *["objective"] * has_objective, *first.side_names[1:] * (first.failure is not None), *used]]
    rows[0].append("changes from the first")
    for each in top:
        figures = [each.objective] * has_objective + [each.failure] * (first.failure is not None)
        changed = [
            f"{label} = {_chosen(label, each)}" for label, value in each.design.items() if value != first.design[label]
        ]
        shown = ", ".join(changed[:_MOST_CHANGES]) + f" and {len(changed) - _MOST_CHANGES:,} more" * (
            len(changed) > _MOST_CHANGES
        )
        amounts = (plain(each.resources[name]) for name in used)
        rows.append([str(each.rank), *(number(value, digits) for value in figures), *amounts, shown])
    return rows


def step_rows(greedy: Result, digits: int | None = TABLE_DIGITS) -> list[list[str]]:
    """With a header. Row 0 is the start."""
    start = greedy.start
    if start is None:
        return []
    resources = [name for name in start.resources if any(each.resources[name] for each in (start, *greedy.steps[-1:]))]

    def cells(measures: Measures) -> list[str]:
        chances = [success(measures.success, measures.failure, digits), number(measures.failure, digits)]
        return [
            *(chances if start.failure is not None else []),
            *(plain(measures.resources[name]) for name in resources),
        ]

    header = ["step", "raised", "Z", *(start.side_names if start.failure is not None else ()), *resources]
    steps = [[str(n), step.raised, number(step.z, digits), *cells(step)] for n, step in enumerate(greedy.steps, 1)]
    return [header, ["0", "", "", *cells(start)], *steps]


def moduli_line(name: str, moduli: ModuliRange) -> str:
    if moduli.is_pool:
        candidates = f"{counted(len(moduli.info), 'candidate')} from {min(moduli.info)} to {max(moduli.info)}"
        return f"Pool {name}: {candidates}, for a range of up to {moduli.bits:f} bits"
    check = f" check {list(moduli.check)}" if moduli.check else ""
    return f"Moduli {name} = {list(moduli.info)}{check}: a range of {moduli.bits:f} bits"


def cell_text(cell: Cell) -> str:
    """Of a user's table."""
    return "" if isinstance(cell, Diagnostic | EmptyCell) else figure(cell if isinstance(cell, str) else in_full(cell))
