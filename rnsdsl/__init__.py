"""A language and solver for fault-tolerant systems. Only the names in `__all__` are public."""

from rnsdsl.api.model import Model, load, loads
from rnsdsl.diagnostics import Diagnostic, ModelError
from rnsdsl.results import GoalResult, Interrupted, Result, Solution, Step, Summary

__version__ = "0.1.0"

__all__ = [
    "Diagnostic",
    "GoalResult",
    "Interrupted",
    "Model",
    "ModelError",
    "Result",
    "Solution",
    "Step",
    "Summary",
    "__version__",
    "load",
    "loads",
]
