"""One entry to all the methods that maximise the sum rate."""

import inspect
from importlib import import_module
from typing import Any

from . import _checks
from .scenario import Scenario, _check_scenario
from .solution import Solution

# Imported on first use, so that only those who ask for CVXPY or SciPy wait for them.
_METHODS = {
    "global": ("_global", "solve_global"),
    "single-ue": ("_single_ue", "solve_single_ue"),
    "sca-cvx": ("_sca", "solve_sca_cvx"),
    "sca-dsa": ("_sca", "solve_sca_dsa"),
    "agp": ("_agp", "solve_agp"),
    "above-bs": ("_baselines", "solve_above_bs"),
    "geo-centre": ("_baselines", "solve_geo_centre"),
}


def solve(scenario: Scenario, method: str = "global", **options: Any) -> Solution:
    """Place the UAV and share the powers, to maximise the sum rate."""
    _check_scenario(scenario)
    module, name = _METHODS[_checks.choice("method", method, _METHODS)]
    solver = getattr(import_module(f".{module}", __package__), name)
    if options:
        known = list(inspect.signature(solver).parameters)[1:]
        if unknown := sorted(options.keys() - known):
            raise ValueError(
                f"Method {method!r} has no option {unknown[0]}; it takes {', '.join(known)}."
            )
    return solver(scenario, **options)
