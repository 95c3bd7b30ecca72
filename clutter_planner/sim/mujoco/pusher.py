"""The free pusher in MuJoCo: a block on four stiff servos, for x, y, z and yaw."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from ...robot.gripper.free_pusher import PUSHER_JOINTS, PUSHER_SIZE
from ...support.arrays import Floats, floats
from ...world.scene.scene import Scene
from ..xml import add
from .mjcf_base import ROBOT_MASKS, SERVO_LAG


@dataclass(frozen=True)
class _Tuning:
    """The free pusher's body and servos."""

    stiffnesses: tuple[float, ...] = (1e5, 1e5, 1e5, 1e3)
    """For x, y, z (N/m) and yaw (N m/rad): so stiff that what it pushes hardly deflects it."""
    damping: float = 4
    """Twice the damping ratio of a servo on its armature alone. This sets the armature."""
    mass: float = 0.5
    """The block's mass (kg). Its weight is compensated."""
    inertia: float = 1e-3
    """The block's moment of inertia about each axis (kg m²)."""
    parking_clearance: float = 0.05
    """How far above everything else the pusher starts (m), so that it touches nothing."""


_TUNING = _Tuning()


def add_pusher(root: Element, world: Element, friction: float, scene: Scene) -> None:
    """Add the pusher, parked 5 cm above the scene, over the middle of the first surface.

    Args:
        root: The model's root element.
        world: The model's `worldbody`.
        friction: The coefficient of friction between the pusher and what it touches.
        scene: The scene in the model.
    """
    highest_fixture = max(box.bounds[1, 2] for box in scene.fixtures)
    tallest_object = max((item.elevation + item.shape.height for item in scene.objects), default=0)
    start = floats([*scene.surfaces[0].center, highest_fixture + tallest_object + _TUNING.parking_clearance, 0.0])
    body = add(world, "body", name="link:pusher", pos=start[:3], gravcomp=1)
    add(body, "inertial", pos=(0, 0, 0), mass=_TUNING.mass, diaginertia=np.full(3, _TUNING.inertia))

    actuators = add(root, "actuator")
    axes = np.eye(3)[[0, 1, 2, 2]]
    for name, axis, stiffness, position in zip(PUSHER_JOINTS, axes, _TUNING.stiffnesses, start, strict=True):
        kind = "hinge" if name == PUSHER_JOINTS[-1] else "slide"
        armature = stiffness * (SERVO_LAG / _TUNING.damping) ** 2
        # With `ref`, a joint's position is a coordinate in the base frame.
        add(body, "joint", name=name, type=kind, axis=axis, ref=position, armature=armature)
        add(actuators, "position", name=name, joint=name, kp=stiffness, kv=stiffness * SERVO_LAG)
    add(add(root, "keyframe"), "key", name="start", ctrl=start)

    half_size: Floats = floats(PUSHER_SIZE) / 2
    centre = (0, 0, half_size[2])
    material = {"friction": friction, "priority": 2, "rgba": (0.2, 0.2, 0.25, 1), **ROBOT_MASKS}
    add(body, "geom", type="box", size=half_size, pos=centre, **material)
