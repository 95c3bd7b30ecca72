import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from scenes import small_table

from clutter_planner import Settings, load_robot, plan_retrieve, run_trial
from clutter_planner.cli.main import main
from clutter_planner.robot.description.robot_file import builtin_robots
from clutter_planner.robot.kinematics.chain import hand_pose

DATA = pytest.importorskip("pybullet_data", reason="pybullet, which ships the URDFs, has no wheel for Python 3.12")
PANDA = Path(DATA.getDataPath()) / "franka_panda"


@pytest.mark.parametrize("name", ["panda", "xarm6"])
def test_another_makers_arm_retrieves_from_clutter(name):
    scene = small_table(name, 0)
    plan = plan_retrieve(scene, Settings(timeout=60))
    assert run_trial(scene, plan).detail == "" and len(plan.arm_joints) == {"panda": 7, "xarm6": 6}[name]


@pytest.mark.parametrize("name", ["panda", "xarm6"])
def test_an_arm_whose_wrist_hangs_lower_than_its_hand_still_pushes(name):
    scene = small_table(name, 3)
    plan = plan_retrieve(scene, Settings(("sweep", "push_grasp"), timeout=60))
    assert [step.type for step in plan.actions] == ["sweep", "push_grasp"] and run_trial(scene, plan).detail == ""


def test_the_pandas_kinematics_are_pybullets():
    import pybullet

    robot = load_robot("panda")
    client = pybullet.connect(pybullet.DIRECT)
    body = pybullet.loadURDF(str(PANDA / "panda.urdf"))
    for q in np.random.default_rng(0).uniform(robot.chain.lower, robot.chain.upper, (10, 7)):
        for joint, angle in enumerate(q):
            pybullet.resetJointState(body, joint, angle)
        assert hand_pose(robot.chain, q)[:, 3] == pytest.approx(pybullet.getLinkState(body, 11)[4], abs=1e-5)
    pybullet.disconnect(client)


def check(capsys, *words):
    status = main(["check-robot", *map(str, words), "--height", "0", "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_check_robot_passes_a_sound_description_and_plots_it(capsys, tmp_path):
    status, report = check(capsys, "panda", "--plot", tmp_path / "reach.png")
    assert (status, report["problems"]) == (0, []) and report["aperture_m"] == pytest.approx(0.08, abs=0.002)
    assert report["push_area_m2"] > 1 and (tmp_path / "reach.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("section", "change", "status", "words"),
    [
        ("hand", {"frame": "panda_grasp_target"}, 2, "did you mean 'panda_grasptarget'"),
        ("hand", {"frame": "panda_link3"}, 2, "3 joints"),
        ("hand", {"closing": [1, 0, 0]}, 2, "no fingers close"),
        ("hand", {"open": [0.0], "closed": [0.04]}, 2, "swapped"),
        ("hand", {"offset": [0, 0, 105]}, 2, "millimetres"),
        ("arm", {"home": [0, 0, 0, 0.5, 0, 0, 0]}, 2, "limits of 'panda_joint4'"),
        ("arm", {"home": [0, 0.6, 0, -3.0, 0, 0.6, 0]}, 1, "arm.home"),
    ],
)
def test_check_robot_says_what_is_wrong(capsys, tmp_path, section, change, status, words):
    data = yaml.safe_load(builtin_robots()["panda"].read_text())
    data[section] |= change
    (tmp_path / "arm.yaml").write_text(yaml.safe_dump(data))
    found, report = check(capsys, tmp_path / "arm.yaml")
    assert found == status and words in report["reason"]
