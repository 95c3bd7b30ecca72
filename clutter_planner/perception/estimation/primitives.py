"""Fits an upright cylinder, a box or a known prism to an object, with the covariance of its pose."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.poses import as_pose, compose, transform_points, wrap_angle
from ...world.geometry.shapes import Box, Cylinder, Shape
from ..cloud.polygons import are_over
from ..segmentation.segments import cell_centres, ground_cover, hull_of
from .fit import LEAST_SIGMAS, Fit
from .observation import Observation
from .posterior import CIRCLE, POLYGON, RECTANGLE, Evidence, misfit, sample_states


@dataclass(frozen=True)
class _Tuning:
    """The evidence about an outline, and how outlines are sampled."""

    points: int = 60
    """The most points of each kind that an outline is scored on."""
    independent_share: float = 0.12
    """Neighbouring points share their errors, so that each counts as this much of an independent one."""
    most_independent: int = 22
    """All the points of one kind count as at most this many."""
    steps: int = 1800
    """The length of a chain of samples, whose first third is left out."""
    size_prior: float = 0.55
    """The standard deviation of the logarithm of a size, about that of what was seen."""
    most_typical: float = 0.04
    """m. However wide its front, a household object is not expected to have a greater half depth."""
    box_penalty: float = 1.5
    """A box has more ways to bend to the data than a cylinder, so its misfit must be lower by this."""
    margin: float = 0.09
    """m. Empty space is looked for this far round the points."""
    least_size: float = 0.004
    """m. No size is smaller."""


_TUNING = _Tuning()
_NO_CORNERS = np.zeros((0, 2))
"""The outline of a circle or a rectangle, which its state describes instead."""


class Scored(NamedTuple):
    """A fit, with the negative log likelihood of its outline."""

    fit: Fit
    misfit: float


class OutlineFitter:
    """Fits outlines that hold an object's points and keep out of the space that was seen to be empty."""

    def __init__(self, seen: Observation) -> None:
        self._seen = seen
        self._hull = hull_of(seen.voxels.points)
        self._evidence = _gather(seen)
        self._rng = np.random.default_rng(0)
        self._dice = np.column_stack([self._rng.random((_TUNING.steps, 2)), self._rng.standard_normal(_TUNING.steps)])

    @cached_property
    def free(self) -> Scored:
        """The cylinder or the box, of any size, that fits best."""
        circle = self._fit_free(CIRCLE)
        rectangle = self._fit_free(RECTANGLE)
        return rectangle if rectangle.misfit + _TUNING.box_penalty < circle.misfit else circle

    def known(self, shape: Shape) -> Scored:
        """Return the best pose of a given cylinder, box or prism."""
        kind = POLYGON
        halves = (0.0, 0.0)
        outline = floats(corners(coarsen(shape.polygon, 0.0005, 24)) - shape.centre)
        if isinstance(shape, Cylinder):
            kind = CIRCLE
            halves = (shape.radius, shape.radius)
        elif isinstance(shape, Box):
            kind = RECTANGLE
            halves = (shape.size[0] / 2, shape.size[1] / 2)

        count = 1500 if shape.symmetry_angle else 150
        shifts = self._rng.normal(0, 0.35 * shape.bounding_radius, (count, 2)) * self._rng.random((count, 1))
        places = floats(self._hull.centroid.coords[0]) + shifts
        yaws = self._rng.uniform(0, shape.symmetry_angle, count)
        chain = self._sample(kind, np.column_stack([places, yaws, np.tile(halves, (count, 1))]), outline, np.zeros(2))
        error = misfit(kind, chain.mean(axis=0), outline, self._evidence)
        chain[:, :3] = compose(chain[:, :3], (*-shape.centre, 0.0))
        pose, covariance = _summarise(shape, chain, 1.0)
        return Scored(Fit(shape, as_pose(pose), self._seen.bottom, covariance, is_known=True), float(error))

    def _sample(self, kind: int, starts: Floats, outline: Floats, prior: Floats) -> Floats:
        return sample_states(kind, floats(starts), outline, self._evidence, prior, self._dice)[_TUNING.steps // 3 :]

    def _fit_free(self, kind: int) -> Scored:
        seen = self._seen
        points = corners(self._hull)
        # What is hidden of an object is likely to be about as large as what shows.
        typical = float(np.clip(np.linalg.norm(np.ptp(points, axis=0)) / 2.6, 0.02, _TUNING.most_typical))
        starts = _rectangle_starts(points) if kind == RECTANGLE else _circle_starts(points, seen.away)
        chain = self._sample(kind, starts, _NO_CORNERS, floats([typical, _TUNING.size_prior]))
        mean = chain.mean(axis=0)

        shape: Shape = Cylinder(_mm(mean[3]), _mm(seen.height))
        depths = 2 * chain[:, 3]
        if kind == RECTANGLE:
            shape = Box((_mm(2 * mean[3]), _mm(2 * mean[4]), _mm(seen.height)))
            depths = 2 * chain[:, 3 + chain[:, 3:].std(axis=0).argmax()]
        # The face that was seen stays put, so the far one is twice as uncertain as the centre.
        pose, covariance = _summarise(shape, chain, 2.0)
        fit = Fit(shape, as_pose(pose), seen.bottom, covariance, depth_sigma=round(float(depths.std()), 4))
        return Scored(fit, float(misfit(kind, mean, _NO_CORNERS, self._evidence)))


def _rectangle_starts(points: Floats) -> Floats:
    """Return the states of the rectangles round `(points, 2)`, at every 5°."""
    yaws = np.arange(0, np.pi / 2, np.pi / 36)
    frames = np.outer(yaws, (0, 0, 1))
    local = transform_points(-frames[:, None], points)
    centres = transform_points(frames, (local.min(axis=1) + local.max(axis=1)) / 2)
    return np.column_stack([centres, yaws, np.maximum(np.ptp(local, axis=1) / 2 - 0.002, 0.005)])


def _circle_starts(points: Floats, away: Floats) -> Floats:
    """Return the states of circles about as wide as `(points, 2)`, which may be only the side that faces the camera."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    radii = max(np.ptp(points, axis=0).max() / 2 - 0.002, 0.005) * np.array([0.9, 1.0, 1.15, 1.4])
    heading = np.arctan2(away[1], away[0])
    return floats([[*(centre + away * back * r), heading, r, r] for r in radii for back in (0, 0.25, 0.5)])


def _summarise(shape: Shape, chain: Floats, widen: float) -> tuple[Floats, Floats]:
    """Return the mean pose of a chain of states, and their covariance times `widen`."""
    poses = chain[:, :3] * (1, 1, bool(shape.symmetry_angle))
    pose = poses.mean(axis=0)
    pose[2] = wrap_angle(pose[2], shape.symmetry_angle or 2 * np.pi)
    return pose, widen * np.cov(poses.T) + np.diag(np.square(LEAST_SIGMAS))


def _weighted(points: Floats, weight: float) -> Floats:
    """Return a few of the points as columns, with a third row in which they share the weight."""
    kept = points[np.linspace(0, len(points) - 1, min(len(points), _TUNING.points)).astype(int)]
    return floats(np.insert(kept, 2, weight / max(len(kept), 1), axis=1).T)


def _gather(seen: Observation) -> Evidence:
    """Return the evidence about an object's outline."""
    voxels = seen.voxels
    points = voxels.points
    height = seen.height
    wall = voxels[(np.abs(voxels.normals[:, 2]) < 0.4) & (points[:, 2] > seen.bottom + min(0.012, height / 3))]
    rim = np.hstack([wall.points[:, :2], wall.normals[:, :2]])
    rim = rim[np.argsort(np.arctan2(*(wall.points - points.mean(axis=0))[:, :2].T))]

    cover, corner = ground_cover(points, _TUNING.margin, 3)
    centres = cell_centres(cover.shape, corner)
    if _is_convex(points):
        cover |= are_over(hull_of(points).buffer(-0.003), centres)
    empty = np.zeros(cover.shape, bool)
    margin = min(2 * seen.tolerance, max(height / 2, seen.tolerance))
    for level in seen.bottom + np.linspace(min(0.015, height / 2), max(height - seen.tolerance, 0.7 * height), 4):
        empty |= seen.sight.gap(np.dstack([centres, np.full(cover.shape, level)])) > margin
    empty &= ~cover

    # The edge of the empty space pins the outline, and a coarse grid beyond keeps it from slipping through.
    near = ndimage.binary_dilation(cover, iterations=7)
    edge = centres[empty & ndimage.binary_dilation(~empty) & near]
    is_beyond = empty & ~near & ndimage.binary_dilation(~empty | near, iterations=7)
    beyond = centres[::6, ::6][is_beyond[::6, ::6]]
    # The cover's edge runs through the outermost points, which noise has carried outwards.
    core = ndimage.binary_erosion(cover)
    inside = np.concatenate([centres[core & ~ndimage.binary_erosion(core)], points[:: len(points) // 20 + 1, :2]])
    most = _TUNING.most_independent
    return Evidence(
        _weighted(rim, min(_TUNING.independent_share * len(rim), most)),
        _weighted(inside, min(0.4 * len(inside), most)),
        np.hstack([_weighted(edge, min(0.5 * len(edge), 2 * most)), _weighted(beyond, len(beyond))]),
    )


def _is_convex(points: Floats) -> bool:
    """Return whether the points run nearly all round their hull. Then empty space within is a hollow, not a notch."""
    marks = shapely.line_interpolate_point(hull_of(points).exterior, np.arange(50) / 50, normalized=True)
    bare = cKDTree(points[:, :2]).query(shapely.get_coordinates(marks))[0] > 0.01
    return bool(ndimage.minimum_filter1d(bare, 6, mode="wrap").sum() == 0)


def _mm(length: float) -> float:
    """Return whole millimetres, so that a shape seen again is likely to find its capture regions in the cache."""
    return max(round(float(length), 3), _TUNING.least_size)
