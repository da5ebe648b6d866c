"""The probabilistic line-of-sight channel of Remark 3, and the average rates over it.

Each hop is clear (LOS) with a probability that grows with its elevation angle, and blocked (NLOS)
otherwise. A position `uav_xyh` holds x, y and the altitude, in metres. For real hills
there is :func:`diffraction_loss_db`. Chapter 10 derives the model, from "A line of sight is a
matter of luck: probabilistic LOS" to "The control link".
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, fields
from inspect import getattr_static
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from ._hops import Hops
from .diffraction import diffraction_loss_db
from .model import _control_w, link_rate_nats, relay_snr
from .scenario import Scenario

__all__ = [
    "ENVIRONMENTS",
    "Environment",
    "average_rates_mbps",
    "diffraction_loss_db",
    "mean_control_power_w",
]


@dataclass(frozen=True)
class Environment:
    r"""How often buildings block a hop, and what each state loses beyond free space.

    A subclass may override :meth:`los_probability`. Its answers then come with no proved bound.

    Args:
        a: The first parameter of the S-curve, in degrees.
        b: Its steepness, per degree.
        los_loss_db: The excess loss :math:`\eta_\mathrm{LOS}` of a clear hop.
        nlos_loss_db: The excess loss :math:`\eta_\mathrm{NLOS}` of a blocked hop.

    Example:
        >>> town = Environment(a=9.61, b=0.16, los_loss_db=1, nlos_loss_db=20)
        >>> print(f"{town.los_probability(30):.2f}")
        0.73
    """

    a: float
    b: float
    los_loss_db: float
    nlos_loss_db: float

    def __post_init__(self) -> None:
        for field in fields(self):
            check = _checks.number if field.name.endswith("_db") else _checks.positive
            object.__setattr__(self, field.name, check(field.name, getattr(self, field.name)))
        if not 0 <= self.los_loss_db <= self.nlos_loss_db <= 200:
            raise ValueError(
                f"los_loss_db is {self.los_loss_db:g} and nlos_loss_db {self.nlos_loss_db:g}; "
                "give losses in dB with 0 <= los_loss_db <= nlos_loss_db <= 200."
            )

    def los_probability(self, elevation_deg: Any) -> Any:
        """Return the probability of a line of sight at an elevation angle in degrees."""
        exponent = np.minimum(self.b * (self.a - np.asarray(elevation_deg)), 300)
        return 1 / (1 + self.a * np.exp(exponent))

    @property
    def _gains(self) -> tuple[float, float]:
        """The power gains of a clear and of a blocked hop, over free space."""
        return 10 ** (-self.los_loss_db / 10), 10 ** (-self.nlos_loss_db / 10)

    def _mean_gain(self, ground_m: Any, altitude_m: Any) -> Any:
        """A hop's power gain over free space, averaged over its two states."""
        clear, blocked = self._gains
        elevation_deg = np.degrees(np.arctan2(altitude_m, ground_m))
        return blocked + (clear - blocked) * self.los_probability(elevation_deg)

    def _check_chances(self) -> None:
        """Refuse a subclass's curve that is seen not to be a probability."""
        chances = np.asarray(self.los_probability(np.linspace(0, 90, 901)))
        if not ((chances >= 0) & (chances <= 1)).all():
            raise ValueError(
                f"{type(self).__name__}.los_probability gives {chances.min():g} to "
                f"{chances.max():g} between 0 and 90 degrees; a probability is from 0 to 1."
            )

    def _why_no_proof(self) -> str:
        """Why a higher elevation may not give a better hop, as the bound assumes; or empty.

        No samples can show that a curve rises everywhere, so only our own formulas are trusted.
        """
        for name in ("los_probability", "_gains", "_mean_gain"):
            if getattr_static(self, name) is not vars(Environment)[name]:
                return f"{type(self).__name__} overrides {name}"
        try:
            Environment(self.a, self.b, self.los_loss_db, self.nlos_loss_db)
        except ValueError as error:  # a subclass can skip the checks
            return str(error).rstrip(".")
        return ""


#: The four environments of Al-Hourani, Kandeepan and Lardner's model, by name:
#: "suburban", "urban", "dense-urban" and "high-rise".
#:
#: :meta hide-value:
ENVIRONMENTS: Mapping[str, Environment] = MappingProxyType(
    {
        "suburban": Environment(4.88, 0.43, 0.1, 21),
        "urban": Environment(9.61, 0.16, 1, 20),
        "dense-urban": Environment(12.08, 0.11, 1.6, 23),
        "high-rise": Environment(27.23, 0.08, 2.3, 34),
    }
)

_CLEAR = Environment(1, 1, 0, 0)  # the line-of-sight model


def _environment(value: Any) -> Environment:
    if isinstance(value, Environment):
        return value
    if not isinstance(value, str) or value not in ENVIRONMENTS:
        raise ValueError(
            f"{_checks.argument('environment')} is {value!r}; "
            f"choose from {', '.join(map(repr, ENVIRONMENTS))}, "
            "or give an Environment with your own parameters."
        )
    return ENVIRONMENTS[value]


