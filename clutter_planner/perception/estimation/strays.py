"""Makes a shape hold the points that its fit left out, which would else become an obstacle right beside it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..segmentation.coverage import TOLERANCE, are_specks, clumps_of
from ..visibility.free_space import FreeSpace
from .fit import Sighting
from .fitting import FIT_ERRORS, grown
from .stacks import is_over, observe

_MOST_CLUMPS = 4
"""The most parts that are added to a shape: those round its largest clumps."""


def with_strays(seen: Sighting, others: Sequence[Sighting], sight: FreeSpace) -> Sighting:
    """Return an object with a convex part round each clump of its points that lies in no shape. A known one stays."""
    if seen.fit.is_known:
        return seen
    points = seen.measured.points
    rows = np.flatnonzero(seen.fit.is_outside(points, TOLERANCE))
    for other in others if len(rows) else ():
        rows = rows[other.fit.is_outside(points[rows], TOLERANCE)]
    rows = rows[~are_specks(seen.measured[rows])]
    if not len(rows):
        return seen

    numbers = clumps_of(points[rows], 3 * TOLERANCE)
    clumps = sorted((rows[numbers == number] for number in np.unique(numbers)), key=len, reverse=True)
    under = [other for other in others if not is_over(other, seen)]
    observed = replace(observe(seen.measured, sight, seen.surface_height, under), voxels=seen.measured, bottom=seen.fit.bottom)
    with suppress(*FIT_ERRORS):
        return replace(seen, fit=grown(seen.fit, observed, clumps[:_MOST_CLUMPS]))
    return seen
