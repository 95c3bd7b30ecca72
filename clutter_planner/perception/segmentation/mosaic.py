"""Takes apart known objects of one height that stand flush, by the colours of their tops.

Their tops make one level with no seam in depth. Each patch of one colour on it is explained as one or more of the
catalogue's outlines.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...support.arrays import Floats, Ints
from ...world.geometry.poses import as_pose, compose, wrap_angle
from ...world.geometry.shapes import Shape
from ..cloud.points import VOXEL, Voxels, clumps_of
from ..estimation.fit import LEAST_SIGMAS, Fit, Sighting
from ..estimation.fitting import FIT_ERRORS
from ..estimation.observation import thinned
from ..estimation.tiling import PLAN_CELL, Patch, Tile, tilings
from ..visibility.free_space import FreeSpace
from .coverage import TOLERANCE
from .segments import MIN_VOXELS, Segment, hull_of


@dataclass(frozen=True)
class _Tuning:
    """What makes a level and a patch, and when tiles account for them."""

    same_height: float = 0.005
    """m. Tops that differ by less make one level, and a shape that differs by less reaches it."""
    step: float = 0.012
    """m. Points that are nearer than this to each other are neighbours, and objects that are may touch."""
    same_colour: float = 6.0
    """Neighbours of one patch differ by less than this in CIELAB, with lightness counting a third."""
    least_patch: int = 10
    """The fewest voxels of a patch. Smaller ones are the blend of two colours at an edge."""
    margin: float = 0.014
    """m. What is round a patch is mapped this far."""
    bare: float = 0.55
    """A place is bare if no point is within this share of the diagonal between four rays. On a top one is in half."""
    wall_share: float = 0.5
    """The most points of walls that count, as a share of those of the patch."""
    most_strays: float = 0.06
    """The share of a patch that may be over 3 mm outside its tiles."""
    most_wrong: float = 0.05
    """The share of a tile that may lie over 3 mm into what is seen not to be the patch."""
    slack: float = 0.003
    """m. Those 3 mm: about half the distance between two points."""
    least_explained: float = 0.5
    """The share of a level that tiles must account for. The rest is fitted anew as other objects."""
    most_shapes: int = 8
    """The most shapes that are tried on one level, which bounds the time."""


_TUNING = _Tuning()


def separate_by_colour(
    voxels: Voxels,
    sightings: list[Sighting],
    sight: FreeSpace,
    known: Sequence[Shape],
    sighted: Callable[[Segment], Sighting],
) -> list[Sighting]:
    """Replace the objects that make up one level by the known prisms that tile it, where two or more do.

    Args:
        voxels: What was seen above the surface, in the base frame. Without colours nothing is replaced.
        sightings: The objects so far.
        sight: The space that was seen to be empty.
        known: The catalogue's shapes, of which no two are congruent.
        sighted: Fits an object to voxels that no tile accounts for.
    """
    prisms = [shape for shape in known if shape.is_prism]
    if not prisms or not np.isfinite(voxels.colours).any():
        return sightings
    for group, top in _levels(voxels, sightings):
        height = group[0].surface_height
        shapes = [shape for shape in prisms if abs(height + shape.height - top) < _TUNING.same_height]
        rows = np.concatenate([seen.voxels for seen in group])
        with suppress(*FIT_ERRORS):
            tiles = _tiles_of(voxels[rows], top, sight, shapes[: _TUNING.most_shapes]) if shapes else []
            if len(tiles) > 1 or (tiles and not group[0].fit.is_known):
                pieces = _pieces(voxels, rows, tiles, height, sighted)
                first = sightings.index(group[0])
                sightings = [*sightings[:first], *pieces, *(seen for seen in sightings[first:] if seen not in group)]
    return sightings


def _levels(voxels: Voxels, sightings: Sequence[Sighting]) -> list[tuple[list[Sighting], float]]:
    """Return the groups of objects that touch and have one flat top, each in the order given, with its z (m)."""
    flat = []
    tops = []
    for seen in sightings:
        own = voxels[seen.voxels]
        lid = own.points[own.normals[:, 2] > 0.9, 2]
        if len(lid) and not seen.given and np.percentile(own.points[:, 2], 97) < np.median(lid) + TOLERANCE:
            flat.append(seen)
            tops.append(np.median(lid))
    if not flat:
        return []
    hulls = np.array([hull_of(voxels.points[seen.voxels]) for seen in flat], object)
    is_near = shapely.distance(hulls[:, None], hulls) < _TUNING.step
    is_as_tall = np.abs(np.subtract.outer(tops, tops)) < _TUNING.same_height
    count, numbers = connected_components(is_near & is_as_tall, directed=False)
    groups = [np.flatnonzero(numbers == number) for number in range(count)]
    return [([flat[index] for index in group], float(np.median(np.take(tops, group)))) for group in groups]


def _tiles_of(own: Voxels, top: float, sight: FreeSpace, shapes: Sequence[Shape]) -> list[Tile]:
    """Return the tiles of each patch of a level at z = `top` (m) that they explain, or none if that is too little."""
    drops = top - own.points[:, 2]
    lid = own[(np.abs(drops) < _TUNING.same_height) & np.isfinite(own.colours[:, 0])]
    numbers = _patches(lid)
    walls = own.points[drops > 2 * _TUNING.same_height, :2]

    tiles = []
    explained = 0
    for number in np.unique(numbers):
        is_own = numbers == number
        patch = _patch(lid, numbers, number, walls, top, sight)
        best = next(iter(tilings(patch, shapes)), None)
        if best and _explains(best.tiles, patch, lid.points[is_own, :2]):
            tiles += best.tiles
            explained += is_own.sum()
    return tiles if explained > _TUNING.least_explained * len(lid) else []


def _patches(lid: Voxels) -> Ints:
    """Return for each voxel of a level the number of its patch of one colour, or -1."""
    first, second = cKDTree(lid.points[:, :2]).query_pairs(_TUNING.step, output_type="ndarray").T
    alike = np.linalg.norm((lid.colours[first] - lid.colours[second]) * (1 / 3, 1, 1), axis=1) < _TUNING.same_colour
    # A blend of two colours has few neighbours like it, and must not join their patches.
    shares = np.bincount(np.append(first, second), np.tile(alike, 2), len(lid))
    is_plain = shares > np.median(shares) / 4
    alike &= is_plain[first] & is_plain[second]
    graph = coo_matrix((np.ones(alike.sum(), bool), (first[alike], second[alike])), shape=(len(lid),) * 2)
    numbers = connected_components(graph, directed=False)[1]
    return np.where(np.bincount(numbers)[numbers] >= _TUNING.least_patch, numbers, -1)


def _patch(lid: Voxels, numbers: Ints, number: int, walls: Floats, top: float, sight: FreeSpace) -> Patch:
    """Return the evidence about one patch, given each voxel's patch and the `(points, 2)` of the walls under them."""
    points = lid.points[:, :2]
    is_own = numbers == number
    is_other = ~is_own & (numbers >= 0)
    corner = points[is_own].min(axis=0) - _TUNING.margin
    size = ((points[is_own].max(axis=0) + _TUNING.margin - corner) / PLAN_CELL).astype(int) + 1
    centres = corner + PLAN_CELL * np.moveaxis(np.indices(size), 0, -1)
    tree = cKDTree(points)
    gaps, nearest = tree.query(centres)
    behind = sight.gap(np.insert(centres, 2, top, axis=-1))
    # The camera does not see down a narrow chink, but no ray ends on the level there either.
    across = max(np.median(lid.spacing[is_own]), VOXEL)
    along = max(np.median(lid.spacing[is_own] / np.abs(lid.rays[is_own, 2]).clip(0.05)), VOXEL)
    is_bare = gaps > _TUNING.bare * np.hypot(across, along)
    is_empty = (behind > TOLERANCE) | (is_bare & (behind > -TOLERANCE))
    plan = np.where(is_empty, -1.0, (1.0 * is_own - is_other)[nearest] * ~is_bare)

    # A wall is on the outline, so that its points count as both inside and outside.
    gaps, nearest = tree.query(walls)
    walls = walls[is_own[nearest] & (gaps < TOLERANCE)]
    walls = walls[thinned(len(walls), int(_TUNING.wall_share * is_own.sum()))]
    stride = round(VOXEL / PLAN_CELL)
    empty = centres[::stride, ::stride][is_empty[::stride, ::stride]]
    return Patch(plan, corner, np.vstack([points[is_own], walls]), np.vstack([points[is_other], empty, walls]))


