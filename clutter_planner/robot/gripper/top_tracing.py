"""Traces how the fingers of a hand that points down close, and how low they reach as they do.

Lengths are in metres, and positions are in the level frame: at the grasp centre, with x along the heading and z up.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...mechanics.grasping import FINGER_STEP
from ...mechanics.holding.landing import UNDERSIDE_CELL
from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays
from ...support.overhead import filling_cache
from ...world.geometry.outlines import FAR
from ...world.geometry.volumes import support
from ..description.jaws import MIN_FINGER_TRAVEL
from ..description.robot_file import Description
from ..description.solids import transform
from .outline import Piece, hand_pieces, level_frames, lowest_point
from .pad_tracing import hull_planes

TIP_LENGTH = 0.025
"""m. So much of a finger, from its lowest point up, stands for it in the plane."""
TOP_CLOSURES = np.linspace(0.0, 1.0, 121)
"""The closures at which the hand is traced. A finger's path takes every nth, to move by up to `FINGER_STEP`."""
OUTLINE_RADIUS = 0.0005
"""m. The rounding of the fingers' outlines and of the hand's slices."""


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern how finely the hand is traced."""

    reach_tolerance: float = 0.012
    """m. A link that reaches within this of the farthest on its side may be a fingertip."""
    contact_band: float = 0.004
    """m. What is within this distance of a finger's innermost point is taken to touch the object."""
    min_rectangle_side: float = 1e-4
    """m. Added to the sides of a finger's rectangle, so that a single point of contact still gives it an area."""
    min_aperture: float = 0.02
    """m. The apertures aimed at for the preshapes run from the widest down to this."""
    aperture_step: float = 0.008
    """m. The difference between neighbouring apertures."""
    closed_gap: float = 0.002
    """m left between fingertips that are closed to push, so that they reach their set point without stalling."""
    closed_levels: tuple[float, ...] = (0.0, 0.01, 0.02, 0.035, 0.055, 0.08, 0.12, 1.0)
    """m above the lowest point of the closed hand, at which it is cut into the parts of a pusher."""
    closed_step: float = 0.005
    """m. The thickness of the slices within all but the last of those, which follow a tapering finger."""
    surface_spacing: float = 0.003
    """m. The spacing of the points that stand for the hand's surface."""
    slice_levels: tuple[float, ...] = (0.0, 0.015, 0.03, 0.05, 0.07, 0.1, 0.14, 1.0)
    """m above the bottom of a side's fingers, or of the palm. The slices are thinnest low down, among the objects."""
    slice_overlap: float = 0.003
    """m. How far a slice extends above its highest point, to close the gap to the next."""


_TUNING = _Tuning()


