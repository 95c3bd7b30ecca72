"""Builds a hand's side preshapes by tracing its outline from above as its fingers close."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...mechanics.grasping import FINGER_STEP, Fingers
from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest
from ...support.errors import InputError
from ...support.jit import kernel_digest
from ...support.overhead import filling_cache
from ...world.geometry import polygons
from ...world.geometry.outlines import Outlines
from ...world.geometry.volumes import HEADING_STEP
from ..description import jaws, robot_file, solids, urdf, xml_values
from ..description.jaws import MIN_FINGER_TRAVEL
from ..description.robot_file import Description
from ..description.solids import transform
from ..kinematics import mount, reach_grid, turns, wrist
from . import outline, preshapes
from .outline import Part, find_parts, hand_spheres, level_frames, lowest_point, lowest_push
from .preshapes import SURFACE_CLEARANCE, SWEEP_HEADINGS, Hand, Preshape
from .strength import strength_of

_CLOSURES = np.linspace(0.0, 1.0, 241)
"""The closures at which the outline is traced. A finger's path takes every nth, to move by up to `FINGER_STEP`."""


@dataclass(frozen=True)
class _Tuning:
    """The numbers that choose which preshapes a hand gets."""

    aperture_shares: tuple[float, ...] = (0.28, 0.38, 0.5, 0.65, 0.82, 1.0)
    """The apertures of the grasping preshapes, as shares of the widest."""
    tipped_pitches: tuple[float, ...] = (0.12, 0.16, 0.2, 0.24, 0.28, 0.32, 0.36, 0.4, 0.44)
    """rad. The pitches tried, in turn, for the tipped preshapes."""
    front_length: float = 0.03
    """m. How much of the front of the hand a tipped pitch is meant to bring down."""
    front_rise: float = 0.008
    """m. The hand is tipped far enough once its front is less than this above its lowest point."""
    fingertip_length: float = 0.012
    """m. How much of the end of a finger is its tip. A grasp holds only with the object's centre behind the tips."""
    fingertip_share: float = 0.15
    """The most of its length beyond the palm that a tip takes, so that a short finger has some left to grasp with."""
    surface_spacing: float = 0.002
    """m. The spacing of the points on the hand's surface from which the push heights are found."""


_TUNING = _Tuning()


def make_hand(description: Description, link_spheres: dict[str, Floats], wrist_drop: Callable[[float], float]) -> Hand:
    """Build the level and the tipped preshapes of a robot's hand. The tracing is cached on disk.

    Args:
        description: The robot.
        link_spheres: Each link's collision spheres, in its own frame.
        wrist_drop: Gives, for a pitch (rad), how far the arm hangs below the grasp centre (m).

    Raises:
        InputError: If nothing opposes the fingers, or they open when they should close.
    """
    key = digest(description.key, list(link_spheres.values()), _code_key())
    spheres = hand_spheres(description, link_spheres)
    tipped = cached_arrays("robots", digest(key, "tipped"), partial(_find_tipped_pitch, description, spheres))

    grasps = []
    fists = []
    tables = {
        pitch: cached_arrays("robots", digest(key, pitch), partial(_trace, description, spheres, pitch, wrist_drop))
        for pitch in (0.0, float(tipped["pitch"]))
    }
    for pitch, table in tables.items():
        *opened, fist = [_preshape(table, pitch, index) for index in range(len(table["chosen"]))]
        grasps += opened
        fists.append(fist)
    return Hand(tuple(grasps), tuple(fists), strength_of(description, _CLOSURES, tables[0.0]["apertures"]))


@cache
def _code_key() -> str:
    """Return a digest of the code that traces a hand and measures its wrist, so that a change makes tables stale."""
    modules = (
        sys.modules[__name__],
        preshapes,
        outline,
        polygons,
        solids,
        urdf,
        xml_values,
        robot_file,
        jaws,
        wrist,
        mount,
        turns,
        reach_grid,
    )
    return digest([kernel_digest(module) for module in modules])


def _find_tipped_pitch(description: Description, spheres: dict[str, Floats]) -> Arrays:
    """Find the least pitch that brings the fingertips about as low as the wrist, so that they push as low as they can.

    If no pitch does, the last one tried is taken.
    """
    radii = np.concatenate([rows[:, 3] for rows in spheres.values()])
    for pitch in _TUNING.tipped_pitches:
        frames = level_frames(description, 0.5, pitch)
        centres = np.concatenate([transform(frames[link], rows[:, :3]) for link, rows in spheres.items()])
        bottoms = centres[:, 2] - radii
        in_front = centres[:, 0] > centres[:, 0].max() - _TUNING.front_length
        if bottoms[in_front].min() < bottoms.min() + _TUNING.front_rise:
            break
    return {"pitch": np.array(pitch)}


def _preshape(table: Arrays, pitch: float, index: int) -> Preshape:
    """Build the preshape at `table["chosen"][index]` from the result of `_trace`."""
    frame = int(table["chosen"][index])
    height = float(table["height"])
    frames = table["frames"]
    largest_move = np.linalg.norm(np.diff(frames, axis=0), axis=-1).max()
    stride = max(int(FINGER_STEP / largest_move), 1)
    path = floats(frames[frame::stride])
    spans = floats(table["spans"][frame] + height)
    pushes = zip(SWEEP_HEADINGS, table["pushes"][index], strict=True)
    return Preshape(
        closure=float(_CLOSURES[frame]),
        pitch=pitch,
        height=height,
        aperture=float(table["apertures"][frame]),
        outline=Outlines(path[0], np.array(table["first"]), floats(table["radii"]), spans),
        fingers=Fingers(path, np.array(table["sides"]), float(table["grasp_line"])),
        push_heights={heading: float(above_centre + height) for heading, above_centre in pushes},
    )


