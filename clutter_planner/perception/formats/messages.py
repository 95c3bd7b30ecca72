"""Reads ROS's sensor messages by their fields alone, so that those of a node and of a bag are read alike."""

import io
import struct
from typing import Any

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.errors import InputError
from ...support.schema import within
from ..cloud.depth import Lens, back_project
from ..cloud.frame import Frame
from ..cloud.points import MAX_POINTS, NothingSeenError
from .fields import frame_of
from .images import as_colours, as_masks, decode_image
from .intrinsics import lens_of

SAME_MOMENT = 0.05
"""s. Images whose stamps differ by no more are of one moment: half the period of a camera at 10 Hz."""
DEPTH_ENCODINGS = ("16UC1", "mono16", "32FC1")
COLOUR_ENCODINGS = ("rgb8", "bgr8", "rgba8", "bgra8", "8UC3", "8UC4")
_PIXELS = {"mono8": "u1", "8UC1": "u1", "mono16": "u2", "16UC1": "u2", "16SC1": "i2", "32SC1": "i4", "32FC1": "f4"}
_PIXELS |= dict.fromkeys(COLOUR_ENCODINGS, "u1")
_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))
"""The numpy type of each of PointField's constants."""
_DEPTH_HEADER = struct.Struct("<iff")
"""What compressed_depth_image_transport puts before its PNG: a format, and the two numbers of an inverse depth."""


def stamp_of(message: Any) -> float:
    """Return the time (s) in a message's header."""
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def frame_id_of(message: Any) -> str:
    """Return the frame in a message's header, without the slash that ROS 1 allowed before it."""
    return str(message.header.frame_id).lstrip("/")


def is_rectified(topic: str) -> bool:
    """Return whether a topic's images are rectified. By ROS's convention they are called image_rect or the like."""
    return "_rect" in topic.removesuffix("/compressedDepth").removesuffix("/compressed").rsplit("/", 1)[-1]


def cloud_frame(cloud: Any, mask_field: str | None = None) -> Frame:
    """Return the frame of a PointCloud2 in any layout, with masks from the field of that name if one is given.

    Raises:
        InputError: If the cloud is empty, too large or malformed.
    """
    count = cloud.width * cloud.height
    if count == 0:
        raise NothingSeenError("the cloud has no points")
    if count > MAX_POINTS:
        raise InputError(f"the cloud has more than the limit of {MAX_POINTS:,} points")
    row_bytes = cloud.width * cloud.point_step
    row_step = cloud.row_step if cloud.height > 1 else row_bytes
    if row_step < row_bytes or len(cloud.data) < (cloud.height - 1) * row_step + row_bytes:
        raise InputError(f"data: its {len(cloud.data)} bytes do not fit the width, height and steps")

    shape = (cloud.height, cloud.width)
    fields: dict[str, np.ndarray] = {}
    for field in cloud.fields:
        dtype = np.dtype((">" if cloud.is_bigendian else "<") + _FIELD_TYPES.get(field.datatype, "V1"))
        if field.offset + dtype.itemsize <= cloud.point_step and dtype.kind != "V":
            fields[field.name] = np.ndarray(shape, dtype, cloud.data, field.offset, (row_step, cloud.point_step))
        elif field.name in ("x", "y", "z") and dtype.kind != "V":
            raise InputError(f"fields: '{field.name}' lies beyond point_step")
    for name in "xyz":
        if name not in fields or fields[name].dtype.kind != "f":
            raise InputError(f"fields: there is no '{name}' of type FLOAT32 or FLOAT64")
    return frame_of({name: values.reshape(-1) for name, values in fields.items()}, shape, mask_field)


def encoding_of(image: Any) -> str:
    """Return the encoding of an Image, or that which a CompressedImage had before it was compressed."""
    if hasattr(image, "encoding"):
        return str(image.encoding)
    return str(image.format).split(";")[0].strip() if ";" in image.format else "bgr8"


