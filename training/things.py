"""Makes up household objects as meshes: packets, tins, bottles, crockery, fruit, tools and toys."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from clutter_planner.support.arrays import Floats, Ints

Generator = np.random.Generator
_ROUND = 24
"""The corners of a circle."""


@dataclass(frozen=True)
class Thing:
    """A triangle mesh (m), in parts that may each have a colour."""

    vertices: Floats
    faces: Ints
    parts: Ints
    """The part that each face is of."""

    def moved(self, shift: Floats | tuple[float, ...] = (0, 0, 0), rpy: tuple[float, ...] = (0, 0, 0)) -> "Thing":
        """Return it turned about the origin by roll, pitch and yaw (rad), and then shifted (m)."""
        return replace(self, vertices=self.vertices @ Rotation.from_euler("xyz", rpy).as_matrix().T + shift)

    def __add__(self, other: "Thing") -> "Thing":
        faces = np.vstack([self.faces, other.faces + len(self.vertices)])
        parts = np.concatenate([self.parts, other.parts + self.parts.max() + 1])
        return Thing(np.vstack([self.vertices, other.vertices]), faces, parts)


def _between(rng: Generator, low: float, high: float) -> float:
    """Return a size that is uniform in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _skin(rings: Floats) -> Thing:
    """Return the tube through `(rings, corners, 3)`."""
    count, corners = rings.shape[:2]
    here = np.arange((count - 1) * corners)
    beside = here - here % corners + (here + 1) % corners
    faces = np.vstack([np.c_[here, beside, here + corners], np.c_[beside, beside + corners, here + corners]])
    return Thing(rings.reshape(-1, 3), faces, np.zeros(len(faces), int))


def _lathe(profile: Floats | list[tuple[float, float]], depth: float = 1.0, power: float = 2.0) -> Thing:
    """Return the solid with `(radius, z)` as its profile, and as its section a superellipse of aspect `depth`."""
    angles = 2 * np.pi * np.arange(_ROUND) / _ROUND
    section = np.c_[np.cos(angles), np.sin(angles)]
    section /= np.linalg.norm(section, power, axis=1, keepdims=True)
    radii, heights = np.transpose(profile)
    flat = radii[:, None, None] * section * (1, depth)
    return _skin(np.dstack([flat, np.repeat(heights[:, None], _ROUND, axis=1)]))


def _block(x: float, y: float, z: float, power: float = 60.0) -> Thing:
    return _lathe([(0, 0), (x / 2, 0), (x / 2, z), (0, z)], y / x, power)


def _rod(radius: float, length: float) -> Thing:
    """Return a cylinder along x from the origin."""
    return _block(2 * radius, 2 * radius, length, 2.0).moved(rpy=(0, np.pi / 2, 0))


def _arc(radius: float, span: float, thickness: Floats) -> Thing:
    """Return a tube bent about the z axis by `span` (rad), with a radius (m) for each of its rings."""
    along = np.linspace(-span / 2, span / 2, len(thickness))[:, None]
    about = 2 * np.pi * np.arange(8) / 8
    out = radius + thickness[:, None] * np.cos(about)
    return _skin(np.dstack([out * np.cos(along), out * np.sin(along), thickness[:, None] * np.sin(about)]))


def _laid(rng: Generator, thing: Thing, chance: float) -> Thing:
    return thing.moved(rpy=(np.pi / 2, 0, 0)) if rng.random() < chance else thing


def packet(rng: Generator) -> Thing:
    """Return a carton, a book or a block, on any of its faces."""
    length = _between(rng, 0.05, 0.3)
    sizes = [length, length * rng.uniform(0.35, 1), min(_between(rng, 0.018, 0.1), length)]
    x, y, z = sizes if rng.random() < 0.35 else rng.permutation(sizes)
    return _block(x, y, z, rng.choice([60, 60, 60, 8, 5]))


def tin(rng: Generator) -> Thing:
    """Return a can, a tube or a jar, perhaps with a lid or a sunken top."""
    radius = _between(rng, 0.018, 0.06) if rng.random() < 0.8 else rng.uniform(0.06, 0.11)
    height = _between(rng, 0.03, 0.25 if radius < 0.06 else 0.14)
    sunk = height - rng.choice([0, 0, 0.003, 0.006])
    thing = _lathe([(0, 0), (radius, 0), (radius, height), (radius - 0.003, height), (radius - 0.004, sunk), (0, sunk)])
    if rng.random() < 0.35:
        width = 2 * radius + rng.uniform(-0.012, 0.006)
        thing += _block(width, width, rng.uniform(0.006, 0.022), 2).moved((0, 0, height))
    return _laid(rng, thing, 0.27)


