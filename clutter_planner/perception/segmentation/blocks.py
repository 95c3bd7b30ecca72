"""Covers any points with a few boxes, which are tightest where the objects are."""

import heapq
from itertools import count

import numpy as np
from scipy.spatial import cKDTree

from ...support.arrays import Floats, Ints, floats
from ...world.geometry.poses import as_pose
from ...world.scene.surfaces import Obstacle

_PAD = 0.002
"""m. A box stands out this far from its points, each of which is the mean of a voxel."""
_SLACK = (0.012, 0.1)
"""How loose a box may be: so many metres, and this share of its distance from the nearest object."""


def blocks_over(points: Floats, clear: Floats, most: int, first: int = 1) -> list[Obstacle]:
    """Return boxes along the base frame's axes that hold all the points.

    Args:
        points: `(points, 3)` (m).
        clear: `(points, 3)` on the objects and the robot, which the boxes should keep away from.
        most: The most boxes. The loosest is cut in two until there are so many, or all are tight.
        first: The number in the first one's name.
    """
    if not len(points):
        return []
    tree = cKDTree(clear, balanced_tree=False)
    lows, highs = _clumps(points, tree)
    order = count()
    lattice = np.mgrid[0:1:3j, 0:1:3j, 0:1:5j].reshape(3, -1).T

    def entry(rows: Ints) -> tuple[float, int, Ints, Floats]:
        box = floats([lows[rows].min(axis=0) - _PAD, highs[rows].max(axis=0) + _PAD])
        probes = box[0] + lattice * (box[1] - box[0])
        few = rows[:: len(rows) // 300 + 1]
        gaps = np.maximum(lows[few] - probes[:, None], probes[:, None] - highs[few]).max(axis=2).min(axis=1)
        allowed = _SLACK[0] + _SLACK[1] * tree.query(probes)[0].clip(max=1)
        intrudes = ((clear > box[0]) & (clear < box[1])).all(axis=1).any()
        return -float((gaps / allowed).max() + 5 * intrudes) * (len(rows) > 1), next(order), rows, box

    heap = [entry(np.arange(len(lows)))]
    while len(heap) < most and heap[0][0] < -1:
        rows = heapq.heappop(heap)[2]
        for half in _halves(lows[rows], highs[rows]):
            heapq.heappush(heap, entry(rows[half]))
    boxes = [box.round(4) for _, _, _, box in sorted(heap, key=lambda each: each[1])]
    return [
        Obstacle(f"block_{number}", as_pose(box.mean(axis=0)), as_pose(box[1] - box[0]))
        for number, box in enumerate(boxes, first)
    ]


def _clumps(points: Floats, clear: cKDTree) -> tuple[Floats, Floats]:
    """Return the lowest and highest corners `(clumps, 3)` of the points in cubes, which are small near `clear`."""
    cubes = np.floor(points / 0.04).astype(np.int64) @ (1 << 40, 1 << 20, 1)
    _, firsts, owners = np.unique(cubes, return_index=True, return_inverse=True)
    is_near = np.isfinite(clear.query(points[firsts], distance_upper_bound=0.1)[0])[owners]
    keys = 2 * np.where(is_near, np.floor(points / 0.01).astype(np.int64) @ (1 << 40, 1 << 20, 1), cubes) + is_near
    order = np.argsort(keys)
    starts = np.unique(keys[order], return_index=True)[1]
    return np.minimum.reduceat(points[order], starts), np.maximum.reduceat(points[order], starts)


def _halves(lows: Floats, highs: Floats) -> tuple[Ints, Ints]:
    """Return the two groups of small boxes, parted by a plane along the axes, that have the least volume round them."""
    cuts = []
    for axis in range(3):
        order = np.argsort(lows[:, axis] + highs[:, axis], kind="stable")
        before, after = (
            (np.maximum.accumulate(highs[rows]) - np.minimum.accumulate(lows[rows]) + _SLACK[0]).prod(axis=1)
            for rows in (order, order[::-1])
        )
        # Where no cut gains anything, as in a ring, one through the middle lets the next one gain.
        costs = (before[:-1] + after[-2::-1]) * (1 + 0.2 * np.linspace(-1, 1, len(order) - 1) ** 2)
        cuts.append((costs.min(), order[: costs.argmin() + 1], order[costs.argmin() + 1 :]))
    return min(cuts, key=lambda cut: cut[0])[1:]
