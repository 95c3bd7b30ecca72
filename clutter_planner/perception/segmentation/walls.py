"""Finds the walls of a shelf, a tote or a room, at any yaw, and a shelf's ceiling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
import shapely

from ...support.arrays import Bools, Floats, floats
from ...world.geometry.poses import as_pose, wrap_angle
from ...world.scene.surfaces import Obstacle
from ..cloud.points import Voxels
from ..cloud.polygons import are_over
from ..cloud.raster import Clearance
from .planes import find_planes, thickness
from .support_surface import Support

MAX_OBJECT_WIDTH = 0.55
"""m. Anything longer is fixed."""
MAX_OBJECT_HEIGHT = 0.42
"""m. Anything taller is fixed."""


@dataclass(frozen=True)
class _Tuning:
    """What tells a wall from the side of a box."""

    least_length: float = 0.15
    """m. No shorter face is a wall."""
    least_height: float = 0.04
    """m. No lower face is a wall."""
    thin: float = 0.03
    """m. A wall has no top, nor does the surface show behind it, further back than this."""
    lining: tuple[float, float] = (0.24, 0.55)
    """A face on the surface's edge is a wall if it is this long (m) and lines this share of that side."""
    tote: float = 0.25
    """m. The least length of a tote. A smaller one is a tub, which can be moved."""
    rim: float = 0.03
    """m. The walls of a tote end within this of one height."""
    solid: float = 0.02
    """m. A wall is taken to be this thick, where its back was not seen."""
    headroom: float = 0.12
    """m. The lowest ceiling."""
    most_pierced: float = 0.05
    """The share of what is under a ceiling that may seem to be seen through it, from noise at its edge."""
    square: float = 0.004
    """m. A wall that strays no more than this from the base frame's axes is laid along them."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Wall:
    """An upright box, in a frame that is turned about z so that its x is the way that the wall faces."""

    yaw: float
    """That frame's turn from the base frame (rad)."""
    bounds: Floats
    """`(2, 3)`: the box's lowest and highest corner in that frame (m)."""

    @property
    def length(self) -> float:
        """Its length along the ground (m)."""
        return float(self.bounds[1, 1] - self.bounds[0, 1])

    @property
    def top(self) -> float:
        """The z of its top (m)."""
        return float(self.bounds[1, 2])

    @property
    def foot(self) -> Floats:
        """`(2, 2)`: the ends of its face in the base frame, from above (m)."""
        return np.column_stack([self.bounds[[1, 1], 0], self.bounds[:, 1]]) @ _turn(self.yaw)[:2, :2]

    def local(self, points: Floats) -> Floats:
        """Return points of the base frame, `(points, 2)` or `(points, 3)`, in the wall's."""
        return points @ _turn(self.yaw)[: points.shape[1], : points.shape[1]].T

    def holds(self, points: Floats, margins: Floats | float) -> Bools:
        """Return which of `(points, 3)` are in the box or within their margins (m) of it."""
        local = _turn(self.yaw) @ points.T
        return np.maximum(self.bounds[0, :, None] - local, local - self.bounds[1, :, None]).max(axis=0) < margins

    def spanning(self, axis: int, values: Sequence[float] | Floats) -> "Wall":
        """Return the wall grown along one of its axes to reach all these coordinates (m)."""
        bounds = self.bounds.copy()
        bounds[:, axis] = (min(bounds[0, axis], *values), max(bounds[1, axis], *values))
        return replace(self, bounds=bounds)

    def obstacle(self, name: str) -> Obstacle:
        """Return the wall as an obstacle."""
        centre = self.bounds.mean(axis=0) @ _turn(self.yaw)
        size = (self.bounds[1] - self.bounds[0]).clip(0.004)
        if abs(np.sin(2 * self.yaw)) < 1e-9:
            return Obstacle(name, as_pose(centre), as_pose(np.abs(size @ _turn(self.yaw))))
        return Obstacle(name, as_pose(centre), as_pose(size), (0.0, 0.0, float(wrap_angle(self.yaw))))


def _turn(yaw: float) -> Floats:
    """Return the rotation whose rows are the axes of a frame at this yaw (rad)."""
    return floats([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])


def _wall_round(points: Floats, yaw: float) -> Wall:
    """Return the box at about this yaw (rad) round `(points, 3)`, but for strays."""
    square = np.rint(yaw / (np.pi / 2)) * np.pi / 2
    if abs(yaw - square) * np.ptp(points @ _turn(yaw)[1]) < _TUNING.square:
        yaw = float(square)
    local = points @ _turn(yaw).T
    bounds = np.percentile(local, (0.2, 99.8), axis=0)
    bounds[:, 0] = np.percentile(local[:, 0], (3, 97))
    return Wall(yaw, bounds)


