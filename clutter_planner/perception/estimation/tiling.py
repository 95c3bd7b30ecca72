"""Explains a level patch, seen from above, as one or more known outlines that lie side by side."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy import fft, ndimage
from scipy.special import expit

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Shape
from .congruence import least_turn

PLAN_CELL = 0.002
"""m. The side of a cell of a patch's map."""


@dataclass(frozen=True)
class _Tuning:
    """How tilings are searched for and scored. A cost is a negative log likelihood."""

    yaw_step: float = np.radians(6)
    """rad between the turns of an outline that are tried on the map."""
    ring: float = 0.004
    """m. An outline hugs the edge of a patch if little of the patch is within this of it."""
    least_filled: float = 0.6
    """The share of an outline that the patch must fill, less the share that lies where the patch is not."""
    places: int = 2
    """The places at which each outline is tried in each step of the search."""
    beam: int = 6
    """The partial tilings that are kept after each step."""
    most_steps: int = 60
    """A large patch has a narrower beam, so that about this many partial tilings are extended in all."""
    finalists: int = 5
    """The whole tilings whose poses are refined."""
    tile_area: float = 0.0002
    """m². On the map a further tile must explain this much, which is what a ragged edge may give it."""
    tile_cost: float = 5.0
    """The cost of each tile, so that a cube is preferred to two bricks that make one."""
    edge_sigma: float = 0.0007
    """m. The scale of the logistic chance that a point lies on the wrong side of an edge."""
    astray: float = 0.03
    """The chance that a point is on the wrong side however far from the edge."""
    first_sigma: float = 0.002
    """m. The spread of the first poses that are drawn round one from the map, at the outline's farthest corner too."""
    draws: int = 100
    """The poses that are drawn in each round."""
    rounds: int = 4
    """The rounds, each of which draws round the likely poses of the last."""
    field_cell: float = 0.0005
    """m. The side of a cell in the table of distances to an outline."""
    field_margin: float = 0.012
    """m. That table reaches this far past the outline."""


_TUNING = _Tuning()


class Patch(NamedTuple):
    """What was seen of a level patch and round it, in m in the base frame."""

    plan: Floats
    """A map `(rows, columns)` with 1 on the patch, -1 where it is not, and 0 where that is unknown."""
    corner: Floats
    """The centre `[x, y]` of the map's first cell."""
    inside: Floats
    """`(points, 2)` that are on the patch."""
    outside: Floats
    """`(points, 2)` that are not."""


class Tile(NamedTuple):
    """A prism on a patch."""

    shape: Shape
    place: Floats
    """The x and y (m) of its centre of mass, and its yaw (rad)."""
    covariance: Floats
    """`(3, 3)`, of `place`."""

    def distances(self, points: Floats) -> Floats:
        """Return how far (m) each of `(points, 2)` is outside the outline. Past a centimetre it is only rough."""
        return _distances(self.shape, self.place[None], points)[0]


class Tiling(NamedTuple):
    """Tiles that explain a patch, and their cost."""

    tiles: list[Tile]
    cost: float


def tilings(patch: Patch, shapes: Sequence[Shape]) -> list[Tiling]:
    """Return the few likeliest ways to cover a patch with these prisms, best first, or none if no prism fits on it."""
    found = _search(patch, shapes)
    return sorted((_refined(tiles, patch) for tiles in found), key=lambda tiling: tiling.cost)


class _Partial(NamedTuple):
    """A tiling in the making, with the map of what it leaves, and the area (m²) that it gains."""

    tiles: list[Tile]
    plan: Floats
    gain: float


