"""An object of a scene: its shape, its mass, and what is believed of its pose."""

from dataclasses import dataclass

import shapely
from numpy.typing import ArrayLike

from ..checks import check_mass, check_name, check_pose
from ..geometry.polygons import corners
from ..geometry.poses import Pose, as_pose, transform_points
from ..geometry.shapes import Shape
from .beliefs import CERTAIN, Belief
from .goals import Place as Place
from .goals import Retrieve as Retrieve


@dataclass(frozen=True)
class SceneObject:
    name: str
    shape: Shape
    mass: float
    pose: Pose
    belief: Belief = CERTAIN
    graspable: bool = True
    movable: bool = True
    indirectly_pushable: bool = True
    surface: str | None = None
    """Needed only where surfaces lie above one another."""
    standing: bool = True
    """False for an object that is yet to be placed. Its pose then means nothing, and `surface` is where it goes."""
    presence: float = 1.0
    """The chance that it exists. It is less only for what the planner imagines in unseen space."""

    @property
    def is_real(self) -> bool:
        return self.presence == 1

    def __post_init__(self) -> None:
        check_name(self.name)
        check_mass(self.mass)
        object.__setattr__(self, "pose", as_pose(check_pose("pose", self.pose)))

    def footprint(self, pose: ArrayLike | None = None) -> shapely.Polygon:
        return shapely.Polygon(transform_points(self.pose if pose is None else pose, corners(self.shape.polygon)))
