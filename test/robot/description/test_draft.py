"""What is worked out from a URDF alone, against hands whose dimensions are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from urdf_files import JOINTS, box, urdf

from clutter_planner.robot.description.draft.guesses import find_flange, grip_effort, missing_limits
from clutter_planner.robot.description.draft.hand import find_hand, find_palm
from clutter_planner.robot.description.solids import transform
from clutter_planner.robot.description.urdf import parse_urdf

QUARTERS = st.sampled_from([0, np.pi / 2, np.pi, -np.pi / 2])


@settings(max_examples=12)
@given(st.tuples(QUARTERS, QUARTERS, QUARTERS), st.booleans())
def test_the_hand_is_found_however_its_frame_is_turned_and_its_joint_counts(tmp_path_factory, rpy, closes_upwards):
    folder = tmp_path_factory.getbasetemp()
    palm = {"parent": "j6", "kind": "fixed", "xyz": "0 0 0", "rpy": " ".join(map(str, rpy)), "shape": ""}
    turn = parse_urdf(urdf(palm=palm), folder).link_frames({})["palm"][:3, :3]

    def words(vector):
        return " ".join(map(str, turn.T @ vector))

    fingers = {}
    for name, side in (("left", 1), ("right", -1)):
        start, way = (0.05, -1) if closes_upwards else (0, 1)
        size = " ".join(map(str, np.abs(turn.T @ (0.02, 0.01, 0.08))))
        fingers[name] = {"parent": "palm", "xyz": words((0, side * start, 0.1)), "axis": words((0, side * way, 0))}
        fingers[name]["shape"] = box(size, words((0, side * 0.005, 0.04)))
    robot = parse_urdf(urdf(palm=palm, **fingers), folder)

    hand = find_hand(robot, find_palm(robot))
    assert turn @ hand.approach == pytest.approx((0, 0, 1)) and np.abs(turn @ hand.closing) == pytest.approx((0, 1, 0))
    assert transform(robot.link_frames({})[hand.frame], hand.offset) == pytest.approx((0, 0, 1.16), abs=1e-9)
    assert (hand.joints, *hand.open, *hand.closed) == (["left"], *((0, 0.05) if closes_upwards else (0.05, 0)))
    assert hand.aperture == pytest.approx(0.1) and grip_effort(robot, hand) == (None, pytest.approx(30))


def test_fingers_that_would_cross_are_closed_where_they_meet_and_a_placeholder_effort_is_replaced(tmp_path):
    limit = '<limit lower="-0.02" upper="0.05" effort="1000" velocity="1"/>'
    robot = parse_urdf(
        urdf(left={"limit": limit}, wheel={"kind": "continuous", "axis": "0 0 1", "shape": ""}), tmp_path
    )
    hand = find_hand(robot, "j6")
    assert hand.closed == pytest.approx([0], abs=4e-4) and hand.idle == ["wheel"]
    assert grip_effort(robot, hand) == (120, 60)


def test_fingers_that_interlace_close_all_the_way_and_a_spread_is_left_alone(robot):
    barrett = robot.description.urdf
    hand = find_hand(barrett, find_palm(barrett))
    assert hand.closed == pytest.approx([np.radians(140)] * 3) and hand.idle == ["bhand_spread_joint"]


def test_an_effort_that_cannot_bear_the_arm_is_guessed_anew(tmp_path):
    weak = {"limit": '<limit lower="-3" upper="3" effort="1" velocity="1"/>'}
    limits = missing_limits(parse_urdf(urdf(j1=weak, j2=weak), tmp_path), JOINTS, ["left"], 1.0)
    level = 9.81 * (0.5 * (0.4 + 3 * 0.75 + 2 * 0.85) + 0.85)
    assert limits == {"j2": {"effort": pytest.approx(3 * level, rel=0.02)}}


def test_the_flange_is_tool0_or_the_outermost_link_that_faces_out(tmp_path):
    def flange(**links):
        fixed = {name: {"kind": "fixed", "shape": ""} | link for name, link in links.items()}
        return find_flange(parse_urdf(urdf(left=None, right=None, **fixed), tmp_path))

    assert flange(face={}, sideways={"xyz": "0 0 0.2", "rpy": "0 1.57 0"}) == "face"
    assert flange(tool0={}, beyond={"xyz": "0 0 0.2"}) == "tool0"
