"""Closing the fingers on an object in the plane, which slides and turns it and its neighbours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.jit import inner_kernel, kernel
from ..support.threads import in_parts
from ..world.geometry.outlines import FAR
from ..world.geometry.shapes import Shape
from .pushing.contacts import GAP, NORMAL_IMPULSE, NX, NY, SHIFT_X, SHIFT_Y
from .pushing.rollouts import JAM_DEPTH, Physics, load_particle, store_particle
from .pushing.solver import CONTACT_COUNT, SolverState, gather_contacts, set_pusher, take_step, try_step

FINGER_STEP = 0.0035
"""m. The farthest that a point of the hand's outline moves from one frame of `Fingers.path` to the next."""
_LONGEST_JUMP = 14.0
"""The most frames that fingers skip while they touch nothing, which bounds how far contacts must be looked for."""
_STRIDE = 4
"""The frames taken in one step while only one side pushes, to save solves on the long slide across a wide hand."""
_TURNING_ALLOWANCE = 0.25
"""The share of a finger's speed that counts as approach in any direction, since the fingers turn as they close."""
_MAX_OTHER_LOAD = 0.2
"""A stall is no grasp if other bodies bear more than this share of the impulse on the more loaded side's fingers."""
_MIN_OPPOSING_LOAD = 0.05
"""Both sides have stalled once the less loaded one bears more than this share of the other's impulse."""

_MAX_ROUND_OFF_CENTRE = 0.015
"""m. Uneven fingertips tilt a round object that is farther than this from between them, as measured in MuJoCo."""
_PARTICLES_FOR_A_THREAD = 48
"""The fewest particles given to a thread. Fewer take less time than handing them over."""

GRAVITY = 9.81
"""m/s²."""
CARRY_ACCELERATION = 1.5
"""m/s². The most that a hand accelerates what it holds, which a grip must bear on top of gravity."""
MISSES = -1
"""The result of `try_grasp` where the fingers do not close on the object."""


class Fingers(NamedTuple):
    """How a hand's outline closes, in its own frame: x forward, y across the fingers."""

    path: Floats
    """`(frames, points, 2)`, m: the outline's points from open to closed, at most `FINGER_STEP` apart per frame."""
    sides: Ints
    """`(parts,)`: 1 for a part of the outline on a left finger, -1 on a right one, else 0."""
    grasp_line: float
    """m. A grasp holds only if the object's centre is behind this x."""


@inner_kernel
def _aim_fingers(solver: SolverState, fingers: Fingers, frame: int, stalled_side: int) -> None:
    """Set the pusher's shifts so that the next step takes it to `frame`, except for the parts on `stalled_side`."""
    bodies = len(solver.poses)
    first = solver.first
    for part in range(len(fingers.sides)):
        for i in range(first[bodies + part], first[bodies + part + 1]):
            for axis in range(2):
                wanted = fingers.path[frame, i - first[bodies], axis] - solver.points[i, axis]
                solver.shifts[i, axis] = wanted if fingers.sides[part] != stalled_side else 0.0


@inner_kernel
def _one_side_pushes(solver: SolverState, sides: Ints, body: int) -> bool:
    """Return whether the fingers of just one side push in the step last solved, and push `body` alone."""
    bodies = len(solver.poses)
    side = 0
    for row in range(solver.counts[CONTACT_COUNT]):
        part = solver.pairs[row, 1] - bodies
        if solver.contacts[row, NORMAL_IMPULSE] > 0:
            if solver.pairs[row, 0] != body or part < 0 or sides[part] * side < 0:
                return False
            side = sides[part] or side
    return side != 0


