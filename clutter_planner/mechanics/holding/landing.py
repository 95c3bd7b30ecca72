"""Whether an open hand that comes straight down lands on the object that it is to grasp."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import kernel
from ...support.threads import in_parts
from ...world.geometry.surface_samples import SurfaceSamples
from .pads import HEIGHT, YAW, X, Y

UNDERSIDE_CELL = 0.0015
"""m. The side of a cell of `Undersides`."""
_STEEP = 0.42
"""The upward part of a normal below which a wall is so steep that a finger slides down it and nudges it aside."""
_HARMLESS_BULGE = 0.002
"""m. A guessed wall that stands out by more than this has a top for a finger to land on."""
_PLACEMENTS_FOR_A_THREAD = 16
"""The fewest placements that are worth a thread of their own."""


class Undersides(NamedTuple):
    """A pitched hand from below at each of its openings, in the level frame."""

    origin: Floats
    """`(2,)`, m: the least corner of the grid."""
    heights: np.ndarray
    """`(openings, x cells, y cells)` 32-bit floats: the z (m) of the hand's lowest point over each cell, or `FAR`."""
    lowest: Floats
    """`(openings,)`, m: the least of those."""


def touches(undersides: Undersides, surface: SurfaceSamples, openings: Ints, placements: Floats) -> Bools:
    """Return for each of `(grasps, 6)` placements whether the hand meets the surface at all, as it is described."""

    def touch(rows: slice) -> Bools:
        return _lands(undersides, surface, openings[rows], floats(placements[rows]), np.zeros(len(placements)), -1.0)

    return np.concatenate(in_parts(touch, len(placements), _PLACEMENTS_FOR_A_THREAD))


def lands(undersides: Undersides, surface: SurfaceSamples, opening: int, placements: Floats, bulges: Floats) -> Bools:
    """Return for each placement whether the hand comes down on top of the object, and so cannot go on.

    Args:
        undersides: The hand.
        surface: The object's samples, about its centre of mass in x and y.
        opening: The index of the hand's opening.
        placements: `(particles, 6)`, in the columns that `pads` names.
        bulges: `(particles,)`: by how many standard deviations the guessed parts of the surface stand out.
    """
    return _lands(undersides, surface, np.full(len(placements), opening), floats(placements), floats(bulges), _STEEP)


@kernel
def _lands(
    undersides: Undersides, surface: SurfaceSamples, openings: Ints, placements: Floats, bulges: Floats, steep: float
) -> Bools:
    """Return for each placement whether the hand is below a sample whose normal points up by at least `steep`."""
    points = surface.points
    normals = surface.normals
    landed = np.zeros(len(placements), np.bool_)
    for row in range(len(placements)):
        placement = placements[row]
        heights = undersides.heights[openings[row]]
        lowest = undersides.lowest[openings[row]] + placement[HEIGHT]
        cos = np.cos(placement[YAW])
        sin = np.sin(placement[YAW])
        for i in range(len(points)):
            if points[i, 2] < lowest:
                continue
            bulge = bulges[row] * surface.doubts[i]
            if normals[i, 2] < steep and bulge < _HARMLESS_BULGE:
                continue
            own_x = points[i, 0] + bulge * normals[i, 0]
            own_y = points[i, 1] + bulge * normals[i, 1]
            x = (placement[X] + cos * own_x - sin * own_y - undersides.origin[0]) / UNDERSIDE_CELL
            y = (placement[Y] + sin * own_x + cos * own_y - undersides.origin[1]) / UNDERSIDE_CELL
            inside = 0 <= x < heights.shape[0] and 0 <= y < heights.shape[1]
            if inside and points[i, 2] > heights[int(x), int(y)] + placement[HEIGHT]:
                landed[row] = True
                break
    return landed
