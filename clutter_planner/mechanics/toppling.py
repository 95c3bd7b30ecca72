"""Whether a push tips an object over instead of sliding it."""

from ..world.layout import SURFACE_FRICTION_FACTORS
from ..world.shapes import Shape


def highest_push(shape: Shape, surface_friction: float) -> float:
    """The height above the surface beyond which a level push may tip the shape.

    It tips when the height exceeds footing / friction. The shape may turn as it is pushed and the
    friction is uncertain, so this takes the nearest edge and the highest friction that trials draw.
    """
    return shape.footing / (surface_friction * SURFACE_FRICTION_FACTORS[1])
