"""Moves the BarrettHand along a trajectory.

The driver offers only set points, and answers before the fingers get there.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from rclpy.clock import Clock

from ...robot.model import LIMIT_TOLERANCE, Robot
from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.presence import Presence
from ..control.plant import position_at
from .interfaces import FINGERS_SERVICE, HAND_JOINTS, SPREAD_SERVICE, DriverTypes
from .state import DriverState


@dataclass(frozen=True)
class _Tuning:
    """How a trajectory becomes set points, and when the fingers count as stopped."""

    period: float = 0.2
    """Time (s) between set points. Each is that far ahead on the trajectory, to be reached when the next is sent."""
    dead_band: float = 0.01
    """The largest change (rad) that counts as none, in a joint's reading or in the spread's set point."""
    settling_time: float = 0.4
    """Time (s) without motion after which the fingers have stopped. The driver does not say when they have."""


_TUNING = _Tuning()


class BarrettHand:
    """The BarrettHand as the `Plant` of a trajectory controller. All of it runs on the node's spinning thread."""

    def __init__(self, node: Node, robot: Robot, state: DriverState, types: DriverTypes) -> None:
        self._node = node
        self._state = state
        self._types = types
        self._joints = [robot.description.urdf.joints[name] for name in robot.description.hand.joints]
        self._fingers = node.create_client(types.fingers, FINGERS_SERVICE)
        self._spread = node.create_client(types.spread, SPREAD_SERVICE)
        self._seen: dict[str, Presence] = {}
        self._following: tuple[Trajectory, float] | None = None
        # Infinity differs from every position, so the first set point is sent and the first reading counts as motion.
        self._sent = np.full(len(HAND_JOINTS), np.inf)
        self._resting_at = np.full(len(HAND_JOINTS), np.inf)
        self._moved_at = -math.inf
        node.create_timer(_TUNING.period, self._advance, clock=Clock())

    def time(self) -> float:
        """Return the monotonic wall time (s), which trajectories run by."""
        return time.monotonic()

    def positions(self) -> Floats:
        """Return the positions (rad) of the spread and the three fingers, as the driver last reported them."""
        return self._state.positions_of(HAND_JOINTS)

    def admit(self, trajectory: Trajectory) -> Trajectory:
        """Return the trajectory as it is, or raise InputError if there is a fault or it breaks a joint limit."""
        if reason := self.fault():
            raise InputError(reason)
        for joint, column in zip(self._joints, trajectory.positions.T, strict=True):
            if column.min() < joint.lower - LIMIT_TOLERANCE or column.max() > joint.upper + LIMIT_TOLERANCE:
                raise InputError(f"it takes {joint.name} outside its limits")
        return trajectory

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        """Start the trajectory at the ROS time `stamp`, or now if that is past. Return the start (s) by `time`."""
        self._following = (trajectory, self.time() + max(stamp - self._node.now(), 0.0))
        # The fingers get a set point in any case, and the spread only if it is to move.
        self._sent = np.append(self.positions()[0], [np.inf] * 3)
        self._moved_at = self.time()
        return self._following[1]

    def hold(self) -> None:
        """Drop the trajectory, and make the present positions the set point."""
        self._following = None
        if not self._state.fault(HAND_JOINTS):  # An old reading could open a hand that has closed since.
            self._send(self.positions())

    def fault(self) -> str:
        """Return what is missing of the driver's readings and services, or "" if nothing is."""
        absent = self._absent_services()
        return self._state.fault(HAND_JOINTS) or (f"the driver does not offer {absent[0]}" if absent else "")

    def _absent_services(self) -> list[str]:
        """Return the services that have never been seen, or have been unready for longer than DDS's own lapses."""
        for client in (self._fingers, self._spread):
            if client.srv_name not in self._seen and client.service_is_ready():
                self._seen[client.srv_name] = Presence(client.service_is_ready)
        return [
            name for name in (FINGERS_SERVICE, SPREAD_SERVICE) if name not in self._seen or self._seen[name].is_lost()
        ]

    def at_rest(self) -> bool:
        """Return whether the last set point has gone out and the fingers have stopped, there or on an object."""
        if np.abs(self.positions() - self._resting_at).max() > _TUNING.dead_band:
            self._resting_at = self.positions()
            self._moved_at = self.time()
        return self._following is None and self.time() > self._moved_at + _TUNING.settling_time

    def _advance(self) -> None:
        """Send the next set point, if a trajectory has begun."""
        self._absent_services()  # Keeps the watch on the services up to date between goals too.
        if self._following is None:
            return
        trajectory, began = self._following
        if self.time() < began:
            return
        ahead = self.time() - began + _TUNING.period
        self._send(position_at(trajectory, ahead))
        if ahead >= trajectory.duration:
            self._following = None
            self._moved_at = self.time()

    def _send(self, positions: Floats) -> None:
        """Send the set points of the spread and of the fingers, each only if it has changed."""
        spread, *fingers = positions.tolist()
        if abs(spread - self._sent[0]) > _TUNING.dead_band:
            self._spread.call_async(self._types.spread.Request(position=spread))
        else:
            spread = self._sent[0]
        if np.abs(self._sent[1:] - fingers).max() > 0:
            self._fingers.call_async(self._types.fingers.Request(position=fingers))
        self._sent = floats([spread, *fingers])
