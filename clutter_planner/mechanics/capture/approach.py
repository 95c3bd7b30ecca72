"""Where a hand that comes straight on first touches a shape, for every sideways offset and yaw.

This is geometry alone, and takes milliseconds. Poses are those of the centre of mass in the push frame.
"""

import functools
from collections import defaultdict

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ...support.jit import kernel
from ...world.geometry.outlines import TOUCHING_HEIGHT, Outlines
from ...world.geometry.shapes import Shape
from ..pushing.sections import section
from .table import NEVER

STRIP = 0.001
"""m. The width of the strips, along the push, in which the hand's front and the shape's near side are compared."""


def first_touches(shape: Shape, hand: Outlines, first_offset: int, stride: int, rows: int, yaws: Floats) -> Floats:
    """Return `(rows, yaws)`: the shape's x (m) as the hand first touches it, or `-NEVER` where the hand passes it by.

    Args:
        shape: The object's shape.
        hand: The hand's outlines in the push frame, with heights counted from the shape's lowest point.
        first_offset: The y of the first row, in multiples of `STRIP`.
        stride: The spacing of the rows, in multiples of `STRIP`.
        rows: The number of rows.
        yaws: The yaw of each column, in rad.
    """
    # The parts of the hand that meet the same section make one front.
    fronts = defaultdict(list)
    cores = {}
    for part, (low, high) in enumerate(hand.heights.tolist()):
        core = section(shape, low, high)
        if len(core[0]) and min(high, shape.height) - low > TOUCHING_HEIGHT:
            cores[id(core[0])] = core
            fronts[id(core[0])].append(_rim(hand.points[hand.first[part] : hand.first[part + 1]], hand.radii[part]))

    touch = np.full((rows, len(yaws)), -NEVER)
    for key, core in cores.items():
        _raise_to_touch(touch, np.concatenate(fronts[key]), _rim(*core), first_offset, stride, floats(yaws))
    return np.where(touch > -NEVER / 2, touch, -NEVER)


def _rim(points: Floats, radius: float) -> Floats:
    """Return `(points, 2)` round a rounded polygon, so close together that they miss no strip."""
    return _rim_of(floats(points).tobytes(), float(radius))


@functools.lru_cache(maxsize=1024)
def _rim_of(corners: bytes, radius: float) -> Floats:
    points = np.frombuffer(corners).reshape(-1, 2)
    core = shapely.make_valid(shapely.Polygon(points)) if len(points) > 2 else shapely.multipoints(points).convex_hull
    return floats(shapely.get_coordinates(core.buffer(max(radius, 1e-6), quad_segs=8).segmentize(0.9 * STRIP)))


@kernel
def _raise_to_touch(touch: Floats, hand: Floats, body: Floats, first_offset: int, stride: int, yaws: Floats) -> None:
    """Raise each cell of `touch` to the x at which the rim `body` meets the points `hand`, both `(points, 2)` in m."""
    half = 1
    for i in range(len(body)):
        half = max(half, int(np.hypot(body[i, 0], body[i, 1]) / STRIP) + 2)
    front = np.full(stride * len(touch) + 2 * half, -NEVER)
    for i in range(len(hand)):
        strip = int(np.floor(hand[i, 1] / STRIP)) - first_offset + half
        if 0 <= strip < len(front):
            front[strip] = max(front[strip], hand[i, 0])

    near = np.empty(2 * half)
    for column in range(len(yaws)):
        cos = np.cos(yaws[column])
        sin = np.sin(yaws[column])
        for strip in range(len(near)):
            near[strip] = NEVER
        first = len(near)
        end = 0
        for i in range(len(body)):
            strip = int(np.floor((sin * body[i, 0] + cos * body[i, 1]) / STRIP)) + half
            near[strip] = min(near[strip], cos * body[i, 0] - sin * body[i, 1])
            first = min(first, strip)
            end = max(end, strip + 1)
        for row in range(len(touch)):
            x = touch[row, column]
            facing = front[row * stride + first : row * stride + end]
            own = near[first:end]
            for strip in range(len(own)):
                x = max(x, facing[strip] - own[strip])
            touch[row, column] = x
