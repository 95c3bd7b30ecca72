"""PickUp: a grasp, a carry, and setting the object down where the goal asks."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..world.geometry.volumes import union
from .base import BaseAction, GraspAction
from .common.grasps import grip_of
from .common.placing import set_down
from .common.spots import Spots, free_spots
from .context import SET_DOWN
from .interface import Action, Hold, Move, Option, Request, StandAt, StandOn, Vacate, not_yet
from .push_grasp import PushGrasp

_CARRY_COST = 0.15
"""Actions. Carrying takes the arm longer than a sweep, so at equal risk the sweep goes first."""


@dataclass(frozen=True)
class PickUp(BaseAction):
    """Take hold of the object with any allowed grasp, carry it, and set it down."""

    name = "pick_up"
    goals = (Hold, StandAt, StandOn, Vacate)
    order = 30
    grasps: tuple[GraspAction, ...] = (PushGrasp(),)
    """The ways to take hold. The push-grasp is always among them."""
    retrieves: bool = True
    """Whether it also keeps an object in the hand, with a push-grasp. It leaves that to `push_grasp` if it can."""

    def beside(self, others: Sequence[Action]) -> Self:
        """Use every grasp that is allowed."""
        push_grasp = PushGrasp()
        rest = [other for other in others if isinstance(other, GraspAction) and other.name != push_grasp.name]
        grasps = tuple(grasp.beside(others) for grasp in (push_grasp, *rest))
        return replace(self, grasps=grasps, retrieves=push_grasp not in others)

    def grasp_actions(self) -> Sequence[GraspAction]:
        """Return the ways to take hold."""
        return self.grasps

    def options(self, request: Request) -> Iterator[Option]:
        """Yield each grasp, followed by a set-down that meets the goal."""
        if isinstance(request.goal, Hold) and self.retrieves:
            yield from PushGrasp().options(request)
        elif isinstance(request.goal, StandAt | StandOn | Vacate):
            yield Option(_CARRY_COST, not_yet)
            spots = None
            by_action = [action.grasps(request) for action in self.grasps]
            for grasp in heapq.merge(*by_action, key=lambda option: option.cost):
                if grasp.work_out is not_yet:
                    yield Option(grasp.cost + _CARRY_COST, not_yet)
                    continue
                if spots is None and not (spots := free_spots(request)):
                    request.context.refusals[request.index][SET_DOWN] = "there is no free spot for it"
                    return
                yield Option(grasp.cost + _CARRY_COST, partial(_work_out, request, grasp, spots))


ACTION = PickUp()


def _work_out(request: Request, grasp: Option, spots: list[Spots]) -> Move | None:
    """Join a grasp to the first set-down that works from it, or return None if either fails."""
    lifted = grasp.work_out()
    if lifted is None:
        return None
    lifted_to, _ = lifted.segments[-1].end_state(request.context.robot.home, 0.0)

    # Objects that the grasp has moved out of the way are out of the set-down's too.
    after = replace(request, gone=request.gone | request.in_the_way(lifted.risks))
    if lifted.also_moves:  # A ploughing grasp is simulated with nothing moved before it.
        after = replace(after, avoid=request.context.all_objects, taken=union(list(lifted.also_moves.values())))
    if (down := next(set_down(after, grip_of(lifted), spots, near=lifted_to), None)) is None:
        return None
    return replace(
        lifted,
        segments=(*lifted.segments, *down.segments),
        volume=union([lifted.volume, down.volume]),
        risks=np.maximum(lifted.risks, down.risks),
        ends=down.ends,
        extra_cost=lifted.extra_cost + down.extra_cost + _CARRY_COST,
    )
