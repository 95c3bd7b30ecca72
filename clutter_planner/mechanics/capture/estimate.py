"""Capture regions for shapes that are met only once, as every shape from a camera is.

Simulating a whole table takes seconds for an outline with no symmetry, and a plan uses a few of its pushes. So here the
table is estimated from geometry, and serves only to propose pushes. Each that the search takes up is then simulated.
"""

import functools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...world.geometry.outlines import Outlines
from ...world.geometry.shapes import Shape
from ...world.scene.objects import SceneObject
from ..grasping import Fingers
from ..pushing.friction import GRASP_FRICTIONS, SWEEP_FRICTIONS, spread_physics
from ..pushing.rollouts import push_particles
from ..pushing.sections import lone_solver, section
from ..pushing.solver import SolverState
from .approach import STRIP, first_touches
from .region import CaptureRegion, closing_line, hand_span
from .table import MAX_PUSH, NEVER, STATIONS, CaptureTable


@dataclass(frozen=True)
class _Tuning:
    """The resolution of the estimate, and the rules by which it proposes pushes."""

    offset_stride: int = 2
    """Strips between the table's rows."""
    yaws: int = 120
    """The table's columns in a full turn."""
    samples: int = 32
    """How many of the object's poses a push is simulated for."""
    step: float = 0.004
    """m. The solver's fine step, as in a simulated table."""
    depth_share: float = 0.35
    """An object too long for its centre to get between the fingers must reach this share of the way to the palm."""
    palm_room: float = 0.02
    """m. Such an object may be this far short of where the hand would touch it, so that it need not be pushed."""
    rolling_in: float = 0.03
    """m. The further travel in which an object that a fingertip meets is expected to turn into the hand."""
    edge_margin: float = 0.01
    """m. An object whose centre is this near to a fingertip, or to the end of a sweeping hand, counts as lost."""
    slope_rows: int = 5
    """The hand's slope under the object is taken over so many rows to either side."""
    least_slope: float = 0.15
    """An object is expected to slide along the hand by at least this share of the travel."""
    slide_travel: float = 0.06
    """m. An object is expected to stray by this times the hand's slope."""
    turn_share: float = 0.4
    """It is expected to stray by this share of the push's lever about its centre of mass, too."""


_TUNING = _Tuning()
_YAWS = np.linspace(0, 2 * np.pi, _TUNING.yaws, endpoint=False)
"""rad. The yaw of each column of a table."""


@dataclass(frozen=True, eq=False)
class EstimatedRegion(CaptureRegion):
    """A capture region that may hold poses that fail, and whose `evolve` simulates the push to find out.

    In that of a push-grasp, a pose's wander is 1 if a fingertip meets the object first, and otherwise 0.
    """

    item: SceneObject
    hand: Outlines
    """The hand's outlines in the push frame, with heights counted from the object's lowest point."""
    _simulated: dict[tuple[bytes, float], Floats] = field(default_factory=dict)
    """The poses after each travel of the pushes that have been simulated, by the poses before."""

    def evolve(self, poses: Floats, travels: ArrayLike) -> Floats:
        """Simulate where the push takes the first of some poses, each with a friction and a centre of mass of its own.

        Args:
            poses: `(poses, 3)`, in the push frame at the start.
            travels: `(travels,)`: distances that the hand has moved, in m, in rising order.

        Returns:
            `(travels, simulated poses, 3)`, in the frame where the push began.
        """
        now = floats(poses[: _TUNING.samples])
        start = now.tobytes()
        frictions = GRASP_FRICTIONS if self.grasps else SWEEP_FRICTIONS
        physics = spread_physics(self.item, len(now), frictions)
        tracks = []
        done = 0.0
        for travel in floats(travels).clip(0.0).tolist():
            if (start, travel) not in self._simulated:
                moved = now[:, None].copy()
                hand = self.hand.points + (done, 0.0)
                push_particles(self._solver, hand, floats([travel - done, 0.0]), moved, physics, _TUNING.step)
                self._simulated[start, travel] = moved[:, 0]
            now = self._simulated[start, travel]
            done = travel
            tracks.append(now)
        return floats(tracks).reshape(-1, len(now), 3)

    @functools.cached_property
    def _solver(self) -> SolverState:
        return lone_solver(self.item.shape, self.hand)


