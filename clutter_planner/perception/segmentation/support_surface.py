"""Finds the surface that the objects stand on, and tells what is raised above it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import ndimage

from ...robot.description.solids import rotation, transform
from ...support.arrays import Bools, Floats, floats
from ...support.errors import InputError
from ...world.scene.surfaces import Surface
from ..cloud.points import VOXEL, Voxels, lengths_of
from ..cloud.polygons import are_over
from .planes import Plane, find_planes, fit_plane

MIN_AREA = 0.03
"""m². The least area of a surface."""
_UP = floats([0, 0, 1])
"""The vertical of the base frame."""


@dataclass(frozen=True)
class _Tuning:
    """What counts as a surface, and which of several is meant."""

    max_tilt: float = np.radians(6)
    """A plane that leans more is no surface. Less is put down to the camera's pose."""
    standing: tuple[float, float] = (0.015, 0.15)
    """m. What is between these heights over a plane stands on it."""
    bare_worth: float = 0.03
    """What a plane's own share of the image counts for, beside the share of what stands on it."""
    furniture: float = 0.45
    """m. A plane longer than this is a table or a shelf, which does not count as standing on a lower one."""
    most_open: float = 0.25
    """A plane just over another is no surface if the camera sees through it this much, beside seeing it."""
    cell: float = 0.02
    """m. The grid on which a plane falls into separate parts."""
    bridged: int = 7
    """Gaps of so many cells, such as objects and their shadows leave, do not part it."""
    same_height: float = 0.02
    """m. A plane this near in height to one of the cell's surfaces is that surface."""
    least_edge: float = 0.2
    """m. The shortest front edge from which an unseen board is inferred."""
    most_warp: float = 0.012
    """m. How far a camera may bend a flat surface out of its plane."""
    raised: tuple[float, float] = (0.006, 0.02)
    """m. The limits of the height from which a point is raised."""
    raised_sigmas: float = 3.5
    """Between those limits, that height in standard deviations of the surface's own points."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Support:
    """The surface that objects stand on, in the base frame."""

    height: float
    """The z of its top (m)."""
    outline: shapely.Polygon
    """The convex hull of what was seen of it."""
    levelling: Floats
    """A small turn `(4, 4)` that makes the measured plane level, since the camera's pose is never exact."""
    reason: str = ""
    """Which surface this is and why it was chosen, as a sentence."""
    is_seen: bool = True
    """Whether the camera measured the top itself, as it does not if that is a mirror or seen edge on."""

    def rises(self, voxels: Voxels) -> tuple[Floats, Floats]:
        """Return each voxel's height (m) over the surface as the camera bends it, and how high noise may reach."""
        rises = voxels.points[:, 2] - self.height
        own = (np.abs(rises) < _TUNING.most_warp) & (voxels.normals[:, 2] > 0.9)
        own[own] = are_over(self.outline, voxels.points[own])
        if not self.is_seen or own.sum() < 100:
            return rises, np.full(len(rises), 1.5 * _TUNING.raised[0])
        low, high = np.reshape(self.outline.bounds, (2, 2))
        x, y = ((voxels.points[:, :2] - low) / (high - low)).clip(0, 1).T - 0.5
        terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
        rows = np.flatnonzero(own)[:: own.sum() // 6000 + 1]
        # From the plane outwards, so that a thin flat object does not pull the surface up to itself.
        left = rises[rows]
        for _ in range(3):
            kept = rows[np.abs(left) <= 3 * np.median(np.abs(left))]
            warp = np.linalg.lstsq(terms[kept], rises[kept], rcond=1e-2)[0]
            left = rises[rows] - terms[rows] @ warp
        ranges = lengths_of(voxels.points - voxels.eyes)
        bands = np.array_split(np.column_stack([ranges[rows], np.abs(left)])[np.argsort(ranges[rows])], 5)
        distances, deviations = np.transpose([np.median(band, axis=0) for band in bands])
        limits = _TUNING.raised_sigmas * 1.48 * np.interp(ranges, distances, deviations)
        return rises - (terms @ warp).clip(-_TUNING.most_warp, _TUNING.most_warp), limits.clip(*_TUNING.raised)


def guess_camera(voxels: Voxels) -> Floats:
    """Return a pose `(4, 4)` for a camera that has none: over the origin, looking along x, with the surface at z = 0.

    Each large plane is tried as the level. The best has much standing on it, and faces up the image.
    """
    weights = _prominence(voxels)
    few = voxels[np.arange(0, len(voxels), len(voxels) // 8000 + 1)]
    planes = list(find_planes(voxels, 7, weights))
    choices: list[tuple[float, Floats]] = []
    for plane in planes:
        if not any(plane.normal @ pose[2, :3] > np.cos(_TUNING.max_tilt) for _, pose in choices):
            camera = _camera_over(plane)
            turn = camera[:3, :3]
            level = [Plane(transform(camera, each.centre), turn @ each.normal) for each in planes]
            scores = [score for score, _ in _scored(few.moved(camera), level)]
            choices.append((max(scores, default=0) * np.exp(-4 * plane.normal[1]), camera))
    if not choices:
        raise InputError("the cloud holds no flat surface")
    camera = max(choices, key=lambda choice: choice[0])[1]
    support = find_support(voxels.moved(camera))
    camera = support.levelling @ camera
    camera[:3, 3] = (0, 0, camera[2, 3] - support.height)
    return camera


def _camera_over(plane: Plane) -> Floats:
    """Return the pose of a camera over the origin that sees this plane, given in its optical frame, as z = 0."""
    ahead = floats([0, -0.3, 1])
    forward: Floats = ahead - plane.normal * (plane.normal @ ahead)
    forward /= np.linalg.norm(forward) + 1e-12
    camera = np.eye(4)
    camera[:3, :3] = [forward, np.cross(plane.normal, forward), plane.normal]
    camera[2, 3] = -plane.centre @ plane.normal
    return camera


def find_support(voxels: Voxels, known: Sequence[Surface] = ()) -> Support:
    """Return, of the level planes, the one with the most standing on it: not the floor, nor the top of a shelf.

    Args:
        voxels: What was seen, in the base frame.
        known: The surfaces of the cell. If any is in view it is preferred, even if its top gave no points.

    Raises:
        InputError: If there is no level surface.
    """
    upward = voxels[(voxels.normals[:, 2] > 0.8) & (voxels.scatter < _TUNING.most_warp)]
    found = _scored(voxels, list(find_planes(upward, 8, _prominence(upward))))
    found.sort(key=lambda entry: -entry[0])
    if named := _of_cell(voxels, found, known):
        return named
    # The tops of things on a board that cannot be seen may pass for a small surface.
    if not found or _seen_area(voxels, found[0][1]) < 1.5 * MIN_AREA:
        inferred = _behind_an_edge(voxels)
        if inferred and (not found or inferred[0] > found[0][0] / 2):
            return inferred[1]
    if not found:
        raise InputError(
            f"the cloud holds no level surface of {MIN_AREA:g} m² or more; is the camera's pose right? "
            "If the surface is shiny or seen edge on, give it in a cell file"
        )
    best = _refitted(upward, found[0][1])
    others = ", ".join(f"{other.height - best.height:+.2f} m" for _, other in found[1:4])
    why = f"more stands on it than on the planes at {others} from it" if others else "it is the only one in view"
    return replace(best, reason=f"The surface is the level plane at z = {_metres(best.height)}: {why}.{best.reason}")


def _refitted(voxels: Voxels, support: Support) -> Support:
    """Return a surface fitted to all of itself. If the camera bends it, a plane holds only a band of it."""
    rises = transform(support.levelling, voxels.points)[:, 2] - support.height
    points = voxels.points[(np.abs(rises) < 2 * _TUNING.most_warp) & (voxels.normals[:, 2] > 0.9)]
    points = points[are_over(support.outline, points)]
    if len(points) < 100:
        return support
    rises = transform(support.levelling, points)[:, 2] - support.height
    for _ in range(3):
        plane = fit_plane(points.compress(np.abs(rises) <= 3 * np.median(np.abs(rises)), axis=0), _UP)
        rises = plane.rise(points)
    return replace(support, height=float(plane.centre[2]), levelling=_levelling(plane))


def _metres(length: float) -> str:
    return f"{round(length, 3) + 0.0:.3f} m"


def _prominence(voxels: Voxels) -> Floats:
    """Return how much each voxel counts: its share of the image, as a camera is aimed at what matters."""
    eye = np.einsum("pi->i", voxels.eyes) / max(len(voxels), 1)  # Of several cameras, the nearest must not decide.
    return (np.maximum(VOXEL, voxels.spacing) / lengths_of(voxels.points - eye)) ** 2


def _standing(voxels: Voxels, rises: Floats, outline: shapely.Polygon) -> Bools:
    """Return which voxels stand on a plane, given their heights over it. The walls round it do not."""
    rows = (rises > _TUNING.standing[0]) & (rises < _TUNING.standing[1])
    rows[rows] = are_over(outline.buffer(-0.01), voxels.points[rows])
    return rows


def _scored(voxels: Voxels, planes: Sequence[Plane]) -> list[tuple[float, Support]]:
    """Return the largest part of each plane that is level and large enough, with a score for being the one meant."""
    weights = _prominence(voxels)
    parts: list[tuple[Plane, shapely.Polygon, float]] = []
    for plane in planes:
        rows = np.flatnonzero(plane.holds(voxels))
        if len(rows) < 30 or plane.normal[2] < np.cos(2 * _TUNING.max_tilt):
            continue
        # A pile may cut a surface in two, and joins the parts by standing on it.
        rises = plane.rise(voxels.points)
        joined = np.append(rows, np.flatnonzero((rises > _TUNING.standing[0]) & (rises < _TUNING.standing[1])))
        own_weights = np.pad(weights[rows], (0, len(joined) - len(rows)))
        rows = rows[_largest_part(voxels.points.take(joined, axis=0), own_weights)[: len(rows)]]
        if len(rows) < 30:
            continue
        facing = np.einsum("pi->i", voxels.normals.take(rows, axis=0))
        points = voxels.points.take(rows, axis=0)
        rises = np.abs(fit_plane(points, _UP).rise(points))
        plane = fit_plane(points.compress(rises <= 3 * np.median(rises), axis=0), _UP)
        outline = shapely.LineString(points[:, :2]).convex_hull
        # A level slice through a slope can look like a plane too, but not to its own normals.
        is_level = min(plane.normal[2], facing[2] / np.linalg.norm(facing)) > np.cos(_TUNING.max_tilt)
        is_new = all(
            abs(other.rise(plane.centre)) > 0.008 or not outline.intersects(ground) for other, ground, _ in parts
        )
        if is_level and is_new and outline.area >= MIN_AREA:
            parts.append((plane, outline, weights[rows].sum()))

    def is_made_of_tops(plane: Plane, outline: shapely.Polygon, own: float) -> bool:
        """The tops of a crowd of objects lie in one plane too, but the camera sees down between them."""
        lower = [ground for other, ground, _ in parts if 0.01 < other.rise(plane.centre) < _TUNING.furniture]
        if not any(ground.intersection(outline).area > 0.5 * outline.area for ground in lower):
            return False
        rises = plane.rise(voxels.points)
        over = plane.rise(voxels.eyes)
        rows = (rises < -_TUNING.standing[0]) & (over > 0)
        shares = (over[rows] / (over - rises)[rows])[:, None]
        crossings = voxels.eyes[rows] + shares * (voxels.points - voxels.eyes)[rows]
        through = are_over(outline.buffer(-0.01), crossings)
        return bool(weights[rows][through].sum() > _TUNING.most_open * own)

    parts = [part for part in parts if not is_made_of_tops(*part)]
    scored = []
    for plane, outline, own in parts:
        rows = np.flatnonzero(_standing(voxels, plane.rise(voxels.points), outline))
        for other, ground, its in parts:
            # Scraps of a pile can line up just over the surface, and span as much as a table does.
            is_real = its > 0.5 * own or plane.rise(other.centre) > _TUNING.standing[1]
            is_furniture = is_real and shapely.minimum_bounding_radius(ground) > _TUNING.furniture / 2**0.5
            is_ceiling = other.rise(plane.centre) < -_TUNING.standing[1] and ground.area > 0.5 * outline.area
            if is_furniture and not is_ceiling and plane.rise(other.centre) > 0.008:
                rows = rows[~are_over(ground.buffer(0.02), voxels.points[rows])]
        tilt = np.degrees(np.arccos(min(plane.normal[2], 1)))
        remark = f" It leans by {tilt:.1f}°, which is put down to the camera's pose." if tilt > 1 else ""
        support = Support(float(plane.centre[2]), outline, _levelling(plane), remark)
        scored.append((float(weights[rows].sum() + _TUNING.bare_worth * own), support))
    return scored


def _largest_part(points: Floats, weights: Floats) -> Bools:
    """Return which points are in the heaviest connected part of a plane, by their first two coordinates."""
    cells = tuple(((each - each.min()) / _TUNING.cell).astype(int) for each in points.T[:2])
    counts = np.zeros([each.max() + 1 for each in cells], int)
    np.add.at(counts, cells, 1)
    solid = counts > min(1, np.median(counts[cells]) - 2)  # A lone voxel is the edge of something else.
    parts = (ndimage.label(ndimage.maximum_filter(solid, _TUNING.bridged))[0] * solid)[cells]
    return parts == np.bincount(parts, weights * (parts > 0)).argmax()


def _levelling(plane: Plane) -> Floats:
    axis = np.cross(plane.normal, _UP)
    sine = float(np.linalg.norm(axis))
    matrix = rotation(axis / (sine or 1.0), np.arcsin(sine))
    matrix[:3, 3] = plane.centre - matrix[:3, :3] @ plane.centre
    return matrix


def _seen_area(voxels: Voxels, support: Support) -> float:
    """Return the area (m²) of a surface that was itself measured."""
    own = Plane(np.append(support.outline.centroid.coords[0], support.height), support.levelling[2, :3]).holds(voxels)
    return len(np.unique(np.floor(voxels.points[own, :2] / _TUNING.cell) @ (1 << 20, 1))) * _TUNING.cell**2


def _of_cell(voxels: Voxels, found: Sequence[tuple[float, Support]], known: Sequence[Surface]) -> Support | None:
    """Return the one of the cell's surfaces that has the most standing on it, or None if none is in view."""
    choices = []
    for top in known:
        name = f"The surface is the cell's '{top.name}', at z = {_metres(top.height)}"
        standing = _standing(voxels, voxels.points[:, 2] - top.height, top.polygon)
        score = _prominence(voxels)[standing].sum()
        for _, seen in found:
            shared = seen.outline.intersection(top.polygon).area
            is_same = abs(seen.height - top.height) < _TUNING.same_height and shared > MIN_AREA / 2
            if is_same and _seen_area(voxels, seen) > 1.5 * MIN_AREA:
                choices.append(
                    (score + 1e-6 * shared, replace(_refitted(voxels, seen), reason=f"{name}.{seen.reason}"))
                )
                break
        else:
            if standing.sum() > 30:
                reason = f"{name}. The camera did not measure its top."
                choices.append((score, Support(top.height, top.polygon.convex_hull, np.eye(4), reason, is_seen=False)))
    return max(choices, key=lambda choice: choice[0])[1] if choices else None


def _behind_an_edge(voxels: Voxels) -> tuple[float, Support] | None:
    """Return a shelf's board that shows only its front edge, from there to the upright wall behind, with its score."""
    steep = voxels[(np.abs(voxels.normals[:, 2]) < 0.4) & (voxels.scatter < _TUNING.most_warp)]
    choices = []
    for wall in find_planes(steep, 4):
        own = steep[wall.holds(steep)]
        if abs(wall.normal[2]) > np.sin(_TUNING.max_tilt) or (own.rays @ wall.normal).mean() > -0.7:
            continue
        out = wall.normal[:2] / np.linalg.norm(wall.normal[:2])
        frame = floats([[*out, 0], [-out[1], out[0], 0], _UP])
        face = own.points @ frame.T
        back = np.percentile(face[_largest_part(face[:, 1:], np.ones(len(face)))], (2, 50, 98), axis=0)
        local = voxels.points @ frame.T
        rows = (local[:, 0] > back[1, 0] + 0.1) & (local[:, 1] > back[0, 1]) & (local[:, 1] < back[2, 1])
        local = local[rows & (local[:, 2] < voxels.eyes[:, 2])]
        if back[2, 1] - back[0, 1] < _TUNING.least_edge or not len(local):
            continue
        # Seen along the wall, an edge is a spot that is filled nearly all the way.
        cells = np.floor((local - local.min(axis=0)) / 0.01).astype(int)
        filled = np.zeros(cells.max(axis=0) + 1, bool)
        filled[tuple(cells.T)] = True
        lengths = ndimage.maximum_filter(filled, (2, 2, 2)).sum(axis=1) * 0.01
        spots = lengths > max(0.75 * (back[2, 1] - back[0, 1]), _TUNING.least_edge)
        parts, count = ndimage.label(spots, np.ones((3, 3)))
        for part in range(1, count + 1):
            edge = local[parts[cells[:, 0], cells[:, 2]] == part]
            if len(edge) < 10 or np.ptp(edge[:, 2]) > 0.05 or np.ptp(edge[:, 0]) > 0.05:
                continue
            height = float(np.percentile(edge[:, 2], 90))
            ground = shapely.box(back[1, 0], back[0, 1], edge[:, 0].max(), back[2, 1])
            outline = shapely.transform(ground, lambda points, turn=frame[:2, :2]: points @ turn)
            score = _prominence(voxels)[_standing(voxels, voxels.points[:, 2] - height, outline)].sum()
            reason = (
                f"The surface is a guess: a board at z = {_metres(height)}, from a level edge to the wall behind it. "
                "The camera did not measure its top, which may be shiny or seen edge on; a cell file settles it."
            )
            if score > 0 and back[0, 2] < height + _TUNING.standing[1] and outline.area >= MIN_AREA:
                choices.append((float(score), Support(height, outline, np.eye(4), reason, is_seen=False)))
    return max(choices, key=lambda choice: choice[0], default=None)