def _search(patch: Patch, shapes: Sequence[Shape]) -> list[list[Tile]]:
    """Return rough tilings, made by laying one tile after another along the edge of what is left of the patch."""
    area = (patch.plan > 0).sum() * PLAN_CELL**2
    shapes = [shape for shape in shapes if _TUNING.least_filled * shape.polygon.area < area]
    if not shapes:
        return []
    # The map wraps round, so that it must be wider than any outline.
    least = 2 * (max(shape.bounding_radius for shape in shapes) + _TUNING.ring) / PLAN_CELL + 2
    size = tuple(16 * int(np.ceil(max(cells, least) / 16)) for cells in patch.plan.shape)
    plan = np.pad(patch.plan, [(0, new - old) for new, old in zip(size, patch.plan.shape, strict=True)])
    centres = patch.corner + PLAN_CELL * np.indices(size).reshape(2, -1).T
    smallest = min(shape.polygon.area for shape in shapes)
    width = int(np.clip(_TUNING.most_steps * smallest / area, 1, _TUNING.beam))

    whole: list[_Partial] = []
    beam = [_Partial([], plan.astype(np.float32), 0.0)]
    while beam:
        longer: list[_Partial] = []
        for partial in beam:
            tiles = [tile for shape in shapes for tile in _next_tiles(partial.plan, centres, shape)]
            whole += [partial] if partial.tiles and not tiles else []
            for tile in tiles:
                covered = (tile.distances(centres) < 0).reshape(size)
                gain = partial.gain + partial.plan[covered].sum() * PLAN_CELL**2 - _TUNING.tile_area
                longer.append(_Partial([*partial.tiles, tile], np.where(covered, np.float32(-1), partial.plan), gain))
        # A small tile is as promising as a large one if it wastes as little, so what is left counts too.
        rests = [(each, _promise(each.plan)) for each in longer]
        rests.sort(key=lambda pair: -pair[0].gain - pair[1] * (1 - _TUNING.tile_area / smallest))
        whole += [each for each, rest in rests if rest < _TUNING.least_filled * smallest / 2]
        beam = _unlike([each for each, rest in rests if rest >= _TUNING.least_filled * smallest / 2], width)
    whole.sort(key=lambda each: -each.gain)
    return [each.tiles for each in _unlike(whole, min(width, _TUNING.finalists))]


def _promise(plan: Floats) -> float:
    """Return the area (m²) of what is left of a patch, without the slivers that no tile could cover."""
    return float(ndimage.grey_opening(plan > 0, round(2 * _TUNING.ring / PLAN_CELL)).sum() * PLAN_CELL**2)


def _unlike(partials: Sequence[_Partial], most: int) -> list[_Partial]:
    """Return at most `most` different ones of these tilings, which are best first.

    The best of each combination of shapes comes before any second best, since the map is too rough to choose shapes.
    """

    def is_in(tile: Tile, others: Sequence[Tile]) -> bool:
        return any(other.shape is tile.shape and _is_near(tile, other.place) for other in others)

    firsts = {frozenset(Counter(tile.shape for tile in each.tiles).items()): each for each in partials[::-1]}
    leading = set(map(id, firsts.values()))
    kept: list[_Partial] = []
    for partial in sorted(partials, key=lambda each: id(each) not in leading):
        if len(kept) < most and not any(all(is_in(tile, other.tiles) for tile in partial.tiles) for other in kept):
            kept.append(partial)
    return kept


def _is_near(tile: Tile, place: Floats) -> bool:
    return bool(np.hypot(*(tile.place - place)[:2]) < _TUNING.ring)


def _next_tiles(plan: Floats, centres: Floats, shape: Shape) -> list[Tile]:
    """Return the places where a prism is best filled and best hugs the edge, given the `(cells, 2)` of a map."""
    if (plan > 0).sum() * PLAN_CELL**2 < _TUNING.least_filled * shape.polygon.area:
        return []
    yaws, insides, hugs = _stencils(shape, plan.shape)
    spectrum = fft.rfft2(plan)
    scores = fft.irfft2(spectrum * hugs, plan.shape).reshape(len(yaws), -1)
    best = scores.max(axis=0)
    tiles = []
    for _ in range(_TUNING.places):
        cell = best.argmax()
        turn = scores[:, cell].argmax()
        if fft.irfft2(spectrum * insides[turn], plan.shape).flat[cell] > _TUNING.least_filled:
            tiles.append(Tile(shape, floats([*centres[cell], yaws[turn]]), np.zeros((3, 3))))
        best[np.hypot(*(centres - centres[cell]).T) < 2 * _TUNING.ring] = -np.inf
    return tiles


@lru_cache(maxsize=32)
def _stencils(shape: Shape, size: tuple[int, int]) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Return a prism's yaws, and at each the spectra that give a map's mean inside it, and that less a ring's."""
    yaws = np.arange(0, least_turn(shape) or _TUNING.yaw_step, _TUNING.yaw_step)
    offsets = np.stack(np.meshgrid(*(PLAN_CELL * fft.fftfreq(cells, 1 / cells) for cells in size), indexing="ij"), -1)
    distances = _distances(shape, np.outer(yaws, (0, 0, 1)), offsets.reshape(-1, 2)).reshape(-1, *size)
    masks = [distances < 0, (distances > 0) & (distances < _TUNING.ring)]
    inside, ring = ((mask / mask.sum(axis=(1, 2), keepdims=True).clip(1)).astype(np.float32) for mask in masks)
    return yaws, fft.rfft2(inside).conj(), fft.rfft2(inside - ring / 4).conj()


