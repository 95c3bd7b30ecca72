"""Turns a depth image into points, through the lens models of ROS's camera calibration."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError, suggest

_COEFFICIENTS = {"plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4}
"""The most coefficients of each lens model. Some drivers give plumb_bob all of the rational model's."""


@dataclass(frozen=True)
class _Tuning:
    """The inversion of a lens model, by Newton's method on the image plane at unit depth."""

    max_steps: int = 20
    """The most steps. An ordinary lens takes three or four."""
    tolerance: float = 1e-6
    """The error at which a ray counts as found: a micrometre at one metre."""
    nudge: float = 1e-6
    """The step of the finite differences."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class Lens:
    """A camera's intrinsics, in pixels of the image as it is delivered."""

    size: tuple[int, int]
    """The width and the height."""
    focal: tuple[float, float]
    centre: tuple[float, float]
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()
    """The model's coefficients, in the order of a CameraInfo's `d`."""

    def __post_init__(self) -> None:
        if not np.isfinite([*self.focal, *self.centre, *self.distortion]).all() or min(self.focal) <= 0:
            raise InputError("the camera is not calibrated: its focal lengths must be positive, and all else finite")
        if any(self.distortion) and self.model not in _COEFFICIENTS:
            raise InputError(f"distortion_model: there is no '{self.model}'; {suggest(self.model, _COEFFICIENTS)}")
        if any(self.distortion[_COEFFICIENTS.get(self.model, 0) :]):
            raise InputError(f"d: {self.model} has at most {_COEFFICIENTS[self.model]} coefficients")


def back_project(depths: Floats, lens: Lens) -> Floats:
    """Return the points `(pixels, 3)` in the optical frame, row by row, of depths `(height, width)` along its z (m).

    A pixel whose depth is not a positive number gives NaNs.
    """
    measured = np.where(np.isfinite(depths) & (depths > 0), depths, np.nan)
    return _rays(lens) * measured.reshape(-1, 1)


@lru_cache(maxsize=8)
def _rays(lens: Lens) -> Floats:
    """Return each pixel's ray `(pixels, 3)`, scaled to z = 1, or NaNs where the model has none."""
    rows, columns = np.indices(lens.size[::-1]).reshape(2, -1)
    plane = (columns - lens.centre[0]) / lens.focal[0] + 1j * (rows - lens.centre[1]) / lens.focal[1]
    # The equidistant model bends rays even with all its coefficients at zero.
    if any(lens.distortion) or (lens.model == "equidistant" and lens.distortion):
        with np.errstate(all="ignore"):
            plane = _undistorted(plane, lens)
    return np.column_stack([plane.real, plane.imag, np.where(np.isfinite(plane), 1.0, np.nan)])


def _undistorted(seen: np.ndarray, lens: Lens) -> np.ndarray:
    """Return the points of the image plane, as complex numbers x + iy, that the lens bends to those seen."""
    found = seen.copy()
    rows = np.arange(len(seen))
    for _ in range(_TUNING.max_steps):
        bent = _distorted(found[rows], lens)
        unsolved = ~(np.abs(seen[rows] - bent) < _TUNING.tolerance)
        rows = rows[unsolved]
        bent = bent[unsolved]
        by_x = (_distorted(found[rows] + _TUNING.nudge, lens) - bent) / _TUNING.nudge
        by_y = (_distorted(found[rows] + 1j * _TUNING.nudge, lens) - bent) / _TUNING.nudge
        error = seen[rows] - bent
        found[rows] += (_cross(error, by_y) + 1j * _cross(by_x, error)) / _cross(by_x, by_y)
    found[rows] = np.nan
    # Past the rim of its calibration a polynomial folds back, and has roots on the image's other side.
    found[(found * seen.conj()).real < -_TUNING.tolerance] = np.nan
    return found


def _cross(first: np.ndarray, second: np.ndarray) -> Floats:
    return first.real * second.imag - first.imag * second.real


def _distorted(plane: np.ndarray, lens: Lens) -> np.ndarray:
    """Return where the lens puts points of the image plane, given as complex numbers."""
    coefficients = (*lens.distortion, *(0.0,) * 8)[:8]
    radius = np.abs(plane)
    if lens.model == "equidistant":
        angle = np.arctan(radius)
        shrink = np.divide(angle, radius, out=np.ones_like(radius), where=radius > 0)
        return plane * shrink * np.polyval([*coefficients[3::-1], 1], angle**2)
    k1, k2, p1, p2, k3, k4, k5, k6 = coefficients
    square = radius**2
    radial = np.polyval([k3, k2, k1, 1], square) / np.polyval([k6, k5, k4, 1], square)
    return plane * (radial + 2 * (p2 * plane.real + p1 * plane.imag)) + square * (p2 + 1j * p1)
