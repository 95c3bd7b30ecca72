"""Finds the surface that the objects stand on."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from ...robot.description.solids import rotation
from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ..cloud.points import Voxels

MIN_AREA = 0.03
_CELL = 0.02
_MAX_TILT = np.radians(6)
_THICKNESS = 0.007


@dataclass(frozen=True, eq=False)
class Support:
    height: float
    outline: shapely.Polygon
    """The convex hull of what was seen of it."""
    levelling: Floats
    """A small turn that makes the measured plane level, since the camera's pose is never exact."""


def guess_camera(voxels: Voxels) -> Floats:
    """A pose for a camera that has none: over the origin, looking along x, with the surface at z = 0.

    Of the large planes, the surface is the one that faces most nearly up the image.
    """
    rng, rest = np.random.default_rng(0), voxels[np.arange(0, len(voxels), len(voxels) // 4000 + 1)]
    planes: list[tuple[int, Floats, Floats]] = []
    while len(rest) > 50 and len(planes) < 4:
        tried = rest[rng.integers(len(rest), size=150)]
        offsets = (tried.points * tried.normals).sum(axis=1)
        near = (np.abs(rest.points @ tried.normals.T - offsets) < 0.02) & (rest.normals @ tried.normals.T > 0.9)
        members = near[:, near.sum(axis=0).argmax()]
        if members.sum() < 20:
            break
        centre, normal = _fit_plane(rest.points[members], rest.normals[members].mean(axis=0))
        members |= np.abs((rest.points - centre) @ normal) < 0.015
        planes.append((int(members.sum()), centre, normal))
        rest = rest[~members]
    if not planes:
        raise InputError("the cloud holds no flat surface")
    _, centre, up = min((p for p in planes if p[0] > 0.25 * planes[0][0]), key=lambda plane: plane[2][1])
    forward = floats([0, -0.3, 1]) - up * (up @ (0, -0.3, 1))
    forward /= np.linalg.norm(forward)
    camera = np.eye(4)
    camera[:3, :3], camera[2, 3] = [forward, np.cross(up, forward), up], -centre @ up
    return camera


def find_support(voxels: Voxels) -> Support:
    """Of the level planes, the one with the most standing on it: not the floor, nor the top of a shelf."""
    upward = voxels[voxels.normals[:, 2] > 0.9]
    level, normals, best, best_score = upward.points, upward.normals, None, -1.0
    for _ in range(6):
        if len(level) < 100:
            break
        counts, edges = np.histogram(level[:, 2], np.arange(level[:, 2].min(), level[:, 2].max() + 0.03, 0.01))
        peak = edges[counts.argmax()] + 0.005
        members = np.abs(level[:, 2] - peak) < 0.015
        centre, normal = level[members].mean(axis=0), floats([0, 0, 1])
        for band in (0.015, 0.01, _THICKNESS):
            if members.sum() > 20:
                centre, normal = _fit_plane(level[members], normal)
                members = np.abs((level - centre) @ normal) < band
        # A level slice through a slope can look like a plane too, but not to its own normals.
        facing, patch = normals[members].sum(axis=0), _largest_patch(level[members])
        rest = ~members & (np.abs(level[:, 2] - peak) > 0.015)
        level, normals = level[rest], normals[rest]
        outline = shapely.LineString(patch[:, :2]).convex_hull if len(patch) > 2 else shapely.Polygon()
        if outline.area < MIN_AREA or min(normal[2], facing[2] / np.linalg.norm(facing)) < np.cos(_MAX_TILT):
            continue
        rise = (voxels.points - centre) @ normal
        standing = shapely.contains_xy(outline, *voxels.points[(rise > 0.02) & (rise < 0.15), :2].T).sum()
        if (score := standing + 300 * outline.area) > best_score:
            best, best_score = Support(float(centre[2]), outline, _levelling(centre, normal)), score
    if best is None:
        raise InputError(f"the cloud holds no level surface of {MIN_AREA:g} m² or more; is the camera's pose right?")
    return best


def _fit_plane(points: Floats, facing: Floats) -> tuple[Floats, Floats]:
    centre = points.mean(axis=0)
    normal = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, 0]
    return centre, normal * (1 if normal @ facing >= 0 else -1)


def _largest_patch(points: Floats) -> Floats:
    """The rim of the largest connected part. Objects and their shadows leave gaps, which are bridged."""
    if not len(points):
        return points
    cells = ((points[:, :2] - points[:, :2].min(axis=0)) / _CELL).astype(int) + 1
    counts = np.zeros(cells.max(axis=0) + 2, int)
    np.add.at(counts, tuple(cells.T), 1)
    regions = ndimage.label(ndimage.maximum_filter(counts > 1, 9))[0] * (counts > 1)
    largest = regions == np.bincount(regions[regions > 0], minlength=2).argmax()
    return points[(largest & ~ndimage.binary_erosion(largest, iterations=2) & (counts > 1))[tuple(cells.T)]]


def _levelling(centre: Floats, normal: Floats) -> Floats:
    axis = np.cross(normal, (0, 0, 1))
    sine = float(np.linalg.norm(axis))
    matrix = rotation(axis / (sine or 1.0), np.arcsin(sine))
    matrix[:3, 3] = centre - matrix[:3, :3] @ centre
    return matrix


def usable_rectangle(outline: shapely.Polygon, keep: Floats) -> Floats:
    """An axis-aligned rectangle within the outline, as its lowest and highest corner, that holds `keep`.

    A scene's surfaces are such rectangles, and one that was too large would have objects pushed off it.
    """
    box, loose = floats(outline.bounds).reshape(2, 2), outline.buffer(0.03)
    limits = floats([keep.min(axis=0), keep.max(axis=0)]) if len(keep) else box[::-1]
    box = floats([np.minimum(box[0], limits[0]), np.maximum(box[1], limits[1])])
    steps = [np.outer(np.eye(2)[side], np.eye(2)[axis]) * (0.01, -0.01)[side] for side in (0, 1) for axis in (0, 1)]
    while (outside := shapely.box(*box.ravel()).difference(loose).area) > 1e-4:
        allowed = [b for step in steps if ((b := box + step)[0] <= limits[0]).all() and (b[1] >= limits[1]).all()]
        allowed = [b for b in allowed if (b[1] - b[0] > 0.1).all()]
        shapes = [shapely.box(*b.ravel()) for b in allowed]
        area = shapely.box(*box.ravel()).area
        gains = [(outside - shape.difference(loose).area) / (area - shape.area) for shape in shapes]
        if max(gains, default=0) < 0.05:
            break
        box = allowed[int(np.argmax(gains))]
    return box
