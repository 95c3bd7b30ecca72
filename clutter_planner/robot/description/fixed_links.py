"""The links of a robot that never move, whose frames can be used without TF."""

from ...support.arrays import Floats
from .urdf import Urdf


def fixed_link_poses(urdf: Urdf) -> dict[str, Floats]:
    """Return the `(4, 4)` pose in the root's frame of the root, and of each link that only fixed joints lead to."""
    frames = urdf.link_frames({})
    fixed = {urdf.root}
    for joint in urdf.joints.values():
        if joint.kind == "fixed" and joint.parent in fixed:
            fixed.add(joint.child)
    return {name: pose for name, pose in frames.items() if name in fixed}
