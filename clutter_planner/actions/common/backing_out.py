"""Finds the straight lines that take a hand from among the objects into the open, where random trees grow well."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...robot.collision.clearance import Checker
from ...robot.kinematics.chain import hand_pose
from ...robot.kinematics.ik import LINE_STEP
from ...support.arrays import Floats, floats
from ..segments import Travel
from .exits import EXIT_RISES, free_line, outward_shift
from .surroundings import Surroundings


@dataclass(frozen=True)
class _Tuning:
    """How high the hand rises, and how far it backs away first."""

    nearby: float = 0.6
    """m. The hand rises over the objects whose centres are this near, seen from above."""
    bare_surface_room: float = 0.03
    """m. Where there are none, it rises as if over an object this tall."""
    hand_drop: float = 0.09
    """m. The grasp centre rises this far above the objects, for the hand that hangs below it."""
    load_room: float = 0.025
    """m. The bottom of a held object rises at least this far above them."""
    max_rise: float = 0.4
    """m. The longest straight line upwards."""
    retreats: tuple[float, ...] = (0.0, 0.05, 0.12)
    """m. How far the hand backs away before it rises, in the order tried."""
    retreat_gain: float = 0.03
    """m. How much higher a retreat must let the hand get, to be worth making."""
    enough_rise: float = 0.7
    """The share of the wanted rise at which no longer retreat is tried."""
    downward_sine: float = 0.5
    """A hand points down once the sine of its pitch is this much."""
    min_exit_waypoints: int = 4
    """A line out from under a ceiling is left out if it has fewer waypoints."""


_TUNING = _Tuning()


class WayOut(NamedTuple):
    """How the hand gets from one end of a transit into the open."""

    end: Floats
    """The arm's `(joints,)` configuration in the open."""
    lines: list[Travel]
    """The straight moves that lead there."""


def back_out(around: Surroundings, q: Floats, closure: float) -> WayOut:
    """Return the straight lines, if any, that take the hand from `q` up and out into the open."""
    checker = around.checker(closure, q)
    paths = _lines_out(around, checker, q)
    return WayOut(paths[-1][-1], [Travel("goto", path, closure, around.grip, checker=checker) for path in paths[1:]])


def _lines_out(around: Surroundings, checker: Checker, q: Floats) -> list[Floats]:
    """Return a path of `q` alone, then the paths of those lines."""
    lines = _rise(around, checker, q)
    if (outward := outward_shift(around.context, lines[-1][-1])) is None:
        return lines

    # The higher the hand, the more objects it clears, and the sooner the elbow meets the ceiling on the way out.
    best = lines
    longest = _TUNING.min_exit_waypoints - 1
    for share in EXIT_RISES if len(lines) > 1 else EXIT_RISES[:1]:
        last = lines[-1][: max(round(share * len(lines[-1])), 1)]
        path = free_line(checker, last[-1], floats([*outward, 0.0]))
        if len(path) > longest + (best is not lines) * _TUNING.min_exit_waypoints:
            best = [*lines[:-1], last, path] if len(last) > 1 or len(lines) == 1 else [*lines[:-1], path]
            longest = len(path)
        if outward_shift(around.context, path[-1]) is None:
            break
    return best


def _rise(around: Surroundings, checker: Checker, q: Floats) -> list[Floats]:
    """Return a path of `q` alone, then the lines that lift the hand over the objects, backing away first if need be."""
    chain = around.context.robot.chain
    hand = hand_pose(chain, q)
    wanted = _wanted_rise(around, hand[:, 3])
    if wanted < 2 * LINE_STEP:
        return [q[None]]

    # A hand that points down has no way back of its own, so it makes for the base.
    forward = hand[:, 0] if hand[2, 0] > -_TUNING.downward_sine else hand[:, 3] - around.context.mount.position
    back = -forward * (1, 1, 0)
    back = back / (np.linalg.norm(back) + 1e-9)
    up = floats([0, 0, wanted])

    best = [q[None]]
    best_rise = 0.0
    for retreat in _TUNING.retreats:
        lines = [q[None]]
        shifts = [retreat * back, up] if retreat else [up]
        for shift in shifts:
            if len(path := free_line(checker, lines[-1][-1], shift)) > 1:
                lines.append(path)
        risen = hand_pose(chain, lines[-1][-1])[2, 3] - hand[2, 3]
        if risen > best_rise + _TUNING.retreat_gain or (retreat == 0 and risen > 0):
            best = lines
            best_rise = risen
        if risen > _TUNING.enough_rise * wanted:
            break
    return best


def _wanted_rise(around: Surroundings, position: Floats) -> float:
    """Return the metres that a hand at `[x, y, z]` should rise, for it and its load to be over the objects nearby."""
    boxes = around.obstacles.boxes
    twice_distances = np.linalg.norm(boxes[:, :2] + boxes[:, 3:5] - 2 * position[:2], axis=1)
    nearby = twice_distances < 2 * _TUNING.nearby
    surfaces = around.context.scene.surfaces
    floor = max((surface.height for surface in surfaces if surface.height < position[2]), default=-1e3)
    clutter_top = boxes[nearby, 5].max(initial=floor + _TUNING.bare_surface_room)

    drop = _TUNING.hand_drop
    if around.grip:
        drop = max(around.grip.preshape.height + _TUNING.load_room, drop)
    return min(clutter_top + drop - position[2], _TUNING.max_rise)
