"""Finds the space on the surface where an object could stand without having been seen."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.shapes import Shape
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Surface
from ...world.scene.unseen import HIDDEN_RADIUS, MAX_UNSEEN, Unseen
from ..cloud.polygons import are_over
from .free_space import FreeSpace

HIDDEN_HEIGHT = 0.08
"""m. The height of the shortest object that unseen space is taken to hold."""
MEMORY = 600.0
"""s for which space that was seen empty is taken to stay so, which is longer than a retrieval takes."""
_CELL = 0.01
"""m. The side of a cell of the grid."""
_LEVELS = floats([0.03, HIDDEN_HEIGHT, 0.1, 0.12, 0.14, 0.17, 0.2, 0.25, 0.3])
"""m above the surface at which each cell is looked at."""


@dataclass(frozen=True)
class _Tuning:
    """The extent of the grid, and what counts as a space or as a change."""

    half_cells: int = 200
    """The cells from the grid's middle to its edge."""
    least_cells: int = 4
    """A space holds an object's centre in at least this many cells."""
    ray_cells: int = 60
    """The number of cells towards the camera in which an occluder is looked for."""
    same_surface: float = 0.02
    """m. A surface whose height differs by more is another one."""
    arrived_share: float = 0.6
    """An object has been put where it is if this share of its place was seen to be empty before."""
    glimpse: float = 0.02
    """m. This much of an object's height and of its width may show without its being found."""


_TUNING = _Tuning()


class Shadows:
    """Remembers what was seen, so that an object that the robot moves casts no doubt on the space behind its new place.

    It forgets after `MEMORY`, and at once when a new object turns up in space that was seen empty: whoever brought it
    may have put another behind it.

    Args:
        clock: Gives the time in s.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        size = (2 * _TUNING.half_cells, 2 * _TUNING.half_cells, len(_LEVELS))
        self._known_at = np.full(size, -np.inf)
        """When each cell was last seen empty, or had something standing on it, at each level."""
        self._was_empty = np.zeros(size, bool)
        self._names: set[str] = set()
        """The objects of the last look."""
        self._height = np.inf
        self._middle = np.zeros(2, int)
        """The cell in the middle of the grid, which is that of the surface when it was first seen."""

    def update(
        self, scene: Scene, sight: FreeSpace, moved: Collection[str] = (), listed: Mapping[str, Shape] | None = None
    ) -> list[Unseen]:
        """Take in a look, and return the spaces that could hide an object, the likeliest first.

        Args:
            scene: What the look found.
            sight: The space that it saw to be empty.
            moved: The names of the objects that the robot has moved since the last look, which may have new names.
            listed: The catalogue's shapes by name. Those that are among the scene's `missing` may be hidden.
        """
        surface = scene.surfaces[0]
        window, cells = self._window(surface)
        known_at = self._known_at[window]
        was_empty = self._was_empty[window]
        probes = np.stack(np.broadcast_arrays(cells[..., :1], cells[..., 1:], self._height + _LEVELS), axis=-1)
        is_empty = sight.is_empty(probes)
        owners, tops = _standing(scene, cells)
        if _has_newcomer(scene, self._names.union(moved), owners, was_empty[..., 0] & ~is_empty[..., 0]):
            self._forget()
        self._names = set(scene.poses)

        now = self._clock()
        known_at[is_empty | (tops > 0)[..., None]] = now
        was_empty[tops > 0] = False
        was_empty |= is_empty
        is_hidden = (known_at < now - MEMORY) & (surface.inset(cells) > -_CELL)[..., None]
        hidden = np.logical_and.accumulate(is_hidden, axis=2)
        centres = _fitting(hidden[..., 1])
        if not centres.any():
            return []

        tallest = np.sum([_fitting(hidden[..., level]) for level in range(1, len(_LEVELS))], axis=0)
        behind = np.full(centres.shape, -2)
        behind[centres] = _occluders(cells[centres], cells[0, 0], owners, tops, sight.origins[0] - (0, 0, self._height))
        density = max(len(scene.objects), 1) / surface.polygon.area
        # Behind a glimpse of something, or what is fixed, the catalogue is no guide.
        expected = np.minimum(_expected(scene, listed or {}, hidden, centres), density * _CELL**2)
        expected[(behind == -1) | ndimage.binary_dilation(_glimpses(scene, cells), iterations=3)] = density * _CELL**2
        spaces = []
        for owner in np.unique(behind[centres]).tolist():
            labels, count = ndimage.label(behind == owner, np.ones((3, 3)))
            parts = (labels == label for label in range(1, count + 1))
            for part in (part for part in parts if part.sum() >= _TUNING.least_cells):
                height = _LEVELS[min(tallest[part].max() + 1, len(_LEVELS) - 1)]
                name = scene.objects[owner].name if owner >= 0 else ""
                occupancy = 1 - np.exp(-expected[part].sum())
                spaces.append(Unseen(_outline(cells[part]), float(height), name, round(float(occupancy), 4)))
        return sorted(spaces, key=lambda space: -space.occupancy)[:MAX_UNSEEN]

    def _forget(self) -> None:
        self._known_at[:] = -np.inf
        self._was_empty[:] = False

    def _window(self, surface: Surface) -> tuple[tuple[slice, slice], Floats]:
        """Return the part of the grid that a surface covers, and its cells' `(rows, columns, 2)` centres (m)."""
        half = _TUNING.half_cells
        span = np.rint(surface.slab.bounds[:, :2] / _CELL).astype(int)
        middle = span.sum(axis=0) // 2
        if abs(surface.height - self._height) > _TUNING.same_surface or np.abs(middle - self._middle).max() > half / 2:
            self._forget()
            self._height = surface.height
            self._middle = middle
        low, high = (span - self._middle + half).clip(0, 2 * half - 1)
        cells = _CELL * (np.moveaxis(np.indices(high - low + 1), 0, -1) + low - half + self._middle)
        return (slice(low[0], high[0] + 1), slice(low[1], high[1] + 1)), cells


