"""An exact camera over boxes on a table, for tests of what reads its pictures."""

import numpy as np

from clutter_planner.perception.cloud.points import pose_matrix

POSE = [0.35, 0, 0.7, -2.45, 0, -1.571]
WIDTH = 160
HEIGHT = 120
INTRINSICS = (190.0, 192.0, 81.0, 58.0)
MATRIX = [190.0, 0, 81, 0, 192, 58, 0, 0, 1]
TABLE_TOP = ((0.8, 0, 0.14), (0.7, 1.0, 0.02))
BOXES = (((0.75, -0.12, 0.2), (0.06, 0.05, 0.1)), ((0.82, 0.1, 0.21), (0.05, 0.08, 0.12)))
"""The middle and the size of each."""
PALETTE = np.array([(150, 140, 120), (200, 30, 20), (10, 60, 220), (20, 180, 40)], np.uint8)


def film(boxes=BOXES, camera=None, intrinsics=INTRINSICS, size=(WIDTH, HEIGHT)):
    """The points `(height, width, 3)` in the optical frame, and the number from 1 of the box at each, or 0."""
    camera = pose_matrix(POSE) if camera is None else camera
    fx, fy, cx, cy = intrinsics
    rows, columns = np.indices(size[::-1])
    rays = np.dstack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.shape)])
    depths = []
    for middle, sides in (TABLE_TOP, *boxes):
        faces = middle + np.outer((-0.5, 0.5), sides) - camera[:3, 3]
        crossings = faces[:, None, None] / (rays @ camera[:3, :3].T + 1e-12)
        entry = crossings.min(axis=0).max(axis=-1)
        depths.append(np.where(entry < crossings.max(axis=0).min(axis=-1), entry, np.inf))
    nearest = np.min(depths, axis=0)
    return rays * np.where(np.isfinite(nearest), nearest, np.nan)[..., None], np.argmin(depths, axis=0)


def millimetres(points):
    return np.rint(1000 * np.nan_to_num(points[..., 2])).astype(np.uint16)


def pixel_of(labels, number):
    """The column and the row in the middle of a box."""
    return [int(np.median(axis)) for axis in np.nonzero(labels == number)[::-1]]
