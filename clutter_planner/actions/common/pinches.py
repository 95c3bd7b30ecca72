"""Proposes where to pinch an object from above, from its geometry, and ranks the places by the grasp test.

All of it is in the object's own frame, about its centre of mass, so it serves wherever the object stands.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ...mechanics.holding.landing import touches
from ...mechanics.holding.loads import Draws, kindest_loads, known_mass, surface_of
from ...mechanics.holding.pads import HEIGHT, YAW, X
from ...robot.gripper.top_preshapes import TopPreshape, TopPreshapes
from ...robot.gripper.top_tracing import OUTLINE_RADIUS, TIP_LENGTH
from ...robot.model import Robot
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.outlines import FAR
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.poses import compose, relative, transform_points
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_STEP
from ...world.scene.objects import SceneObject
from ...world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS
from .grasps import TOO_WIDE, holding_refusal, judge_holds, seated_pose

FINGER_ROOM = 0.003
"""m. The gap between each open finger and the object, where the hand opens that far."""


@dataclass(frozen=True)
class _Tuning:
    """Which places are looked at, and what makes one better than another. Costs are in actions."""

    heading_step: float = 2 * HEADING_STEP
    """rad between the directions across which the object is pinched."""
    stations: tuple[float, ...] = (0.0, 0.8, 1.8, 3.2, 5.0, 7.5, 10.5)
    """How far along the object the places lie, both ways from its centre of mass, in half breadths of the fingers."""
    depths: tuple[float, ...] = (0.012, 0.022, 0.035, 0.05, 0.07, 0.095)
    """m that the fingertips come down below the top of the part between them."""
    least_depth: float = 0.002
    """m. Fingertips that get no farther down than this would close over the object."""
    bin_width: float = 0.003
    """m. The side of a cell of the object's height map."""
    least_gap: float = 0.015
    """m. No finger fits between parts that are nearer than this, so they count as one."""
    tightest_room: float = 0.001
    """m. The least gap between each finger of the widest hand and the object."""
    height_step: float = 0.004
    """m. The hand's height is rounded to this, so that grasps share their preshapes."""
    palm_room: float = 0.006
    """m. The open hand could come down this much farther without touching the object."""
    kept: int = 3
    """How many places are kept for each heading."""
    alike_distance: float = 0.02
    """m. A place this near a better one, in all three directions, adds little."""
    alike_cost: float = 0.15
    """What that sets it back by, in choosing which to keep."""
    errors: tuple[float, float] = (0.007, 0.04)
    """m along the fingers, and rad of yaw. Each place is also tried with the object off by these, both ways."""
    rise: float = 0.002
    """m. The hand is too high by this in those harder tries."""
    low_friction: float = 0.45
    """The fingers' friction in them."""
    deviations: float = 1.3
    """The standard deviations by which the centre of mass and the slopes are off in them."""
    failure_cost: float = 2.0
    """For failing in all those tries."""
    strain_cost: float = 0.4
    """For needing the whole of the hand's squeeze."""
    slant_cost: float = 1.0
    """For each rad by which the walls are not square to the fingers."""
    swing_cost: float = 0.8
    """For each rad that the object swings."""
    lever_cost: float = 2.0
    """For each metre from the pinch to the centre of mass."""
    shallow_cost: float = 0.2
    """For fingertips that are level with the top. It falls to nothing at `full_depth`."""
    full_depth: float = 0.035
    """m."""
    depth_cost: float = 0.3
    """For each metre of depth, since a higher hand has more room."""
    section_margin: float = 0.025
    """m. A section reaches this far beyond the fingertips, which covers the error of the object's pose."""
    section_corners: int = 24
    """The most corners of a section."""


_TUNING = _Tuning()


class Pinches(NamedTuple):
    """Places at which to pinch an object, with a row for each."""

    frames: Floats
    """`(pinches, 3)`: the point midway between the fingers (m), and the hand's heading (rad)."""
    widths: Floats
    """m across what is between the fingers."""
    levels: Floats
    """m above the object's lowest point, down to which the fingertips should reach."""
    tops: Floats
    """m. The height of the top of what is between the fingers."""
    doubts: Floats
    """m. The standard deviation of where the less certain of the two walls really is."""
    costs: Floats
    """In actions."""

    def select(self, rows: Ints | Bools) -> "Pinches":
        """Return those rows alone."""
        return Pinches(*(column[rows] for column in self))


