"""Completes what is round about an upright axis: bottles, cups, bowls, lids and balls.

Each point that was seen stands for a whole ring, so the shape is that of one half section, in radius and height.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.polygons import coarsen, corners
from .observation import Observation, smoothing_shifts, thinned
from .parts import Part


@dataclass(frozen=True)
class _Tuning:
    """The resolution of a half section, and what it must explain."""

    axis_points: int = 300
    """The most points that the axis is fitted to."""
    section_points: int = 800
    """The most points that the section is drawn through."""
    out_of_round: float = 0.012
    """Real things are not quite round: their points may scatter by this share of the radius besides their noise."""
    finest_step: float = 0.0007
    """m. The search for the axis ends at this step."""
    level: float = 0.005
    """m between the heights at which the radius is measured."""
    sides: int = 24
    """The sides of each ring. Its corners stand out of the circle, and its sides in, by under 0.5 % of the radius."""
    max_corners: int = 14
    """The most corners of a half section, which keeps a solid to about 300 vertices."""
    wall: float = 0.003
    """m. The thickness of a wall of which only one side was seen, as of most cups and bowls."""
    least_hollow: float = 0.004
    """m. A shallower dip in the top is filled."""
    vessel: float = 0.4
    """A body is a vessel, and so is light, if its hollow takes this share of its height."""
    most_empty: float = 0.2
    """A point is of a handle or a spout if more than this share of its ring was seen to be empty."""
    least_body: float = 0.75
    """The share of the points that must be on the round body."""
    most_astray: float = 0.04
    """The share of the points that may be off the body without making a handle."""
    most_growth: float = 1.25
    """A body's radius is at most this many times that of the circle round the points."""
    least_handle: float = 0.012
    """m. A handle stands out of the body by at least this."""
    ring_doubt: float = 0.05
    """The standard deviation of the radius on the far side, as a share of the distance to the nearest point seen."""
    fruit_doubt: float = 0.1
    """The same for a squat, closed body, which from one side may look round and be oval."""
    level_doubt: float = 0.12
    """The same where the whole ring is unseen, as a share of the distance to the nearest ring that was seen."""


_TUNING = _Tuning()


class Revolved(NamedTuple):
    """A round body that explains most of an object's points."""

    part: Part
    handles: list[Ints]
    """The rows of the points of each thing that stands out of it."""
    is_hollow: bool