class TopTracer:
    """Traces one robot's hand at any pitch, to make the tables from which top preshapes are built.

    Args:
        description: The robot.
        spheres: The collision spheres of each link of the hand, in the link's frame.
    """

    def __init__(self, description: Description, spheres: dict[str, Floats]) -> None:
        self._description = description
        self._spheres = spheres

    def trace(self, pitch: float) -> Arrays:
        """Trace the hand through all of `TOP_CLOSURES`, pointing down from level by `pitch` (rad).

        Returns:
            These arrays:

                - `frames`, `(closures, 4 * fingertips, 2)`: the corners of a rectangle round each fingertip.
                - `stride`: how many closures apart the frames of a finger's path may be.
                - `sides`, `(fingertips,)`: 1 on the left and -1 on the right.
                - `chosen`, `(preshapes,)`: the index of each preshape's closure, from narrow to wide.
                - `apertures`, `aims` and `tips`, each `(preshapes,)`: the gap between the fingers, the x at which
                  they touch, and the z of the lowest point of the highest fingertip.
                - `middles`, `(preshapes,)`: the y midway between the jaws if one is fixed, and else 0.
                - `floors`, `(preshapes,)`: the lowest z of the collision spheres from there until the hand is shut.
                - `palm`: the z of the lowest point of the links that do not close.
                - `extents`, `spans` and `owners`: each slice's support function, bottom and top, and preshape.
                - `corner` and `undersides`: the origin and the heights of `Undersides`.
                - `closed` and `closed_floor`: the index of the closure at which the fingertips all but meet, and the
                  lowest z of the collision spheres there.
                - `closed_extents` and `closed_spans`: the slices of the whole hand there, from the bottom up.
                - `closed_parts`: for each of those, the part of a pusher that it belongs to.
        """
        with filling_cache(f"Tracing the hand of {self._description.name}"):
            poses = [level_frames(self._description, closure, pitch) for closure in TOP_CLOSURES]
            # For each piece, (closures, points, 3).
            clouds = {
                piece: np.stack([transform(pose[piece.link], points) for pose in poses])
                for piece, points in self._surface_points.items()
            }
            sides = {piece: piece.fixed_side or _side_of(cloud) for piece, cloud in clouds.items()}
            tips = self._fingertips(clouds, sides, pitch)
            table = _trace_closing([clouds[piece] for piece in tips], [sides[piece] for piece in tips])
            chosen = table["chosen"]
            if self._description.fixed_jaw is None:
                table["middles"] = np.zeros(len(chosen))  # Such fingers bring an object to the grasp centre.

            bottoms = floats([lowest_point(self._spheres, [pose]) for pose in poses])
            table["floors"] = np.minimum.accumulate(bottoms[::-1])[::-1][chosen]
            table["tips"] = np.max([clouds[piece][chosen, :, 2].min(axis=1) for piece in tips], axis=0)
            table["palm"] = np.array(min(clouds[piece][0, :, 2].min() for piece in clouds if not sides[piece]))
            undersides = self._undersides(clouds, sides, [poses[frame] for frame in chosen])
            closed = int(table["closed"])
            table["closed_floor"] = bottoms[closed]
            slices = _slice_hand(clouds, sides, chosen) | _slice_closed_hand(clouds, sides, closed)
            return table | undersides | slices

    def _undersides(
        self, clouds: dict[Piece, Floats], sides: dict[Piece, int], poses: list[dict[str, Floats]]
    ) -> Arrays:
        """Return the corner of a grid under the hand, and the hand's lowest z over each cell at each of `poses`."""
        corner = np.min([cloud[..., :2].min(axis=(0, 1)) for cloud in clouds.values()], axis=0) - UNDERSIDE_CELL
        far_corner = np.max([cloud[..., :2].max(axis=(0, 1)) for cloud in clouds.values()], axis=0)
        heights = np.full((len(poses), *((far_corner - corner) / UNDERSIDE_CELL + 2).astype(int)), FAR, np.float32)
        for piece in clouds:
            moves = sides[piece] and not piece.fixed_side
            for solid in piece.solids:
                hull = solid.hull_points()
                planes = hull_planes(hull)
                for number, pose in enumerate(poses if moves else poses[:1]):
                    grids = heights[number : number + 1] if moves else heights
                    _lower_to(grids, corner, hull, planes, pose[piece.link])
        return {"corner": corner, "undersides": heights}

    @cached_property
    def _surface_points(self) -> dict[Piece, Floats]:
        return {
            piece: np.concatenate([solid.surface_points(_TUNING.surface_spacing) for solid in piece.solids])
            for piece in hand_pieces(self._description)
        }

    def _fingertips(self, clouds: dict[Piece, Floats], sides: dict[Piece, int], pitch: float) -> list[Piece]:
        """Return the pieces at the ends of the fingers: the last of their chains that reach about as far as any.

        A four-bar linkage is a tree in a URDF, so its inner knuckle is the last of a chain too, close by the palm.
        """
        approach = floats([np.cos(pitch), 0.0, -np.sin(pitch)])
        reaches = {piece: (cloud @ approach).max() for piece, cloud in clouds.items() if sides[piece]}
        farthest = {
            side: max((x for piece, x in reaches.items() if sides[piece] == side), default=0) for side in (1, -1)
        }
        near_end = [piece for piece, x in reaches.items() if x > farthest[sides[piece]] - _TUNING.reach_tolerance]
        return [piece for piece in near_end if piece.fixed_side or not self._has_moving_child(piece.link)] or near_end

    def _has_moving_child(self, link: str) -> bool:
        return any(joint.parent == link and joint.kind != "fixed" for joint in self._description.urdf.joints.values())


