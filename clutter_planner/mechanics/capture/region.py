"""Capture regions: the object poses from which a straight push ends in a grasp, or keeps hold in a sweep.

A region lives in the push frame: x along the push, its origin moving with the hand. Until the hand
touches it, an object's distance ahead changes nothing but the wait, so one table over the sideways offset
and the yaw serves every x and every push distance. Each cell is simulated for a grid of finger frictions
and pressure distributions, and counts only if all of them succeed. A cell is simulated when it is first read.
"""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Floats, floats
from ...support.cache import digest
from ...world.geometry.outlines import Outlines, pack_outlines
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Cylinder, Shape
from ..grasping import Fingers
from ..pushing.friction import GRASP_FRICTIONS, SWEEP_FRICTIONS
from ..pushing.limit_surface import pressure_ratios
from ..pushing.sections import lone_solver, section
from .approach import STRIP, first_touches
from .table import (
    EDGE_MARGIN,
    MAX_PUSH,
    NEVER,
    STATIONS,
    CaptureTable,
    Simulation,
    cover_samples,
    fill_cells,
    follow_tracks,
    push_bounds,
)


@dataclass(frozen=True)
class _Tuning:
    """The resolution of the tables, and how they are computed and kept."""

    offset_step: float = 0.006
    """m. The spacing of a table's rows. Finer rows take longer to simulate."""
    disc_offset_step: float = 0.002
    """m. The spacing for a round object, whose table has a single yaw and so can afford more rows."""
    yaw_step: float = np.radians(7.5)
    """rad. The spacing of a table's columns. It divides a quarter turn, so they wrap round at the symmetry angle."""
    least_ratio_share: float = 0.75
    """The least limit-surface ratio, as a share of that of uniform pressure, for weight borne near the centre."""
    height_overlap: float = 0.01
    """m. How far an object must rise past the bottom of the hand's highest part for more height to change nothing."""
    grasp_depth: float = 0.008
    """m. The margin by which an object's centre must be behind the grasp line before closing the fingers is tried."""
    seating_slack: float = 0.003
    """m. An object that is this near to the palm needs no such margin, since it can go no deeper."""
    max_in_memory: int = 200
    """The number of regions at which those in memory are dropped, which bounds the memory of a long-lived process."""


_TUNING = _Tuning()
_in_memory: dict[str, "SimulatedRegion"] = {}


class Coverage(NamedTuple):
    """How well each of many pushes captures the samples of an object's pose. Every field is `(pushes,)`.

    Travels count from the push frame's origin, and may be negative. For a push that is not `covered`, the other
    fields describe only the samples tested before it was given up.
    """

    covered: Bools
    """Whether no more than the spare samples lie outside the region."""
    touch: Floats
    """m. The travel at which the hand first touches any sample."""
    limit: Floats
    """m. The least travel that grasps all samples in the region, or the greatest at which a sweep keeps them all."""
    wander: Floats
    """m. The mean over the samples of how far the object strays from a straight ride in front of the hand."""
    missed: Floats
    """The share of samples outside the region."""


@dataclass(frozen=True, eq=False)
class CaptureRegion:
    """The poses from which a straight push with one hand outline captures one shape.

    Get one from `grasp_region` or `sweep_region`. Poses are `[x, y, yaw]` of the object's centre of mass in the push
    frame, in m and rad.
    """

    table: CaptureTable
    """The simulated pushes from which the region is read."""
    grasps: bool
    """Whether the push ends in a grasp. Otherwise it is a sweep."""

    def push_range(self, poses: ArrayLike) -> tuple[Floats, Floats]:
        """Return how far the hand travels before it touches each pose, and the limit on the push.

        Args:
            poses: `(..., 3)`, in the push frame.

        Returns:
            Two arrays `(...)`, in m. The first is the travel to the touch, negative if the hand starts past it. The
                second is the least distance for a push-grasp (infinite outside the region), or the greatest distance
                before the object may escape for a sweep (0 outside it).
        """
        queries = floats(poses)
        touch, limit = push_bounds(self.table, queries.reshape(-1, 3), self.grasps)
        limit = np.where(limit > NEVER / 2, np.inf if self.grasps else 0.0, np.maximum(limit, 0.0))
        return touch.reshape(queries.shape[:-1]), limit.reshape(queries.shape[:-1])

    def cover(self, samples: Floats, frames: Floats, spare: int = 0) -> Coverage:
        """Test many pushes against the same samples of the object's pose.

        Args:
            samples: `(samples, 3)`: poses of the object's centre of mass.
            frames: `(pushes, 3)`: the pose of each push frame, in the frame of the samples.
            spare: How many samples may lie outside the region of a push that counts as covering them.
        """
        touch, limit, wander, misses = cover_samples(self.table, samples, floats(frames), self.grasps, spare).T
        return Coverage(misses <= spare, touch, limit, wander, misses / len(samples))

    def contains(self, poses: ArrayLike, distance: float) -> Bools:
        """Return whether a push of `distance` m captures an object at each of the `(..., 3)` poses."""
        touch, limit = self.push_range(poses)
        starts_clear = touch >= 0
        if self.grasps:
            return starts_clear & (limit <= distance)
        return starts_clear & (limit >= distance) & (touch <= distance)

    def evolve(self, poses: Floats, travels: ArrayLike) -> Floats:
        """Predict where the push takes objects.

        The poses take the table's frictions and pressures in turn, so the result shows the scatter due to those too.

        Args:
            poses: `(poses, 3)`, in the push frame at the start.
            travels: `(travels,)`: distances that the hand has moved, in m.

        Returns:
            `(travels, poses, 3)`, in the frame where the push began.
        """
        return follow_tracks(self.table, floats(poses), floats(travels))

    def boundary(self, distance: float, yaw: float = 0.0) -> list[Floats]:
        """Return the region for a push of `distance` m and one yaw in rad, as `(corners, 2)` polygons."""
        table = self.table
        offsets = table.first_offset + table.offset_step * np.arange(0.5, table.touch.shape[0] - 1)
        # Probe from x = 1 m, well ahead of the hand, and turn the travels back into positions.
        probes = np.stack([np.ones_like(offsets), offsets, np.zeros_like(offsets) + yaw], axis=1)
        touch, limit = self.push_range(probes)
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


