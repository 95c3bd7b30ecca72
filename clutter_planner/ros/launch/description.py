"""Turns a graph into a description for `ros2 launch`.

`ros2` runs in the system's Python even when a virtual environment is active. So nothing here may import our
dependencies, and the graph is made by the `python3` on the path, which the nodes run in too.
"""

import json
import subprocess
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ...support.errors import InputError
from .arguments import ARGUMENTS
from .node_spec import START_FAILED, Graph, NodeSpec, Program, scratch_folder


def describe(launch: str) -> LaunchDescription:
    """Return the description of a launch, by its name in `ARGUMENTS`, for a launch file to return."""

    def actions(context: Any) -> list[ExecuteProcess]:
        graph = _graph_from_subprocess(
            launch, {name: context.launch_configurations[name] for name in ARGUMENTS[launch]}
        )
        return [*map(_program_action, graph.programs), *(_node_action(graph, spec) for spec in graph.nodes)]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS[launch].items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _graph_from_subprocess(launch: str, arguments: dict[str, str]) -> Graph:
    """Have `graph.py` make and check the graph in the `python3` on the path, and read its result."""
    folder = scratch_folder()
    # -P keeps a checkout in the current folder from standing in for the installed package.
    command = ["python3", "-P", "-m", f"{__package__}.graph", launch, json.dumps(arguments), str(folder)]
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

    # Without a type, launch would read text as YAML.
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in spec.parameters.items()}
    parameters: list[Any] = list(graph.parameter_files) if spec.is_ours else []
    if typed:
        parameters.append(typed)
    return Node(
        package=spec.package,
        executable=spec.name,
        name=None if spec.once else spec.name,
        namespace=graph.namespace,
        arguments=spec.arguments,
        parameters=parameters,
        output="screen",
        on_exit=on_exit,
    )


def _shutdown_if(context: Any, reason: str) -> list[Shutdown]:
    """Return the action that ends the launch, or none if `reason` is empty or the launch is ending already."""
    return [Shutdown(reason=reason)] if reason and not context.is_shutdown else []