def _lower_to(heights: np.ndarray, corner: Floats, hull: Floats, faces: Floats, pose: Floats) -> None:
    """Lower some grids of `heights` to the underside of a convex solid, given its points, planes and link's pose."""
    points = transform(pose, hull) - (*corner, 0.0)
    low = (points[:, :2].min(axis=0) / UNDERSIDE_CELL).astype(int).clip(0)
    high = (points[:, :2].max(axis=0) / UNDERSIDE_CELL + 1).astype(int).clip(max=heights.shape[1:])
    centres = (np.moveaxis(np.mgrid[low[0] : high[0], low[1] : high[1]], 0, -1) + 0.5) * UNDERSIDE_CELL

    # Each face bounds an upright line from below or from above. An upright face counts as leaning a little.
    normals = faces[:, :3] @ pose[:3, :3].T
    planes = np.column_stack([normals.round(8), faces[:, 3] - normals @ (pose[:3, 3] - (*corner, 0.0))])
    upward = planes[:, 2] >= 0
    slopes = -planes / (planes[:, 2] + np.where(upward, 1e-9, -1e-9))[:, None]
    crossings = np.tensordot(slopes[:, :2], centres, (1, 2)) + slopes[:, 3, None, None]
    bottom = crossings[~upward].max(axis=0)
    window = heights[:, low[0] : high[0], low[1] : high[1]]
    window[:] = np.minimum(window, np.where(bottom <= crossings[upward].min(axis=0), bottom, FAR))


def _side_of(cloud: Floats) -> int:
    """Return 1 for a link of a left finger, -1 for one of a right finger, and 0 for a link that does not close."""
    moves = np.abs(cloud - cloud[0]).max() > MIN_FINGER_TRAVEL
    return int(np.sign(cloud[0, :, 1].mean())) if moves else 0


class _FingerTrace(NamedTuple):
    """The lowest `TIP_LENGTH` of one finger, at each closure."""

    rectangles: Floats
    """`(closures, 4, 2)`: corners that span all of it in y, and the part that touches the object in x."""
    half_gaps: Floats
    """`(closures,)`: how far its innermost point is from the hand's middle plane."""
    contact_x: Floats
    """`(closures,)`: the middle of the part that touches."""


def _trace_finger(cloud: Floats, side: int) -> _FingerTrace:
    """Trace one fingertip, given its surface as `(closures, points, 3)`."""
    x = cloud[..., 0]
    y = cloud[..., 1]
    z = cloud[..., 2]
    below = z <= z.min(axis=1, keepdims=True) + TIP_LENGTH
    y_min = np.where(below, y, np.inf).min(axis=1) + OUTLINE_RADIUS
    y_max = np.where(below, y, -np.inf).max(axis=1) - OUTLINE_RADIUS

    # A slanting finger touches with its innermost part alone.
    from_middle = np.where(below, side * y, np.inf)
    half_gaps = from_middle.min(axis=1)
    touching = from_middle < half_gaps[:, None] + _TUNING.contact_band
    x_min = np.where(touching, x, np.inf).min(axis=1)
    x_max = np.where(touching, x, -np.inf).max(axis=1)

    x_end = x_max + _TUNING.min_rectangle_side
    y_end = y_max + _TUNING.min_rectangle_side
    corners = floats([[x_min, y_min], [x_end, y_min], [x_end, y_end], [x_min, y_end]])
    return _FingerTrace(
        rectangles=corners.transpose(2, 0, 1),
        half_gaps=half_gaps,
        contact_x=(x_min + x_max) / 2,
    )


