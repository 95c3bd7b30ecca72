"""Finds where a held object can be stood, with room for the fingers to open and the hand to leave."""

from dataclasses import dataclass, replace

import numpy as np

from ..robot.hand import Posture
from ..support.arrays import Floats, Ints, floats
from ..world.poses import compose, mean_pose, transform_points, wrap_angle
from ..world.scene import Surface
from ..world.success import stands_at
from ..world.volumes import (
    DIRECTIONS,
    EMPTY,
    TURN,
    TURNS,
    Volume,
    contact_risks,
    make_volume,
    uncertain_volume,
    union,
)
from .arm import follow_hand
from .interface import IMPOSSIBLE, RISK_COST, Move, Request, StandAt, Vacate
from .legs import Grip, Open, Push, Transit, Travel
from .push_grasp import LIFT, grip_of
from .workspace import BRUSH

RETREAT = 0.02
_GRID = 0.03
_MAX_GRID = 80
_HEADING_STRIDE = 3
_SPOTS_AT_ONCE = 40
_ARM_TRIES = 6
_FINGER_ROOM = 0.006
# Let go just above the surface, since pressing the object into it could tip it or stall the arm.
_DROP = 0.001


@dataclass(frozen=True, eq=False)
class Spots:
    """Places on one surface for the object's centre, the best first."""

    surface: Surface
    centres: Floats


