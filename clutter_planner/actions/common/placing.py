"""Finds where a held object can be stood, with room for the fingers to open and the hand to leave."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...mechanics.pushing.edges import set_down_margin
from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import TopPreshape
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.poses import compose, mean_pose, transform_points, wrap_angle
from ...world.geometry.volumes import (
    DIRECTIONS,
    EMPTY,
    HEADING_COUNT,
    HEADING_STEP,
    Volume,
    contact_risks,
    make_volume,
    uncertain_volume,
    union,
)
from ...world.scene.success import stands_at
from ...world.scene.surfaces import Surface
from ..context import BRUSH, PlanningContext
from ..grip import Grip
from ..interface import IMPOSSIBLE, RISK_COST, Move, Request, StandAt, StandOn, Vacate
from ..segments import Open, Push, Segment, Transit, Travel
from .arm import RETREAT, follow_hand
from .from_above import descent, shaft
from .grasps import LIFT

_SPARE_ROOM = 0.007
"""m. A blocker may go anywhere, so it is kept this much farther from the edge than it need be."""
_GRID = 0.03
_MAX_GRID = 80
_HEADING_STRIDE = 3
_SPOTS_AT_ONCE = 40
_MAX_SPOTS = 250
_ARM_TRIES = 6
_FOREARM = 0.04
_FINGER_ROOM = 0.006
# Let go just above the surface, since pressing the object into it could tip it or stall the arm.
_DROP = 0.001
_SLOPS = np.random.default_rng(0).standard_normal((60, 3))


@dataclass(frozen=True, eq=False)
class Spots:
    """Places on one surface for the object's centre, the best first."""

    surface: Surface
    centres: Floats


