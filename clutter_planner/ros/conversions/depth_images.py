"""Converts a depth Image with its CameraInfo to points."""

import numpy as np
from sensor_msgs.msg import CameraInfo, Image

from ...perception.cloud.depth import Lens, back_project
from ...perception.cloud.points import MAX_POINTS, NothingSeenError
from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.schema import within

_ENCODINGS = {"16UC1": ("u2", 0.001), "mono16": ("u2", 0.001), "32FC1": ("f4", 1.0)}
"""The type of a pixel, and its unit in metres."""


def points_from_depth(image: Image, info: CameraInfo, rectified: bool = False) -> Floats:
    """Return a depth image's points (m) in its optical frame, `(pixels, 3)`, row by row, with NaN where it has none.

    Args:
        image: The depths along the optical axis.
        info: The camera's calibration.
        rectified: Whether the image has been rectified, so that `info.p` describes it, and not `k` and `d`.

    Raises:
        InputError: The image is empty, too large or malformed, or the calibration is not of it.
    """
    if image.encoding not in _ENCODINGS:
        raise InputError(f"encoding: a depth image is 16UC1 (mm) or 32FC1 (m), not '{image.encoding}'")
    if image.width * image.height == 0:
        raise NothingSeenError("the image has no pixels")
    if image.width * image.height > MAX_POINTS:
        raise InputError(f"the image has more than the limit of {MAX_POINTS:,} pixels")
    code, unit = _ENCODINGS[image.encoding]
    dtype = np.dtype((">" if image.is_bigendian else "<") + code)
    row_bytes = image.width * dtype.itemsize
    if image.step < row_bytes or len(image.data) < (image.height - 1) * image.step + row_bytes:
        raise InputError(f"data: its {len(image.data)} bytes do not fit the width, height and step")
    with within("camera_info: "):
        lens = _lens_from(info, (image.width, image.height), rectified)
    pixels: Floats = np.ndarray((image.height, image.width), dtype, image.data, 0, (image.step, dtype.itemsize))
    with np.errstate(invalid="ignore"):
        return back_project(unit * pixels.astype(float), lens)


def _lens_from(info: CameraInfo, size: tuple[int, int], rectified: bool) -> Lens:
    """Return the intrinsics of an image of that size, which may be a binned part of the calibrated one."""
    bins = np.maximum((info.binning_x, info.binning_y), 1)
    window = (info.roi.width or info.width, info.roi.height or info.height)
    if tuple(window // bins) != size:
        width, height = window // bins
        raise InputError(f"is for {width} x {height} pixels, and the image has {size[0]} x {size[1]}")
    rectified = rectified and info.p[0] != 0
    matrix = np.reshape(info.p if rectified else info.k, (3, -1))
    focal = matrix.diagonal()[:2] / bins
    centre = (matrix[:2, 2] - (info.roi.x_offset, info.roi.y_offset)) / bins
    return Lens(size, tuple(focal), tuple(centre), info.distortion_model, () if rectified else tuple(info.d))
