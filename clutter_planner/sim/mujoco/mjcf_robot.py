"""Writes a robot into a MuJoCo model, with a servo on each driven joint."""

from xml.etree.ElementTree import Element

import numpy as np

from ...robot.description.urdf import Joint, Link
from ...robot.model import Robot
from ...support.arrays import Floats
from ..xml import add
from .mjcf_base import TIMESTEP, add_inertia, mjcf_pose

# A servo gives its full effort at this error: radians, or for a sliding joint a tenth of that in metres.
_ARM_FULL_EFFORT = 0.006
_HAND_FULL_EFFORT = 0.03
_SERVO_LAG = 0.02


def add_robot(root: Element, world: Element, assets: Element, robot: Robot, friction: float) -> dict[str, Element]:
    """Returns each link's body."""
    description = robot.description
    urdf = robot.description.urdf
    bodies = {urdf.root: add(world, "body", name=f"link:{urdf.root}")}
    _add_link(bodies[urdf.root], assets, urdf.links[urdf.root], friction)
    actuators = add(root, "actuator")
    couplings = add(root, "equality")
    contacts = add(root, "contact")
    for joint in urdf.joints.values():
        # The controller cancels the robot's own weight, within the joints' effort limits.
        body = add(bodies[joint.parent], "body", name=f"link:{joint.child}", gravcomp=1, **mjcf_pose(joint.origin))
        bodies[joint.child] = body
        _add_link(body, assets, urdf.links[joint.child], friction)
        if joint.kind != "fixed":
            _add_joint(body, actuators, couplings, joint, joint.name in description.arm.joints)
    for first, second in robot.collision_models.link_pairs(can_hit=False):
        add(contacts, "exclude", body1=f"link:{first}", body2=f"link:{second}")
    return bodies


def _add_link(body: Element, assets: Element, link: Link, friction: float) -> None:
    if link.mass > 0:
        turn = link.inertial_origin[:3, :3]
        add_inertia(body, link.mass, link.inertial_origin[:3, 3], turn @ link.inertia @ turn.T)
    for number, solid in enumerate(link.solids):
        common = {
            "type": solid.kind,
            "friction": friction,
            "priority": 2,
            "rgba": solid.colour,
            **mjcf_pose(solid.origin),
        }
        if solid.kind == "mesh":
            add(assets, "mesh", name=f"link:{link.name}:{number}", vertex=solid.size)
            add(body, "geom", mesh=f"link:{link.name}:{number}", **common)
        else:
            add(
                body,
                "geom",
                size=solid.size * {"box": 0.5, "cylinder": (1, 0.5), "sphere": 1}[solid.kind],
                **common,
            )


def _add_joint(body: Element, actuators: Element, couplings: Element, joint: Joint, in_arm: bool) -> None:
    sliding = joint.kind == "prismatic"
    full_effort_at = (_ARM_FULL_EFFORT if in_arm else _HAND_FULL_EFFORT) * (0.1 if sliding else 1.0)
    stiffness = max(joint.effort, 1.0) / full_effort_at
    element = add(
        body,
        "joint",
        name=joint.name,
        type="slide" if sliding else "hinge",
        axis=joint.axis,
        range=(joint.lower, joint.upper),
        damping=joint.damping,
        frictionloss=joint.friction,
        # URDF has no word for the inertia of a geared motor, without which a saturated servo chatters.
        armature=stiffness * (_SERVO_LAG / (4 if in_arm else 1.5)) ** 2,
        solreffriction=(2 * TIMESTEP, 1),
        solimpfriction=(0.999, 0.9999, 0.001),
    )
    if joint.mimic:
        leader, multiplier, offset = joint.mimic
        stiff = {"solref": (2 * TIMESTEP, 1), "solimp": (0.99, 0.999, 0.001)}
        add(
            couplings,
            "joint",
            joint1=joint.name,
            joint2=leader,
            polycoef=(offset, multiplier, 0, 0, 0),
            **stiff,
        )
        return
    element.attrib |= {
        "actuatorgravcomp": "true",
        "actuatorfrcrange": f"{-max(joint.effort, 1e-3)} {max(joint.effort, 1e-3)}",
    }
    add(actuators, "position", name=joint.name, joint=joint.name, kp=stiffness, kv=stiffness * _SERVO_LAG)


def add_start(
    root: Element, robot: Robot, start: Floats, poses: list[dict[str, Floats]], closure: float, holding: bool
) -> None:
    description = robot.description
    urdf = robot.description.urdf
    start = start.clip(robot.chain.lower, robot.chain.upper)
    given = dict(zip(description.arm.joints, start, strict=True))
    given |= dict(zip(description.hand.joints, description.hand_positions(closure), strict=True))
    # MuJoCo numbers joints in the order of the file.
    positions = [urdf.position(urdf.joints[e.attrib["name"]], given) for e in root.iterfind("worldbody//joint")]
    objects = [np.concatenate(list(pose.values())) for pose in poses]
    given |= dict(zip(description.hand.joints, description.hand_positions(1.0 if holding else closure), strict=True))
    controls = [given.get(element.attrib["name"], 0.0) for element in root.iterfind("actuator/position")]
    add(add(root, "keyframe"), "key", name="start", qpos=np.concatenate([*objects, positions]), ctrl=controls)
