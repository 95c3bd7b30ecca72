"""The perception node: clouds, depth images or a detector's boxes in; `detections` and the service `~/identify` out."""

import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

import numpy as np
from rclpy.clock import Clock
from std_srvs.srv import Trigger

from clutter_planner import msg
from clutter_planner.srv import Identify

from ...perception.catalogue import load_catalogue
from ...perception.cloud.points import NothingSeenError
from ...perception.cloud.self_filter import RobotShape
from ...perception.detections.scenes import DetectionScenes
from ...perception.pipeline import Perceiver, warm_up
from ...perception.targets import Labels, object_at_pixel, object_in_mask, object_of_mask_id
from ...perception.views import Shot
from ...support.arrays import Floats
from ...support.errors import ExecutionError, InputError, suggest
from ...support.schema import within
from ...world.geometry.poses import Pose
from ...world.scene.scene import Scene
from ..common.cameras import Camera, Cameras, Picture
from ..common.detector import Detector, Report
from ..common.live_cell import LiveCell
from ..common.node import LATCHED, Node
from ..control.joint_states import JointStates
from ..conversions.scenes import outcomes_from, poses_from, scene_message
from ..conversions.selections import object_at, way_of


@dataclass(frozen=True)
class _Tuning:
    """Which pictures are used, and how much is kept between them."""

    settling_time: float = 0.2
    """Time (s) for which the robot must have been still when a picture is taken."""
    max_latency: float = 2.0
    """The most (s) that a picture is taken to predate its arrival, in case the camera's clock is behind."""
    max_detector_latency: float = 10.0
    """The same for a detector's boxes, which take longer to make."""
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
    discovery_time: float = 2.0
    """Time (s) after which a camera that is running has been found, so that a detector's boxes may go on without."""


_TUNING = _Tuning()


