"""The free pusher in MuJoCo: a block on four stiff servos."""

from xml.etree.ElementTree import Element

import numpy as np

from ...robot.gripper.free_pusher import PUSHER_JOINTS, PUSHER_SIZE
from ...support.arrays import Floats, floats
from ...world.scene.scene import Scene
from ..xml import add

_STIFFNESS = (1e5, 1e5, 1e5, 1e3)
_LAG = 0.02


def add_pusher(root: Element, world: Element, friction: float, scene: Scene) -> None:
    """It waits over everything."""
    top = max(box.bounds[1, 2] for box in scene.fixtures) + max(
        (item.shape.height for item in scene.objects), default=0
    )
    start = floats([*scene.surfaces[0].center, top + 0.05, 0.0])
    body = add(world, "body", name="link:pusher", pos=start[:3], gravcomp=1)
    actuators = add(root, "actuator")
    add(body, "inertial", pos=(0, 0, 0), mass=0.5, diaginertia=(1e-3, 1e-3, 1e-3))
    for name, axis, stiffness, here in zip(PUSHER_JOINTS, np.eye(3)[[0, 1, 2, 2]], _STIFFNESS, start, strict=True):
        kind = "hinge" if name == PUSHER_JOINTS[-1] else "slide"
        add(body, "joint", name=name, type=kind, axis=axis, ref=here, armature=stiffness * (_LAG / 4) ** 2)
        add(actuators, "position", name=name, joint=name, kp=stiffness, kv=stiffness * _LAG)
    add(add(root, "keyframe"), "key", name="start", ctrl=start)
    half: Floats = floats(PUSHER_SIZE) / 2
    add(
        body,
        "geom",
        type="box",
        size=half,
        pos=(0, 0, half[2]),
        friction=friction,
        priority=2,
        rgba=(0.2, 0.2, 0.25, 1),
    )
