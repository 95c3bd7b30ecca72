"""Covers a completed set of points with a few convex parts, which leave out the space that was seen to be empty."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ...robot.description.solids import rotation
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inner_kernel
from ...world.geometry.mesh_shapes import Solid
from ...world.geometry.meshes import hull_mesh
from ...world.geometry.poses import Pose, invert, transform_points
from .observation import Observation


@dataclass(frozen=True)
class _Tuning:
    """How many parts there may be, and what is worth another."""

    max_parts: int = 10
    """Enough for the walls and the floor of a tray."""
    probes: int = 2500
    """The number of points, spread over the object's bounding box, at which empty space is looked for."""
    most_empty: int = 150
    """The most empty probes that a cut is chosen by."""
    least_gain: float = 0.015
    """The share of the whole hull that a cut must show to be empty."""
    hollow_share: float = 0.08
    """A part that holds this share of the whole hull in empty space is cut even for no gain, as a ring must be."""
    cuts: int = 12
    """The number of slices that a part is divided into along each direction, to try a cut between each two."""
    tolerance: float = 0.001
    """m. A hull leaves out the corners that stand out less than this."""
    max_corners: int = 60
    """No more corners are added to a hull that has this many."""
    thickness: float = 0.003
    """m. A part is at least this thick, since one face of a thing may be all that was seen."""


_TUNING = _Tuning()
_AXES = floats([axis for axis in product((-1, 0, 1), repeat=3) if any(axis)])
"""The directions of the faces, edges and corners of a cube."""
_FLAT_AXES = floats([(np.cos(angle), np.sin(angle), 0) for angle in np.arange(24) * np.pi / 12])
"""Level directions, 15° apart."""
_BOUNDS = np.vstack([_AXES[_AXES[:, 2] != 0], _FLAT_AXES])
"""The directions in which a part's extent stands for its hull while a cut is chosen."""
_CUTS = np.vstack([_FLAT_AXES[[0, 6]], (0, 0, 1), _FLAT_AXES[[2, 4, 8, 10]]])
"""The normals of the cuts that are tried, in the frame of the object's bounding rectangle. The first wins a tie."""


class Part(NamedTuple):
    """A closed mesh in the base frame."""

    vertices: Floats
    """`(vertices, 3)` points (m)."""
    faces: Ints
    """`(triangles, 3)` indices into `vertices`, anticlockwise from outside."""
    doubts: Floats
    """`(vertices,)` standard deviations (m) of where the surface really is."""


def solid_of(parts: Sequence[Part], pose: Pose) -> Solid:
    """Return the parts as one shape, whose frame has the given pose in the base frame."""
    firsts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    vertices = np.vstack([part.vertices for part in parts])
    vertices[:, :2] = transform_points(invert(pose), vertices)
    faces = np.vstack([part.faces + first for part, first in zip(parts, firsts, strict=False)])
    return Solid(vertices.round(5), faces, np.concatenate([part.doubts for part in parts]).round(4))


def convex_parts(seen: Observation, points: Floats, doubts: Floats) -> list[Part]:
    """Return convex parts that hold `(points, 3)` in the base frame, given the doubt (m) about each point."""
    turn = rotation((0, 0, 1), seen.heading)[:3, :3]
    local = points @ turn
    solid, sources = _thickened(local)
    hull = ConvexHull(solid)
    outer = np.unique(sources[hull.vertices])
    probes = np.random.default_rng(0).uniform(local[outer].min(axis=0), local[outer].max(axis=0), (_TUNING.probes, 3))
    probes = probes[seen.is_empty(probes @ turn.T)]
    held = _TUNING.probes * hull.volume / np.ptp(solid[hull.vertices], axis=0).prod()
    least = max(_TUNING.least_gain * held, 4)

    waiting = [(np.arange(len(points)), probes[_is_inside(solid[hull.vertices], probes)])]
    done: list[Ints] = []
    while waiting:
        waiting.sort(key=lambda entry: len(entry[1]))
        rows, empty = waiting.pop()
        halves = []
        if len(empty) > least and len(done) + len(waiting) + 2 <= _TUNING.max_parts:
            must = len(empty) > _TUNING.hollow_share * held
            halves = [rows[half] for half in _best_cut(local[rows], empty, least, seen.spacing, must)]
        waiting += [(half, empty[_is_inside(local[half], empty)]) for half in halves]
        if not halves:
            done.append(rows)
    return [hull_part(points[rows], doubts[rows]) for rows in done]


def hull_part(points: Floats, doubts: Floats) -> Part:
    """Return the convex hull of any `(points, 3)`, with few corners, given the doubt (m) about each point."""
    points, rows = _thickened(points)
    outer = ConvexHull(points).vertices
    candidates = points[outer]
    kept = np.arange(len(outer))
    if len(outer) > len(_AXES):
        kept = _few_corners(candidates)
    mesh = hull_mesh(candidates[kept])
    used, faces = np.unique(mesh.faces, return_inverse=True)
    return Part(mesh.vertices[used], faces.reshape(-1, 3), doubts[rows[outer[kept[used]]]])


