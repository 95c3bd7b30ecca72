"""Covers solids with spheres for collision checks."""

import numpy as np

from ...support.arrays import Floats, floats
from ..description.solids import Solid


def cover_solid(solid: Solid, bulge: float) -> Floats:
    """Rows of x, y, z, radius and bulge that enclose the solid's surface and stand out by `bulge` at most."""
    from scipy.spatial import ConvexHull, distance  # Slow to import, and needed only to fill a cache.

    if solid.kind == "sphere":
        return floats([[*solid.origin[:3, 3], solid.size[0], 0.0]])
    hull = ConvexHull(solid.hull_points())
    spacing = max(np.sqrt(hull.area / 4000), 0.002)
    surface = solid.surface_points(spacing)
    # Candidates lie on lines inwards from the surface, as deep as the medial axis and part of the way there.
    planes = np.unique(hull.equations.round(9), axis=0)
    heights = surface @ planes[:, :3].T + planes[:, 3]
    inward = -((heights > -0.3 * spacing) @ planes[:, :3])
    inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-12
    deepest = -(surface.mean(axis=0) @ planes[:, :3].T + planes[:, 3]).max()
    stride = len(surface) // 600 + 1
    lengths = np.array([bulge, 2 * bulge, *(deepest * np.array([0.5, 0.75, 1.0, 1.41]))])
    centres = (surface[::stride, None] + inward[::stride, None] * lengths[:, None]).reshape(-1, 3)
    centres = np.concatenate([centres, hull.points[hull.vertices]])
    radii = bulge - (centres @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    # The slack covers the surface between the sampled points.
    covers = distance.cdist(centres, surface) <= radii[:, None] - 0.2 * spacing
    chosen = []
    bare = np.ones(len(surface), bool)
    gains = covers.sum(axis=1)
    while gains.max() > 0:
        chosen.append(int(gains.argmax()))
        covered = bare & covers[chosen[-1]]
        gains -= covers[:, covered].sum(axis=1)
        bare &= ~covered
    rows = [(*centres[i], radii[i], bulge) for i in chosen] + [(*point, bulge, bulge) for point in surface[bare]]
    return floats(rows)


def cover_prism(outline: Floats, bottom: float, top: float, spacing: float = 0.02) -> Floats:
    """Small spheres over the sides and ends of a convex prism, in the rows of `cover_solid`."""

    middle = outline.mean(axis=0)
    closed = np.concatenate([outline, outline[:1]])
    along = np.concatenate([[0.0], np.hypot(*np.diff(closed, axis=0).T).cumsum()])
    rings = int(np.hypot(*(outline - middle).T).max() / spacing) + 1
    scales = np.arange(rings + 1) / rings
    counts = (along[-1] * np.arange(rings + 1) / rings / spacing).astype(int) + 1
    marks = np.concatenate([np.arange(count) * along[-1] / count for count in counts])
    points = np.stack([np.interp(marks, along, closed[:, axis]) for axis in range(2)], axis=1)
    points = middle + (points - middle) * scales.repeat(counts)[:, None]
    cap = points[: -counts[-1]]
    side = points[-counts[-1] :]
    levels = np.linspace(bottom, top, int((top - bottom) / spacing) + 2)
    rows = np.full((len(side) * len(levels) + 2 * len(cap), 5), spacing / np.sqrt(2))
    rows[:, :2] = np.concatenate([np.tile(side, (len(levels), 1)), cap, cap])
    rows[:, 2] = np.concatenate([levels.repeat(len(side)), np.repeat([bottom, top], len(cap))])
    return rows
