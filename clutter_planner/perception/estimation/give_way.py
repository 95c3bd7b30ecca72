"""Cuts back the guessed side of a shape that reaches into a neighbour."""

from dataclasses import replace

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import corners
from ...world.scene.overlaps import MAX_OVERLAP
from .fit import Fit, Sighting, prism_of
from .parts import solid_of

_NORMALS = floats([(np.cos(angle), np.sin(angle)) for angle in np.arange(72) * np.pi / 36])
"""The normals of the upright planes that are tried between two neighbours, 5° apart."""
_STRAYS = 2
"""The percentage of an object's points that may be cut off, since a few of a neighbour's may have come along."""


def parted(one: Sighting, other: Sighting) -> tuple[Sighting, Sighting] | None:
    """Return two objects cut back to a plane between what was seen of each, or None if there is no such plane."""
    span = (max(one.fit.bottom, other.fit.bottom), min(one.fit.top, other.fit.top))
    own_seen, own_guessed = _reaches(one, _NORMALS, span)
    their_seen, their_guessed = -_reaches(other, -_NORMALS, span)
    losses = np.where(own_seen - their_seen < MAX_OVERLAP, own_guessed - their_guessed, np.inf)
    best = losses.argmin()
    if np.isinf(losses[best]):
        return None
    bounds = sorted((own_seen[best], their_seen[best]))
    offset = float(np.clip((own_guessed[best] + their_guessed[best]) / 2, *bounds))
    return _cut(one, _NORMALS[best], offset, span), _cut(other, -_NORMALS[best], -offset, span)


def kept_out_of(seen: Sighting, outline: shapely.Polygon, span: tuple[float, float]) -> Sighting | None:
    """Return an object cut back from a convex prism between two heights (m), or None if it was seen inside it."""
    points = corners(outline)
    edges = np.roll(points, -1, axis=0) - points
    normals = np.vstack([_NORMALS, edges[:, ::-1] * (-1, 1) / (np.linalg.norm(edges, axis=1, keepdims=True) + 1e-12)])
    own_seen, own_guessed = _reaches(seen, normals, span)
    faces = (points @ normals.T).min(axis=0)
    losses = np.where(own_seen - faces < MAX_OVERLAP, own_guessed - faces, np.inf)
    best = losses.argmin()
    return None if np.isinf(losses[best]) else _cut(seen, normals[best], float(faces[best]), span)


def _reaches(seen: Sighting, normals: Floats, span: tuple[float, float]) -> Floats:
    """Return `(2, normals)`: how far (m) an object surely reaches between two heights, and how far its shape does."""
    outline = shapely.get_coordinates(seen.fit.placed.outline_between(*span))
    guessed = ((outline if len(outline) else corners(seen.fit.footprint)) @ normals.T).max(axis=0)
    points = seen.measured.points
    # What was seen above the neighbour stands on something, which is most likely straight under it.
    level = points[points[:, 2] > span[0]]
    sure = np.percentile((level if len(level) else points)[:, :2] @ normals.T, 100 - _STRAYS, axis=0)
    return floats([np.minimum(sure, guessed), guessed])


def _cut(seen: Sighting, normal: Floats, offset: float, span: tuple[float, float]) -> Sighting:
    """Return an object without what lies past a plane. A solid keeps what it has above or below the two heights."""
    fit = seen.fit
    excess = float((corners(fit.footprint) @ normal).max()) - offset
    if excess < 0.001:
        return seen
    if fit.is_known and excess < 2 * MAX_OVERLAP:
        return replace(seen, fit=_shifted(fit, -excess * normal))
    if fit.shape.is_prism:
        middle = fit.centre + (offset - fit.centre @ normal) * normal
        along = 2 * floats([-normal[1], normal[0]])
        behind = shapely.Polygon(
            [middle + along, middle - along, middle - along - 2 * normal, middle + along - 2 * normal]
        )
        outline = max(shapely.get_parts(fit.footprint & behind), key=lambda piece: piece.area)
        return replace(seen, fit=replace(fit, shape=prism_of(outline, fit.shape.height, fit.pose), is_known=False))

    part = fit.part
    past = (part.vertices[:, :2] @ normal - offset).clip(0.0)
    # A face that spans those heights moves only if all its corners do.
    heights = part.vertices[part.faces, 2]
    moved = np.unique(part.faces[(heights.max(axis=1) > span[0]) & (heights.min(axis=1) < span[1])])
    part.vertices[moved, :2] -= past[moved, None] * normal
    return replace(seen, fit=replace(fit, shape=solid_of([part], fit.pose), is_known=False))


def _shifted(fit: Fit, shift: Floats) -> Fit:
    """Return a known shape moved by `[x, y]` (m), with as much more doubt about its pose."""
    step = np.append(shift, 0.0)
    x, y, yaw = (fit.pose + step).tolist()
    return replace(fit, pose=(x, y, yaw), covariance=fit.covariance + np.outer(step, step))
