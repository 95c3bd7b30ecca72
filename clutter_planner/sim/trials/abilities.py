"""Finds out whether a robot can push and can grasp from above, by planning each for a lone can within its reach."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...mechanics.pushing.toppling import highest_push
from ...planners.retrieve import plan_retrieve
from ...planners.settings import Settings
from ...robot.kinematics.mount import mount_of
from ...robot.kinematics.reach_grid import shoulder_travel
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...support.errors import NoPlanError
from ...world.geometry.poses import wrap_angle
from ...world.geometry.shapes import Cylinder
from ...world.scene.beliefs import Gaussian
from ...world.scene.goals import Retrieve
from ...world.scene.objects import SceneObject
from ...world.scene.scene import Scene
from ...world.scene.surfaces import USUAL_FRICTION, Surface

_DRINK_CAN = Cylinder(0.033, 0.122)
"""The everyday object that a hand should be able to push without toppling it."""


@dataclass(frozen=True)
class _Tuning:
    """The can that a robot is tried on, and where it is put."""

    aperture_share: float = 0.7
    """The can is a drink can, or this share of the hand's opening wide if that is less."""
    height_share: float = 0.08
    """For an arm of five joints it is no taller than this share of the arm's length, for the hand to get over it."""
    least_radius: float = 0.005
    """m. It is no slimmer than this."""
    mass: float = 0.37
    """kg. It weighs as much as a full drink can, or the payload if that is less."""
    deviation: float = 0.001
    """m. The standard deviation of its position."""
    table_side: float = 0.3
    """m. The side of the square on which it stands: enough for a push. It is less for a can nearer to the foot."""
    distance_quantiles: tuple[float, ...] = (0.6, 0.75, 0.45)
    """It is tried at these quantiles of the distances at which the hand can be put in front of the arm."""
    ahead: float = 0.15
    """rad. A place is in front of the arm if its bearing is within this of the nearest to straight ahead."""
    timeout: float = 10.0
    """s. The limit on each search."""


_TUNING = _Tuning()


def probe_shape(robot: Robot) -> Cylinder:
    """Return a can that the robot's hand should manage."""
    aperture = max(preshape.aperture for preshape in robot.hand.grasps)
    radius = np.clip(_TUNING.aperture_share * aperture / 2, _TUNING.least_radius, _DRINK_CAN.radius)
    height = _DRINK_CAN.height
    if robot.side_refusal:
        height = min(height, _TUNING.height_share * shoulder_travel(robot.chain, robot.home)[1])
    return Cylinder(round(float(radius), 3), round(height, 3))


def inabilities(robot: Robot, height: float, level: Floats, from_above: Floats) -> Iterator[tuple[str, str]]:
    """Yield what the robot cannot do on a surface, as words that follow "cannot", each with the reason.

    Args:
        robot: The robot.
        height: The surface's height in the base frame (m).
        level: `(places, 2)`: where on the surface the level hand can be put, in the base frame (m).
        from_above: The same for a hand that grasps from above.
    """
    pushes_at = min(min(fist.push_heights.values()) for fist in robot.hand.fists)
    if robot.side_refusal:
        yield "push from the side", robot.side_refusal
    elif not len(level):
        yield "push", "the arm cannot hold its hand level near this surface"
    elif pushes_at > highest_push(_DRINK_CAN, USUAL_FRICTION):
        yield "push", f"the hand gets no lower than {pushes_at * 1000:.0f} mm, which would topple a drink can"
    elif reason := _refusal(robot, "push_grasp", height, level):
        yield "push-grasp", reason

    if not robot.top_hand.usual(probe_shape(robot)):
        yield "grasp from above", "the fingertips do not get far enough down beside a can before the palm meets it"
    elif not len(from_above):
        yield "grasp from above", "the arm cannot point its hand down at this surface"
    elif reason := _refusal(robot, "top_grasp", height, from_above):
        yield "grasp from above", reason


def _refusal(robot: Robot, action: str, height: float, places: Floats) -> str:
    """Return why the action retrieves the can from none of a few of the places, or an empty string if it does."""
    mount = mount_of(robot.chain, robot.home)
    outward = mount.outward(places)
    aside = np.abs(wrap_angle(np.arctan2(outward[:, 1], outward[:, 0]) - mount.heading))
    ahead = aside <= aside.min() + _TUNING.ahead
    nearest_first = places[ahead][np.argsort(np.linalg.norm(outward[ahead], axis=1), kind="stable")]

    shape = probe_shape(robot)
    belief = Gaussian.from_sigma([_TUNING.deviation, _TUNING.deviation, 0.0])
    reasons = []
    for quantile in _TUNING.distance_quantiles:
        x, y = nearest_first[int(quantile * len(nearest_first))].tolist()
        side = min(_TUNING.table_side, float(np.linalg.norm(mount.outward(floats([x, y])))))
        table = Surface("surface", (x, y), (side, side), height)
        can = SceneObject("can", shape, min(_TUNING.mass, robot.description.payload), (x, y, 0.0), belief)
        try:
            plan_retrieve(
                Scene([table], [can], Retrieve("can")), Settings(action, timeout=_TUNING.timeout), robot=robot
            )
        except NoPlanError as error:
            reasons.append(f"for a lone can {shape.width * 1000:.0f} mm wide at ({x:.2f}, {y:.2f}), {error.reason}")
        else:
            return ""
    return reasons[0]
