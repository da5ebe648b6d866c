"""Remark 2: the least power that gives every UE its rate."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _search, model
from ._checks import Array
from ._least_power import Links
from ._search import Level, Search
from .scenario import Scenario, _check_scenario
from .solution import Solution, _warn_unconverged

_MAX_NATS = 100.0  # an SNR of 430 dB; beyond it the powers overflow


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerSolution(Solution):
    """A :class:`Solution` of Remark 2. Its `history` holds total powers, in watts.

    Attributes:
        lower_bound_w: A total power that is proved to be needed, or None.
        exceeded_budgets: Those of ``"UAV"`` and ``"BS"`` that spend more than their budget.
    """

    lower_bound_w: float | None
    exceeded_budgets: tuple[str, ...]

    @property
    def within_budgets(self) -> bool:
        """Whether the scenario's two budgets, which this problem ignores, would suffice."""
        return not self.exceeded_budgets

    @property
    def gap(self) -> float | None:
        """The largest share of the total power that could still be saved; None if unproved."""
        return None if self.lower_bound_w is None else 1 - self.lower_bound_w / self.total_power_w

    def _summary(self) -> dict[str, str]:
        over = " and the ".join(f"{name}'s" for name in self.exceeded_budgets)
        return super()._summary() | {"budgets": f"EXCEEDS the {over}" if over else "within both"}


def minimize_power(
    scenario: Scenario,
    min_rate_mbps: ArrayLike,
    method: str = "global",
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 2000,
) -> PowerSolution:
    """Place the UAV and choose the least total power that guarantees each UE a rate.

    As in the paper, the total counts the control power twice, and the scenario's two budgets do
    not constrain it; ``exceeded_budgets`` tells when the answer needs more than they allow.

    Args:
        scenario: The problem.
        min_rate_mbps: The least sum of uplink and downlink rate: one value, or one for each UE.
        method: ``"global"`` searches all positions, and proves ``lower_bound_w``. Where a UE is
            about to switch its downlink on, that bound is looser than `tolerance`; ``gap`` tells.
            ``"sca"`` is the paper's suggestion, a local method.
        tolerance: The relative gap to aim for; for ``"sca"``, the relative saving at which to stop.
        max_iterations: The most iterations of ``"sca"``.

    Raises:
        ValueError: A rate is negative, not finite or impossibly high, or an option is wrong.

    Example:
        >>> solution = minimize_power(Scenario.random(5, seed=0), min_rate_mbps=5)
        >>> print(f"{solution.total_power_w:.2f} W", solution.within_budgets)
        0.64 W True
    """
    _check_scenario(scenario)
    _checks.choice("method", method, ("global", "sca"))
    tolerance = _search.check(scenario, tolerance)
    max_iterations = _checks.count("max_iterations", max_iterations)
    rate_mbps = _checks.per_ue("min_rate_mbps", min_rate_mbps, scenario.num_ues)
    if rate_mbps.min() < 0:
        raise ValueError(f"min_rate_mbps holds {rate_mbps.min():g}; a rate cannot be negative.")
    if rate_mbps.max() > (most := _MAX_NATS * scenario.mbps_per_nat):
        raise ValueError(
            f"min_rate_mbps holds {rate_mbps.max():g}, but with bandwidth_hz="
            f"{scenario.bandwidth_hz:g} no real power carries over {most:.3g}. Is it in Mbit/s?"
        )
    rate = rate_mbps / scenario.mbps_per_nat
    bound_w: float | None = None
    if method == "sca":
        from ._min_power_sca import descend

        xy, powers_w, history, converged = descend(scenario, rate, tolerance, max_iterations)
    else:
        xy, history, bound_w, converged = _search_positions(scenario, rate, tolerance)
        powers_w = least_powers_w(scenario, rate, xy)
    if not converged:
        _warn_unconverged(f"Method {method!r} stopped early; its point meets every rate.")
    control_w = model.control_power_w(scenario, xy)
    total_w = float(powers_w.sum() + 2 * control_w)
    over = {
        "UAV": powers_w[:2].sum() + control_w > scenario.uav_power_w,
        "BS": powers_w[2].sum() + control_w > scenario.bs_power_w,
    }
    return PowerSolution._at(
        scenario,
        xy,
        powers_w,
        method=f"least power ({method})",
        history=[*np.maximum(history[:-1], total_w), total_w],
        converged=converged,
        lower_bound_w=None if bound_w is None else min(bound_w, total_w),
        exceeded_budgets=tuple(name for name in over if over[name]),
    )


