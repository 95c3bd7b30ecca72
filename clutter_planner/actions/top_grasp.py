"""The grasp from above: come straight down with the hand steep or upright, close on the object's top, and lift."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..robot.gripper.preshapes import Preshape
from ..robot.gripper.top_preshapes import TopPreshape
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import compose, relative
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, union
from .base import GraspAction
from .common.arm import follow_hand
from .common.from_above import descent, shaft, way_out
from .common.grasp_footprints import UNUSED, GraspFootprints, needed_apertures, reachable_footprints
from .common.grasps import (
    LIFT,
    close_on,
    square_headings,
    top_grasp_refusal,
)
from .common.surface_edge import stays_on_surface
from .context import BRUSH, PlanningContext
from .interface import RISK_COST, Move, Option, Request, cheapest_first, not_yet
from .segments import Close, Transit, Travel

TOP_GRASP_COST = 0.45
"""Fingertips hold less firmly than the whole hand, and have no push to take up the uncertainty."""
_GRASPED = "grasped from above"
_SPREADS = (3.3, 2.5, 1.8)
_FINGER_ROOM = 0.003


@dataclass(frozen=True, eq=False)
class Descents:
    """Candidates that share a posture. Arrays have one row each."""

    preshape: TopPreshape
    hand: Volume
    """With all the space above it, through which it comes and goes."""
    headings: Ints
    origins: Floats
    risks: Floats
    preference: Floats


class TopGrasp(GraspAction):
    """Come straight down with the hand upright or pitched, and pinch the top of the object without pushing it."""

    name = "top_grasp"
    order = 40

    def grasps(self, request: Request) -> Iterator[Option]:
        """Yield a descent for each pitch, aperture and heading that fits round every pose of the object."""
        yield Option(TOP_GRASP_COST, not_yet)
        batches = descents(request.context, request.index)
        costs = [request.cost(batch.risks) + batch.preference for batch in batches]
        for cost, number, row in cheapest_first([batch.headings for batch in batches], costs):
            yield Option(cost, partial(_work_out, request, batches[number], row))

    def footprints(self, context: PlanningContext, index: int) -> list[GraspFootprints]:
        """Return the room for each descent. There are none under a ceiling too low to lift the object over the rest."""
        item = context.scene.objects[index]
        if top_grasp_refusal(context.robot, item) or way_out(context, index) is not None:
            return []
        headings, apertures = needed_apertures(context, index)
        found = []
        for grasps in context.robot.top_hand.grasps(item.shape):
            numbers = np.searchsorted(grasps.apertures, apertures)
            aim = grasps.aim(item.shape.width)
            for number in np.unique(numbers[numbers < len(grasps.apertures)]).tolist():
                preshape = grasps.preshape(number, aim)
                found.append(_top_footprints(context, index, preshape, aim, headings[numbers == number]))
        return found


ACTION = TopGrasp()


def descents(context: PlanningContext, index: int) -> list[Descents]:
    return context.remember(("descents", index), lambda: _candidates(context, index))


def _candidates(context: PlanningContext, index: int) -> list[Descents]:
    item = context.scene.objects[index]
    own = context.objects[index]
    context.grasps_tried[index].add(_GRASPED)
    if refusal := top_grasp_refusal(context.robot, item):
        context.refusals[index][_GRASPED] = refusal
        return []
    headings, widths, spread = square_headings(context, index)
    mean = own.mean.max(axis=0)
    left = (headings + HEADING_COUNT // 4) % HEADING_COUNT
    centre = context.samples(index)[:, :2].mean(axis=0)
    middles = centre + DIRECTIONS[left] * (mean[left] - widths / 2 - DIRECTIONS[left] @ centre)[:, None]
    batches = []
    for grasps in context.robot.top_hand.grasps(item.shape):
        aim = grasps.aim(item.shape.width)
        numbers = np.searchsorted(grasps.apertures, widths + 2 * (np.outer(_SPREADS, spread) + _FINGER_ROOM))
        origins = middles - aim * DIRECTIONS[headings]
        for number in np.unique(numbers[numbers < len(grasps.apertures)]).tolist():
            rows = (numbers == number).any(axis=0)
            batches += _batch(context, index, grasps.preshape(number, aim), headings[rows], origins[rows])
    if not batches:
        cause = "that the arm can reach, clear of the fixtures, fits round every pose it may have"
        context.refusals[index][_GRASPED] = f"no grasp from above {cause}"
    return batches


def _batch(
    context: PlanningContext, index: int, preshape: TopPreshape, headings: Ints, origins: Floats
) -> list[Descents]:
    height = context.scene.supports[index].height
    keep = context.robot.reach(preshape, height).reachable(np.column_stack([origins, headings * HEADING_STEP]))
    if not keep.any():
        return []
    headings = headings[keep]
    origins = origins[keep]
    hand = shaft(context, preshape, height, index)
    risks = context.risks(hand, headings, origins)
    lands_on_it = risks[:, index].copy()
    if (outward := way_out(context, index)) is not None:
        shifts = np.tile(outward, (len(origins), 1))
        carried = context.risks(context.objects[index].swept(outward).raised(LIFT))
        risks = np.maximum(risks, context.risks(hand.raised(LIFT).with_give(BRUSH), headings, origins, shifts))
        risks = np.maximum(risks, carried)
    keep = np.maximum(risks[:, -1], lands_on_it) <= context.risk_budget.blocking_risk
    preference = TOP_GRASP_COST + 2 * RISK_COST * lands_on_it + 0.1 * np.cos(preshape.pitch)
    return (
        [Descents(preshape, hand, headings[keep], origins[keep], risks[keep], preference[keep])] if keep.any() else []
    )


def _work_out(request: Request, batch: Descents, row: int) -> Move | None:
    context = request.context
    index = request.index
    preshape = batch.preshape
    item = context.scene.objects[index]
    height = context.scene.supports[index].height
    turn = int(batch.headings[row])
    pose = floats([*batch.origins[row], turn * HEADING_STEP])
    down = descent(preshape, item)
    arm = follow_hand(request, preshape, pose, height, [(0, 0, -down), (0, 0, LIFT)], batch.risks[row], above=down)
    if arm is None:
        return None
    closing = partial(close_on, context.robot, item.shape, index, preshape, relative(pose, context.samples(index)))
    grip, dropped = context.remember(("grip", batch, row), closing)
    if grip is None or not stays_on_surface(context, index, compose(pose, grip.poses)[None]).all():
        return None
    segments = (
        Transit(arm.paths[0][0], preshape.closure),
        Travel("lower", arm.paths[0], preshape.closure),
        Close(grip, pose, height),
        Travel("lift", arm.paths[1], grip.closure, grip, leaving=True),
    )
    parts = [batch.hand.placed(turn, pose[:2]), context.objects[index]]
    if (outward := way_out(context, index)) is not None:
        parts += [part.swept(outward).raised(LIFT).with_give(BRUSH) for part in parts]
    return Move(segments, union([*parts, arm.volume]), arm.risks, None, batch.preference[row] + RISK_COST * dropped)


def _top_footprints(
    context: PlanningContext, index: int, preshape: Preshape, aim: float, headings: Ints
) -> GraspFootprints:
    hand = preshape.volume
    top = context.scene.objects[index].shape.height
    layers = np.searchsorted([top, top + 0.04], hand.heights[:, 0])
    pieces = np.stack([hand.mean.max(axis=0, where=(layers == i)[:, None], initial=-1.0) for i in range(3)])
    bottoms = floats([hand.heights[:, 0].min(where=layers == i, initial=UNUSED) for i in range(3)])
    return reachable_footprints(context, index, preshape, hand, pieces, bottoms, aim, headings)
