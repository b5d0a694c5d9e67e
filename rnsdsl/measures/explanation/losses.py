"""Which equipment loses how much output: what the throughput would gain if it never failed."""

from __future__ import annotations

from collections.abc import Mapping

from rnsdsl.ir import blocks as b
from rnsdsl.ir import gates
from rnsdsl.measures.capacity.chances import throughput
from rnsdsl.measures.capacity.levels import is_plain_series
from rnsdsl.measures.explanation.measure import Measure
from rnsdsl.measures.explanation.parts import numbered
from rnsdsl.numeric.interval import Exact, Number


def output_of(block: b.Block, demand: Exact | None, measure: Measure) -> Number:
    if measure.start is None:
        return throughput(block, demand, measure.query.time)
    return measure.mean(block, lambda time: throughput(block, demand, time))


def _passes_through(block: b.Block) -> bool:
    return is_plain_series(block) or isinstance(block, gates.Parallel | gates.AtLeast | b.Standby | b.Wrapper)


def equipment_in(block: b.Block, known: Mapping[b.Block, str]) -> dict[b.Block, str]:
    """Each unit, or block that has no rule for a capacity, with its own name or that of the nearest block around it."""
    found, seen, pending = dict[b.Block, str](), set[b.Block](), [(block, "", True)]
    while pending:
        part, outer, is_alone = pending.pop()
        if part in seen or (isinstance(part, b.Unit) and part.life == b.Exponential(0) and part.fails_to_start == 0):
            continue
        seen.add(part)
        name = part.hardware.label if isinstance(part, b.Shared) else known.get(part, "")
        if _passes_through(part):
            is_one = len(part.parts) == 1 and (bool(name) or is_alone)
            pending += [(inner, name or outer, is_one) for _, inner in reversed(part.parts)]
        else:
            kind = part.word
            found[part] = name or (outer if is_alone else outer and f"{outer}/{kind}") or kind
    return numbered(found)


def with_perfect(block: b.Block, equipment: b.Block) -> b.Block:
    """In all its copies and mentions."""
    capacity = equipment.capacity if isinstance(equipment, b.Unit) else None
    done: dict[b.Block, b.Block] = {equipment: b.Unit(b.Exponential(0), capacity=capacity)}
    for each in b.bottom_up(block, lambda part: part in done or not _passes_through(part)):
        parts = tuple(b.Copies(copies, done.get(part, part)) for copies, part in each.parts)
        done[each] = each if parts == each.parts else each.with_parts(parts)
    return done.get(block, block)
