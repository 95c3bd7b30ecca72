"""The push-grasp: push straight ahead until the object is sure to be in the hand, then close and lift."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from typing import Self

import numpy as np

from ..mechanics.capture.estimate import EstimatedRegion
from ..mechanics.capture.table import STATION
from ..mechanics.pushing.sections import section
from ..robot.gripper.preshapes import Preshape
from ..support.arrays import Bools, Floats, Ints, floats
from ..world.geometry.poses import compose, relative
from ..world.geometry.volumes import DIRECTIONS, EMPTY, HEADING_COUNT, HEADING_STEP, Volume, union
from .base import ChainPushAction, GraspAction
from .common.arm import follow_hand
from .common.grasp_footprints import (
    GraspFootprints,
    in_front_of_palm,
    needed_apertures,
    reachable_footprints,
    with_forearm,
)
from .common.grasps import LIFT, close_on, grasp_refusal
from .common.hand_heights import passes_over, ranked_hands
from .common.plough import lane_footprints, plough_options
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
from .context import BRUSH, GRASPED, PlanningContext
from .interface import IMPOSSIBLE, RISK_COST, Action, Move, Option, Request, Vacate, in_tiers
from .segments import Close, Push, Transit, Travel


@dataclass(frozen=True)
class _Tuning:
    """Which push-grasps are tried, what they cost, and how much room is cleared for one."""

    narrow_preshapes: int = 3
    """How many of the narrowest preshapes that capture the object are offered at once."""
    first_heights: int = 2
    """At how many of its best heights an object that is no prism is offered grasps at once."""
    preshapes_at_a_height: int = 2
    """How many of the narrowest preshapes that capture such an object are offered at each height."""
    edge_depth: float = 0.02
    """m. A hand whose middle is less than this under the object's top has only its top edge."""
    edge_cost: float = 1.0
    """Actions, for that. In MuJoCo such a grasp often tips a box out of the hand, which the grasp test misses."""
    fingertip_cost: float = 1.0
    """Actions for an object that is sure to meet a fingertip first, where no table says that it then turns in."""
    askew_cost: float = 5.0
    """Actions per metre by which such an object is wider across the fingers than it could be."""
    touch_margin: float = 0.002
    """m. A grasp of it that does not push stops this far short of the first touch."""
    tries_from_a_side: int = 6
    """A direction is given up at a height once so many of its grasps in a row have failed."""
    trusted_tries: int = 3
    """An estimated region's grasps are at first trusted as if so many had been simulated and had held."""
    shared_fate: float = 0.3
    """The share of its fellows' losses that one of them is expected to have."""
    bad_loss: float = 0.2
    """A grasp that loses more of its samples than this has turned out badly."""
    doubt_cost: float = 0.2
    """Actions by which each such grasp of an estimated region sets back the rest, so that other actions get a turn."""
    wide_delay: float = 0.3
    """Actions above the best of those at which the wider preshapes join in."""
    offset_share: float = 0.45
    """The object's centre lies at most this share of the aperture to either side, and so between the fingers."""
    tail_deviations: float = 0.5
    """The samples do not reach into the tails of the belief, so a push goes on by so many standard deviations."""
    min_travel: float = 0.005
    """m. The shortest push."""
    min_pinch_saving: float = 0.015
    """m. A grasp that stops short of the palm is offered too, where it saves this much travel."""
    pinch_cost: float = 0.35
    """Actions. An object pinched short of the palm may slide the rest of the way as it is lifted, and sag."""
    contact_cost: float = 1.0
    """Actions per metre of travel against the object. Less contact means less that can go wrong."""
    travel_cost: float = 0.5
    """Actions per metre of all travel."""
    aperture_cost: float = 0.5
    """Actions per metre of aperture. A narrow hand leaves more room for other objects."""
    stations_per_piece: float = 1.5
    """The object's swept volume has a piece at least every so many stations of the capture table."""
    run_up: float = 0.03
    """m. The approach is this much longer than the fingers. A footprint covers its second half."""
    palm_gap: float = 0.015
    """m between the palm and the object, in a footprint."""
    forearm_length: float = 0.08
    """m of forearm behind the wrist that a footprint covers."""
    forearm_rise: float = 0.04
    """m above the grasp centre. Objects that are lower may stand under that forearm."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class PushGrasp(GraspAction):
    """Push straight ahead with a level hand until the object is sure to be between the fingers, then close."""

    name = "push_grasp"
    order = 10
    clean: bool = True
    """Whether to offer grasps that touch no other object."""
    ploughs: bool = False
    """Whether to offer grasps in which the outsides of the fingers push the neighbours away."""

    def grasps(self, request: Request) -> Iterator[Option]:
        """Yield the clean and the ploughing grasps together, the cheapest first."""
        clean = _clean_options(request) if self.clean else ()
        # What ploughing does to the neighbours is known only when nothing is planned after it.
        ploughing = plough_options(request) if self.ploughs and not isinstance(request.goal, Vacate) else ()
        return heapq.merge(clean, ploughing, key=lambda option: option.cost)

    def footprints(self, context: PlanningContext, index: int) -> list[GraspFootprints]:
        """Return the room for the narrowest hand that fits at each heading, and the lanes of a ploughing one."""
        item = context.scene.objects[index]
        if grasp_refusal(context.robot, item):
            return []
        headings, apertures = needed_apertures(context, index)
        preshapes = ranked_hands(context, index)[0][0]
        numbers = np.searchsorted([preshape.aperture for preshape in preshapes], apertures).clip(max=len(preshapes) - 1)
        clean = [
            _clean_footprints(context, index, preshapes[number], headings[numbers == number])
            for number in np.unique(numbers)
        ]
        return [*clean, lane_footprints(context, index, preshapes[0], headings)]

    def beside(self, others: Sequence[Action]) -> Self:
        """Plough only where objects are allowed to push each other."""
        return replace(self, ploughs=any(isinstance(other, ChainPushAction) for other in others))

    def among_neighbours(self) -> Action | None:
        """Return the ploughing grasps alone."""
        return replace(self, clean=False) if self.ploughs else None


ACTION = PushGrasp()


@dataclass(frozen=True, eq=False)
class _Batch:
    """Candidate push-grasps that share a preshape. Arrays have one row for each."""

    pushes: StraightPushes
    travels: Floats
    """m. How far the hand goes before it closes."""
    risks: Floats
    """The risk table of the hand alone."""
    extra_costs: Floats
    """Actions, for everything but those risks."""
    pinches: Bools
    """Whether each grasp stops short of the palm."""
    pushing: bool
    """Whether the hand may push the object."""
    height_cost: float
    """Actions, for the preshape's height. They are part of `extra_costs`."""

    @cached_property
    def lost(self) -> Floats:
        """The share of its samples that each grasp loses, once its fingers have been simulated; until then NaN."""
        return np.full(len(self.travels), np.nan)

    def slip_costs(self) -> Floats:
        """Return the actions for those losses. A grasp that is yet to be simulated is judged by those that were."""
        tried = self.lost[np.isfinite(self.lost)]
        is_estimated = isinstance(self.pushes.region, EstimatedRegion)
        usual = tried.sum() / (len(tried) + _TUNING.trusted_tries) if is_estimated else 0.0
        return RISK_COST * np.nan_to_num(self.lost, nan=_TUNING.shared_fate * usual)


