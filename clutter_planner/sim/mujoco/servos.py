"""A MuJoCo model behind the Driver protocol. Nothing moves but by actuators, contact and friction."""

from collections.abc import Callable, Sequence

import mujoco
import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.plan.trajectory import Trajectory
from .mjcf_base import TIMESTEP

_STEPS_PER_TICK = 5
TICK = TIMESTEP * _STEPS_PER_TICK
_SETTLE_TIME = 0.06
_HAND_OVER_TIME = 0.5


class Servos:
    sights: Floats
    """Points that a picture should take in."""

    def __init__(self, xml: str) -> None:
        try:
            self.model = mujoco.MjModel.from_xml_string(xml)
        except ValueError as error:
            raise InputError(f"robot: MuJoCo cannot simulate it: {' '.join(str(error).split())}") from None
        self.data = mujoco.MjData(self.model)
        mujoco.mj_resetDataKeyframe(self.model, self.data, 0)
        mujoco.mj_forward(self.model, self.data)
        self._full_efforts = self.model.jnt_actfrcrange.copy()
        self._limited: set[int] = set()
        self.observers: list[Callable[[], None]] = []
        """Called after every tick. One may raise to stop the motion."""

    def limit_effort(self, joints: Sequence[str], effort: float) -> None:
        """0 lifts a limit that was set."""
        for joint in (self.model.joint(name).id for name in joints):
            if effort or joint in self._limited:
                self.model.jnt_actfrcrange[joint] = self._full_efforts[joint].clip(
                    -(effort or np.inf), effort or np.inf
                )
                self._limited.add(joint)

    def hand_over(self, body: int) -> None:
        """Someone bears the object's weight while the fingers tighten on it. The clock starts when they let go."""
        self.data.xfrc_applied[body, :3] = -self.model.body_mass[body] * self.model.opt.gravity
        self.wait(_HAND_OVER_TIME)
        self.data.xfrc_applied[body] = 0.0
        self.data.time = 0.0

    def put(self, joints: Sequence[str], positions: Floats) -> None:
        """Sets where joints are as a run begins."""
        self.data.ctrl[self.servos(joints)] = positions
        for name, position in zip(joints, positions, strict=True):
            self.data.joint(name).qpos = position

    def positions(self, joints: Sequence[str]) -> Floats:
        return floats([self.data.joint(name).qpos[0] for name in joints])

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        self.limit_effort(joints, trajectory.effort)
        times = np.arange(TIMESTEP, trajectory.duration + _SETTLE_TIME, TIMESTEP)
        times = times[: len(times) // _STEPS_PER_TICK * _STEPS_PER_TICK]
        controls = np.tile(self.data.ctrl, (len(times), 1))
        self.steer(joints, trajectory, times, controls)
        for tick in controls.reshape(-1, _STEPS_PER_TICK, self.model.nu):
            self.step(tick)

    def servos(self, joints: Sequence[str]) -> list[int]:
        return [self.model.actuator(name).id for name in joints]

    def steer(self, joints: Sequence[str], trajectory: Trajectory, times: Floats, controls: Floats) -> None:
        """Fills in the joints' columns of `controls`, which has a row for each of the times."""
        servos = self.servos(joints)
        positions, velocities = trajectory.sample(times)
        # A servo damps its absolute speed, so leading the set point makes it follow the speed too.
        lead = self.model.actuator_biasprm[servos, 2] / self.model.actuator_biasprm[servos, 1]
        controls[:, servos] = positions + lead * velocities

    def step(self, controls: Floats) -> None:
        """One step of physics for each row, and then the observers' turn."""
        for control in controls:
            self.data.ctrl[:] = control
            mujoco.mj_step(self.model, self.data)
        self._notify()

    def wait(self, duration: float) -> None:
        for _ in range(round(duration / TICK)):
            mujoco.mj_step(self.model, self.data, _STEPS_PER_TICK)
            self._notify()

    def _notify(self) -> None:
        for observer in self.observers:
            observer()
