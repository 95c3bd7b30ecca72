"""Beliefs: probability distributions over an object's planar pose."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, frozen
from ...support.errors import InputError
from ..checks import MAX_YAW, check_metres, finite

MAX_SAMPLES = 20_000
"""The most pose samples in one belief, which bounds the time and memory that it takes."""
_MAX_POSITION_SIGMA = 0.5
"""m. A larger standard deviation of a position is taken for a mistake in millimetres."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A belief that is a normal distribution centred on the object's pose."""

    covariance: Floats
    """The `(3, 3)` covariance of x, y (m) and yaw (rad) in the base frame, symmetric and positive semi-definite."""

    def __post_init__(self) -> None:
        matrix = finite("covariance", self.covariance, (3, 3))
        scale = max(float(np.abs(matrix).max()), 1e-30)
        if np.abs(matrix - matrix.T).max() > 1e-6 * scale:
            raise InputError("covariance: is not symmetric")
        lowest = np.linalg.eigvalsh(matrix).min()
        if lowest < -1e-9 * scale:
            raise InputError(f"covariance: is not positive semi-definite (it has the eigenvalue {lowest:.3g})")
        check_metres("covariance: its standard deviation", np.abs(matrix.diagonal()[:2]) ** 0.5, _MAX_POSITION_SIGMA)
        object.__setattr__(self, "covariance", frozen((matrix + matrix.T) / 2))

    @classmethod
    def from_sigma(cls, sigma: ArrayLike) -> "Gaussian":
        """Make a belief with independent errors, from the standard deviations of x, y (m) and yaw (rad)."""
        values = finite("sigma", sigma, (3,))
        if values.min() < 0:
            raise InputError(f"sigma: must not be negative, but has {values.min():g}")
        check_metres("sigma", values[:2], _MAX_POSITION_SIGMA)
        if values[2] > MAX_YAW:
            raise InputError(f"sigma: {values[2]:g} for the yaw looks like degrees; use radians")
        return cls(np.diag(values**2))

    def draw(self, pose: ArrayLike, count: int, rng: np.random.Generator) -> Floats:
        """Return `(count, 3)` random poses in the base frame, about the mean `pose`."""
        variances, axes = np.linalg.eigh(self.covariance)
        # The symmetric root is unique, so a seed gives the same draws with any LAPACK.
        root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        return np.asarray(pose) + rng.standard_normal((count, 3)) @ root


@dataclass(frozen=True, eq=False)
class Samples:
    """A belief that is a set of equally likely poses, which may form any number of modes."""

    poses: Floats
    """`(samples, 3)` poses `[x, y, yaw]` in the base frame, in m and rad. They are not offsets from a pose."""

    def __post_init__(self) -> None:
        poses = finite("samples", self.poses, (-1, 3))
        if not 0 < len(poses) <= MAX_SAMPLES:
            raise InputError(f"samples: there are {len(poses):,}, and the limit is 1 to {MAX_SAMPLES:,}")
        check_metres("samples", poses[:, :2])
        object.__setattr__(self, "poses", poses)

    def draw(self, pose: ArrayLike, count: int, rng: np.random.Generator) -> Floats:
        """Return `(count, 3)` of the samples in random order. `pose` is ignored, since the samples are absolute."""
        # Every sample is used once before any is used twice, so that a small draw misses no mode.
        rounds = math.ceil(count / len(self.poses))
        order = np.tile(rng.permutation(len(self.poses)), rounds)[:count]
        return self.poses[rng.permutation(order)]


Belief = Gaussian | Samples
"""Either kind of distribution over an object's pose."""
CERTAIN = Gaussian(np.zeros((3, 3)))
"""The belief in a pose that is known exactly."""
