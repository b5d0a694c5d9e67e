"""What the solvers return: weights on states, each with its error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TypeVar

from rnsdsl.ir.chains import Array
from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.functions import divide, total
from rnsdsl.numeric.interval import Number, Rational, widen
from rnsdsl.runtime import current_run

T = TypeVar("T")

ROUNDOFF = 2.0**-53
TINY = 1e-300  # what may be lost to underflow at one place
_KEPT_SOLUTIONS = 12


class Unsolved(Exception):
    """A method cannot vouch for an answer. The text says why."""


@dataclass(frozen=True)
class ExactWeights:
    method: str
    values: Sequence[Number]

    def mass(self, states: Array) -> Number:
        return total(compress(self.values, states.tolist()))


@dataclass(frozen=True)
class DoubleWeights:
    method: str
    values: Array
    errors: Array

    def mass(self, states: Array) -> Number:
        if not states.any():
            return 0
        summed = float(self.values[states].sum())  # pairwise, so within 64 roundings
        return estimate(summed, 1.001 * float(self.errors[states].sum()) + 64 * ROUNDOFF * summed)


Weights = ExactWeights | DoubleWeights


def estimate(value: float, error: float) -> Number:
    return widen(Rational(value), error, estimated=True)


def shares(inside: Number, outside: Number) -> Chance:
    """Two weights as probabilities. The smaller is the more accurate, so the other follows from it."""
    if float(divide(inside, inside + outside)) < 0.5:
        return Chance.of_working(divide(inside, inside + outside))
    return Chance.of_failing(divide(outside, inside + outside))


def remembered(key: object, solve: Callable[[], T]) -> T:
    """Solve once in a run, although each report and each precision builds its own copy of a chain."""
    run = current_run()
    key = key, run.markov_solver, run.tolerance, run.digits
    found: T = run.solved.pop(key) if key in run.solved else solve()
    run.solved[key] = found
    if len(run.solved) > _KEPT_SOLUTIONS:
        del run.solved[next(iter(run.solved))]
    return found
