"""Straight pushes and closing fingers, over batches of worlds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats, Ints, floats
from ..support.errors import InputError
from ..support.jit import inner_kernel, kernel
from ..world.checks import check_metres, finite
from ..world.outlines import Outlines, pack_outlines
from ..world.polygons import corners, simple_polygon
from ..world.poses import Pose, as_pose, compose
from .contacts import GAP, NORMAL_PUSH, NX, NY, SHIFT_X, SHIFT_Y
from .limit_surface import uniform_ratio
from .stepping import Stage, gather_contacts, glide, make_stage, set_body, set_pusher, take_step, try_step

STEP = 0.002
FINGER_STEP = 0.0035
JAM_DEPTH = 0.0006
_LONGEST_JUMP = 14.0
_STRIDE = 4
_FINE_STEP = 0.00005


class Fingers(NamedTuple):
    """How a hand's outline closes, in its own frame: x forward, y across the fingers."""

    path: Floats
    """(frames, points, 2): the outline's points, no more than FINGER_STEP apart from frame to frame."""
    sides: Ints
    """For each part: 1 on a left finger, -1 on a right one, else 0."""
    grasp_line: float
    """A grasp holds only if the object's centre is behind this x."""


class Physics(NamedTuple):
    """What is drawn anew for each world."""

    ratios: Floats
    """(worlds, bodies) limit-surface ratios."""
    pusher_friction: Floats
    body_friction: float

    def select(self, worlds: slice | Ints) -> "Physics":
        return Physics(self.ratios[worlds], self.pusher_friction[worlds], self.body_friction)


@inner_kernel
def load_world(stage: Stage, poses: Floats, ratios: Floats) -> None:
    for body in range(len(poses)):
        set_body(stage, body, poses[body, 0], poses[body, 1], poses[body, 2])
        stage.mobility[body, 1] = stage.mobility[body, 0] / ratios[body] ** 2
        stage.awake[body] = False


@inner_kernel
def _store_world(stage: Stage, poses: Floats) -> None:
    for body in range(len(poses)):
        for axis in range(3):
            poses[body, axis] = stage.poses[body, axis]


@inner_kernel
def _pressed_on_fixture(stage: Stage) -> int:
    """Without a fixed body to press on nothing can jam, however slowly the solver converges."""
    for row in range(stage.tally[0]):
        other = stage.pairs[row, 1]
        if other < len(stage.poses) and stage.mobility[other, 0] == 0 and stage.contacts[row, NORMAL_PUSH] > 0:
            return stage.pairs[row, 0]
    return -1


@kernel
def push_worlds(
    stage: Stage, pusher: Floats, shift: Floats, poses: Floats, physics: Physics, step_length: float
) -> Ints:
    """Moves the pusher's points by `shift` in every world, updating `poses`.

    Returns for each world a body that jammed, or -1.
    """
    length = np.sqrt(shift[0] ** 2 + shift[1] ** 2)
    dx, dy = shift[0] / (length + 1e-12), shift[1] / (length + 1e-12)
    jammed = np.full(len(poses), -1)
    for world in range(len(poses)):
        load_world(stage, poses[world], physics.ratios[world])
        set_pusher(stage, pusher, 0.0, 0.0)
        room, wanted, frictions = length, 3 * step_length, (physics.pusher_friction[world], physics.body_friction)
        while room > 1e-9 and jammed[world] < 0:
            taken, wanted, left = glide(stage, dx, dy, wanted, room, step_length, frictions)
            room -= taken
            if left > 3 * JAM_DEPTH:
                jammed[world] = _pressed_on_fixture(stage)
        _store_world(stage, poses[world])
    return jammed


@kernel
def buried_bodies(stage: Stage, pusher: Floats, poses: Floats, physics: Physics, depth: float) -> Ints:
    """For each world, a body that the pusher at rest overlaps by more than `depth`, or -1."""
    buried = np.full(len(poses), -1)
    set_pusher(stage, pusher, 0.0, 0.0)
    for world in range(len(poses)):
        load_world(stage, poses[world], physics.ratios[world])
        for row in range(gather_contacts(stage, 0.0, 0.0, 0.0)):
            if stage.pairs[row, 1] >= len(stage.poses) and stage.contacts[row, GAP] < -depth:
                buried[world] = stage.pairs[row, 0]
    return buried


@inner_kernel
def _aim_fingers(stage: Stage, fingers: Fingers, frame: int, stalled_side: int) -> None:
    bodies, first = len(stage.poses), stage.first
    for part in range(len(fingers.sides)):
        for i in range(first[bodies + part], first[bodies + part + 1]):
            for axis in range(2):
                wanted = fingers.path[frame, i - first[bodies], axis] - stage.points[i, axis]
                stage.shifts[i, axis] = wanted if fingers.sides[part] != stalled_side else 0.0


