"""The preshapes in which a hand, pointing straight down or tipped far forward, grasps an object from above."""

import sys
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from ...mechanics.grasping import Fingers, GraspZone
from ...mechanics.holding import landing
from ...mechanics.holding.landing import Undersides
from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest
from ...support.jit import kernel_digest
from ...world.geometry import volumes
from ...world.geometry.outlines import FAR, Outlines
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import Volume, make_volume
from ..collision.edges import MIN_CLEARANCE
from ..description import jaws, robot_file, solids, urdf, xml_values
from ..description.robot_file import Description
from . import outline, pad_tracing, top_tracing
from .outline import hand_spheres
from .preshapes import SURFACE_CLEARANCE, SWEEP_HEADINGS, Preshape
from .top_tracing import OUTLINE_RADIUS, TOP_CLOSURES, TopTracer

TOP_PITCHES = (np.pi / 2, 1.3, 0.95, 0.6)
"""rad. The pitches of a grasp from above: straight down, then ever flatter, for the room under a low ceiling."""
LEAST_ROOM = MIN_CLEARANCE + 0.0003
"""m. The room between the hand's collision spheres and the fixtures' margin in a grasp that is as low as can be."""

_NEVER_PUSHES = 1e3
"""m. A push height that no object reaches, since a top preshape is not for pushing."""


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern how low a hand comes down, and the error of a release."""

    least_clearance: float = 0.0035
    """m under the collision spheres in the lowest grasp: the fixtures' margin of 2 mm, and `LEAST_ROOM`."""
    headroom: float = 0.025
    """m. A descent begins with the hand's lowest point this far above the object's top, so that it is clear of it."""
    five_joint_headroom: float = 0.01
    """m. The same for an arm of five joints. Most are small, and hold the hand upright only just above the objects."""
    usual_depth: float = 0.035
    """m. How far the fingertips are taken to be below the top of an object that is held at no stated height."""
    least_depth: float = 0.006
    """m. Fingertips that come down less far beside an object do not hold it in that usual way."""
    palm_room: float = 0.012
    """m. The gap between the palm and that object's top."""
    finger_room: float = 0.02
    """m. How much wider than that object the hand opens, to let go of it."""
    cached_preshapes: int = 2000
    """How many preshapes of one pitch are kept."""
    least_uneven_pitch: float = 0.9
    """rad. Any flatter, a thumb and two fingers twist round things out of the hand in MuJoCo."""
    swing: float = 0.45
    """rad, times the pitch's cosine squared. How far an object swings in uneven fingertips, as measured in MuJoCo."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class TopPreshape(Preshape):
    """A preshape for grasping from above. Its outline is of the fingertips alone."""

    slices: Volume
    """The whole hand in level slices, in the preshape's frame."""
    lowest: float
    """The height of the hand's lowest point above the object's, in metres."""
    family: "TopPreshapes"
    """All the preshapes of this pitch."""
    number: int
    """Its index in the family's `apertures`."""

    @property
    def middle(self) -> float:
        """The y (m) in the preshape's frame that is midway between the open fingers."""
        return float(self.family.middles[self.number])

    @property
    def skims(self) -> bool:
        """Whether the fingers come nearer to the surface than a hand usually may, as they must for a low object."""
        return bool(self.height < self.family.clear_heights[self.number])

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
        is_uneven = self.pitch < TOP_PITCHES[0] and not self.family.is_even
        return GraspZone(self.fingers, uneven_aims=(self.family.apertures, self.family.aims) if is_uneven else None)

    def release_spread(self, shape: Shape) -> Floats:
        """Return the standard deviations of a released object's x (m), y (m) and yaw (rad) in the preshape's frame.

        An object swings in uneven fingertips, and the taller it is, the farther its foot goes.
        """
        swing = _TUNING.swing * np.cos(self.pitch) ** 2 if self.zone.uneven_aims else 0.0
        return np.hypot(super().release_spread(shape), (swing * shape.height, 0.0, swing))


