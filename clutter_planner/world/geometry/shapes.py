"""Upright shapes. Each stands on z = 0 of its own frame and has uniform density."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from ...support.arrays import Floats, floats, frozen
from ...support.errors import InputError
from ...support.released import keeps_released_names
from ..checks import MAX_OBJECT_SIZE, check_metres, check_size, finite
from .polygons import coarsen, convex_pieces, corners, simple_polygon

MAX_MESH_BYTES = 32 << 20
# Contact works on a core polygon with a rounded skin, so that normals exist at corners too.
SKIN = 0.0005
_MAX_CONTACT_CORNERS = 32


@keeps_released_names
class Shape:
    """What planning needs of a shape: its outline from above, its height and its footing."""

    height: float

    @property
    def polygon(self) -> shapely.Polygon:
        """The outline from above, in the shape's frame."""
        raise NotImplementedError

    @property
    def base(self) -> shapely.Polygon:
        """The part that touches the surface."""
        return self.polygon

    @property
    def symmetry_angle(self) -> float:
        """The least turn that leaves the shape unchanged; 0 for a round one."""
        return 2 * np.pi

    @cached_property
    def centre(self) -> Floats:
        """The centre of mass from above, in the shape's frame."""
        return frozen(np.round(self.polygon.centroid.coords[0], 12) + 0.0)

    @cached_property
    def core(self) -> tuple[Floats, float]:
        """Corners about the centre of mass and a radius that together make up the outline."""
        outline = coarsen(self.polygon, 0.0002, _MAX_CONTACT_CORNERS)
        inner = outline.buffer(-SKIN, join_style="mitre")
        if inner.is_empty or inner.geom_type != "Polygon":
            inner = outline
        return corners(inner) - self.centre, SKIN

    @cached_property
    def pieces(self) -> list[Floats]:
        """Convex pieces of the outline about the centre of mass."""
        return [piece - self.centre for piece in convex_pieces(coarsen(self.polygon, 0.0002, 64))]

    @cached_property
    def bounding_radius(self) -> float:
        """From the centre of mass to the farthest point of the outline."""
        return float(np.linalg.norm(corners(self.polygon) - self.centre, axis=1).max())

    @cached_property
    def tipping_distance(self) -> float:
        """From the centre of mass to the nearest edge that the shape can tip over."""
        return float(self.base.convex_hull.exterior.distance(shapely.Point(self.centre)))

    @cached_property
    def width(self) -> float:
        """The narrowest gap that the shape passes through."""
        angles = np.radians(np.arange(180))
        return float(np.ptp(corners(self.polygon) @ [np.cos(angles), np.sin(angles)], axis=0).min())


@dataclass(frozen=True)
class Cylinder(Shape):
    radius: float
    height: float

    def __post_init__(self) -> None:
        check_size("radius", self.radius, ())
        check_size("height", self.height, ())

    @cached_property
    def polygon(self) -> shapely.Polygon:
        return shapely.Point(0, 0).buffer(self.radius, quad_segs=16)

    @property
    def symmetry_angle(self) -> float:
        return 0.0

    @cached_property
    def core(self) -> tuple[Floats, float]:
        return np.zeros((1, 2)), float(self.radius)


@dataclass(frozen=True)
class Box(Shape):
    size: tuple[float, float, float]

    def __post_init__(self) -> None:
        check_size("size", self.size, (3,))
        object.__setattr__(self, "size", tuple(map(float, self.size)))
        object.__setattr__(self, "height", self.size[2])

    @cached_property
    def polygon(self) -> shapely.Polygon:
        return shapely.box(-self.size[0] / 2, -self.size[1] / 2, self.size[0] / 2, self.size[1] / 2)

    @property
    def symmetry_angle(self) -> float:
        return np.pi / 2 if self.size[0] == self.size[1] else np.pi


@dataclass(frozen=True)
class Prism(Shape):
    outline: tuple[tuple[float, float], ...]
    height: float

    def __post_init__(self) -> None:
        check_metres("outline", finite("outline", self.outline, (-1, 2)), MAX_OBJECT_SIZE)
        points = corners(simple_polygon(self.outline))
        check_size("outline", np.ptp(points, axis=0), (2,))
        check_size("height", self.height, ())
        object.__setattr__(self, "outline", tuple(map(tuple, points.tolist())))

    @cached_property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.outline)


@dataclass(frozen=True)
class Mesh(Shape):
    """A mesh file, z up, stood on its lowest point. It is planned for as the prism of its silhouette."""

    file: Path
    scale: float = 1.0
    vertices: Floats = field(init=False, repr=False, compare=False)
    faces: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not finite("scale", self.scale, ()) > 0:
            raise InputError(f"scale: must be positive, not {self.scale:g}")
        vertices, faces = read_mesh(Path(self.file))
        vertices = vertices * self.scale
        check_size("file: the mesh's extent times its scale", np.ptp(vertices, axis=0), (3,))
        vertices[:, 2] -= vertices[:, 2].min()
        object.__setattr__(self, "file", Path(self.file).resolve())
        object.__setattr__(self, "vertices", frozen(vertices))
        object.__setattr__(self, "faces", faces)
        object.__setattr__(self, "height", float(vertices[:, 2].max()))
        if self.base.area < 1e-6 or not self.base.contains(shapely.Point(self.centre)):
            raise InputError(f"file: {self.file} does not stand upright on its lowest points; z must be up")

    @cached_property
    def polygon(self) -> shapely.Polygon:
        triangles = shapely.polygons(self.vertices[self.faces][:, :, :2])
        shadow = shapely.union_all(triangles[shapely.area(triangles) > 1e-12], grid_size=1e-6)
        if shadow.is_empty or shadow.geom_type != "Polygon":
            shadow = shapely.multipoints(self.vertices[:, :2]).convex_hull
        return coarsen(shapely.Polygon(shadow.exterior), 0.0001, 128)

    @cached_property
    def base(self) -> shapely.Polygon:
        return shapely.multipoints(self.vertices[self.vertices[:, 2] < 0.001, :2]).convex_hull


def read_mesh(path: Path) -> tuple[Floats, Floats]:
    """Vertices and triangles of any mesh file that trimesh reads."""
    import trimesh  # Slow to import, and few scenes need it.

    if not path.is_file():
        raise InputError(f"file: {path} does not exist")
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"file: {path} is larger than the limit of {MAX_MESH_BYTES >> 20} MB")
    try:
        mesh = trimesh.load_mesh(path)
        vertices = floats(mesh.vertices)
        faces = np.array(mesh.faces)
    except Exception as error:  # Each of trimesh's readers fails in its own way.
        raise InputError(f"file: {path} cannot be read as a mesh: {error}") from None
    if len(faces) == 0 or not np.isfinite(vertices).all():
        raise InputError(f"file: {path} holds no triangles with finite corners")
    return vertices, faces
