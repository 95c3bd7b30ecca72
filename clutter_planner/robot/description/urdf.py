"""Parses the links and joints of a URDF."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError, suggest
from ...support.schema import within
from .meshes import convex_solids
from .packages import Packages, resolve_meshes
from .solids import Solid, rotation
from .xml_values import xml_number, xml_numbers, xml_origin, xml_words

_JOINT_KINDS = ("fixed", "revolute", "continuous", "prismatic")
_MAX_NAMES_SHOWN = 5
"""The most links that a message lists."""


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body of a URDF, with its collision geometry and inertia."""

    name: str
    solids: tuple[Solid, ...]
    mass: float
    """In kg; 0 if the URDF gives none that is positive."""
    inertial_origin: Floats
    """`(4, 4)`: the pose of the inertial frame, which is at the centre of mass, in the link's frame."""
    inertia: Floats
    """`(3, 3)`: the inertia tensor in the inertial frame, in kg m². NaN where the URDF holds no number."""


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint of a URDF. Its positions are in rad if it is revolute, and in m if it is prismatic."""

    name: str
    kind: str
    """`fixed`, `revolute` or `prismatic`. A continuous joint is read as revolute over two turns."""
    parent: str
    child: str
    origin: Floats
    """`(4, 4)`: the child link's pose in the parent's frame, at position zero."""
    axis: Floats
    """A unit vector in the child's frame; zero for a fixed joint."""
    lower: float = 0.0
    upper: float = 0.0
    velocity: float = 0.0
    """The speed limit, in rad/s or m/s."""
    effort: float = 0.0
    """The effort limit, in N m or N."""
    friction: float = 0.0
    """The dry friction, in N m or N."""
    damping: float = 0.0
    """The viscous damping, in N m s/rad or N s/m."""
    mimic: tuple[str, float, float] | None = None
    """The driven joint that this one follows, be it through other mimic joints, the multiplier and the offset."""
    continuous: bool = False
    """Whether it turns without end, so that positions a whole turn apart are the same."""

    def transform(self, position: float) -> Floats:
        """Return the child link's `(4, 4)` pose in the parent's frame, with the joint at that position."""
        if self.kind == "revolute":
            return self.origin @ rotation(self.axis, position)
        moved = np.eye(4)
        if self.kind == "prismatic":
            moved[:3, 3] = self.axis * position
        return self.origin @ moved


@dataclass(frozen=True, eq=False)
class Urdf:
    """A parsed URDF: one tree of links and joints."""

    text: str
    """The XML, with xacro expanded and the meshes that were found named by absolute paths."""
    root: str
    """The name of the base link."""
    links: dict[str, Link]
    joints: dict[str, Joint]
    """The joints by name, parents before their children."""

    def link_frames(self, positions: Mapping[str, float]) -> dict[str, Floats]:
        """Return every link's `(4, 4)` pose in the root's frame, for joint positions given by name.

        Joints that are not given are at 0, and mimic joints follow their leaders.
        """
        frames = {self.root: np.eye(4)}
        for joint in self.joints.values():
            frames[joint.child] = frames[joint.parent] @ joint.transform(self.position(joint, positions))
        return frames

    def position(self, joint: Joint, positions: Mapping[str, float]) -> float:
        """Return a joint's position, given those of the driven joints by name. One that is not given is at 0."""
        if joint.mimic:
            leader, multiplier, offset = joint.mimic
            return positions.get(leader, 0.0) * multiplier + offset
        return positions.get(joint.name, 0.0)

    @property
    def driven(self) -> list[str]:
        """The names of the joints that move and follow no other."""
        return [joint.name for joint in self.joints.values() if joint.kind != "fixed" and not joint.mimic]

    def travel(self, joint: Joint) -> tuple[float, float]:
        """Return a joint's range. That of a mimic joint, often written carelessly, is widened to all its leader's."""
        if not joint.mimic:
            return joint.lower, joint.upper
        leader = self.joints[joint.mimic[0]]
        ends = [self.position(joint, {leader.name: end}) for end in (leader.lower, leader.upper)]
        return min(joint.lower, *ends), max(joint.upper, *ends)

    def borne_effort(self, joint: Joint) -> float:
        """Return the most effort (N m or N) that a joint bears. A mimic joint bears no more than its leader gives."""
        if not joint.mimic or not joint.mimic[1]:
            return joint.effort
        leader, multiplier, _ = joint.mimic
        passed_on = self.joints[leader].effort / abs(multiplier)
        return min(joint.effort, passed_on) if joint.effort > 0 else passed_on

    def rigid_bodies(self) -> dict[str, list[str]]:
        """Return the groups of links that are fixed to each other, by the name of the link nearest the root."""
        heads = {self.root: self.root}
        for joint in self.joints.values():
            heads[joint.child] = heads[joint.parent] if joint.kind == "fixed" else joint.child
        bodies: dict[str, list[str]] = {}
        for name, head in heads.items():
            bodies.setdefault(head, []).append(name)
        return bodies

    def tree(self) -> ElementTree.Element:
        """Return a new XML tree of `text`, which may be edited and given to `urdf_from_tree`."""
        return ElementTree.fromstring(self.text)

    def joints_above(self, link: str) -> list[Joint]:
        """Return the joints between the root and a link, fixed ones included, starting at the root."""
        above = {joint.child: joint for joint in self.joints.values()}
        path = []
        while link in above:
            path.append(above[link])
            link = path[-1].parent
        return path[::-1]


