"""One step of quasi-static pushing, for any number of bodies and contacts.

On an ellipsoid limit surface a body's twist is linear in the wrench on it, up to a scale. A step is therefore a
frictional contact problem, solved here by Gauss-Seidel with each contact's own part exact: it separates, sticks, or
slides along an edge of its friction cone.

Time plays no part. A twist is the displacement in one step, and an impulse is a contact force scaled so that
mobility times impulse gives that displacement. All positions share one planar frame, which the caller chooses.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inlined, inner_kernel
from ...world.geometry.outlines import TOUCHING_HEIGHT, Outlines, outline_radii
from .contacts import (
    COLUMNS,
    FRICTION,
    GAP,
    NORMAL_IMPULSE,
    NX,
    NY,
    SHIFT_X,
    SHIFT_Y,
    TANGENT_IMPULSE,
    X,
    Y,
    bounding_box,
    find_contacts,
)

# The solver's columns of the contact table: the moment arms (m) of a unit normal and a unit tangential impulse about
# the centres of A and B, then the symmetric 2 x 2 matrix K from a contact's impulses to its change of gap and slip.
_ARM_AN, _ARM_AT, _ARM_BN, _ARM_BT, _K_NN, _K_NT, _K_TT = range(10, 17)

CONTACT_COUNT = 0
"""The entry of `SolverState.counts` that says how many rows of `contacts` and `pairs` the last step filled."""
_WARM_COUNT = 1
"""The entry of `SolverState.counts` that says how many rows of `warm_start` are in use."""
_CONTACT_ROWS = 192
"""The rows of the contact table for a few simple outlines. Its size is fixed, since a step allocates nothing."""
_ROWS_FOR_A_CORNER = 2
"""The least rows for each corner of the outlines. A corner can touch two things, as in a wedge."""
_LEAST_HORIZON = 1e-5
"""m. Contacts with a narrower gap than this are never left out to make room in the table."""

_MAX_ITERATIONS = 40
"""The limit on Gauss-Seidel iterations in a step, since in a jam they never converge."""
_MIN_ITERATIONS = 8
"""The iterations before a penetration that does not change is taken for a jam."""
_STALLED_CHANGE = 1e-3
"""The relative change from one iteration to the next below which the penetration counts as unchanged."""
_TRY_TOLERANCE = 3e-3
"""The change at a contact below which `try_step` has converged, as a share of its `length`."""
_ADVANCE_TOLERANCE = 8e-3
"""The change at a contact below which `advance_pusher` has converged, in fine steps."""
_WARM_GAP = 0.001
"""m. A contact with a wider gap is not warm-started, since it may not be loaded at all."""
_WARM_DISTANCE = 0.025
"""m, summed over x and y. A contact this near one of the same pair in the last step is taken for the same contact."""

_LONGEST_STEP = 5.0
"""The longest step in contact, in fine steps. It serves while the bodies ride along with the pusher."""
_FREE_STEP = 0.06
"""m. The longest step while the pusher touches nothing, which bounds how far contacts must be looked for."""
_MAX_SLIDE = 1.5
"""In fine steps. A step in which a body slides this far against the pusher is solved again, shorter."""
_MAX_PENETRATION = 0.2
"""In fine steps. A solution that leaves this much penetration is trusted neither for its slide nor as a warm start."""
_RETRY_SLIDE = 0.8
"""The slide that a shortened step aims for, in fine steps. It is well under `_MAX_SLIDE`, so that the retry passes."""
_RETRY_SHARE = 0.6
"""The greatest share of its length that a shortened step keeps, so that retries are few."""
_NEXT_SLIDE = 0.7
"""The slide that the next step aims for, in fine steps. It is well under `_MAX_SLIDE`, so that retries are rare."""


class SolverState(NamedTuple):
    """The geometry and working arrays of one pushing simulation, which the kernels change in place.

    Outlines are rounded polygons as in `Outlines`, numbered with the bodies first and then the parts of the pusher.
    A body that is no prism also has sections: the outlines of the parts of it that are level with other outlines.
    """

    local: Floats
    """`(points, 2)`, m: the corners of the sections and then of every outline, each in its own frame."""
    points: Floats
    """`(points, 2)`, m: where those corners are in the simulation's frame."""
    shifts: Floats
    """`(points, 2)`, m: how far each of the pusher's points moves in the coming step."""
    first: Ints
    """`(outlines + 1,)`: outline i has the points from `first[i]` up to `first[i + 1]`."""
    spans: Ints
    """`(bodies, outlines, 2)`: the range of the points with which a body meets each outline: its own, or a section."""
    radii: Floats
    """`(outlines,)`, m: the radius by which each polygon is rounded."""
    heights: Floats
    """`(outlines, 2)`, m: the bottom and top of each outline."""
    circles: Floats
    """`(outlines, 3)`, m: x and y of each body's centre of friction, and its bounding radius. 0 for the pusher."""
    boxes: Floats
    """`(outlines + 1, 4)`, m: each outline's least x and y, then its greatest. The last row bounds the whole pusher."""
    poses: Floats
    """`(bodies, 3)`: x and y in m, and yaw in rad."""
    centres: Floats
    """`(bodies, 2)`, m: each body's centre of friction in its own frame. It is 0 unless a particle says otherwise."""
    mobility: Floats
    """`(outlines, 2)`: the twist for a unit wrench, in translation and rotation. Zero if fixed, and for the pusher."""
    twists: Floats
    """`(outlines, 3)`: each body's displacement in the step being solved, in m, m and rad."""
    awake: Bools
    """`(bodies,)`: whether the push has reached each body. Only then are contacts with its neighbours looked for."""
    contacts: Floats
    """`(rows, COLUMNS)`: the contact table, whose columns the `contacts` module names."""
    pairs: Ints
    """`(rows, 2)`: the outlines A and B of each contact. A is always a movable body."""
    counts: Ints
    """`(2,)`: the number of rows in use in `contacts`, and in `warm_start`."""
    warm_start: Floats
    """`(rows, 6)`: the last step's loaded contacts: A, B, x, y, and both impulses per metre of the pusher's travel."""

    def copy(self) -> "SolverState":
        """Return a copy that shares no array with this state, for use on another thread."""
        return SolverState(*[array.copy() for array in self])


