"""Remembers how the objects have stood in a closed loop, so that it does not go in circles."""

from dataclasses import dataclass

import numpy as np

from ...actions.context import PlanningContext
from ...actions.interface import Move
from ...support.arrays import Floats
from ...world.geometry.volumes import Volume, middle_of

_SAME_PLACE = 0.02
"""m. An object that is this near to where it stood has not moved, allowing for a camera's noise."""


@dataclass(frozen=True, eq=False)
class History:
    """The arrangements that a closed loop has planned from."""

    arrangements: tuple[dict[str, Floats], ...] = ()
    """For each look, the `[x, y]` of the middle of each object by name, in metres in the base frame."""

    def after(self, context: PlanningContext) -> "History":
        """Return the history with the arrangement of one more look."""
        return History((*self.arrangements, _middles(context, {})))

    def moves_of(self, context: PlanningContext, index: int) -> int:
        """Return how often an object has been moved between two looks."""
        name = context.scene.objects[index].name
        places = [each[name] for each in self.after(context).arrangements if name in each]
        return int((np.linalg.norm(np.diff(places, axis=0), axis=1) > _SAME_PLACE).sum())

    def repeats(self, context: PlanningContext, move: Move, index: int) -> bool:
        """Return whether a move of one object would leave all as they stood at an earlier look."""
        if move.ends is None:
            return False
        middles = _middles(context, {**move.also_moves, index: move.ends})
        return any(
            all(np.linalg.norm(middles[name] - earlier[name]) < _SAME_PLACE for name in shared)
            for earlier in self.arrangements
            if (shared := middles.keys() & earlier.keys())
        )


def _middles(context: PlanningContext, moved: dict[int, Volume]) -> dict[str, Floats]:
    """Return the middle of each real object from above, with the `moved` ones in their new places."""
    return {
        item.name: middle_of(moved.get(index, context.objects[index]))
        for index, item in enumerate(context.scene.objects)
        if item.is_real
    }
