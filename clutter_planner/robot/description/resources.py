"""Finds the files that a robot description names, and reads its meshes as convex solids."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.geometry.shapes import read_mesh

_SCHEME = "package://"


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern how a mesh becomes convex solids."""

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


_TUNING = _Tuning()


def resolve(name: str, folder: Path, packages: Mapping[str, Path]) -> Path:
    """Return the path of a file that a robot file or URDF names.

    Args:
        name: A path, a `file://` address or a `package://` address.
        folder: Where relative paths start, and where the search for a package starts.
        packages: The folders of packages by name. A package listed here is looked for nowhere else.

    Raises:
        InputError: If a `package://` address leads to no file.
    """
    if not name.startswith(_SCHEME):
        return folder / name.removeprefix("file://")
    package, _, rest = name.removeprefix(_SCHEME).partition("/")
    roots = [packages[package]] if package in packages else _package_folders(package, folder.resolve())
    for root in roots:
        if (root / rest).is_file():
            return root / rest
    raise InputError(
        f"{name} cannot be found; install or source the package '{package}', or give its folder under 'packages'"
    )


def _package_folders(package: str, folder: Path) -> Iterator[Path]:
    """Yield the places where a package may be: at or above `folder`, on ROS's search paths, and on Python's."""
    for ancestor in (folder, *folder.parents):
        yield ancestor if ancestor.name == package else ancestor / package
    for variable, subfolder in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
        roots = os.environ.get(variable, "").split(os.pathsep)
        yield from (Path(root) / subfolder / package for root in roots if root)
    # Finding a top-level Python package runs none of its code.
    if package.isidentifier() and (found := find_spec(package)):
        yield from map(Path, found.submodule_search_locations or ())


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
    from scipy.sparse import coo_matrix  # SciPy is slow to import.
    from scipy.sparse.csgraph import connected_components

    vertices, faces = read_mesh(path)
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
