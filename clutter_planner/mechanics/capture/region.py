"""Capture regions: the object poses from which a straight push ends in a grasp, or keeps hold in a sweep.

A region lives in the push frame: x along the push, its origin moving with the hand. Until the hand
touches it, an object's distance ahead changes nothing but the wait, so one table over the sideways offset
and the yaw serves every x and every push distance. Each cell is simulated for a grid of finger frictions
and pressure distributions, and counts only if all of them succeed.
"""

import functools
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Floats, floats
from ...support.cache import Arrays, cached_arrays, digest
from ...support.jit import kernel_digest
from ...support.overhead import filling_cache
from ...support.threads import in_parts
from ...world.geometry.outlines import Outlines, pack_outlines
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Cylinder, Shape
from ..grasping import Fingers
from ..pushing.friction import GRASP_FRICTIONS, SWEEP_FRICTIONS
from ..pushing.limit_surface import pressure_ratios
from ..pushing.solver import make_solver_state
from .table import (
    NEVER,
    STATIONS,
    TRACK_UNIT,
    CaptureTable,
    cover_samples,
    fill_row,
    follow_tracks,
    push_bounds,
)

_DISC_OFFSET_STEP = 0.002
_OFFSET_STEP = 0.006
_YAW_STEP = np.radians(7.5)


class Coverage(NamedTuple):
    """One entry for each push. Travels count from the push frame's origin, and may be negative."""

    covered: Bools
    touch: Floats
    limit: Floats
    wander: Floats
    missed: Floats
    """The share of samples outside the region."""


@dataclass(frozen=True, eq=False)
class CaptureRegion:
    """Poses are those of the object's centre of mass, in the push frame."""

    table: CaptureTable
    grasps: bool

    def push_range(self, poses: ArrayLike) -> tuple[Floats, Floats]:
        """For each pose, how far the hand travels before it touches, and the limit on the push.

        The limit is the least distance for a push-grasp (infinite outside the region), and the greatest
        distance before the object may escape for a sweep (0 outside it).
        """
        queries = floats(poses)
        touch, limit = push_bounds(self.table, queries.reshape(-1, 3), self.grasps)
        limit = np.where(limit > NEVER / 2, np.inf if self.grasps else 0.0, np.maximum(limit, 0.0))
        return touch.reshape(queries.shape[:-1]), limit.reshape(queries.shape[:-1])

    def cover(self, samples: Floats, frames: Floats, spare: int = 0) -> Coverage:
        """Tries many pushes, each given by its push frame's pose, on the same samples."""
        touch, limit, wander, misses = cover_samples(self.table, samples, floats(frames), self.grasps, spare).T
        return Coverage(misses <= spare, touch, limit, wander, misses / len(samples))

    def contains(self, poses: ArrayLike, distance: float) -> Bools:
        touch, limit = self.push_range(poses)
        return (touch >= 0) & (limit <= distance if self.grasps else (limit >= distance) & (touch <= distance))

    def evolve(self, poses: Floats, travels: ArrayLike) -> Floats:
        """The poses after each travel, (travels, poses, 3), in the frame where the push began.

        The poses take the frictions and pressures of the grid in turn, so the cloud shows that spread too.
        """
        return follow_tracks(self.table, floats(poses), floats(travels))

    def boundary(self, distance: float, yaw: float = 0.0) -> list[Floats]:
        """The region at one yaw, as polygons."""
        table = self.table
        offsets = table.first_offset + table.offset_step * np.arange(0.5, table.touch.shape[0] - 1)
        touch, limit = self.push_range(np.stack([0 * offsets + 1, offsets, 0 * offsets + yaw], axis=1))
        near = 1 - touch
        far = 1 - limit + distance
        if not self.grasps:
            escapes_at = far
            far = near + distance
            near = np.maximum(near, escapes_at)
        inside = np.flatnonzero((far > near) & (touch < NEVER / 2))
        runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
        return [
            np.concatenate([np.stack([near[run], offsets[run]], 1), np.stack([far[run], offsets[run]], 1)[::-1]])
            for run in runs
            if len(run) > 1
        ]


def grasp_region(shape: Shape, hand: Outlines, fingers: Fingers) -> CaptureRegion:
    """For a push straight ahead followed by closing the fingers. Heights count from the surface."""
    return _region(shape, hand, fingers)