def find_pinches(robot: Robot, item: SceneObject) -> list[tuple[TopPreshapes, Pinches]] | str:
    """Return the good places to pinch an object at each pitch that has any, or else why there are none."""
    if refusal := holding_refusal(robot, item):
        return refusal
    # Where the object is, and what it is called, have no bearing.
    return _find(robot, SceneObject("object", item.shape, item.mass, (0.0, 0.0, 0.0), doubt=item.doubt))


def narrowest_numbers(family: TopPreshapes, wanted: Floats) -> Ints:
    """Return the narrowest preshape with each wanted aperture (m), or the widest where there is none."""
    return np.searchsorted(family.apertures, wanted).clip(max=len(family.apertures) - 1)


def place_hand(family: TopPreshapes, pinches: Pinches, numbers: Ints) -> tuple[Floats, Bools]:
    """Put the hand on each pinch, in the preshapes that `numbers` give, as near to its level as the surface allows.

    Returns:
        The `(pinches, 6)` placements of the grasp test, and whether the fingertips get down beside the object.
    """
    tips = np.interp(pinches.widths, family.apertures, family.tips)
    heights = np.round((pinches.levels - tips) / _TUNING.height_step) * _TUNING.height_step
    heights = np.maximum(heights, family.least_heights[numbers])
    poses = relative(pinches.frames, np.zeros(3))
    poses[:, 0] += np.interp(pinches.widths, family.apertures, family.aims)
    poses[:, 1] += family.middles[numbers]
    placements = np.column_stack([poses, heights, np.full(len(poses), family.pitch), family.closures[numbers]])
    return placements, heights + tips < pinches.tops - _TUNING.least_depth


def has_room(family: TopPreshapes, item: SceneObject, numbers: Ints, placements: Floats) -> Bools:
    """Return whether the open hand comes down to each placement, and a little farther, without touching the object."""
    lowered = placements.copy()
    lowered[:, HEIGHT] -= _TUNING.palm_room
    return ~touches(family.undersides, surface_of(item), numbers, lowered)


