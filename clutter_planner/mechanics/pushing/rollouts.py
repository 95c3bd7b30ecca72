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
from .solver import Stage, gather_contacts, glide, make_stage, set_body, set_pusher

STEP = 0.002
JAM_DEPTH = 0.0006
_FINE_STEP = 0.00005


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
def store_world(stage: Stage, poses: Floats) -> None:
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
        store_world(stage, poses[world])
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