class _Tiers:
    """The push-grasps of one object: those of the narrowest preshapes that capture it, and on demand the wider ones."""

    def __init__(self, context: PlanningContext, index: int) -> None:
        """Find the narrow batches. If there are none, note why in the context's refusals."""
        self.narrow: list[_Batch] = []
        self._batches: Iterator[_Batch] = iter(())
        item = context.scene.objects[index]
        refusals = context.refusals[index]
        context.grasps_tried[index].add(GRASPED)
        if refusal := grasp_refusal(context.robot, item):
            refusals[GRASPED] = refusal
            return

        hands = ranked_hands(context, index)
        fitting = [preshape for group, _ in hands for preshape in group if preshape in context.robot.hand.grasps]
        fitting = fitting or hands[0][0]
        pushers = [preshape for preshape in fitting if not push_refusal(context, index, preshape, 0)]
        pushing = context.may_push and bool(pushers)
        if item.shape.is_prism:
            lowest = _batches(context, index, _at_first_pitch(pushers if pushing else fitting), 0.0)
            self.narrow = list(islice(lowest, _TUNING.narrow_preshapes))
            higher = (_batches(context, index, *hand) for hand in hands if passes_over(context, index, hand[0][0]))
            self._batches = chain(lowest, *(islice(batches, _TUNING.preshapes_at_a_height) for batches in higher))
        else:
            heights = [_batches(context, index, *hand) for hand in hands]
            narrowest = filter(None, (list(islice(batches, _TUNING.preshapes_at_a_height)) for batches in heights))
            self.narrow = list(chain.from_iterable(islice(narrowest, _TUNING.first_heights)))
            self._batches = chain(chain.from_iterable(narrowest), *heights[: _TUNING.first_heights])

        if not self.narrow and not self.wide:
            cause = "no push-grasp" if pushing else "no grasp without pushing"
            refusal = f"{cause} that the arm can reach, clear of the fixtures, captures every pose it may have"
            if context.may_push and not pushers:
                refusal += f", and {push_refusal(context, index, fitting[-1], 0)}"
            refusals[GRASPED] = refusal

    @cached_property
    def wide(self) -> list[_Batch]:
        """The batches of the remaining preshapes."""
        return list(self._batches)


