"""Parses the links and joints of a URDF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError, suggest
from ...support.schema import within
from .meshes import convex_solids
from .packages import Packages
from .solids import Solid, rotation, yaw_pitch_rotation

_JOINT_KINDS = ("fixed", "revolute", "continuous", "prismatic")


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body of a URDF, with its collision geometry and inertia."""

    name: str
    solids: tuple[Solid, ...]
    mass: float
    """In kg; 0 if the URDF gives none."""
    inertial_origin: Floats
    """`(4, 4)`: the pose of the inertial frame, which is at the centre of mass, in the link's frame."""
    inertia: Floats
    """`(3, 3)`: the inertia tensor in the inertial frame, in kg m²."""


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
    """The joint that this one follows, the multiplier and the offset."""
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

    def with_effort(self, names: Sequence[str], effort: float) -> "Urdf":
        """Return a copy in which the named joints have that effort limit (N m or N), in `text` as well."""
        root = ElementTree.fromstring(self.text)
        for element in root.findall("joint"):
            if element.get("name") in names and (limit := element.find("limit")) is not None:
                limit.set("effort", str(effort))
        joints = {
            name: replace(joint, effort=effort) if name in names else joint for name, joint in self.joints.items()
        }
        return replace(self, text=ElementTree.tostring(root, "unicode"), joints=joints)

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
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None

    packages = packages or Packages([folder])
    for element in root.findall("link"):
        with within(f"link '{element.get('name')}': "):
            _resolve_meshes(element, folder, packages)
    if root.find(".//mesh") is not None:
        # With absolute paths, other tools find the meshes wherever the text goes.
        text = ElementTree.tostring(root, "unicode")

    colours = {
        material.get("name"): tuple(_numbers(material.find("color"), "rgba", 4))
        for material in root.iter("material")
        if material.find("color") is not None
    }
    links = {}
    for element in root.findall("link"):
        with within(f"link '{element.get('name')}': "):
            links[element.get("name", "")] = _link(element, colours)
    joints = []
    for element in root.findall("joint"):
        with within(f"joint '{element.get('name')}': "):
            joints.append(_joint(element, links))

    root_link, ordered = _order_tree(links, joints)
    for joint in joints:
        if joint.mimic and joint.mimic[0] not in ordered:
            raise InputError(f"joint '{joint.name}': mimics '{joint.mimic[0]}', which does not exist")
    return Urdf(text, root_link, links, ordered)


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
    if not joints or len(ordered) != len(joints):
        raise InputError("the links and joints do not form one tree with a name for each joint")
    return roots[0], ordered


def _resolve_meshes(link: ElementTree.Element, folder: Path, packages: Packages) -> None:
    """Rewrite the link's mesh filenames, in place, as absolute `file://` addresses."""
    for use in ("collision", "visual"):
        for mesh in link.findall(f"{use}/geometry/mesh"):
            try:
                path = packages.resolve(mesh.get("filename", ""), folder)
                mesh.set("filename", f"file://{path.absolute()}")
            except InputError:
                if use == "collision":  # Planning needs no visual mesh.
                    raise


def _numbers(element: ElementTree.Element | None, key: str, count: int, default: str | None = None) -> Floats:
    """Parse an attribute as `count` finite numbers. The text `default` stands in for a missing element or attribute."""
    text = default if element is None else element.get(key, default)
    try:
        values = floats([float(word) for word in (text or "").split()])
    except ValueError:
        values = floats([])
    if len(values) != count or not np.isfinite(values).all():
        plural = "s" if count > 1 else ""
        raise InputError(f"'{key}' must be {count} finite number{plural}, not {text!r}")
    return values


def _number(element: ElementTree.Element | None, key: str, default: str | None = None) -> float:
    return float(_numbers(element, key, 1, default)[0])


def _origin(parent: ElementTree.Element | None) -> Floats:
    """Return the `(4, 4)` pose in an element's `<origin>`, or the identity if there is none."""
    element = None if parent is None else parent.find("origin")
    roll, pitch, yaw = _numbers(element, "rpy", 3, default="0 0 0")
    matrix = yaw_pitch_rotation(yaw, pitch) @ rotation((1, 0, 0), roll)
    matrix[:3, 3] = _numbers(element, "xyz", 3, default="0 0 0")
    return matrix


def _link(element: ElementTree.Element, colours: Mapping[str | None, tuple[float, ...]]) -> Link:
    """Parse a `<link>`. Its nth collision takes the colour of its nth visual material, or else of the last."""
    visual_colours = [colours.get(material.get("name")) for material in element.findall("visual/material")]
    solids = []
    for index, collision in enumerate(element.findall("collision")):
        kind, sizes = _geometry(collision.find("geometry/*"))
        colour = visual_colours[min(index, len(visual_colours) - 1)] if visual_colours else None
        solids += [Solid(kind, size, _origin(collision), colour or Solid.colour) for size in sizes]

    tensor = element.find("inertial/inertia")
    keys = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
    inertia = [[_number(tensor, key, default="0") for key in row] for row in keys]
    mass = _number(element.find("inertial/mass"), "value", default="0")
    return Link(element.get("name", ""), tuple(solids), mass, _origin(element.find("inertial")), floats(inertia))


def _geometry(shape: ElementTree.Element | None) -> tuple[str, list[Floats]]:
    """Return a collision shape's kind, and the `Solid.size` of each convex piece. Only a mesh may have several."""
    if shape is None or shape.tag not in ("box", "cylinder", "sphere", "mesh"):
        raise InputError("a collision needs a box, cylinder, sphere or mesh")
    if shape.tag == "mesh":
        file = Path(shape.attrib["filename"].removeprefix("file://"))
        return "mesh", convex_solids(file, _numbers(shape, "scale", 3, default="1 1 1"))

    if shape.tag == "cylinder":
        size = floats([_number(shape, "radius"), _number(shape, "length")])
    elif shape.tag == "sphere":
        size = floats([_number(shape, "radius")])
    else:
        size = _numbers(shape, "size", 3)
    if size.min() <= 0:
        raise InputError(f"the {shape.tag}'s size must be positive")
    return shape.tag, [size]


def _joint(element: ElementTree.Element, links: Mapping[str, Link]) -> Joint:
    name = element.get("name", "")
    kind = element.get("type", "")
    if kind not in _JOINT_KINDS:
        raise InputError(f"the type '{kind}' is not supported; {suggest(kind, _JOINT_KINDS)}")
    parent = _joined_link(element.find("parent"), links)
    child = _joined_link(element.find("child"), links)
    if kind == "fixed":
        return Joint(name, kind, parent, child, _origin(element), np.zeros(3))

    axis = _numbers(element.find("axis"), "xyz", 3, default="1 0 0")
    if not axis.any():
        raise InputError("the axis has no length")

    limit = element.find("limit")
    lower = _number(limit, "lower", default="0")
    upper = _number(limit, "upper", default="0")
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
        origin=_origin(element),
        axis=axis / np.linalg.norm(axis),
        lower=lower,
        upper=upper,
        velocity=_number(limit, "velocity", default="0"),
        effort=_number(limit, "effort", default="0"),
        friction=_number(dynamics, "friction", default="0"),
        damping=_number(dynamics, "damping", default="0"),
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
    multiplier = _number(element, "multiplier", default="1")
    offset = _number(element, "offset", default="0")
    return element.get("joint", ""), multiplier, offset
