"""Gives objects names that stay the same from frame to frame, and remembers those that are hidden."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...support.arrays import Floats, Ints
from ...world.geometry.polygons import corners
from ...world.geometry.poses import Pose, as_pose, wrap_angle
from ...world.geometry.shapes import Prism, Shape
from ..catalogue import KnownObject
from ..visibility.free_space import FreeSpace
from .fitting import Fit

_SAME_PLACE = 0.03
_FAR = 0.6
_ASTRAY = 0.1
_PUSH_DOUBT = 0.06
_NO_MATCH = 10.0
_MAX_ABSENT_FRAMES = 200


@dataclass(frozen=True, eq=False)
class Sighting:
    fit: Fit
    bottom: float
    voxels: Ints
    rests_on: "Sighting | None" = None


@dataclass(eq=False)
class _Track:
    shape: Shape
    pose: Pose | None
    known: KnownObject | None
    last: Sighting | None = None
    absent: int = 0
    pushed: bool = False


class Tracker:
    def __init__(self, catalogue: Sequence[KnownObject]) -> None:
        self._catalogue, self._numbers = catalogue, count(1)
        self._tracks = {entry.name: _Track(entry.shape, entry.near, entry) for entry in catalogue}
        self._outcomes: Mapping[str, Floats] = {}

    def known(self, name: str) -> KnownObject | None:
        return self._tracks[name].known

    def shapes(self) -> list[Shape]:
        """Of the cylinders and boxes that are thought to be there."""
        return [track.shape for track in self._tracks.values() if track.last and not isinstance(track.shape, Prism)]

    def expect(self, poses: Mapping[str, Pose], outcomes: Mapping[str, Floats]) -> None:
        earlier = {name: ends for name, ends in self._outcomes.items() if name not in poses}
        self._outcomes = {name: ends for name, ends in outcomes.items() if name in self._tracks} or earlier
        self._move(poses)

    def _move(self, poses: Mapping[str, Pose]) -> None:
        for name in poses.keys() & self._tracks.keys():
            track = self._tracks[name]
            track.pose, track.pushed = poses[name], True
            if track.last:
                fit = track.last.fit
                slid = _PUSH_DOUBT * np.hypot(*np.subtract(fit.pose, track.pose)[:2]) * np.array([1, 1, 10])
                fit = replace(fit, pose=track.pose, covariance=fit.covariance + np.diag(slid**2))
                track.last = replace(track.last, fit=fit)

    def update(self, sightings: Sequence[Sighting], sight: FreeSpace) -> dict[str, Sighting]:
        """The sightings by name, in their order, then earlier ones whose place cannot be seen now."""
        if self._outcomes and sightings:
            self._move(_likeliest(self._outcomes, sightings))
        self._outcomes, names = {}, list(self._tracks)
        costs = np.array([[_cost(self._tracks[name], seen.fit) for name in names] for seen in sightings])
        rows, columns = linear_sum_assignment(costs.reshape(len(sightings), len(names)))
        matches = {
            row: names[column] for row, column in zip(rows, columns, strict=True) if costs[row, column] < _NO_MATCH
        }
        named = {}
        for row, seen in enumerate(sightings):
            name = matches.get(row) or self._new_track(seen.fit)
            track = self._tracks[name]
            named[name] = seen = _steadied(seen, track)
            track.shape, track.pose, track.last, track.absent = seen.fit.shape, seen.fit.pose, seen, 0
            track.pushed = False
        for name in names:
            track = self._tracks[name]
            if name in named:
                continue
            if track.last and _may_still_be_there(track.last, sightings, sight):
                named[name] = replace(track.last, voxels=np.zeros(0, int), rests_on=None)
                continue
            track.last, track.absent = None, track.absent + 1
            if track.absent > _MAX_ABSENT_FRAMES and not (track.known and track.known.name == name):
                del self._tracks[name]
        return named

    def _new_track(self, fit: Fit) -> str:
        entry = next((entry for entry in self._catalogue if fit.is_known and entry.shape == fit.shape), None)
        numbered = (f"{entry.name}_{n}" for n in count(2)) if entry else (f"object_{n}" for n in self._numbers)
        name = next(name for name in numbered if name not in self._tracks)
        self._tracks[name] = _Track(fit.shape, fit.pose, entry)
        return name


def _likeliest(outcomes: Mapping[str, Floats], sightings: Sequence[Sighting]) -> dict[str, Pose]:
    """A crowd may part in several ways, and their mean is like none of them. This is the one most like what is seen."""
    ends = np.stack(list(outcomes.values()), axis=1)
    places = np.array([seen.fit.pose[:2] for seen in sightings])
    costs = np.linalg.norm(ends[:, :, None, :2] - places, axis=-1).clip(max=_ASTRAY) ** 2
    best = min(range(len(ends)), key=lambda way: costs[way][linear_sum_assignment(costs[way])].sum())
    return dict(zip(outcomes, map(as_pose, ends[best]), strict=True))


def size_change(a: Shape, b: Shape) -> float:
    return max(abs(a.height - b.height), abs(a.bounding_radius - b.bounding_radius), abs(a.width - b.width) / 2)


def _cost(track: _Track, fit: Fit) -> float:
    """An object is the one that stood at its place, or else a look-alike that has gone from elsewhere."""
    distance = _FAR if track.pose is None else min(float(np.hypot(*np.subtract(track.pose, fit.pose)[:2])), _FAR)
    change = size_change(track.shape, fit.shape)
    if track.known:
        stayed = track.last is not None and distance < _SAME_PLACE and change < 0.02
        alike = fit.is_known and fit.shape == track.known.shape
    else:
        stayed, alike = distance < _SAME_PLACE and not fit.is_known, change < 0.008 and not fit.is_known
    # A push leaves every object a little off, where a person moves one a long way and leaves the rest.
    return (10 * distance**2 if track.pushed else np.sqrt(distance)) + change if alike or stayed else _NO_MATCH


def _steadied(seen: Sighting, track: _Track) -> Sighting:
    """Keeps the last shape while the new one is next to the same, so that its capture regions stay cached."""
    if track.last is None or seen.fit.is_known:
        return seen
    old, new = track.last.fit, seen.fit
    turns = (0.0, np.pi / 2) if old.shape.symmetry_angle and type(old.shape) is type(new.shape) else (0.0,)
    for turn in turns:
        kept = replace(new, shape=old.shape, pose=(*new.pose[:2], float(wrap_angle(new.pose[2] + turn))))
        if (
            kept.footprint.hausdorff_distance(new.footprint) < 0.003
            and abs(old.shape.height - new.shape.height) < 0.005
        ):
            return replace(seen, fit=kept)
    return seen


def _may_still_be_there(last: Sighting, present: Sequence[Sighting], sight: FreeSpace) -> bool:
    footprint = last.fit.footprint
    if last.rests_on or any(footprint.intersection(seen.fit.footprint).area > 0.1 * footprint.area for seen in present):
        return False
    centre: Floats = np.array(footprint.centroid.coords[0])
    ring = centre + 0.6 * (corners(footprint) - centre)
    probes = [(*xy, last.bottom + share * last.fit.shape.height) for xy in ring for share in (0.2, 0.5, 0.85)]
    return bool(sight.is_empty(np.array(probes)).mean() < 0.1)
