"""Signed distances between outlines, and how deep outlines reach into footprints."""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inner_kernel, kernel
from .outlines import Outlines, signed_distance
from .volumes import COS, HEADING_COUNT, SIN

STRIDE = 3
"""Footprints for `intrusions` keep every third of a volume's directions."""
_SIDES = HEADING_COUNT // STRIDE
_COS = COS[::STRIDE].copy()
_SIN = SIN[::STRIDE].copy()
# Touching at all counts for this much depth, so that fewer intruders are better than many shallow ones.
_PRESENCE = 0.01


@inner_kernel
def _least_distance(outlines: Outlines, a: int, pose_a: Floats, b: int, pose_b: Floats) -> float:
    """From a's corners to b's polygon. Its edges are walked too, in case they cross b."""
    points = outlines.points
    first = outlines.first
    cos_b = np.cos(pose_b[2])
    sin_b = np.sin(pose_b[2])
    dx = pose_a[0] - pose_b[0]
    dy = pose_a[1] - pose_b[1]
    x0 = cos_b * dx + sin_b * dy
    y0 = cos_b * dy - sin_b * dx
    cos = np.cos(pose_a[2] - pose_b[2])
    sin = np.sin(pose_a[2] - pose_b[2])
    least = 1e3
    previous = first[a + 1] - 1
    for i in range(first[a], first[a + 1]):
        ex = points[previous, 0] - points[i, 0]
        ey = points[previous, 1] - points[i, 1]
        length = np.sqrt(ex * ex + ey * ey) + 1e-12
        along = 0.0
        while along < length:
            x = points[i, 0] + ex * along / length
            y = points[i, 1] + ey * along / length
            gap = signed_distance(points, first[b], first[b + 1], x0 + cos * x - sin * y, y0 + sin * x + cos * y)
            least = min(least, gap)
            along += max(abs(gap), 0.002)
        previous = i
    return least


@kernel
def gaps(outlines: Outlines, bounding_radii: Floats, poses: Floats, index: int, others: Ints, most: float) -> Floats:
    """For each world, from outline `index` to each of `others`: negative for an overlap, and at most `most`."""
    found = np.full((len(poses), len(others)), most)
    for particle in range(len(poses)):
        here = poses[particle, index]
        for slot in range(len(others)):
            other = others[slot]
            there = poses[particle, other]
            change = 0.0
            if (here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2 > (
                bounding_radii[index] + bounding_radii[other] + most
            ) ** 2:
                continue
            for axis in range(3):
                change += abs(here[axis] - poses[particle - 1, index, axis])
                change += abs(there[axis] - poses[particle - 1, other, axis])
            if particle > 0 and change == 0.0:
                found[particle, slot] = found[particle - 1, slot]
                continue
            gap = min(
                _least_distance(outlines, index, here, other, there),
                _least_distance(outlines, other, there, index, here),
            )
            found[particle, slot] = min(gap - outlines.radii[index] - outlines.radii[other], most)
    return found


@kernel
def intrusions(
    footprints: Floats, bottoms: Floats, outlines: Outlines, poses: Floats, weights: Floats, anchor: int
) -> Floats:
    """(worlds, footprints): the weighted sum of how deep each outline's hull reaches into a footprint.

    A footprint is convex pieces, each as its extents in every STRIDE-th direction and its bottom. It moves with
    the outline `anchor`, unless that is negative.
    """
    total = np.zeros((len(poses), len(footprints)))
    backward = np.empty(_SIDES)
    quarter = _SIDES // 4
    for particle in range(len(poses)):
        for body in range(len(weights)):
            if weights[body] == 0.0:
                continue
            x = poses[particle, body, 0]
            y = poses[particle, body, 1]
            yaw = poses[particle, body, 2]
            if anchor >= 0:
                x = x - poses[particle, anchor, 0]
                y = y - poses[particle, anchor, 1]
            cos = np.cos(yaw)
            sin = np.sin(yaw)
            backward[:] = -1e3
            for i in range(outlines.first[body], outlines.first[body + 1]):
                px = x + cos * outlines.points[i, 0] - sin * outlines.points[i, 1]
                py = y + sin * outlines.points[i, 0] + cos * outlines.points[i, 1]
                for k in range(_SIDES):
                    backward[k] = max(backward[k], outlines.radii[body] - px * _COS[k] - py * _SIN[k])
            for row in range(len(footprints)):
                deepest = 0.0
                for piece in range(footprints.shape[1]):
                    depth = 1e3 if outlines.heights[body, 1] > bottoms[row, piece] else 0.0
                    for side in range(4):
                        depth = min(depth, footprints[row, piece, side * quarter] + backward[side * quarter])
                    if depth > deepest:
                        for k in range(_SIDES):
                            depth = min(depth, footprints[row, piece, k] + backward[k])
                        deepest = max(deepest, depth)
                if deepest > 0.0:
                    total[particle, row] += weights[body] * (deepest + min(_PRESENCE, 2 * deepest))
    return total
