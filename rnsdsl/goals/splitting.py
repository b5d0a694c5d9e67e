"""An open `delivers` or `phased` as a series of smaller ones, each of which depends on fewer decisions.

Lemmas, each an identity between events at every instant, whatever hardware is shared:
- A series delivers a demand just while each of its members does.
- If each phase's block is a series, and their members are dealt into groups in any way, then the mission succeeds just
  if each group's own mission does.
Members are kept in one group where they share hardware whose state is more than working or failed: in `phased`, all
shared hardware; in `delivers`, a group with capacities. So the pieces can be measured as any series can.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rnsdsl.evaluate import kinds, operators
from rnsdsl.evaluate.builtins.blocks import make_series
from rnsdsl.evaluate.builtins.capacity import make_delivers
from rnsdsl.evaluate.builtins.phases import make_phased
from rnsdsl.evaluate.builtins.units import make_unit
from rnsdsl.evaluate.reach import Reach, is_one_block
from rnsdsl.graph.nodes import Apply, OpenList, Site, Value
from rnsdsl.graph.walking import is_call
from rnsdsl.grouping import linked
from rnsdsl.ir import blocks as b
from rnsdsl.ir import gates


def as_series(value: Value, reach: Reach) -> Apply | None:
    """None for any other block, and where it would be one piece."""
    if is_call(value, make_delivers):
        block, demand = value.operands
        pieces = [Apply(make_delivers, (each, demand), value.site) for each in stages_in(block, reach, value.site)]
    elif is_call(value, make_phased) and isinstance(value.operands[0], tuple):
        blocks, lengths = value.operands
        members = [
            (phase, each) for phase, block in enumerate(blocks) for each in members_in_series(block, reach, value.site)
        ]
        pieces = []
        for group in linked(reach.hardware(each) for _, each in members):
            own = ([members[at][1] for at in group if members[at][0] == phase] for phase in range(len(blocks)))
            pieces.append(Apply(make_phased, (OpenList(_series(x, value.site) for x in own), lengths), value.site))
    else:
        return None
    return _series(pieces, value.site) if len(pieces) > 1 else None


def stages_in(block: Value, reach: Reach, site: Site) -> list[Value]:
    """Blocks whose least capacity is this one's."""
    members = list(members_in_series(block, reach, site, opens_demands=False))
    if all(_is_unit_or_plain(reach.shared[each], reach) for each in reach.hardware(block)):
        return members
    return [_series([members[at] for at in group], site) for group in linked(map(reach.hardware, members))]


def _series(members: Sequence[Value], site: Site) -> Apply:
    return Apply(make_series, (OpenList(members),), site)


def members_in_series(value: Value, reach: Reach, site: Site, opens_demands: bool = True) -> Iterator[Value]:
    """What is in series in a block, or in a list of members."""
    value = reach.through_branches(value)
    if reach.is_known(value):
        for copies, block in kinds.members(reach.known(value)):
            if copies == 1 and type(block) is gates.Series:
                yield from members_in_series(block.members, reach, site)
            else:
                yield block if copies == 1 else gates.Series((b.Copies(copies, block),))
    elif isinstance(value, tuple) or is_call(value, make_series, operators.concatenate):
        for each in value if isinstance(value, tuple) else value.operands:
            yield from members_in_series(each, reach, site, opens_demands)
    elif opens_demands and (pieces := as_series(value, reach)):
        yield from pieces.operands[0]
    else:
        yield value if is_one_block(value) else _series([value], site)


def _is_unit_or_plain(shared: b.Shared | Apply, reach: Reach) -> bool:
    inner = shared.block if isinstance(shared, b.Shared) else reach.through_branches(shared.operands[0])
    if not reach.is_known(inner):
        return is_call(inner, make_unit)
    block = kinds.block(reach.known(inner))
    return isinstance(block, b.Unit) or all(getattr(each, "capacity", None) is None for each in b.all_blocks(block))
