"""Branch and bound over the UAV's ground position, a whole level of boxes at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from . import _checks
from ._checks import Array
from .scenario import Scenario

MAX_UES = 200_000
ROUNDING = 1e-11  # added to every bound, relative: far more than floating point loses

_MAX_LEVELS = 80
_MAX_BOXES = 100_000
_MAX_BOXES_TIMES_UES = 4_000_000
_CHUNK = 12_000  # boxes times UEs in one batch: the arrays stay in the processor's cache


class Level(NamedTuple):
    """What a problem found out about N boxes. Larger values are better."""

    bound: Array  # no point of the box is better
    value: Array  # reached at `xy`
    xy: Array
    memory: Array  # handed down to the box's children


@dataclass
class Search:
    """The state of a search, and its result."""

    tolerance: float
    best: float = -np.inf
    best_xy: Array = field(default_factory=lambda: np.zeros(2))
    floor: float = -np.inf  # a level that splitting cannot bring the bound below
    history: list[float] = field(default_factory=list)
    leaves: list[Array] = field(default_factory=list)  # rows: x, y, half-width, half-height, bound
    exhausted: bool = False

    @property
    def target(self) -> float:
        """A box whose bound is no higher than this needs no splitting."""
        if self.best == -np.inf:
            return -np.inf
        # Short of the tolerance, so that the final rounding cannot spoil it.
        proved = self.best + 0.98 * self.tolerance * abs(self.best)
        return max(proved, self.floor + 0.1 * (self.floor - self.best) * (self.floor > proved))

    def offer(self, value: Array, xy: Array) -> None:
        top = value.argmax()
        if value[top] > self.best:
            self.best, self.best_xy = float(value[top]), xy[top]


# Arguments: the search, centres (N, 2), half-sides (2,), and the parents' bounds and memory.
Assess = Callable[[Search, Array, Array, Array, Array | None], Level]


def branch_and_bound(assess: Assess, low: Array, high: Array, tolerance: float, ues: int) -> Search:
    """Maximise over the rectangle from `low` to `high`."""
    search = Search(tolerance)
    centres, half = (low + high)[None] / 2, (high - low) / 2
    bounds, memory = np.array([np.inf]), None
    boxes_left = min(max(_MAX_BOXES_TIMES_UES // ues, 1500), _MAX_BOXES)
    # A NumPy call costs as much as a thousand elements, so small problems split many ways.
    batch = min(int(260 / ues**0.5), 64)
    for level in range(_MAX_LEVELS):
        offsets, half = _split(half, max(batch // len(centres), 4 if level else 8))
        if len(centres) * len(offsets) > boxes_left or level == _MAX_LEVELS - 1:
            search.exhausted = True
            break
        centres = (centres[:, None] + offsets).reshape(-1, 2)
        bounds = bounds.repeat(len(offsets))
        memory = None if memory is None else memory.repeat(len(offsets), axis=0)
        boxes_left -= len(centres)
        parts = []
        for rows in chunks(len(centres), ues):
            inherited = None if memory is None else memory[rows]
            parts.append(assess(search, centres[rows], half, bounds[rows], inherited))
            search.offer(parts[-1].value, parts[-1].xy)
        bounds = np.minimum(bounds, np.concatenate([part.bound for part in parts]))
        memory = np.concatenate([part.memory for part in parts])
        search.history.append(search.best)
        boxes = np.column_stack([centres, np.broadcast_to(half, centres.shape), bounds])
        alive = (bounds > search.target) & half.any()
        search.leaves.append(boxes[~alive])
        centres, bounds, memory, waiting = centres[alive], bounds[alive], memory[alive], boxes[alive]
        if not alive.any():
            break
    search.leaves.append(waiting)
    return search


def _split(half: Array, pieces: int) -> tuple[Array, Array]:
    """Cut a box into about `pieces` near-squares; return their offsets and half-sides."""
    (width, height), across, up = half.tolist(), 1, 1
    while (width or height) and across * up < pieces:
        if width / across >= height / up:
            across += 1
        else:
            up += 1
    steps = [(2 * i + 1 - across, 2 * j + 1 - up) for i in range(across) for j in range(up)]
    half = half / (across, up)
    return np.array(steps) * half, half


def chunks(rows: int, ues: int) -> Iterator[slice]:
    size = max(_CHUNK // ues, 1)
    return (slice(start, start + size) for start in range(0, rows, size))


def corner_tangents(nodes_xy: Array, altitude_m: float, centres: Array, half: Array) -> Array:
    """Return, at each box's corners, a positive affine underestimate of each squared distance.

    It is the tangent at the box's centre. Where that dips too low, it is the tangent at the
    box's point nearest to the node, which stays above the least distance. Shape (N, 4, nodes).
    """
    offset = centres.T[:, :, None] - nodes_xy.T[:, None, :]  # (axis, box, node)
    side = half[:, None, None]
    touch = offset
    if 2 * (half @ half) > altitude_m**2:
        size = np.abs(offset)
        nearest = np.maximum(size - side, 0)
        dip = (size * (size - 2 * side) - 0.5 * nearest**2).sum(axis=0) + 0.5 * altitude_m**2
        touch = np.where(dip < 0, np.copysign(nearest, offset), offset)
    middle = (touch * (2 * offset - touch)).sum(axis=0) + altitude_m**2
    east, north = 2 * side * touch
    rising, falling = east + north, east - north
    corners = [middle + rising, middle - rising, middle + falling, middle - falling]
    return np.maximum(np.stack(corners, axis=1), 0.5 * altitude_m**2)


def nodes_xy(scenario: Scenario) -> Array:
    """The UEs and, last, the BS."""
    return np.concatenate([scenario.ue_xy, scenario.bs_xy[None]])


def check(scenario: Scenario, tolerance: float) -> float:
    """Refuse what a search cannot do; return the tolerance."""
    if scenario.num_ues > MAX_UES:
        raise ValueError(
            f"The scenario has {scenario.num_ues:,} UEs, and the search takes at most "
            f"{MAX_UES:,}. Split the UEs among several relays."
        )
    if not 1e-9 <= (tolerance := _checks.number("tolerance", tolerance)) < 1:
        raise ValueError(f"tolerance is {tolerance:g}; give a relative gap from 1e-9 to below 1.")
    return tolerance
