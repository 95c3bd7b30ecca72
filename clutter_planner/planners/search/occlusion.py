"""Puts an object that may or may not exist into each unseen space, for the planner to keep clear of."""

from dataclasses import replace

import numpy as np
import shapely

from ...world.geometry.outlines import TOUCHING_HEIGHT
from ...world.geometry.poses import as_pose
from ...world.geometry.shapes import Cylinder
from ...world.scene.beliefs import Samples
from ...world.scene.objects import SceneObject
from ...world.scene.scene import MAX_OBJECTS, Scene
from ...world.scene.unseen import HIDDEN_RADIUS

_MASS = 0.2
_MOST_PRESENCE = 0.99


def with_occlusion_hypotheses(scene: Scene) -> Scene:
    hypotheses: list[SceneObject] = []
    for number, space in enumerate(scene.unseen, 1):
        surface = scene.surface_of(space)
        taken = [item.footprint() for item, top in zip(scene.objects, scene.supports, strict=True) if top is surface]
        taken += [hypothesis.footprint() for hypothesis in hypotheses]
        taken += [
            box.polygon
            for box in scene.fixtures
            if box.bounds[1, 2] > surface.height + TOUCHING_HEIGHT and box.bounds[0, 2] < surface.height + space.height
        ]
        places = space.places(surface.slab.polygon.difference(shapely.union_all(taken)))
        if len(places) and space.occupancy > 0 and len(scene.objects) + len(hypotheses) < MAX_OBJECTS:
            poses = np.pad(places, ((0, 0), (0, 1)))
            middle = as_pose(poses[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()])
            name = f"unseen space {number}" + (f" behind {space.behind[:150]}" if space.behind else "")
            shape = Cylinder(HIDDEN_RADIUS, space.height)
            presence = min(space.occupancy, _MOST_PRESENCE)
            hypothesis = SceneObject(name, shape, _MASS, middle, Samples(poses), False, False, False, surface.name)
            hypotheses.append(replace(hypothesis, presence=presence))
    return replace(scene, objects=(*scene.objects, *hypotheses)) if hypotheses else scene
