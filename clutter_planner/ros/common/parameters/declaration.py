"""How a node's parameter is declared and checked, and those that several nodes have."""

from dataclasses import dataclass
from typing import Any

from ....perception.cloud.points import pose_matrix
from ....support.arrays import Floats
from ....support.errors import InputError, suggest

_KINDS = {float: "a number", int: "a whole number", str: "text", bool: "true or false", list: "a list"}


@dataclass(frozen=True)
class Parameter:
    """The declaration of one ROS parameter."""

    name: str
    default: Any
    """The value if none is given. Its type is the parameter's type."""
    description: str
    limits: tuple[float, float] | None = None
    """The lowest and the highest value that a number may have."""
    choices: tuple[str, ...] = ()
    """The values that a text may have. Empty allows any."""
    several: bool = False
    """Whether a text holds entries separated by semicolons, for which a list may be given."""

    @property
    def constraint(self) -> str:
        """Return the limits or the choices in words, or "" if there are none."""
        if self.limits:
            lowest, highest = self.limits
            return f"from {lowest:g} to {highest:g}"
        return ", ".join(self.choices)

    def checked(self, value: Any) -> Any:
        """Return the value, as a float if an int is given for one. Raise InputError if it is not allowed."""
        kind = type(self.default)
        if kind is float and type(value) is int:
            value = float(value)
        if self.several and type(value) is list and all(isinstance(entry, str) for entry in value):
            value = ";".join(value)
        if type(value) is not kind:
            raise InputError(f"parameter {self.name}: must be {_KINDS[kind]}, not {value!r}")
        if kind is list and not (all(isinstance(entry, str) for entry in value) and (value or not self.default)):
            raise InputError(f"parameter {self.name}: must be a list of one or more names, not {value!r}")
        if self.limits and not self.limits[0] <= value <= self.limits[1]:
            raise InputError(f"parameter {self.name}: must be {self.constraint}, not {value}")
        if self.choices and value not in self.choices:
            raise InputError(f"parameter {self.name}: there is no '{value}'; {suggest(value, self.choices)}")
        return value

    def parsed(self, text: str) -> Any:
        """Return the checked value of a launch argument. A list's entries are separated by commas."""
        kind = type(self.default)
        if kind is bool:
            return parse_flag(self.name, text)
        if kind is list:
            return self.checked([word.strip("'\"") for word in text.strip("[]").replace(",", " ").split()])
        try:
            return self.checked(kind(text))
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{self.name}: must be {_KINDS[kind]}, not '{text}'") from None


def parse_flag(name: str, text: str) -> bool:
    """Return the true-or-false launch argument of this name, or raise InputError."""
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}: must be true or false, not '{text}'")
    return text.lower() in ("true", "1")


def parse_pose(text: str) -> Floats:
    """Return the `(4, 4)` matrix of the parameter `camera_pose`, or raise InputError.

    Args:
        text: "x y z roll pitch yaw" (m, rad) or "x y z qx qy qz qw". Commas and square brackets are allowed.
    """
    try:
        numbers = [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"parameter camera_pose: must be numbers with spaces between them, not '{text}'") from None
    return pose_matrix(numbers, "parameter camera_pose")


BARRETT_JOINT_SPEED = 0.8
"""The WAM's joint speed limit (rad/s): a margin under the 1 rad/s at which its safety system trips by default."""

MAX_TIMEOUT = 600.0
"""The longest planning time (s) that a parameter or a request may ask for, which bounds how long a worker is taken."""

ROBOT = Parameter("robot", "wam_barrett", "A built-in robot's name, or the path of a robot file.")
DESCRIPTION_TOPIC = Parameter(
    "description_topic",
    "",
    "The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's. "
    "Empty is auto in the robot and planning launches, and else none.",
)
BASE_FRAME = Parameter(
    "base_frame", "", "The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it."
)
CAMERA_POSE_HELP = "The camera's optical frame in the base frame, as 'x y z roll pitch yaw' or 'x y z qx qy qz qw'."

CELL = Parameter("cell", "", "A cell file, whose surfaces and obstacles always count.")
JOINT_STATES = Parameter("joint_states", [""], "The topics of the joint states. Empty for those of the robot file.")
COMMON = (ROBOT, DESCRIPTION_TOPIC, BASE_FRAME, JOINT_STATES)
"""The parameters that every node has."""
