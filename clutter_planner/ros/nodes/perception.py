"""The perception node: `points` in, `detections` out."""

import time
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

from rclpy.clock import Clock
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from clutter_planner import msg

from ...perception.catalogue import load_catalogue
from ...perception.cloud.self_filter import RobotShape
from ...perception.pipeline import Perceiver, warm_up
from ...support.arrays import Floats
from ...support.errors import InputError
from ...world.geometry.poses import Pose
from ..common.camera_pose import CameraPose
from ..common.node import LATCHED, Node, seconds
from ..control.joint_states import JointStates
from ..conversions.clouds import points_from
from ..conversions.scenes import outcomes_from, poses_from, scene_message


@dataclass(frozen=True)
class _Tuning:
    """Which clouds are used, and how much is kept between them."""

    settling_time: float = 0.2
    """Time (s) for which the robot must have been still when a cloud is taken."""
    max_latency: float = 2.0
    """The most (s) that a cloud is taken to predate its arrival, in case the camera's clock is behind."""
    period_share: float = 0.9
    """The share of `1 / max_rate` that must pass between clouds, so that jitter at that very rate drops none."""
    max_expected: int = 50
    """The most `expected_poses` messages kept for the next cloud, which bounds the memory if no cloud comes."""
    qos_check_period: float = 0.5
    """Time (s) between looks at the reliability of the cloud's publishers, which may start later than this node."""


_TUNING = _Tuning()


class PerceptionNode(Node):
    """The node that turns point clouds into scenes, one cloud at a time and only while the robot is still."""

    def __init__(self) -> None:
        super().__init__("perception")
        config = self.config
        if config["cloud_axes"] == "base" and not config["camera_pose"]:
            raise InputError("parameter camera_pose: is needed for a cloud in the base frame")
        self._camera = CameraPose(self)
        self._robot = self.robot
        self._catalogue = load_catalogue(config["catalogue"]) if config["catalogue"] else ()
        self._start_afresh()
        self.on_restart(self._start_afresh)
        self._joint_names = [*self._robot.description.arm.joints, *self._robot.description.hand.joints]
        self._joints = JointStates(self, self._joint_names)
        warm_up(self._robot)

        self._detections = self.create_publisher(msg.Scene, "detections", LATCHED)
        self.create_subscription(msg.NamedPoses, "expected_poses", self._expect, 10)
        self._subscription: Any = None
        self._job: Future[None] | None = None
        self._next_start = 0.0
        self._match_publishers()
        self.create_timer(_TUNING.qos_check_period, self._match_publishers, clock=Clock())

    def _start_afresh(self) -> None:
        """Forget all that was seen: the names and empty space of one simulation run say nothing of the next."""
        self._perceiver = Perceiver(self._catalogue, self.config["surface_friction"])
        self._expected: list[tuple[dict[str, Pose], dict[str, Floats]]] = []

    def _match_publishers(self) -> None:
        """Subscribe to `points` reliably if every publisher is reliable, and otherwise with best effort.

        Best effort hears every publisher, but may lose a large cloud.
        """
        publishers = self.get_publishers_info_by_topic(self.resolve_topic_name("points"))
        policies = {publisher.qos_profile.reliability for publisher in publishers}
        all_reliable = policies == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if all_reliable else ReliabilityPolicy.BEST_EFFORT
        if self._subscription is None or (policies and self._subscription.qos_profile.reliability != wanted):
            if self._subscription is not None:
                self.destroy_subscription(self._subscription)
            qos = QoSProfile(depth=1, reliability=wanted)
            self._subscription = self.create_subscription(PointCloud2, "points", self._receive, qos)

    def _expect(self, named: msg.NamedPoses) -> None:
        """Queue where a step should have left the objects. The worker passes that on before its next cloud."""
        self.guarded("expected poses", lambda: self._expected.append((poses_from(named), outcomes_from(named))))
        del self._expected[: -_TUNING.max_expected]

    def _receive(self, cloud: PointCloud2) -> None:
        """Hand a cloud to a worker, unless one is being processed, it comes too soon, or the robot was moving."""
        if (self._job and not self._job.done()) or time.monotonic() < self._next_start:
            return
        # A moving arm is not where its joint states say, and would be taken for an object.
        taken_at = min(seconds(cloud.header.stamp) or self.now(), self.now())
        if self._joints.moved_at > max(taken_at, self.now() - _TUNING.max_latency) - _TUNING.settling_time:
            return

        robot_shape = None
        if self._joints.has(self._joint_names):
            positions = self._joints.positions(self._joint_names)
            robot_shape = RobotShape(self._robot, dict(zip(self._joint_names, positions, strict=True)))
        self._next_start = time.monotonic() + _TUNING.period_share / self.config["max_rate"]
        self._job = self.pool.submit(self.guarded, "a cloud", lambda: self._process(cloud, robot_shape))

    def _process(self, cloud: PointCloud2, robot_shape: RobotShape | None) -> None:
        """Publish the scene in a cloud, without the points that lie on `robot_shape`. This runs on a worker."""
        while self._expected:
            self._perceiver.expect(*self._expected.pop(0))
        points = points_from(cloud)
        camera_pose = self._camera.lookup(cloud.header)
        found = self._perceiver.perceive(points, camera_pose, self.config["cloud_axes"], robot_shape)
        if robot_shape is None:
            self.get_logger().info("No joint states yet, so the robot's own points stay in the cloud", once=True)

        detections = scene_message(found.scene if self.config["unseen"] else replace(found.scene, unseen=()))
        detections.header.stamp = cloud.header.stamp
        detections.header.frame_id = self.config["base_frame"]
        self._detections.publish(detections)


NODE = PerceptionNode
