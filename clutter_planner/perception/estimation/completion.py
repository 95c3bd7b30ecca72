"""Guesses the back and the underside of an object from what was seen of it.

The priors apply only where the camera saw nothing. An object is its own mirror image in an upright plane, or failing
that its top falls away behind as it rises in front. What lies on its side is as round below as above, and all else goes
straight down to what it rests on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from .observation import Observation, thinned
from .parts import Part, convex_parts, hull_part


@dataclass(frozen=True)
class _Tuning:
    """The search for a mirror plane, and how far each prior is trusted."""

    points: int = 120
    """The most points that a plane is tried on."""
    headings: int = 16
    """The number of directions, in half a turn, that are tried first."""
    offsets: int = 14
    """The number of places that are tried in each direction."""
    empty_cost: float = 8.0
    """A mirrored point in empty space cancels this many that fall on a surface that was seen."""
    most_empty: float = 0.03
    """A plane is no symmetry if it puts more than this share of the points in empty space."""
    independent: float = 25.0
    """The points share their errors, and count as this many independent ones."""
    facing: float = 0.6
    """A plane tells of the back if the cosine between its normal and the way from the camera is over this."""
    rounding: float = 0.25
    """A rounded back goes on past what was seen by at most this share of its height, as a circle does seen from 35°."""
    confirmed: float = 0.45
    """A plane is confirmed if it maps this share of the points onto surfaces that were seen."""
    lying: float = 1.25
    """An object lies on its side if it is at most this many times as tall as it is wide."""
    drop_step: float = 0.01
    """m between the points that are put under one that was seen."""
    mirror_doubt: float = 0.11
    """The standard deviation of a mirrored surface, as a share of its distance from the nearest point seen."""
    room_share: float = 0.4
    """An object may go on into unseen space by up to this share of its breadth."""
    room_steps: int = 8
    """The number of points at which that space is looked at."""
    room_doubt: float = 0.3
    """The standard deviation of a surface, as a share of the room that it has."""
    plain_doubt: float = 0.18
    """The same where no symmetry was found."""


_TUNING = _Tuning()


class _Mirror(NamedTuple):
    """An upright plane of symmetry."""

    heading: float
    """The direction of its normal (rad)."""
    offset: float
    """Its distance (m) from the origin along that normal."""
    sigma: float
    """The standard deviation (m) of the offset."""
    is_confirmed: bool
    """Whether so much was seen on both its sides that it also tells what another object hides."""


def complete(seen: Observation) -> list[Part]:
    """Return convex parts that hold an object's points and what the priors add to them."""
    points = seen.points
    sigmas = np.zeros(len(points))
    mirrors = _find_mirrors(seen)
    for mirror in mirrors:
        images = _reflected(points, mirror.heading, mirror.offset)
        is_new = _is_hidden(seen, images)
        if not mirror.is_confirmed:
            is_new[is_new] = seen.is_shadowed(images[is_new])
        points = np.vstack([points, images[is_new]])
        sigmas = np.append(sigmas, np.hypot(sigmas[is_new], 2 * mirror.sigma))
    if not any(
        abs(np.dot((np.cos(each.heading), np.sin(each.heading)), seen.away)) > _TUNING.facing for each in mirrors
    ):
        images = _past_the_ridge(seen)
        images = images[_is_hidden(seen, images)]
        points = np.vstack([points, images[seen.is_shadowed(images)]])
        sigmas = np.append(sigmas, np.zeros(len(points) - len(sigmas)))

    under, rows = _underside(seen, points, _is_round_below(seen, points))
    parts = convex_parts(seen, np.vstack([points, under]), np.append(sigmas, sigmas[rows]))
    return [_doubted(seen, part, _TUNING.mirror_doubt if mirrors else _TUNING.plain_doubt) for part in parts]


def _past_the_ridge(seen: Observation) -> Floats:
    """Return `(points, 3)` that let the top fall away from the camera as it rises towards it."""
    points = seen.points
    depths = points[:, :2] @ seen.away
    slices = np.floor(points[:, :2] @ (-seen.away[1], seen.away[0]) / (2 * seen.spacing))
    images = [np.zeros((0, 3))]
    for number in np.unique(slices):
        rows = np.flatnonzero(slices == number)
        crest = depths[rows[points[rows, 2] > points[rows, 2].max() - seen.tolerance]]
        ridge = (crest.min() + crest.max()) / 2
        # What was seen to end at its ridge has an edge there, and no rounded back.
        fronts = ridge - depths[rows]
        seen_behind = depths[rows].max() - ridge
        most = _TUNING.rounding * (points[rows, 2].max() - seen.bottom)
        reaches = np.minimum(fronts, seen_behind + min(seen_behind, most))
        images.append((points[rows] + np.outer(fronts + reaches, (*seen.away, 0)))[fronts > 0])
    return np.vstack(images)


