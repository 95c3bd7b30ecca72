"""Gives objects names that stay the same from look to look, and remembers those that are hidden."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from ...support.arrays import Floats
from ...world.geometry.poses import Pose, as_pose, transform_points
from ...world.geometry.shapes import Shape
from ..catalogue import KnownObject
from ..visibility.free_space import FreeSpace
from .congruence import are_congruent, as_shape
from .fit import Fit, Sighting
from .fitting import FIT_ERRORS
from .matching import Track, match
from .observation import thinned
from .refinement import moved, refined
from .strays import with_strays


@dataclass(frozen=True)
class _Tuning:
    """How long objects are remembered, and how well."""

    astray: float = 0.1
    """m. An object that is farther than this from where a push may have left it is no guide to how the push ended."""
    push_doubt: float = 0.06
    """The standard deviation of where an unseen object was left, as a share of the way that it was moved."""
    turn_doubt: float = 0.6
    """The same for its yaw, in rad for each metre."""
    carry_sigmas: tuple[float, float, float] = (0.015, 0.015, 0.1)
    """The standard deviations of x, y (m) and yaw (rad) that being carried adds, however far that is."""
    max_absent: int = 200
    """The number of looks after which an object that has gone is forgotten."""
    surroundings: float = 0.1
    """m. The space that was seen empty is remembered this far round each object."""
    left_share: float = 0.25
    """An object has left its place if this share of those of its points that are in view are now seen through."""
    least_empty: float = 0.08
    """They must also be this share of all its points, which is more than smeared edges give."""
    seen_through: float = 0.012
    """m. A camera sees through a point if it sees this far behind it, or half the height of a lower object."""
    taken_share: float = 0.1
    """Its place is taken if another object covers this share of its footprint, at its height."""
    hand_play: float = 0.02
    """m. An object that is this near the grasp centre is between the fingers."""


_TUNING = _Tuning()


class Tracker:
    """The names of the objects in a stream of looks.

    A name never passes to a look-alike on a guess. Where two cannot be told apart any more, both get new names, and
    `Sighting.may_be` holds the old ones.
    """

    def __init__(self, catalogue: Sequence[KnownObject]) -> None:
        self._catalogue = catalogue
        self._numbers = count(1)
        self._tracks = {entry.name: Track(entry, near=entry.near) for entry in catalogue}
        self._outcomes: Mapping[str, Floats] = {}
        self._retired: set[str] = set()
        self.moved: set[str] = set()
        """The objects of the last look that the robot had moved since they were seen before."""

    def known(self, name: str) -> KnownObject | None:
        """Return the catalogue's entry for the object of this name, or for its look-alike, if there is one."""
        return self._tracks[name].known

    def shapes(self) -> list[Shape]:
        """Return the cylinders and boxes that are thought to be there."""
        fits = [track.last.fit for track in self._tracks.values() if track.last and not track.absent]
        return [fit.shape for fit in fits if fit.is_plain and fit.shape.is_prism]

    def known_fits(self) -> list[Fit]:
        """Return the catalogue's shapes that are thought to be there, where they were last seen and have stayed."""
        staying = [track for track in self._tracks.values() if not (track.absent or track.pushed or track.has_left)]
        return [track.last.fit for track in staying if track.last and track.last.fit.is_known]

    def missing(self, present: Collection[str]) -> dict[str, float]:
        """Return the heights (m), by name, of the catalogue's objects that are not present and may be hidden."""
        elsewhere = [entry for entry in self._catalogue if entry.name in self._tracks and entry.name not in present]
        return {entry.name: entry.shape.height for entry in elsewhere}

    def expect(self, poses: Mapping[str, Pose], outcomes: Mapping[str, Floats], carried: Collection[str] = ()) -> None:
        """Take note of where the robot has left objects: their expected poses, and `(samples, 3)` of them, by name.

        `carried` names those that were lifted onto a surface that is not looked at.
        """
        earlier = {name: ends for name, ends in self._outcomes.items() if name not in poses}
        self._outcomes = {name: ends for name, ends in outcomes.items() if name in self._tracks} or earlier
        self._move(poses, carried)

    def update(
        self, sightings: Sequence[Sighting], sight: FreeSpace, hand: Floats | None = None
    ) -> dict[str, Sighting]:
        """Return a look's sightings by name, in their order, then the earlier objects whose place cannot be seen.

        `hand` is the robot's grasp centre `[x, y, z]` in the base frame, if that is known.
        """
        if self._outcomes and sightings:
            self._move(self._likeliest_outcome(sightings))
        self._outcomes = {}
        for track in self._tracks.values():
            track.has_left |= track.last is not None and _has_left(track.last, sight)

        names = list(self._tracks)
        matches = match(sightings, list(self._tracks.values()))
        self.moved = set()
        named = {}
        for row, seen in enumerate(sightings):
            others = [other for other in sightings if other is not seen]
            seen = replace(seen, images=tuple(sight.images_round(seen.measured.points, _TUNING.surroundings)))
            if row in matches.tracks:
                name = names[matches.tracks[row]]
                track = self._tracks[name]
                seen = _continued(_as_catalogued(seen, track), track, others, sight)
                pushed = track.pushed
            else:
                rivals = [names[column] for column in sorted(matches.rivals.get(row, ()))]
                seen = replace(seen, may_be=self._former_names(rivals))
                pushed = any(self._tracks[rival].pushed for rival in rivals)
                name = self._new_name(seen.fit)
                track = Track(self._entry_for(seen.fit, rivals), in_hand=all(self._tracks[r].in_hand for r in rivals))
            named[name] = with_strays(seen, sightings[row].measured, others, sight)
            is_fresh = track.in_hand or (row in matches.tracks and track.last is None)
            self._tracks[name] = Track(track.known, named[name], in_hand=is_fresh and _is_at(seen.fit, hand))
            self.moved |= {name} if pushed else set()

        for column in set().union(*matches.rivals.values()):
            self._retired.add(names[column])
            del self._tracks[names[column]]
        named |= self._remember([name for name in self._tracks if name not in named], sightings)
        self._free_names(named)
        return named

    def _move(self, poses: Mapping[str, Pose], carried: Collection[str] = ()) -> None:
        for name in poses.keys() & self._tracks.keys():
            track = self._tracks[name]
            track.near = poses[name]
            track.pushed = name not in carried  # What is put out of view is not missed, or a look-alike would be it.
            track.has_left = False
            track.absent = 0
            if track.last:
                way = np.hypot(*np.subtract(track.last.fit.pose, poses[name])[:2])
                sigmas = way * np.array([_TUNING.push_doubt, _TUNING.push_doubt, _TUNING.turn_doubt])
                sigmas = np.array(_TUNING.carry_sigmas) if name in carried else sigmas
                last = moved(track.last, poses[name], track.last.surface_height)
                track.last = replace(last, fit=replace(last.fit, covariance=last.fit.covariance + np.diag(sigmas**2)))

    def _likeliest_outcome(self, sightings: Sequence[Sighting]) -> dict[str, Pose]:
        """Return the outcome most like what is seen. A crowd may part in several ways, and their mean is like none."""
        outcomes = {name: ends for name, ends in self._outcomes.items() if name in self._tracks}
        ends = np.stack(list(outcomes.values()), axis=1)
        lasts = [self._tracks[name].last for name in outcomes]
        centres = transform_points(ends, np.array([last.fit.shape.centre if last else (0, 0) for last in lasts]))
        places = np.array([seen.fit.centre for seen in sightings])
        costs = np.linalg.norm(centres[:, :, None] - places, axis=-1).clip(max=_TUNING.astray) ** 2
        best = min(range(len(ends)), key=lambda way: costs[way][linear_sum_assignment(costs[way])].sum())
        return dict(zip(outcomes, map(as_pose, ends[best]), strict=True))

    def _former_names(self, rivals: Sequence[str]) -> tuple[str, ...]:
        """Return these names, and those that their objects may have had before."""
        earlier = [name for rival in rivals if (last := self._tracks[rival].last) for name in last.may_be]
        return tuple(dict.fromkeys([*earlier, *rivals]))

    def _entry_for(self, fit: Fit, rivals: Sequence[str] = ()) -> KnownObject | None:
        """Return the catalogue's entry of a known shape. What may be any of several is treated as the most delicate."""
        entries = [entry for rival in rivals if (entry := self._tracks[rival].known)]
        if not entries:
            alike = (entry for entry in self._catalogue if fit.is_known and are_congruent(entry.shape, fit.shape))
            return next(alike, None)
        graspable = all(entry.graspable for entry in entries)
        movable = all(entry.movable for entry in entries)
        return replace(max(entries, key=lambda entry: entry.mass), graspable=graspable, movable=movable)

    def _new_name(self, fit: Fit) -> str:
        entry = self._entry_for(fit)
        numbered = (f"{entry.name}_{n}" for n in count(2)) if entry else (f"object_{n}" for n in self._numbers)
        return next(name for name in numbered if name not in self._tracks and name not in self._retired)

    def _remember(self, names: Sequence[str], sightings: Sequence[Sighting]) -> dict[str, Sighting]:
        """Return those of the objects that were not found that may still be there, and forget those long gone."""
        hidden = {}
        for name in names:
            track = self._tracks[name]
            if (
                track.last
                and not (track.has_left or track.in_hand)
                and not any(_takes_place(seen.fit, track.last.fit) for seen in sightings)
            ):
                hidden[name] = replace(track.last, voxels=np.zeros(0, int), smear=np.zeros(0, int))
                continue
            track.absent += 1
            track.pushed = False
            if track.absent > _TUNING.max_absent:
                del self._tracks[name]
        return hidden

    def _free_names(self, present: Mapping[str, Sighting]) -> None:
        """Have the catalogue's names wait for their objects again, once nothing that may have had them is left."""
        heirs = {name for seen in present.values() for name in seen.may_be}
        for entry in self._catalogue:
            if entry.name not in self._tracks and entry.name not in heirs:
                self._tracks[entry.name] = Track(entry, near=entry.near)
                self._retired.discard(entry.name)


