"""Straight pushes in which objects push each other, as batches of candidates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...mechanics.pushing.chains import Rules, Traces
from ...mechanics.pushing.solver import SolverState
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints
from ...world.geometry.poses import transform_points
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, free_advance, union
from ..context import PlanningContext
from ..grip import Grip
from ..interface import Hold, Move, Request
from ..segments import Push, Segment
from .arm import ArmMotion, follow_hand
from .headings import planar_poses
from .push_simulator import PushSimulator

MAX_STATIONS = 64
"""The longest chain push that is traced for ranking, in steps of `STATION`."""


@dataclass(frozen=True)
class _Tuning:
    """Where a chain push may start, and what counts as moved by one."""

    reach_probe: float = 0.1
    """m. A line is dropped unless the arm reaches its origin, or the point this far before it."""
    start_deviations: float = 3.0
    """The nearest start is clear of the object grown by so many standard deviations, so as not to come down on it."""
    start_margin: float = 0.004
    """m. The gap that it leaves besides."""
    back_off_step: float = 0.03
    """m between the starts that are tried, back along the line, where a neighbour stands at the nearest."""
    max_back_off: float = 0.22
    """m. All of them are less than this far behind the nearest."""
    min_advance: float = 0.04
    """m. The arm must reach this far past the nearest start, or the push could move nothing."""
    max_start_risk: float = 0.01
    """The hand has room at a start where it is less likely than this to touch any one thing."""
    moved_distance: float = 0.001
    """m. An object that goes farther along x or y, in any particle, has been moved."""


_TUNING = _Tuning()
_BACK_OFF_GROUPS = (slice(0, 2), slice(2, 4), slice(4, None))
"""The starts of a line are tested in these groups, the nearest first, to spare the rest once one has room."""


@dataclass(frozen=True, eq=False)
class PushTool:
    """One way to hold the hand for a chain push, with what it takes to simulate that."""

    preshape: Preshape
    relative_direction: int
    """Heading steps from where the hand points to where it travels."""
    solver: SolverState
    """The scene's bodies, with the preshape's outline as the pusher."""
    rules: Rules
    """Which bodies may be pushed, and how far."""
    hand: Volume
    """The hand at the surface's height, in the preshape's frame."""
    grip: Grip | None
    """An object in the hand, which is then part of the preshape's outline."""
    max_stations: int = MAX_STATIONS
    """The longest push that is worth tracing, in steps of `STATION`."""


@dataclass(frozen=True, eq=False)
class ChainPushes:
    """Candidate chain pushes that share a tool. Arrays have one row for each."""

    tool: PushTool
    aims: Ints
    """`(pushes,)`: the object that each push is meant for."""
    directions: Ints
    """`(pushes,)` heading indices of the travel."""
    starts: Floats
    """`(pushes, 2)` positions of the preshape's frame at the start, in metres in the base frame."""

    @property
    def poses(self) -> Floats:
        """The `(pushes, 3)` poses `[x, y, yaw]` of the preshape's frame at the start, in the base frame."""
        return planar_poses(self.starts, (self.directions - self.tool.relative_direction) % HEADING_COUNT)

    @property
    def along(self) -> Floats:
        """The `(pushes, 2)` unit vectors of the travel."""
        return DIRECTIONS[self.directions]

    def select(self, rows: Ints | list[int]) -> "ChainPushes":
        """Return the pushes with these row numbers."""
        return ChainPushes(self.tool, self.aims[rows], self.directions[rows], self.starts[rows])

    def trace(self, simulator: PushSimulator, stations: int, particles: Floats, rough: bool = False) -> Traces:
        """Simulate all the pushes in one particle, or one push in all the particles, as `PushSimulator.trace` does."""
        tool = self.tool
        pushers = transform_points(self.poses[:, None], tool.preshape.outline.points)
        return simulator.trace(tool.solver, tool.rules, pushers, self.along, self.aims, stations, particles, rough)


def pushable(simulator: PushSimulator, refusal: Callable[[int], str | None]) -> Bools:
    """Return which of the simulator's bodies the hand itself may push: the movable ones that have no `refusal`."""
    return np.array([movable and not refusal(index) for index, movable in enumerate(simulator.movable)])


def make_tool(
    simulator: PushSimulator,
    preshape: Preshape,
    relative_direction: int,
    direct: Bools,
    grip: Grip | None = None,
    max_stations: int = MAX_STATIONS,
) -> PushTool:
    """Return the tool for a preshape on the simulator's surface. The hand itself may push the bodies in `direct`."""
    solver = simulator.solver(preshape.outline)
    rules = simulator.rules(whole=False, direct=direct)
    hand = preshape.volume.raised(simulator.surface.height)
    return PushTool(preshape, relative_direction, solver, rules, hand, grip, max_stations)


def line_origins(centre: Floats, directions: Ints, offsets: Floats) -> Floats:
    """Return a point `(lines, 2)` on each line of travel that has `centre` its offset, in metres, to the left."""
    leftward = DIRECTIONS[directions][:, ::-1] * [-1, 1]
    return centre - offsets[:, None] * leftward