def bottle(rng: Generator) -> Thing:
    """Return a round or flat bottle with a cap, and perhaps a waist or a spray head."""
    radius = rng.uniform(0.022, 0.055)
    height = rng.uniform(0.09, 0.25)
    neck = rng.uniform(0.01, 0.02)
    shoulder = height * rng.uniform(0.5, 0.92)
    waist = (radius * rng.uniform(0.8, 1.05), shoulder * rng.uniform(0.4, 0.7))
    upper = ((radius + neck) * rng.uniform(0.4, 0.6), (shoulder + height) / 2)
    profile = [
        (0, 0),
        (radius, 0),
        (radius, 0.2 * shoulder),
        waist,
        (radius, shoulder),
        upper,
        (neck, height),
        (0, height),
    ]
    thing = _lathe(profile, rng.choice([1, rng.uniform(0.5, 1)]), rng.choice([2, 2, 3, 6]))
    cap = rng.uniform(0.012, 0.04)
    thing += _block(2 * neck, 2 * neck, cap, 2).moved((0, 0, height))
    if rng.random() < 0.15:
        thing += _block(0.08, 0.028, 0.03, 4).moved((0.015, 0, height + cap))
    return _laid(rng, thing, 0.35)


def sprayer(rng: Generator) -> Thing:
    """Return a flat bottle with a long thin neck, and a head with a trigger."""
    radius = rng.uniform(0.04, 0.058)
    shoulder = rng.uniform(0.09, 0.15)
    neck = shoulder + rng.uniform(0.03, 0.06)
    top = neck + rng.uniform(0.03, 0.06)
    slim = rng.uniform(0.015, 0.022)
    profile = [(0, 0), (0.9 * radius, 0), (radius, shoulder / 2), (0.85 * radius, shoulder), (slim, neck), (slim, top)]
    thing = _lathe([*profile, (0, top)], rng.uniform(0.55, 0.85), rng.choice([2, 3]))
    length = rng.uniform(0.06, 0.1)
    thing += _block(length, 0.028, rng.uniform(0.022, 0.04), 4).moved((length * rng.uniform(0.05, 0.25), 0, top))
    thing += _rod(0.006, 0.05).moved((0.3 * length, 0, top + 0.005), (0, rng.uniform(1, 1.4), 0))
    return _laid(rng, thing, 0.65)


def lid(rng: Generator) -> Thing:
    """Return a pan's lid, flat or domed, with a knob or a loop."""
    radius = rng.uniform(0.07, 0.14)
    rim = rng.uniform(0.01, 0.022)
    dome = rng.uniform(0.003, 0.035)
    thing = _lathe([(radius, 0), (radius, rim), (radius - 0.012, rim), (0.9 * radius - 0.012, dome), (0, dome + 0.002)])
    if rng.random() < 0.5:
        thing += _lathe([(0.008, 0), (0.008, 0.015), (0.02, 0.02), (0.02, 0.03), (0, 0.032)]).moved((0, 0, dome))
    else:
        loop = _arc(rng.uniform(0.03, 0.05), 3.1, np.full(9, rng.uniform(0.006, 0.011)))
        thing += loop.moved(rpy=(0, -np.pi / 2, 0)).moved((0, 0, dome))
    return thing


def _vessel(rng: Generator, radius: float, height: float, foot: float, **section: float) -> Thing:
    """Return an open vessel whose foot has the share `foot` of its rim's radius."""
    shares = np.linspace(0, 1, 7) ** 1.5
    radii = radius * (foot + (1 - foot) * shares ** rng.uniform(0.45, 1))
    wall = rng.uniform(0.002, 0.006)
    inner = np.c_[radii - wall, wall + shares * (height - wall)]
    return _lathe(np.vstack([(0, 0), np.c_[radii, shares * height], inner[::-1], (0, wall)]), **section)


def cup(rng: Generator) -> Thing:
    """Return a cup, a mug or a jug: upright, upside down or on its side."""
    radius = _between(rng, 0.027, 0.052) * rng.choice([1, 1, 1, 1.5, 1.8])
    height = radius * rng.uniform(1.6, 3)
    foot = rng.choice([1, rng.uniform(0.65, 1)])
    thing = _vessel(rng, radius, height, foot)
    if rng.random() < 0.6:
        handle = _arc(height * rng.uniform(0.24, 0.36), 3.8, np.full(9, radius * rng.uniform(0.1, 0.19)))
        thing += handle.moved((radius * (1 + foot) / 2 + 0.004, 0, height * 0.55), (np.pi / 2, 0, 0))
    return thing.moved(rpy=(rng.choice([0, np.pi / 2, np.pi], p=[0.72, 0.16, 0.12]), 0, 0))