@dataclass(frozen=True, eq=False)
class SimulatedRegion(CaptureRegion):
    """A capture region that simulates the cells of its table as queries reach them. Threads may share one.

    Each cell is simulated on its own, so no answer depends on what has been asked before.
    """

    shape: Shape
    hand: Outlines
    """The hand's outlines in the push frame."""
    simulation: Simulation
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def push_range(self, poses: ArrayLike) -> tuple[Floats, Floats]:
        """Return `CaptureRegion.push_range`."""
        self._fill_round(poses)
        return super().push_range(poses)

    def cover(self, samples: Floats, frames: Floats, spare: int = 0) -> Coverage:
        """Return `CaptureRegion.cover`."""
        self._fill(samples, frames, spare, enough=len(frames))
        return super().cover(samples, frames, spare)

    def evolve(self, poses: Floats, travels: ArrayLike) -> Floats:
        """Return `CaptureRegion.evolve`."""
        self._fill_round(poses)
        return super().evolve(poses, travels)

    def any_covers(self, samples: Floats, frames: Floats) -> bool:
        """Return whether some push covers all the samples, given as for `cover`, simulating none after the first."""
        return self._fill(samples, frames, spare=0, enough=1) > 0

    @cached_property
    def bound(self) -> CaptureRegion:
        """A region from geometry alone that holds this one, and in which every push goes as well as any could.

        Its first touches are right to about a millimetre, nothing wanders, and it has no tracks to `evolve` by.
        """
        table = self.table
        rows, columns = table.touch.shape
        first = round(table.first_offset / STRIP)
        stride = round(table.offset_step / STRIP)
        touch = first_touches(self.shape, self.hand, first, stride, rows, table.yaw_step * np.arange(columns))
        offsets = table.first_offset + table.offset_step * np.arange(rows)[:, None]
        right, left = self.simulation.span
        margin = EDGE_MARGIN - table.offset_step / 2  # An object may slide inwards in the first step.
        inside = (touch > -NEVER) & (right + margin < offsets) & (offsets < left - margin)
        limit = np.where(inside, self.simulation.line if self.grasps else touch - MAX_PUSH, -NEVER)
        return CaptureRegion(table._replace(touch=touch, limit=limit, wander=np.zeros_like(touch)), self.grasps)

    def __getstate__(self) -> dict[str, object]:
        with self._lock:
            return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _fill_round(self, poses: ArrayLike) -> None:
        """Simulate the cells round `(..., 3)` poses in the push frame."""
        samples = floats(poses).reshape(-1, 3)
        self._fill(samples, np.zeros((1, 3)), spare=len(samples), enough=1)

    def _fill(self, samples: Floats, frames: Floats, spare: int, enough: int) -> int:
        # Fresh copies have one type for numba, which would compile this large kernel again for a read-only array.
        poses = [np.array(array, float, order="C") for array in (samples, frames)]
        with self._lock:
            return fill_cells(self.table, self.simulation, poses[0], poses[1], spare, enough)


def grasp_region(shape: Shape, hand: Outlines, fingers: Fingers) -> SimulatedRegion:
    """Return the capture region of a push straight ahead followed by closing the fingers.

    What has been simulated of a region is kept in memory.

    Args:
        shape: The object's shape.
        hand: The open hand's outlines in its own planar frame, with heights counted from the surface.
        fingers: How that hand closes.
    """
    return _region(shape, hand, fingers)


