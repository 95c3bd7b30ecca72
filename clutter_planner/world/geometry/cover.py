"""Covers any solid with a few upright convex prisms, which are what the planner can avoid.

Space is cut into cells by level and upright planes, and each cell gets the smallest prism round its share of the solid.
So the cover holds the whole solid however the cuts fall. The loosest prism is cut again until all are tight.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from .mesh_queries import Interior, nearest_points
from .meshes import TriangleMesh, clipped
from .polygons import corners
from .volumes import HEADING_STEP, make_volume, support

COVER_TOLERANCE = 0.01
"""m. Blocks are cut until they stand out of the solid by no more than about this, or there are `MAX_BLOCKS`."""
MAX_BLOCKS = 64
"""The most blocks that cover one solid. Each costs the planner as much as an obstacle of its own."""


@dataclass(frozen=True)
class _Tuning:
    """How a prism's looseness is found, and where it matters."""

    working_radius: float = 2.0
    """m from the base. Beyond it the tolerance grows with the distance cubed, since no arm works so far away."""
    flatness: float = 1e-4
    """m. Triangles that lie this near to a plane make one face."""
    clearance: float = 2e-7
    """m. A cut along a face passes this far from it, so that rounding cannot put the face on the empty side."""
    shelf_weight: float = 20.0
    """A gap over a level face counts so many times, since objects may stand there."""
    least_thickness: float = 0.001
    """m. A block round a bare sheet is made this thick."""
    max_corners: int = 40
    """An outline with more is replaced by the enclosing one that has a side for every second heading."""
    probed_corners: int = 8
    """At most so many corners of an outline are probed, with the points between them and the middle."""
    probed_levels: tuple[float, ...] = (0.0, 0.23, 0.5, 0.73, 1.0)
    """The shares of a prism's height at which it is probed. They are uneven, so as not to fall on every shelf."""
    wide_face_share: float = 0.4
    """An upright face that is narrower than this share of the hollow before it is taken for a facet of a curve."""
    aligned_cosine: float = 0.999
    """A face counts as level or upright if it is within this cosine of that."""
    cached_covers: int = 512
    """How many covers are kept, since every message brings the same solids again."""


_TUNING = _Tuning()
_UP = floats([0, 0, 1])
"""The normal of a level cut."""
_Plane = tuple[Floats, float]
"""A unit normal, and the plane's distance from the origin along it in m."""


@dataclass(frozen=True, eq=False)
class Block:
    """An upright convex prism that covers a part of a surface or an obstacle."""

    name: str
    """The name of the surface or obstacle."""
    polygon: shapely.Polygon
    """The outline from above, in m in the base frame."""
    bottom: float
    """The z of the underside, in m."""
    top: float
    """The z of the top, in m."""

    @cached_property
    def bounds(self) -> Floats:
        """The lowest corner of the bounding box and then the highest, `(2, 3)` in m."""
        return np.column_stack([np.reshape(self.polygon.bounds, (2, 2)), (self.bottom, self.top)])

    @property
    def center(self) -> tuple[float, ...]:
        """The middle `(x, y, z)` of the bounding box, in m."""
        return tuple(self.bounds.mean(axis=0).tolist())

    @property
    def size(self) -> tuple[float, ...]:
        """The bounding box's lengths along x, y and z, in m."""
        return tuple(np.ptp(self.bounds, axis=0).tolist())


@lru_cache(maxsize=_TUNING.cached_covers)
def cover(name: str, mesh: TriangleMesh) -> tuple[Block, ...]:
    """Return at most `MAX_BLOCKS` blocks of this name that together hold all of a mesh in the base frame."""
    low = mesh.triangles.min(axis=(0, 1)) - _TUNING.least_thickness
    high = mesh.triangles.max(axis=(0, 1)) + _TUNING.least_thickness
    room = corners(shapely.box(*low[:2], *high[:2]))
    cells = [_Cell(Interior(mesh.triangles), mesh.triangles, room, (low[2], high[2]))]
    # A cut that leaves one side empty adds no block, so there may be more cuts than blocks.
    for _ in range(2 * MAX_BLOCKS):
        loosest = max(cells, key=lambda cell: cell.flaw[0])
        excess, plane = loosest.flaw
        if excess <= 1 or len(cells) == MAX_BLOCKS:
            break
        cells.remove(loosest)
        cells += loosest.halves(plane)
    return tuple(Block(name, cell.outline, *cell.heights) for cell in cells)