def appendage(seen: Observation, rows: Ints) -> Part:
    """Return the convex part round some of an object's points, such as a handle's, and the unseen space under them.

    Their nearest neighbours come too, which joins it to the rest of the object.
    """
    rows = np.unique(np.concatenate(seen.tree.query_ball_point(seen.points[rows], seen.tolerance + seen.spacing)))
    points = np.vstack([seen.points[rows], _underside(seen, seen.points[rows], False)[0]])
    return _doubted(seen, hull_part(points, np.zeros(len(points))), _TUNING.plain_doubt)


def _doubted(seen: Observation, part: Part, share: float) -> Part:
    """Return a part with doubts for `share` of each corner's distance from what was seen, and for its room."""
    unseen = (seen.tree.query(part.vertices)[0] - seen.spacing).clip(0.0)
    doubts = [np.minimum(part.doubts, unseen), share * unseen, _TUNING.room_doubt * _room(seen, part)]
    return part._replace(doubts=np.hypot(np.linalg.norm(doubts, axis=0), seen.surface_doubt))


def _room(seen: Observation, part: Part) -> Floats:
    """Return how far (m) the unseen space outside each corner of a part reaches, into which the object may go on."""
    a, b, c = part.vertices[part.faces].transpose(1, 0, 2)
    crosses = np.cross(b - a, c - a)
    outwards = np.zeros_like(part.vertices)
    np.add.at(outwards, part.faces, crosses[:, None] / (np.linalg.norm(crosses, axis=1)[:, None, None] + 1e-12))
    outwards[:, 2] = outwards[:, 2].clip(0.0)
    outwards /= np.linalg.norm(outwards, axis=1, keepdims=True) + 1e-9

    steps = np.arange(1, _TUNING.room_steps + 1) * _TUNING.room_share * seen.breadth / _TUNING.room_steps
    probes = part.vertices[:, None] + outwards[:, None] * (seen.spacing / 2 + steps[:, None])
    # Just above the surface nothing can be seen to be empty.
    probes[..., 2] = probes[..., 2].clip(min=seen.bottom + 2 * seen.tolerance)
    return steps[0] * (~np.logical_or.accumulate(seen.is_empty(probes), axis=1)).sum(axis=1)


def _is_hidden(seen: Observation, points: Floats) -> Bools:
    """Return which points are behind what was seen. One that is on a seen surface would only add its noise to it."""
    is_behind = seen.sight.gap(points) < 0
    is_behind[is_behind] = np.isinf(seen.tree.query(points[is_behind], distance_upper_bound=seen.spacing)[0])
    return is_behind


def _reflected(points: Floats, heading: float, offset: float) -> Floats:
    normal = floats([np.cos(heading), np.sin(heading), 0.0])
    return points - 2 * (points @ normal - offset)[:, None] * normal


def _find_mirrors(seen: Observation) -> list[_Mirror]:
    """Return the best plane of symmetry and the one square to it, each if it agrees with what was seen."""
    step = np.pi / _TUNING.headings
    headings = seen.heading + step * np.arange(_TUNING.headings)
    scores = _try_planes(seen, headings)[1].max(axis=1)
    headings = headings[scores.argmax()] + step * floats([0.0, -0.2, 0.2, -0.4, 0.4])
    best = headings[_try_planes(seen, headings)[1].max(axis=1).argmax()]

    mirrors = []
    for heading in (best, best + np.pi / 2):
        (offsets,), (scores,), (empty,) = _try_planes(seen, floats([heading]), 4 * _TUNING.offsets)
        if empty[scores.argmax()] < _TUNING.most_empty:
            weights = np.exp(_TUNING.independent * (scores - scores.max()))
            offset = np.average(offsets, weights=weights)
            sigma = np.sqrt(np.average((offsets - offset) ** 2, weights=weights))
            mirrors.append(_Mirror(float(heading), float(offset), float(sigma), bool(scores.max() > _TUNING.confirmed)))
    return mirrors


