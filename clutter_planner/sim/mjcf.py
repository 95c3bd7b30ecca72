"""Writes a scene and its robot as a MuJoCo model."""

from xml.etree.ElementTree import Element

import mujoco
import numpy as np

from ..actions.in_hand import pose_in_hand, starting_grip
from ..robot.model import Robot
from ..robot.urdf import Joint, Link
from ..support.arrays import Floats, floats
from ..world.goals import Stand
from ..world.layout import OBJECT_FRICTION
from ..world.scene import Scene
from ..world.shapes import Box, Cylinder
from .looks import FIXTURE_COLOUR, object_colour
from .pusher import add_pusher
from .solids import convex_solids, inertia
from .truth import Truth, nominal_truth, simulated
from .xml import add, to_text

TIMESTEP = 0.002
# A servo gives its full effort at this error: radians, or for a sliding joint a tenth of that in metres.
_ARM_FULL_EFFORT = 0.006
_HAND_FULL_EFFORT = 0.03
_SERVO_LAG = 0.02


def world_xml(scene: Scene, robot: Robot | None, truth: Truth | None = None, closure: float | None = None) -> str:
    """Bodies are named `object:`, `surface:` or `obstacle:` and the scene's name; links keep their own."""
    scene, truth = simulated(scene), truth or nominal_truth(scene)
    root = Element("mujoco", model="clutter_planner")
    add(root, "compiler", angle="radian", inertiafromgeom="false", boundmass=1e-4, boundinertia=1e-8)
    # With the default pyramidal cone a pushed object drifts sideways by millimetres.
    add(root, "option", timestep=TIMESTEP, cone="elliptic", impratio=10, integrator="implicitfast")
    add(add(root, "default"), "geom", solref=(0.015, 1), solimp=(0.95, 0.99, 0.001))
    visual = add(root, "visual")
    add(visual, "global", offwidth=1280, offheight=960)
    add(visual, "headlight", ambient=(0.45, 0.45, 0.45), diffuse=(0.45, 0.45, 0.45), specular=(0, 0, 0))
    add(visual, "quality", shadowsize=1024, offsamples=0)
    assets, world = add(root, "asset"), add(root, "worldbody")
    add(
        assets,
        "texture",
        type="skybox",
        builtin="flat",
        rgb1=(0.93, 0.94, 0.96),
        rgb2=(0.93, 0.94, 0.96),
        width=8,
        height=8,
    )
    add(
        world,
        "light",
        pos=(0, -1, 3),
        dir=(0.3, 0.35, -1),
        directional="true",
        diffuse=(0.35, 0.35, 0.35),
        castshadow="false",
    )
    _add_fixtures(world, scene, truth)
    poses, grip = [_object_pose(scene, truth, index) for index in range(len(scene.objects))], None
    if robot is not None and isinstance(scene.goal, Stand) and not scene.objects[-1].standing:
        grip = starting_grip(scene, robot, len(poses) - 1, scene.goal.grasp)
        poses[-1], closure = _pose(pose_in_hand(scene, grip, robot.start_configuration(scene.start))), grip.closure
    for index, pose in enumerate(poses):
        _add_object(world, assets, scene, truth, index, pose)
    if robot is None:
        add_pusher(root, world, truth.finger_friction, scene)
    else:
        _add_robot(root, world, assets, robot, truth.finger_friction)
        _add_start(root, scene, robot, poses, robot.rest_closure if closure is None else closure, grip is not None)
    return to_text(root)


def _pose(matrix: Floats) -> dict[str, Floats]:
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, floats(matrix[:3, :3]).ravel())
    return {"pos": matrix[:3, 3], "quat": quaternion}


def _object_pose(scene: Scene, truth: Truth, index: int) -> dict[str, Floats]:
    x, y, yaw = truth.poses[index]
    return {
        "pos": floats([x, y, scene.supports[index].height]),
        "quat": floats([np.cos(yaw / 2), 0, 0, np.sin(yaw / 2)]),
    }


def _add_inertia(body: Element, mass: float, centre: Floats, tensor: Floats) -> None:
    add(body, "inertial", pos=centre, mass=mass, fullinertia=tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])


