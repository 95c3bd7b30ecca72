"""Distances from a robot's spheres to obstacles and to each other, at given configurations.

A gap, or clearance, is a signed distance in metres: negative where two things overlap.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...support.jit import inlined, inner_kernel, kernel
from ...world.geometry.volumes import COS, HEADING_COUNT, SIN, Volume
from ..kinematics.chain import Chain, forward

SQUEEZED_CLEARANCE = 0.004
"""m. The clearance that the two ends of a path should have, for a search to get away from them."""
MAX_SELF_OVERLAP = 0.035
"""m. How deep the spheres of two links may overlap where a plan starts, as those of a folded arm do."""
FAR = 1e3
"""Stands for infinity, which kernels compiled with fast maths must not use."""
EXACT_WITHIN = 0.01
"""m. A larger clearance need only be bounded from below, which spares most of the descent into a sphere tree."""
EXACT_WITHIN_RADII = 0.3
"""The share of a bounding sphere's radius that is added to `EXACT_WITHIN`, since a larger sphere is a looser bound."""

_QUARTER = HEADING_COUNT // 4
"""The number of heading indices in a right angle."""
_BOX_TOLERANCE = 0.001
"""m. A prism that comes this near to the corners of its bounding box is checked as that box, which is cheaper."""
_REQUIRED_CLEARANCE = SQUEEZED_CLEARANCE - 0.0005
"""m. What the quick tests ask for by default: a little less than the ends of a path have, so that those pass."""
_ANY_TILT = (0, 0, 1, -2)
"""The `Checker.upright` that every orientation meets, since no cosine is below -1."""
_STACK_SIZE = 256
"""Rows in the stack of a descent, which needs one for each level of the two trees that it compares."""
_USUAL_SPHERES = 2500
"""The rows that `spheres_near` allocates at first. A longer result takes a second pass."""


class CollisionModel(NamedTuple):
    """A robot with its fingers fixed and perhaps an object in them, as rigid groups that are each a tree of spheres."""

    spheres: Floats
    """`(spheres, 5)` in metres: x, y, z in the group's frame, radius, and how far a leaf may bulge out of the solid."""
    steps: Ints
    """`(spheres,)`: the index offset from each sphere to its first child, which the second follows; 0 for a leaf."""
    roots: Ints
    """`(groups,)`: the index of each group's root sphere. The rest of its tree comes straight after."""
    frames: Ints
    """`(groups,)`: the chain frame that each group moves with."""
    levers: Floats
    """`(groups, joints)`: the farthest that any point of the group moves for a unit move of the joint, in metres."""
    pairs: Ints
    """`(pairs, 2)`: the groups to check against each other; the first is the nearer to the base."""
    pair_slack: Floats
    """`(pairs,)`: the overlap allowed to each pair, in metres."""


def group_trees(model: CollisionModel) -> list[tuple[Floats, Ints]]:
    """Return each group's part of `model.spheres` and of `model.steps`."""
    ends = [*model.roots[1:], len(model.steps)]
    return [(model.spheres[start:end], model.steps[start:end]) for start, end in zip(model.roots, ends, strict=True)]


class Obstacles(NamedTuple):
    """Upright convex prisms that the robot must avoid, in the base frame."""

    extents: Floats
    """`(obstacles, HEADING_COUNT)`: the support function of each outline in metres, as in a `Volume`."""
    boxes: Floats
    """`(obstacles, 6)`: x, y, z of the lowest corner of each bounding box, then of the highest."""


def obstacles_from(volume: Volume, spreads: float = 0.0, margins: Floats | float = 0.0) -> Obstacles:
    """Turn each piece of an uncertain volume into an obstacle.

    Args:
        volume: The pieces, in the base frame.
        spreads: By how many standard deviations each outline is grown.
        margins: How far the pieces are grown on every side, in metres: one value for all, or `(pieces,)`.
    """
    margin = np.zeros((len(volume.owner), 1)) + np.reshape(margins, (-1, 1))
    extents = volume.mean + spreads * volume.spread + margin
    boxes = np.empty((len(extents), 6))
    boxes[:, :2] = -extents[:, [2 * _QUARTER, 3 * _QUARTER]]
    boxes[:, 3:5] = extents[:, [0, _QUARTER]]
    boxes[:, [2, 5]] = volume.heights + margin * (-1.0, 1.0)
    return Obstacles(floats(extents), boxes)


