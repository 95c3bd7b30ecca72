"""Straight pushes and closing fingers, over batches of worlds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, Ints, floats
from ...support.errors import InputError
from ...support.jit import inner_kernel, kernel
from ...world.checks import check_metres, finite
from ...world.geometry.outlines import Outlines, pack_outlines
from ...world.geometry.polygons import corners, simple_polygon
from ...world.geometry.poses import Pose, as_pose, compose
from .contacts import GAP, NORMAL_PUSH
from .limit_surface import uniform_ratio
from .solver import SolverState, gather_contacts, glide, make_solver_state, set_body, set_pusher

STEP = 0.002
JAM_DEPTH = 0.0006
_FINE_STEP = 0.00005


class Physics(NamedTuple):
    """What is drawn anew for each world."""

    ratios: Floats
    """(worlds, bodies) limit-surface ratios."""
    pusher_friction: Floats
    body_friction: float

    def select(self, particles: slice | Ints) -> "Physics":
        return Physics(self.ratios[particles], self.pusher_friction[particles], self.body_friction)


@inner_kernel
def load_particle(solver: SolverState, poses: Floats, ratios: Floats) -> None:
    for body in range(len(poses)):
        set_body(solver, body, poses[body, 0], poses[body, 1], poses[body, 2])
        solver.mobility[body, 1] = solver.mobility[body, 0] / ratios[body] ** 2
        solver.awake[body] = False


@inner_kernel
def store_particle(solver: SolverState, poses: Floats) -> None:
    for body in range(len(poses)):
        for axis in range(3):
            poses[body, axis] = solver.poses[body, axis]


@inner_kernel
def _pressed_on_fixture(solver: SolverState) -> int:
    """Without a fixed body to press on nothing can jam, however slowly the solver converges."""
    for row in range(solver.tally[0]):
        other = solver.pairs[row, 1]
        if other < len(solver.poses) and solver.mobility[other, 0] == 0 and solver.contacts[row, NORMAL_PUSH] > 0:
            return solver.pairs[row, 0]
    return -1


@kernel
def push_particles(
    solver: SolverState, pusher: Floats, shift: Floats, poses: Floats, physics: Physics, step_length: float
) -> Ints:
    """Moves the pusher's points by `shift` in every world, updating `poses`.

    Returns for each world a body that jammed, or -1.
    """
    length = np.sqrt(shift[0] ** 2 + shift[1] ** 2)
    dx = shift[0] / (length + 1e-12)
    dy = shift[1] / (length + 1e-12)
    jammed = np.full(len(poses), -1)
    for particle in range(len(poses)):
        load_particle(solver, poses[particle], physics.ratios[particle])
        set_pusher(solver, pusher, 0.0, 0.0)
        room = length
        wanted = 3 * step_length
        frictions = (physics.pusher_friction[particle], physics.body_friction)
        while room > 1e-9 and jammed[particle] < 0:
            taken, wanted, left = glide(solver, dx, dy, wanted, room, step_length, frictions)
            room -= taken
            if left > 3 * JAM_DEPTH:
                jammed[particle] = _pressed_on_fixture(solver)
        store_particle(solver, poses[particle])
    return jammed


@kernel
def buried_bodies(solver: SolverState, pusher: Floats, poses: Floats, physics: Physics, depth: float) -> Ints:
    """For each world, a body that the pusher at rest overlaps by more than `depth`, or -1."""
    buried = np.full(len(poses), -1)
    set_pusher(solver, pusher, 0.0, 0.0)
    for particle in range(len(poses)):
        load_particle(solver, poses[particle], physics.ratios[particle])
        for row in range(gather_contacts(solver, 0.0, 0.0, 0.0)):
            if solver.pairs[row, 1] >= len(solver.poses) and solver.contacts[row, GAP] < -depth:
                buried[particle] = solver.pairs[row, 0]
    return buried


def model_error(before: Floats, after: Floats, bounding_radii: Floats | float) -> Floats:
    """Standard deviations of x, y and yaw to add to a push's predicted end, for what the model leaves out.

    A push above the surface shifts the pressure forward, which matters the more the object turns.
    """
    slid = np.linalg.norm((after - before)[..., :2], axis=-1)
    turned = np.abs((after - before)[..., 2])
    error = 0.006 * slid + 0.1 * np.minimum(turned * bounding_radii, slid)
    return np.stack([error, error, error / bounding_radii], axis=-1)


def push_body(
    core: tuple[Floats, float],
    ratio: float,
    pose: ArrayLike,
    pusher: Outlines,
    shift: ArrayLike,
    friction: float,
) -> Floats:
    """The pose of one rounded polygon's centre of friction after a straight push, in fine steps."""
    solver = make_solver_state(pack_outlines([core], [(-1e3, 1e3)]), pusher, [1.0])
    poses = floats(pose).reshape(1, 1, 3)
    physics = Physics(floats([[ratio]]), floats([friction]), 0.0)
    push_particles(solver, pusher.points, floats(shift), poses, physics, _FINE_STEP)
    return poses[0, 0]


def simulate_push(
    outline: ArrayLike,
    pose: ArrayLike,
    tip_start: ArrayLike,
    tip_end: ArrayLike,
    *,
    tip_radius: float,
    friction: float,
    ratio: float | None = None,
) -> Pose:
    """Where a flat object ends up after a round tip pushes it slowly along a straight line.

    Args:
        outline: corners `[[x, y], ...]` in the object's frame, in metres, in either winding.
        pose: the object's `[x, y, yaw]` before the push.
        tip_start, tip_end: the tip's centre `[x, y]`, in the same frame as `pose`.
        tip_radius: in metres; 0 for a point.
        friction: the coefficient between tip and object. That of the surface plays no part.
        ratio: the limit surface's torque-to-force ratio in metres; by default that of uniform pressure.
    """
    polygon = simple_polygon(outline)
    start = finite("tip_start", tip_start, (2,))
    end = finite("tip_end", tip_end, (2,))
    check_metres("tip_end: its distance from tip_start", end - start)
    for field, value in (("tip_radius", tip_radius), ("friction", friction)):
        if finite(field, value, ()) < 0:
            raise InputError(f"{field}: must not be negative, not {value:g}")
    if ratio is not None and not finite("ratio", ratio, ()) > 0:
        raise InputError(f"ratio: must be positive, not {ratio:g}")
    centre = np.array([*polygon.centroid.coords[0], 0.0])
    points = corners(polygon) - centre[:2]
    tip = pack_outlines([(start[None], max(tip_radius, 1e-6))], [(0.0, 1.0)])
    before = compose(finite("pose", pose, (3,)), centre)
    after = push_body((points, 0.0), ratio or uniform_ratio(points), before, tip, end - start, friction)
    return as_pose(compose(after, -centre))
