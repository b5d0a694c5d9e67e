"""The integer program, built with Pyomo and solved by HiGHS.

HiGHS works to tolerances near 1e-7, so it is given the screened options only, each stage less its least value, the
objective over that of the best known design, and each limit scaled to 1. Its design is then checked in full precision.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rnsdsl.ir.chains import Array
from rnsdsl.optimize.incumbent import Incumbent
from rnsdsl.optimize.screening import MARGIN, Screened
from rnsdsl.runtime import checkpoint, current_run

_MOST_CUTS = 20
ROW_SCALE = 1e3  # keeps small coefficients above the 1e-9 that HiGHS drops
_NEGLIGIBLE = 2e-9 / ROW_SCALE


def build(problem: Screened, is_whole: bool = False) -> Any:
    """A stage with one option left is a constant, unless the program is to be `is_whole`."""
    import pyomo.core as pyomo

    sizes = np.diff(problem.starts, append=len(problem.options))
    is_open = (sizes[problem.stage_of] > 1) | is_whole
    is_open[0] |= not is_open.any()  # with nothing left to choose, HiGHS still confirms the design
    variables = np.flatnonzero(is_open).tolist()
    model = pyomo.ConcreteModel()
    model.take = pyomo.Var(variables, domain=pyomo.Binary)

    def linear(coefficients: Array) -> Any:
        used = [i for i in variables if coefficients[i] > _NEGLIGIBLE] or variables[:1]
        return pyomo.quicksum(float(coefficients[i] * ROW_SCALE) * model.take[i] for i in used)

    def one_option(_: object, stage: int) -> Any:
        return pyomo.quicksum(model.take[int(problem.starts[stage]) + i] for i in range(sizes[stage])) == 1

    def within(_: object, limit: int) -> Any:
        usage = problem.usage[:, limit]
        return linear(usage) <= float(1 + MARGIN - usage[~is_open].sum()) * ROW_SCALE

    model.objective = pyomo.Objective(expr=linear(problem.objective))
    model.one = pyomo.Constraint(np.flatnonzero(is_open[problem.starts]).tolist(), rule=one_option)
    model.limit = pyomo.Constraint(
        np.flatnonzero(problem.usage[is_open].max(axis=0) > _NEGLIGIBLE).tolist(), rule=within
    )
    model.cuts = pyomo.ConstraintList()
    return model


def solve(problem: Screened, incumbent: Incumbent, most_nodes: int | None = None) -> bool:
    """Offers HiGHS's design. True if HiGHS holds it optimal and it passed the check."""
    import pyomo.core as pyomo
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    model = build(problem)
    options: dict[str, object] = {"mip_feasibility_tolerance": 1e-9, "output_flag": False}
    if most_nodes:
        options |= {"mip_max_nodes": most_nodes, "mip_heuristic_effort": 0.0, "mip_allow_restart": False}
        options |= {
            f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        }
    for _ in range(_MOST_CUTS):
        checkpoint("HiGHS is solving")
        seconds = current_run().seconds_left
        result = Highs().solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            rel_gap=0,
            abs_gap=0,
            time_limit=None if seconds == math.inf else max(seconds, 0.01),
            solver_options=options,
        )
        if result.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return False
        values = result.solution_loader.get_vars()
        taken = [i for i, variable in model.take.items() if values[variable] > 0.5]
        chosen = problem.starts.copy()
        chosen[problem.stage_of[taken]] = taken
        if incumbent.offer(problem.knapsack.design(problem.options[chosen])):
            return bool(result.termination_condition == TerminationCondition.convergenceCriteriaSatisfied)
        model.cuts.add(pyomo.quicksum(model.take[i] for i in taken) <= len(taken) - 1)
    return False