def _links(scenario: Scenario, s_ue: Array, s_bs: Array) -> Links:
    return Links(s_ue / scenario.xi, s_bs / scenario.xi, scenario.ue_power_w)


def least_powers_w(scenario: Scenario, rate: Array, xy: Array) -> Array:
    """The least powers for these rates (in nats) at one position; shape (3, K)."""
    links = _links(scenario, *model.squared_distances(scenario, xy))
    down = links.best_downlink_rate(rate, steps=8)
    return links.powers_w(rate - down, down)


def _costs_w(links: Links, rate: Array) -> tuple[Array, Array]:
    down = links.best_downlink_rate(rate)
    return links.powers_w(rate - down, down).sum(axis=0), down


def _assess(
    scenario: Scenario,
    rate: Array,
    search: Search,
    centres: Array,
    half: Array,
    *_: Array | None,
) -> Level:
    """The search maximises, so powers enter it with a minus sign."""
    links = _links(scenario, *model.squared_distances(scenario, centres))
    control_w = 2 * model.control_power_w(scenario, centres)
    cost_w, down = _costs_w(links, rate)
    search.offer(-cost_w.sum(axis=-1) - control_w, centres, centres)

    # Each UE's rate is priced at its marginal cost. That fails where its downlink is about to
    # switch on: there the best price must be searched for, and leaves a duality gap.
    up_w, down_w = links.marginals_w(rate - down, down)
    price_w = np.where(down > 0, down_w, up_w)
    dual_w = links.dual_w(rate, price_w) * (rate > 0)
    if (torn := cost_w - dual_w > search.tolerance / 10 * cost_w + 1e-14 * price_w).any():
        sides = np.broadcast_arrays(links.ue_side_w, links.bs_side_w, scenario.ue_power_w, rate)
        few, needed = Links(*(side[torn] for side in sides[:3])), sides[3][torn]
        price_w[torn] = few.best_price_w(needed, cost_w[torn] / needed)
        dual_w[torn] = few.dual_w(needed, price_w[torn])
        search.floor = max(search.floor, (-dual_w.sum(axis=-1) - control_w).max())

    s = _search.corner_tangents(_search.nodes_xy(scenario), scenario.altitude_m, centres, half)
    corners_w = _links(scenario, s[..., :-1], s[..., -1:]).dual_w(rate, price_w[:, None])
    control_w = 2 * scenario.control_snr / scenario.xi * s[..., -1]
    return Level(-(corners_w * (rate > 0)).sum(axis=-1) - control_w, centres)


def _search_positions(
    scenario: Scenario, rate: Array, tolerance: float
) -> tuple[Array, list[float], float, bool]:
    nodes = _search.nodes_xy(scenario)
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    search = _search.branch_and_bound(
        partial(_assess, scenario, rate), scenario, low, high, tolerance
    )
    boxes = search.boxes()
    bound_w = -boxes[:, 4].max() * (1 - _search.ROUNDING)
    if bound_w < -search.best * (1 - tolerance):
        # A duality gap: the bound cannot point to the best position, so zoom in on the true cost.
        boxes = boxes[boxes[:, 4] > search.best]
        _offer_costs(scenario, rate, search, _search.sample(boxes, 100))
        width_m = np.abs(boxes[:, :2] - search.best_xy).max() / 2 + boxes[:, 2:4].max()
        stencil = np.indices((5, 5)).reshape(2, -1).T / 2 - 1
        while width_m > scenario.altitude_m * tolerance**0.5:
            before = search.best_xy
            _offer_costs(scenario, rate, search, before + width_m * stencil)
            width_m /= 3 if np.abs(search.best_xy - before).max() < 0.9 * width_m else 1.1
    history = [-value for value in (*search.history, search.best)]
    return search.best_xy, history, max(bound_w, 0.0), not search.exhausted


def _offer_costs(scenario: Scenario, rate: Array, search: Search, xy: Array) -> None:
    for rows in _search.chunks(len(xy), scenario.num_ues):
        cost_w, _ = _costs_w(_links(scenario, *model.squared_distances(scenario, xy[rows])), rate)
        total_w = cost_w.sum(axis=-1) + 2 * model.control_power_w(scenario, xy[rows])
        search.offer(-total_w, xy[rows], xy[rows])
