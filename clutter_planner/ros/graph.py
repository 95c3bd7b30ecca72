"""Which nodes make up each launch, with their parameters. `ros2 launch` and our own launcher both read it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..robot.model import load_robot
from ..support.errors import InputError, suggest
from ..support.files import share_folder
from ..world.scene_file import load_scene
from ..world.viewpoint import default_camera_pose

PLANNING_NODES = ("perception", "uncertainty", "capture_region_server", "rearrangement_planner", "executor")
_COMMON = {
    "namespace": ("", "The namespace of every node."),
    "robot": ("", "A built-in robot or a robot file. By default the scene's, or else wam_barrett."),
    "catalogue": ("", "Known objects for perception. By default the scene's objects; 'none' for none."),
    "params_file": ("", "Parameters that override config/parameters.yaml."),
    "rviz": ("false", "Start RViz."),
}
ARGUMENTS = {
    "planning": _COMMON
    | {
        "use_sim_time": ("false", "Take the time from /clock."),
        "scene": ("", "A scene whose robot and objects are the defaults for robot and catalogue."),
        "camera_pose": ("", "The camera's optical frame, as 'x y z roll pitch yaw'. By default from TF."),
    },
    "simulator": _COMMON
    | {
        "use_sim_time": ("true", "Take the time from the simulator's /clock."),
        "scene": ("shelf", "A bundled scene or a scene file."),
        "camera_pose": ("", "The camera's optical frame, as 'x y z roll pitch yaw'. By default one to suit the scene."),
    },
}
"""For each launch, its arguments' defaults and descriptions."""


@dataclass(frozen=True)
class NodeSpec:
    name: str
    parameters: dict[str, Any]
    package: str = "clutter_planner"
    arguments: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Graph:
    namespace: str
    parameter_files: list[str]
    nodes: list[NodeSpec]


def make_graph(launch: str, given: Mapping[str, str]) -> Graph:
    """Raises InputError for a bad argument, before any node has started."""
    for name in given.keys() - ARGUMENTS[launch].keys():
        raise InputError(f"there is no launch argument '{name}'; {suggest(name, ARGUMENTS[launch])}")
    arguments = {name: given.get(name, default) for name, (default, _) in ARGUMENTS[launch].items()}
    namespace = "/" + arguments["namespace"].strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", namespace):
        raise InputError(f"namespace: '{arguments['namespace']}' is not a valid ROS name")
    scene = load_scene(arguments["scene"]) if arguments["scene"] or launch == "simulator" else None
    robot = arguments["robot"] or (scene.robot if scene else "")
    urdf = load_robot(robot or "wam_barrett").description.urdf.text
    camera_pose = arguments["camera_pose"]
    if launch == "simulator" and scene and not camera_pose:
        camera_pose = " ".join(map(str, default_camera_pose(scene)))
    clock = {"use_sim_time": _flag("use_sim_time", arguments)}
    # What was not asked for is left out, so that a params_file can set it.
    shared = clock | ({"robot": robot} if robot else {})
    catalogue = "" if arguments["catalogue"] == "none" else arguments["catalogue"] or arguments["scene"]
    seeing = {name: value for name, value in (("camera_pose", camera_pose), ("catalogue", catalogue)) if value}
    own: dict[str, dict[str, Any]] = {"perception": shared | seeing, "uncertainty": clock}
    nodes = [NodeSpec(name, own.get(name, shared)) for name in PLANNING_NODES]
    if launch == "simulator":
        nodes.append(NodeSpec("simulator", shared | {"scene": arguments["scene"], "camera_pose": camera_pose}))
    if _flag("rviz", arguments):
        nodes.append(NodeSpec("rviz2", clock, "rviz2", ["-d", str(share_folder() / "config" / "clutter_planner.rviz")]))
        if launch == "simulator":  # A real robot's own launch has one already.
            nodes.append(
                NodeSpec("robot_state_publisher", clock | {"robot_description": urdf}, "robot_state_publisher")
            )
    files = [str(share_folder() / "config" / "parameters.yaml")]
    if arguments["params_file"]:
        if not Path(arguments["params_file"]).is_file():
            raise InputError(f"params_file: {arguments['params_file']} does not exist")
        files.append(arguments["params_file"])
    return Graph(namespace, files, nodes)


def _flag(name: str, arguments: Mapping[str, str]) -> bool:
    if arguments[name].lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}: must be true or false, not '{arguments[name]}'")
    return arguments[name].lower() in ("true", "1")
