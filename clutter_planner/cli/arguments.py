"""The command line's grammar. This module imports nothing heavy, so that `--help` is quick."""

import argparse
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..support.errors import InputError


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are reported like any other bad input, in one line or as JSON."""

    def error(self, message: str) -> NoReturn:
        """Raise InputError, where argparse would print the usage and exit."""
        raise InputError(f"{message} (see '{self.prog} --help')")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of `clutter-planner` and all its subcommands."""
    parser = _Parser(
        prog="clutter-planner",
        description="Plan pushes and grasps that let a robot arm work in clutter.",
        epilog="Exit status: 0 success, 1 no plan or a failed trial, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, scene: bool = True) -> argparse.ArgumentParser:
        """Add a subcommand with the options that all have, and with a SCENE argument if `scene`."""
        sub = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if scene:
            sub.add_argument("scene", metavar="SCENE", help="a scene file, or the name of a bundled scene")
        sub.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        return sub

    _add_planning(command("plan", "plan the scene's goal"))
    _add_run(command("run", "plan, then execute in physics"))
    _add_view(command("view", "show a scene or a cloud in a browser, and try plans out", scene=False))
    _add_init_robot(command("init-robot", "write a first robot file from a URDF", scene=False))
    _add_check_robot(command("check-robot", "report what is wrong with a robot's description", scene=False))
    _add_check_setup(command("check-setup", "check a running set-up without moving", scene=False))
    _add_regrasp(command("regrasp", "plan an in-hand regrasp", scene=False))
    _add_export(command("export", "print the robot or the world, for other tools"))
    _add_perceive(command("perceive", "turn a point cloud into a scene", scene=False))
    _add_launch(command("launch", "start the ROS nodes, where there is no ros2 launch", scene=False))
    _add_retrieve(command("retrieve", "have the running ROS nodes retrieve an object", scene=False))
    _add_place(command("place", "have the running ROS nodes set an object down, clearing room for it", scene=False))
    _add_household(command("household", "write a seeded scene of household objects", scene=False))
    _add_packed(command("packed", "write a seeded scene that is packed tight", scene=False))
    command("scenes", "list the bundled scenes and regrasp tasks", scene=False)
    return parser


def _add_run(parser: argparse.ArgumentParser) -> None:
    _add_planning(parser)
    parser.add_argument("--plan", type=Path, metavar="PLAN", help="execute this saved plan instead of planning")
    parser.add_argument("--trials", type=int, default=1, metavar="N", help="worlds to draw and run in (default 1)")
    parser.add_argument("--video", type=Path, metavar="FILE", help="record the first trial (.mp4, .webm or .gif)")
    parser.add_argument("--view", action="store_true", help="watch the trials in a window")
    parser.add_argument("--backend", metavar="B", help="for the trials: serial, local, dask[:ADDRESS] or ray[:ADDRESS]")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each trial's result here, and skip those it has")
    parser.add_argument(
        "--sensor",
        choices=("detector", "camera", "rgbd"),
        help="what a closed loop sees by (default detector); rgbd has real faults and no catalogue, in open loop too",
    )
    parser.add_argument(
        "--max-replans", type=int, metavar="N", help="new plans that a closed loop may make (default 8)"
    )


def _add_init_robot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("urdf", metavar="URDF", help="a URDF or xacro file, as a path or as package://")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the robot file to write")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    parser.add_argument("--payload", type=float, metavar="KG", help="the heaviest object to lift (default 0.5)")
    parser.add_argument("--palm", metavar="LINK", help="which hand, of a robot that has several")
    parser.add_argument("--gripper", metavar="URDF", help="a gripper's own description, to bolt onto a bare arm")
    parser.add_argument("--mount", metavar="LINK", help="where to bolt it (default the flange)")
    parser.add_argument("--gripper-prefix", default="", metavar="TEXT", help="for its names, if the arm has the same")
    for option, metavar, summary in (
        ("--arg", "NAME:=VALUE", "arguments for xacro"),
        ("--gripper-arg", "NAME:=VALUE", "arguments for the gripper's xacro"),
        ("--package", "[NAME=]DIR", "a package's folder, or a source tree of packages"),
    ):
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=f"{summary}; may be repeated")


def _add_check_robot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="a robot file, or a built-in robot's name")
    parser.add_argument("--height", type=float, default=0.15, metavar="M", help="of the surface (default 0.15)")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw where the arm can push, and the hand's outline")