def make_solver_state(
    bodies: Outlines,
    pusher: Outlines,
    weights: Sequence[float] | Floats,
    sections: Mapping[tuple[int, int], Floats] | None = None,
) -> SolverState:
    """Allocate a solver state. Place its bodies and its pusher with `set_body` and `set_pusher` before a step.

    Args:
        bodies: One outline for each body, about its centre of friction.
        pusher: The outlines of the pusher's parts.
        weights: `(bodies,)`: each body's friction force on the surface, in any one unit, or 0 for a fixed body.
        sections: For a body and another outline, the `(corners, 2)` with which the body meets that one in place of
            its own. They lie within its own, and are rounded alike. With no corners the two never meet.
    """
    body_count = len(bodies.radii)
    outline_count = body_count + len(pusher.radii)
    distinct = {id(points): points for points in (sections or {}).values()}
    ends = np.cumsum([0, *map(len, distinct.values())])
    starts = dict(zip(distinct, ends.tolist(), strict=False))
    local = np.concatenate([*distinct.values(), bodies.points, pusher.points])
    first = ends[-1] + np.concatenate([bodies.first, pusher.first[1:] + bodies.first[-1]])
    spans = np.empty((body_count, outline_count, 2), np.int64)
    spans[..., 0] = first[:body_count, None]
    spans[..., 1] = first[1 : body_count + 1, None]
    for pair, points in (sections or {}).items():
        spans[pair] = (starts[id(points)], starts[id(points)] + len(points))

    rows = max(_CONTACT_ROWS, _ROWS_FOR_A_CORNER * (len(bodies.points) + len(pusher.points)))
    circles = np.zeros((outline_count, 3))
    circles[:body_count, 2] = outline_radii(bodies)
    mobility = np.zeros((outline_count, 2))
    loads = floats(weights)
    np.divide(1.0, loads, out=mobility[:body_count, 0], where=loads > 0)

    return SolverState(
        local=local,
        points=local.copy(),
        shifts=np.zeros_like(local),
        first=first,
        spans=spans,
        radii=np.concatenate([bodies.radii, pusher.radii]),
        heights=np.concatenate([bodies.heights, pusher.heights]),
        circles=circles,
        boxes=np.zeros((outline_count + 1, 4)),
        poses=np.zeros((body_count, 3)),
        centres=np.zeros((body_count, 2)),
        mobility=mobility,
        twists=np.zeros((outline_count, 3)),
        awake=np.zeros(body_count, np.bool_),
        contacts=np.zeros((rows, COLUMNS)),
        pairs=np.zeros((rows, 2), np.int64),
        counts=np.zeros(2, np.int64),
        warm_start=np.zeros((rows, 6)),
    )


