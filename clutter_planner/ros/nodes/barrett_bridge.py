"""The Barrett bridge node: two FollowJointTrajectory controllers and our joint names, on top of Barrett's driver."""

import sys
import time
from dataclasses import dataclass

from rclpy.clock import Clock
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from ...support.errors import InputError
from ..barrett.arm import BarrettArm
from ..barrett.hand import BarrettHand
from ..barrett.interfaces import ARM_JOINTS, HAND_JOINTS, driver_types
from ..barrett.state import DriverState
from ..common.node import Node
from ..control.controller_server import ControllerServer


@dataclass(frozen=True)
class _Tuning:
    """The bridge's timing."""

    period: float = 0.02
    """Time (s) between passing on the joint states and checking the goals, which bounds how late a cancel acts."""
    switch_interval: float = 0.0005
    """Time (s) that a busy thread may keep the GIL. The default of 5 ms is several periods of the arm's stream."""
    shutdown_time: float = 0.2
    """Time (s) that the node goes on spinning after a signal, so that its requests to hold reach the driver."""


_TUNING = _Tuning()


class BarrettBridge(Node):
    """The node that makes Barrett's driver look like an arm and a hand under ros2_control."""

    def __init__(self) -> None:
        super().__init__("barrett_bridge")
        types = driver_types()
        robot = self.robot
        arm = robot.description.arm.joints
        hand = robot.description.hand.joints
        if (len(arm), len(hand)) != (len(ARM_JOINTS), len(HAND_JOINTS)):
            raise InputError("parameter robot: must have the WAM's 7 joints, then the hand's spread and 3 fingers")

        self._names = [*arm, *hand]
        self._state = DriverState(self)
        self._published = self._state.heard_at
        self._states = self.create_publisher(JointState, "joint_states", QoSProfile(depth=10))

        self._leaving_at: float | None = None
        sys.setswitchinterval(_TUNING.switch_interval)
        # A dry run offers the controllers too, since the executor checks that they are there.
        dry_run = self.config["dry_run"]
        self._controllers = [
            ControllerServer(self, "arm_controller", BarrettArm(self, robot, self._state, types), arm, dry_run),
            ControllerServer(self, "hand_controller", BarrettHand(self, robot, self._state, types), hand, dry_run),
        ]
        self.create_timer(_TUNING.period, self._tick, clock=Clock())

    def _tick(self) -> None:
        """Publish the driver's joint states under our names, and supervise the controllers."""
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
        """Abort any goals, which holds the robot, and return whether the driver has had time to hear of it."""
        for controller in self._controllers:
            controller.stop("the bridge is shutting down")
        self._leaving_at = self._leaving_at or time.monotonic() + _TUNING.shutdown_time
        return time.monotonic() > self._leaving_at


NODE = BarrettBridge
