"""The pushes of an in-hand regrasp, in the plane of its task."""

from dataclasses import dataclass

from ...support.arrays import Floats


@dataclass(frozen=True, eq=False)
class InHandPush:
    pusher: str
    path: Floats
    """Poses, the first of which is where the push before ended."""


@dataclass(frozen=True, eq=False)
class Regrasp:
    pushes: tuple[InHandPush, ...]
    margin: float
    """The share by which each pusher's friction and length could be less, with every step still sticking."""
    planning_time_s: float = 0.0
    compile_time_s: float = 0.0
    cache_time_s: float = 0.0
