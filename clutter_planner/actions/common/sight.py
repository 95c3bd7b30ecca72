"""Ends the way home as soon as the robot is out of the cameras' sight of the work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...robot.collision.clearance import Obstacles, make_checker, obstacles_from
from ...robot.collision.edges import is_free
from ...robot.motion.timing import densify
from ...support.arrays import floats
from ...world.geometry.polygons import corners
from ...world.geometry.volumes import DIRECTIONS, make_volume, support
from ...world.scene.scene import Scene
from ..context import PlanningContext
from ..segments import Segment, Travel


@dataclass(frozen=True)
class _Tuning:
    """How much of the view is kept clear."""

    slices: int = 8
    """The space between a camera and the objects is covered by so many level prisms."""
    spacing: float = 0.08
    """rad. The most that a joint moves between the places at which the arm may stop."""


_TUNING = _Tuning()


def lines_of_sight(scene: Scene, viewpoints: Sequence[Sequence[float]]) -> Obstacles:
    """Return the space between cameras at `[x, y, z]` (m, base frame) and each surface with objects, as obstacles.

    All of a surface counts, since perception needs its edges and walls, and whatever it cannot see may hide something.
    """
    standing = [index for index, item in enumerate(scene.objects) if item.standing and item.is_real]
    outline = support(np.vstack([corners(scene.supports[index].polygon) for index in standing]))
    spans = floats([scene.heights(index) for index in standing])
    span = floats([spans.min(), spans.max()])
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
