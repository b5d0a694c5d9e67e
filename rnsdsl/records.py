"""Dataclasses that never change. mypy holds that, since `frozen` triples the cost of each class and each instance.

The public results are frozen in earnest.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


def _shown(self: Any) -> str:
    parts = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(parts)})"


def _made(kind: type[T], by_value: bool) -> type[T]:
    setattr(kind, "__repr__", _shown)  # noqa: B010
    return dataclass(eq=by_value, unsafe_hash=by_value, repr=False, slots=True)(kind)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(kind: type[T]) -> type[T]:
    """Equal only to itself."""
    return _made(kind, by_value=False)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def value_record(kind: type[T]) -> type[T]:
    """Equal to another of its class with equal fields."""
    return _made(kind, by_value=True)
