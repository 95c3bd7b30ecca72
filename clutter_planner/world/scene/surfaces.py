"""The fixed parts of a scene: the surfaces that objects stand on, and obstacles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats, frozen
from ...support.errors import InputError
from ..checks import MAX_DISTANCE, MAX_YAW, MIN_SIZE, check_friction, check_metres, check_name, check_size, finite
from ..geometry.cover import Block, cover
from ..geometry.insets import polygon_insets
from ..geometry.meshes import TriangleMesh, circle_round, prism_mesh
from ..geometry.polygons import corners, simple_polygon
from ..geometry.poses import as_pose, transform_points
from ..geometry.spatial import level_pose, roll_pitch_yaw, spatial_pose

USUAL_FRICTION = 0.35
"""The friction coefficient between objects and a surface, where none is given."""
SURFACE_THICKNESS = 0.02
"""m. The thickness of a surface's slab, where none is given."""
OBSTACLE_KINDS = ("box", "cylinder", "mesh")
"""The values of `Obstacle.kind`."""
_MAX_SILHOUETTE_TRIANGLES = 5000
"""The outline of a finer mesh is taken from its blocks, since uniting its triangles would be slow."""


@dataclass(frozen=True)
class Obstacle:
    """A fixed solid that the robot must not touch: a box, a cylinder or a mesh, in any orientation."""

    name: str
    """The obstacle's name, which is unique among the scene's obstacles."""
    center: tuple[float, float, float]
    """The middle `(x, y, z)` of a box or a cylinder, or the origin of a mesh, in m in the base frame."""
    size: tuple[float, float, float]
    """The full lengths along its own x, y and z, in m. A cylinder's axis is its z. A mesh sets these itself."""
    rpy: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Its roll, pitch and yaw about the base frame's axes, in rad, as in URDF."""
    kind: str = "box"
    """`box`, `cylinder` or `mesh`."""
    mesh: TriangleMesh | None = None
    """The solid in its own frame, if the kind is `mesh`."""

    def __post_init__(self) -> None:
        check_name(self.name)
        if self.kind not in OBSTACLE_KINDS or (self.kind == "mesh") != (self.mesh is not None):
            raise InputError("kind: must be box or cylinder, or else mesh together with a mesh")
        if self.mesh is not None:
            object.__setattr__(self, "size", np.ptp(self.mesh.triangles, axis=(0, 1)).clip(MIN_SIZE))
        check_metres("center", finite("center", self.center, (3,)))
        check_size("size", self.size, (3,), MAX_DISTANCE)
        if np.abs(finite("rpy", self.rpy, (3,))).max() > MAX_YAW:
            raise InputError("rpy: looks like degrees; use radians")
        if self.kind == "cylinder" and self.size[0] != self.size[1]:
            raise InputError("size: a cylinder's first two must both be its diameter")
        for name in ("center", "size", "rpy"):
            object.__setattr__(self, name, as_pose(getattr(self, name)))

    @classmethod
    def cylinder(
        cls, name: str, center: ArrayLike, radius: float, height: float, rpy: ArrayLike = (0.0, 0.0, 0.0)
    ) -> "Obstacle":
        """Make a cylinder about its middle `center` (m), which is upright until it is turned by `rpy` (rad)."""
        check_size("radius", 2 * finite("radius", radius, ()), (), MAX_DISTANCE)
        check_size("height", height, (), MAX_DISTANCE)
        size = (2 * radius, 2 * radius, height)
        return cls(name, _triple("center", center), size, _triple("rpy", rpy), "cylinder")

    @classmethod
    def from_mesh(
        cls, name: str, mesh: TriangleMesh, center: ArrayLike = (0.0, 0.0, 0.0), rpy: ArrayLike = (0.0, 0.0, 0.0)
    ) -> "Obstacle":
        """Make an obstacle of a mesh, with the mesh's origin at `center` (m) and turned by `rpy` (rad)."""
        return cls(name, _triple("center", center), (0, 0, 0), _triple("rpy", rpy), "mesh", mesh)

    @property
    def is_aligned_box(self) -> bool:
        """Whether it is a box that is not turned, and so fills its `bounds`."""
        return self.kind == "box" and not any(self.rpy)

    @property
    def geometry(self) -> tuple[object, ...]:
        """All but the name, to tell whether two obstacles are the same solid."""
        return self.center, self.size, self.rpy, self.kind, self.mesh

    @property
    def pose(self) -> Floats:
        """The `(4, 4)` pose of its own frame in the base frame."""
        return spatial_pose(self.center, self.rpy)

    @cached_property
    def solid(self) -> TriangleMesh:
        """Its surface in the base frame. A cylinder's is that of a prism which just encloses it."""
        if self.mesh is not None:
            return self.mesh.placed(self.pose)
        x, y, z = np.divide(self.size, 2)
        outline = shapely.Polygon(circle_round(x)) if self.kind == "cylinder" else shapely.box(-x, -y, x, y)
        return prism_mesh(outline, -z, z).placed(self.pose)

    @cached_property
    def blocks(self) -> tuple["Fixture", ...]:
        """The upright convex prisms that cover it, which the planner avoids. An aligned box is its own."""
        return (self,) if self.is_aligned_box else cover(self.name, self.solid)

    @cached_property
    def bounds(self) -> Floats:
        """The lowest corner of its bounding box and then the highest, as a `(2, 3)` array in m in the base frame."""
        if self.is_aligned_box:
            return frozen(np.asarray(self.center) + np.outer([-0.5, 0.5], self.size))
        return frozen([self.solid.triangles.min(axis=(0, 1)), self.solid.triangles.max(axis=(0, 1))])

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """What it covers from above, or the convex hull of that if it is in parts, in m in the base frame."""
        if self.is_aligned_box:
            return shapely.box(*self.bounds[:, :2].ravel())
        parts = []
        if len(self.solid.faces) <= _MAX_SILHOUETTE_TRIANGLES:
            parts = [part for part in shapely.polygons(self.solid.triangles[..., :2]) if part.area > 1e-12]
        whole = shapely.union_all(parts or [block.polygon for block in self.blocks], grid_size=1e-9).simplify(1e-8)
        return whole if whole.geom_type == "Polygon" else whole.convex_hull

    def placed(self, frame: Floats) -> "Obstacle":
        """Return the obstacle in the base frame, given that it is stated in a frame with this `(4, 4)` pose."""
        pose = frame @ self.pose
        return replace(self, center=as_pose(pose[:3, 3]), rpy=as_pose(np.round(roll_pitch_yaw(pose), 12) + 0.0))