def find_walls(
    raised: Voxels, floor: Floats, support: Support, clearance: Clearance
) -> tuple[list[Wall], shapely.Polygon | None]:
    """Return the walls, and the inside of the tote from above if some of them form one.

    Args:
        raised: The voxels above the surface and near it, including those seen edge on.
        floor: `(points, 2)` at which the surface is known to be.
        support: The surface.
        clearance: What the cameras saw behind any point.
    """
    faces = [face for face in _faces(raised, clearance) if not _has_lid(face, raised) or _is_large(face, support)]
    tote, inside = _tote(faces, raised, support.height, clearance)
    walls = list(tote)
    for face in faces:
        if any(wall.holds(np.insert(face.foot, 2, face.top, axis=1), _TUNING.rim).all() for wall in walls):
            continue
        is_long = face.length > MAX_OBJECT_WIDTH and _is_backed(face, floor)
        if _is_large(face, support) or is_long or _lines_the_edge(face, floor):
            face = face.spanning(0, [face.bounds[1, 0] - _TUNING.solid])
            is_standing = face.bounds[0, 2] < support.height + MAX_OBJECT_HEIGHT / 2 and _is_backed(face, floor)
            walls.append(face.spanning(2, [support.height]) if is_standing else face)
    if walls and not support.is_seen:
        walls += list(_unseen_sides(walls, raised, support, walls[0]))
    return walls, inside


def _faces(raised: Voxels, clearance: Clearance) -> Iterator[Wall]:
    """Yield the large faces that are about upright. One that an occluder cuts is whole, and one with a gap is two."""
    steep = raised[np.abs(raised.normals[:, 2]) < 0.55]
    for plane in find_planes(steep, 12):
        points = steep.points[plane.holds(steep)]
        yaw = float(np.arctan2(plane.normal[1], plane.normal[0]))
        along = _turn(yaw)[1]
        stations = np.floor(points @ along / 0.01).astype(int)
        filled, counts = np.unique(stations, return_counts=True)
        filled = filled[counts >= 0.15 * np.percentile(counts, 75)]  # Other things cross the plane too.
        ends = []
        for before, after in pairwise(filled):
            if after - before > 1:
                sides = [np.median(points[stations == each], axis=0) for each in (before, after)]
                seen = clearance(np.linspace(sides[0], sides[1], 9)[1:-1])
                if (seen > _TUNING.thin).mean() > 0.25 or (after - before > 15 and not (seen < 0).mean() > 0.7):
                    ends.append(after)
        runs = np.searchsorted(ends, stations, side="right")
        for run in np.unique(runs):
            own = points[(runs == run) & np.isin(stations, filled)]
            if len(own) < 40:
                continue
            face = _wall_round(own, yaw)
            sizes = face.bounds[1] - face.bounds[0]
            # The front edges of a shelf's boards lie in one plane too, but the camera sees through its middle.
            if sizes[1] > _TUNING.least_length and sizes[2] > _TUNING.least_height and _is_solid(face, own, clearance):
                yield face


def _is_solid(face: Wall, points: Floats, clearance: Clearance) -> bool:
    """Return whether much more of a face was seen, as these `(points, 3)`, than was seen through."""
    cells = np.unique(np.floor(face.local(points)[:, 1:] / 0.02) @ (1 << 20, 1))
    filled = min(len(cells) * 0.02**2 / np.ptp(face.bounds, axis=0)[1:].prod(), 1)
    return bool(filled > 2.5 * _open_share(face, clearance))


def _probes(box: Wall) -> Floats:
    """Return `(points, 3)` in the base frame, spread over the middle plane of a flat box."""
    sizes = box.bounds[1] - box.bounds[0]
    steps = [np.linspace(0.1, 0.9, 8) if size > sizes.min() else [0.5] for size in sizes]
    return (box.bounds[0] + np.reshape(np.meshgrid(*steps), (3, -1)).T * sizes) @ _turn(box.yaw)


def _open_share(box: Wall, clearance: Clearance) -> float:
    """Return the share of a flat box through which a camera saw something well behind."""
    return float((clearance(_probes(box)) > _TUNING.solid + np.ptp(box.bounds, axis=0).min()).mean())


