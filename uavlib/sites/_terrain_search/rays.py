"""A node's horizon towards each point of a lattice. The points in one direction share a ray."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...diffraction import EARTH_RADIUS_M
from . import smooth_earth
from .relief import Relief

_STEP_M = 15.0
_NEAR_M = 900.0  # up to here a ray is sampled finely: a small crest hides much from a low antenna
SAMPLES = 30_000  # in one batch, which then stays in the processor's cache


class Horizons(NamedTuple):
    """For each point, the ground before it that looks highest from the node's antenna."""

    distance_m: Array  # from the node
    height_m: Array
    surface_m: Array  # the ends of a straight line fitted to the ground, shape (2, N), or NaN


def horizons(
    relief: Relief, node_xy: Array, mast_m: float, xy: Array, spacing_m: float, fit: np.ndarray
) -> Horizons:
    """`fit` says which of the points need the fitted line."""
    lengths_m = np.hypot(*(xy - node_xy).T)
    ray, headings = _share_rays(xy - node_xy, spacing_m)
    reach_m = np.full(len(headings), _STEP_M)
    np.maximum.at(reach_m, ray, lengths_m)
    paths = relief.paths(node_xy, node_xy + reach_m[:, None] * headings)
    marks_m = _marks_m(reach_m.max(), spacing_m)
    last = np.maximum(marks_m.searchsorted(lengths_m) - 1, 0)  # the mark before each point
    foot_m = relief.at(node_xy[None])[0]

    distance_m, height_m = np.empty((2, len(xy)))
    moments = np.full((2, len(xy)), np.nan)
    size, order = max(SAMPLES // len(marks_m), 1), ray.argsort()
    firsts = np.arange(0, len(headings), size)  # the first ray of each batch
    batches = np.split(order, ray[order].searchsorted(firsts[1:]))
    for first, points in zip(firsts, batches, strict=True):
        rays, used_m = slice(first, first + size), marks_m[: last[points].max() + 1]
        ground_m = relief.along(paths[..., rays], used_m / reach_m[rays, None])
        row, mark = ray[points] - first, last[points]
        highest = _highest_so_far(used_m, ground_m, foot_m + mast_m)[row, mark]
        distance_m[points], height_m[points] = used_m[highest], ground_m[row, highest]
        if fit[points].any():
            from_node = np.insert(used_m, 0, 0), np.insert(ground_m, 0, foot_m, axis=1)
            moments[:, points] = smooth_earth.moments(*from_node).cumsum(axis=-1)[:, row, mark]
    return Horizons(distance_m, height_m, smooth_earth.fitted_ends_m(moments, marks_m[last]))


def _share_rays(offsets_m: Array, spacing_m: float) -> tuple[np.ndarray, Array]:
    """Each point's ray, and the rays' unit vectors. The rays end at most a spacing apart."""
    east_m, north_m = offsets_m.T
    angle = spacing_m / max(np.hypot(east_m, north_m).max(), spacing_m)
    turns, ray = np.unique(np.rint(np.arctan2(north_m, east_m) / angle), return_inverse=True)
    return ray, np.column_stack([np.cos(turns * angle), np.sin(turns * angle)])


def _marks_m(reach_m: float, spacing_m: float) -> Array:
    """The distances from the node at which every ray is sampled."""
    near_m = np.arange(_STEP_M, _NEAR_M, _STEP_M)
    far_m = np.arange(_NEAR_M, reach_m, max(spacing_m / 2, _STEP_M))
    return np.concatenate([near_m, far_m])


def _highest_so_far(marks_m: Array, ground_m: Array, antenna_m: float) -> np.ndarray:
    """For each mark of each ray, the mark up to there that looks highest. A void hides all."""
    slopes = (ground_m - antenna_m) / marks_m - marks_m / (2 * EARTH_RADIUS_M)
    slopes[np.isnan(slopes)] = np.inf
    records = slopes == np.maximum.accumulate(slopes, axis=1)
    return np.maximum.accumulate(records * np.arange(len(marks_m)), axis=1)
