"""Open values cut out of a goal, as functions of their own few decisions."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from typing import TypeVar

from rnsdsl.diagnostics import ModelError, listed
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.instance import Design
from rnsdsl.evaluate.reach import Reach
from rnsdsl.graph.nodes import Binding, Decision, Site, Unfixed, Value, resolve
from rnsdsl.numeric.interval import Number
from rnsdsl.optimize.goal.infinite_lives import Endless
from rnsdsl.optimize.goal.sums import Term

T = TypeVar("T")


def untraceable(site: Site, what: str) -> ModelError:
    remedy = "let fewer decisions steer one `for` range or recursion, or fix some with --set"
    return site.error(f"{what} is used in a way that cannot be traced", remedy)


class Tabulator:
    """Turns open values into functions of a design, and open numbers into terms."""

    def __init__(self, reach: Reach, site: Site, endless: Endless) -> None:
        self.reach = reach
        self.endless = endless
        self.site = site
        self._terms: dict[Value, Term] = {}

    def function(self, value: Value, finish: Callable[[Value], T]) -> Callable[[Design], T]:
        decisions, fixed, now = self.reach.decisions(value), self.reach.binding.values, self.reach.binding.now
        site = getattr(value, "site", self.site)

        def compute(design: Design) -> T:
            own = {decision: design[decision] for decision in decisions}
            binding = Binding(ChainMap(own, fixed) if fixed else own, now)  # type: ignore[arg-type]
            try:
                return finish(resolve(value, binding))
            except Unfixed as unfixed:
                raise untraceable(site, f"the decision `{unfixed.variable.label}`") from None
            except ModelError as failure:
                raise _with_values(site.locate(failure), own) from None
            finally:
                binding.forget()

        return compute

    def term(self, value: Value, is_amount: bool = False) -> Term:
        if value not in self._terms:
            decision = value if isinstance(value, Decision) and not self.reach.is_known(value) else None
            plain = decision if decision and isinstance(decision.domain, range) else None
            compute = itemgetter(plain) if plain else self.function(value, self._finite)
            if plain:
                self.endless.outweigh(abs(plain.domain[0]) + abs(plain.domain[-1]))
            self._terms[value] = Term(self.reach.decisions(value), compute, is_amount, plain)
        return self._terms[value]

    def _finite(self, value: Value) -> Number:
        return self.endless.stand_in() if isinstance(value, float) else self.endless.outweigh(kinds.number(value))


def _with_values(failure: ModelError, design: Design) -> ModelError:
    if not design or type(failure) is not ModelError:
        return failure
    values = listed((f"{decision.label} = {kinds.shown(value)}" for decision, value in design.items()), 4)
    return ModelError(*(replace(each, cause=f"{each.cause} (with {values})") for each in failure.diagnostics))