def depths_of(image: Any) -> tuple[Floats, float]:
    """Return the depths `(height, width)` in an Image or a CompressedImage, and the usual length (m) of their unit."""
    encoding = encoding_of(image)
    if encoding not in DEPTH_ENCODINGS:
        raise InputError(f"encoding: a depth image is 16UC1 (mm) or 32FC1 (m), not '{encoding}'")
    with np.errstate(invalid="ignore"):
        depths = _pixels(image, "depth").astype(float)
    if depths.ndim != 2:
        raise InputError("data: a depth image has one channel")
    return depths, 1.0 if encoding == "32FC1" else 0.001


def depth_frame(depths: Floats, lens: Lens) -> Frame:
    """Return the frame of depths `(height, width)` along the optical axis, in their own unit."""
    with np.errstate(invalid="ignore"):
        return Frame(back_project(depths, lens).reshape(*depths.shape, 3))


def picture_of(image: Any, kind: str) -> Ints:
    """Return the `colours` `(height, width, 3)` or the `masks` `(height, width)` in an Image or a CompressedImage."""
    pixels = _pixels(image, kind)
    return as_masks(pixels) if kind == "masks" else as_colours(pixels)


def lens_of_info(info: Any, shape: tuple[int, ...], rectified: bool) -> Lens:
    """Return what a CameraInfo of ROS 1 or 2 says of an image of the shape `(height, width, ...)`."""
    fields = {name: getattr(info, name) for name in ("width", "height", "binning_x", "binning_y", "distortion_model")}
    fields |= {name: getattr(info, name if hasattr(info, name) else name.upper()) for name in "kdp"}
    fields["roi"] = {name: getattr(info.roi, name) for name in ("width", "height", "x_offset", "y_offset")}
    with within("camera_info: "):
        return lens_of(fields, (shape[1], shape[0]), rectified)


def is_aligned(frame: Frame, source: Any, image: Any, shape: tuple[int, ...]) -> bool:
    """Return whether an image of that shape has a pixel for each point of the frame that the message `source` gave."""
    return frame.image_shape == shape[:2] and frame_id_of(image) in ("", frame_id_of(source))


def _pixels(image: Any, kind: str) -> np.ndarray:
    """Return the pixels of an Image or a CompressedImage, with any colours in the order red, green, blue."""
    if not hasattr(image, "encoding"):
        return _decompressed(image, kind)
    if image.encoding not in _PIXELS:
        raise InputError(f"encoding: '{image.encoding}' is none of {', '.join(_PIXELS)}")
    if image.width * image.height == 0:
        raise NothingSeenError("the image has no pixels")
    if image.width * image.height > MAX_POINTS:
        raise InputError(f"the image has more than the limit of {MAX_POINTS:,} pixels")
    dtype = np.dtype((">" if image.is_bigendian else "<") + _PIXELS[image.encoding])
    channels = 1 if image.encoding not in COLOUR_ENCODINGS else 4 if image.encoding[-2:] in ("a8", "C4") else 3
    row_bytes = image.width * channels * dtype.itemsize
    if image.step < row_bytes or len(image.data) < (image.height - 1) * image.step + row_bytes:
        raise InputError(f"data: its {len(image.data)} bytes do not fit the width, height and step")
    strides = (image.step, channels * dtype.itemsize, dtype.itemsize)
    pixels: np.ndarray = np.ndarray((image.height, image.width, channels), dtype, image.data, 0, strides)
    if channels == 1:
        return pixels[..., 0]
    return pixels[..., :3] if image.encoding.startswith("rgb") else pixels[..., 2::-1]


def _decompressed(image: Any, kind: str) -> np.ndarray:
    data = bytes(image.data)
    if "rvl" in image.format:
        raise InputError("format: depth that is compressed with RVL cannot be read; record it raw or as PNG")
    is_depth = "compressedDepth" in image.format
    with within("data: "):
        pixels = decode_image(io.BytesIO(data[_DEPTH_HEADER.size :] if is_depth else data), kind)
    if is_depth and encoding_of(image) == "32FC1":
        _, scale, offset = _DEPTH_HEADER.unpack_from(data)
        with np.errstate(all="ignore"):
            return np.where(pixels > 0, scale / (pixels.astype(float) - offset), np.nan)
    return pixels
