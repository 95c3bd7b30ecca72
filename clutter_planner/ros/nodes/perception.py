"""The perception node: clouds and depth images in, `detections` out."""

import time
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

import numpy as np
from rclpy.clock import Clock
from std_srvs.srv import Trigger

from clutter_planner import msg

from ...perception.catalogue import load_catalogue
from ...perception.cloud.points import NothingSeenError
from ...perception.cloud.self_filter import RobotShape
from ...perception.pipeline import Perceiver, warm_up
from ...perception.views import Shot
from ...support.arrays import Floats
from ...support.errors import InputError
from ...world.geometry.poses import Pose
from ..common.cameras import Camera, Cameras, Picture
from ..common.node import LATCHED, Node
from ..control.joint_states import JointStates
from ..conversions.scenes import outcomes_from, poses_from, scene_message


@dataclass(frozen=True)
class _Tuning:
    """Which pictures are used, and how much is kept between them."""

    settling_time: float = 0.2
    """Time (s) for which the robot must have been still when a picture is taken."""
    max_latency: float = 2.0
    """The most (s) that a picture is taken to predate its arrival, in case the camera's clock is behind."""
    max_joint_age: float = 1.0
    """The age (s) from which joint states no longer say where a camera on the arm is."""
    period_share: float = 0.9
    """The share of `1 / max_rate` that must pass between scenes, so that jitter at that very rate drops no picture."""
    max_expected: int = 50
    """The most `expected_poses` messages kept for the next scene, which bounds the memory if no picture comes."""
    poll_period: float = 0.1
    """Time (s) between looks at the pictures that had to wait."""
    watch_period: float = 5.0
    """Time (s) between looks for a silent camera, which is also how long a camera gets to start."""


_TUNING = _Tuning()


@dataclass
class _Memory:
    """All that the node has seen. It is replaced whole, so that a busy worker cannot spoil the new one."""

    perceiver: Perceiver
    expected: list[tuple[dict[str, Pose], dict[str, Floats]]] = field(default_factory=list)
    """Where steps should have left the objects, which the worker passes on before its next pictures."""
    waiting: dict[Camera, tuple[Picture, float]] = field(default_factory=dict)
    """Each camera's newest picture that is yet to be used, with the ROS time (s) at which it was taken."""
    used_at: dict[Camera, float] = field(default_factory=dict)
    """When each camera took its last picture that was used. A camera whose last could not be used has no entry."""


