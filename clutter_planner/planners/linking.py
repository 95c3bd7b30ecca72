"""Turns a sequence of moves into one unbroken motion, by planning the transits between them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..actions.interface import Action, Reach, Request
from ..actions.legs import Close, Grip, Leg, Open, Push, Reshape, Transit, Travel
from ..actions.workspace import Workspace
from ..robot.collision import free_waypoints, make_checker
from ..support.arrays import Floats
from ..world.layout import Stream
from ..world.volumes import EMPTY, union
from .search import Choice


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
    objects, steps = list(workspace.objects), []
    q, closure = start, held.closure if held else workspace.robot.rest_closure
    seeds, rest = Stream.MOTION.generator(seed), workspace.robot.rest_closure
    for number, choice in enumerate(choices):
        legs: list[Leg] = []
        last = choice.move.legs[-1]
        home = [Transit(None, held.closure, held) if held and choice.index != held.index else Transit(None, rest)]
        for leg in (*choice.move.legs, *home * (via_home and not isinstance(last, Transit))):
            filled: Sequence[Leg] | None = [leg]
            if isinstance(leg, Transit):
                if legs:  # The step's pushes are done.
                    objects = [choice.move.also_moves.get(index, own) for index, own in enumerate(objects)]
                    objects[choice.index] = choice.move.ends or EMPTY
                if leg.grip:
                    objects[leg.grip.index] = EMPTY
                goal = Reach(q, closure, leg, union(objects), int(seeds.integers(1 << 62)))
                filled = _transit(actions, Request(workspace, choice.index, goal))
            if filled is None:
                raise LinkError(*([number] if legs or number == 0 else [number - 1, number]))
            for part in filled:
                q, closure = _state_after(part, q, closure)
            legs += filled
        objects[choice.index] = choice.move.ends or EMPTY
        objects = [choice.move.also_moves.get(index, own) for index, own in enumerate(objects)]
        steps.append(legs)
    return steps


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
