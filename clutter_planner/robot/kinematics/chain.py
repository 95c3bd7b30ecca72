"""Forward kinematics and the Jacobian of a serial arm."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, floats
from ...support.jit import inner_kernel, kernel
from ..description.robot_file import Description

TURN = 2 * np.pi
"""rad. One whole turn of a joint."""
UNLIMITED = 1e5
"""rad. Stands for the limits of a continuous joint, since kernels use fast maths and must not meet infinity."""


class Chain(NamedTuple):
    """The kinematics and limits of a serial arm, as arrays that kernels can read.

    Frame 0 is the base. Frame i moves with the ith joint, counted from 1, about or along its own z. The last is the
    hand frame: at the grasp centre, with x out of the palm and y across the fingers.
    """

    origins: Floats
    """`(joints + 1, 3, 4)`: the pose of each frame in the one before, with its joint at zero."""
    sliding: Bools
    """`(joints,)`: whether each joint is prismatic. Such a joint has m in place of rad, here and in configurations."""
    lower: Floats
    """`(joints,)`: the lower position limits, in rad; `-UNLIMITED` for a continuous joint."""
    upper: Floats
    """`(joints,)`: the upper position limits, in rad; `UNLIMITED` for a continuous joint."""
    max_speeds: Floats
    """`(joints,)`: the speed limits, in rad/s."""
    max_accelerations: Floats
    """`(joints,)`: the acceleration limits, in rad/s²."""


def chain_frames_at_zero(description: Description) -> list[Floats]:
    """Return the `(4, 4)` pose of each of the chain's frames in the base frame, with every arm joint at zero."""
    links = description.link_frames()
    frames = [np.eye(4)]
    for name in description.arm.joints:
        joint = description.urdf.joints[name]
        # Turn the child link's frame so that z is the joint's axis. Any x at right angles to that will do.
        other_axis = np.eye(3)[(np.abs(joint.axis).argmax() + 2) % 3]
        across = np.cross(other_axis, joint.axis)
        across /= np.linalg.norm(across)
        align = np.eye(4)
        align[:3, :3] = np.stack([across, np.cross(joint.axis, across), joint.axis], axis=1)
        frames.append(links[joint.child] @ align)
    return [*frames, description.hand_frame(links)]


def make_chain(description: Description) -> Chain:
    """Return the chain of a robot's arm, from its base to its hand frame."""
    frames = np.array(chain_frames_at_zero(description))
    joints = [description.urdf.joints[name] for name in description.arm.joints]
    return Chain(
        origins=floats((np.linalg.inv(frames[:-1]) @ frames[1:])[:, :3]),
        sliding=np.array([joint.kind == "prismatic" for joint in joints]),
        lower=floats([-UNLIMITED if joint.continuous else joint.lower for joint in joints]),
        upper=floats([UNLIMITED if joint.continuous else joint.upper for joint in joints]),
        max_speeds=floats([joint.velocity for joint in joints]),
        max_accelerations=floats(description.arm.accelerations),
    )


@inner_kernel
def forward(chain: Chain, q: Floats, frames: Floats) -> None:
    """Fill `frames`, `(joints + 2, 3, 4)`, with the pose of each frame in the base frame at configuration `q`."""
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

        # The next frame is this one, times the fixed origin, times the joint's motion about or along z.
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
    """Fill in the geometric Jacobian of the hand frame.

    Args:
        chain: The arm's kinematics.
        frames: The frames at the configuration, as `forward` leaves them.
        jacobian: `(6, joints)`. Receives the hand's linear, then angular, velocity in the base frame for unit speed
            of each joint.
    """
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
                linear = frame[b, 2] * (hand[c, 3] - frame[c, 3]) - frame[c, 2] * (hand[b, 3] - frame[b, 3])
                jacobian[row, joint] = linear
                jacobian[row + 3, joint] = frame[row, 2]


@kernel
def path_frames(chain: Chain, path: Floats) -> Floats:
    """Return every frame's pose in the base frame, `(waypoints, joints + 2, 3, 4)`, along `(waypoints, joints)`."""
    frames = np.empty((len(path), path.shape[1] + 2, 3, 4))
    for i in range(len(path)):
        forward(chain, path[i], frames[i])
    return frames


def hand_pose(chain: Chain, q: Floats) -> Floats:
    """Return the `(3, 4)` pose of the hand frame in the base frame, at configuration `q`."""
    return path_frames(chain, floats(q)[None])[0, -1]
