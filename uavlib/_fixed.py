"""The best powers at a fixed position: one position, or a whole map at once."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _dual, model
from ._ascent import Landscape, Point, nearness, normalised, with_downlinks
from ._checks import Array
from ._search import chunks
from .channel import _CLEAR
from .scenario import Scenario, _check_scenario
from .solution import Solution


def line_of_sight(scenario: Scenario) -> Landscape:
    return Landscape(scenario, _CLEAR, (scenario.altitude_m, scenario.altitude_m))


def lifted(scenario: Scenario, xy: Array) -> Array:
    return np.insert(xy, 2, scenario.altitude_m, axis=-1)


def best_powers(
    scenario: Scenario, xy: Array, tolerance: float = 1e-9, prices: Array | None = None
) -> tuple[Array, Array, Array]:
    """At N positions, return feasible powers, their rate, and the least dual value, in nats.

    The last is rounded down, so it exceeds the rate only where there is a duality gap.
    """
    s_ue, s_bs = model.squared_distances(scenario, xy)
    prices = _dual.guess_prices(scenario, s_ue, s_bs) if prices is None else prices
    prices, settled, upper, _ = _dual.newton(
        scenario, s_ue, s_bs, prices, np.zeros(len(xy)), tolerance
    )
    floor, hard = np.zeros(len(xy)), ~settled
    for _ in range(2 * hard.any()):  # twice, since the first only learns the value's size
        prices[hard], upper[hard], floor[hard] = _dual.ellipsoid(
            scenario, s_ue[hard, None], s_bs[hard, None], prices[hard], tolerance * upper[hard]
        )
        if not (hard := hard & (upper - floor > 2 * tolerance * upper)).any():
            break
    powers_w = _dual.Dual(scenario, s_ue, s_bs, prices).powers_w()
    rates = model.sum_rate_mbps(scenario, xy, powers_w) / scenario.mbps_per_nat

    # At a kink, one downlink is torn between on and off. Try both, and rebalance the rest.
    if (torn := np.flatnonzero(~settled & (upper - rates > tolerance * upper))).size:
        landscape, xyh = line_of_sight(scenario), lifted(scenario, xy[torn])
        shares, rank = normalised(powers_w[torn]), nearness(scenario, xyh)
        count = (shares[:, 1] > 0).sum(-1)
        for change in (-1, 0, 1):
            found, balanced = landscape.balance(
                xyh, with_downlinks(shares, rank, count + change), 40
            )
            better = found > rates[torn]
            rates[torn[better]] = found[better]
            powers_w[torn[better]] = landscape.powers_w(xyh, balanced)[better]
    return powers_w, rates, floor


def polished_powers_w(scenario: Scenario, xy: Array, prices: Array | None = None) -> Array:
    """`best_powers` at one position, finished by local ascent where a duality gap remains."""
    (powers_w,), (rate,), (floor,) = best_powers(scenario, xy[None], prices=prices)
    if floor > rate * (1 + 1e-8):
        landscape, xyh = line_of_sight(scenario), lifted(scenario, xy)
        point = landscape.polish(Point(rate, xyh, normalised(powers_w)), 1e-12, move=False)
        powers_w = landscape.powers_w(xyh, point.shares)
    return powers_w


def solve_at(scenario: Scenario, uav_xy: ArrayLike, power: str = "optimised") -> Solution:
    """Share the powers with the UAV held at one position.

    Args:
        scenario: The problem.
        uav_xy: The UAV's ground position, in metres; shape (2,).
        power: ``"optimised"`` for the best powers, or ``"uniform"`` for equal shares.

    Raises:
        InfeasibleError: The control link does not fit the budgets there.

    Example:
        >>> solution = solve_at(Scenario([[0, 0]], [6000, 0]), [3000, 0])
        >>> print(f"{solution.sum_rate_mbps:.2f}")
        9.17
    """
    _check_scenario(scenario)
    xy = _checks.point("uav_xy", uav_xy)
    _checks.choice("power", power, ("optimised", "uniform"))
    radius_m = model.control_radius_m(scenario)
    if min(model.data_budgets_w(scenario, xy)) < 0:
        raise model.InfeasibleError(
            f"The control link does not fit the budgets at ({xy[0]:g}, {xy[1]:g}): with "
            f"control_snr_db={scenario.control_snr_db:g} the UAV must stay within {radius_m:.0f} m "
            "of the BS. Move it closer, or lower control_snr_db."
        )
    share = polished_powers_w if power == "optimised" else model.uniform_powers_w
    return Solution._at(scenario, xy, share(scenario, xy), method=f"{power} power")


def rate_map(scenario: Scenario, uav_xy: ArrayLike) -> np.ma.MaskedArray:
    """Return the sum rate, in Mbit/s, with the best powers at each of many positions.

    Each rate belongs to feasible powers. Where weak links leave a duality gap it may fall a
    little short of :func:`solve_at`, which spends longer on its one position.

    Args:
        scenario: The problem.
        uav_xy: Ground positions, in metres; shape (..., 2).

    Returns:
        An array of shape (...), masked where the control link does not fit the budgets.

    Example:
        >>> print(rate_map(Scenario([[0, 0]], [6000, 0]), [[3000, 0], [90000, 0]]).round(2))
        [9.17 --]
    """
    _check_scenario(scenario)
    xy = _checks.finite_array("uav_xy", uav_xy)
    if xy.shape[-1:] != (2,):
        raise ValueError(f"uav_xy must have shape (..., 2), x and y in metres, not {xy.shape}.")
    model.control_radius_m(scenario)
    feasible = np.minimum(*model.data_budgets_w(scenario, xy)) >= 0
    places, rates = xy[feasible], np.zeros(feasible.shape)
    found = np.zeros(len(places))
    for rows in chunks(len(places), scenario.num_ues):
        found[rows] = best_powers(scenario, places[rows], 1e-7)[1]
    rates[feasible] = found * scenario.mbps_per_nat
    return np.ma.masked_array(rates, ~feasible)