def _is_large(face: Wall, support: Support) -> bool:
    """Return whether a face is taller than any object, and than a stack of them is wide."""
    return (
        face.top - max(face.bounds[0, 2], support.height) > MAX_OBJECT_HEIGHT and face.length > 2 * _TUNING.least_length
    )


def _has_lid(face: Wall, raised: Voxels) -> bool:
    """Return whether a level top runs back from most of a face's upper edge, as a box's does."""
    local = face.local(raised.points[raised.normals[:, 2] > 0.8])
    back = face.bounds[0, 0] - local[:, 0]
    lid = (back > 0.7 * _TUNING.thin) & (back < 2 * _TUNING.thin) & (np.abs(local[:, 2] - face.top) < 0.015)
    return _filled_share(local[lid, 1], face.bounds[:, 1]) > 0.4


def _filled_share(values: Floats, span: Floats) -> float:
    """Return the share of a span (m) that has values in it, in steps of 2 cm."""
    return float((np.histogram(values, max(int((span[1] - span[0]) / 0.02), 1), tuple(span))[0] > 0).mean())


def _is_backed(face: Wall, floor: Floats) -> bool:
    """Return whether the surface ends at a face, with next to none of it on one side of the face's plane."""
    offsets = face.local(floor)[:, 0]
    behind = (offsets < face.bounds[0, 0] - _TUNING.thin).mean()
    return bool(behind < 0.01 or (offsets > face.bounds[1, 0] + _TUNING.thin / 3).mean() < 0.01)


def _lines_the_edge(face: Wall, floor: Floats) -> bool:
    """The side of a shallow shelf is no longer than an object, but it runs along most of the surface's edge."""
    length, share = _TUNING.lining
    return _is_backed(face, floor) and face.length > max(length, share * np.ptp(face.local(floor)[:, 1]))


def _tote(
    faces: Sequence[Wall], raised: Voxels, height: float, clearance: Clearance
) -> tuple[list[Wall], shapely.Polygon | None]:
    """Return the walls and the inside of a rectangle whose rim runs round three sides or more, or nothing."""
    for first, second in combinations(sorted(faces, key=lambda face: -face.length), 2):
        if abs(np.sin(2 * (first.yaw - second.yaw))) > 0.25 or abs(first.top - second.top) > 2 * _TUNING.rim:
            continue
        top = min(first.top, second.top)
        rims = [raised.points[face.holds(raised.points, 0.015)] for face in (first, second)]
        rim = np.vstack([points[points[:, 2] > top - 2 * _TUNING.rim] for points in rims])
        if len(rim) < 10 or raised.eyes[:, 2].max() < top:
            continue
        sizes = np.ptp(first.local(rim)[:, :2], axis=0)
        if sizes.min() < _TUNING.least_length or sizes.max() < _TUNING.tote:
            continue
        sides = [_tote_side(first.yaw + quarter * np.pi / 2, rim, top, raised, faces) for quarter in range(4)]
        walls = [side.spanning(2, [height]) for side in sides if side]
        # A shelf has a rim too, but the camera looks in through one of its sides.
        if len(walls) >= 3 and all(_open_share(wall, clearance) < 0.2 for wall in walls):
            inside = shapely.multipoints(np.vstack([wall.foot for wall in walls])).convex_hull
            ground = first.local(shapely.get_coordinates(inside))
            lid = Wall(
                first.yaw, np.column_stack([[ground.min(axis=0), ground.max(axis=0)], (top - _TUNING.solid / 2,) * 2])
            )
            # From above, the walls of a shelf seem to end where its ceiling hides them.
            is_roofed = (clearance(_probes(lid) + (0, 0, 2 * _TUNING.rim)) < -_TUNING.rim).mean() > 0.5
            if _open_share(lid, clearance) > 0.3 and not is_roofed:
                return walls, inside
    return [], None


