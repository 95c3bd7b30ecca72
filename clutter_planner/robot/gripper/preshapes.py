"""The ways a hand can be held for pushing, each with its outline from above."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ...mechanics.grasping import FINGER_STEP, Fingers, GraspZone
from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.errors import InputError
from ...support.overhead import filling_cache
from ...support.released import keeps_released_names
from ...world.geometry.outlines import Outlines
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import HEADING_COUNT, HEADING_STEP, Volume, make_volume, support
from ..description.robot_file import Description
from ..description.solids import rotation, transform
from ..kinematics import wrist
from . import outline as hand_outline
from .outline import find_parts, level_frames, lowest_push

SURFACE_CLEARANCE = 0.006
MIN_OVERLAP = 0.008
"""By how much an object must be taller than the height at which the hand meets it."""
_APERTURE_ROOM = 0.01
"""m. How much wider than an object the fingers must open to pass on both sides of it."""
_TIPPINGS = np.arange(3, 12) * 0.04
APERTURE_SHARES = (0.28, 0.38, 0.5, 0.65, 0.82, 1.0)
SWEEP_HEADINGS = (0, 15, -15, 18, -18, 21, -21)
"""Directions of travel that a sweep may have, in 5 degree steps from the hand's heading."""

_CLOSURES = np.linspace(0.0, 1.0, 241)
_RELEASE_SPREAD = (0.002, 0.002, 0.03)


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Preshape:
    """A finger closure, pitch and height. Its frame is on the surface under the grasp centre, x forward."""

    closure: float
    pitch: float
    height: float
    """Of the grasp centre above the surface."""
    aperture: float
    outline: Outlines
    fingers: Fingers
    push_heights: dict[int, float]
    """For each of SWEEP_TURNS, how far above the surface the push acts."""

    @property
    def palm(self) -> float:
        """How far forward the part of the hand that does not close reaches."""
        return float(self.volume.mean[self.fingers.sides == 0, 0].max())

    def opens_round(self, shape: Shape) -> bool:
        """Return whether the fingers are far enough apart for the shape's narrowest side."""
        return self.aperture > shape.width + _APERTURE_ROOM

    def least_height(self, heading: int = 0) -> float:
        """Return the height, in metres, of the shortest object that the hand meets when it moves at that heading."""
        return self.push_heights[heading] + MIN_OVERLAP

    def fits(self, shape: Shape) -> bool:
        """Return whether the fingers open wide enough for the shape, and are low enough to meet it."""
        return self.opens_round(shape) and shape.height >= self.least_height()

    @property
    def zone(self) -> GraspZone:
        """Where in the hand an object can be held."""
        return GraspZone(self.fingers)

    def release_spread(self, shape: Shape) -> Floats:
        """The standard deviations, in this frame, of where an object that was carried stands once it is let go."""
        return floats(_RELEASE_SPREAD)

    def hand_pose(self, pose: Floats, surface_height: float) -> Floats:
        """The hand's 3 x 4 pose when this frame is at the planar `pose`."""
        matrix = rotation((0, 0, 1), pose[2]) @ rotation((0, 1, 0), self.pitch)
        matrix[:3, 3] = (pose[0], pose[1], surface_height + self.height)
        return floats(matrix[:3])

    @cached_property
    def volume(self) -> Volume:
        return self._volume_of(self.fingers.path[:1])

    @cached_property
    def closing_volume(self) -> Volume:
        """What the hand covers while its fingers close, in three spans so that the hulls stay tight."""
        frames = self.fingers.path
        moving = self.fingers.sides != 0
        cuts = np.linspace(0, len(frames) - 1, 4).astype(int)
        spans = [self._volume_of(frames[low : high + 1]) for low, high in pairwise(cuts)]
        means = [spans[0].mean, *(span.mean[moving] for span in spans[1:])]
        heights = self.outline.heights
        return make_volume(np.concatenate(means), np.concatenate([heights, heights[moving], heights[moving]]))

    def _volume_of(self, frames: Floats) -> Volume:
        first = self.outline.first
        radii = self.outline.radii
        means = [support(frames[:, first[i] : first[i + 1]].reshape(-1, 2), radii[i]) for i in range(len(radii))]
        return make_volume(means, self.outline.heights)


