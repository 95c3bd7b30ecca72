"""Finds where a held object can be stood, with room for the fingers to open and the hand to leave."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..robot.gripper.preshapes import Posture
from ..robot.gripper.top_preshapes import SteepPosture
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import compose, mean_pose, transform_points, wrap_angle
from ..world.geometry.volumes import (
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
from ..world.scene.success import stands_at
from ..world.scene.surfaces import Surface
from .common.arm import follow_hand
from .context import BRUSH, Workspace
from .interface import IMPOSSIBLE, RISK_COST, Move, Option, Request, StandAt, StandOn, Vacate
from .push_grasp import LIFT
from .segments import Grip, Leg, Open, Push, Transit, Travel
from .top_grasp import descent, shaft

RETREAT = 0.02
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
    workspace, goal = request.workspace, request.goal
    shape, scene = workspace.scene.objects[request.index].shape, workspace.scene
    if isinstance(goal, StandAt):
        surface = scene.destination() or scene.supports[request.index]
        centre = transform_points(goal.pose, shape.centre)
        return [Spots(surface, centre[None])] if _is_usable(request, surface, centre, goal.pose[2]) else []
    if isinstance(goal, StandOn):
        centres, top = _grid(workspace, request.index, goal.surface), goal.surface.height
        disc = make_volume(np.full(TURNS, shape.width / 2), (top, top + shape.height))
        risks = request.relevant(workspace.risks(disc, np.zeros(len(centres)), centres)).max(axis=1)
        centres = centres[risks <= workspace.caution.blocking_risk]
        return [Spots(goal.surface, centres[:: len(centres) // _MAX_SPOTS + 1])] if len(centres) else []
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


class SetDown:
    """For an object that is in the hand already."""

    name = "place"

    def __init__(self, grip: Grip) -> None:
        self._grip = grip

    def options(self, request: Request) -> Iterator[Option]:
        if request.index == self._grip.index and isinstance(request.goal, StandOn | StandAt):
            for move in set_down(request, self._grip, free_spots(request), None):
                yield Option(float(request.cost(move.risks)), lambda move=move: move)  # type: ignore[misc]


def set_down(request: Request, grip: Grip, spots: list[Spots], near: Floats | None) -> Iterator[Move]:
    """Ways to carry the held object to one of the spots and leave it there, with the arm `near` if it can be."""
    if (release := _release_posture(request.workspace, grip)) is None:
        return
    tries = _ARM_TRIES * (3 if isinstance(request.goal, StandOn) else 1)
    for group in spots:
        turns, origins, costs, risks = _placements(request, grip, release, group)
        most = tries if isinstance(request.goal, StandOn) else _ARM_TRIES // 2
        for row in np.argsort(costs, kind="stable")[: min(np.count_nonzero(costs < IMPOSSIBLE), most)]:
            pose = floats([*origins[row], turns[row] * TURN])
            if (move := _lower(request, grip, near, release, group.surface, pose, risks[row])) is not None:
                yield move
            if (tries := tries - 1) == 0:
                return


def release_footprints(workspace: Workspace, grip: Grip, surface: Surface) -> tuple[Floats, Floats]:
    """The extents of each reachable way to set the object down on the surface, were it empty, and a cost for each.

    Each has two convex pieces: the object with the fingers, and the wrist with the foot of the forearm.
    """
    if (release := _release_posture(workspace, grip)) is None:
        return np.zeros((0, 2, TURNS)), np.zeros(0)
    centres = _grid(workspace, grip.index, surface)
    turns, origins = _hand_poses(
        workspace, grip, release, Spots(surface, centres), np.arange(0, TURNS, _HEADING_STRIDE)
    )
    whole = union(_local_volumes(workspace, grip, release, surface.height))
    clear = (
        contact_risks(whole, workspace.fixtures.owned_by(0), 1, turns, origins)[:, 0] < workspace.caution.blocking_risk
    )
    turns, origins, extents = turns[clear], origins[clear], whole.mean + 2 * whole.spread
    if isinstance(release, SteepPosture):
        extents = np.tile(
            extents[whole.heights[:, 0] < surface.height + workspace.scene.objects[grip.index].shape.height].max(
                axis=0
            ),
            (2, 1),
        )
        return _placed(extents, turns, origins), 0.1 * _askew_costs(turns, origins)
    in_front = extents[:, 0] > release.palm + 0.001
    rear = extents[~in_front].max(axis=0) + np.maximum(-_FOREARM * DIRECTIONS[:, 0], 0.0)
    return _placed(np.stack([extents[in_front].max(axis=0), rear]), turns, origins), 0.1 * _askew_costs(turns, origins)


def _placed(pieces: Floats, turns: Ints, origins: Floats) -> Floats:
    return pieces[:, (np.arange(TURNS) - turns[:, None]) % TURNS].swapaxes(0, 1) + (origins @ DIRECTIONS.T)[:, None]


def _grid(workspace: Workspace, index: int, surface: Surface) -> Floats:
    """Centres at which the object stands well on the surface, from edge to edge, as far as an arm could reach."""
    inset, reach = workspace.scene.objects[index].shape.footing + 0.008, _GRID * _MAX_GRID / 2 + 0.5
    lows, highs = (surface.slab.bounds[:, :2] + [[inset], [-inset]]).clip(-reach, reach)
    axes = [
        np.linspace(low, high, max(int((high - low) / _GRID) + 2, 0)) for low, high in zip(lows, highs, strict=True)
    ]
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return centres[surface.inset(centres) > inset - 1e-6]


def _hand_poses(
    workspace: Workspace, grip: Grip, release: Posture, spots: Spots, headings: Ints
) -> tuple[Ints, Floats]:
    turns = np.tile(headings, len(spots.centres))
    offsets = transform_points(np.outer(turns * TURN, (0, 0, 1)), mean_pose(grip.poses))
    origins = np.repeat(spots.centres, len(headings), axis=0) - offsets
    reach = workspace.robot.reach(release, spots.surface.height)
    keep = reach.reachable(np.column_stack([origins, turns * TURN]))
    keep &= reach.reachable(np.column_stack([origins - 2 * RETREAT * DIRECTIONS[turns], turns * TURN]))
    return turns[keep], origins[keep]


def _askew_costs(turns: Ints, origins: Floats) -> Floats:
    """A hand that points away from the base has the most room to move."""
    return 0.02 * np.abs(wrap_angle(turns * TURN - np.arctan2(origins[:, 1], origins[:, 0])))


def _release_posture(workspace: Workspace, grip: Grip) -> Posture | None:
    """The narrowest whose fingertips pass the object as the hand backs away."""
    sideways = (grip.volume.mean + 2 * grip.volume.spread)[:, [TURNS // 4, 3 * TURNS // 4]].max()
    if isinstance(grip.posture, SteepPosture):
        return grip.posture
    postures = [p for p in workspace.robot.hand.grasps if p.pitch == grip.posture.pitch]
    return next((p for p in postures if p.aperture / 2 > sideways + _FINGER_ROOM and p.closure < grip.closure), None)


def _local_volumes(workspace: Workspace, grip: Grip, release: Posture, height: float) -> tuple[Volume, Volume]:
    """The object, and the hand as it opens and backs away, in the posture's frame."""
    if isinstance(release, SteepPosture):
        return grip.volume.raised(height), shaft(workspace, release, height, grip.index)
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
    turns, origins = _hand_poses(workspace, grip, release, spots, headings)
    held, hand = _local_volumes(workspace, grip, release, spots.surface.height)
    risks = workspace.risks(union([held, hand]), turns, origins)
    costs = request.cost(risks)
    if isinstance(goal, Vacate):
        left_in = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1, turns, origins)[:, 0]
        crowded = np.maximum(request.relevant(risks).max(axis=1), left_in) > workspace.caution.blocking_risk
        costs = np.where(crowded, IMPOSSIBLE, costs + RISK_COST * left_in)
    elif isinstance(goal, StandOn):
        costs = np.where(request.relevant(risks).max(axis=1) > workspace.caution.blocking_risk, IMPOSSIBLE, costs)
    if isinstance(goal, StandOn) and not isinstance(release, SteepPosture):
        forearm = hand.swept((-_FOREARM, 0.0)).select(np.flatnonzero(hand.mean[:, 0] <= release.palm + 0.001))
        rows = np.flatnonzero(costs < IMPOSSIBLE)
        costs[rows] += 0.2 * request.relevant(workspace.risks(forearm, turns[rows], origins[rows])).max(axis=1)
    return turns, origins, costs + _askew_costs(turns, origins), risks


