"""The parameters of the barrett bridge node."""

from .declaration import BARRETT_JOINT_SPEED, COMMON, Parameter

BARRETT_BRIDGE = (
    *COMMON,
    Parameter("rate", 500.0, "Positions sent to the driver each second.", (50, 1000)),
    Parameter("max_joint_speed", BARRETT_JOINT_SPEED, "A faster trajectory is slowed to this (rad/s).", (0.01, 3)),
    Parameter("state_timeout", 0.25, "Without the driver's joint states for this long, hold (s).", (0.01, 5)),
    Parameter("max_error", 0.15, "With a joint this far from its command, hold (rad).", (0.001, 1)),
    Parameter("dry_run", False, "Pass on the joint states, and reject every goal."),
)
