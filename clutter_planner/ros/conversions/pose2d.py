"""The message type of a planar pose: that of geometry_msgs, or this package's own where that one has been removed."""

from typing import TYPE_CHECKING, Any, TypeAlias

from clutter_planner.msg import Grasp

if TYPE_CHECKING:
    Pose2D: TypeAlias = Any
else:
    # Whichever the build has put into the messages.
    Pose2D = type(Grasp().pose)
