"""Makes a valid scene of what was found."""

from collections.abc import Callable, Mapping

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import coarsen
from ...world.geometry.poses import as_pose
from ...world.scene.beliefs import Gaussian
from ...world.scene.objects import SceneObject
from ...world.scene.scene import MAX_OVERLAP, Scene
from ...world.scene.surfaces import SURFACE_THICKNESS, Obstacle, Surface
from ..catalogue import KnownObject
from ..segmentation.support_surface import Support, usable_rectangle
from .fitting import Fit, prism_fit
from .tracker import Sighting

DENSITY = 500.0
"""Taken for an object that is not in the catalogue, in kg/m³."""


def build_scene(
    support: Support,
    boxes: Mapping[str, Floats],
    named: Mapping[str, Sighting],
    known: Callable[[str], KnownObject | None],
    friction: float,
) -> Scene:
    """The bottom of a stack is an object that may not be moved, and all that rests on it are obstacles."""
    boxes, stacks = dict(boxes), _stacks(named)
    standing = {name: seen for name, seen in named.items() if seen.rests_on is None}
    for name, seen in named.items():
        if seen.rests_on is not None:
            ground = floats(seen.fit.footprint.bounds).reshape(2, 2)
            boxes[name] = np.column_stack([ground, (seen.bottom, seen.bottom + seen.fit.shape.height)])
    objects: list[SceneObject] = []
    taken: list[shapely.Polygon] = []
    for name, seen in sorted(standing.items(), key=lambda entry: (not entry[1].fit.is_known, -len(entry[1].voxels))):
        top = support.height + seen.fit.shape.height
        walls = [
            shapely.box(*b[:, :2].ravel()) for b in boxes.values() if b[0, 2] < top - 0.002 and b[1, 2] > support.height
        ]
        if (fit := _trimmed(seen.fit, [*taken, *walls])) is None:
            continue
        taken.append(fit.footprint)
        entry = known(name) or KnownObject(name, fit.shape, _guess_mass(fit))
        objects.append(
            SceneObject(name, fit.shape, entry.mass, fit.pose, Gaussian(fit.covariance), entry.graspable, entry.movable)
        )
    objects.sort(key=lambda item: list(named).index(item.name))
    low, high = usable_rectangle(support.outline, _standing_room(support, objects))
    surface = Surface("surface", _pair((low + high) / 2), _pair(high - low), round(support.height, 4), friction)
    whole = floats(support.outline.bounds).reshape(2, 2)
    if (whole[0] < low - 0.01).any() or (whole[1] > high + 0.01).any():
        # Nothing may be put there, but the arm must still keep off it.
        boxes["surface_margin"] = np.column_stack([whole, (support.height - SURFACE_THICKNESS, support.height - 0.001)])
    obstacles = [
        Obstacle(name, as_pose(b.mean(axis=0)), as_pose((b[1] - b[0]).clip(0.003))) for name, b in boxes.items()
    ]
    present = {item.name for item in objects} | set(boxes)
    return Scene([surface], objects, None, obstacles, stacks=[[n for n in stack if n in present] for stack in stacks])


def _standing_room(support: Support, objects: list[SceneObject]) -> Floats:
    """Points that the surface must reach: under each object, though not far past where it was seen."""
    seen = floats(support.outline.bounds).reshape(2, 2)
    spans = [floats(item.footprint().bounds).reshape(2, 2).clip(*seen) for item in objects]
    middles = [floats(item.footprint().centroid.buffer(0.02).bounds).reshape(2, 2) for item in objects]
    return np.concatenate([np.zeros((0, 2)), *spans, *middles])


def _pair(values: Floats) -> tuple[float, float]:
    return round(float(values[0]), 4), round(float(values[1]), 4)


def _guess_mass(fit: Fit) -> float:
    return float(np.clip(round(DENSITY * fit.shape.polygon.area * fit.shape.height, 3), 0.02, 20.0))


def _stacks(named: Mapping[str, Sighting]) -> list[list[str]]:
    """Names from the bottom up."""
    stacks: dict[int, list[str]] = {}
    for name, seen in sorted(named.items(), key=lambda entry: entry[1].bottom):
        while seen.rests_on is not None:
            seen = seen.rests_on
        stacks.setdefault(id(seen.voxels), []).append(name)
    return [stack for stack in stacks.values() if len(stack) > 1]


def _trimmed(fit: Fit, taken: list[shapely.Polygon]) -> Fit | None:
    """A guessed back may reach into a neighbour, where the object cannot be."""
    footprint = fit.footprint
    shared = [(other, footprint.intersection(other)) for other in taken if other.intersects(footprint)]
    if all(
        part.buffer(-0.4 * MAX_OVERLAP).is_empty and part.area < 0.3 * min(footprint.area, other.area)
        for other, part in shared
    ):
        return fit
    rest = footprint.difference(shapely.union_all([other for other, _ in shared]).buffer(0.002))
    pieces = [
        shapely.Polygon(piece.exterior)
        for piece in shapely.get_parts(rest.buffer(-0.003).buffer(0.003))
        if piece.area > 1e-4
    ]
    outline = max(pieces, key=lambda piece: piece.area, default=None)
    if outline is None or any(outline.contains(other.centroid) for other, _ in shared):
        return None
    return prism_fit(coarsen(outline, 0.002, 24), fit.shape.height, fit.covariance)
