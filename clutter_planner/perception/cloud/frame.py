"""One frame of a camera, as a file or a message holds it."""

from dataclasses import dataclass, replace

import numpy as np

from ...robot.description.solids import transform
from ...support.arrays import Floats, Ints
from ...support.errors import InputError
from .depth import Lens, look_up
from .points import MAX_POINTS, are_ahead

_SAME_PLACE = 0.1
"""m. Two poses of a camera that are nearer than this are taken to be in one frame, and to differ by calibration."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A cloud with whatever was recorded beside it. Its arrays all have one entry for each point, in one layout."""

    points: Floats
    """`(height, width, 3)` if the points form an image, or else `(points, 3)` (m). NaN marks a missing point."""
    colours: Ints | None = None
    """Red, green and blue from 0 to 255, in the shape of `points`."""
    camera: Floats | None = None
    """The camera's optical frame in the base frame, `(4, 4)`, if it was recorded."""
    axes: str = "optical"
    """The frame of the points: `optical`, `body`, `opengl` or `base`."""
    masks: Ints | None = None
    """The user's own number of each point's object, or 0 for none, in the shape of `points` without its last axis."""
    notes: tuple[str, ...] = ()
    """What the reader chose or assumed, in sentences for a person."""

    @property
    def image_shape(self) -> tuple[int, int] | None:
        """The height and the width, or None if the points form no image."""
        return (self.points.shape[0], self.points.shape[1]) if self.points.ndim == 3 else None

    def noting(self, note: str) -> "Frame":
        """Return the frame with one more note."""
        return replace(self, notes=(*self.notes, note))

    def with_picture(self, kind: str, values: Ints, lens: Lens | None = None, pose: Floats | None = None) -> "Frame":
        """Return the frame with colours or masks in place of its own.

        Args:
            kind: `colours` or `masks`.
            values: An image of them, or one for each point.
            lens: The intrinsics of the camera that took the image, if its pixels are not the points one for one.
            pose: With `lens`, the points' frame in that camera's optical frame, `(4, 4)`. By default they are the same.
        """
        layout = self.points.shape[:-1]
        shape = values.shape if kind == "masks" else values.shape[:-1]
        if lens:
            with np.errstate(invalid="ignore"):
                points = self.points if pose is None else transform(pose, self.points.reshape(-1, 3))
            is_elsewhere = pose is not None and self.axes != "base" and pose[:3, 3].any()
            values = look_up(values, points, lens, blank_hidden=kind == "masks" and bool(is_elsewhere))
        elif np.prod(shape) != np.prod(layout) or (len(shape) == len(layout) and shape != layout):
            raise InputError(
                f"the {kind} are {_size(shape)} and the points are {_size(layout)}; they must be aligned with the "
                "depth image, pixel for pixel"
            )
        if kind == "masks":
            return replace(self, masks=values.reshape(layout))
        return replace(self, colours=values.reshape(self.points.shape))

    def seen_from(self, viewpoint: Floats) -> "Frame":
        """Return the frame with the sensor's pose `(4, 4)` that a cloud file states beside its points.

        Writers disagree on what that means, so it is taken in the one way that puts the points ahead of the camera.
        """
        points = self.points.reshape(-1, 3)
        points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
        if not len(points) or np.allclose(viewpoint, np.eye(4)):
            return self
        is_moved = bool(viewpoint[:3, 3].any())
        is_turned = not np.allclose(viewpoint[:3, :3], np.eye(3))
        if is_turned and are_ahead(transform(np.linalg.inv(viewpoint), points)):
            return replace(self, camera=viewpoint, axes="base")
        if are_ahead(points) and (is_turned or are_ahead(points - viewpoint[:3, 3])):
            # The points are the sensor's own. PCL's grabbers only turn them upright for its viewer, which is no pose.
            return replace(self, camera=viewpoint) if is_moved and is_turned else self
        aimed = _aimed(viewpoint[:3, 3], np.median(points, axis=0))
        return replace(self, camera=aimed, axes="base") if is_moved else self

    def posed(self, camera: Floats | None, axes: str | None) -> "Frame":
        """Return the frame with the camera's pose `(4, 4)` and the axes that a user gave, in place of its own."""
        if camera is None:
            return replace(self, axes=axes or self.axes)
        elsewhere = self.camera is not None and np.linalg.norm((camera - self.camera)[:3, 3]) > _SAME_PLACE
        own = "optical" if self.axes == "base" and elsewhere else self.axes
        return replace(self, camera=camera, axes=axes or own)


def check_count(count: int, things: str = "points") -> None:
    """Refuse a number of points or pixels that is zero or over the limit, before memory is spent on them."""
    if count > MAX_POINTS:
        raise InputError(f"is over the limit of {MAX_POINTS:,} {things}")
    if count <= 0:
        raise InputError(f"has no {things}")


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]} x {shape[0]} pixels" if len(shape) == 2 else f"a list of {int(np.prod(shape)):,}"


def _aimed(origin: Floats, target: Floats) -> Floats:
    """Return the optical frame `(4, 4)` of an upright camera at `origin` that looks at `target`."""
    forward = target - origin
    yaw = np.arctan2(forward[1], forward[0])
    pitch = np.arctan2(forward[2], np.hypot(*forward[:2]))
    camera = np.eye(4)
    camera[:3, 0] = (np.sin(yaw), -np.cos(yaw), 0)
    camera[:3, 2] = (np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch))
    camera[:3, 1] = np.cross(camera[:3, 2], camera[:3, 0])
    camera[:3, 3] = origin
    return camera
