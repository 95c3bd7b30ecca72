"""Fits an upright shape to one object's points, with the covariance of its pose."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.poses import Pose, as_pose, compose, transform_points, wrap_angle
from ...world.geometry.shapes import Box, Cylinder, Prism, Shape
from ..cloud.points import Voxels
from ..segmentation.segments import cell_centres, ground_cover, hull_of
from ..visibility.free_space import FreeSpace
from .posterior import CIRCLE, POLYGON, RECTANGLE, Evidence, misfit, sample_states

_POINTS = 60
# Neighbouring points share their errors, so that many of them count as few.
_INDEPENDENT_SHARE = 0.12
_MOST_INDEPENDENT = 22
_STEPS = 1800
_SIZE_PRIOR = 0.55
_FLOOR = (0.0012, 0.0012, 0.012)
HEIGHT_TOLERANCE = 0.012
_GOOD_MISFIT = 32.0
_NO_CORNERS = np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Fit:
    shape: Shape
    pose: Pose
    covariance: Floats
    misfit: float
    is_known: bool = False

    @cached_property
    def footprint(self) -> shapely.Polygon:
        return shapely.Polygon(transform_points(self.pose, corners(self.shape.polygon)))

    @property
    def is_good(self) -> bool:
        return self.misfit < _GOOD_MISFIT

    @property
    def is_plain(self) -> bool:
        """Whether it is a known shape, or else a cylinder or a box that fits well."""
        return self.is_known or (self.is_good and not isinstance(self.shape, Prism))


def fit_object(voxels: Voxels, bottom: float, sight: FreeSpace, known: Sequence[Shape]) -> Fit:
    """One of the `known` shapes if it fits about as well as any; else a cylinder, a box or a prism."""
    points, height = voxels.points, max(_top(voxels) - bottom, 0.005)
    evidence, unseen = _gather(voxels, bottom, height, sight)
    hull, rng = hull_of(points), np.random.default_rng(0)
    dice = np.column_stack([rng.random((_STEPS, 2)), rng.standard_normal(_STEPS)])
    away = points[:, :2].mean(axis=0) - sight.seen_from(points)[:2]
    away /= np.linalg.norm(away) + 1e-9
    circle, rectangle = (_fit_free(kind, hull, away, height, evidence, dice) for kind in (CIRCLE, RECTANGLE))
    # A box has more ways to bend to the data, so it has to do better than a cylinder.
    free = rectangle if rectangle.misfit + 1.5 < circle.misfit else circle
    top_is_seen = sight.is_empty(points[np.argsort(points[:, 2])[-15:]] + (0, 0, 0.025)).mean() > 0.3
    # A few points of a neighbour may have come along.
    extent = np.ptp(np.percentile(points[:, :2], (2, 98), axis=0), axis=0).max()
    candidates = [
        _fit_known(shape, hull, evidence, dice, rng)
        for shape in known
        if -HEIGHT_TOLERANCE < shape.height - height < (HEIGHT_TOLERANCE if top_is_seen else 1.0)
        and 2 * shape.bounding_radius + 0.015 > extent
    ]
    best = min(candidates, key=lambda fit: fit.misfit + abs(fit.shape.height - height) / 0.002, default=None)
    if best is not None and best.misfit < min(1.3 * free.misfit + 6, 2 * _GOOD_MISFIT):
        return best
    if free.is_good:
        return free
    prism = _fit_prism(points, unseen, height, evidence, free)
    return prism if prism.footprint.area < 0.85 * free.footprint.area or prism.misfit < 0.5 * free.misfit else free


def _top(voxels: Voxels) -> float:
    z = voxels.points[:, 2]
    highest = float(np.percentile(z, 99))
    lid = z[(z > highest - 0.01) & (voxels.normals[:, 2] > 0.9)]
    return float(np.median(lid)) if len(lid) > 10 else highest


def _weighted(points: Floats, weight: float) -> Floats:
    kept = points[np.linspace(0, len(points) - 1, min(len(points), _POINTS)).astype(int)]
    return floats(np.insert(kept, 2, weight / max(len(kept), 1), axis=1))


def _gather(voxels: Voxels, bottom: float, height: float, sight: FreeSpace) -> tuple[Evidence, Floats]:
    """Also returns the cells near the object that may be part of it."""
    points = voxels.points
    wall = voxels[(np.abs(voxels.normals[:, 2]) < 0.4) & (points[:, 2] > bottom + min(0.012, height / 3))]
    rim = np.hstack([wall.points[:, :2], wall.normals[:, :2]])
    rim = rim[np.argsort(np.arctan2(*(wall.points - points.mean(axis=0))[:, :2].T))]
    cover, corner = ground_cover(points, 0.09, 3)
    centres = cell_centres(cover.shape, corner)
    if _is_convex(points):
        cover |= shapely.contains_xy(hull_of(points).buffer(-0.003), centres[..., 0], centres[..., 1])
    levels = bottom + np.linspace(min(0.015, height / 2), max(height - 0.007, height / 2), 4)
    empty = np.any([sight.is_empty(np.dstack([centres, np.full(cover.shape, z)])) for z in levels], axis=0) & ~cover
    # The edge of the empty space pins the outline, and a coarse grid beyond keeps it from slipping through.
    near = ndimage.binary_dilation(cover, iterations=7)
    edge = centres[empty & ndimage.binary_dilation(~empty) & near]
    beyond = centres[::6, ::6][
        (empty & ~near)[::6, ::6] & ndimage.binary_dilation(~empty | near, iterations=7)[::6, ::6]
    ]
    # The cover's edge runs through the outermost points, which noise has carried outwards.
    core = ndimage.binary_erosion(cover)
    inside = centres[core & ~ndimage.binary_erosion(core)]
    inside = np.concatenate([inside, points[:: len(points) // 20 + 1, :2]])
    evidence = Evidence(
        _weighted(rim, min(_INDEPENDENT_SHARE * len(rim), _MOST_INDEPENDENT)),
        _weighted(inside, min(0.4 * len(inside), _MOST_INDEPENDENT)),
        np.concatenate([_weighted(edge, min(0.5 * len(edge), 2 * _MOST_INDEPENDENT)), _weighted(beyond, len(beyond))]),
    )
    # Sight leaves a rim of doubt round everything, which would fill a notch.
    return evidence, centres[cover | ~ndimage.binary_dilation(empty)]


def _is_convex(points: Floats) -> bool:
    """Whether the points run nearly all round their hull. Then empty space within is a hollow, not a notch."""
    marks = shapely.line_interpolate_point(hull_of(points).exterior, np.arange(50) / 50, normalized=True)
    bare = cKDTree(points[:, :2]).query(shapely.get_coordinates(marks))[0] > 0.01
    return bool(ndimage.minimum_filter1d(bare, 6, mode="wrap").sum() == 0)


def _sample(kind: int, starts: Floats, outline: Floats, evidence: Evidence, prior: Floats, dice: Floats) -> Floats:
    return sample_states(kind, floats(starts), outline, evidence, prior, dice)[_STEPS // 3 :]


def _fit_free(kind: int, hull: shapely.Polygon, away: Floats, height: float, evidence: Evidence, dice: Floats) -> Fit:
    points, starts = corners(hull), []
    for yaw in np.arange(0, np.pi / 2, np.pi / 36) if kind == RECTANGLE else np.zeros(1):
        local = transform_points((0, 0, -yaw), points)
        centre = transform_points((0, 0, yaw), (local.min(axis=0) + local.max(axis=0)) / 2)
        half = np.maximum(np.ptp(local, axis=0) / 2 - 0.002, 0.005)
        if kind == RECTANGLE:
            starts.append([*centre, yaw, *half])
        else:
            sizes = half.max() * np.array([0.9, 1.0, 1.15, 1.4])
            starts += [
                [*(centre + away * back * r), np.arctan2(*away[::-1]), r, r] for r in sizes for back in (0, 0.25, 0.5)
            ]
    # What is hidden of an object is likely to be about as large as what shows.
    typical = float(np.clip(np.sqrt(np.ptp(points, axis=0) @ np.ptp(points, axis=0)) / 2.6, 0.02, 0.08))
    chain = _sample(kind, floats(starts), _NO_CORNERS, evidence, floats([typical, _SIZE_PRIOR]), dice)
    mean = chain.mean(axis=0)
    shape: Shape = Cylinder(_mm(mean[3]), _mm(height))
    if kind == RECTANGLE:
        shape = Box((_mm(2 * mean[3]), _mm(2 * mean[4]), _mm(height)))
    # The face that was seen stays put, so the far one is twice as uncertain as the centre.
    return _summarise(shape, chain, 2.0, misfit(kind, mean, _NO_CORNERS, evidence), False)


def _fit_known(shape: Shape, hull: shapely.Polygon, evidence: Evidence, dice: Floats, rng: np.random.Generator) -> Fit:
    kind, halves, outline = POLYGON, (0.0, 0.0), floats(corners(coarsen(shape.polygon, 0.0005, 24)) - shape.centre)
    if isinstance(shape, Cylinder):
        kind, halves = CIRCLE, (shape.radius, shape.radius)
    elif isinstance(shape, Box):
        kind, halves = RECTANGLE, (shape.size[0] / 2, shape.size[1] / 2)
    count = 1500 if shape.symmetry_angle else 150
    places = floats(hull.centroid.coords[0]) + rng.normal(0, 0.35 * shape.bounding_radius, (count, 2)) * rng.random(
        (count, 1)
    )
    starts = np.column_stack([places, rng.uniform(0, shape.symmetry_angle, count), np.tile(halves, (count, 1))])
    chain = _sample(kind, starts, outline, evidence, np.zeros(2), dice)
    error = misfit(kind, chain.mean(axis=0), outline, evidence)
    chain[:, :3] = compose(chain[:, :3], (*-shape.centre, 0.0))
    return _summarise(shape, chain, 1.0, error, True)


def _summarise(shape: Shape, chain: Floats, widen: float, error: float, is_known: bool) -> Fit:
    poses = chain[:, :3] * (1, 1, bool(shape.symmetry_angle))
    covariance = widen * np.cov(poses.T) + np.diag(np.square(_FLOOR))
    pose = poses.mean(axis=0)
    pose[2] = wrap_angle(pose[2], shape.symmetry_angle or 2 * np.pi)
    return Fit(shape, as_pose(pose), covariance, float(error), is_known)


def _fit_prism(points: Floats, unseen: Floats, height: float, evidence: Evidence, simple: Fit) -> Fit:
    """The simple shape round the points, less whatever of it was seen to be empty."""
    bounds = hull_of(points).union(simple.footprint) if _back_is_hidden(points, simple) else hull_of(points)
    cells = unseen[shapely.contains_xy(bounds.buffer(-0.001), *unseen.T)]
    outline = shapely.concave_hull(shapely.LineString(cells), 0.08) if len(cells) > 10 else bounds
    outline = coarsen(outline if outline.area > 1e-4 else bounds, 0.004, 16)
    return prism_fit(outline, height, simple.covariance, evidence)


def _back_is_hidden(points: Floats, simple: Fit) -> bool:
    return bool(hull_of(points).area < 0.5 * simple.footprint.area)


def prism_fit(outline: shapely.Polygon, height: float, covariance: Floats, evidence: Evidence | None = None) -> Fit:
    centre = floats(outline.centroid.coords[0])
    local = corners(outline) - centre
    error = misfit(POLYGON, floats([*centre, 0, 0, 0]), local, evidence) if evidence else 0.0
    rough = covariance + np.diag(np.square([0.002, 0.002, 0.0]))
    return Fit(Prism(tuple(map(tuple, local.round(5).tolist())), _mm(height)), as_pose([*centre, 0.0]), rough, error)


def _mm(length: float) -> float:
    """Whole millimetres, so that a shape seen again is likely to find its capture regions in the cache."""
    return max(round(float(length), 3), 0.004)
