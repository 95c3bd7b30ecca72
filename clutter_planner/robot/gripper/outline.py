"""Derives from the URDF what the hand looks like from above, and how low it pushes.

The level frame has its origin at the grasp centre, x along the hand's heading and z up, whatever the hand's pitch.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from ...mechanics.pushing.toppling import HARMLESS_LEAN
from ...support.arrays import Floats, floats
from ...world.geometry.polygons import corners
from ..description.robot_file import Description
from ..description.solids import Solid, rotation, transform


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern the fit of the outline and the search for the push height."""

    fit_tolerance: float = 0.0007
    """m. How far a simpler shape may miss the true outline and still stand for it."""
    spine_inset: float = 0.97
    """The share of its inscribed radius by which an outline is shrunk to leave a sliver along a capsule's axis."""
    cell: float = 0.004
    """m. The side of a cell of the grid on which the hand is seen from the front, and so the push height's step."""
    neighbour_strips: int = 3
    """How many strips of that grid, on each side of the one that it touches, can catch a leaning object."""
    flush_tolerance: float = 0.001
    """m. A part of the hand that is set back by no more than this counts as level with the foremost."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class Part:
    """A piece of the hand's outline from above: a convex rounded polygon that moves with one link."""

    link: str
    points: Floats
    """`(points, 3)`: the polygon's corners in the link's frame. One makes a disc, and two a capsule."""
    radius: float
    """How far the outline extends beyond the polygon, in metres."""
    hull: Floats
    """`(points, 3)`: the points of the solids that it stands for, in the link's frame. They give its heights."""
    fixed_side: int
    """As in `Piece`."""


class Piece(NamedTuple):
    """The solids of one of the hand's links, or those on one side of the line between a fixed jaw and the palm."""

    link: str
    solids: tuple[Solid, ...]
    fixed_side: int
    """1 for a fixed jaw on the left, -1 for one on the right, and 0 for anything else."""


def hand_pieces(description: Description) -> list[Piece]:
    """Return a piece for each link of the hand that has solids, or two where it is both palm and fixed jaw."""
    side, jaw = description.fixed_jaw or (0, frozenset())
    pieces = []
    for link in description.hand_links:
        solids = description.urdf.links[link].solids
        pieces.append(Piece(link, tuple(solid for solid in solids if solid not in jaw), 0))
        pieces.append(Piece(link, tuple(solid for solid in solids if solid in jaw), side))
    return [piece for piece in pieces if piece.solids]


def level_frames(description: Description, closure: float, pitch: float) -> dict[str, Floats]:
    """Return each hand link's `(4, 4)` pose in the level frame, at a closure (0 to 1) and a downward pitch (rad)."""
    links = description.link_frames(closure)
    to_level = rotation((0, 1, 0), pitch) @ np.linalg.inv(description.hand_frame(links))
    return {name: to_level @ links[name] for name in description.hand_links}


def hand_spheres(description: Description, link_spheres: dict[str, Floats]) -> dict[str, Floats]:
    """Return those of the links' collision spheres that belong to the hand, by link."""
    return {link: link_spheres[link] for link in description.hand_links if link in link_spheres}


def lowest_point(spheres: dict[str, Floats], poses: list[dict[str, Floats]]) -> float:
    """Return the lowest z (m) that the hand's collision spheres reach in the level frame.

    Args:
        spheres: The result of `hand_spheres`.
        poses: The result of `level_frames` at each closure that counts.
    """
    return min(
        (transform(frames[link], rows[:, :3])[:, 2] - rows[:, 3]).min()
        for frames in poses
        for link, rows in spheres.items()
    )


def find_parts(description: Description, pitch: float) -> list[Part]:
    """Return as few parts as give the hand's outline at every closure, for a downward pitch (rad)."""
    half_closed = level_frames(description, 0.5, pitch)
    parts = []
    for link, solids, fixed_side in hand_pieces(description):
        frame = half_closed[link]
        hulls = [solid.hull_points() for solid in solids]
        shadows = [_shadow(frame, hull) for hull in hulls]
        if len(hulls) > 1:
            # Solids that look convex together make one part.
            whole = shapely.union_all(shadows)
            if whole.buffer(_TUNING.fit_tolerance).contains(whole.convex_hull):
                hulls = [np.concatenate(hulls)]
                shadows = [whole.convex_hull]

        for hull, shadow in zip(hulls, shadows, strict=True):
            core, radius = _rounded_fit(shadow)
            mid_height = np.full((len(core), 1), transform(frame, hull)[:, 2].mean())
            points = transform(np.linalg.inv(frame), np.hstack([core, mid_height]))
            parts.append(Part(link, points, radius, hull, fixed_side))
    return _drop_hidden(parts, description, pitch)


