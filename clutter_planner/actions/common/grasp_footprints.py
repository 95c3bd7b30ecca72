"""The room that each way of grasping an object needs round it, whatever stands there now."""

import numpy as np

from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, contact_risks, union
from ..context import PlanningContext
from ..push_grasp import grasp_refusal
from ..top_grasp import square_headings, top_grasp_refusal, way_out
from .plough import lane

_SPREADS = 2.5
_ROOM = 0.004
_RUN_UP = 0.03
_FOREARM = 0.08
_FOREARM_RISE = 0.04
_LANE_COST = 0.03
_UNUSED = 1e3

Room = tuple[Floats, Floats, Floats]
"""For each grasp: the extents of three convex pieces about the object's centre, their bottoms, and a cost."""


def grasp_rooms(context: PlanningContext, index: int, level: bool, from_above: bool) -> Room:
    item = context.scene.objects[index]
    robot = context.robot
    rooms = []
    headings, widths, spread = square_headings(context, index)
    needed = widths + 2 * (_SPREADS * spread + _ROOM)
    if level and not grasp_refusal(robot, item):
        preshapes = [preshape for preshape in robot.hand.grasps if preshape.fits(item.shape)]
        preshapes = [preshape for preshape in preshapes if preshape.pitch == preshapes[0].pitch]
        numbers = np.searchsorted([preshape.aperture for preshape in preshapes], needed).clip(max=len(preshapes) - 1)
        rooms += [_level(context, index, preshapes[n], headings[numbers == n]) for n in np.unique(numbers)]
        rooms.append(_lane(context, index, preshapes[0], headings))
    if from_above and not top_grasp_refusal(robot, item) and way_out(context, index) is None:
        for grasps in robot.top_hand.grasps(item.shape):
            numbers = np.searchsorted(grasps.apertures, needed)
            aim = grasps.aim(item.shape.width)
            for number in np.unique(numbers[numbers < len(grasps.apertures)]).tolist():
                rooms.append(_top(context, index, grasps.preshape(number, aim), aim, headings[numbers == number]))
    nothing = (np.zeros((0, 3, HEADING_COUNT)), np.zeros((0, 3)), np.zeros(0))
    extents, bottoms, costs = (np.concatenate(column) for column in zip(nothing, *rooms, strict=True))
    return extents, bottoms, costs


def _level(context: PlanningContext, index: int, preshape: Preshape, headings: Ints) -> Room:
    shape = context.scene.objects[index].shape
    run_up = preshape.volume.mean[:, 0].max() - preshape.palm + _RUN_UP
    hand = union([preshape.closing_volume, preshape.volume.swept((-0.5 * run_up, 0.0))])
    in_front = hand.mean[:, 0] > preshape.palm + 0.001
    rear = hand.mean[~in_front].max(axis=0)
    pieces = np.stack([hand.mean[in_front].max(axis=0), rear, rear + np.maximum(-_FOREARM * DIRECTIONS[:, 0], 0.0)])
    bottoms = floats([0.0, 0.0, preshape.height + _FOREARM_RISE])
    return _turned(context, index, preshape, hand, pieces, bottoms, preshape.palm + shape.width / 2 + 0.015, headings)


def _lane(context: PlanningContext, index: int, preshape: Preshape, headings: Ints) -> Room:
    """What is left for a hand that ploughs its way in."""
    strip = lane(context, index)
    bottoms = floats([0.0, _UNUSED, _UNUSED])
    extents, bottoms, costs = _turned(
        context, index, preshape, preshape.volume, np.tile(strip, (3, 1)), bottoms, 0.0, headings
    )
    return extents, bottoms, costs + _LANE_COST


def _top(context: PlanningContext, index: int, preshape: Preshape, aim: float, headings: Ints) -> Room:
    hand = preshape.volume
    top = context.scene.objects[index].shape.height
    layers = np.searchsorted([top, top + 0.04], hand.heights[:, 0])
    pieces = np.stack([hand.mean.max(axis=0, where=(layers == i)[:, None], initial=-1.0) for i in range(3)])
    bottoms = floats([hand.heights[:, 0].min(where=layers == i, initial=_UNUSED) for i in range(3)])
    return _turned(context, index, preshape, hand, pieces, bottoms, aim, headings)


def _turned(
    context: PlanningContext,
    index: int,
    preshape: Preshape,
    hand: Volume,
    pieces: Floats,
    bottoms: Floats,
    ahead: float,
    headings: Ints,
) -> Room:
    """Those of the headings that the arm reaches, clear of the fixtures, with the object `ahead` of the hand."""
    height = context.scene.supports[index].height
    centre = context.samples(index)[:, :2].mean(axis=0)
    reach = context.robot.reach(preshape, height)
    along = DIRECTIONS[headings]
    keep = np.all(
        [
            reach.reachable(np.column_stack([centre + (d - ahead) * along, headings * HEADING_STEP]))
            for d in (-0.06, 0, 0.04)
        ],
        0,
    )
    fixtures = context.fixtures.owned_by(0)
    keep &= contact_risks(hand.raised(height), fixtures, 1, headings, centre - ahead * along)[:, 0] < 0.5
    headings = headings[keep]
    along = along[keep]
    extents = pieces[:, (np.arange(HEADING_COUNT) - headings[:, None]) % HEADING_COUNT].swapaxes(0, 1)
    extents = extents - (ahead * along @ DIRECTIONS.T)[:, None] + _ROOM
    askew = 1 - along @ centre / (np.linalg.norm(centre) + 1e-9)
    return extents, np.tile(bottoms + height, (len(headings), 1)), 0.01 * askew * np.cos(preshape.pitch)
