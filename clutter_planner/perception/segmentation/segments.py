"""Splits what stands on the surface into objects.

An object is roughly convex, so the cloud is cut at gaps and concave creases. Pieces that share the same
ground and height are put together again, and those that meet only at a waist are taken apart.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints
from ...support.threads import thread_count
from ..cloud.points import VOXEL, Voxels

MIN_VOXELS = 14
_NEIGHBOURS = 12
_CREASE = 0.25
CELL = 0.003
_WAIST = 0.62
_SEAM = 0.012
_STRIP_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Segment:
    """The voxels of what is taken to be one object."""

    rows: Ints
    """Its rows in the voxels that were segmented."""
    single: float = 1.0
    """The chance that it is exactly one whole object."""
    given: bool = False
    """Whether it comes from a user's mask, and so must be neither split nor joined."""


def cut_at_creases(voxels: Voxels) -> list[Ints]:
    if len(voxels) <= _NEIGHBOURS:
        return []
    points, normals = voxels.points, voxels.normals
    tree = cKDTree(points)
    distances, neighbours = (column[:, 1:] for column in tree.query(points, _NEIGHBOURS + 1, workers=thread_count()))
    linked = distances < np.maximum(1.9 * VOXEL, 2.6 * voxels.spacing)[:, None]
    offsets = (points[neighbours] - points[:, None]) / (distances[..., None] + 1e-9)
    # Normals that lean towards each other across a step mean a valley.
    closing = np.where(linked, -((normals[neighbours] - normals[:, None]) * offsets).sum(axis=-1), 0.0)
    valley = np.sort(closing, axis=1)[:, -3:].mean(axis=1)
    smooth = valley < _CREASE
    linked &= smooth[:, None] & smooth[neighbours]
    rows = np.nonzero(linked)[0]
    graph = coo_matrix((np.ones(len(rows), bool), (rows, neighbours[linked])), shape=(len(points),) * 2)
    labels = connected_components(graph, directed=False)[1]
    kept = np.bincount(labels)[labels] >= MIN_VOXELS
    if not kept.any():
        return []
    gaps, nearest = cKDTree(points[kept]).query(points, distance_upper_bound=0.02)
    labels = np.where(np.isfinite(gaps), labels[kept][nearest.clip(max=kept.sum() - 1)], -1)
    return [np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])]


def hull_of(points: Floats) -> shapely.Polygon:
    return shapely.LineString(points[:, :2]).convex_hull.buffer(0.001, quad_segs=1)


def span_of(points: Floats) -> tuple[float, float]:
    low, high = np.percentile(points[:, 2], (3, 97))
    return float(low), float(high)


def join_parts(voxels: Voxels, segments: list[Ints]) -> list[Ints]:
    """Joins a bowl's inside to its outside, a side to its top, and a bottle's neck to its body."""
    wholes: list[tuple[Ints, shapely.Polygon, tuple[float, float]]] = []
    waiting = sorted(segments, key=len)
    while waiting:
        part = waiting.pop()
        hull, (low, high) = hull_of(voxels.points[part]), span_of(voxels.points[part])
        for index, (whole, other, (bottom, top)) in enumerate(wholes):
            apart = hull.distance(other)
            if apart > 0.06:
                continue
            hollow = abs(high - top) < 0.02 and (
                _is_inside_of(voxels[part], voxels[whole], apart) or _is_inside_of(voxels[whole], voxels[part], apart)
            )
            (small, small_high), (large, large_high) = sorted(((part, high), (whole, top)), key=lambda p: len(p[0]))
            ground = (hull if large is part else other).buffer(0.006)
            within = shapely.contains_xy(ground, *voxels.points[small, :2].T).mean()
            gap = _widest_gap(voxels.points[small], ground) if small_high < large_high else _SEAM
            beside = min(high, top) - max(low, bottom) > -gap and small_high < large_high + 0.012
            resting = max(low, bottom) > min(high, top) - 0.012 and abs(high - top) > 0.015
            is_neck = within > 0.9 and np.ptp(voxels.points[small, :2], axis=0).max() < 0.045
            if (within > 0.6 and beside and not (resting and small_high > large_high)) or is_neck or hollow:
                del wholes[index]
                waiting.append(np.concatenate([whole, part]))
                break
        else:
            wholes.append((part, hull, (low, high)))
    return [whole for whole, _, _ in wholes]