def _shadow(frame: Floats, points: Floats) -> shapely.Polygon:
    """Return the convex hull, seen from above, of a link's points when the link is at `frame`."""
    return shapely.multipoints(transform(frame, points)[:, :2]).convex_hull


def _rounded_fit(shadow: shapely.Polygon) -> tuple[Floats, float]:
    """Return the corners and radius of a disc or capsule that fits the shadow, or else of a thinly rounded polygon."""
    tolerance = _TUNING.fit_tolerance
    # Shapely gives the circle as a line from its centre to its rim.
    circle = shapely.maximum_inscribed_circle(shadow, 1e-5)
    radius = circle.length
    centre = floats(circle.coords[:1])

    spine = corners(shadow.buffer(-_TUNING.spine_inset * radius))
    apart = np.linalg.norm(spine[:, None] - spine, axis=-1)
    ends = spine[list(np.unravel_index(apart.argmax(), apart.shape))]

    if shapely.Point(centre[0]).buffer(radius + tolerance).contains(shadow):
        return centre, radius
    if shapely.LineString(ends).buffer(radius + tolerance).contains(shadow):
        return ends, radius
    outline = shadow.simplify(tolerance)
    return corners(outline.buffer(-tolerance / 2, join_style="mitre")), tolerance / 2


def _drop_hidden(parts: list[Part], description: Description, pitch: float) -> list[Part]:
    """Merge each part that is straight above another, open, half closed and closed, into the lower one."""
    poses = [level_frames(description, closure, pitch) for closure in (0.0, 0.5, 1.0)]
    half_closed = poses[1]

    def bottom(part: Part) -> float:
        return round(transform(half_closed[part.link], part.hull)[:, 2].min(), 6)

    def outline(part: Part, frames: dict[str, Floats]) -> shapely.Polygon:
        return _shadow(frames[part.link], part.points).buffer(part.radius)

    def hides(low: Part, high: Part) -> bool:
        return all(
            outline(low, frames).buffer(_TUNING.fit_tolerance).contains(outline(high, frames)) for frames in poses
        )

    kept: list[Part] = []
    for part in sorted(parts, key=bottom):
        below = next((number for number, low in enumerate(kept) if hides(low, part)), None)
        if below is None:
            kept.append(part)
            continue
        low = kept[below]
        own = transform(np.linalg.inv(half_closed[low.link]) @ half_closed[part.link], part.hull)
        kept[below] = replace(low, hull=np.concatenate([low.hull, own]))
    return kept


def lowest_push(surface: Floats, direction: float) -> float:
    """Return the height (m) above the grasp centre at which a push acts, wherever on the hand it lands.

    Seen from the front, each upright strip of the hand has its own lowest point that is not set back too far from
    those above it. The result is the highest of these.

    Args:
        surface: `(points, 3)` on the hand, in the level frame.
        direction: The direction of the push from the hand's heading, in radians.
    """
    points = transform(rotation((0, 0, 1), -direction), surface)
    cells = np.floor((points[:, 1:] - points[:, 1:].min(axis=0)) / _TUNING.cell).astype(int)
    # (strips, levels): how far forward the hand reaches towards a leaning object; -1 m where there is no hand.
    front = np.full(cells.max(axis=0) + 1, -1.0)
    np.maximum.at(front, (cells[:, 0], cells[:, 1]), points[:, 0] - HARMLESS_LEAN * points[:, 2])

    # An object is wider than one strip, so the neighbouring strips catch it too.
    neighbours = _TUNING.neighbour_strips
    padded = np.pad(front, ((neighbours, neighbours), (0, 0)), constant_values=-1.0)
    widened = np.max([padded[shift : shift + len(front)] for shift in range(2 * neighbours + 1)], axis=0)

    foremost = front.max(axis=1, keepdims=True)
    takes_over = np.maximum.accumulate(widened, axis=1) >= foremost - _TUNING.flush_tolerance
    level = takes_over.all(axis=0).argmax()
    return float(points[:, 2].min() + (level + 0.5) * _TUNING.cell)
