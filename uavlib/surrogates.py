"""Two concave lower bounds of the sum rate, each exact at its expansion point.

Inside, arrays have the shape (link, side, UE): the link is the uplink or the downlink, and the
side is the hop to the UE or the hop to the BS. Everything is measured from the expansion point:
`step` is the UAV's move, and `z` a power (or an amplitude) as a multiple of its value there.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from .model import link_rate_nats
from .scenario import Scenario

__all__ = ["BaselineSurrogate", "ProposedSurrogate", "Surrogate"]

_OFF_SNR = 1e-9


class Surrogate(ABC):
    """What the two surrogates share. Outside its domain a surrogate is minus infinity.

    A link without power at the expansion point is bounded by zero, which is exact there.

    Args:
        scenario: The problem.
        uav_xy: The ground position of the expansion point, in metres; shape (2,).
        powers_w: Its powers, as in :mod:`uavlib.model`; shape (3, K).
    """

    _exponent: int  # a power is its value at the expansion point times z ** _exponent

    def __init__(self, scenario: Scenario, uav_xy: ArrayLike, powers_w: ArrayLike) -> None:
        self.scenario = scenario
        self.uav_xy, self.powers_w = self._checked(uav_xy, powers_w)
        if self.powers_w.min() < 0:
            raise ValueError(f"powers_w holds {self.powers_w.min():g}; give watts, at least 0.")
        self._offsets = np.empty((2, scenario.num_ues, 2))
        self._offsets[0] = self.uav_xy - scenario.ue_xy
        self._offsets[1] = self.uav_xy - scenario.bs_xy
        self._s = self._offsets**2 @ np.ones(2) + scenario.altitude_m**2
        snr = _hops(self.powers_w, scenario.ue_power_w) * (scenario.xi / self._s)
        self._on = np.minimum(snr[:, :1], snr[:, 1:]) > _OFF_SNR
        self._snr = np.where(self._on, snr, 1.0)
        self._rates = link_rate_nats(self._snr[:, 0], self._snr[:, 1]) * self._on[:, 0]
        self._live = self._on[[0, 1, 1], 0]
        self._unit_w = np.where(self._live, self.powers_w, np.inf)
        self._rate = self._rates.sum()
        self._prepare()

    def value(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> float:
        """Return the surrogate at one point, in Mbit/s."""
        nats = self._evaluate(*self._relative(*self._checked(uav_xy, powers_w)))[0]
        return float(nats * self.scenario.mbps_per_nat)

    def gradient(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> tuple[Array, Array]:
        """Return the derivatives in the position (Mbit/s per m) and the powers (Mbit/s per W)."""
        step, z = self._inside(uav_xy, powers_w)
        _, by_step, by_z = self._evaluate(step, z)
        by_power = by_z / (self._exponent * z ** (self._exponent - 1) * self._unit_w)
        return by_step * self.scenario.mbps_per_nat, by_power * self.scenario.mbps_per_nat

    def position_hessian(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> Array:
        """Return the Hessian in the ground position, in Mbit/s per m²; shape (2, 2)."""
        step, z = self._inside(uav_xy, powers_w)
        return self._hessian(step, _hops(z, 1.0)) * self.scenario.mbps_per_nat

    def _checked(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> tuple[Array, Array]:
        xy, p = np.array(uav_xy, dtype=float), np.array(powers_w, dtype=float)
        if xy.shape != (2,) or not np.isfinite(xy.sum() + p.sum()):
            _checks.point("uav_xy", xy), _checks.finite_array("powers_w", p)
        if p.shape != (3, self.scenario.num_ues):
            raise ValueError(
                f"powers_w must have shape (3, K), a row for each kind, not {p.shape}."
            )
        return xy, p

    def _relative(self, uav_xy: Array, powers_w: Array) -> tuple[Array, Array]:
        ratio = powers_w / self._unit_w + ~self._live
        z = ratio if self._exponent == 1 else np.sign(ratio) * np.sqrt(np.abs(ratio))
        return uav_xy - self.uav_xy, z

    def _absolute(self, step: Array, z: Array) -> tuple[Array, Array]:
        return self.uav_xy + step, self.powers_w * self._live * z**self._exponent

    def _inside(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> tuple[Array, Array]:
        step, z = self._relative(*self._checked(uav_xy, powers_w))
        if z.min() <= 0 or self._evaluate(step, z)[0] == -np.inf:
            raise ValueError(
                "The surrogate has no derivative at this point: it is outside the domain. "
                "Keep the powers positive, and stay nearer to the expansion point."
            )
        return step, z

    def _growth(self, step: Array) -> tuple[Array, Array]:
        """The linear and the quadratic term of s / s̄ - 1, for each side."""
        return self._offsets @ (2.0 * step) / self._s, step @ step / self._s

    def _chain(self, step: Array, by_linear: Array, by_quadratic: Array) -> Array:
        """Turn derivatives in the two terms of `_growth` into one in the position."""
        linear = ((by_linear[0] + by_linear[1]) / self._s).ravel() @ self._offsets.reshape(-1, 2)
        return 2.0 * (linear + (by_quadratic / self._s).sum() * step)

    def _stiffness(self) -> tuple[float, Array]:
        """About the second derivatives in the position and in each z, at the expansion point."""
        bend = self._bend()
        return (bend / self._s).sum() + 1e-300, _rows(bend) + ~self._live

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _evaluate(self, step: Array, z: Array) -> tuple[float, Array, Array]:
        """The value in nats, and its derivatives in `step` and `z` (if the value is finite)."""

    @abstractmethod
    def _hessian(self, step: Array, z: Array) -> Array: ...

    @abstractmethod
    def _bend(self) -> Array: ...


class ProposedSurrogate(Surrogate):
    r"""The paper's :math:`\bar R` (Proposition 1), built on the hops' inverse SNRs.

    Example:
        >>> from uavlib import model
        >>> scenario = Scenario.random(5)
        >>> xy, powers_w = model.starting_point(scenario)
        >>> surrogate = ProposedSurrogate(scenario, xy, powers_w)
        >>> moved = xy - [500, 0]
        >>> bool(surrogate.value(moved, powers_w) < model.sum_rate_mbps(scenario, moved, powers_w))
        True
    """

    _exponent = 1

    def _prepare(self) -> None:
        self._u = u = 1.0 / self._snr
        self._sum = 1.0 + u[:, :1] + u[:, 1:]
        self._weight = self._on / (u[:, :1] + u[:, 1:] + u[:, :1] * u[:, 1:])  # 1 / Ī
        self._alpha = self._on * u / (1.0 + u)
        self._square = self._weight * u * u

    def _terms(self, step: Array, q: Array) -> tuple[Array, Array, Array]:
        linear, quadratic = self._growth(step)
        tangent = (1.0 + linear) - q  # of u / ū - 1
        ratio = (1.0 + linear + quadratic) / q  # u / ū
        change = self._u * (ratio - 1.0)
        return tangent, ratio, change[:, :1] + change[:, 1:]

    def _evaluate(self, step: Array, z: Array) -> tuple[float, Array, Array]:
        if z.min() <= 0:
            return -np.inf, step, z
        q = _hops(z, 1.0)
        tangent, ratio, change = self._terms(step, q)
        argument = 1.0 + self._alpha * tangent
        if argument.min() <= 0:
            return -np.inf, step, z
        gain = np.log(argument).sum() + np.vdot(self._square, tangent)
        loss = np.vdot(self._weight * change, self._sum + 0.5 * change)
        by_tangent = self._alpha / argument + self._square
        by_distance = -self._weight * (self._sum + change) * self._u / q
        by_step = self._chain(step, by_tangent + by_distance, by_distance)
        return self._rate + gain - loss, by_step, _rows(-by_tangent - by_distance * ratio)

    def _hessian(self, step: Array, z: Array) -> Array:
        tangent, _, change = self._terms(step, z)
        log_slope = (2 * self._alpha / (1 + self._alpha * tangent) / self._s)[..., None]
        per_metre = 2 * self._u / z / self._s
        change_slope = (per_metre[..., None] * (self._offsets + step)).sum(axis=1, keepdims=True)
        return -(
            _gram(log_slope * self._offsets)
            + _gram(np.sqrt(self._weight)[..., None] * change_slope)
            + (self._weight * (self._sum + change) * per_metre).sum() * np.eye(2)
        )

    def _bend(self) -> Array:
        return self._alpha**2 + self._square + 2.0 * self._weight * self._sum * self._u


class BaselineSurrogate(Surrogate):
    r"""The paper's :math:`\hat R`, built on the hops' SNRs.

    It is concave in the position and the square roots of the powers together.
    """

    _exponent = 2

    def _prepare(self) -> None:
        self._beta = self._on * self._snr / (1.0 + self._snr)
        self._kappa = self._on * self._snr / (1.0 + self._snr[:, :1] + self._snr[:, 1:])

    def _terms(self, step: Array, z: Array) -> tuple[Array, Array]:
        linear, quadratic = self._growth(step)
        return 1.0 + self._beta * (2.0 * z - (2.0 + linear + quadratic)), 1.0 + linear * self._on

    def _evaluate(self, step: Array, z: Array) -> tuple[float, Array, Array]:
        amplitude = _hops(z, 1.0)
        argument, tangent = self._terms(step, amplitude)
        if min(argument.min(), tangent.min()) <= 0 or z.min() < 0:
            return -np.inf, step, z
        slope, pull = self._beta / argument, self._kappa * amplitude / tangent
        loss = np.vdot(pull, amplitude) - self._kappa.sum()
        by_step = self._chain(step, pull * amplitude / tangent - slope, -slope)
        return self._rate + np.log(argument).sum() - loss, by_step, _rows(2.0 * (slope - pull))

    def _hessian(self, step: Array, z: Array) -> Array:
        argument, tangent = self._terms(step, z)
        slope = 2 * self._beta / argument / self._s
        pull = z * np.sqrt(8 * self._kappa / tangent**3) / self._s
        return -(
            _gram(slope[..., None] * (self._offsets + step))
            + _gram(pull[..., None] * self._offsets)
            + slope.sum() * np.eye(2)
        )

    def _bend(self) -> Array:
        return 4.0 * self._beta**2 + 2.0 * self._kappa


def _hops(rows: Array, ue_value: Array | float) -> Array:
    """Put the UEs' own row before the three rows of powers: shape (link, side, UE)."""
    hops = np.empty((4, rows.shape[1]))
    hops[0], hops[1:] = ue_value, rows
    return hops.reshape(2, 2, -1)


def _rows(hops: Array) -> Array:
    return hops.reshape(4, -1)[1:]


def _gram(vectors: Array) -> Array:
    """The sum of v vᵀ over all vectors v on the last axis."""
    return vectors.reshape(-1, 2).T @ vectors.reshape(-1, 2)
