"""Kernels for the signed distances between outlines, and for how deep outlines reach into footprints."""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inner_kernel, kernel
from .outlines import FAR, Outlines, signed_distance
from .volumes import COS, HEADING_COUNT, SIN

STRIDE = 3
"""The footprints for `intrusions` keep every third of a volume's directions, which is one every 15 degrees."""
_SIDES = HEADING_COUNT // STRIDE
_COS = COS[::STRIDE].copy()
_SIN = SIN[::STRIDE].copy()
_CONTACT_PENALTY = 0.01
"""m. An intruder counts for up to this much extra depth, so that few intruders are better than many shallow ones."""
_MIN_EDGE_STEP = 0.002
"""m. The shortest step along an edge, which bounds the work where two outlines are close."""


@inner_kernel
def _least_distance(outlines: Outlines, a: int, pose_a: Floats, b: int, pose_b: Floats) -> float:
    """Return the least signed distance (m) from the boundary of polygon `a` to polygon `b`, ignoring their radii.

    The edges of `a` are walked as well as its corners, in case they cross `b`. The work is done in the frame of `b`.
    """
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

    least = FAR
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
            along += max(abs(gap), _MIN_EDGE_STEP)
        previous = i
    return least


@kernel
def gaps(outlines: Outlines, bounding_radii: Floats, poses: Floats, index: int, others: Ints, most: float) -> Floats:
    """Return the signed distance from one outline to each of some others, in every particle.

    Args:
        outlines: The outlines of all bodies.
        bounding_radii: `(bodies,)` radii from `outline_radii`, in m.
        poses: `(particles, bodies, 3)` poses of the outlines.
        index: The body to measure from.
        others: The indices of the bodies to measure to.
        most: The largest distance of interest, in m.

    Returns:
        `(particles, others)` distances in m: negative for an overlap, and capped at `most`.
    """
    found = np.full((len(poses), len(others)), most)
    for particle in range(len(poses)):
        a = poses[particle, index]
        for slot in range(len(others)):
            other = others[slot]
            b = poses[particle, other]
            change = 0.0
            if (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 > (bounding_radii[index] + bounding_radii[other] + most) ** 2:
                continue

            # A pair that stands as it does in the previous particle has the same gap.
            for axis in range(3):
                change += abs(a[axis] - poses[particle - 1, index, axis])
                change += abs(b[axis] - poses[particle - 1, other, axis])
            if particle > 0 and change == 0.0:
                found[particle, slot] = found[particle - 1, slot]
                continue

            gap = min(
                _least_distance(outlines, index, a, other, b),
                _least_distance(outlines, other, b, index, a),
            )
            found[particle, slot] = min(gap - outlines.radii[index] - outlines.radii[other], most)
    return found


@kernel
def intrusions(
    footprints: Floats, bottoms: Floats, outlines: Outlines, poses: Floats, weights: Floats, anchor: int
) -> Floats:
    """Return the weighted sum of how deep the outlines' convex hulls reach into each footprint.

    A footprint is a union of convex pieces. An outline counts by the piece that it is deepest in, of those whose bottom
    is below its top.

    Args:
        footprints: `(footprints, pieces, directions)` extents in every `STRIDE`-th of a volume's directions, in m.
        bottoms: `(footprints, pieces)` heights of the pieces' undersides, in m.
        outlines: The outlines of all bodies.
        poses: `(particles, bodies, 3)` poses of the outlines.
        weights: How much each body's depth counts. A body with a weight of 0, or past the last weight, is skipped.
        anchor: The body whose position the footprints are relative to, or a negative number if they are fixed.

    Returns:
        `(particles, footprints)` weighted depths in m, which include a penalty for each body that intrudes.
    """
    total = np.zeros((len(poses), len(footprints)))
    opposite_extents = np.empty(_SIDES)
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

            # The overlap along a direction is the piece's extent along it plus the body's extent against it.
            opposite_extents[:] = -FAR
            for i in range(outlines.first[body], outlines.first[body + 1]):
                px = x + cos * outlines.points[i, 0] - sin * outlines.points[i, 1]
                py = y + sin * outlines.points[i, 0] + cos * outlines.points[i, 1]
                for k in range(_SIDES):
                    opposite_extents[k] = max(opposite_extents[k], outlines.radii[body] - px * _COS[k] - py * _SIN[k])

            for row in range(len(footprints)):
                deepest = 0.0
                for piece in range(footprints.shape[1]):
                    depth = FAR if outlines.heights[body, 1] > bottoms[row, piece] else 0.0
                    # The four axis directions rule most pieces out cheaply.
                    for side in range(4):
                        depth = min(depth, footprints[row, piece, side * quarter] + opposite_extents[side * quarter])
                    if depth > deepest:
                        for k in range(_SIDES):
                            depth = min(depth, footprints[row, piece, k] + opposite_extents[k])
                        deepest = max(deepest, depth)
                if deepest > 0.0:
                    total[particle, row] += weights[body] * (deepest + min(_CONTACT_PENALTY, 2 * deepest))
    return total
