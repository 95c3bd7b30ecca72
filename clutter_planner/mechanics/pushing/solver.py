"""One step of quasi-static pushing, for any number of bodies and contacts.

On an ellipsoid limit surface a body's twist is linear in the wrench on it, up to a scale. A step is
therefore a frictional contact problem, solved here by Gauss-Seidel with each contact's own part exact:
it separates, sticks, or slides along an edge of its friction cone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inlined, inner_kernel
from ...world.geometry.outlines import TOUCHING_HEIGHT, Outlines, outline_radii
from .contacts import (
    COLUMNS,
    FRICTION,
    GAP,
    NORMAL_PUSH,
    NX,
    NY,
    SHIFT_X,
    SHIFT_Y,
    TANGENT_PUSH,
    X,
    Y,
    find_contacts,
)

_ARM_AN, _ARM_AT, _ARM_BN, _ARM_BT, _K_NN, _K_NT, _K_TT = range(10, 17)
_MAX_CONTACTS = 192
_LEAST_SWEEPS = 8
_MAX_SWEEPS = 40
_LONGEST_STEP = 5.0
"""In fine steps."""
_FREE_STEP = 0.06


class SolverState(NamedTuple):
    """Bodies, then the parts of the pusher, with the working arrays of a simulation."""

    local: Floats
    points: Floats
    shifts: Floats
    """How far each of the pusher's points moves in the coming step."""
    first: Ints
    radii: Floats
    heights: Floats
    circles: Floats
    """Each body's centre and its reach from there: x, y, radius."""
    boxes: Floats
    """The least x and y of each outline, then the greatest; last of all, those of the whole pusher."""
    poses: Floats
    mobility: Floats
    """Twist for unit wrench, in translation and in rotation. Zero for a fixed body."""
    twists: Floats
    awake: Bools
    contacts: Floats
    pairs: Ints
    tally: Ints
    """The number of contacts in the last step, and of those in `memory`."""
    memory: Floats
    """The contacts that pushed in the last step: the two outlines, the place, and the pushes a metre."""

    def copy(self) -> "SolverState":
        """For another thread."""
        return SolverState(*[array.copy() for array in self])


def make_solver_state(bodies: Outlines, pusher: Outlines, weights: Sequence[float] | Floats) -> SolverState:
    """`weights` are the bodies' friction forces in any one unit, and 0 for those that are fixed."""
    count = len(bodies.radii)
    total = len(bodies.radii) + len(pusher.radii)
    local = np.concatenate([bodies.points, pusher.points])
    circles = np.zeros((total, 3))
    mobility = np.zeros((total, 2))
    circles[:count, 2] = outline_radii(bodies)
    loads = floats(weights)
    np.divide(1.0, loads, out=mobility[:count, 0], where=loads > 0)
    return SolverState(
        local,
        local.copy(),
        np.zeros_like(local),
        np.concatenate([bodies.first, pusher.first[1:] + bodies.first[-1]]),
        np.concatenate([bodies.radii, pusher.radii]),
        np.concatenate([bodies.heights, pusher.heights]),
        circles,
        np.zeros((total + 1, 4)),
        np.zeros((count, 3)),
        mobility,
        np.zeros((total, 3)),
        np.zeros(count, np.bool_),
        np.zeros((_MAX_CONTACTS, COLUMNS)),
        np.zeros((_MAX_CONTACTS, 2), np.int64),
        np.zeros(2, np.int64),
        np.zeros((_MAX_CONTACTS, 6)),
    )


@inner_kernel
def set_body(solver: SolverState, body: int, x: float, y: float, yaw: float) -> None:
    solver.poses[body, 0] = x
    solver.poses[body, 1] = y
    solver.poses[body, 2] = yaw
    solver.circles[body, 0] = x
    solver.circles[body, 1] = y
    is_disc = solver.first[body + 1] - solver.first[body] == 1 and solver.circles[body, 2] == solver.radii[body]
    cos, sin = (1.0, 0.0) if is_disc else (np.cos(yaw), np.sin(yaw))
    for i in range(solver.first[body], solver.first[body + 1]):
        solver.points[i, 0] = x + cos * solver.local[i, 0] - sin * solver.local[i, 1]
        solver.points[i, 1] = y + sin * solver.local[i, 0] + cos * solver.local[i, 1]
    _bound(solver, body)


@inlined
def _bound(solver: SolverState, outline: int) -> None:
    west = 1e9
    south = 1e9
    east = -1e9
    north = -1e9
    radius = solver.radii[outline]
    for i in range(solver.first[outline], solver.first[outline + 1]):
        x = solver.points[i, 0]
        y = solver.points[i, 1]
        west = min(west, x)
        south = min(south, y)
        east = max(east, x)
        north = max(north, y)
    box = solver.boxes[outline]
    box[0] = west - radius
    box[1] = south - radius
    box[2] = east + radius
    box[3] = north + radius