def _trace_closing(clouds: list[Floats], sides: list[int]) -> Arrays:
    """Trace the fingertips as they close, and choose the preshapes."""
    fingers = [_trace_finger(cloud, side) for cloud, side in zip(clouds, sides, strict=True)]
    path = np.concatenate([finger.rectangles for finger in fingers], axis=1)
    half_gaps = floats([finger.half_gaps for finger in fingers])
    contact_x = floats([finger.contact_x for finger in fingers])

    left = (np.array(sides) > 0)[:, None]
    right = ~left
    left_gaps = np.min(half_gaps, axis=0, where=left, initial=1)
    right_gaps = np.min(half_gaps, axis=0, where=right, initial=1)
    gaps = left_gaps + right_gaps

    # Beyond their narrowest, the fingertips part again.
    last = max(int(gaps.argmin()), 1)
    usable_gaps = gaps[: last + 1]
    widest = usable_gaps.max()
    wanted = np.append(widest, np.arange(widest, _TUNING.min_aperture, -_TUNING.aperture_step))
    chosen = np.unique(np.abs(usable_gaps - wanted[:, None]).argmin(axis=1))[::-1]

    # The object is met midway between where the innermost links of the two sides touch.
    innermost = half_gaps < np.where(left, left_gaps, right_gaps) + _TUNING.contact_band
    aims = sum(np.mean(contact_x, axis=0, where=innermost & side) for side in (left, right)) / 2

    largest_move = np.abs(np.diff(path[..., 1], axis=0))[:last].max()
    return {
        "frames": path,
        "stride": np.array(max(int(FINGER_STEP / largest_move), 1)),
        "sides": np.array(sides, np.int64),
        "chosen": chosen,
        "closed": np.array(
            np.flatnonzero(usable_gaps >= usable_gaps[last].clip(0) + _TUNING.closed_gap).max(initial=0)
        ),
        "apertures": gaps[chosen],
        "aims": floats(aims)[chosen],
        "middles": (left_gaps - right_gaps)[chosen] / 2,
    }


def _slice_hand(clouds: dict[Piece, Floats], sides: dict[Piece, int], chosen: Ints) -> Arrays:
    """Cut the left fingers, the right fingers and the palm into level convex slices, at each chosen closure."""
    extents = []
    spans = []
    owners = []
    for number, frame in enumerate(chosen):
        for side in (1, -1, 0):
            points = np.concatenate([cloud[frame] for piece, cloud in clouds.items() if sides[piece] == side])
            bands = np.searchsorted(_TUNING.slice_levels, points[:, 2] - points[:, 2].min(), side="right")
            for band in np.unique(bands):
                within = points[bands == band]
                extents.append(support(within[:, :2], OUTLINE_RADIUS))
                spans.append((within[:, 2].min(), within[:, 2].max() + _TUNING.slice_overlap))
                owners.append(number)
    return {"extents": floats(extents), "spans": floats(spans), "owners": np.array(owners)}


def _slice_closed_hand(clouds: dict[Piece, Floats], sides: dict[Piece, int], frame: int) -> Arrays:
    """Cut the whole hand into level convex slices at one closure. The palm begins a part of its own."""
    points = np.concatenate([cloud[frame] for cloud in clouds.values()])
    lowest = points[:, 2].min()
    palm = min(cloud[frame, :, 2].min() for piece, cloud in clouds.items() if not sides[piece])
    parts = np.unique([*(lowest + floats(_TUNING.closed_levels)), palm])
    levels = np.unique([*parts, *(lowest + np.arange(0.0, _TUNING.closed_levels[-2], _TUNING.closed_step))])
    bands = np.searchsorted(levels, points[:, 2], side="right")
    slices = [points[bands == band] for band in np.unique(bands)]
    return {
        "closed_extents": floats([support(within[:, :2], OUTLINE_RADIUS) for within in slices]),
        "closed_spans": floats([(within[:, 2].min(), within[:, 2].max()) for within in slices]),
        "closed_parts": np.searchsorted(parts, [within[:, 2].min() for within in slices], side="right"),
    }
