"""The room that each way of grasping an object needs round it, whatever stands there now."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Floats, Ints
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, contact_risks
from ..context import PlanningContext
from .grasps import square_headings

_SPREADS = 2.5
_ROOM = 0.004
UNUSED = 1e3
"""m. The bottom of a footprint's piece that is not needed: everything passes under it."""


class GraspFootprints(NamedTuple):
    """The space that each of some grasps needs to be empty, as three convex pieces about the object's centre."""

    extents: Floats
    """`(grasps, 3, HEADING_COUNT)` support functions, in metres."""
    bottoms: Floats
    """`(grasps, 3)` heights in the base frame. An object that is lower may stand under the piece."""
    costs: Floats
    """`(grasps,)` handicaps, in metres of intrusion."""


def joined(parts: Iterable[GraspFootprints]) -> GraspFootprints:
    """Return all these footprints as one batch, which may be empty."""
    none = (np.zeros((0, 3, HEADING_COUNT)), np.zeros((0, 3)), np.zeros(0))
    return GraspFootprints(*(np.concatenate(column) for column in zip(none, *parts, strict=True)))


def needed_apertures(context: PlanningContext, index: int) -> tuple[Ints, Floats]:
    """Return the heading indices from which to grasp an object, and the metres that the fingers must open at each."""
    headings, widths, spread = square_headings(context, index)
    return headings, widths + 2 * (_SPREADS * spread + _ROOM)


def reachable_footprints(
    context: PlanningContext,
    index: int,
    preshape: Preshape,
    hand: Volume,
    pieces: Floats,
    bottoms: Floats,
    ahead: float,
    headings: Ints,
) -> GraspFootprints:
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
    return GraspFootprints(
        extents, np.tile(bottoms + height, (len(headings), 1)), 0.01 * askew * np.cos(preshape.pitch)
    )