class TopPreshapes:
    """The top preshapes of one pitch, numbered from narrow to wide, each of which can be held at any height.

    Heights are those of the grasp centre above the object's lowest point.

    Args:
        table: The result of `TopTracer.trace`.
        pitch: How far the hand points down from level, in radians.
        headroom: How far above an object's top (m) the hand's lowest point is when a descent begins.

    Attributes:
        pitch: As given.
        headroom: As given.
        apertures: `(preshapes,)`: the gap between the fingers in each preshape, in metres.
        closures: `(preshapes,)`, from 0 for open to 1 for shut.
        aims: `(preshapes,)`: how far ahead of the grasp centre the fingertips are, in metres.
        middles: `(preshapes,)`: how far to the left of it the middle of the gap is, in metres. It is 0 unless one jaw
            is fixed.
        tips: `(preshapes,)`: the z of the highest fingertip's end from the grasp centre, in metres.
        least_heights: `(preshapes,)`: the height (m) below which the fingers would near the surface as they close.
        clear_heights: `(preshapes,)`: the height (m) from which they keep the usual `SURFACE_CLEARANCE`.
        half_breadth: How far the fingertips reach to either side of their aim, in metres.
        undersides: The hand from below in each preshape.
        closed_closure: The closure at which the fingertips all but meet.
        closed_height: The height (m) at which they then keep the usual `SURFACE_CLEARANCE`.
        closed_slices: The whole hand at that closure in thin level slices, about the grasp centre.
        closed_parts: `(slices,)`, rising. Slices with the same number make one part of a pusher.
        preshape: A cached function from a number and a height (m) to the preshape.
    """

    def __init__(self, table: Arrays, pitch: float, headroom: float) -> None:
        self._table = table
        self.pitch = pitch
        self.headroom = headroom
        self.apertures: Floats = table["apertures"]
        self.closures: Floats = TOP_CLOSURES[table["chosen"]]
        self.aims: Floats = table["aims"]
        self.middles: Floats = table["middles"]
        self.tips: Floats = table["tips"]
        self.least_heights: Floats = _TUNING.least_clearance - table["floors"]
        self.clear_heights: Floats = SURFACE_CLEARANCE - table["floors"]
        self.half_breadth = float(np.ptp(table["frames"][table["chosen"][0], :, 0])) / 2
        heights = table["undersides"]
        self.undersides = Undersides(table["corner"], heights, floats(heights.min(axis=(1, 2))))
        self.closed_closure = float(TOP_CLOSURES[int(table["closed"])])
        self.closed_height = SURFACE_CLEARANCE - float(table["closed_floor"])
        self.closed_slices = make_volume(table["closed_extents"], table["closed_spans"])
        self.closed_parts: Ints = table["closed_parts"]
        self.preshape = lru_cache(maxsize=_TUNING.cached_preshapes)(self._build)

    @property
    def is_even(self) -> bool:
        """Whether the two sides have as many fingertips, which are then level with each other at any pitch."""
        return bool(self._table["sides"].sum() == 0)

    def aim(self, width: float) -> float:
        """Return how far ahead of the grasp centre (m) the fingers meet an object of that width (m)."""
        return float(np.interp(width, self.apertures, self.aims))

    def usual(self, shape: Shape, height: float | None = None) -> TopPreshape | None:
        """Return the preshape that opens round a whole shape, as far as the hand can, and holds it near its top.

        Args:
            shape: What is held.
            height: The height (m) at which it is held, if that is known.

        Returns:
            None if the fingertips do not get down beside the shape.
        """
        number = min(int(np.searchsorted(self.apertures, shape.width + _TUNING.finger_room)), len(self.apertures) - 1)
        if height is not None:
            return self.preshape(number, height)
        top = min(self.tips.min() + _TUNING.usual_depth, float(self._table["palm"]) - _TUNING.palm_room)
        height = max(shape.height - top, float(self.clear_heights[number]))
        depth = shape.height - height - np.interp(shape.width, self.apertures, self.tips)
        return self.preshape(number, height) if depth >= _TUNING.least_depth else None

    def _build(self, number: int, height: float) -> TopPreshape:
        table = self._table
        path = floats(table["frames"][int(table["chosen"][number]) :: int(table["stride"])])
        sides = np.array(table["sides"])
        rows = table["owners"] == number
        slices = make_volume(table["extents"][rows], table["spans"][rows] + height)
        lowest = float(slices.heights.min())

        # Each fingertip is a rectangle, which reaches from as low as it gets to well above the object.
        bottom = min(lowest, height + float(self.tips[: number + 1].min()))
        rectangles = Outlines(
            points=path[0],
            first=4 * np.arange(len(sides) + 1),
            radii=np.full(len(sides), OUTLINE_RADIUS),
            heights=floats([(bottom, 1.0)] * len(sides)),
        )
        return TopPreshape(
            closure=float(self.closures[number]),
            pitch=self.pitch,
            height=height,
            aperture=float(self.apertures[number]),
            outline=rectangles,
            fingers=Fingers(path, sides, grasp_line=FAR),
            push_heights=dict.fromkeys(SWEEP_HEADINGS, _NEVER_PUSHES),
            slices=slices,
            lowest=lowest,
            family=self,
            number=number,
        )


class TopHand:
    """A hand's preshapes for grasping from above. Their tracing is cached on disk.

    Args:
        description: The robot.
        link_spheres: Each link's collision spheres, in its own frame.

    Attributes:
        families: The preshapes of each of `TOP_PITCHES` that suits the hand and the arm. An arm of five joints can
            pitch its hand only along the line from its base, so it has the upright ones alone.
        headroom: That of every family.
    """

    def __init__(self, description: Description, link_spheres: dict[str, Floats]) -> None:
        spheres = hand_spheres(description, link_spheres)
        tracer = TopTracer(description, spheres)
        key = digest(description.key, list(spheres.values()), _code_key())
        self.headroom = _TUNING.headroom if description.turns_hand_freely else _TUNING.five_joint_headroom
        traced = [
            TopPreshapes(
                cached_arrays("robots", digest(key, pitch), partial(tracer.trace, pitch)), pitch, self.headroom
            )
            for pitch in (TOP_PITCHES if description.turns_hand_freely else TOP_PITCHES[:1])
        ]
        self.families = [family for family in traced if family.pitch > _TUNING.least_uneven_pitch or family.is_even]

    def usual(self, shape: Shape, height: float | None = None) -> list[TopPreshape]:
        """Return `TopPreshapes.usual` at each pitch that has one, the most vertical first."""
        return [preshape for family in self.families if (preshape := family.usual(shape, height))]


@cache
def _code_key() -> str:
    """Return a digest of the code that traces a hand from above, so that a change to it makes tables stale."""
    modules = (
        sys.modules[__name__],
        top_tracing,
        pad_tracing,
        landing,
        outline,
        volumes,
        solids,
        urdf,
        xml_values,
        robot_file,
        jaws,
    )
    return digest([kernel_digest(module) for module in modules])
