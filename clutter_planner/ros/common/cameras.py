"""A node's cameras: their subscriptions, their rates, and their latest points and poses."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from ...perception.cloud.frame import Frame
from ...perception.cloud.points import TO_OPTICAL, to_optical
from ...perception.formats import messages
from ...perception.formats.messages import SAME_MOMENT
from ...perception.views import Shot
from ...robot.description.solids import transform
from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.schema import within
from .node import Node, seconds
from .parameters.cameras import CameraSpec, camera_specs
from .subscriptions import History, MatchedSubscription
from .threads import wait_for

Positions = Mapping[str, float] | None
"""The positions of the robot's joints by name, or None if they are not known."""


@dataclass(frozen=True)
class _Tuning:
    """How long images are waited for, and when a camera counts as silent."""

    colour_wait: float = 0.2
    """Time (s) for which a picture's colours are waited for, since they come on a topic of their own."""
    arrivals: int = 10
    """The number of pictures over which the rate is measured."""
    least_silence: float = 2.0
    """Time (s) without a picture after which a camera has fallen silent, unless it is a slow one."""
    missed_pictures: int = 3
    """The number of its usual periods after which a slow camera has."""
    masks_silence: float = 5.0
    """Time (s) without masks that match a picture after which the segmenter has."""


_TUNING = _Tuning()


