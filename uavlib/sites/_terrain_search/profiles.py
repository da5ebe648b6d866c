"""The ground between the nodes and the UAV, and its loss: exactly, and quickly for a lattice.

Chapter 11 derives it, from "A path's profile" to "Many hills: Bullington's construction".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import diffraction
from ..._checks import Array
from ..._hops import Hops
from . import smooth_earth
from .rays import SAMPLES, horizons
from .relief import Relief, with_crests

_CUTS_NEAR_ENDS = 40
_LEAST_M = 1e-3  # stands for the length of a path straight up


@dataclass(frozen=True)
class Profiles:
    """The paths from the nodes, the BS last. A loss is NaN where one crosses unknown ground."""

    relief: Relief
    hops: Hops  # their altitude is above the ground beneath the UAV
    masts_m: Array  # the antennas' heights above the ground
    wavelength_m: float

    @cached_property
    def antennas_m(self) -> Array:
        return self.relief.at(self.hops.nodes_xy) + self.masts_m

    def uav_m(self, xy: Array) -> Array:
        """The UAV's height above sea level."""
        return self.relief.at(xy) + self.hops.altitude_m

    def squared_m2(self, xy: Array, uav_m: Array, loss_db: Array, nodes: slice) -> Array:
        """The squared distances in free space that would lose as much; shape (N, nodes)."""
        hops, up_m = self.hops[nodes], uav_m[:, None] - self.antennas_m[nodes]
        east_m, north_m = np.moveaxis(xy[:, None] - hops.nodes_xy, -1, 0)
        s = hops.effective(east_m, north_m, up_m)
        return np.maximum(s, hops.loss) * 10 ** (loss_db / 10)  # the gain holds from one metre

    def loss_db(self, node: int, xy: Array, uav_m: Array) -> Array:
        """The loss of P.1812, 4.3.4, from one node to N positions, each on its own profile.

        That is Bullington's loss, plus what his method misses of the loss over a smooth Earth.
        """
        lengths_m = self._lengths_m(node, xy)
        paths, far = self.relief.paths(self.hops.nodes_xy[node], xy), self._far(node, lengths_m)
        edges, surface_m = np.empty(len(xy)), np.full((2, len(xy)), np.nan)
        size = max(int(SAMPLES / 3 / (_CUTS_NEAR_ENDS + lengths_m.max() / self.relief.cell_m)), 1)
        for rows in np.split(lengths_m.argsort(), range(size, len(xy), size)):
            length_m = lengths_m[rows, None]
            a_m, above_m = self._profile(node, paths[..., rows], length_m, uav_m[rows, None])
            edges[rows] = diffraction.bullington_edge(a_m, length_m, above_m, self.wavelength_m)
            if far[rows].any():
                surface_m[:, rows] = self._surface_m(node, a_m, length_m, above_m)
        sphere_db, found_db = self._smooth_db(node, lengths_m, surface_m)
        return diffraction.loss_db(edges, lengths_m) + np.maximum(sphere_db - found_db, 0)

    def _profile(
        self, node: int, paths: Array, length_m: Array, end_m: Array
    ) -> tuple[Array, Array]:
        """Distances along N paths, and the ground's heights there over the line of sight."""

        def above_m(shares: Array) -> Array:
            ground_m, start_m = self.relief.along(paths, shares), self.antennas_m[node]
            return diffraction.intrusion_m(shares * length_m, length_m, ground_m, start_m, end_m)

        # Up to here, the Fresnel zone's radius is under half the antenna's height.
        clear_m = np.array([self.masts_m[node], self.hops.altitude_m]) ** 2 / (
            4 * self.wavelength_m
        )
        cuts = self.relief.cuts(paths, length_m, clear_m)
        shares, heights_m = with_crests(
            cuts, above_m(cuts), above_m(cuts[:, 1:] - np.diff(cuts) / 2)
        )
        return shares * length_m, heights_m

    def rough_loss_db(self, node: int, xy: Array, uav_m: Array, spacing_m: float) -> Array:
        """An estimate of `loss_db`, for the many points of a lattice with this spacing.

        Points in one direction share a ray. Only one edge counts: the node's horizon on that ray,
        up to the point. Leaving out the other edges errs towards too little loss. The smooth
        surface is fitted to the ray, and lowered by that edge alone, which can err the other way.
        """
        lengths_m, start_m = self._lengths_m(node, xy), self.antennas_m[node]
        node_xy, far = self.hops.nodes_xy[node], self._far(node, lengths_m)
        horizon = horizons(self.relief, node_xy, self.masts_m[node], xy, spacing_m, fit=far)
        a_m = np.minimum(horizon.distance_m, lengths_m * 0.999)  # a point before the first sample

        above_m = diffraction.intrusion_m(a_m, lengths_m, horizon.height_m, start_m, uav_m)
        edges = diffraction.knife_edge(a_m, lengths_m, above_m, self.wavelength_m)

        hill_m = diffraction.intrusion_m(a_m, lengths_m, horizon.height_m, start_m, uav_m, np.inf)
        lowering_m = smooth_earth.lowering_m(a_m[:, None], lengths_m[:, None], hill_m[:, None])
        surface_m = horizon.surface_m - lowering_m - [np.full_like(uav_m, start_m), uav_m]
        sphere_db, found_db = self._smooth_db(node, lengths_m, surface_m)
        # Over a plain, the one edge shows even less than Bullington's method finds of the sphere.
        loss_db = diffraction.loss_db(edges, lengths_m) + np.maximum(sphere_db - found_db, 0)
        return np.maximum(loss_db, sphere_db)

    def _far(self, node: int, lengths_m: Array) -> np.ndarray:
        """Which paths need a smooth surface. No antenna is nearer to that than to its ground."""
        least_m = np.array([self.masts_m[node], self.hops.altitude_m])
        return smooth_earth.may_lose(lengths_m, least_m, self.wavelength_m)

    def _surface_m(self, node: int, a_m: Array, length_m: Array, above_m: Array) -> Array:
        """The ends of each profile's smooth surface, relative to the antennas; shape (2, N)."""
        zero = np.zeros_like(length_m)
        hills_m = above_m - diffraction.intrusion_m(a_m, length_m, zero, 0, 0)  # less the bulge
        whole_m = np.hstack([zero - self.masts_m[node], hills_m, zero - self.hops.altitude_m])
        moments = smooth_earth.moments(np.hstack([zero, a_m, length_m]), whole_m).sum(axis=-1)
        fitted_m = smooth_earth.fitted_ends_m(moments, length_m[:, 0])
        return fitted_m - smooth_earth.lowering_m(a_m, length_m, hills_m)

    def _smooth_db(self, node: int, lengths_m: Array, surface_m: Array) -> Array:
        """`smooth_earth.losses_db` over surfaces that end no higher than the ground; 0 if NaN."""
        heights_m = np.maximum(-surface_m, [[self.masts_m[node]], [self.hops.altitude_m]])
        return smooth_earth.losses_db(lengths_m, heights_m, self.wavelength_m)

    def _lengths_m(self, node: int, xy: Array) -> Array:
        return np.maximum(np.hypot(*(xy - self.hops.nodes_xy[node]).T), _LEAST_M)
