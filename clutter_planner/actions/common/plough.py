"""The push-grasp in a crowd: the outsides of the fingers push the neighbours away as the hand goes in.

Like a shove it is simulated, first in the likeliest world and then in all of them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...mechanics.pushing.chains import STATION
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.poses import relative
from ...world.geometry.volumes import (
    DIRECTIONS,
    HEADING_COUNT,
    HEADING_STEP,
    make_volume,
    support,
    union,
)
from ..context import PlanningContext
from ..interface import RISK_COST, Hold, Move, Option, Request, not_yet
from ..segments import Close, Push, Transit, Travel
from .arm import follow_hand
from .chain_pushes import ChainPushes, PushTool, free_starts, stirred
from .grasp_footprints import UNUSED, GraspFootprints, reachable_footprints
from .grasps import LIFT, close_on, grasp_refusal
from .push_simulator import PushSimulator
from .straight_pushes import push_refusal

PLOUGH_COST = 1.3
"""More than a clean push-grasp with one object to move first."""
LANE_LENGTH = 0.16
_HEADING_STRIDE = 2
_OFFSETS = (-0.012, 0.0, 0.012)
_FINGER_ROOM = 0.014
_POSTURES = 2
_PARTICLES = 32
_STATIONS = 60
_SEATED = 0.008
_MAX_LOST = 0.25
_MOST_TRIED = 8


def plough_options(request: Request) -> Iterator[Option]:
    """Moves that end with the object just off the surface. They need nothing moved before them."""
    if grasp_refusal(request.context.robot, request.context.scene.objects[request.index]):
        return
    yield Option(PLOUGH_COST, not_yet)
    context = request.context
    index = request.index
    particles = np.concatenate([context.likeliest[None], context.particles[1:_PARTICLES]])
    simulator = PushSimulator(context.layout, context.scene.supports[index], len(particles), np.random.default_rng(0))
    ranked = [
        entry for preshape in _preshapes(context, index) for entry in _ranked(context, simulator, index, preshape)
    ]
    ranked.sort(key=lambda entry: entry[0])
    tried: list[int] = []
    for cost, shove, stations in ranked:
        # Neighbouring directions tend to fail together.
        if len(tried) < _MOST_TRIED and tried.count(int(shove.directions[0])) < 2:
            tried.append(int(shove.directions[0]))
            yield Option(PLOUGH_COST + cost, partial(_work_out, context, simulator, particles, shove, stations))


def lane(context: PlanningContext, index: int) -> Floats:
    """The extents, about the object's centre, of the strip that leads up to it between the fingers."""
    half = context.scene.objects[index].shape.width / 2
    return support([(x, y) for x in (-LANE_LENGTH, -half / 2) for y in (-0.6 * half, 0.6 * half)])


def _preshapes(context: PlanningContext, index: int) -> list[Preshape]:
    shape = context.scene.objects[index].shape
    fitting = [p for p in context.robot.hand.grasps if p.fits(shape) and p.aperture > shape.width + _FINGER_ROOM]
    usable = [preshape for preshape in fitting if not push_refusal(context, index, preshape, 0)] or fitting[::-1]
    return sorted((p for p in usable if p.pitch == usable[0].pitch), key=lambda p: p.aperture)[:_POSTURES]


def _ranked(
    context: PlanningContext, simulator: PushSimulator, index: int, preshape: Preshape
) -> list[tuple[float, ChainPushes, int]]:
    """Those that end in a grasp in the likeliest world, each with a cost and its length in stations."""
    height = simulator.surface.height
    centre = context.likeliest[index, :2]
    headings = np.arange(0, HEADING_COUNT, _HEADING_STRIDE)
    reach = context.robot.reach(preshape, height)
    headings = headings[
        reach.reachable(np.column_stack([np.tile(centre, (len(headings), 1)), headings * HEADING_STEP]))
    ]
    strip = make_volume(lane(context, index), (height + 0.01, height + preshape.height))
    in_lane = Request(context, index, Hold()).relevant(context.risks(strip, headings, centre + 0 * headings[:, None]))
    headings = np.repeat(headings[in_lane.max(axis=1, initial=0.0) < 0.5], len(_OFFSETS))
    if not len(headings):
        return []
    direct = np.array([free and not push_refusal(context, i, preshape, 0) for i, free in enumerate(simulator.movable)])
    tool = PushTool(
        preshape,
        0,
        simulator.solver(preshape.outline),
        simulator.rules(False, direct),
        preshape.volume.raised(height),
        None,
    )
    origins = centre - np.resize(_OFFSETS, len(headings))[:, None] * DIRECTIONS[headings][:, ::-1] * [-1, 1]
    if not len((shoves := free_starts(context, simulator, tool, index, headings, origins)).aims):
        return []
    poses, reached, _ = shoves.trace(simulator, _STATIONS, context.likeliest[None])
    stations = _seated_at(shoves, poses, reached)
    ends = poses[np.arange(len(poses)), stations]
    rows = np.flatnonzero(stations > 0)
    held = simulator.close(tool.solver, preshape, index, _hand_at(shoves, stations)[rows], ends[rows])[0] >= 0
    stir = np.abs(ends - poses[:, 0])[..., :2].sum(axis=(1, 2))
    return [(float(stir[row]), shoves.select([row]), int(stations[row])) for row in rows[held]]


