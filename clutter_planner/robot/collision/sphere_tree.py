"""A binary tree of bounding spheres, so that a collision check goes into detail only where it must."""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import kernel

_MAX_IMBALANCE = 8
"""A split must give each child at least one in this many leaves. That bounds the depth, and so the checks' stacks."""


@kernel
def build_tree(leaves: Floats) -> tuple[Floats, Ints]:
    """Build a tree of bounding spheres by splitting the leaves, again and again, across their widest axis.

    Args:
        leaves: `(leaves, 5)` in metres: x, y, z, radius and bulge.

    Returns:
        The nodes, `(2 * leaves - 1, 5)` in the same columns, with the root first.
        Each node's index offset to its first child, which the second follows; 0 for a leaf.
    """
    total = 2 * len(leaves) - 1
    nodes = np.zeros((total, 5))
    steps = np.zeros(total, np.int64)
    spans = np.zeros((total, 2), np.int64)  # The slice of `order` that holds each node's leaves.
    order = np.arange(len(leaves))
    used = 1
    spans[0, 1] = len(leaves)

    for node in range(total):
        low = spans[node, 0]
        high = spans[node, 1]

        # Centre the node on its leaves' bounding box, and grow it to enclose them.
        axis = 0
        widest = -1.0
        for column in range(3):
            least = 1e9
            most = -1e9
            for i in order[low:high]:
                least = min(least, leaves[i, column] - leaves[i, 3])
                most = max(most, leaves[i, column] + leaves[i, 3])
            nodes[node, column] = (least + most) / 2
            if most - least > widest:
                axis = column
                widest = most - least
        for i in order[low:high]:
            squared = 0.0
            for column in range(3):
                squared += (leaves[i, column] - nodes[node, column]) ** 2
            nodes[node, 3] = max(nodes[node, 3], np.sqrt(squared) + leaves[i, 3])
            nodes[node, 4] = leaves[i, 4]
        if high - low == 1:
            continue

        # Partition the leaves about the node's centre.
        middle = low
        for slot in range(low, high):
            if leaves[order[slot], axis] < nodes[node, axis]:
                leaf = order[slot]
                order[slot] = order[middle]
                order[middle] = leaf
                middle += 1
        if min(middle - low, high - middle) * _MAX_IMBALANCE < high - low:
            middle = (low + high) // 2

        steps[node] = used - node
        spans[used, 0] = low
        spans[used, 1] = middle
        spans[used + 1, 0] = middle
        spans[used + 1, 1] = high
        used += 2
    return nodes, steps
