"""Tells an object that topples or is left leaning from one that rolls, or that settles once it is off a stack."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Bools, Floats
from ..mujoco.bodies import body_pose
from ..mujoco.tabletop import Tabletop
from ..mujoco.world import World
from ..solids import centre_of_mass, convex_solids


@dataclass(frozen=True)
class _Tuning:
    """The thresholds of toppling. A tilt is the angle from the way up that an object was at the start."""

    toppled_tilt: float = np.radians(45)
    """An object that is not held and tilts further than this (rad), at any time, has toppled unless it is rolling."""
    standing_tilt: float = np.radians(5)
    """An object that tilts further than this (rad) at the end is left leaning, unless it would lie so by itself."""
    rolling_heights: tuple[float, float] = (0.8, 1.2)
    """An object is rolling while its middle stays within these shares of its first height.

    No toppling does: what is squat rises by up to 41 % as it goes over an edge, and what is tall ends a third lower.
    """
    still_speed: float = 0.05
    """An object is still if it is slower than this, in m/s and in rad/s."""
    still_time: float = 0.5
    """s. An object has settled once it has been still and free of the robot for this long."""


_TUNING = _Tuning()


class Toppling:
    """Keeps track of which way up each of a world's objects should be. A prism must stay upright."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._objects = world.scene.objects
        prisms = np.array([item.shape.is_prism for item in self._objects], bool)
        self._ups = np.where(prisms[:, None], (0.0, 0.0, 1.0), self._present_ups())
        self._unlifted = {index for index, item in enumerate(self._objects) if item.is_raised}
        self._settling: dict[int, float] = {}  # The time at which each was last seen to move.

    def note_held(self, index: int) -> None:
        """Note that an object is in the hand. If only a stack kept it as it lay, it may settle when it is set down."""
        if index in self._unlifted:
            self._unlifted.remove(index)
            if not self._lies_alone(index):
                self._settling[index] = self._world.data.time

    def toppled(self, is_touched: Callable[[int], bool]) -> Bools:
        """Return which objects have toppled by now. `is_touched` says whether the robot touches the one at an index."""
        data = self._world.data
        for index, moved_at in list(self._settling.items()):
            self._ups[index] = self._present_ups()[index]
            speeds = data.joint(self._world.model.body_jntadr[self._world.object_bodies[index]]).qvel
            if is_touched(index) or np.abs(speeds).max() > _TUNING.still_speed:
                self._settling[index] = data.time
            elif data.time - moved_at > _TUNING.still_time:
                del self._settling[index]

        toppled = self._tilted(_TUNING.toppled_tilt)
        for index in np.flatnonzero(toppled):
            toppled[index] = self._objects[index].shape.is_prism or not self._is_rolling(index)
        return toppled

    def leaning(self) -> Bools:
        """Return which objects are tilted, and would not stay so without what they touch."""
        leaning = self._tilted(_TUNING.standing_tilt)
        for index in np.flatnonzero(leaning):
            rolled = not self._objects[index].shape.is_prism and (self._is_round(index) or self._lies_alone(index))
            leaning[index] = not rolled
        return leaning

    def _present_ups(self) -> Floats:
        """Return `(objects, 3)`: the direction that is up now, in each object's own frame."""
        return self._world.data.xmat[self._world.object_bodies, 6:]

    def _tilted(self, tilt: float) -> Bools:
        return (self._present_ups() * self._ups).sum(axis=1) < np.cos(tilt)

    def _heights(self, index: int, ups: Floats) -> Floats:
        """Return how far (m) an object's middle is above its lowest point, for each of `(ways, 3)` ways up."""
        shape = self._objects[index].shape
        return ((centre_of_mass(shape) - np.concatenate(convex_solids(shape))) @ ups.T).max(axis=0)

    def _is_rolling(self, index: int) -> bool:
        before, now = self._heights(index, np.array([self._ups[index], self._present_ups()[index]]))
        return bool(_TUNING.rolling_heights[0] < now / before < _TUNING.rolling_heights[1])

    def _is_round(self, index: int) -> bool:
        """Return whether an object has got as it is by rolling further than anything can lean."""
        return bool(self._tilted(_TUNING.toppled_tilt)[index]) and self._is_rolling(index)

    def _lies_alone(self, index: int) -> bool:
        """Return whether an object would stay the way up that it is now, alone on a table."""
        item = self._objects[index]
        pose = body_pose(self._world.data, self._world.object_bodies[index])
        pose[2, 3] = -(item.shape.mesh.vertices @ pose[2, :3]).min()
        table = Tabletop([item], [pose], [self._world.truth.traits.get(index)])
        table.settle()
        return bool(table.poses[0, 2, :3] @ pose[2, :3] > np.cos(_TUNING.standing_tilt))
