"""The joints, topics, services and types of Barrett's ROS 2 driver (barrett-ros2-pkg), whose names are absolute."""

from importlib import import_module
from typing import Any, NamedTuple

from ...support.errors import MissingDependencyError

STATES_TOPIC = "/joint_states"
COMMAND_TOPIC = "/wam/RTJointPositionCMD"
HOLD_SERVICE = "/wam/holdJointPosition"
FINGERS_SERVICE = "/bhand/moveToFingerPositions"
SPREAD_SERVICE = "/bhand/moveToSpreadPosition"

ARM_JOINTS = ("q1", "q2", "q3", "q4", "q5", "q6", "q7")
HAND_JOINTS = ("bhand_j11_joint", "bhand_j12_joint", "bhand_j22_joint", "bhand_j32_joint")
"""The spread, then each finger's inner link."""
STREAM_TIMEOUT = 0.5
"""Time (s) after the last command at which the driver holds position. The next command starts a new stream."""


class DriverTypes(NamedTuple):
    """The driver's interface types, which are imported only where the bridge is used."""

    command: Any
    """The message type of `COMMAND_TOPIC`."""
    fingers: Any
    """The service type of `FINGERS_SERVICE`."""
    spread: Any
    """The service type of `SPREAD_SERVICE`."""


def driver_types() -> DriverTypes:
    """Import the driver's interface types, or raise MissingDependencyError with what to build."""
    # Versions of the driver differ in the package that has the hand's services.
    for hand_package in ("bhand_srvs.srv", "bhand_msgs.srv"):
        try:
            hand = import_module(hand_package)
            return DriverTypes(import_module("wam_msgs.msg").RTJointPositions, hand.FingerPosition, hand.SpreadPosition)
        except (ImportError, AttributeError):
            continue
    raise MissingDependencyError(
        "the interfaces of Barrett's driver are missing; build and source wam_msgs and bhand_srvs (or bhand_msgs) "
        "from barrett-ros2-pkg"
    )