def _widest_gap(lower: Floats, ground: shapely.Polygon) -> float:
    """How far under an object's other points, which cover `ground`, these may be and still belong to it.

    A side that is seen nearly edge on comes as strips, one for each row of pixels, and any of them may be lost.
    """
    if not _is_strip(lower):
        return _SEAM
    is_flush = np.percentile(shapely.distance(ground.exterior, shapely.points(lower[:, :2])), 90) < _SEAM
    return np.inf if is_flush else _STRIP_GAP


def _is_strip(points: Floats) -> bool:
    """Whether it shows no top of its own."""
    cover = np.unique(np.floor(points[:, :2] / VOXEL).astype(int), axis=0)
    return bool(len(cover) * VOXEL < 3 * np.ptp(points[:, :2], axis=0).sum())


def _is_inside_of(far: Voxels, near: Voxels, apart: float) -> bool:
    """Whether `far` is the inner wall of a cup or bowl whose outer wall is `near`: it curves round it."""
    wall = far[np.abs(far.normals[:, 2]) < 0.85]
    if len(wall) < MIN_VOXELS:
        return False
    facing = wall.normals[:, :2] / np.linalg.norm(wall.normals[:, :2], axis=1, keepdims=True)
    middle, width = wall.points[:, :2].mean(axis=0), np.ptp(wall.points[:, :2], axis=0).max()
    curls = ((wall.points[:, :2] - middle) * (facing - facing.mean(axis=0))).sum(axis=1).mean() < -0.04 * width
    towards = (near.points[:, :2].mean(axis=0) - middle) @ facing.mean(axis=0) > 0
    return bool(curls and towards and apart < 0.5 * width and np.ptp(near.points[:, :2], axis=0).max() < 1.7 * width)


def ground_cover(points: Floats, margin: float, closing: int, hollows: bool = True) -> tuple[Bools, Floats]:
    """The ground under the points, with gaps and perhaps hollows filled, as a grid; and the grid's corner."""
    corner = points[:, :2].min(axis=0) - margin
    cells = np.rint((points[:, :2] - corner) / CELL).astype(int)
    grid = np.zeros(cells.max(axis=0) + round(margin / CELL) + 1, bool)
    grid[tuple(cells.T)] = True
    grown = ndimage.distance_transform_edt(~grid) <= closing
    grown = ndimage.binary_fill_holes(grown) if hollows else grown
    return (ndimage.distance_transform_edt(grown) > closing - 0.5) | grid, corner


def split_at_waists(points: Floats) -> list[Ints]:
    """Objects of one height that touch show no crease on top, but from above they meet at a waist."""
    # Three or more enclose a hole, which must not be filled as the hollow of a cup is.
    cover, corner = ground_cover(points, 0.015, 2, hollows=False)
    parts = _split(points, cover, corner)
    if len(parts) < 3 and (ndimage.binary_fill_holes(cover) != cover).any():
        parts = _split(points, *ground_cover(points, 0.015, 2))
    return parts if len(parts) < 2 else [part[rows] for part in parts for rows in split_at_waists(points[part])]


def _split(points: Floats, cover: Bools, corner: Floats) -> list[Ints]:
    depth = ndimage.distance_transform_edt(cover)
    cores, count = ndimage.label(depth > _WAIST * depth.max())
    peaks = ndimage.maximum(depth, cores, np.arange(1, count + 1)) if count > 1 else np.zeros(0)
    real = 1 + np.flatnonzero((peaks > 0.8 * depth.max()) & (peaks * CELL > 0.015))
    if len(real) < 2:
        return [np.arange(len(points))]
    nearest = ndimage.distance_transform_edt(~np.isin(cores, real), return_indices=True)[1]
    owners = cores[tuple(nearest)][tuple(np.rint((points[:, :2] - corner) / CELL).astype(int).T)]
    return [np.flatnonzero(owners == core) for core in np.unique(owners)]


def cell_centres(shape: tuple[int, ...], corner: Floats) -> Floats:
    return corner + CELL * np.moveaxis(np.indices(shape), 0, -1)
