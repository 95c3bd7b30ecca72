"""Makes a valid scene of what was found, with every object in it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, permutations

import shapely

from ...world.geometry.polygons import corners
from ...world.scene.beliefs import Gaussian
from ...world.scene.objects import SceneObject
from ...world.scene.overlaps import collide
from ...world.scene.scene import Scene, blocks_of
from ...world.scene.stacks import Stacking
from ...world.scene.surfaces import Fixture, Obstacle, Surface
from ..catalogue import KnownObject
from .fit import Sighting
from .fitting import FIT_ERRORS
from .give_way import kept_out_of, parted
from .mass import doubt_about, guess_mass
from .refinement import moved
from .stacks import nearest_touching, rests_on

_STANDING_ROOM = 0.02
"""m. The surface reaches at least this far round the centre of each object."""
_LEAST_ELEVATION = 0.001
"""m. An object that is less above its surface stands on it."""


class _Piles:
    """What each object rests on, by name, with no circle."""

    def __init__(self, names: Sequence[str]) -> None:
        self.below: dict[str, list[str]] = {name: [] for name in names}
        self._piles = {name: {name} for name in names}

    def add(self, upper: str, lower: str) -> None:
        """Record that one object rests on another, unless that one rests on it already."""
        if not self._bears(upper, lower):
            self.below[upper].append(lower)
            pile = self._piles[upper] | self._piles[lower]
            self._piles.update(dict.fromkeys(pile, pile))

    def are_joined(self, one: str, other: str) -> bool:
        """Return whether two objects are in one pile."""
        return other in self._piles[one]

    def _bears(self, lower: str, upper: str) -> bool:
        return lower == upper or any(self._bears(lower, name) for name in self.below[upper])


def build_scene(
    surface: Surface,
    obstacles: Sequence[Obstacle],
    named: Mapping[str, Sighting],
    known: Callable[[str], KnownObject | None],
) -> Scene:
    """Return the scene of these objects. Where shapes overlap, their guessed sides give way.

    Objects that were seen to reach into each other become a stack, and one that was seen inside an obstacle is listed
    as embedded.

    Args:
        surface: What the objects stand on. It is widened if the centre of one is off it.
        obstacles: The fixed solids.
        named: The objects by name, in the order that the scene is to have.
        known: Gives the catalogue's entry for a name, if there is one.
    """
    sightings = dict(named)
    fixtures = blocks_of(obstacles)
    for name in sightings:
        for box in fixtures:
            if collide(sightings[name].fit.placed, box):
                sightings[name] = _out_of(sightings[name], box)
    piles = _find_piles(sightings, surface.height)
    _part_neighbours(sightings, piles)

    objects = [_object(name, seen, known(name), piles.below[name], surface.height) for name, seen in sightings.items()]
    surface = _reaching_under(surface, sightings)
    placed = {
        item.name: sightings[item.name].fit.placed._replace(bottom=surface.height + item.elevation) for item in objects
    }
    embedded = [name for name, body in placed.items() if any(collide(body, box) for box in fixtures)]
    return Scene([surface], objects, None, obstacles, stacks=_stacks(objects), embedded=embedded)


def with_set_aside(
    scene: Scene, away: Mapping[str, tuple[Surface, Sighting]], known: Callable[[str], KnownObject | None]
) -> Scene:
    """Return the scene with the objects that the robot has put on other surfaces, where no camera looks for them.

    Args:
        scene: The scene, which has those surfaces already.
        away: The objects by name, each with the surface that it stands on.
        known: Gives the catalogue's entry for a name, if there is one.
    """
    for top in dict.fromkeys(top for top, _ in away.values()):
        there = {name: moved(seen, seen.fit.pose, top.height) for name, (own, seen) in away.items() if own == top}
        part = build_scene(top, scene.obstacles, there, known)
        # The cell's name may have got a number in the scene.
        named = next(each for each in scene.surfaces if each.polygon.covers(top.polygon) and each.height == top.height)
        scene = replace(
            scene,
            objects=[*scene.objects, *(replace(item, surface=named.name) for item in part.objects)],
            stacks=[*scene.stacks, *part.stacks],
            embedded=[*scene.embedded, *part.embedded],
        )
    return scene


def _out_of(seen: Sighting, box: Fixture) -> Sighting:
    """Return an object cut back from a fixture, or as it is if that cannot be done."""
    with suppress(*FIT_ERRORS):
        return kept_out_of(seen, box.polygon, (box.bounds[0, 2], box.bounds[1, 2])) or seen
    return seen


def _find_piles(sightings: Mapping[str, Sighting], height: float) -> _Piles:
    piles = _Piles(list(sightings))
    # Where two seem to rest on each other, the one that reaches lower bears the other.
    names = sorted(sightings, key=lambda name: (-sightings[name].fit.bottom, -sightings[name].fit.top))
    for upper, lower in permutations(names, 2):
        if rests_on(sightings[upper], sightings[lower]):
            piles.add(upper, lower)
    for name, seen in sightings.items():
        if seen.fit.bottom > height + _LEAST_ELEVATION and not piles.below[name]:
            bearer = nearest_touching(seen, list(sightings.values()))
            for lower in (lower for lower, other in sightings.items() if other is bearer):
                piles.add(name, lower)
    return piles


def _part_neighbours(sightings: dict[str, Sighting], piles: _Piles) -> None:
    """Change the objects in place until no two overlap deeply, other than those of one pile."""

    def overlap(one: str, other: str) -> bool:
        first = sightings[one].fit
        second = sightings[other].fit
        is_near = first.footprint.intersects(second.footprint) and not piles.are_joined(one, other)
        return is_near and collide(first.placed, second.placed)

    for one, other in combinations(sightings, 2):
        if overlap(one, other):
            with suppress(*FIT_ERRORS):
                if cut := parted(sightings[one], sightings[other]):
                    sightings.update(zip((one, other), cut, strict=True))
    for pair in combinations(sightings, 2):
        if overlap(*pair):
            piles.add(*sorted(pair, key=lambda name: sightings[name].fit.footprint.area))


def _object(name: str, seen: Sighting, entry: KnownObject | None, below: Sequence[str], height: float) -> SceneObject:
    fit = seen.fit
    described = entry or KnownObject(name, fit.shape, guess_mass(fit.shape, fit.is_hollow))
    elevation = fit.bottom - height
    return SceneObject(
        name,
        fit.shape,
        described.mass,
        fit.pose,
        Gaussian(fit.covariance),
        described.graspable,
        described.movable,
        elevation=elevation if elevation > _LEAST_ELEVATION else 0.0,
        rests_on=below,
        doubt=doubt_about(seen, entry is not None),
    )


def _reaching_under(surface: Surface, sightings: Mapping[str, Sighting]) -> Surface:
    """Return the surface with a tongue out to each object whose centre is off it, since that stands on something."""
    outline = surface.polygon
    for seen in sightings.values():
        if surface.inset(seen.fit.centre) < _STANDING_ROOM / 4:
            tongue = shapely.shortest_line(shapely.Point(seen.fit.centre), outline).buffer(_STANDING_ROOM, quad_segs=1)
            outline = shapely.Polygon(outline.union(tongue).exterior)
    if outline is surface.polygon:
        return surface
    return replace(surface, outline=tuple(map(tuple, corners(outline).tolist())))


def _stacks(objects: Sequence[SceneObject]) -> list[list[str]]:
    """Return the names in each pile, from the bottom up."""
    stacking = Stacking(objects)
    piles = dict.fromkeys(pile for pile in stacking.piles if len(pile) > 1)
    return [[objects[index].name for index in stacking.order if index in pile] for pile in piles]
