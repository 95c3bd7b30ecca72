"""How near a robot's spheres are to prisms and to each other, at given configurations."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...support.jit import inlined, inner_kernel, kernel
from ...world.geometry.volumes import COS, HEADING_COUNT, SIN, Volume
from ..kinematics.chain import Chain, forward

SQUEEZED_CLEARANCE = 0.004
"""What the two ends of a path should have, for a search to get away from them."""
MAX_SELF_OVERLAP = 0.035
"""m. How deep the spheres of two links may overlap where a plan starts, as those of a folded arm do."""
FAR = 1e3
_QUARTER = HEADING_COUNT // 4
# A larger clearance need only be bounded from below, which spares most of the descent into a tree.
EXACT_WITHIN = 0.01
_USUAL_SPHERES = 2500


class CollisionModel(NamedTuple):
    """A robot with its fingers fixed and perhaps an object in them: rigid groups, each a tree of spheres."""

    spheres: Floats
    """x, y, z in the group's frame, radius, and how far a leaf may bulge out of the true shape."""
    steps: Ints
    """From each sphere to its first child; 0 for a leaf."""
    roots: Ints
    frames: Ints
    """The chain frame that each group moves with."""
    levers: Floats
    """(groups, joints): the farthest that any point of the group moves for a unit move of the joint."""
    pairs: Ints
    """Groups to check against each other; the first is the nearer to the base."""
    pair_slack: Floats
    """The overlap allowed to each pair."""


class Obstacles(NamedTuple):
    extents: Floats
    """Support functions, as in a Volume."""
    boxes: Floats
    """The lowest corner and the highest."""


