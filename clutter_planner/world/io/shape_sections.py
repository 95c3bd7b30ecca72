"""An object's shape as the scene file and the catalogue spell it."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...support.errors import InputError
from ...support.schema import Number, Pair, Section, Triple, within
from ..geometry.mesh_shapes import Mesh, Solid
from ..geometry.poses import as_pose
from ..geometry.shapes import Box, Cylinder, Prism, Shape
from .fixture_sections import CylinderSection


class _Box(Section):
    """The schema of a `box` shape."""

    size: Triple


class _Prism(Section):
    """The schema of a `prism` shape."""

    outline: Annotated[list[Pair], Field(min_length=3)]
    height: Number


class _Mesh(Section):
    """The schema of a `mesh` shape, which is either a file or its triangles."""

    file: str | None = None
    scale: Number = 1.0
    rpy: Triple = Field(default_factory=lambda: [0.0, 0.0, 0.0])
    vertices: list[Triple] | None = None
    faces: list[Triple] | None = None
    doubts: list[Number] | None = None


class _Shape(Section):
    """The schema of a `shape`, which must have exactly one of these keys."""

    cylinder: CylinderSection | None = None
    box: _Box | None = None
    prism: _Prism | None = None
    mesh: _Mesh | None = None


class SolidSection(Section):
    """The keys that every object has, in a scene file and in a catalogue."""

    name: str
    shape: _Shape
    mass: Number


def build_shape(shape: _Shape, folder: Path) -> Shape:
    """Build the shape that a file's `shape` section describes. A mesh's path is relative to `folder`."""
    kinds = [kind for kind, value in shape if value is not None]
    if len(kinds) != 1:
        raise InputError("shape: give exactly one of cylinder, box, prism and mesh")
    with within(f"shape.{kinds[0]}."):
        if shape.cylinder:
            return Cylinder(shape.cylinder.radius, shape.cylinder.height)
        if shape.box:
            return Box(as_pose(shape.box.size))
        if shape.prism:
            return Prism(tuple((x, y) for x, y in shape.prism.outline), shape.prism.height)
        assert shape.mesh
        return _build_mesh(shape.mesh, folder)


def _build_mesh(mesh: _Mesh, folder: Path) -> Shape:
    given = mesh.model_fields_set
    if mesh.file is not None and given <= {"file", "scale", "rpy"}:
        return Mesh(folder / mesh.file, mesh.scale, as_pose(mesh.rpy))
    if mesh.vertices is None or mesh.faces is None or not given <= {"vertices", "faces", "doubts"}:
        raise InputError("file: give either it, with any scale and rpy, or vertices and faces, with any doubts")
    return Solid(np.array(mesh.vertices), np.array(mesh.faces), None if mesh.doubts is None else np.array(mesh.doubts))


def shape_data(shape: Shape) -> dict[str, Any]:
    """Return a shape's section. One of a class that is not ours is written as the prism of its outline."""
    if isinstance(shape, Cylinder):
        return {"cylinder": {"radius": shape.radius, "height": shape.height}}
    if isinstance(shape, Box):
        return {"box": {"size": shape.size}}
    if isinstance(shape, Mesh):
        turned = {"rpy": shape.rpy} if any(shape.rpy) else {}
        return {"mesh": {"file": str(shape.file), "scale": shape.scale} | turned}
    if isinstance(shape, Solid):
        doubts = {} if shape.doubts is None else {"doubts": shape.doubts}
        return {"mesh": {"vertices": shape.vertices, "faces": shape.faces} | doubts}
    return {"prism": {"outline": list(shape.polygon.exterior.coords)[:-1], "height": shape.height}}
