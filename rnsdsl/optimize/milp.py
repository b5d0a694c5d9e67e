"""The integer program, built with Pyomo and solved by HiGHS.

HiGHS works to tolerances near 1e-7, so it is given the screened options only, each stage less its least value, the
objective over that of the best known design, and each limit scaled to 1. Its design is then checked in full precision.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rnsdsl.optimize.incumbent import Incumbent
from rnsdsl.optimize.screening import Screened
from rnsdsl.runtime import checkpoint, current_run

_MOST_CUTS = 20
_ROW_SCALE = 1e3  # keeps small coefficients above the 1e-9 that HiGHS drops


def build(problem: Screened) -> Any:
    import pyomo.core as pyomo

    sizes = np.diff(problem.starts, append=len(problem.options))
    is_open = sizes[problem.stage_of] > 1
    # With every stage settled there is nothing to choose, but HiGHS still confirms the design.
    variables = np.flatnonzero(is_open).tolist() if is_open.any() else list(range(sizes[0]))
    is_open[variables] = True
    model = pyomo.ConcreteModel()
    model.take = pyomo.Var(variables, domain=pyomo.Binary)

    def linear(coefficients: Any) -> Any:
        return pyomo.quicksum(float(coefficients[i]) * model.take[i] for i in variables if coefficients[i])

    model.objective = pyomo.Objective(expr=linear(problem.objective * _ROW_SCALE))
    model.rows = pyomo.ConstraintList()
    for start, size in zip(problem.starts.tolist(), sizes.tolist(), strict=True):
        if is_open[start]:
            model.rows.add(pyomo.quicksum(model.take[i] for i in range(start, start + size)) == 1)
    for usage in problem.usage.T:
        if usage[variables].any():
            model.rows.add(linear(usage * _ROW_SCALE) <= float(1 + 1e-10 - usage[~is_open].sum()) * _ROW_SCALE)
    return model


def solve(problem: Screened, incumbent: Incumbent, most_nodes: int | None = None) -> bool:
    """Offers HiGHS's design. True if HiGHS holds it optimal and it passed the check."""
    import pyomo.core as pyomo
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    model = build(problem)
    options: dict[str, object] = {"threads": 1, "mip_feasibility_tolerance": 1e-9, "output_flag": False}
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
        model.rows.add(pyomo.quicksum(model.take[i] for i in taken) <= len(taken) - 1)
    return False
