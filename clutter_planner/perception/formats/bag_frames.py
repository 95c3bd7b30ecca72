"""Puts one frame together from a bag's topics: the points, their colours and masks, and the camera's pose."""

import os
import posixpath
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.schema import within
from ..cloud.depth import Lens
from ..cloud.frame import Frame
from ..cloud.points import TO_OPTICAL, are_ahead
from . import messages
from .bag import Bag, Tree
from .intrinsics import Intrinsics, read_intrinsics
from .messages import SAME_MOMENT, frame_id_of, stamp_of
from .units import in_metres

_IMAGES = ("Image", "CompressedImage")
_BASES = ("world", "base_link", "base")
"""What the root of a robot's description is usually called, likeliest first."""


class BagFrame:
    """One cloud or depth image of a bag, and what was recorded with it.

    Args:
        bag: The open bag.
        topic: The topic of clouds or depth images. By default the only one.
        number: Which of its messages, from 0 or back from -1. By default the first, or the first that has masks.
        masks: The topic of label images, if any.
    """

    def __init__(self, bag: Bag, topic: str | None, number: int | None, masks: str | None) -> None:
        self._bag = bag
        self._masks = masks and bag.find(masks, *_IMAGES)
        self._topic = bag.find(topic, "PointCloud2", *_IMAGES) if topic else self._only_topic()
        found = None
        if self._masks and number is None:
            first, recorded = bag.message(self._masks, 0)
            found = bag.nearest(self._topic, stamp_of(first), recorded)
        self._message, self._recorded = found or bag.message(self._topic, number or 0)

    def read(self, intrinsics: Intrinsics | None, unit: float | None, mask_field: str | None) -> Frame:
        """Return the points in metres, in the message's own frame.

        Args:
            intrinsics: Those of a depth image, or their topic. By default the CameraInfo that is named most like it.
            unit: The length (m) of the points' unit, if it is not the usual one.
            mask_field: The field of a cloud that numbers its objects, if that is to be used.
        """
        with within(f"{self._topic}: "):
            if self._bag.kinds[self._topic] == "PointCloud2":
                frame = in_metres(messages.cloud_frame(self._message, mask_field), unit)
            elif mask_field:
                raise InputError(f"has no field '{mask_field}': it is a depth image")
            else:
                depths, usual = messages.depths_of(self._message)
                lens = self._lens(self._topic, self._message, depths.shape, intrinsics)
                frame = in_metres(messages.depth_frame(depths, lens), unit, usual if usual != 1 else None)
        return frame.noting(f"The frame is that of {self._topic} with the stamp {stamp_of(self._message):.3f}.")

    def with_pictures(self, frame: Frame, colour: str | None) -> Frame:
        """Return the frame with its masks, and with the colours of that topic or else of the only aligned one."""
        if self._masks:
            frame = self._with_picture(frame, self._masks, "masks")
        if colour:
            return self._with_picture(frame, self._bag.find(colour, *_IMAGES), "colours")
        aligned = [topic for topic in self._images(messages.COLOUR_ENCODINGS) if self._is_aligned(frame, topic)]
        if len(aligned) != 1:
            return frame
        return self._with_picture(frame, aligned[0], "colours").noting(f"Its colours are those of {aligned[0]}.")

    def posed(self, frame: Frame, base: str | None, use_tf: bool) -> Frame:
        """Return the frame with its axes, and if `use_tf` with the camera's pose in `base` or a usual base frame."""
        own = frame_id_of(self._message)
        bases = (base.lstrip("/"),) if base else _BASES
        if own in bases:
            return replace(frame, axes="base")
        points = frame.points.reshape(-1, 3)
        points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
        fitting = (axes for axes, turn in TO_OPTICAL.items() if len(points) and are_ahead(points @ turn.T))
        frame = replace(frame, axes=next(fitting, "optical"))
        if not use_tf:
            return frame
        for name in bases:
            if (pose := self._tree.pose(own, name)) is not None:
                # Gazebo stamps points in body axes with the name of the optical frame.
                pose[:3, :3] = pose[:3, :3] @ (np.eye(3) if "optical" in own else TO_OPTICAL[frame.axes].T)
                return replace(frame, camera=pose).noting(f"The camera's pose is that of '{own}' in '{name}', by TF.")
        cause = f"nothing connects '{own}' to {' or '.join(map(repr, bases))}: {self._tree.describe()}"
        if base:
            raise InputError(cause)
        return frame.noting(f"The bag gives no camera pose, since {cause}.")

    @cached_property
    def _tree(self) -> Tree:
        return self._bag.tree(stamp_of(self._message), self._recorded)

    def _images(self, encodings: tuple[str, ...]) -> list[str]:
        """Return the topics of images in one of these encodings, but for that of the masks."""
        topics = [topic for topic, kind in self._bag.kinds.items() if kind in _IMAGES and topic != self._masks]
        return [topic for topic in topics if messages.encoding_of(self._bag.message(topic, 0)[0]) in encodings]

    def _only_topic(self) -> str:
        topics = [topic for topic, kind in self._bag.kinds.items() if kind == "PointCloud2"]
        topics += self._images(messages.DEPTH_ENCODINGS)
        if not topics:
            raise InputError(f"has no cloud and no depth image; {self._bag.contents()}")
        if len(topics) > 1:
            raise InputError(f"has several clouds or depth images; choose the topic from {', '.join(topics)}")
        return topics[0]

    def _companion(self, topic: str) -> Any:
        """Return a topic's message of the same moment, or None."""
        found = self._bag.nearest(topic, stamp_of(self._message), self._recorded)
        return found[0] if found and abs(stamp_of(found[0]) - stamp_of(self._message)) <= SAME_MOMENT else None

    def _is_aligned(self, frame: Frame, topic: str) -> bool:
        if frame.colours is not None or (image := self._companion(topic)) is None:
            return False
        return messages.is_aligned(frame, self._message, image, messages.picture_of(image, "colours").shape)

    def _with_picture(self, frame: Frame, topic: str, kind: str) -> Frame:
        with within(f"{topic}: "):
            if (image := self._companion(topic)) is None:
                raise InputError(f"has no image within {SAME_MOMENT:g} s of the stamp {stamp_of(self._message):.3f}")
            pixels = messages.picture_of(image, kind)
            if messages.is_aligned(frame, self._message, image, pixels.shape):
                return frame.with_picture(kind, pixels)
            own = frame_id_of(self._message)
            pose = self._tree.pose(own, frame_id_of(image) or own)
            if pose is None:
                raise InputError(f"nothing connects '{own}' to '{frame_id_of(image)}': {self._tree.describe()}")
            return frame.with_picture(kind, pixels, self._lens(topic, image, pixels.shape, None), pose)

    def _lens(self, topic: str, image: Any, shape: tuple[int, ...], given: Intrinsics | None) -> Lens:
        """Return an image's intrinsics: those given, or of the CameraInfo of its frame that is named most like it."""
        if given is not None and not (isinstance(given, str) and not os.path.lexists(given)):
            return read_intrinsics(given, (shape[1], shape[0]), topic.rsplit("/", 1)[-1]).lens
        infos = {name: self._bag.message(name, 0)[0] for name, kind in self._bag.kinds.items() if kind == "CameraInfo"}
        own = [name for name, info in infos.items() if frame_id_of(info) in ("", frame_id_of(image))]
        own += [name for name in infos if name.rsplit("/", 1)[0] == topic.rsplit("/", 1)[0]]
        if given is not None:
            own = [self._bag.find(str(given), "CameraInfo")]
        if not own:
            raise InputError(f"no CameraInfo is beside it or of its frame; {self._bag.contents()}")
        name = max(own, key=lambda name: len(posixpath.commonpath([f"/{name}", f"/{topic}"])))
        found = self._bag.nearest(name, stamp_of(image), self._recorded)
        return messages.lens_of_info(found[0] if found else infos[name], shape, messages.is_rectified(topic))