def _add_check_setup(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", help="that of the nodes")
    parser.add_argument("--timeout", type=float, default=10.0, metavar="S", help="seconds to wait (default 10)")


def _add_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        required=True,
        choices=("urdf", "mjcf", "sdf"),
        help="urdf: the robot; mjcf: robot and world for MuJoCo; sdf: the world for Gazebo",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here instead of printing")


def _add_household(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="SCENE", help="the scene file to write")
    parser.add_argument("--seed", type=int, default=0, help="even for a table, odd for a shelf (default 0)")
    parser.add_argument("--robot", default="wam_barrett", help="whose hand must hold the target (default wam_barrett)")
    parser.add_argument("--objects", type=Path, metavar="DIR", help="scans and their masses.json (default our own)")


def _add_packed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("cluster", "cupboard", "fridge"))
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="SCENE", help="the scene file to write")
    parser.add_argument("--seed", type=int, default=0, help="the scene's number (default 0)")
    parser.add_argument("--robot", help="the robot (default panda for a cluster, and otherwise wam_barrett)")


def _add_launch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("launch", choices=("simulator", "gazebo", "robot", "planning"))
    parser.add_argument("arguments", nargs="*", metavar="NAME:=VALUE", help="as for the launch file")
    parser.epilog = "A command after -- is run beside the nodes, and they stop when it ends."


