"""A goal's trade-off as a table."""

from __future__ import annotations

import math
import time
from bisect import bisect_right
from functools import partial

from rnsdsl.api.design_cells import design_cells, is_implied
from rnsdsl.api.solving import checked_task, notes
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.figures import certain, choice, decimal
from rnsdsl.evaluate.instance import Design, Instance
from rnsdsl.evaluate.pools import chosen_moduli
from rnsdsl.numeric.digits import in_full
from rnsdsl.numeric.functions import divide
from rnsdsl.numeric.interval import Exact
from rnsdsl.numeric.order import compare, sign
from rnsdsl.numeric.precision import Undecided, refine
from rnsdsl.optimize.frontier import Front
from rnsdsl.optimize.outcomes import Unsettled
from rnsdsl.results import SIDE_NAMES, Cell, Column, Sheet
from rnsdsl.runtime import OutOfTime, deadline, note


def frontier_sheet(instance: Instance, goal: str, most_points: int, time_limit: float | None) -> tuple[Sheet, bool]:
    """One row for each budget at which the exact or the greedy design changes; and whether Ctrl-C cut it short."""
    task = checked_task(instance, goal)
    front, is_interrupted = Front(task), False
    try:
        with deadline(math.inf if time_limit is None else time.monotonic() + time_limit):
            front.trace(most_points)
    except (OutOfTime, Undecided, Unsettled):
        pass
    except KeyboardInterrupt:
        is_interrupted = True
    statement = refine(lambda: task.statement)
    sides = SIDE_NAMES[bool(statement.subject and statement.subject.repaired)]
    names = ["expected " * front.is_expected + each for each in sides]
    points = front.undominated()
    budgets = sorted({each.amount for each in points} | (set(front.path.amounts) if front.is_complete else set()))

    design_names: dict[str, None] = {}
    implied: set[bool] = set()

    def described(design: Design) -> dict[str, Cell]:
        subject = task.statement.subject
        processors = chosen_moduli(task.instance, [subject.block] if subject else [], design)["processors"]
        cells = design_cells({decision.label: kinds.shown(value) for decision, value in design.items()}, processors)
        design_names.update(dict.fromkeys(cells))
        choices = {decision.label: choice(value) for decision, value in design.items()} if processors else {}
        implied.add(is_implied(processors, choices))
        return cells

    def row(budget: Exact) -> dict[str, Cell]:
        place = bisect_right(points, budget, key=lambda each: each.amount)
        assert place
        best, greedy = points[place - 1], front.path.within(budget)
        failure = front.failure(best.design)
        cells: dict[str, Cell] = {"budget": in_full(budget), front.resource: in_full(best.amount)}
        cells |= {names[1]: decimal(failure, goal), names[0]: decimal(1 - failure, goal)}
        cells |= described(best.design)
        if greedy:
            worse = front.failure(greedy.design)
            cells |= {f"greedy {front.resource}": in_full(greedy.amount), f"greedy {names[1]}": decimal(worse, goal)}
            if sign(failure):
                excess = divide(worse - failure, failure) if compare(worse, failure) else 0
                cells["greedy excess"] = decimal(excess, goal)
        return cells

    rows = [certain(partial(row, budget), statement.site) for budget in budgets]
    if not front.is_complete:
        note(f"The front is not complete: these {len(rows):,} points are on it, and there may be others between them.")
    columns = (
        Column("budget", "input", front.resource),
        Column(front.resource),
        Column(names[1], "exact", names[1]),
        Column(names[0], "extra"),
        Column(f"greedy {front.resource}"),
        Column(f"greedy {names[1]}", "greedy", names[1]),
        Column("greedy excess"),
        *(Column(name) for name in design_names if name != "design"),
        Column("design", "extra" if implied == {True} else "detail"),
    )
    return Sheet(columns, tuple(rows), front.is_complete, notes()), is_interrupted