def _try_planes(seen: Observation, headings: Floats, count: int = _TUNING.offsets) -> tuple[Floats, Floats, Floats]:
    """Return `(headings, count)` offsets (m) of planes, their scores, and the shares of images in empty space."""
    rows = thinned(len(seen.points), _TUNING.points)
    normals = seen.voxels.normals[rows]
    points = seen.points[rows]
    axes = np.column_stack([np.cos(headings), np.sin(headings), np.zeros(len(headings))])
    facing = axes[:, :2] @ seen.away
    axes *= np.where(facing < 0, -1.0, 1.0)[:, None]

    # The plane is between the middle of what was seen, if that is all, and its far end, if that is just the front.
    outline = floats(seen.hull.exterior.coords)
    along = axes[:, :2] @ outline.T
    near = along.min(axis=1)
    far = along.max(axis=1)
    breadth = np.ptp(axes[:, 1::-1] * (1, -1) @ outline.T, axis=1)
    first = near + 0.45 * (far - near)
    last = np.maximum(near + 0.62 * (far - near), np.abs(facing) * (np.maximum(far, near + breadth / 2) - near) + near)
    offsets = first[:, None] + (last - first)[:, None] * np.linspace(0, 1, count) ** 1.5

    rises = (axes @ points.T)[:, None] - offsets[..., None]
    gaps = seen.sight.gap(points - 2 * rises[..., None] * axes[:, None, None])
    turned = normals - 2 * (axes @ normals.T)[..., None] * axes[:, None]
    to_camera = seen.camera - points.mean(axis=0)
    is_facing = turned @ to_camera > 0.2 * np.linalg.norm(to_camera)
    # Points near the plane fall on themselves, which shows nothing.
    is_matched = (np.abs(gaps + seen.tolerance / 2) < 1.5 * seen.tolerance) & is_facing[:, None]
    empty = (gaps > 1.5 * seen.tolerance).mean(axis=2)
    scores = (is_matched & (np.abs(rises) > seen.spacing / 2)).mean(axis=2) - _TUNING.empty_cost * empty
    return offsets * np.where(facing < 0, -1.0, 1.0)[:, None], scores, empty


def _underside(seen: Observation, points: Floats, is_round: bool) -> tuple[Floats, Ints]:
    """Return `(points, 3)` under the given ones, and for each the row of the one that it is under."""
    cells = np.floor(points[:, :2] / seen.spacing).astype(int) @ (1 << 20, 1)
    order = np.lexsort((points[:, 2], cells))
    firsts = np.flatnonzero(np.append(True, np.diff(cells[order]) != 0))
    rows = order[firsts]
    floors = seen.floor(points[rows])
    if is_round:
        images = seen.bottom + seen.top - points[rows, 2]
        # A column whose top is in the lower half is of something low, which lies on the support.
        tops = np.maximum.reduceat(points[order, 2], firsts)
        is_low = tops < seen.bottom + 0.4 * seen.height
        is_low &= seen.voxels.normals[seen.tree.query(points[rows])[1], 2] > 0.5
        floors = np.where(is_low, floors, np.maximum(images, floors))
        is_upper = points[:, 2] > seen.bottom + seen.height / 2
        rows = np.append(rows, np.flatnonzero(is_upper))
        floors = np.append(
            floors, np.maximum(seen.bottom + seen.top - points[is_upper, 2], seen.floor(points[is_upper]))
        )

    count = int(np.clip(seen.height / _TUNING.drop_step, 2, 10))
    columns = np.repeat(points[rows, None], count, axis=1)
    columns[..., 2] -= (points[rows, 2] - floors).clip(0.0)[:, None] * np.arange(1, count + 1) / count
    is_reached = ~np.logical_or.accumulate(seen.is_empty(columns), axis=1)
    return columns[is_reached], np.broadcast_to(rows[:, None], is_reached.shape)[is_reached]


def _is_round_below(seen: Observation, points: Floats) -> bool:
    """Return whether the object lies on its side, and what was seen of its lower half is like its upper half."""
    width = np.ptp(points[:, :2] @ (-np.sin(seen.heading), np.cos(seen.heading)))
    lower = seen.points[seen.points[:, 2] < seen.bottom + seen.height / 2]
    images = lower * (1, 1, -1) + (0, 0, seen.bottom + seen.top)
    is_alike = seen.is_empty(images).sum() <= _TUNING.most_empty * len(seen.points)
    return bool(seen.height < _TUNING.lying * width and is_alike)
