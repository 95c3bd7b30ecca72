"""A shape that was fitted to an object, where it stands."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inner_kernel
from ...world.geometry.mesh_shapes import Solid
from ...world.geometry.polygons import corners
from ...world.geometry.poses import Pose, as_pose, invert, transform_points
from ...world.geometry.shapes import Box, Cylinder, Prism, Shape
from ...world.scene.overlaps import Placed
from ..cloud.neighbours import nearest
from ..cloud.points import Voxels
from ..visibility.free_space import DepthImage
from .parts import Part, solid_of

LEAST_SIGMAS = (0.0012, 0.0012, 0.012)
"""No pose is surer than these standard deviations of x, y (m) and yaw (rad), which is what voxels resolve."""
_HIGH = 1e6
"""m. It stands for no height, since a kernel cannot take infinity."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A shape at a pose, in m in the base frame."""

    shape: Shape
    pose: Pose
    bottom: float
    """The height of the shape's lowest point."""
    covariance: Floats
    """`(3, 3)`, of the pose."""
    is_known: bool = False
    """Whether the shape is from the catalogue."""
    is_hollow: bool = False
    """Whether it is a vessel whose inside was seen."""
    depth_sigma: float = 0.0
    """The standard deviation of a primitive's far side."""

    @cached_property
    def footprint(self) -> shapely.Polygon:
        """The outline from above."""
        return shapely.Polygon(transform_points(self.pose, corners(self.shape.polygon)))

    @cached_property
    def centre(self) -> Floats:
        """The centre of mass `[x, y]`."""
        return transform_points(self.pose, self.shape.centre)

    @cached_property
    def sizes(self) -> Floats:
        """The shape's greatest and least width from above, and its height."""
        outline = corners(self.shape.polygon)
        return floats([np.linalg.norm(outline[:, None] - outline, axis=2).max(), self.shape.width, self.shape.height])

    @property
    def top(self) -> float:
        """The height of the shape's highest point."""
        return self.bottom + self.shape.height

    @property
    def placed(self) -> Placed:
        """The shape where it stands, as a scene tests it for overlaps."""
        return Placed(self.shape, self.pose, self.bottom)

    @property
    def is_plain(self) -> bool:
        """Whether it is a known shape, a cylinder or a box."""
        return self.is_known or isinstance(self.shape, Box | Cylinder)

    @property
    def part(self) -> Part:
        """The mesh in the base frame."""
        mesh = self.shape.mesh
        doubts = getattr(self.shape, "doubts", None)
        return Part(self.to_base(mesh.vertices), mesh.faces, np.zeros(len(mesh.vertices)) if doubts is None else doubts)

    def to_base(self, points: Floats) -> Floats:
        """Return `(points, 3)` of the shape's frame in the base frame."""
        return np.column_stack([transform_points(self.pose, points), points[:, 2] + self.bottom])

    def to_own(self, points: Floats) -> Floats:
        """Return `(points, 3)` of the base frame in the shape's frame."""
        return np.column_stack([transform_points(invert(self.pose), points), points[:, 2] - self.bottom])

    def heights_at(self, points: Floats) -> Floats:
        """Return `(2, points)` heights of the underside and the top at points in the plane: inf and -inf beside it."""
        heights = np.repeat([[np.inf], [-np.inf]], len(points), axis=1)
        over = np.flatnonzero(shapely.contains_xy(self.footprint, points[:, 0], points[:, 1]))
        if self.shape.is_prism:
            heights[:, over] = [[self.bottom], [self.top]]
        elif len(over):
            spans = np.full((2, len(over)), [[_HIGH], [-_HIGH]])
            _plumb(
                floats(self.shape.mesh.triangles), floats(transform_points(invert(self.pose), points[over]).T), spans
            )
            is_hit = spans[0] <= spans[1]
            heights[:, over[is_hit]] = self.bottom + spans[:, is_hit]
        return heights

    def is_outside(self, points: Floats, margin: float) -> Bools:
        """Return which of `(points, 3)` are farther than `margin` (m) outside the shape."""
        is_level = (points[:, 2] > self.bottom - margin) & (points[:, 2] < self.top + margin)
        rows = np.flatnonzero(is_level & shapely.contains_xy(self.footprint.buffer(margin), *points[:, :2].T))
        outside = np.ones(len(points), bool)
        outside[rows] = False
        if len(rows) and not self.shape.is_prism:
            lowest, highest = self.heights_at(points[rows])
            rows = rows[(points[rows, 2] < lowest) | (points[rows, 2] > highest)]
            outside[rows] = np.isinf(nearest(self.shape.samples.points, self.to_own(points[rows]), 1, margin)[0][:, 0])
        return outside

    def in_frame(self, pose: Pose) -> "Fit":
        """Return the same body with its frame at `pose`, or as near to it as a box or a cylinder allows."""
        shape = self.shape
        if self.is_known or isinstance(shape, Cylinder):
            return self
        if isinstance(shape, Box):
            turns = round((pose[2] - self.pose[2]) / (np.pi / 2))
            length, width, height = shape.size
            turned = Box((width, length, height)) if turns % 2 else shape
            return replace(self, shape=turned, pose=(*self.pose[:2], self.pose[2] + turns * np.pi / 2))
        if isinstance(shape, Solid):
            return replace(self, shape=solid_of([self.part], pose), pose=pose)
        return replace(self, shape=prism_of(self.footprint, shape.height, pose), pose=pose)