@inner_kernel
def close_fingers(solver: SolverState, fingers: Fingers, body: int, friction: float, body_friction: float) -> int:
    """Close each side of the hand until it stalls, moving the bodies that the fingers push.

    Args:
        solver: The bodies, placed in the hand's planar frame, with the hand's outline as the pusher.
        fingers: How that outline closes.
        body: The index of the body to grasp.
        friction: The friction coefficient between the hand and a body.
        body_friction: The friction coefficient between two bodies.

    Returns:
        The frame at which both sides stall on `body` itself, with its centre behind the grasp line, or else -1.
    """
    bodies = len(solver.poses)
    path = fingers.path
    sides = fingers.sides
    frame = 0
    stalled_side = 0
    touching = False
    no_stride_until = 0
    set_pusher(solver, path[0], 0.0, 0.0)
    while frame < len(path) - 1:
        jump = 1.0
        if not touching:  # In free space, go straight to the next possible touch.
            _aim_fingers(solver, fingers, frame + 1, stalled_side)
            jump = _LONGEST_JUMP
            for row in range(gather_contacts(solver, jump * FINGER_STEP, 0.0, 0.0)):
                contact = solver.contacts[row]
                dx = contact[SHIFT_X]
                dy = contact[SHIFT_Y]
                # The fingers turn as they go, so what now moves past the object may soon move into it.
                speed = max(dx * contact[NX] + dy * contact[NY], 0.0) + _TURNING_ALLOWANCE * np.sqrt(dx * dx + dy * dy)
                jump = min(jump, contact[GAP] / speed) if speed > 1e-9 else jump
        elif frame >= no_stride_until and frame + _STRIDE < len(path):
            # A wide hand slides the object a long way, with one side, before the other side meets it.
            _aim_fingers(solver, fingers, frame + _STRIDE, stalled_side)
            penetration = try_step(solver, _STRIDE * FINGER_STEP / 2, friction, body_friction)
            if penetration <= JAM_DEPTH and _one_side_pushes(solver, sides, body):
                take_step(solver)
                frame += _STRIDE
                continue
            no_stride_until = frame + 2 * _STRIDE

        frame = min(frame + max(int(jump), 1), len(path) - 1)
        _aim_fingers(solver, fingers, frame, stalled_side)
        penetration = try_step(solver, FINGER_STEP / 2, friction, body_friction)
        take_step(solver)
        touching = False
        for row in range(solver.counts[CONTACT_COUNT]):
            part = solver.pairs[row, 1] - bodies
            touching |= part >= 0 and sides[part] != 0 and solver.contacts[row, NORMAL_IMPULSE] > 0
        if penetration <= JAM_DEPTH:
            continue

        # The fingers have stalled. Which contacts bear the load tells a grasp from a jam.
        left = 0.0
        right = 0.0
        other = 0.0
        for row in range(solver.counts[CONTACT_COUNT]):
            a = solver.pairs[row, 0]
            b = solver.pairs[row, 1]
            impulse = solver.contacts[row, NORMAL_IMPULSE]
            if a != body or b < bodies:
                other += impulse
            elif sides[b - bodies] > 0:
                left += impulse
            elif sides[b - bodies] < 0:
                right += impulse
        if other > _MAX_OTHER_LOAD * max(left, right):
            return -1
        if min(left, right) > _MIN_OPPOSING_LOAD * max(left, right):
            return frame if solver.poses[body, 0] < fingers.grasp_line else -1
        if stalled_side == 0:
            stalled_side = 1 if left > right else -1  # Wedged against the palm: the other side goes on.
    return -1


@kernel
def _close_in_particles(solver: SolverState, fingers: Fingers, body: int, poses: Floats, physics: Physics) -> Ints:
    """Return the result of `close_fingers` in every particle, updating `poses`, which are in the hand's frame."""
    frames = np.zeros(len(poses), np.int64)
    for particle in range(len(poses)):
        load_particle(solver, poses[particle], physics, particle)
        frames[particle] = close_fingers(
            solver, fingers, body, physics.pusher_friction[particle], physics.body_friction
        )
        store_particle(solver, poses[particle])
    return frames


@dataclass(frozen=True, eq=False)
class GraspZone:
    """Where in a hand an object can be held. Poses are `(..., 3)`, of its centre of mass in the hand's planar frame."""

    fingers: Fingers
    """How the hand closes."""
    uneven_aims: tuple[Floats, Floats] | None = None
    """Only where the fingertips are at different heights, as a thumb and two fingers are when the hand is pitched:
    rising widths, and the x at which the fingertips meet an object of each, in metres."""

    def stays_planar(self, shape: Shape, poses: Floats) -> Bools:
        """Return whether an object at these poses stays upright as the fingers close, as the planar model assumes.

        Uneven fingertips tilt a round object that is off centre, where level ones would centre it.
        """
        if shape.symmetry_angle or self.uneven_aims is None:
            return np.ones(poses.shape[:-1], bool)
        return np.abs(poses[..., 0] - np.interp(shape.width, *self.uneven_aims)) < _MAX_ROUND_OFF_CENTRE


def try_grasp(
    solver: SolverState,
    zone: GraspZone,
    shape: Shape,
    body: int,
    poses: Floats,
    physics: Physics,
) -> Ints:
    """Close the fingers on one body in every particle. Whether they then hold it is for `holding.hold` to say.

    The centre of a prism must end behind the grasp line. Any other shape may be held by a part of it.

    Args:
        solver: The bodies, with the open hand's outline as the pusher.
        zone: The hand's fingers, and where they can hold an object.
        shape: The shape of the body to grasp.
        body: Its index among the solver's bodies.
        poses: `(particles, bodies, 3)` in the hand's planar frame. Updated to where the fingers leave the bodies.
        physics: The frictions and pressures of each particle.

    Returns:
        `(particles,)`: the frame of `zone.fingers.path` at which the fingers stall, or else `MISSES`.
    """
    fingers = zone.fingers if shape.is_prism else zone.fingers._replace(grasp_line=FAR)

    def close(rows: slice) -> Ints:
        return _close_in_particles(solver.copy(), fingers, body, poses[rows], physics.select(rows))

    upright = zone.stays_planar(shape, poses[:, body])
    frames = np.concatenate(in_parts(close, len(poses), _PARTICLES_FOR_A_THREAD))
    return np.where(upright, frames, MISSES)
