"""Converts an object's shape to what physics engines need: convex pieces or boxes, and mass properties."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from ..support.arrays import Floats, floats
from ..world.geometry.mesh_shapes import Mesh
from ..world.geometry.meshes import TriangleMesh
from ..world.geometry.polygons import coarsen, convex_pieces, corners
from ..world.geometry.shapes import Shape
from ..world.geometry.spatial import spatial_pose


@dataclass(frozen=True)
class _Tuning:
    """How closely the solids follow a shape."""

    outline_tolerance: float = 0.0005
    """How far an outline is simplified before it is covered with boxes, and how far a box may stick out of it (m)."""
    max_corners: int = 48
    """The most corners of that simplified outline. Each edge costs at least one box."""
    min_depth: float = 0.001
    """The depth of the thinnest box (m), which an edge gets even if no box fits."""
    depth_count: int = 40
    """How many depths are tried for each box, in a geometric series up to the shape's diameter."""
    sliver_ratio: float = 0.1
    """An edge is split if its deepest box has less depth than this share of its length."""
    min_split_length: float = 0.01
    """An edge no longer than this (m) is never split, which ends the splitting at a sharp corner."""
    split_at: tuple[float, ...] = (0.0, 0.2, 0.8, 1.0)
    """Where an edge is split, as shares of its length, so that its middle is free of the corners at both ends."""


_TUNING = _Tuning()


def convex_solids(shape: Shape) -> list[Floats]:
    """Split a shape into convex solids.

    Returns:
        Point sets `(points, 3)` in the shape's frame (m), whose convex hulls together make the shape.
    """
    if shape.is_prism:
        return [_extrude(piece, shape.height) for piece in convex_pieces(shape.polygon)]
    return _mesh_solids(shape.mesh, shape.rpy if isinstance(shape, Mesh) else (0.0, 0.0, 0.0))


@lru_cache(maxsize=256)
def _mesh_solids(mesh: TriangleMesh, rpy: tuple[float, float, float]) -> list[Floats]:
    """Return the convex pieces of a mesh that `rpy` (rad) has turned. It is split once, however it lies."""
    from .convex import convex_pieces_of  # Slow to import, and few scenes need it.

    rotation = spatial_pose(np.zeros(3), rpy)[:3, :3]
    origin = mesh.vertices[0]
    unturned = np.round((mesh.vertices - origin) @ rotation, 9)  # Rounding takes out the noise of turning it.
    pieces = convex_pieces_of(TriangleMesh(unturned, mesh.faces, None, len(mesh.faces)))
    return [piece @ rotation.T + origin for piece in pieces]


def box_cover(shape: Shape) -> list[tuple[float, ...]]:
    """Return the `edge_boxes` of a shape's outline, in the shape's frame."""
    outline = coarsen(shape.polygon, _TUNING.outline_tolerance, _TUNING.max_corners)
    return edge_boxes(outline, 2 * shape.bounding_radius)


def edge_boxes(outline: shapely.Polygon, diameter: float) -> list[tuple[float, ...]]:
    """Return rectangles inside an outline, no deeper than `diameter` (m), that have its edges to a millimetre.

    Along each edge lies the deepest rectangle that fits. What is left of the edge at a sharp corner gets another.

    Returns:
        For each rectangle, its centre's x and y (m) and its yaw (rad), then its length along the edge and its
        depth (m).
    """
    room = outline.buffer(_TUNING.outline_tolerance)
    points = corners(outline)
    shapely.prepare(room)
    depths = np.geomspace(_TUNING.min_depth, diameter, _TUNING.depth_count)

    boxes: list[tuple[float, ...]] = []
    edges = list(zip(points, np.roll(points, -1, axis=0), strict=True))
    while edges:
        start, end = edges.pop()
        length = float(np.linalg.norm(end - start))
        inward = floats([start[1] - end[1], end[0] - start[0]]) / length
        rectangles = [[start, end, end + depth * inward, start + depth * inward] for depth in depths]
        fitting = depths[shapely.contains(room, shapely.polygons(rectangles))]
        if fitting.max(initial=0.0) < _TUNING.sliver_ratio * length and length > _TUNING.min_split_length:
            cuts = start + np.outer(_TUNING.split_at, end - start)
            edges += list(pairwise(cuts))
            continue
        depth = fitting.max(initial=depths[0])
        x, y = (start + end + depth * inward) / 2
        yaw = float(np.arctan2(-inward[0], inward[1]))
        boxes.append((x, y, yaw, length, depth))
    return boxes


def centre_of_mass(shape: Shape) -> Floats:
    """Return the centre of mass `(3,)` of a shape of uniform density, in m in its own frame."""
    return floats([*shape.centre, shape.centre_height])


def inertia(shape: Shape, mass: float) -> Floats:
    """Return the inertia tensor `(3, 3)` (kg m²) of a shape of uniform density.

    The tensor is about the centre of mass, in the shape's axes. `mass` is in kg.
    """
    moments = second_moments(shape)
    return mass * (np.trace(moments) * np.eye(3) - moments)


def second_moments(shape: Shape) -> Floats:
    """Return the covariance `(3, 3)` (m²) of the points of a shape's volume, in its own axes."""
    if not shape.is_prism:
        return _moments_of_hulls(convex_solids(shape))

    # Each edge makes a triangle with the centre of mass, and the triangles' second moments add up.
    starts = corners(shape.polygon) - shape.centre
    ends = np.roll(starts, -1, axis=0)
    double_areas = starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0]
    terms = [np.einsum("n,ni,nj->ij", double_areas, points, points) for points in (starts, ends, starts + ends)]

    moments = np.zeros((3, 3))
    moments[:2, :2] = sum(terms) / (12 * double_areas.sum())
    moments[2, 2] = shape.height**2 / 12
    return moments


def _moments_of_hulls(solids: list[Floats]) -> Floats:
    """Return the covariance `(3, 3)` (m²) of the volume of some convex solids, which are cut into tetrahedra."""
    from .convex import hull_of

    parts = []
    for hull in map(hull_of, solids):
        apexes = np.broadcast_to(hull.points.mean(axis=0), (len(hull.simplices), 1, 3))
        parts.append(np.concatenate([apexes, hull.points[hull.simplices]], axis=1))
    tetrahedra = np.concatenate(parts)
    shares = np.abs(np.linalg.det(tetrahedra[:, 1:] - tetrahedra[:, :1]))
    shares /= shares.sum()
    tetrahedra -= shares @ tetrahedra.mean(axis=1)
    terms = np.concatenate([tetrahedra, tetrahedra.sum(axis=1, keepdims=True)], axis=1)
    return np.einsum("n,nki,nkj->ij", shares, terms, terms) / 20


def _extrude(piece: Floats, height: float) -> Floats:
    """Return a polygon's corners at z = 0, and then at z = `height`."""
    return np.concatenate([np.pad(piece, ((0, 0), (0, 1)), constant_values=z) for z in (0.0, height)])