@dataclass(frozen=True, eq=False)
class Hand:
    grasps: tuple[Preshape, ...]
    """Level ones first, each pitch from narrow to wide."""
    fists: tuple[Preshape, ...]

    @cached_property
    def length(self) -> float:
        """From the grasp centre back to the wrist."""
        return float(self.fists[0].volume.mean[:, HEADING_COUNT // 2].max())


def make_hand(description: Description, link_spheres: dict[str, Floats], wrist_drop: Callable[[float], float]) -> Hand:
    """`wrist_drop` gives, for a pitch, how far the arm hangs below the grasp centre."""
    code = source_digest(__file__, hand_outline.__file__, wrist.__file__)
    key = digest(description.key, list(link_spheres.values()), code)
    grasps = []
    fists = []
    tipped = cached_arrays("robots", digest(key, "tipped"), partial(_tipping, description, link_spheres))
    for pitch in (0.0, float(tipped["pitch"])):
        derive = partial(_derive, description, link_spheres, pitch, wrist_drop)
        arrays = cached_arrays("robots", digest(key, pitch), derive)
        preshapes = [_preshape(arrays, pitch, index) for index in range(len(arrays["chosen"]))]
        grasps += preshapes[:-1]
        fists.append(preshapes[-1])
    return Hand(tuple(grasps), tuple(fists))


def _tipping(description: Description, link_spheres: dict[str, Floats]) -> Arrays:
    """The least pitch that brings the fingertips about as low as the wrist, so that they push as low as they can."""
    for pitch in _TIPPINGS.round(2):
        frames = level_frames(description, 0.5, pitch)
        rows = np.vstack(
            [np.column_stack([transform(frames[k], s[:, :3]), s[:, 3]]) for k, s in link_spheres.items() if k in frames]
        )
        bottoms = rows[:, 2] - rows[:, 3]
        in_front = rows[:, 0] > rows[:, 0].max() - 0.03
        if bottoms[in_front].min() < bottoms.min() + 0.008:
            break
    return {"pitch": np.array(pitch)}


def _preshape(arrays: Arrays, pitch: float, index: int) -> Preshape:
    frame = int(arrays["chosen"][index])
    height = float(arrays["heights"][index])
    frames = arrays["frames"]
    speed = np.linalg.norm(np.diff(frames, axis=0), axis=-1).max()
    path = floats(frames[frame :: max(int(FINGER_STEP / speed), 1)])
    spans = floats(arrays["spans"][frame] + height)
    return Preshape(
        float(_CLOSURES[frame]),
        pitch,
        height,
        float(arrays["apertures"][frame]),
        Outlines(path[0], np.array(arrays["first"]), floats(arrays["radii"]), spans),
        Fingers(path, np.array(arrays["sides"]), float(arrays["grasp_line"])),
        {turn: float(low + height) for turn, low in zip(SWEEP_HEADINGS, arrays["pushes"][index], strict=True)},
    )


def _derive(
    description: Description, link_spheres: dict[str, Floats], pitch: float, wrist_drop: Callable[[float], float]
) -> Arrays:
    with filling_cache(f"Tracing the hand of {description.name}"):
        parts = find_parts(description, pitch)
        poses = [level_frames(description, closure, pitch) for closure in _CLOSURES]
        frames = floats([np.concatenate([transform(f[p.link], p.points)[:, :2] for p in parts]) for f in poses])
        levels = [[transform(f[p.link], p.hull)[:, 2] for p in parts] for f in poses]
        first = np.cumsum([0, *(len(part.points) for part in parts)], dtype=np.int64)
        radii = floats([part.radius for part in parts])
        sides, apertures, grasp_line = _fingers(frames, first, radii)
        usable = apertures[: apertures.argmin() + 1]
        chosen = [int(np.abs(usable - share * usable.max()).argmin()) for share in APERTURE_SHARES]
        chosen.append(int(np.abs(_CLOSURES - description.hand.sweep_closure).argmin()))
        covers = {link: link_spheres[link] for link in description.hand_links if link in link_spheres}
        bottoms = [min((transform(f[k], s[:, :3])[:, 2] - s[:, 3]).min() for k, s in covers.items()) for f in poses]
        skins = [
            (link, solid.surface_points(0.002)) for link in covers for solid in description.urdf.links[link].solids
        ]
        surfaces = [np.concatenate([transform(poses[i][link], skin) for link, skin in skins]) for i in chosen]
        return {
            "frames": frames,
            "spans": floats([[(z.min(), z.max()) for z in frame] for frame in levels]),
            "first": first,
            "radii": radii,
            "sides": sides,
            "apertures": apertures,
            "grasp_line": np.array(grasp_line),
            "chosen": np.array(chosen),
            # One height for every closure, so that the fingers can open and close in place.
            "heights": np.full(len(chosen), SURFACE_CLEARANCE + max(-min(bottoms), wrist_drop(pitch))),
            "pushes": floats(
                [[lowest_push(surface, turn * HEADING_STEP) for turn in SWEEP_HEADINGS] for surface in surfaces]
            ),
        }


def _fingers(frames: Floats, first: Ints, radii: Floats) -> tuple[Ints, Floats, float]:
    """Each part's side, the gap between the fingertips at each closure, and how far forward they reach."""
    counts = np.diff(first)
    moving = np.maximum.reduceat(np.ptp(frames, axis=0).max(axis=1), first[:-1]) > 1e-3
    sides = np.where(moving, np.sign(np.add.reduceat(frames[0, :, 1], first[:-1])), 0).astype(np.int64)
    if sides.max() <= 0 or sides.min() >= 0:
        raise InputError("robot: hand: no fingers close from both sides along hand.closing")
    radius = np.repeat(radii, counts)
    inner = []
    reaches = []
    for side in (1, -1):
        own = np.repeat(sides, counts) == side
        front = np.where(own, frames[0, :, 0] + radius, -1e3)
        tip = front > front.max() - 0.012
        inner.append((side * frames[:, tip, 1] - radius[tip]).min(axis=1))
        reaches.append((frames[:, tip, 0] + radius[tip]).max())
    if inner[0][-1] + inner[1][-1] > inner[0][0] + inner[1][0]:
        raise InputError("robot: hand.closed: the fingers are farther apart than at hand.open; are the two swapped?")
    return sides, inner[0] + inner[1], float(min(reaches)) - 0.012
