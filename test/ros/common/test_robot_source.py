"""The description from a latched topic, over DDS."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from rig import START_TIME
from std_msgs.msg import String
from tf_helpers import own_node

from clutter_planner import InputError, load_robot
from clutter_planner.robot.description.robot_file import builtin_robots
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.launch.graph import make_graph
from clutter_planner.ros.launch.node_spec import START_FAILED

OWN = load_robot("wam_parallel").description
FIRST = OWN.urdf.joints_above(OWN.hand.frame)[0].name


def described(shift=0.004, joint="wam_joint_4", bare=False, rename=("", "")):
    """The robot's URDF with one joint moved along its parent's x, as by a calibration. A bare one has no gripper."""
    root = OWN.urdf.tree()
    origin = root.find(f"joint[@name='{joint}']/origin")
    if origin is None:
        origin = ElementTree.SubElement(root.find(f"joint[@name='{joint}']"), "origin")
    origin.set("xyz", " ".join(map(str, np.add(OWN.urdf.joints[joint].origin[:3, 3], (shift, 0, 0)))))
    for element in list(root) if bare else ():
        link = element.find("child").get("link") if element.tag == "joint" else element.get("name", "")
        if link.startswith("gripper"):
            root.remove(element)
    return ElementTree.tostring(root, "unicode").replace(*rename)


def latch(rig, topic, text):
    publisher = rig.node.create_publisher(String, topic, LATCHED)
    publisher.publish(String(data=text))
    return publisher


def shift_of(node):
    hands = [each.hand_frame(each.link_frames(0.5, node.robot.home)) for each in (OWN, node.robot.description)]
    return np.linalg.norm(hands[0] - hands[1])


def test_the_calibration_is_taken_from_outside_the_namespace_and_a_missing_gripper_from_the_file(rig):
    latch(rig, "/robot_description", described(bare=True))
    with own_node(rig.namespace, robot="wam_parallel", description_topic="auto") as node:
        assert shift_of(node) == pytest.approx(0.004) and set(node.robot.description.urdf.links) == set(OWN.urdf.links)
        assert node.robot_source.startswith("/robot_description (at home the hand is 4.0 mm from the robot file's; it")
    latch(rig, "robot_description", described(0.002))
    with own_node(rig.namespace, robot="wam_parallel", description_topic="auto") as node:
        assert shift_of(node) == pytest.approx(0.002)
    with own_node(rig.namespace, robot="wam_parallel", description_topic="none") as node:
        assert shift_of(node) == 0 and node.robot_source == "its robot file"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<robot", "not valid XML"),
        (described(rename=("wam_joint", "left_joint")), "no joint 'wam_joint_1', so it is of another arm"),
        (described(rename=("gripper_", "claw_")), "its gripper has the joint 'claw_left_joint'"),
    ],
    ids=["broken", "another arm", "another gripper"],
)
def test_a_description_of_something_else_is_refused_with_advice(rig, text, cause):
    latch(rig, "theirs", text)
    with (
        pytest.raises(InputError, match=f"theirs cannot be used: .*{cause}.*description_topic"),
        own_node(rig.namespace, robot="wam_parallel", description_topic="theirs"),
    ):
        pass


def robot_file(folder, urdf):
    data = yaml.safe_load(builtin_robots()["wam_parallel"].read_text())
    del data["urdf"], data["xacro_args"]
    if urdf:
        (folder / "arm.urdf").write_text(urdf)
        data["urdf"] = "arm.urdf"
    (folder / "arm.yaml").write_text(yaml.safe_dump(data))
    return str(folder / "arm.yaml")


def test_the_topic_does_not_undo_a_mounting_that_the_robot_file_sets(rig):
    latch(rig, "theirs", described())
    file = robot_file(rig.folder, described(0.9, FIRST))
    with (
        pytest.raises(InputError, match="would shift"),
        own_node(rig.namespace, robot=file, description_topic="theirs"),
    ):
        pass


def test_a_robot_file_may_leave_the_urdf_to_the_topic_whose_root_is_then_the_base(rig):
    file = robot_file(rig.folder, None)
    assert make_graph("robot", {"robot": file}).nodes[-1].parameters["description_topic"] == "auto"
    latch(rig, "robot_description", described(rename=('"world"', '"bench"')))
    with own_node(rig.namespace, robot=file, description_topic="auto") as node:
        assert node.config["base_frame"] == "bench" and shift_of(node) == pytest.approx(0.004)


def test_a_node_that_started_without_the_topic_says_so_and_ends_when_another_robot_is_described(rig):
    words = ["-r", f"__ns:={rig.namespace}", "-p", "robot:=wam_parallel", "-p", "description_topic:=auto"]
    rig.run({"uncertainty": [sys.executable, "-m", "clutter_planner.ros.spin", "uncertainty", "--ros-args", *words]})
    assert "calibration is not used" in rig.log("uncertainty") and "by its robot file" in rig.log("uncertainty")
    latch(rig, "/robot_description", described())
    assert wait_for(lambda: rig.processes["uncertainty"].poll() is not None, START_TIME)
    assert "Launch again" in rig.log("uncertainty") and rig.processes["uncertainty"].returncode == START_FAILED


@pytest.mark.parametrize(
    ("launch", "arguments", "ours"),
    [
        ("simulator", {}, True),
        ("robot", {"driver": "barrett"}, True),
        ("robot", {"driver": "barrett", "description_topic": "/theirs"}, False),
        ("robot", {}, False),
        ("planning", {"description_topic": "none"}, False),
    ],
)
def test_our_robot_state_publisher_runs_only_where_the_robot_has_none(launch, arguments, ours):
    nodes = make_graph(launch, arguments | {"rviz": "true"}).nodes
    assert ("robot_state_publisher" in [spec.name for spec in nodes]) == ours
    assert len({spec.parameters.get("description_topic") for spec in nodes if spec.is_ours}) == 1
