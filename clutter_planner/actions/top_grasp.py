"""The grasp from above: come straight down with the hand upright or pitched, pinch the object, and lift."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..mechanics.holding.pads import HEIGHT
from ..robot.gripper.top_preshapes import TopPreshape, TopPreshapes
from ..support.arrays import Floats, Ints, floats
from ..world.geometry.poses import compose, mean_pose, relative, transform_points, wrap_angle
from ..world.geometry.volumes import DIRECTIONS, EMPTY, HEADING_COUNT, HEADING_STEP, Volume, union
from ..world.scene.success import MAX_BYSTANDER_SHIFT
from .base import GraspAction
from .common.arm import follow_hand
from .common.from_above import descent_height, descent_volume, drags_its_bearers, landings, way_out
from .common.grasp_footprints import PIECES, UNUSED, GraspFootprints, reachable_footprints
from .common.grasps import LIFT, close_on
from .common.headings import QUARTER_TURN, planar_poses
from .common.pinches import FINGER_ROOM, Pinches, find_pinches, has_room, narrowest_numbers, place_hand, section_of
from .common.surface_edge import stays_on_surface
from .context import BRUSH, PlanningContext
from .grip import Grip
from .interface import RISK_COST, Move, Option, Request, cheapest_first, not_yet
from .segments import Close, Transit, Travel

_GRASPED = "grasped from above"
"""This action's key in `PlanningContext.refusals`."""


@dataclass(frozen=True)
class _Tuning:
    """Which grasps from above are tried, and what they cost."""

    cost: float = 0.35
    """Actions. Fingertips hold less firmly than the whole hand, and have no push to take up the uncertainty."""
    pitch_cost: float = 0.1
    """Actions, times the cosine of the pitch, so that an upright hand goes first."""
    uneven_cost: float = 1.0
    """The same again for a thumb and two fingers on a shape that is no prism. At different heights, they twist it."""
    landing_weight: float = 2.0
    """The risk that a finger comes down on the object itself counts so many times."""
    deviations: tuple[float, ...] = (3.3, 2.5, 1.8)
    """An aperture is tried for each: wider by so many standard deviations a side. Narrow ones fit among neighbours."""
    footprint_deviations: float = 2.5
    """The same for the grasps that room is cleared for."""
    footprint_cost: float = 0.3
    """Actions. Room is cleared only for pinches that are within this of the best."""
    sliding_room: float = 0.004
    """m. A finger that lands this far onto a rounded object slides down it."""
    least_deviation: float = 0.0005
    """m. No edge of an object is known better than this."""
    raised_cost: float = 15.0
    """Actions for each metre by which the surface keeps a wider hand above the height that a pinch was judged at."""
    skimming_cost: float = 0.25
    """Actions, for fingers that come nearer to the surface than usual. Its height is never known exactly."""
    tight_cost: float = 1.5
    """Actions, for a hand that cannot open even to the narrowest of those. Moving a neighbour first is safer."""
    failure_cost: float = 1.0
    """Actions, for each earlier request in which the arm could not follow the same descent."""
    layer_height: float = 0.04
    """m. A footprint's pieces are the hand below the object's top, the next layer this thick, and the rest."""


_TUNING = _Tuning()


class TopGrasp(GraspAction):
    """Come straight down with the hand upright or pitched, and pinch a part of the object without pushing it."""

    name = "top_grasp"
    order = 40

    def grasps(self, request: Request) -> Iterator[Option]:
        """Yield a descent for each place to pinch the object, at each pitch and at a few apertures."""
        yield Option(_TUNING.cost, not_yet)
        context = request.context
        batches = context.remember(("descents", request.index), lambda: _candidates(context, request.index))
        costs = [request.cost(batch.risks) + batch.extra_costs for batch in batches]
        for cost, number, row in cheapest_first([batch.descents.headings for batch in batches], costs):
            yield Option(cost, partial(_work_out, request, batches[number], row))

    def footprints(self, context: PlanningContext, index: int) -> list[GraspFootprints]:
        """Return the room for each descent. There are none under a ceiling too low to lift the object over the rest."""
        found = find_pinches(context.robot, context.scene.objects[index])
        if isinstance(found, str) or way_out(context, index) is not None:
            return []
        footprints = []
        for family, pinches in found:
            central = pinches.select(pinches.costs < pinches.costs.min() + _TUNING.footprint_cost)
            descents = _descents(context, index, family, central, (_TUNING.footprint_deviations,))
            # The cheapest of each heading stands for the rest.
            descents = descents.select(np.lexsort((descents.costs, descents.headings)))
            descents = descents.select(np.unique(descents.headings, return_index=True)[1])
            footprints += [_footprints(context, index, *group) for group in _by_preshape(family, descents)]
        return footprints


