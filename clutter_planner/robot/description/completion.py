"""Completes a running robot's description with what only the robot file's own URDF has, such as the gripper."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Floats
from ...support.document import read_document
from ...support.errors import InputError
from .expansion import MAX_XML_BYTES
from .robot_file import Description, builtin_robots

_SAME_MOUNT = 1e-3
"""The difference (m, rad) within which two descriptions mount the arm alike."""


def lacks_urdf(source: str) -> bool:
    """Return whether a robot file, named as for `load_robot`, leaves its URDF to a running robot's description."""
    try:
        data = read_document(builtin_robots().get(source) or Path(source))
    except InputError:
        return False  # Loading it will say what is wrong.
    return isinstance(data, dict) and data.get("urdf") is None


def completed(text: str, own: Description) -> tuple[str, list[str]]:
    """Return a running robot's URDF with the links added that only `own` has, and the names of those.

    A vendor's bring-up often describes the bare arm. Whatever the robot file adds to it must still be kept clear.

    Raises:
        InputError: If the text is not XML, or describes another arm.
    """
    if len(text) > MAX_XML_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_XML_BYTES >> 20} MB")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML: {error}") from None
    joints = {joint.get("name") for joint in root.findall("joint")}
    if missing := [name for name in own.arm.joints if name not in joints]:
        raise InputError(f"it has no joint '{missing[0]}', so it is of another arm than {own.name}, or has a prefix")

    links = {link.get("name") for link in root.findall("link")}
    elements = {(element.tag, element.get("name")): element for element in own.urdf.tree()}
    added = []
    for joint in own.urdf.joints.values():
        if joint.child not in links and joint.parent in links and joint.name not in joints:
            root.extend([elements["link", joint.child], elements["joint", joint.name]])
            links.add(joint.child)
            added.append(joint.child)
    return (ElementTree.tostring(root, "unicode") if added else text), added


def check_same_robot(own: Description, running: Description, added: list[str]) -> None:
    """Raise InputError if the running robot has another gripper, or undoes a mounting that the robot file sets.

    Args:
        own: The robot file with its own URDF.
        running: The robot file with the `completed` description.
        added: The links that were added to that.
    """
    moving = [running.urdf.joints[name] for name in running.urdf.driven]
    strange = [
        joint.name for joint in moving if joint.child in running.hand_links and joint.name not in own.urdf.joints
    ]
    if strange and any(own.urdf.joints[name].child in added for name in own.hand.joints):
        raise InputError(f"its gripper has the joint '{strange[0]}', and not '{own.hand.joints[0]}' as {own.name} has")
    is_set = np.abs(_mount(own)[:3, 3]).max() > _SAME_MOUNT
    if is_set and not np.allclose(_mount(own), _mount(running), rtol=0, atol=_SAME_MOUNT):
        raise InputError(
            f"it mounts the arm at {_mount(running)[:3, 3].round(3).tolist()} in '{running.urdf.root}', and "
            f"{own.name} at {_mount(own)[:3, 3].round(3).tolist()} in '{own.urdf.root}' or turned otherwise, so the "
            "cell and the camera's pose would shift"
        )


def _mount(description: Description) -> Floats:
    """Return the `(4, 4)` pose, in the root's frame, of the link that the arm's first joint stands on."""
    return description.link_frames()[description.urdf.joints[description.arm.joints[0]].parent]
