"""A graph as a description for `ros2 launch`."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from .graph import ARGUMENTS, make_graph


def describe(launch: str) -> LaunchDescription:
    def nodes(context: Any) -> list[Node]:
        graph = make_graph(launch, {name: context.launch_configurations[name] for name in ARGUMENTS[launch]})
        return [
            Node(
                package=spec.package,
                executable=spec.name,
                name=spec.name,
                namespace=graph.namespace,
                arguments=spec.arguments,
                parameters=[*graph.parameter_files, {name: _typed(value) for name, value in spec.parameters.items()}],
                output="screen",
                on_exit=_stop_on_bad_parameters,
            )
            for spec in graph.nodes
        ]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS[launch].items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])


def _typed(value: Any) -> ParameterValue:
    """Without a type, launch would read text as YAML."""
    return ParameterValue(value, value_type=type(value))


def _stop_on_bad_parameters(event: Any, _: Any) -> list[Shutdown]:
    return [Shutdown(reason=f"{event.process_name} could not start")] if event.returncode == 2 else []
