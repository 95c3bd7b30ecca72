"""A MuJoCo world behind the Driver protocol. Nothing moves but by actuators, contact and friction."""

from collections.abc import Callable, Sequence

import mujoco
import numpy as np

from ..robot.model import Robot
from ..support.arrays import Floats, floats
from ..world.plan import Trajectory
from ..world.scene import Scene
from .mjcf import TIMESTEP, world_xml
from .truth import Truth

_STEPS_PER_TICK = 5
TICK = TIMESTEP * _STEPS_PER_TICK
_SETTLE_TIME = 0.06


class World:
    def __init__(self, scene: Scene, robot: Robot, truth: Truth, closure: float | None = None) -> None:
        """The fingers start at `closure`, or else at rest."""
        self.scene, self.robot = scene, robot
        self.model = mujoco.MjModel.from_xml_string(world_xml(scene, robot, truth, closure))
        self.data = mujoco.MjData(self.model)
        mujoco.mj_resetDataKeyframe(self.model, self.data, 0)
        mujoco.mj_forward(self.model, self.data)
        self.object_bodies = np.array([self.model.body(f"object:{item.name}").id for item in scene.objects], int)
        self.observers: list[Callable[[], None]] = []
        """Called after every tick. One may raise to stop the motion."""

    def positions(self, joints: Sequence[str]) -> Floats:
        return floats([self.data.joint(name).qpos[0] for name in joints])

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        times = np.arange(TIMESTEP, trajectory.duration + _SETTLE_TIME, TIMESTEP)
        times = times[: len(times) // _STEPS_PER_TICK * _STEPS_PER_TICK]
        servos = [self.model.actuator(name).id for name in joints]
        positions, velocities = trajectory.sample(times)
        # A servo damps its absolute speed, so leading the set point makes it follow the speed too.
        lead = self.model.actuator_biasprm[servos, 2] / self.model.actuator_biasprm[servos, 1]
        controls = np.tile(self.data.ctrl, (len(times), 1))
        controls[:, servos] = positions + lead * velocities
        for step, control in enumerate(controls, 1):
            self.data.ctrl[:] = control
            mujoco.mj_step(self.model, self.data)
            if step % _STEPS_PER_TICK == 0:
                self._notify()

    def wait(self, duration: float) -> None:
        for _ in range(round(duration / TICK)):
            mujoco.mj_step(self.model, self.data, _STEPS_PER_TICK)
            self._notify()

    def object_poses(self) -> Floats:
        """Each object's planar pose."""
        frames = self.data.xmat[self.object_bodies]
        return np.column_stack([self.data.xpos[self.object_bodies, :2], np.arctan2(frames[:, 3], frames[:, 0])])

    def _notify(self) -> None:
        for observer in self.observers:
            observer()
