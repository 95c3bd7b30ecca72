"""Sets a held object down, with room for the fingers to open and the hand to leave."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import TopPreshape
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.poses import compose, mean_pose, transform_points, wrap_angle
from ...world.geometry.volumes import DIRECTIONS, EMPTY, HEADING_COUNT, HEADING_STEP, Volume, contact_risks, union
from ...world.scene.success import stands_at
from ...world.scene.surfaces import Surface
from ..context import BRUSH, PlanningContext
from ..grip import Grip
from ..interface import IMPOSSIBLE, RISK_COST, Move, Request, StandAt, StandOn, Vacate
from ..segments import Open, Push, Segment, Transit, Travel
from .arm import RETREAT, follow_hand
from .from_above import descent_height, descent_volume
from .grasp_footprints import in_front_of_palm, with_forearm
from .grasps import LIFT
from .headings import QUARTER_TURN, planar_poses, turned_pieces
from .spots import Spots, surface_grid


@dataclass(frozen=True)
class _Tuning:
    """Which ways to set an object down are tried, and what they cost."""

    heading_stride: int = 3
    """Heading steps between the hand's headings at a spot, where the goal leaves the object's yaw open."""
    arm_tries: int = 6
    """For how many poses of the hand an arm motion is sought, in all. That is the expensive part."""
    arm_tries_per_group: int = 3
    """How many of those go to one group of spots, so that a second group gets its chance."""
    arm_tries_on_surface: int = 18
    """Takes the place of both for a `StandOn` goal, whose spots are one large group."""
    deviations: float = 2.0
    """Room is left for the held object grown by so many standard deviations."""
    finger_room: float = 0.006
    """m. The gap between that and each fingertip, as the open hand backs away."""
    forearm_length: float = 0.04
    """m behind the wrist that should be free too, for the foot of the forearm."""
    forearm_cost: float = 0.2
    """Actions, for an object that is sure to stand there. Only the arm's own motion shows whether it is in the way."""
    askew_cost: float = 0.02
    """Actions per rad from the line out of the base. A hand that points along it has the most room to move."""
    intrusion_per_action: float = 0.1
    """m. Turns that cost into the unit of the forward search."""
    drop: float = 0.001
    """m. The object is let go just above the surface, since pressing it down could tip it or stall the arm."""
    release_samples: int = 60
    """How many releases are drawn to estimate the chance of missing a goal pose."""


_TUNING = _Tuning()
_RELEASE_NOISE = np.random.default_rng(0).standard_normal((_TUNING.release_samples, 3))
"""Standard normal errors of x, y and yaw. They are the same for every set-down, so that its cost is repeatable."""


def set_down(request: Request, grip: Grip, spots: list[Spots], near: Floats | None = None) -> Iterator[Move]:
    """Find ways to carry a held object to a spot and leave it there.

    Args:
        request: The object, and a `StandAt`, `StandOn` or `Vacate` goal.
        grip: How the object sits in the hand.
        spots: Where it may go, from `free_spots`.
        near: An arm configuration. Those close to it are tried first.

    Yields:
        Moves that begin with the object in the hand, group by group, and within a group the most promising first.
    """
    release = _release_preshape(request.context, grip)
    if release is None:
        return
    on_surface = isinstance(request.goal, StandOn)
    tries_left = _TUNING.arm_tries_on_surface if on_surface else _TUNING.arm_tries
    for group in spots:
        headings, origins, costs, risks = _placements(request, grip, release, group)
        allowed = tries_left if on_surface else _TUNING.arm_tries_per_group
        count = min(np.count_nonzero(costs < IMPOSSIBLE), allowed)
        for row in np.argsort(costs, kind="stable")[:count]:
            pose = floats([*origins[row], headings[row] * HEADING_STEP])
            if (move := _work_out(request, grip, near, release, group.surface, pose, risks[row])) is not None:
                yield move
            tries_left -= 1
            if tries_left == 0:
                return