ACTION = TopGrasp()


class _Descents(NamedTuple):
    """Ways to bring a hand of one pitch down round an object, with a row for each."""

    numbers: Ints
    """The preshapes' numbers in their family."""
    heights: Floats
    """m. The grasp centre above the object's lowest point."""
    headings: Ints
    """The hand's heading indices."""
    origins: Floats
    """`(descents, 2)` positions of the preshape's frame, in metres in the base frame."""
    widths: Floats
    """m across what is between the fingers."""
    landing_risks: Floats
    """An estimate of the chance that a finger comes down on the object itself."""
    costs: Floats
    """Actions, for everything but that and the risks to other objects."""

    def select(self, rows: np.ndarray) -> "_Descents":
        """Return those rows alone."""
        return _Descents(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class _Batch:
    """Candidate descents that share a preshape."""

    preshape: TopPreshape
    hand: Volume
    """The hand with all the space above it, through which it comes and goes, in the preshape's frame."""
    descents: _Descents
    risks: Floats
    """The risk table of the hand, and of carrying the object out from under a low ceiling."""

    @cached_property
    def lost(self) -> Floats:
        """The weighted chance that each grasp fails, once its fingers have been simulated; until then 0."""
        return np.zeros(len(self.risks))

    @cached_property
    def failures(self) -> Floats:
        """How often no arm motion has been found for each."""
        return np.zeros(len(self.risks))

    @property
    def extra_costs(self) -> Floats:
        """The estimated cost of each descent in actions, but for the risks to other objects."""
        risks = np.maximum(_TUNING.landing_weight * self.descents.landing_risks, self.lost)
        return self.descents.costs + RISK_COST * risks + _TUNING.failure_cost * self.failures


def _candidates(context: PlanningContext, index: int) -> list[_Batch]:
    """Return the descents on an object for every preshape. If there are none, note why in the context's refusals."""
    context.grasps_tried[index].add(_GRASPED)
    found = find_pinches(context.robot, context.scene.objects[index])
    if isinstance(found, str):
        context.refusals[index][_GRASPED] = found
        return []

    batches = []
    for family, pinches in found:
        descents = _descents(context, index, family, pinches, _TUNING.deviations)
        descents = descents.select(descents.landing_risks <= context.risk_budget.blocking_risk)
        batches += [batch for group in _by_preshape(family, descents) if (batch := _batch(context, index, *group))]
    if not batches:
        cause = "that the arm can reach, clear of the fixtures, fits round every pose it may have"
        context.refusals[index][_GRASPED] = f"no grasp from above {cause}"
    return batches


def _descents(
    context: PlanningContext, index: int, family: TopPreshapes, pinches: Pinches, deviations: tuple[float, ...]
) -> _Descents:
    """Put the hand on each pinch where the object stands, opened wider by each number of standard `deviations`."""
    item = context.scene.objects[index]
    samples = context.samples(index).copy()
    likeliest = context.likeliest[index, 2]
    period = item.shape.symmetry_angle
    samples[:, 2] = likeliest + wrap_angle(samples[:, 2] - likeliest, period) if period else 0.0
    frames = compose(samples.mean(axis=0), pinches.frames)
    headings = np.round(frames[:, 2] / HEADING_STEP).astype(np.int64) % HEADING_COUNT

    # An edge is as uncertain as the pinch's position across the fingers, and its turning over their breadth.
    positions = transform_points(samples[:, None], pinches.frames)
    across = (positions * DIRECTIONS[(headings + QUARTER_TURN) % HEADING_COUNT]).sum(axis=-1)
    spreads = np.hypot(across.std(axis=0), family.half_breadth * samples[:, 2].std()) + _TUNING.least_deviation
    wanted = pinches.widths + 2 * (np.outer(deviations, spreads) + FINGER_ROOM)
    narrowest = narrowest_numbers(family, pinches.widths + 2 * FINGER_ROOM)
    # The widest also leaves room for a guessed wall to stand farther out.
    choices = narrowest_numbers(family, np.vstack([wanted, wanted[0] + 2 * deviations[0] * pinches.doubts]))
    rows, numbers = np.divmod(
        np.unique(np.arange(len(spreads)) * len(family.apertures) + choices), len(family.apertures)
    )

    placed = pinches.select(rows)
    placements, fits = place_hand(family, placed, numbers)
    fits[fits] = has_room(family, item, numbers[fits], placements[fits])
    heights = placements[:, HEIGHT]
    raised = heights - place_hand(family, placed, narrowest[rows])[0][:, HEIGHT]
    room = (family.apertures[numbers] - placed.widths) / 2
    sliding_room = 0.0 if item.shape.is_prism else _TUNING.sliding_room
    pitch_cost = _TUNING.pitch_cost + _TUNING.uneven_cost * (not family.is_even and not item.shape.is_prism)
    costs = (
        _TUNING.cost
        + placed.costs
        + pitch_cost * np.cos(family.pitch)
        + _TUNING.tight_cost * (room < min(_TUNING.deviations) * spreads[rows] + FINGER_ROOM)
        + _TUNING.raised_cost * raised
        + RISK_COST * _tail((room + sliding_room) / np.hypot(spreads[rows], placed.doubts)) * (placed.doubts > 0)
        + _TUNING.skimming_cost * (heights < family.clear_heights[numbers])
    )
    aims = np.interp(placed.widths, family.apertures, family.aims)
    origins = frames[rows, :2] - aims[:, None] * DIRECTIONS[headings[rows]]
    origins -= family.middles[numbers, None] * DIRECTIONS[(headings[rows] + QUARTER_TURN) % HEADING_COUNT]
    risks = 2 * _tail((room + sliding_room) / spreads[rows])
    return _Descents(numbers, heights, headings[rows], origins, placed.widths, risks, costs).select(fits)


def _tail(deviations: Floats) -> Floats:
    """Return the chance that a normal error is more than so many standard deviations to one side."""
    return floats([math.erfc(value / 2**0.5) / 2 for value in deviations.tolist()])


def _by_preshape(family: TopPreshapes, descents: _Descents) -> Iterator[tuple[TopPreshape, _Descents]]:
    """Yield each preshape that some descents use, with those descents."""
    for number, height in sorted(set(zip(descents.numbers.tolist(), descents.heights.tolist(), strict=True))):
        rows = (descents.numbers == number) & (descents.heights == height)
        yield family.preshape(number, height), descents.select(rows)


def _batch(context: PlanningContext, index: int, preshape: TopPreshape, descents: _Descents) -> _Batch | None:
    """Keep the descents that are within reach and miss the fixtures; None if there are none."""
    bottom = context.scene.heights(index)[0]
    keep = context.robot.reach(preshape, bottom).reachable(planar_poses(descents.origins, descents.headings))
    if not keep.any():
        return None
    descents = descents.select(keep)

    hand = descent_volume(context, preshape, bottom, index, float(descents.widths.min()))
    risks = context.risks(hand, descents.headings, descents.origins)
    if (outward := way_out(context, index)) is not None:
        shifts = np.tile(outward, (len(risks), 1))
        leaving = context.risks(hand.raised(LIFT).with_give(BRUSH), descents.headings, descents.origins, shifts)
        swept = context.objects[index].swept(outward).raised(LIFT)
        carried = context.remember(("carried out", index), partial(context.risks, swept))
        risks = np.maximum(np.maximum(risks, leaving), carried)

    keep = risks[:, -1] <= context.risk_budget.blocking_risk
    return _Batch(preshape, hand, descents.select(keep), risks[keep]) if keep.any() else None


def _work_out(request: Request, batch: _Batch, row: int) -> Move | None:
    """Turn one descent into a move, or return None if the grasp fails or the arm cannot follow it."""
    context = request.context
    index = request.index
    preshape = batch.preshape
    bottom = context.scene.heights(index)[0]
    heading = int(batch.descents.headings[row])
    pose = floats([*batch.descents.origins[row], heading * HEADING_STEP])
    down = descent_height(preshape, context.scene.objects[index])
    shifts = [(0, 0, -down), (0, 0, LIFT)]
    loads = (EMPTY, context.objects[index].raised(LIFT))
    # The arm comes first, since it is ruled out far sooner than the fingers are simulated.
    arm = follow_hand(request, preshape, pose, bottom, shifts, batch.risks[row], above=down, loads=loads)
    if arm is None:
        batch.failures[row] += 1
        return None
    closing = partial(_close, context, index, preshape, pose, float(batch.descents.widths[row]))
    grip, risk = context.remember(("grip", batch, row), closing)
    batch.lost[row] = risk
    if grip is None:
        return None
    risks = np.maximum(arm.risks, context.remember(("turned", grip), partial(_turning_risks, context, grip, pose)))

    lower, lift = arm.paths
    segments = (
        Transit(lower[0], preshape.closure),
        Travel("lower", lower, preshape.closure, around=index),
        Close(grip, pose, bottom),
        Travel("lift", lift, grip.closure, grip, leaving=True),
    )
    parts = [batch.hand.placed(heading, pose[:2]), context.objects[index]]
    if (outward := way_out(context, index)) is not None:
        parts += [part.swept(outward).raised(LIFT).with_give(BRUSH) for part in parts]
    extra_cost = batch.descents.costs[row] + RISK_COST * risk
    return Move(segments, union([*parts, arm.volume]), risks, extra_cost=extra_cost)


def _close(
    context: PlanningContext, index: int, preshape: TopPreshape, pose: Floats, width: float
) -> tuple[Grip | None, float]:
    """Bring the hand down at `pose` round a part that is `width` metres across, and close it.

    Returns:
        The grip, or None if the grasp fails too often; and the weighted chance that it fails.
    """
    item = context.scene.objects[index]
    arrivals = relative(pose, context.samples(index))
    landed, by_guess = landings(item, preshape, arrivals, np.random.default_rng(0))
    if landed.mean() > context.risk_budget.blocking_risk:
        return None, 1.0
    section = section_of(item.shape, preshape, mean_pose(arrivals), width)
    grip, lost = close_on(context.robot, item, index, preshape, arrivals[~landed], section)
    if grip is None:
        return None, 1.0
    if not item.is_raised and not stays_on_surface(context, index, compose(pose, grip.poses)[None]).all():
        return None, 1.0
    if drags_its_bearers(context.scene, index):
        # Across the fingers every pose ends in one place; along them all slide about alike.
        held = grip.poses.mean(axis=0)
        slides = np.hypot(held[0] - arrivals[:, 0].mean(), held[1] - arrivals[:, 1])
        lost += (slides > MAX_BYSTANDER_SHIFT).mean()
    return grip, lost + max(_TUNING.landing_weight * landed.mean(), by_guess.mean())


def _turning_risks(context: PlanningContext, grip: Grip, pose: Floats) -> Floats:
    """Return the chance that an object meets each other one where the fingers, closing at `pose`, slide and turn it."""
    closed = context.standing_at(grip.index, compose(pose, grip.poses))
    risks = context.risks(closed)[0]
    # A neighbour that it touches already is harmed only if it is pushed well into that.
    touching = context.remember(("touching", grip.index), lambda: context.risks(context.objects[grip.index])[0] > 0.5)
    if touching[:-1].sum() > 1:
        risks = np.where(touching, context.risks(closed._replace(mean=closed.mean - BRUSH).with_give(0.0))[0], risks)
    # It touches its surface and its stack as it is.
    risks[[*context.layout.interleaved[grip.index], context.fixture_column]] = 0.0
    return risks


def _footprints(context: PlanningContext, index: int, preshape: TopPreshape, descents: _Descents) -> GraspFootprints:
    """Return the room for some descents of one preshape, in three layers."""
    hand = preshape.volume
    top = context.scene.objects[index].shape.height
    layer_of_piece = np.searchsorted([top, top + _TUNING.layer_height], hand.heights[:, 0])
    layers = [layer_of_piece == layer for layer in range(PIECES)]
    pieces = np.stack([hand.mean.max(axis=0, where=members[:, None], initial=-1.0) for members in layers])
    bottoms = floats([hand.heights[:, 0].min(where=members, initial=UNUSED) for members in layers])
    offsets = descents.origins - context.mean_position(index)
    return reachable_footprints(context, index, preshape, hand, pieces, bottoms, offsets, descents.headings)