def free_starts(
    context: PlanningContext,
    simulator: PushSimulator,
    tool: PushTool,
    aim: int,
    directions: Ints,
    origins: Floats,
    back_off_step: float = _TUNING.back_off_step,
) -> ChainPushes:
    """Find where on each line the hand has room to start, as near as it can be to the object that it is meant for.

    Args:
        context: The scene and the robot.
        simulator: Gives the surface.
        tool: How the hand is held.
        aim: The object that the pushes are meant for.
        directions: `(lines,)` heading indices of the travel.
        origins: `(lines, 2)`: a point of each line beside the object's centre, in metres in the base frame.
        back_off_step: The metres between the starts that are tried, back along each line.

    Returns:
        One push for each line that has such a start within the arm's reach.
    """
    reach = context.robot.reach(tool.preshape, simulator.surface.height)
    headings = (directions - tool.relative_direction) % HEADING_COUNT
    keep = reach.reachable(planar_poses(origins - _TUNING.reach_probe * DIRECTIONS[directions], headings))
    keep |= reach.reachable(planar_poses(origins, headings))
    directions = directions[keep]
    origins = origins[keep]
    headings = headings[keep]

    along = DIRECTIONS[directions]
    advance = free_advance(
        tool.hand, context.objects[aim], headings, origins, directions, _TUNING.start_deviations, _TUNING.start_margin
    )
    back_offs = np.arange(0.0, _TUNING.max_back_off, back_off_step)
    # A line that never meets the object has a huge advance, which the clip keeps within bounds.
    distances = advance.clip(-1, 1)[:, None] - back_offs
    starts = origins[:, None] + distances[..., None] * along[:, None]
    start_headings = np.broadcast_to(headings[:, None], starts.shape[:2])
    usable = reach.reachable(np.dstack([starts, start_headings * HEADING_STEP]))
    usable &= reach.reachable(planar_poses(starts[:, 0] + _TUNING.min_advance * along, headings))[:, None]

    free = np.zeros_like(usable)
    for group in _BACK_OFF_GROUPS:
        tried = usable[:, group] & ~free.any(axis=1, keepdims=True)
        risks = context.risks(tool.hand, start_headings[:, group][tried], starts[:, group][tried])
        free[:, group][tried] = risks.max(axis=1) < _TUNING.max_start_risk
    rows = np.flatnonzero(free.any(axis=1))
    return ChainPushes(tool, np.full(len(rows), aim), directions[rows], starts[rows, free[rows].argmax(axis=1)])


def arm_behind(
    before: PlanningContext,
    after: PlanningContext,
    simulator: PushSimulator,
    push: ChainPushes,
    shifts: Sequence[Sequence[float]],
    above: float,
) -> ArmMotion | None:
    """Find the arm's paths for one push, as `follow_hand` does; None if there are none, or the push moves nothing.

    The simulation has accounted for the hand. The arm must pass over everything, both `before` and `after` the push.
    """
    if not (moved := moved_bodies(before.particles, after.particles)):
        return None
    request = Request(before, int(push.aims[0]), Hold(), avoid=before.all_objects, gone=frozenset(moved))
    ends = (union([before.objects[other] for other in moved]), union([after.objects[other] for other in moved]))
    no_risks = np.zeros(before.fixture_column + 1)
    height = simulator.surface.height
    return follow_hand(request, push.tool.preshape, push.poses[0], height, shifts, no_risks, ends, above=above)


def push_and_retreat(
    push: ChainPushes, height: float, shift: Floats, back: Floats, paths: Sequence[Floats]
) -> list[Push]:
    """Return the segments of one push by `shift` and then `back` (m), along two arm paths, on a surface at `height`."""
    tool = push.tool
    start = push.poses[0]
    return [
        Push("push", paths[0], tool.preshape, start, shift, height, tool.grip),
        Push("retreat", paths[1], tool.preshape, start + (*shift, 0.0), back, height, tool.grip),
    ]


def pushed_move(
    before: PlanningContext,
    after: PlanningContext,
    push: ChainPushes,
    shift: Floats,
    segments: Sequence[Segment],
    arm: ArmMotion,
) -> Move:
    """Return the move of one push by `shift` (m), which turns the scene `before` into that `after` it."""
    index = int(push.aims[0])
    heading = int(push.directions[0] - push.tool.relative_direction)
    volume = union([push.tool.hand.placed(heading, push.starts[0]).swept(shift), arm.volume])
    others = {other: after.objects[other] for other in moved_bodies(before.particles, after.particles)}
    others.pop(index, None)
    return Move(tuple(segments), volume, np.zeros(before.fixture_column + 1), after.objects[index], also_moves=others)


def moved_bodies(before: Floats, after: Floats) -> list[int]:
    """Return the bodies that have moved, in any particle, between two `(particles, bodies, 3)` arrays of poses."""
    distances = np.abs(after - before)[..., :2].max(axis=(0, 2))
    return list(np.flatnonzero(distances > _TUNING.moved_distance).tolist())
