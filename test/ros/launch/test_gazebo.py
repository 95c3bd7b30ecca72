"""A real Gazebo server, wherever it is installed. Set CLUTTER_PLANNER_SLOW=1 for the ten scenes too."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from gazebo_rules import ISOLATED, SCENES, skip_unless_isolated, slow, succeeded

from clutter_planner.ros.launch.gazebo import CAMERA_FRAME, require_gazebo
from clutter_planner.support.errors import MissingDependencyError


@pytest.fixture(scope="module", autouse=True)
def gazebo():
    try:
        require_gazebo()
    except MissingDependencyError as error:
        pytest.skip(str(error))
    skip_unless_isolated("ros2", "xvfb-run")


def retrieve(scene, folder, *arguments):
    folder.mkdir(exist_ok=True)
    trial = [sys.executable, Path(__file__).parents[1] / "gazebo_trial.py", scene, folder, "render_engine:=ogre"]
    done = subprocess.run([*ISOLATED, "xvfb-run", "-a", *trial, *arguments], env=os.environ | {"GZ_IP": "127.0.0.1"})
    if done.returncode:
        return {"status": f"the trial broke off; see {folder / 'launch.log'}"}
    return json.loads((folder / "report.json").read_text())


def test_a_sweep_and_a_push_grasp_retrieve_the_can(tmp_path):
    (tmp_path / "pushes.yaml").write_text(
        "/**/rearrangement_planner:\n  ros__parameters:\n    actions: [sweep, push_grasp]\n"
    )
    report = retrieve("shelf", tmp_path, f"params_file:={tmp_path / 'pushes.yaml'}")
    assert succeeded(report) and report["actions"] == ["sweep", "push_grasp"], report
    assert report["clean_exit"] and report["frame"] == CAMERA_FRAME, report


@slow
def test_eight_of_ten_scenes_succeed(data_folder, tmp_path):
    reports = {name: retrieve(data_folder / "scenes/retrieve" / f"{name}.yaml", tmp_path / name) for name in SCENES}
    assert sum(map(succeeded, reports.values())) >= 8, reports
