"""Reads the meshes of a robot description as convex solids."""

import functools
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Floats, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.errors import InputError


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern how a mesh becomes convex solids."""

    max_file_bytes: int = 64 << 20
    """Bytes (64 MiB). A larger mesh file is refused, so that it cannot fill the memory."""
    max_link_size: float = 3.0
    """m. A larger mesh is taken to be in millimetres by mistake."""
    max_pieces: int = 12
    """A mesh of more separate pieces counts as one hull, which bounds the number of solids in a link."""
    worth_splitting: float = 1.25
    """A mesh is split if its hull has more than this many times the volume of its pieces' hulls."""
    directions: int = 500
    """In how many evenly spread directions a hull's vertices are sought. More fit better and give more vertices."""
    flatness: float = 1e-5
    """m. Points that spread less than this in some direction are a flat sheet, which has no 3D hull."""
    sheet_padding: float = 0.0002
    """m. How far a sheet is grown along each axis to give it a volume."""
    cut_places: int = 48
    """At how many evenly spaced places along an axis a mesh may be cut."""
    max_slabs: int = 5
    """The most slabs of one mesh."""
    worth_cutting: float = 0.02
    """The share of the whole hull's volume that a cut must save."""


_TUNING = _Tuning()


def convex_solids(path: Path, scale: Floats) -> list[Floats]:
    """Read a mesh as its convex hull, or as the hulls of its separate pieces where those fit much more closely.

    Args:
        path: The mesh file.
        scale: The factors along x, y and z that turn the file's units into metres.

    Returns:
        The vertices of each hull, `(vertices, 3)`, in the mesh's frame.

    Raises:
        InputError: If the file cannot be read, or the mesh is so large that it looks like millimetres.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise InputError(f"the mesh {path} does not exist") from None
    if not path.is_file():
        raise InputError(f"the mesh {path} is not a file")
    if status.st_size > _TUNING.max_file_bytes:
        raise InputError(f"the mesh {path} is larger than the limit of {_TUNING.max_file_bytes >> 20} MB")
    return [hull.copy() for hull in _hulls(path, digest(np.fromfile(path, np.uint8)), tuple(scale))]


def convex_slabs(path: Path, scale: Floats, axis: Floats) -> list[Floats]:
    """Cut a mesh across an axis where that makes the hulls fit most closely. The result is cached on disk.

    Args:
        path: A mesh file that `convex_solids` has read.
        scale: The factors along x, y and z that turn the file's units into metres.
        axis: `(3,)`: a unit vector in the mesh's frame.

    Returns:
        The vertices of each slab's hull, `(vertices, 3)`, in the mesh's frame. A convex mesh gives one.
    """
    key = digest(np.fromfile(path, np.uint8), scale, axis.round(9) + 0.0, source_digest(__file__))
    return list(cached_arrays("robots", key, functools.partial(_cut, path, scale, axis)).values())


def _cut(path: Path, scale: Floats, axis: Floats) -> Arrays:
    """Do the work of `convex_slabs`: add the cut that saves the most volume, for as long as one saves enough."""
    from scipy.spatial import ConvexHull

    vertices, faces = _read(path)
    vertices = vertices * scale
    edges = vertices[np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2)]
    along = vertices @ axis
    levels = np.linspace(along.min(), along.max(), _TUNING.cut_places + 1)
    crossings = [_crossings(edges, axis, level) for level in levels]
    layers = []
    for index, (low, high) in enumerate(pairwise(levels)):
        points = np.concatenate([vertices[(along >= low) & (along <= high)], *crossings[index : index + 2]])
        layers.append(_hull(points)[0] if len(points) else points)

    @functools.cache
    def volume(first: int, end: int) -> float:
        points = np.concatenate(layers[first:end])
        return float(ConvexHull(points).volume) if len(points) else 0.0

    cuts = [0, len(layers)]
    while len(cuts) <= _TUNING.max_slabs:
        saving, cut = max(
            (volume(first, end) - volume(first, cut) - volume(cut, end), cut)
            for first, end in pairwise(cuts)
            for cut in range(first + 1, end)
        )
        if saving < _TUNING.worth_cutting * volume(0, len(layers)):
            break
        cuts = sorted([*cuts, cut])
    spans = [span for span in pairwise(cuts) if volume(*span)]
    return {str(first): _hull(np.concatenate(layers[first:end]))[0] for first, end in spans}


def _crossings(edges: Floats, axis: Floats, level: float) -> Floats:
    """Return the `(points, 3)` at which `(edges, 2, 3)` cross the plane that is `level` metres along a unit axis."""
    beyond = edges @ axis - level
    rows = beyond[:, 0] * beyond[:, 1] < 0
    shares = beyond[rows, :1] / (beyond[rows, :1] - beyond[rows, 1:])
    return edges[rows, 0] + shares * (edges[rows, 1] - edges[rows, 0])


def _read(path: Path) -> tuple[Floats, Floats]:
    """Return a mesh's `(vertices, 3)` points and `(triangles, 3)` indices.

    As in ROS, a COLLADA file is scaled by its own unit, and its up axis is ignored.
    """
    import trimesh  # Slow to import, and not every robot has meshes.

    try:
        mesh = trimesh.load_mesh(path)
        # Normals and textures make separate vertices of one point, which would make separate pieces of one solid.
        mesh.merge_vertices(merge_tex=True, merge_norm=True)
        vertices = floats(mesh.vertices) * (_collada_unit(path) if path.suffix.lower() == ".dae" else 1.0)
        faces = np.array(mesh.faces)
    except Exception as error:  # Each of trimesh's readers fails in its own way.
        raise InputError(f"{path} cannot be read as a mesh: {error}") from None
    if len(faces) == 0 or not np.isfinite(vertices).all():
        raise InputError(f"{path} holds no triangles with finite corners")
    return vertices, faces


def _collada_unit(path: Path) -> float:
    """Return the length (m) of a COLLADA file's unit."""
    unit = ElementTree.parse(path).find("{*}asset/{*}unit")
    metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    if not metres > 0:
        raise ValueError("its unit must be a positive length")
    return metres


