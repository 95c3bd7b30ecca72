"""Guesses the mass of an object that is not in the catalogue, and says how much is guessed of it."""

from dataclasses import dataclass

import numpy as np

from ...world.geometry.resting import enclosed_volume
from ...world.geometry.shapes import Shape
from ...world.scene.doubt import Doubt
from .fit import Sighting


@dataclass(frozen=True)
class _Tuning:
    """What household things weigh."""

    density: float = 500.0
    """kg/m³. The median of food, toys, tools and full or empty packages."""
    wall_density: float = 1.2
    """kg/m² of a vessel's surface, inside and out. A plastic cup has 0.5 and a china mug 5."""
    heavy: float = 0.5
    """kg. Past this a guess grows only as the root of the volume, since large things that one hand lifts are light."""
    least_mass: float = 0.005
    """kg. No guess is lower."""
    mass_factor: float = 3.5
    """Nine in ten such things are within this factor of the guess."""
    centre_share: float = 0.1
    """The standard deviation of a centre of mass about the middle of a shape, as a share of the shape's radius."""


_TUNING = _Tuning()
MASS_FACTOR = _TUNING.mass_factor
"""The doubt about a guessed mass."""


def guess_mass(shape: Shape, is_hollow: bool = False) -> float:
    """Return the likeliest mass (kg) of a household object of this shape."""
    mesh = shape.mesh
    mass = _TUNING.density * enclosed_volume(mesh)
    if is_hollow:
        sides = np.diff(mesh.triangles, axis=1)
        mass = _TUNING.wall_density * float(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum()) / 2
    return round(max(min(mass, float(np.sqrt(abs(mass) * _TUNING.heavy))), _TUNING.least_mass), 3)


def doubt_about(seen: Sighting, is_in_catalogue: bool) -> Doubt:
    """Return what is guessed of an object. The catalogue gives a mass, and a shape that matched it is one object."""
    fit = seen.fit
    if fit.is_known:
        return Doubt(may_be=seen.may_be)
    unseen = fit.depth_sigma if fit.shape.is_prism else float(fit.part.doubts.mean())
    centre_sigma = round(float(np.hypot(_TUNING.centre_share * fit.shape.bounding_radius, unseen / 2)), 4)
    mass_factor = 1.0 if is_in_catalogue else _TUNING.mass_factor
    return Doubt(mass_factor, centre_sigma, float(np.clip(seen.single, 0.01, 1.0)), fit.depth_sigma, seen.may_be)