def estimate_grasp_table(shape: Shape, hand: Outlines, fingers: Fingers, aperture: float) -> CaptureTable:
    """Estimate the table of a push straight ahead followed by closing the fingers.

    It holds the poses that pass between the fingertips, and those that fit there and have their centre between them.

    Args:
        shape: The object's shape.
        hand: The open hand's outlines in its own planar frame, with heights counted from the shape's lowest point.
        fingers: How that hand closes.
        aperture: The gap between its fingertips, in m.
    """
    table, offsets = _touch_table(shape, hand)
    heights = hand.heights[fingers.sides != 0]
    points, radius = section(shape, heights[:, 0].min(), heights[:, 1].max())
    if not len(points):
        return table
    along = points @ [np.cos(_YAWS), -np.sin(_YAWS)]
    across = points @ [np.sin(_YAWS), np.cos(_YAWS)]

    palm = hand.points[np.repeat(fingers.sides == 0, np.diff(hand.first)), 0].max(initial=-fingers.grasp_line)
    deep_enough = fingers.grasp_line - _TUNING.depth_share * (fingers.grasp_line - palm) - along.min(axis=0) + radius
    line = np.maximum(closing_line(shape, hand, fingers), np.minimum(table.touch + _TUNING.palm_room, deep_enough))
    middles = offsets + (across.max(axis=0) + across.min(axis=0)) / 2
    passes = (table.touch <= line) & (np.abs(middles) < aperture / 2)
    fits = np.ptp(across, axis=0) + 2 * radius < aperture
    turns_in = ~passes & fits & (np.abs(offsets) < aperture / 2 - _TUNING.edge_margin)

    table.limit[passes] = line[passes]
    table.limit[turns_in] = line[turns_in] - _TUNING.rolling_in
    table.wander[:] = ~passes
    return table


def estimate_sweep_table(shape: Shape, hand: Outlines) -> CaptureTable:
    """Estimate the table of a sweep, given the hand's outlines in the push frame with heights from the shape's bottom.

    A pushed object tends to the pose in which it lies deepest in the hand. So the slopes of the first touch, over the
    offset and over the yaw, tell how fast it slides along the hand and how much it turns.
    """
    table, offsets = _touch_table(shape, hand)
    touch = table.touch
    rows = _TUNING.slope_rows
    padded = np.pad(touch, ((rows, rows), (0, 0)), mode="edge")
    slope = np.abs(padded[2 * rows :] - padded[: -2 * rows]) / (2 * rows * table.offset_step)
    lever = np.abs(np.roll(touch, 1, axis=1) - np.roll(touch, -1, axis=1)) / (2 * table.yaw_step)
    table.wander[:] = np.minimum(_TUNING.slide_travel * slope + _TUNING.turn_share * lever, 1.0)

    right, left = hand_span(hand, shape.height)
    room = np.minimum(offsets - right, left - offsets) - _TUNING.edge_margin
    held_for = np.minimum(room / np.maximum(slope, _TUNING.least_slope), MAX_PUSH)
    inside = (touch > -NEVER) & (room > 0)
    table.limit[inside] = (touch - held_for)[inside]
    return table


def _touch_table(shape: Shape, hand: Outlines) -> tuple[CaptureTable, Floats]:
    """Return a table with its first touches alone, and the `(rows, 1)` offsets of its rows in m."""
    right, left = hand_span(hand, shape.height)
    stride = _TUNING.offset_stride
    first = int(np.floor(right / STRIP)) - stride
    rows = int((left / STRIP - first) / stride) + 3
    touch = first_touches(shape, hand, first, stride, rows, _YAWS)
    table = CaptureTable(
        touch=touch,
        limit=np.full(touch.shape, -NEVER),
        tracks=np.zeros((0, 0, 0, STATIONS, 3), np.int16),
        wander=np.zeros(touch.shape),
        first_offset=first * STRIP,
        offset_step=stride * STRIP,
        yaw_step=float(_YAWS[1]),
    )
    return table, STRIP * (first + stride * np.arange(rows))[:, None]
