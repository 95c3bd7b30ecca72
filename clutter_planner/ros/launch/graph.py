"""Decides which nodes make up each launch, with their parameters. `ros2 launch` and our own launcher both use it."""

import json
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from ...robot.description.completion import lacks_urdf
from ...robot.description.fixed_links import fixed_link_poses
from ...robot.kinematics.mount import mount_of
from ...robot.model import Robot, load_robot
from ...support.arrays import Floats
from ...support.errors import ClutterPlannerError, InputError, suggest
from ...support.files import share_folder
from ...world.io.cell_file import load_cell
from ...world.io.scene_file import load_scene, scene_robot
from ...world.scene.scene import Scene
from ...world.scene.viewpoint import default_camera_pose
from ..common.parameters.cameras import camera_specs
from ..common.parameters.declaration import BARRETT_JOINT_SPEED, ROBOT, parse_flag, parse_pose
from .arguments import ARGUMENTS
from .choices import Inherited, UserChoices
from .node_spec import Graph, NodeSpec, scratch_folder
from .params_file import declared

PLANNING_NODES = ("perception", "uncertainty", "capture_region_server", "rearrangement_planner", "executor")
"""The nodes that every launch starts."""
_SIMULATED = ("simulator", "gazebo")
"""The launches that bring a world of their own."""
_ONLOOKERS = ("diagnostics", "viewer")
"""The nodes that watch what perception and the executor do, and so take their parameters."""
_CAUTIOUS_SPEED = 0.25
"""The share of its full speed at which the robot launch moves an arm, until the user says otherwise."""

_Values = dict[str, dict[str, Any]]
"""Parameters, by node and then by name."""


def make_graph(launch: str, given: Mapping[str, str], folder: Path | None = None, inherited: Inherited = ()) -> Graph:
    """Return everything that a launch starts.

    A parameter is taken from the arguments, or else the `params_file`, the launch's defaults or the node's.

    Args:
        launch: The launch's name in `ARGUMENTS`.
        given: The launch arguments that the user gave, as text.
        folder: Where generated files go. By default a temporary folder that lasts as long as this process.
        inherited: The parameters that an including launch file has set for all its nodes.

    Raises:
        InputError: An argument or a parameter is unknown or bad, which is thus found before any node has started.
    """
    for name in given.keys() - ARGUMENTS[launch].keys():
        raise InputError(f"there is no launch argument '{name}'; {suggest(name, ARGUMENTS[launch])}")
    arguments = {name: given.get(name) or default for name, (default, _) in ARGUMENTS[launch].items()}
    namespace = "/" + arguments["namespace"].strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", namespace):
        raise InputError(f"namespace: '{arguments['namespace']}' is not a valid ROS name")

    names = _own_nodes(launch, arguments)
    user = UserChoices(arguments, namespace, names, inherited)
    if launch in _SIMULATED:
        arguments["scene"] = user.value("scene", "simulator", default=declared("simulator")["scene"].default)
    common = _set_up(launch, names, user, arguments["scene"])
    from_topic = common.get("description_topic", "none") != "none"
    robot = None if from_topic and lacks_urdf(common["robot"]) else load_robot(common["robot"])
    scene = None
    if launch in _SIMULATED and robot:
        scene = _simulated_scene(arguments["scene"], common.get("cell", ""), robot)
        common |= _simulated_camera(launch, user, scene, robot)
    own = _own_parameters(launch, names, user, common)

    graph = Graph(namespace, [NodeSpec(name, values) for name, values in own.items()], notes=user.notes)
    if launch == "gazebo" and scene and robot:
        arguments["camera_pose"] = own["perception"]["camera_pose"]
        trial = user.value("trial", "simulator", default=0)
        graph = _with_gazebo(graph, scene, robot, trial, arguments, folder or scratch_folder())
    if _flag("rviz", arguments):
        graph.nodes.append(_rviz_node(own, robot))
        # Any other arm has a robot_state_publisher of its own, which ours must not contradict.
        if robot and not from_topic and ("simulator" in names or "barrett_bridge" in names):
            shown = {"use_sim_time": common["use_sim_time"], "robot_description": robot.description.urdf.text}
            graph.nodes.append(NodeSpec("robot_state_publisher", shown, "robot_state_publisher"))
    return graph


