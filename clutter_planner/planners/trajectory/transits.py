"""Turns a sequence of moves into one unbroken motion, by planning the transits between them."""

from collections.abc import Sequence
from functools import partial

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.interface import Reach, Request
from ...actions.library import Library
from ...actions.segments import Segment, Transit
from ...support.arrays import Floats
from ...support.threads import in_parts
from ...world.geometry.volumes import EMPTY, Volume, union
from ...world.scene.layout import Stream
from ..search.backward import Choice


class TransitError(Exception):
    """No free path leads into, through or out of the steps `suspects`."""

    def __init__(self, *suspects: int) -> None:
        self.suspects = suspects


def plan_transits(
    context: PlanningContext,
    library: Library,
    choices: Sequence[Choice],
    start: Floats,
    seed: int,
    held: Grip | None = None,
    via_home: bool = False,
) -> list[list[Segment]]:
    """Each step's legs, with every transit planned in the scene as it will be by then.

    With `via_home` every step ends there, out of the camera's way.
    """
    for number, choice in enumerate(choices):
        if not context.remember(("certified", choice), partial(_clears_fixtures, context, choice)):
            raise TransitError(number)
    objects = list(context.objects)
    waiting = []
    q = start
    closure = held.closure if held else context.robot.rest_closure
    seed = int(Stream.MOTION.generator(seed).integers(1 << 62))
    rest = context.robot.rest_closure
    pieces: list[list[Sequence[Segment]]] = [[] for _ in choices]
    for number, choice in enumerate(choices):
        home = [Transit(None, held.closure, held) if held and choice.index != held.index else Transit(None, rest)]
        for place, segment in enumerate(
            (*choice.move.segments, *home * (via_home and not isinstance(choice.move.segments[-1], Transit)))
        ):
            pieces[number].append([segment])
            if not isinstance(segment, Transit):
                q, closure = segment.end_state(q, closure)
                continue
            if place:  # The step's pushes are done.
                objects = _after(choice, objects)
            if segment.grip:
                objects[segment.grip.index] = EMPTY
            goal = Reach(q, closure, segment, union(objects), seed)
            waiting.append((number, place, Request(context, choice.index, goal)))
            q = context.robot.home if segment.q is None else segment.q
            closure = segment.closure
            if (
                segment.q is None and segment.grip and number < len(choices) - 1
            ):  # Only planning it tells where it ends.
                _fill(library, waiting, pieces)
                for part in pieces[number][place]:
                    q, closure = part.end_state(q, closure)
        objects = _after(choice, objects)
    _fill(library, waiting, pieces)
    return [[segment for piece in step for segment in piece] for step in pieces]


def _after(choice: Choice, objects: list[Volume]) -> list[Volume]:
    moved = {**choice.move.also_moves, choice.index: choice.move.ends or EMPTY}
    return [moved.get(index, own) for index, own in enumerate(objects)]


def _fill(library: Library, waiting: list[tuple[int, int, Request]], pieces: list[list[Sequence[Segment]]]) -> None:
    """Plans the waiting transits side by side, the last first, since that is the likeliest to fail."""
    queue = iter(range(len(waiting))[::-1])
    failed = list[int]()

    def work(_: slice) -> None:
        for turn in queue:
            number, place, request = waiting[turn]
            if (segments := _transit(library, request)) is None:
                failed.append(turn)
            if failed:
                return
            pieces[number][place] = segments or ()

    # An action of the user's own need not be safe to call from two threads.
    in_parts(work, len(waiting), 1 if library.transits_are_thread_safe else 10**9)
    if failed:
        number, place, _ = waiting[max(failed)]
        raise TransitError(*([number] if place or number == 0 else [number - 1, number]))
    waiting.clear()


def _transit(library: Library, request: Request) -> Sequence[Segment] | None:
    moves = (option.work_out() for action in library.actions for option in action.options(request))
    return next((move.segments for move in moves if move is not None), None)


def _clears_fixtures(context: PlanningContext, choice: Choice) -> bool:
    """The search looked at waypoints alone. This checks every edge against the fixtures and the robot."""
    return all(segment.clears_fixtures(context) for segment in choice.move.segments)