def release_footprints(context: PlanningContext, grip: Grip, surface: Surface) -> tuple[Floats, Floats]:
    """Find the room that each reachable way to set a held object down on a surface needs, were that empty.

    Each footprint has two convex pieces: the object with the fingers, and the wrist with the foot of the forearm.
    A hand from above has no second piece, and repeats the first.

    Returns:
        `(footprints, 2, HEADING_COUNT)` support functions in metres in the base frame, and `(footprints,)` handicaps
            in metres of intrusion.
    """
    release = _release_preshape(context, grip)
    if release is None:
        return np.zeros((0, 2, HEADING_COUNT)), np.zeros(0)

    spots = Spots(surface, surface_grid(context, grip.index, surface))
    headings, origins = _hand_poses(context, grip, release, spots, np.arange(0, HEADING_COUNT, _TUNING.heading_stride))
    whole = union(_local_volumes(context, grip, release, surface.height))
    fixture_risks = contact_risks(whole, context.fixtures.owned_by(0), 1, headings, origins)[:, 0]
    clear = fixture_risks < context.risk_budget.blocking_risk
    headings = headings[clear]
    origins = origins[clear]

    extents = whole.mean + _TUNING.deviations * whole.spread
    if isinstance(release, TopPreshape):
        object_top = surface.height + context.scene.objects[grip.index].shape.height
        pieces = np.tile(extents[whole.heights[:, 0] < object_top].max(axis=0), (2, 1))
    else:
        in_front = in_front_of_palm(release, extents)
        wrist = with_forearm(extents[~in_front].max(axis=0), _TUNING.forearm_length)
        pieces = np.stack([extents[in_front].max(axis=0), wrist])
    placed = turned_pieces(pieces, headings) + (origins @ DIRECTIONS.T)[:, None]
    return placed, _TUNING.intrusion_per_action * _askew_costs(context, headings, origins)


def _release_preshape(context: PlanningContext, grip: Grip) -> Preshape | None:
    """Return the narrowest preshape whose fingertips pass the object as the hand backs away, if there is one."""
    if isinstance(grip.preshape, TopPreshape):
        return grip.preshape
    extents = grip.volume.mean + _TUNING.deviations * grip.volume.spread
    half_gap = extents[:, [QUARTER_TURN, 3 * QUARTER_TURN]].max() + _TUNING.finger_room
    pitched = [preshape for preshape in context.robot.hand.grasps if preshape.pitch == grip.preshape.pitch]
    opening = [preshape for preshape in pitched if preshape.closure < grip.closure]
    wide_enough = [preshape for preshape in opening if preshape.aperture / 2 > half_gap]
    # Failing that, the widest hand will do if it passes at all. The rollouts show what it brushes.
    wide_enough += [preshape for preshape in opening[-1:] if preshape.aperture / 2 > half_gap - _TUNING.finger_room]
    return wide_enough[0].raised(grip.preshape.height - wide_enough[0].height) if wide_enough else None


def _local_volumes(context: PlanningContext, grip: Grip, release: Preshape, height: float) -> tuple[Volume, Volume]:
    """Return the object, and the hand as it opens and leaves, in the preshape's frame on a surface at `height`."""
    held = grip.volume.raised(height)
    if isinstance(release, TopPreshape):
        return held, descent_volume(context, release, height, grip.index)
    hand = union([release.closing_volume, release.volume.swept((-RETREAT, 0.0))])
    return held, hand.raised(height)


def _hand_poses(
    context: PlanningContext, grip: Grip, release: Preshape, spots: Spots, tried: Ints
) -> tuple[Ints, Floats]:
    """Return the hand's heading indices and positions that put the object on a spot, at each of the `tried` headings.

    Only those are kept that the arm reaches with room to back away.
    """
    headings = np.tile(tried, len(spots.centres))
    hand_to_object = transform_points(np.outer(headings * HEADING_STEP, (0, 0, 1)), mean_pose(grip.poses))
    origins = np.repeat(spots.centres, len(tried), axis=0) - hand_to_object
    reach = context.robot.reach(release, spots.surface.height)
    keep = reach.reachable(planar_poses(origins, headings))
    keep &= reach.reachable(planar_poses(origins - 2 * RETREAT * DIRECTIONS[headings], headings))
    return headings[keep], origins[keep]


def _goal_headings(request: Request, grip: Grip) -> Ints:
    """Return the hand's heading indices to try: for a goal pose, those that give the object its yaw."""
    goal = request.goal
    if not isinstance(goal, StandAt):
        return np.arange(0, HEADING_COUNT, _TUNING.heading_stride)
    headings = np.arange(HEADING_COUNT)
    symmetry_angle = request.context.scene.objects[request.index].shape.symmetry_angle
    if not symmetry_angle:
        return headings
    yaw_errors = wrap_angle(headings * HEADING_STEP + mean_pose(grip.poses)[2] - goal.pose[2], symmetry_angle)
    return headings[np.abs(yaw_errors) <= HEADING_STEP]