def _rviz_node(own: _Values, robot: Robot | None) -> NodeSpec:
    """Return RViz, set to the frame and the topics that our nodes use."""
    executor = own["executor"]
    words = ["-d", str(share_folder() / "config" / "clutter_planner.rviz")]
    if frame := executor.get("base_frame") or (robot and robot.description.urdf.root):
        words += ["-f", frame]
    description = executor.get("description_topic", "none")
    topics = {"robot_description": {"none": "", "auto": "/robot_description"}.get(description, description)}
    clouds = [spec.topic for spec in camera_specs(own["perception"]) if not spec.info_topic]
    topics["points"] = clouds[0] if clouds else ""
    for name, topic in topics.items():
        words += ["--ros-args", "-r", f"{name}:={topic}", "--"] if topic else []
    return NodeSpec("rviz2", {"use_sim_time": executor["use_sim_time"]}, "rviz2", words)


def _own_nodes(launch: str, arguments: Mapping[str, str]) -> list[str]:
    """Return the names of this package's nodes in a launch."""
    names = [*PLANNING_NODES, *["viewer"] * _flag("view", arguments)]
    if launch == "simulator":
        return [*names, "simulator"]
    if launch != "robot":
        return names
    bridges = ["barrett_bridge"] if _choice("driver", arguments, ("none", "barrett")) == "barrett" else []
    return ["diagnostics", *names, *bridges]


def _set_up(launch: str, names: list[str], user: UserChoices, scene: str) -> dict[str, Any]:
    """Return the defaults for every node that takes them, which follow what the user has set for any.

    Args:
        launch: The launch's name.
        names: Its nodes.
        user: What the user set.
        scene: The scene's name or path, or "".
    """
    timed = [name for name in ("executor", "perception", "simulator") if name in names]
    # Barrett's own description has other names for the joints.
    brings_robot = launch in _SIMULATED or "barrett_bridge" in names
    common = {
        "use_sim_time": user.value("use_sim_time", *timed, default=launch in _SIMULATED),
        "robot": user.value("robot", *names) or (scene_robot(scene) if scene else ROBOT.default),
        "description_topic": user.value("description_topic", *names, default="" if brings_robot else "auto"),
        "cell": user.value("cell", *names, default=""),
        "catalogue": scene,
    }
    if brings_robot:
        # Never the robot file's names: with those, a simulation could command a real arm on the same network.
        common |= {"arm_controller": "arm_controller", "hand_controller": "hand_controller"}
        common["joint_states"] = ["joint_states"]
    if launch in _SIMULATED:
        common["scene"] = scene
    elif scene and ((own := load_cell(scene)).surfaces or own.obstacles):
        if common["cell"] not in ("", scene):
            raise InputError(
                f"scene: its surfaces and obstacles would be left out, since the cell is {common['cell']}; move them "
                f"there, and give catalogue:={scene} for its objects"
            )
        common["cell"] = scene
    if common["cell"]:
        load_cell(common["cell"])  # Only to refuse a bad one.
    return {name: value for name, value in common.items() if value != ""}


def _simulated_scene(source: str, cell: str, robot: Robot) -> Scene:
    """Return the world to simulate, which holds the cell too."""
    links = fixed_link_poses(robot.description.urdf)

    def pose_of(frame: str) -> Floats:
        if frame not in links:
            raise InputError(f"in a simulation it must be a fixed link of the robot; {suggest(frame, links)}")
        return links[frame]

    return load_scene(source, load_cell(cell).in_base_frame(pose_of) if cell else None)


def _simulated_camera(launch: str, user: UserChoices, scene: Scene, robot: Robot) -> dict[str, str]:
    """Return the mounting of a simulation's camera, for both the simulator and perception."""
    link = user.value("camera_link", "simulator", "perception", default="")
    if link and launch == "gazebo":
        raise InputError("parameter camera_link: Gazebo's camera is fixed; the simulator launch can mount its own")
    suitable = " ".join(map(str, default_camera_pose(scene, mount_of(robot.chain, robot.home).position)))
    pose = user.value("camera_pose", "simulator", "perception", default="" if link else suitable)
    return {"camera_link": link, "camera_pose": pose} if link else {"camera_pose": pose}