def _tote_side(yaw: float, rim: Floats, top: float, raised: Voxels, faces: Sequence[Wall]) -> Wall | None:
    """Return the wall that faces this way (rad) on the rectangle round `rim`, if most of its own rim was seen."""
    frame = Wall(yaw, np.zeros((2, 3)))
    low, high = np.percentile(frame.local(rim), (1, 99), axis=0)
    local = frame.local(raised.points)
    own = (np.abs(local[:, 0] - low[0]) < _TUNING.rim) & (np.abs(local[:, 2] - top) < 2 * _TUNING.rim)
    middle = own & (local[:, 1] > low[1] + _TUNING.rim) & (local[:, 1] < high[1] - _TUNING.rim)
    if not middle.any():
        return None
    # What stands against the wall is near its rim too, but does not run the whole way.
    strips = np.floor(local[:, 0] / 0.005)
    shares = {
        strip: _filled_share(local[middle & (strips == strip), 1], np.array([low[1], high[1]]))
        for strip in np.unique(strips[middle])
    }
    middle &= np.isin(strips, [strip for strip, share in shares.items() if share > 0.5 * max(shares.values())])
    straight = middle & (np.abs(local[:, 0] - np.median(local[middle, 0])) < _TUNING.rim / 2)
    if _filled_share(local[straight, 1], np.array([low[1] + _TUNING.rim, high[1] - _TUNING.rim])) < 0.7:
        return None
    ends = np.array([[np.median(local[middle, 0]), end, top] for end in (low[1], high[1])]) @ _turn(yaw)
    wall = _wall_round(raised.points[middle], yaw)
    wall = wall.spanning(1, wall.local(ends)[:, 1])
    for face in faces:  # A wall that slopes is as thick as it leans.
        feet = wall.local(face.foot)[:, 0]
        is_along = abs(np.sin(face.yaw - yaw)) < 0.15 and face.length > 0.5 * wall.length
        if (
            is_along
            and abs(face.top - top) < 2 * _TUNING.rim
            and np.abs(feet - low[0]).max() < 0.03 + 0.35 * np.ptp(face.bounds[:, 2])
        ):
            wall = wall.spanning(0, [feet.mean()])
    return wall


def roofed(
    walls: Sequence[Wall], raised: Voxels, support: Support, clearance: Clearance
) -> tuple[list[Wall], Wall | None]:
    """Return the walls, and the ceiling if something spans the surface. Under one, the walls are completed.

    Args:
        walls: The walls that were found.
        raised: The voxels above the surface.
        support: The surface.
        clearance: What the cameras saw behind any point.
    """
    ground = shapely.get_coordinates(support.outline)
    longest = max(walls, key=lambda wall: wall.length, default=None)
    yaw = longest.yaw if longest else 0.0
    frame = Wall(yaw, np.zeros((2, 3)))
    room = frame.local(ground)
    over = raised.points[are_over(support.outline.buffer(_TUNING.thin), raised.points)]
    over = over[over[:, 2] > support.height + _TUNING.headroom]
    for wall in walls:
        over = over[~wall.holds(over, 1.5 * _TUNING.thin)]

    # The ceiling is the lowest level at which points run on across the surface, with room below.
    least = min(0.3, 0.4 * np.ptp(room, axis=0).min()) if walls else 0.6 * np.ptp(room, axis=0).min()
    local = frame.local(over)
    ceiling = None
    for level in np.unique(np.floor(local[:, 2] / 0.01)) * 0.01:
        layer = local[(local[:, 2] >= level) & (local[:, 2] < level + 0.03)]
        under = local[(local[:, 2] < level - 0.02) & (local[:, 2] > level - 0.06)]
        runs = [np.setdiff1d(np.floor(layer[:, axis] / 0.02), np.floor(under[:, axis] / 0.02)) for axis in (0, 1)]
        if len(layer) > 15 and max(map(len, runs)) * 0.02 > least:
            low, high = np.percentile(local[(local[:, 2] >= level) & (local[:, 2] < level + 0.06)], (1, 99), axis=0)
            bottom = min(low[2], high[2] - _TUNING.solid) - 0.003
            board = (
                Wall(yaw, floats([[*low[:2], bottom], high + (0, 0, 0.003)]))
                .spanning(0, room[:, 0])
                .spanning(1, room[:, 1])
            )
            # A mirror seems open, but no camera looks down through a ceiling.
            if raised.eyes[:, 2].max() < board.top or _open_share(board, clearance) < 0.2:
                # The tops of a crowd line up too, and hide most of their own level. They yield to a board above.
                if _pierced_share(board, raised) < _TUNING.most_pierced:
                    ceiling = board
                    break
                ceiling = ceiling or board
    if ceiling is None:
        return list(walls), None

    walls = [wall for wall in walls if not _is_a_row(wall, walls, ceiling, support)]
    # A row of objects may hide the back of the board, which goes on to the wall.
    ground = np.vstack([ground, *(wall.foot for wall in walls if _stands_by(wall, support))])
    whole = []
    for wall in [*walls, *_unseen_sides(walls, raised, support, frame)]:
        own = wall.local(ground)
        if (
            np.abs(np.percentile(own[:, 0], (0, 100)) - wall.bounds[1, 0]).min() < 2 * _TUNING.thin
            and wall.bounds[0, 2] <= support.height
        ):
            wall = wall.spanning(1, own[:, 1]).spanning(2, [ceiling.top])
            room = np.vstack(
                [room, frame.local(wall.foot), frame.local(wall.foot - _TUNING.solid * _turn(wall.yaw)[0, :2])]
            )
        whole.append(wall)
    return whole, ceiling.spanning(0, room[:, 0]).spanning(1, room[:, 1])