def _add_fixtures(world: Element, scene: Scene, truth: Truth) -> None:
    # Of two geoms in contact, the one of higher priority sets the friction.
    for surface, friction in zip(scene.surfaces, truth.surface_frictions, strict=True):
        body = add(world, "body", name=f"surface:{surface.name}", pos=surface.slab.center)
        add(
            body,
            "geom",
            type="box",
            size=floats(surface.slab.size) / 2,
            friction=friction,
            priority=1,
            rgba=FIXTURE_COLOUR,
        )
    for box in scene.obstacles:
        body = add(world, "body", name=f"obstacle:{box.name}", pos=box.center)
        add(
            body,
            "geom",
            type="box",
            size=floats(box.size) / 2,
            friction=OBJECT_FRICTION,
            rgba=(*FIXTURE_COLOUR[:3], 0.25),
        )
    lowest = min(0.0, *(box.bounds[0, 2] for box in scene.fixtures))
    add(
        add(world, "body", name="floor", pos=(0, 0, lowest - 0.7)),
        "geom",
        type="plane",
        size=(0, 0, 1),
        rgba=(0, 0, 0, 0),
    )


def _add_object(
    world: Element, assets: Element, scene: Scene, truth: Truth, index: int, pose: dict[str, Floats]
) -> None:
    item, mass = scene.objects[index], truth.masses[index]
    shape = item.shape
    body = add(world, "body", name=f"object:{item.name}", **pose)
    add(body, "freejoint")
    _add_inertia(body, mass, floats([*shape.centre, shape.height / 2]), inertia(shape, mass))
    look = {"friction": OBJECT_FRICTION, "rgba": object_colour(scene, index)}
    middle = (0, 0, shape.height / 2)
    if isinstance(shape, Cylinder):
        add(body, "geom", type="cylinder", size=(shape.radius, shape.height / 2), pos=middle, **look)
    elif isinstance(shape, Box):
        add(body, "geom", type="box", size=floats(shape.size) / 2, pos=middle, **look)
    else:
        for number, points in enumerate(convex_solids(shape)):
            add(assets, "mesh", name=f"object_{index}_{number}", vertex=points)
            add(body, "geom", type="mesh", mesh=f"object_{index}_{number}", **look)


def _add_robot(root: Element, world: Element, assets: Element, robot: Robot, friction: float) -> None:
    description, urdf = robot.description, robot.description.urdf
    bodies = {urdf.root: add(world, "body", name=f"link:{urdf.root}")}
    _add_link(bodies[urdf.root], assets, urdf.links[urdf.root], friction)
    actuators, couplings, contacts = add(root, "actuator"), add(root, "equality"), add(root, "contact")
    for joint in urdf.joints.values():
        # The controller cancels the robot's own weight, within the joints' effort limits.
        body = add(bodies[joint.parent], "body", name=f"link:{joint.child}", gravcomp=1, **_pose(joint.origin))
        bodies[joint.child] = body
        _add_link(body, assets, urdf.links[joint.child], friction)
        if joint.kind != "fixed":
            _add_joint(body, actuators, couplings, joint, joint.name in description.arm.joints)
    for first, second in robot.bodies.link_pairs(can_hit=False):
        add(contacts, "exclude", body1=f"link:{first}", body2=f"link:{second}")


def _add_link(body: Element, assets: Element, link: Link, friction: float) -> None:
    if link.mass > 0:
        turn = link.inertial_origin[:3, :3]
        _add_inertia(body, link.mass, link.inertial_origin[:3, 3], turn @ link.inertia @ turn.T)
    for number, solid in enumerate(link.solids):
        common = {
            "type": solid.kind,
            "friction": friction,
            "priority": 2,
            "rgba": solid.colour,
            **_pose(solid.origin),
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


def _add_start(
    root: Element, scene: Scene, robot: Robot, poses: list[dict[str, Floats]], closure: float, holding: bool
) -> None:
    description, urdf = robot.description, robot.description.urdf
    start = robot.start_configuration(scene.start).clip(robot.chain.lower, robot.chain.upper)
    given = dict(zip(description.arm.joints, start, strict=True))
    given |= dict(zip(description.hand.joints, description.hand_positions(closure), strict=True))
    # MuJoCo numbers joints in the order of the file.
    positions = [urdf.position(urdf.joints[e.attrib["name"]], given) for e in root.iterfind("worldbody//joint")]
    objects = [np.concatenate(list(pose.values())) for pose in poses]
    given |= dict(zip(description.hand.joints, description.hand_positions(1.0 if holding else closure), strict=True))
    controls = [given.get(element.attrib["name"], 0.0) for element in root.iterfind("actuator/position")]
    add(add(root, "keyframe"), "key", name="start", qpos=np.concatenate([*objects, positions]), ctrl=controls)
