"""A path planner that asks MoveIt. `moveit_py` holds the GIL while it plans, so it runs in a process of its own."""

import importlib.util
import json
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass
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


@dataclass(frozen=True)
class _Tuning:
    """The waits for MoveIt's process, and the margins between its model and ours."""

    start_time: float = 120.0
    """The longest wait (s) for the process to load MoveIt and the robot."""
    grace: float = 20.0
    """Time (s) beyond the planning time after which the process counts as hung."""
    padding: float = 0.025
    """How much (m) obstacles are grown, because our collision spheres stand out of the links that MoveIt checks."""
    end_clearance: float = 0.002
    """The gap (m) that padding must leave at the path's start and goal, which MoveIt refuses if they collide."""
    end_tolerance: float = 1e-3
    """How far (rad) the ends of MoveIt's path may be from those asked for. It clamps a goal to its own limits."""
    waypoint_tolerance: float = 0.01
    """How far (rad) the path may change when needless waypoints are dropped."""
    limit_margin: float = 1e-5
    """How far (rad) inside the limits the ends go. MoveIt refuses a start a hair past one, where an arm may rest."""
    outline_tolerance: float = 0.001
    """How far (m) an obstacle's outline is simplified, to keep its mesh small."""
    negligible_area: float = 1e-6
    """An area (m^2) that counts as none, of an outline or of its difference from a box."""


_TUNING = _Tuning()


def has_moveit() -> bool:
    """Return whether `moveit_py` and MoveIt's messages can be imported."""
    return all(importlib.util.find_spec(name) for name in ("moveit", "moveit_msgs"))


def require_moveit() -> None:
    """Raise MissingDependencyError, with what to install, unless MoveIt can be imported."""
    if not has_moveit():
        raise MissingDependencyError(
            "MoveIt is missing; source ROS, and install ros-jazzy-moveit-py, ros-jazzy-moveit-planners-ompl "
            "and ros-jazzy-moveit-kinematics"
        )


class MoveItPlanner:
    """A `PathPlanner` that sends each query to MoveIt in a worker process.

    It is safe to share between threads, which take turns. A worker that dies is started again. Use it in a `with`
    statement, or call `close`.
    """

    name = "moveit"

    def __init__(self, robot: Robot, config: str = "", planning_time: float = 5.0) -> None:
        """Start the worker process, and wait until it has loaded the robot.

        Args:
            robot: The robot to plan for.
            config: A folder or a package with your own SRDF, limits and OMPL files. Empty for the built-in ones.
            planning_time: The time (s) that MoveIt gets for one query, unless the query's `time_limit` is less.

        Raises:
            MissingDependencyError: MoveIt is not installed.
            InputError: The configuration is not found, or MoveIt does not start with it.
        """
        require_moveit()
        self._robot = robot
        self._planning_time = planning_time
        self._parameters = yaml.safe_dump({"/**": {"ros__parameters": moveit_parameters(robot, config)}})
        self._lock = threading.Lock()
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
        """Kill the worker process, if there is one."""
        if self._worker:
            process, channel = self._worker
            self._worker = None
            channel.close()
            process.kill()
            process.wait()

    def plan(self, query: PathQuery) -> Floats:
        """Return joint positions (rad) of shape `(waypoints, joints)`, from the query's start to its goal.

        Raises:
            NoPlanError: MoveIt finds no path or moves one of its ends, or the worker dies or hangs.
        """
        request = self._request(query)
        with self._lock:
            if self._worker is None:
                self._start()
            waypoints = floats(self._exchange(request, self._planning_time + _TUNING.grace)["path"])
        if np.abs(waypoints[[0, -1]] - [request["start"], request["goal"]]).max() > _TUNING.end_tolerance:
            raise NoPlanError("MoveIt moved an end of the path; are its joint limits narrower than the URDF's?")
        path = np.vstack([query.start, waypoints[1:-1], query.goal])
        return without_idle_waypoints(path, _TUNING.waypoint_tolerance)

    def _start(self) -> None:
        """Start a worker and send it the setup. If that fails, raise NoPlanError with the last errors in its log."""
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
            setup = {
                "parameters": str(parameters),
                "joints": description.arm.joints,
                "hand_link": HAND_LINK,
                "hand_links": description.hand_links,
            }
            try:
                self._exchange(setup, _TUNING.start_time)
            except NoPlanError as error:
                self.close()
                lines = log.read_text(errors="replace").splitlines()
                errors = [line for line in lines if "error" in line.lower() and "controller" not in line]
                raise NoPlanError(" ".join([f"MoveIt did not start: {error.reason}.", *errors[-3:]])) from None

    def _exchange(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        """Send the worker a request and return its reply, or raise NoPlanError. A silent worker is killed."""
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
        """Return a query in the form that the worker's `_Session.plan` takes."""
        checker = query.checker
        description = self._robot.description
        ends = floats([query.start, query.goal])
        start, goal = ends.clip(checker.chain.lower + _TUNING.limit_margin, checker.chain.upper - _TUNING.limit_margin)
        return {
            "start": start,
            "goal": goal,
            "fingers": dict(zip(description.hand.joints, description.hand_positions(query.closure), strict=True)),
            "obstacles": _padded_obstacles(query, ends),
            "held": query.held,
            "upright": checker.upright,
            "time": min(self._planning_time, query.time_limit),
        }


def _padded_obstacles(query: PathQuery, ends: Floats) -> list[Floats]:
    """Return the obstacles as `_prism` gives them, each padded as far as the path's ends `(2, joints)` allow."""
    checker = query.checker
    # No obstacle is padded over an end of the path, not even at its corners, which move out by more.
    enough = np.sqrt(3) * _TUNING.padding + _TUNING.end_clearance
    room = clearances(checker, ends, enough)[0] - _TUNING.end_clearance
    paddings = np.clip(room / np.sqrt(3), 0.0, _TUNING.padding)[:, None]

    spans = checker.obstacles.boxes[:, [2, 5]] + paddings * [-1, 1]  # Each obstacle's lowest and highest z.
    outlines = make_volume(checker.obstacles.extents + paddings, spans).polygons()
    return [
        _prism(outline, span, padding)
        for outline, span, padding in zip(outlines, spans, paddings[:, 0], strict=True)
        if outline.area > _TUNING.negligible_area and span[1] > span[0]
    ]


def _prism(outline: shapely.Polygon, span: Floats, padding: float) -> Floats:
    """Return the corners `(corners, 3)` of the prism with this outline between the two heights of `span`.

    If it is an axis-aligned box but for the padding's rounding, only the lowest and the highest corner are returned.
    """
    if outline.envelope.area - outline.area < padding**2 + _TUNING.negligible_area:
        return np.column_stack([np.reshape(outline.bounds, (2, 2)), span])
    ring = corners(outline.simplify(_TUNING.outline_tolerance))
    return np.vstack([np.pad(ring, ((0, 0), (0, 1)), constant_values=z) for z in span])
