"""Reads a camera's intrinsics, in the forms that ROS, OpenCV, RealSense, Open3D and data sets write them."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...support.document import parse_document
from ...support.errors import InputError
from ...support.files import read_text
from ...support.schema import within
from ...world.checks import check_metres, finite
from ..cloud.depth import Lens
from .arrays import read_array
from .limits import opened

Intrinsics = str | os.PathLike[str] | ArrayLike
"""A calibration file, or fx fy cx cy in pixels, or a 3 x 3 camera matrix."""

MATRIX_NAMES = ("k", "camera_matrix", "intrinsic_matrix", "cam_k", "intrinsics")
"""What a file may call the camera matrix, in lower case."""
_MAX_BYTES = 16 << 20
"""The size of the largest calibration file, which leaves room for an entry for each image of a data set."""
_MODELS = {"brownconrady": "plumb_bob", "kannalabrandt": "equidistant"}
"""ROS's names for the lens models whose names elsewhere hold these letters."""
_MIDDLE = (0.1, 0.9)
"""The part of an image that its principal point lies in. Outside it, the intrinsics are for another resolution."""
_LEAST_FOCAL = 0.1
"""The shortest focal length, as a share of the image's width: a view of 157°. Less is not in pixels."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a calibration says of one image."""

    lens: Lens
    camera: Floats | None = None
    """The optical frame in the world, `(4, 4)`, if it is stated."""
    unit: float | None = None
    """The length (m) of one step of a depth image of integers, if it is stated."""


def read_intrinsics(source: Intrinsics, size: tuple[int, int], image_name: str = "") -> Calibration:
    """Return the calibration of an image.

    Args:
        source: A file, or the numbers themselves.
        size: The image's width and height.
        image_name: The name of its file, which chooses among a file's entries, and holds `_rect` if it is rectified.

    Raises:
        InputError: If the source holds no intrinsics, or they cannot be this image's.
    """
    if not isinstance(source, str | os.PathLike):
        with within("intrinsics: "):
            return Calibration(_centred(_pinhole(source, size)))
    path = Path(source)
    if path.suffix.lower() == ".npy":
        with opened(path) as stream:
            return Calibration(_centred(_pinhole(read_array(stream), size)))
    text = read_text(path, _MAX_BYTES)
    with within(f"{path}: "):
        data = _parse(text)
        if not isinstance(data, dict):
            return Calibration(_centred(_pinhole(data, size)))
        return _calibration(_entry(data, size, image_name), size, "_rect" in image_name)


