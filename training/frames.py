"""Piles made-up objects on a table, and photographs them with made-up depth cameras of several kinds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import open3d
from scipy import ndimage
from scipy.spatial import cKDTree
from things import MAKERS, Generator, Thing, packet, tin

from clutter_planner.support.arrays import Floats, Ints

_CELL = 0.003
"""m. The grid on which objects are kept apart."""
_CELLS = 600
"""The cells along each side of that grid."""
_PALETTE = np.array(
    [(235, 235, 230), (235, 235, 230), (200, 35, 35), (235, 200, 50), (40, 70, 160), (35, 35, 40), (150, 105, 70)]
)
"""The commonest colours of packets and crockery, so that neighbours often share one."""


@dataclass(frozen=True, eq=False)
class Frame:
    """What a camera measured of a pile on the plane z = 0."""

    optical: Floats
    """`(points, 3)` in the optical frame (m)."""
    colours: Ints
    """`(points, 3)` from 0 to 255."""
    truth: Ints
    """`(points,)`: 1 plus each point's object, or 0 for the table."""
    camera: Floats
    """The optical frame's pose, `(4, 4)`."""
    things: list[Thing]

    def errors(self, points: Floats) -> Floats:
        """Return how far (m) each of `(points, 3)` in the table's frame is from any real surface."""
        distances = _caster(self.things).compute_distance(points.astype(np.float32), nthreads=1).numpy()
        return np.minimum(distances, np.abs(points[:, 2]))


def _caster(things: list[Thing]) -> Any:
    scene = open3d.t.geometry.RaycastingScene(nthreads=1)
    for thing in things:
        scene.add_triangles(thing.vertices.astype(np.float32), thing.faces.astype(np.uint32))
    return scene


def _cast(caster: Any, origins: Floats, directions: Floats) -> dict[str, Floats]:
    rays = np.concatenate(np.broadcast_arrays(origins, directions), axis=-1).astype(np.float32)
    return {name: values.numpy() for name, values in caster.cast_rays(rays, nthreads=1).items()}


def _columns(thing: Thing) -> tuple[Ints, Floats, Floats]:
    """Return the grid cells `(cells, 2)` that an object covers, and the z of its underside and its top in each."""
    low, high = (np.rint(end(thing.vertices[:, :2], axis=0) / _CELL).astype(int) for end in (np.min, np.max))
    cells = np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1].reshape(2, -1).T
    caster = _caster([thing])
    under, over = (_cast(caster, np.insert(cells * _CELL, 2, -way, axis=1), [0, 0, way])["t_hit"] for way in (1, -1))
    hit = np.isfinite(under + over)
    return cells[hit], under[hit] - 1, 1 - over[hit]


