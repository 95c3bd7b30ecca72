"""The sweep: push an object out of the way with the outside of the hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..mechanics.capture.table import MAX_PUSH, STATION
from ..mechanics.pushing.edges import push_margin
from ..mechanics.pushing.rollouts import model_error
from ..robot.gripper.preshapes import SWEEP_HEADINGS, Preshape
from ..support.arrays import Floats, Ints
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, Volume, contact_risks, union
from .base import BaseAction
from .common.arm import RETREAT, follow_hand
from .common.headings import QUARTER_TURN, side_extents
from .common.straight_pushes import (
    StraightPushes,
    capture_region,
    facing_doubts,
    find_straight_pushes,
    in_order,
    proven,
    push_refusal,
    reachable,
)
from .common.surface_edge import stays_on_surface
from .context import SWEPT, PlanningContext
from .interface import IMPOSSIBLE, RISK_COST, Move, Option, Request, Vacate, in_tiers
from .segments import Push, Transit

_DISTANCES = np.arange(STATION, MAX_PUSH, STATION)
"""m. The distances by which an object may be swept: the stations of the capture table."""


@dataclass(frozen=True)
class _Tuning:
    """Which sweeps are tried, and what they cost."""

    likely_relative_directions: tuple[int, ...] = (0, QUARTER_TURN, -QUARTER_TURN)
    """Heading steps. Sweeps with the hand's front, or with its side square to the travel, are offered first."""
    likely_stride: int = 2
    """Heading steps between the directions of those."""
    later_delay: float = 0.3
    """Actions above the best likely sweep at which all the others join in."""
    offset_step: float = 0.02
    """m between the sideways offsets that are tried, across the hand's breadth."""
    cradle_share: float = 0.9
    """A hand that opens less than this share of the object's width cradles it, or touches it twice."""
    aperture_tolerance: float = 0.01
    """m. Preshapes this near to the chosen aperture, at any pitch, may stand in for each other."""
    min_stations: int = 2
    """A sweep must keep hold of the object for more than so many stations."""
    max_wander: float = 0.04
    """m. How far the object may slide sideways or swing along the hand."""
    wander_cost: float = 6.0
    """Actions per metre of that, since it makes the object's end less certain."""
    travel_cost: float = 0.5
    """Actions per metre of travel, when sweeps are compared."""
    stopping_cost: float = 2.0
    """Actions per metre of travel, when one sweep's end is chosen. It goes on while the risk falls by more."""
    beyond_estimate: float = 0.13
    """m. How much farther than a straight slide would need the push is followed, since the object turns and wanders."""


_TUNING = _Tuning()


class Sweep(BaseAction):
    """Push one object out of the negative goal region, with the side of the fist or the front of the hand."""

    name = "sweep"
    goals = (Vacate,)
    order = 20

    def options(self, request: Request) -> Iterator[Option]:
        """Yield sweeps for a `Vacate` goal, each costed as if the object slid straight, the cheapest first."""
        context = request.context
        index = request.index
        if not isinstance(request.goal, Vacate) or not context.may_push:
            return
        if refusal := context.robot.side_refusal:
            context.refusals[index][SWEPT] = refusal
            return
        region = request.goal.region
        slides = cache(partial(_slide_out, request, region))

        def options(likely: bool) -> Iterator[Option]:
            batches = context.remember(("sweeps", index, likely), lambda: _candidates(context, index, likely))
            costs = [_estimate(request, batch, slides()) for batch in batches]

            def prove(number: int, row: int) -> float:
                exact = _proven(context, index, batches[number], row)
                return float(_estimate(request, exact, slides())[0]) if exact else IMPOSSIBLE

            for cost, number, row in in_order([batch.pushes for batch in batches], costs, prove):
                pushes = batches[number].pushes
                distance = slides().distances[pushes.directions[row]]
                if pushes.is_bound and (exact := _proven(context, index, batches[number], row)):
                    yield Option(cost, partial(_work_out, request, region, exact.pushes, 0, distance))
                else:
                    yield Option(cost, partial(_work_out, request, region, pushes, row, distance))

        yield from in_tiers(options(likely=True), partial(options, likely=False), _TUNING.later_delay)


ACTION = Sweep()


@dataclass(frozen=True, eq=False)
class _Batch:
    """Candidate sweeps that share a preshape and the side of the hand that leads."""

    pushes: StraightPushes
    start_risks: Floats
    """The risk table of the hand at each start."""


class _Slides(NamedTuple):
    """How the object would leave the negative goal region in each direction, if it slid without turning."""

    distances: Floats
    """`(HEADING_COUNT,)` metres, infinite where it would leave the surface first."""
    risks: Floats
    """The risk table of the object on its way."""


class _Stop(NamedTuple):
    """Where one sweep ends."""

    travel: float
    """m. How far the hand goes."""
    swept: Volume
    """The object at every station up to there."""
    ends: Volume
    """The object at the end."""
    region_risk: float
    """The chance that it is still in the negative goal region."""


