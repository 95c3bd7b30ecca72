"""Chooses an object's shape: a known one, else the simplest that explains its points to within their noise."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import QhullError

from ...support.arrays import Floats, Ints, floats
from ...support.errors import InputError
from ...world.geometry.polygons import coarsen
from ...world.geometry.shapes import Shape
from .completion import appendage, complete
from .fit import LEAST_SIGMAS, Fit, pose_at, prism_of
from .observation import Observation, thinned
from .parts import Part, hull_part, solid_of
from .primitives import OutlineFitter
from .registration import distances, empty_share, register
from .revolution import fit_revolution

HEIGHT_TOLERANCE = 0.012
"""m. Two heights that differ by less may be one object's."""
FIT_ERRORS = (InputError, QhullError, shapely.errors.ShapelyError, np.linalg.LinAlgError, ValueError, IndexError)
"""What the geometry raises on points that are too few, or all in one line or plane."""


@dataclass(frozen=True)
class _Tuning:
    """When a shape explains an object's points."""

    good_misfit: float = 32.0
    """An outline fits well if its negative log likelihood is under this."""
    most_astray: float = 0.03
    """The share of the points that may be off a shape, since a few of a neighbour's may have come along."""
    most_empty: float = 0.04
    """The share of a shape's surface that may lie in empty space."""
    most_open: float = 0.2
    """The share of a prism's top that may have been seen through."""
    notched: float = 0.95
    """An outline is worth a prism of its own if it covers less than this share of its hull."""
    known_slack: float = 0.001
    """m. A catalogue's mesh may be this much farther from the points, on average, than their noise."""
    foot: float = 0.02
    """m. What ends nearer than this to its support stands on it, though nothing of it was seen to get there."""
    points: int = 400
    """The most points that a shape is tested on."""


_TUNING = _Tuning()


def fit_object(seen: Observation, known: Sequence[Shape] = ()) -> Fit:
    """Return the shape and pose of an object. Where every fit fails, it is the hull of its points down to its support.

    Args:
        seen: The object's points and their surroundings.
        known: The catalogue's shapes.
    """
    with suppress(*FIT_ERRORS):
        return fit_plain(seen, known) or _fit_solid(seen)
    points = np.vstack([seen.voxels.points, seen.voxels.points * (1, 1, 0) + (0, 0, seen.bottom)])
    doubts = np.repeat([seen.tolerance, seen.tolerance + seen.height / 4], len(seen.voxels))
    return _solid_fit(seen, [hull_part(points, doubts)], 0.0)


def fit_plain(seen: Observation, known: Sequence[Shape]) -> Fit | None:
    """Return a known shape, or else a cylinder or a box, if one explains an object's points."""
    possible = _of_that_size(seen, known)
    if mesh := _fit_known_mesh(seen, [shape for shape in possible if not shape.is_prism]):
        return mesh
    prisms = [shape for shape in possible if shape.is_prism]
    if not prisms and not (_may_be_a_prism(seen) and _is_level_inside(seen)):
        return None

    fitter = OutlineFitter(seen)
    free = fitter.free
    scored = [fitter.known(shape) for shape in prisms]
    best = min(scored, key=lambda each: each.misfit + abs(each.fit.shape.height - seen.height) / 0.002, default=None)
    is_as_good = best is not None and best.misfit < min(1.3 * free.misfit + 6, 2 * _TUNING.good_misfit)
    if best is not None and is_as_good and _prism_explains(best.fit, seen, slack=0.002):
        return best.fit
    is_good = free.misfit < _TUNING.good_misfit and _prism_explains(free.fit, seen) and _has_a_lid(free.fit, seen)
    return free.fit if is_good else None


