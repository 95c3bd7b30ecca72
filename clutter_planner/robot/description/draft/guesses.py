"""Cautious guesses at what a URDF does not say: missing limits, the grip's effort, and where a gripper is bolted on."""

from dataclasses import dataclass

import numpy as np

from ....support.errors import InputError
from ..solids import transform
from ..urdf import Joint, Urdf
from .hand import FoundHand, link_points

_GRAVITY = 9.81
"""m/s²."""


@dataclass(frozen=True)
class _Tuning:
    """The guesses, each on the gentle side of what arms and grippers do."""

    turning_speed: float = 0.5
    """rad/s."""
    sliding_speed: float = 0.05
    """m/s."""
    turning_range: float = 2.0
    """rad to each side of zero."""
    sliding_range: float = 0.01
    """m to each side of zero."""
    effort_margin: float = 3.0
    """An arm joint's effort, in multiples of what it takes to hold the arm stretched out level."""
    samples: int = 100
    """In how many random configurations the arm is weighed."""
    min_effort: float = 10.0
    """N m or N. The least effort of an arm joint."""
    max_grip: float = 150.0
    """N on each pad. An effort that would give more is taken for a placeholder, since few grippers are run so hard."""
    grip: float = 60.0
    """N on each pad, for a gripper whose effort is missing or a placeholder."""


_TUNING = _Tuning()


def missing_limits(urdf: Urdf, arm: list[str], hand: list[str], payload: float) -> dict[str, dict[str, float]]:
    """Return a robot file's `limits` for all that the URDF lacks, apart from the hand's effort.

    An effort that cannot bear the arm's own weight is a placeholder, and counts as lacking.

    Args:
        urdf: The robot, with a mass for each moving body.
        arm: The arm's joints.
        hand: The hand's driven joints.
        payload: The heaviest object to lift, in kg.
    """
    limits = {}
    weights = _weight_efforts(urdf, arm)
    for name in (*arm, *hand):
        joint = urdf.joints[name]
        sliding = joint.kind == "prismatic"
        guess: dict[str, float] = {}
        if joint.lower >= joint.upper:
            reach = _TUNING.sliding_range if sliding else _TUNING.turning_range
            guess |= {"lower": -reach, "upper": reach}
        if joint.velocity <= 0:
            guess["velocity"] = _TUNING.sliding_speed if sliding else _TUNING.turning_speed
        if name in arm and joint.effort <= weights[name]:
            losses = joint.friction + joint.damping * guess.get("velocity", joint.velocity)
            effort = _TUNING.effort_margin * _holding_effort(urdf, joint, payload) + losses
            guess["effort"] = _rough(max(effort, _TUNING.min_effort))
        if guess:
            limits[name] = guess
    return limits


def _weight_efforts(urdf: Urdf, arm: list[str]) -> dict[str, float]:
    """Return the most effort (N m or N) that the robot's weight puts on each arm joint, in random configurations."""
    joints = [urdf.joints[name] for name in arm]
    carried = {joint: [name for name in urdf.links if joint in urdf.joints_above(name)] for joint in joints}
    rng = np.random.default_rng(0)
    most = dict.fromkeys(arm, 0.0)
    for _ in range(_TUNING.samples):
        frames = urdf.link_frames({each.name: each.lower + rng.random() * (each.upper - each.lower) for each in joints})
        for joint, names in carried.items():
            weights = _GRAVITY * np.array([urdf.links[name].mass for name in names])
            centres = np.array([(frames[name] @ urdf.links[name].inertial_origin)[:3, 3] for name in names])
            axis = frames[joint.child][:3, :3] @ joint.axis
            moment = np.cross(axis, weights @ (centres - frames[joint.child][:3, 3]))
            effort = weights.sum() * axis[2] if joint.kind == "prismatic" else moment[2]
            most[joint.name] = max(most[joint.name], abs(float(effort)))
    return most


def _holding_effort(urdf: Urdf, joint: Joint, payload: float) -> float:
    """Return the effort (N m or N) that would hold all beyond a joint, and the payload, stretched out level."""
    masses = []
    levers = []
    for name, link in urdf.links.items():
        path = urdf.joints_above(name)
        if joint in path:
            between = sum(np.linalg.norm(onward.origin[:3, 3]) for onward in path[path.index(joint) + 1 :])
            masses.append(link.mass)
            levers.append(between + np.linalg.norm(link.inertial_origin[:3, 3]))
    if joint.kind == "prismatic":
        return _GRAVITY * (sum(masses) + payload)
    return float(_GRAVITY * (np.dot(masses, levers) + payload * max(levers)))


def grip_effort(urdf: Urdf, hand: FoundHand) -> tuple[float | None, float]:
    """Return a `hand.effort` (N m or N), or None if the URDF's is believable, and the force (N) on each pad."""
    joints = [urdf.joints[name] for name in hand.joints]
    friction = max(joint.friction for joint in joints)
    force = (min(joint.effort for joint in joints) - friction) / hand.leverage
    if 0 < force <= _TUNING.max_grip:
        return None, force
    return _rough(_TUNING.grip * hand.leverage + friction), _TUNING.grip


def _rough(value: float) -> float:
    return float(f"{value:.2g}")


def find_flange(arm: Urdf) -> str:
    """Return the link of a bare arm that a gripper, whose z axis leads out of its palm, is bolted to.

    That is `tool0` by ROS-Industrial's convention, or else the outermost link whose z axis is that of the last joint.

    Raises:
        InputError: If the arm has no such link.
    """
    bodies = arm.rigid_bodies()
    last = max(bodies, key=lambda head: sum(joint.kind != "fixed" for joint in arm.joints_above(head)))
    for name in bodies[last]:
        if name.endswith("tool0"):
            return name

    moving = [joint for joint in arm.joints_above(last) if joint.kind != "fixed"]
    frames = arm.link_frames({})
    if moving:
        axis = frames[last][:3, :3] @ moving[-1].axis
        wrist = transform(frames[moving[-1].parent], link_points(arm, moving[-1].parent)).mean(axis=0)
        axis *= np.sign((frames[last][:3, 3] - wrist) @ axis) or 1.0
        facing_out = [name for name in bodies[last] if frames[name][:3, 2] @ axis > 0.99]
        if facing_out:
            return max(reversed(facing_out), key=lambda name: round(float(frames[name][:3, 3] @ axis), 6))
    raise InputError(f"found no flange to bolt the gripper to; name a link with --mount: {', '.join(bodies[last])}")
