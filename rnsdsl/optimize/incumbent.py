"""The best design found so far, and what is known about how much better one could be."""

from __future__ import annotations

from rnsdsl.evaluate.instance import Design
from rnsdsl.numeric.interval import Number
from rnsdsl.optimize.problem import Task


class Incumbent:
    """Every design is checked here in full precision, whatever engine proposes it."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.design: Design | None = None
        self.bound: Number | None = None  # on the minimised objective

    def offer(self, design: Design) -> bool:
        """Keeps the design if it is the best yet. False if it breaks a limit."""
        problem = self.task.problem
        if design == self.design:
            return True
        if not problem.is_feasible(design):
            return False
        if self.design is None or problem.order(design, self.design) < 0:
            self.design = design
        return True

    @property
    def value(self) -> Number | None:
        return None if self.design is None else self.task.problem.objective.value(self.design)