def section_of(shape: Shape, preshape: TopPreshape, pose: Floats, width: float) -> Floats | None:
    """Return the outline that the fingertips close on, as `Grip.section`.

    Args:
        shape: The object's shape.
        preshape: The open hand.
        pose: The `[x, y, yaw]` of the object's centre of mass in the preshape's frame.
        width: The metres across what is between the fingers.
    """
    if shape.is_prism:
        return None
    family = preshape.family
    tips = preshape.height + float(np.interp(width, family.apertures, family.tips))
    length = family.half_breadth + _TUNING.section_margin
    middle = floats([family.aim(width), preshape.middle])
    window = middle + floats([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * floats([length, preshape.aperture / 2])
    window = transform_points(relative(pose, np.zeros(3)), window) + shape.centre
    outline = shape.outline_between(min(tips, preshape.lowest), tips + TIP_LENGTH) & shapely.Polygon(window)
    if not outline.area:
        return None
    whole = shapely.Polygon(outline.exterior) if outline.geom_type == "Polygon" else outline.convex_hull
    return corners(coarsen(whole, OUTLINE_RADIUS, _TUNING.section_corners)) - shape.centre


@lru_cache(maxsize=64)
def _find(robot: Robot, item: SceneObject) -> list[tuple[TopPreshapes, Pinches]] | str:
    """Screen all places with an upright hand, then try the best of each heading at every pitch."""
    shape = item.shape
    families = robot.top_hand.families
    upright = families[0]
    lowest_tips = float((upright.least_heights + upright.tips).min())
    if shape.height < lowest_tips + _TUNING.least_depth:
        return _TOO_SHORT

    # The axes start across the narrowest side, so that a box is pinched squarely.
    first = -seated_pose(shape, upright.preshape(0, 0.0))[2] if shape.symmetry_angle else 0.0
    period = min(shape.symmetry_angle, np.pi) or _TUNING.heading_step
    axes = first + np.arange(0.0, period - 1e-6, _TUNING.heading_step)
    rows = [row for axis in axes for row in _places_across(item, upright, axis, lowest_tips)]
    if not rows:
        return TOO_WIDE
    table = floats(rows)
    places = Pinches(table[:, :3], table[:, 3], table[:, 4], table[:, 5], table[:, 6], np.zeros(len(table)))

    fitting, placements = _fitting(upright, item, places)
    if not len(placements):
        return _TOO_SHORT if not place_hand(upright, places, _narrowest(upright, places))[1].any() else _NO_ROOM
    best = _best_of_each_heading(_ranked(robot, item, fitting, placements, thoroughly=False))
    if shape.symmetry_angle > np.pi:
        best = _repeated(best, np.pi, turned=False)
    found = [(family, _ranked(robot, item, *_fitting(family, item, best), thoroughly=True)) for family in families]
    if shape.symmetry_angle <= np.pi:
        found = [(family, _repeated(pinches, period, turned=True)) for family, pinches in found]
    if not any(len(pinches.costs) for _, pinches in found):
        return f"the fingertips would slide or twist off it wherever they reach it ({robot.hand.load(item)})"
    return [(family, pinches) for family, pinches in found if len(pinches.costs)]


_TOO_SHORT = "it is too short for the fingertips to get beside it"
_NO_ROOM = "the open fingers do not get down round any part of it"


def _places_across(item: SceneObject, family: TopPreshapes, heading: float, lowest: float) -> list[tuple[float, ...]]:
    """Return the frame, width, level, top and doubt of each part that fits between the fingers at one heading (rad).

    A part is what stands above the fingertips' level in a strip as broad as they are: the whole of it, or one of
    several that a finger fits between, such as a rim or a handle. No level is under `lowest` (m).
    """
    points, _, doubts = surface_of(item)
    cos = np.cos(heading)
    sin = np.sin(heading)
    along = points[:, 0] * cos + points[:, 1] * sin
    across = points[:, 1] * cos - points[:, 0] * sin
    step = _TUNING.bin_width
    rows = ((along - along.min()) / step).astype(int)
    columns = ((across - across.min()) / step).astype(int)
    shape = (rows.max() + 1, columns.max() + 1)
    height_map = np.zeros(shape[0] * shape[1])
    np.maximum.at(height_map, rows * shape[1] + columns, points[:, 2])
    height_map = height_map.reshape(shape)
    row_centres = along.min() + (np.arange(shape[0]) + 0.5) * step

    stations = np.outer((-1, 1), _TUNING.stations) * family.half_breadth * bool(item.shape.symmetry_angle)
    widest = family.apertures[-1] - 2 * _TUNING.tightest_room
    places: list[tuple[float, ...]] = []
    for station in np.unique(stations[(along.min() < stations) & (stations < along.max())]).tolist():
        profile = height_map[np.abs(row_centres - station) < family.half_breadth + step].max(axis=0, initial=0.0)
        top = float(profile.max())
        strip = np.flatnonzero(np.abs(along - station) < family.half_breadth + step)
        strip_columns = columns[strip]
        strip_heights = points[strip, 2]
        for level in sorted({max(top - depth, lowest) for depth in _TUNING.depths}):
            for first, last in _spans(np.flatnonzero(profile > level)):
                if (last - first - 1) * step > widest:
                    continue
                part = strip[(strip_heights > level) & (strip_columns >= first) & (strip_columns <= last)]
                if not len(part):
                    continue
                ends = part[[across[part].argmin(), across[part].argmax()]]
                right, left = across[ends].tolist()
                if left - right <= widest:
                    middle = (left + right) / 2
                    frame = (station * cos - middle * sin, station * sin + middle * cos, heading)
                    places.append((*frame, left - right, level, profile[first : last + 1].max(), doubts[ends].max()))
    return places


def _spans(filled: Ints) -> set[tuple[int, int]]:
    """Return the first and last of all the rising indices `filled`, and of each run that a finger fits beside."""
    if not len(filled):
        return set()
    breaks = np.flatnonzero(np.diff(filled) > _TUNING.least_gap / _TUNING.bin_width)
    firsts = [int(filled[0]), *filled[breaks + 1].tolist()]
    lasts = [*filled[breaks].tolist(), int(filled[-1])]
    return {(firsts[0], lasts[-1]), *zip(firsts, lasts, strict=True)}


def _repeated(pinches: Pinches, period: float, turned: bool) -> Pinches:
    """Repeat pinches every `period` (rad) of heading: `turned` about the centre of mass, or else in the same place."""
    turns = np.outer(np.arange(round(2 * np.pi / period)) * period, (0, 0, 1))[:, None]
    frames = compose(turns, pinches.frames) if turned else pinches.frames + turns
    return pinches.select(np.tile(np.arange(len(pinches.costs)), len(turns)))._replace(frames=frames.reshape(-1, 3))


def _narrowest(family: TopPreshapes, pinches: Pinches) -> Ints:
    return narrowest_numbers(family, pinches.widths + 2 * FINGER_ROOM)


def _fitting(family: TopPreshapes, item: SceneObject, pinches: Pinches) -> tuple[Pinches, Floats]:
    """Return the pinches that the open hand gets down round, and its placements."""
    numbers = _narrowest(family, pinches)
    placements, fits = place_hand(family, pinches, numbers)
    fits[fits] = has_room(family, item, numbers[fits], placements[fits])
    return pinches.select(fits), placements[fits]


def _ranked(robot: Robot, item: SceneObject, pinches: Pinches, placements: Floats, thoroughly: bool) -> Pinches:
    """Return the pinches that hold unless a guess is wrong, with their costs.

    Each is tried on the object as it is stated, at the middle friction, and `thoroughly` in two harder cases too.
    """
    count = len(placements)
    stated = kindest_loads(item, np.full(count, np.mean(FINGER_FRICTIONS)))._replace(masses=np.full(count, item.mass))
    holds = judge_holds(robot, replace(item, doubt=replace(item.doubt, mass_factor=1.0)), placements, stated)
    keep = holds.strains * known_mass(item) / item.mass <= 1
    keep &= holds.strains < FAR
    pinches = pinches.select(keep)
    placements = placements[keep]
    results = [[column[keep] for column in holds]]

    for sign in (1, -1) if thoroughly else ():
        moved = placements.copy()
        moved[:, [X, YAW]] += sign * floats(_TUNING.errors)
        results.append(list(judge_holds(robot, item, moved, _hard_case(item, moved, sign))))
    strains, _, swings, slants = np.stack(results, axis=1)

    depths = pinches.tops - pinches.levels
    costs = (
        _TUNING.failure_cost * (strains > 1).mean(axis=0)
        + _TUNING.strain_cost * strains.clip(max=1).mean(axis=0)
        + _TUNING.swing_cost * swings.mean(axis=0)
        + _TUNING.slant_cost * slants.mean(axis=0)
        + _TUNING.lever_cost * np.linalg.norm(pinches.frames[:, :2], axis=1)
        + _TUNING.shallow_cost * (1 - depths / _TUNING.full_depth).clip(0)
        + _TUNING.depth_cost * depths
    )
    return pinches._replace(costs=costs)


def _hard_case(item: SceneObject, placements: Floats, sign: int) -> Draws:
    """Return the object heavy and slippery, with its centre of mass moved ahead, or back for a `sign` of -1."""
    draws = kindest_loads(item, np.full(len(placements), _TUNING.low_friction))
    ahead = np.column_stack([np.cos(placements[:, YAW]), -np.sin(placements[:, YAW]), np.zeros(len(placements))])
    return draws._replace(
        masses=np.full(len(placements), item.mass * MASS_FACTORS[1] * item.doubt.mass_factor**0.5),
        centres=draws.centres + sign * _TUNING.deviations * item.centre_sigma * ahead,
        tilts=draws.tilts + sign * _TUNING.deviations / 2**0.5,
        rises=draws.rises + _TUNING.rise,
    )


def _best_of_each_heading(pinches: Pinches) -> Pinches:
    """Keep a few cheap pinches of each heading, which differ in place or in level."""
    kept = []
    spots = np.column_stack([pinches.frames[:, :2], pinches.levels])
    for heading in np.unique(pinches.frames[:, 2]):
        rows = np.flatnonzero(pinches.frames[:, 2] == heading)
        costs = pinches.costs[rows]
        for _ in range(min(_TUNING.kept, len(rows))):
            best = costs.argmin()
            kept.append(rows[best])
            distances = np.linalg.norm(spots[rows] - spots[rows[best]], axis=1)
            costs += _TUNING.alike_cost * (distances < _TUNING.alike_distance)
            costs[best] = np.inf
    return pinches.select(np.array(kept, np.int64))
