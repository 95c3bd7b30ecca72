"""Puts an object that may or may not exist into each unseen space, for the planner to keep clear of."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from ...support.arrays import Floats
from ...world.geometry.outlines import TOUCHING_HEIGHT
from ...world.geometry.poses import as_pose
from ...world.geometry.shapes import Cylinder
from ...world.scene.beliefs import Samples
from ...world.scene.objects import SceneObject
from ...world.scene.scene import MAX_OBJECTS, Scene
from ...world.scene.unseen import HIDDEN_RADIUS, Unseen

_MASS = 0.2
"""kg. Every object needs a mass, although the planner never chooses to move this one."""
_MAX_PRESENCE = 0.99
"""A presence of 1 marks a real object, so that of a hypothesis stays below it."""
_MAX_QUOTED_NAME = 150
"""Characters of the hiding object's name that go into the hypothesis's, which must not be too long for a name."""


def with_occlusion_hypotheses(scene: Scene) -> Scene:
    """Return the scene with an occlusion hypothesis after its objects for each unseen space that has room for one.

    A hypothesis is an immovable cylinder as tall as the space, equally likely to stand anywhere in the free part of
    it. Its `presence` is the space's occupancy. None is added beyond the limit on a scene's objects.
    """
    hypotheses: list[SceneObject] = []
    for number, space in enumerate(scene.unseen, 1):
        places = _free_places(scene, space, hypotheses)
        if len(places) and space.occupancy > 0 and len(scene.objects) + len(hypotheses) < MAX_OBJECTS:
            hypotheses.append(_hypothesis(scene, space, number, places))
    return replace(scene, objects=(*scene.objects, *hypotheses)) if hypotheses else scene


def _free_places(scene: Scene, space: Unseen, hypotheses: Sequence[SceneObject]) -> Floats:
    """Return `(places, 2)` centres in the space that are clear of objects, fixtures and earlier hypotheses."""
    surface = scene.surface_of(space)
    taken = [item.footprint() for item, top in zip(scene.objects, scene.supports, strict=True) if top is surface]
    taken += [hypothesis.footprint() for hypothesis in hypotheses]
    taken += [
        box.polygon
        for box in scene.fixtures
        if box.bounds[1, 2] > surface.height + TOUCHING_HEIGHT and box.bounds[0, 2] < surface.height + space.height
    ]
    return space.places(surface.polygon.difference(shapely.union_all(taken)))


def _hypothesis(scene: Scene, space: Unseen, number: int, places: Floats) -> SceneObject:
    poses = np.pad(places, ((0, 0), (0, 1)))
    middle = np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()
    name = f"unseen space {number}"
    if space.behind:
        name += f" behind {space.behind[:_MAX_QUOTED_NAME]}"
    return SceneObject(
        name,
        Cylinder(HIDDEN_RADIUS, space.height),
        _MASS,
        as_pose(poses[middle]),
        Samples(poses),
        graspable=False,
        movable=False,
        indirectly_pushable=False,
        surface=scene.surface_of(space).name,
        presence=min(space.occupancy, _MAX_PRESENCE),
    )