@dataclass(frozen=True, eq=False)
class Sighting:
    """An object as one look shows it."""

    fit: Fit
    voxels: Ints
    """Its rows in that look's voxels. There are none if it is only remembered."""
    measured: Voxels
    """All that has been seen of it, in the base frame."""
    surface_height: float
    """The height (m) of the surface under it."""
    single: float = 1.0
    """The chance that it is exactly one whole object."""
    given: bool = False
    """Whether a user's mask says which points are its own."""
    images: tuple[DepthImage, ...] = ()
    """What the looks at it saw round it. What was empty then is no part of it, wherever it has gone since."""
    smear: Ints = field(default_factory=lambda: np.zeros(0, int))
    """Those of `voxels` that are outside its shape and are taken for noise."""
    may_be: tuple[str, ...] = ()
    """The names that it may have had before it got mixed up with its look-alikes."""

    @cached_property
    def colour(self) -> Floats:
        """Its mean colour in CIELAB, or NaN if the camera gave none."""
        colours = self.measured.colours[np.isfinite(self.measured.colours[:, 0])]
        return colours.mean(axis=0) if len(colours) else np.full(3, np.nan)


@lru_cache(maxsize=128)
def sample_tree(shape: Shape) -> cKDTree:
    """Return a search tree of the points on a shape's surface, in its own frame."""
    return cKDTree(shape.samples.points, balanced_tree=False, compact_nodes=False)


def prism_of(outline: shapely.Polygon, height: float, pose: Pose) -> Prism:
    """Return the prism with this outline in the base frame, whose own frame is at `pose`."""
    return Prism(tuple(map(tuple, transform_points(invert(pose), corners(outline)).round(5).tolist())), height)


def pose_at(place: Floats, yaw: float) -> Pose:
    """Return the pose at `[x, y]` with this yaw."""
    return as_pose([*place[:2], yaw])


@inner_kernel
def _plumb(triangles: Floats, places: Floats, spans: Floats) -> None:
    """Widen the least and greatest heights `(2, places)` to those of the triangles over each of `(2, places)`."""
    for triangle in triangles:
        x = triangle[0, 0]
        y = triangle[0, 1]
        z = triangle[0, 2]
        ux = triangle[1, 0] - x
        uy = triangle[1, 1] - y
        uz = triangle[1, 2] - z
        vx = triangle[2, 0] - x
        vy = triangle[2, 1] - y
        vz = triangle[2, 2] - z
        area = ux * vy - uy * vx
        if abs(area) < 1e-12:
            continue
        for i in range(places.shape[1]):
            a = ((places[0, i] - x) * vy - (places[1, i] - y) * vx) / area
            b = ((places[1, i] - y) * ux - (places[0, i] - x) * uy) / area
            is_hit = (a > -1e-9) & (b > -1e-9) & (a + b < 1 + 1e-9)
            height = z + a * uz + b * vz
            spans[0, i] = min(spans[0, i], height if is_hit else _HIGH)
            spans[1, i] = max(spans[1, i], height if is_hit else -_HIGH)