def _lower(
    request: Request, grip: Grip, near: Floats | None, release: Posture, surface: Surface, pose: Floats, risks: Floats
) -> Move | None:
    workspace, goal, turn, height = request.workspace, request.goal, round(pose[2] / TURN), surface.height
    if isinstance(goal, StandOn):  # The arm may not count on anything being moved for it, either.
        request = replace(request, avoid=frozenset(range(workspace.fixed_column)))
    back = -RETREAT * DIRECTIONS[turn]
    held, hand = (volume.placed(turn, pose[:2]) for volume in _local_volumes(workspace, grip, release, height))
    rise = descent(release, workspace.scene.objects[grip.index]) if isinstance(release, SteepPosture) else 0.0
    shifts = [(0.0, 0.0, _DROP - LIFT), (0.0, 0.0, rise) if rise else (*back, 0.0)]
    arm = follow_hand(request, release, pose, height, shifts, risks, (EMPTY, EMPTY), near, LIFT)
    if arm is None:
        return None
    miss = 0.0
    if isinstance(goal, StandAt):
        shape = workspace.scene.objects[request.index].shape
        slop = _SLOPS * grip.posture.release_spread(shape)
        poses = compose(compose(pose, np.resize(grip.poses, slop.shape) + slop), (*-shape.centre, 0.0))
        miss = 1 - stands_at(shape, poses, goal.pose).mean()
    elif isinstance(goal, Vacate):
        miss = contact_risks(held.with_give(BRUSH), goal.region.owned_by(0), 1)[0, 0]
    legs: tuple[Leg, ...] = (
        Transit(arm.paths[0][0], grip.closure, grip),
        Travel("lower", arm.paths[0], grip.closure, grip),
        Open(grip, release, pose, height),
        Travel("lift", arm.paths[1], release.closure, leaving=True)
        if rise
        else Push("retreat", arm.paths[1], release, pose, back, height),
        # A plan ends with the arm out of the clutter, where it hides nothing from the camera.
        *([] if isinstance(goal, Vacate) else [Transit(None, release.closure)]),
    )
    return Move(legs, union([held, hand, arm.volume]), arm.risks, held.with_give(BRUSH), RISK_COST * miss)