@inner_kernel
def set_body(solver: SolverState, body: int, x: float, y: float, yaw: float) -> None:
    """Put a body's centre at (x, y) m with the given yaw in rad, and update its points and bounding box."""
    solver.poses[body, 0] = x
    solver.poses[body, 1] = y
    solver.poses[body, 2] = yaw
    is_disc = solver.first[body + 1] - solver.first[body] == 1 and solver.circles[body, 2] == solver.radii[body]
    cos, sin = (1.0, 0.0) if is_disc and not _is_off_centre(solver, body) else (np.cos(yaw), np.sin(yaw))
    solver.circles[body, 0] = x + cos * solver.centres[body, 0] - sin * solver.centres[body, 1]
    solver.circles[body, 1] = y + sin * solver.centres[body, 0] + cos * solver.centres[body, 1]
    for i in range(solver.first[body], solver.first[body + 1]):
        solver.points[i, 0] = x + cos * solver.local[i, 0] - sin * solver.local[i, 1]
        solver.points[i, 1] = y + sin * solver.local[i, 0] + cos * solver.local[i, 1]
    _update_box(solver, body)


@inlined
def _is_off_centre(solver: SolverState, body: int) -> bool:
    """Return whether a body's centre of friction is off the origin of its frame."""
    return solver.centres[body, 0] != 0.0 or solver.centres[body, 1] != 0.0


@inlined
def _meeting_outline(solver: SolverState, own: int, other: int) -> tuple[int, int, float]:
    """Return the range of points with which one outline meets another, and its radius. A section is put in place."""
    if own >= len(solver.poses):
        return solver.first[own], solver.first[own + 1], solver.radii[own]
    low = solver.spans[own, other, 0]
    high = solver.spans[own, other, 1]
    if low < solver.first[0]:
        cos = np.cos(solver.poses[own, 2])
        sin = np.sin(solver.poses[own, 2])
        for i in range(low, high):
            solver.points[i, 0] = solver.poses[own, 0] + cos * solver.local[i, 0] - sin * solver.local[i, 1]
            solver.points[i, 1] = solver.poses[own, 1] + sin * solver.local[i, 0] + cos * solver.local[i, 1]
    return low, high, solver.radii[own]


@inlined
def _update_box(solver: SolverState, outline: int) -> None:
    """Fit an outline's bounding box to its present points."""
    box = bounding_box(solver.points, solver.first[outline], solver.first[outline + 1], solver.radii[outline])
    for side in range(4):
        solver.boxes[outline, side] = box[side]


@inlined
def _box_gap(boxes: Floats, a: int, b: int) -> float:
    """Return a lower bound in m on the distance between two bounding boxes, negative if they overlap."""
    return max(
        boxes[a, 0] - boxes[b, 2], boxes[b, 0] - boxes[a, 2], boxes[a, 1] - boxes[b, 3], boxes[b, 1] - boxes[a, 3]
    )


@inner_kernel
def set_pusher(solver: SolverState, points: Floats, dx: float, dy: float) -> None:
    """Put the pusher at `points`, `(points, 2)` in m, to shift by (dx, dy) m a step, and drop the warm start."""
    base = solver.first[len(solver.poses)]
    solver.counts[_WARM_COUNT] = 0
    for i in range(len(points)):
        solver.points[base + i, 0] = points[i, 0]
        solver.points[base + i, 1] = points[i, 1]
        solver.shifts[base + i, 0] = dx
        solver.shifts[base + i, 1] = dy
    _update_pusher_boxes(solver)


@inner_kernel
def _update_pusher_boxes(solver: SolverState) -> None:
    """Fit the bounding box of each part of the pusher, and that of the whole."""
    whole = solver.boxes[-1]
    whole[0] = 1e9
    whole[1] = 1e9
    whole[2] = -1e9
    whole[3] = -1e9
    for part in range(len(solver.poses), len(solver.radii)):
        _update_box(solver, part)
        for side in range(2):
            whole[side] = min(whole[side], solver.boxes[part, side])
            whole[side + 2] = max(whole[side + 2], solver.boxes[part, side + 2])


