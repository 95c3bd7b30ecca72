"""The perception node: `points` in, `detections` out."""

import time
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from clutter_planner import msg

from ...perception.catalogue import load_catalogue
from ...perception.cloud.self_filter import RobotShape
from ...perception.pipeline import Perceiver, warm_up
from ...robot.model import load_robot
from ...support.arrays import Floats
from ...support.errors import InputError
from ...world.geometry.poses import Pose
from ..common.camera_pose import CameraPose
from ..common.node import LATCHED, Node, seconds
from ..control.joint_states import JointStates
from ..conversions.clouds import points_from
from ..conversions.scenes import outcomes_from, poses_from, scene_message

_SETTLING_TIME = 0.2
_MAX_EXPECTED = 50


class PerceptionNode(Node):
    def __init__(self) -> None:
        super().__init__("perception")
        config = self.config
        if config["cloud_axes"] == "base" and not config["camera_pose"]:
            raise InputError("parameter camera_pose: is needed for a cloud in the base frame")
        self._camera = CameraPose(self)
        self._robot = load_robot(config["robot"])
        self._catalogue = load_catalogue(config["catalogue"]) if config["catalogue"] else ()
        self._start_afresh()
        self.on_restart(self._start_afresh)
        self._names = [*self._robot.description.arm.joints, *self._robot.description.hand.joints]
        self._joints = JointStates(self, self._names)
        warm_up(self._robot)
        self._detections = self.create_publisher(msg.Scene, "detections", LATCHED)
        self.create_subscription(msg.NamedPoses, "expected_poses", self._expect, 10)
        self._subscription: Any = None
        self._job: Future[None] | None = None
        self._next_start = 0.0
        self._match_publishers()
        self.create_timer(0.5, self._match_publishers, clock=Clock())

    def _start_afresh(self) -> None:
        """The names and the empty space of one run of a simulation say nothing of the next."""
        self._perceiver = Perceiver(self._catalogue, self.config["surface_friction"])
        self._expected: list[tuple[dict[str, Pose], dict[str, Floats]]] = []

    def _match_publishers(self) -> None:
        """Best effort hears every publisher but may lose a large cloud, so be reliable where they all are."""
        publishers = self.get_publishers_info_by_topic(self.resolve_topic_name("points"))
        policies = {publisher.qos_profile.reliability for publisher in publishers}
        wanted = (
            ReliabilityPolicy.RELIABLE if policies == {ReliabilityPolicy.RELIABLE} else ReliabilityPolicy.BEST_EFFORT
        )
        if self._subscription is None or (policies and self._subscription.qos_profile.reliability != wanted):
            if self._subscription is not None:
                self.destroy_subscription(self._subscription)
            qos = QoSProfile(depth=1, reliability=wanted)
            self._subscription = self.create_subscription(PointCloud2, "points", self._receive, qos)

    def _expect(self, named: msg.NamedPoses) -> None:
        self.guarded("expected poses", lambda: self._expected.append((poses_from(named), outcomes_from(named))))
        del self._expected[:-_MAX_EXPECTED]

    def _receive(self, cloud: PointCloud2) -> None:
        if (self._job and not self._job.done()) or time.monotonic() < self._next_start:
            return
        # A moving arm is not where its joint states say, and would be taken for an object.
        taken_at = min(seconds(cloud.header.stamp) or self.now(), self.now())
        if self._joints.moved_at > max(taken_at, self.now() - 2.0) - _SETTLING_TIME:
            return
        own = None
        if self._joints.has(self._names):
            own = RobotShape(self._robot, dict(zip(self._names, self._joints.positions(self._names), strict=True)))
        self._next_start = time.monotonic() + 0.9 / self.config["max_rate"]
        self._job = self.pool.submit(self.guarded, "a cloud", lambda: self._process(cloud, own))

    def _process(self, cloud: PointCloud2, own: RobotShape | None) -> None:
        while self._expected:
            self._perceiver.expect(*self._expected.pop(0))
        found = self._perceiver.perceive(
            points_from(cloud), self._camera.of(cloud.header), self.config["cloud_axes"], own
        )
        if own is None:
            self.get_logger().info("No joint states yet, so the robot's own points stay in the cloud", once=True)
        detections = scene_message(found.scene if self.config["unseen"] else replace(found.scene, unseen=()))
        detections.header.stamp = cloud.header.stamp
        detections.header.frame_id = self.config["base_frame"]
        self._detections.publish(detections)


NODE = PerceptionNode
