"""How far a trajectory controller has got, from its feedback."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Floats, floats
from ...world.plan.trajectory import Trajectory
from ..common.node import Node, seconds
from .listening import ListeningClock


@dataclass(frozen=True)
class _Tuning:
    """When a controller counts as paused or stuck."""

    max_overtime: float = 3.0
    """Time (s) by the controller's clock for which a motion may outlast its trajectory."""
    pause_time: float = 0.5
    """Time (s) for which feedback must show the clock standing still, for that to be called a pause."""
    search_samples: int = 2000
    """Samples of the trajectory among which a set point is looked for, where feedback gives no time."""


_TUNING = _Tuning()


class _Report(NamedTuple):
    """The controller's time along the trajectory (s), and when it said so by the ROS and the listening clock."""

    time: float
    ros_time: float
    listening_time: float


class ControllerClock:
    """A controller's time along one trajectory, which speed scaling slows and a pause stops.

    Between feedback messages, and for a controller that sends none, it is taken to run at the pace of ROS time.

    Attributes:
        paused: Whether feedback shows the clock standing still.
        tracking: The desired and the actual positions, each `(joints,)`, of the latest feedback that had both.
    """

    def __init__(self, node: Node, listening: ListeningClock, joints: Sequence[str], trajectory: Trajectory) -> None:
        """Make the clock for a trajectory of these joints that is about to be sent. It stands at 0 until `start`."""
        self._node = node
        self._listening = listening
        self._joints = joints
        self._trajectory = trajectory
        self._report = _Report(0.0, node.now(), listening.now())
        self._advanced_at = listening.now()
        self._sent_at = node.now()
        self._started = False
        self._has_feedback = False
        self.paused = False
        self.tracking: tuple[Floats, Floats] | None = None

    def start(self) -> None:
        """Note that the controller has accepted the goal, which under load may be long after it was sent."""
        self._advanced_at = self._listening.now()
        if not self._has_feedback:
            self._report = _Report(0.0, self._node.now(), self._listening.now())
        self._started = True

    def hear(self, feedback: Any) -> None:
        """Take in a FollowJointTrajectory feedback message."""
        desired = self._in_order(feedback.joint_names, feedback.desired.positions)
        actual = self._in_order(feedback.joint_names, feedback.actual.positions)
        if desired is not None and actual is not None:
            self.tracking = (desired, actual)

        time = seconds(feedback.desired.time_from_start)
        if not time:
            if desired is None or self._report.time >= self._trajectory.duration:
                return  # Set points cannot show how long ago the trajectory ended.
            time = self._time_of(desired)
        now = self._listening.now()
        if time > self._report.time:
            self._advanced_at = now
        self.paused = now - self._advanced_at > _TUNING.pause_time
        self._report = _Report(time, self._node.now(), now)
        self._has_feedback = True

    def _in_order(self, names: Sequence[str], values: Sequence[float]) -> Floats | None:
        """Return a feedback's values in the trajectory's order of joints, or None if it lacks any."""
        by_name = dict(zip(names, values, strict=False))
        return floats([by_name[name] for name in self._joints]) if by_name.keys() >= set(self._joints) else None

    def _time_of(self, desired: Floats) -> float:
        """Return the first time (s) since the last report at which the trajectory passes nearest to a set point."""
        trajectory = self._trajectory
        if np.allclose(desired, trajectory.positions[-1], rtol=0, atol=1e-9):
            return trajectory.duration
        times = np.linspace(0.0, trajectory.duration, _TUNING.search_samples)
        times = times[times >= self._report.time]
        return float(times[np.abs(trajectory.sample(times)[0] - desired).max(axis=1).argmin()])

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest that the controller's time (s) can be now."""
        if not self._has_feedback:
            return self._reckoned(), max(self._node.now() - self._sent_at, self._reckoned())
        report = self._report
        return report.time, report.time + max(self._node.now() - report.ros_time, 0.0)

    def _reckoned(self) -> float:
        """Return the last reported time (s) plus the time since. Time spent starved does not count."""
        report = self._report
        since = min(self._node.now() - report.ros_time, self._listening.now() - report.listening_time)
        return report.time + max(since, 0.0) if self._started else 0.0

    def is_overdue(self) -> bool:
        """Return whether the trajectory should have ended some seconds ago."""
        return self._reckoned() > self._trajectory.duration + _TUNING.max_overtime
