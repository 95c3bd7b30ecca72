"""Forward kinematics and the Jacobian of a serial arm."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, floats
from ...support.jit import inner_kernel, kernel
from ..description.robot_file import Description


class Chain(NamedTuple):
    """Frame 0 is the base, frame i moves with joint i about or along its own z, and the last is the hand."""

    origins: Floats
    """(joints + 1, 3, 4): each frame in the one before, at zero."""
    sliding: Bools
    lower: Floats
    upper: Floats
    max_speeds: Floats
    max_accelerations: Floats


def chain_frames_at_zero(description: Description) -> list[Floats]:
    links = description.link_frames()
    frames = [np.eye(4)]
    for name in description.arm.joints:
        joint = description.urdf.joints[name]
        across = np.cross(np.eye(3)[(np.abs(joint.axis).argmax() + 2) % 3], joint.axis)
        across /= np.linalg.norm(across)
        align = np.eye(4)
        align[:3, :3] = np.stack([across, np.cross(joint.axis, across), joint.axis], axis=1)
        frames.append(links[joint.child] @ align)
    return [*frames, description.hand_frame(links)]


def make_chain(description: Description) -> Chain:
    frames = np.array(chain_frames_at_zero(description))
    joints = [description.urdf.joints[name] for name in description.arm.joints]
    return Chain(
        floats((np.linalg.inv(frames[:-1]) @ frames[1:])[:, :3]),
        np.array([joint.kind == "prismatic" for joint in joints]),
        floats([joint.lower for joint in joints]),
        floats([joint.upper for joint in joints]),
        floats([joint.velocity for joint in joints]),
        floats(description.arm.accelerations),
    )


@inner_kernel
def forward(chain: Chain, q: Floats, frames: Floats) -> None:
    """Fills `frames` (joints + 2, 3, 4)."""
    for row in range(3):
        for column in range(4):
            frames[0, row, column] = 1.0 if row == column else 0.0
    for i in range(len(q) + 1):
        cos = 1.0
        sin = 0.0
        slide = 0.0
        if i < len(q):
            if chain.sliding[i]:
                slide = q[i]
            else:
                cos = np.cos(q[i])
                sin = np.sin(q[i])
        origin = chain.origins[i]
        for row in range(3):
            a = frames[i, row, 0]
            b = frames[i, row, 1]
            c = frames[i, row, 2]
            x = a * origin[0, 0] + b * origin[1, 0] + c * origin[2, 0]
            y = a * origin[0, 1] + b * origin[1, 1] + c * origin[2, 1]
            z = a * origin[0, 2] + b * origin[1, 2] + c * origin[2, 2]
            offset = a * origin[0, 3] + b * origin[1, 3] + c * origin[2, 3] + slide * z
            frames[i + 1, row, 0] = cos * x + sin * y
            frames[i + 1, row, 1] = cos * y - sin * x
            frames[i + 1, row, 2] = z
            frames[i + 1, row, 3] = frames[i, row, 3] + offset


@inner_kernel
def fill_jacobian(chain: Chain, frames: Floats, jacobian: Floats) -> None:
    """The hand's linear then angular velocity in the base frame, for unit speed of each joint."""
    hand = frames[-1]
    for joint in range(len(chain.sliding)):
        frame = frames[joint + 1]
        for row in range(3):
            b = (row + 1) % 3
            c = (row + 2) % 3
            if chain.sliding[joint]:
                jacobian[row, joint] = frame[row, 2]
                jacobian[row + 3, joint] = 0.0
            else:
                swing = frame[b, 2] * (hand[c, 3] - frame[c, 3]) - frame[c, 2] * (hand[b, 3] - frame[b, 3])
                jacobian[row, joint] = swing
                jacobian[row + 3, joint] = frame[row, 2]


@kernel
def path_frames(chain: Chain, path: Floats) -> Floats:
    """Every frame at every configuration: (configurations, joints + 2, 3, 4)."""
    frames = np.empty((len(path), path.shape[1] + 2, 3, 4))
    for i in range(len(path)):
        forward(chain, path[i], frames[i])
    return frames


def hand_pose(chain: Chain, q: Floats) -> Floats:
    """3 x 4, in the base frame."""
    return path_frames(chain, floats(q)[None])[0, -1]
