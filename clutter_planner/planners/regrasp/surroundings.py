"""What a regrasp must keep clear of besides its own fixture."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.plan.regrasp_fixture import Block
from ...world.scene.scene import Scene

_SEEN_WITHIN = 0.01
"""m. How far a camera's outline of a thing may be from the thing."""
_SAME_PLACE = 0.0005
"""m. Blocks whose corners are this near are the same."""


class Column(NamedTuple):
    """An upright prism in the base frame."""

    name: str
    outline: shapely.Polygon
    """Its convex outline from above, in m."""
    heights: Floats
    """The z of its bottom and of its top, in m."""


def column_round(name: str, points: Floats) -> Column:
    """Return the smallest column that holds `(points, 3)`."""
    heights = floats([points[:, 2].min(), points[:, 2].max()])
    return Column(name, shapely.MultiPoint(points[:, :2]).convex_hull, heights)


def _object_column(scene: Scene, index: int) -> Column:
    item = scene.objects[index]
    outline = shapely.Polygon(transform_points(floats(item.pose), corners(item.shape.polygon)))
    return Column(item.name, outline.convex_hull, floats(scene.heights(index)))


def columns_of(scene: Scene | None) -> list[Column]:
    """Return a scene's fixtures, and its objects grown by the error in seeing them."""
    if scene is None:
        return []
    columns = [Column(box.name, box.polygon, box.bounds[:, 2]) for box in scene.fixtures]
    for name, outline, heights in (_object_column(scene, index) for index in range(len(scene.objects))):
        columns.append(Column(name, outline.buffer(_SEEN_WITHIN), heights + np.array([0.0, _SEEN_WITHIN])))
    return columns


def first_in_the_way(spaces: Sequence[Column], things: Sequence[Column]) -> str | None:
    """Return the name of the first of the things that reaches into any of the spaces, or None."""
    for thing in things:
        for space in spaces:
            is_level = thing.heights[0] < space.heights[1] and space.heights[0] < thing.heights[1]
            if is_level and thing.outline.intersects(space.outline):
                return thing.name
    return None


def same_fixture(first: Sequence[Block], second: Sequence[Block]) -> bool:
    """Return whether two lists have the same blocks in the same places and order."""
    if len(first) != len(second):
        return False
    return all(np.abs(a.corners - b.corners).max() <= _SAME_PLACE for a, b in zip(first, second, strict=True))


def without_fixture(scene: Scene, fixture: Sequence[Block]) -> Scene:
    """Return a scene without those objects and obstacles that are only its view of a fixture, whose blocks are exact.

    Such a thing lies wholly within the outlines of blocks that are as high as it is. Anything larger stays.
    """
    blocks = [column_round(block.name, block.corners) for block in fixture]
    stacked = {name for stack in scene.stacks for name in stack}

    def is_part(outline: shapely.Polygon, top: float) -> bool:
        covering = [block.outline.buffer(_SEEN_WITHIN) for block in blocks if top <= block.heights[1] + _SEEN_WITHIN]
        return bool(shapely.union_all(covering).contains(outline))

    seen = [_object_column(scene, index) for index in range(len(scene.objects))]
    parts = {name for name, outline, heights in seen if is_part(outline, heights[1])} - stacked
    return replace(
        scene,
        goal=None,
        objects=[item for item in scene.objects if item.name not in parts],
        obstacles=[solid for solid in scene.obstacles if not is_part(solid.polygon, solid.bounds[1, 2])],
        unseen=[replace(space, behind="") if space.behind in parts else space for space in scene.unseen],
        embedded=[name for name in scene.embedded if name not in parts],
    )
