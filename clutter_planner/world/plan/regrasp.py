"""The pushes of an in-hand regrasp, in the plane of its task."""

from dataclasses import dataclass

from ...support.arrays import Floats


@dataclass(frozen=True, eq=False)
class InHandPush:
    """One push of the held object against a fixed feature, which slides the object within the grip."""

    pusher: str
    """The name of the task's feature that pushes."""
    path: Floats
    """`(poses, 3)` poses `[x, z, angle]` of the object about the pads' centre, in m and rad.

    The first is where the push before ended, or the task's start.
    """


@dataclass(frozen=True, eq=False)
class Regrasp:
    """A plan for an in-hand regrasp: the pushes that take the object from the task's start to its goal."""

    pushes: tuple[InHandPush, ...]
    """The pushes in order. There are none if the object starts at its goal."""
    margin: float
    """The share by which each pusher's friction and length could be less, with every step still sticking."""
    planning_time_s: float = 0.0
    """The wall time spent on planning, without the two one-off costs below, in s."""
    compile_time_s: float = 0.0
    """The wall time spent on compiling or loading kernels, in s."""
    cache_time_s: float = 0.0
    """The wall time spent on filling disk caches, in s."""
