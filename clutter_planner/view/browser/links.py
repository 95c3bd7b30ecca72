"""Finds the meshes with which a robot's links are drawn."""

import logging
from contextlib import suppress
from typing import NamedTuple
from xml.etree import ElementTree

import trimesh

from ...robot.description.solids import Solid, transform
from ...robot.description.urdf import Urdf, shape_solids
from ...robot.description.xml_values import xml_numbers, xml_origin
from ...support.arrays import Floats, Ints
from ...support.errors import InputError
from ...world.geometry.meshes import hull_mesh

_log = logging.getLogger(__name__)


class LinkMesh(NamedTuple):
    """One part of a link, in the link's frame."""

    vertices: Floats
    """`(vertices, 3)`, m."""
    faces: Ints
    """`(faces, 3)` indices of those."""
    colour: tuple[float, ...]
    """Red, green and blue, each from 0 to 1."""


def link_meshes(urdf: Urdf) -> dict[str, list[LinkMesh]]:
    """Return each link's visual geometry, or its collision geometry where none of that can be read."""
    meshes = {}
    for element in urdf.tree().findall("link"):
        name = element.get("name", "")
        solids = urdf.links[name].solids
        colour = (solids[0].colour if solids else Solid.colour)[:3]
        visuals = [part for visual in element.findall("visual") for part in _visual(visual, colour)]
        meshes[name] = visuals or [_hull(solid, colour) for solid in solids]
    return meshes


def _hull(solid: Solid, colour: tuple[float, ...]) -> LinkMesh:
    mesh = hull_mesh(solid.hull_points())
    return LinkMesh(mesh.vertices, mesh.faces, colour)


def _visual(visual: ElementTree.Element, colour: tuple[float, ...]) -> list[LinkMesh]:
    """Return the parts of one `<visual>`, or none if it cannot be read. A mesh's own colours go before `colour`."""
    if (shape := visual.find("geometry/mesh")) is None:
        with suppress(InputError):
            return [_hull(solid, colour) for solid in shape_solids(visual)]
        return []
    file = shape.get("filename", "").removeprefix("file://")
    try:
        parts = [part for part in trimesh.load_scene(file).dump() if isinstance(part, trimesh.Trimesh)]
        scale = xml_numbers(shape, "scale", 3, default="1 1 1")
        origin = xml_origin(visual)
    except Exception as error:  # trimesh's readers raise anything at all for a bad file.
        _log.debug("%s is not drawn: %s", file, error)
        return []
    return [LinkMesh(transform(origin, part.vertices * scale), part.faces, _paint(part) or colour) for part in parts]


def _paint(part: trimesh.Trimesh) -> tuple[float, ...] | None:
    material = getattr(part.visual, "material", None)
    return None if material is None else tuple((material.main_color[:3] / 255).tolist())
