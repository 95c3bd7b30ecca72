"""Limits that keep a push quasi-static: how high it may be without tipping an object, and how fast."""

from ...world.geometry.shapes import Shape
from ...world.scene.physical_ranges import SURFACE_FRICTION_FACTORS
from ...world.scene.surfaces import USUAL_FRICTION


def highest_push(shape: Shape, surface_friction: float) -> float:
    """Return the height above the surface, in m, beyond which a level push may tip the shape.

    A shape tips when the height exceeds its tipping distance over the surface's friction coefficient. The shape may
    turn as it is pushed and the friction is uncertain, so this takes the nearest edge and the highest friction that
    trials draw.
    """
    return shape.tipping_distance / (surface_friction * SURFACE_FRICTION_FACTORS[1])


def quasi_static_share(surface_friction: float) -> float:
    """Return the share of its usual speed, at most 1, at which to push on a surface with this friction coefficient.

    Objects coast farther on a slippery surface. At this speed they coast no farther than on a usual one.
    """
    return min(1.0, (surface_friction / USUAL_FRICTION) ** 0.5)
