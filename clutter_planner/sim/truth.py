"""The true state of a simulated world, which the planner never sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import compose, invert
from ..world.scene.layout import Layout, Stream
from ..world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS, SURFACE_FRICTION_FACTORS
from ..world.scene.scene import Scene, with_new_object
from .mujoco.tabletop import Tabletop, lying_pose
from .traits import Traits, draw_mass, draw_traits, usual_traits

_PARTICLES_DRAWN = 8
"""A trial uses the first of these. The sampler goes on redrawing an object while any particle finds it obstructed."""
_SHARES_KEPT = (0.5, 0.25, 0.0)
"""What is left, in turn, of the drawn shift of the centre of mass of an object that does not stay as it lies.

With the last, its sliding friction and its rolling resistance become the usual ones too.
"""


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
    traits: Mapping[int, Traits] = field(default_factory=dict)
    """By index, what each object that is no prism has of its own. Its frictions replace the two above."""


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
        traits={
            index: usual_traits(scene.supports[index].friction)
            for index, item in enumerate(scene.objects)
            if not item.shape.is_prism
        },
    )


def draw_truth(scene: Scene, seed: int, trial: int) -> Truth:
    """Draw a true state: poses from the scene's beliefs, and masses and frictions uniformly from their ranges.

    A stack moves as one. An object that is no prism also gets `Traits`, as far as they let it lie as the scene says.
    The same `seed` and `trial` number give the same state, which is independent of the planner's own draws.
    """
    scene = simulated(scene)
    rng = Stream.TRIAL.generator(seed, trial)
    nominal = nominal_truth(scene)
    layout = Layout(scene)
    truth = Truth(
        poses=_stacks_as_one(scene, layout.shape_poses(layout.draw(_PARTICLES_DRAWN, rng))[0]),
        masses=nominal.masses * rng.uniform(*MASS_FACTORS, len(scene.objects)),
        surface_frictions=nominal.surface_frictions * rng.uniform(*SURFACE_FRICTION_FACTORS, len(scene.surfaces)),
        finger_friction=float(rng.uniform(*FINGER_FRICTIONS)),
    )
    traits = {}
    for index, item in enumerate(scene.objects):
        if not item.shape.is_prism:
            traits[index] = draw_traits(item.shape, scene.supports[index].friction, rng)
        if not item.shape.is_prism or item.doubt.mass_factor > 1:
            truth.masses[index] = draw_mass(item, rng)
    return _at_rest(scene, replace(truth, traits=traits)) if traits else truth


def _stacks_as_one(scene: Scene, poses: Floats) -> Floats:
    """Return the `(objects, 3)` poses with every object of a stack moved just as the one at its bottom is."""
    for pile in {pile for pile in scene.stacking.piles if len(pile) > 1}:
        bottom = min(pile, key=scene.stacking.order.index)
        move = compose(poses[bottom], invert(scene.objects[bottom].pose))
        for index in pile - {bottom}:
            poses[index] = compose(move, scene.objects[index].pose)
    return poses


def _at_rest(scene: Scene, truth: Truth) -> Truth:
    """Return the state, drawn back towards the scene's own wherever objects would not stay as they lie.

    That a ball is at rest says that its centre of mass is over the point on which it lies, and likewise for a stack.
    """
    poses = truth.poses.copy()
    traits = dict(truth.traits)

    def whole_piles(members: list[int], places: Ints) -> set[int]:
        return {other for place in places for other in scene.stacking.piles[members[place]]}

    for surface in scene.surfaces:
        usual = usual_traits(surface.friction)
        members = [
            index for index, item in enumerate(scene.objects) if item.standing and scene.supports[index] is surface
        ]
        for share in _SHARES_KEPT:
            if not traits.keys() & set(members):
                break
            objects = [replace(scene.objects[index], mass=truth.masses[index]) for index in members]
            starts = [lying_pose(item, poses[index]) for item, index in zip(objects, members, strict=True)]
            table = Tabletop(objects, starts, [traits.get(index) for index in members])
            # Objects are drawn apart, but a stack that is moved as one may be carried into a neighbour.
            crowded = whole_piles(members, table.overlapping())
            restless = whole_piles(members, table.restless())
            for index in crowded:
                poses[index] = scene.objects[index].pose
            for index in restless & traits.keys():
                drawn = truth.traits[index]
                lessened = replace(drawn, centre_shift=share * drawn.centre_shift)
                traits[index] = lessened if share else replace(usual, finger_friction=drawn.finger_friction)
            members = members if crowded else sorted(restless)
    return replace(truth, poses=poses, traits=traits)
