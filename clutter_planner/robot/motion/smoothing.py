"""Makes a free path quick to follow: takes the shortcuts that save time, and rounds the corners that are left.

Nothing new is kept unless it is as far from the obstacles as the path was asked to be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ..collision.clearance import Checker, Obstacles
from ..collision.edges import is_free, sampled_fraction, waypoints_are_free
from ..kinematics.chain import Chain, path_frames
from .speeds import FREE_LIMITS
from .timing import densify, interpolated, sharp_corners


@dataclass(frozen=True)
class _Tuning:
    """How shortcuts and blends are sought. Lengths along a path are the seconds that they take at full speed."""

    spacing: float = 0.04
    """rad. The most that a joint moves between the waypoints at which a path may be cut."""
    stations: int = 20
    """Shortcuts join about so many places along a path, and its corners."""
    passes: int = 2
    """The most times that shortcuts are sought. The second cuts the corners of the first."""
    room: float = 0.006
    """m. A shortcut keeps this much farther from the obstacles than it must, which leaves room to round its ends."""
    corner_time: float = 0.03
    """s that a shortcut must save, since it adds a corner."""
    least_moves: float = 0.15
    """The weight of the joints that do not set the pace, so that they make no needless detour."""
    longest_blend: float = 0.9
    """s. How far on either side of a corner a blend may reach."""
    shortest_blend: float = 0.02
    """s. A shorter one saves nothing."""
    shrink: float = 0.6
    """The share of its reach that a blend which is not free keeps for the next try."""
    lopsidedness: float = 2.5
    """The most times as far as on one side that a blend reaches on the other. More would make a tight curve."""
    blend_step: float = 0.01
    """s. About the length of an edge of a blend."""
    least_blend_points: int = 48
    """A blend has so many at least, so that none is a sharp corner."""


_TUNING = _Tuning()


class Route(NamedTuple):
    """A path whose edges may differ in what they keep clear of."""

    points: Floats
    """`(waypoints, joints)`, joined by straight lines in joint space, with none repeated."""
    parts: Ints
    """`(waypoints - 1,)`: the number of the part that each edge belongs to. They never fall."""


def joined(paths: Sequence[Floats]) -> Route:
    """Return paths that each begin where the last ends as one route, with a part for each."""
    dense = [densify(path, _TUNING.spacing) if len(path) > 1 else path for path in paths]
    points = np.vstack([dense[0][:1], *(path[1:] for path in dense)])
    return Route(points, np.repeat(np.arange(len(dense)), [len(path) - 1 for path in dense]))


def with_shortcuts(route: Route, checker: Checker, part: int) -> Route:
    """Return the quickest route that straight shortcuts make of one. They, and all between them, become `part`.

    Args:
        route: The free route.
        checker: What a shortcut must keep clear of.
        part: The part that this checker is for.
    """
    extents, boxes = checker.obstacles
    growth = _TUNING.room * floats([-1, -1, -1, 1, 1, 1])
    roomy = checker._replace(obstacles=Obstacles(extents + _TUNING.room, boxes + growth))
    for _ in range(_TUNING.passes):
        if not (cuts := _best_cuts(route.points, roomy)):
            break
        parts = route.parts.copy()
        middle = np.searchsorted(parts, part)
        parts[min(cuts[0][0], middle) : max(cuts[-1][1], middle)] = part
        route = Route(route.points, parts)
        for first, last in reversed(cuts):
            route = _spliced(route, first, last, densify(route.points[[first, last]], _TUNING.spacing), part)
    return route


def with_blends(route: Route, checkers: Sequence[Checker], part: int, most: float = np.inf) -> Route:
    """Return a route with each corner rounded as widely as is free.

    Args:
        route: The free route.
        checkers: What each part must keep clear of.
        part: The part whose checker is the strictest. A blend that joins two parts belongs to the nearer to it.
        most: The farthest that a blend may reach from its corner, in seconds at full speed.
    """
    if len(route.points) < 3:
        return route
    places = _places(checkers[0].chain, route.points)
    corners = sharp_corners(route.points)
    # Neighbouring corners share the way between them.
    fences = np.concatenate([[0.0], (places[corners[:-1]] + places[corners[1:]]) / 2, places[-1:]])
    points = [route.points[:1]]
    parts: list[Ints] = []
    done = 0.0
    for corner, (low, high) in zip(corners, pairwise(fences), strict=False):
        reaches = np.minimum(floats([places[corner] - low, high - places[corner]]), min(_TUNING.longest_blend, most))
        reaches = np.minimum(reaches, _TUNING.lopsidedness * reaches.min())
        while reaches.max() > _TUNING.shortest_blend:
            ends = places[corner] + reaches * (-1, 1)
            edges = (np.searchsorted(places, ends + (1e-9, -1e-9)) - 1).clip(0, len(route.parts) - 1)
            own = int(np.clip(part, *route.parts[edges]))
            curve = _blend(route.points, places, places[corner], reaches)
            if waypoints_are_free(checkers[own], curve):
                kept = _between(route, places, done, ends[0])
                points += [kept.points[1:], curve[1:]]
                parts += [kept.parts, np.full(len(curve) - 1, own)]
                done = ends[1]
                break
            reaches = np.minimum(reaches, _TUNING.shrink * reaches.max())
    kept = _between(route, places, done, places[-1])
    return Route(np.vstack([*points, kept.points[1:]]), np.concatenate([*parts, kept.parts]))


def _seconds(chain: Chain, moves: Floats, hand_moves: Floats) -> Floats:
    """Return about how long `(..., joints)` moves take at full speed, in which the hand goes `(..., 3)` metres."""
    shares = np.abs(moves) / chain.max_speeds
    pace = np.maximum(shares.max(axis=-1), np.linalg.norm(hand_moves, axis=-1) / FREE_LIMITS[0])
    return (1 - _TUNING.least_moves) * pace + _TUNING.least_moves * np.linalg.norm(shares, axis=-1)


def _places(chain: Chain, points: Floats) -> Floats:
    """Return the seconds at full speed from the start of a path to each waypoint."""
    hands = path_frames(chain, points)[:, -1, :, 3]
    return np.append(0.0, _seconds(chain, np.diff(points, axis=0), np.diff(hands, axis=0)).cumsum())


def _best_cuts(points: Floats, checker: Checker) -> list[tuple[int, int]]:
    """Return the first and last waypoints of the free shortcuts that save the most, in order."""
    if len(points) < 3:
        return []
    chain = checker.chain
    places = _places(chain, points)
    even = np.searchsorted(places, np.linspace(0.0, places[-1], _TUNING.stations)).clip(max=len(places) - 1)
    corners = sharp_corners(points)
    stations = [i for i in np.unique([*even, *corners]).tolist() if is_free(checker, points[i])]
    at = points[stations]
    hands = path_frames(chain, at)[:, -1, :, 3]
    direct = _seconds(chain, at[:, None] - at, hands[:, None] - hands) + _TUNING.corner_time
    savings = places[stations] - places[stations, None] - direct
    # What runs straight already has nothing to cut.
    turns = np.searchsorted(corners, stations)
    savings[turns <= np.searchsorted(corners, stations, side="right")[:, None]] = 0.0

    # For each station, the most that can be saved on the way to it, and by which cuts.
    saved = np.zeros(len(stations))
    cuts: list[list[tuple[int, int]]] = [[]]
    for last in range(1, len(stations)):
        saved[last] = saved[last - 1]
        cuts.append(cuts[-1])
        totals = saved[:last] + savings[:last, last]
        for first in np.argsort(-totals)[: np.count_nonzero(totals > saved[last] + 1e-9)].tolist():
            if sampled_fraction(checker, at[first], at[last], 2 * _TUNING.room) >= 1.0:
                saved[last] = totals[first]
                cuts[last] = [*cuts[first], (stations[first], stations[last])]
                break
    return cuts[-1]


def _spliced(route: Route, first: int, last: int, path: Floats, part: int) -> Route:
    """Return a route with `path`, as a piece of `part`, in place of its way between two waypoints."""
    points = np.vstack([route.points[:first], path, route.points[last + 1 :]])
    return Route(points, np.concatenate([route.parts[:first], np.full(len(path) - 1, part), route.parts[last:]]))


def _between(route: Route, places: Floats, start: float, end: float) -> Route:
    """Return the piece of a route between two places. It has no edge if they are the same."""
    inner = places[(places > start + 1e-6) & (places < end - 1e-6)]
    wanted = np.concatenate([[start], inner, [end]] if end > start + 1e-6 else [[start]])
    edges = np.searchsorted(places, (wanted[:-1] + wanted[1:]) / 2) - 1
    return Route(interpolated(wanted, places, route.points), route.parts[edges])


def _blend(points: Floats, places: Floats, corner: float, reaches: Floats) -> Floats:
    """Return the `(waypoints, joints)` of a motion that starts on the way out of a corner while it ends the way in.

    It leaves and rejoins the path `reaches` before and after the place `corner`, along the path's own direction. Where
    it all but turns back on itself, it is two straight lines to its tip instead, at which the arm stops once.
    """
    t = np.linspace(0.0, 1.0, max(int(reaches.sum() / _TUNING.blend_step), _TUNING.least_blend_points))
    way_in = interpolated(corner - reaches[0] * (1 - t) ** 2, places, points)
    curve = way_in + interpolated(corner + reaches[1] * t**2, places, points) - way_in[-1]
    tips = sharp_corners(curve)
    return densify(curve[[0, tips[len(tips) // 2], -1]], _TUNING.spacing) if len(tips) else curve
