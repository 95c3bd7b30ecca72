"""The sweep: push an object out of the way with the outside of the hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..mechanics.capture.region import sweep_region
from ..mechanics.capture.table import MAX_PUSH, STATION
from ..mechanics.pushing.edges import push_margin
from ..mechanics.pushing.rollouts import model_error
from ..robot.gripper.preshapes import SWEEP_HEADINGS, Preshape
from ..support.arrays import Floats, Ints
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, contact_risks, union
from .base import BaseAction
from .common.arm import RETREAT, follow_hand
from .common.straight_pushes import StraightPushes, find_straight_pushes, in_order, push_refusal, reachable
from .common.surface_edge import stays_on_surface
from .context import SWEPT, PlanningContext
from .interface import IMPOSSIBLE, RISK_COST, Move, Option, Request, Vacate, in_tiers
from .segments import Push, Transit

_OFFSET_STEP = 0.02
_LIKELY_TURNS = (0, 18, -18)
_LATER_DELAY = 0.3
_MAX_WANDER = 0.04
_BEYOND_THE_GUESS = 0.13
_WANDER_COST = 6.0
_DISTANCES = np.arange(STATION, MAX_PUSH, STATION)


@dataclass(frozen=True, eq=False)
class _Batch:
    pushes: StraightPushes
    start_risks: Floats


class Sweep(BaseAction):
    """Push one object out of the negative goal region, with the side of the fist or the front of the hand."""

    name = "sweep"
    goals = (Vacate,)
    order = 20

    def options(self, request: Request) -> Iterator[Option]:
        context = request.context
        index = request.index
        if not isinstance(request.goal, Vacate) or not context.may_push:
            return
        region = request.goal.region
        slide = cache(partial(_slide_out, request, request.goal.region))

        def options(likely: bool) -> Iterator[Option]:
            batches = context.remember(("sweeps", index, likely), lambda: _candidates(context, index, likely))
            costs = [_estimate(request, batch, *slide()) for batch in batches]
            for cost, number, row in in_order([batch.pushes for batch in batches], costs):
                guess = slide()[0][batches[number].pushes.directions[row]]
                yield Option(cost, partial(_work_out, request, region, batches[number], row, guess))

        yield from in_tiers(options(True), partial(options, False), _LATER_DELAY)


ACTION = Sweep()


def _candidates(context: PlanningContext, index: int, likely: bool) -> list[_Batch]:
    """The likely ones are every other direction, with the hand's side square to it or its front. Or else the rest."""
    hand = context.robot.hand
    shape = context.scene.objects[index].shape
    batches = []
    refusal = None
    even = np.arange(HEADING_COUNT) % 2 == 0
    # The side of a fist, or the front of a hand open just enough to cradle the object or touch it twice.
    cradle = max((p.aperture for p in hand.grasps if p.aperture < 0.9 * shape.width), default=0.0)
    ways = [(hand.fists, turn) for turn in SWEEP_HEADINGS if turn]
    ways.append((tuple(p for p in hand.grasps if abs(p.aperture - max(cradle, hand.grasps[0].aperture)) < 0.01), 0))
    for preshapes, turn in ways:
        directions = np.flatnonzero((even & (turn in _LIKELY_TURNS)) == likely)
        for preshape in preshapes if len(directions) else ():
            if (refusal := push_refusal(context, index, preshape, turn)) is None:
                batches.append(_batch(context, index, preshape, turn, directions))
                break
    usable = [batch for batch in batches if len(batch.start_risks)]
    if not (likely or usable or context.remember(("sweeps", index, True), list)):
        context.refusals[index][SWEPT] = (
            "the arm cannot reach a sweep that keeps hold of it" if batches else str(refusal)
        )
    return usable


