"""Triangle meshes: the form that any solid can be given in."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.errors import InputError
from ..checks import check_metres, finite
from .polygons import corners

MAX_TRIANGLES = 200_000
"""The most triangles in an obstacle's mesh, which bounds the time that covering it takes."""
_MAX_FILE_BYTES = 32 << 20
"""The size of the largest mesh file (32 MB), which bounds the time and memory that reading takes."""
_SELF_CONTAINED = (".glb", ".obj", ".off", ".ply", ".stl")
"""The formats whose triangles are all in the one file, so that they can be cached by its content."""
_ROUND_SIDES = 36
"""The sides of the polygon that stands for a circle. It stands out of the circle by under 0.4 % of the radius."""


@dataclass(frozen=True)
class TriangleMesh:
    """The surface of a solid, which may be concave, hollow, in several parts or not closed."""

    vertices: Floats = field(repr=False, compare=False)
    """`(vertices, 3)` points, in m in the mesh's own frame."""
    faces: Ints = field(repr=False, compare=False)
    """`(triangles, 3)` indices into `vertices`."""
    source: tuple[Path, float] | None = field(default=None, compare=False)
    """The file that it was read from and the length (m) of that file's unit, if there is one."""
    max_triangles: int = field(default=MAX_TRIANGLES, repr=False, compare=False)
    """The most triangles that are accepted."""
    digest: str = field(init=False)
    """A hash of the vertices and the faces, by which meshes are compared."""

    def __post_init__(self) -> None:
        if not 0 < len(self.faces) <= self.max_triangles:
            raise InputError(f"faces: there are {len(self.faces):,}, and the limit is 1 to {self.max_triangles:,}")
        vertices = finite("vertices", self.vertices, (-1, 3))
        indices = finite("faces", self.faces, (-1, 3))
        if indices.min() < 0 or indices.max() >= len(vertices) or (indices % 1).any():
            raise InputError(f"faces: must be indices of the {len(vertices)} vertices, counted from 0")
        check_metres("vertices", vertices)

        faces = indices.astype(np.int64)
        faces.setflags(write=False)
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "faces", faces)
        object.__setattr__(self, "digest", hashlib.sha256((vertices + 0.0).tobytes() + faces.tobytes()).hexdigest())

    @classmethod
    def read(cls, path: Path, scale: float = 1.0) -> "TriangleMesh":
        """Read a file in any format that trimesh knows, whose unit is `scale` metres long."""
        if not finite("scale", scale, ()) > 0:
            raise InputError(f"scale: must be positive, not {scale:g}")
        vertices, faces = read_mesh(path)
        return cls(vertices * scale, faces, (path.resolve(), float(scale)))

    @cached_property
    def triangles(self) -> Floats:
        """`(triangles, 3, 3)`: the corners of each face, in m."""
        return self.vertices[self.faces]

    def placed(self, pose: Floats) -> "TriangleMesh":
        """Return the mesh in the frame that its own has the `(4, 4)` pose in."""
        return TriangleMesh(self.vertices @ pose[:3, :3].T + pose[:3, 3], self.faces, None, self.max_triangles)


def read_mesh(path: Path) -> tuple[Floats, Floats]:
    """Return the `(vertices, 3)` points, in the file's units, and `(triangles, 3)` indices of a mesh file.

    Raises:
        InputError: If the file is absent or too large, trimesh cannot read it, or it holds no finite triangles.
    """
    if not path.is_file():
        raise InputError(f"file: {path} does not exist")
    if path.stat().st_size > _MAX_FILE_BYTES:
        raise InputError(f"file: {path} is larger than the limit of {_MAX_FILE_BYTES >> 20} MB")
    if path.suffix.lower() in _SELF_CONTAINED:
        try:
            content = hashlib.sha256(path.read_bytes()).hexdigest()
        except OSError as error:
            raise InputError(f"file: {path} cannot be read as a mesh: {error}") from None
        key = digest(source_digest(__file__), path.suffix.lower(), content)
        arrays = cached_arrays("shapes", key, lambda: _parse_mesh(path))
    else:
        arrays = _parse_mesh(path)
    return arrays["vertices"], arrays["faces"]