def obstacles_from(volume: Volume, spreads: float = 0.0, margins: Floats | float = 0.0) -> Obstacles:
    """Each piece grown by that many standard deviations, and by its margin on every side."""
    margin = np.zeros((len(volume.owner), 1)) + np.reshape(margins, (-1, 1))
    extents = volume.mean + spreads * volume.spread + margin
    boxes = np.empty((len(extents), 6))
    boxes[:, :2] = -extents[:, HEADING_COUNT // 2 :: _QUARTER]
    boxes[:, 3:5] = extents[:, : HEADING_COUNT // 2 : _QUARTER]
    boxes[:, 2::3] = volume.heights + margin * (-1.0, 1.0)
    return Obstacles(floats(extents), boxes)


class Checker(NamedTuple):
    """Everything that a check needs, with its working arrays. Not to be shared between threads."""

    chain: Chain
    model: CollisionModel
    obstacles: Obstacles
    upright: Floats
    """A direction in the hand's frame, and the least that it must point upwards: -1 allows any tilt."""
    required_clearance: float
    """The clearance that the quick tests ask for, so that what they pass is likely to be certified."""
    frames: Floats
    stack: Ints
    speeds: Floats
    q: Floats
    clear_until: Floats
    """(groups, obstacles + 1): how far along the present edge each is known to be clear; the last is their least."""
    pair_clear_until: Floats


def make_checker(chain: Chain, model: CollisionModel, obstacles: Obstacles, upright: Floats | None = None) -> Checker:
    joints = len(chain.lower)
    groups = len(model.frames)
    return Checker(
        chain,
        model,
        obstacles,
        floats([0, 0, 1, -2] if upright is None else upright),
        SQUEEZED_CLEARANCE - 0.0005,
        np.empty((joints + 2, 3, 4)),
        np.empty((256, 2), np.int64),
        np.ones((groups, joints + 2)),
        np.empty(joints),
        np.empty((groups, len(obstacles.boxes) + 1)),
        np.empty(len(model.pairs)),
    )


@inlined
def sphere_centre(frames: Floats, f: int, spheres: Floats, i: int) -> tuple[float, float, float]:
    x = spheres[i, 0]
    y = spheres[i, 1]
    z = spheres[i, 2]
    return (
        frames[f, 0, 0] * x + frames[f, 0, 1] * y + frames[f, 0, 2] * z + frames[f, 0, 3],
        frames[f, 1, 0] * x + frames[f, 1, 1] * y + frames[f, 1, 2] * z + frames[f, 1, 3],
        frames[f, 2, 0] * x + frames[f, 2, 1] * y + frames[f, 2, 2] * z + frames[f, 2, 3],
    )


@inlined
def box_gap(boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    dx = max(boxes[i, 0] - x, x - boxes[i, 3])
    dy = max(boxes[i, 1] - y, y - boxes[i, 4])
    dz = max(boxes[i, 2] - z, z - boxes[i, 5])
    deepest = max(dx, dy, dz)
    return deepest if deepest <= 0 else np.sqrt(max(dx, 0.0) ** 2 + max(dy, 0.0) ** 2 + max(dz, 0.0) ** 2)


@inlined
def _is_box(extents: Floats, i: int) -> bool:
    """Whether the prism fills its bounding box, to a millimetre."""
    for k in range(0, HEADING_COUNT, _QUARTER):
        if (extents[i, k] + extents[i, (k + _QUARTER) % HEADING_COUNT]) * 0.5**0.5 > extents[
            i, k + _QUARTER // 2
        ] + 0.001:
            return False
    return True


@inlined
def _prism_gap(extents: Floats, boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    """A lower bound on the distance from a point, tight to a thousandth; negative inside."""
    side = -FAR
    for k in range(HEADING_COUNT):
        side = max(side, x * COS[k] + y * SIN[k] - extents[i, k])
    level = max(boxes[i, 2] - z, z - boxes[i, 5])
    return np.sqrt(side * side + level * level) if side > 0 and level > 0 else max(side, level)


@inlined
def obstacle_gap(checker: Checker, group: int, obstacle: int, enough: float, stop: float, care: float) -> float:
    """A group's clearance, or `enough` if it is more. The search ends at the first one under `stop`.

    With no `care` it looks only as closely as it takes to tell that, and the clearance may be much understated.
    """
    spheres = checker.model.spheres
    steps = checker.model.steps
    stack = checker.stack
    extents, boxes = checker.obstacles
    stack[0, 0] = checker.model.roots[group]
    size = 1
    is_box = _is_box(extents, obstacle)
    while size > 0 and enough >= stop:
        size -= 1
        i = stack[size, 0]
        x, y, z = sphere_centre(checker.frames, checker.model.frames[group], spheres, i)
        gap = box_gap(boxes, obstacle, x, y, z) - spheres[i, 3]
        if gap < enough and not is_box:
            gap = _prism_gap(extents, boxes, obstacle, x, y, z) - spheres[i, 3]
        if gap < enough and (steps[i] == 0 or gap > max(stop, 0.0) + care * (EXACT_WITHIN + 0.3 * spheres[i, 3])):
            enough = gap
        elif gap < enough:
            stack[size, 0] = i + steps[i]
            stack[size + 1, 0] = i + steps[i] + 1
            size += 2
    return enough


@inlined
def pair_gap(checker: Checker, a: int, b: int, enough: float, stop: float, care: float) -> float:
    model = checker.model
    stack = checker.stack
    spheres = model.spheres
    steps = model.steps
    stack[0, 0] = model.roots[a]
    stack[0, 1] = model.roots[b]
    size = 1
    while size > 0 and enough >= stop:
        size -= 1
        i = stack[size, 0]
        j = stack[size, 1]
        ax, ay, az = sphere_centre(checker.frames, model.frames[a], spheres, i)
        bx, by, bz = sphere_centre(checker.frames, model.frames[b], spheres, j)
        gap = np.sqrt((ax - bx) ** 2 + (ay - by) ** 2 + (az - bz) ** 2) - spheres[i, 3] - spheres[j, 3]
        if gap >= enough:
            continue
        if steps[i] + steps[j] == 0 or gap > max(stop, 0.0) + care * (
            EXACT_WITHIN + 0.3 * (spheres[i, 3] + spheres[j, 3])
        ):
            enough = gap
            continue
        split_first = steps[j] == 0 or (steps[i] != 0 and spheres[i, 3] > spheres[j, 3])
        for child in range(2):
            stack[size, 0] = i + steps[i] + child if split_first else i
            stack[size, 1] = j if split_first else j + steps[j] + child
            size += 1
    return enough


@kernel
def clearances(checker: Checker, path: Floats, enough: float) -> tuple[Floats, Floats]:
    """The least clearance over the configurations, up to `enough`, to each obstacle and within each pair."""
    model = checker.model
    to_obstacles = np.full(len(checker.obstacles.boxes), enough)
    in_pairs = np.full(len(model.pairs), enough)
    for i in range(len(path)):
        forward(checker.chain, path[i], checker.frames)
        for group in range(len(model.frames)):
            if model.frames[group] > 0:
                for obstacle in range(len(to_obstacles)):
                    to_obstacles[obstacle] = obstacle_gap(checker, group, obstacle, to_obstacles[obstacle], -FAR, 1.0)
        for pair in range(len(in_pairs)):
            in_pairs[pair] = pair_gap(checker, model.pairs[pair, 0], model.pairs[pair, 1], in_pairs[pair], -FAR, 1.0)
    return to_obstacles, in_pairs


@inner_kernel
def _list_spheres(checker: Checker, path: Floats, last_frame: int, rows: Floats) -> int:
    """Fills as many rows as there are, and returns how many it needs."""
    model = checker.model
    stack = checker.stack
    extents, boxes = checker.obstacles
    count = 0
    for waypoint in range(len(path)):
        forward(checker.chain, path[waypoint], checker.frames)
        for group in range(len(model.frames)):
            if not 0 < model.frames[group] <= last_frame:
                continue
            root = model.roots[group]
            root_x, root_y, root_z = sphere_centre(checker.frames, model.frames[group], model.spheres, root)
            for obstacle in range(len(boxes)):
                stack[0, 0] = root
                size = int(box_gap(boxes, obstacle, root_x, root_y, root_z) <= model.spheres[root, 3])
                while size > 0:
                    size -= 1
                    i = stack[size, 0]
                    x, y, z = sphere_centre(checker.frames, model.frames[group], model.spheres, i)
                    radius = model.spheres[i, 3]
                    if (
                        box_gap(boxes, obstacle, x, y, z) > radius
                        or _prism_gap(extents, boxes, obstacle, x, y, z) > radius
                    ):
                        continue
                    if model.steps[i] != 0:
                        stack[size, 0] = i + model.steps[i]
                        stack[size + 1, 0] = i + model.steps[i] + 1
                        size += 2
                        continue
                    if count < len(rows):
                        rows[count, 0] = x
                        rows[count, 1] = y
                        rows[count, 2] = z
                        rows[count, 3] = radius
                        rows[count, 4] = model.spheres[i, 4]
                        rows[count, 5] = obstacle
                    count += 1
    return count


def spheres_near(checker: Checker, path: Floats, last_frame: int) -> Floats:
    """The leaves on frames up to `last_frame` that touch an obstacle at any waypoint.

    A row holds a sphere's five columns in the base frame, then the obstacle's index.
    """
    rows = np.empty((_USUAL_SPHERES, 6))
    if (count := _list_spheres(checker, path, last_frame, rows)) > len(rows):
        _list_spheres(checker, path, last_frame, rows := np.empty((count, 6)))
    return rows[:count]
