"""What all grasps share: whether the hand can hold an object at all, and the grip that closing on it gives."""

from dataclasses import dataclass

import numpy as np

from ...mechanics.grasping import try_grasp
from ...mechanics.pushing.friction import GRASP_FRICTIONS
from ...mechanics.pushing.limit_surface import pressure_ratios
from ...mechanics.pushing.rollouts import Physics
from ...mechanics.pushing.sections import lone_solver
from ...robot.gripper.closure import CLOSURE_STEPS
from ...robot.gripper.preshapes import Preshape
from ...robot.model import Robot
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_COUNT, uncertain_volume
from ...world.scene.objects import SceneObject
from ..context import PlanningContext
from ..grip import Grip
from ..interface import Move
from ..segments import Close
from .headings import QUARTER_TURN
from .level_hands import level_hands
from .straight_pushes import height_refusal

LIFT = 0.03
"""m. How far a grasp lifts the object straight up, so that it is off the surface before the arm moves freely."""


@dataclass(frozen=True)
class _Tuning:
    """How the closing of the fingers is simulated, and from which headings an object is grasped."""

    closing_samples: int = 20
    """How many poses the fingers are closed on. Each is a simulation, with a finger friction of its own."""
    min_held_share: float = 0.9
    """The share of those in which the grasp must hold for it to be offered."""
    grip_deviation: float = 0.002
    """m. Contact that the planar model lacks leaves the object about this far from where it predicts."""
    heading_stride: int = 2
    """Heading steps between the grasps that are tried."""
    square_window: int = 2
    """The object's width at a heading is compared with that at so many tried headings on either side."""
    square_tolerance: float = 0.006
    """m. How much wider than the narrowest of those it may be, for the fingers to count as square to it."""


_TUNING = _Tuning()


def holding_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Return why the hand cannot hold the object with any grasp, or None if nothing rules that out."""
    if not item.graspable:
        return "it is marked as not graspable"
    if item.mass > robot.description.payload:
        return f"its {item.mass:g} kg is over the payload of {robot.description.payload:g} kg"
    if not any(preshape.opens_round(item.shape) for preshape in robot.hand.grasps):
        return "it is wider than the hand opens"
    if (load := robot.hand.load(item)).usually_slips:
        return f"the grip is too weak: {load}"
    return None


def grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Return why a level hand cannot hold the object, or None if it can."""
    if refusal := holding_refusal(robot, item):
        return refusal
    if level_hands(robot.hand, item.shape):
        return None
    too_short = height_refusal(item.shape, min(preshape.least_height() for preshape in robot.hand.grasps))
    wide_enough = [preshape for preshape in robot.hand.grasps if preshape.opens_round(item.shape)]
    low_enough = [preshape for preshape in wide_enough if preshape.width_of(item.shape)]
    if low_enough:
        return height_refusal(item.shape, min(preshape.least_height() for preshape in low_enough))
    return too_short or "it is wider than the hand opens"


def top_grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Return why the hand cannot hold the object from above, or None if it can."""
    if refusal := holding_refusal(robot, item):
        return refusal
    return None if robot.top_hand.grasps(item.shape) else "it is too short for the fingertips to get beside it"


def square_headings(context: PlanningContext, index: int) -> tuple[Ints, Floats, Floats]:
    """Find the headings that put a narrow side of an object between the fingers.

    Closing fingers would turn the object that way in any case.

    Returns:
        The heading indices; the object's width across each; and the standard deviation of the less certain of its
            two edges there. Both are in metres.
    """
    own = context.objects[index]
    headings = np.arange(0, HEADING_COUNT, _TUNING.heading_stride)
    sides = (headings + np.array([[QUARTER_TURN], [-QUARTER_TURN]])) % HEADING_COUNT
    widths = own.mean.max(axis=0)[sides].sum(axis=0)
    deviations = own.spread.max(axis=0)[sides].max(axis=0)

    window = np.arange(-_TUNING.square_window, _TUNING.square_window + 1)
    narrowest_nearby = widths[(np.arange(len(widths)) + window[:, None]) % len(widths)].min(axis=0)
    square = widths < narrowest_nearby + _TUNING.square_tolerance
    return headings[square], widths[square], deviations[square]


def close_on(robot: Robot, shape: Shape, index: int, preshape: Preshape, arrivals: Floats) -> tuple[Grip | None, float]:
    """Simulate closing the fingers on an object that stands alone, for some of its poses.

    Args:
        robot: Whose hand it is.
        shape: The object's shape.
        index: The object's number in the scene.
        preshape: The open hand.
        arrivals: `(samples, 3)` poses of the object's centre of mass before closing, in the preshape's frame.

    Returns:
        The grip, and the share of the samples that slipped out. If too many did, None and 1.
    """
    poses = floats(np.resize(arrivals, (_TUNING.closing_samples, 1, 3)))
    ratios = np.resize(pressure_ratios(shape), (len(poses), 1))
    physics = Physics(floats(ratios), np.linspace(*GRASP_FRICTIONS, len(poses)), 0.0)
    solver = lone_solver(shape, preshape.outline)
    stall_frames = try_grasp(solver, preshape.zone, shape, 0, poses, physics)
    held = stall_frames >= 0
    if held.mean() < _TUNING.min_held_share:
        return None, 1.0

    last_frame = len(preshape.fingers.path) - 1
    closure = preshape.closure + (1 - preshape.closure) * stall_frames[held].min() / last_frame
    closure = int(closure * CLOSURE_STEPS) / CLOSURE_STEPS
    volume = uncertain_volume(shape.core, poses[None, held, 0], (0.0, shape.height))
    volume = volume._replace(spread=np.hypot(volume.spread, _TUNING.grip_deviation)).owned_by(index)
    return Grip(robot, index, preshape, closure, poses[held, 0], volume), 1 - held.mean()


def grip_of(move: Move) -> Grip:
    """Return how the object sits in the hand after a move that grasps it."""
    return next(segment.grip for segment in move.segments if isinstance(segment, Close))
