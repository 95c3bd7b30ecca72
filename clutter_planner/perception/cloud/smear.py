"""Finds the ramps that a camera's smoothing draws from an object's edge to what is behind it.

`Raster` finds single pixels that hang in a jump. A stereo camera spreads a jump over ten or more, which look like a
slanted face, so a trained model tells them apart by the depths on either side.
"""

from collections.abc import Sequence

import numpy as np

from ...support.arrays import Bools, Floats, Ints
from .perceptron import chances, soft, trained
from .points import VOXEL, Voxels, clumps_of
from .raster import Clearance

_ACROSS = np.array([-0.03, -0.018, -0.01, -0.005, 0.005, 0.01, 0.018, 0.03])
"""m. Where the depths are read, across the rays in the direction in which the surface falls away."""
_LEAST_JUMP = 0.035
"""m. A voxel is real unless the depths within 1 cm of it differ by this much, whatever the model says."""
_SURE = 0.6
"""The chance from which a voxel is taken to be made up."""
_REMNANT = (80, 0.25)
"""What is left of a ramp: a clump of fewer voxels than this, whose mean chance of being made up is over this."""


def smear_cues(voxels: Voxels, height: float, clearance: Clearance) -> tuple[Ints, Floats]:
    """Return the rows of the voxels that lie at a jump in depth, and the cues `(rows, cues)` of whether they are real.

    Args:
        voxels: Those of one camera that are above the surface, in the base frame.
        height: The z of the surface (m).
        clearance: What the cameras saw behind any point.
    """
    rays = voxels.rays
    slants = -(rays * voxels.normals).sum(axis=1)
    across = voxels.normals + rays * slants[:, None]
    across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-9
    steps = np.stack([across, np.cross(rays, across)])
    near = clearance(voxels.points + np.multiply.outer((-0.01, 0.01), steps)).reshape(4, -1)
    near = np.nan_to_num(near, nan=_LEAST_JUMP)
    rows = np.flatnonzero(near.max(axis=0, initial=0) - near.min(axis=0, initial=0) > _LEAST_JUMP)

    points = voxels.points[rows]
    seen = np.vstack(
        [
            clearance(points + np.multiply.outer(_ACROSS, steps[0, rows])),
            clearance(points + np.multiply.outer(_ACROSS[[1, 3, 4, 6]], steps[1, rows])),
            clearance(points - np.multiply.outer((0.01, 0.03), (0, 0, 1))[:, None]),
            clearance(points - (points[:, 2:] - height) * (0, 0, 0.8)),
        ]
    )
    own = [slants, voxels.normals[:, 2], rays[:, 2], across[:, 2], soft(voxels.points[:, 2] - height)]
    own += [soft(4 * voxels.scatter), soft(voxels.spacing)]
    return rows, np.vstack([soft(np.nan_to_num(seen)), np.isnan(seen), np.array(own)[:, rows]]).T.astype(np.float32)


def are_smeared(voxels: Voxels, height: float, clearance: Clearance, layers: Sequence[Floats] = ()) -> Bools:
    """Return which voxels the camera made up, given what `smear_cues` takes, by the trained model or else `layers`."""
    rows, cues = smear_cues(voxels, height, clearance)
    doubts = np.zeros(len(voxels))
    doubts[rows] = chances(layers or trained("smear"), cues)
    smeared = doubts > _SURE
    if smeared.any() and not smeared.all():
        clumps = clumps_of(voxels.points[~smeared], max(1.7 * VOXEL, 2 * float(np.median(voxels.spacing))))
        sizes = np.bincount(clumps)
        smeared[~smeared] = ((sizes < _REMNANT[0]) & (np.bincount(clumps, doubts[~smeared]) > _REMNANT[1] * sizes))[
            clumps
        ]
    return smeared