@inner_kernel
def gather_contacts(solver: SolverState, horizon: float, pusher_friction: float, body_friction: float) -> int:
    """Fill the contact table, and wake the bodies that have a contact.

    Contacts are those of the pusher with movable bodies, and those of awake bodies with any other. If there are more
    than the table holds, the horizon is drawn in until they fit, so that it is the farthest that wait for a later step.

    Args:
        solver: The state, whose `contacts` and `pairs` are overwritten.
        horizon: The widest gap that counts as a contact, in m.
        pusher_friction: The friction coefficient between the pusher and a body.
        body_friction: The friction coefficient between two bodies.

    Returns:
        The number of contacts.
    """
    while True:
        count = _gather_within(solver, horizon, pusher_friction, body_friction)
        if count < len(solver.contacts) or horizon < _LEAST_HORIZON:
            return count
        horizon /= 2


@inner_kernel
def _gather_within(solver: SolverState, horizon: float, pusher_friction: float, body_friction: float) -> int:
    """Do the work of `gather_contacts` for one horizon, until the table is full."""
    bodies = len(solver.poses)
    boxes = solver.boxes
    count = 0
    for a in range(bodies):
        if solver.mobility[a, 0] == 0.0:
            continue
        # The pusher's parts come first, so that a body that they wake is tried against its neighbours too.
        last = len(solver.radii) if _box_gap(boxes, a, len(solver.radii)) <= horizon else bodies
        for b in range(last - 1, -1, -1):
            if b < bodies and not solver.awake[a]:
                break
            if _box_gap(boxes, a, b) > horizon or (b <= a and solver.awake[b]):
                continue
            if not _are_level(solver, a, b):
                continue
            outline_a = _meeting_outline(solver, a, b)
            outline_b = _meeting_outline(solver, b, a)
            if outline_a[0] == outline_a[1] or outline_b[0] == outline_b[1]:
                continue
            start = count
            count = find_contacts(solver.points, solver.shifts, outline_a, outline_b, horizon, solver.contacts, count)
            for row in range(start, count):
                solver.pairs[row, 0] = a
                solver.pairs[row, 1] = b
                solver.contacts[row, FRICTION] = body_friction if b < bodies else pusher_friction
                solver.awake[a] = True
    solver.counts[CONTACT_COUNT] = count
    return count


@inner_kernel
def try_step(solver: SolverState, length: float, pusher_friction: float, body_friction: float) -> float:
    """Solve for the impulses and twists as the pusher moves by its `shifts`. Nothing moves until `take_step`.

    Args:
        solver: The state, with the pusher's `shifts` set.
        length: The scale of the step in m. No shift may exceed twice this.
        pusher_friction: The friction coefficient between the pusher and a body.
        body_friction: The friction coefficient between two bodies.

    Returns:
        The penetration left in m, which is next to nothing unless the bodies are jammed.
    """
    _clear_twists(solver)
    while True:
        count = gather_contacts(solver, 2.0 * length, pusher_friction, body_friction)
        penetration = _solve(solver, count, _TRY_TOLERANCE * length, 0.0) if count else 0.0
        if not _wake_pushed_bodies(solver, 2.0 * length):
            return penetration
        _clear_twists(solver)


@inner_kernel
def _wake_pushed_bodies(solver: SolverState, horizon: float) -> bool:
    """Wake the sleeping bodies that the twists would move. Return whether the step must then be solved again.

    It must if one of them has a sleeping neighbour within `horizon` m. Otherwise it would be driven into that, and the
    overlap would grow from body to body along a chain.
    """
    again = False
    twists = solver.twists
    for a in range(len(solver.poses)):
        if solver.awake[a] or (twists[a, 0] == 0.0 and twists[a, 1] == 0.0):
            continue
        reach = min(2 * (abs(twists[a, 0]) + abs(twists[a, 1])), horizon)
        for b in range(len(solver.poses)):
            if b != a and not solver.awake[b] and _box_gap(solver.boxes, a, b) < reach and _are_level(solver, a, b):
                again = True
    for a in range(len(solver.poses)):
        solver.awake[a] |= twists[a, 0] != 0.0 or twists[a, 1] != 0.0
    return again