def _candidates(context: PlanningContext, index: int, likely: bool) -> list[_Batch]:
    """Return the likely sweeps of an object, or else all the rest. If neither has any, note why in the refusals."""
    batches = []
    refusal = None
    on_stride = np.arange(HEADING_COUNT) % _TUNING.likely_stride == 0
    for preshapes, relative_direction in _hand_sides(context, index):
        is_likely = on_stride & (relative_direction in _TUNING.likely_relative_directions)
        directions = np.flatnonzero(is_likely == likely)
        if not len(directions):
            continue
        for preshape in preshapes:
            if (refusal := push_refusal(context, index, preshape, relative_direction)) is None:
                batches.append(_batch(context, index, preshape, relative_direction, directions))
                break

    usable = [batch for batch in batches if len(batch.start_risks)]
    likely_key = ("sweeps", index, True)
    if not likely and not usable and not context.remember(likely_key, list):
        reason = "the arm cannot reach a sweep that keeps hold of it" if batches else str(refusal)
        context.refusals[index][SWEPT] = reason
    return usable


def _hand_sides(context: PlanningContext, index: int) -> list[tuple[tuple[Preshape, ...], int]]:
    """Return each relative direction to sweep at, after the preshapes that could do it, the preferred first.

    They are the sides of a fist, and the front of a hand that is open just enough to cradle the object.
    """
    hand = context.robot.hand
    widest_cradle = _TUNING.cradle_share * context.scene.objects[index].shape.width
    aperture = max((preshape.aperture for preshape in hand.grasps if preshape.aperture < widest_cradle), default=0.0)
    aperture = max(aperture, hand.grasps[0].aperture)
    cradles = tuple(
        preshape for preshape in hand.grasps if abs(preshape.aperture - aperture) < _TUNING.aperture_tolerance
    )
    sides = [(hand.fists, relative_direction) for relative_direction in SWEEP_HEADINGS if relative_direction]
    return [*sides, (cradles, 0)]


def _batch(
    context: PlanningContext, index: int, preshape: Preshape, relative_direction: int, directions: Ints
) -> _Batch:
    """Return the sweeps with one side of a preshape that keep hold of the object and start clear of the fixtures."""
    region = capture_region(context, index, preshape, relative_direction)
    left, right = side_extents(preshape.volume, relative_direction)
    offsets = np.arange(-right + _TUNING.offset_step, left, _TUNING.offset_step)
    # One of the lines goes through the object's centre.
    offsets = offsets - offsets[np.abs(offsets).argmin()]
    return _usable(
        context, find_straight_pushes(context, index, preshape, relative_direction, region, offsets, directions)
    )


def _proven(context: PlanningContext, index: int, batch: _Batch, row: int) -> _Batch | None:
    """Return one sweep of a batch that is a bound, as its capture region has it, or None if it fails there."""

    def prove() -> _Batch | None:
        push = proven(context, index, batch.pushes, row)
        exact = push and _usable(context, push)
        return exact if exact and len(exact.start_risks) else None

    return context.remember(("proven sweep", batch, row), prove)


def _usable(context: PlanningContext, pushes: StraightPushes) -> _Batch:
    """Return those of some sweeps that keep hold of the object and start clear of the fixtures."""
    coverage = pushes.coverage
    keeps_hold = coverage.limit > coverage.touch + _TUNING.min_stations * STATION
    pushes = pushes.select(keeps_hold & (coverage.wander < _TUNING.max_wander))
    risks = context.risks(pushes.hand(brushing=False), pushes.headings, pushes.starts)
    keep = risks[:, -1] <= context.risk_budget.blocking_risk
    return _Batch(pushes.select(keep), risks[keep])


def _slide_out(request: Request, region: Volume) -> _Slides:
    """Find how far the object must slide in each direction to leave the region, and the risks on the way."""
    context = request.context
    index = request.index
    own = context.objects[index]
    surface = context.scene.supports[index]
    centre = context.mean_position(index)
    shifts = DIRECTIONS[:, None] * _DISTANCES[:, None]
    margin = push_margin(context.scene.objects[index].shape, surface.inset(centre))
    on_surface = surface.inset(centre + shifts) > margin

    region_risks = contact_risks(own, region.owned_by(0), 1, np.zeros(on_surface.sum()), shifts[on_surface])[:, 0]
    outside = np.zeros_like(on_surface)
    outside[on_surface] = region_risks <= context.risk_budget.blocking_risk
    can_leave = outside.any(axis=1)
    distances = np.where(can_leave, _DISTANCES[outside.argmax(axis=1)], np.inf)

    slides = DIRECTIONS * np.where(can_leave, distances, 0.0)[:, None]
    return _Slides(distances, context.risks(own, np.zeros(HEADING_COUNT), np.zeros_like(slides), slides))


