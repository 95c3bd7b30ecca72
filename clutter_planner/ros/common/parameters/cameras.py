"""The parameters that name a node's cameras, and what they say of each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ....perception.cloud.points import AXES
from ....support.arrays import Floats
from ....support.errors import InputError
from .declaration import CAMERA_POSE_HELP, Parameter, parse_pose

_MAX_CAMERAS = 8
"""The most cameras, which bounds the time that one scene takes."""

CAMERAS = (
    Parameter("points", "", "The topics of point clouds. Empty for 'points', unless depth is set.", several=True),
    Parameter("depth", "", "The topics of depth images.", several=True),
    Parameter("camera_info", "", "For each depth image, its camera_info. Empty for the one beside it.", several=True),
    Parameter(
        "camera_link",
        "",
        "For each camera, clouds first, the link or TF frame that carries it. camera_pose is then in that frame.",
        several=True,
    ),
    Parameter("camera_pose", "", f"{CAMERA_POSE_HELP} One for each camera. Empty to take it from TF.", several=True),
    Parameter("cloud_axes", "optical", "The axes of the clouds' points.", choices=AXES),
    Parameter("colour", "", "For each camera, the topic of its colour images. A cloud's own need none.", several=True),
    Parameter("masks", "", "For each camera, the topic of your segmenter's label images.", several=True),
    Parameter(
        "colour_info",
        "",
        "For each camera, the camera_info of colours and masks that are not aligned with its points. Empty for the one "
        "beside the colours.",
        several=True,
    ),
    Parameter("detections_3d", "", "The topic of your own detector's Detection3DArray, which then gives the objects."),
)
"""The parameters of a node that uses `Cameras`."""


@dataclass(frozen=True, eq=False)
class CameraSpec:
    """One camera's topics and mounting."""

    topic: str
    info_topic: str
    """The topic of a depth image's CameraInfo, or "" for a cloud."""
    link: str
    """The frame that `pose` is in, or "" for the base frame."""
    pose: Floats | None
    """The optical frame, `(4, 4)`, or None to take it from TF."""
    axes: str
    colour: str = ""
    """The topic of its colour images, if any."""
    masks: str = ""
    """That of the label images of the user's segmenter, if any."""
    colour_info: str = ""
    """That of the CameraInfo of those two, if any."""
    is_optional: bool = False
    """Whether scenes are made without it while nothing publishes it: beside a detector, unless the user named it."""


def camera_specs(values: Mapping[str, Any]) -> list[CameraSpec]:
    """Return the cameras that a node's parameters describe, clouds first, or raise InputError."""
    images = _names("depth", values)
    clouds = _names("points", values) or ([] if images else ["points"])
    topics = [*clouds, *images]
    if len(topics) > _MAX_CAMERAS:
        raise InputError(f"parameters points and depth: name more than the limit of {_MAX_CAMERAS} cameras")
    if "" in topics or len(set(topics)) < len(topics):
        raise InputError(f"parameters points and depth: must name each camera's topic once, not {topics}")
    infos = [""] * len(clouds) + _one_each("camera_info", _names("camera_info", values), images)
    links = _one_each("camera_link", _names("camera_link", values), topics)
    poses = _one_each("camera_pose", _entries(values.get("camera_pose", ""), ";"), topics)

    companions = [_one_each(name, _names(name, values), topics) for name in ("colour", "masks", "colour_info")]
    if len(detectors := _names("detections_3d", values)) > 1:
        raise InputError("parameter detections_3d: must name one topic")
    if detectors and any(companions[1]):
        raise InputError("parameters masks and detections_3d: both say which the objects are; give one")
    is_optional = bool(detectors and not images and not _names("points", values))

    specs = []
    for topic, info, link, pose, colour, masks, colour_info in zip(
        topics, infos, links, poses, *companions, strict=True
    ):
        axes = "optical" if topic in images else values.get("cloud_axes", "optical")
        if axes == "base" and not pose:
            raise InputError("parameter camera_pose: is needed for a cloud in the base frame")
        if link and not pose:
            raise InputError(
                f"parameter camera_pose: is needed with camera_link; it is '0 0 0 0 0 0' if '{link}' is itself the "
                "optical frame, with z forward and y down"
            )
        info = info or (_info_beside(topic) if topic in images else "")
        mount = (link.lstrip("/"), parse_pose(pose) if pose else None)
        specs.append(
            CameraSpec(topic, info, *mount, axes, colour, masks, colour_info or _info_beside(colour), is_optional)
        )
    return specs


def _info_beside(topic: str) -> str:
    """Return the topic of an image's CameraInfo by ROS's convention, or "" for no image."""
    return topic and re.sub("[^/]*$", "camera_info", topic, count=1)


def _entries(text: str, separators: str) -> list[str]:
    return [entry.strip() for entry in re.split(f"[{separators}]", text)] if text.strip() else []


def _names(parameter: str, values: Mapping[str, Any]) -> list[str]:
    """Return a parameter's topics or frames, of which any may be empty."""
    names = _entries(values.get(parameter, "").strip("[]"), ",;")
    for name in names if parameter != "camera_link" else ():
        if name and not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
            raise InputError(f"parameter {parameter}: '{name}' is not a topic's name")
    return names


def _one_each(parameter: str, entries: list[str], topics: list[str]) -> list[str]:
    if entries and len(entries) != len(topics):
        raise InputError(
            f"parameter {parameter}: has {len(entries)} entries for the {len(topics)} topics {topics}; give one for "
            "each, separated by semicolons, and leave empty those that need none"
        )
    return entries or [""] * len(topics)