def _add_retrieve(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("target", nargs="?", metavar="NAME", help="the object of this name")
    _add_pointing(target)
    target.add_argument(
        "--clicked", action="store_true", help="the object that you click next with RViz's Publish Point"
    )
    parser.add_argument("--point-frame", default="", metavar="NAME", help="that of --target-point (default: the base)")
    parser.add_argument(
        "--camera", default="", metavar="TOPIC", help="that of the pixel or the mask (default: the first)"
    )
    parser.add_argument("--to", nargs=3, type=float, metavar=("X", "Y", "YAW"), help="stand it here")
    parser.add_argument("--namespace", default="", help="that of the nodes")
    _add_risk_and_feedback(parser)
    _add_put_back(parser)


def _add_place(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("target", nargs="?", metavar="NAME", help="an object in view; by default the one in the hand")
    which.add_argument("--scene", metavar="SCENE", help="the hand holds the new object of this scene's goal")
    parser.add_argument("--surface", default="", metavar="NAME", help="where it is to go")
    parser.add_argument("--namespace", default="", help="that of the nodes")
    _add_risk_and_feedback(parser)


def _add_regrasp(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("task", metavar="TASK", help="a regrasp file, or the name of a bundled task")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the pushes and their motion cones")
    parser.add_argument("--execute", action="store_true", help="run it on the arm, in physics")
    parser.add_argument("--video", type=Path, metavar="FILE", help="run it, and record that")
    parser.add_argument("--robot", metavar="ROBOT", help="to run it on (default wam_parallel, with the task's pads)")
    parser.add_argument("--propagation", choices=("motion_cone", "stable_check"), help="(default motion_cone)")
    parser.add_argument("--seed", type=int, help="the same seed gives the same plan (default 0)")
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds of planning (default 10)")
    parser.add_argument("--min-friction", type=float, metavar="MU", help="hold for any pusher friction from this up")
    parser.add_argument("--gravity-free", action="store_true", help="hold for any stronger or rougher grip")
    parser.add_argument("--aligned-only", action="store_true", help="use only pushers under the centre of mass")


def _add_perceive(parser: argparse.ArgumentParser) -> None:
    kinds = "a cloud (PCD, PLY, .npy, .npz), a depth image (PNG, TIFF, .npy, .npz), or a bag of ROS 1 or 2"
    parser.add_argument("cloud", type=Path, metavar="FILE", help=kinds)
    parser.add_argument("-o", "--output", type=Path, metavar="SCENE", help="save the scene")
    parser.add_argument("--labels", type=Path, metavar="NPY", help="save an integer for each point, 0 for no object")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the fits")
    _add_perceiving(parser)
    target = parser.add_argument_group(
        "the target, which the scene's goal is to retrieve"
    ).add_mutually_exclusive_group()
    target.add_argument("--target", metavar="NAME", help="the object of this name")
    _add_pointing(target)


def _add_perceiving(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how a frame is read and perceived."""
    parser.add_argument("--catalogue", metavar="FILE", help="known objects, or a scene to take them from")
    parser.add_argument("--cell", type=Path, metavar="FILE", help="surfaces and obstacles that always count")

    camera = parser.add_argument_group("the camera")
    pose = "the camera's optical frame in the robot's base frame: x y z, then roll pitch yaw or qx qy qz qw"
    camera.add_argument("--camera-pose", nargs="+", type=float, metavar="N", help=pose)
    camera.add_argument("--intrinsics", nargs="+", metavar="K", help="fx fy cx cy, or a calibration file or topic")
    axes = ("optical", "body", "opengl", "base")
    camera.add_argument("--axes", choices=axes, help="of the cloud's points (default optical, or as the file says)")
    camera.add_argument("--units", metavar="UNIT", help="m, cm, mm, or the length of one unit in metres")
    camera.add_argument("--colour", "--color", metavar="FILE", help="an aligned colour picture, or a bag's topic")
    masks = camera.add_mutually_exclusive_group()
    masks.add_argument("--masks", metavar="FILE", help="your own segmenter's instance masks, or a bag's topic")
    masks.add_argument("--mask-field", metavar="NAME", help="take the masks from this field of the cloud")

    bag = parser.add_argument_group("a bag")
    bag.add_argument("--topic", help="of the clouds or depth images (default: the only one)")
    bag.add_argument("--frame", type=int, metavar="N", help="which of them, from 0 or back from -1 (default 0)")
    bag.add_argument("--base-frame", metavar="NAME", help="the robot's, in TF (default world, base_link or base)")


def _add_view(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", metavar="SCENE", help="a scene file, a bundled scene's name, or what perceive reads")
    parser.add_argument("--plan", type=Path, metavar="PLAN", help="play this saved plan for the scene")
    parser.add_argument("--port", type=int, metavar="N", help="0 for any (default: the first free one from 8080)")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: this machine alone)")
    parser.add_argument("--robot", metavar="ROBOT", help="use this robot, whatever the scene's")
    parser.add_argument("--seed", type=int, help="the same seed gives the same plan and trials (default 0)")
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds of planning (default 10)")
    parser.add_argument("--min-success", type=float, metavar="P", help="take no less likely plan (default 0.8)")
    _add_perceiving(parser)


def _add_target_point(group: argparse._MutuallyExclusiveGroup) -> None:
    group.add_argument("--target-point", nargs="+", type=float, metavar="M", help="the object at x y z, or over x y")


def _add_pointing(group: argparse._MutuallyExclusiveGroup) -> None:
    """Add the ways to point at the target in a camera's frame."""
    _add_target_point(group)
    group.add_argument("--target-pixel", nargs=2, type=int, metavar=("COLUMN", "ROW"), help="the object at this pixel")
    group.add_argument("--target-mask", metavar="FILE", help="the object that this mask covers")
    group.add_argument("--target-id", type=int, metavar="N", help="the object of this number in your own masks")


def _add_risk_and_feedback(parser: argparse.ArgumentParser) -> None:
    """Add the options that planning here and planning in the ROS nodes both take."""
    parser.add_argument("--min-success", type=float, metavar="P", help="take no less likely plan (default 0.8)")
    parser.add_argument("--accept-risk", action="store_true", help="take the best plan found even if it is less likely")
    parser.add_argument(
        "--closed-loop", action="store_true", help="look again after each action, and replan if need be"
    )


def _add_put_back(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--put-back", action="store_true", help="afterwards, return what was carried out of the way")


def _add_planning(parser: argparse.ArgumentParser) -> None:
    """Add the options that `plan` and `run` share."""
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--target", metavar="NAME", help="retrieve this object, whatever the scene's goal")
    _add_target_point(target)
    parser.add_argument("--robot", metavar="ROBOT", help="use this robot, whatever the scene's")
    parser.add_argument("--cell", type=Path, metavar="FILE", help="surfaces and obstacles that always count")
    parser.add_argument("-o", "--output", type=Path, metavar="PLAN", help="save the plan as JSON")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw each step from above")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--actions", metavar="A,B", help="the actions allowed (default all), such as push_grasp,sweep")
    which.add_argument("--baseline", choices=("static", "pick_and_place"), help="plan as the papers' baselines do")
    parser.add_argument("--samples", type=int, metavar="N", help="poses drawn for each object (default 64)")
    parser.add_argument("--seed", type=int, help="the same seed gives the same plan and trials (default 0)")
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds of planning (default 10)")
    _add_risk_and_feedback(parser)
    _add_put_back(parser)
    parser.add_argument("--speed", type=float, metavar="F", help="slow every motion by this factor (default 1)")
    parser.add_argument("--goto-planner", choices=("builtin", "moveit"), help="of the arm's free motions")
    parser.add_argument("--moveit-config", metavar="DIR", help="your own MoveIt configuration: a folder or a package")