def _batch(context: PlanningContext, index: int, preshape: Preshape, turn: int, directions: Ints) -> _Batch:
    region = sweep_region(context.scene.objects[index].shape, preshape.outline, turn * HEADING_STEP)
    left, right = preshape.volume.mean[
        :, [(turn + HEADING_COUNT // 4) % HEADING_COUNT, (turn - HEADING_COUNT // 4) % HEADING_COUNT]
    ].max(axis=0)
    offsets = np.arange(-right + _OFFSET_STEP, left, _OFFSET_STEP)
    pushes = find_straight_pushes(
        context, index, preshape, turn, region, offsets - offsets[np.abs(offsets).argmin()], directions
    )
    coverage = pushes.coverage
    pushes = pushes.select((coverage.limit > coverage.touch + 2 * STATION) & (coverage.wander < _MAX_WANDER))
    risks = context.risks(pushes.hand(False), pushes.headings, pushes.starts)
    keep = risks[:, -1] <= context.risk_budget.blocking_risk
    return _Batch(pushes.select(keep), risks[keep])


def _slide_out(request: Request, region: Volume) -> tuple[Floats, Floats]:
    """For each direction, how far the object must go to leave the region if it slides without turning.

    That is infinite where it would leave the surface first. Also returns the risks on the way.
    """
    context = request.context
    index = request.index
    own = context.objects[index]
    surface = context.scene.supports[index]
    centre = context.samples(index)[:, :2].mean(axis=0)
    shifts = DIRECTIONS[:, None] * _DISTANCES[:, None]
    margin = push_margin(context.scene.objects[index].shape, surface.inset(centre))
    out = surface.inset(centre + shifts) > margin
    risks = contact_risks(own, region.owned_by(0), 1, np.zeros(out.sum()), shifts[out])
    out[out] = risks[:, 0] <= context.risk_budget.blocking_risk
    distances = np.where(out.any(axis=1), _DISTANCES[out.argmax(axis=1)], np.inf)
    slides = DIRECTIONS * np.where(out.any(axis=1), distances, 0.0)[:, None]
    return distances, context.risks(own, np.zeros(HEADING_COUNT), 0 * slides, slides)


def _estimate(request: Request, batch: _Batch, distances: Floats, slide_risks: Floats) -> Floats:
    context = request.context
    pushes = batch.pushes
    travels = pushes.coverage.touch + distances[pushes.directions]
    rows = np.flatnonzero(travels < pushes.coverage.limit)
    rows = rows[reachable(context, pushes.select(rows), travels[rows])]
    risks = np.maximum(batch.start_risks[rows], slide_risks[pushes.directions[rows]])
    possible = request.cost(risks) < IMPOSSIBLE
    rows = rows[possible]
    risks = risks[possible]
    shifts = travels[rows, None] * DIRECTIONS[pushes.directions[rows]]
    risks = np.maximum(risks, context.risks(pushes.hand(True), pushes.headings[rows], pushes.starts[rows], shifts))
    costs = np.full(len(travels), IMPOSSIBLE)
    costs[rows] = request.cost(risks) + _preference(pushes, travels)[rows]
    return costs


def _preference(pushes: StraightPushes, travels: Floats | float) -> Floats:
    return 0.5 * travels + _WANDER_COST * pushes.coverage.wander + RISK_COST * pushes.coverage.missed


def _work_out(request: Request, region: Volume, batch: _Batch, row: int, guess: float) -> Move | None:
    context = request.context
    index = request.index
    pushes = batch.pushes
    travels = pushes.coverage.touch[row] + _DISTANCES[guess + _BEYOND_THE_GUESS > _DISTANCES]
    travels = travels[travels <= pushes.coverage.limit[row]]
    poses = pushes.evolve(row, context.samples(index), travels)
    count = int(np.cumprod(stays_on_surface(context, index, poses)).sum())
    if count == 0:
        return None
    stations = context.moving_volume(index, poses[:count])
    station = np.arange(len(stations.owner)) % count
    before = context.samples(index)[: poses.shape[1]]
    reach = context.scene.objects[index].shape.bounding_radius
    error = model_error(before, poses[:count], reach)[..., 0].mean(axis=1)
    stations = stations._replace(spread=np.hypot(stations.spread, error[station, None]))
    left_in = contact_risks(region, stations._replace(owner=station), count)[0]
    # Going on a little is worth it while that makes the risk fall.
    costs = np.where(left_in > context.risk_budget.blocking_risk, IMPOSSIBLE, RISK_COST * left_in + 2 * travels[:count])
    last = int(costs.argmin())
    if costs[last] >= IMPOSSIBLE:
        return None
    travel = float(travels[last])
    ends = stations.select(np.flatnonzero(station == last))
    volume = union([*pushes.hand_volumes(row, travel), stations.select(np.flatnonzero(station <= last))])
    risks = context.risks(volume)[0]
    if request.cost(risks) >= IMPOSSIBLE:
        return None
    preshape = pushes.preshape
    height = pushes.surface_height
    start = pushes.pose(row)
    shift = pushes.shift(row, travel)
    back = pushes.shift(row, -RETREAT)
    own = context.objects[index]
    arm = follow_hand(request, preshape, start, height, [(*shift, 0.0), (*back, 0.0)], risks, (own, ends))
    if arm is None:
        return None
    segments = (
        Transit(arm.paths[0][0], preshape.closure),
        Push("push", arm.paths[0], preshape, start, shift, height),
        Push("retreat", arm.paths[1], preshape, pushes.pose(row, travel), back, height),
    )
    drawn = partial(pushes.drawn_region, row, travel, context.layout.nominal[index, 2])
    extra = _preference(pushes, travel)[row] + RISK_COST * left_in[last]
    return Move(segments, union([volume, own, arm.volume]), arm.risks, ends, extra, drawn)
