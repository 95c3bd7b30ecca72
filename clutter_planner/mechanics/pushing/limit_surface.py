"""The ellipsoid limit surface: the friction wrenches that a sliding contact patch can give."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...world.geometry.polygons import corners
from ...world.geometry.shapes import Shape


@dataclass(frozen=True)
class LimitSurface:
    """Wrenches `[fx, fy, torque]` and twists `[vx, vy, omega]` are about the centre of friction."""

    ratio: float
    """Greatest torque over greatest force, in metres: the mean distance of the pressure from its centre."""
    max_force: float = 1.0

    @property
    def _weights(self) -> Floats:
        return np.array([1.0, 1.0, self.ratio**-2]) / self.max_force**2

    def load(self, wrench: ArrayLike) -> Floats:
        """Below 1 the patch holds this wrench; at 1 it slides."""
        return np.sqrt((np.square(wrench) * self._weights).sum(axis=-1))

    def twist(self, wrench: ArrayLike) -> Floats:
        """The motion that an applied wrench causes, up to a positive scale: the surface's normal."""
        return np.asarray(wrench) * self._weights

    def wrench(self, twist: ArrayLike) -> Floats:
        """The wrench that it takes to slide with this twist."""
        direction = np.asarray(twist) / self._weights
        return direction / self.load(direction)[..., None]


def uniform_ratio(points: Floats) -> float:
    """The mean distance from the origin over a polygon: its ratio under uniform pressure.

    Each edge spans a triangle with the origin, over which the integral has a closed form.
    """
    start = points
    end = np.roll(points, -1, axis=0)
    along = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
    height = start[:, 0] * along[:, 1] - start[:, 1] * along[:, 0]
    t0 = (start * along).sum(axis=1)
    t1 = (end * along).sum(axis=1)

    def integral(t: Floats) -> Floats:
        return height * (t * np.hypot(t, height) + height**2 * np.arcsinh(t / (np.abs(height) + 1e-12))) / 6

    return float((integral(t1) - integral(t0)).sum() / (height * (t1 - t0) / 2).sum())


@functools.lru_cache(maxsize=1024)
def pressure_ratios(shape: Shape) -> tuple[float, float]:
    """The ratio with the pressure spread evenly, and with all of it on the rim or the outer corners."""
    uniform = uniform_ratio(corners(shape.base) - shape.centre)
    rim = np.linalg.norm(corners(shape.base.convex_hull) - shape.centre, axis=1).mean()
    return uniform, max(uniform, float(rim))
