"""A binary tree of bounding spheres, so that a check looks closely only where it must."""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import kernel


@kernel
def build_tree(leaves: Floats) -> tuple[Floats, Ints]:
    """Nodes in the leaves' five columns, the root first, and for each the step to its first child.

    The second child follows the first, and a leaf's step is 0.
    """
    total = 2 * len(leaves) - 1
    nodes = np.zeros((total, 5))
    steps = np.zeros(total, np.int64)
    spans = np.zeros((total, 2), np.int64)
    order = np.arange(len(leaves))
    used = 1
    spans[0, 1] = len(leaves)
    for node in range(total):
        low = spans[node, 0]
        high = spans[node, 1]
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
        middle = low
        for slot in range(low, high):
            if leaves[order[slot], axis] < nodes[node, axis]:
                leaf = order[slot]
                order[slot] = order[middle]
                order[middle] = leaf
                middle += 1
        if min(middle - low, high - middle) * 8 < high - low:
            middle = (low + high) // 2  # Keeps the depth, and so the checks' stacks, bounded.
        steps[node] = used - node
        spans[used, 0] = low
        spans[used, 1] = middle
        spans[used + 1, 0] = middle
        spans[used + 1, 1] = high
        used += 2
    return nodes, steps
