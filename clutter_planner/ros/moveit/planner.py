"""MoveIt as a path planner. `moveit_py` holds the GIL while it plans, so it runs in a process of its own."""

import importlib.util
import json
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
import yaml

from ...robot.collision.clearance import clearances
from ...robot.model import Robot
from ...robot.motion.paths import PathQuery, without_idle_waypoints
from ...support.arrays import Floats, floats
from ...support.errors import InputError, MissingDependencyError, NoPlanError
from ...world.geometry.polygons import corners
from ...world.geometry.volumes import make_volume
from .config import HAND_LINK, moveit_parameters

_START_TIME = 120.0
_GRACE = 20.0
# Our spheres stand out of the links that MoveIt checks, so it keeps this much farther from everything.
_PADDING = 0.025
_END_ROOM = 0.002
_WAYPOINT_TOLERANCE = 0.01
_LIMIT_MARGIN = 1e-5


def has_moveit() -> bool:
    return all(importlib.util.find_spec(name) for name in ("moveit", "moveit_msgs"))


def require_moveit() -> None:
    if not has_moveit():
        raise MissingDependencyError(
            "MoveIt is missing; source ROS, and install ros-jazzy-moveit-py, ros-jazzy-moveit-planners-ompl "
            "and ros-jazzy-moveit-kinematics"
        )


class MoveItPlanner:
    """Safe to share between threads, which take turns. A worker that dies is started again."""

    name = "moveit"

    def __init__(self, robot: Robot, config: str = "", planning_time: float = 5.0) -> None:
        """`config` is a folder or a package with your own SRDF, limits and OMPL files."""
        require_moveit()
        self._robot = robot
        self._planning_time = planning_time
        self._parameters = yaml.safe_dump({"/**": {"ros__parameters": moveit_parameters(robot, config)}})
        self._turn = threading.Lock()
        self._worker: tuple[subprocess.Popen[bytes], Connection] | None = None
        try:
            self._start()
        except NoPlanError as error:
            raise InputError(f"moveit_config: {error.reason}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._worker:
            process, channel = self._worker
            self._worker = None
            channel.close()
            process.kill()
            process.wait()

    def plan(self, query: PathQuery) -> Floats:
        request = self._request(query)
        with self._turn:
            if self._worker is None:
                self._start()
            waypoints = floats(self._exchange(request, self._planning_time + _GRACE)["path"])
        if np.abs(waypoints[[0, -1]] - [request["start"], request["goal"]]).max() > 1e-3:
            raise NoPlanError("MoveIt moved an end of the path; are its joint limits narrower than the URDF's?")
        return without_idle_waypoints(np.vstack([query.start, waypoints[1:-1], query.goal]), _WAYPOINT_TOLERANCE)

    def _start(self) -> None:
        ours, theirs = Pipe()
        with tempfile.TemporaryDirectory(prefix="clutter_planner_") as folder:
            parameters = Path(folder, "moveit.yaml")
            log = Path(folder, "moveit.log")
            parameters.write_text(self._parameters, encoding="utf-8")
            with theirs, log.open("wb") as output:
                # A session of its own keeps Ctrl-C away from it. It leaves when the pipe closes.
                process = subprocess.Popen(
                    [sys.executable, "-m", f"{__package__}.worker", str(theirs.fileno())],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
            self._worker = (process, ours)
            description = self._robot.description
            setup = {"parameters": str(parameters), "joints": description.arm.joints, "hand_link": HAND_LINK}
            try:
                self._exchange(setup | {"hand_links": description.hand_links}, _START_TIME)
            except NoPlanError as error:
                self.close()
                lines = log.read_text(errors="replace").splitlines()
                said = [line for line in lines if "error" in line.lower() and "controller" not in line]
                raise NoPlanError(" ".join([f"MoveIt did not start: {error.reason}.", *said[-3:]])) from None

    def _exchange(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        assert self._worker
        channel = self._worker[1]
        reply = None
        with suppress(OSError, EOFError):
            channel.send_bytes(json.dumps(request, default=np.ndarray.tolist).encode())
            reply = json.loads(channel.recv_bytes()) if channel.poll(timeout) else None
        if reply is None:
            self.close()
            raise NoPlanError("MoveIt's process died or hung")
        if "error" in reply:
            raise NoPlanError(reply["error"])
        return dict(reply)

    def _request(self, query: PathQuery) -> dict[str, Any]:
        checker = query.checker
        description = self._robot.description
        ends = floats([query.start, query.goal])
        # No obstacle is padded over an end of the path, not even at its corners, which move out by more.
        room = clearances(checker, ends, np.sqrt(3) * _PADDING + _END_ROOM)[0] - _END_ROOM
        paddings = np.clip(room / np.sqrt(3), 0.0, _PADDING)[:, None]
        spans = checker.obstacles.boxes[:, [2, 5]] + paddings * [-1, 1]
        outlines = make_volume(checker.obstacles.extents + paddings, spans).polygons()
        obstacles = [
            _prism(outline, span, padding)
            for outline, span, padding in zip(outlines, spans, paddings[:, 0], strict=True)
            if outline.area > 1e-6 and span[1] > span[0]
        ]
        # MoveIt refuses a start a hair past a limit, which is where a real arm may rest.
        start, goal = ends.clip(checker.chain.lower + _LIMIT_MARGIN, checker.chain.upper - _LIMIT_MARGIN)
        return {
            "start": start,
            "goal": goal,
            "fingers": dict(zip(description.hand.joints, description.hand_positions(query.closure), strict=True)),
            "obstacles": obstacles,
            "held": query.held,
            "upright": checker.upright,
            "time": self._planning_time,
        }


def _prism(outline: shapely.Polygon, span: Floats, padding: float) -> Floats:
    """Its corners; only the lowest and the highest, if it is a box but for the padding's rounding."""
    if outline.envelope.area - outline.area < padding**2 + 1e-6:
        return np.column_stack([np.reshape(outline.bounds, (2, 2)), span])
    ring = corners(outline.simplify(0.001))
    return np.vstack([np.pad(ring, ((0, 0), (0, 1)), constant_values=z) for z in span])
