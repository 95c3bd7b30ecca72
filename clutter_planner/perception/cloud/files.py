"""Reads a camera's frame from a cloud file, a depth image, a numpy file or a ROS bag."""

import codecs
import os
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ...support.arrays import Floats
from ...support.errors import InputError, suggest
from ...support.schema import within
from ..formats import bag
from ..formats.arrays import Archive, frame_of_array, is_image, read_array
from ..formats.bag_frames import BagFrame
from ..formats.images import COLOUR_NAMES, as_colours, as_masks, decode_image, read_colours, read_masks
from ..formats.intrinsics import MATRIX_NAMES, Intrinsics, read_intrinsics, rigid_pose
from ..formats.limits import opened
from ..formats.messages import depth_frame
from ..formats.pcd import read_pcd
from ..formats.ply import read_ply
from ..formats.units import in_metres, unit_of
from .frame import Frame, check_count
from .points import TO_OPTICAL, pose_matrix

Source = str | os.PathLike[str]

_CLOUDS = {".pcd": read_pcd, ".ply": read_ply}
_IMAGES = (".png", ".tif", ".tiff", ".pgm", ".pfm")
_SUFFIXES = (*_CLOUDS, ".npy", ".npz", *_IMAGES, *bag.SUFFIXES)
_MAIN_NAMES = ("points", "xyz", "cloud", "point_cloud", "pc", "depth", "depths")
"""What a .npz file may call its points or its depth image."""


def is_frame_file(path: Path) -> bool:
    """Return whether a path is named like something that `read_frame` reads."""
    return path.suffix.lower() in _SUFFIXES or bag.is_bag(path)


def read_frame(
    path: Source,
    *,
    intrinsics: Intrinsics | None = None,
    colour: Source | None = None,
    masks: Source | None = None,
    mask_field: str | None = None,
    units: str | float | None = None,
    camera_pose: ArrayLike | None = None,
    axes: str | None = None,
    topic: str | None = None,
    frame: int | None = None,
    base_frame: str | None = None,
) -> Frame:
    """Read what a camera recorded at one moment.

    Args:
        path: A PCD, PLY, .npy or .npz cloud; a depth image as PNG, TIFF, .npy or .npz; or a bag of ROS 1 or 2.
        intrinsics: Those of a depth image: fx fy cx cy in pixels, a 3 x 3 matrix, a calibration file or a bag's topic.
            With a cloud file they are those of `colour` and `masks`, onto which its points are then projected.
        colour: A picture that is aligned with the depth image, or a bag's topic.
        masks: Likewise, the number of each pixel's object from the user's own segmenter, with 0 for none.
        mask_field: The cloud's own field that holds those numbers, such as `label`. None is used unless it is named.
        units: `m`, `cm`, `mm` or the length of one unit in metres. By default depths that are integers are in
            millimetres, and other lengths are in metres or, if they are far too large for that, in millimetres.
        camera_pose: The optical frame in the base frame, as for `perceive`, in place of any that was recorded.
        axes: The frame of the points, as for `perceive`. By default `optical`, unless the file says otherwise.
        topic: A bag's topic of clouds or depth images. By default its only one.
        frame: Which of that topic's messages, from 0 or back from -1. By default the first.
        base_frame: The frame of a bag's TF to place the camera in. By default `world`, `base_link` or `base`.

    Returns:
        The frame, in metres.

    Raises:
        InputError: If a file cannot be read, is empty, damaged or too large, or does not fit the others.
    """
    path = Path(path)
    unit = unit_of(units)
    camera = None if camera_pose is None else pose_matrix(camera_pose)
    if masks is not None and mask_field:
        raise InputError("masks come from a file or from a field of the cloud, not from both")
    pictures = {kind: source for kind, source in (("colours", colour), ("masks", masks)) if source is not None}
    if bag.is_bag(path):
        files = {kind: source for kind, source in pictures.items() if os.path.lexists(source)}
        topics = {kind: str(source) for kind, source in pictures.items() if kind not in files}
        with bag.open_bag(path) as recording:
            chosen = BagFrame(recording, topic, frame, topics.get("masks"))
            found = chosen.with_pictures(chosen.read(intrinsics, unit, mask_field), topics.get("colours"))
            found = chosen.posed(found, base_frame, use_tf=camera is None).posed(camera, axes)
        return _with_files(found, files, None, path)

    if topic or base_frame or frame is not None:
        raise InputError(f"{path}: is no ROS bag, so it has no topic, frame or base frame to choose")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: its name must end in one of {', '.join(_SUFFIXES)}")
    with opened(path) as stream:
        found = _read(stream, path, intrinsics, unit, mask_field).posed(camera, axes)
    if camera is None and found.camera is not None:
        found = found.noting("The camera's pose is the recorded one, whose world is taken for the robot's base frame.")
    return _with_files(found, pictures, intrinsics, path)


