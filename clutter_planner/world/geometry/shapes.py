"""The upright shapes of objects. Each stands on z = 0 of its own frame and has uniform density."""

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


@dataclass(frozen=True)
class _Tuning:
    """How finely shapes are modelled. Fewer corners make contact and collision tests cheaper."""

    skin: float = 0.0005
    """m. Contact works on a core polygon that is rounded by this radius, so that normals exist at corners too."""
    outline_tolerance: float = 0.0002
    """m. An outline is simplified by at least this for its core and its convex pieces."""
    max_core_corners: int = 32
    """The most corners of the outline that a core is made from."""
    max_piece_corners: int = 64
    """The most corners of the outline that is split into convex pieces."""
    circle_segments: int = 16
    """The number of edges in each quarter of a cylinder's polygon."""
    silhouette_tolerance: float = 0.0001
    """m. A mesh's silhouette is simplified by at least this."""
    max_silhouette_corners: int = 128
    """The most corners of a mesh's silhouette."""
    base_height: float = 0.001
    """m. The vertices of a mesh that are lower than this touch the surface."""
    min_base_area: float = 1e-6
    """m². A mesh with a smaller base stands on a point or an edge, and is refused."""
    max_mesh_bytes: int = 32 << 20
    """The size of the largest mesh file (32 MB), which bounds the time and memory that reading takes."""


_TUNING = _Tuning()


@keeps_released_names
class Shape:
    """The base class of shapes, with what planning needs of one: its outline from above, its height and its base."""

    height: float
    """The height of the shape's top above the surface that it stands on, in m."""

    @property
    def polygon(self) -> shapely.Polygon:
        """The outline from above, in m in the shape's frame."""
        raise NotImplementedError

    @property
    def base(self) -> shapely.Polygon:
        """The region that touches the surface, in m in the shape's frame."""
        return self.polygon

    @property
    def symmetry_angle(self) -> float:
        """The smallest rotation about z that is known to leave the shape unchanged, in rad; 0 for a round shape."""
        return 2 * np.pi

    @cached_property
    def centre(self) -> Floats:
        """The centre of mass `[x, y]`, in m in the shape's frame. It is taken to be the centroid of the outline."""
        # Rounding removes numerical noise, and adding zero turns -0.0 into 0.0.
        return frozen(np.round(self.polygon.centroid.coords[0], 12) + 0.0)

    @cached_property
    def core(self) -> tuple[Floats, float]:
        """The outline as a rounded polygon: `(corners, 2)` points about the centre of mass and a radius, in m."""
        outline = coarsen(self.polygon, _TUNING.outline_tolerance, _TUNING.max_core_corners)
        inner = outline.buffer(-_TUNING.skin, join_style="mitre")
        if inner.is_empty or inner.geom_type != "Polygon":
            inner = outline
        return corners(inner) - self.centre, _TUNING.skin

    @cached_property
    def pieces(self) -> list[Floats]:
        """The convex pieces of the outline, each as `(corners, 2)` points about the centre of mass, in m."""
        outline = coarsen(self.polygon, _TUNING.outline_tolerance, _TUNING.max_piece_corners)
        return [piece - self.centre for piece in convex_pieces(outline)]

    @cached_property
    def bounding_radius(self) -> float:
        """The distance from the centre of mass to the farthest point of the outline, in m."""
        return float(np.linalg.norm(corners(self.polygon) - self.centre, axis=1).max())

    @cached_property
    def tipping_distance(self) -> float:
        """The level distance from the centre of mass to the nearest edge that the shape can tip over, in m."""
        return float(self.base.convex_hull.exterior.distance(shapely.Point(self.centre)))

    @cached_property
    def width(self) -> float:
        """The width of the narrowest gap that the shape passes through upright, in m."""
        angles = np.radians(np.arange(180))
        projections = corners(self.polygon) @ [np.cos(angles), np.sin(angles)]
        return float(np.ptp(projections, axis=0).min())


@dataclass(frozen=True)
class Cylinder(Shape):
    """An upright cylinder whose axis passes through the origin of its frame."""

    radius: float
    """The radius, in m."""
    height: float
    """The height, in m."""

    def __post_init__(self) -> None:
        check_size("radius", self.radius, ())
        check_size("height", self.height, ())

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The regular polygon that is inscribed in the circle, in m in the shape's frame."""
        return shapely.Point(0, 0).buffer(self.radius, quad_segs=_TUNING.circle_segments)

    @property
    def symmetry_angle(self) -> float:
        """Zero, which stands for a shape that every rotation about z leaves unchanged."""
        return 0.0

    @cached_property
    def core(self) -> tuple[Floats, float]:
        """The exact circle as a rounded polygon: one point at the centre, and the cylinder's radius in m."""
        return np.zeros((1, 2)), float(self.radius)


