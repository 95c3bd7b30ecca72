"""The frictions and pressures that the planner allows for: the ranges of capture regions, and draws for particles."""

import functools

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import corners
from ...world.geometry.shapes import Shape
from ...world.scene.layout import Layout
from ...world.scene.objects import SceneObject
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
    """Draw each body's pressure and centre of mass, and the fingers' friction from `least` up, for `count` rows."""
    low, high = ratio_ranges(layout).T
    ratios = rng.uniform(low, high, (count, len(low)))
    physics = Physics(ratios, rng.uniform(least, FINGER_FRICTIONS[1], count), OBJECT_FRICTION)
    if not any(item.centre_sigma for item in layout.scene.objects):
        return physics
    centres = np.zeros((count, len(low), 2))
    for index, item in enumerate(layout.scene.objects):
        centres[:, index] = _draw_centres(item.shape, item.centre_sigma, count, rng)
    return physics._replace(centres=centres)


def spread_physics(item: SceneObject, count: int, frictions: tuple[float, float]) -> Physics:
    """Return `count` particles for one object alone, the same every time, over a range of finger frictions."""
    return _spread_physics(item.shape, item.centre_sigma, count, frictions)


@functools.lru_cache(maxsize=256)
def _spread_physics(shape: Shape, centre_sigma: float, count: int, frictions: tuple[float, float]) -> Physics:
    rng = np.random.default_rng(0)
    ratios = floats(np.resize(pressure_ratios(shape), (count, 1)))
    centres = floats(_draw_centres(shape, centre_sigma, count, rng)[:, None])
    return Physics(ratios, rng.permutation(np.linspace(*frictions, count)), 0.0, centres)


def _draw_centres(shape: Shape, sigma: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw `(count, 2)` offsets in m of an object's true centre of mass. As it stands, that is over its base."""
    offsets = rng.normal(0.0, sigma, (count, 2))
    points = corners(shape.base.convex_hull) - shape.centre
    edges = np.roll(points, -1, axis=0) - points
    normals = np.column_stack([edges[:, 1], -edges[:, 0]])
    rooms = np.maximum((normals * points).sum(axis=1), 1e-12)
    return offsets / np.maximum((offsets @ normals.T / rooms).max(axis=1, keepdims=True), 1.0)


def with_rocking(physics: Physics, least: float, rng: np.random.Generator) -> Physics:
    """Lower the fingers' friction in half of the particles, to anything down to `least`, as rocking contacts do."""
    full = physics.pusher_friction
    return physics._replace(pusher_friction=np.minimum(rng.uniform(least, 2 * full - least), full))
