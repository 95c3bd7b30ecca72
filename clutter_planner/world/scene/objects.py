"""An object of a scene: its shape, its mass, and what is believed of its pose."""

from dataclasses import dataclass

import shapely
from numpy.typing import ArrayLike

from ..checks import check_mass, check_name, check_pose
from ..geometry.polygons import corners
from ..geometry.poses import Pose, as_pose, transform_points
from ..geometry.shapes import Shape
from .beliefs import CERTAIN, Belief


@dataclass(frozen=True)
class SceneObject:
    """A rigid object that stands upright on a surface."""

    name: str
    """The name that goals and plans know the object by. It is unique among the scene's objects."""
    shape: Shape
    """The object's shape, in its own frame."""
    mass: float
    """The mass, in kg."""
    pose: Pose
    """The nominal pose `(x, y, yaw)` of the shape's origin, in m and rad in the base frame."""
    belief: Belief = CERTAIN
    """The distribution of the true pose. By default `pose` is exact."""
    graspable: bool = True
    """Whether the hand may grasp the object. False allows only pushing."""
    movable: bool = True
    """Whether the object may be moved. False means that it must not be disturbed."""
    indirectly_pushable: bool = True
    """Whether a push that is meant for another object may push this one along."""
    surface: str | None = None
    """The name of the surface that the object stands on. It is needed only where surfaces lie above one another."""
    standing: bool = True
    """False for an object that is yet to be placed. Its pose then means nothing, and `surface` is where it goes."""
    presence: float = 1.0
    """The probability that the object exists. It is under 1 only for an occlusion hypothesis in unseen space."""

    @property
    def is_real(self) -> bool:
        """Whether the object is known to exist, unlike an occlusion hypothesis."""
        return self.presence == 1

    def __post_init__(self) -> None:
        check_name(self.name)
        check_mass(self.mass)
        object.__setattr__(self, "pose", as_pose(check_pose("pose", self.pose)))

    def footprint(self, pose: ArrayLike | None = None) -> shapely.Polygon:
        """Return the outline from above in the base frame, with the object at `pose` or by default at its own."""
        return shapely.Polygon(transform_points(self.pose if pose is None else pose, corners(self.shape.polygon)))
