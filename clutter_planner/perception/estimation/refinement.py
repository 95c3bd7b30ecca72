"""Combines a new look at an object with what was seen of it before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...robot.description.solids import rotation
from ...world.geometry.poses import Pose, compose, invert, wrap_angle
from ...world.geometry.shapes import Box, Cylinder
from ..cloud.points import Voxels
from ..visibility.free_space import FreeSpace
from .fit import Fit, Sighting
from .fitting import HEIGHT_TOLERANCE, explains_as_well, fit_object
from .observation import Observation, thinned
from .registration import distances, register
from .stacks import is_over, observe


@dataclass(frozen=True)
class _Tuning:
    """When two looks agree, and when one adds to the other."""

    same_outline: float = 0.003
    """m. A cylinder or a box whose outline changes by less keeps its size."""
    same_height: float = 0.005
    """m. Its height may change by this."""
    near: float = 0.03
    """m. An object that is nearer than this to where it was expected keeps that frame, even if it cannot be aligned."""
    most_images: int = 4
    """The most images that are kept to bound a guess."""
    least_agreeing: float = 0.85
    """The share of the new points that must lie on the earlier shape, to within its doubts, for it to be the same."""
    most_contradicted: float = 0.05
    """The share of the earlier points that may be in empty space or on another object."""
    least_added: float = 0.1
    """One look adds to another if this share of its points are where the other has none."""


_TUNING = _Tuning()


def moved(seen: Sighting, pose: Pose, bottom: float) -> Sighting:
    """Return an object, with all that was seen of it, at another pose and height (m)."""
    x, y, yaw = compose(pose, invert(seen.fit.pose))
    motion = rotation((0, 0, 1), yaw)
    motion[:3, 3] = (x, y, bottom - seen.fit.bottom)
    fit = replace(seen.fit, pose=pose, bottom=bottom)
    images = tuple(image.moved(motion) for image in seen.images)
    return replace(seen, fit=fit, measured=seen.measured.moved(motion), images=images)


def refined(new: Sighting, last: Sighting, pushed: bool, others: Sequence[Sighting], sight: FreeSpace) -> Sighting:
    """Return an object as two looks show it, in the frame that it had, so that its poses can be compared.

    It keeps its shape while the new look adds nothing, so that its capture regions stay cached.

    Args:
        new: The object as this look alone shows it.
        last: The object as it was known, at the pose where it is expected.
        pushed: Whether the robot has moved it since, so that this pose is rough.
        others: The other objects in this look.
        sight: The space that this look saw to be empty.
    """
    if new.fit.is_known:
        return _turned_as_before(new, last, sight)
    if kept := _same_primitive(new.fit, last.fit):
        return replace(new, fit=kept)

    under = [other for other in others if not is_over(other, new)]
    seen = observe(new.measured, sight, new.surface_height, under)
    earlier = _registered(last, new, seen, pushed)
    if earlier is None:
        is_near = np.linalg.norm(new.fit.centre - last.fit.centre) < _TUNING.near
        return replace(new, fit=new.fit.in_frame(last.fit.pose)) if is_near else new
    if _is_contradicted(earlier, others, seen):
        return replace(new, fit=new.fit.in_frame(earlier.fit.pose))
    if not _adds_to(seen, earlier.measured) and explains_as_well(earlier.fit, new.fit, seen):
        return replace(new, fit=earlier.fit, measured=earlier.measured, images=earlier.images)

    points = earlier.measured.points
    is_hidden = (sight.gap(points) < 0) & np.isinf(seen.tree.query(points, distance_upper_bound=seen.spacing)[0])
    if is_hidden.sum() < _TUNING.least_added * len(new.measured):
        return replace(new, fit=new.fit.in_frame(earlier.fit.pose))
    measured = Voxels.joined([new.measured, earlier.measured[is_hidden]])
    fit = fit_object(observe(measured, sight.with_images(earlier.images), new.surface_height, under))
    images = (*new.images, *earlier.images)[: _TUNING.most_images]
    return replace(new, fit=fit.in_frame(earlier.fit.pose), measured=measured, images=images)


def _turned_as_before(new: Sighting, last: Sighting, sight: FreeSpace) -> Sighting:
    """Return a known mesh at the yaw that it had, if that fits too: a round one would else turn at every look."""
    if new.fit.shape.is_prism or new.fit.shape != last.fit.shape:
        return new
    seen = Observation(new.measured, sight, new.fit.bottom)
    fit = register(replace(last.fit, bottom=new.fit.bottom), seen, any_yaw=False)
    return replace(new, fit=fit) if explains_as_well(fit, new.fit, seen) else new


def _same_primitive(new: Fit, old: Fit) -> Fit | None:
    """Return the new fit with the old cylinder or box in place of its own, if the two are next to the same."""
    if type(old.shape) is not type(new.shape) or not isinstance(new.shape, Box | Cylinder):
        return None
    kept = replace(new.in_frame(old.pose), shape=old.shape)
    for turn in (0.0, np.pi / 2):
        fit = replace(kept, pose=(*kept.pose[:2], float(wrap_angle(kept.pose[2] + turn))))
        is_as_tall = abs(old.shape.height - new.shape.height) < _TUNING.same_height
        if is_as_tall and fit.footprint.hausdorff_distance(new.footprint) < _TUNING.same_outline:
            return fit
    return None


def _registered(last: Sighting, new: Sighting, seen: Observation, pushed: bool) -> Sighting | None:
    """Return the earlier object moved onto the new points, or None if they do not lie on it, as when it fell over."""
    bottom = new.fit.bottom
    is_raised = max(last.fit.bottom, bottom) > new.surface_height + HEIGHT_TOLERANCE / 4
    if is_raised and abs(last.fit.top - new.fit.top) > _TUNING.same_height:
        bottom = max(new.fit.top - last.fit.shape.height, new.surface_height)
    elif is_raised:
        bottom = last.fit.bottom
    points = seen.points[thinned(len(seen.points), 200)]

    for any_yaw in (False, True):
        fit = register(replace(last.fit, bottom=bottom), seen, any_yaw)
        # A pose that followed the noise would wander, most of all the yaw of something round.
        if not (pushed or any_yaw) and explains_as_well(last.fit, fit, seen) and _is_in_place(last, seen):
            return last
        gaps, doubts = distances(fit, points)
        agreeing = gaps < seen.tolerance + 2 * (doubts + fit.depth_sigma)
        earlier = moved(last, fit.pose, bottom)
        if agreeing.mean() > _TUNING.least_agreeing and _is_in_place(earlier, seen):
            return replace(earlier, fit=fit)
        if not pushed and last.fit.footprint.intersects(new.fit.footprint) and _is_in_place(last, seen):
            # New points of a side that was only guessed are off the earlier shape, which is no sign that it has moved.
            return last
    return None


def _is_in_place(earlier: Sighting, seen: Observation) -> bool:
    """Return whether next to none of an object's earlier points are now seen through."""
    return bool(seen.is_empty(earlier.measured.points).mean() < 2 * _TUNING.most_contradicted)


def _is_contradicted(earlier: Sighting, others: Sequence[Sighting], seen: Observation) -> bool:
    """Return whether earlier points are now in empty space, or on another object that was then taken for part of it."""
    points = earlier.measured.points
    is_wrong = seen.sight.is_empty(points)
    for other in others:
        if other.fit.footprint.intersects(earlier.fit.footprint):
            is_wrong |= np.isfinite(
                cKDTree(other.measured.points).query(points, distance_upper_bound=seen.spacing / 2)[0]
            )
    return bool(is_wrong.mean() > _TUNING.most_contradicted)


def _adds_to(seen: Observation, earlier: Voxels) -> bool:
    gaps = cKDTree(earlier.points).query(seen.points, distance_upper_bound=1.5 * seen.spacing)[0]
    return bool(np.isinf(gaps).mean() > _TUNING.least_added)
