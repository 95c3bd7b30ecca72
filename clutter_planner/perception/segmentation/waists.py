"""Parts objects of one height that touch, such as cans in a pack. Their tops show no seam, but meet at a waist."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage

from ..cloud.points import Voxels
from ..cloud.raster import Clearance
from .segments import CELL, Segment, cell_centres, ground_cover, hull_of, span_of

_WAIST = 0.62
"""A neck in a level top is a waist if it is narrower than this share of the lobes on either side."""
_LEAST_LOBE = 0.018
"""m. The least radius of a lobe."""
_CLEAR = 0.009
"""m. What the camera saw this far before a point hides it. A top that it only warps is not much further behind."""
_LEAST_HEIGHT = 0.04
"""m. A lower thing with a waist is as likely to be a tool that lies flat."""


def split_at_waists(segment: Segment, voxels: Voxels, height: float, clearance: Clearance) -> list[Segment]:
    """Return a segment of voxels over a surface at `height` (m), in parts if it has level lobes of about one size."""
    own = voxels[segment.rows]
    top = span_of(own.points)[1]
    is_lid = (own.points[:, 2] > top - 0.006) & (own.normals[:, 2] > 0.9)
    if is_lid.sum() < max(0.2 * len(own), 30) or top < height + _LEAST_HEIGHT:
        return [segment]
    cover, corner = ground_cover(own.points[own.points[:, 2] > top - 0.008], 0.015, 2, hollows=False)
    depths = ndimage.distance_transform_edt(cover)
    cores, count = ndimage.label(depths > _WAIST * depths.max())
    peaks = ndimage.maximum(depths, cores, np.arange(1, count + 1))
    lobes = 1 + np.flatnonzero((peaks > 0.75 * depths.max()) & (peaks * CELL > _LEAST_LOBE))
    # Lobes that do not meet are the ends of something that an occluder cuts.
    if len(lobes) < 2 or len(np.unique(ndimage.label(cover)[0][np.isin(cores, lobes)])) > 1:
        return [segment]
    # An occluder or a hole in the image bites into a top too, so the camera must have seen down past the waist.
    centres = cell_centres(cover.shape, corner)
    notches = centres[~cover & shapely.contains_xy(hull_of(own.points[is_lid]), centres[..., 0], centres[..., 1])]
    seen = clearance(np.insert(notches, 2, top, axis=1))
    if not len(seen) or (seen > -_CLEAR).mean() < 0.9 or (seen > 2.5 * _CLEAR).mean() < 0.25:
        return [segment]
    nearest = ndimage.distance_transform_edt(~np.isin(cores, lobes), return_indices=True)[1]
    cells = np.rint((own.points[:, :2] - corner) / CELL).astype(int).clip(0, np.subtract(cover.shape, 1))
    owners = cores[tuple(nearest)][tuple(cells.T)]
    return [replace(segment, rows=segment.rows[owners == lobe]) for lobe in np.unique(owners)]
