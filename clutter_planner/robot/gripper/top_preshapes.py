"""The hand tipped far forward or pointing straight down, as it comes down round the top of an object."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...mechanics.grasping import FINGER_STEP, MAX_OFF_CENTRE, Fingers, GraspZone
from ...support.arrays import Floats, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.overhead import filling_cache
from ...world.geometry.outlines import Outlines
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import Volume, make_volume, support
from ..description.robot_file import Description
from ..description.solids import transform
from .outline import level_frames
from .preshapes import SURFACE_CLEARANCE, SWEEP_HEADINGS, Preshape

TOP_PITCHES = (np.pi / 2, 1.3, 0.95)
MIN_DEPTH = 0.012
"""How far the fingertips must come down beside an object."""
MIN_HEIGHT = SURFACE_CLEARANCE + MIN_DEPTH

_WANTED_DEPTH = 0.035
_PALM_ROOM = 0.012
_DEPTH_STEP = 0.004
_APERTURE_STEP = 0.008
_CLOSURES = np.linspace(0.0, 1.0, 121)
_BANDS = floats([0.0, 0.015, 0.03, 0.05, 0.07, 0.1, 0.14, 1.0])
_SKIN = 0.0005
_NEVER_PUSHES = 1e3
# As measured in MuJoCo, for uneven fingertips: radians, times the pitch's cosine squared.
_SWING = 0.45


@dataclass(frozen=True, eq=False)
class TopPreshape(Preshape):
    """Its outline is of the fingers alone, as far as they reach below the object's top."""

    slices: Volume
    """The whole hand, in level slices."""
    lowest: float
    """How high its lowest point is above the surface."""

    @cached_property
    def volume(self) -> Volume:
        return self.slices

    @cached_property
    def closing_volume(self) -> Volume:
        return self.slices

    @property
    def zone(self) -> GraspZone:
        """Where between the fingertips an object can be held."""
        uneven = bool(self.pitch < TOP_PITCHES[0] and self.fingers.sides.sum())
        return GraspZone(self.fingers, pinches=True, uneven=uneven)

    def release_spread(self, shape: Shape) -> Floats:
        """An object swings in uneven fingertips, and the taller it is, the farther its foot goes."""
        swing = _SWING * np.cos(self.pitch) ** 2 * self.zone.uneven
        return np.hypot(super().release_spread(shape), (swing * shape.height, 0.0, swing))


class TopPreshapes:
    """The postures of one pitch for objects of one height, from narrow to wide."""

    def __init__(self, arrays: Arrays, pitch: float, top: float) -> None:
        self._arrays = arrays
        self._pitch = pitch
        self._height = top - float(arrays["top"])
        self.apertures: Floats = arrays["apertures"]
        self._preshapes: dict[tuple[int, float], TopPreshape] = {}

    def aim(self, width: float) -> float:
        """How far ahead of the grasp centre the fingers meet an object of that width."""
        return round(float(np.interp(width, self.apertures, self._arrays["aims"])), 3)

    def fits(self, width: float) -> bool:
        """Whether the fingertips are low enough by the time that they meet an object of that width."""
        return bool(np.interp(width, self.apertures, self._arrays["depths"]) >= MIN_DEPTH)

    def preshape(self, number: int, aim: float) -> TopPreshape:
        if (number, aim) not in self._preshapes:
            self._preshapes[number, aim] = self._preshape(number, aim)
        return self._preshapes[number, aim]

    def _preshape(self, number: int, aim: float) -> TopPreshape:
        arrays = self._arrays
        frame = int(self._arrays["chosen"][number])
        path = floats(arrays["frames"][frame :: int(arrays["stride"])])
        sides = np.array(arrays["sides"])
        rows = arrays["owners"] == number
        slices = make_volume(arrays["extents"][rows], arrays["spans"][rows] + self._height)
        lowest = float(slices.heights.min())
        heights = floats([(min(lowest, self._height + float(arrays["top"]) - MIN_DEPTH), 1.0)] * len(sides))
        outline = Outlines(path[0], 4 * np.arange(len(sides) + 1), np.full(len(sides), _SKIN), heights)
        fingers = Fingers(path, sides, aim + MAX_OFF_CENTRE)
        pushes = dict.fromkeys(SWEEP_HEADINGS, _NEVER_PUSHES)
        where = (float(_CLOSURES[frame]), self._pitch, self._height, float(self.apertures[number]))
        return TopPreshape(*where, outline, fingers, pushes, slices, lowest)


