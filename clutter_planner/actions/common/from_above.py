"""The space that a hand needs to come straight down round an object, and to leave with it."""

from functools import partial

import numpy as np

from ...mechanics.holding.landing import lands
from ...mechanics.holding.loads import surface_of
from ...robot.gripper.top_preshapes import TopPreshape
from ...robot.gripper.top_tracing import TIP_LENGTH
from ...support.arrays import Bools, Floats, floats
from ...world.geometry.volumes import Volume, make_volume, support, union
from ...world.scene.objects import SceneObject
from ...world.scene.scene import Scene
from ..context import PlanningContext
from .grasps import placements_of

_CARRY_ROOM = 0.03
"""m. The spare height under a ceiling that it takes to carry an object over the others."""
_NESTING_DEPTH = 0.01
"""m. An object whose lowest point is this far under the top of what bears it lies in that, and not on it."""
_SLIDING_SHARE = 0.5
"""An object with up to this share of its bearer's mass slides over that, unless their frictions differ threefold."""


def descent_volume(
    context: PlanningContext, preshape: TopPreshape, surface_height: float, index: int, width: float | None = None
) -> Volume:
    """Return the hand round an object, with the space above it up to where it is over every object on the surface.

    It includes the fingertips' way to a part that is `width` metres across, by default the object's narrowest side.
    The outlines are in the preshape's frame, and the heights in the base frame.
    """
    hand = preshape.volume.raised(surface_height)
    heights = hand.heights + (0.0, descent_height(preshape, context.scene.objects[index]))
    heights[:, 1] = np.maximum(heights[:, 1], highest_top(context, surface_height))
    tips = _fingertip_volume(preshape, context.scene.objects[index].shape.width if width is None else width)
    return union([hand._replace(heights=heights), tips.raised(surface_height)])


def _fingertip_volume(preshape: TopPreshape, width: float) -> Volume:
    """Return what the fingertips sweep as they close to `width` (m). They may dip below where they start."""
    family = preshape.family
    path = preshape.fingers.path
    closure = float(np.interp(width, family.apertures, family.closures))
    share = max(closure - preshape.closure, 0.0) / (1 - preshape.closure)
    swept = np.split(path[: int(share * (len(path) - 1)) + 1], preshape.outline.first[1:-1], axis=1)
    bottom = preshape.outline.heights[0, 0]
    return make_volume([support(corners.reshape(-1, 2)) for corners in swept], (bottom, bottom + TIP_LENGTH))


def descent_height(preshape: TopPreshape, item: SceneObject) -> float:
    """Return the metres that the hand comes straight down, from just above the object to where it grasps."""
    return item.shape.height + preshape.family.headroom - preshape.lowest


def landings(item: SceneObject, preshape: TopPreshape, poses: Floats, rng: np.random.Generator) -> tuple[Bools, Bools]:
    """Find where the open hand comes down on top of an object, at `(particles, 3)` poses in the preshape's frame.

    Returns:
        Whether it does so in each particle with the shape as it is described, and with its guessed parts drawn.
    """
    test = partial(lands, preshape.family.undersides, surface_of(item), preshape.number, placements_of(preshape, poses))
    landed = test(np.zeros(len(poses)))
    return landed, test(rng.standard_normal(len(poses))) if item.has_guesses else landed


def drags_its_bearers(scene: Scene, index: int) -> bool:
    """Return whether sliding an object takes along what it rests on: it lies in that, or is not far lighter."""
    bearers = scene.stacking.below[index]
    if not bearers:
        return scene.objects[index].is_raised
    bottom = scene.heights(index)[0]
    is_inside = any(scene.heights(other)[1] > bottom + _NESTING_DEPTH for other in bearers)
    return is_inside or scene.objects[index].mass > _SLIDING_SHARE * min(scene.objects[i].mass for i in bearers)


def way_out(context: PlanningContext, index: int) -> Floats | None:
    """Return the `[dx, dy]` in metres that takes an object out from under a low ceiling, such as the next shelf.

    The result is None if there is room to lift the object over the rest.
    """

    def find() -> Floats | None:
        scene = context.scene
        bottom, top = scene.heights(index)
        point = (*context.mean_position(index), top)
        needed = highest_top(context, bottom) + top - bottom + context.robot.hand.length + _CARRY_ROOM
        ceiling = scene.ceiling_over(point)
        base = context.mount.position
        return scene.way_out(point, base=base) if ceiling and ceiling.bounds[0, 2] < needed else None

    return context.remember(("way out", index), find)


def highest_top(context: PlanningContext, height: float) -> float:
    """Return the top of the tallest object on the highest surfaces at or under `height`, in m in the base frame."""
    scene = context.scene
    floors = floats([surface.height for surface in scene.supports])
    floor = max((surface.height for surface in scene.surfaces if surface.height <= height), default=height)
    return float(context.layout.outlines.heights[: context.layout.count, 1].max(where=floors == floor, initial=height))
