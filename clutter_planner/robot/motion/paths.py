"""The protocol for planners of collision-free arm paths, the built-in planner, and path simplification."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...support.arrays import Floats
from ...support.errors import NoPlanError
from ..collision.clearance import Checker
from .rrt import rrt_connect


@dataclass(frozen=True, eq=False)
class PathQuery:
    """A request for a collision-free path between two configurations of the arm."""

    start: Floats
    """`(joints,)`: the configuration that the path starts at."""
    goal: Floats
    """`(joints,)`: the configuration that the path ends at."""
    checker: Checker
    """The robot, how far the held object may lean, and the obstacles as prisms grown by their uncertainty."""
    closure: float
    """The finger closure along the path, from 0 (open) to 1 (closed)."""
    held: Floats | None = None
    """`(points, 3)` in the hand frame, in metres, whose convex hull is the held object; None for an empty hand."""
    seed: int = 0
    """The seed of the planner's random numbers."""
    time_limit: float = np.inf
    """The seconds after which nobody waits for the answer any longer."""


class PathPlanner(Protocol):
    """Anything that finds collision-free paths for the arm, such as `RrtConnect` or a bridge to MoveIt."""

    name: str
    """A short name for the planner, such as `builtin`."""

    def plan(self, query: PathQuery) -> Floats:
        """Return a path from the start to the goal, `(waypoints, joints)`, joined by straight lines in joint space.

        Raises:
            NoPlanError: If no path is found.
        """


@dataclass(frozen=True)
class RrtConnect:
    """The built-in path planner: RRT-Connect with shortcutting, which gives the same path for the same seed."""

    iterations: int = 1000
    """The most samples that one search draws. With 0, only the straight path is tried."""
    name = "builtin"

    def plan(self, query: PathQuery) -> Floats:
        """Return a path from the start to the goal, `(waypoints, joints)`, that is certainly free of collision.

        Raises:
            NoPlanError: If none is found within `iterations`.
        """
        path = rrt_connect(query.checker, query.start, query.goal, query.seed, self.iterations)
        if not len(path):
            raise NoPlanError(f"RRT-Connect found no path in {self.iterations} iterations")
        return path


def without_idle_waypoints(path: Floats, tolerance: float) -> Floats:
    """Drop the waypoints that a path can do without and stay within `tolerance` (rad), by Douglas-Peucker."""
    if len(path) < 3:
        return path
    chord = path[-1] - path[0]
    offsets = path - path[0]
    along = np.clip(offsets @ chord / max(chord @ chord, 1e-18), 0.0, 1.0)
    distances = np.linalg.norm(offsets - along[:, None] * chord, axis=1)
    if distances.max() <= tolerance:
        return path[[0, -1]]

    farthest = distances.argmax()
    first = without_idle_waypoints(path[: farthest + 1], tolerance)
    second = without_idle_waypoints(path[farthest:], tolerance)
    return np.concatenate([first[:-1], second])
