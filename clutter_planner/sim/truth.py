"""The true state of a simulated world, which the planner never sees."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats, floats
from ..world.scene.layout import Layout, Stream
from ..world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS, SURFACE_FRICTION_FACTORS
from ..world.scene.scene import Scene, with_new_object

_PARTICLES_DRAWN = 8
"""A trial uses the first of these. The sampler goes on redrawing an object while any particle finds it obstructed."""


@dataclass(frozen=True, eq=False)
class Truth:
    """The poses, masses and frictions that one simulation really has, in the order of `simulated(scene)`."""

    poses: Floats
    """`(objects, 3)`: x, y (m) and yaw (rad) of each shape's origin, in the base frame."""
    masses: Floats
    """`(objects,)`, in kg."""
    surface_frictions: Floats
    """`(surfaces,)`: the coefficient of friction between each surface and what stands on it."""
    finger_friction: float
    """The coefficient of friction between the robot, or the free pusher, and an object."""


def simulated(scene: Scene) -> Scene:
    """Return the scene with every object that its simulation holds.

    With a robot, an object that is to be placed is in the world too. The free pusher only makes room for it.
    """
    return scene if scene.robot == "none" else with_new_object(scene)


def nominal_truth(scene: Scene) -> Truth:
    """Return the true state that is exactly as the scene is written, with the middle of the fingers' frictions."""
    scene = simulated(scene)
    return Truth(
        poses=floats([item.pose for item in scene.objects]),
        masses=floats([item.mass for item in scene.objects]),
        surface_frictions=floats([surface.friction for surface in scene.surfaces]),
        finger_friction=float(np.mean(FINGER_FRICTIONS)),
    )


def draw_truth(scene: Scene, seed: int, trial: int) -> Truth:
    """Draw a true state: poses from the scene's beliefs, and masses and frictions uniformly from their ranges.

    The same `seed` and `trial` number give the same state, which is independent of the planner's own draws.
    """
    scene = simulated(scene)
    rng = Stream.TRIAL.generator(seed, trial)
    nominal = nominal_truth(scene)
    layout = Layout(scene)
    return Truth(
        poses=layout.shape_poses(layout.draw(_PARTICLES_DRAWN, rng))[0],
        masses=nominal.masses * rng.uniform(*MASS_FACTORS, len(scene.objects)),
        surface_frictions=nominal.surface_frictions * rng.uniform(*SURFACE_FRICTION_FACTORS, len(scene.surfaces)),
        finger_friction=float(rng.uniform(*FINGER_FRICTIONS)),
    )
