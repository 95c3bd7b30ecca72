"""Checks a running set-up without moving it: controllers, joint states, cameras, and the other nodes."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from diagnostic_msgs.msg import DiagnosticStatus

from ...perception.cloud.alignment import measure_alignment
from ...support.errors import ExecutionError, InputError
from ..common.cameras import Camera, Cameras
from ..common.detector import Detector
from ..common.latest_beliefs import LatestBeliefs
from ..common.node import Node
from .driver import RosDriver

Finding = tuple[bytes, str]
"""A level of `DiagnosticStatus`, and a sentence that says what was found or what to do."""


@dataclass(frozen=True)
class _Tuning:
    """How long checks wait, and what they ask of a camera."""

    patience: float = 1.0
    """Time (s) that a controller or a topic gets to answer."""
    least_rate: float = 0.5
    """Pictures a second. With fewer, the beliefs are often older than the executor accepts by default."""
    stillness: float = 0.5
    """Time (s) for which the arm must have been still before a picture is compared with its model."""
    alignment_period: float = 10.0
    """Time (s) between those comparisons when nobody asks, since each takes up to a second."""


_TUNING = _Tuning()
_OK = DiagnosticStatus.OK
_WARN = DiagnosticStatus.WARN
_ERROR = DiagnosticStatus.ERROR


class SetupChecks:
    """The checks, on a node that has the executor's and the cameras' parameters. They block, so use a worker."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._driver = RosDriver(node, node.robot)
        self._cameras = Cameras(node)
        topic = node.config["detections_3d"]
        self._detector = Detector(node, topic, lambda _: None) if topic else None
        self._beliefs = LatestBeliefs(node)
        self._joints = [*node.robot.description.arm.joints, *node.robot.description.hand.joints]
        self._alignments: dict[str, tuple[float, Finding]] = {}

    def run(self, afresh: bool) -> dict[str, Finding]:
        """Return each check's finding by its name. Unless `afresh`, the slow ones may be a few seconds old."""
        driver = self._driver
        checks: dict[str, Callable[[], Finding]] = {
            "robot": lambda: (_OK, f"{self._node.robot.description.name}, from {self._node.robot_source}"),
            "joint states": lambda: (_OK, driver.check_joint_states(_TUNING.patience)),
            "arm controller": lambda: (_OK, driver.check_arm(_TUNING.patience)),
            "gripper": lambda: (_OK, driver.check_gripper(_TUNING.patience)),
        }
        for camera in self._cameras.in_use():
            checks[f"rate of {camera.topic}"] = partial(self._rate, camera)
            checks[f"pose of {camera.topic}"] = partial(self._pose, camera)
            checks[f"arm in {camera.topic}"] = partial(self._recent_alignment, camera, afresh)
        if self._detector:
            checks["detector"] = partial(_detector_finding, self._detector)
        checks |= {"scene": self._scene, "nodes": self._nodes}
        return {name: _finding_of(check) for name, check in checks.items()}

    def _positions(self) -> dict[str, float] | None:
        """Return where the joints are by name, or None unless all have a recent reading."""
        states = self._driver.joints
        if states.lacking(self._joints, self._node.config["joint_state_timeout"]):
            return None
        return dict(zip(self._joints, states.positions(self._joints).tolist(), strict=True))

    def _rate(self, camera: Camera) -> Finding:
        if advice := camera.advice():
            return _ERROR, advice
        rate = f"{camera.rate():.1f} pictures a second"
        if camera.rate() < _TUNING.least_rate:
            return (
                _WARN,
                f"{rate}; lower the camera's resolution, or send a depth image with depth:= in place of a cloud",
            )
        return _OK, rate

    def _pose(self, camera: Camera) -> Finding:
        if camera.latest is None:
            return _WARN, "not checked, since no picture has come"
        x, y, z = camera.latest.pose(self._positions())[:3, 3]
        return _OK, f"the camera is at ({x:.3f}, {y:.3f}, {z:.3f}) in '{self._node.frames.base}'"

    def _recent_alignment(self, camera: Camera, afresh: bool) -> Finding:
        measured_at, finding = self._alignments.get(camera.topic, (-math.inf, (_WARN, "")))
        if afresh or time.monotonic() > measured_at + _TUNING.alignment_period:
            finding = self._alignment(camera)
            self._alignments[camera.topic] = (time.monotonic(), finding)
        return finding

    def _alignment(self, camera: Camera) -> Finding:
        picture = camera.latest
        positions = self._positions()
        if picture is None or camera.is_silent() or positions is None:
            return _WARN, "not checked, since it takes a recent picture and joint states"
        taken_at = picture.stamp or self._node.now() - camera.silence()
        if self._driver.joints.moved_at > taken_at - _TUNING.stillness:
            return _WARN, "not checked, since the arm has moved since the picture; keep it still and check again"
        try:
            place = picture.pose(positions)[:3, 3]
        except InputError:
            return _WARN, "not checked, since the camera's pose is not known"

        found = measure_alignment(self._node.robot, positions, picture.points_in_base(positions), place)
        if not found.arm_in_view:
            return _WARN, "not checked, since too little of the arm is in view; jog it into view and check again"
        share = f"{found.share:.0%} of the arm's points lie on its model"
        if found.agrees:
            return _OK, share
        if found.correction is not None:
            shift = ", ".join(f"{100 * part:+.0f}" for part in found.correction)
            return _ERROR, f"{share}, and more would with the camera moved by ({shift}) cm; calibrate the camera again"
        which = f", and '{found.missing_link}' is not where its model is" if found.missing_link else ""
        return _ERROR, f"{share}{which}; check the camera's calibration, and that the description is this robot's"

    def _scene(self) -> Finding:
        if self._beliefs.message is None:
            return _ERROR, "nothing has come on beliefs; mend the camera first, then read perception's log"
        scene = self._beliefs.scene()
        if age := self._node.config["max_beliefs_age"]:
            oldest = self._node.now() - age
            # Perception skips pictures while the arm moves.
            if not self._beliefs.seen_since(oldest) and self._driver.joints.moved_at < oldest:
                return _ERROR, f"the beliefs are not recent: {self._beliefs.explain_staleness()}"
        counts = {"surfaces": scene.surfaces, "obstacles": scene.obstacles, "objects": scene.objects}
        return _OK, ", ".join(f"{name}: {len(parts)}" for name, parts in counts.items())

    def _nodes(self) -> Finding:
        node = self._node
        services = {"rearrangement_planner": "plan_retrieve", "executor": "open_hand"}
        absent = [
            name for name, service in services.items() if not node.count_services(node.resolve_service_name(service))
        ]
        if absent:
            return (
                _ERROR,
                f"{' and '.join(absent)} not ready; a first start takes a minute or two, or else read the log",
            )
        return _OK, "the planner and the executor are ready"


def _detector_finding(detector: Detector) -> Finding:
    advice = detector.advice()
    return (_ERROR, advice) if advice else (_OK, f"boxes have come on {detector.topic}")


def _finding_of(check: Callable[[], Finding]) -> Finding:
    """Run a check. The errors of the driver, the cameras and the scene already say what to do."""
    try:
        return check()
    except (ExecutionError, InputError) as error:
        return _ERROR, str(error)