def _explains(tiles: Sequence[Tile], patch: Patch, points: Floats) -> bool:
    """Return whether tiles hold a patch's `(points, 2)`, and keep off what is seen to be something else."""
    if (np.min([tile.distances(points) for tile in tiles], axis=0) > _TUNING.slack).mean() > _TUNING.most_strays:
        return False
    wrong = patch.corner + PLAN_CELL * np.argwhere(patch.plan < 0)
    areas = [(tile.distances(wrong) < -_TUNING.slack).sum() * PLAN_CELL**2 for tile in tiles]
    return all(area < _TUNING.most_wrong * tile.shape.polygon.area for area, tile in zip(areas, tiles, strict=True))


def _pieces(
    voxels: Voxels, rows: Ints, tiles: Sequence[Tile], height: float, sighted: Callable[[Segment], Sighting]
) -> list[Sighting]:
    """Return an object for each tile, standing at `height` (m), and for each clump of these rows that is on none."""
    distances = np.array([tile.distances(voxels.points[rows, :2]) for tile in tiles])
    owners = distances.argmin(axis=0)
    left = np.flatnonzero(distances.min(axis=0) > _TUNING.slack)
    others = []
    if len(left) >= MIN_VOXELS:
        clumps = clumps_of(voxels.points[rows[left]], _TUNING.step)
        for clump in (left[clumps == number] for number in np.unique(clumps)):
            if (distances.min(axis=0)[clump] > TOLERANCE).sum() >= MIN_VOXELS / 2:
                owners[clump] = -1
                others.append(sighted(Segment(rows[clump])))
    parts = [rows[owners == index] for index in range(len(tiles))]
    fits = [_fit(tile, height) for tile in tiles]
    return [
        Sighting(fit, part, voxels[part], height) for fit, part in zip(fits, parts, strict=True) if len(part)
    ] + others


def _fit(tile: Tile, bottom: float) -> Fit:
    """Return a tile as a known shape whose underside is at z = `bottom` (m)."""
    shape = tile.shape
    place = (*tile.place[:2], float(wrap_angle(tile.place[2], shape.symmetry_angle or 2 * np.pi)))
    pose = compose(place, (*-shape.centre, 0.0))
    jacobian = np.eye(3)
    jacobian[:2, 2] = (place[1] - pose[1], pose[0] - place[0])
    covariance = jacobian @ (tile.covariance + np.diag(np.square(LEAST_SIGMAS))) @ jacobian.T
    return Fit(shape, as_pose(pose), bottom, covariance, is_known=True)
