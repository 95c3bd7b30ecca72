"""Gazebo's part of a launch: the world, the robot under gz_ros2_control, and the bridges."""

import os
import shutil
from pathlib import Path

import yaml

from ...robot.model import Robot
from ...sim.gazebo.robot import controller_parameters, gazebo_urdf
from ...sim.gazebo.sdf import WORLD_NAME, camera_body_pose, world_sdf
from ...sim.truth import Truth
from ...support.arrays import Floats
from ...support.errors import MissingDependencyError
from ...support.files import share_folder, write_text
from ...world.scene.scene import Scene
from .node_spec import NodeSpec, Program, debian_name, has_package

PACKAGES = (
    "ros_gz_sim",
    "ros_gz_bridge",
    "gz_ros2_control",
    "controller_manager",
    "joint_state_broadcaster",
    "joint_trajectory_controller",
    "robot_state_publisher",
)
"""The ROS packages that the Gazebo launch needs."""
CONTROLLERS = ("joint_state_broadcaster", "arm_controller", "hand_controller")
"""The ros2_control controllers that are spawned."""
CAMERA_FRAME = "camera/body/rgbd"
"""The frame of Gazebo's clouds, which it names after the camera's model, link and sensor."""
_SPAWNER_TIMEOUT = 600
"""Time (s) for the spawner's waits. The simulation stands still while the renderer starts, for longer than its own."""


def require_gazebo() -> None:
    """Raise MissingDependencyError, with what to install, unless Gazebo and its ROS packages are there."""
    missing = [package for package in PACKAGES if not has_package(package)]
    if missing or not shutil.which("gz"):
        names = " ".join(map(debian_name, missing or PACKAGES[:1]))
        raise MissingDependencyError(f"Gazebo Harmonic or a part of its link to ROS is missing; install {names}")


def gazebo_nodes(scene: Scene, robot: Robot, truth: Truth, namespace: str, folder: Path) -> list[NodeSpec]:
    """Return the nodes that put the robot into Gazebo, start its controllers, and bridge the clock and the camera.

    Each node waits for the one that it needs, so they all start together.

    Args:
        scene: Gives the arm's start.
        robot: The robot to spawn.
        truth: Gives the fingers' friction.
        namespace: The ROS namespace of the controllers.
        folder: Where the controllers' parameter file is written.
    """
    controllers = folder / "controllers.yaml"
    clock = {"use_sim_time": True}
    write_text(controllers, yaml.safe_dump(controller_parameters(robot)))
    urdf = gazebo_urdf(robot, robot.start_configuration(scene.start), truth.finger_friction, controllers, namespace)
    bridges = str(share_folder() / "config" / "gazebo" / "bridge.yaml")
    spawn = ["-world", WORLD_NAME, "-topic", "robot_description", "-name", "robot"]
    timeouts = []
    for flag in ("--controller-manager-timeout", "--service-call-timeout", "--switch-timeout"):
        timeouts += [flag, str(_SPAWNER_TIMEOUT)]
    return [
        NodeSpec("robot_state_publisher", clock | {"robot_description": urdf}, "robot_state_publisher"),
        NodeSpec("create", {}, "ros_gz_sim", spawn, once=True),
        NodeSpec("spawner", {}, "controller_manager", [*CONTROLLERS, *timeouts], once=True),
        NodeSpec("parameter_bridge", {"config_file": bridges}, "ros_gz_bridge"),
    ]


def camera_frame_node(camera_pose: Floats, base_frame: str) -> NodeSpec:
    """Return the node that puts the camera's frame on TF, so that RViz can place the cloud.

    Args:
        camera_pose: The camera's optical frame in the base frame, shape `(4, 4)`.
        base_frame: The name of that frame.
    """
    flags = ("--x", "--y", "--z", "--roll", "--pitch", "--yaw", "--frame-id", "--child-frame-id")
    values = (*(f"{value:.6f}" for value in camera_body_pose(camera_pose)), base_frame, CAMERA_FRAME)
    words = [word for pair in zip(flags, values, strict=True) for word in pair]
    return NodeSpec("static_transform_publisher", {}, "tf2_ros", words)


def write_world(scene: Scene, truth: Truth, camera_pose: Floats, folder: Path) -> Path:
    """Write the scene as `world.sdf` in `folder`, and return that file's path.

    Args:
        scene: The fixtures and the objects.
        truth: The objects' true poses, masses and frictions.
        camera_pose: The camera's optical frame in the base frame, shape `(4, 4)`.
        folder: Where the file goes.
    """
    path = folder / "world.sdf"
    write_text(path, world_sdf(scene, truth, camera_pose))
    return path


def gazebo_programs(world: Path, gui: bool, render_engine: str) -> list[Program]:
    """Return Gazebo's server for an SDF world, and its window if `gui` is set."""
    # ROS packages put their Gazebo plugins among their libraries.
    paths = [os.environ.get(name, "") for name in ("GZ_SIM_SYSTEM_PLUGIN_PATH", "LD_LIBRARY_PATH")]
    environment = {"GZ_SIM_SYSTEM_PLUGIN_PATH": os.pathsep.join(filter(None, paths))}
    headless = [] if os.environ.get("DISPLAY") else ["--headless-rendering"]
    sim = ["gz", "sim", "--render-engine", render_engine]
    programs = [Program("gazebo", [*sim, "-s", "-r", *headless, str(world.absolute())], environment)]
    if gui:
        programs.append(Program("gazebo_gui", [*sim, "-g"], environment, essential=False))
    return programs