def pile(rng: Generator) -> list[Thing]:
    """Return objects that stand apart, touch, lean on each other, and lie on or in each other."""
    tops = np.zeros((_CELLS, _CELLS))
    stacking = rng.choice([0, 0.15, 0.4, 0.55])
    plain = rng.random() < 0.2
    copying = rng.choice([0, 0, 0.15, 0.7])
    gap = rng.choice([0.003, 0.02, 0.05, 0.1])
    placed: list[Thing] = []
    yaws = [0.0]
    made = None
    for _ in range(rng.integers(7, 19)):
        maker = rng.choice([packet, tin]) if plain else rng.choice(list(MAKERS), p=list(MAKERS.values()))
        made = made if made and rng.random() < copying else maker(rng)
        other = rng.integers(len(yaws))
        yaw = yaws[other] + rng.normal(0, 0.04) if rng.random() < 0.35 else rng.uniform(0, 2 * np.pi)
        on_top = bool(placed) and rng.random() < stacking
        leaning = bool(placed) and rng.random() < 0.3 * stacking
        thing = made.moved(rpy=(0, leaning * rng.uniform(0.1, 0.7), yaw))
        middle = (thing.vertices.min(axis=0) + thing.vertices.max(axis=0)) / 2
        thing = thing.moved((-middle[0], -middle[1], -thing.vertices[:, 2].min()))
        cells, under, over = _columns(thing)
        anchor = placed[other - 1].vertices[:, :2].mean(axis=0) if placed else np.zeros(2)
        if not len(cells):
            continue

        def rest(place: Floats, cells: Ints = cells, under: Floats = under) -> tuple[tuple[Ints, Ints], Floats]:
            rows, columns = (cells + np.rint(place / _CELL).astype(int) + _CELLS // 2).clip(0, _CELLS - 1).T
            return (rows, columns), np.where(tops[rows, columns] > 0, tops[rows, columns] - under, 0).clip(0)

        place = anchor + rng.normal(0, 0.018, 2)
        needs = rest(place)[1]
        borne = cells[needs > needs.max() - 0.006]
        if not (on_top and needs.max() < 0.2 and (borne.min(axis=0) <= 1).all() and (borne.max(axis=0) >= -1).all()):
            heading = yaw + np.pi / 2 * rng.integers(4) if rng.random() < 0.4 else rng.uniform(0, 2 * np.pi)
            way = np.array([np.cos(heading), np.sin(heading)])
            while rest(place)[1].max() > 0.001 and np.abs(place).max() < 0.6:
                place = place + _CELL * way
            farther = place + way * rng.exponential(gap) * (not leaning)
            place = farther if rest(farther)[1].max() <= 0.001 else place
        if np.abs(place).max() < 0.45:
            where, needs = rest(place)
            tops[where] = np.maximum(tops[where], over + needs.max())
            placed.append(thing.moved((*(np.rint(place / _CELL) * _CELL), needs.max())))
            yaws.append(yaw)
    return placed


def _paint(rng: Generator, points: Floats, normals: Floats, parts: Ints) -> Floats:
    """Return the colours of points on one object, which is plain, coloured by parts, or printed."""
    inks = np.where(rng.random((8, 1)) < 0.6, rng.choice(_PALETTE, 8), rng.uniform(20, 240, (8, 3)))
    inks = inks + rng.normal(0, 10, inks.shape)
    style = rng.random()
    if style < 0.33 or not len(points):
        return inks[0 * parts]
    if style < 0.5:
        return inks[parts % 8]
    chosen = np.where(normals[:, 2] > 0.8, rng.integers(2), parts % 2)
    for count, share in ((rng.integers(2, 14), 0.5), (rng.integers(20, 200), rng.uniform(0, 0.5))):
        blots = cKDTree(rng.choice(points, count)).query(points)[1]
        printed = rng.random(count) < share
        chosen = np.where(printed[blots], rng.integers(0, 5, count)[blots], chosen)
    return inks[chosen]


def _waves(rng: Generator, shape: tuple[int, ...], size: float) -> Floats:
    """Return noise of unit variance that is alike over `size` pixels."""
    noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), size)
    return noise / noise.std()


def _smoothed(depths: Floats, blur: float, jump: Floats | float) -> Floats:
    """Return depths blurred over `blur` pixels, but not between two that differ by more than `jump` (m)."""
    for axis in (0, 1):
        total = np.zeros_like(depths)
        weights = np.zeros_like(depths)
        for shift in np.unique(np.rint(np.linspace(-2, 2, 15) * blur).astype(int)):
            other = np.take(depths, (np.arange(depths.shape[axis]) + shift).clip(0, depths.shape[axis] - 1), axis)
            weight = np.exp(-0.5 * (shift / blur) ** 2) * (np.abs(other - depths) < jump)
            total += weight * other
            weights += weight
        depths = total / weights
    return depths


