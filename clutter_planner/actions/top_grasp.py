"""The grasp from above: come straight down with the hand upright or pitched, close on the object's top, and lift."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..robot.gripper.preshapes import Preshape
from ..robot.gripper.top_preshapes import TopPreshape, TopPreshapes
from ..support.arrays import Bools, Floats, Ints, floats
from ..world.geometry.poses import compose, relative
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, union
from .base import GraspAction
from .common.arm import follow_hand
from .common.from_above import descent_height, descent_volume, way_out
from .common.grasp_footprints import PIECES, UNUSED, GraspFootprints, needed_apertures, reachable_footprints
from .common.grasps import LIFT, close_on, square_headings, top_grasp_refusal
from .common.headings import QUARTER_TURN, planar_poses
from .common.surface_edge import stays_on_surface
from .context import BRUSH, PlanningContext
from .interface import RISK_COST, Move, Option, Request, cheapest_first, not_yet
from .segments import Close, Transit, Travel

_GRASPED = "grasped from above"
"""This action's key in `PlanningContext.refusals`."""


@dataclass(frozen=True)
class _Tuning:
    """Which grasps from above are tried, and what they cost."""

    cost: float = 0.45
    """Actions. Fingertips hold less firmly than the whole hand, and have no push to take up the uncertainty."""
    pitch_cost: float = 0.1
    """Actions, times the cosine of the pitch, so that an upright hand goes first."""
    landing_weight: float = 2.0
    """The risk that a finger comes down on the object itself counts so many times."""
    deviations: tuple[float, ...] = (3.3, 2.5, 1.8)
    """An aperture is tried for each: wider by so many standard deviations a side. Narrow ones fit among neighbours."""
    finger_room: float = 0.003
    """m. The gap between each finger and the object besides."""
    tight_cost: float = 1.5
    """Actions, for a hand that cannot open even to the narrowest of those. Moving a neighbour first is safer."""
    layer_height: float = 0.04
    """m. A footprint's pieces are the hand below the object's top, the next layer this thick, and the rest."""


_TUNING = _Tuning()


class TopGrasp(GraspAction):
    """Come straight down with the hand upright or pitched, and pinch the top of the object without pushing it."""

    name = "top_grasp"
    order = 40

    def grasps(self, request: Request) -> Iterator[Option]:
        """Yield a descent for each pitch, aperture and heading that fits round every pose of the object."""
        yield Option(_TUNING.cost, not_yet)
        context = request.context
        batches = context.remember(("descents", request.index), lambda: _candidates(context, request.index))
        costs = [request.cost(batch.risks) + batch.extra_costs for batch in batches]
        for cost, number, row in cheapest_first([batch.headings for batch in batches], costs):
            yield Option(cost, partial(_work_out, request, batches[number], row))

    def footprints(self, context: PlanningContext, index: int) -> list[GraspFootprints]:
        """Return the room for each descent. There are none under a ceiling too low to lift the object over the rest."""
        item = context.scene.objects[index]
        if top_grasp_refusal(context.robot, item) or way_out(context, index) is not None:
            return []
        headings, apertures = needed_apertures(context, index)
        found = []
        for family in context.robot.top_hand.grasps(item.shape):
            numbers = _preshape_numbers(family, apertures, square_headings(context, index)[1])
            aim = family.aim(item.shape.width)
            for number in np.unique(numbers[numbers < len(family.apertures)]).tolist():
                preshape = family.preshape(number, aim)
                found.append(_footprints(context, index, preshape, aim, headings[numbers == number]))
        return found


ACTION = TopGrasp()


@dataclass(frozen=True, eq=False)
class _Batch:
    """Candidate descents that share a preshape. Arrays have one row for each."""

    preshape: TopPreshape
    hand: Volume
    """The hand with all the space above it, through which it comes and goes, in the preshape's frame."""
    headings: Ints
    """The hand's heading indices."""
    origins: Floats
    """`(descents, 2)` positions of the preshape's frame, in metres in the base frame."""
    risks: Floats
    """The risk table of the hand, and of carrying the object out from under a low ceiling."""
    extra_costs: Floats
    """Actions, for everything but the risks to other objects."""


def _candidates(context: PlanningContext, index: int) -> list[_Batch]:
    """Return the descents on an object for every preshape. If there are none, note why in the context's refusals."""
    item = context.scene.objects[index]
    context.grasps_tried[index].add(_GRASPED)
    if refusal := top_grasp_refusal(context.robot, item):
        context.refusals[index][_GRASPED] = refusal
        return []

    # The hand is centred between the object's two sides, which need not be over its centre of mass.
    headings, widths, deviations = square_headings(context, index)
    left = (headings + QUARTER_TURN) % HEADING_COUNT
    centre = context.mean_position(index)
    left_sides = context.objects[index].mean.max(axis=0)[left]
    off_centre = left_sides - widths / 2 - DIRECTIONS[left] @ centre
    middles = centre + DIRECTIONS[left] * off_centre[:, None]
    apertures = widths + 2 * (np.outer(_TUNING.deviations, deviations) + _TUNING.finger_room)

    batches = []
    for family in context.robot.top_hand.grasps(item.shape):
        aim = family.aim(item.shape.width)
        numbers = _preshape_numbers(family, apertures, widths)
        origins = middles - aim * DIRECTIONS[headings]
        for number in np.unique(numbers[numbers < len(family.apertures)]).tolist():
            rows = (numbers == number).any(axis=0)
            preshape = family.preshape(number, aim)
            tight = apertures[:, rows].min(axis=0) > preshape.aperture
            if batch := _batch(context, index, preshape, headings[rows], origins[rows], tight):
                batches.append(batch)
    if not batches:
        cause = "that the arm can reach, clear of the fixtures, fits round every pose it may have"
        context.refusals[index][_GRASPED] = f"no grasp from above {cause}"
    return batches


