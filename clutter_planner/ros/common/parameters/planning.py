"""The parameters of the planning nodes."""

from ....perception.pipeline import CALIBRATION
from .declaration import CELL, COMMON, MAX_TIMEOUT, Parameter

UNCERTAINTY = (
    *COMMON,
    CELL,
    Parameter("samples", 500, "Poses drawn for each object.", (1, 20_000)),
    Parameter(
        "position_sigma", CALIBRATION[0], "Added to every detection, for the camera's calibration (m).", (0, 0.5)
    ),
    Parameter("yaw_sigma", CALIBRATION[1], "Added likewise (rad).", (0, 3.2)),
    Parameter("seed", 0, "Of the draws.", (0, 2**31)),
)
"""The parameters of the node `uncertainty`."""
CAPTURE_REGION_SERVER = (*COMMON,)
"""The parameters of the node `capture_region_server`."""
REARRANGEMENT_PLANNER = (
    *COMMON,
    CELL,
    Parameter("joint_state_timeout", 1.0, "No plan starts from joint states that are older (s).", (0.01, 60)),
    Parameter("actions", ["all"], "The actions allowed, by name, or all of them."),
    Parameter("samples", 64, "Poses drawn for each object.", (1, 20_000)),
    Parameter("seed", 0, "The same seed and scene give the same plan.", (0, 2**31)),
    Parameter("timeout", 10.0, "Seconds of planning.", (0.001, MAX_TIMEOUT)),
    Parameter("min_success", 0.8, "No plan less likely than this to succeed is returned.", (0, 0.995)),
    Parameter("speed", 1.0, "Scales every motion's speed.", (0.01, 1)),
    Parameter(
        "viewpoints",
        "",
        "Where the fixed cameras are, each x y z (m). Between looks the arm goes only as far as clears their view.",
        several=True,
    ),
    Parameter(
        "goto_planner",
        "auto",
        "Plans the arm's free motions; auto is MoveIt where it is installed.",
        choices=("auto", "moveit", "builtin"),
    ),
    Parameter("moveit_config", "", "Your own MoveIt configuration: a folder or a package's name."),
    Parameter("moveit_time", 5.0, "Seconds that MoveIt gets for one try at one motion.", (0.01, 60)),
)
"""The parameters of the node `rearrangement_planner`."""
