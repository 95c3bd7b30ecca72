"""A node's process ends after a signal, whatever happens while it leaves the graph."""

import signal
import sys

import pytest

from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.launch.launcher import stop

NODE = """
import ctypes
from clutter_planner.ros.common.node import Node
from clutter_planner.ros.spin import spin

class Stuck(Node):
    def destroy_node(self):
        if {hangs}:
            ctypes.PyDLL(None).sleep(600)  # Like a deadlock in DDS, this keeps the interpreter's lock.
        super().destroy_node()

spin("uncertainty", lambda: Stuck("uncertainty"))
"""


@pytest.mark.parametrize(("hangs", "status"), [(False, 0), (True, 1)])
def test_a_node_needs_no_sigkill(rig, hangs, status):
    rig.run({"node": [sys.executable, "-c", NODE.format(hangs=hangs), "--ros-args", "-r", f"__ns:={rig.namespace}"]})
    rig.processes["node"].send_signal(signal.SIGINT)
    assert rig.processes["node"].wait(30) == status


def test_a_node_with_actions_leaves_the_graph_long_before_dds_would_drop_it(rig):
    def is_listed():
        return ("executor", rig.namespace) in rig.node.get_node_names_and_namespaces()

    rig.start("executor")
    assert wait_for(is_listed, 20)
    stop([rig.processes["executor"]])
    assert wait_for(lambda: not is_listed(), 8)