class TopHand:
    def __init__(self, description: Description, link_spheres: dict[str, Floats]) -> None:
        self._description = description
        self._covers = {link: link_spheres[link] for link in description.hand_links if link in link_spheres}
        self._key = digest(description.key, list(self._covers.values()), source_digest(__file__))
        self._tables: dict[tuple[float, int], Arrays] = {}
        self._grasps: dict[tuple[float, float], TopPreshapes | None] = {}

    def grasps(self, shape: Shape) -> list[TopPreshapes]:
        """For each pitch at which the fingertips get down beside the shape, the steepest first."""
        found = (self._at(pitch, shape.height) for pitch in TOP_PITCHES if shape.height >= MIN_HEIGHT)
        return [grasps for grasps in found if grasps and grasps.fits(shape.width)]

    def _at(self, pitch: float, top: float) -> TopPreshapes | None:
        if (pitch, top) not in self._grasps:
            # The deepest table serves every object that is tall enough for it.
            arrays = self._table(pitch, 1000)
            if top - SURFACE_CLEARANCE < arrays["top"] - arrays["bottom"]:
                arrays = self._table(pitch, int((top - SURFACE_CLEARANCE) / _DEPTH_STEP + 1e-6))
            if len(self._grasps) > 1000:
                self._grasps.clear()
            self._grasps[pitch, top] = TopPreshapes(arrays, pitch, top) if "apertures" in arrays else None
        return self._grasps[pitch, top]

    def _table(self, pitch: float, steps: int) -> Arrays:
        if (pitch, steps) not in self._tables:
            derive = partial(self._derive, pitch, steps * _DEPTH_STEP)
            self._tables[pitch, steps] = cached_arrays("robots", digest(self._key, pitch, steps), derive)
        return self._tables[pitch, steps]

    @cached_property
    def _skins(self) -> dict[str, Floats]:
        links = self._description.urdf.links
        return {k: np.concatenate([solid.surface_points(0.003) for solid in links[k].solids]) for k in self._covers}

    def _derive(self, pitch: float, most: float) -> Arrays:
        """Heights count from the grasp centre. The object's top is at most `most` above the hand's lowest point."""
        with filling_cache(f"Tracing the hand of {self._description.name}"):
            poses = [level_frames(self._description, closure, pitch) for closure in _CLOSURES]
            clouds = {k: np.stack([transform(f[k], skin) for f in poses]) for k, skin in self._skins.items()}
            sides = {k: np.sign(c[0, :, 1].mean()) * (np.abs(c - c[0]).max() > 1e-3) for k, c in clouds.items()}
            bottom = min(
                (transform(f[k], s[:, :3])[:, 2] - s[:, 3]).min() for f in poses for k, s in self._covers.items()
            )
            lows = {link: cloud[..., 2].min() for link, cloud in clouds.items()}
            tips = [
                k for k in clouds if sides[k] and not any(j.parent == k and j.kind != "fixed" for j in self._joints)
            ]
            palm = min(low for link, low in lows.items() if not sides[link])
            top = min(max(lows[link] for link in tips) + _WANTED_DEPTH, palm - _PALM_ROOM, bottom + most)
            found = {"top": np.array(top), "bottom": np.array(bottom)}
            fingers = {link: clouds[link] for link in clouds if sides[link] and lows[link] < top - 0.004}
            # A tipped hand has some fingertips higher than others, and holds nothing firmly without them.
            if max(lows[link] for link in tips) < top - MIN_DEPTH / 2:
                found |= _closing(list(fingers.values()), [sides[link] for link in fingers], top)
            if "chosen" not in found:
                return found
            depths = top - np.max([clouds[link][found["chosen"], :, 2].min(axis=1) for link in tips], axis=0)
            return found | {"depths": depths} | _slices(clouds, sides, found["chosen"])

    @property
    def _joints(self) -> list:
        return list(self._description.urdf.joints.values())


