"""Decides which nodes make up each launch, with their parameters. `ros2 launch` and our own launcher both use it."""

import json
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...robot.model import Robot, load_robot
from ...support.errors import ClutterPlannerError, InputError, suggest
from ...support.files import share_folder
from ...world.io.scene_file import load_scene
from ...world.scene.scene import Scene
from ...world.scene.viewpoint import default_camera_pose
from ..common.parameters import PARAMETERS
from ..common.parameters.declaration import BARRETT_JOINT_SPEED, parse_pose
from .arguments import ARGUMENTS
from .node_spec import Graph, NodeSpec, scratch_folder

PLANNING_NODES = ("perception", "uncertainty", "capture_region_server", "rearrangement_planner", "executor")
"""The nodes that every launch starts."""


def make_graph(launch: str, given: Mapping[str, str], folder: Path | None = None) -> Graph:
    """Return everything that a launch starts.

    Args:
        launch: The launch's name in `ARGUMENTS`.
        given: The launch arguments that the user gave, as text.
        folder: Where generated files go. By default a temporary folder that lasts as long as this process.

    Raises:
        InputError: An argument is unknown or bad, which is thus found before any node has started.
    """
    for name in given.keys() - ARGUMENTS[launch].keys():
        raise InputError(f"there is no launch argument '{name}'; {suggest(name, ARGUMENTS[launch])}")
    arguments = {name: given.get(name, default) for name, (default, _) in ARGUMENTS[launch].items()}
    namespace = "/" + arguments["namespace"].strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", namespace):
        raise InputError(f"namespace: '{arguments['namespace']}' is not a valid ROS name")

    simulated = launch in ("simulator", "gazebo")
    scene = load_scene(arguments["scene"]) if arguments["scene"] or simulated else None
    arguments["robot"] = arguments["robot"] or (scene.robot if scene else "")
    robot = load_robot(arguments["robot"] or "wam_barrett")
    if simulated and scene and not arguments["camera_pose"]:
        arguments["camera_pose"] = " ".join(map(str, default_camera_pose(scene)))
    files = [str(share_folder() / "config" / "parameters.yaml")]
    if arguments["params_file"]:
        files.append(str(_existing_file("params_file", arguments)))

    clock = {"use_sim_time": _flag("use_sim_time", arguments)}
    graph = Graph(namespace, files, _own_nodes(launch, arguments, clock))
    if launch == "gazebo" and scene:
        graph = _with_gazebo(graph, scene, robot, arguments, folder or scratch_folder())
    if _flag("rviz", arguments):
        layout = str(share_folder() / "config" / "clutter_planner.rviz")
        graph.nodes.append(NodeSpec("rviz2", clock, "rviz2", ["-d", layout]))
        if launch == "simulator" or arguments.get("driver") == "barrett":  # Other arms bring their own.
            shown = clock | {"robot_description": robot.description.urdf.text}
            graph.nodes.append(NodeSpec("robot_state_publisher", shown, "robot_state_publisher"))
    return graph


def _own_nodes(launch: str, arguments: Mapping[str, str], clock: Mapping[str, bool]) -> list[NodeSpec]:
    """Return this package's nodes for a launch, each with its checked parameters."""

    def given(*names: str) -> dict[str, Any]:
        """Return those of these arguments that are not empty, so that a params_file can set the others."""
        return {name: arguments[name] for name in names if arguments[name]}

    own: dict[str, dict[str, Any]] = {name: {**clock, **given("robot")} for name in PLANNING_NODES}
    own["uncertainty"] = {**clock}
    own["rearrangement_planner"] |= given("goto_planner", "moveit_config")
    own["perception"] |= given("camera_pose")
    if (catalogue := arguments["catalogue"] or arguments["scene"]) not in ("", "none"):
        own["perception"]["catalogue"] = catalogue

    if launch == "simulator":
        own["simulator"] = {**clock, **given("robot", "scene", "camera_pose")}
    elif launch == "gazebo":
        own["perception"]["cloud_axes"] = "body"
        # Gazebo publishes /clock at every step, which costs a Python node a fifth of a core. These never read it.
        for name in ("uncertainty", "capture_region_server", "rearrangement_planner"):
            own[name]["use_sim_time"] = False
    elif launch == "robot":
        own["executor"] |= {"speed": _number("speed", arguments, float), "dry_run": _flag("dry_run", arguments)}
        if _choice("driver", arguments, ("none", "barrett")) == "barrett":
            own["barrett_bridge"] = given("robot") | {"dry_run": own["executor"]["dry_run"]}
            own["executor"]["max_joint_speed"] = BARRETT_JOINT_SPEED

    for name, values in own.items():
        for parameter in PARAMETERS[name]:
            parameter.checked(values.get(parameter.name, parameter.default))
    return [NodeSpec(name, values) for name, values in own.items()]


