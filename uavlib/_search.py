"""Branch and bound over the UAV's ground position, a whole level of boxes at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import _checks
from ._checks import Array
from .scenario import Scenario

MAX_UES = 200_000
ROUNDING = 1e-11  # added to every bound, relative: far more than floating point loses

_CORNERS = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
_MAX_LEVELS = 80
_MAX_BOXES = 100_000
_MAX_BOXES_TIMES_UES = 4_000_000
_CHUNK = 4_000  # boxes times UEs in one batch: the arrays stay in the processor's cache


class Level(NamedTuple):
    """What a problem found out about N boxes. Larger values are better."""

    corners: Array  # (N, 4): at `_CORNERS`, a convex function that is nowhere below the objective
    memory: Array  # handed down to the box's children


@dataclass
class Search:
    """The state of a search, and its result."""

    tolerance: float
    best: float = -np.inf
    best_xy: Array = field(default_factory=lambda: np.zeros(2))
    best_memory: Array = field(default_factory=lambda: np.zeros(0))
    floor: float = -np.inf  # a level that splitting cannot bring the bound below
    history: list[float] = field(default_factory=list)
    leaves: list[tuple[Array, Array, Array]] = field(default_factory=list)
    exhausted: bool = False

    @property
    def target(self) -> float:
        """A box whose bound is no higher than this needs no splitting."""
        if self.best == -np.inf:
            return -np.inf
        # Short of the tolerance, so that the final rounding cannot spoil it.
        proved = self.best + 0.98 * self.tolerance * abs(self.best)
        return max(proved, self.floor + 0.1 * (self.floor - self.best) * (self.floor > proved))

    def offer(self, value: Array, xy: Array, memory: Array) -> None:
        """Keep the best of some feasible points."""
        top = value.argmax()
        if value[top] > self.best:
            self.best, self.best_xy, self.best_memory = float(value[top]), xy[top], memory[top]

    def boxes(self) -> Array:
        """The unsplit boxes. Rows: x, y, half-width, half-height, bound."""
        centres, halves, bounds = zip(*self.leaves, strict=True)
        sides = np.repeat(halves, [len(level) for level in bounds], axis=0)
        return np.column_stack([np.concatenate(centres), sides, np.concatenate(bounds)])


# Arguments: the search, centres (N, 2), half-sides (2,), and the inherited bounds and memory.
Assess = Callable[[Search, Array, Array, Array, Array | None], Level]


def branch_and_bound(
    assess: Assess, scenario: Scenario, low: Array, high: Array, tolerance: float
) -> Search:
    """Maximise over the rectangle from `low` to `high`."""
    search, ues = Search(tolerance), scenario.num_ues
    centres, half = (low + high)[None] / 2, (high - low) / 2
    corners, memory = np.full((1, 4), 1e300), None
    boxes_left = min(max(_MAX_BOXES_TIMES_UES // ues, 1500), _MAX_BOXES)
    # A NumPy call costs as much as a thousand elements, so small problems split many ways.
    batch = min(int(500 / ues**0.5), 150)
    for level in range(_MAX_LEVELS):
        pieces = max(batch // len(centres), 4) if level else max(batch // 3, 8)
        across, up = _cuts(half, pieces)
        offsets, weights = _pattern(across, up)
        half = half / (across, up)
        centres = (centres[:, None] + offsets * half).reshape(-1, 2)
        # A convex bound lies below the interpolation of its corners: many children die unseen.
        bounds = (corners @ weights).reshape(-1, 4, len(offsets)).max(axis=1).ravel()
        (alive,) = (bounds > search.target).nonzero()
        if len(alive) > boxes_left or level == _MAX_LEVELS - 1:
            search.exhausted, alive = True, alive[:0]
        boxes_left -= len(alive)

        # The likeliest boxes go first, and raise the bar for the others.
        order = -bounds[alive] if level else np.hypot(*(centres[alive] - scenario.bs_xy).T)
        alive, parts = alive[order.argsort()], []
        for rows in chunks(len(alive), ues):
            rows = alive[rows]
            inherited = None if memory is None else memory[rows // len(offsets)]
            parts.append(assess(search, centres[rows], half, bounds[rows], inherited))
        if parts:
            corners, memory = map(np.concatenate, zip(*parts, strict=True))
            bounds[alive] = np.minimum(bounds[alive], corners.max(axis=1))
        search.history.append(search.best)
        (split,) = ((bounds[alive] > search.target) & half.any()).nonzero()
        leaf = np.ones(len(bounds), dtype=bool)
        leaf[alive[split]] = False
        search.leaves.append((centres[leaf], half, bounds[leaf]))
        if memory is None or not split.size:
            break
        centres, corners, memory = centres[alive[split]], corners[split], memory[split]
    return search


def _cuts(half: Array, pieces: int) -> tuple[int, int]:
    """Into how many columns and rows to cut a box, for about `pieces` near-squares."""
    (width, height), across, up = half.tolist(), 1, 1
    while (width or height) and across * up < pieces:
        if width / across >= height / up:
            across += 1
        else:
            up += 1
    return across, up


@lru_cache(maxsize=256)
def _pattern(across: int, up: int) -> tuple[Array, Array]:
    """The children's centres in their half-sides, and the weights of their corners' corners."""
    steps = np.indices((across, up)).reshape(2, -1).T * 2.0 + 1 - (across, up)
    corners = (steps + _CORNERS[:, None]).reshape(-1, 2) / (across, up)
    return steps, ((1 + _CORNERS[:, None] * corners) / 2).prod(axis=-1)


def chunks(rows: int, ues: int) -> Iterator[slice]:
    size = max(_CHUNK // ues, 1)
    return (slice(start, start + size) for start in range(0, rows, size))


def corner_tangents(nodes_xy: Array, altitude_m: float, centres: Array, half: Array) -> Array:
    """Return, at each box's corners, a positive affine underestimate of each squared distance.

    It is the tangent at the box's centre. Where that dips too low, it is the tangent at the
    box's point nearest to the node, which stays above the least distance. Shape (N, 4, nodes).
    """
    offset = centres.T.copy()[:, :, None] - nodes_xy.T.copy()[:, None, :]  # (axis, box, node)
    side = half[:, None, None]
    touch = offset
    if 2 * (half @ half) > altitude_m**2:
        size = np.abs(offset)
        nearest = np.maximum(size - side, 0)
        dip = (size * (size - 2 * side) - 0.5 * nearest**2).sum(axis=0) + 0.5 * altitude_m**2
        touch = np.where(dip < 0, np.copysign(nearest, offset), offset)
    east, north = touch * (2 * offset - touch)
    slopes = (2 * half * _CORNERS) @ touch.swapaxes(0, 1)
    return np.maximum(slopes + (east + north + altitude_m**2)[:, None], 0.25 * altitude_m**2)


def sample(boxes: Array, most: int) -> Array:
    """The centres of at most `most` boxes, from the highest bound to the lowest."""
    return boxes[(-boxes[:, 4]).argsort()[:: len(boxes) // most + 1], :2]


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
