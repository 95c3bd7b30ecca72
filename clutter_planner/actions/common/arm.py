"""Finds arm paths for a hand's straight moves, and the space that the arm sweeps along them."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import tee
from typing import NamedTuple

import numpy as np

from ...robot.collision.clearance import Checker, make_checker, obstacles_from, spheres_near
from ...robot.collision.edges import is_free, waypoints_are_free
from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import LEAST_ROOM, TopPreshape
from ...robot.kinematics.chain import hand_pose
from ...robot.kinematics.ik import solve_ik
from ...robot.kinematics.leaning import follow_moves
from ...robot.motion.confinement import Confinement
from ...support.arrays import Floats, floats
from ...support.released import keeps_released_names
from ...world.geometry.volumes import EMPTY, HEADING_STEP, Volume, contact_risks, make_volume, sliced_volume, union
from ..context import PlanningContext
from ..interface import IMPOSSIBLE, Request
from .exits import outward_shift, straight_exit

RETREAT = 0.02
"""m. How far the hand backs away from an object that it has pushed or set down, before it moves freely."""


@dataclass(frozen=True)
class _Tuning:
    """How finely the arm's swept volume is found, and when an arm configuration is good enough."""

    slice_thickness: float = 0.04
    """m. Each level slice of the arm becomes one convex piece, so thinner slices fit more tightly and take longer."""
    waypoint_stride: int = 6
    """The volume is taken at every so many waypoints. The hull of each slice fills in between them."""
    surface_surround: float = 0.1
    """m. The arm counts this far beyond the edge of a surface too, since objects may overhang it."""
    swung_seeds: int = 24
    """From how many more configurations IK starts under a ceiling, where the usual high elbow may not fit."""
    swing: float = 0.6
    """rad. The standard deviation of each joint of those from the usual seeds."""
    acceptable_cost: float = 0.1
    """Actions. No more IK solutions are tried once the arm adds less than this to the hand's own cost."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class ArmMotion:
    """The arm's paths for a sequence of straight moves of the hand."""

    paths: list[Floats]
    """One `(waypoints, joints)` path for each straight move."""
    volume: Volume
    """What the arm, without the hand, sweeps at the heights of the objects, and any straight ways in and out."""
    risks: Floats
    """`(objects + 1,)`: the risks of the hand and the arm together."""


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
    loads: tuple[Volume, Volume] = (EMPTY, EMPTY),
) -> ArmMotion | None:
    """Find arm paths that take the hand along straight lines, with the elbow where it disturbs the least.

    Args:
        request: Gives the planning context, and the cost of touching each object.
        preshape: How the hand is held.
        pose: The `[x, y, yaw]` of the preshape's frame at the start, in the base frame.
        surface_height: Of the surface under the hand, in metres in the base frame.
        shifts: The hand's moves, one after the other, each `(dx, dy, dz)` in metres in the base frame.
        hand_risks: `(objects + 1,)` risks of the hand's own motion, to which the arm's are added.
        object_ends: The volumes of what is moved, at the start and at the end. The arm keeps clear of them then.
        near: An arm configuration. Those close to it are tried first.
        above: The metres above the preshape's own height at which the hand starts.
        loads: What the hand holds at the start and at the end, where it is then, for the way out from under a ceiling.

    Returns:
        The cheapest motion found, or None if each is out of reach or hits something that it must not.
    """
    context = request.context
    held = tuple(load.mean.tobytes() + load.heights.tobytes() for load in loads) if request.straight_exits else None
    nearest = None if near is None else near.tobytes()
    key = ("checker", "ways", preshape, pose.tobytes(), surface_height, above, floats(shifts).tobytes(), nearest, held)
    exit_loads = loads if request.straight_exits else None
    # Many requests ask for the same motion, and the ways to make it do not depend on where the objects stand.
    ways = partial(_ways, context, preshape, pose, surface_height, shifts, near, above, exit_loads)
    untouched = context.remember(key, lambda: tee(ways(), 1)[0])

    hand_cost = float(request.cost(hand_risks))
    object_before, object_after = object_ends
    best = None
    best_cost = IMPOSSIBLE
    for way in copy(untouched):
        if way is None:
            if best:
                break
            continue
        first = way.paths[0][:1]
        if _is_shut_off(request, first[0]) or _arm_meets(context, first, object_before):
            continue
        if _arm_meets(context, way.paths[-1][-1:], object_after):
            continue

        # The checker has tested the fixtures already, and more exactly than the volume could.
        arm_risks = np.append(context.risks(way.volume)[0, :-1], 0.0)
        risks = np.maximum(hand_risks, arm_risks)
        cost = float(request.cost(risks))
        if cost < best_cost:
            best = ArmMotion(way.paths, way.volume, risks)
            best_cost = cost
        if cost < hand_cost + _TUNING.acceptable_cost:
            break
    return best


class _Way(NamedTuple):
    """An `ArmMotion` before its risks are known."""

    paths: list[Floats]
    volume: Volume


