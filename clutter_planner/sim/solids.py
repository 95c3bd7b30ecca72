"""Converts an object's shape to what physics engines need: convex pieces or boxes, and an inertia tensor."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from ..support.arrays import Floats, floats
from ..world.geometry.mesh_shapes import Mesh
from ..world.geometry.polygons import coarsen, convex_pieces, corners
from ..world.geometry.shapes import Shape


@dataclass(frozen=True)
class _Tuning:
    """How closely the solids follow a shape."""

    convex_share: float = 0.97
    """A mesh whose outline fills more than this share of the outline's hull is simulated as one convex solid."""
    flat_tolerance: float = 1e-4
    """A slice of a mesh whose vertices lie in one plane to within this (m) has no volume, and is dropped."""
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
    pieces = convex_pieces(shape.polygon)
    if not isinstance(shape, Mesh):
        return [_extrude(piece, shape.height) for piece in pieces]
    if shape.polygon.area > _TUNING.convex_share * shape.polygon.convex_hull.area:
        return [_hull(shape.vertices)]
    slices = [_vertices_over(shape, piece) for piece in pieces]
    return [_hull(vertices) for vertices in slices if _has_volume(vertices)]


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


def inertia(shape: Shape, mass: float) -> Floats:
    """Return the inertia tensor `(3, 3)` (kg m²) of the uniform prism that has a shape's outline and height.

    The tensor is about the centre of mass, in the shape's axes. `mass` is in kg.
    """
    # Each edge makes a triangle with the centre of mass, and the triangles' second moments add up.
    starts = corners(shape.polygon) - shape.centre
    ends = np.roll(starts, -1, axis=0)
    double_areas = starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0]
    terms = [np.einsum("n,ni,nj->ij", double_areas, points, points) for points in (starts, ends, starts + ends)]

    moments = np.zeros((3, 3))
    moments[:2, :2] = sum(terms) / (12 * double_areas.sum())
    moments[2, 2] = shape.height**2 / 12
    return mass * (np.trace(moments) * np.eye(3) - moments)


def _extrude(piece: Floats, height: float) -> Floats:
    """Return a polygon's corners at z = 0, and then at z = `height`."""
    return np.concatenate([np.pad(piece, ((0, 0), (0, 1)), constant_values=z) for z in (0.0, height)])


def _vertices_over(mesh: Mesh, piece: Floats) -> Floats:
    """Return the vertices of the part of a mesh that lies over one convex piece of its outline."""
    from trimesh.intersections import slice_faces_plane

    vertices = floats(mesh.vertices)
    faces = mesh.faces
    for start, end in zip(piece, np.roll(piece, -1, axis=0), strict=True):
        inward = floats([start[1] - end[1], end[0] - start[0], 0.0]) / np.linalg.norm(end - start)
        vertices, faces = slice_faces_plane(vertices, faces, inward, np.append(start, 0.0))[:2]
    return vertices


def _has_volume(vertices: Floats) -> bool:
    return len(vertices) > 3 and np.linalg.matrix_rank(vertices - vertices[0], tol=_TUNING.flat_tolerance) == 3


def _hull(points: Floats) -> Floats:
    from scipy.spatial import ConvexHull

    return points[ConvexHull(points).vertices]
