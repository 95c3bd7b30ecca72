"""The free pusher at work on one surface: where it fits, and what its pushes do."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from ...actions.common.push_simulator import PushSimulator
from ...mechanics.pushing.chains import STATION, Rules, Traces
from ...robot.gripper.free_pusher import PUSHER, PUSHER_HEIGHTS, PUSHER_SIZE
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.gaps import gaps
from ...world.geometry.outlines import Outlines, outline_radii
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points

ANGLES = np.arange(24) * np.pi / 12
HEADINGS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
_MAX_STATIONS = 50
_START_GAP = 0.003


@dataclass(frozen=True, eq=False)
class TracedPush:
    """A push followed as far as it may go."""

    body: int
    direction: int
    start: Floats
    """The pusher's pose."""
    track: Floats
    """Every body's pose at each station."""
    blocker: int
    """The object that stood in its way, or -1. With no track, it is where the pusher would have to be."""


@dataclass(eq=False)
class Arrangement:
    poses: Floats
    slack: Floats
    """How far each body's outline may be from there."""
    traced_pushes: dict[int, list[TracedPush]] = field(default_factory=dict)


class Tabletop:
    def __init__(self, simulator: PushSimulator) -> None:
        self.simulator = simulator
        self.layout = simulator.layout
        self.searched = 0
        self._solver = simulator.solver(PUSHER)
        self._whole = simulator.rules(True)
        self._centres = simulator.rules(False)
        own = self.layout.outlines
        joined = (np.concatenate([mine, its]) for mine, its in zip(own, PUSHER, strict=True))
        self._outlines = Outlines(*joined)._replace(first=np.append(own.first, own.first[-1] + len(PUSHER.points)))
        self._bounding_radii = outline_radii(self._outlines)
        self._low = simulator.between(*PUSHER_HEIGHTS)
        self._rims: dict[int, Floats] = {}

    def traced_pushes(self, state: Arrangement, body: int) -> list[TracedPush]:
        """One for each direction."""
        if body not in state.traced_pushes:
            starts = self._starts(state, body)
            room = self._pusher_gaps(np.broadcast_to(state.poses, (len(starts), *state.poses.shape)), starts)
            room = np.where(self._low == body, 1.0, room - state.slack[self._low] - _START_GAP / 2)
            fits = np.flatnonzero(room.min(axis=1) > 0)
            nothing = np.zeros((0, *state.poses.shape))
            tightest = self._low[room.argmin(axis=1)].tolist()
            traced_pushes = [TracedPush(body, i, starts[i], nothing, tightest[i]) for i in range(len(starts))]
            if len(fits):
                traces = self._trace(self._whole, starts[fits], fits, body, _MAX_STATIONS, state.poses[None])
                for i, poses, reached, blocker in zip(fits.tolist(), *traces, strict=True):
                    track = poses[: reached + 1]
                    traced_pushes[i] = TracedPush(body, i, starts[i], track, self._in_the_way(track, body, blocker))
            self.searched += len(fits)
            state.traced_pushes[body] = traced_pushes
        return state.traced_pushes[body]

    def replay(self, traced: TracedPush, stations: int, particles: Floats) -> tuple[Floats, Ints]:
        """Each world at each station, and the last station that it gets to: -1 if the pusher has no room."""
        poses, reached, _ = self._trace(
            self._centres, traced.start[None], [traced.direction], traced.body, stations, particles
        )
        room = self._pusher_gaps(particles, np.broadcast_to(traced.start, (len(particles), 3))).min(axis=1)
        return poses, np.where(room > 0, reached, -1)

    def _trace(
        self, rules: Rules, starts: Floats, directions: Ints | list[int], body: int, stations: int, particles: Floats
    ) -> Traces:
        pushers = transform_points(starts[:, None], PUSHER.points)
        aims = np.full(len(starts), body)
        return self.simulator.trace(self._solver, rules, pushers, HEADINGS[directions], aims, stations, particles)

    def _pusher_gaps(self, particles: Floats, pushers: Floats) -> Floats:
        poses = floats(np.concatenate([particles, pushers[:, None]], axis=1))
        return gaps(self._outlines, self._bounding_radii, poses, particles.shape[1], self._low, 0.1)

    def _starts(self, state: Arrangement, body: int) -> Floats:
        """On the line through the centre of mass, as far in as the pusher goes when it comes from behind."""
        if body not in self._rims:
            shape = self.layout.scene.objects[body].shape
            self._rims[body] = corners(shapely.segmentize(shape.polygon, 0.002)) - shape.centre
        pose = state.poses[body]
        seen = transform_points(np.outer(pose[2] - ANGLES, (0, 0, 1))[:, None], self._rims[body])
        faced = np.abs(seen[..., 1]) < PUSHER_SIZE[1] / 2 + 0.002 + state.slack[body]
        behind = np.where(faced, -seen[..., 0], 0.0).max(axis=1) + PUSHER_SIZE[0] / 2 + _START_GAP + state.slack[body]
        return np.column_stack([pose[:2] - behind[:, None] * HEADINGS, ANGLES])

    @staticmethod
    def _in_the_way(track: Floats, body: int, ender: int) -> int:
        """What ended the push, unless that was the pushed object itself: then the first other one that it moved."""
        if ender not in (-1, body):
            return int(ender)
        moved = np.abs(track - track[0]).max(axis=2) > STATION / 4
        moved[:, body] = False
        return int(moved[moved.any(axis=1).argmax()].argmax()) if moved.any() else -1
