"""The uncertain volume that a shape takes, given the poses that it may have and the doubts about its surface."""

from functools import lru_cache

import numpy as np
import shapely

from ...support.arrays import Floats
from .shapes import Shape
from .volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, uncertain_volume, union

_DEVIATIONS = 2.0
"""An extent's doubt is set so that it is right at this many standard deviations, where risks start to count."""
_REACH = 0.002
"""m. A sample of the surface counts towards each layer that it is this near to."""


def shape_volume(shape: Shape, poses: Floats, bottom: float, give: float = 0.0, guesses: bool = True) -> Volume:
    """Return a volume with one piece for each of a shape's `layers`.

    Args:
        shape: The shape.
        poses: `(samples, 3)` poses that its centre of mass may have.
        bottom: The height of its lowest point, in m.
        give: The depth to which a brush with it does no harm, in m.
        guesses: Whether the doubts about its surface add to the extents' standard deviations.
    """
    if shape.is_prism and len(shape.layers) == 1:
        return uncertain_volume(shape.core, poses[None], (bottom, bottom + shape.height), give)
    layers = shape.layers
    pieces = [uncertain_volume((points, 0.0), poses[None], (low, high), give) for points, low, high in layers]
    volume = union(pieces).raised(bottom)
    if not (guesses and shape.is_guessed):
        return volume
    turn = round(float(np.angle(np.exp(1j * poses[:, 2]).sum())) / HEADING_STEP)
    return volume._replace(spread=np.hypot(volume.spread, np.roll(extent_doubts(shape), turn, axis=1)))


@lru_cache(maxsize=256)
def extent_doubts(shape: Shape) -> Floats:
    """Return `(layers, HEADING_COUNT)` standard deviations (m) of each layer's extents, in the shape's own axes."""
    doubts = np.zeros((len(shape.layers), HEADING_COUNT))
    points, normals, sigmas = shape.samples
    level = points[:, :2] - shape.centre
    extents = level @ DIRECTIONS.T
    # A surface that is wrong lies farther out along its normal.
    doubted = (level + _DEVIATIONS * sigmas[:, None] * normals[:, :2]) @ DIRECTIONS.T
    for row, (corners, bottom, top) in enumerate(shape.layers):
        inside = np.abs(points[:, 2] - (bottom + top) / 2) < (top - bottom) / 2 + _REACH
        inside[inside] = shapely.contains_xy(shapely.Polygon(corners).buffer(_REACH), *level[inside].T)
        if inside.any():
            doubts[row] = (doubted[inside].max(axis=0) - extents[inside].max(axis=0)).clip(0) / _DEVIATIONS
    return doubts
