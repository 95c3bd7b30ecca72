"""Takes the BarrettHand along a trajectory. The driver offers only set points, and answers before it gets there."""

import math
import time

import numpy as np
from rclpy.clock import Clock

from ...robot.model import LIMIT_TOLERANCE, Robot
from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from .interfaces import FINGERS_SERVICE, HAND_JOINTS, SPREAD_SERVICE, DriverTypes
from .state import DriverState

_PERIOD = 0.2
_STILL = 0.01
_STILL_TIME = 0.4


class BarrettHand:
    """A controller's plant. All of it runs on the node's spinning thread."""

    def __init__(self, node: Node, robot: Robot, state: DriverState, types: DriverTypes) -> None:
        self._node = node
        self._state = state
        self._types = types
        self._joints = [robot.description.urdf.joints[name] for name in robot.description.hand.joints]
        self._fingers = node.create_client(types.fingers, FINGERS_SERVICE)
        self._spread = node.create_client(types.spread, SPREAD_SERVICE)
        self._following: tuple[Trajectory, float] | None = None
        self._sent = self._resting_at = np.full(len(HAND_JOINTS), np.inf)
        self._stirred = -math.inf
        node.create_timer(_PERIOD, self._advance, clock=Clock())

    def time(self) -> float:
        return time.monotonic()

    def positions(self) -> Floats:
        return self._state.of(HAND_JOINTS)

    def admit(self, trajectory: Trajectory) -> Trajectory:
        if reason := self.fault():
            raise InputError(reason)
        for joint, column in zip(self._joints, trajectory.positions.T, strict=True):
            if column.min() < joint.lower - LIMIT_TOLERANCE or column.max() > joint.upper + LIMIT_TOLERANCE:
                raise InputError(f"it takes {joint.name} outside its limits")
        return trajectory

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        self._following = (trajectory, self.time() + max(stamp - self._node.now(), 0.0))
        self._sent = np.append(self.positions()[0], [np.inf] * 3)
        self._stirred = self.time()
        return self._following[1]

    def hold(self) -> None:
        self._following = None
        if not self._state.lost(HAND_JOINTS):  # An old reading could open a hand that has closed since.
            self._send(self.positions())

    def fault(self) -> str:
        absent = [client.srv_name for client in (self._fingers, self._spread) if not client.service_is_ready()]
        return self._state.lost(HAND_JOINTS) or (f"the driver does not offer {absent[0]}" if absent else "")

    def at_rest(self) -> bool:
        """Whether the last set point has gone out and the fingers have stopped, there or on an object."""
        if np.abs(self.positions() - self._resting_at).max() > _STILL:
            self._resting_at = self.positions()
            self._stirred = self.time()
        return self._following is None and self.time() > self._stirred + _STILL_TIME

    def _advance(self) -> None:
        if self._following and self.time() >= self._following[1]:
            trajectory = self._following[0]
            ahead = self.time() - self._following[1] + _PERIOD
            self._send(trajectory.sample(floats([ahead]))[0][0])
            if ahead >= trajectory.duration:
                self._following = None
                self._stirred = self.time()

    def _send(self, positions: Floats) -> None:
        spread, *fingers = positions.tolist()
        if abs(spread - self._sent[0]) > _STILL:
            self._spread.call_async(self._types.spread.Request(position=spread))
        else:
            spread = self._sent[0]
        if np.abs(self._sent[1:] - fingers).max() > 0:
            self._fingers.call_async(self._types.fingers.Request(position=fingers))
        self._sent = floats([spread, *fingers])
