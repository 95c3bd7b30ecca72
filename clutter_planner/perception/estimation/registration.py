"""Finds the pose of a given shape from points on it, by iterative closest points in the plane."""

from dataclasses import dataclass, replace

import numpy as np

from ...support.arrays import Floats
from ...world.geometry.poses import as_pose, compose, invert, transform_points, wrap_angle
from ...world.geometry.shapes import Shape
from .fit import LEAST_SIGMAS, Fit, sample_tree
from .observation import Observation, thinned


@dataclass(frozen=True)
class _Tuning:
    """The effort of a registration."""

    yaws: int = 16
    """The number of turns that are tried where the yaw is unknown."""
    stages: tuple[tuple[int, int, int], ...] = ((40, 4, 3), (150, 6, 1))
    """For each stage the number of points, the number of steps, and how many of the poses go on to the next."""
    scale: float = 0.006
    """m. A point that is this far from the surface counts half."""
    damping: float = 0.01
    """The weight, beside that of all the points, which holds a pose still in the directions that they do not fix."""
    probes: int = 300
    """The number of points on the shape that are tested for lying in empty space."""
    independent: int = 20
    """The points share their errors, and count as this many independent ones."""


_TUNING = _Tuning()


def register(fit: Fit, seen: Observation, any_yaw: bool) -> Fit:
    """Return a fit moved onto an object's points. Its pose is the first guess, unless `any_yaw` is set."""
    shape = fit.shape
    poses = np.array([fit.pose])
    if any_yaw:
        turns = np.outer(np.arange(_TUNING.yaws) * 2 * np.pi / _TUNING.yaws + fit.pose[2], (0, 0, 1))
        middle = (*np.mean(shape.polygon.envelope.exterior.coords[:4], axis=0), 0.0)
        poses = compose(turns + (*seen.hull.centroid.coords[0], 0.0), np.negative(middle))

    for count, steps, kept in _TUNING.stages:
        points = seen.points[thinned(len(seen.points), count)] - (0, 0, fit.bottom)
        for _ in range(steps):
            poses, costs, information = _step(shape, poses, points)
        costs += [10 * _TUNING.scale * empty_share(replace(fit, pose=as_pose(pose)), seen) for pose in poses]
        # Of poses that fit alike, as a round thing's do, the one nearest the first guess wins.
        costs += 0.0001 * np.abs(wrap_angle(poses[:, 2] - fit.pose[2]))
        best = np.argsort(costs)[:kept]
        poses = poses[best]

    x, y, yaw = poses[0]
    turn = np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    own = np.linalg.inv(information[best[0]]) * seen.noise**2 / _TUNING.independent
    covariance = turn @ own @ turn.T + np.diag(np.square(LEAST_SIGMAS))
    return replace(fit, pose=as_pose((x, y, wrap_angle(yaw))), covariance=covariance)


def distances(fit: Fit, points: Floats) -> tuple[Floats, Floats]:
    """Return how far (m) each of `(points, 3)` is from a fit's surface, and the doubt (m) about the surface there."""
    samples = fit.shape.samples
    own = fit.to_own(points)
    gaps, nearest = sample_tree(fit.shape).query(own)
    across = np.abs(((own - samples.points[nearest]) * samples.normals[nearest]).sum(axis=1))
    # The samples are some way apart, so that a point on the surface is beside its nearest.
    return np.maximum(across, gaps - 0.003), samples.doubts[nearest]


def empty_share(fit: Fit, seen: Observation) -> float:
    """Return the share of a fit's surface that lies well within space that was seen to be empty."""
    samples = fit.shape.samples
    rows = np.linspace(0, len(samples.points) - 1, _TUNING.probes).astype(int)
    return float(seen.is_empty(fit.to_base(samples.points[rows] - seen.noise * samples.normals[rows])).mean())


def _step(shape: Shape, poses: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Take one Gauss-Newton step from each of `(poses, 3)`, towards points whose heights are the shape's own.

    Returns:
        The new poses, the mean distance (m) of the points at the old ones, and `(poses, 3, 3)` information about a
        motion in the shape's frame, for one point with an error of 1 m.
    """
    samples = shape.samples
    level = transform_points(invert(poses)[:, None], points)
    own = np.dstack([level, np.broadcast_to(points[:, 2], level.shape[:2])])
    gaps, nearest = sample_tree(shape).query(own, eps=0.3)
    offsets = own - samples.points[nearest]
    # Past an edge the way to the surface is along the offset, and no longer along a face's normal.
    is_far = (gaps > _TUNING.scale / 1.5)[..., None]
    normals = np.where(is_far, offsets / (gaps[..., None] + 1e-12), samples.normals[nearest])
    errors = (offsets * normals).sum(axis=2)

    levers = own[..., 0] * normals[..., 1] - own[..., 1] * normals[..., 0]
    slopes = np.dstack([normals[..., :2], levers])
    scales = np.maximum(np.median(gaps, axis=1, keepdims=True), _TUNING.scale)
    weights = 1 / (1 + (errors / scales) ** 2) / (1 + (samples.doubts[nearest] / _TUNING.scale) ** 2) / len(points)
    information = np.einsum("sp,spi,spj->sij", weights, slopes, slopes)
    information += _TUNING.damping * np.diag([1.0, 1.0, shape.bounding_radius**2])
    pulls = np.einsum("sp,spi->si", weights * errors, slopes)
    motions = np.linalg.solve(information, pulls[..., None])[..., 0]
    return compose(poses, motions), np.abs(errors).clip(max=3 * _TUNING.scale).mean(axis=1), information
