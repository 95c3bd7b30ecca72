"""Where the camera is: from a parameter, or from TF."""

from typing import Any

from rclpy.time import Time

from ...perception.cloud.points import pose_matrix
from ...support.arrays import Floats
from ...support.errors import InputError, MissingDependencyError
from .node import Node
from .parameters import parse_pose


class CameraPose:
    def __init__(self, node: Node) -> None:
        self._base_frame = node.config["base_frame"]
        self._fixed = parse_pose(node.config["camera_pose"]) if node.config["camera_pose"] else None
        if self._fixed is None:
            try:
                import tf2_ros
            except ImportError:
                raise MissingDependencyError("set the parameter camera_pose, or install ros-jazzy-tf2-ros-py") from None
            self._buffer = tf2_ros.Buffer()
            self._failure = tf2_ros.TransformException
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def of(self, header: Any) -> Floats:
        """The pose of the cloud's camera. It is taken only while the arm is still, so the latest will do."""
        if self._fixed is not None:
            return self._fixed
        try:
            found = self._buffer.lookup_transform(self._base_frame, header.frame_id, Time()).transform
        except self._failure as error:
            raise InputError(f"TF has no pose of '{header.frame_id}' in '{self._base_frame}': {error}") from None
        place = found.translation
        turn = found.rotation
        return pose_matrix([place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w])
