"""The ROS programs of release 0.1.0 work with today's nodes."""

import re
import subprocess
import sys
from pathlib import Path

from rig import START_TIME

PROGRAMS = Path(__file__).parents[1] / "release" / "programs"


def output(program, *words):
    command = [sys.executable, PROGRAMS / program, *words]
    return subprocess.check_output(command, text=True, stderr=subprocess.STDOUT, timeout=START_TIME)


def test_the_released_example_nodes_measure_and_retrieve(rig):
    rig.start(scene="can")
    where = ["--ros-args", "-r", f"__ns:={rig.namespace}"]
    assert re.search(r"can: seen 3 times .* scatter 0\.\d", output("measure_noise.py", *where, "-p", "frames:=3"))
    assert "Got the can." in output("retrieve_node.py", *where)


def test_the_released_client_snippet_retrieves(rig):
    rig.namespace = "/"
    rig.start(scene="can")
    assert output("docs_ros.py").splitlines()[-1].startswith("True OK")
