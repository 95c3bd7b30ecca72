"""Limits that keep a push planar and quasi-static: where a hand meets an object, when that tips it, and how fast."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import DIRECTIONS
from ...world.scene.objects import SceneObject
from ...world.scene.physical_ranges import SURFACE_FRICTION_FACTORS
from ...world.scene.surfaces import USUAL_FRICTION

HARMLESS_LEAN = np.tan(np.radians(8))
"""The slope by which an object may lean off a high point of contact before a lower one takes over the push."""
MIN_OVERLAP = 0.008
"""m. By how much an object must be taller than the height at which the hand meets it."""


@dataclass(frozen=True)
class _Tuning:
    """The margins against tipping and riding up."""

    centre_deviations: float = 1.0
    """The centre of mass is taken so many standard deviations nearer the edge. The friction is at its worst too."""
    max_slope: float = 1.0
    """The tangent of a wall's lean away from the hand. Beyond 45° the hand presses down more than it pushes."""
    least_barrier: float = 0.08**2 / (2 * 9.81)
    """m. The height that a centre of mass gains from the speed of a push, 8 cm/s. A lower barrier is knocked over."""
    direction_stride: int = 3
    """Heading steps between the sides from which a shape is met."""


_TUNING = _Tuning()


class Contact(NamedTuple):
    """Where an upright pusher meets a shape, over all the sides that it may come from."""

    height: float
    """m. The highest point of first contact above the shape's bottom."""
    rides_up: bool
    """Whether most sides slope away so much there that the pusher would ride up them."""


def highest_push(shape: Shape, surface_friction: float, centre_sigma: float = 0.0) -> float:
    """Return the height above the surface, in m, beyond which a level push may tip the shape.

    A shape tips when the height exceeds its tipping distance over the surface's friction coefficient. The shape may
    turn as it is pushed and the friction is uncertain, so this takes the nearest edge and the highest friction that
    trials draw. `centre_sigma` is the standard deviation of the centre of mass, in m.
    """
    return _sure_tipping_distance(shape, centre_sigma) / (surface_friction * SURFACE_FRICTION_FACTORS[1])


@functools.lru_cache(maxsize=1024)
def contact_between(shape: Shape, low: float, high: float) -> Contact:
    """Find where a pusher whose face reaches from `low` to `high`, in m above the shape's bottom, meets the shape."""
    if shape.is_prism:
        return Contact(low, rides_up=False)
    points = shape.samples.points
    points = points[(points[:, 2] >= low) & (points[:, 2] <= high)]
    if not len(points):
        return Contact(low, rides_up=True)
    extents = points[:, :2] @ DIRECTIONS[:: _TUNING.direction_stride].T
    first = (extents - HARMLESS_LEAN * points[:, 2:]).argmax(axis=0)
    setbacks = extents.max(axis=0) - extents.max(axis=0, where=points[:, 2:] >= low + MIN_OVERLAP, initial=-1.0)
    return Contact(float(points[first, 2].max()), bool(np.median(setbacks) > _TUNING.max_slope * MIN_OVERLAP))


def sliding_refusal(item: SceneObject) -> str | None:
    """Return why an object may not be pushed at any height, by the hand or by another object; None if it may."""
    shape = item.shape
    if item.is_raised:
        return "it lies on something, and would fall"
    if shape.rolls:
        return "it would roll on when the hand stops"
    if shape.is_prism and not item.centre_sigma:
        return None
    barrier = np.hypot(_sure_tipping_distance(shape, item.centre_sigma), shape.centre_height) - shape.centre_height
    return "it stands so unsteadily that a push would topple it" if barrier < _TUNING.least_barrier else None


def _sure_tipping_distance(shape: Shape, centre_sigma: float) -> float:
    """Return the shape's tipping distance, in m, less the doubt about its centre of mass."""
    return max(shape.tipping_distance - _TUNING.centre_deviations * centre_sigma, 0.0)


def quasi_static_share(surface_friction: float) -> float:
    """Return the share of its usual speed, at most 1, at which to push on a surface with this friction coefficient.

    Objects coast farther on a slippery surface. At this speed they coast no farther than on a usual one.
    """
    return min(1.0, (surface_friction / USUAL_FRICTION) ** 0.5)