Fixture: TypeAlias = Obstacle | Block
"""An upright convex prism that the robot must not touch: an aligned box, or a block of any other solid."""


def _triple(field: str, values: ArrayLike) -> tuple[float, float, float]:
    return as_pose(finite(field, values, (3,)))


@dataclass(frozen=True)
class Surface:
    """A level polygon that objects stand on: a table top or a shelf. Without an `outline` it is a rectangle."""

    name: str
    """The surface's name, which is unique among the scene's surfaces."""
    center: tuple[float, float]
    """The middle `(x, y)` of the rectangle, in m in the base frame. An outline sets it to its bounding box's."""
    size: tuple[float, float]
    """The full lengths along x and y, in m. An outline sets them to its bounding box's."""
    height: float
    """The z of the top, in m in the base frame."""
    friction: float = USUAL_FRICTION
    """The friction coefficient between the surface and the objects on it, from 0.01 to 3."""
    outline: tuple[tuple[float, float], ...] | None = None
    """The corners `(x, y)` in m in the base frame, convex or not, in either winding; None for an aligned rectangle."""
    thickness: float = SURFACE_THICKNESS
    """How far the slab reaches down from the top, in m."""

    def __post_init__(self) -> None:
        check_name(self.name)
        if self.outline is not None:
            self._take_outline(self.outline)
        check_metres("center", finite("center", self.center, (2,)))
        check_size("size", self.size, (2,), MAX_DISTANCE)
        check_metres("height", finite("height", self.height, ()))
        check_friction(self.friction)
        check_size("thickness", self.thickness, ())

    def _take_outline(self, outline: ArrayLike) -> None:
        """Store an outline anticlockwise, with its bounding box. One that fills that box is not kept."""
        polygon = simple_polygon(outline)
        points = corners(polygon)
        check_metres("outline", points)
        check_size("outline", np.ptp(points, axis=0), (2,), MAX_DISTANCE)
        is_rectangle = polygon.envelope.area - polygon.area < 1e-9 * polygon.area
        object.__setattr__(self, "outline", None if is_rectangle else tuple(map(tuple, points.tolist())))
        object.__setattr__(self, "center", tuple(((points.min(axis=0) + points.max(axis=0)) / 2).tolist()))
        object.__setattr__(self, "size", tuple(np.ptp(points, axis=0).tolist()))

    @classmethod
    def from_outline(
        cls,
        name: str,
        outline: ArrayLike,
        height: float,
        friction: float = USUAL_FRICTION,
        thickness: float = SURFACE_THICKNESS,
    ) -> "Surface":
        """Make a surface from its `(corners, 2)` outline and the z of its top, in m in the base frame."""
        points = tuple((x, y) for x, y in finite("outline", outline, (-1, 2)).tolist())
        return cls(name, (0, 0), (0, 0), height, friction, points, thickness)

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The top, in m in the base frame."""
        return self.slab.polygon if self.outline is None else shapely.Polygon(self.outline)

    @cached_property
    def slab(self) -> Obstacle:
        """The surface as a solid, which reaches down from its top by its thickness."""
        middle = (*self.center, self.height - self.thickness / 2)
        if self.outline is None:
            return Obstacle(self.name, middle, (*self.size, self.thickness))
        about_middle = shapely.Polygon(np.subtract(self.outline, self.center))
        return Obstacle.from_mesh(self.name, prism_mesh(about_middle, -self.thickness / 2, self.thickness / 2), middle)

    def inset(self, points: ArrayLike) -> Floats:
        """Return how far (m) inside the nearest edge each point is; negative outside.

        Args:
            points: `(..., 2)` points in the base frame. Any further columns, such as a pose's yaw, are ignored.
        """
        flat = np.asarray(points)[..., :2]
        if self.outline is not None:
            return polygon_insets(floats(self.outline), floats(flat).reshape(-1, 2)).reshape(flat.shape[:-1])
        offset = np.abs(flat - self.center)
        return np.minimum(self.size[0] / 2 - offset[..., 0], self.size[1] / 2 - offset[..., 1])

    def placed(self, frame: Floats) -> "Surface":
        """Return the surface in the base frame, given that it is stated in a frame with this `(4, 4)` pose.

        Raises:
            InputError: If that frame is not level.
        """
        outline = transform_points(level_pose(frame), corners(self.polygon))
        height = float(frame[2] @ (*self.center, self.height, 1.0))
        return self.from_outline(self.name, outline, height, self.friction, self.thickness)