@inner_kernel
def _one_side_pushes(stage: Stage, sides: Ints, body: int) -> bool:
    """Whether fingers of just one side push, and push that body alone."""
    bodies, side = len(stage.poses), 0
    for row in range(stage.tally[0]):
        part = stage.pairs[row, 1] - bodies
        if stage.contacts[row, NORMAL_PUSH] > 0:
            if stage.pairs[row, 0] != body or part < 0 or sides[part] * side < 0:
                return False
            side = sides[part] or side
    return side != 0


@inner_kernel
def close_fingers(stage: Stage, fingers: Fingers, body: int, friction: float, body_friction: float) -> int:
    """Closes each side until it stalls. Returns the frame at which both stall on `body` itself, or -1."""
    bodies, path, sides = len(stage.poses), fingers.path, fingers.sides
    frame, stalled_side, touching, careful_until = 0, 0, False, 0
    set_pusher(stage, path[0], 0.0, 0.0)
    while frame < len(path) - 1:
        jump = 1.0
        if not touching:  # In free space, go straight to the next possible touch.
            _aim_fingers(stage, fingers, frame + 1, stalled_side)
            jump = _LONGEST_JUMP
            for row in range(gather_contacts(stage, jump * FINGER_STEP, 0.0, 0.0)):
                contact = stage.contacts[row]
                dx, dy = contact[SHIFT_X], contact[SHIFT_Y]
                # The fingers turn as they go, so what now moves past the object may soon move into it.
                speed = max(dx * contact[NX] + dy * contact[NY], 0.0) + 0.25 * np.sqrt(dx * dx + dy * dy)
                jump = min(jump, contact[GAP] / speed) if speed > 1e-9 else jump
        elif frame >= careful_until and frame + _STRIDE < len(path):
            # A wide hand slides the object a long way, with one side, before the other side meets it.
            _aim_fingers(stage, fingers, frame + _STRIDE, stalled_side)
            left_over = try_step(stage, _STRIDE * FINGER_STEP / 2, friction, body_friction)
            if left_over <= JAM_DEPTH and _one_side_pushes(stage, sides, body):
                take_step(stage)
                frame += _STRIDE
                continue
            careful_until = frame + 2 * _STRIDE
        frame = min(frame + max(int(jump), 1), len(path) - 1)
        _aim_fingers(stage, fingers, frame, stalled_side)
        left_over = try_step(stage, FINGER_STEP / 2, friction, body_friction)
        take_step(stage)
        touching = False
        for row in range(stage.tally[0]):
            part = stage.pairs[row, 1] - bodies
            touching |= part >= 0 and sides[part] != 0 and stage.contacts[row, NORMAL_PUSH] > 0
        if left_over <= JAM_DEPTH:
            continue
        left, right, other = 0.0, 0.0, 0.0
        for row in range(stage.tally[0]):
            a, b, push = stage.pairs[row, 0], stage.pairs[row, 1], stage.contacts[row, NORMAL_PUSH]
            if a != body or b < bodies:
                other += push
            elif sides[b - bodies] > 0:
                left += push
            elif sides[b - bodies] < 0:
                right += push
        if other > 0.2 * max(left, right):
            return -1
        if min(left, right) > 0.05 * max(left, right):
            return frame if stage.poses[body, 0] < fingers.grasp_line else -1
        if stalled_side == 0:
            stalled_side = 1 if left > right else -1  # Wedged against the palm: the other side goes on.
    return -1


@kernel
def grasp_worlds(stage: Stage, fingers: Fingers, body: int, poses: Floats, physics: Physics) -> Ints:
    """`close_fingers` in every world, updating `poses`, which are in the hand's frame."""
    held = np.zeros(len(poses), np.int64)
    for world in range(len(poses)):
        load_world(stage, poses[world], physics.ratios[world])
        held[world] = close_fingers(stage, fingers, body, physics.pusher_friction[world], physics.body_friction)
        _store_world(stage, poses[world])
    return held


def model_error(before: Floats, after: Floats, reaches: Floats | float) -> Floats:
    """Standard deviations of x, y and yaw to add to a push's predicted end, for what the model leaves out.

    A push above the surface shifts the pressure forward, which matters the more the object turns.
    """
    slid, turned = np.linalg.norm((after - before)[..., :2], axis=-1), np.abs((after - before)[..., 2])
    error = 0.006 * slid + 0.1 * np.minimum(turned * reaches, slid)
    return np.stack([error, error, error / reaches], axis=-1)


def push_body(
    core: tuple[Floats, float],
    ratio: float,
    pose: ArrayLike,
    pusher: Outlines,
    shift: ArrayLike,
    friction: float,
) -> Floats:
    """The pose of one rounded polygon's centre of friction after a straight push, in fine steps."""
    stage = make_stage(pack_outlines([core], [(-1e3, 1e3)]), pusher, [1.0])
    poses = floats(pose).reshape(1, 1, 3)
    physics = Physics(floats([[ratio]]), floats([friction]), 0.0)
    push_worlds(stage, pusher.points, floats(shift), poses, physics, _FINE_STEP)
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
    start, end = finite("tip_start", tip_start, (2,)), finite("tip_end", tip_end, (2,))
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