@dataclass
class _Memory:
    """All that the node has seen. It is replaced whole, so that a busy worker cannot spoil the new one."""

    perceiver: Perceiver | DetectionScenes | None = None
    """It is made when it is first needed, since the cell may have to be placed by TF."""
    lock: threading.Lock = field(default_factory=threading.Lock)
    """Held by the worker that uses the perceiver."""
    scene: Scene | None = None
    """The last scene."""
    shots: dict[Camera, tuple[Picture, Shot]] = field(default_factory=dict)
    """The pictures that were last added to it."""
    report: Report | None = None
    """The newest boxes of the user's detector, until they have been used."""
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
        self._cell = LiveCell(self, moveit=False)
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
        topic = self.config["detections_3d"]
        self._detector = Detector(self, topic, self._receive_report) if topic else None
        self._started_at = time.monotonic()
        self.serve(Identify, "~/identify", self._identify)
        self.create_timer(_TUNING.poll_period, self._start_if_due, clock=Clock())
        self.create_timer(_TUNING.watch_period, self._report_silence, clock=Clock())

    def _start_afresh(self) -> None:
        """Forget all that was seen: the names and empty space of one simulation run say nothing of the next."""
        self._memory = _Memory()

    def _forget(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._start_afresh()
        response.success = True
        return response

    def _expect(self, named: msg.NamedPoses) -> None:
        expected = self._memory.expected
        self.guarded("expected poses", lambda: expected.append((poses_from(named), outcomes_from(named))))
        del expected[: -_TUNING.max_expected]

    def _report_silence(self) -> None:
        for camera in self._cameras.in_use():
            if advice := camera.advice():
                effect = "What it saw stays in the scene" if camera in self._memory.used_at else "There is no new scene"
                self.warn_throttled(f"{advice}. {effect}")
        if self._detector and (advice := self._detector.advice()):
            self.warn_throttled(f"{advice}. There is no new scene")

    def _receive(self, camera: Camera) -> None:
        if picture := camera.latest:
            self._memory.waiting[camera] = (picture, _taken_at(picture))
            self._start_if_due()

    def _receive_report(self, report: Report) -> None:
        self._memory.report = report
        self._start_if_due()

    def _start_if_due(self) -> None:
        """Hand what is waiting to a worker, unless it is busy, it is too soon, or something is still awaited."""
        memory = self._memory
        is_waiting = memory.report if self._detector else memory.waiting
        if not is_waiting or (self._job and not self._job.done()) or time.monotonic() < self._next_start:
            return
        # A moving arm is not where its joint states say, and would be taken for an object.
        settled_at = self._joints.moved_at + _TUNING.settling_time
        memory.waiting = {camera: entry for camera, entry in memory.waiting.items() if entry[1] >= settled_at}
        cameras = self._cameras.in_use()
        absent = [camera for camera in cameras if camera not in memory.waiting]
        if (cameras and not memory.waiting) or any(self._is_awaited(camera, settled_at) for camera in absent):
            return
        if memory.report and _taken_at(memory.report) < settled_at:
            return
        if not cameras and time.monotonic() < self._started_at + _TUNING.discovery_time:
            return

        pictures = memory.waiting
        report = memory.report
        memory.waiting = {}
        memory.report = None
        known = [name for name in self._joint_names if self._joints.has([name])]
        positions = dict(zip(known, self._joints.positions(known), strict=True))
        is_current = not self._joints.stale(self.robot.description.arm.joints, _TUNING.max_joint_age)
        self._next_start = time.monotonic() + _TUNING.period_share / self.config["max_rate"]

        def work() -> None:
            with memory.lock:
                self._process(memory, pictures, report, positions, is_current)

        self._job = self.pool.submit(self.guarded, "the detections" if report else "a cloud", work)

    def _is_awaited(self, camera: Camera, settled_at: float) -> bool:
        """Return whether a scene must wait for a camera: it has added nothing, or has yet to show the last motion."""
        used_at = self._memory.used_at.get(camera)
        return used_at is None or (used_at < settled_at and not camera.is_silent())

    def _process(
        self,
        memory: _Memory,
        pictures: dict[Camera, tuple[Picture, float]],
        report: Report | None,
        positions: dict[str, float],
        is_current: bool,
    ) -> None:
        """Add pictures to the scene and publish it, or publish nothing if one cannot be used. This runs on a worker.

        Args:
            memory: What they are added to.
            pictures: The pictures, and when they were taken.
            report: The boxes of the user's detector, if there is one.
            positions: The latest positions of the joints that have been reported.
            is_current: Whether the arm's are recent.
        """
        perceiver = memory.perceiver = memory.perceiver or self._new_perceiver()
        while memory.expected:
            perceiver.expect(*memory.expected.pop(0))
        for camera in pictures:
            memory.used_at.pop(camera, None)
        shots = [self._shot(camera, entry[0], positions if is_current else None) for camera, entry in pictures.items()]
        shape = None
        if all(name in positions for name in self.robot.description.arm.joints):
            shape = RobotShape(self.robot, positions)
        else:
            self.get_logger().info("No joint states yet, so the robot's own points stay in the cloud", once=True)
        used_at = {camera: taken_at for camera, (_, taken_at) in pictures.items()}
        memory.shots = {}
        try:
            if isinstance(perceiver, DetectionScenes):
                scene = perceiver.add(report.detections() if report else (), shots, shape)
            else:
                scene = perceiver.add(shots, shape)
        except NothingSeenError:
            memory.used_at |= used_at  # A camera that sees nothing holds up no other.
            raise
        memory.used_at |= used_at
        memory.scene = scene
        memory.shots = {camera: (pictures[camera][0], shot) for camera, shot in zip(pictures, shots, strict=True)}

        detections = scene_message(scene if self.config["unseen"] else replace(scene, unseen=()))
        sources: list[Picture | Report] = [picture for picture, _ in pictures.values()]
        oldest = min([*sources, report] if report else sources, key=lambda source: source.stamp)
        detections.header.stamp = oldest.message.header.stamp
        detections.header.frame_id = self.frames.base
        if memory is self._memory:
            self._detections.publish(detections)

    def _new_perceiver(self) -> Perceiver | DetectionScenes:
        try:
            cell = self._cell.of_file() if self.config["cell"] else None
        except ExecutionError as error:
            raise InputError(str(error)) from None
        kind = DetectionScenes if self._detector else Perceiver
        return kind(self._catalogue, self.config["surface_friction"], cell)

    def _identify(self, request: Identify.Request, response: Identify.Response) -> None:
        selection = request.selection
        if not (way := way_of(selection)):
            raise InputError("selection: is empty")
        memory = self._memory
        with memory.lock:
            if memory.scene is None or memory.perceiver is None:
                raise ExecutionError("not_ready", "perception has made no scene yet")
            if way == "point":
                response.name = object_at(selection.point[0], memory.scene, self.frames)
                return
            camera = self._camera_named(selection.camera)
            if camera not in memory.shots:
                raise ExecutionError("not_ready", f"the last scene has no picture from {camera.topic}")
            picture, shot = memory.shots[camera]
            with within("selection: "):
                if way == "mask_id":
                    masks = memory.perceiver.mask_names.items()
                    names = {number: name for (source, number), name in masks if source == camera.topic}
                    response.name = object_of_mask_id(names, selection.mask_id)
                elif way == "pixel":
                    response.name = object_at_pixel(Labels(*memory.perceiver.labels_of(shot)), selection.pixel)
                else:
                    mask = picture.with_image(picture.frame_of_points(), "masks", selection.mask[0]).masks
                    response.name = object_in_mask(Labels(*memory.perceiver.labels_of(shot)), np.asarray(mask))

    def _camera_named(self, topic: str) -> Camera:
        """Return the camera of a topic, as the parameters or the graph name it, or the first for no name."""
        for camera in self._cameras:
            if topic in ("", camera.topic, camera.spec.topic):
                return camera
        topics = [camera.topic for camera in self._cameras]
        raise InputError(f"selection: camera: there is no '{topic}'; {suggest(topic, topics)}")

    def _shot(self, camera: Camera, picture: Picture, positions: dict[str, float] | None) -> Shot:
        """Return a picture's points and pose, or raise an InputError that names its camera."""
        try:
            return picture.shot(positions)
        except NothingSeenError:
            return Shot(np.zeros((0, 3)), None, source=camera.topic)
        except InputError as error:
            raise InputError(f"{camera.topic}: {error}") from None


def _taken_at(source: Picture | Report) -> float:
    """Return the ROS time (s) at which a picture or a report was taken, even if its stamp is absent or is wrong."""
    latency = _TUNING.max_detector_latency if isinstance(source, Report) else _TUNING.max_latency
    return max(min(source.stamp or source.arrived_at, source.arrived_at), source.arrived_at - latency)


NODE = PerceptionNode