def sweep_region(shape: Shape, hand: Outlines, direction: float) -> SimulatedRegion:
    """Return the region from which a sweep keeps an object in front of the hand.

    What has been simulated of a region is kept in memory.

    Args:
        shape: The object's shape.
        hand: The hand's outlines in its own planar frame, with heights counted from the surface.
        direction: The angle from the hand's heading to the push, anticlockwise in rad.
    """
    return _region(shape, in_push_frame(hand, direction), fingers=None)


def in_push_frame(hand: Outlines, direction: float) -> Outlines:
    """Return a hand's outlines in the frame of a push that goes `direction` rad anticlockwise from its heading."""
    return hand._replace(points=transform_points((0, 0, -direction), hand.points))


def forget_regions() -> None:
    """Drop the regions that are kept in memory."""
    _in_memory.clear()


def _region(shape: Shape, hand: Outlines, fingers: Fingers | None) -> SimulatedRegion:
    """Fetch a region from memory, or else begin it. Without `fingers` it is that of a sweep."""
    # Objects that differ only in how far they stand above the hand share a table.
    height = min(shape.height, float(hand.heights[:, 0].max()) + _TUNING.height_overlap)
    sections = [] if shape.is_prism else [section(shape, *heights) for heights in hand.heights.tolist()]
    key = digest(shape.core, sections, shape.symmetry_angle, pressure_ratios(shape), height, tuple(hand), fingers)
    if (region := _in_memory.get(key)) is None:
        if len(_in_memory) >= _TUNING.max_in_memory:
            forget_regions()
        region = _new_region(shape, height, hand, fingers)
        _in_memory[key] = region
    return region


def _new_region(shape: Shape, height: float, hand: Outlines, fingers: Fingers | None) -> SimulatedRegion:
    """Return the region of an object `height` m tall, with no cell simulated yet."""
    span = hand_span(hand, height)
    physics = _physics_cases(shape, SWEEP_FRICTIONS if fingers is None else GRASP_FRICTIONS)
    table = _empty_table(shape, span, len(physics))
    closing = fingers or Fingers(hand.points[None].copy(), np.zeros(len(hand.radii), np.int64), grasp_line=0.0)
    line = closing_line(shape, hand, closing)
    simulation = Simulation(lone_solver(shape, hand), closing, line, physics, span, np.zeros(table.touch.shape, bool))
    return SimulatedRegion(table, fingers is not None, shape, hand, simulation)


def closing_line(shape: Shape, hand: Outlines, fingers: Fingers) -> float:
    """Return the x, in m, that an object's centre must be behind before the fingers are closed on it."""
    point_counts = np.diff(hand.first)
    fronts = hand.points[:, 0] + np.repeat(hand.radii, point_counts)
    palm = fronts.max(where=np.repeat(fingers.sides == 0, point_counts), initial=-NEVER)
    seated = palm + shape.width / 2 + _TUNING.seating_slack
    return float(np.clip(seated, fingers.grasp_line - _TUNING.grasp_depth, fingers.grasp_line))


def hand_span(hand: Outlines, height: float) -> Floats:
    """Return the least and greatest y, in m, of the parts of the hand low enough to touch an object this tall."""
    point_counts = np.diff(hand.first)
    touching = np.repeat(hand.heights[:, 0] < height, point_counts)
    across = hand.points[touching, 1]
    radii = np.repeat(hand.radii, point_counts)[touching]
    return floats([(across - radii).min(initial=0.0), (across + radii).max(initial=0.0)])


def _physics_cases(shape: Shape, frictions: tuple[float, float]) -> Floats:
    """Return `(5, 2)` pairs of finger friction and limit-surface ratio: the four extremes, and one between them."""
    uniform, rim = pressure_ratios(shape)
    ratios = (_TUNING.least_ratio_share * uniform, rim)
    extremes = [(friction, ratio) for friction in frictions for ratio in ratios]
    return floats([*extremes, (sum(frictions) / 2, uniform)])


def _empty_table(shape: Shape, span: Floats, cases: int) -> CaptureTable:
    """Return a table with every cell outside the region, whose rows reach past both ends of the hand's span."""
    step = _TUNING.offset_step if shape.symmetry_angle else _TUNING.disc_offset_step
    first = np.floor(span[0] / step) - 1
    last = np.ceil(span[1] / step) + 1
    yaws = round(shape.symmetry_angle / _TUNING.yaw_step) or 1
    cells = (int(last - first) + 1, yaws)
    return CaptureTable(
        touch=np.full(cells, -NEVER),
        limit=np.full(cells, -NEVER),
        tracks=np.zeros((*cells, cases, STATIONS, 3), np.int16),
        wander=np.zeros(cells),
        first_offset=float(first * step),
        offset_step=step,
        yaw_step=_TUNING.yaw_step,
    )


def load_table_kernels() -> None:
    """Load or compile the kernel that fills a table, by asking about a tiny one."""
    tip = pack_outlines([(np.zeros((1, 2)), 0.005)], [(0.0, 1.0)])
    _new_region(Cylinder(0.01, 0.1), 0.1, tip, fingers=None).push_range([0.1, 0.0, 0.0])
