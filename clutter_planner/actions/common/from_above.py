"""The space that a hand needs to come straight down on an object, and to leave with it."""

import numpy as np

from ...robot.gripper.top_preshapes import TopPreshape
from ...support.arrays import Floats
from ...world.geometry.volumes import Volume
from ...world.scene.objects import SceneObject
from ..context import PlanningContext

HEADROOM = 0.025
"""Above the object's top, where the descent begins."""
_CARRY_ROOM = 0.03


def shaft(context: PlanningContext, preshape: TopPreshape, surface_height: float, index: int) -> Volume:
    """The hand and the space above it, up to where it is over every object."""
    hand = preshape.volume.raised(surface_height)
    heights = hand.heights + (0.0, descent(preshape, context.scene.objects[index]))
    heights[:, 1] = np.maximum(heights[:, 1], _tallest(context, surface_height))
    return hand._replace(heights=heights)


def descent(preshape: TopPreshape, item: SceneObject) -> float:
    return item.shape.height + HEADROOM - preshape.lowest


def _tallest(context: PlanningContext, surface_height: float) -> float:
    heights = context.layout.outlines.heights[: context.layout.count]
    return float(heights[heights[:, 0] == surface_height, 1].max(initial=surface_height))


def way_out(context: PlanningContext, index: int) -> Floats | None:
    """Under a ceiling too low to lift it over the rest, the shift that takes the object out from under it."""

    def find() -> Floats | None:
        scene = context.scene
        bottom, top = context.scene.heights(index)
        point = (*context.samples(index)[:, :2].mean(axis=0), top)
        needed = _tallest(context, bottom) + top - bottom + context.robot.hand.length + _CARRY_ROOM
        ceiling = scene.ceiling_over(point)
        return scene.way_out(point) if ceiling and ceiling.bounds[0, 2] < needed else None

    return context.remember(("way out", index), find)
