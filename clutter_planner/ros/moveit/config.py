"""Builds MoveIt's parameters for a robot from a configuration folder, deriving whatever that lacks from the robot."""

from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ...robot.description.limits import with_limits
from ...robot.description.packages import Packages
from ...robot.description.solids import euler_angles
from ...robot.model import Robot
from ...sim.xml import add, to_text
from ...support.document import read_document
from ...support.errors import InputError
from ...support.files import share_folder
from ...support.schema import Number, validate, within
from .srdf import SRDF_SUFFIXES, derive_srdf, read_srdf, srdf_files

HAND_LINK = "clutter_planner_hand"
"""A link added at our own hand frame, in which the held object and its upward direction are given."""
_SHIPPED_ROBOT = "wam_barrett"
"""The robot that the SRDF and the limits in config/moveit describe."""


class _JointLimits(BaseModel):
    """A joint in `joint_limits.yaml`. Whole numbers become floats, since MoveIt aborts on a parameter's wrong type."""

    model_config = ConfigDict(extra="allow", defer_build=True)

    has_position_limits: bool = False
    min_position: Number | None = None
    max_position: Number | None = None
    has_velocity_limits: bool = False
    max_velocity: Number | None = None
    has_acceleration_limits: bool = False
    max_acceleration: Number | None = None
    max_jerk: Number | None = None


class _LimitsFile(BaseModel):
    """The top level of `joint_limits.yaml`."""

    model_config = ConfigDict(extra="allow", defer_build=True)

    joint_limits: dict[str, _JointLimits] | None = Field(default_factory=dict)
    default_velocity_scaling_factor: Number | None = None
    default_acceleration_scaling_factor: Number | None = None


def moveit_parameters(robot: Robot, source: str = "") -> dict[str, Any]:
    """Return the ROS parameters with which `moveit_py` plans for a robot.

    Args:
        robot: The robot, which gives the URDF and whatever the configuration lacks.
        source: A folder or a package laid out as the Setup Assistant or a robot's maker writes it, or one SRDF file.
            Empty for the built-in configuration.

    Raises:
        InputError: `source` holds neither an SRDF nor joint limits, or one of its files cannot be read.
    """
    shipped = share_folder() / "config" / "moveit"
    srdfs: list[Path] = []
    folders = []
    with within("moveit_config: "):
        if source or robot.description.name == _SHIPPED_ROBOT:
            srdfs, folder = _find_configuration(source or str(shipped), robot)
            folders = [folder, folder / "config"]
        srdf = read_srdf(robot, srdfs) if srdfs else derive_srdf(robot)
        limits = _limits(robot, _files(folders, "*joint_limits.yaml"))

        # A Setup Assistant's file lists only planners and groups, and leaves the pipeline itself to MoveIt's defaults.
        ompl = read_document(shipped / "ompl_planning.yaml")
        for path in _files(folders, "ompl_planning.yaml")[:1]:
            own = read_document(path) or {}
            if not isinstance(own, dict):
                raise InputError(f"{path}: must be a mapping of keys to values")
            ompl |= own

    # kinematics.yaml is left out. Goals are in joint space, and with a solver OMPL would draw every upright state
    # by IK, which is far slower than rejecting the others.
    parameters = {
        "robot_description": _moveit_urdf(robot),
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


def _files(folders: list[Path], pattern: str) -> list[Path]:
    """Return the files in the folders whose names match, those of each folder with the shortest names first."""
    return [
        path for folder in folders for path in sorted(folder.glob(pattern), key=lambda path: (len(path.name), path))
    ]


def _find_configuration(source: str, robot: Robot) -> tuple[list[Path], Path]:
    """Return the SRDF files and the folder that a path or a package's name stands for."""
    path = Path(source)
    if source.endswith(SRDF_SUFFIXES):
        path = Packages([Path.cwd()], robot.description.packages).resolve(source, Path())
        return [path], path.parent.parent if path.parent.name == "srdf" else path.parent

    package = Packages([], robot.description.packages).folder(source)
    for folder in filter(None, (path, package)):
        if srdf_files(folder) or _files([folder, folder / "config"], "*joint_limits.yaml"):
            return srdf_files(folder), folder
    raise InputError(
        f"'{source}' is not a folder or a package that holds an .srdf file, an .srdf.xacro or joint limits"
    )


def _limits(robot: Robot, files: list[Path]) -> dict[str, Any]:
    """Return the first file that names a joint of the arm, completed from the robot and kept within its limits."""
    description = robot.description
    chosen = _LimitsFile()
    for path in files:
        data = read_document(path) or {}
        with within(f"{path}: "):
            file = validate(_LimitsFile, data)
        if set(file.joint_limits or ()) & set(description.arm.joints):
            chosen = file
            break

    chosen.joint_limits = chosen.joint_limits or {}
    for name, own in derive_limits(robot).items():
        given = chosen.joint_limits.setdefault(name, _JointLimits())
        joint = description.urdf.joints[name]
        if given.has_position_limits and not joint.continuous:
            given.min_position = joint.lower if given.min_position is None else max(given.min_position, joint.lower)
            given.max_position = joint.upper if given.max_position is None else min(given.max_position, joint.upper)

        speed = given.has_velocity_limits and given.max_velocity
        given.has_velocity_limits = True
        given.max_velocity = min(speed or np.inf, own["max_velocity"])

        # Without a limit on acceleration, timing a path fails with the code 99999.
        acceleration = given.has_acceleration_limits and given.max_acceleration
        given.has_acceleration_limits = True
        if not acceleration or name in description.stated_accelerations:
            given.max_acceleration = min(acceleration or np.inf, own["max_acceleration"])
    return chosen.model_dump(exclude_unset=True)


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


def _moveit_urdf(robot: Robot) -> str:
    """Return the robot's URDF with `HAND_LINK` added, and with the arm's continuous joints revolute over two turns.

    MoveIt would wrap those joints' positions at ±π, and so put jumps in a path.
    """
    description = robot.description
    joints = [description.urdf.joints[name] for name in description.arm.joints]
    ranges = {joint.name: {"lower": joint.lower, "upper": joint.upper} for joint in joints if joint.continuous}
    root = with_limits(description.urdf, ranges).tree()
    add(root, "link", name=HAND_LINK)
    joint = add(root, "joint", name=f"{HAND_LINK}_joint", type="fixed")
    add(joint, "parent", link=description.hand.frame)
    add(joint, "child", link=HAND_LINK)
    pose = description.hand_frame({description.hand.frame: np.eye(4)})
    add(joint, "origin", xyz=pose[:3, 3], rpy=euler_angles(pose))
    return to_text(root)
