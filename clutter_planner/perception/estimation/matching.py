"""Decides which object of a new look is which of those before. Every cost is a negative log likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...support.arrays import Floats, floats
from ...world.geometry.poses import Pose, transform_points
from ...world.geometry.shapes import Shape
from ..catalogue import KnownObject
from .congruence import are_congruent
from .fit import Sighting


@dataclass(frozen=True)
class _Tuning:
    """How likely objects are to move, to vanish and to appear, and how much two looks at one differ."""

    place_sigma: float = 0.008
    """m. The standard deviation of the centre of an object that has not moved."""
    push_sigma: float = 0.015
    """m. The least standard deviation of where the robot leaves an object."""
    size_sigma: float = 0.004
    """m. The standard deviation of a size between two looks, besides `size_share` and the doubt about a back."""
    size_share: float = 0.06
    """The same as a share of the size."""
    colour_sigma: float = 12.0
    """The standard deviation of a mean colour between two places, in CIELAB with lightness counting a third."""
    alike: float = 3.5
    """Objects whose looks differ at a lower cost than this are look-alikes."""
    carried: float = 8.0
    """The cost of someone's having carried an object elsewhere."""
    carried_per_metre: float = 2.0
    """What each metre of that adds."""
    uncovered: float = 4.0
    """The most that a change of shape costs where an object has stayed, since more or less of it may show."""
    appeared: float = 5.0
    """The cost of a new object."""
    hidden: float = 0.5
    """The cost of not finding an object whose place cannot be seen to be empty."""
    vanished: float = 9.0
    """The cost of not finding one whose place has just been left."""
    absent: float = 7.0
    """The cost of not finding one that had gone before. With `appeared` it is over `carried`, so one may come back."""
    sure: float = float(np.log(9))
    """A name is kept only if giving it to a look-alike costs this much more: at odds of nine to one."""


_TUNING = _Tuning()
_NEVER = 1000.0
"""The cost of a match that cannot be."""


@dataclass(eq=False)
class Track:
    """What is remembered of one name."""

    known: KnownObject | None
    """Its entry in the catalogue, or its look-alike's."""
    last: Sighting | None = None
    """The object where it is expected, or None if it was never seen."""
    near: Pose | None = None
    """Where an object that was never seen is expected, if anywhere."""
    pushed: bool = False
    """Whether the robot has moved it since it was seen."""
    has_left: bool = False
    """Whether its place has been seen to be empty."""
    absent: int = 0
    """The number of looks in a row whose scene it was not in."""
    in_hand: bool = False
    """Whether it has only ever been seen between the robot's fingers, and so may have left with them."""


class Matches(NamedTuple):
    """The outcome of matching, in indices of sightings and of tracks."""

    tracks: dict[int, int]
    """The track of each sighting that has one."""
    rivals: dict[int, set[int]]
    """For each sighting that may be any of several look-alikes, their tracks. It is then not in `tracks`."""


def match(sightings: Sequence[Sighting], tracks: Sequence[Track]) -> Matches:
    """Return the likeliest pairing of sightings and tracks, less the pairs that a swap of look-alikes fits as well."""
    if not sightings or not tracks:
        return Matches({}, {})
    looks = floats([[_look_cost(track, seen) for track in tracks] for seen in sightings])
    gaps = floats([[_distance(track, seen) for track in tracks] for seen in sightings])

    # How far a push has gone from its plan shows only in how well everything that it moved can be matched.
    sigma = _TUNING.push_sigma
    for _ in range(2):
        costs = _costs(sightings, tracks, looks, gaps, sigma)
        pairs, total = _solve(costs)
        errors = [gaps[row, column] for row, column in pairs.items() if tracks[column].pushed]
        sigma = max(sigma, float(np.sqrt(np.mean(np.square(errors)) / 2)) if errors else 0.0)

    was_seen = np.array([track.last is not None for track in tracks])
    alike = (looks < _TUNING.alike) & was_seen
    rivals: dict[int, set[int]] = {}
    for row, column in pairs.items():
        if not alike[row, column] or alike[row].sum() + alike[:, column].sum() == 2:
            continue
        barred = costs.copy()
        barred[row, column] = _NEVER
        swapped, other_total = _solve(barred)
        changes = [(r, c) for r, c in swapped.items() if (r == row or c == column) and alike[r, c]]
        if other_total - total < _TUNING.sure:
            for other_row, other_column in changes:
                rivals.setdefault(row, set()).update((column, other_column))
                rivals.setdefault(other_row, set()).add(other_column)
    for row in rivals.keys() & pairs.keys():
        rivals[row].add(pairs[row])
    doubted = set().union(*rivals.values())
    rivals |= {row: {column} for row, column in pairs.items() if column in doubted and row not in rivals}
    return Matches({row: column for row, column in pairs.items() if row not in rivals}, rivals)


