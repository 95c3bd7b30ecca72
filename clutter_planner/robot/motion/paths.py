"""The small protocol behind which a planner finds a free path for the arm, and the built-in one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...support.arrays import Floats
from ...support.errors import NoPlanError
from ..collision.clearance import Checker
from .rrt import rrt_connect


@dataclass(frozen=True, eq=False)
class PathQuery:
    start: Floats
    goal: Floats
    checker: Checker
    """The robot, how far the held object may lean, and the obstacles as prisms grown by their uncertainty."""
    closure: float
    """Of the fingers, from 0 to 1."""
    held: Floats | None = None
    """Points in the hand's frame whose convex hull is the held object."""
    seed: int = 0


class PathPlanner(Protocol):
    name: str

    def plan(self, query: PathQuery) -> Floats:
        """Waypoints from the start to the goal, joined by straight lines. Raises NoPlanError if there are none."""


@dataclass(frozen=True)
class RrtConnect:
    iterations: int = 1000
    """With 0 it tries only the straight path."""
    name = "builtin"

    def plan(self, query: PathQuery) -> Floats:
        path = rrt_connect(query.checker, query.start, query.goal, query.seed, self.iterations)
        if not len(path):
            raise NoPlanError(f"RRT-Connect found no path in {self.iterations} iterations")
        return path


def without_idle_waypoints(path: Floats, tolerance: float) -> Floats:
    """Keeps the fewest waypoints that stay within `tolerance` of the path (Douglas and Peucker)."""
    if len(path) < 3:
        return path
    chord = path[-1] - path[0]
    offsets = path - path[0]
    along = np.clip(offsets @ chord / max(chord @ chord, 1e-18), 0.0, 1.0)
    distances = np.linalg.norm(offsets - along[:, None] * chord, axis=1)
    if distances.max() <= tolerance:
        return path[[0, -1]]
    first, second = (
        without_idle_waypoints(part, tolerance) for part in (path[: distances.argmax() + 1], path[distances.argmax() :])
    )
    return np.concatenate([first[:-1], second])
