"""The global optimum, with a proof: dual bounds on boxes of positions."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from . import _dual, _fixed, _search, model
from ._ascent import normalised
from ._checks import Array
from ._search import Level, Search
from .scenario import Scenario
from .solution import Solution, _warn_unconverged


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CertifiedSolution(Solution):
    """A :class:`Solution` with the evidence for its bound.

    Attributes:
        boxes: Rectangles that cover every position that could be best; shape (N, 5). A row holds
            the centre's x and y, the half-width and half-height (all in metres), and a sum rate
            in Mbit/s that no position in the rectangle exceeds.
    """

    boxes: Array


def solve_global(scenario: Scenario, tolerance: float = 1e-6) -> CertifiedSolution:
    tolerance = _search.check(scenario, tolerance)
    nodes, radius_m = _search.nodes_xy(scenario), model.control_radius_m(scenario)
    low = np.maximum(nodes.min(axis=0), scenario.bs_xy - radius_m)
    high = np.minimum(nodes.max(axis=0), scenario.bs_xy + radius_m)
    assess = partial(_assess, scenario, nodes, radius_m)
    search = _search.branch_and_bound(assess, low, high, tolerance, scenario.num_ues)

    boxes = np.concatenate(search.leaves)
    xy = search.best_xy
    (powers_w,), (rate,), _ = _fixed.best_powers(scenario, xy[None], tolerance / 100)
    if boxes[:, 4].max() * (1 - tolerance) > rate:
        xy, powers_w = _look_further(scenario, radius_m, xy, boxes[boxes[:, 4] > rate])
    xy, powers_w = model.make_feasible(scenario, xy, powers_w)

    rate_mbps = model.sum_rate_mbps(scenario, xy, powers_w)
    boxes[:, 4] *= scenario.mbps_per_nat * (1 + _search.ROUNDING)
    bound_mbps = float(max(boxes[:, 4].max(), rate_mbps))
    history = np.minimum(np.array(search.history) * scenario.mbps_per_nat, rate_mbps)
    converged = rate_mbps >= bound_mbps * (1 - tolerance)
    if not converged:
        cause = "The search ran out of boxes" if search.exhausted else "Weak links leave a duality gap"
        _warn_unconverged(
            f"{cause}: the answer is proved to be within {1 - rate_mbps / bound_mbps:.1e} "
            f"(relative) of the optimum, not within {tolerance:g}."
        )
    return CertifiedSolution._at(
        scenario,
        xy,
        powers_w,
        method="global",
        history=[*history, rate_mbps],
        converged=converged,
        upper_bound_mbps=bound_mbps,
        boxes=boxes,
    )


def _assess(
    scenario: Scenario,
    nodes: Array,
    radius_m: float,
    search: Search,
    centres: Array,
    half: Array,
    parent_bounds: Array,
    prices: Array | None,
) -> Level:
    """Find good prices and a feasible rate at each box's centre, and bound the box with them."""
    xy = _into_disc(scenario, radius_m, centres)
    s_ue, s_bs = model.squared_distances(scenario, xy)
    if prices is None:
        prices, share = _dual.guess_prices(scenario, s_ue, s_bs), 1e-2
    else:
        share = search.tolerance / 16
    # Prices need only be good next to what the parent's bound had in excess.
    excess = np.nan_to_num(parent_bounds - max(search.best, search.floor), posinf=0)
    prices, settled, upper, value = _dual.newton(scenario, s_ue, s_bs, prices, excess / 4, share)
    search.offer(value, xy)

    s = _search.corner_tangents(nodes, scenario.altitude_m, centres, half)
    corners = _dual.Dual(scenario, s[..., :-1], s[..., -1:], prices[:, None])
    bound = corners.value.max(axis=-1)
    budget_w = corners.budgets_w.min(axis=-1)
    bound[budget_w.max(axis=-1) < -1e-12 * scenario.uav_power_w] = 0  # wholly out of reach

    # At a kink, or on the edge of the control disc, the centre's prices do not suit the box.
    hard = (~settled | (budget_w.min(axis=-1) <= 0)) & (bound > search.target)
    if hard.any():
        accuracy = np.maximum(excess / 16, share * search.best)[hard]
        prices[hard], bound[hard], _ = _dual.ellipsoid(
            scenario, s[hard, :, :-1], s[hard, :, -1:], prices[hard], accuracy, search.target
        )
    # If prices, not the box's size, hold the bound up, measure the duality gap at one centre.
    top = np.where(bound > search.target, np.minimum(upper, bound), -np.inf).argmax()
    if bound[top] > search.target and not settled[top]:
        accuracy = max((bound[top] - search.best) / bound[top] / 50, search.tolerance / 100)
        _, rate, floor = _fixed.best_powers(scenario, xy[top, None], accuracy, prices[top, None])
        value[top], search.floor = max(value[top], rate[0]), max(search.floor, floor[0])
    return Level(bound, value, xy, prices)


def _into_disc(scenario: Scenario, radius_m: float, xy: Array) -> Array:
    offset = xy - scenario.bs_xy
    distance_m, reach_m = np.hypot(offset[:, :1], offset[:, 1:]), radius_m * (1 - 1e-12)
    pulled = scenario.bs_xy + offset * (reach_m / np.maximum(distance_m, 1e-9))
    return np.where(distance_m > reach_m, pulled, xy)


def _look_further(
    scenario: Scenario, radius_m: float, best_xy: Array, boxes: Array
) -> tuple[Array, Array]:
    """A duality gap hides the best point from the prices: climb to it from the open boxes."""
    most = max(20_000 // scenario.num_ues, 4)
    near_ues = scenario.ue_xy[np.hypot(*(scenario.ue_xy - best_xy).T).argsort()[: most // 4]]
    spread = boxes[(-boxes[:, 4]).argsort()[:: len(boxes) // min(most, 200) + 1], :2]
    xy = _into_disc(scenario, radius_m, np.vstack([best_xy, scenario.bs_xy, near_ues, spread]))
    powers_w, rates, _ = _fixed.best_powers(scenario, xy, 1e-6)
    landscape, xyh = _fixed.line_of_sight(scenario), _fixed.lifted(scenario, xy)
    point = landscape.best_from(xyh, rates, normalised(powers_w), 1e-12)[-1]
    if point.rate_nats < rates.max():
        return xy[rates.argmax()], powers_w[rates.argmax()]
    return point.xyh[:2], landscape.powers_w(point.xyh, point.shares)
