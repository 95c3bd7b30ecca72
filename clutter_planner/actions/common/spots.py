"""Finds the spots at which an object could stand to meet a goal, before it is known how the hand will hold it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...mechanics.pushing.edges import set_down_margin
from ...robot.gripper.preshapes import Preshape
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_COUNT, Volume, contact_risks, make_volume, uncertain_volume
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Surface
from ..context import PlanningContext
from ..interface import IMPOSSIBLE, RISK_COST, Request, StandAt, StandOn, Vacate
from .headings import planar_poses


@dataclass(frozen=True)
class _Tuning:
    """Which spots are tried, and in what order. A blocker is an object that need only get out of the way."""

    grid_step: float = 0.03
    """m between spots."""
    grid_size: int = 80
    """Steps across the grid round a blocker. On a large surface only the part near the object is of any use."""
    reach_allowance: float = 0.5
    """m. A whole surface is covered to half that grid's width from the base plus this, which is past an arm's reach."""
    max_spots: int = 250
    """The free spots of a whole surface are thinned to at most this many, since each is tried at many headings."""
    group_size: int = 40
    """A blocker's spots are tried in groups of this many, so that the worse ones are seldom looked at."""
    spare_edge_room: float = 0.007
    """m. A blocker may go anywhere, so it is kept this much farther from the edge than it need be."""
    blocker_deviation: float = 0.004
    """m. The standard deviation of a blocker's outline at a spot, which makes spots with more room rank higher."""
    carry_distance: float = 0.45
    """m. Spots this far from a blocker go first: they leave the room nearby to others that can only be pushed."""
    depth_cost: float = 1.5
    """Per metre that a spot lies deeper under a ceiling, where the arm has less room to come and go straight."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Spots:
    """Places on one surface for an object's centre of mass."""

    surface: Surface
    centres: Floats
    """`(spots, 2)` in metres in the base frame, the best first."""


def free_spots(request: Request) -> list[Spots]:
    """Return where the object alone would fit and meet the goal, in groups to be tried in turn.

    Whether the hand fits there too depends on the grasp. The goal is a `StandAt`, a `StandOn` or a `Vacate`.
    """
    goal = request.goal
    if isinstance(goal, StandAt):
        return _spot_at(request, goal)
    if isinstance(goal, StandOn):
        return _spots_on(request, goal.surface)
    assert isinstance(goal, Vacate)
    scene = request.context.scene
    own = scene.supports[request.index]

    def rank(surface: Surface) -> tuple[bool, bool]:
        # What is put down under a ceiling narrows the straight ways of all later moves.
        return request.straight_exits and _is_covered(scene, surface), surface is not own

    surfaces = sorted(scene.surfaces, key=rank)
    return [group for surface in surfaces for group in _spots_outside(request, surface, goal.region)]


def _is_covered(scene: Scene, surface: Surface) -> bool:
    """Return whether a surface has a ceiling over its middle."""
    return scene.way_out((*surface.polygon.representative_point().coords[0], surface.height)) is not None


def surface_grid(context: PlanningContext, index: int, surface: Surface) -> Floats:
    """Return `(spots, 2)` centres at which an object stands well on a surface, were that empty.

    They run from edge to edge, as far as an arm could reach.
    """
    inset = set_down_margin(context.scene.objects[index].shape)
    reach = _TUNING.grid_step * _TUNING.grid_size / 2 + _TUNING.reach_allowance
    lows, highs = (surface.slab.bounds[:, :2] + [[inset], [-inset]]).clip(-reach, reach)
    axes = []
    for low, high in zip(lows, highs, strict=True):
        count = max(int((high - low) / _TUNING.grid_step) + 2, 0)
        axes.append(np.linspace(low, high, count))
    centres = _grid_points(*axes)
    return centres[surface.inset(centres) > inset - 1e-6]


