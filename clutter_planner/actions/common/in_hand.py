"""An object that is in the hand before a plan starts: how it sits there, and the hand's outline with it."""

from dataclasses import dataclass, replace

import numpy as np

from ...mechanics.grasping import Fingers
from ...robot.description.solids import rotation
from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import TOP_PITCHES, TopPreshape
from ...robot.kinematics.chain import hand_pose
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...support.errors import NoPlanError
from ...world.geometry.outlines import Outlines
from ...world.geometry.poses import compose, mean_pose, transform_points
from ...world.geometry.shapes import Shape
from ...world.scene.goals import Grasp
from ...world.scene.scene import Scene
from ..grip import Grip
from .from_above import landings
from .grasps import close_on, grasp_refusal, holding_refusal, seated_pose
from .pinches import section_of


@dataclass(frozen=True)
class _Tuning:
    """What is assumed of an object that the planner did not grasp itself."""

    pose_deviations: tuple[float, float, float] = (0.001, 0.001, 0.01)
    """m, m and rad. Standard deviations of its pose in the hand, which is never quite as given."""
    samples: int = 24
    """How many poses are drawn for the fingers to close on."""
    carry_height: float = 0.006
    """m. While it pushes, the hand carries its object this far above the surface, so that it does not drag."""


_TUNING = _Tuning()


def starting_grip(scene: Scene, robot: Robot, index: int, grasp: Grasp | None) -> Grip:
    """Work out the grip on an object that the hand holds already.

    Args:
        scene: The scene that lists the object.
        robot: Whose hand it is.
        index: The object.
        grasp: How it is held. Without one it lies against the palm of a level hand, or, if a level hand cannot hold
            it, between the fingertips of a hand from above.

    Returns:
        The grip once the fingers have closed on it.

    Raises:
        NoPlanError: If the hand cannot hold the object like that.
    """
    item = scene.objects[index]
    if grasp:
        pitch = grasp.pitch
        from_above = pitch > (min(TOP_PITCHES) + max(preshape.pitch for preshape in robot.hand.grasps)) / 2
    else:
        from_above = grasp_refusal(robot, item) is not None
        pitch = np.pi / 2 if from_above else 0.0

    if refusal := holding_refusal(robot, item) if from_above else grasp_refusal(robot, item):
        raise NoPlanError(f"'{item.name}' cannot be in the hand: {refusal}")
    height = grasp.height if grasp else None
    fitting = _top_preshapes(robot, item.shape, height) if from_above else _level_preshapes(robot, item.shape, height)
    if not fitting:
        raise NoPlanError(f"'{item.name}' cannot be in the hand: the fingertips do not fit round it")
    nearest = min((preshape.pitch for preshape in fitting), key=lambda other: abs(other - pitch))

    errors = np.random.default_rng(0).normal(0.0, _TUNING.pose_deviations, (_TUNING.samples, 3))
    for preshape in [preshape for preshape in fitting if preshape.pitch == nearest]:
        pose = compose(grasp.pose, (*item.shape.centre, 0.0)) if grasp else seated_pose(item.shape, preshape)
        section = None
        if isinstance(preshape, TopPreshape):
            if landings(item, preshape, pose[None], np.random.default_rng(0))[0].any():
                continue
            section = section_of(item.shape, preshape, pose, min(item.shape.width, preshape.aperture))
        if grip := close_on(robot, item, index, preshape, pose + errors, section)[0]:
            return grip
    raise NoPlanError(f"'{item.name}' cannot be in the hand: the fingers would not hold it there")


def pose_in_hand(scene: Scene, grip: Grip, q: Floats) -> Floats:
    """Return the 4 x 4 pose of the held object's own frame in the base frame, with the arm at `q`."""
    x, y, yaw = compose(mean_pose(grip.poses), (*-scene.objects[grip.index].shape.centre, 0.0))
    in_level_hand = rotation((0, 0, 1), yaw)
    in_level_hand[:3, 3] = (x, y, -grip.preshape.height)
    hand = np.vstack([hand_pose(grip.robot.chain, q), (0, 0, 0, 1)])
    return hand @ rotation((0, 1, 0), -grip.preshape.pitch) @ in_level_hand


def loaded_preshape(scene: Scene, grip: Grip) -> Preshape:
    """Return the closed hand and the object in it as one rigid pusher, held just above the surface."""
    preshape = grip.preshape
    shape = scene.objects[grip.index].shape
    hand = preshape.outline
    raised_by = _TUNING.carry_height

    path = preshape.fingers.path
    closed_share = (grip.closure - preshape.closure) / (1 - preshape.closure)
    hand_points = path[round(closed_share * (len(path) - 1))]
    core, radius = shape.core
    object_points = transform_points(mean_pose(grip.poses), core)
    outline = Outlines(
        floats(np.vstack([hand_points, object_points])),
        np.append(hand.first, hand.first[-1] + len(object_points)),
        np.append(hand.radii, radius),
        np.vstack([hand.heights, (0.0, shape.height)]) + raised_by,
    )
    return replace(
        preshape,
        closure=grip.closure,
        height=preshape.height + raised_by,
        outline=outline,
        fingers=Fingers(outline.points[None].copy(), np.zeros(len(outline.radii), np.int64), 0.0),
        push_heights={direction: height + raised_by for direction, height in preshape.push_heights.items()},
    )


def _level_preshapes(robot: Robot, shape: Shape, height: float | None) -> list[Preshape]:
    """Return the level preshapes that fit round a shape, the widest first, at `height` (m) if that is given."""
    raised = (preshape.raised(max((height or 0.0) - preshape.height, 0.0)) for preshape in robot.hand.grasps[::-1])
    return [preshape for preshape in raised if preshape.fits(shape)]


def _top_preshapes(robot: Robot, shape: Shape, height: float | None) -> list[Preshape]:
    """Return the usual preshapes from above, each followed by the narrower ones that may go round a part."""
    return [
        usual.family.preshape(number, usual.height)
        for usual in robot.top_hand.usual(shape, height)
        for number in range(usual.number, -1, -1)
        if usual.height >= usual.family.least_heights[number]
    ]
