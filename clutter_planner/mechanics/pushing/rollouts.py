"""Rollouts of straight pushes, for a batch of particles or for a single object.

A particle is one sampled arrangement of the bodies, with its own friction and pressure distributions.
"""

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
from .contacts import GAP, NORMAL_IMPULSE
from .limit_surface import uniform_ratio
from .solver import CONTACT_COUNT, SolverState, advance_pusher, gather_contacts, make_solver_state, set_body, set_pusher

STEP = 0.002
"""m. The fine step of the planner's rollouts, which trades accuracy for speed."""
JAM_DEPTH = 0.0006
"""m. A step that leaves more penetration than this has met something that does not give way."""
_JAMMED_PUSH_DEPTHS = 3
"""The penetration, in multiples of `JAM_DEPTH`, beyond which a straight push is checked for a jam."""
_FINE_STEP = 0.00005
"""m. The fine step for a single object, where accuracy matters more than speed."""
_ERROR_PER_SLIDE = 0.006
"""The standard deviation of the model's error in position, in m for each metre that an object slides."""
_ERROR_PER_TURN = 0.1
"""The further standard deviation, in m for each metre that turning moves the object's rim, up to the distance slid."""


class Physics(NamedTuple):
    """The physical parameters of a batch of particles."""

    ratios: Floats
    """`(particles, bodies)`: limit-surface ratios in m."""
    pusher_friction: Floats
    """`(particles,)`: the friction coefficient between the pusher and a body."""
    body_friction: float
    """The friction coefficient between two bodies, the same in every particle."""
    centres: Floats = np.zeros((0, 0, 2))
    """`(particles, bodies, 2)`: each true centre of mass in its body's frame, in m. With no rows, all are exact."""

    def select(self, particles: slice | Ints) -> "Physics":
        """Return the parameters of these particles only."""
        centres = self.centres[particles] if len(self.centres) else self.centres
        return Physics(self.ratios[particles], self.pusher_friction[particles], self.body_friction, centres)


@inner_kernel
def load_particle(solver: SolverState, poses: Floats, physics: Physics, particle: int) -> None:
    """Give the solver one particle's `(bodies, 3)` poses and its row of `physics`, with no body awake."""
    for body in range(len(poses)):
        for axis in range(2):
            solver.centres[body, axis] = physics.centres[particle, body, axis] if len(physics.centres) else 0.0
        set_body(solver, body, poses[body, 0], poses[body, 1], poses[body, 2])
        solver.mobility[body, 1] = solver.mobility[body, 0] / physics.ratios[particle, body] ** 2
        solver.awake[body] = False


@inner_kernel
def store_particle(solver: SolverState, poses: Floats) -> None:
    """Copy the solver's body poses into `poses`, `(bodies, 3)`."""
    for body in range(len(poses)):
        for axis in range(3):
            poses[body, axis] = solver.poses[body, axis]


@inner_kernel
def _pressed_on_fixture(solver: SolverState) -> int:
    """Return a body that the last step pressed against a fixed one, or -1.

    Without a fixed body to press on nothing can jam, however slowly the solver converges.
    """
    for row in range(solver.counts[CONTACT_COUNT]):
        other = solver.pairs[row, 1]
        if other < len(solver.poses) and solver.mobility[other, 0] == 0 and solver.contacts[row, NORMAL_IMPULSE] > 0:
            return solver.pairs[row, 0]
    return -1


@kernel
def push_particles(
    solver: SolverState, pusher: Floats, shift: Floats, poses: Floats, physics: Physics, step_length: float
) -> Ints:
    """Simulate one straight push in every particle. In each, the push stops early if a body jams.

    Args:
        solver: The bodies and the pusher, used as working memory.
        pusher: `(points, 2)`: the pusher's points at the start, in m, in the frame of `poses`.
        shift: `(2,)`: the pusher's whole translation, in m.
        poses: `(particles, bodies, 3)`. Updated to where the push leaves the bodies.
        physics: The frictions and pressures of each particle.
        step_length: The solver's fine step, in m.

    Returns:
        `(particles,)`: a body that jammed against a fixed one, or -1.
    """
    length = np.sqrt(shift[0] ** 2 + shift[1] ** 2)
    dx = shift[0] / (length + 1e-12)
    dy = shift[1] / (length + 1e-12)
    jammed = np.full(len(poses), -1)
    for particle in range(len(poses)):
        load_particle(solver, poses[particle], physics, particle)
        set_pusher(solver, pusher, 0.0, 0.0)
        remaining = length
        wanted = 3 * step_length
        frictions = (physics.pusher_friction[particle], physics.body_friction)
        while remaining > 1e-9 and jammed[particle] < 0:
            taken, wanted, penetration = advance_pusher(solver, dx, dy, wanted, remaining, step_length, frictions)
            remaining -= taken
            if penetration > _JAMMED_PUSH_DEPTHS * JAM_DEPTH:
                jammed[particle] = _pressed_on_fixture(solver)
        store_particle(solver, poses[particle])
    return jammed


