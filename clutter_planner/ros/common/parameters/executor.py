"""The parameters of the executor node."""

from ....execution.closed_loop import MAX_REPLANS, REPLANS_LIMIT
from .declaration import CELL, COMMON, Parameter

EXECUTOR = (
    *COMMON,
    CELL,
    Parameter("arm_controller", "", "The arm's trajectory controller. Empty for that of the robot file."),
    Parameter("hand_controller", "", "The namespace of the gripper's action. Empty for that of the robot file."),
    Parameter("grip_effort", 0.0, "What the gripper is sent for a full grip. 0 for that of the robot file.", (0, 1000)),
    Parameter("tracking_tolerance", 0.1, "How far a joint may stray from its trajectory (rad).", (0.001, 1)),
    Parameter("joint_state_timeout", 0.5, "Joint states older than this stop the arm (s).", (0.01, 60)),
    Parameter("controller_timeout", 3.0, "A controller silent for this long is lost (s).", (0.1, 60)),
    Parameter("ready_timeout", 15.0, "How long a goal waits for beliefs, planner and controllers (s).", (0, 600)),
    Parameter("max_beliefs_age", 5.0, "Older beliefs are not acted on (s). 0 allows any age.", (0, 86400)),
    Parameter("scene_tolerance", 0.02, "How far an object may be from where the plan has it (m).", (0.001, 1)),
    Parameter("speed", 1.0, "Slows every plan by this factor, whoever made it.", (0.01, 1)),
    Parameter("max_joint_speed", 100.0, "A faster motion of the arm is slowed to this (rad/s).", (0.01, 100)),
    Parameter("closed_loop", False, "Run every retrieve and place goal in closed loop, whatever it asks."),
    Parameter("max_replans", MAX_REPLANS, "New plans that a closed loop may make.", (0, REPLANS_LIMIT)),
    Parameter("dry_run", False, "Plan, show and check everything, and never move."),
)
"""The executor's parameters."""
