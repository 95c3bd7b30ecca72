"""Converts surfaces and obstacles to what physics engines collide: convex solids, boxes and mesh files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from ..support.arrays import Floats, floats
from ..support.files import cache_folder, replacing
from ..world.geometry.meshes import TriangleMesh, prism_mesh
from ..world.geometry.polygons import convex_pieces, corners
from ..world.scene.surfaces import Obstacle, Surface
from .solids import edge_boxes


@dataclass(frozen=True)
class _Tuning:
    """How closely the solids follow a mesh or an outline."""

    convex_tolerance: float = 1e-4
    """m. A part of a mesh is convex if no face's middle is deeper than this inside its hull."""
    plate_thickness: float = 0.002
    """m. Each triangle of a concave part becomes a plate this thick, behind its face."""
    max_plates: int = 4000
    """A mesh that would need more is simulated as the planner's blocks, since every plate is a geom."""
    least_plate_width: float = 1e-5
    """m. A narrower triangle is left out."""
    hole_width: float = 0.002
    """m. The boxes of a surface may leave holes this narrow."""
    max_filling_boxes: int = 200
    """The most boxes that fill a surface's middle."""


_TUNING = _Tuning()


def slab_solids(surface: Surface) -> list[Floats]:
    """Return `(points, 3)` sets in the base frame whose convex hulls together are a surface's slab."""
    span = (surface.height - surface.thickness, surface.height)
    return [prism_mesh(shapely.Polygon(piece), *span).vertices for piece in convex_pieces(surface.polygon)]


def mesh_solids(obstacle: Obstacle) -> list[Floats]:
    """Return `(points, 3)` sets in the base frame whose convex hulls together have the surface of an obstacle.

    A convex part of the mesh is one solid, and any other is a thin plate for each triangle.
    """
    solids: list[Floats] = []
    for triangles in _parts(obstacle.solid):
        hull = _hull_if_convex(triangles)
        solids += list(_plates(triangles)) if hull is None else [hull]
        if len(solids) > _TUNING.max_plates:
            return [prism_mesh(block.polygon, *block.bounds[:, 2]).vertices for block in obstacle.blocks]
    return solids


def _parts(mesh: TriangleMesh) -> list[Floats]:
    """Return the `(triangles, 3, 3)` corners of each connected part of a mesh."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    faces = np.unique(mesh.vertices.round(8), axis=0, return_inverse=True)[1].ravel()[mesh.faces]
    count = len(mesh.vertices)
    edges = coo_matrix((np.ones(faces.size), (faces.ravel(), faces[:, [1, 2, 0]].ravel())), (count, count))
    labels = connected_components(edges, directed=False)[1][faces[:, 0]]
    order = np.argsort(labels, kind="stable")
    return np.split(mesh.triangles[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _hull_if_convex(triangles: Floats) -> Floats | None:
    """Return the corners of a part that is the whole surface of its convex hull, or else None."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(triangles.reshape(-1, 3))
    except QhullError:  # It is flat.
        return None
    middles = triangles.mean(axis=1)[:: len(triangles) // _TUNING.max_plates + 1]
    depths = [-(hull.equations @ (*middle, 1.0)).max() for middle in middles]
    area = np.linalg.norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1).sum()
    is_closed = area / 2 > 0.999 * hull.area
    return hull.points[hull.vertices] if is_closed and max(depths) < _TUNING.convex_tolerance else None


def _plates(triangles: Floats) -> Floats:
    """Return the `(plates, 6, 3)` corners of a thin prism behind each triangle."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    double_areas = np.linalg.norm(normals, axis=1)
    longest = np.linalg.norm(triangles - triangles[:, [1, 2, 0]], axis=2).max(axis=1)
    kept = double_areas > _TUNING.least_plate_width * longest
    # A part that is wound inside out has a negative volume.
    outward = -1.0 if np.linalg.det(triangles - triangles.mean(axis=(0, 1))).sum() < 0 else 1.0
    behind = -outward * _TUNING.plate_thickness * normals[kept] / double_areas[kept, None]
    return np.concatenate([triangles[kept], triangles[kept] + behind[:, None]], axis=1)


def surface_boxes(surface: Surface) -> list[tuple[float, ...]]:
    """Return rectangles that together are a surface's top to a millimetre or two, as `edge_boxes` gives them."""
    polygon = surface.polygon
    envelope = polygon.oriented_envelope
    if envelope.area - polygon.area < 1e-6 * polygon.area:
        first, second, third = corners(envelope)[:3]
        yaw = float(np.arctan2(*(second - first)[::-1]))
        sides = np.linalg.norm([second - first, third - second], axis=1)
        return [(*(first + third) / 2, yaw, *sides)]

    boxes = edge_boxes(polygon, polygon.length / 2)
    rest = polygon.difference(shapely.union_all([_rectangle(box) for box in boxes]))
    for _ in range(_TUNING.max_filling_boxes):
        holes = rest.buffer(-_TUNING.hole_width / 2)
        if holes.is_empty:
            break
        middle = shapely.Point(shapely.maximum_inscribed_circle(holes).coords[0])
        side = np.sqrt(2) * polygon.exterior.distance(middle)
        boxes.append((middle.x, middle.y, 0.0, side, side))
        rest = rest.difference(_rectangle(boxes[-1]))
    return boxes


def _rectangle(box: tuple[float, ...]) -> shapely.Polygon:
    x, y, yaw, length, depth = box
    along, across = floats([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]]) * [[length / 2], [depth / 2]]
    return shapely.Polygon(np.add((x, y), [-along - across, along - across, along + across, across - along]))


def mesh_file(mesh: TriangleMesh) -> Path:
    """Return the path of an STL file of a mesh in m, which is written into the cache if it is not there."""
    import trimesh  # Slow to import, and few scenes need it.

    path = cache_folder() / "meshes" / f"{mesh.digest[:32]}.stl"
    if not path.is_file():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).export(scratch)
    return path.absolute()