def sweep_region(shape: Shape, hand: Outlines, direction: float) -> CaptureRegion:
    """For a push at the angle `direction` to the hand's heading."""
    return _region(shape, hand._replace(points=transform_points((0, 0, -direction), hand.points)), None)


_in_memory: dict[str, CaptureRegion] = {}
_MAX_IN_MEMORY = 200


def forget_regions() -> None:
    """Frees the memory of those in use. The disk keeps them."""
    _in_memory.clear()


@functools.cache
def _code_key() -> str:
    return kernel_digest(sys.modules[__name__])


def _region(shape: Shape, hand: Outlines, fingers: Fingers | None) -> CaptureRegion:
    # Objects that differ only in how far they stand above the hand share a table.
    height = min(shape.height, float(hand.heights[:, 0].max()) + 0.01)
    key = digest(_code_key(), shape.core, shape.symmetry_angle, pressure_ratios(shape), height, tuple(hand), fingers)
    if (region := _in_memory.get(key)) is None:
        arrays = cached_arrays("capture_regions", key, lambda: _compute(shape, height, hand, fingers))
        scalars = (float(value) for value in arrays["grid"])
        table = CaptureTable(arrays["touch"], arrays["limit"], arrays["tracks"], arrays["wander"], *scalars)
        if len(_in_memory) >= _MAX_IN_MEMORY:
            forget_regions()
        region = _in_memory[key] = CaptureRegion(table, fingers is not None)
    return region


def _compute(shape: Shape, height: float, hand: Outlines, fingers: Fingers | None) -> Arrays:
    counts = np.diff(hand.first)
    touching = np.repeat(hand.heights[:, 0] < height, counts)
    across = hand.points[touching, 1]
    radii = np.repeat(hand.radii, counts)[touching]
    span = floats([(across - radii).min(initial=0.0), (across + radii).max(initial=0.0)])
    step = _OFFSET_STEP if shape.symmetry_angle else _DISC_OFFSET_STEP
    first = np.floor(span[0] / step) - 1
    last = np.ceil(span[1] / step) + 1
    yaws = round(shape.symmetry_angle / _YAW_STEP) or 1
    uniform, rim = pressure_ratios(shape)
    frictions = GRASP_FRICTIONS if fingers else SWEEP_FRICTIONS
    extremes = [(friction, ratio) for friction in frictions for ratio in (0.75 * uniform, rim)]
    physics = floats([*extremes, (sum(frictions) / 2, uniform)])
    cells = (int(last - first) + 1, yaws)
    grid = (float(first * step), step, _YAW_STEP)
    tracks = np.zeros((*cells, len(physics), STATIONS, 3), np.int16)
    table = CaptureTable(np.full(cells, -NEVER), np.full(cells, -NEVER), tracks, np.zeros(cells), *grid)
    body = pack_outlines([shape.core], [(0.0, height)])
    still = Fingers(hand.points[None].copy(), np.zeros(len(counts), np.int64), 0.0)

    rows = iter(range(cells[0]))

    def fill(_: slice) -> None:
        """Rows differ much in cost, so each thread takes the next that is left."""
        solver = make_solver_state(body, hand, [1.0])
        for row in rows:
            fill_row(table, solver, fingers or still, physics, span, row)

    with filling_cache("Computing capture regions (once for each shape)"):
        fill_row(
            table, make_solver_state(body, hand, [1.0]), fingers or still, physics, span, next(rows)
        )  # It may compile.
        in_parts(fill, cells[0], 4)
        midway = tracks[:, :, :, STATIONS // 2] * TRACK_UNIT
        turning = np.ptp(midway[..., 2], axis=2) * shape.bounding_radius * bool(shape.symmetry_angle) / 2
        wander = np.abs(midway[..., 1]).max(axis=2) + turning
    return {
        "touch": table.touch,
        "limit": table.limit,
        "tracks": tracks,
        "wander": wander,
        "grid": floats(grid),
    }


def load_table_kernels() -> None:
    """A warm cache of regions would leave the kernels that fill it to be loaded by the first new shape."""
    tip = pack_outlines([(np.zeros((1, 2)), 0.005)], [(0.0, 1.0)])
    _compute(Cylinder(0.01, 0.1), 0.1, tip, None)
