"""The preshapes in which a hand, pointing straight down or tipped far forward, grasps an object from above."""

import sys
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ...mechanics.grasping import MAX_OFF_CENTRE, Fingers, GraspZone
from ...support.arrays import Floats, floats
from ...support.cache import Arrays, cached_arrays, digest
from ...support.jit import kernel_digest
from ...world.geometry import volumes
from ...world.geometry.outlines import Outlines
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import Volume, make_volume
from ..description import robot_file, solids, urdf
from ..description.robot_file import Description
from . import outline, top_tracing
from .outline import hand_spheres
from .preshapes import SURFACE_CLEARANCE, SWEEP_HEADINGS, Preshape
from .top_tracing import MIN_DEPTH, OUTLINE_RADIUS, TOP_CLOSURES, TopTracer

TOP_PITCHES = (np.pi / 2, 1.3, 0.95)
"""rad. The pitches of a grasp from above: straight down, then two that are tipped less far."""
MIN_HEIGHT = SURFACE_CLEARANCE + MIN_DEPTH
"""m. The height of the shortest object that the fingertips can get beside without touching the surface."""

_NEVER_PUSHES = 1e3
"""m. A push height that no object reaches, since a top preshape is not for pushing."""
_UNLIMITED_DEPTH_STEPS = 1000
"""A limit on the depth, in depth steps, that is beyond any hand."""


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern the sharing of top preshapes between objects, and the error of a release."""

    depth_step: float = 0.004
    """m. The depth that a short object allows is rounded down to a multiple of this, so that heights share a table."""
    max_cached_heights: int = 1000
    """For how many pairs of pitch and object height preshapes are kept, before all are dropped to bound the memory."""
    swing: float = 0.45
    """rad, times the pitch's cosine squared. How far an object swings in uneven fingertips, as measured in MuJoCo."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class TopPreshape(Preshape):
    """A preshape for grasping from above. Its outline is of the fingers alone, where they are below an object's top."""

    slices: Volume
    """The whole hand in level slices, in the preshape's frame."""
    lowest: float
    """The height of the hand's lowest point above the surface, in metres."""

    @cached_property
    def volume(self) -> Volume:
        """The space that the whole hand takes up, in the preshape's frame."""
        return self.slices

    @cached_property
    def closing_volume(self) -> Volume:
        """The space of the hand before it closes, which stands for that of the whole closing motion."""
        return self.slices

    @property
    def zone(self) -> GraspZone:
        """The region between the fingertips in which an object can be held."""
        pitched = self.pitch < TOP_PITCHES[0]
        unequal_sides = self.fingers.sides.sum() != 0
        return GraspZone(self.fingers, pinches=True, uneven=bool(pitched and unequal_sides))

    def release_spread(self, shape: Shape) -> Floats:
        """Return the standard deviations of a released object's x (m), y (m) and yaw (rad) in the preshape's frame.

        An object swings in uneven fingertips, and the taller it is, the farther its foot goes.
        """
        swing = _TUNING.swing * np.cos(self.pitch) ** 2 if self.zone.uneven else 0.0
        return np.hypot(super().release_spread(shape), (swing * shape.height, 0.0, swing))


