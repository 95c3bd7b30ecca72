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
    """The ellipsoid of friction wrenches at which a contact patch slides.

    Wrenches `[fx, fy, torque]` (N, N m) and twists `[vx, vy, omega]` are `(..., 3)`, about the centre of friction.
    """

    ratio: float
    """Greatest torque over greatest force, in metres: the mean distance of the pressure from its centre."""
    max_force: float = 1.0
    """The greatest friction force in N: the friction coefficient times the normal force."""

    @property
    def _weights(self) -> Floats:
        """The diagonal of the matrix A for which the surface is `wrench @ A @ wrench = 1`."""
        return np.array([1.0, 1.0, self.ratio**-2]) / self.max_force**2

    def load(self, wrench: ArrayLike) -> Floats:
        """Return the share of the patch's friction that a wrench uses: below 1 the patch holds, and at 1 it slides."""
        return np.sqrt((np.square(wrench) * self._weights).sum(axis=-1))

    def twist(self, wrench: ArrayLike) -> Floats:
        """Return the twist that an applied wrench causes, up to a positive scale: the limit surface's normal there."""
        return np.asarray(wrench) * self._weights

    def wrench(self, twist: ArrayLike) -> Floats:
        """Return the wrench that must be applied to slide with this twist, whatever its speed."""
        direction = np.asarray(twist) / self._weights
        return direction / self.load(direction)[..., None]


def uniform_ratio(points: Floats) -> float:
    """Return a polygon's limit-surface ratio in m under uniform pressure: its mean distance from the origin.

    Each edge spans a triangle with the origin, over which the integral has a closed form.

    Args:
        points: `(corners, 2)`, in m from the centre of friction.
    """
    start = points
    end = np.roll(points, -1, axis=0)
    along = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
    # An edge lies `height` from the origin, and runs from t0 to t1 counted from the foot of that perpendicular.
    height = start[:, 0] * along[:, 1] - start[:, 1] * along[:, 0]
    t0 = (start * along).sum(axis=1)
    t1 = (end * along).sum(axis=1)

    def integral(t: Floats) -> Floats:
        return height * (t * np.hypot(t, height) + height**2 * np.arcsinh(t / (np.abs(height) + 1e-12))) / 6

    area = (height * (t1 - t0) / 2).sum()
    return float((integral(t1) - integral(t0)).sum() / area)


@functools.lru_cache(maxsize=1024)
def pressure_ratios(shape: Shape) -> tuple[float, float]:
    """Return a shape's limit-surface ratios in m: under uniform pressure, and with all on its rim or outer corners."""
    uniform = uniform_ratio(corners(shape.base) - shape.centre)
    rim = np.linalg.norm(corners(shape.base.convex_hull) - shape.centre, axis=1).mean()
    return uniform, max(uniform, float(rim))
