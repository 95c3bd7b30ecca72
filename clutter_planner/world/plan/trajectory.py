"""Timed joint positions, as a trajectory controller follows them."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats, frozen


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Timed waypoints for a group of joints, which are joined by cubic interpolation. The arrays are read-only."""

    times: Floats
    """`(waypoints,)` rising times from the trajectory's start, in s."""
    positions: Floats
    """`(waypoints, joints)` positions, in rad (m for a sliding joint)."""
    velocities: Floats
    """`(waypoints, joints)` velocities, in rad/s (m/s for a sliding joint)."""
    effort: float = 0.0
    """The most force (N) or torque (N m) that each joint may use from here on, or 0 for all that it has.

    It applies to a hand whose force can be set.
    """

    def __post_init__(self) -> None:
        for name in ("times", "positions", "velocities"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @property
    def duration(self) -> float:
        """The time of the last waypoint, in s."""
        return float(self.times[-1])

    def slowed(self, speed: float, joint_speed: float = np.inf) -> "Trajectory":
        """Return the same path at `speed` times the pace, or slower still if a joint would pass `joint_speed`.

        Args:
            speed: The factor on every velocity.
            joint_speed: The limit on each joint's speed in rad/s, which is checked at and midway between waypoints.
        """
        middles = (self.times[:-1] + self.times[1:]) / 2
        _, velocities = self.sample(np.append(middles, self.times))
        fastest = np.abs(velocities).max()
        speed = min(speed, joint_speed / max(fastest, 1e-9))
        return Trajectory(self.times / speed, self.positions, self.velocities * speed, self.effort)

    def sample(self, times: Floats) -> tuple[Floats, Floats]:
        """Interpolate the waypoints with cubic Hermite splines, as a trajectory controller does.

        Args:
            times: `(samples,)` times in s. One outside the trajectory gives the nearer end.

        Returns:
            The positions and the velocities, each `(samples, joints)`.
        """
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
        positions = self.positions[i] + t * (v0 + t * (square + t * cube))
        velocities = (v0 + t * (2 * square + 3 * t * cube)) / span
        return positions, velocities
