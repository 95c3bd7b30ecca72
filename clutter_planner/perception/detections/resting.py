"""Stands detected bodies on the surfaces and on each other, and parts those whose boxes overlap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...world.checks import MAX_OBJECT_SIZE, MIN_SIZE
from ...world.geometry.meshes import prism_mesh
from ...world.geometry.polygons import corners
from ...world.geometry.poses import invert, transform_points
from ...world.geometry.shapes import Box, Prism
from ...world.geometry.spatial import spatial_pose
from ...world.scene.objects import SceneObject
from ...world.scene.overlaps import MAX_OVERLAP, collide, overhangs
from ...world.scene.stacks import Stacking
from ...world.scene.surfaces import Obstacle, Surface
from .bodies import Body


@dataclass(frozen=True)
class _Tuning:
    """How boxes that a detector has placed one by one are taken to touch."""

    gap: float = 0.03
    """m. A box whose underside is no higher than this over something rests on it."""
    borne_share: float = 0.1
    """The share of the smaller of two outlines that they must have in common for one to bear the other."""
    inside_share: float = 0.8
    """The share of an outline that must be within another for the object to lie in that."""
    inside_ratio: float = 0.6
    """The largest area of what lies in an object, as a share of that one's. More is a second box round the same."""
    kept_share: float = 0.5
    """The share of its outline that a box must keep, when cut back from a neighbour, to remain an object."""


_TUNING = _Tuning()


def settle(
    bodies: Sequence[Body], surfaces: Sequence[Surface], fill_gaps: bool
) -> tuple[list[SceneObject], list[Obstacle]]:
    """Return the bodies as objects that a scene accepts, and obstacles for every part of them that cannot be one.

    Args:
        bodies: The bodies.
        surfaces: What they may stand on.
        fill_gaps: Whether to put an obstacle under a body that rests on nothing known, since nothing else shows what.
    """
    tops = {body.item.name: top for body in bodies if (top := _surface_under(body, surfaces))}
    obstacles = [_obstacle(body) for body in bodies if body.item.name not in tops]
    standing = _with_supports([body for body in bodies if body.item.name in tops], tops)

    stacking = Stacking([body.item for body in standing])
    for index in stacking.order:
        body = standing[index]
        top = tops[body.item.name]
        standing[index] = body = _lowered(body, [standing[lower] for lower in stacking.below[index]], top)
        if fill_gaps and body.item.elevation and not body.item.rests_on:
            obstacles.append(_column(f"under {body.item.name}", body.item.footprint(), top.height, body.bottom))

    # The taller keeps what two share, so that all of both stays covered.
    kept: dict[int, Body] = {}
    for index in sorted(range(len(standing)), key=lambda index: -standing[index].top - _bonus(standing[index])):
        body = standing[index]
        others = [other for number, other in kept.items() if number not in stacking.piles[index]]
        if not any(collide(body.placed, other.placed) for other in others):
            kept[index] = body
            continue
        taken = [other.item.footprint() for other in others if other.bottom < body.top]
        rest = body.item.footprint().difference(shapely.union_all(taken))
        if trimmed := _trimmed(body, rest):
            kept[index] = trimmed
        elif len(stacking.piles[index]) > 1:
            obstacles.append(_obstacle(body))
        else:
            parts = [part for part in shapely.get_parts(rest) if not part.buffer(-MAX_OVERLAP / 2).is_empty]
            obstacles += [_column(body.item.name, part, body.bottom, body.top) for part in parts]
    items = [kept[index].item for index in sorted(kept)]
    names = {item.name for item in items}
    return [replace(item, rests_on=[name for name in item.rests_on if name in names]) for item in items], obstacles


def _surface_under(body: Body, surfaces: Sequence[Surface]) -> Surface | None:
    """Return the highest surface that is under a body's centre, if the body is near enough to stand over it."""
    centre = transform_points(body.item.pose, body.item.shape.centre)
    middle = (body.bottom + body.top) / 2
    under = [top for top in surfaces if top.inset(centre) >= 0 and 0 < middle - top.height < MAX_OBJECT_SIZE]
    return max(under, key=lambda top: top.height, default=None)