def parse_urdf(text: str, folder: Path, packages: Packages | None = None) -> Urdf:
    """Parse the text of a URDF, and read the collision meshes that it names.

    Args:
        text: The XML.
        folder: Where the meshes' relative paths start.
        packages: Where packages are looked for; by default around `folder` and on the search paths.

    Raises:
        InputError: If the XML, a link or a joint is faulty, or the links and joints do not form one tree.
    """
    try:
        root = ElementTree.fromstring(text.lstrip("\ufeff \t\r\n"))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not valid XML: {error}") from None
    # Some makers give the file a default namespace, which ROS's parser takes no notice of.
    namespace = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    if root.find("link") is None:
        raise InputError("holds no links; a file that only defines a xacro macro needs another that calls it")

    packages = packages or Packages([folder])
    for element in root.findall("link"):
        with within(f"link '{element.get('name')}': "):
            resolve_meshes(element, folder, packages)
    return urdf_from_tree(root)


def urdf_from_tree(root: ElementTree.Element) -> Urdf:
    """Return the URDF of an XML tree whose collision meshes have absolute paths.

    Each mimic joint is made to follow a driven joint directly, in the tree too, since simulators follow no chains.

    Raises:
        InputError: If a link or a joint is faulty, or the links and joints do not form one tree.
    """
    colours = {material.get("name"): colour for material in root.iter("material") if (colour := _colour(material))}
    links = {}
    for element in root.findall("link"):
        name = element.get("name", "")
        with within(f"link '{name}': "):
            if name in links:
                raise InputError("is defined twice")
            links[name] = _link(element, colours)
    joints = []
    for element in root.findall("joint"):
        with within(f"joint '{element.get('name')}': "):
            joints.append(_joint(element, links))

    root_link, ordered = _order_tree(links, joints)
    followed = {name: _followed(joint, ordered) for name, joint in ordered.items() if joint.mimic}
    for element in root.findall("joint"):
        joint = ordered[element.get("name", "")]
        if joint.mimic and followed[joint.name] != joint.mimic:
            leader, multiplier, offset = followed[joint.name]
            ordered[joint.name] = replace(joint, mimic=followed[joint.name])
            for mimic in element.findall("mimic"):
                mimic.attrib = {"joint": leader, "multiplier": xml_words(multiplier), "offset": xml_words(offset)}
    return Urdf('<?xml version="1.0"?>\n' + ElementTree.tostring(root, "unicode"), root_link, links, ordered)


def _followed(joint: Joint, joints: Mapping[str, Joint]) -> tuple[str, float, float]:
    """Return the driven joint at the end of a mimic joint's chain, and the multiplier and offset over all of it."""
    chain = [joint.name]
    multiplier = 1.0
    offset = 0.0
    while joint.mimic:
        leader, factor, shift = joint.mimic
        if leader not in joints:
            raise InputError(f"joint '{joint.name}': mimics '{leader}', which does not exist")
        if joints[leader].kind == "fixed":
            raise InputError(f"joint '{joint.name}': mimics '{leader}', which is fixed")
        if leader in chain:
            raise InputError(f"joint '{chain[0]}': its mimics go round in a circle: {', '.join([*chain, leader])}")
        chain.append(leader)
        offset += multiplier * shift
        multiplier *= factor
        joint = joints[leader]
    return joint.name, multiplier, offset


def _order_tree(links: Mapping[str, Link], joints: Sequence[Joint]) -> tuple[str, dict[str, Joint]]:
    """Return the root link's name, and the joints by name in breadth-first order from it."""
    children = {joint.child for joint in joints}
    roots = [name for name in links if name not in children]
    ordered: dict[str, Joint] = {}
    if len(roots) == 1 and len(children) == len(joints):
        queue = list(roots)
        for name in queue:
            below = {joint.name: joint for joint in joints if joint.parent == name}
            ordered |= below
            queue += [joint.child for joint in below.values()]
    if len(roots) != 1 or len(ordered) != len(joints):
        loose = f"; no joint carries {', '.join(roots[:_MAX_NAMES_SHOWN])}" if len(roots) > 1 else ""
        raise InputError(f"the links and joints do not form one tree with a name for each joint{loose}")
    return roots[0], ordered


def _colour(material: ElementTree.Element) -> tuple[float, ...] | None:
    """Return a material's own colour, made opaque, or None if it has none that can be read.

    Some exporters write an alpha of 0 beside a mesh that has its own colours, and a solid has none to fall back on.
    """
    try:
        return (*xml_numbers(material.find("color"), "rgba", 4)[:3].clip(0, 1).tolist(), 1.0)
    except InputError:
        return None