def _preshape_numbers(family: TopPreshapes, wanted: Floats, widths: Floats) -> Ints:
    """Return the narrowest preshape with each wanted aperture (m), or the number of preshapes where none will do.

    A hand that does not open so far tries its widest, if that goes round the object's width (m) at all.
    """
    least = widths + 2 * _TUNING.finger_room
    return np.searchsorted(family.apertures, np.maximum(np.minimum(wanted, family.apertures[-1]), least))


def _batch(
    context: PlanningContext, index: int, preshape: TopPreshape, headings: Ints, origins: Floats, tight: Bools
) -> _Batch | None:
    """Keep the descents that are within reach and miss both the fixtures and the object; None if there are none."""
    height = context.scene.supports[index].height
    keep = context.robot.reach(preshape, height).reachable(planar_poses(origins, headings))
    if not keep.any():
        return None
    headings = headings[keep]
    origins = origins[keep]
    tight = tight[keep]

    hand = descent_volume(context, preshape, height, index)
    risks = context.risks(hand, headings, origins)
    landing_risks = risks[:, index].copy()
    if (outward := way_out(context, index)) is not None:
        shifts = np.tile(outward, (len(origins), 1))
        carried = context.risks(context.objects[index].swept(outward).raised(LIFT))
        risks = np.maximum(risks, context.risks(hand.raised(LIFT).with_give(BRUSH), headings, origins, shifts))
        risks = np.maximum(risks, carried)

    keep = np.maximum(risks[:, -1], landing_risks) <= context.risk_budget.blocking_risk
    if not keep.any():
        return None
    landing_costs = _TUNING.landing_weight * RISK_COST * landing_risks
    extra_costs = (
        _TUNING.cost + landing_costs + _TUNING.pitch_cost * np.cos(preshape.pitch) + _TUNING.tight_cost * tight
    )
    return _Batch(preshape, hand, headings[keep], origins[keep], risks[keep], extra_costs[keep])


def _work_out(request: Request, batch: _Batch, row: int) -> Move | None:
    """Turn one descent into a move, or return None if the arm cannot follow it or the grasp fails."""
    context = request.context
    index = request.index
    preshape = batch.preshape
    item = context.scene.objects[index]
    height = context.scene.supports[index].height
    heading = int(batch.headings[row])
    pose = floats([*batch.origins[row], heading * HEADING_STEP])
    down = descent_height(preshape, item)
    arm = follow_hand(request, preshape, pose, height, [(0, 0, -down), (0, 0, LIFT)], batch.risks[row], above=down)
    if arm is None:
        return None

    closing = partial(close_on, context.robot, item.shape, index, preshape, relative(pose, context.samples(index)))
    grip, slipped = context.remember(("grip", batch, row), closing)
    if grip is None or not stays_on_surface(context, index, compose(pose, grip.poses)[None]).all():
        return None

    lower, lift = arm.paths
    segments = (
        Transit(lower[0], preshape.closure),
        Travel("lower", lower, preshape.closure),
        Close(grip, pose, height),
        Travel("lift", lift, grip.closure, grip, leaving=True),
    )
    parts = [batch.hand.placed(heading, pose[:2]), context.objects[index]]
    if (outward := way_out(context, index)) is not None:
        parts += [part.swept(outward).raised(LIFT).with_give(BRUSH) for part in parts]
    extra_cost = batch.extra_costs[row] + RISK_COST * slipped
    return Move(segments, union([*parts, arm.volume]), arm.risks, extra_cost=extra_cost)


def _footprints(
    context: PlanningContext, index: int, preshape: Preshape, aim: float, headings: Ints
) -> GraspFootprints:
    """Return the room for one preshape, in three layers, with the object `aim` metres ahead of the grasp centre."""
    hand = preshape.volume
    top = context.scene.objects[index].shape.height
    layer_of_piece = np.searchsorted([top, top + _TUNING.layer_height], hand.heights[:, 0])
    layers = [layer_of_piece == layer for layer in range(PIECES)]
    pieces = np.stack([hand.mean.max(axis=0, where=members[:, None], initial=-1.0) for members in layers])
    bottoms = floats([hand.heights[:, 0].min(where=members, initial=UNUSED) for members in layers])
    return reachable_footprints(context, index, preshape, hand, pieces, bottoms, aim, headings)
