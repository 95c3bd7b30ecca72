"""A real Gazebo server, wherever it is installed. Set CLUTTER_PLANNER_SLOW=1 for the ten scenes too."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from clutter_planner.ros.gazebo_graph import CAMERA_FRAME, require_gazebo
from clutter_planner.support.errors import MissingDependencyError

# Gazebo finds its peers by multicast, so it gets a network that has only loopback.
LOOPBACK = 'ip link set lo up multicast on; ip route add 224.0.0.0/4 dev lo src 127.0.0.1; exec "$@"'
ISOLATED = ["unshare", "--net", *["--map-root-user"] * bool(os.getuid()), "sh", "-ec", LOOPBACK, "sh"]
SCENES = [f"{kind}_{number}" for number in range(5) for kind in ("shelf3", "table5")]


@pytest.fixture(scope="module", autouse=True)
def gazebo():
    try:
        require_gazebo()
    except MissingDependencyError as error:
        pytest.skip(str(error))
    if missing := [tool for tool in ("ros2", "unshare", "ip", "xvfb-run") if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")
    if subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("this user may not make a network namespace")


def retrieve(scene, folder, *arguments):
    folder.mkdir(exist_ok=True)
    trial = [sys.executable, Path(__file__).with_name("gazebo_trial.py"), scene, folder, "render_engine:=ogre"]
    done = subprocess.run([*ISOLATED, "xvfb-run", "-a", *trial, *arguments], env=os.environ | {"GZ_IP": "127.0.0.1"})
    if done.returncode:
        return {"status": f"the trial broke off; see {folder / 'launch.log'}"}
    return json.loads((folder / "report.json").read_text())


def succeeded(report):
    return report["status"] == "OK" and not report["faults"]


def test_a_sweep_and_a_push_grasp_retrieve_the_can(tmp_path):
    (tmp_path / "pushes.yaml").write_text(
        "/**/rearrangement_planner:\n  ros__parameters:\n    actions: [sweep, push_grasp]\n"
    )
    report = retrieve("shelf", tmp_path, f"params_file:={tmp_path / 'pushes.yaml'}")
    assert succeeded(report) and report["actions"] == ["sweep", "push_grasp"], report
    assert report["clean_exit"] and report["frame"] == CAMERA_FRAME, report


@pytest.mark.skipif(not os.environ.get("CLUTTER_PLANNER_SLOW"), reason="slow; set CLUTTER_PLANNER_SLOW=1")
def test_eight_of_ten_scenes_succeed(data_folder, tmp_path):
    reports = {name: retrieve(data_folder / "scenes/retrieve" / f"{name}.yaml", tmp_path / name) for name in SCENES}
    assert sum(map(succeeded, reports.values())) >= 8, reports
