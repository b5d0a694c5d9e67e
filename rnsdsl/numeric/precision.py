"""The working precision, and the loop that raises it until an answer is certain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rnsdsl.runtime import current_run

T = TypeVar("T")

_GUARD_BITS = 142
_GROWTH = 4

_bits = ContextVar("bits", default=192)
_last_try = ContextVar("last_try", default=False)

working_bits = _bits.get
is_last_try = _last_try.get


class Undecided(Exception):
    """The working precision is too low to settle a comparison or a digit."""


def base_bits() -> int:
    return max(current_run().digits, 15) * 10 // 3 + _GUARD_BITS


@contextmanager
def precision(bits: int, last_try: bool = False) -> Iterator[None]:
    tokens = _bits.set(bits), _last_try.set(last_try)
    try:
        yield
    finally:
        _bits.reset(tokens[0])
        _last_try.reset(tokens[1])


def refine(compute: Callable[[], T], tries: int = 4) -> T:
    """Run `compute` at higher and higher precision until it stops raising `Undecided`."""
    bits = base_bits()
    for _ in range(tries - 1):
        try:
            with precision(bits):
                return compute()
        except Undecided:
            bits *= _GROWTH
    with precision(bits, last_try=True):
        return compute()
