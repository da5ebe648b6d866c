"""Check the problem, climb, prove on request, and report.

The method is multistart local search, and spatial branch and bound for the proof.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks, channel
from ...model import InfeasibleError
from ...scenario import _MAX_METRES, _MIN_ALTITUDE_M, Scenario, _check_scenario
from ...search.ascent import Point, polish
from ...search.boxes import MAX_UES
from ...search.branching import checked_gap
from ...search.shares import Landscape, normalised
from ...solution import Solution, _warn_unconverged, _why_unproved
from .local import local_optima
from .proof import Proof, prove

_LAST_DIGITS = 1e-14  # of a budget: a control link may exceed it by so much, and still fit exactly
_OUT_OF_REACH = 1e-6  # of a budget: an excess that no rounding of the position explains


def solve_probabilistic(
    scenario: Scenario,
    environment: str | channel.Environment = "urban",
    altitude_range_m: ArrayLike | None = None,
    *,
    prove_gap: float | None = None,
) -> Solution:
    """Maximise the average sum rate over position, altitude and powers.

    It screens a few hundred positions and climbs from the best of them. That gives a local optimum,
    and ``upper_bound_mbps`` is None unless you ask for a proof. The solution's rates are averages
    over the channel's states, and its control link has the SNR that it needs on average.

    Args:
        scenario: The problem.
        environment: ``"suburban"``, ``"urban"``, ``"dense-urban"``, ``"high-rise"``, or an
            :class:`Environment` of your own.
        altitude_range_m: The lowest and the highest altitude; equal ones fix it. By default the
            altitude is the scenario's.
        prove_gap: A relative gap to prove, such as 0.01. A branch and bound then finds
            ``upper_bound_mbps``, which holds for all positions and altitudes, and keeps any better
            point that it meets. ``converged`` says whether ``gap`` is within `prove_gap`. Weak
            downlinks or the limit on the search's work can prevent that; a
            :class:`ConvergenceWarning` then gives the gap that was proved, and the cause. With a
            subclass of :class:`Environment` that changes the curve, it warns and proves nothing.

    Raises:
        ValueError: The environment is unknown, the range is reversed or not positive, or
            `prove_gap` is not from 1e-9 to below 1.
        InfeasibleError: The control link does not fit the budgets at any of these altitudes.

    Example:
        >>> five = Scenario.random(5, seed=0)
        >>> solution = solve_probabilistic(five, "suburban", (50, 3000), prove_gap=0.01)
        >>> altitude_km = solution.altitude_m / 1000
        >>> print(f"{solution.sum_rate_mbps:.1f} Mbit/s at {altitude_km:.1f} km")
        37.1 Mbit/s at 1.4 km
        >>> solution.gap <= 0.01
        True
    """
    solution, shortfall = solve_quietly(scenario, environment, altitude_range_m, prove_gap)
    if shortfall and not solution.converged:
        _warn_unconverged(shortfall)
    return solution


def solve_quietly(
    scenario: Scenario,
    environment: str | channel.Environment,
    altitude_range_m: ArrayLike | None,
    prove_gap: float | None,
) -> tuple[Solution, str]:
    """Return the solution, and what to say of it if it has not converged.

    Only a proof that fails altogether warns here, and leaves nothing more to say.
    """
    _check_scenario(scenario)
    if scenario.num_ues > MAX_UES:
        raise ValueError(f"The scenario has {scenario.num_ues:,} UEs; give at most {MAX_UES:,}.")
    if prove_gap is not None:
        prove_gap = checked_gap("prove_gap", prove_gap)
    town = channel._environment(environment)
    town._check_chances()
    low_m, high_m = _range_m(scenario, altitude_range_m)
    landscape = Landscape(scenario, town, _within_reach_m(scenario, town, low_m, high_m))
    points = local_optima(landscape)
    if prove_gap is None:
        shortfall = "The ascent was still improving at its limit; this is its best point."
        return _solution(landscape, points), shortfall

    if doubt := town._why_no_proof():
        _warn_unconverged(
            "Nothing is proved, and the answer is a local optimum. The proof needs Environment's "
            f"own rising curve, and a clear hop no worse than a blocked one, but {doubt}."
        )
        return replace(_solution(landscape, points), converged=False), ""

    proof = prove(landscape, high_m, points[-1], prove_gap)
    solution = _solution(landscape, [*points, proof.best], proof.bound_nats * scenario.mbps_per_nat)
    gap = solution.gap
    if gap is None:
        return solution, ""
    shortfall = (
        f"{_cause(landscape, proof)}: the answer is proved to be within {gap:.1e} "
        f"(relative) of the optimum, not within {prove_gap:g}."
    )
    return replace(solution, converged=gap <= prove_gap), shortfall


def _solution(
    landscape: Landscape, points: list[Point], bound_mbps: float | None = None
) -> Solution:
    """Rate the last of the points; the others are its history."""
    scenario, town, best = landscape.scenario, landscape.environment, points[-1]
    powers_w = landscape.powers_w(best.xyh, best.shares)
    uplink_mbps, downlink_mbps = channel.average_rates_mbps(scenario, town, best.xyh, powers_w)
    control_w = float(channel.mean_control_power_w(scenario, town, best.xyh))
    if control_w > min(scenario.uav_power_w, scenario.bs_power_w) * (1 + _OUT_OF_REACH):
        raise InfeasibleError(
            f"The climb ended where the control link needs {control_w:.3g} W, more than a budget. "
            f"It assumes that {type(town).__name__}.los_probability rises with the elevation."
        )
    history = np.maximum.accumulate([point.rate_nats for point in points])
    return Solution(
        method="probabilistic ascent",
        uav_xy=best.xyh[:2],
        altitude_m=float(best.xyh[2]),
        uav_uplink_w=powers_w[0],
        uav_downlink_w=powers_w[1],
        bs_w=powers_w[2],
        control_w=control_w,
        uplink_mbps=uplink_mbps,
        downlink_mbps=downlink_mbps,
        converged=bool(best.converged),
        iterations=len(points) - 1,
        history=history * scenario.mbps_per_nat,
        upper_bound_mbps=None if bound_mbps is None else float(bound_mbps),
    )


def _cause(landscape: Landscape, proof: Proof) -> str:
    """Why a proof fell short."""
    s = landscape.scenario
    home = [*s.bs_xy, landscape.altitudes_m[0]]
    least_w = channel.mean_control_power_w(s, landscape.environment, home)
    return _why_unproved(s, least_w, proof.exhausted)


def rate_above_bs_mbps(
    scenario: Scenario, environment: str | channel.Environment, altitude_m: float
) -> float:
    """The best average sum rate with the UAV straight above the BS."""
    landscape = Landscape(scenario, channel._environment(environment), (altitude_m, altitude_m))
    xyh = np.append(scenario.bs_xy, altitude_m)
    uniform = normalised(np.ones((1, 3, scenario.num_ues)))
    (rate,), (shares,) = landscape.balance(xyh[None], uniform, 30)
    best = polish(landscape, Point(rate, xyh, shares), 1e-7, move=False)
    return best.rate_nats * scenario.mbps_per_nat


def _range_m(scenario: Scenario, altitude_range_m: ArrayLike | None) -> tuple[float, float]:
    """The lowest and the highest altitude, checked."""
    if altitude_range_m is None:
        altitude_range_m = scenario.altitude_m, scenario.altitude_m
    name = _checks.argument("altitude_range_m")
    given = _checks.finite_array(name, altitude_range_m)
    if given.shape != (2,) or not _MIN_ALTITUDE_M <= given[0] <= given[1] <= _MAX_METRES:
        fault = ", which is reversed" if given.shape == (2,) and given[0] > given[1] else ""
        raise ValueError(
            f"{name} is {given.tolist()}{fault}; "
            "give the lowest and then the highest altitude, both positive, in metres."
        )
    return float(given[0]), float(given[1])


def _within_reach_m(
    scenario: Scenario, town: channel.Environment, low_m: float, high_m: float
) -> tuple[float, float]:
    """Cut the range of altitudes to where the control link can work."""
    needed_w = channel.mean_control_power_w(scenario, town, [*scenario.bs_xy, low_m])
    budget_w = min(scenario.uav_power_w, scenario.bs_power_w)
    if needed_w > budget_w * (1 + _LAST_DIGITS):
        snr, heights = _checks.argument("control_snr_db"), _checks.argument("altitude_range_m")
        # Straight above the BS is the best place only if the curve rises.
        where = " above the BS, where the search starts," if town._why_no_proof() else ""
        raise InfeasibleError(
            f"No position{where} meets the control link: "
            f"{snr}={scenario.control_snr_db:g} needs "
            f"{needed_w:.3g} W even {low_m:g} m above the BS, but a budget is {budget_w:.3g} W. "
            f"Lower {snr} or {heights}, or raise the budgets."
        )
    return low_m, max(low_m, min(high_m, low_m * np.sqrt(budget_w / needed_w) * (1 - 1e-9)))
