"""Two concave lower bounds of the sum rate, each exact at its expansion point.

In the literature they are minorisers, as in successive convex approximation (SCA).
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from ._expansion import BaselineExpansion, Expansion, ProposedExpansion
from .scenario import Scenario

__all__ = ["BaselineSurrogate", "ProposedSurrogate", "Surrogate"]


class Surrogate(ABC):
    """What the two surrogates share. Outside its domain a surrogate is minus infinity.

    A link without power at the expansion point is bounded by zero, which is exact there.

    Args:
        scenario: The problem.
        uav_xy: The ground position of the expansion point, in metres; shape (2,).
        powers_w: Its powers, as in :mod:`uavlib.model`; shape (3, K).
    """

    def __init__(self, scenario: Scenario, uav_xy: ArrayLike, powers_w: ArrayLike) -> None:
        self.scenario = scenario
        self.uav_xy, self.powers_w = self._checked(uav_xy, powers_w)
        if self.powers_w.min() < 0:
            raise ValueError(f"powers_w holds {self.powers_w.min():g}; give watts, at least 0.")
        self._expansion = self._expand()

    @abstractmethod
    def _expand(self) -> Expansion: ...

    def value(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> float:
        """Return the surrogate at one point, in Mbit/s."""
        step, phi = self._expansion.relative(*self._checked(uav_xy, powers_w))
        return float(self._expansion.evaluate(step, phi).value * self.scenario.mbps_per_nat)

    def gradient(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> tuple[Array, Array]:
        """Return the derivatives in the position (Mbit/s per m) and the powers (Mbit/s per W)."""
        step, phi = self._inside(uav_xy, powers_w)
        _, by_step, by_phi = self._expansion.evaluate(step, phi)
        exponent, unit_w = self._expansion.exponent, self._expansion.unit_w
        by_power = by_phi / (exponent * phi ** (exponent - 1) * unit_w)
        return by_step * self.scenario.mbps_per_nat, by_power * self.scenario.mbps_per_nat

    def position_hessian(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> Array:
        """Return the Hessian in the ground position, in Mbit/s per m²; shape (2, 2)."""
        return self._expansion.hessian(*self._inside(uav_xy, powers_w)) * self.scenario.mbps_per_nat

    def _checked(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> tuple[Array, Array]:
        xy, p = np.array(uav_xy, dtype=float), np.array(powers_w, dtype=float)
        if xy.shape != (2,) or not np.isfinite(xy.sum() + p.sum()):
            _checks.point("uav_xy", xy)
            _checks.finite_array("powers_w", p)
        if p.shape != (3, self.scenario.num_ues):
            raise ValueError(
                f"powers_w must have shape (3, K), a row for each kind, not {p.shape}."
            )
        return xy, p

    def _inside(self, uav_xy: ArrayLike, powers_w: ArrayLike) -> tuple[Array, Array]:
        step, phi = self._expansion.relative(*self._checked(uav_xy, powers_w))
        if phi.min() <= 0 or self._expansion.evaluate(step, phi).value == -np.inf:
            raise ValueError(
                "The surrogate has no derivative at this point: it is outside the domain. "
                "Keep the powers positive, and stay nearer to the expansion point."
            )
        return step, phi


class ProposedSurrogate(Surrogate):
    r"""The paper's :math:`\bar R` (Proposition 1), built on the hops' inverse SNRs.

    It is concave in the position and the powers together. Chapter 3 derives it in four steps, in
    "Building the surrogate".

    Example:
        >>> from uavlib import model
        >>> scenario = Scenario.random(5)
        >>> xy, powers_w = model.starting_point(scenario)
        >>> surrogate = ProposedSurrogate(scenario, xy, powers_w)
        >>> moved = xy - [500, 0]
        >>> true_mbps = model.sum_rate_mbps(scenario, moved, powers_w)
        >>> bool(surrogate.value(moved, powers_w) < true_mbps)
        True
    """

    def _expand(self) -> Expansion:
        return ProposedExpansion(self.scenario, self.uav_xy, self.powers_w)


class BaselineSurrogate(Surrogate):
    r"""The paper's :math:`\hat R`, built on the hops' SNRs.

    It is concave in the position and the square roots of the powers together. Chapter 4 derives it,
    in "The baseline surrogate".
    """

    def _expand(self) -> Expansion:
        return BaselineExpansion(self.scenario, self.uav_xy, self.powers_w)
