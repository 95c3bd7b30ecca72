"""Rounded polygons packed into flat arrays, and the kernels that test them against each other and against spheres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inlined, inner_kernel, kernel

TOUCHING_HEIGHT = 0.002
"""m. Two solids whose heights overlap by no more than this lie one above the other, and do not meet sideways."""
FAR = 1e3
"""m. A distance beyond any in a scene. It stands in for infinity, which kernels with fast maths cannot use."""
_SECTORS = 72
"""The number of sectors round an outline, of 5 degrees each. Testing one sphere in each bounds a particle's work."""
_MIN_EDGE_STEP = 0.003
"""m. The shortest step along an edge, which bounds the work where two outlines are close."""
_YAW_PARTICLES = 16
"""The number of particles that a mean yaw is taken from. It only ranks spheres, so a rough mean will do."""


class Outlines(NamedTuple):
    """The outlines of some bodies from above, each in its own frame, in a form that kernels can read.

    Outline i is every point within `radii[i]` of the polygon `points[first[i]:first[i + 1]]`. One point makes a disc
    and two a capsule; more run anticlockwise.
    """

    points: Floats
    """`(points, 2)` corners of all the polygons, in m."""
    first: Ints
    """`(bodies + 1,)` indices into `points` at which each polygon starts, and at which the last one ends."""
    radii: Floats
    """`(bodies,)` radii by which the polygons are rounded, in m."""
    heights: Floats
    """`(bodies, 2)` heights of each body's bottom and top, in m."""


def pack_outlines(cores: Sequence[tuple[Floats, float]], heights: Sequence[Sequence[float]]) -> Outlines:
    """Pack rounded polygons into `Outlines`.

    Args:
        cores: For each body, its `(corners, 2)` polygon and its rounding radius in m, as `Shape.core` gives them.
        heights: For each body, the heights of its bottom and top in m.
    """
    return Outlines(
        floats(np.concatenate([np.zeros((0, 2)), *(points for points, _ in cores)])),
        np.cumsum([0, *(len(points) for points, _ in cores)], dtype=np.int64),
        floats([radius for _, radius in cores]),
        floats(heights).reshape(-1, 2),
    )


def outline_radii(outlines: Outlines) -> Floats:
    """Return the `(bodies,)` bounding radii in m: the distance from each outline's origin to its farthest point."""
    lengths = np.hypot(outlines.points[:, 0], outlines.points[:, 1])
    return np.maximum.reduceat(lengths, outlines.first[:-1]) + outlines.radii


@inlined
def signed_distance(points: Floats, low: int, high: int, x: float, y: float) -> float:
    """Return the distance (m) from the point (x, y) to the polygon `points[low:high]`, negative inside it."""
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
    """Return whether the boundary of outline `a` lies more than `depth` (m) inside outline `b`.

    The boundary is sampled every 3 mm where it is close to `b`. The work is done in the frame of `b`.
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
            along += max(gap - touch, _MIN_EDGE_STEP)
        previous = i
    return False


@kernel
def overlapping(
    outlines: Outlines, bounding_radii: Floats, poses: Floats, index: int, others: Ints, depths: Floats
) -> Bools:
    """Return, for each particle, whether one outline overlaps any of some others by more than is allowed.

    Args:
        outlines: The outlines of all bodies.
        bounding_radii: `(bodies,)` radii from `outline_radii`, in m.
        poses: `(particles, bodies, 3)` poses of the outlines.
        index: The body to test.
        others: The indices of the bodies to test it against.
        depths: The overlap that is allowed with each of `others`, in m.
    """
    found = np.zeros(len(poses), np.bool_)
    for particle in range(len(poses)):
        a = poses[particle, index]
        for slot in range(len(others)):
            other = others[slot]
            b = poses[particle, other]
            if (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 < (bounding_radii[index] + bounding_radii[other]) ** 2 and (
                _reaches_into(outlines, index, a, other, b, depths[slot])
                or _reaches_into(outlines, other, b, index, a, depths[slot])
            ):
                found[particle] = True
                break
    return found


@inlined
def _gap_to(outlines: Outlines, target: int, pose: Floats, cos: float, sin: float, x: float, y: float) -> float:
    """Return the signed distance (m) from (x, y) to outline `target` at `pose`, whose yaw has that `cos` and `sin`."""
    dx = x - pose[0]
    dy = y - pose[1]
    low = outlines.first[target]
    high = outlines.first[target + 1]
    return (
        signed_distance(outlines.points, low, high, cos * dx + sin * dy, cos * dy - sin * dx) - outlines.radii[target]
    )


@kernel
def struck_by_spheres(outlines: Outlines, poses: Floats, spheres: Floats, targets: Ints) -> Ints:
    """Return, for each particle, the index of a body whose prism a sphere touches, or -1 if there is none.

    Of the spheres in one sector round a body, only the one that is nearest to it at its mean pose is tested.

    Args:
        outlines: The outlines of all bodies.
        poses: `(particles, bodies, 3)` poses of the outlines.
        spheres: One row for each sphere, which starts with x, y, z and radius in m.
        targets: The one body that each sphere is tested against. Spheres with the same body should be consecutive.
    """
    struck = np.full(len(poses), -1)
    discs = np.empty((_SECTORS, 3))
    nearest_gaps = np.empty(_SECTORS)
    centre = np.empty(3)
    start = 0
    while start < len(spheres):
        target = targets[start]
        end = start

        # Find the body's mean pose.
        centre[0] = 0.0
        centre[1] = 0.0
        cos = 1e-9
        sin = 0.0
        for particle in range(len(poses)):
            centre[0] += poses[particle, target, 0] / len(poses)
            centre[1] += poses[particle, target, 1] / len(poses)
            if particle < _YAW_PARTICLES:
                cos = cos + np.cos(poses[particle, target, 2])
                sin = sin + np.sin(poses[particle, target, 2])
        length = np.hypot(cos, sin)
        cos /= length
        sin /= length

        # Cut each sphere to a disc at the body's nearest height, and keep the nearest disc in each sector.
        for sector in range(_SECTORS):
            nearest_gaps[sector] = FAR
        while end < len(spheres) and targets[end] == target:
            x = spheres[end, 0]
            y = spheres[end, 1]
            z = spheres[end, 2]
            radius = spheres[end, 3]
            vertical_gap = max(outlines.heights[target, 0] - z, z - outlines.heights[target, 1], 0.0)
            end = end + 1
            if vertical_gap < radius:
                disc_radius = np.sqrt(radius**2 - vertical_gap**2)
                sector = int((np.arctan2(y - centre[1], x - centre[0]) / (2 * np.pi) + 0.5) * _SECTORS) % _SECTORS
                gap = _gap_to(outlines, target, centre, cos, sin, x, y) - disc_radius
                if gap < nearest_gaps[sector]:
                    nearest_gaps[sector] = gap
                    discs[sector, 0] = x
                    discs[sector, 1] = y
                    discs[sector, 2] = disc_radius

        # Test those discs in every particle.
        for particle in range(len(poses)):
            pose = poses[particle, target]
            cos = np.cos(pose[2])
            sin = np.sin(pose[2])
            for sector in range(_SECTORS):
                if nearest_gaps[sector] < FAR and struck[particle] < 0:
                    gap = _gap_to(outlines, target, pose, cos, sin, discs[sector, 0], discs[sector, 1])
                    struck[particle] = target if gap < discs[sector, 2] else -1
        start = end
    return struck
