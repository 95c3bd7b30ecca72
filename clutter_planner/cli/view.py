"""The subcommand `clutter-planner view`, which shows a scene or a camera's frame in a browser."""

import signal
import sys
import threading
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..execution.checks import check_fits_robot, scene_change
from ..perception.catalogue import load_catalogue
from ..perception.cloud.files import is_frame_file
from ..perception.cloud.points import to_cloud
from ..perception.recorded import perceive_frame
from ..planners.settings import Settings
from ..robot.description.solids import transform
from ..robot.model import Robot, load_robot
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.schema import within
from ..view.browser.viewer import Viewer
from ..world.io.plan_file import load_plan
from ..world.io.scene_file import load_scene
from ..world.plan.plan import Plan
from ..world.scene.scene import Scene
from .cell import read_cell
from .perceive import read_given_frame
from .plan import cell_of
from .report import Report

_NO_POSE = "With no camera pose, it is not known where the robot stands. Give --camera-pose to plan."
_NO_ARM = "The scene has no arm to plan for here. `clutter-planner plan --plot` draws its plan."


class _Subject(NamedTuple):
    """What is to be shown."""

    scene: Scene
    why_no_robot: str = ""
    cloud: tuple[Floats, Floats | None] | None = None
    """`(points, 3)` in metres in the base frame, and their colours if they have any."""


def run(options: Namespace) -> Report:
    """Serve the view until the process is told to stop."""
    names = ("seed", "timeout", "min_success")
    with within("--"):
        settings = Settings(**{name: value for name in names if (value := getattr(options, name)) is not None})
    subject = _perceived(options) if is_frame_file(Path(options.scene)) else _loaded(options)
    robot = None if subject.why_no_robot else load_robot(subject.scene.robot)
    plan = _saved_plan(options.plan, subject, robot) if options.plan else None

    with closing(Viewer(robot, settings, options.host, options.port)) as viewer:
        viewer.show(subject.scene, note=subject.why_no_robot)
        if subject.cloud:
            viewer.show_cloud(*subject.cloud)
        if plan:
            viewer.show_plan(subject.scene, plan)
        stopped = threading.Event()
        signal.signal(signal.SIGTERM, lambda *_: stopped.set())
        # With --json, standard output is kept for the one object at the end.
        print(f"Open {viewer.url} in a browser. Ctrl-C stops.", file=sys.stderr if options.json else None, flush=True)
        with suppress(KeyboardInterrupt):
            stopped.wait()
    return Report(fields={"url": viewer.url})


def _loaded(options: Namespace) -> _Subject:
    try:
        scene = load_scene(options.scene, cell_of(options))
    except InputError:
        if _is_plan_file(Path(options.scene)):
            advice = f"give its scene too: clutter-planner view SCENE --plan {options.scene}"
            raise InputError(f"{options.scene}: is a plan, which holds no shapes; {advice}") from None
        raise
    scene = replace(scene, robot=options.robot or scene.robot)
    return _Subject(scene, _NO_ARM * (scene.robot == "none"))


def _is_plan_file(path: Path) -> bool:
    with suppress(InputError):
        return bool(load_plan(path))
    return False


def _perceived(options: Namespace) -> _Subject:
    robot = options.robot or Scene.robot
    catalogue = load_catalogue(options.catalogue) if options.catalogue else ()
    frame = read_given_frame(Path(options.scene), options, options.masks, options.mask_field)
    with within(f"{options.scene}: "):
        found = perceive_frame(frame, catalogue, read_cell(options.cell, robot))
    cloud = to_cloud(frame.points, frame.axes, found.camera, frame.colours)
    points = transform(found.camera, cloud.optical)
    return _Subject(replace(found.scene, robot=robot), _NO_POSE * (frame.camera is None), (points, cloud.colours))


def _saved_plan(path: Path, subject: _Subject, robot: Robot | None) -> Plan:
    """Read a plan, and check that it is for this robot and this scene."""
    if robot is None:
        raise InputError(f"--plan: {subject.why_no_robot}")
    plan = load_plan(path)
    with within(f"{path}: "):
        check_fits_robot(plan, robot)
        if change := scene_change(plan, subject.scene):
            raise InputError(f"it is not for this scene: {change}")
    return plan
