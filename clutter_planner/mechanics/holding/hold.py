"""The one test of whether closed fingers keep hold of an object as it is lifted and carried."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, floats
from ...support.jit import inner_kernel, kernel
from ...support.threads import in_parts
from ...world.geometry.outlines import FAR
from ...world.geometry.surface_samples import SurfaceSamples
from ...world.scene.objects import SceneObject
from ..grasping import CARRY_ACCELERATION, GRAVITY
from .balance import CONTACT_COLUMNS, MAX_CONTACTS, NORMAL, POINT, SIDE, TABLEAU_SHAPE, least_squeeze
from .loads import Draws, surface_of
from .pads import (
    CONTACT_DEPTH,
    HEIGHT,
    PATCH_COLUMNS,
    PITCH,
    SETTLING_DEPTH,
    TOUCH_COLUMNS,
    WIDTH_STEP,
    YAW,
    Pads,
    Touch,
    X,
    Y,
    close_pads,
    find_contacts,
    stall_closure,
)

_MAX_SWING = 0.35
"""rad. The farthest that an object may swing about the pinch. Beyond that the fingers are on another part of it."""
_MAX_SAG = 0.02
"""m. The farthest that its end may sink as it swings, which keeps it off the surface once it is lifted."""
_UPWARD_SHARE = 0.6
"""The share of its angle that counts as slant where a finger presses upwards, and so only farther into the hand."""
_HARMLESS_WEDGE = 0.45
"""rad. So far two fingers may press aside against each other, as they do on a can, before it counts as slant."""
_RESOLUTION = (0.001, 0.001, 0.02)
"""m, m and rad. Poses in the hand are rounded to this, which is well under the spacing of the surface's samples."""
_GRASPS_FOR_A_THREAD = 4
"""The fewest grasps that are worth a thread of their own."""


class Holds(NamedTuple):
    """How well each of some grasps holds. Every array is `(grasps,)`."""

    strains: Floats
    """The squeeze that is needed over the squeeze that the hand has. It is at least `FAR` if none would do."""
    closures: Floats
    """Where the first finger stalls, from 0 for open to 1 for shut."""
    swings: Floats
    """rad. How far the object swings about the pinch before it hangs still."""
    slants: Floats
    """rad. How far the walls are from square to the fingers, turned aside or sloping."""

    @property
    def held(self) -> Bools:
        """Whether each grasp holds."""
        return self.strains <= 1


def try_holding(pads: Pads, item: SceneObject, placements: Floats, draws: Draws) -> Holds:
    """Close the fingers on an object's real surface, and weigh the grip against its weight.

    The fingers' friction cones must balance the weight and its torque. If they cannot, the object may swing a little
    about the pinch, which brings its centre of mass under the fingers.

    Args:
        pads: The hand.
        item: The object.
        placements: `(grasps, 6)`: how the hand stands to it, in the columns that `pads` names.
        draws: The object's true properties, with a row for each grasp.
    """
    max_swing = min(_MAX_SWING, _MAX_SAG / item.shape.bounding_radius)
    placed = floats(placements).copy()
    placed[:, HEIGHT] += draws.rises
    surface = surface_of(item)
    # Closing fingers bring most poses to nearly the same place, and finding where they touch is most of the work.
    alike = placed.copy()
    alike[:, [X, Y, YAW]] = np.round(placed[:, [X, Y, YAW]] / _RESOLUTION) * _RESOLUTION
    alike[:, YAW] *= bool(item.shape.symmetry_angle)
    order = np.lexsort(alike.T)

    def try_rows(rows: slice) -> Floats:
        own = order[rows]
        return _try_holding(pads, surface, alike[own], Draws(*(floats(column[own]) for column in draws)), max_swing)

    return Holds(*np.hstack(in_parts(try_rows, len(placed), _GRASPS_FOR_A_THREAD))[:, np.argsort(order)])


@inner_kernel
def _side_mean(contacts: Floats, side: int, column: int) -> float:
    """Return the mean of one column over the contacts of one side."""
    total = 0.0
    count = 0
    for contact in contacts:
        if contact[SIDE] == side:
            total += contact[column]
            count += 1
    return total / max(count, 1)


