import numpy as np
import pytest

from clutter_planner import InputError, load_robot
from clutter_planner.robot.description.robot_file import builtin_robots
from clutter_planner.support.files import share_folder


def edited(tmp_path, old, new):
    text = builtin_robots()["wam_barrett"].read_text().replace("../..", str(share_folder()))
    (tmp_path / "mine.yaml").write_text(text.replace(old, new))
    return str(tmp_path / "mine.yaml")


def test_payload_and_grip_are_settings(tmp_path):
    assert load_robot(edited(tmp_path, "payload: 1.5", "payload: 3")).description.payload == 3
    joints = load_robot(edited(tmp_path, "grip_torque: 1.5", "grip_torque: 2")).description.urdf.joints
    assert joints["bhand_finger_1_joint"].effort - joints["bhand_finger_1_joint"].friction == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("frame: bhand_grasp", "frame: bhand_grsp", "hand.frame.*did you mean 'bhand_grasp'"),
        ("wam_joint_1, wam_joint_2", "wam_joint_2, wam_joint_1", "arm.joints.*in order"),
        ("home: [0.0,", "home: [3.0,", "arm.home.*wam_joint_1"),
        ("open: [0.0, ", "open: [", "hand.open: has 3 values"),
        ("closing: [0, 1, 0]", "closing: [0, 1, 1]", "right angles"),
        ("wam_barrett.urdf", "nothing.urdf", "cannot be read"),
    ],
)
def test_a_wrong_robot_file_is_refused_by_field(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"mine.yaml.*{cause}"):
        load_robot(edited(tmp_path, old, new))


def test_a_start_a_hair_past_a_limit_is_accepted_and_one_far_past_is_named(robot):
    assert robot.start_configuration([0, -2, 0, 3.13, 0, 0, 0])[3] == 3.13
    with pytest.raises(InputError, match="wam_joint_4"):
        robot.start_configuration([0, -2, 0, 3.5, 0, 0, 0])


def test_the_hands_outline_comes_from_barretts_dimensions(robot):
    level = [preshape for preshape in robot.hand.grasps if preshape.pitch == 0]
    tip = 0.05 + 0.06994 + 0.049 * np.cos(np.radians(42))
    assert level[-1].aperture == pytest.approx(2 * (tip - 0.009), abs=0.002)
    assert level[0].height == pytest.approx(0.066) and level[0].push_heights[0] == pytest.approx(0.055, abs=0.003)
    assert robot.hand.grasps[len(level)].push_heights[0] < 0.045