def _thickened(points: Floats) -> tuple[Floats, Ints]:
    """Return points that span a volume, and for each the row of the given point that it comes from."""
    rows = np.arange(len(points))
    centred = points - np.einsum("pi->i", points) / len(points)
    for axis in np.linalg.eigh(centred.T @ centred)[1].T:
        if np.ptp(points @ axis) < _TUNING.thickness:
            points = np.vstack([points - axis * _TUNING.thickness / 2, points + axis * _TUNING.thickness / 2])
            rows = np.tile(rows, 2)
    return points, rows


def _few_corners(points: Floats) -> Ints:
    """Return the rows of few of a hull's corners, whose own hull is nearly the same."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    kept = np.unique([*(centred @ axes / np.sqrt(variances) @ _AXES.T).argmax(axis=0), points[:, 2].argmin()])
    while len(kept) < _TUNING.max_corners:
        planes = ConvexHull(points[kept], qhull_options="QJ").equations
        rises = points @ planes[:, :3].T + planes[:, 3]
        farthest = rises.argmax(axis=0)[rises.max(axis=0) > _TUNING.tolerance]
        if not len(farthest):
            break
        kept = np.union1d(kept, farthest)
    return kept


def _is_inside(points: Floats, probes: Floats) -> Bools:
    """Return which probes are in the convex hull of the points, by more than its tolerance."""
    planes = ConvexHull(_thickened(points)[0]).equations
    return (probes @ planes[:, :3].T + planes[:, 3] < -_TUNING.tolerance).all(axis=1)


def _best_cut(points: Floats, empty: Floats, least: float, spacing: float, must: bool) -> list[Bools]:
    """Return which points are on each side of the plane that leaves the fewest empty probes in the two hulls.

    Args:
        points: A part's `(points, 3)`, in the frame of the object's bounding rectangle.
        empty: The `(probes, 3)` in its hull that were seen to be empty.
        least: The number of probes that a cut must free. If none does, the list is empty.
        spacing: The distance (m) between points. The two sides overlap by this, so that no gap opens between them.
        must: Whether to cut through the middle of the empty space if no cut frees enough.
    """
    sample = empty[: _TUNING.most_empty]
    reaches = (points @ _BOUNDS.T).astype(np.float32)
    probes = (sample @ _BOUNDS.T + _TUNING.tolerance).astype(np.float32)
    fewest = len(sample) * (1 - least / len(empty))
    best = None
    for normal in _CUTS:
        along = points @ normal
        places = np.linspace(along.min(), along.max(), _TUNING.cuts + 1)[1:-1]
        # For each point, the first cut that it is before, and the number of those that it is after.
        firsts = np.searchsorted(places + spacing / 2, along, side="right")
        counts = np.searchsorted(places - spacing / 2, along, side="right")
        ends = np.bincount(firsts, minlength=_TUNING.cuts).cumsum()[:-1]
        starts = np.bincount(counts, minlength=_TUNING.cuts).cumsum()[:-1]
        before = np.maximum.accumulate(_greatest(reaches, firsts))[:-1]
        after = np.maximum.accumulate(_greatest(reaches, counts)[::-1])[-2::-1]
        left = ((probes < before[:, None]).all(axis=2) | (probes < after[:, None]).all(axis=2)).sum(axis=1)
        # A cut where there are no points would lose what an occluder hides.
        left[(ends - starts < 3) | (ends == len(points)) | (starts == 0)] = len(sample)
        if left.min() < fewest:
            fewest = left.min() - 0.02 * len(sample)
            best = normal, places[left.argmin()]
    if best is None and must:
        normal = np.eye(3)[np.ptp(empty[:, :2], axis=0).argmax()]
        best = normal, empty.mean(axis=0) @ normal
    if best is None:
        return []
    along = points @ best[0] - best[1]
    halves = [along < spacing / 2, along > -spacing / 2]
    return halves if (halves[0] & halves[1]).any() and not any(half.all() for half in halves) else []


def _greatest(reaches: Floats, slices: Ints) -> Floats:
    """Return `(cuts, directions)`: the greatest of `(points, directions)` in each slice, or far less if it is empty."""
    greatest = np.full((_TUNING.cuts, reaches.shape[1]), -1e6, reaches.dtype)
    _raise_to(greatest, slices, reaches)
    return greatest


@inner_kernel
def _raise_to(greatest: Floats, rows: Ints, values: Floats) -> None:
    """Do what `np.maximum.at` does, which is slow on rows."""
    for i in range(len(values)):
        for j in range(values.shape[1]):
            greatest[rows[i], j] = max(greatest[rows[i], j], values[i, j])
