"""The room that each way of grasping an object needs round it, whatever stands there now."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, Volume, contact_risks
from ..context import PlanningContext
from .grasps import square_headings
from .headings import planar_poses, turned_pieces

PIECES = 3
"""Convex pieces in each grasp's footprint. All have as many, so that they fit in one array."""
UNUSED = 1e3
"""m. The bottom of a footprint's piece that is not needed: everything passes under it."""


@dataclass(frozen=True)
class _Tuning:
    """How much room a grasp is given, and which grasps are worth clearing room for."""

    deviations: float = 2.5
    """The fingers open wider by so many standard deviations of the object's edge, on each side."""
    clearance: float = 0.004
    """m. The gap between each finger and the object, and between the footprint and anything else."""
    reach_probes: tuple[float, ...] = (-0.06, 0.0, 0.04)
    """m along the heading from the grasp. The arm must reach them all, to have room to approach and to push on."""
    pinch_shortfall: float = 0.045
    """m by which a level hand stops short, where it has no room to take the object in all the way."""
    max_fixture_risk: float = 0.5
    """A grasp this likely to hit a fixture is left out, since no push can clear room for it."""
    askew_cost: float = 0.01
    """m of intrusion for a level hand at right angles to the line from the base, where the arm has less room."""
    palm_tolerance: float = 0.001
    """m. A piece of the hand must reach this far past the palm to count as in front of it."""


_TUNING = _Tuning()


class GraspFootprints(NamedTuple):
    """The space that each of some grasps needs to be empty, as three convex pieces about the object's centre."""

    extents: Floats
    """`(grasps, 3, HEADING_COUNT)` support functions, in metres."""
    bottoms: Floats
    """`(grasps, 3)` heights in the base frame. An object that is lower may stand under the piece."""
    costs: Floats
    """`(grasps,)` handicaps, in metres of intrusion."""
    narrow: Bools
    """`(grasps,)`: whether the hand needs more room than the footprint, and pushes aside what stands there."""


def joined(parts: Iterable[GraspFootprints]) -> GraspFootprints:
    """Return all these footprints as one batch, which may be empty."""
    none = (np.zeros((0, PIECES, HEADING_COUNT)), np.zeros((0, PIECES)), np.zeros(0), np.zeros(0, bool))
    return GraspFootprints(*(np.concatenate(column) for column in zip(none, *parts, strict=True)))


def needed_apertures(context: PlanningContext, index: int) -> tuple[Ints, Floats]:
    """Return the heading indices from which to grasp an object, and the metres that the fingers must open at each."""
    headings, widths, deviations = square_headings(context, index)
    return headings, widths + 2 * (_TUNING.deviations * deviations + _TUNING.clearance)


def reachable_footprints(
    context: PlanningContext,
    index: int,
    preshape: Preshape,
    hand: Volume,
    pieces: Floats,
    bottoms: Floats,
    offsets: Floats,
    headings: Ints,
) -> GraspFootprints:
    """Place one footprint about an object at each heading that the arm reaches, clear of the fixtures.

    Args:
        context: The scene and the robot.
        index: The object to grasp.
        preshape: How the hand is held.
        hand: What must not hit a fixture, in the preshape's frame.
        pieces: `(3, HEADING_COUNT)` support functions of the footprint, in metres in the preshape's frame.
        bottoms: `(3,)` heights of the pieces above the surface, in metres.
        offsets: `(headings, 2)` metres from the object's centre to the preshape's origin, in the base frame.
        headings: The heading indices to try.

    Returns:
        The footprints of the headings that remain.
    """
    height = context.scene.heights(index)[0]
    centre = context.mean_position(index)
    reach = context.robot.reach(preshape, height)
    along = DIRECTIONS[headings]
    fixtures = context.fixtures.owned_by(0)
    # A small arm reaches only a narrow ring from above, and has no push-grasp to leave room for.
    distances = (0.0,) if context.robot.side_refusal else _TUNING.reach_probes
    # An object at the back of a shelf, or at the edge of reach, may be held short of the palm.
    for short in (0.0, _TUNING.pinch_shortfall * np.cos(preshape.pitch)):
        origins = centre + offsets - short * along
        probes = [planar_poses(origins + probe * along, headings) for probe in distances]
        in_reach = np.all([reach.reachable(poses) for poses in probes], axis=0)
        fixture_risks = contact_risks(hand.raised(height), fixtures, 1, headings, origins)[:, 0]
        if (keep := in_reach & (fixture_risks < _TUNING.max_fixture_risk)).any():
            break
    offsets = origins - centre
    headings = headings[keep]
    along = along[keep]

    extents = turned_pieces(pieces, headings) + (offsets[keep] @ DIRECTIONS.T)[:, None] + _TUNING.clearance
    outward = context.mount.outward(centre)
    askew = 1 - along @ outward / (np.linalg.norm(outward) + 1e-9)
    costs = _TUNING.askew_cost * askew * np.cos(preshape.pitch)
    return GraspFootprints(extents, np.tile(bottoms + height, (len(headings), 1)), costs, np.zeros(len(headings), bool))


def in_front_of_palm(preshape: Preshape, extents: Floats) -> Bools:
    """Return which of `(pieces, HEADING_COUNT)` support functions, in the preshape's frame, reach past the palm."""
    return extents[:, 0] > preshape.palm + _TUNING.palm_tolerance


def with_forearm(extents: Floats, length: float) -> Floats:
    """Return a support function in a preshape's frame, stretched backwards by `length` metres of forearm."""
    return extents + np.maximum(-length * DIRECTIONS[:, 0], 0.0)
