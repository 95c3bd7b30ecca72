"""Closing the fingers on an object, and the one test of whether the grasp holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.jit import inner_kernel, kernel
from ..support.threads import in_parts
from ..world.geometry.shapes import Shape
from .pushing.contacts import GAP, NORMAL_PUSH, NX, NY, SHIFT_X, SHIFT_Y
from .pushing.rollouts import JAM_DEPTH, Physics, load_particle, store_particle
from .pushing.solver import SolverState, gather_contacts, set_pusher, take_step, try_step

FINGER_STEP = 0.0035
_LONGEST_JUMP = 14.0
_STRIDE = 4


MAX_OFF_CENTRE = 0.025
"""m. An object that is pinched from above farther than this from its centre of mass swings in the fingers."""
_MAX_ROUND_OFF_CENTRE = 0.015
"""m. The same for a round object between uneven fingertips, as measured in MuJoCo."""
_PARTICLES_FOR_A_THREAD = 48
"""Fewer take less time than handing them to another thread."""


class Fingers(NamedTuple):
    """How a hand's outline closes, in its own frame: x forward, y across the fingers."""

    path: Floats
    """(frames, points, 2): the outline's points, no more than FINGER_STEP apart from frame to frame."""
    sides: Ints
    """For each part: 1 on a left finger, -1 on a right one, else 0."""
    grasp_line: float
    """A grasp holds only if the object's centre is behind this x."""


@inner_kernel
def _aim_fingers(solver: SolverState, fingers: Fingers, frame: int, stalled_side: int) -> None:
    bodies = len(solver.poses)
    first = solver.first
    for part in range(len(fingers.sides)):
        for i in range(first[bodies + part], first[bodies + part + 1]):
            for axis in range(2):
                wanted = fingers.path[frame, i - first[bodies], axis] - solver.points[i, axis]
                solver.shifts[i, axis] = wanted if fingers.sides[part] != stalled_side else 0.0


@inner_kernel
def _one_side_pushes(solver: SolverState, sides: Ints, body: int) -> bool:
    """Whether fingers of just one side push, and push that body alone."""
    bodies = len(solver.poses)
    side = 0
    for row in range(solver.tally[0]):
        part = solver.pairs[row, 1] - bodies
        if solver.contacts[row, NORMAL_PUSH] > 0:
            if solver.pairs[row, 0] != body or part < 0 or sides[part] * side < 0:
                return False
            side = sides[part] or side
    return side != 0


@inner_kernel
def close_fingers(solver: SolverState, fingers: Fingers, body: int, friction: float, body_friction: float) -> int:
    """Closes each side until it stalls. Returns the frame at which both stall on `body` itself, or -1."""
    bodies = len(solver.poses)
    path = fingers.path
    sides = fingers.sides
    frame = 0
    stalled_side = 0
    touching = False
    careful_until = 0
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
                speed = max(dx * contact[NX] + dy * contact[NY], 0.0) + 0.25 * np.sqrt(dx * dx + dy * dy)
                jump = min(jump, contact[GAP] / speed) if speed > 1e-9 else jump
        elif frame >= careful_until and frame + _STRIDE < len(path):
            # A wide hand slides the object a long way, with one side, before the other side meets it.
            _aim_fingers(solver, fingers, frame + _STRIDE, stalled_side)
            left_over = try_step(solver, _STRIDE * FINGER_STEP / 2, friction, body_friction)
            if left_over <= JAM_DEPTH and _one_side_pushes(solver, sides, body):
                take_step(solver)
                frame += _STRIDE
                continue
            careful_until = frame + 2 * _STRIDE
        frame = min(frame + max(int(jump), 1), len(path) - 1)
        _aim_fingers(solver, fingers, frame, stalled_side)
        left_over = try_step(solver, FINGER_STEP / 2, friction, body_friction)
        take_step(solver)
        touching = False
        for row in range(solver.tally[0]):
            part = solver.pairs[row, 1] - bodies
            touching |= part >= 0 and sides[part] != 0 and solver.contacts[row, NORMAL_PUSH] > 0
        if left_over <= JAM_DEPTH:
            continue
        left = 0.0
        right = 0.0
        other = 0.0
        for row in range(solver.tally[0]):
            a = solver.pairs[row, 0]
            b = solver.pairs[row, 1]
            push = solver.contacts[row, NORMAL_PUSH]
            if a != body or b < bodies:
                other += push
            elif sides[b - bodies] > 0:
                left += push
            elif sides[b - bodies] < 0:
                right += push
        if other > 0.2 * max(left, right):
            return -1
        if min(left, right) > 0.05 * max(left, right):
            return frame if solver.poses[body, 0] < fingers.grasp_line else -1
        if stalled_side == 0:
            stalled_side = 1 if left > right else -1  # Wedged against the palm: the other side goes on.
    return -1


