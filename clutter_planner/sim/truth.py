"""The true state of a simulated world, which the planner never sees."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats, floats
from ..world.scene.layout import Layout, Stream
from ..world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS, SURFACE_FRICTION_FACTORS
from ..world.scene.scene import Scene, with_new_object


@dataclass(frozen=True, eq=False)
class Truth:
    poses: Floats
    masses: Floats
    surface_frictions: Floats
    finger_friction: float


def simulated(scene: Scene) -> Scene:
    """With a robot, an object that is to be placed is in the world too. The free pusher only makes room for it."""
    return scene if scene.robot == "none" else with_new_object(scene)


def nominal_truth(scene: Scene) -> Truth:
    """The scene exactly as it is written."""
    scene = simulated(scene)
    return Truth(
        floats([item.pose for item in scene.objects]),
        floats([item.mass for item in scene.objects]),
        floats([surface.friction for surface in scene.surfaces]),
        float(np.mean(FINGER_FRICTIONS)),
    )


def draw_truth(scene: Scene, seed: int, trial: int) -> Truth:
    scene = simulated(scene)
    rng = Stream.TRIAL.generator(seed, trial)
    nominal = nominal_truth(scene)
    layout = Layout(scene)
    return Truth(
        layout.shape_poses(layout.draw(8, rng))[0],
        nominal.masses * rng.uniform(*MASS_FACTORS, len(scene.objects)),
        nominal.surface_frictions * rng.uniform(*SURFACE_FRICTION_FACTORS, len(scene.surfaces)),
        float(rng.uniform(*FINGER_FRICTIONS)),
    )
