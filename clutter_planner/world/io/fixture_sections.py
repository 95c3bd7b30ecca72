"""The keys of surfaces and obstacles, which scene files and cell files share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictInt

from ...support.errors import InputError
from ...support.schema import Number, Pair, Section, Triple, within
from ..checks import check_pose
from ..geometry.meshes import MAX_TRIANGLES, TriangleMesh
from ..geometry.polygons import corners
from ..geometry.poses import as_pose, transform_points
from ..scene.scene import MAX_FIXTURES
from ..scene.surfaces import SURFACE_THICKNESS, USUAL_FRICTION, Obstacle, Surface


class CylinderSection(Section):
    """The schema of a `cylinder`."""

    radius: Number
    height: Number


class _Mesh(Section):
    """The schema of an obstacle's `mesh`: a file, or the vertices and faces themselves."""

    file: str | None = None
    scale: Number = 1.0
    vertices: Annotated[list[Triple], Field(max_length=3 * MAX_TRIANGLES)] | None = None
    faces: Annotated[list[list[StrictInt]], Field(max_length=MAX_TRIANGLES)] | None = None


class _Surface(Section):
    """The schema of an entry of `surfaces`."""

    name: str
    center: Pair | None = None
    size: Pair | None = None
    yaw: Number | None = None
    outline: Annotated[list[Pair], Field(min_length=3)] | None = None
    height: Number
    friction: Number = USUAL_FRICTION
    thickness: Number = SURFACE_THICKNESS


class _Obstacle(Section):
    """The schema of an entry of `obstacles`."""

    name: str
    center: Triple
    rpy: Triple = Field(default_factory=lambda: [0.0, 0.0, 0.0])
    size: Triple | None = None
    cylinder: CylinderSection | None = None
    mesh: _Mesh | None = None


SurfaceSections = Annotated[list[_Surface], Field(max_length=MAX_FIXTURES)]
"""The schema of `surfaces`."""
ObstacleSections = Annotated[list[_Obstacle], Field(max_length=MAX_FIXTURES)]
"""The schema of `obstacles`."""


def build_surfaces(sections: Sequence[_Surface] | None) -> list[Surface]:
    """Build the surfaces that a file lists."""
    surfaces = []
    for index, section in enumerate(sections or ()):
        with within(f"surfaces[{index}] ({section.name})."):
            surfaces.append(_surface(section))
    return surfaces


def build_obstacles(sections: Sequence[_Obstacle] | None, folder: Path) -> list[Obstacle]:
    """Build the obstacles that a file lists. A mesh's path is relative to `folder`."""
    obstacles = []
    for index, section in enumerate(sections or ()):
        with within(f"obstacles[{index}] ({section.name})."):
            obstacles.append(_obstacle(section, folder))
    return obstacles


def _surface(top: _Surface) -> Surface:
    if top.outline is not None:
        if (top.center, top.size, top.yaw) != (None, None, None):
            raise InputError("outline: cannot be given together with center, size or yaw")
        return Surface.from_outline(top.name, top.outline, top.height, top.friction, top.thickness)
    if top.center is None or top.size is None:
        raise InputError(f"{'center' if top.center is None else 'size'}: missing; give center and size, or an outline")

    x, y = top.center
    depth, width = top.size
    aligned = Surface(top.name, (x, y), (depth, width), top.height, top.friction, thickness=top.thickness)
    if not top.yaw:
        return aligned
    outline = transform_points(check_pose("yaw", (x, y, top.yaw)), corners(aligned.polygon) - (x, y))
    return Surface.from_outline(top.name, outline, top.height, top.friction, top.thickness)


def _obstacle(solid: _Obstacle, folder: Path) -> Obstacle:
    given = [key for key in ("size", "cylinder", "mesh") if getattr(solid, key) is not None]
    if len(given) > 1:
        raise InputError(f"{given[1]}: cannot be given together with {given[0]}")
    if solid.size is not None:
        return Obstacle(solid.name, as_pose(solid.center), as_pose(solid.size), as_pose(solid.rpy))
    if solid.cylinder is not None:
        return Obstacle.cylinder(solid.name, solid.center, solid.cylinder.radius, solid.cylinder.height, solid.rpy)
    if solid.mesh is None:
        raise InputError("size: missing; give the size of a box, or a cylinder or a mesh")
    with within("mesh."):
        mesh = _mesh(solid.mesh, folder)
    return Obstacle.from_mesh(solid.name, mesh, solid.center, solid.rpy)


def _mesh(mesh: _Mesh, folder: Path) -> TriangleMesh:
    if mesh.file is not None and mesh.vertices is None and mesh.faces is None:
        return TriangleMesh.read(folder / mesh.file, mesh.scale)
    if mesh.file is not None or mesh.vertices is None or mesh.faces is None:
        raise InputError("file: give either a file, or vertices and faces")
    if mesh.scale <= 0:
        raise InputError(f"scale: must be positive, not {mesh.scale:g}")
    faces: Any = mesh.faces
    return TriangleMesh(np.reshape(mesh.vertices, (-1, 3)) * mesh.scale, faces)


def surface_data(surface: Surface) -> dict[str, Any]:
    """Return an entry of `surfaces`."""
    shape = {"outline": surface.outline} if surface.outline else {"center": surface.center, "size": surface.size}
    data = {"name": surface.name, **shape, "height": surface.height, "friction": surface.friction}
    return data if surface.thickness == SURFACE_THICKNESS else data | {"thickness": surface.thickness}


def obstacle_data(obstacle: Obstacle) -> dict[str, Any]:
    """Return an entry of `obstacles`. A mesh that came from no file is written out whole."""
    data: dict[str, Any] = {"name": obstacle.name, "center": obstacle.center}
    mesh = obstacle.mesh
    if mesh is not None and mesh.source is not None:
        data["mesh"] = {"file": str(mesh.source[0]), "scale": mesh.source[1]}
    elif mesh is not None:
        data["mesh"] = {"vertices": mesh.vertices, "faces": mesh.faces}
    elif obstacle.kind == "cylinder":
        data["cylinder"] = {"radius": obstacle.size[0] / 2, "height": obstacle.size[2]}
    else:
        data["size"] = obstacle.size
    return data | {"rpy": obstacle.rpy} if any(obstacle.rpy) else data