class Checker(NamedTuple):
    """Everything that a collision check needs. Checks write to its working arrays, so threads must not share one."""

    chain: Chain
    model: CollisionModel
    obstacles: Obstacles
    upright: Floats
    """`(4,)`: a unit vector in the hand frame, then the least cosine of its tilt from vertical; -1 or less for any."""
    required_clearance: float
    """m. The clearance that the quick tests ask for, so that what they pass is likely to be certified."""
    frames: Floats
    """`(joints + 2, 3, 4)`: the chain's frames at the configuration being checked."""
    stack: Ints
    """The spheres, or pairs of spheres, that a descent into the trees has still to visit."""
    speeds: Floats
    """`(groups, joints + 2)`: the farthest that each group moves over the present edge, seen from each frame (m)."""
    q: Floats
    """`(joints,)`: the configuration being checked along an edge."""
    clear_until: Floats
    """`(groups, obstacles + 1)`: how far along the present edge each is known to be clear; the last is their least."""
    pair_clear_until: Floats
    """`(pairs,)`: how far along the present edge each pair of groups is known to be clear."""


def make_checker(chain: Chain, model: CollisionModel, obstacles: Obstacles, upright: Floats | None = None) -> Checker:
    """Return a checker for a collision model among obstacles, with working arrays of its own.

    Args:
        chain: The arm's kinematics.
        model: The robot's spheres, with those of any held object.
        obstacles: What the robot must avoid.
        upright: The limit on the hand's tilt, as in `Checker.upright`. None allows any tilt.
    """
    joints = len(chain.lower)
    groups = len(model.frames)
    return Checker(
        chain=chain,
        model=model,
        obstacles=obstacles,
        upright=floats(_ANY_TILT if upright is None else upright),
        required_clearance=_REQUIRED_CLEARANCE,
        frames=np.empty((joints + 2, 3, 4)),
        stack=np.empty((_STACK_SIZE, 2), np.int64),
        speeds=np.ones((groups, joints + 2)),
        q=np.empty(joints),
        clear_until=np.empty((groups, len(obstacles.boxes) + 1)),
        pair_clear_until=np.empty(len(model.pairs)),
    )


@inlined
def sphere_centre(frames: Floats, frame: int, spheres: Floats, i: int) -> tuple[float, float, float]:
    """Return the centre of sphere `i` in the base frame, given that it moves with `frames[frame]`."""
    x = spheres[i, 0]
    y = spheres[i, 1]
    z = spheres[i, 2]
    return (
        frames[frame, 0, 0] * x + frames[frame, 0, 1] * y + frames[frame, 0, 2] * z + frames[frame, 0, 3],
        frames[frame, 1, 0] * x + frames[frame, 1, 1] * y + frames[frame, 1, 2] * z + frames[frame, 1, 3],
        frames[frame, 2, 0] * x + frames[frame, 2, 1] * y + frames[frame, 2, 2] * z + frames[frame, 2, 3],
    )


