"""From segments to fitted objects: puts together what an occluder has split, and finds the stacks."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import shapely

from ..support.arrays import Ints
from ..world.shapes import Box, Cylinder, Prism, Shape
from .cloud import Voxels
from .fitting import HEIGHT_TOLERANCE, Fit, fit_object
from .heaps import split_heap
from .segments import CELL, ground_cover, hull_of, join_parts, span_of, split_at_waists
from .sight import Sight
from .tracker import Sighting, size_change

_MIN_HEIGHT = 0.015
_MAX_BRIDGE = 0.25
_SAME_SIZE = 0.004
_MOST_SHAPES = 4
_LOOSE = 0.9


def find_objects(
    voxels: Voxels, segments: list[Ints], height: float, sight: Sight, known: Sequence[Shape], earlier: Sequence[Shape]
) -> list[Sighting]:
    """Lower objects come before those that rest on them. `earlier` holds the shapes in the last cloud."""
    parts = [whole[rows] for whole in join_parts(voxels, segments) for rows in split_at_waists(voxels.points[whole])]
    parts = [part for part in parts if span_of(voxels.points[part])[1] > height + _MIN_HEIGHT]
    sightings: list[Sighting] = []
    for part in sorted(parts, key=lambda part: span_of(voxels.points[part])[1]):
        below = _support_of(voxels[part], sightings, height, sight)
        bottom = below.bottom + below.fit.shape.height if below else height
        sightings.append(Sighting(fit_object(voxels[part], bottom, sight, known), bottom, part, below))
    while merged := _merge_once(voxels, sightings, sight, known):
        sightings = merged
    familiar = [*known, *earlier, *(seen.fit.shape for seen in sightings if _is_plain(seen.fit))]
    bearing = {id(seen.rests_on) for seen in sightings}
    return [
        one
        for seen in sightings
        for one in ([seen] if id(seen) in bearing else _taken_apart(voxels, seen, sight, known, familiar))
    ]


def _is_plain(fit: Fit) -> bool:
    return fit.is_known or (fit.is_good and not isinstance(fit.shape, Prism))


def _is_loose_box(voxels: Voxels, seen: Sighting) -> bool:
    """Round two cans a box fits well enough, since the camera cannot see into its corners; but they stay bare."""
    if seen.fit.is_known or not isinstance(seen.fit.shape, Box):
        return False
    covered = ground_cover(voxels.points[seen.voxels], 0.015, 3)[0].sum() * CELL**2
    return bool(covered < _LOOSE * seen.fit.footprint.area)


def _taken_apart(
    voxels: Voxels, seen: Sighting, sight: Sight, known: Sequence[Shape], familiar: Sequence[Shape]
) -> list[Sighting]:
    """What has no plain shape of its own may be several objects that have."""
    if seen.rests_on or (_is_plain(seen.fit) and not _is_loose_box(voxels, seen)):
        return [seen]
    shapes: list[Shape] = []
    for shape in familiar:
        is_new = all(type(other) is not type(shape) or size_change(shape, other) > _SAME_SIZE for other in shapes)
        if is_new and abs(shape.height - seen.fit.shape.height) < HEIGHT_TOLERANCE:
            shapes.append(shape)
    parts = [seen.voxels[rows] for rows in split_heap(voxels.points[seen.voxels], shapes[:_MOST_SHAPES])]
    pieces = [Sighting(fit_object(voxels[part], seen.bottom, sight, known), seen.bottom, part) for part in parts]
    return pieces if pieces and all(_is_plain(piece.fit) for piece in pieces) else [seen]


def _support_of(part: Voxels, lower: list[Sighting], height: float, sight: Sight) -> Sighting | None:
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
    voxels: Voxels, sightings: list[Sighting], sight: Sight, known: Sequence[Shape]
) -> list[Sighting] | None:
    bearing = {id(other.rests_on) for other in sightings}
    for a, b in combinations(sightings, 2):
        if a.rests_on is not b.rests_on or id(a) in bearing or id(b) in bearing or not _may_be_one(voxels, a, b, sight):
            continue
        rows = np.concatenate([a.voxels, b.voxels])
        fit = fit_object(voxels[rows], a.bottom, sight, known)
        both_known = a.fit.is_known and b.fit.is_known and a.fit.footprint.distance(b.fit.footprint) > 0
        if fit.is_good and fit.misfit < a.fit.misfit + b.fit.misfit + 4 and not both_known:
            return [Sighting(fit, a.bottom, rows, a.rests_on) if s is a else s for s in sightings if s is not b]
    return None


def _may_be_one(voxels: Voxels, a: Sighting, b: Sighting, sight: Sight) -> bool:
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
