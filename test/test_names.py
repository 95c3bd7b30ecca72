"""Joint, controller and topic names agree across the URDF, the SRDF, the controllers, the bridges and the launches."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from clutter_planner.ros.common.parameters.cameras import camera_specs
from clutter_planner.ros.launch.arguments import ARGUMENTS
from clutter_planner.ros.launch.gazebo import CONTROLLERS, PACKAGES
from clutter_planner.ros.launch.graph import check_installed, make_graph
from clutter_planner.ros.moveit.config import derive_limits, derive_srdf, moveit_parameters
from clutter_planner.support.document import read_document
from clutter_planner.support.errors import MissingDependencyError

ROOT = Path(__file__).parents[1]
CONFIG = ROOT / "config"


@pytest.fixture(scope="module")
def gazebo():
    graph = make_graph("gazebo", {"namespace": "cell", "rviz": "true"})
    return {spec.name: spec for spec in graph.nodes}, ElementTree.parse(graph.programs[0].command[-1]).find("world")


def test_moveits_files_are_those_of_the_robot(robot):
    shipped = ElementTree.canonicalize(from_file=CONFIG / "moveit" / "wam_barrett.srdf", strip_text=True)
    assert shipped == ElementTree.canonicalize(derive_srdf(robot), strip_text=True)
    assert read_document(CONFIG / "moveit" / "joint_limits.yaml") == {"joint_limits": derive_limits(robot)}
    srdf = ElementTree.fromstring(shipped)
    urdf = robot.description.urdf
    links = {value for element in srdf.iter() for key, value in element.attrib.items() if "link" in key}
    assert links <= set(urdf.links) and {joint.get("name") for joint in srdf.iter("joint")} <= set(urdf.joints)
    for file in ("kinematics.yaml", "ompl_planning.yaml"):
        assert srdf.find("group[chain]").get("name") in read_document(CONFIG / "moveit" / file)


def test_a_users_moveit_files_become_parameters_that_ros_can_parse(robot, tmp_path):
    (tmp_path / "mine.srdf").write_text(derive_srdf(robot))
    (tmp_path / "ompl_planning.yaml").write_text("arm: {}\nhand: {planner_configs: [], projection_evaluator: }\n")
    parameters = moveit_parameters(robot, str(tmp_path))
    assert not {"arm", "hand"} & parameters["ompl"].keys() and "&id" not in yaml.safe_dump(parameters)


def test_what_ros2_launch_imports_needs_nothing_from_pip():
    """`ros2` runs in the system's Python, whatever environment is active."""
    source = (ROOT / "clutter_planner" / "ros" / "launch" / "description.py").read_text()
    own = re.findall(r"^from (\.\S+) import", source, re.MULTILINE)
    code = f"import importlib; [importlib.import_module(name, 'clutter_planner.ros.launch') for name in {own}]"
    assert own and subprocess.run([sys.executable, "-E", "-S", "-c", code], cwd=ROOT).returncode == 0


def test_the_controllers_drive_the_joints_that_the_executor_sends(robot, gazebo):
    nodes = gazebo[0]
    description = robot.description
    urdf = ElementTree.fromstring(nodes["robot_state_publisher"].parameters["robot_description"])
    controllers = read_document(Path(urdf.findtext("gazebo/plugin/parameters")))
    assert controllers == read_document(CONFIG / "gazebo" / "controllers.yaml")
    executor = nodes["executor"].parameters
    arm, hand = (controllers[f"/**/{executor[g]}"]["ros__parameters"] for g in ("arm_controller", "hand_controller"))
    assert (arm["joints"], hand["joints"]) == (description.arm.joints, description.hand.joints)
    commanded = [joint.get("name") for joint in urdf.iterfind("ros2_control/joint[command_interface]")]
    assert sorted(commanded) == sorted(arm["joints"] + hand["joints"])
    moving = [joint.name for joint in description.urdf.joints.values() if joint.kind != "fixed"]
    assert sorted(joint.get("name") for joint in urdf.iterfind("ros2_control/joint")) == sorted(moving)
    assert set(controllers["/**/controller_manager"]["ros__parameters"]) == {"update_rate", *CONTROLLERS}
    assert nodes["spawner"].arguments[:3] == list(CONTROLLERS) and urdf.findtext(".//ros/namespace") == "/cell"
    for file in ("barrett_bridge.py", "simulator.py"):
        offered = set(
            re.findall(r'"(\w+_controller)"', (ROOT / "clutter_planner" / "ros" / "nodes" / file).read_text())
        )
        assert offered == {executor["arm_controller"], executor["hand_controller"]}


def test_the_bridge_carries_the_worlds_camera_to_perception_and_rviz(gazebo):
    nodes, world = gazebo
    bridges = read_document(Path(nodes["parameter_bridge"].parameters["config_file"]))
    routes = {bridge["gz_topic_name"]: bridge["ros_topic_name"] for bridge in bridges}
    topic = routes[f"/{world.findtext('.//sensor/topic')}/points"]
    assert [spec.topic for spec in camera_specs(nodes["perception"].parameters)] == [topic]
    assert f"Value: {topic}," in (CONFIG / "clutter_planner.rviz").read_text() and routes["/clock"] == "/clock"
    assert nodes["perception"].parameters["cloud_axes"] == "body" and world.get("name") in nodes["create"].arguments
    frame = "/".join(world.find(path).get("name") for path in ("*/link[sensor]/..", "*/link[sensor]", ".//sensor"))
    assert nodes["static_transform_publisher"].arguments[-1] == frame


def test_every_launch_has_a_file_and_every_package_is_a_dependency(gazebo):
    for launch in ARGUMENTS:
        assert f'describe("{launch}")' in (ROOT / "launch" / f"{launch}.launch.py").read_text()
    declared = {element.text for element in ElementTree.parse(ROOT / "package.xml").iter() if "depend" in element.tag}
    assert {spec.package for spec in gazebo[0].values()} - {"clutter_planner"} | set(PACKAGES) <= declared


@pytest.mark.parametrize(
    ("launch", "arguments", "advice"),
    [
        ("gazebo", {}, "ros-jazzy-gz-ros2-control"),
        ("robot", {"driver": "barrett"}, "barrett-ros2-pkg"),
        ("planning", {"goto_planner": "moveit"}, "ros-jazzy-moveit-py"),
        ("planning", {"rviz": "true"}, "ros-jazzy-rviz2"),
    ],
)
def test_what_is_asked_for_and_missing_is_named(launch, arguments, advice, monkeypatch):
    graph = make_graph(launch, arguments)
    monkeypatch.setenv("AMENT_PREFIX_PATH", "")
    for module in ("moveit", "wam_msgs"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingDependencyError, match=advice):
        check_installed(graph)
