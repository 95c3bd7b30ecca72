"""What differs from one real object to the next, and no scene states: its balance, its frictions and how it rolls.

The ranges are the simulator's own. The planner is not told them.
"""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats
from ..world.geometry.shapes import Shape
from ..world.scene.objects import SceneObject
from .solids import second_moments


@dataclass(frozen=True)
class _Ranges:
    """The lowest and highest value of each trait, between which it is drawn uniformly."""

    mass_factors: tuple[float, float] = (0.75, 1.25)
    """The true mass over the stated one. Fruit and opened packets vary by this much."""
    sliding_factors: tuple[float, float] = (0.6, 1.4)
    """The object's friction on its surface over the surface's stated one: from glazed ware to cardboard."""
    finger_frictions: tuple[float, float] = (0.45, 1.15)
    """The friction between a rubber pad and the object: from dusty plastic to clean metal."""
    rolling: tuple[float, float] = (0.0002, 0.0008)
    """m. The rolling resistance, which stops an apple on a slope of 0.3° to 1.3°."""
    centre_shift: float = 0.5
    """The most that the centre of mass is off, in standard deviations of the volume: 14 % of a box's side."""


_RANGES = _Ranges()


@dataclass(frozen=True, eq=False)
class Traits:
    """The true properties of one object that is no prism."""

    centre_shift: Floats
    """`(3,)`: the centre of mass less that of a uniform density, in m in the shape's axes."""
    sliding_friction: float
    """The coefficient of friction on surfaces, obstacles and other objects. Of two objects', the higher counts."""
    finger_friction: float
    """The coefficient of friction on the robot."""
    rolling_resistance: float
    """The torque that resists rolling, over the load (m)."""


def usual_traits(surface_friction: float) -> Traits:
    """Return the middle of every range, for an object on a surface with that stated friction."""
    return Traits(np.zeros(3), surface_friction, sum(_RANGES.finger_frictions) / 2, sum(_RANGES.rolling) / 2)


def slipperiest_traits(surface_friction: float) -> Traits:
    """Return the traits of a uniform object that slides and rolls as easily as any that is drawn."""
    sliding = surface_friction * _RANGES.sliding_factors[0]
    return Traits(np.zeros(3), sliding, _RANGES.finger_frictions[0], _RANGES.rolling[0])


def draw_traits(shape: Shape, surface_friction: float, rng: np.random.Generator) -> Traits:
    """Draw the traits of an object on a surface with that stated friction."""
    direction = rng.standard_normal(3)
    in_ball = direction / np.linalg.norm(direction) * np.cbrt(rng.random())
    return Traits(
        centre_shift=_RANGES.centre_shift * np.linalg.cholesky(second_moments(shape)) @ in_ball,
        sliding_friction=surface_friction * rng.uniform(*_RANGES.sliding_factors),
        finger_friction=rng.uniform(*_RANGES.finger_frictions),
        rolling_resistance=rng.uniform(*_RANGES.rolling),
    )


def draw_mass(item: SceneObject, rng: np.random.Generator) -> float:
    """Draw an object's true mass (kg): near the stated one, or within the stated factor of one that is a guess."""
    if item.doubt.mass_factor > 1:
        return item.mass * item.doubt.mass_factor ** rng.uniform(-1, 1)
    return item.mass * rng.uniform(*_RANGES.mass_factors)
