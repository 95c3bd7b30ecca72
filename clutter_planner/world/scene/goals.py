"""What a scene can ask for."""

from dataclasses import dataclass

from ...support.errors import InputError
from ..checks import check_mass, check_name, check_pose, check_size, finite
from ..geometry.poses import Pose, as_pose
from ..geometry.shapes import Shape
from .beliefs import CERTAIN, Belief

MAX_MARGIN = 0.5


@dataclass(frozen=True)
class Retrieve:
    """Take `target` out of the clutter and hold it, or stand it at `to`."""

    target: str
    to: Pose | None = None

    def __post_init__(self) -> None:
        if self.to is not None:
            object.__setattr__(self, "to", as_pose(check_pose("to", self.to)))


@dataclass(frozen=True)
class Grasp:
    """How an object sits in the hand."""

    pose: Pose
    """From above, about the grasp centre, with x out of the palm."""
    pitch: float = 0.0
    """How far the hand is tipped forward when the object is upright."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "pose", as_pose(check_pose("pose", self.pose)))
        finite("pitch", self.pitch, ())


@dataclass(frozen=True)
class Place:
    """Find room for a new object. With a robot it starts at `source`, or else in the hand."""

    name: str
    shape: Shape
    mass: float
    surface: str | None = None
    """Where it is to go. By default the first surface that it does not start on."""
    source: Pose | None = None
    belief: Belief = CERTAIN
    """About `source`."""
    grasp: Grasp | None = None
    """For one in the hand. By default it is against the palm of a level hand, narrow side between the fingers."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_mass(self.mass)
        if self.source is not None:
            object.__setattr__(self, "source", as_pose(check_pose("from", self.source)))
            if self.grasp is not None:
                raise InputError("grasp: cannot be given together with from")


@dataclass(frozen=True)
class Clear:
    """Push everything else at least `margin` away from `target`, which stays where it is."""

    target: str
    margin: float = 0.05

    def __post_init__(self) -> None:
        if not 0 < finite("margin", self.margin, ()) <= MAX_MARGIN:
            raise InputError(f"margin: must be over 0 and at most {MAX_MARGIN} m, not {self.margin:g}")


@dataclass(frozen=True)
class Stand:
    """Stand `target` anywhere on `surface`. It is what `Place` becomes once the new object is in the scene."""

    target: str
    surface: str
    grasp: Grasp | None = None


@dataclass(frozen=True)
class Find:
    """Move whatever is likeliest to hide `target`, which is not in the scene."""

    target: str
    height: float | None = None
    """The target's, if it is known."""

    def __post_init__(self) -> None:
        check_name(self.target)
        if self.height is not None:
            check_size("height", self.height, ())


Goal = Retrieve | Place | Clear | Stand | Find