def fit_revolution(seen: Observation) -> Revolved | None:
    """Return the round body of an object, or None if it has none."""
    axis = _find_axis(seen)
    offsets = seen.points[:, :2] - axis
    radii = np.linalg.norm(offsets, axis=1)
    outwards = offsets / (radii[:, None] + 1e-9)
    rings = np.column_stack([radii, seen.points[:, 2]])
    normals = np.column_stack([(seen.voxels.normals[:, :2] * outwards).sum(axis=1), seen.voxels.normals[:, 2]])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-9

    is_body = _empty_share(seen, axis, rings - seen.noise * normals) < _TUNING.most_empty
    if is_body.mean() < _TUNING.least_body:
        return None
    rows = np.flatnonzero(is_body)[thinned(int(is_body.sum()), _TUNING.section_points)]
    shifts = smoothing_shifts(rings[rows], normals[rows], int(np.clip(len(rows) // 12, 5, 16)))
    body = rings[rows] + normals[rows] * shifts.clip(-2 * seen.tolerance, 2 * seen.tolerance)[:, None]
    inside = _inner_wall(seen, axis, body, normals[rows])
    section = _section(seen, axis, body, normals[rows], inside)
    # A camera sees the whole breadth of what is round, unless something stands in front of it.
    breadth = shapely.minimum_bounding_radius(seen.hull)
    if section is None or section[:, 0].max() > _TUNING.most_growth * breadth + seen.spacing:
        return None

    raw = np.column_stack([np.linalg.norm(seen.voxels.points[:, :2] - axis, axis=1), seen.voxels.points[:, 2]])
    gaps = shapely.distance(shapely.LineString(section), shapely.points(raw))
    is_astray = gaps > seen.tolerance + 0.002
    is_outside = is_astray & ~shapely.contains_xy(shapely.Polygon(section), *raw.T)
    handles = is_outside & _is_handle(gaps[is_outside], outwards[is_outside])
    if (is_astray & ~handles).mean() > _TUNING.most_astray or 1 - handles.mean() < _TUNING.least_body:
        return None
    if np.sqrt(np.mean(gaps[~handles] ** 2)) > 1.1 * seen.noise + 0.0004 + _TUNING.out_of_round * section[:, 0].max():
        return None
    is_vessel = inside is not None and seen.top - inside[0, 1] > _TUNING.vessel * seen.height
    return Revolved(_turned(seen, axis, section, body), _sides(handles, outwards), is_vessel)


def _sides(handles: Bools, outwards: Floats) -> list[Ints]:
    """Return the rows of the handle on each side that has one."""
    if not handles.any():
        return []
    heading = np.angle(np.mean((outwards[handles] @ (1, 1j)) ** 2)) / 2
    is_ahead = outwards @ (np.cos(heading), np.sin(heading)) > 0
    return [np.flatnonzero(side) for side in (handles & is_ahead, handles & ~is_ahead) if side.sum() > 2]


def _is_handle(gaps: Floats, outwards: Floats) -> bool:
    """Return whether points that are `gaps` (m) off a body, in these directions, stand well out at one or two sides."""
    if not len(gaps) or gaps.max() < _TUNING.least_handle:
        return False
    return bool(abs(np.mean((outwards @ (1, 1j)) ** 2)) > 0.7)


def _find_axis(seen: Observation) -> Floats:
    """Return the `[x, y]` about which the points at each height are most nearly at one radius."""
    rows = thinned(len(seen.points), _TUNING.axis_points)
    points = seen.points[rows]
    levels = ((points[:, 2] - points[:, 2].min()) / _TUNING.level).astype(int)
    low, high = np.reshape(seen.hull.bounds, (2, 2))
    step = float((high - low).max()) / 12
    axis = (low + high) / 2 + step * seen.away
    # The inside of a cup's far wall is nearer the axis than the outside of its near wall.
    inwards = (low + high) / 2 - points[:, :2]
    facing = (seen.voxels.normals[rows, :2] * inwards).sum(axis=1) / (np.linalg.norm(inwards, axis=1) + 1e-9)
    is_inner = (facing > 0.3) & (inwards @ seen.away < 0)
    walls = _TUNING.wall * is_inner
    reach = 4
    while step > _TUNING.finest_step or reach > 2:
        tried = axis + step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
        radii = np.hypot(points[:, 0] - tried[:, :1], points[:, 1] - tried[:, 1:]) + walls
        axis = tried[_crowding(radii / max(step, 1.5 * seen.noise), levels).argmax()]
        step /= 2
        reach = 2
    return axis


def _crowding(radii: Floats, levels: Ints) -> Floats:
    """Return for `(axes, points)` radii, in bins, the sum of the squares of their histograms over radius and level."""
    bins = radii.astype(int)
    width = int(bins.max()) + 3
    size = width * (int(levels.max()) + 1)
    cells = (bins + width * levels + size * np.arange(len(radii))[:, None]).ravel()
    # A quadratic spline shares each point among three bins, so that it hardly matters where their edges fall.
    past = (radii - bins).ravel()
    shares = ((1 - past) ** 2 / 2, 0.5 + past * (1 - past), past**2 / 2)
    counts = sum(np.bincount(cells + shift, share, size * len(radii)) for shift, share in enumerate(shares))
    return np.square(counts).reshape(len(radii), -1).sum(axis=1)


def _ring_points(axis: Floats, rings: Floats, count: int) -> Floats:
    """Return `(rings, count, 3)` points round the axis, given each ring's radius and height."""
    angles = np.arange(count) * 2 * np.pi / count
    level = axis + rings[:, :1, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.dstack([level, np.broadcast_to(rings[:, 1:], level.shape[:2])])


def _empty_share(seen: Observation, axis: Floats, rings: Floats) -> Floats:
    """Return the share of each ring that was seen to be empty."""
    return seen.is_empty(_ring_points(axis, rings, 16)).mean(axis=1)


def _section(seen: Observation, axis: Floats, rings: Floats, normals: Floats, inside: Floats | None) -> Floats | None:
    """Return the half section's outline as `(corners, 2)` radii and heights, from the axis below to the axis above."""
    outside = _ellipse(seen, rings) if inside is None else None
    if outside is None:
        outside = _outer_wall(seen, axis, rings, normals, inside)
    region = shapely.Polygon([(0, outside[0, 1]), *outside, (0, outside[-1, 1])]).buffer(0)
    if inside is not None:
        # Where both sides of the wall were seen, the outside is what a finger meets first.
        facing_out = rings[normals[:, 0] > 0.7, 1]
        is_measured = (np.abs(inside[:, 1:] - facing_out) < 2 * _TUNING.level).sum(axis=1) > 3
        widest = np.interp(inside[:, 1], np.maximum.accumulate(outside[:, 1]), outside[:, 0]) - _TUNING.wall
        inside = np.column_stack([np.where(is_measured, inside[:, 0].clip(0.0, widest), inside[:, 0]), inside[:, 1]])
        above = outside[-1, 1] + _TUNING.level
        hollow = shapely.Polygon([(-1, inside[0, 1]), *inside, (inside[-1, 0], above), (-1, above)]).buffer(0)
        wall = shapely.LineString([(0, inside[0, 1]), *inside]).buffer(_TUNING.wall, quad_segs=1)
        region = region.union(wall & shapely.box(0, seen.bottom, 1, outside[-1, 1])).difference(hollow)
    if region.is_empty:
        return None

    largest = max(shapely.get_parts(region), key=lambda part: part.area)
    outline = corners(coarsen(shapely.Polygon(largest.exterior), 0.0003, _TUNING.max_corners))
    on_axis = np.flatnonzero(outline[:, 0] < 1e-6)
    if len(on_axis) != 2:
        return None
    outline = np.roll(outline, -on_axis[outline[on_axis, 1].argmin()], axis=0)
    return outline if outline[-1, 0] < 1e-6 else None


def _by_level(rings: Floats) -> list[Ints]:
    """Return the rows of the rings at each level that has any, from the lowest up."""
    levels = ((rings[:, 1].max() - rings[:, 1]) / _TUNING.level).astype(int)
    return [np.flatnonzero(levels == level) for level in np.unique(levels)[::-1]]


def _inner_wall(seen: Observation, axis: Floats, rings: Floats, normals: Floats) -> Floats | None:
    """Return `(points, 2)` radii and heights up the inside of a hollow, as deep as it was seen, or None for none."""
    rim = rings[rings[:, 1] > np.percentile(rings[:, 1], 99) - seen.noise]
    rim_radius = float(np.percentile(rim[:, 0], 25))
    inner = rings[(rings[:, 0] < rim_radius + seen.tolerance) & (normals[:, 0] < 0.3) & (normals[:, 1] > -0.3)]
    is_low = inner[:, 1] < np.median(rim[:, 1]) - max(_TUNING.least_hollow, seen.tolerance)
    if is_low.sum() < max(0.05 * len(rings), 4) or rim_radius < 2 * seen.spacing:
        return None

    wall = []
    for rows in _by_level(inner):
        near = rows[inner[rows, 0] < np.percentile(inner[rows, 0], 10) + seen.tolerance]
        wall.append(np.median(inner[near], axis=0))
    profile = floats(wall)
    # The floor may have been too low to be told from the surface, and still be seen to be low.
    depths = np.arange(seen.bottom + _TUNING.wall, profile[0, 1], 0.002)
    is_clear = seen.is_empty(np.column_stack([np.tile(axis, (len(depths), 1)), depths + seen.tolerance]))
    if is_clear.any() and depths[is_clear.argmax()] < profile[0, 1] - seen.tolerance:
        profile = np.vstack([(max(profile[0, 0] - _TUNING.level, 0.0), depths[is_clear.argmax()]), profile])
    profile[:, 0] = np.minimum.accumulate(profile[::-1, 0])[::-1]
    profile[:, 1] = np.maximum.accumulate(profile[:, 1].clip(min=seen.bottom + _TUNING.wall))
    return profile if len(profile) > 1 and profile[0, 1] < seen.top - _TUNING.least_hollow else None


def _ellipse(seen: Observation, rings: Floats) -> Floats | None:
    """Return `(points, 2)` radii and heights up a ball or a spheroid on the support, if that explains the rings."""
    radii = rings[:, 0]
    heights = rings[:, 1] - seen.bottom
    (linear, square), *_ = np.linalg.lstsq(np.column_stack([heights, -(heights**2)]), radii**2, rcond=None)
    if not 0.6 < square < 2.5 or linear <= 0:  # One that is much taller than it is wide would fall over.
        return None
    slopes = np.hypot(2 * radii, linear - 2 * square * heights)
    errors = (radii**2 - linear * heights + square * heights**2) / (slopes + 1e-9)
    if np.sqrt(np.mean(errors**2)) > 0.6 * seen.noise:
        return None
    half = linear / square / 2
    angles = np.linspace(0, np.pi, _TUNING.max_corners - 1)
    return np.column_stack([half * np.sqrt(square) * np.sin(angles), seen.bottom + half * (1 - np.cos(angles))])


def _outer_wall(seen: Observation, axis: Floats, rings: Floats, normals: Floats, inside: Floats | None) -> Floats:
    """Return `(points, 2)` radii and heights up the outside, from the support to the top."""
    wall = []
    for rows in _by_level(rings):
        upright = rows[normals[rows, 0] > 0.8]
        widest = np.percentile(rings[rows, 0], 97)
        if len(upright) > max(3, len(rows) // 4):
            wall.append(np.median(rings[upright], axis=0))
        else:
            wall.append((widest, np.median(rings[rows[rings[rows, 0] > widest - seen.tolerance], 1])))
    profile = floats(wall)
    highest = rings[rings[:, 1] > seen.top - seen.noise, 0]
    top = np.array([np.percentile(highest, 95) if len(highest) else profile[-1, 0], seen.top])
    profile = np.vstack([profile[profile[:, 1] < seen.top - seen.noise], top if inside is None else profile[-1]])
    profile[-1, 1] = seen.top

    lowest = profile[0]
    is_squat = seen.height < 2.5 * profile[:, 0].max()
    is_bulging = profile[profile[:, 0].argmax(), 1] > seen.bottom + 0.3 * seen.height
    if inside is None and is_squat and is_bulging:
        # Like fruit, it is taken to be as round below as above.
        under = np.column_stack([profile[::-1, 0], seen.bottom + seen.top - profile[::-1, 1]])
        under = under[under[:, 1] < lowest[1] - 0.002]
    else:
        heights = np.arange(seen.bottom, lowest[1] - 0.002, 2 * _TUNING.level)
        under = np.column_stack([np.full(len(heights), lowest[0]), heights])
    for _ in range(20):
        too_wide = _empty_share(seen, axis, under) > _TUNING.most_empty
        if not too_wide.any():
            break
        under[too_wide, 0] *= 0.95
    profile = np.vstack([under, profile])
    profile[0, 1] = seen.bottom
    return profile


def _turned(seen: Observation, axis: Floats, section: Floats, rings: Floats) -> Part:
    """Return the closed mesh that a half section sweeps out, with doubts that grow away from what was seen."""
    sides = _TUNING.sides
    middle = section[1:-1] * (2 / (1 + np.cos(np.pi / sides)), 1.0)
    ends = np.column_stack([[axis, axis], section[[0, -1], 1]])
    vertices = np.vstack([_ring_points(axis, middle, sides).reshape(-1, 3), ends])

    grid = np.arange(len(middle) * sides).reshape(-1, sides)
    grid = np.vstack([np.full(sides, grid.size), grid, np.full(sides, grid.size + 1)])
    after = np.roll(grid, -1, axis=1)
    lower = np.dstack([grid[:-1], after[:-1], after[1:]])[1:]
    upper = np.dstack([grid[:-1], after[1:], grid[1:]])[:-1]

    to_ring = cKDTree(rings).query(section)[0]
    to_ring = np.append(np.repeat(to_ring[1:-1], sides), to_ring[[0, -1]])
    unseen = (seen.tree.query(vertices)[0] - seen.spacing).clip(0.0)
    is_squat = seen.height < 2.5 * section[:, 0].max() and section[-1, 1] > seen.top - _TUNING.level
    share = _TUNING.fruit_doubt if is_squat else _TUNING.ring_doubt
    ovals = 2 * _TUNING.out_of_round * np.linalg.norm(vertices[:, :2] - axis, axis=1)
    doubts = np.linalg.norm([share * unseen, _TUNING.level_doubt * to_ring, ovals], axis=0)
    return Part(vertices, np.vstack([lower, upper]).reshape(-1, 3), np.hypot(doubts, seen.surface_doubt))
