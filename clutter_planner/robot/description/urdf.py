"""Reads the links and joints of a URDF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError, suggest
from ...support.files import read_text
from ...support.schema import within
from .resources import convex_solids, resolve
from .solids import Solid, rotation

_MAX_URDF_BYTES = 8 << 20


@dataclass(frozen=True, eq=False)
class Link:
    name: str
    solids: tuple[Solid, ...]
    mass: float
    inertial_origin: Floats
    inertia: Floats


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    kind: str
    """fixed, revolute or prismatic. A continuous joint is read as revolute over two turns."""
    parent: str
    child: str
    origin: Floats
    axis: Floats
    lower: float = 0.0
    upper: float = 0.0
    velocity: float = 0.0
    effort: float = 0.0
    friction: float = 0.0
    damping: float = 0.0
    mimic: tuple[str, float, float] | None = None
    """The joint that this one follows, the multiplier and the offset."""

    def transform(self, position: float) -> Floats:
        if self.kind == "revolute":
            return self.origin @ rotation(self.axis, position)
        moved = np.eye(4)
        moved[:3, 3] = self.axis * position if self.kind == "prismatic" else 0.0
        return self.origin @ moved


@dataclass(frozen=True, eq=False)
class Urdf:
    text: str
    root: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    """Parents come before their children."""

    def link_frames(self, positions: Mapping[str, float]) -> dict[str, Floats]:
        """Every link's pose in the root's frame. Joints not given are at 0, or follow their leader."""
        frames = {self.root: np.eye(4)}
        for joint in self.joints.values():
            frames[joint.child] = frames[joint.parent] @ joint.transform(self.position(joint, positions))
        return frames

    def position(self, joint: Joint, positions: Mapping[str, float]) -> float:
        if joint.mimic:
            leader, multiplier, offset = joint.mimic
            return positions.get(leader, 0.0) * multiplier + offset
        return positions.get(joint.name, 0.0)

    def with_effort(self, names: Sequence[str], effort: float) -> "Urdf":
        root = ElementTree.fromstring(self.text)
        for element in root.findall("joint"):
            if element.get("name") in names and (limit := element.find("limit")) is not None:
                limit.set("effort", str(effort))
        joints = {
            name: replace(joint, effort=effort) if name in names else joint for name, joint in self.joints.items()
        }
        return replace(self, text=ElementTree.tostring(root, "unicode"), joints=joints)

    def joints_above(self, link: str) -> list[Joint]:
        """From the root down to the link."""
        above = {joint.child: joint for joint in self.joints.values()}
        path = []
        while link in above:
            path.append(above[link])
            link = path[-1].parent
        return path[::-1]


def load_urdf(path: Path, xacro_args: Mapping[str, str], packages: Mapping[str, Path] = {}) -> Urdf:
    text = read_text(path, _MAX_URDF_BYTES)
    with within(f"{path}: "):
        if path.suffix == ".xacro":
            import xacro

            try:
                document = xacro.process_file(str(path), mappings=dict(xacro_args))
            except Exception as error:  # xacro passes on whatever its expressions raise.
                raise InputError(f"xacro failed: {error}") from None
            # The root alone: xacro's banner before it names this machine's path.
            text = '<?xml version="1.0"?>\n' + document.documentElement.toprettyxml(indent="  ")
        return parse_urdf(text, path.parent, packages)


def parse_urdf(text: str, folder: Path, packages: Mapping[str, Path] = {}) -> Urdf:
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    for link in root.findall("link"):
        with within(f"link '{link.get('name')}': "):
            _resolve_meshes(link, folder, packages)
    # With whole paths, other tools find the meshes wherever the text goes.
    text = text if root.find(".//mesh") is None else ElementTree.tostring(root, "unicode")
    colours = {
        material.get("name"): tuple(_numbers(material.find("color"), "rgba", 4))
        for material in root.iter("material")
        if material.find("color") is not None
    }
    links = {}
    joints = []
    for element in root.findall("link"):
        with within(f"link '{element.get('name')}': "):
            links[element.get("name", "")] = _link(element, colours)
    for element in root.findall("joint"):
        with within(f"joint '{element.get('name')}': "):
            joints.append(_joint(element, links))
    children = {joint.child for joint in joints}
    roots = [name for name in links if name not in children]
    ordered: dict[str, Joint] = {}
    if len(roots) == 1 and len(children) == len(joints):
        reached = list(roots)
        for name in reached:
            below = {joint.name: joint for joint in joints if joint.parent == name}
            ordered |= below
            reached += [joint.child for joint in below.values()]
    if not joints or len(ordered) != len(joints):
        raise InputError("the links and joints do not form one tree with a name for each joint")
    for joint in joints:
        if joint.mimic and joint.mimic[0] not in ordered:
            raise InputError(f"joint '{joint.name}': mimics '{joint.mimic[0]}', which does not exist")
    return Urdf(text, roots[0], links, ordered)


def _resolve_meshes(link: ElementTree.Element, folder: Path, packages: Mapping[str, Path]) -> None:
    for use in ("collision", "visual"):
        for mesh in link.findall(f"{use}/geometry/mesh"):
            try:
                mesh.set("filename", f"file://{resolve(mesh.get('filename', ''), folder, packages).absolute()}")
            except InputError:
                if use == "collision":  # Planning needs no visual.
                    raise


def _numbers(element: ElementTree.Element | None, key: str, count: int, default: str | None = None) -> Floats:
    text = default if element is None else element.get(key, default)
    try:
        values = floats([float(word) for word in (text or "").split()])
    except ValueError:
        values = floats([])
    if len(values) != count or not np.isfinite(values).all():
        raise InputError(f"'{key}' must be {count} finite number{'s' * (count > 1)}, not {text!r}")
    return values


def _number(element: ElementTree.Element | None, key: str, default: str | None = None) -> float:
    return float(_numbers(element, key, 1, default)[0])


def _origin(parent: ElementTree.Element | None) -> Floats:
    element = None if parent is None else parent.find("origin")
    roll, pitch, yaw = _numbers(element, "rpy", 3, "0 0 0")
    matrix = rotation((0, 0, 1), yaw) @ rotation((0, 1, 0), pitch) @ rotation((1, 0, 0), roll)
    matrix[:3, 3] = _numbers(element, "xyz", 3, "0 0 0")
    return matrix


def _link(element: ElementTree.Element, colours: Mapping[str | None, tuple[float, ...]]) -> Link:
    looks = [colours.get(material.get("name")) for material in element.findall("visual/material")]
    solids = []
    for index, collision in enumerate(element.findall("collision")):
        kind, sizes = _geometry(collision.find("geometry/*"))
        colour = looks[min(index, len(looks) - 1)] if looks else None
        solids += [Solid(kind, size, _origin(collision), colour or Solid.colour) for size in sizes]
    tensor = element.find("inertial/inertia")
    inertia = [[_number(tensor, "i" + "".join(sorted(a + b)), "0") for b in "xyz"] for a in "xyz"]
    mass = _number(element.find("inertial/mass"), "value", "0")
    return Link(element.get("name", ""), tuple(solids), mass, _origin(element.find("inertial")), floats(inertia))


def _geometry(shape: ElementTree.Element | None) -> tuple[str, list[Floats]]:
    if shape is None or shape.tag not in ("box", "cylinder", "sphere", "mesh"):
        raise InputError("a collision needs a box, cylinder, sphere or mesh")
    if shape.tag == "mesh":
        file = Path(shape.attrib["filename"].removeprefix("file://"))
        return "mesh", convex_solids(file, _numbers(shape, "scale", 3, "1 1 1"))
    keys = {"cylinder": ("radius", "length"), "sphere": ("radius",)}.get(shape.tag)
    size = floats([_number(shape, key) for key in keys]) if keys else _numbers(shape, "size", 3)
    if size.min() <= 0:
        raise InputError(f"the {shape.tag}'s size must be positive")
    return shape.tag, [size]


def _joint(element: ElementTree.Element, links: Mapping[str, Link]) -> Joint:
    name = element.get("name", "")
    kind = element.get("type", "")
    if kind not in (kinds := ("fixed", "revolute", "continuous", "prismatic")):
        raise InputError(f"the type '{kind}' is not supported; {suggest(kind, kinds)}")
    parent, child = ("" if (end := element.find(tag)) is None else end.get("link", "") for tag in ("parent", "child"))
    for link in (parent, child):
        if link not in links:
            raise InputError(f"no link is named '{link}'; {suggest(link, links)}")
    if kind == "fixed":
        return Joint(name, kind, parent, child, _origin(element), np.zeros(3))
    axis = _numbers(element.find("axis"), "xyz", 3, "1 0 0")
    if not axis.any():
        raise InputError("the axis has no length")
    limit, dynamics, mimic = (element.find(tag) for tag in ("limit", "dynamics", "mimic"))
    span = [_number(limit, key, "0") for key in ("lower", "upper")]
    lower, upper = (-2 * np.pi, 2 * np.pi) if kind == "continuous" else span
    leader = None
    if mimic is not None:
        leader = (mimic.get("joint", ""), _number(mimic, "multiplier", "1"), _number(mimic, "offset", "0"))
    return Joint(
        name,
        "prismatic" if kind == "prismatic" else "revolute",
        parent,
        child,
        _origin(element),
        axis / np.linalg.norm(axis),
        lower,
        upper,
        _number(limit, "velocity", "0"),
        _number(limit, "effort", "0"),
        _number(dynamics, "friction", "0"),
        _number(dynamics, "damping", "0"),
        leader,
    )
