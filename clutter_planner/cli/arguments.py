"""The command line's grammar. It imports nothing heavy, so that --help is quick."""

import argparse
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..support.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="clutter-planner",
        description="Plan pushes and grasps that let a robot arm work in clutter.",
        epilog="Exit status: 0 success, 1 no plan or a failed trial, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, scene: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if scene:
            sub.add_argument("scene", metavar="SCENE", help="a scene file, or the name of a bundled scene")
        sub.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        return sub

    _add_planning(command("plan", "plan the scene's goal"))
    run = command("run", "plan, then execute in physics")
    _add_planning(run)
    run.add_argument("--plan", type=Path, metavar="PLAN", help="execute this saved plan instead of planning")
    run.add_argument("--trials", type=int, default=1, metavar="N", help="worlds to draw and run in (default 1)")
    run.add_argument("--video", type=Path, metavar="FILE", help="record the first trial (.mp4, .webm or .gif)")
    run.add_argument("--view", action="store_true", help="watch the trials in a window")
    export = command("export", "print the robot or the world, for other tools")
    export.add_argument("--format", required=True, choices=("urdf", "mjcf"), help="urdf: the robot; mjcf: the world")
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here instead of printing")
    command("scenes", "list the bundled scenes", scene=False)
    return parser


def _add_planning(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="PLAN", help="save the plan as JSON")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw each step from above")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--actions", metavar="A,B", help="the actions allowed (default push_grasp,sweep,pick_up)")
    which.add_argument("--baseline", choices=("static", "pick_and_place"), help="plan as the papers' baselines do")
    parser.add_argument("--samples", type=int, metavar="N", help="poses drawn for each object (default 64)")
    parser.add_argument("--seed", type=int, help="the same seed gives the same plan and trials (default 0)")
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds of planning (default 10)")
    parser.add_argument("--min-success", type=float, metavar="P", help="return no less likely plan (default 0.8)")
    parser.add_argument("--speed", type=float, metavar="F", help="slow every motion by this factor (default 1)")
