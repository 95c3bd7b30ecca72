"""Makes segments of the instance masks of a user's own segmenter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...support.arrays import Ints
from ..cloud.points import Voxels, clumps_of
from .segments import Segment

_FRINGE = 0.012
"""m. How far a mask usually falls short of its object's edge, or spills over it."""
_APART = 0.025
"""m. A part of a mask that is further than this from the rest may be something behind its object."""
_SPILL = 0.1
"""Such a part is dropped from the mask if it has less than this share of its voxels, and lies among others."""
_SAME_OBJECT = 0.3
"""The masks of two views are of one object if this share of the smaller lies on the other."""


def masked_segments(voxels: Voxels) -> list[Segment]:
    """Return a segment for each masked object, without what its mask spills onto the things behind."""
    groups: list[Ints] = []
    tree = cKDTree(voxels.points, balanced_tree=False)
    for number in np.unique(voxels.masks[voxels.masks > 0]):
        rows = np.flatnonzero(voxels.masks == number)
        clumps = clumps_of(voxels.points[rows], max(_APART, 4 * voxels.spacing[rows].max()))
        sizes = np.bincount(clumps)
        around = tree.query_ball_point(voxels.points[rows], _FRINGE, return_length=True)
        own = cKDTree(voxels.points[rows]).query_ball_point(voxels.points[rows], _FRINGE, return_length=True)
        is_on_another = np.bincount(clumps, own) < 0.6 * np.bincount(clumps, around)
        rows = rows[~(is_on_another & (sizes < min(_SPILL * len(rows), sizes.max())))[clumps]]
        same = next((index for index, other in enumerate(groups) if _are_one(voxels, rows, other)), None)
        if same is None:
            groups.append(rows)
        else:
            groups[same] = np.concatenate([groups[same], rows])
    return [Segment(rows, given=True) for rows in groups]


def _are_one(voxels: Voxels, rows: Ints, others: Ints) -> bool:
    """Return whether masks are of different views, whose numbers mean nothing to each other, and lie on one object."""
    if (voxels.eyes[others] == voxels.eyes[rows[0]]).all(axis=1).any():
        return False
    small, large = sorted((voxels.points[rows], voxels.points[others]), key=len)
    return bool((cKDTree(large).query(small)[0] < _FRINGE / 2).mean() > _SAME_OBJECT)


def with_fringes(voxels: Voxels, given: Sequence[Segment], found: Sequence[Segment]) -> list[Segment]:
    """Return all the segments, with those found that only fringe the given ones shared out among these."""
    if not given:
        return list(found)
    tree = cKDTree(voxels.points[np.concatenate([segment.rows for segment in given])])
    owners = np.repeat(np.arange(len(given)), [len(segment.rows) for segment in given])
    parts = [[segment.rows] for segment in given]
    others = []
    for segment in found:
        gaps, nearest = tree.query(voxels.points[segment.rows])
        if (gaps < _FRINGE).mean() < 0.8:
            others.append(segment)
            continue
        for owner in np.unique(owners[nearest]):
            parts[owner].append(segment.rows[owners[nearest] == owner])
    return [replace(segment, rows=np.concatenate(rows)) for segment, rows in zip(given, parts, strict=True)] + others