@kernel
def _close_in_particles(solver: SolverState, fingers: Fingers, body: int, poses: Floats, physics: Physics) -> Ints:
    """`close_fingers` in every world, updating `poses`, which are in the hand's frame."""
    held = np.zeros(len(poses), np.int64)
    for particle in range(len(poses)):
        load_particle(solver, poses[particle], physics.ratios[particle])
        held[particle] = close_fingers(solver, fingers, body, physics.pusher_friction[particle], physics.body_friction)
        store_particle(solver, poses[particle])
    return held


@dataclass(frozen=True, eq=False)
class GraspZone:
    """Where in a hand an object can be held. Poses are `(..., 3)`, of its centre of mass in the hand's planar frame."""

    fingers: Fingers
    pinches: bool = False
    """Whether the fingertips alone hold the object, as they do from above."""
    uneven: bool = False
    """Whether the fingertips are at different heights, as a thumb and two fingers are when the hand is pitched."""

    @property
    def aim(self) -> float:
        """The x at which pinching fingertips meet the object, in metres."""
        return self.fingers.grasp_line - MAX_OFF_CENTRE

    def stays_planar(self, shape: Shape, poses: Floats) -> Bools:
        """Return whether an object at these poses stays upright as the fingers close, as the planar model assumes.

        Uneven fingertips tilt a round object that is off centre, where level ones would centre it.
        """
        if shape.symmetry_angle or not self.uneven:
            return np.ones(poses.shape[:-1], bool)
        return np.abs(poses[..., 0] - self.aim) < _MAX_ROUND_OFF_CENTRE

    def can_lift(self, poses: Floats) -> Bools:
        """Return whether fingers that have stalled on an object at these poses keep hold of it as it is lifted."""
        if self.pinches:
            return np.abs(poses[..., 0] - self.aim) < MAX_OFF_CENTRE
        return poses[..., 0] < self.fingers.grasp_line


def try_grasp(solver: SolverState, zone: GraspZone, shape: Shape, body: int, poses: Floats, physics: Physics) -> Ints:
    """Close the fingers on one body in every particle, and test whether the grasp holds.

    This is the planner's only grasp test: the actions, the chain pushes and the rollouts all call it.

    Args:
        solver: The bodies, with the open hand's outline as the pusher.
        zone: The hand's fingers, and where they can hold an object.
        shape: The shape of the body to grasp.
        body: Its index among the solver's bodies.
        poses: `(particles, bodies, 3)` in the hand's planar frame. Updated to where the fingers leave the bodies.
        physics: The frictions and pressures of each particle.

    Returns:
        `(particles,)`: the frame of `zone.fingers.path` at which the fingers stall, or -1 where the grasp fails.
    """

    def close(rows: slice) -> Ints:
        return _close_in_particles(solver.copy(), zone.fingers, body, poses[rows], physics.select(rows))

    upright = zone.stays_planar(shape, poses[:, body])
    frames = np.concatenate(in_parts(close, len(poses), _PARTICLES_FOR_A_THREAD))
    return np.where(upright & zone.can_lift(poses[:, body]), frames, -1)
