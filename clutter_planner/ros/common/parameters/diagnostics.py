"""The parameters of the diagnostics node. The robot launch gives it the executor's and perception's values."""

from .cameras import CAMERAS
from .declaration import CELL, COMMON
from .executor import EXECUTOR

_OF_EXECUTOR = (
    "arm_controller",
    "hand_controller",
    "grip_effort",
    "joint_state_timeout",
    "controller_timeout",
    "max_beliefs_age",
)

DIAGNOSTICS = (*COMMON, CELL, *(parameter for parameter in EXECUTOR if parameter.name in _OF_EXECUTOR), *CAMERAS)
"""The diagnostics node's parameters."""
