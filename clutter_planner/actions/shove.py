"""The shove: a straight push of the hand into a crowd, in which objects push each other.

No capture region describes that, so a shove is simulated: first in the likeliest world, then in all of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..mechanics.pushing.chains import STATION, Rules, Traces
from ..mechanics.pushing.solver import Stage
from ..robot.gripper.preshapes import Posture
from ..robot.gripper.top_preshapes import SteepPosture
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import transform_points
from ..world.geometry.volumes import DIRECTIONS, TURN, TURNS, Volume, free_advance, union
from .common.arm import follow_hand
from .common.in_hand import loaded_posture
from .common.push_simulator import Crowd
from .common.straight_pushes import push_refusal
from .context import Workspace
from .interface import Hold, Move, Request
from .push_grasp import LIFT
from .segments import Grip, Leg, Push, Transit, Travel

MAX_STATIONS = 64
_TURNS = (0, 15, -15, 18, -18)
_DIRECTION_STRIDE = 3
_OFFSETS = (-0.035, 0.0, 0.035)
_BACK_OFFS = np.arange(0.0, 0.22, 0.03)
_START_RISK = 0.01
_RETREAT = 0.02
_STIRRED = 0.001


@dataclass(frozen=True, eq=False)
class Way:
    """A posture, and the angle from its heading to the push."""

    posture: Posture
    turn: int
    stage: Stage
    rules: Rules
    hand: Volume
    grip: Grip | None


@dataclass(frozen=True, eq=False)
class Shoves:
    """Candidates that share a way. Arrays have one row each."""

    way: Way
    aims: Ints
    directions: Ints
    starts: Floats

    @property
    def poses(self) -> Floats:
        return np.column_stack([self.starts, (self.directions - self.way.turn) % TURNS * TURN])

    @property
    def along(self) -> Floats:
        return DIRECTIONS[self.directions]

    def select(self, rows: Ints | list[int]) -> "Shoves":
        return Shoves(self.way, self.aims[rows], self.directions[rows], self.starts[rows])

    def trace(self, crowd: Crowd, stations: int, worlds: Floats, rough: bool = False) -> Traces:
        way, pushers = self.way, transform_points(self.poses[:, None], self.way.posture.outline.points)
        return crowd.trace(way.stage, way.rules, pushers, self.along, self.aims, stations, worlds, rough)


def find_ways(workspace: Workspace, crowd: Crowd, grip: Grip | None) -> Iterator[Way]:
    """For each angle, the posture that may push the most of the crowd without toppling it."""
    if grip and isinstance(grip.posture, SteepPosture):
        return  # What hangs from the fingertips would swing.
    postures = [loaded_posture(workspace.scene, grip)] if grip else workspace.robot.hand.fists
    for turn in _TURNS:
        allowed = [
            np.array([free and not push_refusal(workspace, i, posture, turn) for i, free in enumerate(crowd.movable)])
            for posture in postures
        ]
        best = int(np.argmax(np.sum(allowed, axis=1)))
        if allowed[best].any():
            posture, hand = postures[best], postures[best].volume.raised(crowd.surface.height)
            yield Way(posture, turn, crowd.stage(posture.outline), crowd.rules(False, allowed[best]), hand, grip)


def find_shoves(workspace: Workspace, crowd: Crowd, way: Way, aim: int) -> Shoves:
    """Shoves towards one object from every side, each starting as near to it as the hand has room."""
    directions = np.repeat(np.arange(0, TURNS, _DIRECTION_STRIDE), len(_OFFSETS))
    along = DIRECTIONS[directions]
    # The middle of the hand's breadth goes for the object.
    left, right = way.hand.mean[:, [(way.turn + TURNS // 4) % TURNS, (way.turn - TURNS // 4) % TURNS]].max(axis=0)
    offsets = np.resize(_OFFSETS, len(directions)) + np.clip((left - right) / 2, -0.03, 0.03)
    origins = workspace.samples(aim)[:, :2].mean(axis=0) - offsets[:, None] * along[:, ::-1] * [-1, 1]
    return free_starts(workspace, crowd, way, aim, directions, origins)


def free_starts(workspace: Workspace, crowd: Crowd, way: Way, aim: int, directions: Ints, origins: Floats) -> Shoves:
    """Of the lines through `origins`, those on which the hand has room somewhere before it meets the object."""
    reach, headings = workspace.robot.reach(way.posture, crowd.surface.height), (directions - way.turn) % TURNS
    hopeful = reach.reachable(np.column_stack([origins - 0.1 * DIRECTIONS[directions], headings * TURN]))
    hopeful |= reach.reachable(np.column_stack([origins, headings * TURN]))
    directions, origins, headings = directions[hopeful], origins[hopeful], headings[hopeful]
    along = DIRECTIONS[directions]
    advance = free_advance(way.hand, workspace.objects[aim], headings, origins, directions, 3.0, 0.004)
    starts = origins[:, None] + (advance.clip(-1, 1)[:, None] - _BACK_OFFS)[..., None] * along[:, None]
    turns = np.broadcast_to(headings[:, None], starts.shape[:2])
    free = reach.reachable(np.dstack([starts, turns * TURN]))
    free &= reach.reachable(np.column_stack([starts[:, 0] + 0.04 * along, headings * TURN]))[:, None]
    waiting = np.ones(len(free), bool)
    for steps in (slice(0, 2), slice(2, 4), slice(4, None)):
        tried = free[:, steps] & waiting[:, None]
        free[:, steps] = tried
        free[:, steps][tried] = (
            workspace.risks(way.hand, turns[:, steps][tried], starts[:, steps][tried]).max(axis=1) < _START_RISK
        )
        waiting &= ~free[:, steps].any(axis=1)
    rows = np.flatnonzero(free.any(axis=1))
    return Shoves(way, np.full(len(rows), aim), directions[rows], starts[rows, free[rows].argmax(axis=1)])


def stirred(before: Floats, after: Floats) -> list[int]:
    return list(np.flatnonzero(np.abs(after - before)[..., :2].max(axis=(0, 2)) > _STIRRED).tolist())


def shove_move(before: Workspace, after: Workspace, crowd: Crowd, shove: Shoves, stations: int) -> Move | None:
    """Puts the arm behind one shove. The forearm must pass over everything, before and after."""
    way, index, height = shove.way, int(shove.aims[0]), crowd.surface.height
    start, along = shove.poses[0], shove.along[0]
    shift, back = stations * STATION * along, -_RETREAT * along
    rise = LIFT - (way.posture.height - way.grip.posture.height) if way.grip else 0.0
    shifts = [(*shift, 0.0), (*back, 0.0)]
    shifts = [(0.0, 0.0, -rise), *shifts, (0.0, 0.0, rise)] if way.grip else shifts
    moved = stirred(before.worlds, after.worlds)
    everyone = frozenset(range(before.fixed_column))
    request = Request(before, index, Hold(), everyone, frozenset(moved))
    ends = (union([before.objects[i] for i in moved]), union([after.objects[i] for i in moved]))
    nothing = np.zeros(before.fixed_column + 1)
    arm = follow_hand(request, way.posture, start, height, shifts, nothing, ends, above=rise)
    if arm is None or not moved:
        return None
    push, retreat = arm.paths[1:3] if way.grip else arm.paths
    legs: list[Leg] = [
        Push("push", push, way.posture, start, shift, height, way.grip),
        Push("retreat", retreat, way.posture, start + (*shift, 0.0), back, height, way.grip),
    ]
    if way.grip:
        down, up = (arm.paths[0], way.grip.closure, way.grip), (arm.paths[-1], way.grip.closure, way.grip)
        legs = [Travel("lower", *down), *legs, Travel("lift", *up, leaving=True)]
    swept = way.hand.placed(int(shove.directions[0] - way.turn), floats(start[:2])).swept(shift)
    others = {other: after.objects[other] for other in moved if other != index}
    first = Transit(arm.paths[0][0], way.posture.closure, way.grip)
    return Move((first, *legs), union([swept, arm.volume]), nothing, after.objects[index], also_moves=others)