def _own_parameters(launch: str, names: list[str], user: UserChoices, common: Mapping[str, Any]) -> _Values:
    """Return the parameters of these nodes: the user's, over the launch's defaults, of which `common` is for all."""
    defaults = {name: dict(common) for name in names}
    if launch == "gazebo":
        defaults["perception"]["cloud_axes"] = "body"
        # Gazebo publishes /clock at every step, which costs a Python node a fifth of a core. These never read it.
        for name in ("uncertainty", "capture_region_server", "rearrangement_planner"):
            defaults[name]["use_sim_time"] = False
    elif launch == "robot":
        defaults["executor"]["speed"] = _CAUTIOUS_SPEED
    if "barrett_bridge" in names:
        limit = user.value("max_joint_speed", "barrett_bridge", default=BARRETT_JOINT_SPEED)
        defaults["executor"]["max_joint_speed"] = limit

    own = {name: user.over(name, defaults[name]) for name in names if name not in _ONLOOKERS}
    if own["perception"].get("catalogue") == "none":
        del own["perception"]["catalogue"]
    camera_specs(own["perception"])  # Only to refuse bad ones.
    own |= {name: user.over(name, own["perception"] | own["executor"]) for name in _ONLOOKERS if name in names}
    return {name: own[name] for name in names}


def _with_gazebo(
    graph: Graph, scene: Scene, robot: Robot, trial: int, arguments: Mapping[str, str], folder: Path
) -> Graph:
    """Return the graph with Gazebo's programs and nodes added. Their files are written to `folder`."""
    from ...sim.truth import draw_truth, nominal_truth
    from .gazebo import camera_frame_node, gazebo_nodes, gazebo_programs, write_world

    camera = parse_pose(arguments["camera_pose"])
    truth = nominal_truth(scene) if trial < 0 else draw_truth(scene, seed=0, trial=trial)
    world = _existing_file("world", arguments) if arguments["world"] else write_world(scene, truth, camera, folder)
    nodes = [*graph.nodes, *gazebo_nodes(scene, robot, truth, graph.namespace, folder)]
    if _flag("rviz", arguments):
        nodes.append(camera_frame_node(camera, robot.description.urdf.root))
    engine = _choice("render_engine", arguments, ("ogre2", "ogre"))
    return replace(graph, nodes=nodes, programs=gazebo_programs(world, _flag("gui", arguments), engine))


def check_installed(graph: Graph) -> None:
    """Raise MissingDependencyError, with what to install, if the graph needs something that is absent."""
    from ..barrett.interfaces import driver_types
    from ..conversions.detections import detection_type
    from ..moveit.planner import require_moveit
    from .gazebo import require_gazebo

    if graph.programs:
        require_gazebo()
    for spec in graph.nodes:
        if spec.name == "barrett_bridge":
            driver_types()
        if spec.name == "viewer":
            import_module("...view.browser.server", __package__)
        if spec.parameters.get("goto_planner") == "moveit":
            require_moveit()
        if spec.parameters.get("detections_3d"):
            detection_type()
        if not spec.is_ours:
            spec.executable()


def _flag(name: str, arguments: Mapping[str, str]) -> bool:
    """Return a true-or-false argument. For a window, "auto" means true if there is a screen."""
    if arguments[name] == "auto" and name in ("rviz", "gui"):
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return parse_flag(name, arguments[name])


def _choice(name: str, arguments: Mapping[str, str], choices: tuple[str, ...]) -> str:
    if arguments[name] not in choices:
        raise InputError(f"{name}: there is no '{arguments[name]}'; {suggest(arguments[name], choices)}")
    return arguments[name]


def _existing_file(name: str, arguments: Mapping[str, str]) -> Path:
    if not Path(arguments[name]).is_file():
        raise InputError(f"{name}: {arguments[name]} does not exist")
    return Path(arguments[name])


def main(launch: str, given: str, inherited: str, folder: str) -> None:
    """Make and check a graph, and write it to `graph.json` in `folder` for `ros2 launch`.

    Args:
        launch: The launch's name in `ARGUMENTS`.
        given: The launch arguments, as a JSON object.
        inherited: The parameters that an including launch file has set, as a JSON list.
        folder: Where the graph and the other generated files go.
    """
    try:
        graph = make_graph(launch, json.loads(given), Path(folder), json.loads(inherited))
        check_installed(graph)
    except ClutterPlannerError as error:
        raise SystemExit(str(error)) from None
    Path(folder, "graph.json").write_text(json.dumps(asdict(graph)), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