def _closing(clouds: list[Floats], sides: list[int], top: float) -> Arrays:
    """A rectangle round what each finger link has below `top`, at every closure, and the gaps between them."""
    frames = []
    inner = []
    contact = []
    low_enough = []
    for cloud, side in zip(clouds, sides, strict=True):
        lowest = cloud[..., 2].min(axis=1)
        below = cloud[..., 2] <= np.maximum(top, lowest + 0.004)[:, None]
        x0, y0 = np.where(below[..., None], cloud[..., :2], np.inf).min(axis=1).T + _SKIN
        x1, y1 = np.where(below[..., None], cloud[..., :2], -np.inf).max(axis=1).T - _SKIN
        depth = np.where(below, side * cloud[..., 1], np.inf)
        # A slanting finger touches with its innermost part alone.
        touching = depth < depth.min(axis=1, keepdims=True) + 0.004
        x0 = np.where(touching, cloud[..., 0], np.inf).min(1)
        x1 = np.where(touching, cloud[..., 0], -np.inf).max(1)
        frames.append(floats([[x0, y0], [x1 + 1e-4, y0], [x1 + 1e-4, y1 + 1e-4], [x0, y1 + 1e-4]]).transpose(2, 0, 1))
        inner.append(depth.min(axis=1))
        contact.append((x0 + x1) / 2)
        low_enough.append(lowest < top - 0.004)
    left = np.array(sides) > 0
    path = np.concatenate(frames, axis=1)
    gaps = np.min(inner, axis=0, where=left[:, None], initial=1) + np.min(inner, 0, where=~left[:, None], initial=1)
    usable = np.flatnonzero(np.any(low_enough, 0, where=left[:, None]) & np.any(low_enough, 0, where=~left[:, None]))
    usable = usable[(usable <= gaps.argmin()) & (gaps[usable] > 0.01)]
    if len(usable) < 2:
        return {}
    # Wider than where they reach below the top, the fingers still come down as they close.
    usable = np.arange(usable[-1] + 1)
    wanted = np.arange(gaps[usable].max(), 0.02, -_APERTURE_STEP)
    chosen = np.unique(usable[np.abs(gaps[usable] - wanted[:, None]).argmin(axis=1)])[::-1]
    innermost = floats([np.min(inner, axis=0, where=side[:, None], initial=1) for side in (~left, left)])
    nearest = floats(inner) < innermost[left.astype(int)] + 0.004
    aims = sum(np.mean(contact, axis=0, where=nearest & side[:, None]) for side in (left, ~left)) / 2
    speed = np.abs(np.diff(path[..., 1], axis=0))[: usable[-1]].max()
    return {
        "frames": path,
        "stride": np.array(max(int(FINGER_STEP / speed), 1)),
        "sides": np.array(sides, np.int64),
        "chosen": chosen,
        "apertures": gaps[chosen],
        "aims": floats(aims)[chosen],
    }


def _slices(clouds: dict[str, Floats], sides: dict[str, int], chosen: Floats) -> Arrays:
    extents = []
    spans = []
    owners = []
    for number, frame in enumerate(chosen):
        groups = [np.concatenate([c[frame] for k, c in clouds.items() if sides[k] == side]) for side in (1, -1, 0)]
        for points in groups:
            bands = np.searchsorted(_BANDS, points[:, 2] - points[:, 2].min(), side="right")
            for band in np.unique(bands):
                within = points[bands == band]
                extents.append(support(within[:, :2], _SKIN))
                spans.append((within[:, 2].min(), within[:, 2].max() + 0.003))
                owners.append(number)
    return {"extents": floats(extents), "spans": floats(spans), "owners": np.array(owners)}
