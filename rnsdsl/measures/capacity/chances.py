"""The chance of each level of a flow, and its mean.

Where a measure asks for no failure up to a time, a member's level is the lowest that it has had by then.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import TypeVar, cast

from rnsdsl.caching import cached
from rnsdsl.diagnostics import ModelError, error
from rnsdsl.ir import blocks as b
from rnsdsl.ir.flows import Graded, Join, Leaf, Summed
from rnsdsl.ir.gates import Gate
from rnsdsl.measures import counting
from rnsdsl.measures.capacity.demands import at_level, flow_of, highest_level, steps_of
from rnsdsl.measures.capacity.levels import enough_copies, levels_of, total_capacity
from rnsdsl.measures.probability import Query, chance, has_repair, require_out_of_step
from rnsdsl.measures.renewal import long_run_mean, periods_in, restored
from rnsdsl.numeric.chance import CERTAIN, IMPOSSIBLE, Chance
from rnsdsl.numeric.functions import tidy, total
from rnsdsl.numeric.interval import Exact, Number
from rnsdsl.runtime import checkpoint

K = TypeVar("K")
Odds = dict[Exact, Number]  # of each level, and of `_DOWN`

_DOWN = -1
_MOST_PIVOTS = 12


def flow_chance(block: Summed | Graded, query: Query) -> Chance:
    """The members of a `Summed` must be independent, and stand as its leaves do."""
    if isinstance(block, Graded) and not query.repaired and _may_rise(block):
        return chance(_as_chain(block, False), query)
    odds = _odds(block, query, {})
    return Chance(odds.get(block.flow.demand, 0), total(p for level, p in odds.items() if level != block.flow.demand))


def throughput(block: b.Block, demand: Exact | None, time: b.Time) -> Number:
    flow = flow_of(block, highest_level(block, demand))

    def at(query: Query) -> Number:
        require_out_of_step(block, query)
        if b.has_independent_parts(flow):
            return total(level * p for level, p in _odds(flow, query, {}).items() if level > 0)
        return total(step * chance(each, query).works for step, each in steps_of(block, demand))

    if isinstance(time, float) and periods_in(block):
        return long_run_mean(block, lambda instant: at(Query(instant, repaired=True, is_settled=True)))
    return at(Query(time, repaired=True))


def _odds(block: Summed | Graded, query: Query, fixed: Mapping[b.Hardware, Exact]) -> Odds:
    """Members that share hardware are independent given its level. `fixed` has that of some graded leaves."""
    free = [each for each in block.members if not (isinstance(each.block, b.Shared) and each.block.hardware in fixed)]
    mentions = Counter[b.Hardware]()
    for copies, member in free if block.has_shared else ():
        mentions.update(dict.fromkeys(b.shared_in(member), copies))
    twice = [b.shared_in(block)[hardware] for hardware, count in mentions.items() if count > 1]
    if not twice:
        return _of_node(block.flow.root, block, query, fixed)
    graded = [member for leaf, (_, member) in zip(block.flow.leaves, block.members, strict=True) if leaf.is_graded]
    cases: list[tuple[Number, Summed | Graded, Mapping[b.Hardware, Exact]]]
    if pivot := next((each for each in graded if isinstance(each, b.Shared) and mentions[each.hardware] > 1), None):
        own = sum(isinstance(each, b.Shared) and each.hardware is pivot.hardware for each in graded)
        if any(mentions[each] != own for each in b.shared_in(pivot)) or len(twice) > _MOST_PIVOTS:
            raise _entangled(pivot)
        odds = _of_graded(pivot, block.flow.demand, query)
        cases = [(p, block, {**fixed, pivot.hardware: level}) for level, p in odds.items()]
    else:
        pivot = next(each for each in twice if not b.shared_in(each.block))
        sealed = [
            *graded,
            *(x for _, member in free for x in b.all_blocks(member) if not isinstance(x, Gate | b.Shared)),
        ]
        if any(pivot.hardware in b.shared_in(each) for each in sealed) or len(twice) > _MOST_PIVOTS:
            raise _entangled(pivot)
        given = (b.replacing(block, {pivot.hardware: b.constant(state)}) for state in (CERTAIN, IMPOSSIBLE))
        cases = [(p, cast("Graded", each), fixed) for p, each in zip(chance(pivot, query), given, strict=True)]
    return _gathered((level, p * q) for p, each, known in cases for level, q in _odds(each, query, known).items())


def _entangled(shared: b.Shared) -> ModelError:
    cause = f"the shared block `{shared.hardware.label}` ties together groups that have several levels of capacity"
    return error(cause, "share single units and not their groups, or put all of its uses inside one repairable(...)")


def _gathered(pairs: Iterable[tuple[K, Number]]) -> dict[K, Number]:
    found: dict[K, Number] = {}
    for key, weight in pairs:
        found[key] = tidy(found.get(key, 0) + weight)
    return found


def _of_node(node: Leaf | Join, block: Summed | Graded, query: Query, fixed: Mapping[b.Hardware, Exact]) -> Odds:
    demand = block.flow.demand
    if isinstance(node, Leaf):
        member = block.members[node.place].block
        if isinstance(member, b.Shared) and member.hardware in fixed:
            return {fixed[member.hardware]: 1}
        if node.is_graded:
            return _of_graded(member, demand, query)
        return dict(zip((node.levels[0], _DOWN), chance(member, query).repeated(node.copies), strict=True))
    if node.need is None:
        return reduce(_least, (_of_node(each, block, query, fixed) for each in node.inputs))
    need, sums = node.need, dict[tuple[int, Exact], Number]({(0, 0): 1})  # by how many work, and what they pass
    for each in node.inputs:
        if isinstance(each, Leaf) and not each.is_graded:
            most = min(each.copies, enough_copies(each.levels[0], need, demand))
            exactly, more = counting.distribution(most, [(each.copies, chance(block.members[each.place].block, query))])
            added = [(count, count * each.levels[0], p) for count, p in enumerate((*exactly, more))]
        else:
            added = [(int(x != _DOWN), max(x, 0), p) for x, p in _of_node(each, block, query, fixed).items()]
        checkpoint("summing capacities")
        sums = _gathered(
            ((min(n + count, need), min(x + amount, demand)), p * q)
            for count, amount, q in added
            for (n, x), p in sums.items()
        )
    return _gathered((amount if count == need else _DOWN, p) for (count, amount), p in sums.items())


def _least(first: Odds, second: Odds) -> Odds:
    found: Odds = {}
    first_above: Number = 0
    second_above: Number = 0
    for level in sorted(first.keys() | second.keys(), reverse=True):
        p, q = first.get(level, 0), second.get(level, 0)
        found[level] = tidy(p * (q + second_above) + first_above * q)
        first_above, second_above = tidy(first_above + p), tidy(second_above + q)
    return found


def _of_graded(member: b.Block, demand: Exact, query: Query) -> Odds:
    levels = levels_of(member, demand)
    reached = [_reaches(member, level, query) for level in levels]
    between = (tidy(high.failure - low.failure) for low, high in pairwise(reached))
    return dict(zip((_DOWN, *levels), (reached[0].fails, *between, reached[-1].works), strict=True))


def _reaches(member: b.Block, level: Exact, query: Query) -> Chance:
    if isinstance(member, b.Shared):
        return chance(at_level(member.block, level), query)
    if (delivering := at_level(member, level)) is member or not isinstance(delivering, Graded):
        return chance(delivering, query)
    if isinstance(member, b.Standby):
        return chance(_standby_at(member, level, query.repaired and has_repair(member)), query)
    assert isinstance(member, b.Renewed)
    now = chance(at_level(_without_mrt(member), level), query)
    if not query.repaired:
        return now
    time = b.given_time(query.time)
    assert not isinstance(time, float)
    return restored(member, time, query.is_settled, lambda age: chance(member.block, Query(age, True))).both(now)


@cached
def _without_mrt(block: b.Renewed) -> b.Renewed:
    return replace(block, mrt=0)


@cached
def _standby_at(group: b.Standby, level: Exact, is_repaired: bool) -> b.Block:
    """Where one runs and the large ones come first, the small ones play no part. Any other is a chain."""
    levels = [levels_of(member, level) for _, member in group.members]
    large = levels.count((level,))
    if not is_repaired and group.need == 1 and all(each[-1] < level for each in levels[large:]):
        return group.with_parts(group.members[:large])
    return _as_chain(at_level(group, level), is_repaired)


@cached
def _as_chain(block: b.Block, is_repaired: bool) -> b.Block:
    return b.Repairable(block, sum(copies for each in b.all_blocks(block) for copies, _ in each.parts) * is_repaired)


@cached
def _may_rise(block: Graded) -> bool:
    """Whether a larger spare may take over in a sum, whose lowest level is then not the sum of its members' lowest."""

    def is_rising(group: b.Block) -> bool:
        levels = [levels_of(member, block.flow.demand) for _, member in group.parts]
        return any(first[0] < second[-1] for first, second in pairwise(levels))

    def holds_one(each: b.Block) -> bool:
        if isinstance(each, b.Repairable) or total_capacity(each) is None:
            return False
        return (isinstance(each, b.Standby) and is_rising(each)) or any(holds_one(part) for _, part in each.parts)

    return block.size > 1 and holds_one(block)
