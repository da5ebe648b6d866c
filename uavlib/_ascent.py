"""Local ascent on the true rate, for where prices alone do not give the best powers.

The variables are a position `xyh` and *shares*, shape (3, K): the fractions of the UAV's and the
BS's data budgets. They keep every point feasible. A share of zero stays zero.
"""

from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from ._checks import Array
from ._search import chunks
from .channel import Environment, _States, mean_control_power_w
from .scenario import Scenario

_INSIDE = 1 - 1e-10  # keeps rounding errors inside the control link's reach
_BLAS_LOCK = Lock()  # the limit on threads is the whole process's, so set and restore it in turn


class Point(NamedTuple):
    rate_nats: float
    xyh: Array
    shares: Array
    converged: bool = True


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _totals(rows: Array) -> Array:
    """For each of the three rows, the sum over all that draws on the same budget."""
    sums = rows.sum(axis=-1, keepdims=True)
    sums[..., :2, :] = sums[..., :1, :] + sums[..., 1:2, :]
    return sums


def normalised(rows: Array) -> Array:
    return rows / np.maximum(_totals(rows), 1e-300)


def with_downlinks(shares: Array, rank: Array, count: Array | int) -> Array:
    """Switch on the `count` downlinks of lowest `rank`, the others off, and revive all uplinks."""
    on = rank < np.asarray(count)[..., None]
    fair = 1 / np.maximum(count, 1)[..., None, None]
    result = np.where(shares < 0.02 * fair, 0.5 * fair, shares)
    result[..., 0, :] = shares[..., 0, :] + 0.01 / shares.shape[-1]
    result[..., 1:, :] *= on[..., None, :]
    return normalised(result)


def nearness(scenario: Scenario, xyh: Array) -> Array:
    """Rank the UEs by distance. The best downlinks to serve are always the nearest."""
    squared = ((xyh[..., None, :2] - scenario.ue_xy) ** 2).sum(-1)
    return squared.argsort(-1).argsort(-1)