def _spot_at(request: Request, goal: StandAt) -> list[Spots]:
    """Return the goal's own spot, unless the hand cannot get there at all or something that must stay is on it."""
    context = request.context
    robot = context.robot
    shape = context.scene.objects[request.index].shape
    surface = context.scene.destination() or context.scene.supports[request.index]
    centre = transform_points(goal.pose, shape.centre)

    hands = planar_poses(np.tile(centre, (HEADING_COUNT, 1)), np.arange(HEADING_COUNT))
    if not any(robot.reach(preshape, surface.height).reachable(hands).any() for preshape in _hands(robot, shape)):
        return []
    heights = (surface.height, surface.height + shape.height)
    standing = uncertain_volume(shape.core, floats([[[*centre, goal.pose[2]]]]), heights)
    return [Spots(surface, centre[None])] if request.cost(context.risks(standing))[0] < IMPOSSIBLE else []


def _hands(robot: Robot, shape: Shape) -> Iterator[Preshape]:
    """Yield a preshape for each height and pitch at which the hand could bring the shape somewhere, the fists first."""
    if not robot.side_refusal:
        yield from robot.hand.fists
        yield from robot.hand.grasps
    yield from robot.top_hand.usual(shape)


def _spots_on(request: Request, surface: Surface) -> list[Spots]:
    """Return one group of free spots from all over a surface, or no group if it is full."""
    context = request.context
    centres = surface_grid(context, request.index, surface)
    disc = _disc(context.scene.objects[request.index].shape, surface)
    centres = centres[_worst_risks(request, disc, centres) <= context.risk_budget.blocking_risk]
    stride = len(centres) // _TUNING.max_spots + 1
    return [Spots(surface, centres[::stride])] if len(centres) else []


def _spots_outside(request: Request, surface: Surface, region: Volume) -> list[Spots]:
    """Return the free spots of a surface that lie outside the negative goal region, the best group first."""
    context = request.context
    shape = context.scene.objects[request.index].shape
    origin = context.layout.nominal[request.index, :2]
    half = _TUNING.grid_size // 2
    steps = _TUNING.grid_step * np.arange(-half, half + 1)
    centres = _grid_points(steps, steps) + origin
    centres = centres[surface.inset(centres) > set_down_margin(shape) + _TUNING.spare_edge_room]

    disc = _disc(shape, surface, _TUNING.blocker_deviation)
    risks = _worst_risks(request, disc, centres)
    risks += contact_risks(disc, region.owned_by(0), 1, np.zeros(len(centres)), centres)[:, 0]
    risks += request.enters_taken(disc, np.zeros(len(centres)), centres)
    costs = RISK_COST * risks + np.abs(np.linalg.norm(centres - origin, axis=1) - _TUNING.carry_distance)
    if request.straight_exits and _is_covered(context.scene, surface):
        outward = context.scene.way_out((*origin, surface.height))
        if outward is not None:
            costs -= _TUNING.depth_cost * (centres - origin) @ outward / (np.linalg.norm(outward) + 1e-9)
    order = np.argsort(costs, kind="stable")
    centres = centres[order[risks[order] <= context.risk_budget.blocking_risk]]
    size = _TUNING.group_size
    return [Spots(surface, centres[first : first + size]) for first in range(0, len(centres), size)]


def _grid_points(xs: Floats, ys: Floats) -> Floats:
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def _disc(shape: Shape, surface: Surface, deviation: float = 0.0) -> Volume:
    """Return an upright cylinder as wide as the shape's narrowest side, to stand in for it while its yaw is open."""
    heights = (surface.height, surface.height + shape.height)
    return make_volume(np.full(HEADING_COUNT, shape.width / 2), heights, deviation)


def _worst_risks(request: Request, disc: Volume, centres: Floats) -> Floats:
    """Return, for the disc at each centre, its greatest risk of touching anything that will still be there."""
    return request.relevant(request.context.risks(disc, np.zeros(len(centres)), centres)).max(axis=1)
