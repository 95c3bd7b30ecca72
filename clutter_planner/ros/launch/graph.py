"""Which nodes make up each launch, with their parameters. `ros2 launch` and our own launcher both read it."""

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
from ..common.parameters import BARRETT_JOINT_SPEED, PARAMETERS, parse_pose
from .arguments import ARGUMENTS
from .node_spec import Graph, NodeSpec, scratch_folder

PLANNING_NODES = ("perception", "uncertainty", "capture_region_server", "rearrangement_planner", "executor")


def make_graph(launch: str, given: Mapping[str, str], folder: Path | None = None) -> Graph:
    """Raises InputError for a bad argument, before any node has started. Generated files go in `folder`."""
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
    files += [str(_existing("params_file", arguments))] if arguments["params_file"] else []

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
    def asked(*names: str) -> dict[str, Any]:
        """What was not asked for is left out, so that a params_file can set it."""
        return {name: arguments[name] for name in names if arguments[name]}

    own: dict[str, dict[str, Any]] = {name: {**clock, **asked("robot")} for name in PLANNING_NODES}
    own["uncertainty"] = {**clock}
    own["rearrangement_planner"] |= asked("goto_planner", "moveit_config")
    own["perception"] |= asked("camera_pose")
    if (catalogue := arguments["catalogue"] or arguments["scene"]) not in ("", "none"):
        own["perception"]["catalogue"] = catalogue
    if launch == "simulator":
        own["simulator"] = {**clock, **asked("robot", "scene", "camera_pose")}
    elif launch == "gazebo":
        own["perception"]["cloud_axes"] = "body"
        # Gazebo publishes /clock at every step, which costs a Python node a fifth of a core. These never read it.
        for name in ("uncertainty", "capture_region_server", "rearrangement_planner"):
            own[name]["use_sim_time"] = False
    elif launch == "robot":
        own["executor"] |= {"speed": _number("speed", arguments, float), "dry_run": _flag("dry_run", arguments)}
        if arguments["driver"] not in (drivers := ("none", "barrett")):
            raise InputError(f"driver: there is no '{arguments['driver']}'; {suggest(arguments['driver'], drivers)}")
        if arguments["driver"] == "barrett":
            own["barrett_bridge"] = asked("robot") | {"dry_run": own["executor"]["dry_run"]}
            own["executor"]["max_joint_speed"] = BARRETT_JOINT_SPEED
    for name, values in own.items():
        for parameter in PARAMETERS[name]:
            parameter.checked(values.get(parameter.name, parameter.default))
    return [NodeSpec(name, values) for name, values in own.items()]


def _with_gazebo(graph: Graph, scene: Scene, robot: Robot, arguments: Mapping[str, str], folder: Path) -> Graph:
    from ...sim.truth import draw_truth, nominal_truth
    from .gazebo import camera_frame_node, gazebo_nodes, gazebo_programs, write_world

    trial = _number("trial", arguments, int)
    camera = parse_pose(arguments["camera_pose"])
    truth = nominal_truth(scene) if trial < 0 else draw_truth(scene, 0, trial)
    world = _existing("world", arguments) if arguments["world"] else write_world(scene, truth, camera, folder)
    nodes = [*graph.nodes, *gazebo_nodes(scene, robot, truth, graph.namespace, folder)]
    nodes += [camera_frame_node(camera)] if _flag("rviz", arguments) else []
    if (engine := arguments["render_engine"]) not in (engines := ("ogre2", "ogre")):
        raise InputError(f"render_engine: there is no '{engine}'; {suggest(engine, engines)}")
    return replace(graph, nodes=nodes, programs=gazebo_programs(world, _flag("gui", arguments), engine))


def check_installed(graph: Graph) -> None:
    """Says what to install, before any node has started."""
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
        if spec.package != "clutter_planner":
            spec.executable()


def _flag(name: str, arguments: Mapping[str, str]) -> bool:
    if arguments[name] == "auto" and name in ("rviz", "gui"):
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if arguments[name].lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}: must be true or false, not '{arguments[name]}'")
    return arguments[name].lower() in ("true", "1")


def _number(name: str, arguments: Mapping[str, str], kind: type) -> Any:
    try:
        return kind(arguments[name])
    except ValueError:
        raise InputError(f"{name}: must be a {'whole ' * (kind is int)}number, not '{arguments[name]}'") from None


def _existing(name: str, arguments: Mapping[str, str]) -> Path:
    if not Path(arguments[name]).is_file():
        raise InputError(f"{name}: {arguments[name]} does not exist")
    return Path(arguments[name])


def main(launch: str, given: str, folder: str) -> None:
    """Writes graph.json for `ros2 launch`."""
    try:
        check_installed(graph := make_graph(launch, json.loads(given), Path(folder)))
    except ClutterPlannerError as error:
        raise SystemExit(str(error)) from None
    Path(folder, "graph.json").write_text(json.dumps(asdict(graph)), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
