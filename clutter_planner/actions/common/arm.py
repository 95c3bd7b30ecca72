"""Puts the arm behind a hand's straight moves, and finds the space that it takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...robot.collision.clearance import Checker, make_checker, obstacles_from, spheres_near
from ...robot.collision.edges import waypoints_are_free
from ...robot.gripper.preshapes import Preshape
from ...robot.kinematics.ik import follow_line, solve_ik
from ...support.arrays import Floats, floats
from ...support.released import keeps_released_names
from ...world.geometry.volumes import EMPTY, Volume, contact_risks, make_volume, sliced_volume
from ..context import PlanningContext
from ..interface import IMPOSSIBLE, Request

RETREAT = 0.02
"""m. How far the hand backs away from an object that it has pushed or set down, before it moves freely."""
_BAND = 0.04
_VOLUME_STRIDE = 6


@dataclass(frozen=True, eq=False)
class ArmMotion:
    paths: list[Floats]
    volume: Volume
    risks: Floats
    """Those of the hand and the arm together."""


@keeps_released_names
def follow_hand(
    request: Request,
    preshape: Preshape,
    pose: Floats,
    surface_height: float,
    shifts: Sequence[Sequence[float]],
    hand_risks: Floats,
    object_ends: tuple[Volume, Volume] = (EMPTY, EMPTY),
    near: Floats | None = None,
    above: float = 0.0,
) -> ArmMotion | None:
    """One path for each of the hand's `shifts` from `pose`, with the elbow where it disturbs the least.

    The arm keeps clear of `object_ends`, the object's own volumes at the start and at the end.
    With `near`, configurations close to that one are tried first. The hand starts `above` its height.
    """
    context = request.context
    chain = request.context.robot.chain
    seeds = context.robot.reach(preshape, surface_height).seeds(pose)
    if near is not None:
        seeds = seeds[np.argsort(np.abs(seeds - near)[:, 1:].sum(axis=1), kind="stable")]
    starts, solved = solve_ik(chain, preshape.hand_pose(pose, surface_height + above), seeds)
    floor = float(request.cost(hand_risks))
    best = None
    best_cost = IMPOSSIBLE
    for start in starts[solved]:
        paths = _lines(context.bare_checker(preshape.closure), start, shifts)
        if paths is None:
            continue
        whole = np.concatenate(paths)
        ends = zip((whole[:1], whole[-1:]), object_ends, strict=True)
        if any(_arm_meets(context, q, own) for q, own in ends):
            continue
        volume = arm_volume(context, np.concatenate([whole[::_VOLUME_STRIDE], whole[-1:]]))
        risks = np.maximum(hand_risks, np.append(context.risks(volume)[0, :-1], 0.0))
        cost = float(request.cost(risks))
        if cost < best_cost:
            best = ArmMotion(paths, volume, risks)
            best_cost = cost
        if cost < floor + 0.1:
            break
    return best


def _lines(checker: Checker, start: Floats, shifts: Sequence[Sequence[float]]) -> list[Floats] | None:
    paths = []
    for shift in shifts:
        path, complete = follow_line(checker.chain, start, floats(shift))
        if not complete or not waypoints_are_free(checker, path):
            return None
        paths.append(path)
        start = path[-1]
    return paths


def _arm_meets(context: PlanningContext, q: Floats, own: Volume) -> bool:
    if not len(own.owner):
        return False
    risk = contact_risks(arm_volume(context, q), own, context.fixed_column).max()
    return bool(risk > context.risk_budget.blocking_risk)


def arm_volume(context: PlanningContext, path: Floats) -> Volume:
    """What the arm, without the hand, sweeps at the objects' heights: a hull for each level slice."""
    checker = context.remember(("checker", "clutter heights"), lambda: _clutter_checker(context))
    spheres = spheres_near(checker, path, path.shape[1])
    return sliced_volume(spheres, _BAND, float(checker.obstacles.boxes[:, 5].max())) if len(spheres) else EMPTY


def _clutter_checker(context: PlanningContext) -> Checker:
    scene = context.scene
    robot = context.robot
    tallest = max(item.shape.height for item in scene.objects)
    slabs = context.fixtures.select(slice(len(scene.surfaces)))
    heights = [(surface.height, surface.height + tallest) for surface in scene.surfaces]
    layers = make_volume(slabs.mean + 0.1, heights)
    return make_checker(robot.chain, robot.collision_models.empty_handed(robot.rest_closure), obstacles_from(layers))