@inlined
def _are_level(solver: SolverState, a: int, b: int) -> bool:
    """Return whether two outlines share enough height to touch."""
    heights = solver.heights
    return bool(min(heights[a, 1], heights[b, 1]) - max(heights[a, 0], heights[b, 0]) > TOUCHING_HEIGHT)


@inlined
def _clear_twists(solver: SolverState) -> None:
    for body in range(len(solver.poses)):
        solver.twists[body, 0] = 0.0
        solver.twists[body, 1] = 0.0
        solver.twists[body, 2] = 0.0


@inner_kernel
def take_step(solver: SolverState) -> None:
    """Apply the twists from `try_step` and advance the pusher by its `shifts`."""
    _move_bodies(solver)
    for i in range(solver.first[len(solver.poses)], len(solver.points)):
        solver.points[i, 0] += solver.shifts[i, 0]
        solver.points[i, 1] += solver.shifts[i, 1]
    _update_pusher_boxes(solver)


@inner_kernel
def advance_pusher(
    solver: SolverState,
    dx: float,
    dy: float,
    wanted: float,
    remaining: float,
    fine_step: float,
    frictions: tuple[float, float],
) -> tuple[float, float, float]:
    """Translate the whole pusher by one step of adaptive length, and move the bodies that it pushes.

    Bodies that merely ride along allow long steps. One that slides or turns against the pusher shortens them.

    Args:
        solver: The state, which is updated.
        dx: The x of the push's unit direction.
        dy: The y of that direction.
        wanted: The length to try in m, usually the one that the last call suggested.
        remaining: The length that the step must not exceed, in m.
        fine_step: The resolution in m: about the most that a body may slide against the pusher in one step.
        frictions: The friction coefficients between the pusher and a body, and between two bodies.

    Returns:
        The length taken, the length to try next, and the penetration left, all in m.
    """
    longest = fine_step * _LONGEST_STEP
    length = min(wanted, remaining, _FREE_STEP)
    penetration = 0.0
    slide = 0.0
    count = gather_contacts(solver, length + fine_step, frictions[0], frictions[1])
    nearest = length + fine_step
    for row in range(count):
        nearest = min(nearest, solver.contacts[row, GAP] if solver.pairs[row, 1] >= len(solver.poses) else 1.0)

    if nearest > min(length, fine_step):
        # The pusher is clear of every body, so it can go as far as the nearest without a solve.
        length = min(length, nearest)
        for row in range(count):
            solver.contacts[row, NORMAL_IMPULSE] = 0.0
        wanted = _FREE_STEP if length < nearest else 2 * fine_step
    else:
        length = min(length, longest)
        while True:
            for row in range(count):
                driven = length if solver.pairs[row, 1] >= len(solver.poses) else 0.0
                solver.contacts[row, SHIFT_X] = driven * dx
                solver.contacts[row, SHIFT_Y] = driven * dy
            penetration = _solve(solver, count, _ADVANCE_TOLERANCE * fine_step, length)
            if _wake_pushed_bodies(solver, length):
                _clear_twists(solver)
                count = gather_contacts(solver, length + fine_step, frictions[0], frictions[1])
                continue
            slide = (
                _greatest_slide(solver, length * dx, length * dy)
                if penetration < _MAX_PENETRATION * fine_step
                else length
            )
            if slide < _MAX_SLIDE * fine_step or length < 1.01 * fine_step:
                break
            _clear_twists(solver)
            length = max(min(_RETRY_SLIDE * length * fine_step / slide, _RETRY_SHARE * length), fine_step)
        wanted = min(max(_NEXT_SLIDE * length * fine_step / (slide + 1e-9), fine_step), longest)
        _save_warm_start(solver, count, length if penetration < _MAX_PENETRATION * fine_step else 0.0)
        _move_bodies(solver)

    for i in range(solver.first[len(solver.poses)], len(solver.points)):
        solver.points[i, 0] += length * dx
        solver.points[i, 1] += length * dy
    for part in range(len(solver.poses), len(solver.boxes)):
        for side in range(0, 4, 2):
            solver.boxes[part, side] += length * dx
            solver.boxes[part, side + 1] += length * dy
    return length, wanted, penetration


