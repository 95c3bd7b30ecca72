"""The sweep: push an object out of the way with the outside of the hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..mechanics.capture.region import sweep_region
from ..mechanics.capture.table import MAX_PUSH, STATION
from ..mechanics.pushing.rollouts import model_error
from ..robot.gripper.preshapes import SWEEP_TURNS, Posture
from ..support.arrays import Floats, Ints
from ..world.geometry.volumes import DIRECTIONS, TURN, TURNS, Volume, contact_risks, union
from .common.arm import follow_hand
from .common.straight_pushes import Strokes, find_strokes, in_order, push_refusal, reachable
from .common.surface_edge import stays_on_surface
from .context import Workspace
from .interface import IMPOSSIBLE, RISK_COST, Move, Option, Request, Vacate, in_tiers
from .segments import Push, Transit

RETREAT = 0.02
_OFFSET_STEP = 0.02
_LIKELY_TURNS = (0, 18, -18)
_LATER_DELAY = 0.3
_MAX_WANDER = 0.04
_BEYOND_THE_GUESS = 0.13
_WANDER_COST = 6.0
_DISTANCES = np.arange(STATION, MAX_PUSH, STATION)


@dataclass(frozen=True, eq=False)
class _Batch:
    strokes: Strokes
    start_risks: Floats


class Sweep:
    name = "sweep"

    def options(self, request: Request) -> Iterator[Option]:
        workspace, index = request.workspace, request.index
        if not isinstance(request.goal, Vacate) or not workspace.may_push:
            return
        region, slide = request.goal.region, cache(partial(_slide_out, request, request.goal.region))

        def options(likely: bool) -> Iterator[Option]:
            batches = workspace.remember(("sweeps", index, likely), lambda: _candidates(workspace, index, likely))
            costs = [_estimate(request, batch, *slide()) for batch in batches]
            for cost, number, row in in_order([batch.strokes for batch in batches], costs):
                guess = slide()[0][batches[number].strokes.directions[row]]
                yield Option(cost, partial(_work_out, request, region, batches[number], row, guess))

        yield from in_tiers(options(True), partial(options, False), _LATER_DELAY)


def _candidates(workspace: Workspace, index: int, likely: bool) -> list[_Batch]:
    """The likely ones are every other direction, with the hand's side square to it or its front. Or else the rest."""
    hand, shape = workspace.robot.hand, workspace.scene.objects[index].shape
    batches, refusal, even = [], None, np.arange(TURNS) % 2 == 0
    # The side of a fist, or the front of a hand open just enough to cradle the object or touch it twice.
    cradle = max((p.aperture for p in hand.grasps if p.aperture < 0.9 * shape.width), default=0.0)
    ways = [(hand.fists, turn) for turn in SWEEP_TURNS if turn]
    ways.append((tuple(p for p in hand.grasps if abs(p.aperture - max(cradle, hand.grasps[0].aperture)) < 0.01), 0))
    for postures, turn in ways:
        directions = np.flatnonzero((even & (turn in _LIKELY_TURNS)) == likely)
        for posture in postures if len(directions) else ():
            if (refusal := push_refusal(workspace, index, posture, turn)) is None:
                batches.append(_batch(workspace, index, posture, turn, directions))
                break
    usable = [batch for batch in batches if len(batch.start_risks)]
    if not (likely or usable or workspace.remember(("sweeps", index, True), list)):
        workspace.refusals[index]["sweep"] = (
            "the arm cannot reach a sweep that keeps hold of it" if batches else str(refusal)
        )
    return usable