@functools.lru_cache(maxsize=256)
def _hulls(path: Path, _contents: str, scale: tuple[float, ...]) -> list[Floats]:
    """Do the work of `convex_solids`, once for each digest of a file's contents."""
    from scipy.sparse import coo_matrix  # SciPy is slow to import.
    from scipy.sparse.csgraph import connected_components

    vertices, faces = _read(path)
    vertices = vertices * scale
    size = np.ptp(vertices, axis=0).max()
    if size > _TUNING.max_link_size:
        raise InputError(
            f'{path.name} is {size:.0f} across, which looks like millimetres; give it scale="0.001 0.001 0.001"'
        )
    whole, whole_volume = _hull(vertices)

    edge_starts = faces[:, :2].ravel()
    edge_ends = faces[:, 1:].ravel()
    adjacency = coo_matrix((np.ones(len(edge_starts)), (edge_starts, edge_ends)), shape=(len(vertices), len(vertices)))
    count, labels = connected_components(adjacency, directed=False)
    if 1 < count <= _TUNING.max_pieces:
        pieces = [_hull(vertices[labels == label]) for label in range(count)]
        if whole_volume > _TUNING.worth_splitting * sum(volume for _, volume in pieces):
            return [corners for corners, _ in pieces]
    return [whole]


def _hull(points: Floats) -> tuple[Floats, float]:
    """Return the vertices and the volume (m³) of a simplified convex hull.

    The vertices are the farthest points in many directions, which miss the true hull by well under 1 % of its size.
    """
    from scipy.spatial import ConvexHull

    even = _fibonacci_sphere(_TUNING.directions)
    # Even directions would pass over the broad faces of a long or flat shape.
    stretched = even / (np.ptp(points, axis=0) + 1e-4)
    axes = np.vstack([np.eye(3), -np.eye(3)])
    directions = np.vstack([even, stretched, axes])
    corners = points[np.unique([(points @ direction).argmax() for direction in directions])]

    is_sheet = len(corners) < 4 or np.linalg.matrix_rank(corners - corners[0], tol=_TUNING.flatness) < 3
    if is_sheet:
        corners = (corners[:, None] + _TUNING.sheet_padding * axes).reshape(-1, 3)
    hull = ConvexHull(corners)
    return floats(corners[hull.vertices]), float(hull.volume)


def _fibonacci_sphere(count: int) -> Floats:
    """Return unit vectors spread evenly over the sphere, `(count, 3)`."""
    number = np.arange(count) + 0.5
    z = 1 - 2 * number / count
    azimuth = number * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - z**2)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z])
