"""PickUp: a push-grasp, a carry, and setting the object down where the goal asks."""

from collections.abc import Iterator
from functools import partial

from .interface import Hold, Move, Option, Request, StandAt, Vacate
from .push_grasp import PushGrasp, grasp_options
from .set_down import Spots, free_spots, set_down

# It takes the arm longer than a sweep, so at equal risk the sweep goes first.
_CARRY_COST = 0.15


class PickUp:
    name = "pick_up"

    def __init__(self, holds: bool = True) -> None:
        """With `holds` it also serves a goal to keep the object in the hand, as a push-grasp alone does."""
        self._holds = holds

    def options(self, request: Request) -> Iterator[Option]:
        if isinstance(request.goal, Hold) and self._holds:
            yield from PushGrasp().options(request)
        elif isinstance(request.goal, StandAt | Vacate):
            spots = None
            for grasp in grasp_options(request):
                if spots is None and not (spots := free_spots(request)):
                    request.workspace.refusals[request.index]["set down"] = "there is no free spot for it"
                    return
                yield Option(grasp.cost + _CARRY_COST, partial(_work_out, request, grasp, spots))


def _work_out(request: Request, grasp: Option, spots: list[Spots]) -> Move | None:
    lifted = grasp.work_out()
    return None if lifted is None else set_down(request, lifted, spots, _CARRY_COST)