def free_spots(request: Request) -> list[Spots]:
    """Where the object alone would fit. Whether the hand does depends on the grasp."""
    context = request.context
    goal = request.goal
    shape = context.scene.objects[request.index].shape
    scene = context.scene
    if isinstance(goal, StandAt):
        surface = scene.destination() or scene.supports[request.index]
        centre = transform_points(goal.pose, shape.centre)
        return [Spots(surface, centre[None])] if _is_usable(request, surface, centre, goal.pose[2]) else []
    if isinstance(goal, StandOn):
        centres = _grid(context, request.index, goal.surface)
        top = goal.surface.height
        disc = make_volume(np.full(HEADING_COUNT, shape.width / 2), (top, top + shape.height))
        risks = request.relevant(context.risks(disc, np.zeros(len(centres)), centres)).max(axis=1)
        centres = centres[risks <= context.risk_budget.blocking_risk]
        return [Spots(goal.surface, centres[:: len(centres) // _MAX_SPOTS + 1])] if len(centres) else []
    assert isinstance(goal, Vacate)
    origin = context.layout.nominal[request.index, :2]
    groups = []
    for surface in sorted(scene.surfaces, key=lambda top: top is not scene.supports[request.index]):
        # On a large surface only the part near the object is of any use.
        steps = _GRID * np.arange(-_MAX_GRID // 2, _MAX_GRID // 2 + 1)
        centres = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + origin
        centres = centres[surface.inset(centres) > set_down_margin(shape) + _SPARE_ROOM]
        disc = make_volume(
            np.full(HEADING_COUNT, shape.width / 2), (surface.height, surface.height + shape.height), 0.004
        )
        upright = np.zeros(len(centres))
        risks = request.relevant(context.risks(disc, upright, centres)).max(axis=1)
        risks += contact_risks(disc, goal.region.owned_by(0), 1, upright, centres)[:, 0]
        # A spot far from the object leaves the room nearby to others that can only be pushed.
        scores = RISK_COST * risks + np.abs(np.linalg.norm(centres - origin, axis=1) - 0.45)
        order = np.argsort(scores, kind="stable")
        centres = centres[order[risks[order] <= context.risk_budget.blocking_risk]]
        groups += [Spots(surface, centres[i : i + _SPOTS_AT_ONCE]) for i in range(0, len(centres), _SPOTS_AT_ONCE)]
    return groups


def _is_usable(request: Request, surface: Surface, centre: Floats, yaw: float) -> bool:
    """Whether the hand can get to a goal pose at all, and nothing that must stay is standing on it."""
    context = request.context
    robot = request.context.robot
    shape = context.scene.objects[request.index].shape
    heights = floats([surface.height] * 2)
    there = uncertain_volume(shape.core, floats([[[*centre, yaw]]]), heights + (0.0, shape.height))
    hands = np.column_stack([np.tile(centre, (HEADING_COUNT, 1)), np.arange(HEADING_COUNT) * HEADING_STEP])
    in_reach = any(robot.reach(preshape, surface.height).reachable(hands).any() for preshape in robot.hand.fists)
    return in_reach and request.cost(context.risks(there))[0] < IMPOSSIBLE


def set_down(request: Request, grip: Grip, spots: list[Spots], near: Floats | None) -> Iterator[Move]:
    """Ways to carry the held object to one of the spots and leave it there, with the arm `near` if it can be."""
    if (release := _release_preshape(request.context, grip)) is None:
        return
    tries = _ARM_TRIES * (3 if isinstance(request.goal, StandOn) else 1)
    for group in spots:
        turns, origins, costs, risks = _placements(request, grip, release, group)
        most = tries if isinstance(request.goal, StandOn) else _ARM_TRIES // 2
        for row in np.argsort(costs, kind="stable")[: min(np.count_nonzero(costs < IMPOSSIBLE), most)]:
            pose = floats([*origins[row], turns[row] * HEADING_STEP])
            if (move := _lower(request, grip, near, release, group.surface, pose, risks[row])) is not None:
                yield move
            if (tries := tries - 1) == 0:
                return


def release_footprints(context: PlanningContext, grip: Grip, surface: Surface) -> tuple[Floats, Floats]:
    """The extents of each reachable way to set the object down on the surface, were it empty, and a cost for each.

    Each has two convex pieces: the object with the fingers, and the wrist with the foot of the forearm.
    """
    if (release := _release_preshape(context, grip)) is None:
        return np.zeros((0, 2, HEADING_COUNT)), np.zeros(0)
    centres = _grid(context, grip.index, surface)
    turns, origins = _hand_poses(
        context, grip, release, Spots(surface, centres), np.arange(0, HEADING_COUNT, _HEADING_STRIDE)
    )
    whole = union(_local_volumes(context, grip, release, surface.height))
    clear = (
        contact_risks(whole, context.fixtures.owned_by(0), 1, turns, origins)[:, 0] < context.risk_budget.blocking_risk
    )
    turns = turns[clear]
    origins = origins[clear]
    extents = whole.mean + 2 * whole.spread
    if isinstance(release, TopPreshape):
        extents = np.tile(
            extents[whole.heights[:, 0] < surface.height + context.scene.objects[grip.index].shape.height].max(axis=0),
            (2, 1),
        )
        return _placed(extents, turns, origins), 0.1 * _askew_costs(turns, origins)
    in_front = extents[:, 0] > release.palm + 0.001
    rear = extents[~in_front].max(axis=0) + np.maximum(-_FOREARM * DIRECTIONS[:, 0], 0.0)
    return _placed(np.stack([extents[in_front].max(axis=0), rear]), turns, origins), 0.1 * _askew_costs(turns, origins)


def _placed(pieces: Floats, turns: Ints, origins: Floats) -> Floats:
    return (
        pieces[:, (np.arange(HEADING_COUNT) - turns[:, None]) % HEADING_COUNT].swapaxes(0, 1)
        + (origins @ DIRECTIONS.T)[:, None]
    )


def _grid(context: PlanningContext, index: int, surface: Surface) -> Floats:
    """Centres at which the object stands well on the surface, from edge to edge, as far as an arm could reach."""
    inset = set_down_margin(context.scene.objects[index].shape)
    reach = _GRID * _MAX_GRID / 2 + 0.5
    lows, highs = (surface.slab.bounds[:, :2] + [[inset], [-inset]]).clip(-reach, reach)
    axes = [
        np.linspace(low, high, max(int((high - low) / _GRID) + 2, 0)) for low, high in zip(lows, highs, strict=True)
    ]
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return centres[surface.inset(centres) > inset - 1e-6]


def _hand_poses(
    context: PlanningContext, grip: Grip, release: Preshape, spots: Spots, headings: Ints
) -> tuple[Ints, Floats]:
    turns = np.tile(headings, len(spots.centres))
    offsets = transform_points(np.outer(turns * HEADING_STEP, (0, 0, 1)), mean_pose(grip.poses))
    origins = np.repeat(spots.centres, len(headings), axis=0) - offsets
    reach = context.robot.reach(release, spots.surface.height)
    keep = reach.reachable(np.column_stack([origins, turns * HEADING_STEP]))
    keep &= reach.reachable(np.column_stack([origins - 2 * RETREAT * DIRECTIONS[turns], turns * HEADING_STEP]))
    return turns[keep], origins[keep]


def _askew_costs(turns: Ints, origins: Floats) -> Floats:
    """A hand that points away from the base has the most room to move."""
    return 0.02 * np.abs(wrap_angle(turns * HEADING_STEP - np.arctan2(origins[:, 1], origins[:, 0])))


def _release_preshape(context: PlanningContext, grip: Grip) -> Preshape | None:
    """The narrowest whose fingertips pass the object as the hand backs away."""
    sideways = (grip.volume.mean + 2 * grip.volume.spread)[:, [HEADING_COUNT // 4, 3 * HEADING_COUNT // 4]].max()
    if isinstance(grip.preshape, TopPreshape):
        return grip.preshape
    preshapes = [p for p in context.robot.hand.grasps if p.pitch == grip.preshape.pitch]
    return next((p for p in preshapes if p.aperture / 2 > sideways + _FINGER_ROOM and p.closure < grip.closure), None)


def _local_volumes(context: PlanningContext, grip: Grip, release: Preshape, height: float) -> tuple[Volume, Volume]:
    """The object, and the hand as it opens and backs away, in the posture's frame."""
    if isinstance(release, TopPreshape):
        return grip.volume.raised(height), shaft(context, release, height, grip.index)
    hand = union([release.closing_volume, release.volume.swept((-RETREAT, 0.0))])
    return grip.volume.raised(height), hand.raised(height)


def _placements(request: Request, grip: Grip, release: Preshape, spots: Spots) -> tuple[Ints, Floats, Floats, Floats]:
    context = request.context
    goal = request.goal
    in_hand = mean_pose(grip.poses)
    period = context.scene.objects[request.index].shape.symmetry_angle
    headings = np.arange(0, HEADING_COUNT, _HEADING_STRIDE)
    if isinstance(goal, StandAt):
        headings = np.arange(HEADING_COUNT)
        if period:
            headings = headings[
                np.abs(wrap_angle(headings * HEADING_STEP + in_hand[2] - goal.pose[2], period)) <= HEADING_STEP
            ]
    turns, origins = _hand_poses(context, grip, release, spots, headings)
    held, hand = _local_volumes(context, grip, release, spots.surface.height)
    risks = context.risks(union([held, hand]), turns, origins)
    costs = request.cost(risks)
    if isinstance(goal, Vacate):
        left_in = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1, turns, origins)[:, 0]
        crowded = np.maximum(request.relevant(risks).max(axis=1), left_in) > context.risk_budget.blocking_risk
        costs = np.where(crowded, IMPOSSIBLE, costs + RISK_COST * left_in)
    elif isinstance(goal, StandOn):
        costs = np.where(request.relevant(risks).max(axis=1) > context.risk_budget.blocking_risk, IMPOSSIBLE, costs)
    if isinstance(goal, StandOn) and not isinstance(release, TopPreshape):
        forearm = hand.swept((-_FOREARM, 0.0)).select(np.flatnonzero(hand.mean[:, 0] <= release.palm + 0.001))
        rows = np.flatnonzero(costs < IMPOSSIBLE)
        costs[rows] += 0.2 * request.relevant(context.risks(forearm, turns[rows], origins[rows])).max(axis=1)
    return turns, origins, costs + _askew_costs(turns, origins), risks


def _lower(
    request: Request, grip: Grip, near: Floats | None, release: Preshape, surface: Surface, pose: Floats, risks: Floats
) -> Move | None:
    context = request.context
    goal = request.goal
    turn = round(pose[2] / HEADING_STEP)
    height = surface.height
    if isinstance(goal, StandOn):  # The arm may not count on anything being moved for it, either.
        request = replace(request, avoid=frozenset(range(context.fixed_column)))
    back = -RETREAT * DIRECTIONS[turn]
    held, hand = (volume.placed(turn, pose[:2]) for volume in _local_volumes(context, grip, release, height))
    rise = descent(release, context.scene.objects[grip.index]) if isinstance(release, TopPreshape) else 0.0
    shifts = [(0.0, 0.0, _DROP - LIFT), (0.0, 0.0, rise) if rise else (*back, 0.0)]
    arm = follow_hand(request, release, pose, height, shifts, risks, (EMPTY, EMPTY), near, LIFT)
    if arm is None:
        return None
    miss = 0.0
    if isinstance(goal, StandAt):
        shape = context.scene.objects[request.index].shape
        slop = _SLOPS * grip.preshape.release_spread(shape)
        poses = compose(compose(pose, np.resize(grip.poses, slop.shape) + slop), (*-shape.centre, 0.0))
        miss = 1 - stands_at(shape, poses, goal.pose).mean()
    elif isinstance(goal, Vacate):
        miss = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1)[0, 0]
    segments: tuple[Segment, ...] = (
        Transit(arm.paths[0][0], grip.closure, grip),
        Travel("lower", arm.paths[0], grip.closure, grip),
        Open(grip, release, pose, height),
        Travel("lift", arm.paths[1], release.closure, leaving=True)
        if rise
        else Push("retreat", arm.paths[1], release, pose, back, height),
        # A plan ends with the arm out of the clutter, where it hides nothing from the camera.
        *([] if isinstance(goal, Vacate) else [Transit(None, release.closure)]),
    )
    return Move(segments, union([held, hand, arm.volume]), arm.risks, held.with_give(BRUSH), RISK_COST * miss)
