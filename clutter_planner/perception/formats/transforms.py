"""The edges of a TF tree, read from the fields of TransformStamped messages, and walks along them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...support.arrays import Floats
from ..cloud.points import pose_matrix
from .messages import frame_id_of, stamp_of


class Edge(NamedTuple):
    """A frame's `(4, 4)` pose in its parent."""

    parent: str
    pose: Floats


def edge_of(stamped: Any) -> Edge:
    """Return a TransformStamped as an edge, or raise InputError if it is not a pose."""
    position = stamped.transform.translation
    rotation = stamped.transform.rotation
    numbers = [position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w]
    return Edge(frame_id_of(stamped), pose_matrix(numbers, f"TF's pose of '{stamped.child_frame_id}'"))


def edge_between(earlier: Any, later: Any, stamp: float) -> Edge:
    """Interpolate two samples of one frame at a time (s), along the straight line and the shortest turn."""
    first = edge_of(earlier)
    second = edge_of(later)
    if first.parent != second.parent:
        return first
    share = (stamp - stamp_of(earlier)) / (stamp_of(later) - stamp_of(earlier))
    turn = Rotation.from_matrix(first.pose[:3, :3].T @ second.pose[:3, :3]).as_rotvec()
    pose = np.eye(4)
    pose[:3, :3] = first.pose[:3, :3] @ Rotation.from_rotvec(share * turn).as_matrix()
    pose[:3, 3] = (1 - share) * first.pose[:3, 3] + share * second.pose[:3, 3]
    return Edge(first.parent, pose)


def ancestors(frame: str, edges: Callable[[str], Edge | None]) -> Iterator[tuple[str, Floats]]:
    """Yield a frame and each one above it, with the first one's pose in it. A loop in the tree ends the walk."""
    pose = np.eye(4)
    visited = set()
    while frame not in visited:
        yield frame, pose
        visited.add(frame)
        if edge := edges(frame):
            frame = edge.parent
            pose = edge.pose @ pose
