"""The grasp from above: come straight down with the hand steep or upright, close on the object's top, and lift."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..robot.gripper.top_preshapes import TopPreshape
from ..robot.model import Robot
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import compose, relative
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, union
from ..world.scene.objects import SceneObject
from .common.arm import follow_hand
from .common.surface_edge import stays_on_surface
from .context import BRUSH, PlanningContext
from .interface import RISK_COST, Hold, Move, Option, Request, cheapest_first, not_yet
from .push_grasp import LIFT, close_on, holding_refusal, withdrawing
from .segments import Close, Transit, Travel

TOP_GRASP_COST = 0.45
"""Fingertips hold less firmly than the whole hand, and have no push to take up the uncertainty."""
HEADROOM = 0.025
"""Above the object's top, where the descent begins."""
_HEADING_STRIDE = 2
_SPREADS = (3.3, 2.5, 1.8)
_FINGER_ROOM = 0.003
_SKEW = 0.006
_CARRY_ROOM = 0.03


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


class TopGrasp:
    name = "top_grasp"

    def options(self, request: Request) -> Iterator[Option]:
        if isinstance(request.goal, Hold):
            yield from map(withdrawing, top_grasp_options(request))


def top_grasp_options(request: Request) -> Iterator[Option]:
    """Moves that end with the object just off the surface, as those of `grasp_options` do."""
    yield Option(TOP_GRASP_COST, not_yet)
    batches = descents(request.context, request.index)
    costs = [request.cost(batch.risks) + batch.preference for batch in batches]
    for cost, number, row in cheapest_first([batch.headings for batch in batches], costs):
        yield Option(cost, partial(_work_out, request, batches[number], row))


def top_grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    if refusal := holding_refusal(robot, item):
        return refusal
    return None if robot.top_hand.grasps(item.shape) else "it is too short for the fingertips to get beside it"


def descents(context: PlanningContext, index: int) -> list[Descents]:
    return context.remember(("descents", index), lambda: _candidates(context, index))


def square_headings(context: PlanningContext, index: int) -> tuple[Ints, Floats, Floats]:
    """The headings with a narrow side of the object between the fingers, its width there, and an edge's spread.

    Closing fingers would turn it that way in any case.
    """
    own = context.objects[index]
    headings = np.arange(0, HEADING_COUNT, _HEADING_STRIDE)
    sides = (headings + np.array([[HEADING_COUNT // 4], [-HEADING_COUNT // 4]])) % HEADING_COUNT
    widths = own.mean.max(axis=0)[sides].sum(axis=0)
    square = widths < widths[(np.arange(len(widths)) + np.arange(-2, 3)[:, None]) % len(widths)].min(axis=0) + _SKEW
    return headings[square], widths[square], own.spread.max(axis=0)[sides].max(axis=0)[square]


def _candidates(context: PlanningContext, index: int) -> list[Descents]:
    item = context.scene.objects[index]
    own = context.objects[index]
    if refusal := top_grasp_refusal(context.robot, item):
        context.refusals[index]["top grasp"] = refusal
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
        context.refusals[index]["top grasp"] = f"no grasp from above {cause}"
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


def shaft(context: PlanningContext, preshape: TopPreshape, surface_height: float, index: int) -> Volume:
    """The hand and the space above it, up to where it is over every object."""
    hand = preshape.volume.raised(surface_height)
    heights = hand.heights + (0.0, descent(preshape, context.scene.objects[index]))
    heights[:, 1] = np.maximum(heights[:, 1], _tallest(context, surface_height))
    return hand._replace(heights=heights)


def descent(preshape: TopPreshape, item: SceneObject) -> float:
    return item.shape.height + HEADROOM - preshape.lowest


def _tallest(context: PlanningContext, surface_height: float) -> float:
    heights = context.layout.outlines.heights[: context.layout.count]
    return float(heights[heights[:, 0] == surface_height, 1].max(initial=surface_height))


def way_out(context: PlanningContext, index: int) -> Floats | None:
    """Under a ceiling too low to lift it over the rest, the shift that takes the object out from under it."""

    def find() -> Floats | None:
        scene = context.scene
        bottom, top = context.scene.heights(index)
        point = (*context.samples(index)[:, :2].mean(axis=0), top)
        needed = _tallest(context, bottom) + top - bottom + context.robot.hand.length + _CARRY_ROOM
        ceiling = scene.ceiling_over(point)
        return scene.way_out(point) if ceiling and ceiling.bounds[0, 2] < needed else None

    return context.remember(("way out", index), find)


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
