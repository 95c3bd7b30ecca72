"""Finds which true object a perceived one stands for."""

import numpy as np

from ...robot.description.solids import transform
from ...support.arrays import Floats
from ...world.geometry.spatial import spatial_pose
from ...world.scene.scene import Scene
from ..convex import hull_of, within_hull
from ..mujoco.bodies import body_pose
from ..mujoco.world import World
from ..solids import convex_solids

_POINTS = 4000
"""The random points with which a shared volume is measured, to about a hundredth of the perceived object's."""


def true_index(world: World, seen: Scene, name: str) -> int:
    """Return the index in the world of the object that overlaps most with the one of that name in a perceived scene.

    Overlap is the volume that two convex hulls share over the volume of both, so that what lies in a bowl is told from
    the bowl. If none overlaps, the object with the nearest middle is taken.
    """
    shape, (x, y, yaw), bottom = seen.placed(seen.index(name))
    perceived = hull_of(transform(spatial_pose((x, y, bottom), (0, 0, yaw)), shape.mesh.vertices))
    points = np.random.default_rng(0).uniform(perceived.min_bound, perceived.max_bound, (_POINTS, 3))
    points = points[within_hull(perceived, points)]
    middle: Floats = (perceived.min_bound + perceived.max_bound) / 2

    scores = []
    for item, body in zip(world.scene.objects, world.object_bodies, strict=True):
        true = hull_of(transform(body_pose(world.data, body), np.concatenate(convex_solids(item.shape))))
        shared = perceived.volume * within_hull(true, points).sum() / max(len(points), 1)
        distance = np.linalg.norm((true.min_bound + true.max_bound) / 2 - middle)
        scores.append((shared / (perceived.volume + true.volume - shared), -distance))
    return scores.index(max(scores))