def grown(fit: Fit, seen: Observation, clumps: Sequence[Ints]) -> Fit:
    """Return a fit with one more convex part round each clump of the object's points, given as their rows."""
    body = fit.part
    if fit.shape.is_prism:
        body = body._replace(doubts=body.doubts + np.hypot(seen.surface_doubt, fit.depth_sigma / 2))
    parts = [body, *(appendage(seen, rows) for rows in clumps)]
    return _solid_fit(seen, parts, fit.pose[2], fit.is_hollow).in_frame(fit.pose)


def explains_as_well(fit: Fit, other: Fit, seen: Observation) -> bool:
    """Return whether a fit is as near an object's points as another is, and keeps out of empty space as well."""
    errors = [distances(each, _test_points(seen))[0].mean() for each in (fit, other)]
    is_as_clear = empty_share(fit, seen) < empty_share(other, seen) + _TUNING.most_empty / 2
    return bool(errors[0] < errors[1] + seen.noise / 4 and is_as_clear)


def _explains(fit: Fit, seen: Observation, slack: float) -> bool:
    """Return whether a fit keeps out of empty space, and meets the points to within their noise and `slack` (m)."""
    gaps = distances(fit, _test_points(seen))[0]
    return _are_noise(gaps, seen, slack) and empty_share(fit, seen) < _TUNING.most_empty


def _test_points(seen: Observation) -> Floats:
    return seen.voxels.points[thinned(len(seen.voxels), _TUNING.points)]


def _are_noise(gaps: Floats, seen: Observation, slack: float) -> bool:
    """Return whether the distances (m) of points from a surface are no more than noise and `slack` explain."""
    is_astray = gaps > seen.tolerance + 0.002 + 2 * slack
    if is_astray.mean() > _TUNING.most_astray + 20 * slack:
        return False
    return bool(np.sqrt(np.mean(gaps[~is_astray] ** 2)) < seen.noise + 0.0004 + slack)


def _prism_explains(fit: Fit, seen: Observation, slack: float = 0.0) -> bool:
    """Return whether an object's points are on the top and the walls of a prism."""
    points = _test_points(seen)
    sideways = shapely.distance(fit.footprint.exterior, shapely.points(points[:, :2]))
    sideways *= np.where(shapely.contains_xy(fit.footprint, points[:, 0], points[:, 1]), -1, 1)
    upwards = points[:, 2] - fit.top
    gaps = np.hypot(sideways.clip(0.0), upwards.clip(0.0)) - np.maximum(sideways, upwards).clip(max=0.0)
    return _are_noise(gaps, seen, slack)


def _has_a_lid(fit: Fit, seen: Observation) -> bool:
    """Return whether the camera did not see through a prism's top, as it does into a cup."""
    inner = fit.footprint.buffer(-seen.spacing)
    low, high = np.reshape(fit.footprint.bounds, (2, 2))
    places = np.random.default_rng(0).uniform(low, high, (_TUNING.points, 2))
    places = places[shapely.contains_xy(inner, *places.T)]
    is_open = seen.sight.is_empty(np.column_stack([places, np.full(len(places), fit.top - seen.tolerance)]))
    return bool(is_open.sum() <= _TUNING.most_open * len(places))


def _may_be_a_prism(seen: Observation) -> bool:
    """Return whether few of the points face up from below the top. It is a quick test, which spares the sampling."""
    is_slope = (seen.voxels.normals[:, 2] > 0.6) & (seen.points[:, 2] < seen.top - seen.tolerance - 0.006)
    upper = seen.points[seen.voxels.normals[:, 2] > 0.7, 2]
    is_domed = len(upper) > len(seen.points) / 4 and np.median(upper) < seen.top - seen.tolerance
    return bool(is_slope.mean() < 0.12 and not is_domed)


def _is_level_inside(seen: Observation) -> bool:
    """Return whether few of the points are both under the top and inside the outline, as with a cylinder or a box."""
    slack = seen.tolerance + seen.spacing / 2
    low = seen.points[seen.points[:, 2] < seen.top - slack]
    return bool(shapely.contains_xy(seen.hull.buffer(-1.5 * slack), *low[:, :2].T).sum() < 0.08 * len(seen.points))


