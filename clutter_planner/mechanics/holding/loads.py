"""What a grasp has to bear: an object's weight, and all that is uncertain about it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.shapes import Shape
from ...world.geometry.surface_samples import SurfaceSamples
from ...world.scene.objects import SceneObject
from ...world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS
from ..grasping import CARRY_ACCELERATION, GRAVITY

_GOLDEN_SHARE = (5**0.5 - 1) / 2
"""Multiples of this, modulo 1, spread evenly however many are taken."""
_HEIGHT_DEVIATION = 0.0015
"""m. The error of the hand's height on an object, which decides a grasp of its last few millimetres."""
_LIGHTEST_GUESS = 0.05
"""kg. Whatever its size, an object of unknown mass may be an empty shell as light as this."""


@dataclass(frozen=True, eq=False)
class Load:
    """An object's weight, and the grip that is to bear it by friction on two sides."""

    mass: float
    """kg, as the scene states it."""
    squeeze: float
    """N. The force with which each side of the hand presses."""

    @property
    def usually_slips(self) -> bool:
        """Whether even upright walls slip at the stated mass and the middle of the fingers' frictions."""
        return sum(FINGER_FRICTIONS) * self.squeeze < self.mass * (GRAVITY + CARRY_ACCELERATION)

    def __str__(self) -> str:
        """Compare the grip with the weight, in words."""
        low, high = FINGER_FRICTIONS
        held = f"{2 * low * self.squeeze:.1f} to {2 * high * self.squeeze:.1f} N"
        return (
            f"it weighs {self.mass * GRAVITY:.1f} N, and a grip of {self.squeeze:.1f} N holds {held} "
            f"at a friction of {low:g} to {high:g}"
        )


class Draws(NamedTuple):
    """What an object may really be like, with a row for each particle."""

    frictions: Floats
    """`(particles,)` coefficients between it and the fingers."""
    masses: Floats
    """`(particles,)`, in kg."""
    centres: Floats
    """`(particles, 3)`, m: its centre of mass, from the stated one in x and y and from its lowest point in z."""
    tilts: Floats
    """`(particles, 4)` standard normal errors of its slopes where the fingers touch."""
    rises: Floats
    """`(particles,)`, m: how much higher than planned the hand is on it."""


def draw_loads(item: SceneObject, frictions: Floats, rng: np.random.Generator) -> Draws:
    """Draw an object's mass, its centre, its slopes and the height for each of `(particles,)` finger frictions."""
    count = len(frictions)
    factors = np.interp((0.5 + _GOLDEN_SHARE * np.arange(count)) % 1, (0, 1), MASS_FACTORS)
    factors *= item.doubt.mass_factor ** rng.uniform(-1, 1, count)
    centres = rng.normal((0.0, 0.0, item.shape.centre_height), item.centre_sigma, (count, 3))
    centres[:, 2] = centres[:, 2].clip(0.0, item.shape.height)
    rises = rng.normal(0.0, _HEIGHT_DEVIATION, count)
    return Draws(floats(frictions), item.mass * factors, floats(centres), rng.standard_normal((count, 4)), rises)


def kindest_loads(item: SceneObject, frictions: Floats) -> Draws:
    """Return the object with every guess in its favour, for each friction. Only what fails even so is refused."""
    count = len(frictions)
    centres = np.tile((0.0, 0.0, item.shape.centre_height), (count, 1))
    return Draws(floats(frictions), np.full(count, known_mass(item)), centres, np.zeros((count, 4)), np.zeros(count))


def face_value_loads(item: SceneObject, drawn: Draws) -> Draws:
    """Return drawn loads with the object's guesses in its favour. The errors that are no guess stay as drawn."""
    kindest = kindest_loads(item, drawn.frictions)
    doubt = item.doubt
    return drawn._replace(
        masses=kindest.masses if doubt.mass_factor > 1 else drawn.masses,
        centres=kindest.centres if item.shape.is_guessed or doubt.mass_factor > 1 else drawn.centres,
        tilts=kindest.tilts if item.shape.is_guessed or doubt.depth_sigma else drawn.tilts,
    )


def known_mass(item: SceneObject) -> float:
    """Return the mass (kg) that an object is known to have: the stated one, or very little if that is a guess."""
    return item.mass if item.doubt.mass_factor == 1 else min(item.mass / item.doubt.mass_factor, _LIGHTEST_GUESS)


def surface_of(item: SceneObject) -> SurfaceSamples:
    """Return an object's surface with its doubts, about its centre of mass in x and y."""
    return _surface(item.shape, item.doubt.depth_sigma)


@lru_cache(maxsize=64)
def _surface(shape: Shape, depth_sigma: float) -> SurfaceSamples:
    points, normals, doubts = shape.samples
    # Which side of a primitive was unseen is not recorded, so opposite walls share the doubt.
    walls = np.hypot(normals[:, 0], normals[:, 1])
    return SurfaceSamples(points - (*shape.centre, 0.0), np.array(normals), np.hypot(doubts, walls * depth_sigma / 2))
