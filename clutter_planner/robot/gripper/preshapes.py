"""The preshapes in which a hand pushes and grasps from the side, each with its outline from above."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...mechanics.grasping import Fingers, GraspZone
from ...mechanics.holding.loads import Load
from ...mechanics.pushing.sections import section_width
from ...mechanics.pushing.toppling import MIN_OVERLAP
from ...support.arrays import Floats, floats
from ...support.released import keeps_released_names
from ...world.geometry.outlines import Outlines
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_COUNT, Volume, make_volume, support
from ...world.scene.objects import SceneObject
from ..description.solids import yaw_pitch_rotation
from .strength import Strength

SURFACE_CLEARANCE = 0.006
"""m. The gap kept under the lowest point of the hand and wrist, so that they do not scrape the surface."""
SWEEP_HEADINGS = (0, 15, -15, 18, -18, 21, -21)
"""The directions in which a sweep may travel, as heading indices (multiples of 5 degrees) from the hand's heading."""


@dataclass(frozen=True)
class _Tuning:
    """The margins and errors that a preshape allows for."""

    aperture_room: float = 0.01
    """m. How much wider than an object the fingers must open to pass on both sides of it."""
    release_deviations: tuple[float, float, float] = (0.002, 0.002, 0.03)
    """The standard deviations of x (m), y (m) and yaw (rad) of an object that is let go."""
    closing_spans: int = 3
    """Into how many spans the closing motion is cut, so that the convex hull of each stays tight."""


_TUNING = _Tuning()


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Preshape:
    """A way to hold the hand over a surface: a finger closure, a pitch and a height.

    The preshape's frame is on the surface under the grasp centre, with x forward, y across the fingers and z up.
    """

    closure: float
    """The finger closure, from 0 (open) to 1 (closed)."""
    pitch: float
    """How far the hand points down from level, in radians."""
    height: float
    """The height of the grasp centre above the surface, in metres."""
    aperture: float
    """The gap between the fingertips, in metres."""
    outline: Outlines
    """The hand's parts from above, in the preshape's frame."""
    fingers: Fingers
    """How that outline moves as the fingers close from here."""
    push_heights: dict[int, float]
    """For each of `SWEEP_HEADINGS`, how far above the surface a push acts, in metres."""

    @property
    def palm(self) -> float:
        """The x (m) of the foremost point of the parts of the hand that do not close."""
        return float(self.volume.mean[self.fingers.sides == 0, 0].max())

    @cached_property
    def finger_heights(self) -> tuple[float, float]:
        """The heights (m) above the surface of the lowest and the highest point of the fingers."""
        heights = self.outline.heights[self.fingers.sides != 0]
        return float(heights.min(initial=self.height)), float(heights.max(initial=self.height))

    def width_of(self, shape: Shape) -> float:
        """Return the width (m) of the narrowest side of the part of a shape that is level with the fingers."""
        return shape.width if shape.is_prism else section_width(shape, *self.finger_heights)

    def opens_round(self, shape: Shape) -> bool:
        """Return whether the fingers are far enough apart for the shape's narrowest side, at their own height."""
        return self.aperture > self.width_of(shape) + _TUNING.aperture_room

    def raised(self, rise: float) -> "Preshape":
        """Return the same hand `rise` metres higher. The same rise always gives the same object."""
        rise = round(rise, 6)
        if rise and rise not in self._raised:
            self._raised[rise] = replace(
                self,
                height=self.height + rise,
                outline=self.outline._replace(heights=self.outline.heights + rise),
                push_heights={heading: height + rise for heading, height in self.push_heights.items()},
            )
        return self._raised[rise] if rise else self

    @cached_property
    def _raised(self) -> dict[float, "Preshape"]:
        return {}

    def least_height(self, heading: int = 0) -> float:
        """Return the height (m) of the shortest object that the hand meets, moving along one of `SWEEP_HEADINGS`."""
        return self.push_heights[heading] + MIN_OVERLAP

    def fits(self, shape: Shape) -> bool:
        """Return whether the fingers open wide enough for the shape, and are low enough to meet it."""
        return self.opens_round(shape) and shape.height >= self.least_height()

    @property
    def zone(self) -> GraspZone:
        """The region of the hand in which an object can be held."""
        return GraspZone(self.fingers)

    def release_spread(self, shape: Shape) -> Floats:
        """Return the standard deviations of a released object's x (m), y (m) and yaw (rad) in the preshape's frame."""
        return floats(_TUNING.release_deviations)

    def hand_pose(self, pose: Floats, surface_height: float) -> Floats:
        """Return the `(3, 4)` pose of the hand frame in the base frame.

        Args:
            pose: The x (m), y (m) and yaw (rad) of the preshape's frame, in the base frame.
            surface_height: The z of the surface in the base frame, in metres.
        """
        matrix = yaw_pitch_rotation(pose[2], self.pitch)
        matrix[:3, 3] = (pose[0], pose[1], surface_height + self.height)
        return floats(matrix[:3])

    @cached_property
    def volume(self) -> Volume:
        """The space that the hand takes up, in the preshape's frame, with one piece for each part of the outline."""
        return self._volume_of(self.fingers.path[:1])

    @cached_property
    def closing_volume(self) -> Volume:
        """The space that the hand sweeps while its fingers close, in the preshape's frame."""
        frames = self.fingers.path
        cuts = np.linspace(0, len(frames) - 1, _TUNING.closing_spans + 1).astype(int)
        first, *later = [self._volume_of(frames[low : high + 1]) for low, high in pairwise(cuts)]

        # The parts that do not move are needed only once.
        moving = self.fingers.sides != 0
        means = [first.mean, *(span.mean[moving] for span in later)]
        heights = [self.outline.heights, *(self.outline.heights[moving] for _ in later)]
        return make_volume(np.concatenate(means), np.concatenate(heights))

    def _volume_of(self, frames: Floats) -> Volume:
        """Return the convex hull of each part over some frames of `fingers.path`."""
        first = self.outline.first
        radii = self.outline.radii
        means = [support(frames[:, first[i] : first[i + 1]].reshape(-1, 2), radii[i]) for i in range(len(radii))]
        return make_volume(means, self.outline.heights)


@dataclass(frozen=True, eq=False)
class Hand:
    """All the preshapes in which a hand works from the side: held level, or tipped a little forward."""

    grasps: tuple[Preshape, ...]
    """The preshapes for grasping: the level ones first, and those of each pitch from narrow to wide."""
    fists: tuple[Preshape, ...]
    """The preshapes for sweeping: the level one, then the tipped one."""
    strength: Strength
    """How hard the fingertips squeeze, at any pitch."""

    def load(self, item: SceneObject) -> Load:
        """Return an object's weight with the grip that the hand has across its narrowest side."""
        return Load(item.mass, self.strength.squeeze(item.shape.width))

    @cached_property
    def length(self) -> float:
        """The distance from the grasp centre back to the wrist, in metres."""
        return float(self.fists[0].volume.mean[:, HEADING_COUNT // 2].max())