def _pierced_share(board: Wall, raised: Voxels) -> float:
    """Return the share of the voxels under a level board whose rays came down through it, well inside its edge."""
    low, high = board.bounds
    points = board.local(raised.points)
    eyes = board.local(raised.eyes)
    under = (points[:, 2] < low[2]) & (eyes[:, 2] > high[2]) & ((points > low) & (points < high))[:, :2].all(axis=1)
    rays = (eyes - points)[under]
    crossings = (points[under] + rays * ((low[2] - points[under, 2]) / rays[:, 2])[:, None])[:, :2]
    pierced = ((crossings > low[:2] + _TUNING.thin) & (crossings < high[:2] - _TUNING.thin)).all(axis=1)
    return float(pierced.sum() / max(under.sum(), 1))


def _is_a_row(face: Wall, walls: Sequence[Wall], ceiling: Wall, support: Support) -> bool:
    """Return whether a face is only the fronts of objects in line: it ends under the ceiling, before a shelf's wall."""
    behind = (
        np.cos(wall.yaw - face.yaw) > 0.9 and face.local(wall.foot)[:, 0].mean() < face.bounds[0, 0]
        for wall in walls
        if _stands_by(wall, support)
    )
    return face.top < ceiling.bounds[0, 2] - _TUNING.rim and any(behind)


def reaching_the_walls(support: Support, walls: Sequence[Wall], clearance: Clearance) -> Support:
    """Return a shelf's board extended to the feet of its walls, wherever what stands on it hides them."""
    feet = [np.linspace(wall.foot[0], wall.foot[1], 20) for wall in walls if _stands_by(wall, support)]
    feet_seen = np.insert(np.vstack([np.zeros((0, 2)), *feet]), 2, support.height, axis=1)
    hidden = feet_seen[clearance(feet_seen) < -_TUNING.thin, :2]
    return replace(support, outline=shapely.convex_hull(shapely.union(support.outline, shapely.multipoints(hidden))))


def _stands_by(wall: Wall, support: Support) -> bool:
    """Return whether a wall stands at the surface's level, near what was seen of it, and does not run on far past."""
    gaps = shapely.distance(support.outline, shapely.points(np.linspace(wall.foot[0], wall.foot[1], 5)))
    return bool(
        wall.bounds[0, 2] <= support.height and gaps.min() < MAX_OBJECT_WIDTH / 2 and gaps.max() < MAX_OBJECT_WIDTH
    )


def _unseen_sides(walls: Sequence[Wall], raised: Voxels, support: Support, frame: Wall) -> Iterator[Wall]:
    """Yield a wall for each side of a shelf that has none, but shows a tall piece of one, such as its front edge."""
    ground = shapely.get_coordinates(support.outline)
    for yaw in frame.yaw + np.pi / 2 * np.arange(4):
        side = Wall(yaw, np.zeros((2, 3)))
        low = side.local(ground).min(axis=0)
        high = side.local(ground).max(axis=0)
        is_open = side.local(raised.eyes)[:, 0].min() < low[0]  # A camera looked in through it.
        if is_open or any(side.local(wall.foot)[:, 0].max() < low[0] + 2 * _TUNING.thin for wall in walls):
            continue
        local = side.local(raised.points)
        own = (np.abs(local[:, 0] - low[0]) < _TUNING.thin + thickness(raised)) & (local[:, 1] > low[1] - _TUNING.thin)
        own &= local[:, 0] < low[0] + thickness(raised) + (0 if support.is_seen else _TUNING.thin)
        own &= local[:, 1] < high[1] + _TUNING.thin
        if own.sum() > 30 and np.ptp(local[own, 2]) > _TUNING.headroom / 2:
            face = float(min(np.percentile(local[own, 0], 75), low[0] + _TUNING.solid / 4))
            yield Wall(
                yaw, floats([[face - _TUNING.thin, low[1], support.height], [face, high[1], local[own, 2].max()]])
            )
