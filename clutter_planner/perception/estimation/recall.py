"""Lets known objects that are now mostly hidden keep the shapes that fuller views gave them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cloud.points import Voxels
from ..segmentation.coverage import TOLERANCE
from ..visibility.free_space import FreeSpace
from .congruence import are_congruent
from .fit import Fit, Sighting
from .fitting import explains_as_well
from .observation import Observation
from .registration import distances, empty_share


@dataclass(frozen=True)
class _Tuning:
    """When what shows of an object bears out an earlier fit."""

    least_on: float = 0.95
    """The share of the points that must lie on the earlier shape."""
    most_empty: float = 0.04
    """The share of that shape's surface that may lie in empty space."""


_TUNING = _Tuning()


def recalled(voxels: Voxels, sightings: Sequence[Sighting], earlier: Sequence[Fit], sight: FreeSpace) -> list[Sighting]:
    """Return the sightings, with each earlier fit in place of those that are only parts of it, wrongly completed.

    Args:
        voxels: What was seen above the surface, in the base frame.
        sightings: The objects as this look alone shows them.
        earlier: The known shapes of earlier looks, where they are expected.
        sight: The space that this look saw to be empty.
    """
    sightings = list(sightings)
    for fit in earlier:
        near = [seen for seen in sightings if not seen.given and seen.fit.footprint.intersects(fit.footprint)]
        parts = [seen for seen in near if _lies_on(seen, fit)]
        if not parts or any(_stands_as_it_is(seen, fit, sight) for seen in parts):
            continue
        # Tops that the colours have told apart are no parts of one, though a larger shape would hold them all.
        if sum(seen.fit.is_known for seen in parts) > 1:
            continue
        rows = np.concatenate([seen.voxels for seen in parts])
        if empty_share(fit, Observation(voxels[rows], sight, fit.bottom)) < _TUNING.most_empty:
            whole = replace(parts[0], fit=fit, voxels=rows, measured=voxels[rows])
            sightings = [whole if seen is parts[0] else seen for seen in sightings if seen not in parts[1:]]
    return sightings


def _lies_on(seen: Sighting, fit: Fit) -> bool:
    return bool((distances(fit, seen.measured.points)[0] < TOLERANCE).mean() > _TUNING.least_on)


def _stands_as_it_is(seen: Sighting, earlier: Fit, sight: FreeSpace) -> bool:
    """Return whether a new fit of a known shape agrees with an earlier one, or has the better evidence."""
    fit = seen.fit
    if not fit.is_known:
        return False
    if _is_whole(seen, sight):
        return True
    if not are_congruent(fit.shape, earlier.shape):
        return False
    agrees = fit.footprint.hausdorff_distance(earlier.footprint) < TOLERANCE
    return agrees or not explains_as_well(earlier, fit, Observation(seen.measured, sight, fit.bottom))


def _is_whole(seen: Sighting, sight: FreeSpace) -> bool:
    """Return whether all the rim of an object's top is in view, so that this look can be trusted with it."""
    fit = seen.fit
    rim = fit.to_base(fit.shape.mesh.vertices)
    return bool((sight.gap(rim[rim[:, 2] > fit.top - TOLERANCE]) > -2 * TOLERANCE).all())
