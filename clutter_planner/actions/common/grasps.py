"""What all grasps share: whether the hand can hold an object at all, and the grip that closing on it gives."""

from dataclasses import dataclass

import numpy as np

from ...mechanics.grasping import try_grasp
from ...mechanics.holding.hold import Holds, try_holding
from ...mechanics.holding.loads import Draws, draw_loads, kindest_loads, known_mass
from ...mechanics.pushing.friction import GRASP_FRICTIONS, spread_physics
from ...mechanics.pushing.sections import lone_solver
from ...robot.gripper.closure import CLOSURE_STEPS
from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import TopPreshape
from ...robot.model import Robot
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.outlines import FAR
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_COUNT, uncertain_volume
from ...world.scene.objects import SceneObject
from ...world.scene.physical_ranges import FINGER_FRICTIONS
from ..context import PlanningContext
from ..grip import Grip
from ..interface import Move
from ..segments import Close
from .headings import QUARTER_TURN
from .level_hands import level_hands
from .straight_pushes import height_refusal

LIFT = 0.03
"""m. How far a grasp lifts the object straight up, so that it is off the surface before the arm moves freely."""
TOO_WIDE = "it is wider than the hand opens"


@dataclass(frozen=True)
class _Tuning:
    """How the closing of the fingers is simulated, and from which headings an object is grasped."""

    closing_samples: int = 20
    """How many poses the fingers are closed on. Each is a simulation, with a finger friction of its own."""
    min_closed_share: float = 0.9
    """The share of those in which the fingers must close on a prism, for the grasp to be offered."""
    min_held_share: float = 0.4
    """The share in which any grasp must also bear the weight, with every guess in its favour."""
    ranking_frictions: tuple[float, float] = (0.35, 1.0)
    """The fingers' frictions when grasps are only compared. They are low, so that a margin counts."""
    empty_margin: float = 0.015
    """The fingers must stall this far short of the closure that counts as empty, since pads and objects give."""
    palm_gap: float = 0.002
    """m between the palm and an object that is seated in a level hand."""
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
    if known_mass(item) > robot.description.payload:
        return f"its {item.mass:g} kg is over the payload of {robot.description.payload:g} kg"
    if item.doubt.mass_factor == 1 and (load := robot.hand.load(item)).usually_slips:
        return f"the grip is too weak: {load}"
    return None


def grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Return why a level hand cannot hold the object, or None if it can."""
    if refusal := holding_refusal(robot, item) or robot.side_refusal:
        return refusal
    if robot.description.fixed_jaw:
        return "a hand with a fixed jaw grasps from above only"
    if level_hands(robot.hand, item.shape):
        return None
    too_short = height_refusal(item.shape, min(preshape.least_height() for preshape in robot.hand.grasps))
    wide_enough = [preshape for preshape in robot.hand.grasps if preshape.opens_round(item.shape)]
    low_enough = [preshape for preshape in wide_enough if preshape.width_of(item.shape)]
    if low_enough:
        return height_refusal(item.shape, min(preshape.least_height() for preshape in low_enough))
    return too_short or TOO_WIDE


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


def seated_pose(shape: Shape, preshape: Preshape) -> Floats:
    """Return the pose, in the preshape's frame, that centres the shape's narrowest side between the fingers.

    It lies against the palm of a level hand, and at the fingertips of one from above.
    """
    yaws = np.radians(np.arange(180))
    turned = transform_points(np.outer(yaws, (0, 0, 1))[:, None], corners(shape.polygon) - shape.centre)
    # Rounding lets the first of equally narrow yaws win.
    best = int(np.ptp(turned[..., 1], axis=1).round(5).argmin())
    low = turned[best].min(axis=0)
    high = turned[best].max(axis=0)
    if isinstance(preshape, TopPreshape):
        x = preshape.family.aim(shape.width)
        y = preshape.middle
    else:
        x = preshape.palm - low[0] + _TUNING.palm_gap
        y = 0.0
    return floats([x, y - (low[1] + high[1]) / 2, yaws[best]])


def placements_of(preshape: Preshape, poses: Floats) -> Floats:
    """Return the `(poses, 6)` placements of the grasp test, for `(poses, 3)` of an object in a preshape's frame."""
    return np.hstack([poses, np.tile((preshape.height, preshape.pitch, preshape.closure), (len(poses), 1))])