@inner_kernel
def _slant(contacts: Floats, side: int) -> float:
    """Return the angle (rad) by which one side presses aside, down or up, instead of straight across the hand."""
    aside = _side_mean(contacts, side, NORMAL)
    up = _side_mean(contacts, side, NORMAL + 2)
    up *= _UPWARD_SHARE if up > 0 else 1.0
    slant = np.arctan2(np.sqrt(aside**2 + up**2), -side * _side_mean(contacts, side, NORMAL + 1))
    # Two fingers that press aside against each other cancel, but a small object is only wedged between them.
    return max(slant, np.arccos(min(-side * _side_mean(contacts, side, NORMAL + 1), 1.0)) - _HARMLESS_WEDGE)


@inner_kernel
def _bear(
    pads: Pads, contacts: Floats, friction: float, mass: float, centre: Floats, max_swing: float, tableau: Floats
) -> tuple[float, float]:
    """Return the strain and the swing (rad) with which contacts bear a mass (kg) whose centre is at `centre` (m)."""
    width = max(_side_mean(contacts, 1, POINT + 1) - _side_mean(contacts, -1, POINT + 1), 0.0)
    squeeze = pads.squeezes[min(int(width / WIDTH_STEP + 0.5), len(pads.squeezes) - 1)]
    load = mass * (GRAVITY + CARRY_ACCELERATION) / (squeeze + 1e-9)

    # Hanging freely, the object would turn by this angle.
    ahead = centre[0] - (_side_mean(contacts, 1, POINT) + _side_mean(contacts, -1, POINT)) / 2
    below = (_side_mean(contacts, 1, POINT + 2) + _side_mean(contacts, -1, POINT + 2)) / 2 - centre[2]
    free_swing = min(max(np.arctan2(ahead, below), -max_swing), max_swing)
    strain = FAR
    swing = 0.0
    for lean in (0.0, free_swing):
        needed = least_squeeze(contacts, friction, centre, lean, tableau)
        if needed < FAR and needed * load < strain:
            strain = needed * load
            swing = abs(lean)
        if strain <= 1:
            break
    return strain, swing


@inner_kernel
def _differ(first: Floats, second: Floats) -> bool:
    difference = 0.0
    for column in range(len(first)):
        difference += abs(first[column] - second[column])
    return difference > 0


@kernel
def _try_holding(pads: Pads, surface: SurfaceSamples, placements: Floats, draws: Draws, max_swing: float) -> Floats:
    """Return the `(4, grasps)` fields of `Holds`."""
    touch = Touch(
        np.empty((len(surface.points), TOUCH_COLUMNS)),
        np.empty((len(pads.sides), 3)),
        np.empty((len(pads.fingers), PATCH_COLUMNS)),
        np.empty((MAX_CONTACTS, CONTACT_COLUMNS)),
    )
    tableau = np.empty(TABLEAU_SHAPE)
    centre = np.empty(3)
    results = np.zeros((4, len(placements)))
    samples = 0
    for row in range(len(placements)):
        placement = placements[row]
        if row == 0 or _differ(placement, placements[row - 1]):
            samples = close_pads(pads, surface, placement, touch)
        results[0, row] = FAR
        results[1, row] = stall_closure(pads, touch) if samples else 1.0
        if samples == 0:
            continue

        cos = np.cos(placement[YAW])
        sin = np.sin(placement[YAW])
        centre[0] = placement[X] + cos * draws.centres[row, 0] - sin * draws.centres[row, 1]
        centre[1] = placement[Y] + sin * draws.centres[row, 0] + cos * draws.centres[row, 1]
        centre[2] = draws.centres[row, 2] - placement[HEIGHT]
        for depth in (CONTACT_DEPTH, SETTLING_DEPTH):
            count = find_contacts(pads, touch, samples, depth, placement[PITCH], draws.tilts[row])
            contacts = touch.contacts[:count]
            strain, swing = _bear(pads, contacts, draws.frictions[row], draws.masses[row], centre, max_swing, tableau)
            results[0, row] = strain
            results[2, row] = swing
            results[3, row] = (_slant(contacts, 1) + _slant(contacts, -1)) / 2
            if strain < FAR:
                break
    return results
