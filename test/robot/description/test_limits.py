"""The limits of a robot file, and a URDF's soft limits."""

import pytest
from urdf_files import HOME, robot_file, urdf

from clutter_planner import InputError, load_robot

ENDLESS = {"kind": "continuous", "limit": ""}


def test_a_narrowed_limit_reaches_the_chain_and_the_urdf(tmp_path):
    limits = {"j1": {"lower": -1, "velocity": 0.25, "acceleration": 3, "effort": 40}, "j2": {"acceleration": 0.5}}
    robot = load_robot(robot_file(tmp_path, limits=limits))
    assert (robot.chain.lower[0], robot.chain.upper[0], robot.chain.max_speeds[0]) == (-1, 3, 0.25)
    assert list(robot.chain.max_accelerations[:3]) == [3, 0.5, 2]
    written = robot.description.urdf.tree().find("joint[@name='j1']/limit").attrib
    assert [float(written[key]) for key in ("lower", "upper", "velocity", "effort")] == [-1, 3, 0.25, 40]
    with pytest.raises(InputError, match=r"j1 is at -1.5"):
        robot.start_configuration([-1.5, *HOME[1:]])

    both = load_robot(robot_file(tmp_path, limits=limits, arm={"home": HOME, "accelerations": [1] * 6}))
    assert list(both.chain.max_accelerations[:3]) == [1, 0.5, 1]


@pytest.mark.parametrize(
    ("joint", "supplied"),
    [
        (ENDLESS, {"velocity": 1, "effort": 9}),
        ({"limit": '<limit lower="-3" upper="3" effort="0" velocity="0"/>'}, {"velocity": 1, "effort": 9}),
        ({"limit": '<limit effort="9" velocity="1"/>'}, {"lower": -1, "upper": 1}),
    ],
)
def test_a_missing_limit_is_refused_with_the_remedy(tmp_path, joint, supplied):
    remedy = ", ".join(f"{key}: ..." for key in supplied)
    with pytest.raises(InputError, match=f"limits: {{j4: {{{remedy}}}}}"):
        load_robot(robot_file(tmp_path, urdf(j4=joint)))
    found = load_robot(robot_file(tmp_path, urdf(j4=joint), limits={"j4": supplied})).description.urdf.joints["j4"]
    assert {key: getattr(found, key) for key in supplied} == supplied and found.continuous == (joint is ENDLESS)


def test_a_hand_joint_that_is_held_still_needs_no_range(tmp_path):
    hand = {"frame": "j6", "approach": [0, 0, 1], "closing": [0, 1, 0], "joints": ["left", "spread"], "open": [0.05, 0]}
    text = urdf(spread={"limit": '<limit effort="9" velocity="1"/>'})
    assert load_robot(robot_file(tmp_path, text, hand=hand | {"closed": [0, 0]})).description.hand.closed == [0, 0]
    with pytest.raises(InputError, match="'spread' has no lower or upper limit"):
        load_robot(robot_file(tmp_path, text, hand=hand | {"closed": [0, 1]}))


def test_a_continuous_joint_with_a_range_stops_going_round(tmp_path):
    limits = {"j4": {"lower": -2, "upper": 2, "velocity": 1, "effort": 9}}
    robot = load_robot(robot_file(tmp_path, urdf(j4=ENDLESS), limits=limits))
    assert not any(robot.description.continuous) and robot.chain.upper[3] == 2


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"j1": {"upper": 3.1}}, "limits.j1.upper: 3.1 is outside"),
        ({"j1": {"velocity": 2}}, "limits.j1.velocity: 2 is above"),
        ({"j1": {"velocity": 0}}, "limits.j1.velocity: must be greater than 0"),
        ({"j1": {"lower": 1, "upper": -1}}, "limits.j1: leaves no room"),
        ({"j1": {"lower": 1}}, "arm.home: 0 is outside the limits of 'j1', 1 to 3"),
        ({"j1": {"speed": 1}}, "limits.j1: unknown key 'speed'"),
        ({"j11": {"velocity": 1}}, "did you mean 'j1'"),
        ({"right": {"velocity": 1}}, "'right' is not a driven joint"),
        ({"left": {"effort": 100}}, "limits.left.effort: 100 is above"),
        ({"left": {"acceleration": 1}}, "only the arm's joints"),
        ({"j4": {"lower": -1}}, "needs both"),
        ({"j4": {"lower": -1, "upper": 4}}, "limits.j4.upper.*continuous"),
    ],
)
def test_a_wrong_limit_is_refused(tmp_path, limits, cause):
    with pytest.raises(InputError, match=f"robot.yaml: .*{cause}"):
        load_robot(robot_file(tmp_path, urdf(j4={"kind": "continuous"}), limits=limits))


@pytest.mark.parametrize(
    ("soft", "expected"),
    [
        ('soft_lower_limit="-2.5" soft_upper_limit="2.5"', (-2.5, 2)),
        ('soft_lower_limit="-9" soft_upper_limit="1"', (-3, 1)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-3, 2)),
        ("", (-3, 2)),
    ],
)
def test_the_arm_keeps_within_soft_limits(tmp_path, soft, expected):
    text = urdf(j1={"more": f'<safety_controller k_velocity="1" {soft}/>'})
    chain = load_robot(robot_file(tmp_path, text, limits={"j1": {"upper": 2}})).chain
    assert (chain.lower[0], chain.upper[0]) == expected
