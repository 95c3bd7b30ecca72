"""What a trial sees of its world: a detector's noisy poses, or what perception finds in a camera's frame."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...perception.catalogue import catalogue_of
from ...perception.cloud.points import pose_matrix
from ...perception.cloud.self_filter import RobotShape
from ...perception.pipeline import CALIBRATION, Perceiver, Perception
from ...perception.targets import object_at_pixel
from ...support.errors import ExecutionError, InputError, NoPlanError
from ...world.geometry.poses import as_pose
from ...world.plan.plan import Step
from ...world.scene.beliefs import Gaussian, Samples
from ...world.scene.cell import Cell, with_cell
from ...world.scene.goals import Goal, Retrieve
from ...world.scene.layout import Layout
from ...world.scene.objects import SceneObject
from ...world.scene.scene import Scene, aiming_at, widened
from ..mujoco.bodies import as_it_lies, bearers, body_pose
from ..mujoco.camera_mount import camera_mount, wide_camera_mount
from ..mujoco.depth_camera import DepthCamera
from ..mujoco.rgbd_camera import Picture, RgbdCamera
from ..mujoco.world import World

SENSORS = ("detector", "camera", "rgbd")
"""The names of `Detector`, `Camera` and `UnaidedCamera`."""
_ON_SURFACE = 0.001
"""m. The detector reports an object whose lowest point is no higher than this as being on its surface."""
_UNTURNED = np.radians(1)
"""rad. The detector reports an object that has tilted by less than this in the shape that the scene gives it."""
_SAMPLED_SIGMA = (0.005, 0.005, 0.05)
"""The detector's standard deviations in x, y (m) and yaw (rad) for an object whose belief is a set of samples.