def _hand_at(shoves: ChainPushes, stations: Ints) -> Floats:
    return shoves.poses + (STATION * stations)[:, None] * np.pad(shoves.along, ((0, 0), (0, 1)))


def _seated_at(shoves: ChainPushes, poses: Floats, reached: Ints) -> Ints:
    """The first station at which the object is about as deep in the hand as it will get."""
    index = int(shoves.aims[0])
    travel = STATION * np.arange(poses.shape[1])
    ahead = ((poses[:, :, index, :2] - shoves.starts[:, None]) * shoves.along[:, None]).sum(axis=2) - travel
    ahead[np.arange(poses.shape[1]) > reached[:, None]] = np.inf
    stations = (ahead < ahead.min(axis=1, keepdims=True) + _SEATED).argmax(axis=1)
    return np.where(ahead.min(axis=1) < shoves.tool.preshape.fingers.grasp_line - _SEATED, stations, 0)


def _work_out(
    before: PlanningContext, simulator: PushSimulator, particles: Floats, shove: ChainPushes, planned: int
) -> Move | None:
    index = int(shove.aims[0])
    preshape = shove.tool.preshape
    height = simulator.surface.height
    poses, reached, _ = shove.trace(simulator, planned + 3, particles)
    outcomes = []
    for stations in (planned + 3, max(planned - 1, 1)):
        hands = np.repeat(_hand_at(shove, np.array([stations])), len(particles), axis=0)
        frames, closed = simulator.close(shove.tool.solver, preshape, index, hands, poses[:, stations])
        outcomes.append((((frames >= 0) & (reached >= stations)).mean(), stations, hands[0], frames >= 0, closed))
        if outcomes[-1][0] == 1:
            break
    success, stations, end, held, closed = max(outcomes, key=lambda outcome: outcome[0])
    if success < 1 - _MAX_LOST:
        return None
    shape = before.scene.objects[index].shape
    arrivals = relative(end, poses[held, stations, index])
    if (grip := close_on(before.robot, shape, index, preshape, arrivals)[0]) is None:
        return None
    moved = [other for other in stirred(particles, closed) if other != index]
    others = {other: before.standing_at(other, closed[held, other]) for other in moved}
    start = shove.poses[0]
    shift = stations * STATION * shove.along[0]
    nothing = np.zeros(before.fixed_column + 1)
    request = Request(before, index, Hold(), frozenset(range(before.fixed_column)), frozenset(moved))
    ends = (union([before.objects[other] for other in moved]), union(list(others.values())))
    if (arm := follow_hand(request, preshape, start, height, [(*shift, 0.0), (0.0, 0.0, LIFT)], nothing, ends)) is None:
        return None
    segments = (
        Transit(arm.paths[0][0], preshape.closure),
        Push("push", arm.paths[0], preshape, start, shift, height),
        Close(grip, floats(end), height),
        Travel("lift", arm.paths[1], grip.closure, grip, leaving=True),
    )
    swept = shove.tool.hand.placed(int(shove.directions[0]), start[:2]).swept(shift)
    cost = PLOUGH_COST + RISK_COST * (1 - success) / 3
    return Move(segments, union([swept, arm.volume]), nothing, None, cost, also_moves=others)


_LANE_COST = 0.03


def lane_footprints(context: PlanningContext, index: int, preshape: Preshape, headings: Ints) -> GraspFootprints:
    """What is left for a hand that ploughs its way in."""
    strip = lane(context, index)
    bottoms = floats([0.0, UNUSED, UNUSED])
    extents, bottoms, costs = reachable_footprints(
        context, index, preshape, preshape.volume, np.tile(strip, (3, 1)), bottoms, 0.0, headings
    )
    return GraspFootprints(extents, bottoms, costs + _LANE_COST)
