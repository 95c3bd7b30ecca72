"""Writes a robot into a MuJoCo model, with a position servo on each driven joint."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from ...robot.description.urdf import Joint, Link, Urdf
from ...robot.model import Robot
from ...support.arrays import Floats
from ..xml import add, spell
from .mjcf_base import ROBOT_MASKS, SERVO_LAG, TIMESTEP, add_inertia, mjcf_pose


@dataclass(frozen=True)
class _Tuning:
    """The servos' gains, which a URDF does not give. They are scaled to each joint's effort limit."""

    arm_saturation_error: float = 0.006
    """The position error (rad) at which an arm joint's servo gives its full effort."""
    hand_saturation_error: float = 0.03
    """The position error (rad) at which any other joint's servo gives its full effort."""
    metres_per_radian: float = 0.1
    """Converts those errors for a sliding joint."""
    min_gain_effort: float = 1.0
    """The least effort (N m or N) that a stiffness is scaled to, so that a joint with no stated effort has one."""
    min_effort_limit: float = 1e-3
    """The least effort limit (N m or N), so that a servo's range of effort is never empty."""
    arm_damping: float = 4
    """Twice the damping ratio of an arm joint's servo on its armature alone. This sets the armature."""
    hand_damping: float = 1.5
    """Twice that damping ratio for any other joint."""


_TUNING = _Tuning()
_MJCF_SIZE_FACTORS = {"box": 0.5, "cylinder": (1, 0.5), "sphere": 1}
"""MJCF takes half-lengths where URDF gives whole ones. Both give a radius."""
_SHORTEST_SOLREF = (2 * TIMESTEP, 1)
"""A critically damped constraint with the shortest time constant (s) that MuJoCo keeps stable."""
_CARRYING_SOLREF = (2.5 * TIMESTEP, 1)
"""That of the links' contacts after `firm_up_links`, which leaves a little room above the shortest."""


def add_robot(
    root: Element, world: Element, assets: Element, robot: Robot, friction: float, base: str | None = None
) -> dict[str, Element]:
    """Add a robot's links, joints and servos to a model, with its base at the origin.

    Args:
        root: The model's root element.
        world: The model's `worldbody`.
        assets: The model's `asset` element.
        robot: The robot.
        friction: The coefficient of friction between any link and what it touches.
        base: The link to take for the base, leaving out all that it does not carry; by default the URDF's root.

    Returns:
        Each link's `body` element, by the link's name.
    """
    description = robot.description
    urdf = description.urdf
    base = base or urdf.root
    bodies = {base: add(world, "body", name=f"link:{base}")}
    _add_link(bodies[base], assets, urdf.links[base], friction)

    actuators = add(root, "actuator")
    couplings = add(root, "equality")
    contacts = add(root, "contact")
    for joint in urdf.joints.values():
        if joint.parent not in bodies:
            continue
        # The controller cancels the robot's own weight, within the joints' effort limits.
        body = add(bodies[joint.parent], "body", name=f"link:{joint.child}", gravcomp=1, **mjcf_pose(joint.origin))
        bodies[joint.child] = body
        _add_link(body, assets, urdf.links[joint.child], friction)
        if joint.kind != "fixed":
            _add_joint(body, actuators, couplings, urdf, joint, in_arm=joint.name in description.arm.joints)

    for first, second in robot.collision_models.link_pairs(can_hit=False):
        if first in bodies and second in bodies:
            add(contacts, "exclude", body1=f"link:{first}", body2=f"link:{second}")
    return bodies


def firm_up_links(root: Element) -> None:
    """Shorten the time constant of the links' contacts, for a robot that carries an object all through a plan.

    While a hand turns, MuJoCo lets what it grips creep in proportion to that time, however hard it squeezes. With the
    usual one, a can sinks up to 15 mm in two long transits, and is then pressed into the table.
    """
    for body in root.iterfind("worldbody//body"):
        for geom in body.findall("geom") if body.get("name", "").startswith("link:") else ():
            geom.set("solref", spell(_CARRYING_SOLREF))


