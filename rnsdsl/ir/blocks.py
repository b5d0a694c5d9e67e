"""Blocks, once their decisions are fixed. Each mention of a block is separate hardware, except under `Shared`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.interval import Number
from rnsdsl.numeric.order import Extended

Time: TypeAlias = Extended | None
"""Hours, `INFINITY` for the long run, or None where the model gives no time."""


@dataclass(frozen=True)
class Exponential:
    rate: Number


@dataclass(frozen=True)
class Erlang:
    stages: int
    rate: Number


@dataclass(frozen=True)
class Weibull:
    shape: Number
    scale: Number


@dataclass(frozen=True)
class Fixed:
    chance: Chance


@dataclass(frozen=True, eq=False)
class Formula:
    at: Callable[[Time], Chance]


Life: TypeAlias = Exponential | Erlang | Weibull | Fixed | Formula


@dataclass(frozen=True, eq=False)
class Hardware:
    """The identity of a shared block: one for each definition and argument list."""

    label: str
    arguments: tuple[object, ...] = ()


@dataclass(frozen=True, eq=False, slots=True)
class Block:
    memo: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    """Measures already taken, so that a block mentioned many times is measured once."""

    @property
    def parts(self) -> Members:
        """The blocks that this one is made of."""
        return ()


class Copies(NamedTuple):
    """`n * block`."""

    copies: int
    block: Block


Members: TypeAlias = tuple[Copies, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Unit(Block):
    life: Life
    resources: Mapping[str, Number] = field(default_factory=dict)
    dormant: Number = 0
    repair: Number = 0


@dataclass(frozen=True, eq=False, slots=True)
class Group(Block):
    members: Members

    @property
    def parts(self) -> Members:
        return self.members

    @property
    def size(self) -> int:
        return sum(member.copies for member in self.members)


@dataclass(frozen=True, eq=False, slots=True)
class Series(Group):
    pass


@dataclass(frozen=True, eq=False, slots=True)
class Parallel(Group):
    pass


@dataclass(frozen=True, eq=False, slots=True)
class AtLeast(Group):
    need: int


@dataclass(frozen=True, eq=False, slots=True)
class Voter(Group):
    coverage: Number
    element: Block

    @property
    def parts(self) -> Members:
        return *self.members, Copies(1, self.element)

    @property
    def majority(self) -> int:
        return self.size // 2 + 1


@dataclass(frozen=True, eq=False, slots=True)
class Residue(Group):
    """One member for each modulus. It works while the moduli of the working ones multiply to `range` or more."""

    moduli: tuple[int, ...]
    range: int


@dataclass(frozen=True, eq=False, slots=True)
class Standby(Group):
    need: int
    switch: Number


@dataclass(frozen=True, eq=False, slots=True)
class Wrapper(Block):
    block: Block

    @property
    def parts(self) -> Members:
        return (Copies(1, self.block),)


@dataclass(frozen=True, eq=False, slots=True)
class Shared(Wrapper):
    hardware: Hardware


@dataclass(frozen=True, eq=False, slots=True)
class Repairable(Wrapper):
    crews: int


def shared_in(block: Block) -> Mapping[Hardware, Shared]:
    """Every shared block in `block`, itself included, in order of first mention."""
    found: dict[Hardware, Shared] | None = block.memo.get("shared")
    if found is None:
        found = {block.hardware: block} if isinstance(block, Shared) else {}
        for part in block.parts:
            found.update(shared_in(part.block))
        block.memo["shared"] = found
    return found
