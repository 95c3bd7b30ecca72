"""Turns a depth image into points and points into pixels, through the lens models of ROS's camera calibration."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.errors import InputError, suggest

_COEFFICIENTS = {"plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4}
"""The most coefficients of each lens model. Some drivers give plumb_bob all of the rational model's."""


@dataclass(frozen=True)
class _Tuning:
    """The inversion of a lens model, by Newton's method on the image plane at unit depth, and its use."""

    max_steps: int = 20
    """The most steps. An ordinary lens takes three or four."""
    tolerance: float = 1e-6
    """The error at which a ray counts as found: a micrometre at one metre."""
    nudge: float = 1e-6
    """The step of the finite differences."""
    hidden_by: float = 0.02
    """m. A point is hidden from a second camera by one that is this much nearer along its ray: more than noise."""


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


def look_up(image: Ints, points: Floats, lens: Lens, *, blank_hidden: bool) -> Ints:
    """Return what an image shows at each point, and zeros for the points that are outside it.

    Args:
        image: `(height, width)` or `(height, width, channels)`.
        points: `(..., 3)` (m), in the optical frame of the camera that took the image.
        lens: That camera's intrinsics.
        blank_hidden: Give zeros too to the points that others hide from this camera, though their own camera saw them.
    """
    flat = points.reshape(-1, 3)
    with np.errstate(all="ignore"):
        plane = (flat[:, 0] + 1j * flat[:, 1]) / flat[:, 2]
        plane = _distorted(plane, lens) if _bends(lens) else plane
        pixels = np.column_stack([plane.real, plane.imag]) * lens.focal + lens.centre + 0.5
        rows = np.flatnonzero((flat[:, 2] > 0) & (pixels >= 0).all(axis=1) & (pixels < lens.size).all(axis=1))
    if blank_hidden and len(rows):
        # The cells are large enough for the points, which may be sparser than the pixels, to leave none empty.
        spacing = np.sqrt(np.prod(np.ptp(pixels[rows], axis=0)) / len(rows))
        cells = (pixels[rows] // max(1.5 * spacing, 1)).astype(int) @ (1, lens.size[0])
        nearest = np.full(cells.max() + 1, np.inf)
        np.minimum.at(nearest, cells, flat[rows, 2])
        rows = rows[flat[rows, 2] < nearest[cells] + _TUNING.hidden_by]
    found = np.zeros((len(flat), *image.shape[2:]), image.dtype)
    columns, lines = pixels[rows].astype(int).T
    found[rows] = image[lines, columns]
    return found.reshape(*points.shape[:-1], *image.shape[2:])


def _bends(lens: Lens) -> bool:
    """Return whether the lens is no pinhole. The equidistant model bends rays even with all coefficients at zero."""
    return any(lens.distortion) or (lens.model == "equidistant" and bool(lens.distortion))


@lru_cache(maxsize=8)
def _rays(lens: Lens) -> Floats:
    """Return each pixel's ray `(pixels, 3)`, scaled to z = 1, or NaNs where the model has none."""
    rows, columns = np.indices(lens.size[::-1]).reshape(2, -1)
    plane = (columns - lens.centre[0]) / lens.focal[0] + 1j * (rows - lens.centre[1]) / lens.focal[1]
    if _bends(lens):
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
