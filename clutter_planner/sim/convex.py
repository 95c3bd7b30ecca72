"""Splits a triangle mesh into a few convex pieces, so that a physics engine finds its hollows and handles open.

The piece that fills the deepest empty space is cut by a plane, until none fills any. Pieces that together fill none are
then joined again. They are hulls of the mesh's own triangles, so nothing is blurred by voxels, and the mesh need not
be watertight.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError, cKDTree

from ..support.arrays import Bools, Floats
from ..support.cache import cached_arrays, digest, source_digest
from ..world.geometry.meshes import TriangleMesh, clipped


@dataclass(frozen=True)
class _Tuning:
    """How closely the pieces follow a mesh, and the effort spent on finding them."""

    tolerance: float = 0.002
    """m. A piece may stand this far out of the mesh, which is about the error of a scan."""
    dimple_share: float = 0.005
    """A solid stays in one piece if less than this share of its hull is further from it, as round an apple's stalk."""
    max_pieces: int = 48
    """The most pieces of one connected part, since each costs time in every step of physics."""
    corner_tolerance: float = 0.0003
    """m. A piece drops the corners that stand less than this out of the rest. More would keep a ball from rolling."""
    max_corners: int = 256
    """The most corners of one piece."""
    thickness: float = 0.0005
    """m. A piece that lies in one plane is made this thick."""
    voxels: int = 500_000
    """The size of the grid that tells the outside from the inside."""
    min_voxel: float = 0.001
    """m. The side of that grid's smallest voxel."""
    probes: int = 40_000
    """The most points of empty space that pieces are tested against."""
    search_points: int = 500
    """How many points of a piece, and of the space that it fills, a cut is judged on."""
    cut_shares: tuple[float, ...] = (0.1, 0.3, 0.5, 0.7, 0.9)
    """Where cuts are tried along each axis, as shares of a piece's extent."""
    balance: float = 1.5
    """The power on each side's error. Being over 1, it prefers to halve a hollow that no single cut can open."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class _Piece:
    """The part of a solid that lies between some planes. Lengths are in m."""

    triangles: Floats
    """`(triangles, 3, 3)`: its share of the surface."""
    inner: Floats
    """`(points, 3)` inside the solid."""
    corners: Floats
    """`(corners, 3)` of its hull."""
    filled: Floats
    """`(points, 4)`: points of empty space within its hull, each with its distance from the surface."""

    @classmethod
    def of(cls, triangles: Floats, inner: Floats, empty: Floats) -> "_Piece":
        """Make the piece of these triangles and inner points, given all the empty space that it might fill."""
        hull = hull_of(np.concatenate([triangles.reshape(-1, 3), inner]))
        return cls(triangles, inner, hull.points[hull.vertices], empty[within_hull(hull, empty)])

    @property
    def error(self) -> float:
        """How far from the surface the hull reaches, or 0 if that is within the tolerance."""
        return float(self.filled[:, 3].max(initial=0.0))


def convex_pieces_of(mesh: TriangleMesh) -> list[Floats]:
    """Return point sets `(corners, 3)`, in m in the mesh's frame, whose hulls together make the solid.

    A part of the mesh that is convex already is one piece, and is kept as it is unless it has many corners. The
    result is cached on disk.
    """

    def compute() -> dict[str, Floats]:
        pieces = [piece for part in _parts(mesh) for piece in _decomposed(part)]
        return {str(number): piece for number, piece in enumerate(pieces)}

    return list(cached_arrays("convex_pieces", digest(mesh.digest, source_digest(__file__)), compute).values())


def hull_of(points: Floats) -> ConvexHull:
    """Return the convex hull of `(points, 3)`, in m. Points with no volume between them are given a little."""
    try:
        hull = ConvexHull(points)
        if hull.volume > hull.area * _TUNING.thickness / 10:
            return hull
    except QhullError:
        pass
    steps = np.concatenate([np.eye(3), -np.eye(3)]) * _TUNING.thickness / 2
    return ConvexHull((points[:, None] + steps).reshape(-1, 3), qhull_options="QJ")


def within_hull(hull: ConvexHull, points: Floats) -> Bools:
    """Return which rows of `points`, whose first three columns are a position, lie inside the hull."""
    inside = ((points[:, :3] > hull.min_bound) & (points[:, :3] < hull.max_bound)).all(axis=1)
    for planes in np.array_split(hull.equations, len(hull.equations) // 128 + 1):
        inside[inside] = (points[inside, :3] @ planes[:, :3].T < -planes[:, 3]).all(axis=1)
    return inside


def _parts(mesh: TriangleMesh) -> list[Floats]:
    """Return the `(triangles, 3, 3)` of each closed part, and then all that is not closed as one more."""
    edges = np.sort(mesh.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(mesh.vertices),) * 2)
    labels = connected_components(graph, directed=False)[1]
    distinct, counts = np.unique(edges, axis=0, return_counts=True)
    labels[np.isin(labels, labels[distinct[counts == 1, 0]])] = labels.max() + 1
    owners = labels[mesh.faces[:, 0]]
    return [mesh.triangles[owners == label] for label in np.unique(owners)]


def _decomposed(triangles: Floats) -> list[Floats]:
    """Return the corners of the convex pieces of one part."""
    hull = hull_of(triangles.reshape(-1, 3))
    about_middle = triangles - triangles.mean(axis=(0, 1))
    if np.isclose(abs(np.linalg.det(about_middle).sum()) / 6, hull.volume, rtol=1e-4, atol=0):
        corners = hull.points[hull.vertices]
        return [corners if len(corners) <= _TUNING.max_corners else _simplified(corners)]

    rng = np.random.default_rng(0)
    inner, empty, hollow = _probes(triangles, hull, rng)
    if hollow < _TUNING.dimple_share * hull.volume:
        return [_simplified(hull.points[hull.vertices])]

    pieces = [_Piece.of(triangles, inner, empty)]
    while len(pieces) < _TUNING.max_pieces:
        worst = max(pieces, key=lambda piece: piece.error)
        if not worst.error:
            break
        pieces.remove(worst)
        plane = _best_cut(worst, rng)
        for *normal, offset in (plane, -plane):
            surface = clipped(worst.triangles, np.array(normal), offset - 1e-9)
            if len(surface):
                pieces.append(_Piece.of(surface, worst.inner[worst.inner @ normal < offset], worst.filled))
        if pieces[-1].error == worst.error and len(pieces[-1].filled) == len(worst.filled):
            break  # No cut helps.
    allowed = max(piece.error for piece in pieces)
    return list(map(_simplified, _merged([piece.corners for piece in pieces], empty[empty[:, 3] > allowed])))


def _surface_points(triangles: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return `(count, 3)` random points that are spread evenly over the triangles."""
    areas = _areas(triangles) + 1e-18
    chosen = triangles[rng.choice(len(triangles), count, p=areas / areas.sum())]
    return np.einsum("nk,nkj->nj", rng.dirichlet(np.ones(3), count), chosen)