@inner_kernel
def _greatest_slide(solver: SolverState, dx: float, dy: float) -> float:
    """Return roughly how far, in m, the outline of any moving body departs from the pusher's shift (dx, dy).

    A disc's spin is left out, since it does not change the outline.
    """
    slide = 0.0
    for body in range(len(solver.poses)):
        vx = solver.twists[body, 0]
        vy = solver.twists[body, 1]
        spin = solver.twists[body, 2]
        if vx != 0.0 or vy != 0.0:
            lever = solver.circles[body, 2] if solver.first[body + 1] - solver.first[body] > 1 else 0.0
            slide = max(slide, np.sqrt((vx - dx) ** 2 + (vy - dy) ** 2) + 0.5 * lever * abs(spin))
    return slide


@inner_kernel
def _move_bodies(solver: SolverState) -> None:
    """Apply each body's twist, clear it, and wake the bodies that moved."""
    twists = solver.twists
    for body in range(len(solver.poses)):
        if twists[body, 0] != 0.0 or twists[body, 1] != 0.0 or twists[body, 2] != 0.0:
            pose = solver.poses[body]
            # The twist is about the centre of friction.
            x = solver.circles[body, 0] + twists[body, 0]
            y = solver.circles[body, 1] + twists[body, 1]
            yaw = pose[2] + twists[body, 2]
            if _is_off_centre(solver, body):
                x -= np.cos(yaw) * solver.centres[body, 0] - np.sin(yaw) * solver.centres[body, 1]
                y -= np.sin(yaw) * solver.centres[body, 0] + np.cos(yaw) * solver.centres[body, 1]
            set_body(solver, body, x, y, yaw)
            twists[body, 0] = 0.0
            twists[body, 1] = 0.0
            twists[body, 2] = 0.0
            solver.awake[body] = True


@inner_kernel
def _save_warm_start(solver: SolverState, count: int, length: float) -> None:
    """Keep the loaded contacts of a step of `length` m for the next solve. A length of 0 keeps none."""
    solver.counts[_WARM_COUNT] = 0
    for i in range(count if length > 0 else 0):
        row = solver.contacts[i]
        saved = solver.warm_start[solver.counts[_WARM_COUNT]]
        if row[NORMAL_IMPULSE] > 0:
            saved[0] = solver.pairs[i, 0]
            saved[1] = solver.pairs[i, 1]
            saved[2] = row[X]
            saved[3] = row[Y]
            saved[4] = row[NORMAL_IMPULSE] / length
            saved[5] = row[TANGENT_IMPULSE] / length
            solver.counts[_WARM_COUNT] += 1


@inlined
def _apply_impulse(solver: SolverState, i: int, normal: float, tangent: float) -> None:
    """Add an impulse to contact `i`, and its effect to the twists of both bodies."""
    a = solver.pairs[i, 0]
    b = solver.pairs[i, 1]
    row = solver.contacts[i]
    twists = solver.twists
    mobility = solver.mobility
    row[NORMAL_IMPULSE] += normal
    row[TANGENT_IMPULSE] += tangent
    fx = normal * row[NX] - tangent * row[NY]
    fy = normal * row[NY] + tangent * row[NX]
    twists[a, 0] += mobility[a, 0] * fx
    twists[a, 1] += mobility[a, 0] * fy
    twists[a, 2] += mobility[a, 1] * (normal * row[_ARM_AN] + tangent * row[_ARM_AT])
    twists[b, 0] -= mobility[b, 0] * fx
    twists[b, 1] -= mobility[b, 0] * fy
    twists[b, 2] -= mobility[b, 1] * (normal * row[_ARM_BN] + tangent * row[_ARM_BT])


