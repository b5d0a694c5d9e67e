"""A block taken down to its parts, and what they are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TypeVar

from rnsdsl.ir import blocks as b
from rnsdsl.ir import gates
from rnsdsl.ir.chains import Chain
from rnsdsl.ir.flows import Graded, Summed
from rnsdsl.measures.diagrams.formula import Node, Place, formula_of
from rnsdsl.measures.diagrams.modules import modules_of
from rnsdsl.measures.explanation.measure import Measure

T = TypeVar("T")

_LONGEST_PATH = 12


class Anatomy:
    """A part is a unit, a chain, a group with a history, or a gate's own draw. Each has a variable for some copies.

    For a `measure`, a redundant group that is renewed is taken apart too. At an instant, and with no `mrt`, it is a
    group of parts that are each renewed. Otherwise `are_independent` is false.
    """

    def __init__(self, block: b.Block, measure: Measure | None = None) -> None:
        self.block, self.renewed_groups, self.are_independent = block, 0, True

        def opens(place: Place) -> bool:
            assert isinstance(place.block, b.Renewed)
            is_exact = measure is not None and measure.query.repaired and place.block.mrt == 0
            # A cut set does not say in which copy of the group each of its parts lies.
            if not (measure and _is_redundant(place.block) and (is_exact or place.copies == 1 or _is_vital(place))):
                return False
            self.renewed_groups += 1
            self.are_independent &= is_exact
            return True

        self.root, variables, self.top, self.shared = formula_of(block, down_to_parts=True, opens_renewed=opens)
        self.has_negated = gates.has_negated(block)
        self.modules = modules_of(self.root, for_cut_sets=self.has_negated)
        self.parts: dict[Place, list[Node]] = {}
        for variable in variables:
            self.parts.setdefault(variable.place, []).append(variable)
        self.alone = {part: _renewed_alone(part) for part in self.parts}
        self.with_own: set[Place] = set()  # the parts, and the places above them up to a shared block
        for part in self.parts:
            place: Place | None = part
            while place and place not in self.with_own:
                self.with_own.add(place)
                place = place.parent

    def names(self, known: Mapping[b.Block, str]) -> dict[Place, str]:
        """Each with as much of its path as tells it from the others."""
        paths = {part: _longer_names(list(islice(_path(part, known), _LONGEST_PATH))) for part in self.parts}
        paths = {part: [_in_network(part, name) for name in path] for part, path in paths.items()}
        lengths = dict.fromkeys(paths, 1)
        while True:
            names = {part: path[lengths[part] - 1] for part, path in paths.items()}
            alike: dict[str, list[Place]] = {}
            for part, name in names.items():
                alike.setdefault(name, []).append(part)
            groups = (group for group in alike.values() if len({tuple(paths[part]) for part in group}) > 1)
            longer = [part for group in groups for part in group if lengths[part] < len(paths[part])]
            if not longer:
                break
            for part in longer:
                lengths[part] += 1
        return numbered(names)


def numbered(names: Mapping[T, str]) -> dict[T, str]:
    """Those that occur more than once get #1, #2 and so on."""
    counts, seen, found = Counter(names.values()), Counter[str](), {}
    for key, name in names.items():
        seen[name] += 1
        found[key] = name if counts[name] == 1 else f"{name} #{seen[name]}"
    return found


@b.from_parts
def _is_redundant(block: b.Block) -> bool:
    if not isinstance(block, gates.Gate | b.Shared | b.Renewed):
        return False
    return any(block.spare_parts()) or any(_is_redundant(part) for _, part in block.parts)


def _is_vital(place: Place) -> bool:
    """Whether one copy of it brings down all that holds it."""
    return not place.parent or (not any(place.parent.block.spare_parts()) and _is_vital(place.parent))


def _renewed_alone(part: Place) -> b.Block:
    block = part.block
    for group in reversed(part.renewals):
        block = group.block.with_parts((b.Copies(1, block),))
    return block


def _longer_names(path: list[str]) -> list[str]:
    """A name that starts with a slash needs the next one that does not. Those between are left out at first."""
    own = next((place for place, name in enumerate(path) if not name.startswith("/")), len(path) - 1)
    steps = [name.removeprefix("/") for name in path]
    shortest = f"{steps[own]}/{steps[0]}" if own else steps[0]
    return [shortest, *("/".join(reversed(steps[: last + 1])) for last in range(own, len(steps)))]


def _path(part: Place, known: Mapping[b.Block, str]) -> Iterator[str]:
    """The named blocks around it, from the inside out. A shared block's name needs nothing more."""
    place: Place | None = part
    role = _draw(part)
    kind = part.block.name if isinstance(part.block, Chain) else part.block.word
    is_named = False
    while place:
        block, parent = place.block, place.parent
        name = block.hardware.label if isinstance(block, b.Shared) else known.get(block)
        while not name and place is part and isinstance(block, b.Renewed):
            name, block = known.get(block.block), block.block
        if parent and isinstance(parent.block, b.Renewed) and parent.block in known:
            name = None  # it is the group that the renewal names
        if not name and isinstance(block, Summed | Graded):
            name = known.get(block.flow.source)
        if name and not (parent and isinstance(parent.block, b.Shared)):
            yield name if is_named or not role else f"{name}/{role}"
            is_named = True
        if parent and len(parent.inside) > 1 and not is_named:  # an unnamed part is not all of the block around it
            role = role or kind
        place = parent
    if not is_named:
        yield role or kind


def _in_network(part: Place, name: str) -> str:
    """With the link or the node that it is part of."""
    while part.parent and not isinstance(part.parent.block, gates.Network):
        part = part.parent
    if not part.parent or not isinstance(network := part.parent.block, gates.Network):
        return name
    where = network.topology.label(part.position)
    if name.rpartition("/")[2] == "unit":
        return name.removesuffix("unit") + where
    return name if f"({where.removeprefix('at ')})" in name else f"{name} {where}"


def _draw(part: Place) -> str:
    """What a gate calls a part that is no member of it."""
    gate = part.parent and part.parent.block
    if not part.parent or not isinstance(gate, gates.Voter | gates.Residue):
        return ""
    position = part.position
    if position < len(gate.parts):
        return "voter" * (position == len(gate.members))
    number = position - len(gate.parts)  # a voter's draws are by the members left, so its first loss comes last
    if isinstance(gate, gates.Residue) and gate.has_a_draw_each:
        return f"coverage of {gate.moduli[gate.present[number]]}"
    return f"coverage {len(gate.draws) - number if isinstance(gate, gates.Voter) else number + 1}"
