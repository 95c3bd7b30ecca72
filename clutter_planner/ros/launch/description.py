"""A graph as a description for `ros2 launch`.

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
from .node_spec import Graph, NodeSpec, Program, scratch_folder


def describe(launch: str) -> LaunchDescription:
    def nodes(context: Any) -> list[ExecuteProcess]:
        graph = _graph(launch, {name: context.launch_configurations[name] for name in ARGUMENTS[launch]})
        return [*map(_program, graph.programs), *(_node(graph, spec) for spec in graph.nodes)]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS[launch].items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])


def _graph(launch: str, arguments: dict[str, str]) -> Graph:
    folder = scratch_folder()
    # -P keeps a checkout in the current folder from standing in for the installed package.
    command = ["python3", "-P", "-m", f"{__package__}.graph", launch, json.dumps(arguments), str(folder)]
    made = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    if made.returncode:
        advice = "; is the virtual environment of docs/ros.md active?" * ("ModuleNotFoundError" in made.stderr)
        raise InputError(made.stderr.strip() + advice)
    fields = json.loads((folder / "graph.json").read_text(encoding="utf-8"))
    nodes = fields.pop("nodes")
    programs = fields.pop("programs")
    return Graph(**fields, nodes=[NodeSpec(**each) for each in nodes], programs=[Program(**each) for each in programs])


def _program(program: Program) -> ExecuteProcess:
    return ExecuteProcess(
        cmd=program.command,
        name=program.name,
        additional_env=program.environment,
        output="screen",
        on_exit=lambda _, context: _ending(context, f"{program.name} has ended" if program.essential else ""),
    )


def _node(graph: Graph, spec: NodeSpec) -> Node:
    def on_exit(event: Any, context: Any) -> list[Shutdown]:
        failed = event.returncode == 2 or (spec.once and event.returncode)
        return _ending(context, f"{spec.name} could not start" if failed else "")

    # Without a type, launch would read text as YAML.
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in spec.parameters.items()}
    files = graph.parameter_files if spec.package == "clutter_planner" else []
    return Node(
        package=spec.package,
        executable=spec.name,
        name=None if spec.once else spec.name,
        namespace=graph.namespace,
        arguments=spec.arguments,
        parameters=[*files, *([typed] if typed else [])],
        output="screen",
        on_exit=on_exit,
    )


def _ending(context: Any, reason: str) -> list[Shutdown]:
    return [Shutdown(reason=reason)] if reason and not context.is_shutdown else []