def free_spots(request: Request) -> list[Spots]:
    """Where the object alone would fit. Whether the hand does depends on the grasp."""
    workspace, goal = request.workspace, request.goal
    shape, scene = workspace.scene.objects[request.index].shape, workspace.scene
    if isinstance(goal, StandAt):
        surface = scene.destination() or scene.supports[request.index]
        centre = transform_points(goal.pose, shape.centre)
        return [Spots(surface, centre[None])] if _is_usable(request, surface, centre, goal.pose[2]) else []
    assert isinstance(goal, Vacate)
    origin, groups = workspace.layout.nominal[request.index, :2], []
    for surface in sorted(scene.surfaces, key=lambda top: top is not scene.supports[request.index]):
        # On a large surface only the part near the object is of any use.
        steps = _GRID * np.arange(-_MAX_GRID // 2, _MAX_GRID // 2 + 1)
        centres = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + origin
        centres = centres[surface.inset(centres) > shape.footing + 0.015]
        disc = make_volume(np.full(TURNS, shape.width / 2), (surface.height, surface.height + shape.height), 0.004)
        upright = np.zeros(len(centres))
        risks = request.relevant(workspace.risks(disc, upright, centres)).max(axis=1)
        risks += contact_risks(disc, goal.region.owned_by(0), 1, upright, centres)[:, 0]
        # A spot far from the object leaves the room nearby to others that can only be pushed.
        scores = RISK_COST * risks + np.abs(np.linalg.norm(centres - origin, axis=1) - 0.45)
        order = np.argsort(scores, kind="stable")
        centres = centres[order[risks[order] <= workspace.caution.blocking_risk]]
        groups += [Spots(surface, centres[i : i + _SPOTS_AT_ONCE]) for i in range(0, len(centres), _SPOTS_AT_ONCE)]
    return groups


def _is_usable(request: Request, surface: Surface, centre: Floats, yaw: float) -> bool:
    """Whether the hand can get to a goal pose at all, and nothing that must stay is standing on it."""
    workspace, robot = request.workspace, request.workspace.robot
    shape, heights = workspace.scene.objects[request.index].shape, floats([surface.height] * 2)
    there = uncertain_volume(shape.core, floats([[[*centre, yaw]]]), heights + (0.0, shape.height))
    hands = np.column_stack([np.tile(centre, (TURNS, 1)), np.arange(TURNS) * TURN])
    in_reach = any(robot.reach(posture, surface.height).reachable(hands).any() for posture in robot.hand.fists)
    return in_reach and request.cost(workspace.risks(there))[0] < IMPOSSIBLE


def set_down(request: Request, lifted: Move, spots: list[Spots], extra_cost: float) -> Move | None:
    """Extends a move that ends with the object lifted."""
    grip = grip_of(lifted)
    release = _release_posture(request, grip)
    if release is None:
        return None
    # Objects that the grasp has moved out of the way are out of this one's too.
    after = replace(request, gone=request.gone | request.in_the_way(lifted.risks))
    tries = 0
    for group in spots:
        turns, origins, costs, risks = _placements(after, grip, release, group)
        for row in np.argsort(costs, kind="stable")[: min(np.count_nonzero(costs < IMPOSSIBLE), _ARM_TRIES // 2)]:
            pose = floats([*origins[row], turns[row] * TURN])
            if (move := _lower(after, lifted, release, group.surface, pose, risks[row])) is not None:
                return replace(move, extra_cost=move.extra_cost + extra_cost)
            if (tries := tries + 1) >= _ARM_TRIES:
                return None
    return None


def _release_posture(request: Request, grip: Grip) -> Posture | None:
    """The narrowest whose fingertips pass the object as the hand backs away."""
    sideways = (grip.volume.mean + 2 * grip.volume.spread)[:, [TURNS // 4, 3 * TURNS // 4]].max()
    postures = [p for p in request.workspace.robot.hand.grasps if p.pitch == grip.posture.pitch]
    return next((p for p in postures if p.aperture / 2 > sideways + _FINGER_ROOM and p.closure < grip.closure), None)


def _local_volumes(grip: Grip, release: Posture, height: float) -> tuple[Volume, Volume]:
    """The object, and the hand as it opens and backs away, in the posture's frame."""
    hand = union([release.closing_volume, release.volume.swept((-RETREAT, 0.0))])
    return grip.volume.raised(height), hand.raised(height)


def _placements(request: Request, grip: Grip, release: Posture, spots: Spots) -> tuple[Ints, Floats, Floats, Floats]:
    workspace, goal, in_hand = request.workspace, request.goal, mean_pose(grip.poses)
    period = workspace.scene.objects[request.index].shape.period
    headings = np.arange(0, TURNS, _HEADING_STRIDE)
    if isinstance(goal, StandAt):
        headings = np.arange(TURNS)
        if period:
            headings = headings[np.abs(wrap_angle(headings * TURN + in_hand[2] - goal.pose[2], period)) <= TURN]
    turns = np.tile(headings, len(spots.centres))
    offsets = transform_points(np.outer(turns * TURN, (0, 0, 1)), in_hand)
    origins = np.repeat(spots.centres, len(headings), axis=0) - offsets
    reach = workspace.robot.reach(release, spots.surface.height)
    keep = reach.reachable(np.column_stack([origins, turns * TURN]))
    keep &= reach.reachable(np.column_stack([origins - 2 * RETREAT * DIRECTIONS[turns], turns * TURN]))
    turns, origins = turns[keep], origins[keep]
    held, hand = _local_volumes(grip, release, spots.surface.height)
    risks = workspace.risks(union([held, hand]), turns, origins)
    costs = request.cost(risks)
    if isinstance(goal, Vacate):
        left_in = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1, turns, origins)[:, 0]
        crowded = np.maximum(request.relevant(risks).max(axis=1), left_in) > workspace.caution.blocking_risk
        costs = np.where(crowded, IMPOSSIBLE, costs + RISK_COST * left_in)
    # A hand that points away from the base has the most room to move.
    askew = np.abs(wrap_angle(turns * TURN - np.arctan2(origins[:, 1], origins[:, 0])))
    return turns, origins, costs + 0.02 * askew, risks


def _lower(
    request: Request, lifted: Move, release: Posture, surface: Surface, pose: Floats, risks: Floats
) -> Move | None:
    workspace, goal, grip = request.workspace, request.goal, grip_of(lifted)
    turn, height, lift = round(pose[2] / TURN), surface.height, lifted.legs[-1]
    assert isinstance(lift, Travel)
    back = -RETREAT * DIRECTIONS[turn]
    held, hand = (volume.placed(turn, pose[:2]) for volume in _local_volumes(grip, release, height))
    shifts = [(0.0, 0.0, _DROP - LIFT), (*back, 0.0)]
    arm = follow_hand(request, release, pose, height, shifts, risks, (EMPTY, EMPTY), lift.path[-1], LIFT)
    if arm is None:
        return None
    if isinstance(goal, StandAt):
        shape = workspace.scene.objects[request.index].shape
        poses = compose(compose(pose, grip.poses), (*-shape.centre, 0.0))
        miss = 1 - stands_at(shape, poses, goal.pose).mean()
    else:
        assert isinstance(goal, Vacate)
        miss = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1)[0, 0]
    legs = (
        *lifted.legs,
        Transit(arm.paths[0][0], grip.closure, grip),
        Travel("lower", arm.paths[0], grip.closure, grip),
        Open(grip, release, pose, height),
        Push("retreat", arm.paths[1], release, pose, back, height),
        # A plan ends with the arm out of the clutter, where it hides nothing from the camera.
        *([Transit(None, release.closure)] if isinstance(goal, StandAt) else []),
    )
    return replace(
        lifted,
        legs=legs,
        volume=union([lifted.volume, held, hand, arm.volume]),
        risks=np.maximum(lifted.risks, arm.risks),
        ends=held.with_give(BRUSH),
        extra_cost=lifted.extra_cost + RISK_COST * miss,
    )
