"""Whether a push tips an object over instead of sliding it."""

from ...world.geometry.shapes import Shape
from ...world.scene.physical_ranges import SURFACE_FRICTION_FACTORS
from ...world.scene.surfaces import USUAL_FRICTION


def highest_push(shape: Shape, surface_friction: float) -> float:
    """The height above the surface beyond which a level push may tip the shape.

    It tips when the height exceeds footing / friction. The shape may turn as it is pushed and the
    friction is uncertain, so this takes the nearest edge and the highest friction that trials draw.
    """
    return shape.tipping_distance / (surface_friction * SURFACE_FRICTION_FACTORS[1])


def quasi_static_share(surface_friction: float) -> float:
    """On a slippery surface objects coast farther, so a push slows to this share of its speed to keep that distance."""
    return min(1.0, (surface_friction / USUAL_FRICTION) ** 0.5)
