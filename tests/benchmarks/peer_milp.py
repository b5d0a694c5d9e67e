"""What an expert would write by hand for a random series: scaled hazards into scipy's HiGHS. Prints Q."""

import sys

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
q, amounts, copies = table[:, 0], table[:, 1:], np.arange(1, 9)
hazards = -np.log1p(-(q[:, None] ** copies))
excess = hazards - hazards[:, -1:]
one_each = LinearConstraint(sparse.kron(sparse.eye(len(q)), np.ones((1, 8))), 1, 1)
budgets = LinearConstraint(
    [np.outer(each, copies).ravel() for each in amounts.T], ub=np.floor(2.6 * amounts.sum(axis=0) + 1e-9)
)
objective = excess.ravel() / excess[:, 2].sum() * 1e3
result = milp(
    objective,
    constraints=[one_each, budgets],
    integrality=1,
    bounds=Bounds(0, 1),
    options={"mip_rel_gap": 0},
)
print(-np.expm1(-hazards.ravel() @ result.x.round()))
