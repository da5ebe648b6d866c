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
    search = _search.branch_and_bound(assess, scenario, low, high, tolerance)

    boxes, xy, prices = search.boxes(), search.best_xy, search.best_memory
    powers_w = _dual.Dual(scenario, *model.squared_distances(scenario, xy), prices).powers_w()
    rate = model.sum_rate_mbps(scenario, xy, powers_w) / scenario.mbps_per_nat
    if rate < search.best * (1 - 1e-12):
        (powers_w,), (rate,), _ = _fixed.best_powers(scenario, xy[None], prices=prices[None])
    if boxes[:, 4].max() * (1 - tolerance) > rate:
        xy, powers_w = _look_further(scenario, radius_m, xy, boxes[boxes[:, 4] > rate])
    xy, powers_w = model.make_feasible(scenario, xy, powers_w)

    rate_mbps = model.sum_rate_mbps(scenario, xy, powers_w)
    boxes[:, 4] *= scenario.mbps_per_nat * (1 + _search.ROUNDING)
    bound_mbps = float(max(boxes[:, 4].max(), rate_mbps))
    history = np.minimum(np.array(search.history) * scenario.mbps_per_nat, rate_mbps)
    converged = rate_mbps >= bound_mbps * (1 - tolerance)
    if not converged:
        cause = (
            "The search ran out of boxes" if search.exhausted else "Weak links leave a duality gap"
        )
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
    # Prices need only be good next to what the inherited bound has in excess.
    excess = (parent_bounds - max(search.best, search.floor, 0)) * (len(search.history) > 0)
    prices, settled, upper, value = _dual.newton(scenario, s_ue, s_bs, prices, excess / 2, share)
    search.offer(value, xy, prices)

    s = _search.corner_tangents(nodes, scenario.altitude_m, centres, half)
    s_ue, s_bs = s[..., :-1].copy(), s[..., -1:]
    corners = _dual.Dual(scenario, s_ue, s_bs, prices[:, None]).value
    edge = radius_m**2 + scenario.altitude_m**2
    if settled.all() and s_bs.max() < edge:
        return Level(corners, prices)

    # At a kink, or on the edge of the control disc, the centre's prices do not suit the box.
    corners[s_bs.min(axis=(1, 2)) > edge * (1 + 1e-12)] = 0  # wholly out of reach
    hard = (~settled | (s_bs.max(axis=(1, 2)) >= edge)) & (corners.max(axis=1) > search.target)
    if hard.any():
        s_ue, s_bs, accuracy = s_ue[hard], s_bs[hard], np.maximum(excess / 16, share * search.best)
        found, *_ = _dual.ellipsoid(
            scenario, s_ue, s_bs, prices[hard], accuracy[hard], search.target
        )
        prices[hard], corners[hard] = found, _dual.Dual(scenario, s_ue, s_bs, found[:, None]).value

    # If a box's size does not explain its bound, measure the duality gap at its centre.
    bound = corners.max(axis=1)
    top = np.where(settled, 0, np.minimum(upper, bound)).argmax()
    if min(upper[top], bound[top]) > search.target and not settled[top]:
        share = max(float(1 - search.best / bound[top]) / 50, search.tolerance / 100)
        _, rate, floor = _fixed.best_powers(scenario, xy[top, None], share, prices[top, None])
        search.offer(rate, xy[top, None], prices[top, None])
        search.floor = max(search.floor, floor[0])
    return Level(corners, prices)


def _into_disc(scenario: Scenario, radius_m: float, xy: Array) -> Array:
    offset = xy - scenario.bs_xy
    distance_m, reach_m = np.hypot(offset[:, :1], offset[:, 1:]), radius_m * (1 - 1e-12)
    if distance_m.max() <= reach_m:
        return xy
    pulled = scenario.bs_xy + offset * (reach_m / np.maximum(distance_m, 1e-9))
    return np.where(distance_m > reach_m, pulled, xy)


def _look_further(
    scenario: Scenario, radius_m: float, best_xy: Array, boxes: Array
) -> tuple[Array, Array]:
    """A duality gap hides the best point from the prices: climb to it from the open boxes."""
    most = max(20_000 // scenario.num_ues, 4)
    near_ues = scenario.ue_xy[np.hypot(*(scenario.ue_xy - best_xy).T).argsort()[: most // 4]]
    spread = _search.sample(boxes, min(most, 200))
    xy = _into_disc(scenario, radius_m, np.vstack([best_xy, scenario.bs_xy, near_ues, spread]))
    powers_w, rates, _ = _fixed.best_powers(scenario, xy, 1e-6)
    landscape, xyh = _fixed.line_of_sight(scenario), _fixed.lifted(scenario, xy)
    point = landscape.best_from(xyh, rates, normalised(powers_w), 1e-12)[-1]
    if point.rate_nats < rates.max():
        return xy[rates.argmax()], powers_w[rates.argmax()]
    return point.xyh[:2], landscape.powers_w(point.xyh, point.shares)
