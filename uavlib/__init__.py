"""Where a relay drone should hover, and how it and the base station should share their power."""

from ._solve import solve
from .model import InfeasibleError
from .scenario import Scenario
from .solution import ConvergenceWarning, Solution

__all__ = [
    "ConvergenceWarning",
    "InfeasibleError",
    "Scenario",
    "Solution",
    "solve",
]
