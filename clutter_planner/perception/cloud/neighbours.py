"""Finds the nearest neighbours of many points at once.

A cloud's tree is searched only once, from points that come in the order of a grid. So each search starts with about the
radius that the one before it needed, which makes this several times as fast as a general tree.
"""

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...support.jit import inner_kernel, kernel

_LEAF = 24
"""The most points in a leaf of the tree."""
_FAR = 1e6
"""m. It stands for no limit, since a kernel cannot take infinity."""
_SLACK = 1.35
"""A search starts with this many times the squared radius that the last one needed."""


def nearest(points: Floats, places: Floats, count: int, reach: float = _FAR) -> tuple[Floats, Ints]:
    """Return the distances and the rows, each `(places, count)`, of the points nearest to each place, nearest first.

    Args:
        points: `(points, 3)`, all finite (m).
        places: `(places, 3)`, all finite (m). A place that is one of the points is its own nearest.
        count: How many neighbours each place gets.
        reach: Only points nearer than this (m) count. One that is lacking has the distance inf, and the row
            `len(points)`.
    """
    squares = np.full((len(places), count), np.inf)
    rows = np.full((len(places), count), len(points))
    if len(points) and len(places):
        coordinates = floats(points.T)
        order = np.arange(len(points))
        boxes = np.empty((2 * len(points), 6))
        spans = np.empty((2 * len(points), 3), np.int64)
        _build(coordinates, order, boxes, spans)
        _search(coordinates, order, boxes, spans, floats(places), float(reach) ** 2, squares, rows)
    return np.sqrt(squares, out=squares), rows


@inner_kernel
def _build(coordinates: Floats, order: Ints, boxes: Floats, spans: Ints) -> None:
    """Make a k-d tree of `(3, points)`, which are rearranged along with `order` so that each node is a run of them.

    A node's row in `boxes` gets its lowest and its highest corner. That in `spans` gets the start and the end of its
    run, and the first of its two children, or 0 if it is a leaf.
    """
    spans[0, 0] = 0
    spans[0, 1] = len(order)
    made = 1
    node = 0
    while node < made:
        start = spans[node, 0]
        end = spans[node, 1]
        widest = 0
        for axis in range(3):
            low = high = coordinates[axis, start]
            for i in range(start, end):
                low = min(low, coordinates[axis, i])
                high = max(high, coordinates[axis, i])
            boxes[node, axis] = low
            boxes[node, 3 + axis] = high
            if high - low > boxes[node, 3 + widest] - boxes[node, widest]:
                widest = axis
        spans[node, 2] = 0
        if end - start > _LEAF:
            middle = (boxes[node, widest] + boxes[node, 3 + widest]) / 2
            split = start
            for i in range(start, end):
                if coordinates[widest, i] < middle:
                    for axis in range(3):
                        coordinates[axis, i], coordinates[axis, split] = coordinates[axis, split], coordinates[axis, i]
                    order[i], order[split] = order[split], order[i]
                    split += 1
            if not start < split < end:  # They are all at one place.
                split = (start + end) // 2
            spans[node, 2] = made
            spans[made, 0] = start
            spans[made, 1] = spans[made + 1, 0] = split
            spans[made + 1, 1] = end
            made += 2
        node += 1


@inner_kernel
def _keep_least(keys: Floats, labels: Ints, size: int, count: int) -> None:
    """Put the `count` least of the first `size` keys in order at the front of row 0, with their labels.

    Both arrays are `(2, room)`, with row 1 as scratch space. Counting ranks needs no branches, unlike sorting.
    """
    for i in range(size):
        key = keys[0, i]
        rank = 0
        for j in range(size):
            rank += (keys[0, j] < key) | ((keys[0, j] == key) & (j < i))
        keys[1, rank] = key
        labels[1, rank] = labels[0, i]
    for i in range(min(size, count)):
        keys[0, i] = keys[1, i]
        labels[0, i] = labels[1, i]


@kernel
def _search(
    coordinates: Floats,
    order: Ints,
    boxes: Floats,
    spans: Ints,
    places: Floats,
    limit: float,
    squares: Floats,
    rows: Ints,
) -> None:
    """Fill in the squared distances and the rows of each place's neighbours, of those under the squared `limit`."""
    count = rows.shape[1]
    keys = np.empty((2, 2 * count + 2 * _LEAF))
    labels = np.empty(keys.shape, np.int64)
    stack = np.empty(len(order) + 1, np.int64)
    guess = limit
    for place in range(len(places)):
        x = places[place, 0]
        y = places[place, 1]
        z = places[place, 2]
        while True:
            bound = guess
            size = 0
            stack[0] = 0
            depth = 1
            while depth > 0:
                depth -= 1
                node = stack[depth]
                dx = max(boxes[node, 0] - x, x - boxes[node, 3], 0.0)
                dy = max(boxes[node, 1] - y, y - boxes[node, 4], 0.0)
                dz = max(boxes[node, 2] - z, z - boxes[node, 5], 0.0)
                if dx * dx + dy * dy + dz * dz >= bound:
                    continue
                child = spans[node, 2]
                if child > 0:
                    # The nearer child is searched first, since it may tighten the bound.
                    is_low = (x <= boxes[child, 3]) & (y <= boxes[child, 4]) & (z <= boxes[child, 5])
                    stack[depth] = child + int(is_low)
                    stack[depth + 1] = child + 1 - int(is_low)
                    depth += 2
                    continue
                for i in range(spans[node, 0], spans[node, 1]):
                    square = (coordinates[0, i] - x) ** 2 + (coordinates[1, i] - y) ** 2 + (coordinates[2, i] - z) ** 2
                    keys[0, size] = square
                    labels[0, size] = i
                    size += square < bound
                if size > 2 * count + _LEAF // 2:
                    _keep_least(keys, labels, size, count)
                    size = count
                    bound = keys[0, count - 1]
            if size >= count or guess >= limit:
                break
            guess = min(2.5 * guess, limit)

        _keep_least(keys, labels, size, count)
        for i in range(min(size, count)):
            squares[place, i] = keys[0, i]
            rows[place, i] = order[labels[0, i]]
        if size >= count:
            guess = min(max(_SLACK * keys[0, count - 1], 0.7 * min(guess, 4 * keys[0, count - 1] + 1e-4), 1e-8), limit)