def add_start(
    root: Element, robot: Robot, start: Floats, poses: list[dict[str, Floats]], closure: float, holding: bool
) -> None:
    """Add the keyframe from which a simulation starts, to a model whose objects come before its robot.

    Args:
        root: The model's root element.
        robot: The robot in the model.
        start: The arm's configuration `(joints,)` (rad or m), which is clipped to the joint limits.
        poses: Each object's `pos` and `quat`, in the model's order.
        closure: Where the fingers are, from 0 (open) to 1 (closed).
        holding: Whether the fingers are commanded to close fully, and so squeeze what is between them.
    """
    description = robot.description
    urdf = description.urdf
    arm = dict(zip(description.arm.joints, start.clip(robot.chain.lower, robot.chain.upper), strict=True))

    def configuration(hand_closure: float) -> dict[str, float]:
        return arm | dict(zip(description.hand.joints, description.hand_positions(hand_closure), strict=True))

    # MuJoCo numbers joints and actuators in the order of the file.
    actual = configuration(closure)
    joints = [urdf.joints[element.attrib["name"]] for element in root.iterfind("worldbody//joint")]
    positions = [urdf.position(joint, actual) for joint in joints]
    objects = [np.concatenate(list(pose.values())) for pose in poses]

    commanded = configuration(1.0 if holding else closure)
    controls = [commanded.get(element.attrib["name"], 0.0) for element in root.iterfind("actuator/position")]
    add(add(root, "keyframe"), "key", name="start", qpos=np.concatenate([*objects, positions]), ctrl=controls)


def _add_link(body: Element, assets: Element, link: Link, friction: float) -> None:
    """Give a link's body its inertia and its collision geometry."""
    if link.mass > 0:
        rotation = link.inertial_origin[:3, :3]
        add_inertia(body, link.mass, link.inertial_origin[:3, 3], rotation @ link.inertia @ rotation.T)
    for number, solid in enumerate(link.solids):
        common = {
            "type": solid.kind,
            "friction": friction,
            "priority": 2,  # Above a surface's and an object's, so that the link sets the friction.
            "rgba": solid.colour,
            **ROBOT_MASKS,
            **mjcf_pose(solid.origin),
        }
        if solid.kind == "mesh":
            mesh_name = f"link:{link.name}:{number}"
            add(assets, "mesh", name=mesh_name, vertex=solid.size)
            add(body, "geom", mesh=mesh_name, **common)
        else:
            add(body, "geom", size=solid.size * _MJCF_SIZE_FACTORS[solid.kind], **common)


def _add_joint(body: Element, actuators: Element, couplings: Element, urdf: Urdf, joint: Joint, in_arm: bool) -> None:
    """Add a moving joint, with a servo, or with a coupling to its leader if it is a mimic joint."""
    sliding = joint.kind == "prismatic"
    saturation_error = _TUNING.arm_saturation_error if in_arm else _TUNING.hand_saturation_error
    if sliding:
        saturation_error *= _TUNING.metres_per_radian
    stiffness = max(urdf.borne_effort(joint), _TUNING.min_gain_effort) / saturation_error
    servo_damping = _TUNING.arm_damping if in_arm else _TUNING.hand_damping
    element = add(
        body,
        "joint",
        name=joint.name,
        type="slide" if sliding else "hinge",
        axis=joint.axis,
        damping=joint.damping,
        frictionloss=joint.friction,
        # URDF has no word for the inertia of a geared motor, without which a saturated servo chatters.
        armature=stiffness * (SERVO_LAG / servo_damping) ** 2,
        solreffriction=_SHORTEST_SOLREF,
        solimpfriction=(0.999, 0.9999, 0.001),
    )
    if not joint.continuous:
        element.set("range", spell(urdf.travel(joint)))

    if joint.mimic:
        leader, multiplier, offset = joint.mimic
        add(
            couplings,
            "joint",
            joint1=joint.name,
            joint2=leader,
            polycoef=(offset, multiplier, 0, 0, 0),
            solref=_SHORTEST_SOLREF,
            solimp=(0.99, 0.999, 0.001),
        )
    else:
        effort = max(joint.effort, _TUNING.min_effort_limit)
        element.attrib |= {"actuatorgravcomp": "true", "actuatorfrcrange": f"{-effort} {effort}"}
        add(actuators, "position", name=joint.name, joint=joint.name, kp=stiffness, kv=stiffness * SERVO_LAG)
