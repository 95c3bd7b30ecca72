"""The goals that a scene can ask a planner to reach."""

from dataclasses import dataclass

from ...support.errors import InputError
from ..checks import MAX_OBJECT_SIZE, check_mass, check_metres, check_name, check_pose, check_size, finite
from ..geometry.poses import Pose, as_pose
from ..geometry.shapes import Shape
from .beliefs import CERTAIN, Belief

MAX_MARGIN = 0.5
"""m. The widest margin that a `Clear` goal may ask for."""


@dataclass(frozen=True)
class Retrieve:
    """The goal of taking an object out of the clutter, and holding it or standing it somewhere else."""

    target: str
    """The name of the object."""
    to: Pose | None = None
    """The pose `(x, y, yaw)` to stand it at, in m and rad in the base frame. With None it stays in the hand."""

    def __post_init__(self) -> None:
        if self.to is not None:
            object.__setattr__(self, "to", as_pose(check_pose("to", self.to)))


@dataclass(frozen=True)
class Grasp:
    """The way that an object sits in the hand."""

    pose: Pose
    """The object's pose `(x, y, yaw)` from above, in m and rad, about the grasp centre with x out of the palm."""
    pitch: float = 0.0
    """How far the hand is tipped forward when the object is upright, in rad. 0 is a level hand."""
    height: float | None = None
    """The grasp centre's height above the object's lowest point, in m. None is the usual one for that pitch."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "pose", as_pose(check_pose("pose", self.pose)))
        finite("pitch", self.pitch, ())
        if self.height is not None:
            check_metres("height", finite("height", self.height, ()), MAX_OBJECT_SIZE)


@dataclass(frozen=True)
class Place:
    """The goal of finding or making room for a new object on a surface.

    With a robot, the object starts at `source`, or else in the hand.
    """

    name: str
    """The new object's name, which no object of the scene may have."""
    shape: Shape
    """The new object's shape."""
    mass: float
    """The new object's mass, in kg."""
    surface: str | None = None
    """The name of the surface that it is to go on. By default, the first that it does not start on, if any."""
    source: Pose | None = None
    """The pose `(x, y, yaw)` that it starts at, in m and rad in the base frame. A scene file calls this `from`."""
    belief: Belief = CERTAIN
    """The uncertainty of `source`."""
    grasp: Grasp | None = None
    """How the object is held, if it starts in the hand; this cannot be given together with `source`.

    By default it is against the palm of a level hand, with its narrow side between the fingers.
    """

    def __post_init__(self) -> None:
        check_name(self.name)
        check_mass(self.mass)
        if self.source is not None:
            object.__setattr__(self, "source", as_pose(check_pose("from", self.source)))
            if self.grasp is not None:
                raise InputError("grasp: cannot be given together with from")


@dataclass(frozen=True)
class Clear:
    """The goal of pushing everything else away from an object, which stays where it is."""

    target: str
    """The name of the object."""
    margin: float = 0.05
    """The least gap to leave between the target and each other object, in m. It is at most 0.5."""

    def __post_init__(self) -> None:
        if not 0 < finite("margin", self.margin, ()) <= MAX_MARGIN:
            raise InputError(f"margin: must be over 0 and at most {MAX_MARGIN} m, not {self.margin:g}")


@dataclass(frozen=True)
class Stand:
    """The goal of standing an object anywhere on a surface. `Place` becomes this once its object is in the scene."""

    target: str
    """The name of the object."""
    surface: str
    """The name of the surface."""
    grasp: Grasp | None = None
    """How the object is held, if it starts in the hand, as for `Place.grasp`."""


@dataclass(frozen=True)
class Find:
    """The goal of moving whatever is likeliest to hide an object that is not in the scene."""

    target: str
    """The name of the hidden object."""
    height: float | None = None
    """The hidden object's height in m, if it is known."""

    def __post_init__(self) -> None:
        check_name(self.target)
        if self.height is not None:
            check_size("height", self.height, ())


Goal = Retrieve | Place | Clear | Stand | Find
"""Any of the goals that a scene can have."""
