"""A robot's URDF with what Gazebo and gz_ros2_control need added, and the parameters of its controllers."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...robot.description.solids import euler_angles
from ...robot.description.urdf import Joint
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.document import read_document
from ...support.files import share_folder
from ..xml import add, spell, to_text
from .sdf import nest

# The share of its error that a joint makes up in one period of the controllers.
_POSITION_GAIN = 0.5
_SPEED_ROOM = 100.0


def controller_parameters(robot: Robot) -> dict[str, Any]:
    parameters: dict[str, Any] = read_document(share_folder() / "config" / "gazebo" / "controllers.yaml")
    for group, section in (("arm", robot.description.arm), ("hand", robot.description.hand)):
        parameters[f"/**/{group}_controller"]["ros__parameters"]["joints"] = list(section.joints)
    return parameters


def gazebo_urdf(robot: Robot, start: Floats, finger_friction: float, controllers: Path, namespace: str = "/") -> str:
    description = robot.description
    urdf = robot.description.urdf
    root = ElementTree.fromstring(urdf.text)
    for foreign in [*root.findall("ros2_control"), *root.findall("gazebo[plugin]")]:
        root.remove(foreign)
    if urdf.root != "world":  # Gazebo holds still only what is joined to a link of that name.
        add(root, "link", name="world")
        mount = add(root, "joint", name="clutter_planner_mount", type="fixed")
        add(mount, "parent", link="world")
        add(mount, "child", link=urdf.root)
    given = dict(zip(description.arm.joints, start.clip(robot.chain.lower, robot.chain.upper), strict=True))
    given |= dict(zip(description.hand.joints, description.hand_positions(robot.rest_closure), strict=True))
    control = add(root, "ros2_control", name="GazeboSimSystem", type="system")
    nest(control, "hardware", {"plugin": "gz_ros2_control/GazeboSimSystem"})
    for element in root.findall("joint"):
        joint = urdf.joints.get(element.attrib["name"])
        if joint and joint.kind != "fixed":
            offset = _fold_mimic_offset(element, joint)
            _loosen_limits(element)
            _add_interfaces(control, joint, urdf.position(joint, given) - offset)
    for name, link in urdf.links.items():
        if link.solids:
            nest(root, "gazebo", {"mu1": finger_friction, "mu2": finger_friction}, reference=name)
    settings = {
        "parameters": str(controllers),
        "position_proportional_gain": _POSITION_GAIN,
        "ros": {"namespace": namespace},
    }
    plugin = {"filename": "gz_ros2_control-system", "name": "gz_ros2_control::GazeboSimROS2ControlPlugin"}
    nest(nest(root, "gazebo"), "plugin", settings, **plugin)
    return '<?xml version="1.0"?>\n' + to_text(root)


def _add_interfaces(control: ElementTree.Element, joint: Joint, position: float) -> None:
    """A follower takes no command. gz_ros2_control servos it to where its leader is, within its own effort."""
    element = add(control, "joint", name=joint.name)
    if not joint.mimic:
        add(element, "command_interface", name="position")
    nest(add(element, "state_interface", name="position"), "param", position, name="initial_value")
    add(element, "state_interface", name="velocity")


def _fold_mimic_offset(element: ElementTree.Element, joint: Joint) -> float:
    """gz_ros2_control ignores a mimic's offset, so it goes into the joint's origin and limits."""
    if not joint.mimic or not (offset := joint.mimic[2]):
        return 0.0
    for origin in element.findall("origin"):
        element.remove(origin)
    moved = joint.transform(offset)
    add(element, "origin", xyz=moved[:3, 3], rpy=euler_angles(moved))
    for mimic in element.findall("mimic"):
        mimic.set("offset", "0")
    for limit in element.findall("limit"):
        limit.attrib |= {"lower": spell(joint.lower - offset), "upper": spell(joint.upper - offset)}
    return offset


def _loosen_limits(element: ElementTree.Element) -> None:
    """DART's servo loses hold of a joint that reaches a limit. One at its top speed runs on, far off its path."""
    for limit in element.findall("limit[@velocity]"):
        limit.set("velocity", spell(_SPEED_ROOM * float(limit.attrib["velocity"])))
    for limit in element.findall("limit[@lower][@upper]"):
        lower = float(limit.attrib["lower"])
        upper = float(limit.attrib["upper"])
        slack = 0.005 * (upper - lower)
        limit.attrib |= {"lower": spell(lower - slack), "upper": spell(upper + slack)}