class Picture:
    """A cloud or a depth image as it arrived. Its methods may take a while, and raise InputError with advice.

    Attributes:
        stamp: Its ROS time (s), or 0 if it has none.
        frame: The frame in its header.
        arrived_at: The ROS time (s) of its arrival.
        masks: The label image of the same moment, if the camera has a topic of them.
    """

    def __init__(self, node: Node, camera: "Camera", message: Any, info: CameraInfo | None) -> None:
        self._node = node
        self._camera = camera
        self._info = info
        self.message = message
        self.stamp = seconds(message.header.stamp)
        self.frame: str = messages.frame_id_of(message)
        self.arrived_at = node.now()
        self.masks: Image | None = None

    def pose(self, positions: Positions = None) -> Floats:
        """Return the optical frame in the base frame, `(4, 4)`, when the picture was taken.

        Args:
            positions: The joints' positions then. Without them, a link that moves is looked up in TF.
        """
        spec = self._camera.spec
        urdf = self._node.robot.description.urdf
        if spec.pose is None:
            if self.frame in ("", self._node.frames.base):
                raise InputError(f"its frame_id '{self.frame}' is not a camera's; set camera_pose, and see cloud_axes")
            return self._look_up(self.frame, "publish the camera's calibration on TF, or set camera_pose")
        if spec.link in urdf.links and positions is not None:
            above = [joint for joint in urdf.joints_above(spec.link) if joint.kind != "fixed"]
            if all((joint.mimic[0] if joint.mimic else joint.name) in positions for joint in above):
                return urdf.link_frames(positions)[spec.link] @ spec.pose
        return self._look_up(spec.link, "check camera_link, and that the joint states arrive") @ spec.pose

    def frame_of_points(self) -> Frame:
        """Return the points in the message's own frame, with any colours that a cloud has."""
        camera = self._camera
        if not camera.info_topic:
            return messages.cloud_frame(self.message)
        if self._info is None:
            raise InputError(camera.advice())
        depths, unit = messages.depths_of(self.message)
        lens = messages.lens_of_info(self._info, depths.shape, messages.is_rectified(camera.topic))
        return messages.depth_frame(unit * depths, lens)

    def with_image(self, frame: Frame, kind: str, image: Image) -> Frame:
        """Return the frame of this picture's points with the `colours` or the `masks` of an image.

        An image that is not aligned with the points is laid over them by the colour camera's calibration and TF.
        """
        pixels = messages.picture_of(image, kind)
        if messages.is_aligned(frame, self.message, image, pixels.shape):
            return frame.with_picture(kind, pixels)
        camera = self._camera
        if camera.colour_info is None:
            raise InputError(
                f"the {kind} are not aligned with the points, and no CameraInfo has come to lay them over by; name its "
                "topic with colour_info:="
            )
        lens = messages.lens_of_info(camera.colour_info, pixels.shape, messages.is_rectified(camera.spec.colour))
        other = messages.frame_id_of(image) or messages.frame_id_of(camera.colour_info)
        pose = self._node.frames.between(self.frame, other or self.frame, self.stamp)
        if camera.spec.axes in TO_OPTICAL and (other or self.frame) == self.frame:
            pose[:3, :3] = TO_OPTICAL[camera.spec.axes]
        return frame.with_picture(kind, pixels, lens, pose)

    def shot(self, positions: Positions = None) -> Shot:
        """Return the points with their colours and masks and the camera's pose, for perception."""
        camera = self._camera
        frame = self._with_colours(self.frame_of_points())
        if self.masks is not None:
            with within(f"{camera.spec.masks}: "):
                frame = self.with_image(frame, "masks", self.masks)
        points = frame.points
        if camera.spec.axes == "base":
            pose = self._look_up(self.frame, "with cloud_axes base, it must be known")
            with np.errstate(invalid="ignore"):
                points = transform(pose, points.reshape(-1, 3)).reshape(points.shape)
        return Shot(points, self.pose(positions), camera.spec.axes, camera.topic, frame.colours, frame.masks)

    def _with_colours(self, frame: Frame) -> Frame:
        """Return the frame with the colours of the same moment. Perception can do without, so a fault only warns."""
        camera = self._camera
        if not camera.spec.colour:
            return frame
        try:
            if not wait_for(lambda: camera.colours.at(self.stamp), _TUNING.colour_wait):
                raise InputError(f"no image has come with a stamp within {SAME_MOMENT:g} s of that of {camera.topic}")
            return self.with_image(frame, "colours", camera.colours.at(self.stamp))
        except InputError as error:
            self._node.warn_throttled(f"Going on without colours: {camera.spec.colour}: {error}")
            return frame

    def points_in_base(self, positions: Positions = None) -> Floats:
        """Return the finite points within range, `(points, 3)` in the base frame."""
        shot = self.shot(positions)
        assert shot.camera is not None
        return transform(shot.camera, to_optical(np.reshape(shot.points, (-1, 3)), shot.axes, shot.camera)[0])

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
        latest: Its newest picture, or None. With a topic of masks, it is the newest whose masks have come.
        colours: Its last colour images.
        colour_info: The CameraInfo of those and of the masks, or None.
    """

    def __init__(self, node: Node, spec: CameraSpec, on_picture: Callable[["Camera"], None] | None) -> None:
        self._node = node
        self._on_picture = on_picture
        self._info: CameraInfo | None = None
        self._arrivals: deque[float] = deque(maxlen=_TUNING.arrivals)
        self._kind = Image if spec.info_topic else PointCloud2
        self.spec = spec
        self.latest: Picture | None = None
        self.topic = MatchedSubscription(node, self._kind, spec.topic, self._receive).topic
        self.info_topic = spec.info_topic and MatchedSubscription(node, CameraInfo, spec.info_topic, self._note).topic
        self.colours = History()
        self.colour_info: CameraInfo | None = None
        self._masks = History()
        self._unmasked = History()
        self._masked_at = -math.inf
        companions = ((Image, spec.colour, self.colours.add), (Image, spec.masks, self._receive_masks))
        for kind, topic, receive in (*companions, (CameraInfo, spec.colour_info, self._note_colour)):
            if topic:
                MatchedSubscription(node, kind, topic, receive)

    def _note_colour(self, info: CameraInfo) -> None:
        self.colour_info = info

    def _note(self, info: CameraInfo) -> None:
        self._info = info

    def _receive(self, message: Any) -> None:
        self._arrivals.append(time.monotonic())
        picture = Picture(self._node, self, message, self._info)
        if self.spec.masks:
            self._unmasked.add(message, picture)
            self._pair(picture, self._masks.at(picture.stamp))
        else:
            self._offer(picture)

    def _receive_masks(self, masks: Image) -> None:
        self._masks.add(masks)
        self._pair(self._unmasked.at(messages.stamp_of(masks)), masks)

    def _pair(self, picture: Picture | None, masks: Image | None) -> None:
        """Offer a picture once both it and its masks are there, in whichever order they came."""
        if picture and masks and not (self.latest and picture.arrived_at < self.latest.arrived_at):
            picture.masks = masks
            self._masked_at = time.monotonic()
            self._offer(picture)

    def _offer(self, picture: Picture) -> None:
        self.latest = picture
        if self._on_picture:
            self._on_picture(self)

    def is_absent(self) -> bool:
        """Return whether the camera has never been heard, and nothing offers its topic."""
        return not self._arrivals and not self._node.count_publishers(self.topic)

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
            if self.info_topic and self._info is None:
                return f"no CameraInfo has come on {self.info_topic}; name its topic with camera_info:="
            if self.spec.masks and time.monotonic() - self._masked_at > _TUNING.masks_silence:
                cause = "have the stamps of no recent picture" if len(self._masks) else "have not come"
                return f"the masks on {self.spec.masks} {cause}; have the segmenter copy each image's header"
            return ""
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

    def in_use(self) -> list[Camera]:
        """Return the cameras, but for the default one beside a detector while nothing publishes it."""
        return [camera for camera in self._cameras if not (camera.spec.is_optional and camera.is_absent())]

    def __iter__(self) -> Iterator[Camera]:
        return iter(self._cameras)

    def __len__(self) -> int:
        return len(self._cameras)