def _with_supports(bodies: list[Body], tops: dict[str, Surface]) -> list[Body]:
    """Return the bodies, each with the names of those that it lies on, lies in or leans on."""
    outlines = [body.item.footprint() for body in bodies]
    pairs = shapely.STRtree(outlines).query(outlines, "dwithin", MAX_OVERLAP).T if bodies else ()
    pairs = [(a, b) for a, b in pairs if a != b and tops[bodies[a].item.name] is tops[bodies[b].item.name]]
    supports: list[list[str]] = [[] for _ in bodies]
    is_over = np.eye(len(bodies), dtype=bool)
    # The surest kind of support goes first, and none may close a circle.
    for rests in (_lies_on, _lies_in, _lies_across, _leans_on):
        for upper, lower in pairs:
            is_open = not is_over[lower, upper] and bodies[lower].item.name not in supports[upper]
            if is_open and rests(bodies[upper], bodies[lower]):
                supports[upper].append(bodies[lower].item.name)
                is_over |= np.outer(is_over[:, upper], is_over[lower])
    return [replace(body, item=replace(body.item, rests_on=own)) for body, own in zip(bodies, supports, strict=True)]


def _lies_on(upper: Body, lower: Body) -> bool:
    outlines = (upper.item.footprint(), lower.item.footprint())
    is_over = shapely.intersection(*outlines).area > _TUNING.borne_share * shapely.area(outlines).min()
    return bool(is_over and (lower.bottom + lower.top) / 2 < upper.bottom < lower.top + _TUNING.gap)


def _lies_in(inner: Body, outer: Body) -> bool:
    own = inner.item.footprint()
    other = outer.item.footprint()
    is_within = own.intersection(other).area > _TUNING.inside_share * own.area
    is_level = inner.bottom < outer.top and outer.bottom < inner.top
    return bool(is_within and is_level and own.area < _TUNING.inside_ratio * other.area)


def _lies_across(upper: Body, lower: Body) -> bool:
    """Return whether a body with one end on the surface lies over another. Of bare boxes, only the overlap tells."""
    if not (upper.is_bare_box or lower.is_bare_box):
        return not (upper.item.shape.is_prism and lower.item.shape.is_prism) and overhangs(upper.placed, lower.placed)
    own = upper.item.footprint()
    other = lower.item.footprint()
    is_the_same = own.intersection(other).area > _TUNING.inside_ratio * own.union(other).area
    is_higher = upper.top > lower.top + MAX_OVERLAP and collide(upper.placed, lower.placed)
    return bool(is_higher and not is_the_same and _trimmed(lower, other.difference(own)) is None)


def _leans_on(one: Body, other: Body) -> bool:
    return _leans(one) and not _leans(other)


def _leans(body: Body) -> bool:
    """Return whether a body would fall over if it stood alone."""
    shape = body.item.shape
    return not shape.is_prism and shape.tipping_distance == 0 and not shape.rolls


def _lowered(body: Body, supports: list[Body], surface: Surface) -> Body:
    """Return a body moved onto what bears it, if that is near. A bare box keeps its top, and changes its height."""
    levels = [surface.height, *(other.top for other in supports if other.item.shape.is_prism)]
    level = min(levels, key=lambda level: abs(level - body.bottom))
    is_inside = any(body.bottom < other.top - _TUNING.gap for other in supports)
    if abs(level - body.bottom) > _TUNING.gap or (level == surface.height and supports and not is_inside):
        level = max(body.bottom, surface.height)
    shape = body.item.shape
    if body.is_bare_box and isinstance(shape, Box) and MIN_SIZE <= body.top - level <= MAX_OBJECT_SIZE:
        shape = Box((shape.size[0], shape.size[1], body.top - level))
    item = replace(body.item, shape=shape, surface=surface.name, elevation=level - surface.height)
    return replace(body, item=item, bottom=level)


def _bonus(body: Body) -> float:
    """Return what (m) to add to a body's top so that, of two of about one height, the surer counts as the taller."""
    return MAX_OVERLAP * float(np.clip(body.score, 0, 1))


def _trimmed(body: Body, rest: shapely.Geometry) -> Body | None:
    """Return a body as the prism of what is left of its outline, or None if that is little or is not one piece."""
    if rest.geom_type != "Polygon" or rest.interiors or rest.area < _TUNING.kept_share * body.item.footprint().area:
        return None
    outline = transform_points(invert(body.item.pose), corners(rest.simplify(1e-6)))
    if np.ptp(outline, axis=0).min() < MIN_SIZE:
        return None
    shape = Prism(tuple(map(tuple, outline.tolist())), body.item.shape.height)
    return replace(body, item=replace(body.item, shape=shape))


def _obstacle(body: Body) -> Obstacle:
    """Return the box round a body."""
    x, y, yaw = body.item.pose
    vertices = body.item.shape.mesh.vertices
    middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    local = Obstacle(body.item.name, tuple(middle), tuple(np.ptp(vertices, axis=0)))
    return local.placed(spatial_pose((x, y, body.bottom), (0, 0, yaw)))


def _column(name: str, outline: shapely.Polygon, bottom: float, top: float) -> Obstacle:
    return Obstacle.from_mesh(name, prism_mesh(outline, bottom, top))