def _trace(
    description: Description, spheres: dict[str, Floats], pitch: float, wrist_drop: Callable[[float], float]
) -> Arrays:
    """Trace the hand at one pitch through all of `_CLOSURES`.

    Returns:
        These arrays, with lengths in metres and positions in the level frame:

        - `frames`, `(closures, points, 2)`: the corners of the outline's parts.
        - `spans`, `(closures, parts, 2)`: the bottom and top of each part.
        - `first` and `radii` as in `Outlines`, and `sides` and `grasp_line` as in `Fingers`.
        - `apertures`, `(closures,)`: the gap between the fingertips.
        - `chosen`, `(preshapes,)`: the index of each preshape's closure, with the fist's last.
        - `height`: the grasp centre's height above the surface.
        - `pushes`, `(preshapes, sweep headings)`: how far above the grasp centre a push acts.
    """
    with filling_cache(f"Tracing the hand of {description.name}"):
        parts = find_parts(description, pitch)
        poses = [level_frames(description, closure, pitch) for closure in _CLOSURES]
        frames = floats([_outline_points(parts, pose) for pose in poses])
        first = np.cumsum([0, *(len(part.points) for part in parts)], dtype=np.int64)
        radii = floats([part.radius for part in parts])
        fixed_sides = np.array([part.fixed_side for part in parts])
        sides, apertures, grasp_line = _measure_fingers(frames, first, radii, fixed_sides)

        # Beyond their narrowest, the fingertips part again.
        narrowing = apertures[: apertures.argmin() + 1]
        chosen = [int(np.abs(narrowing - share * narrowing.max()).argmin()) for share in _TUNING.aperture_shares]
        chosen.append(int(np.abs(_CLOSURES - description.hand.sweep_closure).argmin()))

        # One height for every closure, so that the fingers can open and close in place.
        height = SURFACE_CLEARANCE + max(-lowest_point(spheres, poses), wrist_drop(pitch))
        return {
            "frames": frames,
            "spans": floats([_height_spans(parts, pose) for pose in poses]),
            "first": first,
            "radii": radii,
            "sides": sides,
            "apertures": apertures,
            "grasp_line": np.array(grasp_line),
            "chosen": np.array(chosen),
            "height": np.array(height),
            "pushes": _push_heights(description, [poses[index] for index in chosen]),
        }


def _outline_points(parts: list[Part], pose: dict[str, Floats]) -> Floats:
    """Return the corners of all parts from above, `(points, 2)`, with the links at `pose`."""
    return np.concatenate([transform(pose[part.link], part.points)[:, :2] for part in parts])


def _height_spans(parts: list[Part], pose: dict[str, Floats]) -> list[tuple[float, float]]:
    """Return the bottom and top of each part, with the links at `pose`."""
    heights = [transform(pose[part.link], part.hull)[:, 2] for part in parts]
    return [(z.min(), z.max()) for z in heights]


def _push_heights(description: Description, poses: list[dict[str, Floats]]) -> Floats:
    """Return `(poses, sweep headings)`: how far above the grasp centre a push acts, in metres."""
    samples = [
        (link, solid.surface_points(_TUNING.surface_spacing))
        for link in description.hand_links
        for solid in description.urdf.links[link].solids
    ]
    heights = []
    for pose in poses:
        surface = np.concatenate([transform(pose[link], points) for link, points in samples])
        heights.append([lowest_push(surface, heading * HEADING_STEP) for heading in SWEEP_HEADINGS])
    return floats(heights)


def _measure_fingers(frames: Floats, first: Ints, radii: Floats, fixed_sides: Ints) -> tuple[Ints, Floats, float]:
    """Return each part's side, the gap between the fingertips at each closure, and the x of the grasp line."""
    point_travel = np.ptp(frames, axis=0).max(axis=1)
    moving = np.maximum.reduceat(point_travel, first[:-1]) > MIN_FINGER_TRAVEL
    summed_y_when_open = np.add.reduceat(frames[0, :, 1], first[:-1])
    sides = np.where(moving, np.sign(summed_y_when_open), fixed_sides).astype(np.int64)
    if sides.max() <= 0 or sides.min() >= 0:
        raise InputError("robot: hand: no fingers close along hand.closing, on each other or on a fixed jaw")

    counts = np.diff(first)
    point_radii = np.repeat(radii, counts)
    point_sides = np.repeat(sides, counts)
    half_gaps = []
    farthest_x = []
    for side in (1, -1):
        front = np.where(point_sides == side, frames[0, :, 0] + point_radii, -1e3)
        tip = front > front.max() - _TUNING.fingertip_length
        half_gaps.append((side * frames[:, tip, 1] - point_radii[tip]).min(axis=1))
        farthest_x.append((frames[:, tip, 0] + point_radii[tip]).max())

    apertures = half_gaps[0] + half_gaps[1]
    if apertures[-1] > apertures[0]:
        raise InputError("robot: hand.closed: the fingers are farther apart than at hand.open; are the two swapped?")
    reach = float(min(farthest_x))
    palm = (frames[0, :, 0] + point_radii).max(where=point_sides == 0, initial=-1e3)
    return (
        sides,
        apertures,
        reach - float(np.clip(_TUNING.fingertip_share * (reach - palm), 0, _TUNING.fingertip_length)),
    )
