"""Every node's parameters. config/parameters.yaml repeats the defaults, for users to copy."""

from dataclasses import dataclass
from typing import Any

from ...execution.closed_loop import MAX_REPLANS, REPLANS_LIMIT
from ...perception.cloud.points import pose_matrix
from ...perception.pipeline import CALIBRATION
from ...support.arrays import Floats
from ...support.errors import InputError, suggest
from ...world.scene.surfaces import USUAL_FRICTION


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
        if type(value) is not kind:
            wanted = {float: "a number", int: "a whole number", str: "text", bool: "true or false", list: "a list"}
            raise InputError(f"parameter {self.name}: must be {wanted[kind]}, not {value!r}")
        if self.limits and not self.limits[0] <= value <= self.limits[1]:
            raise InputError(f"parameter {self.name}: must be {self.constraint}, not {value}")
        if self.choices and value not in self.choices:
            raise InputError(f"parameter {self.name}: there is no '{value}'; {suggest(value, self.choices)}")
        return value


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

_ROBOT = Parameter("robot", "wam_barrett", "A built-in robot's name, or the path of a robot file.")
_BASE_FRAME = Parameter("base_frame", "world", "The frame of the robot's base, which scenes are in.")
_CAMERA_POSE_HELP = "The camera's optical frame in the base frame, as 'x y z roll pitch yaw' or 'x y z qx qy qz qw'."

PARAMETERS: dict[str, tuple[Parameter, ...]] = {
    "perception": (
        _ROBOT,
        _BASE_FRAME,
        Parameter("camera_pose", "", f"{_CAMERA_POSE_HELP} Empty to take it from TF."),
        Parameter("cloud_axes", "optical", "The axes of the cloud's points.", choices=("optical", "body", "base")),
        Parameter("catalogue", "", "A catalogue of known objects, or a scene to take them from."),
        Parameter("surface_friction", USUAL_FRICTION, "Between the objects and the surface.", (0.01, 3)),
        Parameter("unseen", True, "Report the space that the camera has never seen, for the planner to mind."),
        Parameter("max_rate", 2.0, "The most clouds to process a second.", (0.01, 100)),
    ),
    "uncertainty": (
        _BASE_FRAME,
        Parameter("samples", 500, "Poses drawn for each object.", (1, 20_000)),
        Parameter(
            "position_sigma", CALIBRATION[0], "Added to every detection, for the camera's calibration (m).", (0, 0.5)
        ),
        Parameter("yaw_sigma", CALIBRATION[1], "Added likewise (rad).", (0, 3.2)),
        Parameter("seed", 0, "Of the draws.", (0, 2**31)),
    ),
    "capture_region_server": (_ROBOT, _BASE_FRAME),
    "rearrangement_planner": (
        _ROBOT,
        _BASE_FRAME,
        Parameter("actions", ["all"], "The actions allowed, by name, or all of them."),
        Parameter("samples", 64, "Poses drawn for each object.", (1, 20_000)),
        Parameter("seed", 0, "The same seed and scene give the same plan.", (0, 2**31)),
        Parameter("timeout", 10.0, "Seconds of planning.", (0.001, MAX_TIMEOUT)),
        Parameter("min_success", 0.8, "No plan less likely than this to succeed is returned.", (0, 0.995)),
        Parameter("speed", 1.0, "Scales every motion's speed.", (0.01, 1)),
        Parameter(
            "goto_planner",
            "auto",
            "Plans the arm's free motions; auto is MoveIt where it is installed.",
            choices=("auto", "moveit", "builtin"),
        ),
        Parameter("moveit_config", "", "Your own MoveIt configuration: a folder or a package's name."),
        Parameter("moveit_time", 5.0, "Seconds that MoveIt gets for one try at one motion.", (0.01, 60)),
    ),
    "executor": (
        _ROBOT,
        _BASE_FRAME,
        Parameter("arm_controller", "arm_controller", "The arm's FollowJointTrajectory controller."),
        Parameter("hand_controller", "hand_controller", "The hand's FollowJointTrajectory controller."),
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
        Parameter("dry_run", False, "Plan and show, and never move."),
    ),
    "barrett_bridge": (
        _ROBOT,
        Parameter("rate", 500.0, "Positions sent to the driver each second.", (50, 1000)),
        Parameter("max_joint_speed", BARRETT_JOINT_SPEED, "A faster trajectory is slowed to this (rad/s).", (0.01, 3)),
        Parameter("state_timeout", 0.25, "Without the driver's joint states for this long, hold (s).", (0.01, 5)),
        Parameter("max_error", 0.15, "With a joint this far from its command, hold (rad).", (0.001, 1)),
        Parameter("dry_run", False, "Pass on the joint states, and offer no controllers."),
    ),
    "simulator": (
        _ROBOT,
        _BASE_FRAME,
        Parameter("scene", "shelf", "A bundled scene's name, or the path of a scene file."),
        Parameter(
            "trial", 0, "Which world to draw from the scene's beliefs; -1 for the scene as written.", (-1, 2**31)
        ),
        Parameter("camera_pose", "", f"{_CAMERA_POSE_HELP} Empty for one that suits the scene."),
        Parameter("camera_noise", 1.0, "Scales the depth noise, where 1 is a Kinect's.", (0, 10)),
        Parameter("camera_rate", 2.0, "Clouds a second.", (0.01, 30)),
        Parameter("real_time_factor", 1.0, "Simulated seconds a second, at most.", (0.01, 20)),
    ),
}
"""The parameters of each node, by the node's name."""
