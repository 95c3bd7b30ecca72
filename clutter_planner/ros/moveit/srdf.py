"""The SRDF that MoveIt plans with: a user's or a vendor's, completed for the robot, or else one derived from it."""

from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from ...robot.description.expansion import read_xml
from ...robot.description.packages import Packages
from ...robot.description.robot_file import Description
from ...robot.model import Robot
from ...sim.xml import add, to_text
from ...support.errors import InputError

SRDF_SUFFIXES = (".srdf", ".srdf.xacro")
"""How the names of SRDF files end, the preferred first."""


def srdf_files(folder: Path) -> list[Path]:
    """Return the SRDF files of a configuration, which makers keep in it or under `config` or `srdf`."""
    places = [folder / place for place in ("", "config", "srdf", "config/srdf")]
    return [path for suffix in SRDF_SUFFIXES for place in places for path in sorted(place.glob(f"*{suffix}"))]


def read_srdf(robot: Robot, files: list[Path]) -> str:
    """Return the first SRDF that has a group of the arm's joints, or else the first that has any group.

    Xacro gets the robot file's arguments, and the robot's name as `name`. A link that the SRDF never names, such as one
    of an attached gripper, is not checked against the links that it touches by design.

    Raises:
        InputError: If no file can be read as an SRDF with a group.
    """
    description = robot.description
    arguments = {"name": _robot_name(description)} | description.xacro_args
    faults = []
    usable = []
    for path in files:
        try:
            packages = Packages([path.parent], description.packages)
            root = ElementTree.fromstring(read_xml(path, arguments, packages))
        except InputError as error:
            faults.append(str(error))
        except ElementTree.ParseError as error:
            faults.append(f"{path}: not valid XML: {error}")
        else:
            if root.find("group") is not None:  # The other files only define macros.
                usable.append(root)
    if not usable:
        raise InputError(next(iter(faults), f"{files[0]}: has no group"))

    root = next((root for root in usable if _has_arm_group(root, description)), usable[0])
    root.set("name", _robot_name(description))
    named = {pair.get(key) for pair in root.findall("disable_collisions") for key in ("link1", "link2")}
    for first, second in robot.collision_models.link_pairs(can_hit=False):
        if first not in named or second not in named:
            add(root, "disable_collisions", link1=first, link2=second, reason="Adjacent")
    return to_text(root)


def _has_arm_group(srdf: ElementTree.Element, description: Description) -> bool:
    """Return whether a group's chains and joints come to exactly the arm's joints."""
    urdf = description.urdf
    for group in srdf.findall("group"):
        names = {joint.get("name") for joint in group.findall("joint")}
        for chain in group.findall("chain"):
            with suppress(KeyError):
                to_tip = urdf.joints_above(chain.attrib["tip_link"])
                to_base = urdf.joints_above(chain.attrib["base_link"])
                names |= {joint.name for joint in to_tip if joint not in to_base}
        if names & set(urdf.driven) == set(description.arm.joints):
            return True
    return False


def _robot_name(description: Description) -> str:
    return description.urdf.tree().get("name", "robot")


def derive_srdf(robot: Robot) -> str:
    """Return an SRDF for the robot: the groups "arm" and "hand", its home, and the link pairs not to check."""
    description = robot.description
    root = ElementTree.Element("robot", name=_robot_name(description))
    arm = add(root, "group", name="arm")
    add(arm, "chain", base_link=description.urdf.root, tip_link=description.hand.frame)
    hand = add(root, "group", name="hand")
    for name in description.hand.joints:
        add(hand, "joint", name=name)
    home = add(root, "group_state", name="home", group="arm")
    for name, value in zip(description.arm.joints, description.arm.home, strict=True):
        add(home, "joint", name=name, value=value)
    add(root, "end_effector", name="hand", parent_link=description.hand.frame, group="hand", parent_group="arm")
    for first, second in robot.collision_models.link_pairs(can_hit=False):
        add(root, "disable_collisions", link1=first, link2=second, reason="Adjacent")
    return to_text(root)