def _ways(
    context: PlanningContext,
    preshape: Preshape,
    pose: Floats,
    surface_height: float,
    shifts: Sequence[Sequence[float]],
    near: Floats | None,
    above: float,
    exit_loads: tuple[Volume, Volume] | None,
) -> Iterator[_Way | None]:
    """Yield the ways to follow a hand that are clear of the fixtures, with None before those of unusual postures.

    The arguments are those of `follow_hand`. With `exit_loads`, each way needs straight exits for what is held.
    """
    seeds = context.robot.reach(preshape, surface_height).seeds(pose)
    if near is not None:
        distances = np.abs(seeds - near)[:, 1:].sum(axis=1)
        seeds = seeds[np.argsort(distances, kind="stable")]
    # A small arm may hold its hand upright only low down, so its descents are worked out from where they end.
    from_bottom = not context.robot.description.turns_hand_freely and shifts[0][2] < 0 and not any(shifts[0][:2])
    level = surface_height + above + (shifts[0][2] if from_bottom else 0.0)

    checker = context.bare_checker(preshape.closure)
    if isinstance(preshape, TopPreshape) and preshape.skims:
        checker = checker._replace(required_clearance=LEAST_ROOM)

    for start in _postures(context, preshape, preshape.hand_pose(pose, level), seeds):
        if start is None:
            yield None
        elif (paths := _follow_lines(checker, start, shifts, from_bottom)) is not None:
            whole = np.concatenate(paths)
            corridors = _corridors(context, checker, preshape, whole[[0, -1]], exit_loads) if exit_loads else EMPTY
            if corridors is not None:
                yield _Way(paths, union([arm_volume(context, _thinned(whole)), corridors]))


def _thinned(path: Floats) -> Floats:
    return np.concatenate([path[:: _TUNING.waypoint_stride], path[-1:]])


def _corridors(
    context: PlanningContext, checker: Checker, preshape: Preshape, ends: Floats, loads: tuple[Volume, Volume]
) -> Volume | None:
    """Return what robot and load sweep on straight ways out from the `(2, joints)` ends; None if one has none."""
    parts = []
    for q, load in zip(ends, loads, strict=True):
        if (outward := outward_shift(context, q)) is None:
            continue
        if (way := straight_exit(context, checker, q, outward, load.heights[:, 1].max(initial=-np.inf))) is None:
            return None
        frame = hand_pose(checker.chain, q)
        heading = round(np.arctan2(-frame[0, 1], frame[1, 1]) / HEADING_STEP)
        hand = preshape.volume.placed(heading, frame[:2, 3]).raised(frame[2, 3] - preshape.height)
        parts += [way.corridor(union([hand, load])), arm_volume(context, _thinned(way.path))]
    return union(parts)


def arm_volume(context: PlanningContext, path: Floats) -> Volume:
    """Return what the arm, without the hand, sweeps along `(waypoints, joints)` at the heights of the objects.

    The volume has one convex hull for each level slice.
    """
    checker = context.remember(("checker", "clutter heights"), lambda: _clutter_checker(context))
    spheres = spheres_near(checker, path, path.shape[1])
    if not len(spheres):
        return EMPTY
    top = float(checker.obstacles.boxes[:, 5].max())
    return sliced_volume(spheres, _TUNING.slice_thickness, top)


def _postures(context: PlanningContext, preshape: Preshape, hand: Floats, seeds: Floats) -> Iterator[Floats | None]:
    """Yield configurations that put the hand at a `(3, 4)` pose, first those that come from the `seeds`.

    The seeds were chosen with no obstacles about. Under a ceiling, an arm with a joint to spare goes on to postures
    with its elbow swung aside. None comes before each of those, for a caller to stop at once it has enough.
    """
    chain = context.robot.chain
    starts, solved = solve_ik(chain, hand, seeds)
    yield from starts[solved]
    if len(chain.lower) <= 6 or not solved.any() or context.scene.ceiling_over(hand[:, 3]) is None:
        return
    yield None
    swings = np.random.default_rng(0).normal(0.0, _TUNING.swing, (_TUNING.swung_seeds, len(chain.lower)))
    starts, solved = solve_ik(
        chain, hand, (np.resize(starts[solved], swings.shape) + swings).clip(chain.lower, chain.upper)
    )
    checker = context.bare_checker(preshape.closure)
    for start in starts[solved]:
        if is_free(checker, start):
            yield start
            yield None


def _follow_lines(
    checker: Checker, start: Floats, shifts: Sequence[Sequence[float]], from_bottom: bool
) -> list[Floats] | None:
    """Return a path for each shift in turn, or None if one is out of reach or has a waypoint in collision."""
    paths = []
    for path in follow_moves(checker.chain, start, floats(shifts), from_bottom):
        if path is None or not waypoints_are_free(checker, path):
            return None
        paths.append(path)
    return paths


def _is_shut_off(request: Request, q: Floats) -> bool:
    """Return whether a fixture keeps the arm from ever getting to `q`, and if so note it in the context."""
    context = request.context
    robot = context.robot

    def make() -> Confinement:
        model = robot.collision_models.empty_handed(robot.rest_closure)
        return Confinement(robot.chain, model, context.fixed_obstacles, robot.start_configuration(context.scene.start))

    if (barrier := context.remember(("checker", "confinement"), make).barrier(q)) is None:
        return False
    context.barriers.setdefault(request.index, context.scene.fixtures[barrier].name)
    return True


def _arm_meets(context: PlanningContext, path: Floats, objects: Volume) -> bool:
    """Return whether the arm is more likely to touch these objects than the risk budget allows."""
    if not len(objects.owner):
        return False
    risk = contact_risks(arm_volume(context, path), objects, context.fixture_column).max()
    return bool(risk > context.risk_budget.blocking_risk)


def _clutter_checker(context: PlanningContext) -> Checker:
    """Return a checker whose obstacles are the layers in which objects can be: one over each surface."""
    scene = context.scene
    robot = context.robot
    tallest = max(item.elevation + item.shape.height for item in scene.objects)
    slabs = context.fixtures.select(slice(len(scene.slab_blocks)))
    heights = [(surface.height, surface.height + tallest) for surface in scene.surfaces for _ in surface.slab.blocks]
    layers = make_volume(slabs.mean + _TUNING.surface_surround, heights)
    return make_checker(robot.chain, robot.collision_models.empty_handed(robot.rest_closure), obstacles_from(layers))