def _measured(rng: Generator, depths: Floats, slants: Floats, on_object: Floats, pitch: float) -> Floats:
    """Return a depth image as structured light, stereo or time of flight would give it, with NaN for holes."""
    kind = rng.choice(["structured", "stereo", "flight"], p=[0.33, 0.37, 0.3])
    shape = depths.shape
    pixel = 0.0017 / pitch  # That of a common camera, in pixels of this one.
    lost = rng.random(shape) < rng.uniform(0, 0.01)
    if kind != "flight":
        ragged = np.indices(shape) + rng.uniform(0.4, 1.2) * pixel * np.stack(
            [_waves(rng, shape, 2 * pixel) for _ in "uv"]
        )
        depths = depths[tuple(np.rint(ragged).astype(int).clip(0, np.subtract(shape, 1)[:, None, None]))]
        shifts = np.arange(shape[1]) - rng.uniform(0.02, 0.075) / pitch / depths
        lost |= shifts > np.minimum.accumulate(shifts[:, ::-1], axis=1)[:, ::-1] + 0.5
        lost |= slants + 0.06 * _waves(rng, shape, 3 * pixel) < rng.uniform(0, 0.25)
    if rng.random() < 0.5:
        lost |= _waves(rng, shape, rng.uniform(2, 7) * pixel) > rng.uniform(1.7, 3)

    if kind != "flight":
        is_stereo = kind == "stereo"
        blur = pixel * (rng.uniform(2, 7) if is_stereo else rng.uniform(0.7, 2))
        jump = rng.uniform(0.03, 0.2) * np.exp(0.5 * _waves(rng, shape, 15 * pixel)) if is_stereo else 0.015
        # A matching window gives near things the pixels round them, and smooths all but the largest jumps.
        depths = ndimage.minimum_filter(depths, 2 * round(rng.uniform(0, 3 if is_stereo else 1) * pixel) + 1)
        depths = _smoothed(depths, blur, jump + 2 * pitch)
    if rng.random() < 0.5:
        mixed = ndimage.uniform_filter(depths, 2)
        depths = np.where(
            rng.random(shape) < rng.random(), depths + rng.uniform(0, 1.5, shape) * (mixed - depths), depths
        )

    growth = 0.4 + 0.6 * depths**2
    if kind == "flight":
        depths = depths + rng.uniform(0.0003, 0.0025) * growth * rng.standard_normal(shape)
    else:
        depths = depths + rng.uniform(0.0004, 0.0014) * growth * _waves(rng, shape, 1.2 * pixel)
        depths += (
            rng.uniform(0, 0.003 if kind == "stereo" else 0.001)
            * growth
            * _waves(rng, shape, rng.uniform(4, 9) * pixel)
        )
    if kind == "stereo":
        depths += rng.uniform(0, 0.008) * on_object * _waves(rng, shape, rng.uniform(8, 20) * pixel) * growth
    if kind == "structured":
        depths = 0.003**-1 / np.rint(0.003**-1 / depths)
    return np.where(lost, np.nan, depths)


def photograph(rng: Generator, things: list[Thing]) -> Frame:
    """Return what a camera at a random place, and of a random kind, measures of objects on a table."""
    corners = np.concatenate([thing.vertices for thing in things])
    elevation = np.radians(rng.triangular(10, 42, 89))
    azimuth = rng.uniform(0, 2 * np.pi)
    forward = -np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    camera = np.eye(4)
    eye = corners.mean(axis=0) - rng.triangular(0.45, 0.75, 1.35) * forward
    camera[:3] = np.column_stack([right, np.cross(forward, right), forward, eye])
    pitch = rng.uniform(0.0016, 0.0024) if rng.random() < 0.55 else rng.uniform(0.0024, 0.007)
    local = (corners - eye) @ camera[:3, :3]
    window = (local[:, :2] / local[:, 2:].clip(0.1)).clip((-0.55, -0.42), (0.55, 0.42))
    u, v = np.meshgrid(*(np.arange(each.min() - 0.02, each.max() + 0.02, pitch) for each in window.T))
    rays = np.dstack([u, v, np.ones_like(u)])
    directions = rays @ camera[:3, :3].T

    hits = _cast(_caster(things), eye, directions)
    on_object = np.isfinite(hits["t_hit"])
    truth = np.where(on_object, hits["geometry_ids"].astype(np.int64) + 1, 0)
    depths = np.where(on_object, hits["t_hit"], (eye[2] / (-directions[..., 2]).clip(1e-3)).clip(max=3))
    normals = np.where(on_object[..., None], hits["primitive_normals"], (0, 0, 1))
    slants = (normals * directions).sum(axis=-1) / np.linalg.norm(rays, axis=-1)
    normals *= -np.sign(slants)[..., None]

    colours = np.zeros_like(rays) + rng.uniform(40, 230, 3)
    for number, thing in enumerate(things, 1):
        own = truth == number
        points = eye + directions[own] * depths[own, None]
        colours[own] = _paint(rng, points, normals[own], thing.parts[hits["primitive_ids"][own]])
    light = np.append(rng.normal(0, 0.5, 2), 1) - rng.random() * forward
    ambient = rng.uniform(0.4, 0.85)
    shading = ambient + (1 - ambient) * (normals @ light / np.linalg.norm(light)).clip(0)
    colours *= (shading * rng.uniform(0.6, 1.1) * (1 + 0.07 * _waves(rng, u.shape, 0.02 / pitch)))[..., None]
    colours = np.roll(colours, np.rint(rng.normal(0, 0.003 / pitch, 2)).astype(int), (0, 1))
    colours = ndimage.uniform_filter(colours, (2, 2, 1)) + rng.normal(0, 4, 3)

    depths = _measured(rng, depths, np.abs(slants), ndimage.gaussian_filter(1.0 * on_object, 0.004 / pitch), pitch)
    seen = depths > 0.2
    return Frame(
        rays[seen] * depths[seen, None], colours[seen].clip(0, 255).astype(np.uint8), truth[seen], camera, things
    )