def dish(rng: Generator) -> Thing:
    """Return a bowl, a plate, a pot, a pan or a tub."""
    radius = rng.uniform(0.055, 0.13)
    height = max(radius * rng.uniform(0.15, 1), 0.02)
    if rng.random() < 0.15:
        return _vessel(rng, radius, height, 0.9, depth=rng.uniform(0.6, 1), power=6)
    thing = _vessel(rng, radius, height, rng.uniform(0.35, 0.6) if rng.random() < 0.7 else rng.uniform(0.8, 1))
    if rng.random() < 0.15:
        thing += _rod(0.01, rng.uniform(0.03, 0.16)).moved((radius - 0.005, 0, height - 0.01))
    return thing.moved(rpy=(np.pi * (rng.random() < 0.15), 0, 0))


def fruit(rng: Generator) -> Thing:
    """Return a ball, an apple, a pear or a banana."""
    if rng.random() < 0.25:
        thickness = rng.uniform(0.013, 0.021) * np.sin(np.linspace(0.02, np.pi - 0.02, 11)) ** 0.4
        return _arc(rng.uniform(0.09, 0.16), rng.uniform(1.1, 1.8), thickness)
    radius = _between(rng, 0.018, 0.06)
    angles = np.linspace(0, np.pi, 13)
    taper = 1 - rng.choice([0, 0, 0.5]) * np.sin(angles / 2) ** 4
    profile = radius * np.c_[np.sin(angles) * taper, -np.cos(angles) * rng.choice([1, rng.uniform(0.8, 1.6)])]
    return _laid(rng, _lathe(profile), 0.6)


def tool(rng: Generator) -> Thing:
    """Return a hammer, a screwdriver, a pen, a clamp or a drill."""
    kind = rng.integers(5)
    radius = rng.uniform(0.008, 0.018)
    length = rng.uniform(0.1, 0.27)
    if kind == 0:
        head = _block(rng.uniform(0.025, 0.05), rng.uniform(0.07, 0.13), 0.034, rng.choice([3, 20]))
        return _rod(radius, length) + head.moved((length, 0, -0.017))
    if kind == 1:
        return _rod(radius, 0.11) + _rod(radius * rng.uniform(0.25, 1), length / 2).moved((0.11, 0, 0))
    if kind == 2:
        jaw = _block(length * 0.7, 2 * radius, rng.uniform(0.012, 0.035), 4).moved(
            (length * rng.uniform(0.1, 0.3), 0, 0)
        )
        return jaw + jaw.moved(rpy=(0, 0, rng.uniform(0.35, 1)))
    grip = rng.uniform(0.09, 0.15)
    thing = _block(rng.uniform(0.06, 0.11), rng.uniform(0.05, 0.07), rng.uniform(0.025, 0.055), 5)
    thing += _block(0.042, 0.032, grip, 2.5).moved((-0.015, 0, 0.01))
    thing += _rod(rng.uniform(0.022, 0.03), 0.13).moved((-0.06, 0, grip + 0.02))
    thing += _rod(0.016, 0.05).moved((0.07, 0, grip + 0.02))
    return _laid(rng, thing, 0.6)


def notched(rng: Generator) -> Thing:
    """Return a block in the shape of an L, a T or a U."""
    width = rng.uniform(0.025, 0.085)
    height = _between(rng, 0.025, 0.13)
    length, arm = rng.uniform(2 * width, 0.28, 2) * rng.uniform(0.8, 1)
    thing = _block(length, width, height)
    for side in [(1,), (1,), (1,), (0,), (1, -1)][rng.integers(5)]:
        thing += _block(width, arm, height).moved((side * (length - width) / 2, (arm - width) / 2, 0))
    return replace(thing, parts=0 * thing.parts)


def toy(rng: Generator) -> Thing:
    """Return a studded brick, or a lump with limbs."""
    width = rng.uniform(0.03, 0.06)
    height = _between(rng, 0.025, 0.08)
    length = rng.uniform(0.06, 0.2)
    if rng.random() < 0.4:
        thing = _block(length, width, height)
        for x in np.arange(width / 2 - length / 2, length / 2 - width / 3, width):
            thing += _block(0.6 * width, 0.6 * width, 0.3 * width, 2).moved((x, 0, height))
        return thing
    thing = _block(length, width, height, 2.5)
    for _ in range(rng.integers(1, 4)):
        place = (rng.uniform(-0.4, 0.4) * length, 0, height * rng.uniform(0.3, 0.8))
        limb = _rod(rng.uniform(0.007, 0.018), rng.uniform(0.04, 0.08))
        thing += limb.moved(place, (0, -rng.random(), rng.uniform(0, 2 * np.pi)))
    return thing


MAKERS: dict[Callable[[Generator], Thing], float] = {
    packet: 0.26,
    tin: 0.17,
    bottle: 0.08,
    sprayer: 0.04,
    lid: 0.02,
    cup: 0.11,
    dish: 0.08,
    fruit: 0.07,
    tool: 0.09,
    notched: 0.05,
    toy: 0.03,
}
"""Each kind of object, and how common it is."""
