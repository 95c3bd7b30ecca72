"""Finds the fixed jaw of a hand that closes from one side only.

Such a jaw is often one mesh with the palm, whose convex hull would fill the space between the jaws. So the meshes of
these hands are cut into slabs across the approach first.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from .meshes import convex_slabs
from .solids import Solid, transform
from .urdf import Urdf

MIN_FINGER_TRAVEL = 1e-3
"""m. A piece of the hand that moves farther than this as the hand closes belongs to a finger, and not to the palm."""

LinkPoses = dict[str, Floats]
"""The `(4, 4)` pose of each of the hand's links in the hand frame: x out of the palm, and y across the fingers."""


@dataclass(frozen=True)
class _Tuning:
    """What tells a fixed jaw from the palm."""

    tip_length: float = 0.012
    """m. How much of the end of a jaw is its tip."""
    overhang: float = 0.005
    """m. A solid that stands farther than this into the opening, seen from the fixed jaw's tip, is of the palm."""
    least_reach: float = 0.5
    """The share of the moving jaw's length that a fixed one must reach along, to oppose it."""


_TUNING = _Tuning()


class FixedJaw(NamedTuple):
    """The part of a hand that does not move, and against which the other jaw presses."""

    side: int
    """1 if it is on the left of the opening, and -1 if it is on the right."""
    solids: frozenset[Solid]


def closes_from_one_side(urdf: Urdf, opened: LinkPoses, closed: LinkPoses) -> bool:
    """Return whether some of a hand's solids cross it as it closes, and all of those go the same way."""
    return _closing_direction(urdf, opened, closed) != 0


def with_slabs(urdf: Urdf, closed: LinkPoses) -> Urdf:
    """Return the URDF with each of the hand's concave meshes as several convex solids. Its text stays as it is."""
    links = dict(urdf.links)
    for name, pose in closed.items():
        solids = [slab for solid in links[name].solids for slab in _slabs(solid, (pose @ solid.origin)[0, :3])]
        links[name] = replace(links[name], solids=tuple(solids))
    return replace(urdf, links=links)


def find_fixed_jaw(urdf: Urdf, opened: LinkPoses, closed: LinkPoses) -> FixedJaw | None:
    """Return a hand's fixed jaw, or None if its fingers close from both sides or nothing opposes them."""
    side = _closing_direction(urdf, opened, closed)
    before = _placed(urdf, opened)
    after = _placed(urdf, closed)
    still = {
        solid: points for solid, points in after.items() if np.abs(points - before[solid]).max() <= MIN_FINGER_TRAVEL
    }
    if not side or not still:
        return None

    fixed = np.concatenate(list(still.values()))
    end = fixed[:, 0].max()
    face = (side * fixed[fixed[:, 0] > end - _TUNING.tip_length, 1]).min()
    palm = [points for points in still.values() if (side * points[:, 1]).min() < face - _TUNING.overhang]
    moving = np.concatenate([points[:, 0] for solid, points in after.items() if solid not in still])
    if not palm or end < moving.min() + _TUNING.least_reach * np.ptp(moving):
        return None
    palm_front = np.concatenate(palm)[:, 0].max()
    solids = frozenset(solid for solid, points in still.items() if points[:, 0].max() > palm_front + MIN_FINGER_TRAVEL)
    return FixedJaw(side, solids) if solids else None


def _placed(urdf: Urdf, poses: LinkPoses) -> dict[Solid, Floats]:
    """Return the `(points, 3)` of each of the hand's solids in the hand frame."""
    return {
        solid: transform(pose, solid.hull_points()) for name, pose in poses.items() for solid in urdf.links[name].solids
    }


def _closing_direction(urdf: Urdf, opened: LinkPoses, closed: LinkPoses) -> int:
    """Return the sign of y in which all the links that cross the hand move as it closes, or 0 if there is no one."""
    directions = set()
    for name in opened:
        if solids := urdf.links[name].solids:
            middle = np.concatenate([solid.hull_points() for solid in solids]).mean(axis=0)
            shift = transform(closed[name], middle)[1] - transform(opened[name], middle)[1]
            if abs(shift) > MIN_FINGER_TRAVEL:
                directions.add(int(np.sign(shift)))
    return directions.pop() if len(directions) == 1 else 0


def _slabs(solid: Solid, axis: Floats) -> list[Solid]:
    """Cut a solid that is the hull of a mesh across a unit axis in its own frame. Any other stays whole."""
    if solid.source is None:
        return [solid]
    return [replace(solid, size=corners, source=None) for corners in convex_slabs(*solid.source, axis)]