def _areas(triangles: Floats) -> Floats:
    return np.linalg.norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1) / 2


def _some(rows: Floats, count: int, rng: np.random.Generator) -> Floats:
    return rows if len(rows) <= count else rows[rng.choice(len(rows), count, replace=False)]


def _probes(triangles: Floats, hull: ConvexHull, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
    """Return points inside the solid, points of its hull well outside it as in `_Piece`, and the latter's volume."""
    extent = hull.max_bound - hull.min_bound
    side = max(_TUNING.min_voxel, np.cbrt(extent.prod() / _TUNING.voxels), extent.max() / np.sqrt(_TUNING.voxels))
    # Six points to a voxel's face leave few of the surface's voxels out, and dilating closes those gaps.
    count = min(int(6 * _areas(triangles).sum() / side**2) + 1, 4 * _TUNING.voxels)
    surface = _surface_points(triangles, count, rng)
    shell = np.zeros((extent / side).astype(int) + 1, bool)
    shell[tuple(((surface - hull.min_bound) / side).astype(int).clip(0, np.subtract(shell.shape, 1)).T)] = True
    solid = ndimage.binary_fill_holes(ndimage.binary_dilation(np.pad(shell, 2)))
    solid = ndimage.binary_erosion(solid)[2:-2, 2:-2, 2:-2]

    inner = hull.min_bound + side * (np.argwhere(ndimage.binary_erosion(solid)) + 0.5)
    outer = _some(hull.min_bound + side * (np.argwhere(~solid) + 0.5), 3 * _TUNING.probes, rng)
    inside = within_hull(hull, outer)
    volume = side**3 * (~solid).sum() * inside.sum() / max(len(inside), 1)
    outer = _some(outer[inside], _TUNING.probes, rng)
    distances = cKDTree(surface[: count // 2 + 1], balanced_tree=False, compact_nodes=False).query(outer, eps=0.1)[0]
    empty = np.column_stack([outer, distances])[distances > _TUNING.tolerance]
    return _some(inner, _TUNING.search_points, rng), empty, volume * len(empty) / max(len(outer), 1)


def _best_cut(piece: _Piece, rng: np.random.Generator) -> Floats:
    """Return the plane, as a normal and an offset along it (m), that leaves least empty space in the two hulls."""
    count = _TUNING.search_points
    points = np.concatenate([_surface_points(piece.triangles, count, rng), _some(piece.corners, count // 5, rng)])
    filled = _some(piece.filled, count, rng)
    deepest = piece.filled[piece.filled[:, 3].argmax(), :3]
    notch = points[np.linalg.norm(points - deepest, axis=1).argmin()]

    def cost(plane: Floats) -> float:
        below = points @ plane[:3] < plane[3]
        if min(below.sum(), (~below).sum()) < 4:
            return np.inf
        # Points near the plane stand for the edge that the cut would make.
        heights = points @ plane[:3] - plane[3]
        near = np.argsort(np.abs(heights))[: count // 12]
        edge = points[near] - np.outer(heights[near], plane[:3])
        hulls = [hull_of(np.concatenate([points[side], edge])) for side in (below, ~below)]
        return sum((filled[within_hull(hull, filled), 3] ** 2).sum() ** _TUNING.balance for hull in hulls)

    planes = []
    for axis in np.concatenate([np.eye(3), np.linalg.eigh(np.cov(points.T))[1].T]):
        heights = points @ axis
        offsets = [notch @ axis, *(heights.min() + np.ptp(heights) * np.array(_TUNING.cut_shares))]
        planes += [np.append(axis, offset) for offset in offsets]
    return min(planes, key=cost)


def _merged(pieces: list[Floats], empty: Floats) -> list[Floats]:
    """Join neighbouring pieces, for as long as the hull of two takes in none of the empty points."""
    left = dict(enumerate(pieces))
    waiting = list(combinations(left, 2))
    newest = len(pieces)
    while waiting:
        first, second = waiting.pop(0)
        if first not in left or second not in left:
            continue
        lows = np.maximum(left[first].min(axis=0), left[second].min(axis=0))
        highs = np.minimum(left[first].max(axis=0), left[second].max(axis=0))
        if (lows - highs).max() > _TUNING.tolerance:
            continue
        hull = hull_of(np.concatenate([left[first], left[second]]))
        if not within_hull(hull, empty).any():
            del left[first], left[second]
            waiting += [(other, newest) for other in left]
            left[newest] = hull.points[hull.vertices]
            newest += 1
    return list(left.values())


def _simplified(corners: Floats) -> Floats:
    """Return those of a hull's corners that matter, by adding the one that stands out most until none does."""
    kept = list({*corners.argmin(axis=0), *corners.argmax(axis=0)})
    while len(kept) < _TUNING.max_corners:
        planes = hull_of(corners[kept]).equations
        heights = (corners @ planes[:, :3].T + planes[:, 3]).max(axis=1)
        if heights.max() <= _TUNING.corner_tolerance:
            break
        kept.append(heights.argmax())
    hull = hull_of(corners[kept])
    return hull.points[np.sort(hull.vertices)]
