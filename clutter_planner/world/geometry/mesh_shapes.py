"""Shapes in three dimensions: a scan from a file, and a solid in memory such as perception makes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats, Ints, floats, frozen
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.errors import InputError
from ..checks import MAX_YAW, check_metres, check_size, finite
from .layers import Piece
from .meshes import TriangleMesh, hull_mesh, joined, read_mesh
from .polygons import coarsen, convex_hull, corners
from .resting import Rest, centre_of_mass, enclosed_volume
from .shapes import Shape
from .silhouettes import Silhouettes
from .spatial import spatial_pose
from .surface_samples import SurfaceSamples, sample_surface

MAX_SHAPE_TRIANGLES = 2_000_000
"""The most triangles of an object's shape, which is more than the largest mesh file holds."""
_MAX_CORNERS = 128
"""The most corners of a silhouette."""
_TOLERANCE = 0.0001
"""m. A silhouette is simplified by at least this."""
_MAX_DOUBT = 0.5
"""m. A larger doubt about a surface is taken for a mistake in millimetres."""


class Meshed(Shape):
    """The base class of shapes that are given as triangles, and are planned for as they are, at every height."""

    is_prism: ClassVar[bool] = False
    vertices: Floats
    """`(vertices, 3)` points in m in the shape's frame, the lowest on z = 0."""
    faces: Ints
    """`(triangles, 3)` indices into `vertices`."""
    doubts: Floats | None = None
    """`(vertices,)` standard deviations (m) of where the surface really is, or None if it is known everywhere."""

    def _keep(self, vertices: ArrayLike, faces: ArrayLike, field: str) -> None:
        """Check the triangles, and store them stood on z = 0 and facing outwards. Errors call them `field`."""
        points = finite("vertices", vertices, (-1, 3))
        check_size(field, np.ptp(points, axis=0) if len(points) else np.zeros(3), (3,))
        points = points - (0.0, 0.0, points[:, 2].min())
        mesh = TriangleMesh(points, np.asarray(faces), None, MAX_SHAPE_TRIANGLES)
        if not np.cross(*np.diff(mesh.triangles, axis=1).transpose(1, 0, 2)).any():
            raise InputError("faces: no triangle has any area")
        if enclosed_volume(mesh) < 0:
            mesh = TriangleMesh(points, mesh.faces[:, ::-1], None, MAX_SHAPE_TRIANGLES)
        kept = {"mesh": mesh, "vertices": mesh.vertices, "faces": mesh.faces, "height": float(points[:, 2].max())}
        vars(self).update(kept)

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The silhouette from above without its holes, or its convex hull if it is in parts, in the shape's frame."""
        hull = convex_hull(self._rest.corners[:, :2] + self.centre)
        traced = self.outline_between(0.0, self.height)
        cell = self._silhouettes.cell
        if traced.geom_type == "Polygon" and not shapely.Polygon(traced.exterior).buffer(2 * cell).contains(hull):
            return coarsen(self._snapped(shapely.Polygon(traced.exterior), 2 * cell), _TOLERANCE, _MAX_CORNERS)
        return coarsen(hull.buffer(0 if hull.area else cell), _TOLERANCE, _MAX_CORNERS)

    def outline_between(self, low: float, high: float) -> shapely.Geometry:
        """Return the outline from above of the part between two heights (m), in the shape's frame.

        It may be empty or in several parts, and has a hole where the shape is hollow and open at the top.
        """
        return self._silhouettes.between(low, high)

    @cached_property
    def samples(self) -> SurfaceSamples:
        """Points spread evenly over the surface, with their normals and doubts, in the shape's frame."""
        return sample_surface(self.mesh, self.doubts)

    @property
    def is_guessed(self) -> bool:
        """Whether any of the surface is only a guess, as `doubts` tells."""
        return self.doubts is not None and bool(self.doubts.any())

    @cached_property
    def centre(self) -> Floats:
        """The centre of mass `[x, y]`, in m in the shape's frame, taking the density to be uniform."""
        return frozen(self._centre_of_mass[:2])

    @property
    def centre_height(self) -> float:
        """The height of the centre of mass above the shape's lowest point, in m."""
        return float(self._centre_of_mass[2])

    @cached_property
    def base(self) -> shapely.Polygon:
        """The convex region that touches the surface, in m in the shape's frame."""
        return self._rest.base

    @cached_property
    def rolls(self) -> bool:
        """Whether the shape can roll away as it lies, as a ball or a can on its side does."""
        return self._rest.rolls()

    @cached_property
    def _centre_of_mass(self) -> Floats:
        # Rounding removes numerical noise, and adding zero turns -0.0 into 0.0.
        return np.round(centre_of_mass(self.mesh), 12) + 0.0

    @cached_property
    def _rest(self) -> Rest:
        return Rest(self.mesh, self._centre_of_mass)

    @cached_property
    def _silhouettes(self) -> Silhouettes:
        return Silhouettes(self.mesh)

    def _snapped(self, traced: shapely.Polygon, distance: float) -> shapely.Polygon:
        """Return a traced outline with each corner on the nearest vertex, if one is within `distance` (m)."""
        from scipy.spatial import cKDTree  # Slow to import, and few scenes need it.

        points = corners(traced)
        gaps, nearest = cKDTree(self.vertices[:, :2]).query(points)
        snapped = shapely.Polygon(np.where(gaps[:, None] < distance, self.vertices[nearest, :2], points))
        return shapely.remove_repeated_points(snapped) if snapped.is_valid else traced


