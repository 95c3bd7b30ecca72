"""The frictions and pressures that the planner allows for: the ranges of capture regions, and draws for particles."""

import numpy as np

from ...support.arrays import Floats, floats
from ...world.scene.layout import Layout
from ...world.scene.physical_ranges import FINGER_FRICTIONS, OBJECT_FRICTION
from .limit_surface import pressure_ratios
from .rollouts import Physics

_MOST_FRICTION = round(FINGER_FRICTIONS[1] + 0.2, 6)
"""The highest friction coefficient of a capture region: a little beyond the roughest fingers, as its table is coarse.
"""
GRASP_FRICTIONS = (0.3, _MOST_FRICTION)
"""The range of the fingers' effective friction in a push-grasp. A contact that also rocks the object, or bears some of
its weight, has only part of its friction left for the plane."""
SWEEP_FRICTIONS = (0.15, _MOST_FRICTION)
"""The range of the fingers' effective friction in a sweep.

It starts lower than in a push-grasp, since over a long push the object's small hops let it creep along the hand.
"""


def ratio_ranges(layout: Layout) -> Floats:
    """Return `(bodies, 2)`: each body's limit-surface ratio in metres, under uniform pressure and on its rim."""
    scene = layout.scene
    of_objects = [pressure_ratios(item.shape) for item in scene.objects]
    of_fixtures = [(1.0, 1.0) for _ in scene.fixtures]  # They never move, so any positive ratio will do.
    return floats(of_objects + of_fixtures)


def draw_physics(layout: Layout, count: int, rng: np.random.Generator, least: float = FINGER_FRICTIONS[0]) -> Physics:
    """Draw the pressure under each body, and the fingers' friction from `least` up, for `count` particles."""
    low, high = ratio_ranges(layout).T
    ratios = rng.uniform(low, high, (count, len(low)))
    return Physics(ratios, rng.uniform(least, FINGER_FRICTIONS[1], count), OBJECT_FRICTION)


def with_rocking(physics: Physics, least: float, rng: np.random.Generator) -> Physics:
    """Lower the fingers' friction in half of the particles, to anything down to `least`, as rocking contacts do."""
    full = physics.pusher_friction
    return physics._replace(pusher_friction=np.minimum(rng.uniform(least, 2 * full - least), full))
