import pytest
from toy_arms import four_bar_fingers, sliding_fingers, toy_arm

from clutter_planner.cli.main import main


@pytest.mark.parametrize(
    ("traits", "height", "status", "words"),
    [
        ({"fingers": four_bar_fingers()}, 0, 0, "No problems found."),
        ({"root": (-1.3, 0.7, 0.74, 0), "fat_wrist": True}, 0.74, 0, "No problems found."),
        ({"fingers": sliding_fingers(length=0.03)}, 0, 0, "Usable, but it cannot push-grasp."),
        ({"fingers": sliding_fingers(length=0.015)}, 0, 1, "it cannot grasp from above: the fingertips"),
        ({"fingers": sliding_fingers(effort=2)}, 0, 1, "a grip of 1.0 N"),
        ({"lift": (0, 0, 1)}, 5, 1, "It can push on 0.00 m²"),
    ],
)
def test_only_a_robot_that_pushes_and_grasps_from_above_has_no_problems(
    capsys, tmp_path, traits, height, status, words
):
    toy_arm(tmp_path, **traits)
    assert main(["check-robot", str(tmp_path / "robot.yaml"), "--height", str(height)]) == status
    printed = capsys.readouterr().out
    assert words in printed and ("No problems found" in printed) == (words == "No problems found.")


def test_what_was_mended_in_the_description_is_shown(capsys, tmp_path):
    toy_arm(tmp_path)
    urdf = tmp_path / "arm.urdf"
    urdf.write_text(urdf.read_text().replace('name="j3"><inertial><mass value="0.2"/>', 'name="j3"><inertial>'))
    assert main(["check-robot", str(tmp_path / "robot.yaml"), "--height", "0"]) == 0
    assert any(line.startswith("Warning:") and "'j3'" in line for line in capsys.readouterr().out.splitlines())