def _clean_options(request: Request) -> Iterator[Option]:
    """Yield push-grasps that end with the object just off the surface, the cheapest first."""
    context = request.context
    index = request.index
    tiers = context.remember(("grasps", index), lambda: _Tiers(context, index))

    # Grasps from one side at one height tend to fail for the same reason, such as a wall in the way of the forearm.
    tries: Counter[tuple[float, int]] = Counter()

    doubt = 0.0

    def work_out(batch: _Batch, row: int, side: tuple[float, int]) -> Move | None:
        nonlocal doubt
        exact = _proven(context, index, batch, row)
        assert exact, "only proven grasps are offered"
        move = _work_out(request, *exact)
        batch.lost[row] = exact[0].lost[exact[1]]
        # Each grasp of an estimated region takes a simulation, so few from one side are worth it even if they work.
        is_estimated = isinstance(batch.pushes.region, EstimatedRegion)
        tries[side] = 0 if move and not is_estimated else tries[side] + 1
        doubt += _TUNING.doubt_cost * (is_estimated and batch.lost[row] > _TUNING.bad_loss)
        return move

    def options(batches: list[_Batch]) -> Iterator[Option]:
        slips = [batch.slip_costs() for batch in batches]
        costs = [request.cost(batch.risks) + batch.extra_costs + own for batch, own in zip(batches, slips, strict=True)]

        def prove(number: int, row: int) -> float:
            if (exact := _proven(context, index, batches[number], row)) is None:
                return IMPOSSIBLE
            batch, own = exact
            return float(request.cost(batch.risks[own]) + batch.extra_costs[own] + slips[number][row])

        for cost, number, row in in_order([batch.pushes for batch in batches], costs, prove):
            pushes = batches[number].pushes
            side = (pushes.preshape.height, int(pushes.directions[row]))
            if tries[side] < _TUNING.tries_from_a_side:
                yield Option(cost + doubt, partial(work_out, batches[number], row, side))

    yield from in_tiers(options(tiers.narrow), lambda: options(tiers.wide), _TUNING.wide_delay)


def _at_first_pitch(preshapes: list[Preshape]) -> list[Preshape]:
    """Keep the preshapes that have the pitch of the first. The hand lists its level ones before its tipped ones."""
    return [preshape for preshape in preshapes if preshape.pitch == preshapes[0].pitch]


def _batches(context: PlanningContext, index: int, preshapes: list[Preshape], cost: float) -> Iterator[_Batch]:
    """Yield the batch of each preshape that has any grasp, with `cost` actions added to all."""
    for preshape in preshapes:
        pushing = context.may_push and not push_refusal(context, index, preshape, 0)
        region = capture_region(context, index, preshape)
        shares = np.linspace(-_TUNING.offset_share, _TUNING.offset_share, context.risk_budget.offsets)
        pushes = find_straight_pushes(context, index, preshape, 0, region, shares * preshape.aperture)
        if pushes.may_capture(context.samples(index)):
            batch = _batch(context, index, pushes, pushing, cost)
            if batch.pushes.may_capture(context.samples(index)):
                yield batch


def _proven(context: PlanningContext, index: int, batch: _Batch, row: int) -> tuple[_Batch, int] | None:
    """Return the batch and the row that hold a grasp as its capture region has it, or None if it fails there."""
    if not batch.pushes.is_bound:
        return batch, row

    def prove() -> tuple[_Batch, int] | None:
        if (push := proven(context, index, batch.pushes, row)) is None:
            return None
        exact = _batch(context, index, push, batch.pushing, batch.height_cost)
        return next(((exact, int(own)) for own in np.flatnonzero(exact.pinches == batch.pinches[row])), None)

    return context.remember(("proven grasp", batch, row), prove)