@inner_kernel
def _solve(solver: SolverState, count: int, tolerance: float, length: float) -> float:
    """Find the impulses of the first `count` contacts, and with them the twists, by Gauss-Seidel.

    Along a chain of bodies the iterations converge slowly, so they start from the last step's impulses, scaled to a
    step of `length` m. Return 0 once no contact changes by `tolerance` m, or else the deepest penetration left, in
    m.
    """
    table = solver.contacts
    twists = solver.twists
    mobility = solver.mobility
    circles = solver.circles

    # Work out each contact's moment arms and K, and warm-start it.
    for i in range(count):
        a = solver.pairs[i, 0]
        b = solver.pairs[i, 1]
        row = table[i]
        ax = row[X] - circles[a, 0]
        ay = row[Y] - circles[a, 1]
        bx = row[X] - circles[b, 0]
        by = row[Y] - circles[b, 1]
        row[_ARM_AN] = ax * row[NY] - ay * row[NX]
        row[_ARM_AT] = ax * row[NX] + ay * row[NY]
        row[_ARM_BN] = bx * row[NY] - by * row[NX]
        row[_ARM_BT] = bx * row[NX] + by * row[NY]
        linear = mobility[a, 0] + mobility[b, 0]
        spin_a = mobility[a, 1]
        spin_b = mobility[b, 1]
        row[_K_NN] = linear + spin_a * row[_ARM_AN] ** 2 + spin_b * row[_ARM_BN] ** 2
        row[_K_TT] = linear + spin_a * row[_ARM_AT] ** 2 + spin_b * row[_ARM_BT] ** 2
        row[_K_NT] = spin_a * row[_ARM_AN] * row[_ARM_AT] + spin_b * row[_ARM_BN] * row[_ARM_BT]
        row[NORMAL_IMPULSE] = 0.0
        row[TANGENT_IMPULSE] = 0.0
        for k in range(solver.counts[_WARM_COUNT] if count > 1 and row[GAP] < _WARM_GAP else 0):
            saved = solver.warm_start[k]
            if saved[0] == a and saved[1] == b and abs(saved[2] - row[X]) + abs(saved[3] - row[Y]) < _WARM_DISTANCE:
                _apply_impulse(solver, i, saved[4] * length, saved[5] * length)
                break

    penetration = 0.0
    for iteration in range(_MAX_ITERATIONS):
        change = 0.0
        before = penetration
        penetration = 0.0
        for i in range(count):
            a = solver.pairs[i, 0]
            b = solver.pairs[i, 1]
            row = table[i]
            nx = row[NX]
            ny = row[NY]
            k_nn = row[_K_NN]
            k_nt = row[_K_NT]
            k_tt = row[_K_TT]
            vx = twists[a, 0] - twists[b, 0] - row[SHIFT_X]
            vy = twists[a, 1] - twists[b, 1] - row[SHIFT_Y]
            gap = row[GAP] + vx * nx + vy * ny + twists[a, 2] * row[_ARM_AN] - twists[b, 2] * row[_ARM_BN]
            if gap >= 0.0 and row[NORMAL_IMPULSE] == 0.0:
                continue
            slip = vy * nx - vx * ny + twists[a, 2] * row[_ARM_AT] - twists[b, 2] * row[_ARM_BT]
            penetration = max(penetration, -gap)

            # The gap and slip that this contact would have without its own impulse.
            gap -= k_nn * row[NORMAL_IMPULSE] + k_nt * row[TANGENT_IMPULSE]
            slip -= k_nt * row[NORMAL_IMPULSE] + k_tt * row[TANGENT_IMPULSE]
            normal = 0.0
            tangent = 0.0
            if gap < 0.0:
                # Try sticking. If that needs more friction than there is, slide along the nearer edge of the cone.
                determinant = k_nn * k_tt - k_nt * k_nt
                normal = (k_nt * slip - k_tt * gap) / determinant
                tangent = (k_nt * gap - k_nn * slip) / determinant
                if abs(tangent) > row[FRICTION] * normal:
                    cone_slope = row[FRICTION] if tangent > 0.0 else -row[FRICTION]
                    normal = -gap / max(k_nn + cone_slope * k_nt, 1e-3 * k_nn)
                    tangent = cone_slope * normal

            more_normal = normal - row[NORMAL_IMPULSE]
            more_tangent = tangent - row[TANGENT_IMPULSE]
            _apply_impulse(solver, i, more_normal, more_tangent)
            row[NORMAL_IMPULSE] = normal
            row[TANGENT_IMPULSE] = tangent
            change = max(change, abs(more_normal) * k_nn + abs(more_tangent) * k_tt)
        if count == 1 or change < tolerance:
            return 0.0
        if iteration >= _MIN_ITERATIONS and abs(penetration - before) < _STALLED_CHANGE * before:
            break  # In a jam the impulses grow for ever, and nothing gives.
    return penetration