def _expected(scene: Scene, listed: Mapping[str, Shape], hidden: Bools, centres: Bools) -> Floats:
    """Return the number of objects whose centre is expected in each cell, from what the catalogue has and lacks.

    Each missing object is in one of the cells that could hide it. Objects that the catalogue lacks are as dense as
    those in view, with one more counted, since a catalogue is never known to be complete.

    Args:
        scene: What the look found.
        listed: The catalogue's shapes by name.
        hidden: `(rows, columns, levels)`: whether a cell is hidden all the way up to a level.
        centres: `(rows, columns)`: the cells on which the smallest object would be hidden.
    """
    strangers = sum(item.name not in listed for item in scene.objects) + 1
    expected = np.full(centres.shape, strangers / scene.surfaces[0].polygon.area * _CELL**2)
    for shape in (listed[name] for name in scene.missing if name in listed):
        level = max(int(np.searchsorted(_LEVELS, shape.height - _TUNING.glimpse, side="right")) - 1, 0)
        places = centres & _fitting(hidden[..., level], (shape.width - _TUNING.glimpse) / 2)
        places = places if places.any() else centres
        expected += places / places.sum()
    return expected


def _glimpses(scene: Scene, cells: Floats) -> Bools:
    """Return the cells under the blocks that stand for what was seen and is no object."""
    blocks = [box.polygon.buffer(_CELL) for box in scene.obstacles if box.name.startswith("block_")]
    return shapely.intersects_xy(shapely.union_all(blocks), cells[..., 0], cells[..., 1])


def _has_newcomer(scene: Scene, familiar: Collection[str], owners: Ints, is_filled: Bools) -> bool:
    """Return whether an object with none of these names stands on cells that were empty and are so no longer."""
    places = (owners == index for index, item in enumerate(scene.objects) if item.name not in familiar)
    return any(place.any() and is_filled[place].mean() > _TUNING.arrived_share for place in places)


def _standing(scene: Scene, cells: Floats) -> tuple[Ints, Floats]:
    """Return for each cell the highest object on it or -1, and the height (m) of that or of an obstacle on it."""
    owners = np.full(cells.shape[:2], -1)
    tops = np.zeros(cells.shape[:2])
    ground = scene.surfaces[0].height
    for box in scene.obstacles:
        if box.bounds[0, 2] < ground + HIDDEN_HEIGHT and box.bounds[1, 2] > ground + 0.005:
            tops[shapely.intersects_xy(box.polygon, cells[..., 0], cells[..., 1])] = box.bounds[1, 2] - ground
    for index in sorted(range(len(scene.objects)), key=lambda index: scene.heights(index)[1]):
        on = are_over(scene.objects[index].footprint().buffer(_CELL / 2), cells)
        owners[on] = index
        tops[on] = scene.heights(index)[1] - ground
    return owners, tops


def _fitting(hidden: Bools, radius: float = HIDDEN_RADIUS) -> Bools:
    """Return the cells on which an object of this radius (m), by default the narrowest, would be wholly hidden."""
    return ndimage.distance_transform_edt(np.pad(hidden, 1))[1:-1, 1:-1] * _CELL > radius + _CELL / 2


def _occluders(points: Floats, corner: Floats, owners: Ints, tops: Floats, camera: Floats) -> Ints:
    """Return the first object that is in the way from each of `(points, 2)` to the camera, or -1.

    `corner` is the centre of the first cell of `owners` and `tops`, and the camera's height is from the surface.
    """
    start = HIDDEN_HEIGHT - 0.02
    towards = camera - np.column_stack([points, np.full(len(points), start)])
    steps = towards / (np.linalg.norm(towards[:, :2], axis=1, keepdims=True) + 1e-9)
    rays = steps[:, None] * _CELL * np.arange(1, _TUNING.ray_cells)[:, None]
    i, j = np.moveaxis(np.rint((points[:, None] + rays[..., :2] - corner) / _CELL).astype(int), -1, 0)
    inside = (i >= 0) & (j >= 0) & (i < tops.shape[0]) & (j < tops.shape[1])
    i *= inside
    j *= inside
    blocked = inside & (tops[i, j] > start + rays[..., 2])
    return np.where(blocked.any(axis=1), owners[i, j][np.arange(len(points)), blocked.argmax(axis=1)], -1)


def _outline(centres: Floats) -> tuple[tuple[float, float], ...]:
    """Return the corners of the space that the narrowest object fills, with its centre at any of these cells."""
    columns = [centres[centres[:, 0] == x] for x in np.unique(centres[:, 0])]
    ring = [column[0] - (0, 1e-4) for column in columns] + [column[-1] + (0, 1e-4) for column in columns[::-1]]
    whole = shapely.LineString([*ring, ring[0]]).buffer(HIDDEN_RADIUS + _CELL / 2, quad_segs=3)
    return tuple(map(tuple, corners(coarsen(shapely.Polygon(whole.exterior), 0.003, 24)).round(4).tolist()))