def size_change(a: Shape, b: Shape) -> float:
    """Return the most (m) that two shapes differ in height, in radius or in half their width."""
    return max(abs(a.height - b.height), abs(a.bounding_radius - b.bounding_radius), abs(a.width - b.width) / 2)


def _solve(costs: Floats) -> tuple[dict[int, int], float]:
    """Return the cheapest pairs and their total, given what each pair costs more than leaving both unmatched."""
    rows, columns = linear_sum_assignment(costs.clip(max=0.0))
    pairs = {int(row): int(column) for row, column in zip(rows, columns, strict=True) if costs[row, column] < 0}
    return pairs, float(sum(costs[pair] for pair in pairs.items()))


def _costs(sightings: Sequence[Sighting], tracks: Sequence[Track], looks: Floats, gaps: Floats, push: float) -> Floats:
    """Return `(sightings, tracks)`: what each pair costs more than leaving both unmatched."""
    costs = np.empty(looks.shape)
    for column, track in enumerate(tracks):
        costs[:, column] = [
            _pair_cost(track, seen, look, gap, push)
            for seen, look, gap in zip(sightings, looks[:, column], gaps[:, column], strict=True)
        ]
        if track.last is not None:
            gone = _TUNING.absent if track.absent else _TUNING.vanished
            # An object is not hidden where its like is in plain view.
            is_in_view = ((gaps[:, column] < 2 * _TUNING.place_sigma) & (looks[:, column] < _TUNING.alike)).any()
            is_missed = track.has_left or is_in_view or (track.pushed and not track.absent)
            costs[:, column] -= gone if is_missed else _TUNING.hidden
    return costs - _TUNING.appeared


def _pair_cost(track: Track, seen: Sighting, look: float, gap: float, push_sigma: float) -> float:
    """Return the cost of a sighting's being a track's object, given that of their looks and their distance (m)."""
    if track.last is None:
        return look + 0.8 * _TUNING.appeared * np.sqrt(min(gap, 1.0))
    before = track.last.fit
    carried = _TUNING.carried + _TUNING.carried_per_metre * gap + look if look < _TUNING.alike else _NEVER
    spread = np.trace(before.covariance[:2, :2] + seen.fit.covariance[:2, :2]) / 2
    if track.pushed:
        # A push leaves every object a little off, where a person moves one a long way and leaves the rest.
        deviations = gap / np.hypot(push_sigma, np.sqrt(np.trace(seen.fit.covariance[:2, :2])))
        return min(deviations**2 / 2 + min(look, _NEVER if seen.fit.is_known else 2 * _TUNING.uncovered), carried)

    placed = 2.5 * np.log1p(gap**2 / (3 * (_TUNING.place_sigma**2 + spread))) + look
    stayed = _NEVER
    if (
        not track.has_left
        and not (seen.fit.is_known and look > _TUNING.alike)
        and before.footprint.intersects(seen.fit.footprint)
    ):
        shared = before.footprint.intersection(seen.fit.footprint).area
        is_level = min(before.top, seen.fit.top) > max(before.bottom, seen.fit.bottom) + _TUNING.size_sigma
        if is_level and shared > 0.5 * min(before.footprint.area, seen.fit.footprint.area):
            stayed = _TUNING.uncovered + 1 - shared / max(before.footprint.area, seen.fit.footprint.area)
    return float(min(placed, carried, stayed))


def _distance(track: Track, seen: Sighting) -> float:
    """Return how far (m) a sighting is from where a track's object is expected, or a metre if that is nowhere."""
    if track.last is not None:
        return float(np.linalg.norm(track.last.fit.centre - seen.fit.centre))
    if track.near is None or track.known is None:
        return 1.0
    return float(np.linalg.norm(transform_points(track.near, track.known.shape.centre) - seen.fit.centre))


def _look_cost(track: Track, seen: Sighting) -> float:
    """Return the cost of the differences in shape and colour between a sighting and a track's object."""
    fit = seen.fit
    if fit.is_known and not (track.known and are_congruent(track.known.shape, fit.shape)):
        return _NEVER
    if track.last is None:
        return 0.0 if fit.is_known else _NEVER

    before = track.last.fit
    deviations = [np.linalg.norm((seen.colour - track.last.colour) * (1 / 3, 1, 1)) / _TUNING.colour_sigma]
    if not fit.is_known:
        sizes = fit.sizes
        guessed = np.hypot(fit.depth_sigma, before.depth_sigma) * floats([1, 1, 0])
        sigmas = np.hypot(_TUNING.size_sigma + _TUNING.size_share * sizes, guessed)
        deviations += list((sizes - before.sizes) / sigmas)
    # Student's t with three degrees of freedom, since an occluder can change any one of them a lot.
    return float(np.nansum(2 * np.log1p(np.square(deviations) / 3)))
