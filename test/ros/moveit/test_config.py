"""MoveIt's parameters from configurations as makers lay them out. MoveIt itself is not needed."""

from xml.etree import ElementTree

import pytest
from urdf_files import package, robot_file, urdf

from clutter_planner import InputError, load_robot
from clutter_planner.robot.description.packages import Packages
from clutter_planner.robot.description.urdf import parse_urdf
from clutter_planner.ros.moveit.config import HAND_LINK, moveit_parameters

SRDF = '<robot name="other" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'
GROUP = '<group name="{}"><chain base_link="base" tip_link="{}"/></group>'
LIMITS = """joint_limits:
  j1: {has_velocity_limits: true, max_velocity: 1, has_acceleration_limits: true, max_acceleration: 5,
       has_position_limits: true, min_position: -2, max_position: 2}
  j2: {has_velocity_limits: true, max_velocity: 0.1, has_acceleration_limits: false, max_acceleration: 0}
  j3: {has_acceleration_limits: true, max_acceleration: 5}
"""


@pytest.fixture
def arm(tmp_path):
    limits = {"j1": {"upper": 1, "velocity": 0.5, "acceleration": 1}}
    keys = {"limits": limits, "xacro_args": {"tip": "j6"}, "packages": {"toy_moveit": "maker"}}
    return load_robot(robot_file(tmp_path, urdf(j4={"kind": "continuous"}), **keys))


def test_a_xacro_srdf_is_chosen_expanded_and_completed(arm, tmp_path):
    include = '<xacro:include filename="$(find toy_moveit)/srdf/a_macro.srdf.xacro"/><xacro:arm/>'
    files = {
        "srdf/a_macro.srdf.xacro": SRDF.format(
            f'<xacro:macro name="arm">{GROUP.format("all", "$(arg tip)")}</xacro:macro>'
        ),
        "srdf/shorter.srdf.xacro": SRDF.format(GROUP.format("part", "j5")),
        "srdf/toy.srdf.xacro": SRDF.format(include),
    }
    package(tmp_path / "maker", "toy_moveit", files)
    for source in ("toy_moveit", str(tmp_path / "maker"), "package://toy_moveit/srdf/toy.srdf.xacro"):
        srdf = ElementTree.fromstring(moveit_parameters(arm, source)["robot_description_semantic"])
        assert (srdf.get("name"), srdf.find("group").get("name")) == ("toy", "all")
        assert srdf.find("disable_collisions[@link1='j6'][@link2='left']") is not None


def test_a_makers_limits_are_kept_within_the_robot_files_and_need_no_srdf(arm, tmp_path):
    package(tmp_path / "maker", "toy_moveit", {"config/toy_joint_limits.yaml": LIMITS})
    parameters = moveit_parameters(arm, "toy_moveit")
    limits = parameters["robot_description_planning"]["joint_limits"]
    rates = [(limits[name]["max_velocity"], limits[name]["max_acceleration"]) for name in ("j1", "j2", "j3", "j4")]
    assert rates == [(0.5, 1), (0.1, 2), (1, 5), (1, 2)] and all(type(x) is float for pair in rates for x in pair)
    assert (limits["j1"]["min_position"], limits["j1"]["max_position"]) == (-2, 1)
    assert 'tip_link="j6"' in parameters["robot_description_semantic"]

    found = parse_urdf(parameters["robot_description"], tmp_path)
    assert found.joints["j1"].upper == 1 and not found.joints["j4"].continuous and found.joints["j4"].upper > 6
    hand = arm.description.hand_frame(arm.description.link_frames())
    assert found.link_frames({})[HAND_LINK] == pytest.approx(hand, abs=1e-7)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "not a folder or a package that holds"),
        ({"a.srdf": "<robot"}, "a.srdf: not valid XML"),
        ({"a.srdf.xacro": SRDF.format("<xacro:absent/>")}, "a.srdf.xacro: xacro failed"),
        ({"joint_limits.yaml": "joint_limits: {j1: {max_velocity: fast}}"}, "joint_limits.j1.max_velocity"),
    ],
)
def test_a_wrong_configuration_is_named(arm, tmp_path, files, cause):
    package(tmp_path / "maker", "toy_moveit", files)
    with pytest.raises(InputError, match=f"moveit_config: .*{cause}"):
        moveit_parameters(arm, "toy_moveit")


@pytest.mark.parametrize(
    ("name", "source", "joint", "acceleration"),
    [
        ("ur5e_2f85", "ur_moveit_config", "elbow_joint", 5),
        ("fr3", "franka_fr3_moveit_config", "fr3_joint2", 1.875),
        ("gen3_2f85", "kinova_gen3_7dof_robotiq_2f_85_moveit_config", "joint_1", 1),
    ],
)
def test_makers_configurations_load_as_shipped(name, source, joint, acceleration):
    if not Packages().folder(source):
        pytest.skip(f"{source} is not on ROS_PACKAGE_PATH or AMENT_PREFIX_PATH")
    parameters = moveit_parameters(load_robot(name), source)
    assert parameters["robot_description_planning"]["joint_limits"][joint]["max_acceleration"] == acceleration
    assert ElementTree.fromstring(parameters["robot_description_semantic"]).find("group/chain") is not None