@dataclass(frozen=True)
class Box(Shape):
    """A box that is aligned with its frame, whose origin is the middle of its underside."""

    size: tuple[float, float, float]
    """The lengths along x, y and z, in m. The last is also the shape's `height`."""

    def __post_init__(self) -> None:
        check_size("size", self.size, (3,))
        object.__setattr__(self, "size", tuple(map(float, self.size)))
        object.__setattr__(self, "height", self.size[2])

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The rectangle that the box covers, in m in the shape's frame."""
        return shapely.box(-self.size[0] / 2, -self.size[1] / 2, self.size[0] / 2, self.size[1] / 2)

    @property
    def symmetry_angle(self) -> float:
        """A quarter of a turn if the box is square from above, or else half of one, in rad."""
        return np.pi / 2 if self.size[0] == self.size[1] else np.pi


@dataclass(frozen=True)
class Prism(Shape):
    """A simple polygon, convex or not, that is extruded upwards."""

    outline: tuple[tuple[float, float], ...]
    """The corners `(x, y)`, in m in the shape's frame. Either winding is accepted, and stored anticlockwise."""
    height: float
    """The height, in m."""

    def __post_init__(self) -> None:
        check_metres("outline", finite("outline", self.outline, (-1, 2)), MAX_OBJECT_SIZE)
        points = corners(simple_polygon(self.outline))
        check_size("outline", np.ptp(points, axis=0), (2,))
        check_size("height", self.height, ())
        object.__setattr__(self, "outline", tuple(map(tuple, points.tolist())))

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The outline as a polygon, in m in the shape's frame."""
        return shapely.Polygon(self.outline)


@dataclass(frozen=True)
class Mesh(Shape):
    """A shape from a mesh file with z up, stood on its lowest point and planned for as the prism of its silhouette."""

    file: Path
    """The path of an STL, OBJ, PLY or other file that trimesh reads. It is stored as an absolute path."""
    scale: float = 1.0
    """The length of one of the file's units, in m: 0.001 for a file in millimetres."""
    vertices: Floats = field(init=False, repr=False, compare=False)
    """`(vertices, 3)` points in m in the shape's frame, after scaling and standing on z = 0."""
    faces: Floats = field(init=False, repr=False, compare=False)
    """`(triangles, 3)` indices into `vertices`."""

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

        if self.base.area < _TUNING.min_base_area or not self.base.contains(shapely.Point(self.centre)):
            raise InputError(f"file: {self.file} does not stand upright on its lowest points; z must be up")

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The silhouette from above without its holes, or its convex hull if it is in parts, in the shape's frame."""
        triangles = shapely.polygons(self.vertices[self.faces][:, :, :2])
        silhouette = shapely.union_all(triangles[shapely.area(triangles) > 1e-12], grid_size=1e-6)
        if silhouette.is_empty or silhouette.geom_type != "Polygon":
            silhouette = shapely.multipoints(self.vertices[:, :2]).convex_hull
        return coarsen(
            shapely.Polygon(silhouette.exterior), _TUNING.silhouette_tolerance, _TUNING.max_silhouette_corners
        )

    @cached_property
    def base(self) -> shapely.Polygon:
        """The convex hull of the vertices that touch the surface, in m in the shape's frame."""
        lowest = self.vertices[self.vertices[:, 2] < _TUNING.base_height]
        return shapely.multipoints(lowest[:, :2]).convex_hull


def read_mesh(path: Path) -> tuple[Floats, Floats]:
    """Return the `(vertices, 3)` points, in the file's units, and `(triangles, 3)` indices of a mesh file.

    Raises:
        InputError: If the file is absent or too large, trimesh cannot read it, or it holds no finite triangles.
    """
    import trimesh  # Slow to import, and few scenes need it.

    if not path.is_file():
        raise InputError(f"file: {path} does not exist")
    if path.stat().st_size > _TUNING.max_mesh_bytes:
        raise InputError(f"file: {path} is larger than the limit of {_TUNING.max_mesh_bytes >> 20} MB")
    try:
        mesh = trimesh.load_mesh(path)
        vertices = floats(mesh.vertices)
        faces = np.array(mesh.faces)
    except Exception as error:  # Each of trimesh's readers fails in its own way.
        raise InputError(f"file: {path} cannot be read as a mesh: {error}") from None
    if len(faces) == 0 or not np.isfinite(vertices).all():
        raise InputError(f"file: {path} holds no triangles with finite corners")
    return vertices, faces
