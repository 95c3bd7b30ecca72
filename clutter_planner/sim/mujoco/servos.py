"""A MuJoCo model behind the Driver protocol. Nothing moves but by actuators, contact and friction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mujoco
import numpy as np

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.plan.trajectory import Trajectory
from .mjcf_base import TIMESTEP


@dataclass(frozen=True)
class _Tuning:
    """The timing of a simulated run."""

    steps_per_tick: int = 5
    """The steps of physics between two calls of the observers, which would be expensive at every step."""
    settle_time: float = 0.06
    """How long the simulation runs on after a trajectory's end (s), for the servos to catch up."""
    hand_over_time: float = 0.5
    """How long an object's weight is borne while the fingers tighten on it (s)."""


_TUNING = _Tuning()
TICK = TIMESTEP * _TUNING.steps_per_tick
"""The simulated time between two calls of the observers (s)."""


class Servos:
    """A running MuJoCo simulation whose joints follow trajectories through position servos.

    Joint positions are in rad, or in m for a sliding joint.

    Args:
        xml: The model as MJCF. The simulation starts from its first keyframe.

    Raises:
        InputError: If MuJoCo rejects the model.
    """

    framing_points: Floats
    """`(points, 3)` in the base frame (m): what a video or the viewer should take in. A subclass sets them."""

    def __init__(self, xml: str) -> None:
        try:
            self.model = mujoco.MjModel.from_xml_string(xml)
        except ValueError as error:
            raise InputError(f"robot: MuJoCo cannot simulate it: {' '.join(str(error).split())}") from None
        self.data = mujoco.MjData(self.model)
        mujoco.mj_resetDataKeyframe(self.model, self.data, 0)
        mujoco.mj_forward(self.model, self.data)
        self._full_efforts = self.model.jnt_actfrcrange.copy()
        self._limited_joints: set[int] = set()
        self.observers: list[Callable[[], None]] = []
        """Functions that are called after every tick. One may raise to stop the motion."""

    def limit_effort(self, joints: Sequence[str], effort: float) -> None:
        """Cap the joints' servos at `effort` (N m or N), within their own limits. An effort of 0 lifts the cap."""
        cap = effort or np.inf
        for name in joints:
            joint = self.model.joint(name).id
            if effort or joint in self._limited_joints:
                self.model.jnt_actfrcrange[joint] = self._full_efforts[joint].clip(-cap, cap)
                self._limited_joints.add(joint)

    def hand_over(self, body: int) -> None:
        """Bear an object's weight while the fingers tighten on it, then let go and set the clock to 0.

        Args:
            body: MuJoCo's id of the object's body.
        """
        self.data.xfrc_applied[body, :3] = -self.model.body_mass[body] * self.model.opt.gravity
        self.wait(_TUNING.hand_over_time)
        self.data.xfrc_applied[body] = 0.0
        self.data.time = 0.0

    def put(self, joints: Sequence[str], positions: Floats) -> None:
        """Set the joints and their set points to `positions` at once, as a run begins."""
        self.data.ctrl[self.servos(joints)] = positions
        for name, position in zip(joints, positions, strict=True):
            self.data.joint(name).qpos = position

    def positions(self, joints: Sequence[str]) -> Floats:
        """Return the present positions `(joints,)` of the named joints."""
        return floats([self.data.joint(name).qpos[0] for name in joints])

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        """Simulate the joints following a trajectory to its end, while the other servos keep their set points."""
        self.follow_together([(joints, trajectory, 0.0)])

    def follow_together(self, motions: Sequence[tuple[Sequence[str], Trajectory, float]]) -> None:
        """Simulate several groups of joints, each following its trajectory from a delay in seconds, until all end."""
        duration = max(delay + trajectory.duration for _, trajectory, delay in motions)
        times = np.arange(TIMESTEP, duration + _TUNING.settle_time, TIMESTEP)
        whole_ticks = len(times) // _TUNING.steps_per_tick
        times = times[: whole_ticks * _TUNING.steps_per_tick]
        controls = np.tile(self.data.ctrl, (len(times), 1))
        for joints, trajectory, delay in motions:
            self.limit_effort(joints, trajectory.effort)
            self.steer(joints, trajectory, times - delay, controls)
        for tick in controls.reshape(-1, _TUNING.steps_per_tick, self.model.nu):
            self.step(tick)

    def servos(self, joints: Sequence[str]) -> list[int]:
        """Return MuJoCo's actuator id for each of the named joints."""
        return [self.model.actuator(name).id for name in joints]

    def steer(self, joints: Sequence[str], trajectory: Trajectory, times: Floats, controls: Floats) -> None:
        """Write the set points that make the joints follow a trajectory into their columns of `controls`.

        Args:
            joints: The joints' names, in the trajectory's order.
            trajectory: The motion to follow.
            times: `(steps,)`: the time of each step since the trajectory's start (s).
            controls: `(steps, actuators)`: the set points, which are changed in place.
        """
        servos = self.servos(joints)
        positions, velocities = trajectory.sample(times)
        # A servo damps its absolute speed, so leading the set point by kv / kp makes it follow the speed too.
        lead = self.model.actuator_biasprm[servos, 2] / self.model.actuator_biasprm[servos, 1]
        controls[:, servos] = positions + lead * velocities

    def step(self, controls: Floats) -> None:
        """Take one step of physics for each row of set points `(steps, actuators)`, then call the observers."""
        for control in controls:
            self.data.ctrl[:] = control
            mujoco.mj_step(self.model, self.data)
        self._notify()

    def wait(self, duration: float) -> None:
        """Simulate `duration` seconds, rounded to whole ticks, with the set points as they are."""
        for _ in range(round(duration / TICK)):
            mujoco.mj_step(self.model, self.data, _TUNING.steps_per_tick)
            self._notify()

    def _notify(self) -> None:
        for observer in self.observers:
            observer()