def _with_gazebo(graph: Graph, scene: Scene, robot: Robot, arguments: Mapping[str, str], folder: Path) -> Graph:
    """Return the graph with Gazebo's programs and nodes added. Their files are written to `folder`."""
    from ...sim.truth import draw_truth, nominal_truth
    from .gazebo import camera_frame_node, gazebo_nodes, gazebo_programs, write_world

    trial = _number("trial", arguments, int)
    camera = parse_pose(arguments["camera_pose"])
    truth = nominal_truth(scene) if trial < 0 else draw_truth(scene, seed=0, trial=trial)
    world = _existing_file("world", arguments) if arguments["world"] else write_world(scene, truth, camera, folder)
    nodes = [*graph.nodes, *gazebo_nodes(scene, robot, truth, graph.namespace, folder)]
    if _flag("rviz", arguments):
        nodes.append(camera_frame_node(camera))
    engine = _choice("render_engine", arguments, ("ogre2", "ogre"))
    return replace(graph, nodes=nodes, programs=gazebo_programs(world, _flag("gui", arguments), engine))


def check_installed(graph: Graph) -> None:
    """Raise MissingDependencyError, with what to install, if the graph needs something that is absent."""
    from ..barrett.interfaces import driver_types
    from ..moveit.planner import require_moveit
    from .gazebo import require_gazebo

    if graph.programs:
        require_gazebo()
    for spec in graph.nodes:
        if spec.name == "barrett_bridge":
            driver_types()
        if spec.parameters.get("goto_planner") == "moveit":
            require_moveit()
        if not spec.is_ours:
            spec.executable()


def _flag(name: str, arguments: Mapping[str, str]) -> bool:
    """Return a true-or-false argument. For a window, "auto" means true if there is a screen."""
    if arguments[name] == "auto" and name in ("rviz", "gui"):
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if arguments[name].lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}: must be true or false, not '{arguments[name]}'")
    return arguments[name].lower() in ("true", "1")


def _number(name: str, arguments: Mapping[str, str], kind: type) -> Any:
    try:
        return kind(arguments[name])
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"{name}: must be {wanted}, not '{arguments[name]}'") from None


def _choice(name: str, arguments: Mapping[str, str], choices: tuple[str, ...]) -> str:
    if arguments[name] not in choices:
        raise InputError(f"{name}: there is no '{arguments[name]}'; {suggest(arguments[name], choices)}")
    return arguments[name]


def _existing_file(name: str, arguments: Mapping[str, str]) -> Path:
    if not Path(arguments[name]).is_file():
        raise InputError(f"{name}: {arguments[name]} does not exist")
    return Path(arguments[name])


def main(launch: str, given: str, folder: str) -> None:
    """Make and check a graph, and write it to `graph.json` in `folder` for `ros2 launch`.

    Args:
        launch: The launch's name in `ARGUMENTS`.
        given: The launch arguments, as a JSON object.
        folder: Where the graph and the other generated files go.
    """
    try:
        graph = make_graph(launch, json.loads(given), Path(folder))
        check_installed(graph)
    except ClutterPlannerError as error:
        raise SystemExit(str(error)) from None
    Path(folder, "graph.json").write_text(json.dumps(asdict(graph)), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
