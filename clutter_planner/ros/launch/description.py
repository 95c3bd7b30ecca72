"""Turns a graph into a description for `ros2 launch`.

`ros2` runs in the system's Python even when a virtual environment is active. So nothing here may import our
dependencies, and the graph is made by the `python3` on the path, which the nodes run in too.
"""

import json
import subprocess
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ...support.errors import InputError
from .arguments import ARGUMENTS, check_spelling
from .node_spec import START_FAILED, Graph, NodeSpec, Program, scratch_folder


def describe(launch: str) -> LaunchDescription:
    """Return the description of a launch, by its name in `ARGUMENTS`, for a launch file to return."""

    def actions(context: Any) -> list[Any]:
        configurations = context.launch_configurations
        check_spelling(launch, configurations)
        arguments = {name: configurations[name] for name in ARGUMENTS[launch]}
        graph = _graph_from_subprocess(launch, arguments, configurations.get("global_params", []))
        return [
            *(LogInfo(msg=note) for note in graph.notes),
            *map(_program_action, graph.programs),
            *(_node_action(graph, spec) for spec in graph.nodes),
        ]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS[launch].items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _graph_from_subprocess(launch: str, arguments: dict[str, str], inherited: list[Any]) -> Graph:
    """Have `graph.py` make and check the graph in the `python3` on the path, and read its result."""
    folder = scratch_folder()
    # -P keeps a checkout in the current folder from standing in for the installed package.
    command = ["python3", "-P", "-m", f"{__package__}.graph", launch, json.dumps(arguments)]
    command += [json.dumps(inherited, default=str), str(folder)]
    made = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    if made.returncode:
        reason = made.stderr.strip()
        if "ModuleNotFoundError" in made.stderr:
            reason += "; is the virtual environment of docs/ros.md active?"
        raise InputError(reason)

    fields = json.loads((folder / "graph.json").read_text(encoding="utf-8"))
    nodes = fields.pop("nodes")
    programs = fields.pop("programs")
    return Graph(**fields, nodes=[NodeSpec(**each) for each in nodes], programs=[Program(**each) for each in programs])


def _program_action(program: Program) -> ExecuteProcess:
    return ExecuteProcess(
        cmd=program.command,
        name=program.name,
        additional_env=program.environment,
        output="screen",
        on_exit=lambda _, context: _shutdown_if(context, f"{program.name} has ended" if program.essential else ""),
    )


def _node_action(graph: Graph, spec: NodeSpec) -> Node:
    def on_exit(event: Any, context: Any) -> list[Shutdown]:
        failed = event.returncode == START_FAILED or (spec.once and event.returncode)
        return _shutdown_if(context, f"{spec.name} could not start" if failed else "")

    return Node(
        package=spec.package,
        executable=spec.name,
        name=None if spec.once else spec.name,
        namespace=graph.namespace,
        arguments=spec.arguments,
        parameters=[_parameter_file(graph, spec)] if spec.parameters else [],
        output="screen",
        on_exit=on_exit,
    )


def _parameter_file(graph: Graph, spec: NodeSpec) -> str:
    """Write a node's parameters to a file, and return its path. Given them directly, launch would read text as YAML.

    They are under the node's full name, which ROS applies after the wildcards of an including launch file.
    """
    path = scratch_folder() / f"{spec.name}.yaml"
    section = {f"{graph.namespace.rstrip('/')}/{spec.name}": {"ros__parameters": spec.parameters}}
    path.write_text(json.dumps(section, ensure_ascii=False), encoding="utf-8")
    return str(path)


def _shutdown_if(context: Any, reason: str) -> list[Shutdown]:
    """Return the action that ends the launch, or none if `reason` is empty or the launch is ending already."""
    return [Shutdown(reason=reason)] if reason and not context.is_shutdown else []
