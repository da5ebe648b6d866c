"""Where a relay drone should hover, and how it and the base station should share their power."""

from ._fixed import rate_map, solve_at
from ._global import CertifiedSolution
from ._iterate import IterativeSolution
from ._min_power import PowerSolution, minimize_power
from ._probabilistic import solve_probabilistic
from ._solve import solve
from .channel import Environment
from .experiments import monte_carlo, sweep
from .model import InfeasibleError
from .scenario import Scenario
from .solution import ConvergenceWarning, Solution

__all__ = [
    "CertifiedSolution",
    "ConvergenceWarning",
    "Environment",
    "InfeasibleError",
    "IterativeSolution",
    "PowerSolution",
    "Scenario",
    "Solution",
    "minimize_power",
    "monte_carlo",
    "rate_map",
    "solve",
    "solve_at",
    "solve_probabilistic",
    "sweep",
]