@kernel
def buried_bodies(solver: SolverState, pusher: Floats, poses: Floats, physics: Physics, depth: float) -> Ints:
    """Find the movable bodies that the pusher overlaps where it stands.

    Args:
        solver: The bodies and the pusher, used as working memory.
        pusher: `(points, 2)`: the pusher's points, in m, in the frame of `poses`.
        poses: `(particles, bodies, 3)`.
        physics: The frictions and pressures of each particle.
        depth: The overlap that is tolerated, in m.

    Returns:
        `(particles,)`: a body that is overlapped by more than `depth`, or -1.
    """
    buried = np.full(len(poses), -1)
    set_pusher(solver, pusher, 0.0, 0.0)
    for particle in range(len(poses)):
        load_particle(solver, poses[particle], physics, particle)
        for row in range(gather_contacts(solver, 0.0, 0.0, 0.0)):
            if solver.pairs[row, 1] >= len(solver.poses) and solver.contacts[row, GAP] < -depth:
                buried[particle] = solver.pairs[row, 0]
    return buried


def model_error(before: Floats, after: Floats, bounding_radii: Floats | float) -> Floats:
    """Return the noise to add to a push's predicted end, for what the model leaves out.

    A push above the surface shifts the pressure forward, which matters the more the object turns.

    Args:
        before: `(..., 3)`: poses before the push.
        after: `(..., 3)`: the predicted poses after it.
        bounding_radii: The objects' bounding radii in m, which broadcast against `(...)`.

    Returns:
        `(..., 3)`: standard deviations of x and y in m, and of yaw in rad.
    """
    slid = np.linalg.norm((after - before)[..., :2], axis=-1)
    turned = np.abs((after - before)[..., 2])
    error = _ERROR_PER_SLIDE * slid + _ERROR_PER_TURN * np.minimum(turned * bounding_radii, slid)
    return np.stack([error, error, error / bounding_radii], axis=-1)


def push_body(
    core: tuple[Floats, float],
    ratio: float,
    pose: ArrayLike,
    pusher: Outlines,
    shift: ArrayLike,
    friction: float,
) -> Floats:
    """Simulate a straight push on one rounded polygon, in very fine steps.

    Args:
        core: The polygon's `(corners, 2)` about its centre of friction, and the radius that rounds it, in m.
        ratio: Its limit-surface ratio, in m.
        pose: `[x, y, yaw]` of its centre of friction before the push.
        pusher: The pusher's outlines at the start, in the same frame as `pose`.
        shift: `[x, y]`: the pusher's whole translation, in m.
        friction: The friction coefficient between the pusher and the polygon.

    Returns:
        `[x, y, yaw]` of the centre of friction after the push.
    """
    body = pack_outlines([core], [(-1e3, 1e3)])  # So tall that every part of the pusher meets it.
    solver = make_solver_state(body, pusher, weights=[1.0])
    poses = floats(pose).reshape(1, 1, 3)
    physics = Physics(ratios=floats([[ratio]]), pusher_friction=floats([friction]), body_friction=0.0)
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
    """Predict where a flat object ends up after a round tip pushes it slowly along a straight line.

    Args:
        outline: Corners `[[x, y], ...]` in the object's frame, in m, in either winding.
        pose: The object's `[x, y, yaw]` before the push, in m and rad.
        tip_start: The tip's centre `[x, y]` before the push, in the same frame as `pose`.
        tip_end: The tip's centre after the push.
        tip_radius: The tip's radius in m, or 0 for a point.
        friction: The friction coefficient between tip and object. That of the surface plays no part.
        ratio: The limit surface's torque-to-force ratio in m. By default it is that of uniform pressure.

    Returns:
        The object's `(x, y, yaw)` after the push.

    Raises:
        InputError: If an argument is malformed or out of range. The message names it.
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

    # The solver works about the centre of friction, which is taken to be the centroid.
    centre = np.array([*polygon.centroid.coords[0], 0.0])
    points = corners(polygon) - centre[:2]
    tip = pack_outlines([(start[None], max(tip_radius, 1e-6))], [(0.0, 1.0)])
    before = compose(finite("pose", pose, (3,)), centre)
    after = push_body((points, 0.0), ratio or uniform_ratio(points), before, tip, end - start, friction)
    return as_pose(compose(after, -centre))
