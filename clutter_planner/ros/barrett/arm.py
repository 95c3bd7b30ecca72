"""Streams a trajectory to the WAM.

The driver applies each position at once and does not use the message's rate limits, so all limiting is done here.
"""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np
from std_srvs.srv import SetBool

from ...robot.model import LIMIT_TOLERANCE, Robot
from ...support.arrays import Floats
from ...support.errors import InputError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import on_spinner
from ..control.plant import position_at
from .interfaces import ARM_JOINTS, COMMAND_TOPIC, HOLD_SERVICE, STREAM_TIMEOUT, DriverTypes
from .state import DriverState


@dataclass(frozen=True)
class _Tuning:
    """The margins of the stream of positions."""

    start_tolerance: float = 0.05
    """How far (rad) a trajectory may start from the arm, which has to make up the difference at full speed."""
    max_catch_up: float = 2.0
    """The most periods by which a late thread advances at once, so that the arm slows down and never jumps."""
    linger_time: float = 10.0
    """Time (s) for which the stream goes on after a motion. At each lapse the driver holds where the arm has sagged."""
    silence_factor: float = 1.3
    """The pause after a hold, in `STREAM_TIMEOUT`s. The driver ignores a stream that it takes for the old one."""
    speed_margin: float = 1.02
    """The limit on a command's speed, in `max_joint_speed`s, so that a trajectory at that speed is not clipped."""


_TUNING = _Tuning()


class BarrettArm:
    """The WAM as the `Plant` of a trajectory controller.

    A thread of its own streams joint positions to the driver. Trajectories run by that stream's clock, which falls
    behind the wall clock when the thread is late.
    """

    def __init__(self, node: Node, robot: Robot, state: DriverState, types: DriverTypes) -> None:
        self._node = node
        self._robot = robot
        self._state = state
        self._command_type = types.command
        self._period = 1 / node.config["rate"]
        self._max_speed = node.config["max_joint_speed"]
        self._publisher = node.create_publisher(types.command, COMMAND_TOPIC, 10)
        self._hold_client = node.create_client(SetBool, HOLD_SERVICE)
        self._lock = threading.Lock()
        self._following: tuple[Trajectory, float] | None = None
        self._command: Floats | None = None
        self._clock = 0.0
        self._silent_until = -math.inf
        self._fault = ""
        threading.Thread(target=self._stream, daemon=True).start()

    def time(self) -> float:
        """Return the time (s) of the stream's clock."""
        return self._clock

    def positions(self) -> Floats:
        """Return the arm's joint positions (rad) as the driver last reported them."""
        return self._state.positions_of(ARM_JOINTS)

    def admit(self, trajectory: Trajectory) -> Trajectory:
        """Return the trajectory, slowed to `max_joint_speed` if it is faster.

        Raises:
            InputError: The driver is absent, or the trajectory breaks a joint limit or starts away from the arm.
        """
        self._state.require(ARM_JOINTS)
        if not self._publisher.get_subscription_count():
            raise InputError(f"the driver is not listening on {COMMAND_TOPIC}")

        chain = self._robot.chain
        names = self._robot.description.arm.joints
        # The interpolation may overshoot a limit between two waypoints that are within it.
        middles = (trajectory.times[:-1] + trajectory.times[1:]) / 2
        positions = trajectory.sample(np.append(trajectory.times, middles))[0]
        overshoots = np.abs(positions - positions.clip(chain.lower, chain.upper)).max(axis=0)
        if overshoots.max() > LIMIT_TOLERANCE:
            raise InputError(f"it takes {names[overshoots.argmax()]} outside its limits")

        offsets = np.abs(trajectory.positions[0] - self.positions())
        if offsets.max() > _TUNING.start_tolerance:
            raise InputError(f"it starts {offsets.max():.2f} rad from where {names[offsets.argmax()]} is")
        return trajectory.slowed(1.0, self._max_speed)

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        """Start the trajectory at the ROS time `stamp`, or as soon as the driver accepts a new stream.

        Returns:
            The start time (s) by the stream's clock.
        """
        with self._lock:
            wait = max(stamp - self._node.now(), self._silent_until - time.monotonic(), 0.0)
            self._following = (trajectory, self._clock + wait)
            self._fault = ""
            return self._following[1]

    def hold(self) -> None:
        """End the stream and have the driver hold the arm's position."""
        with self._lock:
            self._stop()

    def fault(self) -> str:
        """Return why the stream stopped by itself, or "" if it has not since the last `begin`."""
        return self._fault

    def at_rest(self) -> bool:
        """Return whether the commands have reached the trajectory's end, or there is no trajectory."""
        with self._lock:
            following = self._following
            command = self._command
        if following is None:
            return True
        trajectory, _ = following
        return command is not None and np.array_equal(command, position_at(trajectory, trajectory.duration))

    def _stop(self) -> None:
        """Do what `hold` does, for a caller that has the lock."""
        if self._command is not None:
            on_spinner(self._node, lambda: self._hold_client.call_async(SetBool.Request(data=True)))
            self._silent_until = time.monotonic() + _TUNING.silence_factor * STREAM_TIMEOUT
        self._following = None
        self._command = None

    def _stream(self) -> None:
        """Send a command every period while there is a trajectory. This is the thread's endless loop."""
        last = time.monotonic()
        due = last
        while True:
            due = max(due + self._period, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0.0))
            now = time.monotonic()
            time_step = min(now - last, _TUNING.max_catch_up * self._period)
            last = now
            with self._lock:
                self._clock += time_step
                if self._following and now >= self._silent_until:
                    self._advance(*self._following, time_step)

    def _advance(self, trajectory: Trajectory, began: float, time_step: float) -> None:
        """Send the next command, limited to what the arm may move in `time_step`, or stop on a fault."""
        measured = self.positions()
        command = measured if self._command is None else self._command
        errors = np.abs(command - measured)
        elapsed = self._clock - began
        self._fault = self._state.fault(ARM_JOINTS)
        if not self._fault and errors.max() > self._node.config["max_error"]:
            name = self._robot.description.arm.joints[errors.argmax()]
            self._fault = f"{name} is {errors.max():.2f} rad from its command"
        if self._fault or elapsed > trajectory.duration + _TUNING.linger_time:
            self._stop()
            return

        wanted = position_at(trajectory, elapsed)
        max_change = _TUNING.speed_margin * self._max_speed * time_step
        self._command = wanted.clip(command - max_change, command + max_change)
        limits = [self._max_speed] * len(command)
        self._publisher.publish(self._command_type(joint_states=self._command.tolist(), rate_limits=limits))