def _link(element: ElementTree.Element, colours: Mapping[str | None, tuple[float, ...]]) -> Link:
    """Parse a `<link>`. Its nth collision takes the colour of its nth visual material, or else of the last."""
    materials = element.findall("visual/material")
    visual_colours = [_colour(material) or colours.get(material.get("name")) for material in materials]
    solids = []
    for index, collision in enumerate(element.findall("collision")):
        colour = visual_colours[min(index, len(visual_colours) - 1)] if visual_colours else None
        solids += [replace(solid, colour=colour or Solid.colour) for solid in shape_solids(collision)]

    # Planning needs none of this, so what cannot be read is left for the geometry to supply.
    mass = 0.0
    origin = np.eye(4)
    inertia = np.full((3, 3), np.nan)
    with suppress(InputError):
        mass = max(xml_number(element.find("inertial/mass"), "value"), 0.0)
        origin = xml_origin(element.find("inertial"))
        tensor = element.find("inertial/inertia")
        keys = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
        inertia = floats([[xml_number(tensor, key, default="0") for key in row] for row in keys])
    return Link(element.get("name", ""), tuple(solids), mass, origin, inertia)


def shape_solids(element: ElementTree.Element) -> list[Solid]:
    """Return the convex solids of a `<collision>` or a `<visual>`, or raise `InputError` if it cannot be read."""
    shape = element.find("geometry/*")
    if shape is None or shape.tag not in ("box", "cylinder", "sphere", "mesh"):
        raise InputError("a collision needs a box, cylinder, sphere or mesh")
    if shape.tag != "mesh":
        size = _primitive_size(shape)
        # Makers mark a frame with a shape of no size.
        return [Solid(shape.tag, size, xml_origin(element))] if size.any() else []

    source = (Path(shape.get("filename", "").removeprefix("file://")), xml_numbers(shape, "scale", 3, default="1 1 1"))
    hulls = convex_solids(*source)
    return [Solid("mesh", hull, xml_origin(element), source=source if len(hulls) == 1 else None) for hull in hulls]


def listed_links(names: Sequence[str]) -> str:
    """Return the start of a message about one link or several."""
    return ("links " if len(names) > 1 else "link ") + ", ".join(f"'{name}'" for name in names)


def _primitive_size(shape: ElementTree.Element) -> Floats:
    """Return the `Solid.size` of a box, a cylinder or a sphere, which is positive or else all zero."""
    if shape.tag == "cylinder":
        size = floats([xml_number(shape, "radius"), xml_number(shape, "length")])
    elif shape.tag == "sphere":
        size = floats([xml_number(shape, "radius")])
    else:
        size = xml_numbers(shape, "size", 3)
    if size.any() and size.min() <= 0:
        raise InputError(f"the {shape.tag}'s size must be positive")
    return size


def _joint(element: ElementTree.Element, links: Mapping[str, Link]) -> Joint:
    name = element.get("name", "")
    kind = element.get("type", "")
    if kind not in _JOINT_KINDS:
        raise InputError(f"the type '{kind}' is not supported; {suggest(kind, _JOINT_KINDS)}")
    parent = _joined_link(element.find("parent"), links)
    child = _joined_link(element.find("child"), links)
    if kind == "fixed":
        return Joint(name, kind, parent, child, xml_origin(element), np.zeros(3))

    axis = xml_numbers(element.find("axis"), "xyz", 3, default="1 0 0")
    if not axis.any():
        raise InputError("the axis has no length")

    limit = element.find("limit")
    lower = xml_number(limit, "lower", default="0")
    upper = xml_number(limit, "upper", default="0")
    if kind == "continuous":
        lower = -2 * np.pi
        upper = 2 * np.pi

    dynamics = element.find("dynamics")
    mimic = _mimic(element.find("mimic"))
    return Joint(
        name=name,
        kind="prismatic" if kind == "prismatic" else "revolute",
        parent=parent,
        child=child,
        origin=xml_origin(element),
        axis=axis / np.linalg.norm(axis),
        lower=lower,
        upper=upper,
        velocity=xml_number(limit, "velocity", default="0"),
        effort=xml_number(limit, "effort", default="0"),
        friction=xml_number(dynamics, "friction", default="0"),
        damping=xml_number(dynamics, "damping", default="0"),
        mimic=mimic,
        continuous=kind == "continuous",
    )


def _joined_link(end: ElementTree.Element | None, links: Mapping[str, Link]) -> str:
    """Return the name of the link in a joint's `<parent>` or `<child>`, which must be one of `links`."""
    link = "" if end is None else end.get("link", "")
    if link not in links:
        raise InputError(f"no link is named '{link}'; {suggest(link, links)}")
    return link


def _mimic(element: ElementTree.Element | None) -> tuple[str, float, float] | None:
    if element is None:
        return None
    multiplier = xml_number(element, "multiplier", default="1")
    offset = xml_number(element, "offset", default="0")
    return element.get("joint", ""), multiplier, offset