Samples are poses in the base frame, so they say nothing of an object once it has moved.
"""


class Sensor(Protocol):
    """A source of estimates of a simulated world, for a closed loop to plan on."""

    viewpoints: list[list[float]]
    """Where its cameras are, each `[x, y, z]` in metres in the base frame."""

    def look(self, done: Step | None = None) -> Scene:
        """Return the scene as it appears now. `done` is the action that has run since the last look, if any."""


class Detector:
    """A sensor that reports every object, off by a fresh draw from its own uncertainty in the scene file."""

    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self.viewpoints: list[list[float]] = []
        self._world = world
        self._rng = rng

    def look(self, done: Step | None = None) -> Scene:
        """Return the world's scene with a noisy measurement of each pose. The detector has no use for `done`.

        Raises:
            ExecutionError: If the true poses no longer make a valid scene.
        """
        scene = self._world.scene
        objects = []
        for item in self._as_they_lie():
            belief = Gaussian.from_sigma(_SAMPLED_SIGMA) if isinstance(item.belief, Samples) else item.belief
            objects.append(replace(item, belief=belief) if item.standing else item)

        try:
            layout = Layout(replace(scene, objects=objects))
        except InputError as error:
            raise ExecutionError("fell", f"the objects no longer stand apart on their surfaces: {error}") from None
        measured = layout.shape_poses(layout.draw(1, self._rng))[0]
        return replace(scene, objects=[replace(item, pose=pose) for item, pose in zip(objects, measured, strict=True)])

    def _as_they_lie(self) -> Iterator[SceneObject]:
        """Yield each object with its true pose, turned as it has rolled, and on whatever now bears it."""
        world = self._world
        objects = world.scene.objects
        stacked = any(item.rests_on for item in objects)
        below = bearers(world.model, world.data, world.object_bodies) if stacked else [[] for _ in objects]
        for index, (item, planar) in enumerate(zip(objects, world.object_poses(), strict=True)):
            pose = body_pose(world.data, world.object_bodies[index])
            height = world.scene.supports[index].height
            # Of two that lean together, the one with the higher middle is taken to rest on the other.
            middles = world.data.xipos[world.object_bodies, 2]
            lower = [other for other in below[index] if index not in below[other] or middles[other] < middles[index]]
            rests_on = [objects[other].name for other in lower]
            if not item.standing:
                yield item
                continue
            unturned = item.shape.is_prism or pose[2, 2] > np.cos(_UNTURNED)
            lying = replace(item, pose=as_pose(planar)) if unturned else as_it_lies(item, pose, height, rests_on)
            lift = world.underside(index) - height
            raised = bool(rests_on or item.elevation) and lift > _ON_SURFACE
            yield replace(lying, elevation=lift if raised else 0.0, rests_on=rests_on)


class Camera:
    """A sensor that runs perception on a coloured cloud. It knows the objects, and of the furniture only a cell.

    Args:
        world: The world to look at, which must have a robot.
        written: The scene as its file gives it, for the camera's pose, the catalogue and the surface's friction.
        rng: The source of the seed of the camera's noise.
        cell: The surfaces and obstacles that count besides those seen. Without one, it is the scene's surfaces that
            bear nothing, such as a counter to put things on, since perception finds only the one that it looks at.
    """

    def __init__(self, world: World, written: Scene, rng: np.random.Generator, cell: Cell | None = None) -> None:
        self._world = world
        self._cell = cell or Cell([top for top in written.surfaces if top not in written.supports])
        self._pose = pose_matrix(wide_camera_mount(world, written))
        self.viewpoints = [self._pose[:3, 3].tolist()]
        self._camera = DepthCamera(self._pose, seed=int(rng.integers(1 << 31)))
        self._perceiver = Perceiver(catalogue_of(written), written.supports[0].friction, self._cell)

    def look(self, done: Step | None = None) -> Scene:
        """Capture a cloud, and return the scene that perception finds in it, with the world's goal if a retrieval.

        Args:
            done: The action that has run since the last look, which helps look-alikes keep their names.

        Raises:
            NoPlanError: If the goal makes no sense in the scene that is seen.
        """
        if done:
            self._perceiver.expect(done.leaves, done.outcomes)
        cloud, colours = self._camera.capture_in_colour(self._world)
        perception = self._perceiver.perceive(cloud, self._pose, robot=_robot_shape(self._world), colours=colours)
        return _for_planning(perception.scene, self._world, self._cell, self._world.scene.goal)


class NotSeenError(NoPlanError):
    """Perception refused a frame, or found no one object where the target was pointed at."""


class UnaidedCamera:
    """A sensor that runs perception on the frames of an `RgbdCamera`, with no catalogue and no true friction.

    All that it is told is one pixel on the target in the first frame, as a person would click.

    Args:
        world: The world to look at, which must have a robot and the goal of a retrieval.
        rng: The source of the seed of the camera's faults.
        cell: The surfaces and obstacles that count besides those seen.
    """

    def __init__(self, world: World, rng: np.random.Generator, cell: Cell | None = None) -> None:
        self._world = world
        self._cell = cell
        mount = camera_mount(world)
        self.viewpoints = [mount[:3]]
        self._camera = RgbdCamera(world, pose_matrix(mount), int(rng.integers(1 << 31)))
        self._perceiver = Perceiver(cell=cell)
        self._goal: Retrieve | None = None

    def look(self, done: Step | None = None) -> Scene:
        """Take a frame, and return the scene that perception finds in it, with the goal under the name it has there.

        Args:
            done: The action that has run since the last look, which helps look-alikes keep their names.

        Raises:
            NoPlanError: If the goal makes no sense in the scene that is seen, or as `NotSeenError`.
        """
        world = self._world
        if done:
            self._perceiver.expect(done.leaves, done.outcomes)
        picture = self._camera.capture()
        try:
            found = self._perceiver.perceive(
                picture.points, picture.camera, robot=_robot_shape(world), colours=picture.colours
            )
            self._goal = self._goal or self._pointed_at(picture, found)
        except InputError as error:
            raise NotSeenError(str(error)) from None
        return _for_planning(found.scene, world, self._cell, self._goal)

    def _pointed_at(self, picture: Picture, found: Perception) -> Retrieve:
        """Return the world's goal, for the perceived object that a pixel on the true target names."""
        goal = self._world.scene.goal
        assert isinstance(goal, Retrieve)
        pixel = picture.pixel_on(self._world.scene.index(goal.target))
        if pixel is None:
            raise InputError(f"the camera sees nothing of '{goal.target}' to point at")
        return replace(goal, target=object_at_pixel(found, pixel))


def _robot_shape(world: World) -> RobotShape:
    """Return the robot as it stands, for perception to leave out."""
    assert world.robot is not None
    joints = [*world.robot.description.arm.joints, *world.robot.description.hand.joints]
    return RobotShape(world.robot, dict(zip(joints, world.positions(joints), strict=True)))


def _for_planning(perceived: Scene, world: World, cell: Cell | None, goal: Goal | None) -> Scene:
    """Return a perceived scene with the cell, a calibration's usual doubt, the robot, and the goal if a retrieval."""
    seen = replace(widened(with_cell(perceived, cell), *CALIBRATION), robot=world.scene.robot)
    try:
        return aiming_at(seen, goal) if isinstance(goal, Retrieve) else seen
    except InputError as error:  # Such as a `to` off what was seen of the surface.
        raise NoPlanError(str(error)) from None
