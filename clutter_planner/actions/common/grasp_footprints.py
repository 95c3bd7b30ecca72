"""The room that each way of grasping an object needs round it, whatever stands there now."""

import numpy as np

from ...robot.gripper.preshapes import Posture
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.volumes import DIRECTIONS, TURN, TURNS, Volume, contact_risks, union
from ..context import Workspace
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


def grasp_rooms(workspace: Workspace, index: int, level: bool, steep: bool) -> Room:
    item, robot, rooms = workspace.scene.objects[index], workspace.robot, []
    headings, widths, spread = square_headings(workspace, index)
    needed = widths + 2 * (_SPREADS * spread + _ROOM)
    if level and not grasp_refusal(robot, item):
        postures = [posture for posture in robot.hand.grasps if posture.holds(item.shape)]
        postures = [posture for posture in postures if posture.pitch == postures[0].pitch]
        numbers = np.searchsorted([posture.aperture for posture in postures], needed).clip(max=len(postures) - 1)
        rooms += [_level(workspace, index, postures[n], headings[numbers == n]) for n in np.unique(numbers)]
        rooms.append(_lane(workspace, index, postures[0], headings))
    if steep and not top_grasp_refusal(robot, item) and way_out(workspace, index) is None:
        for grasps in robot.steep_hand.grasps(item.shape):
            numbers, aim = np.searchsorted(grasps.apertures, needed), grasps.aim(item.shape.width)
            for number in np.unique(numbers[numbers < len(grasps.apertures)]).tolist():
                rooms.append(_steep(workspace, index, grasps.posture(number, aim), aim, headings[numbers == number]))
    nothing = (np.zeros((0, 3, TURNS)), np.zeros((0, 3)), np.zeros(0))
    extents, bottoms, costs = (np.concatenate(column) for column in zip(nothing, *rooms, strict=True))
    return extents, bottoms, costs


def _level(workspace: Workspace, index: int, posture: Posture, headings: Ints) -> Room:
    shape = workspace.scene.objects[index].shape
    run_up = posture.volume.mean[:, 0].max() - posture.palm + _RUN_UP
    hand = union([posture.closing_volume, posture.volume.swept((-0.5 * run_up, 0.0))])
    in_front = hand.mean[:, 0] > posture.palm + 0.001
    rear = hand.mean[~in_front].max(axis=0)
    pieces = np.stack([hand.mean[in_front].max(axis=0), rear, rear + np.maximum(-_FOREARM * DIRECTIONS[:, 0], 0.0)])
    bottoms = floats([0.0, 0.0, posture.height + _FOREARM_RISE])
    return _turned(workspace, index, posture, hand, pieces, bottoms, posture.palm + shape.width / 2 + 0.015, headings)


def _lane(workspace: Workspace, index: int, posture: Posture, headings: Ints) -> Room:
    """What is left for a hand that ploughs its way in."""
    strip, bottoms = lane(workspace, index), floats([0.0, _UNUSED, _UNUSED])
    extents, bottoms, costs = _turned(
        workspace, index, posture, posture.volume, np.tile(strip, (3, 1)), bottoms, 0.0, headings
    )
    return extents, bottoms, costs + _LANE_COST


def _steep(workspace: Workspace, index: int, posture: Posture, aim: float, headings: Ints) -> Room:
    hand, top = posture.volume, workspace.scene.objects[index].shape.height
    layers = np.searchsorted([top, top + 0.04], hand.heights[:, 0])
    pieces = np.stack([hand.mean.max(axis=0, where=(layers == i)[:, None], initial=-1.0) for i in range(3)])
    bottoms = floats([hand.heights[:, 0].min(where=layers == i, initial=_UNUSED) for i in range(3)])
    return _turned(workspace, index, posture, hand, pieces, bottoms, aim, headings)


def _turned(
    workspace: Workspace, index: int, posture: Posture, hand: Volume, pieces: Floats, bottoms: Floats, ahead: float,
    headings: Ints,
) -> Room:  # fmt: skip
    """Those of the headings that the arm reaches, clear of the fixtures, with the object `ahead` of the hand."""
    height, centre = workspace.scene.supports[index].height, workspace.samples(index)[:, :2].mean(axis=0)
    reach, along = workspace.robot.reach(posture, height), DIRECTIONS[headings]
    keep = np.all(
        [reach.reachable(np.column_stack([centre + (d - ahead) * along, headings * TURN])) for d in (-0.06, 0, 0.04)], 0
    )
    fixtures = workspace.fixtures.owned_by(0)
    keep &= contact_risks(hand.raised(height), fixtures, 1, headings, centre - ahead * along)[:, 0] < 0.5
    headings, along = headings[keep], along[keep]
    extents = pieces[:, (np.arange(TURNS) - headings[:, None]) % TURNS].swapaxes(0, 1)
    extents = extents - (ahead * along @ DIRECTIONS.T)[:, None] + _ROOM
    askew = 1 - along @ centre / (np.linalg.norm(centre) + 1e-9)
    return extents, np.tile(bottoms + height, (len(headings), 1)), 0.01 * askew * np.cos(posture.pitch)