class _Cell:
    """An upright convex prism of space, with the triangles that lie in it."""

    def __init__(self, interior: Interior, triangles: Floats, room: Floats, span: tuple[float, float]) -> None:
        self._interior = interior
        self._triangles = triangles
        self._room = room
        self._span = span
        # The solid's share of the cell is extreme either on its surface or at a corner of the cell.
        buried = [(x, y, z) for x, y in room for z in span if interior.holds((x, y, z))]
        self.points = np.concatenate([triangles.reshape(-1, 3), np.reshape(buried, (-1, 3))])

    @cached_property
    def outline(self) -> shapely.Polygon:
        """The convex outline round the cell's share of the solid."""
        hull = shapely.linestrings(np.vstack([self.points, self.points[:1]])[:, :2]).convex_hull
        if hull.area <= _TUNING.least_thickness * hull.length / 4:
            hull = hull.buffer(_TUNING.least_thickness / 2, cap_style="square", join_style="mitre").convex_hull
        hull = hull.simplify(1e-9)
        if len(hull.exterior.coords) > _TUNING.max_corners + 1:
            ring = make_volume(support(corners(hull)), (0, 0)).rings(stride=2)[0]
            hull = shapely.linestrings(ring).convex_hull.simplify(1e-9)
        return hull

    @cached_property
    def heights(self) -> tuple[float, float]:
        """The bottom and the top of the cell's share of the solid."""
        top = float(self.points[:, 2].max())
        return min(float(self.points[:, 2].min()), top - _TUNING.least_thickness), top

    @cached_property
    def flaw(self) -> tuple[float, _Plane]:
        """How far the prism stands out of the solid as a multiple of its tolerance, and the cut that would help."""
        distance = self.outline.distance(shapely.Point(0, 0))
        tolerance = COVER_TOLERANCE * max(distance / _TUNING.working_radius, 1.0) ** 3
        gap, plane = self._widest_gap(tolerance)
        if gap <= tolerance:
            gap, plane = self._widest_bulge()
        return gap / tolerance, plane

    def halves(self, plane: _Plane) -> list["_Cell"]:
        """Return the cells on either side of a level or upright plane, without any that holds nothing."""
        halves = []
        for sign in (1, -1):
            normal = sign * plane[0]
            offset = sign * plane[1]
            room = self._room
            bottom, top = self._span
            if normal[2] > 0:
                top = min(top, offset)
            elif normal[2] < 0:
                bottom = max(bottom, -offset)
            else:
                room = _clipped_ring(room, normal[:2], offset)
            if len(room) and bottom < top:
                halves.append(_Cell(self._interior, clipped(self._triangles, normal, offset), room, (bottom, top)))
        return [half for half in halves if len(half.points)]

    def _widest_bulge(self) -> tuple[float, _Plane]:
        """Return how far the planner's fixed headings bulge out of a side between two of them, and a cut."""
        starts = corners(self.outline)
        edges = np.roll(starts, -1, axis=0) - starts
        lengths = np.linalg.norm(edges, axis=1)
        angles = np.arctan2(edges[:, 1], edges[:, 0]) % HEADING_STEP
        bulges = lengths * np.sin(angles) * np.sin(HEADING_STEP - angles) / np.sin(HEADING_STEP)
        worst = int(bulges.argmax())
        along = edges[worst] / lengths[worst]
        return float(bulges[worst]), (np.append(along, 0.0), float(along @ (starts[worst] + edges[worst] / 2)))

    def _widest_gap(self, tolerance: float) -> tuple[float, _Plane]:
        """Return the distance from the solid of the emptiest probed point of the prism, and a cut that nears it."""
        halfway = (_UP, sum(self.heights) / 2)
        if not len(self._triangles):
            return 0.0, halfway
        probes = self._probes()
        nearest = nearest_points(self._triangles, probes)
        gaps = np.linalg.norm(probes - nearest, axis=1)
        is_over_shelf = probes[:, 2] - nearest[:, 2] > gaps * (1 - 1e-9)
        gaps *= np.where(is_over_shelf, _TUNING.shelf_weight, 1.0)
        wide = (index for index in np.argsort(-gaps, kind="stable") if gaps[index] > tolerance)
        worst = next((index for index in wide if not self._interior.holds(probes[index])), None)
        if worst is None:
            return 0.0, halfway
        return float(gaps[worst]), self._cut_between(probes[worst], nearest[worst]) or halfway

    def _cut_between(self, empty: Floats, solid: Floats) -> _Plane | None:
        """Return a cut that parts an empty point from the nearest of the solid, or None if that lies on a slope.

        A cut along a level or upright face makes that face exact. Any other hollow is cut across its middle.
        """
        gap = np.linalg.norm(empty - solid)
        outward = (empty - solid) / gap
        level = np.linalg.norm(outward[:2])
        sideways = np.append(outward[:2] / max(level, 1e-12), 0.0)
        if max(level, abs(outward[2])) > _TUNING.aligned_cosine:
            normal = sideways if level > _TUNING.aligned_cosine else _UP * np.sign(outward[2])
            offset = float(normal @ solid)
            face = self._triangles[np.abs(self._triangles @ normal - offset).max(axis=1) < _TUNING.flatness]
            spans = np.ptp(face, axis=(0, 1)) if len(face) else np.zeros(3)
            is_wide = np.hypot(*spans[:2]) > _TUNING.wide_face_share * gap or (len(face) and normal[2])
            if is_wide and (self.points @ normal).max() > offset + _TUNING.flatness:
                return normal, float((face @ normal).max()) + _TUNING.clearance

        foot = empty * (1, 1, 0)
        from_shadow = foot - nearest_points(self._triangles * (1, 1, 0), foot[None])[0]
        if np.linalg.norm(from_shadow) < gap / 2:
            return None
        away = from_shadow / np.linalg.norm(from_shadow)

        def lesser_side(normal: Floats) -> float:
            offsets = (corners(self.outline) - empty[:2]) @ normal[:2]
            return float(min(offsets.max(), -offsets.min()))

        across = max((away, np.cross(_UP, away)), key=lesser_side)
        return across, float(across @ empty)

    def _probes(self) -> Floats:
        """Return `(probes, 3)` points all over and through the prism."""
        ring = corners(self.outline)
        edges = np.roll(ring, -1, axis=0) - ring
        longest = np.argsort(-np.linalg.norm(edges, axis=1), kind="stable")[: _TUNING.probed_corners // 2]
        stride = -(-len(ring) // _TUNING.probed_corners)
        rim = np.vstack([ring[::stride], *(ring[longest] + share * edges[longest] for share in (0.27, 0.5, 0.77))])
        middle = ring.mean(axis=0)
        flat = np.vstack([rim, (ring[::stride] + middle) / 2, middle])
        bottom, top = self.heights
        levels = [np.full(len(flat), bottom + share * (top - bottom)) for share in _TUNING.probed_levels]
        return np.concatenate([np.column_stack([flat, level]) for level in levels])


def _clipped_ring(ring: Floats, normal: Floats, offset: float) -> Floats:
    """Return the corners of the part of a convex `(corners, 2)` polygon in which `point @ normal <= offset`."""
    heights = ring @ normal - offset
    kept = []
    for index in range(len(ring)):
        before = heights[index - 1]
        if (before <= 0) != (heights[index] <= 0):
            kept.append(ring[index - 1] + (ring[index] - ring[index - 1]) * before / (before - heights[index]))
        if heights[index] <= 0:
            kept.append(ring[index])
    return np.reshape(kept, (-1, 2))
