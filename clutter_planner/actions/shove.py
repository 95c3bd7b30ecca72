"""The shove: a straight push of the hand into a crowd, in which objects push each other.

No capture region describes that, so a shove is simulated: first in the likeliest world, then in all of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..mechanics.pushing.chains import STATION, Rules, Traces
from ..mechanics.pushing.solver import SolverState
from ..robot.gripper.preshapes import Preshape
from ..robot.gripper.top_preshapes import TopPreshape
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import transform_points
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, free_advance, union
from .common.arm import follow_hand
from .common.in_hand import loaded_preshape
from .common.push_simulator import PushSimulator
from .common.straight_pushes import push_refusal
from .context import PlanningContext
from .grip import Grip
from .interface import Hold, Move, Request
from .push_grasp import LIFT
from .segments import Push, Segment, Transit, Travel

MAX_STATIONS = 64
_TURNS = (0, 15, -15, 18, -18)
_DIRECTION_STRIDE = 3
_OFFSETS = (-0.035, 0.0, 0.035)
_BACK_OFFS = np.arange(0.0, 0.22, 0.03)
_START_RISK = 0.01
_RETREAT = 0.02
_STIRRED = 0.001


@dataclass(frozen=True, eq=False)
class PushTool:
    """A posture, and the angle from its heading to the push."""

    preshape: Preshape
    turn: int
    solver: SolverState
    rules: Rules
    hand: Volume
    grip: Grip | None


@dataclass(frozen=True, eq=False)
class ChainPushes:
    """Candidates that share a way. Arrays have one row each."""

    tool: PushTool
    aims: Ints
    directions: Ints
    starts: Floats

    @property
    def poses(self) -> Floats:
        return np.column_stack([self.starts, (self.directions - self.tool.turn) % HEADING_COUNT * HEADING_STEP])

    @property
    def along(self) -> Floats:
        return DIRECTIONS[self.directions]

    def select(self, rows: Ints | list[int]) -> "ChainPushes":
        return ChainPushes(self.tool, self.aims[rows], self.directions[rows], self.starts[rows])

    def trace(self, simulator: PushSimulator, stations: int, particles: Floats, rough: bool = False) -> Traces:
        tool = self.tool
        pushers = transform_points(self.poses[:, None], self.tool.preshape.outline.points)
        return simulator.trace(tool.solver, tool.rules, pushers, self.along, self.aims, stations, particles, rough)


def find_tools(context: PlanningContext, simulator: PushSimulator, grip: Grip | None) -> Iterator[PushTool]:
    """For each angle, the posture that may push the most of the crowd without toppling it."""
    if grip and isinstance(grip.preshape, TopPreshape):
        return  # What hangs from the fingertips would swing.
    preshapes = [loaded_preshape(context.scene, grip)] if grip else context.robot.hand.fists
    for turn in _TURNS:
        allowed = [
            np.array(
                [free and not push_refusal(context, i, preshape, turn) for i, free in enumerate(simulator.movable)]
            )
            for preshape in preshapes
        ]
        best = int(np.argmax(np.sum(allowed, axis=1)))
        if allowed[best].any():
            preshape = preshapes[best]
            hand = preshapes[best].volume.raised(simulator.surface.height)
            yield PushTool(
                preshape, turn, simulator.solver(preshape.outline), simulator.rules(False, allowed[best]), hand, grip
            )


def find_shoves(context: PlanningContext, simulator: PushSimulator, tool: PushTool, aim: int) -> ChainPushes:
    """Shoves towards one object from every side, each starting as near to it as the hand has room."""
    directions = np.repeat(np.arange(0, HEADING_COUNT, _DIRECTION_STRIDE), len(_OFFSETS))
    along = DIRECTIONS[directions]
    # The middle of the hand's breadth goes for the object.
    left, right = tool.hand.mean[
        :, [(tool.turn + HEADING_COUNT // 4) % HEADING_COUNT, (tool.turn - HEADING_COUNT // 4) % HEADING_COUNT]
    ].max(axis=0)
    offsets = np.resize(_OFFSETS, len(directions)) + np.clip((left - right) / 2, -0.03, 0.03)
    origins = context.samples(aim)[:, :2].mean(axis=0) - offsets[:, None] * along[:, ::-1] * [-1, 1]
    return free_starts(context, simulator, tool, aim, directions, origins)


def free_starts(
    context: PlanningContext, simulator: PushSimulator, tool: PushTool, aim: int, directions: Ints, origins: Floats
) -> ChainPushes:
    """Of the lines through `origins`, those on which the hand has room somewhere before it meets the object."""
    reach = context.robot.reach(tool.preshape, simulator.surface.height)
    headings = (directions - tool.turn) % HEADING_COUNT
    hopeful = reach.reachable(np.column_stack([origins - 0.1 * DIRECTIONS[directions], headings * HEADING_STEP]))
    hopeful |= reach.reachable(np.column_stack([origins, headings * HEADING_STEP]))
    directions = directions[hopeful]
    origins = origins[hopeful]
    headings = headings[hopeful]
    along = DIRECTIONS[directions]
    advance = free_advance(tool.hand, context.objects[aim], headings, origins, directions, 3.0, 0.004)
    starts = origins[:, None] + (advance.clip(-1, 1)[:, None] - _BACK_OFFS)[..., None] * along[:, None]
    turns = np.broadcast_to(headings[:, None], starts.shape[:2])
    free = reach.reachable(np.dstack([starts, turns * HEADING_STEP]))
    free &= reach.reachable(np.column_stack([starts[:, 0] + 0.04 * along, headings * HEADING_STEP]))[:, None]
    waiting = np.ones(len(free), bool)
    for steps in (slice(0, 2), slice(2, 4), slice(4, None)):
        tried = free[:, steps] & waiting[:, None]
        free[:, steps] = tried
        free[:, steps][tried] = (
            context.risks(tool.hand, turns[:, steps][tried], starts[:, steps][tried]).max(axis=1) < _START_RISK
        )
        waiting &= ~free[:, steps].any(axis=1)
    rows = np.flatnonzero(free.any(axis=1))
    return ChainPushes(tool, np.full(len(rows), aim), directions[rows], starts[rows, free[rows].argmax(axis=1)])


def stirred(before: Floats, after: Floats) -> list[int]:
    return list(np.flatnonzero(np.abs(after - before)[..., :2].max(axis=(0, 2)) > _STIRRED).tolist())


def shove_move(
    before: PlanningContext, after: PlanningContext, simulator: PushSimulator, shove: ChainPushes, stations: int
) -> Move | None:
    """Puts the arm behind one shove. The forearm must pass over everything, before and after."""
    tool = shove.tool
    index = int(shove.aims[0])
    height = simulator.surface.height
    start = shove.poses[0]
    along = shove.along[0]
    shift = stations * STATION * along
    back = -_RETREAT * along
    rise = LIFT - (tool.preshape.height - tool.grip.preshape.height) if tool.grip else 0.0
    shifts = [(*shift, 0.0), (*back, 0.0)]
    shifts = [(0.0, 0.0, -rise), *shifts, (0.0, 0.0, rise)] if tool.grip else shifts
    moved = stirred(before.particles, after.particles)
    everyone = frozenset(range(before.fixed_column))
    request = Request(before, index, Hold(), everyone, frozenset(moved))
    ends = (union([before.objects[i] for i in moved]), union([after.objects[i] for i in moved]))
    nothing = np.zeros(before.fixed_column + 1)
    arm = follow_hand(request, tool.preshape, start, height, shifts, nothing, ends, above=rise)
    if arm is None or not moved:
        return None
    push, retreat = arm.paths[1:3] if tool.grip else arm.paths
    segments: list[Segment] = [
        Push("push", push, tool.preshape, start, shift, height, tool.grip),
        Push("retreat", retreat, tool.preshape, start + (*shift, 0.0), back, height, tool.grip),
    ]
    if tool.grip:
        down = (arm.paths[0], tool.grip.closure, tool.grip)
        up = (arm.paths[-1], tool.grip.closure, tool.grip)
        segments = [Travel("lower", *down), *segments, Travel("lift", *up, leaving=True)]
    swept = tool.hand.placed(int(shove.directions[0] - tool.turn), floats(start[:2])).swept(shift)
    others = {other: after.objects[other] for other in moved if other != index}
    first = Transit(arm.paths[0][0], tool.preshape.closure, tool.grip)
    return Move((first, *segments), union([swept, arm.volume]), nothing, after.objects[index], also_moves=others)
