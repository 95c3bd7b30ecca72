"""What a closed loop sees of a simulated world: a detector's noisy poses, or a depth camera's cloud."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ...perception.catalogue import catalogue_of
from ...perception.cloud.points import pose_matrix
from ...perception.cloud.self_filter import RobotShape
from ...perception.pipeline import CALIBRATION, Perceiver
from ...robot.kinematics.mount import mount_of
from ...support.errors import ExecutionError, InputError, NoPlanError
from ...world.geometry.poses import as_pose
from ...world.plan.plan import Step
from ...world.scene.beliefs import Gaussian, Samples
from ...world.scene.cell import Cell, with_cell
from ...world.scene.goals import Retrieve
from ...world.scene.layout import Layout
from ...world.scene.scene import Scene, aiming_at, widened
from ...world.scene.viewpoint import default_camera_pose
from ..mujoco.depth_camera import DepthCamera
from ..mujoco.world import World

SENSORS = ("detector", "camera")
_SAMPLED_SIGMA = (0.005, 0.005, 0.05)
"""The detector's standard deviations in x, y (m) and yaw (rad) for an object whose belief is a set of samples.

Samples are poses in the base frame, so they say nothing of an object once it has moved.
"""


class Sensor(Protocol):
    """A source of estimates of a simulated world, for a closed loop to plan on."""

    def look(self, done: Step | None = None) -> Scene:
        """Return the scene as it appears now. `done` is the action that has run since the last look, if any."""


class Detector:
    """A sensor that reports every object, off by a fresh draw from its own uncertainty in the scene file."""

    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self._world = world
        self._rng = rng

    def look(self, done: Step | None = None) -> Scene:
        """Return the world's scene with a noisy measurement of each pose. The detector has no use for `done`.

        Raises:
            ExecutionError: If the true poses no longer make a valid scene.
        """
        scene = self._world.scene
        objects = []
        for item, pose in zip(scene.objects, self._world.object_poses(), strict=True):
            belief = Gaussian.from_sigma(_SAMPLED_SIGMA) if isinstance(item.belief, Samples) else item.belief
            objects.append(replace(item, pose=as_pose(pose), belief=belief) if item.standing else item)

        try:
            layout = Layout(replace(scene, objects=objects))
        except InputError as error:
            raise ExecutionError("fell", f"the objects no longer stand apart on their surfaces: {error}") from None
        measured = layout.shape_poses(layout.draw(1, self._rng))[0]
        return replace(scene, objects=[replace(item, pose=pose) for item, pose in zip(objects, measured, strict=True)])


class Camera:
    """A sensor that runs perception on a depth camera's cloud. It knows the objects, and of the furniture only a cell.

    Args:
        world: The world to look at, which must have a robot.
        written: The scene as its file gives it, for the camera's pose, the catalogue and the surface's friction.
        rng: The source of the seed of the camera's noise.
        cell: The surfaces and obstacles that count besides those seen.
    """

    def __init__(self, world: World, written: Scene, rng: np.random.Generator, cell: Cell | None = None) -> None:
        self._world = world
        self._cell = cell
        assert world.robot is not None
        self._pose = pose_matrix(default_camera_pose(written, mount_of(world.robot.chain, world.robot.home).position))
        self._camera = DepthCamera(self._pose, seed=int(rng.integers(1 << 31)))
        self._perceiver = Perceiver(catalogue_of(written), written.supports[0].friction)

    def look(self, done: Step | None = None) -> Scene:
        """Capture a cloud, and return the scene that perception finds in it, with the world's goal if a retrieval.

        Args:
            done: The action that has run since the last look, which helps look-alikes keep their names.

        Raises:
            NoPlanError: If the goal makes no sense in the scene that is seen.
        """
        world = self._world
        robot = world.robot
        assert robot is not None
        joints = [*robot.description.arm.joints, *robot.description.hand.joints]
        robot_shape = RobotShape(robot, dict(zip(joints, world.positions(joints), strict=True)))
        if done:
            self._perceiver.expect(done.leaves, done.outcomes)

        perception = self._perceiver.perceive(self._camera.capture(world), self._pose, robot=robot_shape)
        seen = replace(widened(with_cell(perception.scene, self._cell), *CALIBRATION), robot=world.scene.robot)
        goal = world.scene.goal
        try:
            return aiming_at(seen, goal) if isinstance(goal, Retrieve) else seen
        except InputError as error:  # Such as a `to` off what was seen of the surface.
            raise NoPlanError(str(error)) from None