def lens_of(info: Mapping[str, Any], size: tuple[int, int], rectified: bool) -> Lens:
    """Return the intrinsics of an image, which may be a binned part of the calibrated one.

    Args:
        info: The fields of a CameraInfo message or of a calibration file, by their names in lower case.
        size: The image's width and height.
        rectified: Whether the image has been rectified, so that the projection matrix describes it.
    """
    roi = info["roi"] if isinstance(info.get("roi"), Mapping) else {}
    bins = np.maximum([_number(info, "binning_x"), _number(info, "binning_y")], 1)
    window = [_number(roi, name) or _number(info, name, f"image_{name}", f"img_{name}") for name in ("width", "height")]
    if any(window) and tuple(window // bins) != size:
        width, height = window // bins
        raise InputError(f"is for {width:.0f} x {height:.0f} pixels, and the image has {size[0]} x {size[1]}")

    projection = _numbers(info, "p", "projection_matrix")
    rectified = rectified and len(projection) == 12 and projection[0] != 0
    matrix = projection if rectified else _numbers(info, *MATRIX_NAMES)
    if not len(matrix):
        keys = (("fx",), ("fy", "fx"), ("cx", "ppx", "x_offset"), ("cy", "ppy", "y_offset"))
        if missing := [names[0] for names in keys if not any(name in info for name in names)]:
            raise InputError(f"has no camera matrix, and no {' or '.join(missing)}")
        matrix = np.array([_number(info, *names) for names in keys])
    whole = _pinhole(matrix, size)
    focal = np.divide(whole.focal, bins)
    centre = np.subtract(whole.centre, (_number(roi, "x_offset"), _number(roi, "y_offset"))) / bins
    distortion = () if rectified else _numbers(info, "d", "distortion_coefficients", "coeffs", "dist_coeffs")
    model = str(info.get("distortion_model") or info.get("model") or "plumb_bob")
    model = next((ours for part, ours in _MODELS.items() if part in re.sub("[^a-z]", "", model.lower())), model)
    lens = Lens(size, tuple(focal), tuple(centre), model, tuple(distortion))
    return lens if any(window) else _centred(lens)


def _parse(text: str) -> Any:
    """Return the data of YAML or JSON, or the numbers of a text that holds nothing else."""
    text = re.sub(r"\A%YAML:1\.0", "", text)  # OpenCV's first line, which is not valid YAML.
    words = re.sub(r"#.*|[,;\"\[\]]", " ", text).split()
    try:
        return [float(word) for word in words]
    except ValueError:
        # `ros2 topic echo` prints message after message.
        return parse_document(re.split(r"(?<=\S)\s*\n---\s*\n(?=header:)", text, maxsplit=1)[0])


def _entry(data: dict[str, Any], size: tuple[int, int], image_name: str) -> dict[str, Any]:
    """Return the part of a file that is about one image, with its keys in lower case."""
    entry = _lowered(data)
    for name in ("intrinsic", "intrinsics"):
        entry |= _lowered(entry.pop(name)) if isinstance(entry.get(name), dict) else {}
    if _has_intrinsics(entry):
        return entry

    # The RealSense Viewer lists each resolution, as rectified.N.fx and so on.
    for prefix in (key.removesuffix("fx") for key in entry if re.fullmatch(r"rectified\.\d+\.fx", key)):
        own = {key.removeprefix(prefix): value for key, value in entry.items() if key.startswith(prefix)}
        if (_number(own, "width"), _number(own, "height")) == size:
            return own

    entries = {key: _lowered(value) for key, value in data.items() if isinstance(value, dict)}
    entries = {key: value for key, value in entries.items() if _has_intrinsics(value)}
    if not entries:
        raise InputError(f"holds no intrinsics for {size[0]} x {size[1]} pixels: no camera matrix, and no fx")
    named = [key for key in entries if re.search(rf"(?<![^\W_])0*{re.escape(key)}(?![^\W_])", image_name)]
    if not named and len(entries) > 1:
        raise InputError(f"has no entry in the name '{image_name}'; it has {', '.join(list(entries)[:20])}")
    key = max(named or entries, key=len)
    # Another image's lens will do if there is no other, but its pose will not.
    return entries[key] if named else {name: value for name, value in entries[key].items() if name != "camera_to_world"}


def _lowered(data: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in data.items()}


def _has_intrinsics(entry: dict[str, Any]) -> bool:
    return any(name in entry for name in (*MATRIX_NAMES, "fx"))


def _calibration(entry: dict[str, Any], size: tuple[int, int], rectified: bool) -> Calibration:
    calibration = Calibration(lens_of(entry, size, rectified))
    if "camera_to_world" in entry:
        calibration = replace(calibration, camera=rigid_pose("camera_to_world", _numbers(entry, "camera_to_world")))
    if scale := _number(entry, "depth_scale", "depth_units"):
        # Open3D gives steps a metre, RealSense metres a step, and BOP millimetres a step. No two ranges meet.
        unit = 1 / scale if scale >= 100 else scale if scale <= 0.01 else scale / 1000
        if unit < 0:
            raise InputError("depth_scale: must be positive")
        calibration = replace(calibration, unit=unit)
    return calibration


def rigid_pose(field: str, values: ArrayLike) -> Floats:
    """Return 16 numbers, row by row, as a pose `(4, 4)` in metres, after checking that they are one."""
    pose = finite(field, np.ravel(values), (16,)).reshape(4, 4).copy()
    turn = pose[:3, :3]
    if not np.allclose(turn @ turn.T, np.eye(3), atol=0.01) or np.linalg.det(turn) < 0 or pose[3, :3].any():
        raise InputError(f"{field}: must be a rotation and a translation, as 4 rows of which the last is 0 0 0 1")
    check_metres(field, pose[:3, 3])
    left, _, right = np.linalg.svd(turn)
    pose[:3, :3] = left @ right
    return pose


def _numbers(info: Mapping[str, Any], *names: str) -> Floats:
    """Return the numbers under the first of these keys that is there, as one list, which is empty if none is."""
    name = next((name for name in names if info.get(name) is not None), None)
    if name is None:
        return np.zeros(0)
    values = info[name].get("data") if isinstance(info[name], Mapping) else info[name]
    try:
        return finite(name, np.ravel(np.asarray(values, float)), (-1,))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: must be finite numbers, not '{str(values)[:40]}'") from None


def _number(info: Mapping[str, Any], *names: str) -> float:
    """Return the number under the first of these keys that is there, or 0."""
    values = _numbers(info, *names)
    if len(values) > 1:
        raise InputError(f"{names[0]}: must be one number")
    return float(values.sum())


def _pinhole(values: Any, size: tuple[int, int]) -> Lens:
    """Return the lens of fx fy cx cy, or of a camera or projection matrix by rows, or as in Open3D by columns."""
    numbers = _numbers({"the camera matrix": values}, "the camera matrix")
    if len(numbers) in (9, 12):
        matrix = numbers.reshape(3, -1)[:, :3]
        matrix = matrix.T if matrix[2, :2].any() else matrix
        if matrix[np.tril_indices(3, -1)].any():
            raise InputError("the camera matrix must be fx 0 cx, 0 fy cy, 0 0 1")
        numbers = matrix[(0, 1, 0, 1), (0, 1, 2, 2)]
    if len(numbers) != 4:
        raise InputError(f"must be fx fy cx cy or a 3 x 3 camera matrix, not {len(numbers)} numbers")
    return Lens(size, (numbers[0], numbers[1]), (numbers[2], numbers[3]))


def _centred(lens: Lens) -> Lens:
    """Return a lens that came without the size of its image, after checking that it can be this one's."""
    shares = np.divide(lens.centre, lens.size)
    if shares.min() < _MIDDLE[0] or shares.max() > _MIDDLE[1] or min(lens.focal) < _LEAST_FOCAL * lens.size[0]:
        numbers = " ".join(f"{value:g}" for value in (*lens.focal, *lens.centre))
        raise InputError(
            f"fx fy cx cy of {numbers} do not suit an image of {lens.size[0]} x {lens.size[1]}; give them in that "
            "order, in its own pixels"
        )
    return lens
