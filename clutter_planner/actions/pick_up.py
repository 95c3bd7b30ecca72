"""PickUp: a grasp, a carry, and setting the object down where the goal asks."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..world.geometry.volumes import union
from .common.plough import plough_options
from .interface import Hold, Move, Option, Request, StandAt, StandOn, Vacate, not_yet
from .push_grasp import PushGrasp, grasp_options, grip_of
from .segments import Travel
from .set_down import Spots, free_spots, set_down
from .top_grasp import top_grasp_options

# It takes the arm longer than a sweep, so at equal risk the sweep goes first.
_CARRY_COST = 0.15


class PickUp:
    name = "pick_up"

    def __init__(self, fits: bool = True, from_above: bool = False, ploughs: bool = False) -> None:
        """With `holds` it also serves a goal to keep the object in the hand, as a push-grasp alone does."""
        self._holds = fits
        self._from_above = from_above
        self._ploughs = ploughs

    def options(self, request: Request) -> Iterator[Option]:
        if isinstance(request.goal, Hold) and self._holds:
            yield from PushGrasp().options(request)
        elif isinstance(request.goal, StandAt | StandOn | Vacate):
            yield Option(_CARRY_COST, not_yet)
            spots = None
            from_above = top_grasp_options(request) if self._from_above else ()
            # What a plough does to the others is known only when nothing is planned after it.
            crowded = plough_options(request) if self._ploughs and isinstance(request.goal, StandAt) else ()
            for grasp in heapq.merge(grasp_options(request), from_above, crowded, key=lambda option: option.cost):
                if grasp.work_out is not_yet:
                    yield Option(grasp.cost + _CARRY_COST, not_yet)
                    continue
                if spots is None and not (spots := free_spots(request)):
                    request.context.refusals[request.index]["set down"] = "there is no free spot for it"
                    return
                yield Option(grasp.cost + _CARRY_COST, partial(_work_out, request, grasp, spots))


def _work_out(request: Request, grasp: Option, spots: list[Spots]) -> Move | None:
    lifted = grasp.work_out()
    if lifted is None:
        return None
    lift = lifted.segments[-1]
    assert isinstance(lift, Travel)
    # Objects that the grasp has moved out of the way are out of the set-down's too.
    after = replace(request, gone=request.gone | request.in_the_way(lifted.risks))
    after = replace(after, avoid=frozenset(range(request.context.fixed_column))) if lifted.also_moves else after
    if (down := next(set_down(after, grip_of(lifted), spots, lift.path[-1]), None)) is None:
        return None
    return replace(
        lifted,
        segments=(*lifted.segments, *down.segments),
        volume=union([lifted.volume, down.volume]),
        risks=np.maximum(lifted.risks, down.risks),
        ends=down.ends,
        extra_cost=lifted.extra_cost + down.extra_cost + _CARRY_COST,
    )
