"""An object of a scene: its shape, its mass, and what is believed of its pose."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely
from numpy.typing import ArrayLike

from ...support.errors import InputError
from ..checks import MAX_OBJECT_SIZE, check_mass, check_metres, check_name, check_pose, finite
from ..geometry.polygons import corners
from ..geometry.poses import Pose, as_pose, transform_points
from ..geometry.shapes import Shape
from .beliefs import CERTAIN, Belief
from .doubt import NO_DOUBT, Doubt

_CENTRE_SHARE = 0.1
"""The default standard deviation of a mesh's centre of mass, as a share of its radius. Real things are not uniform."""


@dataclass(frozen=True)
class SceneObject:
    """A rigid object that rests on a surface, or on other objects that do."""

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
    elevation: float = 0.0
    """The height of the object's lowest point above its surface, in m. It is 0 unless it rests on something else."""
    rests_on: Sequence[str] = ()
    """The names of the objects that it lies on, leans on or lies in. They move only once it has been lifted off."""
    doubt: Doubt = NO_DOUBT
    """What is only guessed of the object."""

    @property
    def is_raised(self) -> bool:
        """Whether anything but its surface bears the object, so that it may be lifted and never pushed."""
        return bool(self.rests_on) or self.elevation > 0

    @property
    def has_guesses(self) -> bool:
        """Whether the object's mass, part of its shape, or that it is one object, is only a guess."""
        doubt = self.doubt
        return doubt.mass_factor > 1 or doubt.single < 1 or doubt.depth_sigma > 0 or self.shape.is_guessed

    @property
    def centre_sigma(self) -> float:
        """The standard deviation of the centre of mass along each axis, in m. By default a prism's is exact."""
        if self.doubt.centre_sigma is not None:
            return self.doubt.centre_sigma
        return 0.0 if self.shape.is_prism else _CENTRE_SHARE * self.shape.bounding_radius

    @property
    def is_real(self) -> bool:
        """Whether the object is known to exist, unlike an occlusion hypothesis."""
        return self.presence == 1

    def __post_init__(self) -> None:
        check_name(self.name)
        check_mass(self.mass)
        object.__setattr__(self, "pose", as_pose(check_pose("pose", self.pose)))
        if finite("elevation", self.elevation, ()) < 0:
            raise InputError(f"elevation: must not be negative, not {self.elevation:g}")
        check_metres("elevation", self.elevation, MAX_OBJECT_SIZE)
        if isinstance(self.rests_on, str):
            raise InputError("rests_on: must be a list of names")
        object.__setattr__(self, "rests_on", tuple(self.rests_on))

    def footprint(self, pose: ArrayLike | None = None) -> shapely.Polygon:
        """Return the outline from above in the base frame, with the object at `pose` or by default at its own."""
        return shapely.Polygon(transform_points(self.pose if pose is None else pose, corners(self.shape.polygon)))
