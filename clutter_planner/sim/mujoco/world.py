"""A scene and its robot in MuJoCo."""

import mujoco
import numpy as np

from ...robot.model import Robot
from ...support.arrays import Floats
from ...world.geometry.poses import Pose
from ...world.scene.scene import Scene
from ..truth import Truth, simulated
from .mjcf import world_xml
from .servos import Servos


class World(Servos):
    def __init__(self, scene: Scene, robot: Robot | None, truth: Truth, closure: float | None = None) -> None:
        """The fingers start at `closure`, or else at rest. Without a robot there is the free pusher."""
        self.scene = simulated(scene)
        self.robot = robot
        super().__init__(world_xml(self.scene, robot, truth, closure))
        self.moved_by_hand: list[int] = []
        objects = self.scene.objects
        self.object_bodies = np.array([self.model.body(f"object:{item.name}").id for item in objects], int)
        self.sights = np.concatenate([box.bounds for box in scene.fixtures])
        if objects and not objects[-1].standing:
            self.hand_over(self.object_bodies[-1])

    def move_by_hand(self, name: str, pose: Pose) -> None:
        """Someone picks the object up and stands it elsewhere on its surface, which is no fault of the robot's."""
        index = self.scene.index(name)
        joint = self.data.joint(self.model.body_jntadr[self.object_bodies[index]])
        joint.qpos = (*pose[:2], self.scene.supports[index].height, np.cos(pose[2] / 2), 0, 0, np.sin(pose[2] / 2))
        joint.qvel = 0.0
        mujoco.mj_forward(self.model, self.data)
        self.moved_by_hand.append(index)

    def object_poses(self) -> Floats:
        """Each object's planar pose."""
        frames = self.data.xmat[self.object_bodies]
        return np.column_stack([self.data.xpos[self.object_bodies, :2], np.arctan2(frames[:, 3], frames[:, 0])])