def _batch(context: PlanningContext, index: int, pushes: StraightPushes, pushing: bool, height_cost: float) -> _Batch:
    """Return the grasps that end some pushes of one preshape, within reach and clear of the fixtures."""
    preshape = pushes.preshape
    rows, travels, pinch_costs = _travels(context, index, pushes, pushing)
    pushes = pushes.select(rows)

    keep = (travels >= pushes.coverage.limit) & reachable(context, pushes, travels)
    pushes = pushes.select(keep)
    travels = travels[keep]
    pinch_costs = pinch_costs[keep]

    shifts = travels[:, None] * DIRECTIONS[pushes.directions]
    risks = np.maximum(
        context.risks(pushes.hand(brushing=False), pushes.headings, pushes.starts),
        context.risks(pushes.hand(brushing=True), pushes.headings, pushes.starts, shifts),
    )
    extra_costs = (
        _TUNING.contact_cost * np.maximum(travels - pushes.coverage.touch, 0.0)
        + _TUNING.travel_cost * travels
        + _TUNING.aperture_cost * preshape.aperture
        + RISK_COST * pushes.coverage.missed
        + pinch_costs
        + height_cost
    )
    if context.scene.objects[index].shape.height < preshape.height + _TUNING.edge_depth:
        extra_costs += _TUNING.edge_cost
    if isinstance(pushes.region, EstimatedRegion):
        extra_costs += _unproven_costs(context, index, pushes)
        # Simulating a push is slow, so what the closing fingers would hit is found beforehand.
        risks = np.maximum(risks, context.risks(_closing_volume(pushes), pushes.headings, pushes.starts + shifts))
    keep = risks[:, -1] <= context.risk_budget.blocking_risk
    pinches = pinch_costs[keep] > 0
    return _Batch(pushes.select(keep), travels[keep], risks[keep], extra_costs[keep], pinches, pushing, height_cost)


def _closing_volume(pushes: StraightPushes) -> Volume:
    """Return what the fingers sweep as they close, in the preshape's frame at the object's height."""
    return pushes.preshape.closing_volume.raised(pushes.surface_height).with_give(BRUSH)


def _unproven_costs(context: PlanningContext, index: int, pushes: StraightPushes) -> Floats:
    """Return the actions by which geometry says that each push of an estimated region is less likely to work."""
    points, _ = section(context.scene.objects[index].shape, *pushes.preshape.finger_heights)
    yaws = context.likeliest[index, 2] - np.arange(HEADING_COUNT) * HEADING_STEP
    widths = np.ptp(points @ [np.sin(yaws), np.cos(yaws)], axis=0) if len(points) else np.zeros(HEADING_COUNT)
    askew = widths[pushes.directions] - widths.min()
    return _TUNING.fingertip_cost * pushes.coverage.wander + _TUNING.askew_cost * askew


def _travels(
    context: PlanningContext, index: int, pushes: StraightPushes, pushing: bool
) -> tuple[Ints, Floats, Floats]:
    """Return the row in `pushes`, the travel in metres and the pinch cost of each grasp to try.

    Each push goes as deep as it may: with `pushing` until the object is seated against the palm, and without, until
    just before it touches. Some are listed again as a pinch that stops once the object is captured.
    """
    coverage = pushes.coverage
    rows = np.arange(len(coverage.touch))
    deviation = context.samples(index)[:, :2].std(axis=0).max()
    captured = np.maximum(coverage.limit + _TUNING.tail_deviations * deviation, _TUNING.min_travel)
    if pushing:
        deepest = np.maximum(captured, _travel_to_palm(context, index, pushes))
    else:
        captured = np.minimum(captured, coverage.touch)
        deepest = captured
    if not pushing and isinstance(pushes.region, EstimatedRegion):
        # The estimate only says where a grasp may begin to hold, so the hand goes on to the object's centre if it can.
        to_centre = ((context.mean_position(index) - pushes.starts) * DIRECTIONS[pushes.directions]).sum(axis=1)
        room = coverage.touch - _TUNING.touch_margin - facing_doubts(context, index)[pushes.directions]
        deepest = np.maximum(captured, np.minimum(to_centre, room))

    pinches = np.flatnonzero(deepest > captured + _TUNING.min_pinch_saving)
    travels = np.concatenate([deepest, captured[pinches]])
    pinch_costs = np.concatenate([np.zeros(len(rows)), np.full(len(pinches), _TUNING.pinch_cost)])
    return np.concatenate([rows, pinches]), travels, pinch_costs


