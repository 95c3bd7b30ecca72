"""Derives from the URDF what the hand looks like from above, and how low it pushes."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ...world.geometry.polygons import corners
from ..description.robot_file import Description
from ..description.solids import rotation, transform

_FIT = 0.0007
_CELL = 0.004
# An object may lean this far off a high part of the hand before a low part takes over the push.
_HARMLESS_LEAN = np.tan(np.radians(8))


@dataclass(frozen=True)
class Part:
    """A convex rounded polygon that moves with one link."""

    link: str
    points: Floats
    """In the link's frame."""
    radius: float
    hull: Floats
    """The solid's own points in the link's frame, for its bottom and top."""


def level_frames(description: Description, closure: float, pitch: float) -> dict[str, Floats]:
    """The hand's links about the grasp centre, with x along the heading and z up."""
    links = description.link_frames(closure)
    to_level = rotation((0, 1, 0), pitch) @ np.linalg.inv(description.hand_frame(links))
    return {name: to_level @ links[name] for name in description.hand_links}


def find_parts(description: Description, pitch: float) -> list[Part]:
    """As few parts as give the outline at every closure."""
    frames = level_frames(description, 0.5, pitch)
    parts = []
    for link, frame in frames.items():
        hulls = [solid.hull_points() for solid in description.urdf.links[link].solids]
        shadows = [shapely.multipoints(transform(frame, hull)[:, :2]).convex_hull for hull in hulls]
        if len(hulls) > 1:
            whole = shapely.union_all(shadows)
            if whole.buffer(_FIT).contains(whole.convex_hull):
                hulls = [np.concatenate(hulls)]
                shadows = [whole.convex_hull]
        for hull, shadow in zip(hulls, shadows, strict=True):
            core, radius = _rounded_fit(shadow)
            middle = np.full((len(core), 1), transform(frame, hull)[:, 2].mean())
            parts.append(Part(link, transform(np.linalg.inv(frame), np.hstack([core, middle])), radius, hull))
    return _drop_hidden(parts, [level_frames(description, closure, pitch) for closure in (0.0, 0.5, 1.0)])


def _rounded_fit(shadow: shapely.Polygon) -> tuple[Floats, float]:
    """A disc or capsule if one fits, else a polygon with a thin skin."""
    circle = shapely.maximum_inscribed_circle(shadow, 1e-5)
    spine = corners(shadow.buffer(-0.97 * circle.length))
    apart = np.linalg.norm(spine[:, None] - spine, axis=-1)
    ends = spine[list(np.unravel_index(apart.argmax(), apart.shape))]
    disc = floats(circle.coords[:1])
    if shapely.Point(disc[0]).buffer(circle.length + _FIT).contains(shadow):
        return disc, circle.length
    if shapely.LineString(ends).buffer(circle.length + _FIT).contains(shadow):
        return ends, circle.length
    outline = shadow.simplify(_FIT)
    return corners(outline.buffer(-_FIT / 2, join_style="mitre")), _FIT / 2


def _drop_hidden(parts: list[Part], poses: list[dict[str, Floats]]) -> list[Part]:
    """A part straight above another never touches first."""

    def shadow(part: Part, frames: dict[str, Floats]) -> shapely.Polygon:
        return shapely.multipoints(transform(frames[part.link], part.points)[:, :2]).convex_hull.buffer(part.radius)

    kept: list[Part] = []
    for part in sorted(parts, key=lambda part: round(transform(poses[1][part.link], part.hull)[:, 2].min(), 6)):
        if not any(all(shadow(low, f).buffer(_FIT).contains(shadow(part, f)) for f in poses) for low in kept):
            kept.append(part)
    return kept


def lowest_push(surface: Floats, direction: float) -> float:
    """The height above the grasp centre that a push in `direction` acts at, wherever on the hand it lands.

    `surface` holds points on the hand, in the level frame. Seen from the front, each upright strip of
    the hand has its own lowest point that is not set back too far from those above it.
    """
    points = transform(rotation((0, 0, 1), -direction), surface)
    cells = np.floor((points[:, 1:] - points[:, 1:].min(axis=0)) / _CELL).astype(int)
    front = np.full(cells.max(axis=0) + 1, -1.0)
    np.maximum.at(front, (cells[:, 0], cells[:, 1]), points[:, 0] - _HARMLESS_LEAN * points[:, 2])
    # Nothing touches one strip alone: an object is wider than that, and its neighbours catch it.
    padded = np.pad(front, ((3, 3), (0, 0)), constant_values=-1.0)
    beside = np.max([padded[shift : shift + len(front)] for shift in range(7)], axis=0)
    takes_over = np.maximum.accumulate(beside, axis=1) >= front.max(axis=1, keepdims=True) - 0.001
    level = takes_over.all(axis=0).argmax()
    return float(points[:, 2].min() + (level + 0.5) * _CELL)
