"""What all grasps share: whether the hand can hold an object at all, and the grip that closing on it gives."""

import numpy as np

from ...mechanics.grasping import try_grasp
from ...mechanics.pushing.friction import GRASP_FRICTIONS
from ...mechanics.pushing.limit_surface import pressure_ratios
from ...mechanics.pushing.rollouts import Physics
from ...mechanics.pushing.solver import make_solver_state
from ...robot.gripper.closure import CLOSURE_STEPS
from ...robot.gripper.preshapes import Preshape
from ...robot.model import Robot
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.outlines import pack_outlines
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_COUNT, uncertain_volume
from ...world.scene.objects import SceneObject
from ..context import PlanningContext
from ..grip import Grip
from ..interface import Move
from ..segments import Close
from .straight_pushes import height_refusal

LIFT = 0.03
_CLOSING_SAMPLES = 20
# Contact that the planar model lacks leaves the object about this far from where it predicts.
_GRIP_SLOP = 0.002


def grip_of(move: Move) -> Grip:
    """Return how the object sits in the hand after a move that grasps it."""
    return next(segment.grip for segment in move.segments if isinstance(segment, Close))


def holding_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Why the hand cannot hold the object at all, if it cannot."""
    if not item.graspable:
        return "it is marked as not graspable"
    if item.mass > robot.description.payload:
        return f"its {item.mass:g} kg is over the payload of {robot.description.payload:g} kg"
    if not any(preshape.opens_round(item.shape) for preshape in robot.hand.grasps):
        return "it is wider than the hand opens"
    return None


def grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Why a level hand cannot hold it."""
    if refusal := holding_refusal(robot, item):
        return refusal
    wide_enough = [preshape for preshape in robot.hand.grasps if preshape.opens_round(item.shape)]
    return height_refusal(item.shape, min(preshape.least_height() for preshape in wide_enough))


def close_on(robot: Robot, shape: Shape, index: int, preshape: Preshape, arrivals: Floats) -> tuple[Grip | None, float]:
    """Closes the fingers on some of the samples. Also returns the share that slipped out."""
    poses = floats(np.resize(arrivals, (_CLOSING_SAMPLES, 1, 3)))
    ratios = np.resize(pressure_ratios(shape), (len(poses), 1))
    physics = Physics(floats(ratios), np.linspace(*GRASP_FRICTIONS, len(poses)), 0.0)
    solver = make_solver_state(pack_outlines([shape.core], [(0.0, shape.height)]), preshape.outline, [1.0])
    frames = try_grasp(solver, preshape.zone, shape, 0, poses, physics)
    held = frames >= 0
    if held.mean() < 0.9:
        return None, 1.0
    closure = preshape.closure + (1 - preshape.closure) * frames[held].min() / (len(preshape.fingers.path) - 1)
    volume = uncertain_volume(shape.core, poses[None, held, 0], (0.0, shape.height))
    volume = volume._replace(spread=np.hypot(volume.spread, _GRIP_SLOP)).owned_by(index)
    return Grip(
        robot, index, preshape, int(closure * CLOSURE_STEPS) / CLOSURE_STEPS, poses[held, 0], volume
    ), 1 - held.mean()


_HEADING_STRIDE = 2
_SKEW = 0.006


def top_grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    if refusal := holding_refusal(robot, item):
        return refusal
    return None if robot.top_hand.grasps(item.shape) else "it is too short for the fingertips to get beside it"


def square_headings(context: PlanningContext, index: int) -> tuple[Ints, Floats, Floats]:
    """The headings with a narrow side of the object between the fingers, its width there, and an edge's spread.

    Closing fingers would turn it that way in any case.
    """
    own = context.objects[index]
    headings = np.arange(0, HEADING_COUNT, _HEADING_STRIDE)
    sides = (headings + np.array([[HEADING_COUNT // 4], [-HEADING_COUNT // 4]])) % HEADING_COUNT
    widths = own.mean.max(axis=0)[sides].sum(axis=0)
    square = widths < widths[(np.arange(len(widths)) + np.arange(-2, 3)[:, None]) % len(widths)].min(axis=0) + _SKEW
    return headings[square], widths[square], own.spread.max(axis=0)[sides].max(axis=0)[square]
