"""Finds where a way home ends: at home, or as near to it as a held object can be kept upright and free."""

import itertools
from dataclasses import dataclass

import numpy as np

from ...robot.collision.edges import is_free
from ...robot.kinematics.chain import hand_pose
from ...robot.kinematics.ik import solve_ik
from ...robot.kinematics.turns import nearest_equivalent
from ...support.arrays import Floats, floats
from ...world.scene.goals import Retrieve
from ...world.scene.success import is_withdrawn
from ..grip import Grip
from .surroundings import Surroundings


@dataclass(frozen=True)
class _Tuning:
    """Where else than at home an object may be held."""

    carry_rises: tuple[float, ...] = (0.05, 0.1, 0.2, 0.3)
    """m. How much higher than at home an object is held, in the order tried, where home is too low for the scene."""
    carry_reaches: tuple[float, ...] = (0.1, 0.2)
    """m. How much farther from the base it is held, in the order tried, where it would touch the arm."""
    sag: float = 0.01
    """m. How much lower than planned a held object may hang."""


_TUNING = _Tuning()


def home_configurations(around: Surroundings, q: Floats) -> list[Floats]:
    """Return configurations with the hand at home, or near it with the object upright; the nearest to `q` first.

    Home is chosen without the scene. What cannot be held there is held higher, above `q`, or farther out.
    """
    robot = around.context.robot
    grip = around.grip
    if grip is None:
        return [nearest_equivalent(robot.chain, robot.home, q)]
    carrying = nearest_equivalent(robot.chain, robot.carrying(grip.preshape.pitch), q)
    seeds = carrying + np.outer([0.0, 0.5, 1.0], q - carrying)

    def above(place: Floats, rise: float, reach: float = 0.0) -> list[Floats]:
        target = floats(hand_pose(robot.chain, place))
        outward = (target[:, 3] - around.context.mount.position) * (1, 1, 0)
        target[:, 3] += reach * outward / (np.linalg.norm(outward) + 1e-9) + (0, 0, rise)
        solutions, solved = solve_ik(robot.chain, target, seeds)
        return sorted(solutions[solved], key=lambda end: float(np.abs(end - q).sum()))

    at_home = above(carrying, 0.0)
    higher = (above(place, rise) for place in (carrying, q) for rise in _TUNING.carry_rises)
    farther = (above(carrying, 0.0, reach) for reach in _TUNING.carry_reaches)
    places = itertools.chain([at_home], higher, farther)
    usable = (ends for ends in places if any(_can_hold(around, grip, end) for end in ends))
    return next(usable, at_home)


def _can_hold(around: Surroundings, grip: Grip, q: Floats) -> bool:
    """Return whether the held object is upright and free at `q`, and out of the clutter if it is being retrieved."""
    scene = around.context.scene
    item = scene.objects[grip.index]
    centre = hand_pose(around.context.robot.chain, q)[:, 3].copy()
    centre[2] += item.shape.height / 2 - grip.preshape.height - _TUNING.sag
    is_target = isinstance(scene.goal, Retrieve) and scene.goal.target == item.name
    if is_target and not is_withdrawn(scene, grip.index, centre, around.context.mount.position):
        return False
    return is_free(around.checker(grip.closure, q), q)
