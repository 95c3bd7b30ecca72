"""Sorts all that was seen into the surface, what is fixed, and one set of voxels for each object."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints
from ...world.geometry.meshes import prism_mesh
from ...world.geometry.polygons import corners
from ...world.scene.cell import Cell
from ...world.scene.scene import MAX_OBJECTS
from ...world.scene.surfaces import SURFACE_THICKNESS, Obstacle
from ..cloud.points import VOXEL, Voxels
from ..cloud.polygons import are_over
from ..cloud.raster import Clearance
from ..cloud.self_filter import RobotShape
from .blocks import blocks_over
from .coverage import TOLERANCE, are_specks, in_fixtures
from .cues import Regions
from .masks import masked_segments, with_fringes
from .merging import merge_regions
from .outline import trace_outline
from .patches import cut_into_patches
from .planes import thickness
from .segments import MIN_VOXELS, Segment, span_of
from .support_surface import Support
from .waists import split_at_waists
from .walls import MAX_OBJECT_HEIGHT, MAX_OBJECT_WIDTH, Wall, find_walls, reaching_the_walls, roofed


@dataclass(frozen=True)
class _Tuning:
    """Where objects may be, and how much is spent on the rest."""

    overhang: float = 0.15
    """m. How far past what was seen of the surface an object may reach. One at the far edge hides its own ground."""
    walls: float = 0.3
    """m. How far from the surface walls are looked for."""
    highest: float = 0.8
    """m. Nothing this far above the surface is an object, or in a stack of them."""
    near: float = 1.6
    """m. The distance within which everything is kept, even for a short arm or with no robot given."""
    contact: float = 0.025
    """m. Things that were seen this near each other may touch, since the camera does not see into a seam."""
    least_area: float = 0.0008
    """m². Less than this of a thing is too little to tell its shape from, so it is only avoided."""
    most_blocks: int = 60
    """The most boxes for whatever is neither object nor wall. Each costs the planner time."""
    most_voxels: int = 60_000
    """The most voxels that are segmented, which bounds the time. The farthest of any more are fixed."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Layout:
    """What the voxels are, before the objects have shapes."""

    support: Support
    outline: shapely.Polygon
    """The surface's, which lies under every object."""
    obstacles: list[Obstacle]
    voxels: Voxels
    """Those that are raised above the surface."""
    segments: list[Segment]
    """The objects, as rows of `voxels`."""
    held: Bools
    """Which of `voxels` are of an object in the hand."""
    solid: Bools
    """Which of `voxels` the scene must cover: all but noise, what is held, and what is out of reach."""


def lay_out(
    seen: Voxels, support: Support, clearance: Clearance, robot: RobotShape | None, cell: Cell | None
) -> Layout:
    """Sort voxels into objects and obstacles.

    Args:
        seen: All the voxels in the base frame, including those seen edge on, but none of the robot's.
        support: The surface that was found among them.
        clearance: Gives how far (m) behind each of some points `(..., 3)` a camera saw something, or NaN.
        robot: The robot as it stands.
        cell: The surroundings that are known, whose own points are neither objects nor new obstacles.
    """
    rises, limits = support.rises(seen)
    close = are_over(support.outline.buffer(_TUNING.walls), seen.points)
    floor = seen.points[close & (np.abs(rises) < limits) & (seen.normals[:, 2] > 0.9), :2]
    floor = floor[are_over(support.outline, floor)]
    floor = floor if support.is_seen and len(floor) else corners(support.outline)
    known = in_fixtures(cell.fixtures if cell else (), seen.points, TOLERANCE)
    walls, tote = find_walls(seen[close & (rises > limits)], floor, support, clearance)
    if tote is not None and (inner := _floor_of(tote, seen, rises, limits, support)):
        support = inner
        rises, limits = support.rises(seen)

    facing = seen.sharp
    is_raised = facing & (rises > limits) & ~known
    voxels = seen[is_raised]
    below = seen[facing & ~is_raised & ~known]
    noise = are_specks(voxels)
    walls, ceiling = roofed(walls, voxels[~noise], support, clearance) if tote is None else (walls, None)
    support = reaching_the_walls(support, walls, clearance) if ceiling else support
    free = ~_in_walls([*walls, *filter(None, [ceiling])], voxels) & ~noise
    segments = _segments(voxels, free, support, clearance)

    held = np.zeros(len(voxels), bool)
    heights = (rises / limits)[is_raised]
    for segment in segments:
        rows = segment.rows
        held[rows] = bool(robot and robot.holds(voxels.points[rows], support.height))
        # The surface's own noise now and then passes the limit, but not by much.
        noise[rows] = not segment.given and np.percentile(heights[rows], 90) < (
            1.3 if len(rows) > 3 * MIN_VOXELS else 1.7
        )
    segments = [segment for segment in segments if not (held | noise)[segment.rows].all()]
    segments = _objects(
        segments, voxels, below.points[below.points[:, 2] < support.height - _TUNING.contact], support, walls, clearance
    )
    owned = np.zeros(len(voxels), bool)
    owned[np.concatenate([np.zeros(0, int), *(segment.rows for segment in segments)])] = True
    solid = ~held & ~noise & (owned | _in_reach(voxels.points, support, robot))

    obstacles = [wall.obstacle(f"wall_{number}") for number, wall in enumerate(walls, 1)]
    obstacles += [ceiling.obstacle("ceiling")] if ceiling else []
    outline, doubtful = trace_outline(
        seen[facing & close], support, _ground(voxels, segments, walls, support), clearance
    )
    for number, bay in enumerate(doubtful, 1):
        # Nothing may be put there, but the arm must still keep off it. A robot may well stand in a real notch.
        if bay.distance(shapely.Point(robot.base[:2] if robot else (0, 0))) > _TUNING.walls:
            slab = prism_mesh(bay.simplify(0.01), support.height - SURFACE_THICKNESS, support.height - 0.002)
            obstacles.append(Obstacle.from_mesh(f"surface_margin_{number}", slab))

    # What is under the surface, or is its own edge, is out of the arm's way already.
    below = below[~are_over(outline.buffer(_TUNING.contact), below.points)]
    rest = Voxels.joined([voxels[solid & ~owned], below[_in_reach(below.points, support, robot)]])
    rest = rest[~in_fixtures([block for each in obstacles for block in each.blocks], rest.points, TOLERANCE)]
    clear = [voxels.points[owned][::4], _dots_under(outline, support.height)]
    clear += [robot.centres] if robot else []
    obstacles += blocks_over(rest.points[~are_specks(rest)], np.vstack(clear), _TUNING.most_blocks)
    return Layout(support, outline, obstacles, voxels, segments, held, solid)


