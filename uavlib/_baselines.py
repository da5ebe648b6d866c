"""The paper's two fixed positions."""

from dataclasses import replace

from ._fixed import solve_at
from .scenario import Scenario
from .solution import Solution


def solve_above_bs(scenario: Scenario, power: str = "optimised") -> Solution:
    return replace(solve_at(scenario, scenario.bs_xy, power), method="above-bs")


def solve_geo_centre(scenario: Scenario, power: str = "optimised") -> Solution:
    return replace(solve_at(scenario, scenario.centre_xy, power), method="geo-centre")