def _batch(workspace: Workspace, index: int, posture: Posture, turn: int, directions: Ints) -> _Batch:
    region = sweep_region(workspace.scene.objects[index].shape, posture.outline, turn * TURN)
    left, right = posture.volume.mean[:, [(turn + TURNS // 4) % TURNS, (turn - TURNS // 4) % TURNS]].max(axis=0)
    offsets = np.arange(-right + _OFFSET_STEP, left, _OFFSET_STEP)
    strokes = find_strokes(
        workspace, index, posture, turn, region, offsets - offsets[np.abs(offsets).argmin()], directions
    )
    coverage = strokes.coverage
    strokes = strokes.select((coverage.limit > coverage.touch + 2 * STATION) & (coverage.wander < _MAX_WANDER))
    risks = workspace.risks(strokes.hand(False), strokes.headings, strokes.starts)
    keep = risks[:, -1] <= workspace.caution.blocking_risk
    return _Batch(strokes.select(keep), risks[keep])


def _slide_out(request: Request, region: Volume) -> tuple[Floats, Floats]:
    """For each direction, how far the object must go to leave the region if it slides without turning.

    That is infinite where it would leave the surface first. Also returns the risks on the way.
    """
    workspace, index = request.workspace, request.index
    own, surface = workspace.objects[index], workspace.scene.supports[index]
    centre = workspace.samples(index)[:, :2].mean(axis=0)
    shifts = DIRECTIONS[:, None] * _DISTANCES[:, None]
    margin = min(0.75 * workspace.scene.objects[index].shape.footing, float(surface.inset(centre)) - 0.005)
    out = surface.inset(centre + shifts) > margin
    risks = contact_risks(own, region.owned_by(0), 1, np.zeros(out.sum()), shifts[out])
    out[out] = risks[:, 0] <= workspace.caution.blocking_risk
    distances = np.where(out.any(axis=1), _DISTANCES[out.argmax(axis=1)], np.inf)
    slides = DIRECTIONS * np.where(out.any(axis=1), distances, 0.0)[:, None]
    return distances, workspace.risks(own, np.zeros(TURNS), 0 * slides, slides)


def _estimate(request: Request, batch: _Batch, distances: Floats, slide_risks: Floats) -> Floats:
    workspace, strokes = request.workspace, batch.strokes
    travels = strokes.coverage.touch + distances[strokes.directions]
    rows = np.flatnonzero(travels < strokes.coverage.limit)
    rows = rows[reachable(workspace, strokes.select(rows), travels[rows])]
    risks = np.maximum(batch.start_risks[rows], slide_risks[strokes.directions[rows]])
    possible = request.cost(risks) < IMPOSSIBLE
    rows, risks = rows[possible], risks[possible]
    shifts = travels[rows, None] * DIRECTIONS[strokes.directions[rows]]
    risks = np.maximum(risks, workspace.risks(strokes.hand(True), strokes.headings[rows], strokes.starts[rows], shifts))
    costs = np.full(len(travels), IMPOSSIBLE)
    costs[rows] = request.cost(risks) + _preference(strokes, travels)[rows]
    return costs


def _preference(strokes: Strokes, travels: Floats | float) -> Floats:
    return 0.5 * travels + _WANDER_COST * strokes.coverage.wander + RISK_COST * strokes.coverage.missed


def _work_out(request: Request, region: Volume, batch: _Batch, row: int, guess: float) -> Move | None:
    workspace, index, strokes = request.workspace, request.index, batch.strokes
    travels = strokes.coverage.touch[row] + _DISTANCES[guess + _BEYOND_THE_GUESS > _DISTANCES]
    travels = travels[travels <= strokes.coverage.limit[row]]
    poses = strokes.evolve(row, workspace.samples(index), travels)
    count = int(np.cumprod(stays_on_surface(workspace, index, poses)).sum())
    if count == 0:
        return None
    stations = workspace.moving_volume(index, poses[:count])
    station = np.arange(len(stations.owner)) % count
    before, reach = workspace.samples(index)[: poses.shape[1]], workspace.scene.objects[index].shape.reach
    error = model_error(before, poses[:count], reach)[..., 0].mean(axis=1)
    stations = stations._replace(spread=np.hypot(stations.spread, error[station, None]))
    left_in = contact_risks(region, stations._replace(owner=station), count)[0]
    # Going on a little is worth it while that makes the risk fall.
    costs = np.where(left_in > workspace.caution.blocking_risk, IMPOSSIBLE, RISK_COST * left_in + 2 * travels[:count])
    last = int(costs.argmin())
    if costs[last] >= IMPOSSIBLE:
        return None
    travel, ends = float(travels[last]), stations.select(np.flatnonzero(station == last))
    volume = union([*strokes.hand_volumes(row, travel), stations.select(np.flatnonzero(station <= last))])
    risks = workspace.risks(volume)[0]
    if request.cost(risks) >= IMPOSSIBLE:
        return None
    posture, height, start = strokes.posture, strokes.surface_height, strokes.pose(row)
    shift, back = strokes.shift(row, travel), strokes.shift(row, -RETREAT)
    own = workspace.objects[index]
    arm = follow_hand(request, posture, start, height, [(*shift, 0.0), (*back, 0.0)], risks, (own, ends))
    if arm is None:
        return None
    legs = (
        Transit(arm.paths[0][0], posture.closure),
        Push("push", arm.paths[0], posture, start, shift, height),
        Push("retreat", arm.paths[1], posture, strokes.pose(row, travel), back, height),
    )
    drawn = partial(strokes.drawn_region, row, travel, workspace.layout.nominal[index, 2])
    extra = _preference(strokes, travel)[row] + RISK_COST * left_in[last]
    return Move(legs, union([volume, own, arm.volume]), arm.risks, ends, extra, drawn)
