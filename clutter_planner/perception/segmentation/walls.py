"""Turns what is too large to be an object into fixed boxes: walls, a ceiling, and whatever else."""

import numpy as np
import shapely

from ...support.arrays import Bools, Floats, floats
from ..cloud.points import Voxels

_THICKNESS = 0.02
_ON_PLANE = 0.008
_BLOCK = 0.08
_MAX_BLOCKS = 150


def is_within(points: Floats, boxes: list[Floats], margin: float) -> Bools:
    inside = np.zeros(len(points), bool)
    for low, high in boxes:
        inside |= ((points > low - margin) & (points < high + margin)).all(axis=1)
    return inside


def find_walls(structure: Voxels, outline: shapely.Polygon, height: float) -> dict[str, Floats]:
    """Named boxes, each as its lowest and highest corner. A shelf's walls and ceiling are completed."""
    ground, points = floats(outline.bounds).reshape(2, 2), structure.points
    walls = [box for axis in (0, 1) for side in (1, -1) for box in _planes(structure, axis, side, height)]
    boxes = {f"wall_{number}": box for number, box in enumerate(walls, 1)}
    over = ((points[:, :2] > ground[0] - 0.03) & (points[:, :2] < ground[1] + 0.03)).all(axis=1)
    overhead = points[over & (points[:, 2] > height + 0.12) & ~is_within(points, walls, 0.025)]
    ceiling = None
    if len(overhead) > 60 and np.ptp(overhead[:, :2], axis=0).max() > 0.3:
        low, high = np.percentile(overhead, (1, 99), axis=0)
        bottom = min(low[2], high[2] - _THICKNESS) - 0.003
        ceiling = boxes["ceiling"] = floats([[*np.minimum(ground[0], low[:2]), bottom], [*ground[1], high[2] + 0.003]])
        ceiling[1, :2] = np.maximum(ceiling[1, :2], high[:2])
    for box in walls:
        along = int(np.ptp(box[:, :2], axis=0).argmax())
        at_edge = np.abs(box[:, None, 1 - along] - ground[:, 1 - along]).min() < 0.06
        if at_edge and box[0, 2] < height + 0.2:
            box[0, 2] = min(box[0, 2], height)
            if ceiling is not None:
                box[:, along] = min(box[0, along], ground[0, along]), max(box[1, along], ground[1, along])
                box[1, 2] = max(box[1, 2], ceiling[1, 2])
                ceiling[:, :2] = np.minimum(ceiling[0, :2], box[0, :2]), np.maximum(ceiling[1, :2], box[1, :2])
    return boxes


def _planes(structure: Voxels, axis: int, side: int, height: float) -> list[Floats]:
    """Upright planes that face along an axis, each made solid behind its face."""
    points, boxes = structure.points[side * structure.normals[:, axis] > 0.9], []
    while len(points) > 150:
        bins = np.arange(points[:, axis].min() - 0.01, points[:, axis].max() + 0.02, 0.01)
        counts = np.histogram(points[:, axis], bins)[0]
        near = np.abs(points[:, axis] - bins[counts.argmax()] - 0.005) < 0.012
        face = float(np.median(points[near, axis]))
        members, points = points[np.abs(points[:, axis] - face) < _ON_PLANE], points[~near]
        if len(members) < 150:
            break
        box = np.percentile(members, (0.2, 99.8), axis=0)
        sizes = np.delete(box[1] - box[0], axis)
        # The front edges of a shelf's boards lie in one plane too, but leave its middle open.
        middle = np.abs(np.delete(members - box.mean(axis=0), axis, axis=1)) < 0.4 * sizes
        if sizes[0] > 0.15 and sizes[1] > 0.05 and middle.all(axis=1).mean() > 0.2:
            box[:, axis] = sorted((face + side * 0.002, face - side * _THICKNESS))
            boxes.append(box)
    return boxes


def blocks_over(points: Floats, most: int = _MAX_BLOCKS) -> list[Floats]:
    """Boxes round any points at all, merged into upright columns. The grid coarsens until they are few."""
    size, boxes = _BLOCK, [floats([])] * (most + 1)
    while len(boxes) > most:
        cells = np.floor(points[:, :2] / size).astype(int) @ (1 << 16, 1)
        order = np.lexsort((points[:, 2], cells))
        cuts = np.flatnonzero((np.diff(cells[order]) != 0) | (np.diff(points[order, 2]) > size)) + 1
        groups = [group for group in np.split(points[order], cuts) if len(group) >= 8]
        boxes, size = [floats([group.min(axis=0) - 0.004, group.max(axis=0) + 0.004]) for group in groups], size * 1.5
    return boxes
