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
from .node_spec import Graph, NodeSpec

_STOP_TIME = 8.0
_PR_SET_PDEATHSIG = 1


def require_ros() -> None:
    for module in ("rclpy", "clutter_planner.msg", "control_msgs"):
        if importlib.util.find_spec(module) is None:
            raise MissingDependencyError(
                f"this needs ROS 2 and the built package, and {module} is missing. Source a workspace that holds "
                "clutter_planner, or in a checkout run 'make setup' and put scripts/with-ros before the command"
            )


def node_command(graph: Graph, spec: NodeSpec) -> list[str]:
    if spec.package == "clutter_planner":
        command = [sys.executable, "-m", "clutter_planner.ros.spin", spec.name]
    else:
        command = [str(spec.executable()), *spec.arguments]
    command += ["--ros-args", "-r", f"__ns:={graph.namespace}"]
    for file in graph.parameter_files if spec.package == "clutter_planner" else ():
        command += ["--params-file", file]
    for name, value in spec.parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def start(command: Sequence[str], environment: Mapping[str, str] | None = None) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches the launcher alone and it can stop things in order."""
    try:
        return subprocess.Popen(
            command, env={**os.environ, **(environment or {})}, start_new_session=True, preexec_fn=_die_with_parent
        )
    except OSError as error:
        raise InputError(f"{command[0]}: cannot be run: {error.strerror}") from None


def stop(processes: Sequence["subprocess.Popen[bytes]"]) -> None:
    for process in processes:
        process.send_signal(signal.SIGINT)
    deadline = time.monotonic() + _STOP_TIME
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0.0))
        process.kill()
        process.wait()


def run_graph(graph: Graph, then: Sequence[str] = ()) -> int:
    """Runs until a signal, or until the command `then` ends, whose exit status it returns."""
    commands = {spec.name: node_command(graph, spec) for spec in graph.nodes}
    once = {spec.name for spec in graph.nodes if spec.once}
    essential = {"command", *(program.name for program in graph.programs if program.essential)}
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for program in graph.programs:
            running[program.name] = start(program.command, program.environment)
        for name, command in (commands | ({"command": list(then)} if then else {})).items():
            running[name] = start(command)
        while not signals:
            time.sleep(0.1)
            for name in [name for name, process in running.items() if process.poll() is not None]:
                status = running.pop(name).returncode
                if name in essential or status == 2 or (name in once and status) or not running:
                    return status if name == "command" else status or int(bool(then))
                if name not in once:
                    print(f"{name} has ended with status {status}; the other nodes go on", file=sys.stderr)
        return 130 if then else 0
    finally:
        # The executor goes first, while its controllers can still hear it cancel.
        stop([running.pop(name) for name in ("command", "executor") if name in running])
        stop(list(running.values()))