@lru_cache(maxsize=64)
def _distance_field(shape: Shape) -> Floats:
    """Return a square table of signed distances (m) to a prism's outline, with its centre of mass in the middle."""
    half = int((shape.bounding_radius + _TUNING.field_margin) / _TUNING.field_cell)
    x, y = _TUNING.field_cell * (np.indices((2 * half + 1,) * 2) - half) + shape.centre[:, None, None]
    inside = shapely.contains_xy(shape.polygon, x, y)
    cells = np.where(
        inside, 0.5 - ndimage.distance_transform_edt(inside), ndimage.distance_transform_edt(~inside) - 0.5
    )
    return (_TUNING.field_cell * cells).astype(np.float32)


def _distances(shape: Shape, places: Floats, points: Floats) -> Floats:
    """Return `(places, points)`: how far (m) each of `(points, 2)` is outside a prism at each of `(places, 3)`."""
    field = _distance_field(shape)
    x = points[:, 0] - places[:, :1]
    y = points[:, 1] - places[:, 1:2]
    cosines = np.cos(places[:, 2:]) / _TUNING.field_cell
    sines = np.sin(places[:, 2:]) / _TUNING.field_cell
    rows = (cosines * x + sines * y + len(field) / 2).clip(0, len(field) - 1).astype(int)
    columns = (cosines * y - sines * x + len(field) / 2).clip(0, len(field) - 1).astype(int)
    return field.take(rows * len(field) + columns)


def _surprise(distances: Floats) -> Floats:
    """Return the cost of points that are these distances (m) on the wrong side of an edge, summed on the last axis."""
    return -np.log(_TUNING.astray + (1 - _TUNING.astray) * expit(-distances / _TUNING.edge_sigma)).sum(axis=-1)


def _refined(tiles: Sequence[Tile], patch: Patch) -> Tiling:
    """Return the tiling with each tile in turn moved to its mean pose, given the points and the other tiles."""
    tiles = list(tiles)
    rng = np.random.default_rng(0)
    for index in [*range(len(tiles))] * min(len(tiles), 2):
        tiles[index] = _settled(tiles[index], tiles[:index] + tiles[index + 1 :], patch, rng)

    cost = _TUNING.tile_cost * len(tiles)
    cost += float(_surprise(np.min([tile.distances(patch.inside) for tile in tiles], axis=0)))
    cost += float(_surprise(-np.min([tile.distances(patch.outside) for tile in tiles], axis=0)))
    for index, tile in enumerate(tiles):
        cost += float(_surprise(-tile.distances(_rims(tiles[:index]))))
    return Tiling(tiles, cost)


def _rims(tiles: Sequence[Tile]) -> Floats:
    """Return `(points, 2)` just inside the tiles' outlines, where no other tile can be."""
    return np.vstack([np.zeros((0, 2)), *(transform_points(tile.place, _rim(tile.shape)) for tile in tiles)])


@lru_cache(maxsize=64)
def _rim(shape: Shape) -> Floats:
    inner = shape.polygon.buffer(-2 * _TUNING.edge_sigma, join_style="mitre")
    if inner.is_empty or inner.geom_type != "Polygon":
        return corners(shape.polygon) - shape.centre
    marks = shapely.line_interpolate_point(inner.exterior, np.arange(0, inner.length, _TUNING.ring))
    return shapely.get_coordinates(marks) - shape.centre


def _settled(tile: Tile, others: Sequence[Tile], patch: Patch, rng: np.random.Generator) -> Tile:
    """Return a tile at the mean of its likely poses, with their covariance."""
    reach = 3 * _TUNING.first_sigma
    inside = patch.inside[np.abs(tile.distances(patch.inside)) < reach]
    outside = np.vstack([patch.outside, _rims(others)])
    outside = outside[np.abs(tile.distances(outside)) < reach]
    elsewhere = np.min([np.full(len(inside), np.inf), *(other.distances(inside) for other in others)], axis=0)

    scales = floats([1, 1, bool(tile.shape.symmetry_angle) / tile.shape.bounding_radius])
    mean = np.zeros(3)
    covariance = np.eye(3) * _TUNING.first_sigma**2
    for _ in range(_TUNING.rounds):
        normals = rng.standard_normal((_TUNING.draws, 3))
        shifts = mean + normals @ np.linalg.cholesky(covariance).T
        places = tile.place + shifts * scales
        costs = _surprise(np.minimum(_distances(tile.shape, places, inside), elsewhere))
        costs += _surprise(-_distances(tile.shape, places, outside))
        weights = np.exp(costs.min() - costs)
        weights /= weights.sum()
        mean = weights @ shifts
        # A few draws take nearly all the weight, so that their spread alone would shrink too fast.
        covariance = (shifts - mean).T * weights @ (shifts - mean) + covariance / 4
    return Tile(tile.shape, tile.place + mean * scales, covariance * np.outer(scales, scales))
