"""Objects as physics engines want them: convex pieces, and an inertia."""

from itertools import pairwise

import numpy as np
import shapely

from ..support.arrays import Floats, floats
from ..world.geometry.polygons import coarsen, convex_pieces, corners
from ..world.geometry.shapes import Mesh, Shape


def convex_solids(shape: Shape) -> list[Floats]:
    """Point sets in the shape's frame whose hulls together make the shape."""
    pieces = convex_pieces(shape.polygon)
    if not isinstance(shape, Mesh):
        return [
            np.concatenate([np.pad(piece, ((0, 0), (0, 1)), constant_values=z) for z in (0.0, shape.height)])
            for piece in pieces
        ]
    if shape.polygon.area > 0.97 * shape.polygon.convex_hull.area:
        return [_hull(shape.vertices)]
    from trimesh.intersections import slice_faces_plane

    solids = []
    for piece in pieces:
        vertices = floats(shape.vertices)
        faces = shape.faces
        for start, end in zip(piece, np.roll(piece, -1, axis=0), strict=True):
            inward = floats([start[1] - end[1], end[0] - start[0], 0.0]) / np.linalg.norm(end - start)
            vertices, faces = slice_faces_plane(vertices, faces, inward, np.append(start, 0.0))[:2]
        if len(vertices) > 3 and np.linalg.matrix_rank(vertices - vertices[0], tol=1e-4) == 3:
            solids.append(_hull(vertices))
    return solids


def box_cover(shape: Shape) -> list[tuple[float, ...]]:
    """x, y, yaw, length and depth of rectangles inside the outline that together have its edges, to a millimetre.

    Along each edge lies the deepest rectangle that fits. What is left of the edge at a sharp corner gets another.
    """
    outline = coarsen(shape.polygon, 0.0005, 48)
    room = outline.buffer(0.0005)
    points = corners(outline)
    boxes: list[tuple[float, ...]] = []
    shapely.prepare(room)
    depths = np.geomspace(0.001, 2 * shape.bounding_radius, 40)
    waiting = list(zip(points, np.roll(points, -1, axis=0), strict=True))
    while waiting:
        start, end = waiting.pop()
        length = float(np.linalg.norm(end - start))
        inward = floats([start[1] - end[1], end[0] - start[0]]) / length
        rectangles = [[start, end, end + depth * inward, start + depth * inward] for depth in depths]
        fitting = depths[shapely.contains(room, shapely.polygons(rectangles))]
        if fitting.max(initial=0.0) < 0.1 * length and length > 0.01:
            cuts = start + np.outer([0.0, 0.2, 0.8, 1.0], end - start)
            waiting += list(pairwise(cuts))
            continue
        depth = fitting.max(initial=depths[0])
        x, y = (start + end + depth * inward) / 2
        boxes.append((x, y, float(np.arctan2(-inward[0], inward[1])), length, depth))
    return boxes


def _hull(points: Floats) -> Floats:
    from scipy.spatial import ConvexHull

    return points[ConvexHull(points).vertices]


def inertia(shape: Shape, mass: float) -> Floats:
    """About the centre of mass, for the uniform prism of the shape's outline."""
    a = corners(shape.polygon) - shape.centre
    b = np.roll(a, -1, axis=0)
    cross = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    moments = np.zeros((3, 3))
    moments[:2, :2] = sum(np.einsum("n,ni,nj->ij", cross, v, v) for v in (a, b, a + b)) / (12 * cross.sum())
    moments[2, 2] = shape.height**2 / 12
    return mass * (np.trace(moments) * np.eye(3) - moments)
