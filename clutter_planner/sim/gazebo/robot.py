"""A robot's URDF with what Gazebo and gz_ros2_control need added, and the parameters of its controllers."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...robot.description.solids import euler_angles
from ...robot.description.urdf import Joint, Urdf
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.document import read_document
from ...support.files import share_folder
from ..xml import add, spell, to_text
from .sdf import nest


@dataclass(frozen=True)
class _Tuning:
    """The settings that keep Gazebo's joints on their commanded paths."""

    position_gain: float = 0.5
    """The share of its error that a joint makes up in one period of the controllers."""
    speed_limit_factor: float = 100.0
    """How many times a speed limit is raised. In DART, a joint at its top speed runs on, far off its path."""
    limit_slack: float = 0.005
    """The share of a joint's range added at each end. DART's servo loses hold of a joint that reaches a limit."""


_TUNING = _Tuning()


def controller_parameters(robot: Robot) -> dict[str, Any]:
    """Return the contents of a ros2_control parameter file, with the robot's joints given to its two controllers."""
    parameters: dict[str, Any] = read_document(share_folder() / "config" / "gazebo" / "controllers.yaml")
    for group, section in (("arm", robot.description.arm), ("hand", robot.description.hand)):
        parameters[f"/**/{group}_controller"]["ros__parameters"]["joints"] = list(section.joints)
    return parameters


def gazebo_urdf(robot: Robot, start: Floats, finger_friction: float, controllers: Path, namespace: str = "/") -> str:
    """Return the robot's URDF, fixed to the world and driven by gz_ros2_control in place of any plugins of its own.

    Args:
        robot: The robot.
        start: The arm's first configuration `(joints,)` (rad or m). The fingers start at rest.
        finger_friction: The coefficient of friction of every link.
        controllers: The file that holds `controller_parameters`.
        namespace: The ROS namespace of the controllers.
    """
    urdf = robot.description.urdf
    root = urdf.tree()
    _make_visible(root)
    for foreign in [*root.findall("ros2_control"), *root.findall("gazebo[plugin]")]:
        root.remove(foreign)

    if urdf.root != "world":  # Gazebo holds still only what is joined to a link of that name.
        add(root, "link", name="world")
        mount = add(root, "joint", name="clutter_planner_mount", type="fixed")
        add(mount, "parent", link="world")
        add(mount, "child", link=urdf.root)

    _add_control(root, robot, start)
    for name, link in urdf.links.items():
        if link.solids:
            nest(root, "gazebo", {"mu1": finger_friction, "mu2": finger_friction}, reference=name)

    settings = {
        "parameters": str(controllers),
        "position_proportional_gain": _TUNING.position_gain,
        "ros": {"namespace": namespace},
    }
    plugin = {"filename": "gz_ros2_control-system", "name": "gz_ros2_control::GazeboSimROS2ControlPlugin"}
    nest(nest(root, "gazebo"), "plugin", settings, **plugin)
    return '<?xml version="1.0"?>\n' + to_text(root)


def _add_control(root: ElementTree.Element, robot: Robot, start: Floats) -> None:
    """Add the `ros2_control` element, and adapt each moving joint to being driven through it."""
    description = robot.description
    urdf = description.urdf
    positions = dict(zip(description.arm.joints, start.clip(robot.chain.lower, robot.chain.upper), strict=True))
    positions |= dict(zip(description.hand.joints, description.hand_positions(robot.rest_closure), strict=True))

    control = add(root, "ros2_control", name="GazeboSimSystem", type="system")
    nest(control, "hardware", {"plugin": "gz_ros2_control/GazeboSimSystem"})
    for element in root.findall("joint"):
        joint = urdf.joints.get(element.attrib["name"])
        if joint and joint.kind != "fixed":
            offset = _fit_mimic(element, urdf, joint)
            _loosen_limits(element, joint)
            _add_interfaces(control, joint, urdf.position(joint, positions) - offset)


def _add_interfaces(control: ElementTree.Element, joint: Joint, position: float) -> None:
    """Declare a joint's command and state interfaces, and the position at which it starts.

    A mimic joint takes no command: gz_ros2_control servos it to where its leader is, within its own effort.
    """
    element = add(control, "joint", name=joint.name)
    if not joint.mimic:
        add(element, "command_interface", name="position")
    state = add(element, "state_interface", name="position")
    nest(state, "param", position, name="initial_value")
    add(element, "state_interface", name="velocity")


def _fit_mimic(element: ElementTree.Element, urdf: Urdf, joint: Joint) -> float:
    """Give a mimic joint limits that let it follow, since Gazebo drives it by itself, and return its offset.

    The offset, which gz_ros2_control ignores, is moved into the joint's origin and limits.
    """
    if not joint.mimic:
        return 0.0
    leader, multiplier, offset = joint.mimic
    lower, upper = urdf.travel(joint)
    speed = max(joint.velocity, urdf.joints[leader].velocity * abs(multiplier))
    for limit in element.findall("limit"):
        element.remove(limit)
    add(element, "limit", lower=lower - offset, upper=upper - offset, velocity=speed, effort=urdf.borne_effort(joint))

    if offset:
        for origin in element.findall("origin"):
            element.remove(origin)
        moved = joint.transform(offset)
        add(element, "origin", xyz=moved[:3, 3], rpy=euler_angles(moved))
        for mimic in element.findall("mimic"):
            mimic.set("offset", "0")
    return offset


def _make_visible(root: ElementTree.Element) -> None:
    """Make colours of no alpha opaque, and show a link by its collision geometry if a visual mesh is missing."""
    for colour in root.iterfind(".//material/color[@rgba]"):
        *rgb, alpha = colour.attrib["rgba"].split() or [""]
        if alpha and not alpha.strip("0."):
            colour.set("rgba", " ".join([*rgb, "1"]))
    for link in root.findall("link"):
        files = [mesh.get("filename", "") for mesh in link.findall("visual/geometry/mesh")]
        if not all(Path(file.removeprefix("file://")).is_file() for file in files):
            for visual in link.findall("visual"):
                link.remove(visual)
            for collision in link.findall("collision"):
                add(link, "visual").extend(deepcopy(part) for part in collision if part.tag in ("origin", "geometry"))


def _loosen_limits(element: ElementTree.Element, joint: Joint) -> None:
    """Widen a joint's limits of speed and position, so that a planned motion never reaches them."""
    for limit in element.findall("limit[@velocity]"):
        limit.set("velocity", spell(_TUNING.speed_limit_factor * float(limit.attrib["velocity"])))
    for limit in element.findall("limit[@lower][@upper]"):
        if joint.continuous:
            del limit.attrib["lower"], limit.attrib["upper"]
            continue
        lower = float(limit.attrib["lower"])
        upper = float(limit.attrib["upper"])
        slack = _TUNING.limit_slack * (upper - lower)
        limit.attrib |= {"lower": spell(lower - slack), "upper": spell(upper + slack)}
