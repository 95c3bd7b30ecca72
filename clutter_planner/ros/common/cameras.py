"""A node's cameras: their subscriptions, their rates, and their latest points and poses."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.clock import Clock
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from ...perception.cloud.points import to_optical
from ...perception.views import Shot
from ...robot.description.solids import transform
from ...support.arrays import Floats
from ...support.errors import InputError
from ..conversions.clouds import points_from
from ..conversions.depth_images import points_from_depth
from .node import Node, seconds
from .parameters.cameras import CameraSpec, camera_specs

Positions = Mapping[str, float] | None
"""The positions of the robot's joints by name, or None if they are not known."""


@dataclass(frozen=True)
class _Tuning:
    """How publishers are followed, and when they count as silent."""

    qos_check_period: float = 0.5
    """Time (s) between looks at the publishers' QoS, since they may start later than this node."""
    arrivals: int = 10
    """The number of pictures over which the rate is measured."""
    least_silence: float = 2.0
    """Time (s) without a picture after which a camera has fallen silent, unless it is a slow one."""
    missed_pictures: int = 3
    """The number of its usual periods after which a slow camera has."""


_TUNING = _Tuning()


class _MatchedSubscription:
    """A subscription that is reliable if every publisher is. Best effort hears all, but may lose a large message."""

    def __init__(self, node: Node, kind: Any, topic: str, receive: Callable[[Any], None]) -> None:
        self._node = node
        self._arguments = (kind, topic, receive)
        self._subscription: Any = None
        self._match()
        node.create_timer(_TUNING.qos_check_period, self._match, clock=Clock())

    def _match(self) -> None:
        kind = self._arguments[0]
        offers = [each.qos_profile for each in self._node.get_publishers_info_by_topic(self.topic)]
        reliable = {offer.reliability for offer in offers} == {ReliabilityPolicy.RELIABLE}
        # A calibration may be published only once. A latched picture would be an old one.
        latched = kind is CameraInfo and {offer.durability for offer in offers} == {DurabilityPolicy.TRANSIENT_LOCAL}
        wanted = QoSProfile(
            depth=1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        if self._subscription is None or (offers and self._subscription.qos_profile != wanted):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscription = self._node.create_subscription(*self._arguments, wanted)

    @property
    def topic(self) -> str:
        """The topic's full name, after any remapping."""
        return str(self._node.resolve_topic_name(self._arguments[1]))


class Picture:
    """A cloud or a depth image as it arrived. Its methods may take a while, and raise InputError with advice.

    Attributes:
        stamp: Its ROS time (s), or 0 if it has none.
        frame: The frame in its header.
    """

    def __init__(self, node: Node, camera: "Camera", message: Any, info: CameraInfo | None) -> None:
        self._node = node
        self._camera = camera
        self._info = info
        self.message = message
        self.stamp = seconds(message.header.stamp)
        self.frame: str = message.header.frame_id

    def pose(self, positions: Positions = None) -> Floats:
        """Return the optical frame in the base frame, `(4, 4)`, when the picture was taken.

        Args:
            positions: The joints' positions then. Without them, a link that moves is looked up in TF.
        """
        spec = self._camera.spec
        urdf = self._node.robot.description.urdf
        if spec.pose is None:
            if self.frame.lstrip("/") in ("", self._node.frames.base):
                raise InputError(f"its frame_id '{self.frame}' is not a camera's; set camera_pose, and see cloud_axes")
            return self._look_up(self.frame, "publish the camera's calibration on TF, or set camera_pose")
        if spec.link in urdf.links and positions is not None:
            above = [joint for joint in urdf.joints_above(spec.link) if joint.kind != "fixed"]
            if all((joint.mimic[0] if joint.mimic else joint.name) in positions for joint in above):
                return urdf.link_frames(positions)[spec.link] @ spec.pose
        return self._look_up(spec.link, "check camera_link, and that the joint states arrive") @ spec.pose

    def shot(self, positions: Positions = None) -> Shot:
        """Return the points with the camera's pose, for perception."""
        camera = self._camera
        if not camera.info_topic:
            points = points_from(self.message)
        elif self._info is None:
            raise InputError(camera.advice())
        else:
            # By ROS's convention, a rectified image is called image_rect, image_rect_raw or the like.
            points = points_from_depth(self.message, self._info, "_rect" in camera.topic.rsplit("/", 1)[1])
        if camera.spec.axes == "base":
            with np.errstate(invalid="ignore"):
                points = transform(self._look_up(self.frame, "with cloud_axes base, it must be known"), points)
        return Shot(points, self.pose(positions), camera.spec.axes, camera.topic)

    def points_in_base(self, positions: Positions = None) -> Floats:
        """Return the finite points within range, `(points, 3)` in the base frame."""
        shot = self.shot(positions)
        assert shot.camera is not None
        return transform(shot.camera, to_optical(shot.points, shot.axes, shot.camera)[0])

    def _look_up(self, frame: str, advice: str) -> Floats:
        try:
            return self._node.frames.pose_of(frame, self.stamp)
        except InputError as error:
            raise InputError(f"{error}; {advice}. A frame that moves needs the camera's clock to be TF's") from None


class Camera:
    """One camera's subscriptions.

    Attributes:
        spec: Its parameters.
        topic: The full name of its cloud's or depth image's topic.
        info_topic: That of its CameraInfo, or "" for a cloud.
        latest: Its newest picture, or None.
    """

    def __init__(self, node: Node, spec: CameraSpec, on_picture: Callable[["Camera"], None] | None) -> None:
        self._node = node
        self._on_picture = on_picture
        self._info: CameraInfo | None = None
        self._arrivals: deque[float] = deque(maxlen=_TUNING.arrivals)
        self._kind = Image if spec.info_topic else PointCloud2
        self.spec = spec
        self.latest: Picture | None = None
        self.topic = _MatchedSubscription(node, self._kind, spec.topic, self._receive).topic
        self.info_topic = spec.info_topic and _MatchedSubscription(node, CameraInfo, spec.info_topic, self._note).topic

    def _note(self, info: CameraInfo) -> None:
        self._info = info

    def _receive(self, message: Any) -> None:
        self._arrivals.append(time.monotonic())
        self.latest = Picture(self._node, self, message, self._info)
        if self._on_picture:
            self._on_picture(self)

    def silence(self) -> float:
        """Return the wall time (s) since the last picture, which is infinite if there has been none."""
        return time.monotonic() - self._arrivals[-1] if self._arrivals else math.inf

    def _period(self) -> float:
        """Return the usual time (s) between pictures, or 0 before the second one."""
        gaps = np.diff(list(self._arrivals))
        return float(np.median(gaps)) if len(gaps) else 0.0

    def is_silent(self) -> bool:
        """Return whether the camera has never sent a picture, or has stopped."""
        return self.silence() > max(_TUNING.least_silence, _TUNING.missed_pictures * self._period())

    def rate(self) -> float:
        """Return the pictures a second of late, or 0 if the camera is silent or has sent only one."""
        period = self._period()
        return 1 / period if period and not self.is_silent() else 0.0

    def advice(self) -> str:
        """Return why nothing usable arrives and what to do about it, or "" if something does."""
        if not self.is_silent():
            lacks_info = self.info_topic and self._info is None
            return (
                f"no CameraInfo has come on {self.info_topic}; name its topic with camera_info:=" if lacks_info else ""
            )
        wanted = f"sensor_msgs/msg/{self._kind.__name__}"
        offered = {each.topic_type for each in self._node.get_publishers_info_by_topic(self.topic)}
        if offered and wanted not in offered:
            return f"{self.topic} carries {min(offered)}; points:= takes a PointCloud2, and depth:= an Image"
        if self._arrivals:
            return f"{self.topic} has been silent for {self.silence():.0f} s; check the camera and its driver"
        if offered:
            return f"{self.topic} has a publisher, but nothing has come; check the camera and its driver"
        others = [name for name, kinds in self._node.get_topic_names_and_types() if wanted in kinds]
        others = [name for name in others if self._node.count_publishers(name)]
        hint = (
            f", such as {', '.join(others[:3])}" if others else " (a RealSense's cloud needs pointcloud.enable:=true)"
        )
        return f"nothing publishes {self.topic}; start the camera, or name its topic with points:= or depth:={hint}"


class Cameras:
    """The cameras that a node's `CAMERAS` parameters name, clouds first.

    Args:
        node: The node that subscribes. A bad parameter raises InputError.
        on_picture: Called on the spinning thread with a camera whose `latest` is new.
    """

    def __init__(self, node: Node, on_picture: Callable[[Camera], None] | None = None) -> None:
        self._cameras = [Camera(node, spec, on_picture) for spec in camera_specs(node.config)]

    def __iter__(self) -> Iterator[Camera]:
        return iter(self._cameras)

    def __len__(self) -> int:
        return len(self._cameras)