def judge_holds(robot: Robot, item: SceneObject, placements: Floats, draws: Draws) -> Holds:
    """Test grasps as `try_holding` does, with the limits of the robot that makes them.

    The arm must bear a guessed mass too. Fingers that close almost fully are taken for empty, and stop the run.
    """
    holds = try_holding(robot.pads, item, placements, draws)
    overloaded = (draws.masses > robot.description.payload) & (item.doubt.mass_factor > 1)
    too_thin = holds.closures > robot.description.hand.empty_closure - _TUNING.empty_margin
    return holds._replace(strains=np.where(overloaded | too_thin, FAR, holds.strains))


def ranking_draws(item: SceneObject, count: int) -> Draws:
    """Return `count` rather hard cases of an object, the same on every call, by which to compare its grasps."""
    return draw_loads(item, np.linspace(*_TUNING.ranking_frictions, count), np.random.default_rng(0))


def hold_chance(robot: Robot, item: SceneObject, preshape: Preshape, pose: Floats | None = None) -> float:
    """Estimate quickly, and a little low, the chance that a hand holds an object, without sliding it in the plane.

    Args:
        robot: Whose hand it is.
        item: The object.
        preshape: The open hand.
        pose: The `[x, y, yaw]` of the object's centre of mass in the preshape's frame; by default `seated_pose`.
    """
    poses = np.tile(seated_pose(item.shape, preshape) if pose is None else pose, (_TUNING.closing_samples, 1))
    return float(judge_holds(robot, item, placements_of(preshape, poses), ranking_draws(item, len(poses))).held.mean())


def close_on(
    robot: Robot,
    item: SceneObject,
    index: int,
    preshape: Preshape,
    arrivals: Floats,
    section: Floats | None = None,
) -> tuple[Grip | None, float]:
    """Simulate closing the fingers on an object that stands alone, for some of its poses, and test whether they hold.

    Args:
        robot: Whose hand it is.
        item: The object.
        index: The object's number in the scene.
        preshape: The open hand.
        arrivals: `(samples, 3)` poses of the object's centre of mass before closing, in the preshape's frame.
        section: The part of the outline that the fingers close on, as `Grip.section`.

    Returns:
        The grip, and the share of the samples that are lost. If too many are whatever was guessed, None and 1.
    """
    shape = item.shape
    poses = floats(np.resize(arrivals, (_TUNING.closing_samples, 1, 3)))
    physics = spread_physics(item, len(poses), GRASP_FRICTIONS)
    solver = lone_solver(shape, preshape.outline, section)
    stall_frames = try_grasp(solver, preshape.zone, shape, 0, poses, physics)
    closed = stall_frames >= 0
    if closed.mean() < (_TUNING.min_closed_share if shape.is_prism else _TUNING.min_held_share):
        return None, 1.0

    placements = placements_of(preshape, poses[:, 0])
    frictions = np.linspace(*FINGER_FRICTIONS, len(poses))
    holds = judge_holds(robot, item, placements, draw_loads(item, frictions, np.random.default_rng(0)))
    held = closed & holds.held
    lost = 1 - held.mean()
    if held.mean() < _TUNING.min_held_share:
        held = closed & judge_holds(robot, item, placements, kindest_loads(item, frictions)).held
    if held.mean() < _TUNING.min_held_share:
        return None, 1.0

    last_frame = len(preshape.fingers.path) - 1
    closure = preshape.closure + (1 - preshape.closure) * stall_frames[held].min() / last_frame
    if section is not None:  # A finger may touch the object above the section first.
        closure = max(min(closure, holds.closures[held].min()), preshape.closure)
    closure = int(closure * CLOSURE_STEPS) / CLOSURE_STEPS
    volume = uncertain_volume(shape.core, poses[None, held, 0], (0.0, shape.height))
    volume = volume._replace(spread=np.hypot(volume.spread, _TUNING.grip_deviation)).owned_by(index)
    return Grip(robot, index, preshape, closure, poses[held, 0], volume, section, shape), lost


def grip_of(move: Move) -> Grip:
    """Return how the object sits in the hand after a move that grasps it."""
    return next(segment.grip for segment in move.segments if isinstance(segment, Close))
