"""Streams a trajectory to the WAM.

The driver applies each position at once and does not use the message's rate limits, so all limiting is done here.
"""

import math
import threading
import time

import numpy as np
from std_srvs.srv import SetBool

from ...robot.model import LIMIT_TOLERANCE, Robot
from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import on_spinner
from .interfaces import ARM_JOINTS, COMMAND_TOPIC, HOLD_SERVICE, STREAM_TIMEOUT, DriverTypes
from .state import DriverState

_START_TOLERANCE = 0.05
# A late thread catches up by no more than this many periods, so that the arm slows down and never jumps.
_MAX_STRIDE = 2.0
# Each time the stream lapses the driver holds where the arm has sagged to, so it is kept up between motions.
_LINGER = 10.0


class BarrettArm:
    """A controller's plant. Its clock is that of the stream."""

    def __init__(self, node: Node, robot: Robot, state: DriverState, types: DriverTypes) -> None:
        self._node = node
        self._robot = robot
        self._state = state
        self._message = types.command
        self._period = 1 / node.config["rate"]
        self._max_speed = node.config["max_joint_speed"]
        self._commands = node.create_publisher(types.command, COMMAND_TOPIC, 10)
        self._hold = node.create_client(SetBool, HOLD_SERVICE)
        self._lock = threading.Lock()
        self._following: tuple[Trajectory, float] | None = None
        self._command: Floats | None = None
        self._clock = 0.0
        self._silent_until = -math.inf
        self._fault = ""
        threading.Thread(target=self._stream, daemon=True).start()

    def time(self) -> float:
        return self._clock

    def positions(self) -> Floats:
        return self._state.of(ARM_JOINTS)

    def admit(self, trajectory: Trajectory) -> Trajectory:
        self._state.require(ARM_JOINTS)
        if not self._commands.get_subscription_count():
            raise InputError(f"the driver is not listening on {COMMAND_TOPIC}")
        chain = self._robot.chain
        names = self._robot.description.arm.joints
        middles = (trajectory.times[:-1] + trajectory.times[1:]) / 2
        passed = trajectory.sample(np.append(trajectory.times, middles))[0]
        if (beyond := np.abs(passed - passed.clip(chain.lower, chain.upper)).max(axis=0)).max() > LIMIT_TOLERANCE:
            raise InputError(f"it takes {names[beyond.argmax()]} outside its limits")
        if (off := np.abs(trajectory.positions[0] - self.positions())).max() > _START_TOLERANCE:
            raise InputError(f"it starts {off.max():.2f} rad from where {names[off.argmax()]} is")
        return trajectory.slowed(1.0, self._max_speed)

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        with self._lock:
            wait = max(stamp - self._node.now(), self._silent_until - time.monotonic(), 0.0)
            self._following = (trajectory, self._clock + wait)
            self._fault = ""
            return self._following[1]

    def hold(self) -> None:
        with self._lock:
            self._stop()

    def fault(self) -> str:
        return self._fault

    def at_rest(self) -> bool:
        with self._lock:
            following = self._following
            command = self._command
        return following is None or (command is not None and np.array_equal(command, self._ends_at(following[0])))

    def _stop(self) -> None:
        if self._command is not None:
            on_spinner(self._node, lambda: self._hold.call_async(SetBool.Request(data=True)))
            # After a hold the driver ignores a stream that it still takes for the old one.
            self._silent_until = time.monotonic() + 1.3 * STREAM_TIMEOUT
        self._following = self._command = None

    def _ends_at(self, trajectory: Trajectory) -> Floats:
        return trajectory.sample(floats([trajectory.duration]))[0][0]

    def _stream(self) -> None:
        last = due = time.monotonic()
        while True:
            due = max(due + self._period, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0.0))
            now = time.monotonic()
            stride = min(now - last, _MAX_STRIDE * self._period)
            last = now
            with self._lock:
                self._clock += stride
                if self._following and now >= self._silent_until:
                    self._advance(*self._following, stride)

    def _advance(self, trajectory: Trajectory, began: float, stride: float) -> None:
        measured = self.positions()
        command = measured if self._command is None else self._command
        errors = np.abs(command - measured)
        elapsed = self._clock - began
        self._fault = self._state.lost(ARM_JOINTS)
        if not self._fault and errors.max() > self._node.config["max_error"]:
            name = self._robot.description.arm.joints[errors.argmax()]
            self._fault = f"{name} is {errors.max():.2f} rad from its command"
        if self._fault or elapsed > trajectory.duration + _LINGER:
            self._stop()
            return
        wanted = trajectory.sample(floats([elapsed]))[0][0]
        most = 1.02 * self._max_speed * stride
        self._command = wanted.clip(command - most, command + most)
        limits = [self._max_speed] * len(command)
        self._commands.publish(self._message(joint_states=self._command.tolist(), rate_limits=limits))
