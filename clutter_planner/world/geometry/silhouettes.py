"""The outlines from above of a mesh's level slices.

They are traced on a fine grid, so that a mesh may be open, overlap itself and have any number of triangles.
"""

from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import kernel
from .meshes import TriangleMesh

_MIN_CELL = 0.0005
"""m. The side of a cell. An outline stands out of the mesh by up to one cell."""
_MAX_CELLS = 500
"""The most cells along a side of the grid. A mesh over 25 cm long has larger ones."""
_LEVELS = 62
"""The number of slices from a mesh's bottom to its top. A cell keeps one bit for each, in an int64."""
_STEPS_IN_A_CELL = 1.5
"""The points marked along a triangle for each cell of its length. Over √2, they miss no cell that it covers."""


class Silhouettes:
    """The outlines of a mesh between any two heights, in m in the mesh's frame."""

    def __init__(self, mesh: TriangleMesh) -> None:
        low = mesh.vertices.min(axis=0)
        size = np.ptp(mesh.vertices, axis=0)
        self.cell = max(_MIN_CELL, float(size[:2].max()) / _MAX_CELLS)
        """The side of a cell of the grid, in m."""
        self._origin = low - (1.5 * self.cell, 1.5 * self.cell, 0.0)  # An empty border closes every contour.
        self._thickness = float(size[2]) / _LEVELS
        columns, rows = (size[:2] / self.cell).astype(int) + 4
        in_cells = (mesh.triangles - self._origin) / (self.cell, self.cell, self._thickness)
        self._levels = _mark_levels(floats(in_cells), int(rows), int(columns))
        self._outlines: dict[tuple[int, int], shapely.Geometry] = {}
        self._traced: dict[bytes, shapely.Geometry] = {}

    def between(self, low: float, high: float) -> shapely.Geometry:
        """Return the outline of the part between two heights (m), with the holes that are open to the sky."""
        first, last = np.clip((np.array([low, high]) - self._origin[2]) / self._thickness, 0, _LEVELS)
        key = (int(first + 1e-6), int(np.ceil(last - 1e-6)))
        if key not in self._outlines:
            cells = self._filled(*key)
            # Many pairs of heights cover the same cells, such as all that include the widest part.
            pattern = np.packbits(cells).tobytes()
            if pattern not in self._traced:
                self._traced[pattern] = self._trace(cells)
            self._outlines[key] = self._traced[pattern]
        return self._outlines[key]

    def _filled(self, first: int, end: int) -> Bools:
        """Return the cells that the slices from `first` up to `end` cover, with the solid's inside."""
        from scipy import ndimage  # Slow to import, and few scenes need it.

        surface = (self._levels & max((1 << end) - (1 << first), 0)) != 0
        regions, count = ndimage.label(~surface)
        enclosed = (regions != regions[0, 0]) & ~surface
        labels = regions[enclosed]
        # What the surface encloses is the inside, unless a good part of it has nothing above.
        roofed = np.bincount(labels[self._levels[enclosed] >= 1 << end], minlength=count + 1)
        surface[enclosed] = (roofed > 0.75 * np.bincount(labels, minlength=count + 1))[labels]
        return surface

    def _trace(self, cells: Bools) -> shapely.Geometry:
        traced: Any = contour_generator(z=cells.astype(float), fill_type="OuterOffset").filled(0.5, 2.0)
        parts = []
        for corners, starts in zip(*traced, strict=True):
            outer, *holes = (
                (_without_straights(ring) + 0.5) * self.cell + self._origin[:2]
                for ring in np.split(np.asarray(corners), starts[1:-1])
            )
            parts.append(shapely.Polygon(outer, holes).simplify(self.cell))
        if len(parts) == 1 and parts[0].is_valid:
            return parts[0]
        return shapely.union_all(shapely.make_valid(parts)) if parts else shapely.Polygon()


def _without_straights(ring: Floats) -> Floats:
    """Return a closed `(points, 2)` contour without the points at which it goes straight on, which are most."""
    steps = np.diff(ring, axis=0)
    turns = (steps[1:, 0] != steps[:-1, 0]) | (steps[1:, 1] != steps[:-1, 1])
    return ring[np.concatenate([[True], turns, [True]])]


@kernel
def _mark_levels(triangles: Floats, rows: int, columns: int) -> Ints:
    """Return a grid whose cells have bit k set where a triangle, given in cells and slices, crosses slice k."""
    levels = np.zeros((rows, columns), np.int64)
    sides = np.empty(3)
    for triangle in triangles:
        for k in range(3):
            sides[k] = 0.0
            for axis in range(3):
                sides[k] += (triangle[(k + 1) % 3, axis] - triangle[(k + 2) % 3, axis]) ** 2
        # Lines parallel to the shortest side waste no points on a sliver.
        apex = sides.argmin()
        lines = int(np.sqrt(sides.max()) * _STEPS_IN_A_CELL) + 1
        for line in range(lines + 1):
            out = line / lines
            steps = int(np.sqrt(sides[apex]) * out * _STEPS_IN_A_CELL) + 1
            for step in range(steps + 1):
                b = out * step / steps
                a = out - b
                first = triangle[(apex + 1) % 3]
                second = triangle[(apex + 2) % 3]
                x = (1 - out) * triangle[apex, 0] + a * first[0] + b * second[0]
                y = (1 - out) * triangle[apex, 1] + a * first[1] + b * second[1]
                z = (1 - out) * triangle[apex, 2] + a * first[2] + b * second[2]
                levels[int(y), int(x)] |= 1 << min(int(z), _LEVELS - 1)
    return levels
