"""Makes and reads the Selection message, which points at an object."""

import array
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from numpy.typing import ArrayLike
from sensor_msgs.msg import Image

from clutter_planner import msg

from ...perception.formats.messages import stamp_of
from ...perception.targets import object_at_point
from ...support.errors import InputError
from ...support.schema import within
from ...world.checks import finite
from ...world.scene.scene import Scene
from ..common.frames import Frames

_MAX_NUMBER = 2**32 - 1
"""The largest number that the message's fields hold."""


def at_point(point: ArrayLike | PointStamped, frame: str = "") -> msg.Selection:
    """Select the object at a PointStamped, or at `[x, y, z]` (m) in a frame that is by default the base frame."""
    if isinstance(point, PointStamped):
        return msg.Selection(point=[point])
    stamped = PointStamped()
    stamped.header.frame_id = frame
    stamped.point.x, stamped.point.y, stamped.point.z = finite("point", point, (3,)).tolist()
    return msg.Selection(point=[stamped])


def at_pixel(column: int, row: int, camera: str = "") -> msg.Selection:
    """Select the object at a pixel of the last picture on a camera's topic, by default the first camera's."""
    numbers = finite("pixel", (column, row), (2,)).round()
    if numbers.min() < 0 or numbers.max() > _MAX_NUMBER:
        raise InputError(f"pixel: ({column}, {row}) is outside any image")
    return msg.Selection(pixel=numbers.astype(int).tolist(), camera=camera)


def in_mask(mask: ArrayLike | Image, camera: str = "") -> msg.Selection:
    """Select the object on which an Image or an array `(height, width)` is not zero, in that camera's last picture."""
    if isinstance(mask, Image):
        return msg.Selection(mask=[mask], camera=camera)
    pixels = np.asarray(mask) != 0
    if pixels.ndim != 2:
        raise InputError(f"mask: must be H x W, not of the shape {pixels.shape}")
    height, width = pixels.shape
    image = Image(height=height, width=width, encoding="mono8", step=width, data=array.array("B", pixels.tobytes()))
    return msg.Selection(mask=[image], camera=camera)


def with_mask_id(number: int, camera: str = "") -> msg.Selection:
    """Select the object that has this number in the last label image of the user's segmenter for that camera."""
    if not 0 < number <= _MAX_NUMBER:
        raise InputError(f"mask_id: must be a positive number, not {number}")
    return msg.Selection(mask_id=int(number), camera=camera)


def way_of(selection: msg.Selection) -> str:
    """Return which field a selection uses, or "" if it is empty. Raise InputError if it uses several."""
    ways = [name for name in ("point", "pixel", "mask", "mask_id") if getattr(selection, name)]
    if len(ways) > 1:
        raise InputError(f"selection: has {' and '.join(ways)}; give one")
    return "".join(ways)


def object_at(stamped: Any, scene: Scene, frames: Frames) -> str:
    """Return the name of the scene's object at a PointStamped in any known frame, or raise InputError."""
    with within("selection: "):
        point = finite("point", [stamped.point.x, stamped.point.y, stamped.point.z], (3,))
        pose = frames.pose_of(stamped.header.frame_id, stamp_of(stamped))
        return object_at_point(scene, pose[:3, :3] @ point + pose[:3, 3])
