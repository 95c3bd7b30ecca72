"""Straight pushes in which objects push each other, as batches of candidates."""

from dataclasses import dataclass

import numpy as np

from ...mechanics.pushing.chains import Rules, Traces
from ...mechanics.pushing.solver import SolverState
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Floats, Ints
from ...world.geometry.poses import transform_points
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, free_advance
from ..context import PlanningContext
from ..grip import Grip
from .push_simulator import PushSimulator

_BACK_OFFS = np.arange(0.0, 0.22, 0.03)
_START_RISK = 0.01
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
