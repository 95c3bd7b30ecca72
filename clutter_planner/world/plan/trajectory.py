"""Timed joint positions, as a trajectory controller follows them."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats, frozen


@dataclass(frozen=True, eq=False)
class Trajectory:
    times: Floats
    """Seconds from its start, rising."""
    positions: Floats
    velocities: Floats
    effort: float = 0.0
    """The most that each joint may use from now on, for a hand whose force can be set. 0 for all that it has."""

    def __post_init__(self) -> None:
        for name in ("times", "positions", "velocities"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def slowed(self, speed: float, joint_speed: float = np.inf) -> "Trajectory":
        """The same path at `speed` times the pace, or slower still if a joint would pass `joint_speed`."""
        middles = (self.times[:-1] + self.times[1:]) / 2
        fastest = np.abs(self.sample(np.append(middles, self.times))[1]).max()
        speed = min(speed, joint_speed / max(fastest, 1e-9))
        return Trajectory(self.times / speed, self.positions, self.velocities * speed, self.effort)

    def sample(self, times: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities by cubic interpolation, as a trajectory controller takes them."""
        if len(self.times) == 1:
            return self.positions.repeat(len(times), axis=0), self.velocities.repeat(len(times), axis=0)
        times = np.clip(times, 0.0, self.duration)
        i = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 2)
        span = (self.times[i + 1] - self.times[i])[:, None]
        t = (times - self.times[i])[:, None] / span
        rise = self.positions[i + 1] - self.positions[i]
        v0 = self.velocities[i] * span
        v1 = self.velocities[i + 1] * span
        square = 3 * rise - 2 * v0 - v1
        cube = v0 + v1 - 2 * rise
        return self.positions[i] + t * (v0 + t * (square + t * cube)), (v0 + t * (2 * square + 3 * t * cube)) / span
