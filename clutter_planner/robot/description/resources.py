"""Finds the files that a robot description names, and reads its meshes as convex solids."""

import os
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.geometry.shapes import read_mesh

_SCHEME = "package://"
_MAX_LINK_SIZE = 3.0
_MAX_PIECES = 12
_DIRECTIONS = 500
_WORTH_SPLITTING = 1.25


def resolve(name: str, folder: Path, packages: Mapping[str, Path]) -> Path:
    """A path relative to `folder`, a file:// address, or a package:// address."""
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
    yield from (up if up.name == package else up / package for up in (folder, *folder.parents))
    for variable, within in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
        yield from (Path(root) / within / package for root in os.environ.get(variable, "").split(os.pathsep) if root)
    # Finding a top-level Python package runs none of its code.
    if package.isidentifier() and (found := find_spec(package)):
        yield from map(Path, found.submodule_search_locations or ())


def convex_solids(path: Path, scale: Floats) -> list[Floats]:
    """The corners of the mesh's hull, or of each of its separate pieces where that fits much more closely."""
    from scipy.sparse import coo_matrix  # SciPy is slow to import.
    from scipy.sparse.csgraph import connected_components

    vertices, faces = read_mesh(path)
    vertices = vertices * scale
    if (size := np.ptp(vertices, axis=0).max()) > _MAX_LINK_SIZE:
        raise InputError(
            f'{path.name} is {size:.0f} across, which looks like millimetres; give it scale="0.001 0.001 0.001"'
        )
    whole, volume = _hull(vertices)
    edges = (faces[:, :2].ravel(), faces[:, 1:].ravel())
    count, labels = connected_components(coo_matrix((np.ones(len(edges[0])), edges), (len(vertices),) * 2), False)
    pieces = [_hull(vertices[labels == label]) for label in range(count if 1 < count <= _MAX_PIECES else 0)]
    if pieces and volume > _WORTH_SPLITTING * sum(own for _, own in pieces):
        return [corners for corners, _ in pieces]
    return [whole]


def _hull(points: Floats) -> tuple[Floats, float]:
    """The farthest corners in many directions, which miss the true hull by well under a hundredth of its size."""
    from scipy.spatial import ConvexHull

    number = np.arange(_DIRECTIONS) + 0.5
    z = 1 - 2 * number / _DIRECTIONS
    turn = number * np.pi * (3 - 5**0.5)
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    directions = np.vstack([directions, directions / (np.ptp(points, axis=0) + 1e-4), np.eye(3), -np.eye(3)])
    corners = points[np.unique([(points @ direction).argmax() for direction in directions])]
    if len(corners) < 4 or np.linalg.matrix_rank(corners - corners[0], tol=1e-5) < 3:
        corners = (corners[:, None] + 0.0002 * np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)  # A sheet.
    hull = ConvexHull(corners)
    return floats(corners[hull.vertices]), float(hull.volume)
