import importlib.util
import os

import pytest

HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "control_msgs", "clutter_planner.msg"))
collect_ignore_glob = [] if HAS_ROS else ["test_*.py"]
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
# A domain of its own keeps the tests away from any robot on this machine, and from another run of them.
# Each parallel worker needs its own too, since /clock, /tf and /robot_description are in no namespace.
WORKER = os.environ.get("PYTEST_XDIST_WORKER", "").removeprefix("gw")
os.environ["ROS_DOMAIN_ID"] = str(50 + (os.getppid() + int(WORKER) if WORKER else os.getpid()) % 45)


def pytest_report_header():
    return None if HAS_ROS else "test/ros is skipped: it needs ROS and the built package; run 'make test'"


@pytest.fixture
def rig(tmp_path):
    from rig import Rig

    with Rig(tmp_path) as rig:
        yield rig
