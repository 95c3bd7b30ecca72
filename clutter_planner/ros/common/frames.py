"""Where the frames that messages arrive in are, relative to the frame that scenes are planned in."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node

from ...perception.formats.transforms import Edge, ancestors, edge_of
from ...robot.description.fixed_links import fixed_link_poses
from ...robot.description.urdf import Urdf
from ...support.arrays import Floats
from ...support.errors import InputError
from .tf import NotYetError, Transforms


@dataclass(frozen=True)
class _Tuning:
    """The tolerances and the waits of a lookup."""

    same_pose: float = 1e-5
    """The difference (m, rad) within which two frames coincide: the rounding of a URDF's numbers."""
    agreement: float = 2e-3
    """The difference (m, rad) within which TF agrees with the URDF, which is less than a camera's calibration error."""
    lag: float = 0.3
    """Time (s) that TF gets to catch up with a stamp. robot_state_publisher sends 20 times a second by default."""
    poll_period: float = 0.02
    """Time (s) between tries meanwhile."""


_TUNING = _Tuning()


class Frames:
    """The poses of named frames in the base frame, from the URDF's fixed joints and from TF. Any thread may use it.

    Attributes:
        base: The name of the frame that scenes are planned in: the URDF's root, or a frame that coincides with it.
    """

    def __init__(self, node: Node, urdf: Urdf, base: str = "") -> None:
        """Listen to TF, and raise InputError if `base` names a frame that is not known to lie at the URDF's root."""
        self._tf = Transforms(node)
        self._fixed = fixed_link_poses(urdf)
        self.base = urdf.root
        if base := base.lstrip("/"):
            self._adopt(base)

    def _adopt(self, name: str) -> None:
        """Call the base frame by another name."""
        advice = (
            f"Scenes are planned in '{self.base}', the root of the robot's URDF, so leave base_frame empty. What "
            f"arrives in '{name}' is then transformed, and camera_link:={name} puts camera_pose in that frame"
        )
        try:
            pose = self._look_up(name, None, moving=False)
        except InputError as error:
            raise InputError(f"parameter base_frame: {error}. {advice}") from None
        if not np.allclose(pose, np.eye(4), rtol=0, atol=_TUNING.same_pose):
            raise InputError(f"parameter base_frame: '{name}' is {describe_offset(pose)} from '{self.base}'. {advice}")
        self._fixed[name] = np.eye(4)
        self.base = name

    def pose_of(self, frame: str, stamp: float | None = None) -> Floats:
        """Return a frame's `(4, 4)` pose in the base frame, at a ROS time in seconds or else as last known.

        An empty name stands for the base frame, and a stamp of 0 for none. The call waits a moment for a stamp that TF
        has not reached, and up to 2 s the first time that TF is needed.

        Raises:
            InputError: If the frame's pose is not known.
        """
        return self._look_up(frame.lstrip("/") or self.base, stamp or None, moving=True)

    def between(self, frame: str, other: str, stamp: float | None = None) -> Floats:
        """Return a frame's `(4, 4)` pose in another, as for `pose_of`. Parts of one camera need no way to the base."""
        static_edge = self._static_edges()

        above = dict(ancestors(other, static_edge))
        for name, pose in ancestors(frame, static_edge):
            if name in above:
                return np.linalg.inv(above[name]) @ pose
        return np.linalg.inv(self.pose_of(other, stamp)) @ self.pose_of(frame, stamp)

    def _look_up(self, frame: str, stamp: float | None, moving: bool) -> Floats:
        """Return a frame's pose, by `/tf` too if `moving`, and wait for what TF may be about to say."""
        if frame in self._fixed:
            return self._fixed[frame].copy()
        deadline = time.monotonic() + _TUNING.lag
        while True:
            try:
                return self._from_tf(frame, stamp, moving)
            except InputError as error:
                catching_up = isinstance(error, NotYetError) and time.monotonic() < deadline
                if not (catching_up or self._tf.is_discovering):
                    raise
            time.sleep(_TUNING.poll_period)

    def _static_edges(self) -> Callable[[str], Edge | None]:
        """Return a function that gives a frame's edge on `/tf_static` as that is now, or None."""
        static = self._tf.static_edges()
        return lambda child: edge_of(static[child]) if child in static else None

    def _from_tf(self, frame: str, stamp: float | None, moving: bool) -> Floats:
        static_edge = self._static_edges()

        def any_edge(child: str) -> Edge | None:
            return static_edge(child) or self._tf.moving_edge(child, stamp)

        self._check_agreement(static_edge)
        for edges in (static_edge, any_edge) if moving else (static_edge,):
            if (pose := self._connect(frame, edges)) is not None:
                return pose
        source = "TF" if self._tf.is_available else "TF, which needs the package tf2_msgs,"
        raise InputError(f"neither {source} nor the URDF's fixed joints connect '{frame}' to '{self.base}'")

    def _connect(self, frame: str, edges: Callable[[str], Edge | None]) -> Floats | None:
        """Return a frame's pose by these edges, or None if it shares no ancestor with a fixed link of the URDF."""
        in_ancestors = {}
        for ancestor, pose in ancestors(frame, edges):
            if ancestor in self._fixed:
                return self._fixed[ancestor] @ pose
            in_ancestors[ancestor] = pose
        for link, link_pose in self._fixed.items():
            for ancestor, pose in ancestors(link, edges):
                if ancestor in in_ancestors:
                    return link_pose @ np.linalg.inv(pose) @ in_ancestors[ancestor]
        return None

    def _check_agreement(self, edges: Callable[[str], Edge | None]) -> None:
        """Raise InputError if TF mounts the robot otherwise than the URDF does, which would shift what is looked up."""
        for link, link_pose in self._fixed.items():
            for ancestor, pose in ancestors(link, edges):
                if ancestor in self._fixed:
                    difference = np.linalg.inv(link_pose) @ self._fixed[ancestor] @ pose
                    if not np.allclose(difference, np.eye(4), rtol=0, atol=_TUNING.agreement):
                        raise InputError(
                            f"TF and the robot's URDF differ by {describe_offset(difference)} on where '{link}' is in "
                            f"'{ancestor}'; give both the same description, as description_topic:=auto does"
                        )


def describe_offset(pose: Floats) -> str:
    """Return the distance and the angle of a `(4, 4)` pose in words."""
    angle = np.arccos(np.clip((np.trace(pose[:3, :3]) - 1) / 2, -1, 1))
    return f"{np.linalg.norm(pose[:3, 3]):.3f} m and {np.degrees(angle):.1f}°"
