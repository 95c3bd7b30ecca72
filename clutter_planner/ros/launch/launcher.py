"""Starts a graph's nodes as processes and stops them all, where there is no `ros2 launch`."""

import ctypes
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from ...support.errors import InputError, MissingDependencyError
from .node_spec import START_FAILED, Graph, NodeSpec

_STOP_TIME = 8.0
"""Time (s) that processes get to end after a signal before they are killed. A node takes less to wind down."""
_POLL_PERIOD = 0.1
"""Time (s) between looks at the processes, which bounds how late an exit or a signal is noticed."""
_PR_SET_PDEATHSIG = 1
"""Linux's number for the `prctl` option that signals a process when its parent dies."""
_INTERRUPTED = 128 + signal.SIGINT
"""The exit status by which a shell reports Ctrl-C."""


def require_ros() -> None:
    """Raise MissingDependencyError, with advice, unless ROS 2 and this package's built messages can be imported."""
    for module in ("rclpy", "clutter_planner.msg", "control_msgs"):
        if importlib.util.find_spec(module) is None:
            raise MissingDependencyError(
                f"this needs ROS 2 and the built package, and {module} is missing. Source a workspace that holds "
                "clutter_planner, or in a checkout run 'make setup' and put scripts/with-ros before the command"
            )


def node_command(graph: Graph, spec: NodeSpec) -> list[str]:
    """Return the command line that runs one node of a graph, with its namespace and parameters."""
    if spec.is_ours:
        command = [sys.executable, "-m", "clutter_planner.ros.spin", spec.name]
    else:
        command = [str(spec.executable()), *spec.arguments]
    command += ["--ros-args", "-r", f"__ns:={graph.namespace}"]
    for name, value in spec.parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command


def _die_with_parent() -> None:
    """Have Linux send this process SIGTERM when its parent dies, so that a killed launcher leaves no node behind."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def start(command: Sequence[str], environment: Mapping[str, str] | None = None) -> "subprocess.Popen[bytes]":
    """Start a process with these extra environment variables, or raise InputError if it cannot be run.

    It gets a session of its own, so that Ctrl-C reaches the launcher alone, which can then stop things in order.
    """
    try:
        return subprocess.Popen(
            command, env={**os.environ, **(environment or {})}, start_new_session=True, preexec_fn=_die_with_parent
        )
    except OSError as error:
        raise InputError(f"{command[0]}: cannot be run: {error.strerror}") from None


def stop(processes: Sequence["subprocess.Popen[bytes]"], number: int = signal.SIGINT) -> None:
    """Signal the processes and wait for them to end. Kill those that take too long, and whatever they leave running."""
    for process in processes:
        process.send_signal(number)
    deadline = time.monotonic() + _STOP_TIME
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            print(f"process {process.pid} has not ended within {_STOP_TIME:g} s, and is killed", file=sys.stderr)
            process.kill()
            process.wait()
        _end_children(process)


def _end_children(process: "subprocess.Popen[bytes]") -> None:
    """Kill what is left of the process group that `start` made for a process which has just ended."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)


def _exit_status(process: "subprocess.Popen[bytes]") -> int:
    """Return an ended process's status as a shell reports it, which is 128 plus the signal that ended it, if any."""
    return process.returncode if process.returncode >= 0 else 128 - process.returncode


def run_graph(graph: Graph, then: Sequence[str] = ()) -> int:
    """Run a graph until a signal comes or a process that it needs ends, and then stop every process.

    Args:
        graph: What to start.
        then: A command to start beside the nodes. The launch ends when it does.

    Returns:
        The exit status of the process that ended the launch, or 0 after a signal. If `then` is cut short, it is never
        0.
    """
    commands = {spec.name: node_command(graph, spec) for spec in graph.nodes}
    if then:
        commands["command"] = list(then)
    once = {spec.name for spec in graph.nodes if spec.once}
    essential = {"command", *(program.name for program in graph.programs if program.essential)}

    for note in graph.notes:
        print(note, file=sys.stderr)

    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))

    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for program in graph.programs:
            running[program.name] = start(program.command, program.environment)
        for name, command in commands.items():
            running[name] = start(command)

        while not signals:
            time.sleep(_POLL_PERIOD)
            ended = [name for name, process in running.items() if process.poll() is not None]
            for name in ended:
                _end_children(running[name])
                status = _exit_status(running.pop(name))
                failed_to_start = status == START_FAILED or (name in once and status != 0)
                if name in essential or failed_to_start or not running:
                    cuts_command_short = bool(then) and name != "command"
                    return 1 if cuts_command_short and status == 0 else status
                if name not in once:
                    print(f"{name} has ended with status {status}; the other nodes go on", file=sys.stderr)
        return _INTERRUPTED if then else 0
    finally:
        # The executor goes first, while its controllers can still hear it cancel. Our nodes get SIGTERM, since SIGINT
        # would make one that is still importing print a traceback.
        ours = [spec.name for spec in graph.nodes if spec.is_ours]
        for names, how in ((["executor"], signal.SIGTERM), (["command"], signal.SIGINT), (ours, signal.SIGTERM)):
            stop([running.pop(name) for name in names if name in running], how)
        stop(list(running.values()))
