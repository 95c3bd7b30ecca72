"""The `place` action: stand an object that is in the hand already on a surface."""

from collections.abc import Iterator

from .base import BaseAction
from .common.placing import set_down
from .common.spots import free_spots
from .grip import Grip
from .interface import Option, Request, StandAt, StandOn


class SetDown(BaseAction):
    """Set down the object of one grip. The placement planner makes it, so it is not in the library."""

    name = "place"
    goals = (StandOn, StandAt)

    def __init__(self, grip: Grip) -> None:
        self._grip = grip

    def options(self, request: Request) -> Iterator[Option]:
        """Yield set-downs of the held object for a `StandOn` or `StandAt` goal, each already worked out."""
        if request.index == self._grip.index and isinstance(request.goal, StandOn | StandAt):
            for move in set_down(request, self._grip, free_spots(request)):
                yield Option(float(request.cost(move.risks)), lambda move=move: move)  # type: ignore[misc]
