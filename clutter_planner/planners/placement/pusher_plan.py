"""Turns the free pusher's pushes into a plan."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from ...actions.common.chain_pushes import stirred
from ...mechanics.pushing.chains import STATION
from ...mechanics.pushing.toppling import quasi_static_share
from ...robot.gripper.free_pusher import PUSHER, PUSHER_HEIGHTS, PUSHER_SIZE, glide
from ...robot.motion.speeds import PUSH_SPEED
from ...support.arrays import Floats, floats
from ...world.geometry.poses import as_pose, transform_points, wrap_angle
from ...world.plan.plan import Motion, Sketch, Step
from ..trajectory.build import SKETCHED_SAMPLES
from .means_end import Push
from .tabletop import HEADINGS, Tabletop

_FREE_SPEED = 0.5
_HEADROOM = 0.01
_RETREAT = 0.003


def pusher_steps(
    table: Tabletop, particles: Floats, pushes: Sequence[Push], region: Floats, speed: float
) -> list[Step] | None:
    """None if an obstacle stands in the pusher's way between two pushes."""
    layout = table.layout
    surface = table.simulator.surface
    steps = []
    names = [item.name for item in layout.scene.objects]
    low = surface.height + PUSHER_HEIGHTS[0]
    high = _cruising_height(table)
    here = None
    slow = PUSH_SPEED * quasi_static_share(surface.friction)
    for push in pushes:
        traced = push.traced
        heading = floats([*HEADINGS[push.traced.direction], 0.0, 0.0])
        start = floats([*traced.start[:2], low, traced.start[2]])
        start[3] = start[3] if here is None else here[3] + wrap_angle(start[3] - here[3], np.pi)
        end = start + push.stations * STATION * heading
        up = floats([0, 0, high - low, 0])
        back = end - _RETREAT * heading
        way = [*([] if here is None else [here]), start + up, start, end, back, back + up]
        kinds = ["goto"] * (len(way) - 4) + ["push", "retreat", "goto"]
        if any(_is_barred(table, a, b) for kind, (a, b) in zip(kinds, pairwise(way), strict=True) if kind == "goto"):
            return None
        motions = [
            Motion(kind, "arm", glide(a, b, speed * (_FREE_SPEED if kind == "goto" else slow)))
            for kind, (a, b) in zip(kinds, pairwise(way), strict=True)
        ]
        before, after = (layout.shape_poses(poses[:SKETCHED_SAMPLES]) for poses in (particles, push.after))
        moved = stirred(particles, push.after)
        sketch = Sketch(
            {name: before[:, i] for i, name in enumerate(names) if name in layout.scene.poses},
            after[:, traced.body],
            tuple((transform_points(pose[[0, 1, 3]], PUSHER.points),) for pose in (start, end)),
            negative_goal_region=(region,),
        )
        others = tuple(names[index] for index in moved if index != traced.body)
        steps.append(Step("push", names[traced.body], tuple(motions), as_pose(after[0, traced.body]), sketch, others))
        here = way[-1]
        particles = push.after
    return steps


def _cruising_height(table: Tabletop) -> float:
    """Over every object, and over the obstacles too unless there is a ceiling."""
    surface = table.simulator.surface
    heights = table.layout.outlines.heights
    present = table.simulator.between(0.0, np.inf)
    over_everything = float(heights[present, 1].max() + _HEADROOM)
    if ceiling := table.layout.scene.ceiling_over((*surface.center, surface.height + PUSHER_HEIGHTS[1])):
        return min(over_everything, float(ceiling.bounds[0, 2] - PUSHER_SIZE[2] - 0.002))
    return over_everything


def _is_barred(table: Tabletop, start: Floats, end: Floats) -> bool:
    scene = table.layout.scene
    bottom, top = sorted((start[2], end[2]))
    poses = np.linspace(start, end, 12)[:, None, [0, 1, 3]]
    swept = shapely.multipoints(transform_points(poses, PUSHER.points).reshape(-1, 2)).convex_hull
    solids = [(box.polygon, box.bounds[:, 2]) for box in scene.fixtures]
    if bottom == top:
        solids += [
            (item.footprint(), floats(scene.heights(i))) for i, item in enumerate(scene.objects) if item.standing
        ]
    return any(
        low < top + PUSHER_SIZE[2] and high > bottom and swept.intersects(shape) for shape, (low, high) in solids
    )