def _dots_under(outline: shapely.Polygon, height: float) -> Floats:
    """Return `(points, 3)` spread over a surface, just under its top."""
    low, high = np.reshape(outline.bounds, (2, 2))
    dots = np.linspace(low, high, 14).T
    dots = np.reshape(np.meshgrid(dots[0], dots[1], height - SURFACE_THICKNESS / 2), (3, -1)).T
    return np.vstack([dots[are_over(outline, dots)], [*outline.centroid.coords[0], dots[0, 2]]])


def _floor_of(tote: shapely.Polygon, seen: Voxels, rises: Floats, limits: Floats, support: Support) -> Support | None:
    """Return a tote's own floor, if that is raised above the surface that the tote stands on."""
    inside = are_over(tote.buffer(-_TUNING.contact), seen.points) & (seen.normals[:, 2] > 0.9)
    if inside.sum() < 100:
        return None
    lowest = np.percentile(rises[inside], 10)
    own = inside & (np.abs(rises - lowest) < limits)
    rise = float(np.median(rises[own]))
    if (
        rise < 0.5 * np.median(limits[own])
        or shapely.multipoints(seen.points[own, :2]).convex_hull.area < 0.4 * tote.area
    ):
        return None
    reason = f"The surface is the floor of a tote, at z = {support.height + rise:.3f} m."
    return replace(support, height=support.height + rise, outline=tote, reason=reason)


def _in_walls(walls: Sequence[Wall], voxels: Voxels) -> Bools:
    inside = np.zeros(len(voxels), bool)
    for wall in walls:
        inside |= wall.holds(voxels.points, thickness(voxels) / 2)
    return inside


def _segments(voxels: Voxels, free: Bools, support: Support, clearance: Clearance) -> list[Segment]:
    """Return the user's masks, and our own segments of those other `free` voxels that are over or by the surface."""
    given = masked_segments(voxels)
    free = free & (voxels.points[:, 2] < support.height + _TUNING.highest)
    free &= are_over(support.outline.buffer(_TUNING.overhang), voxels.points)
    for segment in given:
        free[segment.rows] = False
    rows = np.flatnonzero(free)
    rows = np.sort(rows[np.argsort(voxels.spacing[rows], kind="stable")[: _TUNING.most_voxels]])
    if not len(rows):
        return given
    own = voxels[rows]
    found = merge_regions(Regions(own, cut_into_patches(own), support.height, clearance))
    found = [part for segment in found for part in split_at_waists(segment, own, support.height, clearance)]
    return with_fringes(voxels, given, [replace(segment, rows=rows[segment.rows]) for segment in found])


