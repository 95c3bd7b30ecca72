"""What a closed loop sees of a simulated world: a detector's noisy poses, or a depth camera's cloud."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ...perception.catalogue import catalogue_of
from ...perception.cloud.points import pose_matrix
from ...perception.cloud.self_filter import RobotShape
from ...perception.pipeline import CALIBRATION, Perceiver
from ...support.errors import ExecutionError, InputError, NoPlanError
from ...world.geometry.poses import as_pose
from ...world.plan.plan import Step
from ...world.scene.beliefs import Gaussian, Samples
from ...world.scene.goals import Retrieve
from ...world.scene.layout import Layout
from ...world.scene.scene import Scene, aiming_at, widened
from ...world.scene.viewpoint import default_camera_pose
from ..mujoco.depth_camera import DepthCamera
from ..mujoco.world import World

SENSORS = ("detector", "camera")
_SAMPLED_SIGMA = (0.005, 0.005, 0.05)


class Sensor(Protocol):
    def look(self, done: Step | None = None) -> Scene:
        """`done` is the action since the last look."""


class Detector:
    """Reports every object, off by a fresh draw from its own uncertainty in the scene file."""

    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self._world = world
        self._rng = rng

    def look(self, done: Step | None = None) -> Scene:
        scene = self._world.scene
        objects = []
        for item, pose in zip(scene.objects, self._world.object_poses(), strict=True):
            belief = Gaussian.from_sigma(_SAMPLED_SIGMA) if isinstance(item.belief, Samples) else item.belief
            objects.append(replace(item, pose=as_pose(pose), belief=belief) if item.standing else item)
        try:
            layout = Layout(replace(scene, objects=objects))
        except InputError as error:
            raise ExecutionError("fell", f"the objects no longer stand apart on their surfaces: {error}") from None
        seen = layout.shape_poses(layout.draw(1, self._rng))[0]
        return replace(scene, objects=[replace(item, pose=pose) for item, pose in zip(objects, seen, strict=True)])


class Camera:
    """Perception on the depth camera's cloud. It knows what the objects look like, and nothing of the furniture."""

    def __init__(self, world: World, written: Scene, rng: np.random.Generator) -> None:
        self._world = world
        self._pose = pose_matrix(default_camera_pose(written))
        self._camera = DepthCamera(self._pose, int(rng.integers(1 << 31)))
        self._perceiver = Perceiver(catalogue_of(written), written.supports[0].friction)

    def look(self, done: Step | None = None) -> Scene:
        world = self._world
        robot = self._world.robot
        assert robot is not None
        joints = [*robot.description.arm.joints, *robot.description.hand.joints]
        own = RobotShape(robot, dict(zip(joints, world.positions(joints), strict=True)))
        if done:
            self._perceiver.expect(done.leaves, done.outcomes)
        seen = widened(self._perceiver.perceive(self._camera.capture(world), self._pose, robot=own).scene, *CALIBRATION)
        seen = replace(seen, robot=world.scene.robot)
        goal = world.scene.goal
        try:
            return aiming_at(seen, goal) if isinstance(goal, Retrieve) else seen
        except InputError as error:  # Such as a `to` off what was seen of the surface.
            raise NoPlanError(str(error)) from None
