"""Makes a shape hold the points that its fit left out, which would else become an obstacle right beside it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..cloud.points import Voxels, clumps_of
from ..segmentation.coverage import TOLERANCE
from ..visibility.free_space import FreeSpace
from .fit import Sighting
from .fitting import FIT_ERRORS, grown
from .stacks import is_over, observe


@dataclass(frozen=True)
class _Tuning:
    """Which stray points are a part of an object."""

    step: float = 0.012
    """m. Points that are nearer than this to each other are of one clump."""
    least_clump: int = 9
    """A smaller clump, which would fill under 15 mm square, is what is left of a smeared edge."""
    most_clumps: int = 4
    """The most parts that are added to a shape: those round its largest clumps."""


_TUNING = _Tuning()


def with_strays(seen: Sighting, voxels: Voxels, others: Sequence[Sighting], sight: FreeSpace) -> Sighting:
    """Return an object with a convex part round each clump of its points that lies in no shape, unless it is known.

    Args:
        seen: The object.
        voxels: Its voxels in this look, of which `seen.voxels` gives the rows.
        others: The other objects in this look.
        sight: The space that this look saw to be empty.
    """
    rows = np.flatnonzero(seen.fit.is_outside(voxels.points, TOLERANCE - 0.001))
    if not len(rows):
        return seen
    numbers = clumps_of(voxels.points[rows], _TUNING.step)
    is_smear = np.bincount(numbers)[numbers] < _TUNING.least_clump
    seen = replace(seen, smear=seen.voxels[rows[is_smear]])

    is_left = ~is_smear
    for other in others if is_left.any() else ():
        is_left &= other.fit.is_outside(voxels.points[rows], TOLERANCE)
    if seen.fit.is_known or not is_left.any():
        return seen
    clumps = sorted((rows[is_left & (numbers == number)] for number in np.unique(numbers[is_left])), key=len)
    under = [other for other in others if not is_over(other, seen)]
    observed = replace(observe(voxels, sight, seen.surface_height, under), voxels=voxels, bottom=seen.fit.bottom)
    with suppress(*FIT_ERRORS):
        return replace(seen, fit=grown(seen.fit, observed, clumps[-_TUNING.most_clumps :]))
    return seen
