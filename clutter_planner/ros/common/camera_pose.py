"""Finds the camera's pose, from a parameter or from TF."""

from typing import Any

from rclpy.time import Time

from ...perception.cloud.points import pose_matrix
from ...support.arrays import Floats
from ...support.errors import InputError, MissingDependencyError
from .node import Node
from .parameters.declaration import parse_pose


class CameraPose:
    """The source of the camera's pose: the node's parameter `camera_pose`, or TF if that is empty."""

    def __init__(self, node: Node) -> None:
        self._base_frame = node.config["base_frame"]
        self._fixed = parse_pose(node.config["camera_pose"]) if node.config["camera_pose"] else None
        if self._fixed is None:
            try:
                import tf2_ros
            except ImportError:
                raise MissingDependencyError("set the parameter camera_pose, or install ros-jazzy-tf2-ros-py") from None
            self._buffer = tf2_ros.Buffer()
            self._lookup_error = tf2_ros.TransformException
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, header: Any) -> Floats:
        """Return the pose of a cloud's camera in the base frame, as a `(4, 4)` matrix.

        Clouds are used only while the arm is still, so TF's latest transform will do.

        Args:
            header: The cloud's header, which names the camera's frame.

        Raises:
            InputError: TF does not know that frame.
        """
        if self._fixed is not None:
            return self._fixed
        try:
            found = self._buffer.lookup_transform(self._base_frame, header.frame_id, Time()).transform
        except self._lookup_error as error:
            raise InputError(f"TF has no pose of '{header.frame_id}' in '{self._base_frame}': {error}") from None
        position = found.translation
        rotation = found.rotation
        return pose_matrix([position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w])
