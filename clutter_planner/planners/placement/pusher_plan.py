"""Turns the free pusher's pushes into the steps of a plan.

The pusher's configuration is `[x, y, z, yaw]` in the base frame, where z is the height of its underside.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ...actions.common.chain_pushes import moved_bodies
from ...mechanics.pushing.chains import STATION
from ...mechanics.pushing.toppling import quasi_static_share
from ...robot.gripper.free_pusher import PUSHER, PUSHER_HEIGHTS, PUSHER_SIZE, glide
from ...robot.motion.speeds import PUSH_SPEED
from ...support.arrays import Floats, floats
from ...world.geometry.poses import as_pose, transform_points, wrap_angle
from ...world.plan.plan import Motion, Sketch, Step
from ..trajectory.build import SKETCHED_SAMPLES
from .means_end import CheckedPush
from .tabletop import PUSH_DIRECTIONS, Tabletop


@dataclass(frozen=True)
class _Tuning:
    """How the pusher travels between its pushes."""

    free_speed: float = 0.5
    """m/s while it touches nothing."""
    headroom: float = 0.01
    """m by which it passes over the tallest body."""
    ceiling_gap: float = 0.002
    """m by which it passes under a ceiling."""
    retreat: float = 0.003
    """m that it backs away after a push, so that it does not rub the object as it rises."""
    swept_poses: int = 12
    """How many poses along a line make up the area that is checked for obstacles."""


_TUNING = _Tuning()

_PLANAR = [0, 1, 3]
"""The entries of a configuration that make up its `[x, y, yaw]`."""


class _Line(NamedTuple):
    """A straight motion of the pusher between two configurations."""

    kind: str
    start: Floats
    end: Floats


def pusher_steps(
    table: Tabletop, particles: Floats, pushes: Sequence[CheckedPush], region: Floats, speed: float
) -> list[Step] | None:
    """Return a timed step for each push, or None if something stands in the pusher's way to or from one.

    Args:
        table: The surface that the pushes were found on.
        particles: `(particles, bodies, 3)` poses before the first push, the likeliest first.
        pushes: The pushes, in the order of execution.
        region: `(corners, 2)` outline in the base frame of the space being cleared, for the sketches.
        speed: The factor by which every motion is slowed.
    """
    cruising_height = _cruising_height(table)
    push_speed = PUSH_SPEED * quasi_static_share(table.simulator.surface.friction)
    steps = []
    here = None
    for push in pushes:
        lines = _lines(table, push, here, cruising_height)
        if any(_is_obstructed(table, line) for line in lines if line.kind == "goto"):
            return None
        motions = tuple(
            Motion(kind, "arm", glide(start, end, speed * (_TUNING.free_speed if kind == "goto" else push_speed)))
            for kind, start, end in lines
        )
        pushing = next(line for line in lines if line.kind == "push")
        steps.append(_step(table, particles, push, pushing, motions, region))
        here = lines[-1].end
        particles = push.after
    return steps


def _lines(table: Tabletop, push: CheckedPush, here: Floats | None, cruising_height: float) -> list[_Line]:
    """Return the lines that take the pusher over from `here`, if it is anywhere yet, down, through a push, and up."""
    x, y, yaw = push.traced.start
    if here is not None:
        yaw = here[3] + wrap_angle(yaw - here[3], np.pi)  # Either face can push, so it turns the least that it can.
    pushing_height = table.simulator.surface.height + PUSHER_HEIGHTS[0]
    along = floats([*PUSH_DIRECTIONS[push.traced.direction], 0.0, 0.0])
    up = floats([0, 0, cruising_height - pushing_height, 0])
    start = floats([x, y, pushing_height, yaw])
    end = start + push.stations * STATION * along
    backed_off = end - _TUNING.retreat * along

    approach = [] if here is None else [_Line("goto", here, start + up)]
    return [
        *approach,
        _Line("goto", start + up, start),
        _Line("push", start, end),
        _Line("retreat", end, backed_off),
        _Line("goto", backed_off, backed_off + up),
    ]


def _step(
    table: Tabletop, particles: Floats, push: CheckedPush, line: _Line, motions: tuple[Motion, ...], region: Floats
) -> Step:
    """Return the step for a push along `line` that starts from `particles`."""
    layout = table.layout
    body = push.traced.body
    names = [item.name for item in layout.scene.objects]
    before = layout.shape_poses(particles[:SKETCHED_SAMPLES])
    after = layout.shape_poses(push.after[:SKETCHED_SAMPLES])
    sketch = Sketch(
        before={name: before[:, index] for index, name in enumerate(names) if name in layout.scene.poses},
        after=after[:, body],
        hands=tuple((transform_points(q[_PLANAR], PUSHER.points),) for q in (line.start, line.end)),
        negative_goal_region=(region,),
    )
    also_moves = tuple(names[index] for index in moved_bodies(particles, push.after) if index != body)
    return Step("push", names[body], motions, as_pose(after[0, body]), sketch, also_moves)


def _cruising_height(table: Tabletop) -> float:
    """Return the z at which the pusher travels: over every object and obstacle, but under a ceiling if there is one."""
    surface = table.simulator.surface
    heights = table.layout.outlines.heights
    present = table.simulator.bodies_between(0.0, np.inf)
    over_everything = float(heights[present, 1].max() + _TUNING.headroom)
    middle = surface.center if surface.outline is None else surface.polygon.representative_point().coords[0]
    if ceiling := table.layout.scene.ceiling_over((*middle, surface.height + PUSHER_HEIGHTS[1])):
        return min(over_everything, float(ceiling.bounds[0, 2] - PUSHER_SIZE[2] - _TUNING.ceiling_gap))
    return over_everything


def _is_obstructed(table: Tabletop, line: _Line) -> bool:
    """Return whether the pusher meets a fixture along a line or, if that is level, an object where the scene has it."""
    scene = table.layout.scene
    lowest, highest = sorted((line.start[2], line.end[2]))
    poses = np.linspace(line.start, line.end, _TUNING.swept_poses)[:, None, _PLANAR]
    swept = shapely.multipoints(transform_points(poses, PUSHER.points).reshape(-1, 2)).convex_hull

    solids = [(box.polygon, box.bounds[:, 2]) for box in scene.fixtures]
    if lowest == highest:
        for index, item in enumerate(scene.objects):
            if item.standing:
                solids.append((item.footprint(), floats(scene.heights(index))))
    return any(
        bottom < highest + PUSHER_SIZE[2] and top > lowest and swept.intersects(polygon)
        for polygon, (bottom, top) in solids
    )
