"""The Barrett bridge node: two FollowJointTrajectory controllers and our joint names, on top of Barrett's driver."""

import sys
import time

from rclpy.clock import Clock
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from ...robot.model import load_robot
from ...support.errors import InputError
from ..barrett.arm import BarrettArm
from ..barrett.hand import BarrettHand
from ..barrett.interfaces import ARM_JOINTS, HAND_JOINTS, driver_types
from ..barrett.state import DriverState
from ..common.node import Node
from ..control.controller_server import ControllerServer

_PERIOD = 0.02
_PARTING_TIME = 0.2


class BarrettBridge(Node):
    def __init__(self) -> None:
        super().__init__("barrett_bridge")
        types = driver_types()
        robot = load_robot(self.config["robot"])
        arm = robot.description.arm.joints
        hand = robot.description.hand.joints
        if (len(arm), len(hand)) != (len(ARM_JOINTS), len(HAND_JOINTS)):
            raise InputError("parameter robot: must have the WAM's 7 joints, then the hand's spread and 3 fingers")
        self._names = [*arm, *hand]
        self._state = DriverState(self)
        self._published = self._state.heard_at
        self._states = self.create_publisher(JointState, "joint_states", QoSProfile(depth=10))
        self._controllers: list[ControllerServer] = []
        self._leaving_at: float | None = None
        if not self.config["dry_run"]:
            # By default a busy thread keeps the GIL for 5 ms, which is several periods of the stream.
            sys.setswitchinterval(0.0005)
            self._controllers = [
                ControllerServer(self, "arm_controller", BarrettArm(self, robot, self._state, types), arm),
                ControllerServer(self, "hand_controller", BarrettHand(self, robot, self._state, types), hand),
            ]
        self.create_timer(_PERIOD, self._tick, clock=Clock())

    def _tick(self) -> None:
        # Only news is passed on, so that a driver that has gone silent shows as silence.
        if self._state.heard_at > self._published:
            self._published = self._state.heard_at
            known = self._state.positions
            pairs = zip(self._names, (*ARM_JOINTS, *HAND_JOINTS), strict=True)
            positions = {ours: known[theirs] for ours, theirs in pairs if theirs in known}
            state = JointState(name=list(positions), position=list(positions.values()))
            state.header.stamp = self.get_clock().now().to_msg()
            self._states.publish(state)
        for controller in self._controllers:
            controller.supervise()

    def wind_down(self) -> bool:
        for controller in self._controllers:
            controller.stop("the bridge is shutting down")
        self._leaving_at = self._leaving_at or time.monotonic() + _PARTING_TIME
        return time.monotonic() > self._leaving_at


NODE = BarrettBridge
