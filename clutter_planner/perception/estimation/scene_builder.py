"""Makes a valid scene of what was found."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import shapely

from ...support.arrays import floats
from ...world.geometry.polygons import coarsen
from ...world.geometry.poses import as_pose
from ...world.scene.beliefs import Gaussian
from ...world.scene.objects import SceneObject
from ...world.scene.overlaps import MAX_OVERLAP
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Obstacle, Surface
from ..catalogue import KnownObject
from .fitting import Fit, prism_fit
from .tracker import Sighting

DENSITY = 500.0
"""Taken for an object that is not in the catalogue, in kg/m³."""


def build_scene(
    surface: Surface,
    obstacles: Sequence[Obstacle],
    named: Mapping[str, Sighting],
    known: Callable[[str], KnownObject | None],
) -> Scene:
    """The bottom of a stack is an object that may not be moved, and all that rests on it are obstacles."""
    obstacles = list(obstacles)
    stacks = _stacks(named)
    standing = {name: seen for name, seen in named.items() if seen.rests_on is None}
    for name, seen in named.items():
        if seen.rests_on is not None:
            ground = floats(seen.fit.footprint.bounds).reshape(2, 2)
            box = np.column_stack([ground, (seen.bottom, seen.bottom + seen.fit.shape.height)])
            obstacles.append(Obstacle(name, as_pose(box.mean(axis=0)), as_pose((box[1] - box[0]).clip(0.003))))
    objects: list[SceneObject] = []
    taken: list[shapely.Polygon] = []
    for name, seen in sorted(standing.items(), key=lambda entry: (not entry[1].fit.is_known, -len(entry[1].voxels))):
        top = surface.height + seen.fit.shape.height
        walls = [
            box.polygon for box in obstacles if box.bounds[0, 2] < top - 0.002 and box.bounds[1, 2] > surface.height
        ]
        if (fit := _trimmed(seen.fit, [*taken, *walls])) is None:
            continue
        taken.append(fit.footprint)
        entry = known(name) or KnownObject(name, fit.shape, _guess_mass(fit))
        objects.append(
            SceneObject(name, fit.shape, entry.mass, fit.pose, Gaussian(fit.covariance), entry.graspable, entry.movable)
        )
    objects.sort(key=lambda item: list(named).index(item.name))
    present = {item.name for item in objects} | {box.name for box in obstacles}
    return Scene([surface], objects, None, obstacles, stacks=[[n for n in stack if n in present] for stack in stacks])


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
