"""Covers the surfaces of links and held objects with spheres, for collision checks."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ..description.solids import Solid


@dataclass(frozen=True)
class _Tuning:
    """The numbers that trade the time to cover a solid against how few spheres it gets."""

    surface_samples: int = 4000
    """About how many points stand for a solid's surface."""
    min_spacing: float = 0.002
    """m. The least distance between those points, so that a small solid gets fewer."""
    on_face: float = 0.3
    """A point within this share of the spacing from a face takes part of its inward direction from that face."""
    max_candidate_lines: int = 600
    """From at most this many surface points a line of candidate centres runs inwards."""
    candidate_depths: tuple[float, ...] = (0.5, 0.75, 1.0, 1.41)
    """How far along such a line candidates lie, in depths of the solid's middle. From an edge, √2 leads there."""
    slack: float = 0.2
    """The share of the spacing by which a point must be inside a sphere, so as to cover the surface between points."""
    least_cell: float = 0.012
    """m. The points of a held object share a sphere with the others in a cube of this size."""
    most_cells: int = 400
    """The cubes are larger where that would take many more spheres than this."""


_TUNING = _Tuning()


def cover_solid(solid: Solid, bulge: float) -> Floats:
    """Return few spheres that together enclose a solid's surface.

    Args:
        solid: The convex solid to cover.
        bulge: How far a sphere may stand out of the solid, in metres.

    Returns:
        `(spheres, 5)` in metres: x, y, z in the link's frame, radius and bulge.
    """
    from scipy.spatial import ConvexHull, distance  # Slow to import, and needed only to fill a cache.

    if solid.kind == "sphere":
        return floats([[*solid.origin[:3, 3], solid.size[0], 0.0]])
    hull = ConvexHull(solid.hull_points())
    planes = np.unique(hull.equations.round(9), axis=0)
    spacing = max(np.sqrt(hull.area / _TUNING.surface_samples), _TUNING.min_spacing)
    surface = solid.surface_points(spacing)

    centres = np.concatenate([_inner_candidates(surface, planes, spacing, bulge), hull.points[hull.vertices]])
    radii = bulge - _plane_distances(centres, planes).max(axis=1)
    covers = distance.cdist(surface, centres) <= radii - _TUNING.slack * spacing
    chosen, uncovered = _greedy_cover(covers)

    rows = [(*centres[i], radii[i], bulge) for i in chosen]
    rows += [(*point, bulge, bulge) for point in surface[uncovered]]
    return floats(rows)


def _plane_distances(points: Floats, planes: Floats) -> Floats:
    """Return how far each point is outside each face of a hull, `(..., planes)`; negative on the inner side."""
    return points @ planes[:, :3].T + planes[:, 3]


def _inner_candidates(surface: Floats, planes: Floats, spacing: float, bulge: float) -> Floats:
    """Return candidate centres on lines inwards from the surface, as deep as the medial axis and part of the way."""
    on_faces = _plane_distances(surface, planes) > -_TUNING.on_face * spacing
    inward = -(on_faces @ planes[:, :3])
    inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-12

    middle_depth = -_plane_distances(surface.mean(axis=0), planes).max()
    depths = np.array([bulge, 2 * bulge, *(middle_depth * np.array(_TUNING.candidate_depths))])
    stride = len(surface) // _TUNING.max_candidate_lines + 1
    return (surface[::stride, None] + inward[::stride, None] * depths[:, None]).reshape(-1, 3)


def _greedy_cover(covers: Bools) -> tuple[list[int], Bools]:
    """Solve a set cover greedily, given `(points, candidates)`. Return those chosen, and the points left uncovered."""
    chosen = []
    uncovered = np.ones(len(covers), bool)
    gains = covers.sum(axis=0, dtype=np.int32)
    while gains.max() > 0:
        chosen.append(int(gains.argmax()))
        newly_covered = uncovered & covers[:, chosen[-1]]
        gains -= covers[newly_covered].sum(axis=0, dtype=np.int32)
        uncovered &= ~newly_covered
    return chosen, uncovered


def cover_prism(outline: Floats, bottom: float, top: float, spacing: float = 0.02) -> Floats:
    """Return small spheres centred on the sides and ends of an upright convex prism.

    Args:
        outline: `(corners, 2)`: the prism's cross-section, in metres.
        bottom: The z of its lower end.
        top: The z of its upper end.
        spacing: The most that neighbouring spheres are apart, in metres.

    Returns:
        `(spheres, 5)` in metres: x, y, z in the outline's frame, radius and bulge.
    """
    middle = outline.mean(axis=0)
    closed = np.concatenate([outline, outline[:1]])
    arc_lengths = np.concatenate([[0.0], np.hypot(*np.diff(closed, axis=0).T).cumsum()])
    perimeter = arc_lengths[-1]

    # Points lie on copies of the outline, scaled from its middle out to full size.
    rings = int(np.hypot(*(outline - middle).T).max() / spacing) + 1
    scales = np.arange(rings + 1) / rings
    counts = (perimeter * np.arange(rings + 1) / rings / spacing).astype(int) + 1
    marks = np.concatenate([np.arange(count) * perimeter / count for count in counts])
    points = np.stack([np.interp(marks, arc_lengths, closed[:, axis]) for axis in range(2)], axis=1)
    points = middle + (points - middle) * scales.repeat(counts)[:, None]

    # The outermost ring is repeated up the sides, and the others fill the two ends.
    cap = points[: -counts[-1]]
    side = points[-counts[-1] :]
    levels = np.linspace(bottom, top, int((top - bottom) / spacing) + 2)
    radius = spacing / np.sqrt(2)  # Half the diagonal of a cell. Centred on the surface, a sphere bulges by as much.
    rows = np.full((len(side) * len(levels) + 2 * len(cap), 5), radius)
    rows[:, :2] = np.concatenate([np.tile(side, (len(levels), 1)), cap, cap])
    rows[:, 2] = np.concatenate([levels.repeat(len(side)), np.repeat([bottom, top], len(cap))])
    return rows


def cover_points(points: Floats, spacing: float) -> tuple[Floats, Ints]:
    """Return small spheres that hold a surface of any shape, given `(points, 3)` on it that are `spacing` metres apart.

    Returns:
        `(spheres, 5)` in metres: x, y, z in the points' frame, radius and bulge; and the sphere that holds each point.
    """
    cell = max(_TUNING.least_cell, spacing * np.sqrt(len(points) / _TUNING.most_cells))
    cells = np.unique(np.floor(points / cell), axis=0, return_inverse=True)[1].ravel()
    centres = np.column_stack([np.bincount(cells, column) for column in points.T]) / np.bincount(cells)[:, None]
    radii = np.zeros(len(centres))
    np.maximum.at(radii, cells, np.linalg.norm(points - centres[cells], axis=1) + spacing / 2)
    return np.column_stack([centres, radii, radii]), cells
