"""Finds the space on the surface where an object could stand without ever having been seen."""

import numpy as np
import shapely
from scipy import ndimage

from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.polygons import coarsen, corners
from ...world.scene.scene import Scene
from ...world.scene.unseen import HIDDEN_RADIUS, MAX_UNSEEN, Unseen
from .free_space import FreeSpace

HIDDEN_HEIGHT = 0.08
"""Of the shortest object that unseen space is taken to hold."""
_CELL = 0.01
_HALF = 200
_LEVELS = floats([0.03, HIDDEN_HEIGHT, 0.1, 0.12, 0.14, 0.17, 0.2, 0.25, 0.3])
_MIN_CELLS = 4
_RAY = np.arange(1, 60) * _CELL
_SAME_SURFACE = 0.02


class Shadows:
    """It remembers what it has seen, so an object that is moved casts no doubt on the space behind its new place."""

    def __init__(self) -> None:
        self._seen, self._height = np.zeros((2 * _HALF, 2 * _HALF, len(_LEVELS)), bool), np.inf
        self._middle = np.zeros(2, int)
        """The cell in the middle of the grid, which is that of the surface when it was first seen."""

    def update(self, scene: Scene, sight: FreeSpace) -> list[Unseen]:
        surface = scene.surfaces[0]
        span = np.rint(surface.slab.bounds[:, :2] / _CELL).astype(int)
        middle = span.sum(axis=0) // 2
        if abs(surface.height - self._height) > _SAME_SURFACE or np.abs(middle - self._middle).max() > _HALF / 2:
            self._seen[:], self._height, self._middle = False, surface.height, middle
        low, high = (span - self._middle + _HALF).clip(0, 2 * _HALF - 1)
        seen = self._seen[low[0] : high[0] + 1, low[1] : high[1] + 1]
        cells = _CELL * (np.moveaxis(np.indices(seen.shape[:2]), 0, -1) + low - _HALF + self._middle)
        rows, columns, levels = np.nonzero(~seen)
        seen[rows, columns, levels] = sight.is_empty(
            np.column_stack([cells[rows, columns], self._height + _LEVELS[levels]])
        )
        owners, tops = _standing(scene, cells)
        seen[tops > 0] = True
        hidden = np.logical_and.accumulate(~seen, axis=2)
        centres = _fitting(hidden[..., 1])
        if not centres.any():
            return []
        tallest = np.sum([_fitting(hidden[..., level]) for level in range(1, len(_LEVELS))], axis=0)
        behind = np.full(centres.shape, -2)
        behind[centres] = _occluders(cells[centres], cells[0, 0], owners, tops, sight.origins[0] - (0, 0, self._height))
        density, spaces = max(len(scene.objects), 1) / float(np.prod(surface.size)), []
        for owner in np.unique(behind[centres]).tolist():
            labels, count = ndimage.label(behind == owner, np.ones((3, 3)))
            for part in (part for label in range(1, count + 1) if (part := labels == label).sum() >= _MIN_CELLS):
                height = _LEVELS[min(tallest[part].max() + 1, len(_LEVELS) - 1)]
                name = scene.objects[owner].name if owner >= 0 else ""
                occupancy = 1 - np.exp(-density * _CELL**2 * part.sum())
                spaces.append(Unseen(_outline(cells[part]), float(height), name, round(float(occupancy), 4)))
        return sorted(spaces, key=lambda space: -space.occupancy)[:MAX_UNSEEN]


def _standing(scene: Scene, cells: Floats) -> tuple[Ints, Floats]:
    """For each cell, the object on it or -1, and the height of that or of an obstacle on it."""
    owners, tops, ground = np.full(cells.shape[:2], -1), np.zeros(cells.shape[:2]), scene.surfaces[0].height
    for box in scene.obstacles:
        if box.bounds[0, 2] < ground + HIDDEN_HEIGHT and box.bounds[1, 2] > ground + 0.005:
            tops[((cells >= box.bounds[0, :2]) & (cells <= box.bounds[1, :2])).all(axis=-1)] = box.bounds[1, 2] - ground
    for index, item in enumerate(scene.objects):
        on = shapely.contains_xy(item.footprint().buffer(_CELL / 2), cells[..., 0], cells[..., 1])
        owners[on], tops[on] = index, item.shape.height
    return owners, tops


def _fitting(hidden: Bools) -> Bools:
    """The cells on which the narrowest object would be wholly hidden."""
    return ndimage.distance_transform_edt(np.pad(hidden, 1))[1:-1, 1:-1] * _CELL > HIDDEN_RADIUS + _CELL / 2


def _occluders(points: Floats, corner: Floats, owners: Ints, tops: Floats, camera: Floats) -> Ints:
    """The first object that is in the way from each point to the camera, or -1."""
    towards = camera - np.column_stack([points, np.full(len(points), HIDDEN_HEIGHT - 0.02)])
    rays = (towards / (np.linalg.norm(towards[:, :2], axis=1, keepdims=True) + 1e-9))[:, None] * _RAY[:, None]
    i, j = np.moveaxis(np.rint((points[:, None] + rays[..., :2] - corner) / _CELL).astype(int), -1, 0)
    inside = (i >= 0) & (j >= 0) & (i < tops.shape[0]) & (j < tops.shape[1])
    i, j = i * inside, j * inside
    blocked = inside & (tops[i, j] > HIDDEN_HEIGHT - 0.02 + rays[..., 2])
    return np.where(blocked.any(axis=1), owners[i, j][np.arange(len(points)), blocked.argmax(axis=1)], -1)


def _outline(centres: Floats) -> tuple[tuple[float, float], ...]:
    columns = [centres[centres[:, 0] == x] for x in np.unique(centres[:, 0])]
    ring = [column[0] - (0, 1e-4) for column in columns] + [column[-1] + (0, 1e-4) for column in columns[::-1]]
    whole = shapely.LineString([*ring, ring[0]]).buffer(HIDDEN_RADIUS + _CELL / 2, quad_segs=3)
    return tuple(map(tuple, corners(coarsen(shapely.Polygon(whole.exterior), 0.003, 24)).round(4).tolist()))