@dataclass(frozen=True)
class Landscape:
    """The sum rate as a function of position and shares."""

    scenario: Scenario
    environment: Environment
    altitudes_m: tuple[float, float]

    def powers_w(self, xyh: Array, shares: Array) -> Array:
        s = self.scenario
        control_w = mean_control_power_w(s, self.environment, xyh)[..., None, None]
        budgets_w = np.array([[s.uav_power_w], [s.uav_power_w], [s.bs_power_w]])
        return shares * np.maximum(budgets_w - control_w, 0)

    def radius_m(self, altitude_m: float) -> float:
        """How far from the BS the control link fits the budgets, at one altitude."""
        s, gain = self.scenario, self.environment._mean_gain
        reach = min(s.uav_power_w, s.bs_power_w) * s.xi / s.control_snr * _INSIDE

        def spare(ground_m: float) -> float:
            return reach * gain(ground_m, altitude_m) - ground_m**2 - altitude_m**2

        if (most := spare(0)) <= 0:
            return 0.0
        if spare(most**0.5) >= -1e-12 * reach:
            return most**0.5
        from scipy.optimize import brentq

        return brentq(spare, 0, most**0.5, xtol=1e-13 * altitude_m, rtol=1e-14)

    def balance(self, xyh: Array, shares: Array, steps: int) -> tuple[Array, Array]:
        """Shift power to where a watt is worth most, at N positions; return rates and shares."""
        rates, result = np.empty(len(xyh)), np.empty(shares.shape)
        for rows in chunks(len(xyh), 4 * self.scenario.num_ues):
            states = _States(self.scenario, self.environment, xyh[rows])
            now = shares[rows]
            budgets_w = self.powers_w(xyh[rows], np.ones((3, 1)))
            for step in range(steps):
                wanted = normalised(states.worth_nats(now * budgets_w))
                # A full step can overshoot for ever, so every third one is halved.
                now = wanted if step % 3 else (now + wanted) / 2
            rates[rows], result[rows] = states.rates_nats(now * budgets_w).sum((-2, -1)), now
        return rates, result

    def climb(self, xyh: Array, shares: Array, tolerance: float, move: bool = True) -> Point:
        """Run L-BFGS on the position and the square roots of the shares."""
        from scipy.optimize import minimize

        s, (low_m, high_m) = self.scenario, self.altitudes_m
        nearest_m = min(np.hypot(*(s.ue_xy - xyh[:2]).T).mean(), np.hypot(*(s.bs_xy - xyh[:2])))
        step_m = np.hypot(nearest_m, xyh[2]) * 2
        # Distance from the BS is radius * sin(angle): the edge is reachable, and no more. That
        # matters if the BS's budget sets the edge. If the UAV's does, the rate is zero there.
        bounded = s.bs_power_w < s.uav_power_w * (1 + 1e-6)
        radius = self.radius_m if bounded else lambda _: 1e6 * step_m
        step_m = min(step_m, self.radius_m(xyh[2])) or 1.0
        radius_m, offset = radius(xyh[2]), xyh[:2] - s.bs_xy
        angle = np.arcsin(min(np.hypot(*offset) / radius_m, 0.999)) if radius_m else 0.0
        unit = radius_m / step_m or 1.0
        probes = 1e-6 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])

        def place(where: Array) -> Array:
            if not move:
                return np.tile(xyh, (len(where), 1))
            heights = np.clip(xyh[2] * np.exp(2 * where[:, 2]), low_m, high_m).tolist()
            radii = {h: radius(h) for h in set(heights)}
            reach = np.sinc(np.hypot(*where.T[:2]) / unit / np.pi) * [radii[h] for h in heights]
            return np.column_stack([s.bs_xy + where[:, :2] / unit * reach[:, None], heights])

        def rate_and_slope(variables: Array) -> tuple[float, Array]:
            roots, places = variables[3:].reshape(3, -1), place(variables[:3] + probes)
            now = normalised(roots**2)
            powers_w = self.powers_w(places, now)
            states = _States(s, self.environment, places)
            rates = states.rates_nats(powers_w).sum((-2, -1))
            worth = states.first().worth_nats(powers_w[0])
            by_root = 2 * (worth - now * _totals(worth)) / np.where(roots == 0, 1, roots)
            return rates[0], np.concatenate([(rates[1:4] - rates[4:]) / 2e-6, by_root.ravel()])

        def loss(variables: Array) -> tuple[float, Array]:
            rate, slope = rate_and_slope(variables)
            return -rate / scale, -slope / scale

        ground = offset / step_m / np.sinc(angle / np.pi)
        start = np.concatenate([ground, [0], np.sqrt(shares).ravel()])
        scale = self.balance(xyh[None], shares[None], 0)[0][0] or 1.0
        limits = np.tile([-np.inf, np.inf], (len(start), 1))
        limits[2] = np.log(np.array([low_m, high_m]) / xyh[2]) / 2
        options = {"ftol": tolerance, "gtol": 1e-9, "maxiter": 1000, "maxcor": 20}
        # On L-BFGS's tiny matrices, waiting for BLAS threads can cost more than all the rest.
        with _BLAS_LOCK, _thread_pools().limit(limits=1, user_api="blas"):
            found = minimize(
                loss, start, jac=True, method="L-BFGS-B", bounds=limits, options=options
            )
        shares = normalised(found.x[3:].reshape(3, -1) ** 2)
        return Point(-found.fun * scale, place(found.x[None, :3])[0], shares, found.status != 1)

    def polish(self, point: Point, tolerance: float, move: bool = True) -> Point:
        """Climb with more or fewer downlinks on, for as long as that pays."""
        ues = self.scenario.num_ues

        def attempt(count: int) -> Point:
            shares = with_downlinks(best.shares, nearness(self.scenario, best.xyh), count)
            if count == ues and best.shares.min() > 1e-3 / ues:  # nothing to switch on
                return best
            (rate,), (shares,) = self.balance(best.xyh[None], shares[None], 6)
            if rate < 0.97 * best.rate_nats:
                return best
            return self.climb(best.xyh, shares, 100 * tolerance, move)

        best, count = point, int((point.shares[1] > 1e-3 / ues).sum())
        tried: set[int] = set()
        for direction in (0, 1, -1):
            stride = 1
            while stride and 0 <= (trial := count + direction * stride) <= ues:
                if trial in tried:
                    break
                tried.add(trial)
                found = attempt(trial)
                if found.rate_nats > best.rate_nats * (1 + 100 * tolerance):
                    best, count, stride = found, trial, 2 * stride if ues > 20 else 1
                else:
                    stride //= 2
        return max(best, self.climb(best.xyh, best.shares, tolerance, move), key=lambda p: p[0])

    def best_from(self, xyh: Array, rates: Array, shares: Array, tolerance: float) -> list[Point]:
        """Climb from the best few candidates that lie well apart; return where each climb ends.

        One more point follows: the polished winner.
        """
        rates = rates.copy()
        peaks: list[Point] = []
        span_m = np.ptp(xyh[:, :2], axis=0).max()
        while len(peaks) < 4 and rates.max() >= 0.6 * max((p.rate_nats for p in peaks), default=0):
            top = rates.argmax()
            peaks.append(self.climb(xyh[top], shares[top], 1e-5))
            for seen in (xyh[top], peaks[-1].xyh):
                near = np.hypot(*(xyh[:, :2] - seen[:2]).T) <= max(span_m / 10, seen[2] / 2)
                rates[near & (np.abs(np.log(xyh[:, 2] / seen[2])) < 1)] = -np.inf
        peaks.sort(key=lambda peak: peak.rate_nats)
        best = peaks[-1]
        rivals = [
            peak
            for peak in peaks[:-1]
            if peak.rate_nats > 0.95 * best.rate_nats
            and np.linalg.norm(peak.xyh - best.xyh) > best.xyh[2] / 2
        ]
        polished = [self.polish(peak, tolerance) for peak in [best, *rivals[-1:]]]
        return [*peaks, max(polished, key=lambda peak: peak.rate_nats)]