def _travel_to_palm(context: PlanningContext, index: int, pushes: StraightPushes) -> Floats:
    """Return the metres that each push goes until the palm has met the object at most of its poses."""
    own = context.objects[index]
    low, high = pushes.surface_height + floats(pushes.preshape.finger_heights)
    own = own.select(np.flatnonzero((own.heights[:, 0] < high) & (own.heights[:, 1] > low)))
    backwards = (pushes.directions + HEADING_COUNT // 2) % HEADING_COUNT
    near_side = -(own.mean - own.spread)[:, backwards].max(axis=0)
    return near_side - pushes.preshape.palm - (pushes.starts * DIRECTIONS[pushes.directions]).sum(axis=1)


def _work_out(request: Request, batch: _Batch, row: int) -> Move | None:
    """Turn one candidate into a move, or return None if the push, the arm or the grasp fails."""
    context = request.context
    index = request.index
    pushes = batch.pushes
    preshape = pushes.preshape
    height = pushes.surface_height
    travel = float(batch.travels[row])
    start = pushes.pose(row)
    end = pushes.pose(row, travel)
    shift = pushes.shift(row, travel)
    follow = partial(follow_hand, request, preshape, start, height, [(*shift, 0.0), (0.0, 0.0, LIFT)])
    # A push of an estimated region takes a simulation, and the arm is ruled out far sooner.
    if isinstance(pushes.region, EstimatedRegion) and follow(batch.risks[row]) is None:
        return None
    predicted = context.remember(("push-grasp", batch, row), lambda: _predict_push(context, index, batch, row))
    if predicted is None:
        return None
    volume, risks, arrivals, lifted = predicted
    if request.cost(risks) >= IMPOSSIBLE or (arm := follow(risks, loads=(EMPTY, lifted))) is None:
        return None

    closing = partial(close_on, context.robot, context.scene.objects[index], index, preshape, arrivals)
    grip, slipped = context.remember(("grip", batch, row), closing)
    batch.lost[row] = slipped
    # The closing fingers slide the object too, and may take it over an edge before they have hold of it.
    if grip is None or not stays_on_surface(context, index, compose(end, grip.poses)[None]).all():
        return None

    advance, lift = arm.paths
    segments = (
        Transit(advance[0], preshape.closure),
        Push("push", advance, preshape, start, shift, height),
        Close(grip, end, height),
        Travel("lift", lift, grip.closure, grip, leaving=True),
    )
    return Move(
        segments,
        union([volume, arm.volume]),
        arm.risks,
        extra_cost=batch.extra_costs[row] + RISK_COST * slipped,
        capture_region=partial(pushes.drawn_region, row, travel, context.layout.nominal[index, 2]),
    )


def _predict_push(
    context: PlanningContext, index: int, batch: _Batch, row: int
) -> tuple[Volume, Floats, Floats, Volume] | None:
    """Predict one push, or return None if it takes the object too near an edge.

    Returns:
        The space that hand and object sweep, its risks, the object's poses in the hand as the push ends, and the
            object once it is lifted there.
    """
    pushes = batch.pushes
    travel = float(batch.travels[row])
    first_touch = min(pushes.coverage.touch[row], travel)
    count = int((travel - first_touch) / STATION / _TUNING.stations_per_piece) + 2
    poses = pushes.evolve(row, context.samples(index), np.linspace(first_touch, travel, count))
    if not stays_on_surface(context, index, poses).all():
        return None

    end = pushes.pose(row, travel)
    closing = _closing_volume(pushes)
    parts = [*pushes.hand_volumes(row, travel), closing.placed(int(pushes.headings[row]), end[:2])]
    if travel > first_touch:
        parts.append(context.moving_volume(index, poses[1:]))
    volume = union(parts)
    lifted = context.moving_volume(index, poses[-1:]).raised(LIFT)
    # Its own place is taken too: nothing that moves earlier may be left leaning on it.
    return union([volume, context.objects[index]]), context.risks(volume)[0], relative(end, poses[-1]), lifted


def _clean_footprints(context: PlanningContext, index: int, preshape: Preshape, headings: Ints) -> GraspFootprints:
    """Return the room for one preshape's fingers, wrist and forearm at each reachable heading."""
    approach = preshape.volume.mean[:, 0].max() - preshape.palm + _TUNING.run_up
    hand = union([preshape.closing_volume, preshape.volume.swept((-0.5 * approach, 0.0))])
    in_front = in_front_of_palm(preshape, hand.mean)
    fingers = hand.mean[in_front].max(axis=0)
    wrist = hand.mean[~in_front].max(axis=0)
    pieces = np.stack([fingers, wrist, with_forearm(wrist, _TUNING.forearm_length)])
    bottoms = floats([0.0, 0.0, preshape.height + _TUNING.forearm_rise])
    ahead = preshape.palm + preshape.width_of(context.scene.objects[index].shape) / 2 + _TUNING.palm_gap
    return reachable_footprints(
        context, index, preshape, hand, pieces, bottoms, -ahead * DIRECTIONS[headings], headings
    )
