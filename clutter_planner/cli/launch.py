"""The subcommand `clutter-planner launch`, which starts the ROS nodes where there is no `ros2 launch`."""

from argparse import Namespace

from ..ros.launch.graph import check_installed, make_graph
from ..ros.launch.launcher import require_ros, run_graph
from ..support.errors import InputError
from .report import Report


def run(options: Namespace) -> Report:
    """Run a launch file's nodes, and any command given after `--`, then exit with their status and no report."""
    for word in options.arguments:
        if ":=" not in word:
            raise InputError(f"a launch argument has the form name:=value, which '{word}' has not")
    arguments = dict(word.split(":=", 1) for word in options.arguments)
    graph = make_graph(options.launch, arguments)
    require_ros()
    check_installed(graph)
    raise SystemExit(run_graph(graph, options.then))