def _of_that_size(seen: Observation, known: Sequence[Shape]) -> list[Shape]:
    """Return the shapes that are as tall as an object, and large enough to hold its points."""
    points = seen.voxels.points
    is_top_seen = seen.sight.is_empty(points[np.argsort(points[:, 2])[-15:]] + (0, 0, 0.025)).mean() > 0.3
    # A few points of a neighbour may have come along.
    extent = np.ptp(np.percentile(points[:, :2], (2, 98), axis=0), axis=0).max()
    return [
        shape
        for shape in known
        if -HEIGHT_TOLERANCE < shape.height - seen.height < (HEIGHT_TOLERANCE if is_top_seen else np.inf)
        and 2 * shape.bounding_radius + 0.015 > extent
    ]


def _fit_known_mesh(seen: Observation, shapes: Sequence[Shape]) -> Fit | None:
    """Return the mesh that comes nearest to the points, of those that explain them."""
    fits = []
    for shape in shapes:
        # Under a raised object the support was not seen, so its top tells its height better.
        is_raised = seen.ground is not None and abs(shape.height - seen.height) < HEIGHT_TOLERANCE
        bottom = seen.top - shape.height if is_raised else seen.bottom
        fit = register(Fit(shape, (0.0, 0.0, 0.0), bottom, np.zeros((3, 3)), is_known=True), seen, any_yaw=True)
        if _explains(fit, seen, _TUNING.known_slack):
            fits.append(fit)
    return min(fits, key=lambda fit: distances(fit, _test_points(seen))[0].mean(), default=None)


def _fit_solid(seen: Observation) -> Fit:
    """Return a round body with any handles, or else convex parts round the completed points."""
    revolved = fit_revolution(seen)
    if revolved is None:
        fit = _solid_fit(seen, complete(seen), seen.heading)
        return _as_prism(fit, seen) or fit
    parts = [revolved.part, *(appendage(seen, rows) for rows in revolved.handles)]
    return _solid_fit(seen, parts, 0.0, revolved.is_hollow)


def _as_prism(fit: Fit, seen: Observation) -> Fit | None:
    """Return the prism of a solid's outline if that has a notch and explains the points, as for an L-shaped block."""
    if not _may_be_a_prism(seen) or fit.footprint.area > _TUNING.notched * fit.footprint.convex_hull.area:
        return None
    # A hull runs through the outermost points, and a wall through their middle.
    outline = fit.footprint.buffer(-seen.noise / 2, join_style="mitre")
    if not isinstance(outline, shapely.Polygon) or outline.is_empty:
        return None
    shape = prism_of(coarsen(outline, seen.noise, 16), round(seen.top - fit.bottom, 3), fit.pose)
    prism = replace(fit, shape=shape, depth_sigma=round(float(fit.part.doubts.mean()), 4))
    return prism if _prism_explains(prism, seen) and _has_a_lid(prism, seen) else None


def _solid_fit(seen: Observation, parts: list[Part], heading: float, is_hollow: bool = False) -> Fit:
    """Return the fit of parts in the base frame, whose frame is in their middle with its x axis along `heading`."""
    vertices = np.vstack([part.vertices for part in parts])
    lowest = float(vertices[:, 2].min())
    if 0 < lowest - seen.bottom < _TUNING.foot:
        for part in parts:
            part.vertices[part.vertices[:, 2] < lowest + 0.001, 2] = seen.bottom
    bottom = lowest if lowest - seen.bottom >= _TUNING.foot else seen.bottom
    for part in parts:
        part.vertices[:, 2] = part.vertices[:, 2].clip(min=bottom)

    middle = shapely.multipoints(vertices[:, :2]).oriented_envelope.centroid.coords[0]
    pose = pose_at(floats(middle), heading)
    return Fit(solid_of(parts, pose), pose, bottom, np.diag(np.square(LEAST_SIGMAS)), is_hollow=is_hollow)
