"""Builds MoveIt's parameters for a robot from a configuration folder, deriving whatever that lacks from the robot."""

from copy import copy
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...robot.description.solids import euler_angles
from ...robot.model import Robot
from ...sim.xml import add, to_text
from ...support.document import read_document
from ...support.errors import InputError
from ...support.files import read_text, share_folder
from ..common.ament import ament_prefixes

HAND_LINK = "clutter_planner_hand"
"""A link added at our own hand frame, in which the held object and its upward direction are given."""
_SHIPPED_ROBOT = "wam_barrett"
"""The robot that the SRDF and the limits in config/moveit describe."""
_MAX_SRDF_BYTES = 8 << 20
"""The largest SRDF that is read (8 MiB), so that a wrong file cannot fill the memory."""


def moveit_parameters(robot: Robot, source: str = "") -> dict[str, Any]:
    """Return the ROS parameters with which `moveit_py` plans for a robot.

    Args:
        robot: The robot, which gives the URDF and whatever the configuration lacks.
        source: A folder or a package laid out as the Setup Assistant writes it. Empty for the built-in configuration.

    Raises:
        InputError: `source` holds no SRDF, or one of its files cannot be read.
    """
    shipped = share_folder() / "config" / "moveit"
    folder = _find_folder(source) if source else shipped
    folder_fits = bool(source) or robot.description.name == _SHIPPED_ROBOT

    def settings(name: str, default: Any = None) -> Any:
        if folder_fits and (folder / name).is_file():
            return read_document(folder / name) or {}
        return default or read_document(shipped / name)

    srdf = read_text(min(folder.glob("*.srdf")), _MAX_SRDF_BYTES) if folder_fits else derive_srdf(robot)

    # A Setup Assistant's file lists only planners and groups, and leaves the pipeline itself to MoveIt's defaults.
    ompl = read_document(shipped / "ompl_planning.yaml") | settings("ompl_planning.yaml")
    limits = settings("joint_limits.yaml", {"joint_limits": {}})
    for name, own in derive_limits(robot).items():
        given = limits.setdefault("joint_limits", {}).setdefault(name, {})
        if not given.get("has_acceleration_limits"):
            given |= own  # Without them, timing a path fails with the code 99999.

    # kinematics.yaml is left out. Goals are in joint space, and with a solver OMPL would draw every upright state
    # by IK, which is far slower than rejecting the others.
    parameters = {
        "robot_description": _with_hand_link(robot),
        "robot_description_semantic": srdf,
        "robot_description_planning": limits,
        "planning_pipelines": {"pipeline_names": ["ompl"]},
        "ompl": ompl,
    }
    return _for_ros(parameters)


def _for_ros(section: dict[str, Any]) -> dict[str, Any]:
    """Return a copy without empty entries or shared lists. ROS refuses those, and the YAML aliases that they make."""
    copies = {key: _for_ros(each) if isinstance(each, dict) else copy(each) for key, each in section.items()}
    return {key: each for key, each in copies.items() if each not in (None, {}, [])}


def _find_folder(source: str) -> Path:
    """Return the folder with an SRDF that a path or a package's name stands for: itself, or its `config`."""
    for place in (Path(source), *(Path(prefix, "share", source) for prefix in ament_prefixes())):
        for folder in (place, place / "config"):
            if folder.is_dir() and any(folder.glob("*.srdf")):
                return folder
    raise InputError(f"moveit_config: '{source}' is not a folder or a package that holds an .srdf file")


def derive_srdf(robot: Robot) -> str:
    """Return an SRDF for the robot: the groups "arm" and "hand", its home, and the link pairs not to check."""
    description = robot.description
    root = ElementTree.Element("robot", name=ElementTree.fromstring(description.urdf.text).get("name", "robot"))
    arm = add(root, "group", name="arm")
    add(arm, "chain", base_link=description.urdf.root, tip_link=description.hand.frame)
    hand = add(root, "group", name="hand")
    for name in description.hand.joints:
        add(hand, "joint", name=name)
    home = add(root, "group_state", name="home", group="arm")
    for name, value in zip(description.arm.joints, description.arm.home, strict=True):
        add(home, "joint", name=name, value=value)
    add(root, "end_effector", name="hand", parent_link=description.hand.frame, group="hand", parent_group="arm")
    for first, second in robot.collision_models.link_pairs(can_hit=False):
        add(root, "disable_collisions", link1=first, link2=second, reason="Adjacent")
    return to_text(root)


def derive_limits(robot: Robot) -> dict[str, dict[str, Any]]:
    """Return the arm's limits on speed (rad/s) and acceleration (rad/s^2), as `joint_limits.yaml` lists them."""
    description = robot.description
    return {
        name: {
            "has_velocity_limits": True,
            "max_velocity": description.urdf.joints[name].velocity,
            "has_acceleration_limits": True,
            "max_acceleration": acceleration,
        }
        for name, acceleration in zip(description.arm.joints, description.arm.accelerations, strict=True)
    }


def _with_hand_link(robot: Robot) -> str:
    """Return the robot's URDF with `HAND_LINK` added."""
    description = robot.description
    root = ElementTree.fromstring(description.urdf.text)
    add(root, "link", name=HAND_LINK)
    joint = add(root, "joint", name=f"{HAND_LINK}_joint", type="fixed")
    add(joint, "parent", link=description.hand.frame)
    add(joint, "child", link=HAND_LINK)
    add(joint, "origin", rpy=euler_angles(description.hand_frame({description.hand.frame: np.eye(4)})))
    return to_text(root)