def _objects(
    segments: Sequence[Segment],
    voxels: Voxels,
    below: Floats,
    support: Support,
    walls: Sequence[Wall],
    clearance: Clearance,
) -> list[Segment]:
    """Return the segments that are of an object's size, and stand on the surface or on others that do.

    Args:
        segments: All of them.
        voxels: The voxels that they are rows of.
        below: `(points, 3)` that were seen below the surface's level.
        support: The surface.
        walls: The walls.
        clearance: Gives how far (m) behind each of some points a camera saw something.
    """
    loose = np.ones(len(voxels), bool)
    for segment in segments:
        loose[segment.rows] = False
    beyond = ~are_over(support.outline.buffer(_TUNING.overhang), voxels.points)
    beside = below[~are_over(support.outline.buffer(_TUNING.contact), below)]
    elsewhere = cKDTree(np.vstack([beside, voxels.points[loose & beyond]]), balanced_tree=False)

    def may_be_object(segment: Segment) -> bool:
        points = voxels.points[segment.rows]
        hull = shapely.LineString(np.vstack([points, points[:1]])[:, :2]).convex_hull
        outside = support.outline.distance(shapely.Point(np.median(points[:, :2], axis=0)))
        if len(points) < MIN_VOXELS or outside > _TUNING.overhang / 1.5:
            return False
        if segment.given:
            return True
        if (np.maximum(VOXEL, voxels.spacing[segment.rows]) ** 2).sum() < _TUNING.least_area:
            return False
        # A chair behind the table goes on below it or beyond, where an object at its edge does not.
        goes_on = np.isfinite(elsewhere.query(points, distance_upper_bound=_TUNING.contact)[0]).sum() > 3
        is_small = (
            2 * shapely.minimum_bounding_radius(hull) < MAX_OBJECT_WIDTH and np.ptp(points[:, 2]) < MAX_OBJECT_HEIGHT
        )
        on_wall = np.any([wall.holds(points, _TUNING.contact) for wall in walls], axis=0).mean() if walls else 0
        is_off = outside > 0 and (
            goes_on
            or not support.is_seen
            or any(
                (wall.local(points)[:, 0] < wall.bounds[0, 0]).mean() > 0.5
                and wall.holds(points, _TUNING.overhang).any()
                for wall in walls
            )
        )
        return bool(is_small and not is_off and on_wall < 0.8)

    waiting = sorted(filter(may_be_object, segments), key=lambda segment: span_of(voxels.points[segment.rows])[0])
    objects: list[Segment] = []
    while standing := [
        each for each in waiting if each.given or _is_borne(each.rows, objects, voxels, support, clearance)
    ]:
        objects += standing
        waiting = [each for each in waiting if each not in standing]
    return sorted(objects, key=lambda segment: -len(segment.rows))[: MAX_OBJECTS // 5]


def _is_borne(rows: Ints, others: Sequence[Segment], voxels: Voxels, support: Support, clearance: Clearance) -> bool:
    """Return whether voxels reach down to the surface, or may do so unseen, or touch one of the other segments."""
    points = voxels.points[rows]
    bottom = span_of(points)[0]
    if bottom < support.height + 2 * _TUNING.contact:
        return True
    lowest = points[points[:, 2] < bottom + _TUNING.contact][::3]
    under = np.stack(
        [
            np.column_stack([lowest[:, :2], np.full(len(lowest), z)])
            for z in np.linspace(support.height, bottom, 6)[1:-1]
        ]
    )
    seen = clearance(under)
    is_open = ((seen > _TUNING.contact) | np.isnan(seen)).mean(axis=1).max() > 0.85
    is_over = support.outline.buffer(_TUNING.contact).contains(shapely.Point(np.median(points[:, :2], axis=0)))
    may_stand = is_over or bottom < support.height + _TUNING.overhang
    if may_stand and not is_open and span_of(points)[1] < support.height + MAX_OBJECT_HEIGHT:
        return True
    touched = [voxels.points[other.rows] for other in others]
    gaps = cKDTree(np.vstack([np.zeros((0, 3)), *touched]), balanced_tree=False).query(points)[0]
    return bool((gaps < 1.6 * _TUNING.contact).sum() >= MIN_VOXELS / 2)


def _in_reach(points: Floats, support: Support, robot: RobotShape | None) -> Bools:
    """Return which points the arm might touch. With no robot, it is at the origin or else by the surface."""
    middle = np.array(support.outline.centroid.coords[0])
    guess = middle if np.linalg.norm(middle) > _TUNING.near else np.zeros(2)
    base, reach = (robot.base[:2], max(robot.reach, _TUNING.near)) if robot else (guess, _TUNING.near)
    return (np.linalg.norm(points[:, :2] - base, axis=1) < reach) | are_over(support.outline, points)


def _ground(voxels: Voxels, segments: Sequence[Segment], walls: Sequence[Wall], support: Support) -> Floats:
    """Return `(points, 2)` where the surface must be: under the objects, and at the feet of the walls that end it."""
    ground = [np.zeros((0, 2))]
    for segment in segments:
        points = voxels.points[segment.rows]
        ground.append(points[points[:, 2] < support.height + _TUNING.contact, :2][::3])
        ground.append(corners(shapely.Point(points[:, :2].mean(axis=0)).buffer(_TUNING.contact, quad_segs=2)))
    seen = shapely.get_coordinates(support.outline)
    for wall in walls:
        local = wall.local(seen)
        if wall.bounds[0, 2] <= support.height and abs(local[:, 0].min() - wall.bounds[1, 0]) < _TUNING.contact:
            shares = (np.array([local[:, 1].min(), local[:, 1].max()]) - wall.bounds[0, 1]) / wall.length
            ground.append(
                wall.foot[0]
                + np.outer(np.linspace(max(shares[0], 0), min(shares[1], 1), 40), wall.foot[1] - wall.foot[0])
            )
    return np.vstack(ground)
