"""From segments to fitted objects: puts together what an occluder has split, and finds the stacks."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import shapely

from ...world.geometry.shapes import Cylinder, Shape
from ..cloud.points import Voxels
from ..segmentation.segments import Segment, hull_of, span_of
from ..segmentation.touching import separate_touching
from ..visibility.free_space import FreeSpace
from .fitting import fit_object
from .tracker import Sighting

_MIN_HEIGHT = 0.015
_MAX_BRIDGE = 0.25
_SOLID = 0.02


def find_objects(
    voxels: Voxels,
    segments: list[Segment],
    height: float,
    sight: FreeSpace,
    known: Sequence[Shape],
    earlier: Sequence[Shape],
) -> list[Sighting]:
    """Lower objects come before those that rest on them. `earlier` holds the shapes in the last cloud."""
    parts = [segment.rows for segment in segments]
    parts = [part for part in parts if span_of(voxels.points[part])[1] > height + _MIN_HEIGHT]
    sightings: list[Sighting] = []
    for part in sorted(parts, key=lambda part: span_of(voxels.points[part])[1]):
        below = _support_of(voxels[part], sightings, height, sight)
        bottom = below.bottom + below.fit.shape.height if below else height
        sightings.append(Sighting(fit_object(voxels[part], bottom, sight, known), bottom, part, below))
    while merged := _merge_once(voxels, sightings, sight, known):
        sightings = merged
    return separate_touching(voxels, sightings, sight, known, earlier)


def _support_of(part: Voxels, lower: list[Sighting], height: float, sight: FreeSpace) -> Sighting | None:
    """An object that has another's top for its floor. One that is merely behind the other shares no ground."""
    hull, (low, high) = hull_of(part.points), span_of(part.points)
    best, most = None, 0.15
    for other in lower:
        top = other.bottom + other.fit.shape.height
        if top - 0.02 < low and top < high - 0.008:
            share = shapely.contains_xy(other.fit.footprint, *part.points[:, :2].T).mean()
            if share > most or (best and share > 0.15 and top > best.bottom + best.fit.shape.height):
                best, most = other, share
    if best is None and low > height + 0.03:
        under = np.column_stack([part.points[::5, :2], np.full(len(part.points[::5]), (height + low) / 2)])
        touching = [other for other in lower if other.fit.footprint.distance(hull) < 0.015]
        if touching and sight.is_empty(under).mean() > 0.3:  # It bridges a gap, or leans.
            best = max(touching, key=lambda other: -abs(other.bottom + other.fit.shape.height - low))
    if best is not None and best.bottom + best.fit.shape.height > high - 0.008:
        return None
    return best


def _merge_once(
    voxels: Voxels, sightings: list[Sighting], sight: FreeSpace, known: Sequence[Shape]
) -> list[Sighting] | None:
    bearing = {id(other.rests_on) for other in sightings}
    for a, b in combinations(sightings, 2):
        if a.rests_on is not b.rests_on or id(a) in bearing or id(b) in bearing or not _may_be_one(voxels, a, b, sight):
            continue
        if _are_two(a, b, sightings):
            continue
        rows = np.concatenate([a.voxels, b.voxels])
        fit = fit_object(voxels[rows], a.bottom, sight, known)
        if fit.is_good and fit.misfit < a.fit.misfit + b.fit.misfit + 4:
            return [Sighting(fit, a.bottom, rows, a.rests_on) if s is a else s for s in sightings if s is not b]
    return None


def _are_two(a: Sighting, b: Sighting, everything: list[Sighting]) -> bool:
    """They stand apart, and each is a known object or a plain one stands between them."""
    if a.fit.footprint.intersects(b.fit.footprint):
        return False
    line = shapely.LineString([a.fit.footprint.centroid, b.fit.footprint.centroid]).difference(
        a.fit.footprint | b.fit.footprint
    )
    others = (seen.fit for seen in everything if seen not in (a, b) and seen.rests_on is a.rests_on)
    return (a.fit.is_known and b.fit.is_known) or any(
        fit.is_plain and fit.footprint.intersection(line).length > _SOLID for fit in others
    )


def _may_be_one(voxels: Voxels, a: Sighting, b: Sighting, sight: FreeSpace) -> bool:
    """They claim the same ground, or have one height and nothing was seen through the space between them."""
    first, second = a.fit.footprint, b.fit.footprint
    if first.intersection(second).area > 0.15 * min(first.area, second.area):
        return True
    # Nothing is seen between two cans that touch, either.
    if first.distance(second) < 0.005 and all(isinstance(s.fit.shape, Cylinder) and s.fit.is_good for s in (a, b)):
        return False
    if first.distance(second) > _MAX_BRIDGE or abs(a.fit.shape.height - b.fit.shape.height) > 0.01:
        return False
    ends = [voxels.points[seen.voxels, :2].mean(axis=0) for seen in (a, b)]
    between = np.column_stack([np.linspace(ends[0], ends[1], 40), np.full(40, a.bottom + a.fit.shape.height - 0.008)])
    return not sight.is_empty(between).any()
