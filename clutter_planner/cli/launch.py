"""clutter-planner launch"""

from argparse import Namespace

from ..ros.launch.graph import check_installed, make_graph
from ..ros.launch.launcher import require_ros, run_graph
from ..support.errors import InputError
from .report import Report


def run(options: Namespace) -> Report:
    for word in options.arguments:
        if ":=" not in word:
            raise InputError(f"a launch argument has the form name:=value, which '{word}' has not")
    graph = make_graph(options.launch, dict(word.split(":=", 1) for word in options.arguments))
    require_ros()
    check_installed(graph)
    raise SystemExit(run_graph(graph, options.then))