@dataclass(frozen=True)
class Mesh(Meshed):
    """A shape from a mesh file, turned as it lies and stood on its lowest point.

    Its outline, base and layers are worked out when it is made, and cached on disk by the mesh's content.
    """

    file: Path
    """The path of an STL, OBJ, PLY or other file that trimesh reads. It is stored as an absolute path."""
    scale: float = 1.0
    """The length of one of the file's units, in m: 0.001 for a file in millimetres."""
    rpy: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The roll, pitch and yaw (rad) that turn the file's axes to how the object lies. With none, z must be up."""
    vertices: Floats = field(init=False, repr=False, compare=False)
    faces: Ints = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not finite("scale", self.scale, ()) > 0:
            raise InputError(f"scale: must be positive, not {self.scale:g}")
        angles = finite("rpy", self.rpy, (3,))
        if np.abs(angles).max() > MAX_YAW:
            raise InputError(f"rpy: {np.abs(angles).max():g} looks like degrees; use radians")
        vertices, faces = read_mesh(Path(self.file))
        rotation = spatial_pose((0.0, 0.0, 0.0), angles)[:3, :3]
        self._keep(vertices @ rotation.T * self.scale, faces, "file: the mesh's extent times its scale")
        object.__setattr__(self, "file", Path(self.file).resolve())
        object.__setattr__(self, "rpy", tuple(angles.tolist()))

        sources = sorted(map(str, Path(__file__).parent.glob("*.py")))
        stored = cached_arrays("shapes", digest(source_digest(*sources), self.mesh.digest), self._derive)
        rings = np.split(stored["layer_corners"], stored["layer_starts"])
        vars(self).update(
            _centre_of_mass=stored["centre_of_mass"],
            polygon=shapely.Polygon(stored["polygon"]),
            base=shapely.Polygon(stored["base"]),
            rolls=bool(stored["rolls"]),
            layers=[Piece(ring, *span) for ring, span in zip(rings, stored["layer_spans"].tolist(), strict=False)],
        )
        if not (angles.any() or stored["is_settled"] or self.rolls):
            raise InputError(
                f"file: {self.file} does not stand upright on its lowest points; z must be up, or give its 'rpy'"
            )

    def _derive(self) -> Arrays:
        """Work out what is slow to, as arrays for the cache."""
        return {
            "centre_of_mass": self._centre_of_mass,
            "polygon": shapely.get_coordinates(self.polygon.exterior),
            "base": shapely.get_coordinates(self.base.exterior),
            "rolls": np.array(self.rolls),
            "is_settled": np.array(self._rest.is_settled),
            "layer_corners": np.vstack([np.zeros((0, 2)), *(layer.corners for layer in self.layers)]),
            "layer_starts": np.cumsum([len(layer.corners) for layer in self.layers], dtype=np.int64)[:-1],
            "layer_spans": floats([(layer.bottom, layer.top) for layer in self.layers]),
        }


@dataclass(frozen=True)
class Solid(Meshed):
    """A closed mesh in memory, in one or several parts that may overlap. It is stood on its lowest point."""

    vertices: Floats = field(repr=False, compare=False)
    faces: Ints = field(repr=False, compare=False)
    doubts: Floats | None = field(default=None, repr=False, compare=False)
    digest: str = field(init=False)
    """A hash of the vertices, the faces and the doubts, by which solids are compared."""

    def __post_init__(self) -> None:
        self._keep(self.vertices, finite("faces", self.faces, (-1, 3)), "vertices: their extent")
        hashed = hashlib.sha256(self.mesh.digest.encode())
        if self.doubts is not None:
            doubts = finite("doubts", self.doubts, (len(self.vertices),))
            if doubts.min() < 0:
                raise InputError(f"doubts: must not be negative, but has {doubts.min():g}")
            check_metres("doubts", doubts, _MAX_DOUBT)
            object.__setattr__(self, "doubts", doubts)
            hashed.update(doubts.tobytes())
        object.__setattr__(self, "digest", hashed.hexdigest())

    @classmethod
    def from_hulls(cls, parts: Sequence[ArrayLike], doubts: Sequence[ArrayLike] | None = None) -> "Solid":
        """Make a solid of convex parts.

        Args:
            parts: For each part, the `(points, 3)` (m) that it is the convex hull of. They must not lie in one plane.
            doubts: For each part, the `(points,)` standard deviations (m) of its points.
        """
        from scipy.spatial import QhullError  # Slow to import, and few scenes need it.

        try:
            whole = joined([hull_mesh(finite("parts", points, (-1, 3))) for points in parts])
        except (QhullError, ValueError):
            raise InputError("parts: there must be some, each with four points that are not in one plane") from None
        used, faces = np.unique(whole.faces, return_inverse=True)
        kept: Any = None if doubts is None else np.concatenate([floats(values) for values in doubts])[used]
        return cls(whole.vertices[used], faces.reshape(-1, 3), kept)
