"""From a description to a robot file that passes check-robot."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from urdf_files import BARE_ARM, GRIPPER, package, parts, urdf

from clutter_planner import load_robot
from clutter_planner.cli.main import main
from clutter_planner.robot.description.packages import Packages

SECOND_ARM = {
    f"b_{name}": part | {"parent": f"b_{part['parent']}".replace("b_base", "base"), "more": ""}
    for name, part in parts().items()
}


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        status = main([*words, "--json"])
        return status, json.loads(capsys.readouterr().out)

    return command


def test_a_bare_arm_without_limits_and_a_gripper_in_a_package_pass_check_robot(command, tmp_path):
    Path("arm.xacro").write_text(BARE_ARM.replace('effort="60"', 'effort="$(arg effort)"'))
    package(tmp_path / "vendor" / "Gripper", "jaws", {"jaws.urdf": GRIPPER})
    Path("mine").mkdir()
    options = "--arg effort:=0 --gripper vendor/Gripper/jaws.urdf --package vendor -o mine/arm.yaml"
    status, report = command("init-robot", "arm.xacro", *options.split())
    assert status == 0 and list(report["questions"]) == ["attach", "payload", "limits", "hand.effort", "arm.home"]

    text = Path("mine/arm.yaml").read_text()
    data = yaml.safe_load(text)
    assert text.count("CHECK:") == 5 and data["urdf"] == "../arm.xacro"
    assert data["attach"][0]["urdf"] == "package://jaws/jaws.urdf" and data["packages"] == {"jaws": "../vendor/Gripper"}
    robot = load_robot("mine/arm.yaml")
    frames = robot.description.link_frames(0.0, robot.home)
    hand = robot.description.hand_frame(frames)
    assert hand[0, 3] > 0.2 and hand[2, 3] > 0.4 and hand[2, 0] < -0.5 and frames["j3"][2, 3] > 0.55

    status, report = command("check-robot", "mine/arm.yaml", "--height", "0")
    assert (status, report["problems"]) == (0, []) and report["aperture_m"] == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (BARE_ARM, "", "--gripper URDF"),
        (urdf(j4=None, j5=None, j6={"parent": "j3"}), "", "4 joints"),
        (urdf(**SECOND_ARM), "", "--palm: j6, b_j6"),
        (urdf(), "--palm j2", "does not carry two fingers"),
        (urdf('<xacro:if value="$(arg size)"/>'), "", "size; give it with --arg"),
        (urdf(), "--arg size", "NAME:=VALUE"),
        (urdf(), "--package absent", "not a folder"),
        (urdf(), "--payload nan", "--payload"),
        (urdf(), "--mount j6", "go with --gripper"),
        (urdf(), "-o arm.urdf --force", "also an input"),
        (urdf(), "-o old.yaml", "--force"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_worked_out_is_asked_for_and_nothing_is_written(command, text, options, cause):
    Path("arm.urdf").write_text(text)
    Path("old.yaml").write_text("mine")
    status, report = command("init-robot", "arm.urdf", "-o", "new.yaml", *options.split())
    assert status == 2 and cause in report["reason"]
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"arm.urdf": text, "old.yaml": "mine"}


def test_a_ur_with_a_2f85_has_the_makers_figures(command):
    if not all(map(Packages().folder, ("ur_description", "robotiq_description"))):
        pytest.skip("ur_description and robotiq_description are not on ROS_PACKAGE_PATH or AMENT_PREFIX_PATH")
    arm = "package://ur_description/urdf/ur.urdf.xacro --arg name:=ur --arg ur_type:=ur5e"
    gripper = "package://robotiq_description/urdf/robotiq_2f_85_gripper.urdf.xacro"
    status, report = command("init-robot", *arm.split(), "--gripper", gripper, "-o", "ur.yaml")
    assert status == 0 and report["aperture_m"] == pytest.approx(0.085, abs=0.001)
    description = load_robot("ur.yaml").description
    assert np.abs(description.hand.closing).tolist() == [1, 0, 0] and description.arm.home[2] > 0
