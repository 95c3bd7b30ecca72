"""The running MuJoCo simulation of a scene and its robot."""

import mujoco
import numpy as np

from ...robot.model import Robot
from ...support.arrays import Floats
from ...world.geometry.poses import Pose
from ...world.plan.trajectory import Trajectory
from ...world.scene.scene import Scene
from ..truth import Truth, simulated
from .bodies import body_pose
from .mjcf import world_xml
from .mjcf_base import yaw_quaternion
from .servos import Servos


class World(Servos):
    """A scene and its robot in MuJoCo, on which a plan can be executed.

    Args:
        scene: The scene. An object that is to be placed, and stands nowhere, starts gripped in the hand.
        robot: The robot, or None for the free pusher.
        truth: The true poses, masses and frictions.
        closure: Where the fingers of an empty hand start, from 0 (open) to 1 (closed); by default at rest.
    """

    def __init__(self, scene: Scene, robot: Robot | None, truth: Truth, closure: float | None = None) -> None:
        self.scene = simulated(scene)
        self.robot = robot
        self.truth = truth
        super().__init__(world_xml(self.scene, robot, truth, closure))
        objects = self.scene.objects
        self.moved_by_hand: list[int] = []
        """The indices of the objects that `move_by_hand` has moved, until the referee takes note of them."""
        self.object_bodies = np.array([self.model.body(f"object:{item.name}").id for item in objects], int)
        """`(objects,)`: MuJoCo's body id of each of the scene's objects."""
        self.framing_points = np.concatenate([box.bounds for box in scene.fixtures])
        if objects and not objects[-1].standing:
            self.hand_over(self.object_bodies[-1])

    def move_by_hand(self, name: str, pose: Pose) -> None:
        """Stand an object elsewhere on its surface, as a person would. The referee does not blame the robot for it.

        Args:
            name: The object's name.
            pose: Its new x, y (m) and yaw (rad) in the base frame.
        """
        index = self.scene.index(name)
        joint = self.data.joint(self.model.body_jntadr[self.object_bodies[index]])
        joint.qpos = (*pose[:2], self.scene.supports[index].height, *yaw_quaternion(pose[2]))
        joint.qvel = 0.0
        mujoco.mj_forward(self.model, self.data)
        self.moved_by_hand.append(index)

    def object_poses(self) -> Floats:
        """Return the objects' true poses `(objects, 3)`: x, y (m) and yaw (rad) in the base frame."""
        rotations = self.data.xmat[self.object_bodies]  # Each is a 3 x 3 matrix, row by row.
        yaws = np.arctan2(rotations[:, 3], rotations[:, 0])
        return np.column_stack([self.data.xpos[self.object_bodies, :2], yaws])

    def underside(self, index: int) -> float:
        """Return the height (m) of the present lowest point of the object at `index`."""
        pose = body_pose(self.data, self.object_bodies[index])
        return float((self.scene.objects[index].shape.mesh.vertices @ pose[2, :3]).min() + pose[2, 3])

    def follow_both(self, arm: Trajectory, fingers: Trajectory, overlap: float) -> None:
        """Simulate the fingers' motion, and the arm's from `overlap` seconds before that ends, or at once."""
        assert self.robot
        description = self.robot.description
        delay = max(fingers.duration - overlap, 0.0)
        self.follow_together([(description.hand.joints, fingers, 0.0), (description.arm.joints, arm, delay)])