def _estimate(request: Request, batch: _Batch, slides: _Slides) -> Floats:
    """Return the cost of each sweep in a batch, in actions, if the object slid straight ahead of the hand."""
    context = request.context
    pushes = batch.pushes
    travels = pushes.coverage.touch + slides.distances[pushes.directions]
    rows = np.flatnonzero(travels < pushes.coverage.limit)
    rows = rows[reachable(context, pushes.select(rows), travels[rows])]

    # The risks that are known already rule out many, before those of the moving hand are computed.
    risks = np.maximum(batch.start_risks[rows], slides.risks[pushes.directions[rows]])
    possible = request.cost(risks) < IMPOSSIBLE
    rows = rows[possible]
    shifts = travels[rows, None] * DIRECTIONS[pushes.directions[rows]]
    hand_risks = context.risks(pushes.hand(brushing=True), pushes.headings[rows], pushes.starts[rows], shifts)
    risks = np.maximum(risks[possible], hand_risks)

    costs = np.full(len(travels), IMPOSSIBLE)
    costs[rows] = request.cost(risks) + _extra_costs(pushes, travels)[rows]
    return costs


def _extra_costs(pushes: StraightPushes, travels: Floats | float) -> Floats:
    """Return the cost of each sweep, in actions, apart from what it may hit."""
    coverage = pushes.coverage
    return _TUNING.travel_cost * travels + _TUNING.wander_cost * coverage.wander + RISK_COST * coverage.missed


def _find_stop(request: Request, region: Volume, pushes: StraightPushes, row: int, distance: float) -> _Stop | None:
    """Follow the object's samples along one sweep, to a little beyond the estimated `distance`, and choose its end.

    The result is None if the object nowhere stands both outside the region and well on the surface.
    """
    context = request.context
    index = request.index
    travels = pushes.coverage.touch[row] + _DISTANCES[distance + _TUNING.beyond_estimate > _DISTANCES]
    travels = travels[travels <= pushes.coverage.limit[row]]
    poses = pushes.evolve(row, context.samples(index), travels)
    # The sweep must stop before the first station that is too near an edge.
    count = int(np.cumprod(stays_on_surface(context, index, poses)).sum())
    if count == 0:
        return None

    volume = context.moving_volume(index, poses[:count])
    station_of_piece = np.arange(len(volume.owner)) % count
    before = context.samples(index)[: poses.shape[1]]
    bounding_radius = context.scene.objects[index].shape.bounding_radius
    errors = model_error(before, poses[:count], bounding_radius)[..., 0].mean(axis=1)
    errors = np.hypot(errors, facing_doubts(context, index)[pushes.directions[row]])
    volume = volume._replace(spread=np.hypot(volume.spread, errors[station_of_piece, None]))

    region_risks = contact_risks(region, volume._replace(owner=station_of_piece), count)[0]
    costs = RISK_COST * region_risks + _TUNING.stopping_cost * travels[:count]
    costs = np.where(region_risks > context.risk_budget.blocking_risk, IMPOSSIBLE, costs)
    last = int(costs.argmin())
    if costs[last] >= IMPOSSIBLE:
        return None
    return _Stop(
        travel=float(travels[last]),
        swept=volume.select(np.flatnonzero(station_of_piece <= last)),
        ends=volume.select(np.flatnonzero(station_of_piece == last)),
        region_risk=region_risks[last],
    )


def _work_out(request: Request, region: Volume, pushes: StraightPushes, row: int, distance: float) -> Move | None:
    """Turn one candidate into a move, or return None if it cannot clear the region or the arm cannot follow it."""
    context = request.context
    index = request.index
    if (stop := _find_stop(request, region, pushes, row, distance)) is None:
        return None
    volume = union([*pushes.hand_volumes(row, stop.travel), stop.swept])
    risks = context.risks(volume)[0]
    if request.cost(risks) >= IMPOSSIBLE:
        return None

    preshape = pushes.preshape
    height = pushes.surface_height
    start = pushes.pose(row)
    shift = pushes.shift(row, stop.travel)
    back = pushes.shift(row, -RETREAT)
    own = context.objects[index]
    arm = follow_hand(request, preshape, start, height, [(*shift, 0.0), (*back, 0.0)], risks, (own, stop.ends))
    if arm is None:
        return None

    advance, retreat = arm.paths
    segments = (
        Transit(advance[0], preshape.closure),
        Push("push", advance, preshape, start, shift, height),
        Push("retreat", retreat, preshape, pushes.pose(row, stop.travel), back, height),
    )
    return Move(
        segments,
        union([volume, own, arm.volume]),
        arm.risks,
        stop.ends,
        extra_cost=_extra_costs(pushes, stop.travel)[row] + RISK_COST * stop.region_risk,
        capture_region=partial(pushes.drawn_region, row, stop.travel, context.layout.nominal[index, 2]),
    )