def _as_catalogued(seen: Sighting, track: Track) -> Sighting:
    """Return a known object in the frame of its own entry, turned as near as its symmetry allows to how it stood."""
    if not (seen.fit.is_known and track.known):
        return seen
    before = track.last.fit.pose if track.last else track.near or (0.0, 0.0, 0.0)
    return replace(seen, fit=as_shape(seen.fit, track.known.shape, before[2]))


def _continued(seen: Sighting, track: Track, others: Sequence[Sighting], sight: FreeSpace) -> Sighting:
    """Return a sighting with what its track knew of the object."""
    if track.last is None:
        return seen
    seen = replace(seen, may_be=track.last.may_be)
    with suppress(*FIT_ERRORS):
        return refined(seen, track.last, track.pushed, others, sight)
    return seen


def _has_left(last: Sighting, sight: FreeSpace) -> bool:
    """Return whether the cameras see through where an object was. Points with nothing behind them are no guide."""
    points = last.measured.points
    margin = min(_TUNING.seen_through, (last.fit.top - last.surface_height) / 2)
    gaps = sight.gap(points[thinned(len(points), 200)])
    empty = gaps > margin
    return bool(empty.mean() > _TUNING.least_empty and empty.sum() > _TUNING.left_share * (gaps > -margin).sum())


def _is_at(fit: Fit, hand: Floats | None) -> bool:
    """Return whether an object is at the grasp centre `[x, y, z]`."""
    if hand is None or not fit.bottom - _TUNING.hand_play < hand[2] < fit.top + _TUNING.hand_play:
        return False
    return bool(fit.footprint.distance(shapely.Point(hand[:2])) < _TUNING.hand_play)


def _takes_place(fit: Fit, earlier: Fit) -> bool:
    """Return whether a new fit is where an earlier one was. One that was only put over it or under it is not."""
    if not fit.footprint.intersects(earlier.footprint):
        return False
    shared_height = min(fit.top, earlier.top) - max(fit.bottom, earlier.bottom)
    shared = fit.footprint.intersection(earlier.footprint).area
    return shared > _TUNING.taken_share * earlier.footprint.area and shared_height > earlier.shape.height / 4