@inlined
def _apart(boxes: Floats, a: int, b: int) -> float:
    return max(
        boxes[a, 0] - boxes[b, 2], boxes[b, 0] - boxes[a, 2], boxes[a, 1] - boxes[b, 3], boxes[b, 1] - boxes[a, 3]
    )


@inner_kernel
def set_pusher(solver: SolverState, points: Floats, dx: float, dy: float) -> None:
    """Puts the pusher at `points`, to be shifted by (dx, dy) in each step."""
    base = solver.first[len(solver.poses)]
    solver.tally[1] = 0
    for i in range(len(points)):
        solver.points[base + i, 0] = points[i, 0]
        solver.points[base + i, 1] = points[i, 1]
        solver.shifts[base + i, 0] = dx
        solver.shifts[base + i, 1] = dy
    bound_pusher(solver)


@inner_kernel
def bound_pusher(solver: SolverState) -> None:
    whole = solver.boxes[-1]
    whole[0] = 1e9
    whole[1] = 1e9
    whole[2] = -1e9
    whole[3] = -1e9
    for part in range(len(solver.poses), len(solver.radii)):
        _bound(solver, part)
        for side in range(2):
            whole[side] = min(whole[side], solver.boxes[part, side])
            whole[side + 2] = max(whole[side + 2], solver.boxes[part, side + 2])


@inner_kernel
def gather_contacts(solver: SolverState, horizon: float, pusher_friction: float, body_friction: float) -> int:
    """Lists contacts of the pusher with movable bodies, and of the bodies that it has reached with others."""
    bodies = len(solver.poses)
    boxes = solver.boxes
    heights = solver.heights
    count = 0
    for a in range(bodies):
        if solver.mobility[a, 0] == 0.0:
            continue
        last = len(solver.radii) if _apart(boxes, a, len(solver.radii)) <= horizon else bodies
        for b in range(last - 1, -1, -1):
            if b < bodies and not solver.awake[a]:
                break
            if _apart(boxes, a, b) > horizon or (b <= a and solver.awake[b]):
                continue
            if min(heights[a, 1], heights[b, 1]) - max(heights[a, 0], heights[b, 0]) <= TOUCHING_HEIGHT:
                continue
            start = count
            count = find_contacts(
                solver.points, solver.shifts, solver.first, solver.radii, a, b, horizon, solver.contacts, count
            )
            for row in range(start, count):
                solver.pairs[row, 0] = a
                solver.pairs[row, 1] = b
                solver.contacts[row, FRICTION] = body_friction if b < bodies else pusher_friction
                solver.awake[a] = True
    solver.tally[0] = count
    return count


@inner_kernel
def try_step(solver: SolverState, length: float, pusher_friction: float, body_friction: float) -> float:
    """Finds the pushes as the pusher moves by its shifts, none over twice `length`. Nothing moves yet.

    Returns the penetration left, which is next to nothing unless the bodies are jammed.
    """
    _halt(solver)
    count = gather_contacts(solver, 2.0 * length, pusher_friction, body_friction)
    return _solve(solver, count, 3e-3 * length, 0.0) if count else 0.0


@inlined
def _halt(solver: SolverState) -> None:
    for body in range(len(solver.poses)):
        solver.twists[body, 0] = 0.0
        solver.twists[body, 1] = 0.0
        solver.twists[body, 2] = 0.0


@inner_kernel
def take_step(solver: SolverState) -> None:
    """The one that was tried last."""
    _move_bodies(solver)
    for i in range(solver.first[len(solver.poses)], len(solver.points)):
        solver.points[i, 0] += solver.shifts[i, 0]
        solver.points[i, 1] += solver.shifts[i, 1]
    bound_pusher(solver)


@inner_kernel
def glide(
    solver: SolverState, dx: float, dy: float, wanted: float, room: float, fine: float, frictions: tuple[float, float]
) -> tuple[float, float, float]:
    """One step of the whole pusher along a unit direction, of about `wanted` but no more than `room`.

    Bodies that merely ride along allow long steps. One that slides or turns by more than `fine` shortens them.
    Returns the length taken, the one to want next, and the penetration left.
    """
    longest = fine * _LONGEST_STEP
    length = min(wanted, room, _FREE_STEP)
    left = 0.0
    slide = 0.0
    count = gather_contacts(solver, length + fine, frictions[0], frictions[1])
    nearest = length + fine
    for row in range(count):
        nearest = min(nearest, solver.contacts[row, GAP] if solver.pairs[row, 1] >= len(solver.poses) else 1.0)
    if nearest > min(length, fine):
        length = min(length, nearest)
        for row in range(count):
            solver.contacts[row, NORMAL_PUSH] = 0.0
        wanted = _FREE_STEP if length < nearest else 2 * fine
    else:
        length = min(length, longest)
        while True:
            for row in range(count):
                driven = length if solver.pairs[row, 1] >= len(solver.poses) else 0.0
                solver.contacts[row, SHIFT_X] = driven * dx
                solver.contacts[row, SHIFT_Y] = driven * dy
            left = _solve(solver, count, 8e-3 * fine, length)
            slide = _greatest_slide(solver, length * dx, length * dy) if left < 0.2 * fine else length
            if slide < 1.5 * fine or length < 1.01 * fine:
                break
            _halt(solver)
            length = max(min(0.8 * length * fine / slide, 0.6 * length), fine)
        wanted = min(max(0.7 * length * fine / (slide + 1e-9), fine), longest)
        _memorise(solver, count, length if left < 0.2 * fine else 0.0)
        _move_bodies(solver)
    for i in range(solver.first[len(solver.poses)], len(solver.points)):
        solver.points[i, 0] += length * dx
        solver.points[i, 1] += length * dy
    for part in range(len(solver.poses), len(solver.boxes)):
        for side in range(0, 4, 2):
            solver.boxes[part, side] += length * dx
            solver.boxes[part, side + 1] += length * dy
    return length, wanted, left


