"""Ends the way home as soon as the robot is out of the cameras' sight of the objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...robot.collision.clearance import Obstacles, make_checker, obstacles_from
from ...robot.collision.edges import is_free
from ...robot.motion.timing import densify
from ...support.arrays import floats
from ...world.geometry.volumes import DIRECTIONS, Volume, make_volume
from ..context import PlanningContext
from ..segments import Segment, Travel


@dataclass(frozen=True)
class _Tuning:
    """How much of the view is kept clear."""

    surround: float = 0.06
    """m round the objects. A push may leave one that far from where it is expected, and a fit needs its edges."""
    slices: int = 8
    """The space between a camera and the objects is covered by so many level prisms."""
    spacing: float = 0.08
    """rad. The most that a joint moves between the places at which the arm may stop."""


_TUNING = _Tuning()


def lines_of_sight(context: PlanningContext, objects: Volume, viewpoints: Sequence[Sequence[float]]) -> Obstacles:
    """Return the space between some objects and cameras at `[x, y, z]` positions (m, base frame), as obstacles."""
    is_real = context.layout.presence[objects.owner] == 1
    outline = objects.mean[is_real].max(axis=0) + _TUNING.surround
    span = floats([objects.heights[is_real, 0].min(), objects.heights[is_real, 1].max()])
    shares = np.linspace(0.0, 1.0, _TUNING.slices + 1)[:, None]
    extents = []
    heights = []
    for x, y, z in viewpoints:
        outlines = (1 - shares) * outline + shares * (DIRECTIONS @ (x, y))
        spans = (1 - shares) * span + shares * z
        extents += list(np.maximum(outlines[:-1], outlines[1:]))
        heights += list(
            zip(np.minimum(spans[:-1], spans[1:])[:, 0], np.maximum(spans[:-1], spans[1:])[:, 1], strict=True)
        )
    return obstacles_from(make_volume(extents, heights))


def until_out_of_sight(context: PlanningContext, homeward: Sequence[Segment], sight: Obstacles) -> Sequence[Segment]:
    """Return the segments of a way home, cut short where the robot first leaves the `lines_of_sight`, if it does."""
    *before, last = homeward
    if not isinstance(last, Travel) or last.query is None or len(last.path) < 2:
        return homeward
    checker = make_checker(context.robot.chain, context.robot.collision_models.empty_handed(last.closure), sight)
    path = densify(last.path, _TUNING.spacing)
    end = next((number for number in range(1, len(path)) if is_free(checker, path[number])), None)
    if end is None:
        return homeward
    return (*before, replace(last, path=floats(path[: end + 1]), query=replace(last.query, goal=path[end])))
