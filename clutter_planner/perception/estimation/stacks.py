"""Finds what each object rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from ...support.arrays import Bools, Floats
from ..cloud.points import Voxels
from ..segmentation.segments import hull_of
from ..visibility.free_space import FreeSpace
from .fit import Fit, Sighting
from .observation import Observation, thinned, without_outliers


@dataclass(frozen=True)
class _Tuning:
    """When one object is over another."""

    points: int = 200
    """The most points of an object that are tested."""
    inset: float = 0.006
    """m. A point is over an object only this far inside its outline, so that neighbours that touch are no stack."""
    depth: float = 0.005
    """m. A point that is less than this under an object's top may be on it."""
    least_points: int = 4
    """The fewest points that are over what was seen of an object and make a stack."""
    guessed_share: float = 0.25
    """The share of the points that make a stack if they are only over an object's guessed back."""
    contact: float = 0.012
    """m. Two surfaces that are nearer than this may touch."""


_TUNING = _Tuning()


def observe(voxels: Voxels, sight: FreeSpace, height: float, others: Sequence[Sighting]) -> Observation:
    """Return an object's points with what they are over: the surface at `height` (m), or some of the other objects."""
    voxels = without_outliers(voxels)
    points = voxels.points[thinned(len(voxels), _TUNING.points)]
    under = [other.fit for other in others if _points_over(points, other).any()]
    if not under:
        return Observation(voxels, sight, height)

    ground = partial(_ground, under)
    levels = ground(points)
    is_over = np.isfinite(levels)
    lowest = float(np.percentile(voxels.points[:, 2], 1))
    level = float(np.median(levels[is_over]))
    # What has its middle beside its supports, or reaches down past them, stands on something lower and only leans.
    is_borne = hull_of(points[is_over]).distance(hull_of(points).centroid) < _TUNING.contact
    if not is_borne or lowest < level - _TUNING.contact:
        level = float(np.median(levels[points[:, 2] < points[:, 2].min() + _TUNING.contact].clip(min=height)))
    return Observation(voxels, sight, max(min(level, lowest), height), ground)


def is_over(upper: Sighting, lower: Sighting) -> bool:
    """Return whether some of one object's points were seen above another."""
    return bool(_points_over(_test_points(upper), lower).any())


def rests_on(upper: Sighting, lower: Sighting) -> bool:
    """Return whether one object lies on, leans on or lies in another. A rim that only overhangs it does not."""
    points = _test_points(upper)
    points = points[_points_over(points, lower)]
    if not len(points):
        return False
    gaps = np.minimum(upper.fit.heights_at(points)[0], points[:, 2]) - lower.fit.heights_at(points)[1]
    return bool(gaps.min() < _TUNING.contact)


def nearest_touching(upper: Sighting, others: Sequence[Sighting]) -> Sighting | None:
    """Return what must hold up a raised object that is over nothing: the nearest that reaches its height."""
    beside = [other for other in others if other.fit.bottom < upper.fit.bottom < other.fit.top + _TUNING.contact]
    nearest = min(beside, key=lambda other: other.fit.footprint.distance(upper.fit.footprint), default=None)
    return nearest if nearest and nearest.fit.footprint.distance(upper.fit.footprint) < _TUNING.contact else None


def _test_points(seen: Sighting) -> Floats:
    return seen.measured.points[thinned(len(seen.measured), _TUNING.points)]


def _ground(fits: Sequence[Fit], points: Floats) -> Floats:
    """Return the height of the highest of the fits under each of `(points, 2 or more)`, or -inf beside them."""
    return np.max([fit.heights_at(points)[1] for fit in fits], axis=0)


def _points_over(points: Floats, lower: Sighting) -> Bools:
    """Return which of an object's `(points, 3)` are above another object: none, unless they are enough for a stack."""
    none = np.zeros(len(points), bool)
    footprint = lower.fit.footprint
    if not shapely.contains_xy(footprint, points[:, 0], points[:, 1]).any():
        return none
    inset = min(_TUNING.inset, lower.fit.shape.width / 4)
    is_within = shapely.contains_xy(footprint.buffer(-inset), points[:, 0], points[:, 1])
    tops = np.full(len(points), -np.inf)
    tops[is_within] = lower.fit.heights_at(points[is_within])[1]
    is_within &= np.isfinite(tops)
    above = is_within & (points[:, 2] > tops - _TUNING.depth)
    # Points that are only level with its top are of a neighbour as tall, and those under it are of one behind it.
    if (
        above & (points[:, 2] > tops + _TUNING.depth)
    ).sum() < _TUNING.least_points or above.sum() < is_within.sum() / 2:
        return none
    is_over_seen = shapely.contains_xy(hull_of(lower.measured.points).buffer(-inset), *points[above, :2].T)
    return above if is_over_seen.sum() >= _TUNING.least_points or above.mean() > _TUNING.guessed_share else none
