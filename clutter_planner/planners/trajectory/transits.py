"""Turns a sequence of moves into one unbroken motion, by planning the transits between them."""

import sys
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ...actions.common.sight import lines_of_sight, until_out_of_sight
from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.interface import Reach, Request
from ...actions.library import Library
from ...actions.segments import ArmSegment, Segment, Transit
from ...robot.kinematics.chain import Chain
from ...robot.kinematics.turns import can_wind, turns_towards
from ...support.arrays import Floats
from ...support.threads import in_parts
from ...world.geometry.volumes import EMPTY, Volume, union
from ...world.scene.layout import Stream
from ..search.choices import Choice


class TransitError(Exception):
    """No free path leads into, through or out of the steps whose indices are `suspects`."""

    def __init__(self, *suspects: int) -> None:
        self.suspects = suspects


class _WaitingTransit(NamedTuple):
    """A transit that is yet to be planned, and where it belongs."""

    step: int
    position: int
    """Its index among the step's segments."""
    request: Request


_Expansions = list[list[Sequence[Segment]]]
"""For each segment of each step, the segments that stand for it: itself, or those planned for a transit."""


def plan_transits(
    context: PlanningContext,
    library: Library,
    choices: Sequence[Choice],
    start: Floats,
    seed: int,
    held: Grip | None = None,
    via_home: bool = False,
    viewpoints: Sequence[Sequence[float]] = (),
) -> list[list[Segment]]:
    """Return each move's segments, with every transit planned in the scene as it will be by then.

    Args:
        context: The scene before the first move.
        library: The allowed actions, of which those that serve `Reach` plan the transits.
        choices: The moves, in the order of execution.
        start: The arm's `(joints,)` configuration before the first move.
        seed: The settings' seed, from which that of the path planner is drawn.
        held: What is in the hand at the start.
        via_home: Whether every step is to end at the robot's home, out of the camera's way.
        viewpoints: As in `Settings`. With `via_home`, an empty hand goes only as far as clears their view.

    Raises:
        TransitError: If a move's own path touches a fixture or the robot, or a transit has no free path.
    """
    for step, choice in enumerate(choices):
        if not context.remember(("certified", choice.move), partial(_clears_fixtures, context, choice)):
            raise TransitError(step)

    path_seed = int(Stream.MOTION.generator(seed).integers(1 << 62))
    objects = list(context.objects)
    winds = can_wind(context.robot.chain).any()
    q = start
    closure = held.closure if held else context.robot.rest_closure
    waiting: list[_WaitingTransit] = []
    expansions: _Expansions = [[] for _ in choices]
    for step, choice in enumerate(choices):
        segments = list(_ending_at_home(context, choice, held) if via_home else choice.move.segments)
        for position in range(len(segments)):
            segments[position:] = _the_short_way(context.robot.chain, segments[position:], q)
            segment = segments[position]
            expansions[step].append([segment])
            if not isinstance(segment, Transit):
                q, closure = segment.end_state(q, closure)
                continue

            if position > 0:  # The step's pushes are done.
                objects = _objects_after(choice, objects)
            if segment.grip:
                objects[segment.grip.index] = EMPTY
            goal = Reach(q, closure, segment, union(objects), path_seed)
            waiting.append(_WaitingTransit(step, position, Request(context, choice.index, goal)))
            q = context.robot.home if segment.q is None else segment.q
            closure = segment.closure

            # Only planning it tells how near to home an object can be carried, how many turns from home a joint
            # ends, or where the view is clear, and the next step starts there.
            stops_short = via_home and len(viewpoints) > 0 and not segment.grip and bool(context.scene.poses)
            if segment.q is None and (stops_short or ((segment.grip or winds) and step < len(choices) - 1)):
                _plan_waiting(library, waiting, expansions)
                if stops_short:
                    sight = lines_of_sight(context.scene, viewpoints)
                    expansions[step][position] = until_out_of_sight(context, expansions[step][position], sight)
                for part in expansions[step][position]:
                    q, closure = part.end_state(q, closure)
        objects = _objects_after(choice, objects)

    _plan_waiting(library, waiting, expansions)
    return [[segment for expansion in of_step for segment in expansion] for of_step in expansions]


def _ending_at_home(context: PlanningContext, choice: Choice, held: Grip | None) -> tuple[Segment, ...]:
    """Return the move's segments and then a transit home, unless they end with a transit already."""
    segments = choice.move.segments
    if isinstance(segments[-1], Transit):
        return segments
    if held and choice.index != held.index:
        return (*segments, Transit(q=None, closure=held.closure, grip=held))
    return (*segments, Transit(q=None, closure=context.robot.rest_closure))


def _the_short_way(chain: Chain, segments: list[Segment], q: Floats) -> list[Segment]:
    """Add whole turns to a leading transit, and to all up to the next, so that it is as short as can be from `q`."""
    transit, *rest = segments
    if not isinstance(transit, Transit) or transit.q is None:
        return segments
    run = list(takewhile(lambda segment: not isinstance(segment, Transit), rest))
    paths = [segment.path for segment in run if isinstance(segment, ArmSegment)]
    turns = turns_towards(chain, np.vstack([transit.q, *paths]), q)
    if not turns.any():
        return segments
    turned = [moved for segment in (transit, *run) if (moved := segment.turned(turns))]
    return [*turned, *rest[len(run) :]] if len(turned) > len(run) else segments


def _objects_after(choice: Choice, objects: list[Volume]) -> list[Volume]:
    """Return each object's volume once the move is done. One that stays in the hand has none."""
    moved = {**choice.move.also_moves, choice.index: choice.move.ends or EMPTY}
    return [moved.get(index, volume) for index, volume in enumerate(objects)]


def _plan_waiting(library: Library, waiting: list[_WaitingTransit], expansions: _Expansions) -> None:
    """Plan the waiting transits side by side, put their segments into `expansions`, and empty `waiting`."""
    # All threads draw on this one queue. The last transit comes first, since it is the likeliest to fail.
    queue = reversed(range(len(waiting)))
    failed: list[int] = []

    def work(_: slice) -> None:
        for index in queue:
            step, position, request = waiting[index]
            segments = _plan_transit(library, request)
            if segments is None:
                failed.append(index)
            if segments is None or failed:
                return
            expansions[step][position] = segments

    # An action of the user's own need not be safe to call from two threads.
    transits_per_thread = 1 if library.transits_are_thread_safe else sys.maxsize
    in_parts(work, len(waiting), transits_per_thread)

    if failed:
        step, position, _ = waiting[max(failed)]
        if position == 0 and step > 0:  # It leads from one step to the next, so either may be at fault.
            raise TransitError(step - 1, step)
        raise TransitError(step)
    waiting.clear()


def _plan_transit(library: Library, request: Request) -> Sequence[Segment] | None:
    moves = (option.work_out() for action in library.actions for option in action.options(request))
    return next((move.segments for move in moves if move is not None), None)


def _clears_fixtures(context: PlanningContext, choice: Choice) -> bool:
    """Check every edge of a move against the fixtures and the robot itself. The search looked at waypoints alone."""
    return all(segment.clears_fixtures(context) for segment in choice.move.segments)