def read_cloud(path: Path) -> Floats:
    """Read a PCD or PLY file.

    Returns:
        Every point `(points, 3)` in the file's own order, frame and units, including those that are NaN.

    Raises:
        InputError: If the file has another suffix, cannot be read, or is empty, damaged or too large.
    """
    if path.suffix.lower() not in _CLOUDS:
        raise InputError(f"{path}: a cloud's name must end in .pcd or .ply")
    with opened(path) as stream:
        return _read_cloud(stream, path, None).points.reshape(-1, 3)


def _read_cloud(stream: IO[bytes], path: Path, mask_field: str | None) -> Frame:
    raw = stream.read()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # Windows PowerShell redirects text so.
        raw = raw.decode("utf-16", "replace").encode()
    return _CLOUDS[path.suffix.lower()](raw.removeprefix(codecs.BOM_UTF8), mask_field)


def _read(stream: IO[bytes], path: Path, intrinsics: Intrinsics | None, unit: float | None, field: str | None) -> Frame:
    """Return the frame in any file but a bag, in metres, with masks from `field` if that is given."""
    suffix = path.suffix.lower()
    if suffix in _CLOUDS:
        return in_metres(_read_cloud(stream, path, field), unit)
    if suffix == ".npz":
        return _of_archive(Archive(stream), path, intrinsics, unit, field)
    values = read_array(stream) if suffix == ".npy" else decode_image(stream, "depth")
    if suffix == ".npy" and not is_image(values):
        return in_metres(frame_of_array(values, field), unit)
    if field:
        raise InputError(f"has no field '{field}': it is a depth image")
    return _of_depths(values, path, intrinsics, unit)


def _of_archive(
    archive: Archive, path: Path, intrinsics: Intrinsics | None, unit: float | None, field: str | None
) -> Frame:
    """Return the frame of a .npz file, which may hold colours, intrinsics and a pose beside its points or depths."""
    values = archive.main(_MAIN_NAMES)
    if is_image(values):
        found = _of_depths(values, path, archive.first(MATRIX_NAMES) if intrinsics is None else intrinsics, unit)
    else:
        found = in_metres(frame_of_array(values, None), unit)
    if len(archive) > 1 and (colours := archive.first(COLOUR_NAMES)) is not None:
        found = found.with_picture("colours", as_colours(colours))
    if (pose := archive.first(("camera_to_world",))) is not None:
        found = replace(found, camera=rigid_pose("camera_to_world", pose))
    if field and field not in list(archive):
        raise InputError(f"has no array '{field}'; {suggest(field, archive)}")
    return found.with_picture("masks", as_masks(archive[field])) if field else found


def _of_depths(depths: np.ndarray, path: Path, intrinsics: Intrinsics | None, unit: float | None) -> Frame:
    depths = depths.squeeze()
    if depths.ndim != 2 or depths.dtype.itemsize == 1:
        raise InputError("is a picture with colours or 8 bits; a depth image has one channel, of 16 bits or floats")
    check_count(depths.size, "pixels")
    if intrinsics is None:
        raise InputError("is a depth image, and needs its camera's intrinsics: fx fy cx cy, or a calibration file")
    calibration = read_intrinsics(intrinsics, (depths.shape[1], depths.shape[0]), path.name)
    with np.errstate(invalid="ignore"):
        found = depth_frame(depths.astype(float), calibration.lens)
    is_counted = depths.dtype.kind != "f"
    found = in_metres(found, unit or calibration.unit, 0.001) if is_counted else in_metres(found, unit)
    return replace(found, camera=calibration.camera)


def _with_files(frame: Frame, files: dict[str, Source], intrinsics: Intrinsics | None, path: Path) -> Frame:
    """Return the frame with the `colours` and `masks` in these files, onto which a list of points is projected."""
    for kind, source in files.items():
        values = read_masks(Path(source)) if kind == "masks" else read_colours(Path(source))
        is_picture = values.ndim == (2 if kind == "masks" else 3)
        with within(f"{source}: "):
            if intrinsics is not None and is_picture and not frame.image_shape:
                lens = read_intrinsics(intrinsics, (values.shape[1], values.shape[0]), path.name).lens
                frame = frame.with_picture(kind, values, lens, _into_optical(frame))
            else:
                frame = frame.with_picture(kind, values)
    return frame


def _into_optical(frame: Frame) -> Floats:
    """Return the transform `(4, 4)` from a frame's points to its camera's optical frame."""
    if frame.axes in TO_OPTICAL:
        return block_diag(TO_OPTICAL[frame.axes], 1)
    if frame.camera is None:
        raise InputError("cannot be laid over points in the base frame without the camera's pose")
    return np.linalg.inv(frame.camera)
