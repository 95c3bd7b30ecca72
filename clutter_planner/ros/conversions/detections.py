"""Reads vision_msgs/Detection3DArray by its fields, so that this module imports without that package."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...perception.cloud.points import pose_matrix
from ...perception.detections.detection import Detection
from ...perception.formats.messages import frame_id_of
from ...support.arrays import Floats
from ...support.errors import InputError, MissingDependencyError
from ...support.schema import within
from ...world.checks import finite
from ...world.scene.scene import MAX_OBJECTS


def detection_type() -> Any:
    """Return the class of Detection3DArray, or raise MissingDependencyError with what to install."""
    try:
        from vision_msgs.msg import Detection3DArray
    except ImportError:
        raise MissingDependencyError("detections_3d needs vision_msgs; install ros-jazzy-vision-msgs") from None
    return Detection3DArray


def detections_from(message: Any, pose_of: Callable[[str], Floats]) -> list[Detection]:
    """Return the boxes of a Detection3DArray in the base frame, each with its likeliest class.

    Args:
        message: The message. A detection with no frame of its own is in the array's.
        pose_of: Gives a named frame's `(4, 4)` pose in the base frame, or raises InputError.

    Raises:
        InputError: If any detection is malformed. None is passed over, since the arm would then move through it.
    """
    if len(message.detections) > MAX_OBJECTS:
        raise InputError(f"detections: more than the limit of {MAX_OBJECTS} entries")
    names = [frame_id_of(each) or frame_id_of(message) for each in message.detections]
    if "" in names:
        raise InputError("header.frame_id: is empty, so the boxes cannot be placed")
    with within("header.frame_id: "):
        frames = {name: pose_of(name) for name in set(names)}
    detections = []
    for index, (each, name) in enumerate(zip(message.detections, names, strict=True)):
        with within(f"detections[{index}]."):
            detections.append(_detection_from(each, frames[name]))
    return detections


def _detection_from(message: Any, frame: Floats) -> Detection:
    best = max(message.results, key=lambda result: result.hypothesis.score, default=None)
    size = np.array([message.bbox.size.x, message.bbox.size.y, message.bbox.size.z])
    pose = _pose_from(message.bbox.center, "bbox.center")
    if best is None:
        return Detection("", frame @ pose, size, track=message.id)
    if np.allclose(pose, np.eye(4)) and not np.allclose(stated := _pose_from(best.pose.pose, "results.pose"), pose):
        pose = stated  # A pose estimator may leave the box's own pose out.
    turn = block_diag(frame[:3, :3], frame[:3, :3])
    covariance = finite("results.pose.covariance", best.pose.covariance, (36,)).reshape(6, 6)
    is_stated = covariance[0, 0] >= 0  # By ROS's convention, -1 there says that there is none.
    turned = turn @ covariance @ turn.T if is_stated else None
    return Detection(best.hypothesis.class_id, frame @ pose, size, turned, best.hypothesis.score, message.id)


def _pose_from(pose: Any, field: str) -> Floats:
    """Return a Pose as `(4, 4)`. A quaternion of zeros, which detectors of aligned boxes leave, is no turn."""
    turn = [pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w]
    return pose_matrix([pose.position.x, pose.position.y, pose.position.z, *(turn if any(turn) else (0, 0, 0))], field)
