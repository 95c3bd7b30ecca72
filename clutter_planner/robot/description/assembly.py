"""Puts a robot's URDF together from what a robot file names: the arm's description, and parts bolted onto it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated
from xml.etree import ElementTree

from pydantic import BeforeValidator, Field

from ...support.errors import InputError, suggest
from ...support.schema import Section, Triple, within
from .expansion import MAX_XML_BYTES, read_xml
from .packages import Packages
from .urdf import Urdf, parse_urdf, urdf_from_tree
from .xml_values import xml_words

XacroValue = Annotated[str, BeforeValidator(lambda value: str(value).lower() if isinstance(value, bool) else value)]
"""The value of a xacro argument, which YAML may have read as a flag or a number."""
_MAX_PARTS = 16
"""The most parts that a robot file may attach."""
_MAX_MOUNT_OFFSET = 2.0
"""m. A part that is farther from its link is taken to be placed in millimetres by mistake."""
_NAMING_ATTRIBUTES = (
    ("link", "name"),
    ("joint", "name"),
    ("joint/parent", "link"),
    ("joint/child", "link"),
    ("joint/mimic", "joint"),
)
"""Where a URDF holds the names of its links and joints."""


class Attachment(Section):
    """An entry of a robot file's `attach`: a gripper or another part that has a description of its own."""

    urdf: str
    xacro_args: dict[str, XacroValue] = Field(default_factory=dict)
    to: str
    """The link that the part's root is fixed to."""
    xyz: Triple = Field(default_factory=lambda: [0.0, 0.0, 0.0])
    """Where the part's root is in that link's frame, in metres."""
    rpy: Triple = Field(default_factory=lambda: [0.0, 0.0, 0.0])
    """Its roll, pitch and yaw there, in rad."""
    prefix: str = ""
    """What is put before the names of the part's links and joints."""


class Sources(Section):
    """The keys of a robot file that say where its URDF comes from."""

    urdf: str | None = None
    xacro_args: dict[str, XacroValue] = Field(default_factory=dict)
    packages: dict[str, str] = Field(default_factory=dict)
    attach: list[Attachment] = Field(default_factory=list, max_length=_MAX_PARTS)

    def package_folders(self, folder: Path) -> dict[str, Path]:
        """Return `packages` as paths, for a robot file in `folder`."""
        return {name: folder / os.path.expanduser(place) for name, place in self.packages.items()}  # noqa: PTH111


def assemble(sources: Sources, folder: Path, urdf_text: str | None = None) -> Urdf:
    """Read a robot's URDF, and attach its parts.

    Args:
        sources: What to read.
        folder: Where relative paths start.
        urdf_text: A running robot's URDF, to use in place of `sources.urdf`. A part that it has already is not added.

    Raises:
        InputError: If a description cannot be found, read or joined to the rest.
    """
    packages = Packages([folder], sources.package_folders(folder))
    if urdf_text is not None:
        urdf = _take(urdf_text, sources.urdf, folder, packages)
    elif sources.urdf is None:
        raise InputError("urdf: missing; only the nodes can do without it, by reading a running robot's description")
    else:
        urdf = _read(sources.urdf, sources.xacro_args, folder, packages)

    for index, mount in enumerate(sources.attach):
        with within(f"attach[{index}]: "):
            part = _renamed(_read(mount.urdf, mount.xacro_args, folder, packages), mount.prefix)
            if urdf_text is None or not _includes(urdf, part):
                urdf = _joined(urdf, part, mount)
    return urdf


def _read(name: str, xacro_args: dict[str, str], folder: Path, packages: Packages) -> Urdf:
    with within("urdf: "):
        path = packages.resolve(name, folder)
    packages = packages.also_near(path.parent)
    text = read_xml(path, xacro_args, packages)
    with within(f"{path}: "):
        return parse_urdf(text, path.parent, packages)


def _take(text: str, name: str | None, folder: Path, packages: Packages) -> Urdf:
    """Parse a running robot's URDF. Its meshes are looked for as those of the file `name` would be, if that exists."""
    with suppress(InputError):
        if name and (path := packages.resolve(name, folder)).is_file():
            folder = path.parent
    with within("robot_description: "):
        if len(text) > MAX_XML_BYTES:
            raise InputError(f"is larger than the limit of {MAX_XML_BYTES >> 20} MB")
        return parse_urdf(text, folder, packages.also_near(folder))


def _renamed(part: Urdf, prefix: str) -> Urdf:
    root = part.tree()
    for path, attribute in _NAMING_ATTRIBUTES:
        for element in root.findall(path):
            element.set(attribute, prefix + element.get(attribute, ""))
    return urdf_from_tree(root)


def _includes(urdf: Urdf, part: Urdf) -> bool:
    """Return whether a URDF has a part already: its driven joints, or else all of its links that have geometry."""
    if part.driven:
        return set(part.driven) <= set(urdf.joints)
    return all(name in urdf.links for name, link in part.links.items() if link.solids)


def _joined(urdf: Urdf, part: Urdf, mount: Attachment) -> Urdf:
    """Return one URDF of both. The part brings only its links, joints and materials, and none of its controllers."""
    if mount.to not in urdf.links:
        raise InputError(f"to: no link is named '{mount.to}'; {suggest(mount.to, urdf.links)}")
    if max(map(abs, mount.xyz)) > _MAX_MOUNT_OFFSET:
        raise InputError(f"xyz: is over {_MAX_MOUNT_OFFSET:g} m and looks like millimetres; use metres")

    # A gripper that is described alone stands on a bare link, often `world`, whose name the arm may have too.
    base = part.root
    if not part.links[base].solids and (base in urdf.links or base == "world"):
        first = next((joint.child for joint in part.joints.values()), base)
        base = f"{first}_mount"
    links = (set(part.links) - {part.root}) | {base}
    joint_name = f"{base}_attachment"
    for name in sorted((links & set(urdf.links)) | ({*part.joints, joint_name} & set(urdf.joints))):
        raise InputError(f"the robot has a '{name}' already; give the part a 'prefix', or leave it out")

    root = urdf.tree()
    part_root = part.tree()
    for path, attribute in (("link", "name"), ("joint/parent", "link")):
        for element in part_root.findall(path):
            if element.get(attribute) == part.root:
                element.set(attribute, base)
    materials = {material.get("name") for material in root.findall("material")}
    root.extend([material for material in part_root.findall("material") if material.get("name") not in materials])
    root.extend([*part_root.findall("link"), *part_root.findall("joint")])

    joint = ElementTree.SubElement(root, "joint", name=joint_name, type="fixed")
    ElementTree.SubElement(joint, "parent", link=mount.to)
    ElementTree.SubElement(joint, "child", link=base)
    ElementTree.SubElement(joint, "origin", xyz=xml_words(mount.xyz), rpy=xml_words(mount.rpy))
    return urdf_from_tree(root)
