"""The last pass of perception, which leaves nothing that was seen outside the scene's solids."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import shapely

from ...support.arrays import Bools, Floats
from ...world.geometry.mesh_queries import Interior, nearest_points
from ...world.geometry.poses import invert, transform_points
from ...world.scene.overlaps import collide
from ...world.scene.scene import MAX_FIXTURES, Scene
from ...world.scene.surfaces import Fixture
from ..cloud.neighbours import nearest
from ..cloud.points import Voxels
from .blocks import blocks_over

TOLERANCE = 0.007
"""m. A point this near a solid is taken to be on it."""
_LEAST_CLUMP = 4
"""Fewer voxels than this, with nothing else near, are noise."""
_MOST_BLOCKS = 40
"""The most boxes that the last pass adds."""


def are_specks(voxels: Voxels) -> Bools:
    """Return which voxels are in clumps so small that they are taken for noise."""
    if not len(voxels):
        return np.zeros(0, bool)
    reaches = np.maximum(0.015, 3 * voxels.spacing)
    gaps = nearest(voxels.points, voxels.points, _LEAST_CLUMP)[0][:, -1]
    return gaps > reaches


def in_fixtures(fixtures: Iterable[Fixture], points: Floats, margin: float) -> Bools:
    """Return which of `(points, 3)` are in any of the upright prisms, or within `margin` (m) of one."""
    inside = np.zeros(len(points), bool)
    rest = np.arange(len(points))
    x, y, z = points.T.copy()
    for fixture in fixtures:
        low, high = fixture.bounds + [[-margin], [margin]]
        rows = rest[(x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1]) & (z > low[2]) & (z < high[2])]
        if fixture.polygon.area < 0.999 * fixture.polygon.envelope.area:
            rows = rows[shapely.contains_xy(fixture.polygon.buffer(margin), x[rows], y[rows])]
        inside[rows] = True
    return inside


def in_solids(scene: Scene, points: Floats, margin: float = TOLERANCE) -> Bools:
    """Return which of `(points, 3)` are in an object, an obstacle or a slab, or within `margin` (m) of one."""
    inside = in_fixtures(scene.fixtures, points, margin)
    for index, item in enumerate(scene.objects):
        bottom, top = scene.heights(index)
        rows = np.flatnonzero(~inside & (points[:, 2] > bottom - margin) & (points[:, 2] < top + margin))
        rows = rows[shapely.contains_xy(item.footprint().buffer(margin), *points[rows, :2].T)]
        if len(rows) and not item.shape.is_prism:
            local = np.column_stack([transform_points(invert(item.pose), points[rows, :2]), points[rows, 2] - bottom])
            triangles = item.shape.mesh.triangles
            held = np.linalg.norm(nearest_points(triangles, local) - local, axis=1) < margin
            held[~held] = list(map(Interior(triangles).holds, local[~held]))
            rows = rows[held]
        inside[rows] = True
    return inside


def covering(scene: Scene, voxels: Voxels) -> Scene:
    """Return the scene with boxes round the voxels that lie in none of its solids, apart from specks of noise.

    An object that such a box reaches into becomes `embedded`: its shape is wrong, so it is avoided and never moved.
    """
    outside = ~in_solids(scene, voxels.points)
    left = voxels[outside]
    left = left[~are_specks(left)]
    if not len(left):
        return scene
    clear = [voxels.points[~outside & (voxels.points[:, 2] > scene.surfaces[0].height)][::4]]
    for index, item in enumerate(scene.objects):
        middle = transform_points(item.pose, item.shape.centre)
        clear.append(np.array([[*middle, np.mean(scene.heights(index))]]))
    numbers = [int(box.name[6:]) for box in scene.obstacles if box.name[:6] == "block_" and box.name[6:].isdecimal()]
    most = min(_MOST_BLOCKS, max(MAX_FIXTURES - len(scene.obstacles), 1))
    blocks = blocks_over(left.points, np.vstack(clear), most, max(numbers, default=0) + 1)

    embedded = [
        item.name
        for index, item in enumerate(scene.objects)
        if item.name in scene.embedded
        or any(item.footprint().intersects(box.polygon) and collide(scene.placed(index), box) for box in blocks)
    ]
    return replace(scene, obstacles=[*scene.obstacles, *blocks], embedded=embedded)
