"""Rounded polygons packed into flat arrays for kernels, and the test whether two overlap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inlined, inner_kernel, kernel

TOUCHING_HEIGHT = 0.002
"""m. Two solids whose heights overlap by no more than this lie one above the other, and do not meet sideways."""
_SECTORS = 72


class Outlines(NamedTuple):
    """Outline i is every point within `radii[i]` of the polygon `points[first[i]:first[i + 1]]`.

    One point makes a disc and two a capsule; more run anticlockwise.
    """

    points: Floats
    first: Ints
    radii: Floats
    heights: Floats
    """The bottom and top of each."""


def pack_outlines(cores: Sequence[tuple[Floats, float]], heights: Sequence[Sequence[float]]) -> Outlines:
    return Outlines(
        floats(np.concatenate([np.zeros((0, 2)), *(points for points, _ in cores)])),
        np.cumsum([0, *(len(points) for points, _ in cores)], dtype=np.int64),
        floats([radius for _, radius in cores]),
        floats(heights).reshape(-1, 2),
    )


def outline_radii(outlines: Outlines) -> Floats:
    """From each outline's origin to its farthest point."""
    lengths = np.hypot(outlines.points[:, 0], outlines.points[:, 1])
    return np.maximum.reduceat(lengths, outlines.first[:-1]) + outlines.radii


@inlined
def signed_distance(points: Floats, low: int, high: int, x: float, y: float) -> float:
    """From (x, y) to the polygon `points[low:high]`; negative inside."""
    nearest = 1e18
    inside = False
    ax = points[high - 1, 0]
    ay = points[high - 1, 1]
    for i in range(low, high):
        bx = points[i, 0]
        by = points[i, 1]
        ex = bx - ax
        ey = by - ay
        along = min(max(((x - ax) * ex + (y - ay) * ey) / (ex * ex + ey * ey + 1e-30), 0.0), 1.0)
        nearest = min(nearest, (x - ax - along * ex) ** 2 + (y - ay - along * ey) ** 2)
        if (ay > y) != (by > y) and x < ax + (y - ay) / ey * ex:
            inside = not inside
        ax = bx
        ay = by
    return -np.sqrt(nearest) if inside and high - low > 2 else np.sqrt(nearest)


@inner_kernel
def _reaches_into(outlines: Outlines, a: int, pose_a: Floats, b: int, pose_b: Floats, depth: float) -> bool:
    """Whether a's boundary, taken every 3 mm, lies deeper than `depth` in b."""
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
    touch = outlines.radii[a] + outlines.radii[b] - depth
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
            if gap < touch:
                return True
            along += max(gap - touch, 0.003)
        previous = i
    return False


@kernel
def overlapping(
    outlines: Outlines, bounding_radii: Floats, poses: Floats, index: int, others: Ints, depths: Floats
) -> Bools:
    """For each world in `poses`, whether outline `index` lies deeper in one of `others` than its depth."""
    found = np.zeros(len(poses), np.bool_)
    for particle in range(len(poses)):
        here = poses[particle, index]
        for slot in range(len(others)):
            other = others[slot]
            there = poses[particle, other]
            if (here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2 < (
                bounding_radii[index] + bounding_radii[other]
            ) ** 2 and (
                _reaches_into(outlines, index, here, other, there, depths[slot])
                or _reaches_into(outlines, other, there, index, here, depths[slot])
            ):
                found[particle] = True
                break
    return found


@inlined
def _gap_to(outlines: Outlines, target: int, pose: Floats, cos: float, sin: float, x: float, y: float) -> float:
    dx = x - pose[0]
    dy = y - pose[1]
    low = outlines.first[target]
    high = outlines.first[target + 1]
    return (
        signed_distance(outlines.points, low, high, cos * dx + sin * dy, cos * dy - sin * dx) - outlines.radii[target]
    )


@kernel
def struck_by_spheres(outlines: Outlines, poses: Floats, spheres: Floats, targets: Ints) -> Ints:
    """For each world, an outline whose prism one of the spheres (x, y, z, radius) touches, or -1.

    Sphere i is tried against outline `targets[i]` alone. Of those on one side of it, only the nearest counts.
    """
    struck = np.full(len(poses), -1)
    discs = np.empty((_SECTORS, 3))
    depths = np.empty(_SECTORS)
    middle = np.empty(3)
    start = 0
    while start < len(spheres):
        target = targets[start]
        end = start
        middle[0] = 0.0
        middle[1] = 0.0
        cos = 1e-9
        sin = 0.0
        for particle in range(len(poses)):
            middle[0] += poses[particle, target, 0] / len(poses)
            middle[1] += poses[particle, target, 1] / len(poses)
            if particle < 16:
                cos = cos + np.cos(poses[particle, target, 2])
                sin = sin + np.sin(poses[particle, target, 2])
        length = np.hypot(cos, sin)
        cos /= length
        sin /= length
        for sector in range(_SECTORS):
            depths[sector] = 1e3
        while end < len(spheres) and targets[end] == target:
            x = spheres[end, 0]
            y = spheres[end, 1]
            z = spheres[end, 2]
            radius = spheres[end, 3]
            level = max(outlines.heights[target, 0] - z, z - outlines.heights[target, 1], 0.0)
            end = end + 1
            if level < radius:
                across = np.sqrt(radius**2 - level**2)
                sector = int((np.arctan2(y - middle[1], x - middle[0]) / (2 * np.pi) + 0.5) * _SECTORS) % _SECTORS
                gap = _gap_to(outlines, target, middle, cos, sin, x, y) - across
                if gap < depths[sector]:
                    depths[sector] = gap
                    discs[sector, 0] = x
                    discs[sector, 1] = y
                    discs[sector, 2] = across
        for particle in range(len(poses)):
            pose = poses[particle, target]
            cos = np.cos(pose[2])
            sin = np.sin(pose[2])
            for sector in range(_SECTORS):
                if depths[sector] < 1e3 and struck[particle] < 0:
                    gap = _gap_to(outlines, target, pose, cos, sin, discs[sector, 0], discs[sector, 1])
                    struck[particle] = target if gap < discs[sector, 2] else -1
        start = end
    return struck
