"""An object that is in the hand before a plan starts: how it sits there, and the hand's outline with it."""

from dataclasses import replace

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
from ...world.geometry.polygons import corners
from ...world.geometry.poses import compose, mean_pose, transform_points
from ...world.geometry.shapes import Shape
from ...world.scene.goals import Grasp
from ...world.scene.scene import Scene
from ..grip import Grip
from .grasps import close_on, grasp_refusal, top_grasp_refusal

_SLOP = (0.001, 0.001, 0.01)
_SAMPLES = 24
_STEEP_ROOM = 0.02
# While it pushes, the hand carries its object this far above the surface.
_CARRY_HEIGHT = 0.006


def starting_grip(scene: Scene, robot: Robot, index: int, grasp: Grasp | None) -> Grip:
    item = scene.objects[index]
    pitch = grasp.pitch if grasp else 0.0
    from_above = pitch > min(TOP_PITCHES) / 2 or (grasp is None and grasp_refusal(robot, item) is not None)
    if refusal := (top_grasp_refusal if from_above else grasp_refusal)(robot, item):
        raise NoPlanError(f"'{item.name}' cannot be in the hand: {refusal}")
    fitting = _top_preshapes(robot, item.shape) if from_above else [p for p in robot.hand.grasps if p.fits(item.shape)]
    if not fitting:
        raise NoPlanError(f"'{item.name}' cannot be in the hand: the fingertips do not fit round it")
    preshape = min(
        fitting[::-1], key=lambda preshape: abs(preshape.pitch - (pitch if grasp else from_above * np.pi / 2))
    )
    pose = compose(grasp.pose, (*item.shape.centre, 0.0)) if grasp else _against_palm(scene, index, preshape)
    poses = pose + np.random.default_rng(0).normal(0.0, _SLOP, (_SAMPLES, 3))
    grip, _ = close_on(robot, item.shape, index, preshape, poses)
    if grip is None:
        raise NoPlanError(f"'{item.name}' cannot be in the hand: the fingers would not hold it there")
    return grip


def _top_preshapes(robot: Robot, shape: Shape) -> list[Preshape]:
    preshapes: list[Preshape] = []
    for grasps in robot.top_hand.grasps(shape):
        if (number := int(np.searchsorted(grasps.apertures, shape.width + _STEEP_ROOM))) < len(grasps.apertures):
            preshapes.append(grasps.preshape(number, grasps.aim(shape.width)))
    return preshapes


def _against_palm(scene: Scene, index: int, preshape: Preshape) -> Floats:
    shape = scene.objects[index].shape
    yaws = np.radians(np.arange(180))
    turned = transform_points(np.outer(yaws, (0, 0, 1))[:, None], corners(shape.polygon) - shape.centre)
    best = int(np.ptp(turned[..., 1], axis=1).round(5).argmin())
    low = turned[best].min(axis=0)
    high = turned[best].max(axis=0)
    x = preshape.zone.aim if isinstance(preshape, TopPreshape) else preshape.palm - low[0] + 2 * _SLOP[0]
    return floats([x, -(low[1] + high[1]) / 2, yaws[best]])


def pose_in_hand(scene: Scene, grip: Grip, q: Floats) -> Floats:
    """The held object's own frame, 4 x 4, with the arm at `q`."""
    x, y, yaw = compose(mean_pose(grip.poses), (*-scene.objects[grip.index].shape.centre, 0.0))
    level = rotation((0, 0, 1), yaw)
    level[:3, 3] = (x, y, -grip.preshape.height)
    return np.vstack([hand_pose(grip.robot.chain, q), (0, 0, 0, 1)]) @ rotation((0, 1, 0), -grip.preshape.pitch) @ level


def loaded_preshape(scene: Scene, grip: Grip) -> Preshape:
    """The closed hand and what it holds, as one pusher."""
    preshape = grip.preshape
    shape = scene.objects[grip.index].shape
    path = preshape.fingers.path
    hand = preshape.outline
    fingers = path[round((grip.closure - preshape.closure) / (1 - preshape.closure) * (len(path) - 1))]
    core = transform_points(mean_pose(grip.poses), shape.core[0])
    outline = Outlines(
        floats(np.vstack([fingers, core])),
        np.append(hand.first, hand.first[-1] + len(core)),
        np.append(hand.radii, shape.core[1]),
        np.vstack([hand.heights, (0.0, shape.height)]) + _CARRY_HEIGHT,
    )
    return replace(
        preshape,
        closure=grip.closure,
        height=preshape.height + _CARRY_HEIGHT,
        outline=outline,
        fingers=Fingers(outline.points[None].copy(), np.zeros(len(outline.radii), np.int64), 0.0),
        push_heights={turn: height + _CARRY_HEIGHT for turn, height in preshape.push_heights.items()},
    )
