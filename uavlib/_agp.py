"""Algorithm 2: one accelerated, projected gradient step on each surrogate."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _iterate, model
from ._checks import Array
from .projection import Projection
from .scenario import Scenario
from .surrogates import ProposedSurrogate

_KAPPA = 2.0  # by how much a failed step is shortened
_RELAX = 0.8  # and by how much tau shrinks again after a good one
_INNER_TOLERANCE = 5e-3


def solve_agp(
    scenario: Scenario,
    tolerance: float = 1e-5,
    max_iterations: int = 2000,
    start_xy: ArrayLike | None = None,
    scaled: bool = True,
) -> _iterate.IterativeSolution:
    tolerance = _checks.positive("tolerance", tolerance)
    iterates = partial(agp, scenario, scaled)
    # With momentum one small step can be a turning point, so wait for two.
    return _iterate.run(scenario, "agp", iterates, start_xy, tolerance, max_iterations, 2)


def agp(scenario: Scenario, scaled: bool, xy: Array, powers_w: Array) -> _iterate.Iterates:
    before_xy, before_w, rate_mbps, tau, age = xy, powers_w, 0.0, 1.0, 1
    while True:
        surrogate = ProposedSurrogate(scenario, xy, powers_w)
        momentum = (age - 1) / (age + 2)
        ahead = xy + momentum * (xy - before_xy), powers_w + momentum * (powers_w - before_w)
        point, tau = _step(surrogate, ahead, tau, scaled)
        if point is None:
            return
        new_mbps = float(model.sum_rate_mbps(scenario, *point))
        age = age + 1 if new_mbps >= rate_mbps else 1  # drop the momentum after a fall
        before_xy, before_w, (xy, powers_w), rate_mbps = xy, powers_w, point, new_mbps
        tau *= _RELAX
        yield xy, powers_w, rate_mbps


def _step(
    surrogate: ProposedSurrogate, ahead: _iterate.Point, tau: float, scaled: bool
) -> tuple[_iterate.Point | None, float]:
    """Step from the extrapolated point and project; shorten the step until the gain is as due."""
    scenario, unit_w = surrogate.scenario, surrogate.powers_w + 1e-30 * ~surrogate._live
    step, z = surrogate._relative(*ahead)
    value, by_step, by_z = surrogate._evaluate(step, z)
    if value == -np.inf:  # the momentum left the surrogate's domain
        step, z = np.zeros(2), np.ones_like(z)
        value, by_step, by_z = surrogate._evaluate(step, z)
    # Scaled, each variable is measured against its curvature; if not, in metres and watts.
    stiff_xy, stiff_z = surrogate._stiffness() if scaled else (1.0, unit_w**2)
    uav_price, bs_price = _iterate.mean_prices(surrogate.powers_w, by_z)
    for _ in range(200):
        target = surrogate._absolute(step + by_step / (tau * stiff_xy), z + by_z / (tau * stiff_z))
        projection = Projection(scenario, *target, stiff_xy**-0.5, unit_w / np.sqrt(stiff_z))
        prices = projection.prices(_INNER_TOLERANCE, (2 * uav_price / tau, 2 * bs_price / tau))
        point = _iterate.spend_all(scenario, *projection.point(*prices))
        new_step, new_z = surrogate._relative(*point)
        move, change = new_step - step, new_z - z
        due = value + by_step @ move + np.vdot(by_z, change)
        due -= tau / 2 * (stiff_xy * (move @ move) + np.vdot(stiff_z * change, change))
        if surrogate._evaluate(new_step, new_z)[0] >= due - 1e-12 * abs(value):
            return point, tau
        tau *= _KAPPA
    return None, tau
