"""What every object's shape offers, and the upright prisms. Each has its lowest point on z = 0 of its own frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import shapely

from ...support.arrays import Floats, frozen
from ...support.released import keeps_released_names
from ..checks import MAX_OBJECT_SIZE, check_metres, check_size, finite
from .layers import Piece, cover_in_layers
from .meshes import TriangleMesh, prism_mesh
from .polygons import coarsen, convex_pieces, corners, simple_polygon
from .surface_samples import SurfaceSamples, sample_surface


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


_TUNING = _Tuning()


@keeps_released_names
class Shape:
    """The base class of shapes, with what planning needs of one: its outlines, its surface and its base.

    The defaults are those of a uniform, upright prism, so a subclass needs only a `polygon` and a `height`.
    """

    height: float
    """The height of the shape's top above the surface that it stands on, in m."""

    is_prism: ClassVar[bool] = True
    """Whether the outline is the same at every height."""

    @property
    def polygon(self) -> shapely.Polygon:
        """The outline from above, in m in the shape's frame."""
        raise NotImplementedError

    def outline_between(self, low: float, high: float) -> shapely.Geometry:
        """Return the outline from above of the part between two heights (m), in the shape's frame.

        It may be empty or in several parts, and has a hole where the shape is hollow and open at the top.
        """
        return self.polygon if low < self.height and high > 0 else shapely.Polygon()

    @cached_property
    def mesh(self) -> TriangleMesh:
        """The surface as triangles that face outwards, in m in the shape's frame."""
        return prism_mesh(self.polygon, 0.0, self.height)

    @cached_property
    def samples(self) -> SurfaceSamples:
        """Points spread evenly over the surface, with their normals, in the shape's frame."""
        return sample_surface(self.mesh)

    @property
    def rolls(self) -> bool:
        """Whether the shape can roll away as it lies, as a ball or a can on its side does."""
        return False

    @property
    def centre_height(self) -> float:
        """The height of the centre of mass above the shape's lowest point, in m."""
        return self.height / 2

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
        """The centre of mass `[x, y]`, in m in the shape's frame, taking the density to be uniform."""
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
    def layers(self) -> list[Piece]:
        """Upright convex prisms that hold the shape, and leave its hollows and undercuts free."""
        if self.is_prism:
            return [Piece(piece, 0.0, self.height) for piece in self.pieces]
        return cover_in_layers(self.outline_between, self.height, self.centre)

    @property
    def is_guessed(self) -> bool:
        """Whether any of the surface is only a guess, as `samples.doubts` tells."""
        return False

    @cached_property
    def bounding_radius(self) -> float:
        """The distance from the centre of mass to the farthest point of the outline, in m."""
        return float(np.linalg.norm(corners(self.polygon) - self.centre, axis=1).max())

    @cached_property
    def tipping_distance(self) -> float:
        """The level distance from the centre of mass to the nearest edge that the shape can tip over, in m."""
        support = self.base.convex_hull
        centre = shapely.Point(self.centre)
        return float(support.exterior.distance(centre)) if support.contains(centre) else 0.0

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