def mean_control_power_w(
    scenario: Scenario, environment: str | Environment, uav_xyh: ArrayLike
) -> Any:
    """Return the power at which the control link's mean SNR is what it needs."""
    xyh = np.asarray(uav_xyh, dtype=float)
    ground_m = np.hypot(xyh[..., 0] - scenario.bs_xy[0], xyh[..., 1] - scenario.bs_xy[1])
    gain = _environment(environment)._mean_gain(ground_m, xyh[..., 2])
    s_bs = scenario._bs_hop.effective(ground_m[..., None], 0, xyh[..., 2:])[..., 0]
    return _control_w(scenario, s_bs / gain)


def average_rates_mbps(
    scenario: Scenario, environment: str | Environment, uav_xyh: ArrayLike, powers_w: ArrayLike
) -> tuple[Array, Array]:
    """Return each UE's uplink and downlink rate, averaged over the four states of its two hops.

    Example:
        >>> scenario = Scenario([[0, 0]], [6000, 0])
        >>> up, down = average_rates_mbps(scenario, "urban", [3000, 0, 2000], [[1], [1], [10]])
        >>> print(f"{up[0]:.1f} {down[0]:.1f}")
        2.5 3.7
    """
    states = _States(scenario, _environment(environment), np.asarray(uav_xyh, dtype=float))
    rates = scenario.mbps_per_nat * states.rates_nats(np.asarray(powers_w, dtype=float))
    return rates[..., 0, :], rates[..., 1, :]


def _by_power(ue_side: Array, bs_side: Array) -> Array:
    """Arrange what belongs to the links' two hops as the three rows of powers that feed them."""
    rows = bs_side[..., 0, :], ue_side[..., 1, :], bs_side[..., 1, :]
    return np.stack(rows, axis=-2)


class _States:
    """The hops at some positions. Axes: UE's state, BS's state, ..., uplink or downlink, UE.

    With `high`, each hop has its least length and its highest elevation in the box from `xyh` to
    that corner.
    """

    def __init__(
        self, scenario: Scenario, environment: Environment, xyh: Array, high: Array | None = None
    ) -> None:
        self.ue_power_w = scenario.ue_power_w
        ue_chance, ue_gain = self._hops(scenario, environment, xyh, high, scenario._ue_hops)
        bs_chance, bs_gain = self._hops(scenario, environment, xyh, high, scenario._bs_hop)
        self.chance = ue_chance[:, None] * bs_chance
        self.ue_gain, self.bs_gain = ue_gain[:, None], bs_gain[None]
        self._bs_chance = bs_chance

    @property
    def mean_bs_gain(self) -> Array:
        """The mean SNR per watt of the hop to the BS."""
        return (self._bs_chance * self.bs_gain[0]).sum(axis=0)

    @staticmethod
    def _hops(
        scenario: Scenario, environment: Environment, xyh: Array, high: Array | None, hops: Hops
    ) -> tuple[Array, Array]:
        """The chance of each state of the `hops`, and its SNR per watt."""
        x, y, h = (xyh[..., axis, None, None] for axis in range(3))
        top_m, nodes = h, hops.nodes_xy
        if high is not None:
            east, north, top_m = (high[..., axis, None, None] for axis in range(3))
            x, y = nodes[:, 0].clip(x, east), nodes[:, 1].clip(y, north)
        ground_m = np.hypot(x - nodes[:, 0], y - nodes[:, 1])
        snr_per_w = scenario.xi / hops.effective(ground_m, 0, h)
        clear, blocked = environment._gains
        if clear == blocked:
            return np.ones_like(snr_per_w)[None], clear * snr_per_w[None]
        los = environment.los_probability(np.degrees(np.arctan2(top_m, ground_m)))
        return np.array([los, 1 - los]), np.array([clear * snr_per_w, blocked * snr_per_w])

    def first(self) -> "_States":
        """The hops at the first of a row of positions."""
        one = copy(self)
        one.chance, one.ue_gain, one.bs_gain = (
            array[:, :, 0] for array in (self.chance, self.ue_gain, self.bs_gain)
        )
        return one

    def snrs(self, powers_w: Array) -> tuple[Array, Array]:
        """The SNRs of each link's hop on the UE's side and on the BS's, in every state."""
        ue_side_w = powers_w[..., :2, :].copy()
        ue_side_w[..., 0, :] = self.ue_power_w
        return self.ue_gain * ue_side_w, self.bs_gain * powers_w[..., ::2, :]

    def rates_nats(self, powers_w: Array) -> Array:
        """Each link's average rate; shape (..., 2, K)."""
        return (self.chance * link_rate_nats(*self.snrs(powers_w))).sum(axis=(0, 1))

    def log_slopes_nats(self, powers_w: Array) -> Array:
        """Each power times the sum rate's derivative in it; shape (..., 3, K)."""
        a, b = self.snrs(powers_w)
        snr = self.chance * relay_snr(a, b)
        return _by_power((snr / (1 + a)).sum(axis=(0, 1)), (snr / (1 + b)).sum(axis=(0, 1)))
