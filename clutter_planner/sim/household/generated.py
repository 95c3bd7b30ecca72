"""Household objects of our own, in seeded sizes: bottles, mugs, bowls, fruit, tools, cartons and tins.

Each is built of convex parts, upright, in metres. A maker returns the parts and the mass (kg).
"""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...support.errors import InputError, suggest
from ...world.geometry.mesh_shapes import Solid
from ...world.scene.objects import SceneObject

_SIDES = 32
"""The corners of the polygon that stands for a circle. With fewer, a lying bottle would not roll."""
_STAVES = 12
"""The convex parts that go round a hollow wall."""
_WATER = 1000.0
"""kg/m³. The density of what bottles and tins hold, and about that of fruit."""
_Made = tuple[list[Floats], float]


def _lathed(profile: ArrayLike, angles: Floats | None = None) -> Floats:
    """Return the points that rows of a radius and a height sweep about z, at the angles (rad) or all round."""
    angles = np.arange(_SIDES) * 2 * np.pi / _SIDES if angles is None else angles
    return floats([(r * np.cos(angle), r * np.sin(angle), z) for r, z in floats(profile) for angle in angles])


def _vessel(profile: ArrayLike, wall: float) -> list[Floats]:
    """Return the floor and the staves of an open vessel, whose outside is rows of a radius and a height."""
    rows = floats(profile)
    parts = [_lathed([rows[0], rows[0] + (0, wall)])]
    edges = np.linspace(0, 2 * np.pi, _STAVES + 1)
    for (lower, upper), (start, end) in product(pairwise(rows), pairwise(edges)):
        along = (upper - lower) / np.linalg.norm(upper - lower)
        inward = wall * floats([-along[1], along[0]])
        outside = _lathed([lower, upper], np.linspace(start, end, 3))
        parts.append(np.concatenate([outside, _lathed([lower + inward, upper + inward], floats([start, end]))]))
    return parts


def _block(size: ArrayLike, centre: ArrayLike) -> Floats:
    return floats(list(product((-0.5, 0.5), repeat=3))) * floats(size) + floats(centre)


def _rod(profile: ArrayLike) -> Floats:
    """Return a round part along x, from rows of a radius and an x."""
    return _lathed(profile)[:, [2, 0, 1]]


def _ball(radii: ArrayLike) -> Floats:
    """Return points spread evenly over an ellipsoid about the origin."""
    heights = np.linspace(-1, 1, 250)
    angles = np.arange(len(heights)) * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - heights**2)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), heights]) * floats(radii)


def _bottle(rng: Generator) -> _Made:
    radius, body, shoulder, neck, cap = rng.uniform((0.025, 0.08, 0.02, 0.011, 0.015), (0.04, 0.16, 0.06, 0.016, 0.035))
    flattening = (rng.choice([1.0, 0.7]), 1, 1)
    trunk = _lathed([(radius - 0.003, 0), (radius, 0.004), (radius, body), (neck, body + shoulder)]) * flattening
    top = _lathed([(neck, body + shoulder / 2), (neck, body + shoulder + cap)])
    return [trunk, top], 0.03 + rng.uniform(0.2, 1) * _WATER * np.pi * radius**2 * flattening[0] * body


def _mug(rng: Generator) -> _Made:
    radius, height, taper, reach = rng.uniform((0.034, 0.075, 0.85, 0.025), (0.045, 0.11, 1.0, 0.035))
    angles = np.linspace(-np.pi / 2, np.pi / 2, 5)
    heights = height * (0.52 + 0.3 * np.sin(angles))
    wall = radius * (taper + (1 - taper) * heights / height)
    bends = [
        _block((0.007, 0.013, 0.007), (x, 0, z)) for x, z in zip(wall + reach * np.cos(angles), heights, strict=True)
    ]
    handle = [np.concatenate(ends) for ends in pairwise(bends)]
    return _vessel([(taper * radius, 0), (radius, height)], 0.005) + handle, rng.uniform(0.12, 0.35)


def _bowl(rng: Generator) -> _Made:
    radius, height = rng.uniform((0.065, 0.04), (0.1, 0.065))
    profile = [(0.5 * radius, 0), (0.85 * radius, 0.45 * height), (radius, height)]
    return _vessel(profile, 0.005), rng.uniform(0.1, 0.4)


def _fruit(rng: Generator) -> _Made:
    radius, length, height = rng.uniform((0.024, 1.0, 0.88), (0.039, 1.3, 1.0))
    return [_ball(radius * floats([length, 1, height]))], 0.85 * _WATER * 4 / 3 * np.pi * radius**3 * length * height


def _banana(rng: Generator) -> _Made:
    bend, radius = rng.uniform((0.09, 0.015), (0.13, 0.019))
    rings = []
    for angle, share in zip(np.linspace(-0.8, 0.8, 6), (0.35, 0.9, 1, 1, 0.9, 0.35), strict=True):
        outward, up, _ = _lathed([(share * radius, 0)], np.arange(7) * 2 * np.pi / 7).T
        rings.append(np.column_stack([(bend + outward) * np.sin(angle), (bend + outward) * np.cos(angle) - bend, up]))
    return [np.concatenate(ends) for ends in pairwise(rings)], 1.2 * _WATER * np.pi * radius**2 * bend


def _hammer(rng: Generator) -> _Made:
    length, grip, head, side = rng.uniform((0.17, 0.011, 0.07, 0.022), (0.25, 0.015, 0.1, 0.035))
    handle = _rod([(grip, -length / 2), (0.8 * grip, length / 2)])
    return [handle, _block((side, head, side), (length / 2, 0, 0))], rng.uniform(0.2, 0.55)


def _screwdriver(rng: Generator) -> _Made:
    radius, grip, shaft = rng.uniform((0.012, 0.08, 0.06), (0.017, 0.11, 0.11))
    handle = _rod([(0.7 * radius, -grip), (radius, 0.008 - grip), (radius, -0.02), (0.6 * radius, 0)])
    return [handle, _rod([(0.003, -0.01), (0.003, shaft)])], rng.uniform(0.05, 0.12)


def _carton(rng: Generator) -> _Made:
    size = rng.uniform((0.035, 0.06, 0.08), (0.07, 0.13, 0.19))
    points = _block(size, (0, 0, size[2] / 2))
    if rng.random() < 0.4:  # A gable, as on milk.
        points = np.concatenate([points, [(0, end * size[1], size[2] + size[0] / 2) for end in (-0.5, 0.5)]])
    return [points], rng.uniform(0.2, 0.7) * _WATER * size.prod()


def _tin(rng: Generator) -> _Made:
    radius, height = rng.uniform((0.028, 0.035), (0.043, 0.12))
    return [_lathed([(radius, 0), (radius, height)])], _WATER * np.pi * radius**2 * height


KINDS: dict[str, Callable[[Generator], _Made]] = {
    maker.__name__.lstrip("_"): maker
    for maker in (_bottle, _mug, _bowl, _fruit, _banana, _hammer, _screwdriver, _carton, _tin)
}
"""The maker of each kind of object, by name."""


def generated_object(kind: str, seed: int = 0) -> SceneObject:
    """Return an object of one of the `KINDS`, named for it, at the origin. It may not be at rest as it is built.

    Raises:
        InputError: If there is no such kind.
    """
    if kind not in KINDS:
        raise InputError(f"kind: there is no '{kind}'; {suggest(kind, KINDS)}")
    parts, mass = KINDS[kind](np.random.default_rng([seed, *kind.encode()]))
    return SceneObject(kind, Solid.from_hulls(parts), round(float(mass), 3), (0.0, 0.0, 0.0))
