"""Choosing a method for the distribution at one instant."""

from __future__ import annotations

from rnsdsl.diagnostics import error
from rnsdsl.ir.chains import Array, Graph
from rnsdsl.measures.markov import fixed_point
from rnsdsl.measures.markov.stationary import must_iterate, patience
from rnsdsl.measures.markov.weights import Unsolved
from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.interval import Number
from rnsdsl.runtime import note_method

_EXACT_WORK = 6_000_000  # multiplications of long integers: a second or two


def transient_chance(graph: Graph, states: Array, time: Number, discrete: bool, name: str) -> Chance:
    """The chance of being in `states`, which are neither all nor none, at a time above 0."""
    found = None if must_iterate() else fixed_point.solve(graph, states, time, discrete, _EXACT_WORK * patience())
    if found is None:
        from rnsdsl.measures.markov import uniformisation

        try:
            found = uniformisation.solve(graph, states, time, discrete)
        except Unsolved as reason:
            remedy = "take a shorter time or the long run, or lump like states"
            raise error(f"no transient could be found for {name} ({graph.size:,} states): {reason}", remedy) from None
    note_method(name, graph.size, "transient", found[1])
    return found[0]
