"""From segments to fitted objects, each on what it rests on."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...world.geometry.shapes import Shape
from ..cloud.points import Voxels, clumps_of
from ..segmentation.mosaic import separate_by_colour
from ..segmentation.segments import MIN_VOXELS, Segment, span_of
from ..segmentation.touching import separate_touching
from ..visibility.free_space import FreeSpace
from .fit import Sighting
from .fitting import FIT_ERRORS, HEIGHT_TOLERANCE, fit_object
from .stacks import is_over, observe

_SAME_GROUND = 0.3
"""Two fits claim the same ground if they share this much of the smaller one's footprint."""
_CLUMP_GAP = 0.02
"""m. Points with a gap this wide between them may be of two objects."""
_LEAST_VIEW = 0.1
"""A camera saw much of an object if it gave this share of its points."""


def find_objects(
    voxels: Voxels,
    segments: list[Segment],
    height: float,
    sight: FreeSpace,
    known: Sequence[Shape],
    earlier: Sequence[Shape],
) -> list[Sighting]:
    """Return a shape for each segment, from the lowest top to the highest.

    Args:
        voxels: What was seen above the surface, in the base frame.
        segments: The voxels of each object.
        height: The height of the surface (m).
        sight: The space that was seen to be empty.
        known: The catalogue's shapes.
        earlier: The shapes in the last cloud, which objects that now touch may have.
    """

    def sighted(segment: Segment, others: Sequence[Sighting]) -> Sighting:
        own = voxels[segment.rows]
        fit = fit_object(observe(own, sight, height, others), known)
        return Sighting(fit, segment.rows, own, height, segment.single, segment.given)

    # What bears an object reaches lower than it does, unless that only leans on it.
    sightings: list[Sighting] = []
    for segment in sorted(segments, key=lambda each: span_of(voxels.points[each.rows])[0]):
        with suppress(*FIT_ERRORS):  # Its points then become an obstacle.
            sightings.append(sighted(segment, sightings))
    for index, seen in enumerate(sightings):
        if any(is_over(seen, later) and not is_over(later, seen) for later in sightings[index + 1 :]):
            others = [other for other in sightings if other is not seen and not is_over(other, seen)]
            sightings[index] = sighted(Segment(seen.voxels, seen.single, seen.given), others)

    # A completed shape may turn out to hold what shows on the other side of an occluder, or to another camera.
    for first, second in combinations(range(len(sightings)), 2):
        one = sightings[first]
        other = sightings[second]
        if len(one.voxels) and len(other.voxels) and _claim_the_same_ground(one, other):
            rest = [seen for seen in sightings if seen not in (one, other) and len(seen.voxels)]
            whole = sighted(Segment(np.concatenate([one.voxels, other.voxels]), max(one.single, other.single)), rest)
            if whole.fit.is_plain or whole.fit.is_hollow or _are_of_two_views(one, other):
                sightings[first] = whole
                sightings[second] = replace(other, voxels=other.voxels[:0])
    sightings = [seen for seen in sightings if len(seen.voxels)]
    sightings = [part for seen in sightings for part in _known_parts(seen, sightings, sighted)] if known else sightings
    sightings.sort(key=lambda seen: seen.fit.top)
    sightings = separate_by_colour(voxels, sightings, sight, known, lambda segment: sighted(segment, ()))
    return separate_touching(voxels, sightings, sight, known, earlier)


def _known_parts(
    seen: Sighting, sightings: Sequence[Sighting], sighted: Callable[[Segment, Sequence[Sighting]], Sighting]
) -> list[Sighting]:
    """Return an odd shape as the separate clumps of its points, if the largest is a known object by itself.

    Segmentation joins what shows on both sides of an occluder, which in a crowd may be two objects. A clump that is too
    small for an object is left out, and so becomes an obstacle.
    """
    if seen.fit.is_plain or seen.fit.is_hollow or seen.given:
        return [seen]
    clumps = clumps_of(seen.measured.points, _CLUMP_GAP)
    sizes = np.bincount(clumps)
    if len(sizes) == 1 or sizes.max() < MIN_VOXELS:
        return [seen]
    others = [other for other in sightings if other is not seen and not is_over(other, seen)]
    with suppress(*FIT_ERRORS):
        main = sighted(Segment(seen.voxels[clumps == sizes.argmax()]), others)
        is_apart = main.fit.is_outside(seen.measured.points, _CLUMP_GAP / 2) & (clumps != sizes.argmax())
        if main.fit.is_known and is_apart.any():
            main = replace(main, voxels=seen.voxels[~is_apart], measured=seen.measured[~is_apart])
            rest = Segment(seen.voxels[is_apart], seen.single)
            return [main, sighted(rest, others)] if len(rest.rows) >= 2 * MIN_VOXELS else [main]
    return [seen]


def _are_of_two_views(one: Sighting, other: Sighting) -> bool:
    """Return whether no camera saw much of both, so that they may be the front and the back of one object."""
    eyes = [np.median(seen.measured.eyes, axis=0) for seen in (one, other)]
    shares = [(seen.measured.eyes == eye).all(axis=1).mean() for seen, eye in zip((other, one), eyes, strict=True)]
    return bool(max(shares) < _LEAST_VIEW)


def _claim_the_same_ground(one: Sighting, other: Sighting) -> bool:
    is_settled = (one.given or other.given) and not _are_of_two_views(one, other)
    if is_settled or abs(one.fit.bottom - other.fit.bottom) > HEIGHT_TOLERANCE:
        return False
    first = one.fit.footprint
    second = other.fit.footprint
    if not first.intersects(second) or first.intersection(second).area < _SAME_GROUND * min(first.area, second.area):
        return False
    return not (is_over(one, other) or is_over(other, one))