@inlined
def box_gap(boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    """Return the distance (m) from a point to the bounding box of obstacle `i`; negative inside."""
    dx = max(boxes[i, 0] - x, x - boxes[i, 3])
    dy = max(boxes[i, 1] - y, y - boxes[i, 4])
    dz = max(boxes[i, 2] - z, z - boxes[i, 5])
    largest = max(dx, dy, dz)
    return largest if largest <= 0 else np.sqrt(max(dx, 0.0) ** 2 + max(dy, 0.0) ** 2 + max(dz, 0.0) ** 2)


@inlined
def _is_box(extents: Floats, i: int) -> bool:
    """Return whether prism `i` fills its bounding box, by comparing how far the two extend along each diagonal."""
    for k in range(0, HEADING_COUNT, _QUARTER):
        box_extent = (extents[i, k] + extents[i, (k + _QUARTER) % HEADING_COUNT]) * 0.5**0.5
        if box_extent > extents[i, k + _QUARTER // 2] + _BOX_TOLERANCE:
            return False
    return True


@inlined
def _prism_gap(extents: Floats, boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    """Return a lower bound on the distance (m) from a point to prism `i`, tight to a thousandth; negative inside."""
    side = -FAR
    for k in range(HEADING_COUNT):
        side = max(side, x * COS[k] + y * SIN[k] - extents[i, k])
    vertical = max(boxes[i, 2] - z, z - boxes[i, 5])
    return np.sqrt(side * side + vertical * vertical) if side > 0 and vertical > 0 else max(side, vertical)


@inlined
def obstacle_gap(checker: Checker, group: int, obstacle: int, enough: float, stop: float, care: float) -> float:
    """Return the clearance (m) between a group of spheres and an obstacle, up to `enough`.

    Args:
        checker: The model and the obstacles, with `frames` filled in for the configuration.
        group: The index of the group.
        obstacle: The index of the obstacle.
        enough: The clearance beyond which the exact value does not matter.
        stop: The search ends at the first clearance found below this.
        care: A factor from 0 to 1 on the range within which the result is exact. With 0 the search goes only as
            deep as it takes to compare the clearance with `stop`, and the result may be much understated.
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
        # A leaf gives the answer, and so does a bounding sphere that is far enough away.
        if gap < enough and (
            steps[i] == 0 or gap > max(stop, 0.0) + care * (EXACT_WITHIN + EXACT_WITHIN_RADII * spheres[i, 3])
        ):
            enough = gap
        elif gap < enough:
            stack[size, 0] = i + steps[i]
            stack[size + 1, 0] = i + steps[i] + 1
            size += 2
    return enough


@inlined
def pair_gap(checker: Checker, a: int, b: int, enough: float, stop: float, care: float) -> float:
    """Return the clearance (m) between groups `a` and `b`, up to `enough`. See `obstacle_gap` for the arguments."""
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
        # Two leaves give the answer, and so do bounding spheres that are far enough apart.
        if steps[i] + steps[j] == 0 or (
            gap > max(stop, 0.0) + care * (EXACT_WITHIN + EXACT_WITHIN_RADII * (spheres[i, 3] + spheres[j, 3]))
        ):
            enough = gap
            continue
        # Descend into the larger sphere, unless it is a leaf.
        split_first = steps[j] == 0 or (steps[i] != 0 and spheres[i, 3] > spheres[j, 3])
        for child in range(2):
            stack[size, 0] = i + steps[i] + child if split_first else i
            stack[size, 1] = j if split_first else j + steps[j] + child
            size += 1
    return enough


@kernel
def clearances(checker: Checker, path: Floats, enough: float) -> tuple[Floats, Floats]:
    """Return the least clearances over some configurations. Beyond `EXACT_WITHIN` they are lower bounds.

    Args:
        checker: The robot and the obstacles.
        path: `(configurations, joints)`. What lies between the configurations is not checked.
        enough: The largest clearance to report, in metres.

    Returns:
        The clearance (m) of the robot's moving links to each obstacle, `(obstacles,)`.
        The clearance (m) within each of the model's pairs, `(pairs,)`, with no allowance for `pair_slack`.
    """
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
    """Write as much of the result of `spheres_near` as fits into `rows`, and return how many rows all of it needs."""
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
                # The stack starts empty unless the root sphere touches the obstacle's box.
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
    """List the robot's leaf spheres that touch an obstacle, once for each waypoint and obstacle.

    Args:
        checker: The robot and the obstacles.
        path: `(waypoints, joints)`.
        last_frame: The last chain frame whose spheres count: `joints` for the arm alone, one more for the hand too.
            The base never counts.

    Returns:
        `(touches, 6)`: x, y, z in the base frame, radius and bulge, all in metres, then the obstacle's index.
    """
    rows = np.empty((_USUAL_SPHERES, 6))
    count = _list_spheres(checker, path, last_frame, rows)
    if count > len(rows):
        rows = np.empty((count, 6))
        _list_spheres(checker, path, last_frame, rows)
    return rows[:count]