class PerceptionNode(Node):
    """The node that adds every camera's pictures to one scene, and takes them only while the robot is still."""

    def __init__(self) -> None:
        super().__init__("perception")
        self._catalogue = load_catalogue(self.config["catalogue"]) if self.config["catalogue"] else ()
        self._start_afresh()
        self.on_restart(self._start_afresh)
        self._joint_names = [*self.robot.description.arm.joints, *self.robot.description.hand.joints]
        self._joints = JointStates(self, self._joint_names)
        warm_up(self.robot)

        self._detections = self.create_publisher(msg.Scene, "detections", LATCHED)
        self.create_subscription(msg.NamedPoses, "expected_poses", self._expect, 10)
        self.create_service(Trigger, "~/forget", self._forget)
        self._job: Future[None] | None = None
        self._next_start = 0.0
        self._cameras = Cameras(self, self._receive)
        self.create_timer(_TUNING.poll_period, self._start_if_due, clock=Clock())
        self.create_timer(_TUNING.watch_period, self._report_silence, clock=Clock())

    def _start_afresh(self) -> None:
        """Forget all that was seen: the names and empty space of one simulation run say nothing of the next."""
        self._memory = _Memory(Perceiver(self._catalogue, self.config["surface_friction"]))

    def _forget(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._start_afresh()
        response.success = True
        return response

    def _expect(self, named: msg.NamedPoses) -> None:
        expected = self._memory.expected
        self.guarded("expected poses", lambda: expected.append((poses_from(named), outcomes_from(named))))
        del expected[: -_TUNING.max_expected]

    def _report_silence(self) -> None:
        for camera in self._cameras:
            if advice := camera.advice():
                effect = "What it saw stays in the scene" if camera in self._memory.used_at else "There is no new scene"
                self.warn_throttled(f"{advice}. {effect}")

    def _receive(self, camera: Camera) -> None:
        if picture := camera.latest:
            now = self.now()
            taken_at = max(min(picture.stamp or now, now), now - _TUNING.max_latency)
            self._memory.waiting[camera] = (picture, taken_at)
            self._start_if_due()

    def _start_if_due(self) -> None:
        """Hand the waiting pictures to a worker, unless it is busy, it is too soon, or a camera is still awaited."""
        memory = self._memory
        if not memory.waiting or (self._job and not self._job.done()) or time.monotonic() < self._next_start:
            return
        # A moving arm is not where its joint states say, and would be taken for an object.
        settled_at = self._joints.moved_at + _TUNING.settling_time
        memory.waiting = {camera: entry for camera, entry in memory.waiting.items() if entry[1] >= settled_at}
        absent = [camera for camera in self._cameras if camera not in memory.waiting]
        if not memory.waiting or any(self._is_awaited(camera, settled_at) for camera in absent):
            return

        pictures = memory.waiting
        memory.waiting = {}
        known = [name for name in self._joint_names if self._joints.has([name])]
        positions = dict(zip(known, self._joints.positions(known), strict=True))
        is_current = not self._joints.stale(self.robot.description.arm.joints, _TUNING.max_joint_age)
        self._next_start = time.monotonic() + _TUNING.period_share / self.config["max_rate"]
        self._job = self.pool.submit(
            self.guarded, "a cloud", lambda: self._process(memory, pictures, positions, is_current)
        )

    def _is_awaited(self, camera: Camera, settled_at: float) -> bool:
        """Return whether a scene must wait for a camera: it has added nothing, or has yet to show the last motion."""
        used_at = self._memory.used_at.get(camera)
        return used_at is None or (used_at < settled_at and not camera.is_silent())

    def _process(
        self,
        memory: _Memory,
        pictures: dict[Camera, tuple[Picture, float]],
        positions: dict[str, float],
        is_current: bool,
    ) -> None:
        """Add pictures to the scene and publish it, or publish nothing if one cannot be used. This runs on a worker.

        Args:
            memory: What they are added to.
            pictures: The pictures, and when they were taken.
            positions: The latest positions of the joints that have been reported.
            is_current: Whether the arm's are recent.
        """
        while memory.expected:
            memory.perceiver.expect(*memory.expected.pop(0))
        for camera in pictures:
            memory.used_at.pop(camera, None)
        shots = [self._shot(camera, entry[0], positions if is_current else None) for camera, entry in pictures.items()]
        shape = None
        if all(name in positions for name in self.robot.description.arm.joints):
            shape = RobotShape(self.robot, positions)
        else:
            self.get_logger().info("No joint states yet, so the robot's own points stay in the cloud", once=True)
        used_at = {camera: taken_at for camera, (_, taken_at) in pictures.items()}
        try:
            scene = memory.perceiver.add(shots, shape)
        except NothingSeenError:
            memory.used_at |= used_at  # A camera that sees nothing holds up no other.
            raise
        memory.used_at |= used_at

        detections = scene_message(scene if self.config["unseen"] else replace(scene, unseen=()))
        oldest = min((picture for picture, _ in pictures.values()), key=lambda picture: picture.stamp)
        detections.header.stamp = oldest.message.header.stamp
        detections.header.frame_id = self.frames.base
        if memory is self._memory:
            self._detections.publish(detections)

    def _shot(self, camera: Camera, picture: Picture, positions: dict[str, float] | None) -> Shot:
        """Return a picture's points and pose, or raise an InputError that names its camera."""
        try:
            return picture.shot(positions)
        except NothingSeenError:
            return Shot(np.zeros((0, 3)), None, source=camera.topic)
        except InputError as error:
            raise InputError(f"{camera.topic}: {error}") from None


NODE = PerceptionNode
