"""Turns a sequence of moves into one unbroken motion, by planning the transits between them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...actions.context import Workspace
from ...actions.goto import GoTo
from ...actions.interface import Action, Reach, Request
from ...actions.segments import Close, Grip, Leg, Open, Push, Reshape, Transit, Travel
from ...robot.collision.clearance import make_checker
from ...robot.collision.edges import free_waypoints
from ...support.arrays import Floats
from ...support.threads import in_parts
from ...world.geometry.volumes import EMPTY, Volume, union
from ...world.scene.layout import Stream
from ..search.backward import Choice


class LinkError(Exception):
    """No free path leads into, through or out of the steps `suspects`."""

    def __init__(self, *suspects: int) -> None:
        self.suspects = suspects


def link(
    workspace: Workspace,
    actions: Sequence[Action],
    choices: Sequence[Choice],
    start: Floats,
    seed: int,
    held: Grip | None = None,
    via_home: bool = False,
) -> list[list[Leg]]:
    """Each step's legs, with every transit planned in the scene as it will be by then.

    With `via_home` every step ends there, out of the camera's way.
    """
    for number, choice in enumerate(choices):
        if not workspace.remember(("certified", choice), partial(_is_certain, workspace, choice)):
            raise LinkError(number)
    objects, waiting = list(workspace.objects), []
    q, closure = start, held.closure if held else workspace.robot.rest_closure
    seed, rest = int(Stream.MOTION.generator(seed).integers(1 << 62)), workspace.robot.rest_closure
    pieces: list[list[Sequence[Leg]]] = [[] for _ in choices]
    for number, choice in enumerate(choices):
        home = [Transit(None, held.closure, held) if held and choice.index != held.index else Transit(None, rest)]
        for place, leg in enumerate(
            (*choice.move.legs, *home * (via_home and not isinstance(choice.move.legs[-1], Transit)))
        ):
            pieces[number].append([leg])
            if not isinstance(leg, Transit):
                q, closure = _state_after(leg, q, closure)
                continue
            if place:  # The step's pushes are done.
                objects = _after(choice, objects)
            if leg.grip:
                objects[leg.grip.index] = EMPTY
            goal = Reach(q, closure, leg, union(objects), seed)
            waiting.append((number, place, Request(workspace, choice.index, goal)))
            q, closure = workspace.robot.home if leg.q is None else leg.q, leg.closure
            if leg.q is None and leg.grip and number < len(choices) - 1:  # Only planning it tells where it ends.
                _fill(actions, waiting, pieces)
                for part in pieces[number][place]:
                    q, closure = _state_after(part, q, closure)
        objects = _after(choice, objects)
    _fill(actions, waiting, pieces)
    return [[leg for piece in step for leg in piece] for step in pieces]


def _after(choice: Choice, objects: list[Volume]) -> list[Volume]:
    moved = {**choice.move.also_moves, choice.index: choice.move.ends or EMPTY}
    return [moved.get(index, own) for index, own in enumerate(objects)]


def _fill(
    actions: Sequence[Action], waiting: list[tuple[int, int, Request]], pieces: list[list[Sequence[Leg]]]
) -> None:
    """Plans the waiting transits side by side, the last first, since that is the likeliest to fail."""
    queue, failed = iter(range(len(waiting))[::-1]), list[int]()

    def work(_: slice) -> None:
        for turn in queue:
            number, place, request = waiting[turn]
            if (legs := _transit(actions, request)) is None:
                failed.append(turn)
            if failed:
                return
            pieces[number][place] = legs or ()

    # An action of the user's own need not be safe to call from two threads.
    in_parts(work, len(waiting), 1 if any(isinstance(action, GoTo) for action in actions) else 10**9)
    if failed:
        number, place, _ = waiting[max(failed)]
        raise LinkError(*([number] if place or number == 0 else [number - 1, number]))
    waiting.clear()


def _transit(actions: Sequence[Action], request: Request) -> Sequence[Leg] | None:
    moves = (option.work_out() for action in actions for option in action.options(request))
    return next((move.legs for move in moves if move is not None), None)


def _state_after(leg: Leg, q: Floats, closure: float) -> tuple[Floats, float]:
    if isinstance(leg, Travel | Push):
        return leg.path[-1], closure
    if isinstance(leg, Close):
        return q, leg.grip.closure
    if isinstance(leg, Open):
        return q, leg.posture.closure
    assert isinstance(leg, Reshape)
    return q, leg.closure


def _is_certain(workspace: Workspace, choice: Choice) -> bool:
    """The search looked at waypoints alone. This checks every edge against the fixtures and the robot."""
    for leg in choice.move.legs:
        if isinstance(leg, Travel | Push):
            closure = leg.closure if isinstance(leg, Travel) else leg.posture.closure
            if free_waypoints(workspace.bare_checker(closure), leg.path) < len(leg.path):
                return False
        if isinstance(leg, Travel) and leg.grip:
            # The held object starts or ends on the surface, so only the raised end can be free.
            raised = leg.path[-1:] if leg.kind == "lift" else leg.path[:1]
            checker = make_checker(workspace.robot.chain, leg.grip.body, workspace.fixed_obstacles)
            if free_waypoints(checker, np.array(raised)) == 0:
                return False
    return True