def _parse_mesh(path: Path) -> Arrays:
    import trimesh  # Slow to import, and few scenes need it.

    try:
        mesh = trimesh.load_mesh(path)
        vertices = floats(mesh.vertices)
        faces = np.array(mesh.faces)
    except Exception as error:  # Each of trimesh's readers fails in its own way.
        raise InputError(f"file: {path} cannot be read as a mesh: {error}") from None
    if len(faces) == 0 or not np.isfinite(vertices).all():
        raise InputError(f"file: {path} holds no triangles with finite corners")
    return {"vertices": vertices, "faces": faces}


def joined(meshes: list[TriangleMesh]) -> TriangleMesh:
    """Return one mesh with the given ones as its parts."""
    firsts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    faces = [mesh.faces + first for mesh, first in zip(meshes, firsts, strict=True)]
    return TriangleMesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(faces))


def prism_mesh(polygon: shapely.Polygon, bottom: float, top: float) -> TriangleMesh:
    """Return the closed mesh of a simple polygon, extruded between two heights (m)."""
    ring = corners(polygon)
    count = len(ring)
    numbers = {tuple(point): number for number, point in enumerate(ring.tolist())}
    triangles = shapely.constrained_delaunay_triangles(shapely.Polygon(ring)).geoms
    cap = np.array([[numbers[tuple(point)] for point in corners(triangle).tolist()] for triangle in triangles])

    this = np.arange(count)
    after = np.roll(this, -1)
    sides = [np.column_stack([this, after, after + count]), np.column_stack([this, after + count, this + count])]
    vertices = np.concatenate([np.column_stack([ring, np.full(count, z)]) for z in (bottom, top)])
    return TriangleMesh(vertices, np.concatenate([cap[:, ::-1], cap + count, *sides]))


def circle_round(radius: float) -> Floats:
    """Return the `(corners, 2)` points of a regular polygon that just encloses a circle about the origin."""
    angles = (np.arange(_ROUND_SIDES) + 0.5) * 2 * np.pi / _ROUND_SIDES
    return radius / np.cos(np.pi / _ROUND_SIDES) * np.column_stack([np.cos(angles), np.sin(angles)])


def cone_mesh(radius: float, height: float) -> TriangleMesh:
    """Return a mesh that just encloses a cone with its tip up, whose bounding box is centred on the origin."""
    base = np.column_stack([circle_round(radius), np.full(_ROUND_SIDES, -height / 2)])
    return hull_mesh(np.vstack([base, (0.0, 0.0, height / 2)]))


def sphere_mesh(radius: float) -> TriangleMesh:
    """Return a mesh that just encloses a sphere about the origin."""
    meridian = circle_round(radius)
    rings = [np.column_stack([circle_round(x), np.full(_ROUND_SIDES, z)]) for x, z in meridian if x > 0]
    return hull_mesh(np.concatenate(rings))


def hull_mesh(points: Floats) -> TriangleMesh:
    """Return the convex hull of `(points, 3)`, with every face wound anticlockwise from outside.

    All the points stay as its vertices, in their order. They must not lie in one plane.
    """
    from scipy.spatial import ConvexHull  # Slow to import, and few scenes need it.

    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    inward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) < 0
    return TriangleMesh(points, np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices))


def clipped(triangles: Floats, normal: Floats, offset: float) -> Floats:
    """Return, as triangles, the parts of `(triangles, 3, 3)` in which `point @ normal <= offset`."""
    heights = triangles @ normal - offset
    kept = heights <= 0
    counts = kept.sum(axis=1)
    parts = [triangles[counts == 3]]
    for count in (1, 2):
        rows = np.flatnonzero(counts == count)[:, None]
        # The corner that is alone on its side comes first.
        order = ((kept[rows[:, 0]] == (count == 1)).argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = triangles[rows, order].transpose(1, 0, 2)
        over_a, over_b, over_c = heights[rows, order].T[..., None]
        ab = a + (b - a) * over_a / (over_a - over_b)
        ac = a + (c - a) * over_a / (over_a - over_c)
        parts += [np.stack(part, axis=1) for part in ([(a, ab, ac)] if count == 1 else [(ab, b, c), (ab, c, ac)])]
    return np.concatenate(parts)
