"""Ranks the heights at which a level hand may grasp an object."""

from dataclasses import dataclass

import numpy as np

from ...mechanics.pushing.sections import section
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import floats
from ...world.geometry.poses import transform_points
from ...world.geometry.volumes import HEADING_COUNT, HEADING_STEP
from ...world.scene.success import neighbours
from ..context import PlanningContext
from .grasps import hold_chance
from .level_hands import level_hands


@dataclass(frozen=True)
class _Tuning:
    """What a height costs."""

    rise_cost: float = 1.0
    """Actions per metre by which the hand is higher than it could be. Closing high up may tip the object."""
    slip_cost: float = 3.0
    """Actions for a height at which the hand is sure to lose what it would hold at the best."""
    palm_gap: float = 0.002
    """m between the palm and the object, where a height is judged."""


_TUNING = _Tuning()


def ranked_hands(context: PlanningContext, index: int) -> list[tuple[list[Preshape], float]]:
    """Return the object's groups from `level_hands`, each with the cost of its height in actions, the best first."""

    def rank() -> list[tuple[list[Preshape], float]]:
        item = context.scene.objects[index]
        lowest = context.robot.hand.grasps[0].height
        groups = level_hands(context.robot.hand, item.shape)
        costs = [_TUNING.rise_cost * max(group[0].height - lowest, 0.0) for group in groups]
        if not item.shape.is_prism:
            chances = [_hold_chance(context, index, group[-1]) for group in groups]
            costs = [cost + _TUNING.slip_cost * (max(chances) - own) for cost, own in zip(costs, chances, strict=True)]
        return sorted(zip(groups, costs, strict=True), key=lambda hand: hand[1])

    return context.remember(("level hands", index), rank)


def _hold_chance(context: PlanningContext, index: int, preshape: Preshape) -> float:
    """Estimate how well a hand holds the object at its own height, across the narrowest side there from either end."""
    item = context.scene.objects[index]
    points, radius = section(item.shape, *preshape.finger_heights)
    if not len(points):
        return 0.0
    yaws = np.arange(HEADING_COUNT) * HEADING_STEP
    narrowest = yaws[np.ptp(points @ [np.sin(yaws), np.cos(yaws)], axis=0).argmin()]
    chances = []
    for yaw in (narrowest, narrowest + np.pi):
        turned = transform_points((0.0, 0.0, yaw), points)
        x = max(preshape.palm - turned[:, 0].min() + radius + _TUNING.palm_gap, 0.0)
        pose = floats([x, -(turned[:, 1].min() + turned[:, 1].max()) / 2, yaw])
        chances.append(hold_chance(context.robot, item, preshape, pose))
    return max(chances)


def passes_over(context: PlanningContext, index: int, preshape: Preshape) -> bool:
    """Return whether a preshape is raised, and is the first to be high enough to pass over some other object."""
    scene = context.scene
    lowest = context.robot.hand.grasps[0]
    lower = [group[0].height for group, _ in ranked_hands(context, index) if group[0].height < preshape.height]
    if preshape.height <= lowest.height:
        return False
    underside = scene.heights(index)[0] + lowest.outline.heights.min() - lowest.height
    tops = [scene.heights(other)[1] - underside for other in neighbours(scene, index)]
    return any(max(lower, default=0.0) <= top < preshape.height for top in tops)