def _placements(request: Request, grip: Grip, release: Preshape, spots: Spots) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the heading indices, positions, costs and risk table of the hand's poses for a group of spots."""
    context = request.context
    goal = request.goal
    blocking_risk = context.risk_budget.blocking_risk
    headings, origins = _hand_poses(context, grip, release, spots, _goal_headings(request, grip))
    held, hand = _local_volumes(context, grip, release, spots.surface.height)
    risks = context.risks(union([held, hand]), headings, origins)
    costs = np.where(request.enters_taken(union([held, hand]), headings, origins), IMPOSSIBLE, request.cost(risks))

    # Only a goal pose is worth moving other objects for. Any other goal takes a spot that is free.
    if isinstance(goal, Vacate):
        in_region = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1, headings, origins)[:, 0]
        taken = np.maximum(request.relevant(risks).max(axis=1), in_region) > blocking_risk
        costs = np.where(taken, IMPOSSIBLE, costs + RISK_COST * in_region)
    elif isinstance(goal, StandOn):
        costs = np.where(request.relevant(risks).max(axis=1) > blocking_risk, IMPOSSIBLE, costs)
        if not isinstance(release, TopPreshape):
            wrist = np.flatnonzero(~in_front_of_palm(release, hand.mean))
            forearm = hand.swept((-_TUNING.forearm_length, 0.0)).select(wrist)
            rows = np.flatnonzero(costs < IMPOSSIBLE)
            forearm_risks = request.relevant(context.risks(forearm, headings[rows], origins[rows]))
            costs[rows] += _TUNING.forearm_cost * forearm_risks.max(axis=1)
    return headings, origins, costs + _askew_costs(context, headings, origins), risks


def _askew_costs(context: PlanningContext, headings: Ints, origins: Floats) -> Floats:
    """Return the cost, in actions, of how far each hand points aside from the line out of the base."""
    outward = context.mount.outward(origins)
    bearings = np.arctan2(outward[:, 1], outward[:, 0])
    return _TUNING.askew_cost * np.abs(wrap_angle(headings * HEADING_STEP - bearings))


def _work_out(
    request: Request, grip: Grip, near: Floats | None, release: Preshape, surface: Surface, pose: Floats, risks: Floats
) -> Move | None:
    """Return the move that lowers the object, opens the hand at `pose` and leaves, or None if the arm cannot."""
    context = request.context
    goal = request.goal
    heading = round(pose[2] / HEADING_STEP)
    height = surface.height
    if isinstance(goal, StandOn) or (request.straight_exits and isinstance(goal, Vacate)):
        # The arm may not count on anything being moved for it, either.
        request = replace(request, avoid=context.all_objects)

    # A hand from above leaves upwards, and a level one backwards.
    rise = descent_height(release, context.scene.objects[grip.index]) if isinstance(release, TopPreshape) else 0.0
    back = -RETREAT * DIRECTIONS[heading]
    shifts = [(0.0, 0.0, _TUNING.drop - LIFT), (0.0, 0.0, rise) if rise else (*back, 0.0)]
    held, hand = (volume.placed(heading, pose[:2]) for volume in _local_volumes(context, grip, release, height))
    loads = (held.raised(LIFT), EMPTY)
    arm = follow_hand(request, release, pose, height, shifts, risks, near=near, above=LIFT, loads=loads)
    if arm is None or request.enters_taken(arm.volume)[0]:
        return None

    lower, leave = arm.paths
    segments: list[Segment] = [
        Transit(lower[0], grip.closure, grip),
        Travel("lower", lower, grip.closure, grip),
        Open(grip, release, pose, height),
    ]
    if rise:
        segments.append(Travel("lift", leave, release.closure, leaving=True, around=grip.index))
    else:
        segments.append(Push("retreat", leave, release, pose, back, height))
    if not isinstance(goal, Vacate):
        # A plan ends with the arm out of the clutter, where it hides nothing from the camera.
        segments.append(Transit(q=None, closure=release.closure))

    ends = held.with_give(BRUSH)
    extra_cost = RISK_COST * _miss_risk(request, grip, pose, ends)
    return Move(tuple(segments), union([held, hand, arm.volume]), arm.risks, ends, extra_cost)


def _miss_risk(request: Request, grip: Grip, pose: Floats, ends: Volume) -> float:
    """Return the chance that the object, let go from the hand's `pose` to stand in `ends`, misses the goal."""
    goal = request.goal
    if isinstance(goal, StandAt):
        shape = request.context.scene.objects[request.index].shape
        errors = _RELEASE_NOISE * grip.preshape.release_spread(shape)
        centres = compose(pose, np.resize(grip.poses, errors.shape) + errors)
        return 1 - stands_at(shape, compose(centres, (*-shape.centre, 0.0)), goal.pose).mean()
    if isinstance(goal, Vacate):
        return contact_risks(ends, goal.region.owned_by(0), 1)[0, 0]
    return 0.0
