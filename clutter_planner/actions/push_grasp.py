"""The push-grasp: push straight ahead until the object is sure to be in the hand, then close and lift."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Self

import numpy as np

from ..mechanics.capture.region import grasp_region
from ..mechanics.capture.table import STATION
from ..robot.gripper.preshapes import Preshape
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import compose, relative
from ..world.geometry.volumes import (
    DIRECTIONS,
    HEADING_COUNT,
    Volume,
    union,
)
from .base import ChainPushAction, GraspAction
from .common.arm import follow_hand
from .common.grasp_footprints import GraspFootprints, needed_apertures, reachable_footprints
from .common.grasps import (
    LIFT,
    close_on,
    grasp_refusal,
)
from .common.plough import lane_footprints, plough_options
from .common.straight_pushes import StraightPushes, find_straight_pushes, in_order, push_refusal, reachable
from .common.surface_edge import stays_on_surface
from .context import BRUSH, GRASPED, PlanningContext
from .interface import IMPOSSIBLE, RISK_COST, Action, Hold, Move, Option, Request, StandAt, in_tiers
from .segments import Close, Push, Transit, Travel

# An object pinched short of the palm may slide the rest of the way as it is lifted, and sag as it does.
_PINCH_COST = 0.35
_NARROW = 3
_WIDE_DELAY = 0.3


@dataclass(frozen=True, eq=False)
class _Batch:
    pushes: StraightPushes
    travels: Floats
    risks: Floats
    preference: Floats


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
        clean = grasp_options(request) if self.clean else ()
        # What ploughing does to the neighbours is known only when nothing is planned after it.
        ploughing = plough_options(request) if self.ploughs and isinstance(request.goal, Hold | StandAt) else ()
        return heapq.merge(clean, ploughing, key=lambda option: option.cost)

    def footprints(self, context: PlanningContext, index: int) -> list[GraspFootprints]:
        """Return the room for the narrowest hand that fits at each heading, and the lanes of a ploughing one."""
        item = context.scene.objects[index]
        if grasp_refusal(context.robot, item):
            return []
        headings, apertures = needed_apertures(context, index)
        preshapes = [preshape for preshape in context.robot.hand.grasps if preshape.fits(item.shape)]
        preshapes = [preshape for preshape in preshapes if preshape.pitch == preshapes[0].pitch]
        numbers = np.searchsorted([preshape.aperture for preshape in preshapes], apertures).clip(max=len(preshapes) - 1)
        clean = [_footprints_of(context, index, preshapes[n], headings[numbers == n]) for n in np.unique(numbers)]
        return [*clean, lane_footprints(context, index, preshapes[0], headings)]

    def beside(self, others: Sequence[Action]) -> Self:
        """Plough only where objects are allowed to push each other."""
        return replace(self, ploughs=any(isinstance(other, ChainPushAction) for other in others))

    def among_neighbours(self) -> Action | None:
        """Return the ploughing grasps alone."""
        return replace(self, clean=False) if self.ploughs else None


ACTION = PushGrasp()


def grasp_options(request: Request) -> Iterator[Option]:
    """Moves that end with the object just off the surface, those that disturb the fewest others first."""
    context = request.context
    index = request.index
    tiers = context.remember(("grasps", index), lambda: _Tiers(context, index))

    def options(batches: list[_Batch]) -> Iterator[Option]:
        costs = [request.cost(batch.risks) + batch.preference for batch in batches]
        for cost, number, row in in_order([batch.pushes for batch in batches], costs):
            yield Option(cost, partial(_work_out, request, batches[number], row))

    yield from in_tiers(options(tiers.narrow), lambda: options(tiers.wide), _WIDE_DELAY)


class _Tiers:
    """The narrowest hands that capture the object, and on demand the wider ones."""

    def __init__(self, context: PlanningContext, index: int) -> None:
        self.narrow: list[_Batch] = []
        self._batches: Iterator[_Batch] = iter(())
        item = context.scene.objects[index]
        robot = context.robot
        refusals = context.refusals[index]
        context.grasps_tried[index].add(GRASPED)
        if refusal := grasp_refusal(robot, item):
            refusals[GRASPED] = refusal
            return
        tall_enough = [preshape for preshape in robot.hand.grasps if preshape.fits(item.shape)]
        pushers = [preshape for preshape in tall_enough if not push_refusal(context, index, preshape, 0)]
        pushing = context.may_push and bool(pushers)
        usable = pushers if pushing else tall_enough
        made = (_batch(context, index, preshape, pushing) for preshape in usable if preshape.pitch == usable[0].pitch)
        self._batches = (batch for batch in made if len(batch.travels))
        self.narrow = list(islice(self._batches, _NARROW))
        if not self.narrow:
            cause = "no push-grasp" if pushing else "no grasp without pushing"
            refusals[GRASPED] = (
                f"{cause} that the arm can reach, clear of the fixtures, captures every pose it may have"
            )
            if context.may_push and not pushers:
                refusals[GRASPED] += f", and {push_refusal(context, index, tall_enough[-1], 0)}"

    @cached_property
    def wide(self) -> list[_Batch]:
        return list(self._batches)


def _batch(context: PlanningContext, index: int, preshape: Preshape, pushing: bool) -> _Batch:
    region = grasp_region(context.scene.objects[index].shape, preshape.outline, preshape.fingers)
    offsets = np.linspace(-0.45, 0.45, context.risk_budget.offsets) * preshape.aperture
    pushes = find_straight_pushes(context, index, preshape, 0, region, offsets)
    touch = pushes.coverage.touch
    needed = pushes.coverage.limit
    # The samples do not reach into the tails of the belief, so push a little farther than they need.
    scatter = context.samples(index)[:, :2].std(axis=0).max()
    shallow = np.maximum(needed + 0.5 * scatter, 0.005)
    if pushing:
        seated = np.maximum(shallow, _travel_to_palm(context, index, pushes))
        rows = np.concatenate([np.arange(len(seated)), np.flatnonzero(seated > shallow + 0.015)])
        travels = np.concatenate([seated, shallow[rows[len(seated) :]]])
        pinch_costs = np.where(np.arange(len(rows)) < len(seated), 0.0, _PINCH_COST)
    else:
        travels = np.minimum(shallow, touch)
        rows = np.arange(len(touch))
        pinch_costs = np.zeros(len(touch))
    pushes = pushes.select(rows)
    keep = (travels >= pushes.coverage.limit) & reachable(context, pushes, travels)
    pushes = pushes.select(keep)
    travels = travels[keep]
    pinch_costs = pinch_costs[keep]
    shifts = travels[:, None] * DIRECTIONS[pushes.directions]
    risks = np.maximum(
        context.risks(pushes.hand(False), pushes.headings, pushes.starts),
        context.risks(pushes.hand(True), pushes.headings, pushes.starts, shifts),
    )
    # Less contact means less that can go wrong, and a narrow hand leaves more room for other objects.
    contact = np.maximum(travels - pushes.coverage.touch, 0.0)
    preference = contact + 0.5 * travels + 0.5 * preshape.aperture + RISK_COST * pushes.coverage.missed + pinch_costs
    keep = risks[:, -1] <= context.risk_budget.blocking_risk
    return _Batch(pushes.select(keep), travels[keep], risks[keep], preference[keep])


def _travel_to_palm(context: PlanningContext, index: int, pushes: StraightPushes) -> Floats:
    """How far the hand goes until its palm has met the object at most of its poses."""
    own = context.objects[index]
    palm = pushes.preshape.palm
    rear = -(own.mean - own.spread)[:, (pushes.directions + HEADING_COUNT // 2) % HEADING_COUNT].max(axis=0)
    return rear - palm - (pushes.starts * DIRECTIONS[pushes.directions]).sum(axis=1)


def _work_out(request: Request, batch: _Batch, row: int) -> Move | None:
    context = request.context
    index = request.index
    pushes = batch.pushes
    planar = context.remember(("push-grasp", batch, row), lambda: _in_the_plane(context, index, batch, row))
    if planar is None or request.cost(planar[1]) >= IMPOSSIBLE:
        return None
    volume, risks, arrivals = planar
    preshape = pushes.preshape
    height = pushes.surface_height
    travel = float(batch.travels[row])
    start = pushes.pose(row)
    end = pushes.pose(row, travel)
    shift = pushes.shift(row, travel)
    arm = follow_hand(request, preshape, start, height, [(*shift, 0.0), (0.0, 0.0, LIFT)], risks)
    if arm is None:
        return None
    closing = partial(close_on, context.robot, context.scene.objects[index].shape, index, preshape, arrivals)
    grip, dropped = context.remember(("grip", batch, row), closing)
    # The closing fingers slide the object too, and may take it over an edge before they have hold of it.
    if grip is None or not stays_on_surface(context, index, compose(end, grip.poses)[None]).all():
        return None
    segments = (
        Transit(arm.paths[0][0], preshape.closure),
        Push("push", arm.paths[0], preshape, start, shift, height),
        Close(grip, end, height),
        Travel("lift", arm.paths[1], grip.closure, grip, leaving=True),
    )
    drawn = partial(pushes.drawn_region, row, travel, context.layout.nominal[index, 2])
    extra = batch.preference[row] + RISK_COST * dropped
    return Move(segments, union([volume, arm.volume]), arm.risks, None, extra, drawn)


def _in_the_plane(
    context: PlanningContext, index: int, batch: _Batch, row: int
) -> tuple[Volume, Floats, Floats] | None:
    """The space that hand and object sweep, its risks, and the poses in the hand as the push ends."""
    pushes = batch.pushes
    travel = float(batch.travels[row])
    first = min(pushes.coverage.touch[row], travel)
    travels = np.linspace(first, travel, int((travel - first) / STATION / 1.5) + 2)
    poses = pushes.evolve(row, context.samples(index), travels)
    if not stays_on_surface(context, index, poses).all():
        return None
    end = pushes.pose(row, travel)
    closing = pushes.preshape.closing_volume.raised(pushes.surface_height).with_give(BRUSH)
    parts = [*pushes.hand_volumes(row, travel), closing.placed(int(pushes.headings[row]), end[:2])]
    if travel > first:
        parts.append(context.moving_volume(index, poses[1:]))
    volume = union(parts)
    # Its own place is taken too: nothing that moves earlier may be left leaning on it.
    return union([volume, context.objects[index]]), context.risks(volume)[0], relative(end, poses[-1])


_RUN_UP = 0.03
_FOREARM = 0.08
_FOREARM_RISE = 0.04


def _footprints_of(context: PlanningContext, index: int, preshape: Preshape, headings: Ints) -> GraspFootprints:
    shape = context.scene.objects[index].shape
    run_up = preshape.volume.mean[:, 0].max() - preshape.palm + _RUN_UP
    hand = union([preshape.closing_volume, preshape.volume.swept((-0.5 * run_up, 0.0))])
    in_front = hand.mean[:, 0] > preshape.palm + 0.001
    rear = hand.mean[~in_front].max(axis=0)
    pieces = np.stack([hand.mean[in_front].max(axis=0), rear, rear + np.maximum(-_FOREARM * DIRECTIONS[:, 0], 0.0)])
    bottoms = floats([0.0, 0.0, preshape.height + _FOREARM_RISE])
    return reachable_footprints(
        context, index, preshape, hand, pieces, bottoms, preshape.palm + shape.width / 2 + 0.015, headings
    )
