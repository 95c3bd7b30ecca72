"""Tells which of a catalogue's prisms are one shape in different frames, since no camera can tell those apart."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from ...support.arrays import Floats, frozen
from ...world.geometry.polygons import corners
from ...world.geometry.poses import as_pose, compose, transform_points, wrap_angle
from ...world.geometry.shapes import Shape
from .fit import Fit

_TOLERANCE = 0.0005
"""m. Prisms whose outlines and heights differ by less are one shape."""


def are_congruent(shape: Shape, other: Shape) -> bool:
    """Return whether two shapes are equal, or are prisms that a shift and a turn about z make so."""
    return shape == other or (shape.is_prism and other.is_prism and len(_frames_in(shape, other)) > 0)


def distinct(shapes: Iterable[Shape]) -> list[Shape]:
    """Return the first of each set of congruent shapes."""
    kept: list[Shape] = []
    for shape in dict.fromkeys(shapes):
        if not any(are_congruent(shape, other) for other in kept):
            kept.append(shape)
    return kept


def least_turn(shape: Shape) -> float:
    """Return the smallest turn (rad) about its centre that leaves a prism as it is, or 0 if every turn does."""
    return shape.symmetry_angle and 2 * np.pi / max(len(_frames_in(shape, shape)), 1)


def as_shape(fit: Fit, shape: Shape, yaw: float) -> Fit:
    """Return a fit with a congruent prism in place of its own, at the one of its equivalent poses nearest `yaw` (rad).

    The fit is returned as it is if the shapes are not congruent prisms, or if its pose already allows for symmetry.
    """
    is_settled = shape == fit.shape and shape.symmetry_angle < 2 * np.pi
    if is_settled or not (shape.is_prism and fit.shape.is_prism) or not len(_frames_in(shape, fit.shape)):
        return fit
    poses = compose(fit.pose, _frames_in(shape, fit.shape))
    x, y, turn = poses[np.abs(wrap_angle(poses[:, 2] - yaw)).argmin()]
    # A turn about the old origin shifts the new one.
    jacobian = np.eye(3)
    jacobian[:2, 2] = (fit.pose[1] - y, x - fit.pose[0])
    pose = as_pose([x, y, wrap_angle(turn)])
    return replace(fit, shape=shape, pose=pose, covariance=jacobian @ fit.covariance @ jacobian.T)


@lru_cache(maxsize=4096)
def _frames_in(shape: Shape, other: Shape) -> Floats:
    """Return the poses `(poses, 3)` of one prism's frame in another's at which the two coincide. There may be none."""
    frames: list[Floats] = []
    if max(abs(shape.height - other.height), abs(shape.bounding_radius - other.bounding_radius)) < _TOLERANCE:
        own = corners(shape.polygon) - shape.centre
        theirs = corners(other.polygon) - other.centre
        tip = own[np.linalg.norm(own, axis=1).argmax()]
        outline = shapely.Polygon(theirs)
        for x, y in theirs[np.abs(np.linalg.norm(theirs, axis=1) - shape.bounding_radius) < _TOLERANCE]:
            yaw = np.arctan2(y, x) - np.arctan2(tip[1], tip[0])
            if outline.hausdorff_distance(shapely.Polygon(transform_points((0, 0, yaw), own))) < _TOLERANCE:
                frames.append(compose((*other.centre, yaw), (*-shape.centre, 0.0)))
    return frozen(np.reshape(frames, (-1, 3)))