class TopPreshapes:
    """The top preshapes of one pitch for objects of one height, numbered from narrow to wide.

    Args:
        table: The result of `TopTracer.trace`, for a hand that can grasp at this pitch.
        pitch: How far the hand points down from level, in radians.
        object_height: The height of the objects, in metres.

    Attributes:
        apertures: `(preshapes,)`: the gap between the fingers in each preshape, in metres.
    """

    def __init__(self, table: Arrays, pitch: float, object_height: float) -> None:
        self._table = table
        self._pitch = pitch
        self._height = object_height - float(table["top"])
        self.apertures: Floats = table["apertures"]
        self._preshapes: dict[tuple[int, float], TopPreshape] = {}

    def aim(self, width: float) -> float:
        """Return how far ahead of the grasp centre (m) the fingers meet an object of that width (m), to the mm."""
        return round(float(np.interp(width, self.apertures, self._table["aims"])), 3)

    def fits(self, width: float) -> bool:
        """Return whether the fingertips are low enough by the time that they meet an object of that width (m)."""
        return bool(np.interp(width, self.apertures, self._table["depths"]) >= MIN_DEPTH)

    def preshape(self, number: int, aim: float) -> TopPreshape:
        """Return one of the preshapes; the same object for the same arguments.

        Args:
            number: Its index in `apertures`.
            aim: How far ahead of the grasp centre the fingers meet the object, in metres.
        """
        if (number, aim) not in self._preshapes:
            self._preshapes[number, aim] = self._build(number, aim)
        return self._preshapes[number, aim]

    def _build(self, number: int, aim: float) -> TopPreshape:
        table = self._table
        frame = int(table["chosen"][number])
        path = floats(table["frames"][frame :: int(table["stride"])])
        sides = np.array(table["sides"])

        rows = table["owners"] == number
        slices = make_volume(table["extents"][rows], table["spans"][rows] + self._height)
        lowest = float(slices.heights.min())

        # Each finger link is a rectangle, which reaches from below the object's top to well above it.
        bottom = min(lowest, self._height + float(table["top"]) - MIN_DEPTH)
        rectangles = Outlines(
            points=path[0],
            first=4 * np.arange(len(sides) + 1),
            radii=np.full(len(sides), OUTLINE_RADIUS),
            heights=floats([(bottom, 1.0)] * len(sides)),
        )
        return TopPreshape(
            closure=float(TOP_CLOSURES[frame]),
            pitch=self._pitch,
            height=self._height,
            aperture=float(self.apertures[number]),
            outline=rectangles,
            fingers=Fingers(path, sides, grasp_line=aim + MAX_OFF_CENTRE),
            push_heights=dict.fromkeys(SWEEP_HEADINGS, _NEVER_PUSHES),
            slices=slices,
            lowest=lowest,
        )


class TopHand:
    """The source of a hand's top preshapes for any object. The hand is traced on demand, and that is cached on disk.

    Args:
        description: The robot.
        link_spheres: Each link's collision spheres, in its own frame.
    """

    def __init__(self, description: Description, link_spheres: dict[str, Floats]) -> None:
        spheres = hand_spheres(description, link_spheres)
        self._tracer = TopTracer(description, spheres)
        self._key = digest(description.key, list(spheres.values()), _code_key())
        self._tables: dict[tuple[float, int], Arrays] = {}
        self._grasps: dict[tuple[float, float], TopPreshapes | None] = {}

    def grasps(self, shape: Shape) -> list[TopPreshapes]:
        """Return the preshapes of each pitch at which the fingertips get down beside the shape, most vertical first."""
        found = (self._preshapes_at(pitch, shape.height) for pitch in TOP_PITCHES if shape.height >= MIN_HEIGHT)
        return [preshapes for preshapes in found if preshapes and preshapes.fits(shape.width)]

    def _preshapes_at(self, pitch: float, object_height: float) -> TopPreshapes | None:
        """Return the preshapes of one pitch for objects of that height, or None if the fingers cannot grasp them."""
        key = (pitch, object_height)
        if key not in self._grasps:
            # The deepest table serves every object that is tall enough for it.
            table = self._table(pitch, _UNLIMITED_DEPTH_STEPS)
            max_depth = object_height - SURFACE_CLEARANCE
            if max_depth < table["top"] - table["bottom"]:
                table = self._table(pitch, int(max_depth / _TUNING.depth_step + 1e-6))

            if len(self._grasps) > _TUNING.max_cached_heights:
                self._grasps.clear()
            self._grasps[key] = TopPreshapes(table, pitch, object_height) if "apertures" in table else None
        return self._grasps[key]

    def _table(self, pitch: float, depth_steps: int) -> Arrays:
        """Return the hand's trace at a pitch, reaching at most that many depth steps below the object's top."""
        key = (pitch, depth_steps)
        if key not in self._tables:
            trace = partial(self._tracer.trace, pitch, depth_steps * _TUNING.depth_step)
            self._tables[key] = cached_arrays("robots", digest(self._key, pitch, depth_steps), trace)
        return self._tables[key]


@cache
def _code_key() -> str:
    """Return a digest of the code that traces a hand from above, so that a change to it makes tables stale."""
    modules = (sys.modules[__name__], top_tracing, outline, volumes, solids, urdf, robot_file)
    return digest([kernel_digest(module) for module in modules])