@inner_kernel
def _greatest_slide(solver: SolverState, dx: float, dy: float) -> float:
    """The most that a moving body's outline has gone astray from the pusher. A disc's spin changes nothing."""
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
    twists = solver.twists
    for body in range(len(solver.poses)):
        if twists[body, 0] != 0.0 or twists[body, 1] != 0.0 or twists[body, 2] != 0.0:
            pose = solver.poses[body]
            set_body(solver, body, pose[0] + twists[body, 0], pose[1] + twists[body, 1], pose[2] + twists[body, 2])
            twists[body, 0] = 0.0
            twists[body, 1] = 0.0
            twists[body, 2] = 0.0
            solver.awake[body] = True


@inner_kernel
def _memorise(solver: SolverState, count: int, length: float) -> None:
    solver.tally[1] = 0
    for i in range(count if length > 0 else 0):
        row = solver.contacts[i]
        kept = solver.memory[solver.tally[1]]
        if row[NORMAL_PUSH] > 0:
            kept[0] = solver.pairs[i, 0]
            kept[1] = solver.pairs[i, 1]
            kept[2] = row[X]
            kept[3] = row[Y]
            kept[4] = row[NORMAL_PUSH] / length
            kept[5] = row[TANGENT_PUSH] / length
            solver.tally[1] += 1


@inlined
def _apply(solver: SolverState, i: int, normal: float, tangent: float) -> None:
    a = solver.pairs[i, 0]
    b = solver.pairs[i, 1]
    row = solver.contacts[i]
    twists = solver.twists
    mobility = solver.mobility
    row[NORMAL_PUSH] += normal
    row[TANGENT_PUSH] += tangent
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
    """Along a chain of bodies the sweeps converge slowly, so they start from the last step's pushes."""
    table = solver.contacts
    twists = solver.twists
    mobility = solver.mobility
    circles = solver.circles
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
        row[NORMAL_PUSH] = 0.0
        row[TANGENT_PUSH] = 0.0
        for k in range(solver.tally[1] if count > 1 and row[GAP] < 0.001 else 0):
            kept = solver.memory[k]
            if kept[0] == a and kept[1] == b and abs(kept[2] - row[X]) + abs(kept[3] - row[Y]) < 0.025:
                _apply(solver, i, kept[4] * length, kept[5] * length)
                break
    penetration = 0.0
    for sweep in range(_MAX_SWEEPS):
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
            if gap >= 0.0 and row[NORMAL_PUSH] == 0.0:
                continue
            slip = vy * nx - vx * ny + twists[a, 2] * row[_ARM_AT] - twists[b, 2] * row[_ARM_BT]
            penetration = max(penetration, -gap)
            # The gap and slip that this contact would have if it did not push.
            gap -= k_nn * row[NORMAL_PUSH] + k_nt * row[TANGENT_PUSH]
            slip -= k_nt * row[NORMAL_PUSH] + k_tt * row[TANGENT_PUSH]
            normal = 0.0
            tangent = 0.0
            if gap < 0.0:
                determinant = k_nn * k_tt - k_nt * k_nt
                normal = (k_nt * slip - k_tt * gap) / determinant
                tangent = (k_nt * gap - k_nn * slip) / determinant
                if abs(tangent) > row[FRICTION] * normal:
                    edge = row[FRICTION] if tangent > 0.0 else -row[FRICTION]
                    normal = -gap / max(k_nn + edge * k_nt, 1e-3 * k_nn)
                    tangent = edge * normal
            more_normal = normal - row[NORMAL_PUSH]
            more_tangent = tangent - row[TANGENT_PUSH]
            _apply(solver, i, more_normal, more_tangent)
            row[NORMAL_PUSH] = normal
            row[TANGENT_PUSH] = tangent
            change = max(change, abs(more_normal) * k_nn + abs(more_tangent) * k_tt)
        if count == 1 or change < tolerance:
            return 0.0
        if sweep >= _LEAST_SWEEPS and abs(penetration - before) < 1e-3 * before:
            break  # In a jam the pushes grow for ever, and nothing gives.
    return penetration
