"""Several curves that one computation gives together. Their integrals mostly meet the same stretches of time."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from rnsdsl.numeric.curves.ripple import Ripple
from rnsdsl.numeric.curves.taylor import Line, Stretch
from rnsdsl.numeric.interval import Number

T = TypeVar("T")


def once_a_stretch(curves: Callable[[Number], T]) -> Callable[[Number], T]:
    """For use at one precision. What the curves told the first stretch, they tell each one like it."""
    known: dict[tuple[object, ...], tuple[T, list[Stretch]]] = {}

    def recalled(time: Number) -> T:
        line, period, phases = (
            (time.trend, time.periods.period, [time.phase]) if isinstance(time, Ripple) else (time, 0, [])
        )
        if not isinstance(line, Line):
            return curves(time)
        stretches = [line.stretch, *phases]
        key = line.offset, line.slope, period, *((each.low, each.high, each.anchor, each.terms) for each in stretches)
        if key not in known:
            found = curves(time)
            if not any(each.assumptions for each in stretches):
                known[key] = found, stretches
            return found
        found, firsts = known[key]
        for own, first in zip(stretches, firsts, strict=True):
            own.cuts, own.steps, own.periods = list(first.cuts), set(first.steps), set(first.periods)
            own.is_sampled = first.is_sampled
        return found

    return recalled
