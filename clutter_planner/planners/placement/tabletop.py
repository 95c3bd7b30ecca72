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

_ANGLES = np.arange(24) * np.pi / 12
"""rad, in the base frame. The pusher is tried in these directions, 15 degrees apart."""
PUSH_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
"""`(directions, 2)` unit vectors at those angles."""


@dataclass(frozen=True)
class _Tuning:
    """Where the pusher starts, and how far its pushes are followed."""

    max_stations: int = 50
    """The longest push, in `STATION`s."""
    start_gap: float = 0.003
    """m between the pusher and its object at the start, beyond the object's slack. Others may be half as near."""
    rim_spacing: float = 0.002
    """m between the points of an outline that the start is worked out from."""
    enough_gap: float = 0.1
    """m. Greater gaps to the pusher are not measured."""
    least_motion: float = STATION / 4
    """m or rad. An object that moves more than this has been pushed."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class TracedPush:
    """A straight push of one object, followed in the likeliest particle as far as it may go."""

    body: int
    """The object that is pushed."""
    direction: int
    """A row of `PUSH_DIRECTIONS`."""
    start: Floats
    """The pusher's `[x, y, yaw]` at the start, in the base frame."""
    track: Floats
    """`(stations + 1, bodies, 3)` poses from the start on. It is empty if the pusher has no room to start."""
    blocker: int
    """The body that stood in the push's way, or -1. With no track, it stands where the pusher would have to be."""


@dataclass(eq=False)
class Arrangement:
    """The likeliest poses of the bodies, with a bound on their uncertainty."""

    poses: Floats
    """`(bodies, 3)` poses of the centres of mass, in the base frame."""
    slack: Floats
    """`(bodies,)`. How far each outline may be from there, in metres."""
    traced_pushes: dict[int, list[TracedPush]] = field(default_factory=dict)
    """The pushes from here of each object that has been asked about, so that they are traced once."""


class Tabletop:
    """Traces the free pusher's pushes on a simulator's surface."""

    def __init__(self, simulator: PushSimulator) -> None:
        self.simulator = simulator
        self.layout = simulator.layout
        self.pushes_searched = 0
        """How many pushes `traced_pushes` has traced."""
        self._solver = simulator.solver(PUSHER)
        # The search lets nothing overhang the edge. Replays under uncertainty ask only that nothing comes near falling.
        self._search_rules = simulator.rules(whole=True)
        self._replay_rules = simulator.rules(whole=False)
        self._outlines = _with_pusher(self.layout.outlines)
        self._bounding_radii = outline_radii(self._outlines)
        self._at_pusher_height = simulator.bodies_between(*PUSHER_HEIGHTS)
        self._rims: dict[int, Floats] = {}

    def traced_pushes(self, state: Arrangement, body: int) -> list[TracedPush]:
        """Return the push of an object from this arrangement in each of the `PUSH_DIRECTIONS`."""
        if body not in state.traced_pushes:
            state.traced_pushes[body] = self._trace_every_direction(state, body)
        return state.traced_pushes[body]

    def replay(self, traced: TracedPush, stations: int, particles: Floats) -> tuple[Floats, Ints]:
        """Make the same push in each of some particles.

        Args:
            traced: The push.
            stations: Its length, in `STATION`s.
            particles: `(particles, bodies, 3)` poses before it.

        Returns:
            The `(particles, stations + 1, bodies, 3)` poses, and the last station that the push gets to in each
            particle: -1 if the pusher has no room to start.
        """
        start = traced.start
        traces = self._trace(self._replay_rules, start[None], [traced.direction], traced.body, stations, particles)
        room = self._pusher_gaps(particles, np.broadcast_to(start, (len(particles), 3))).min(axis=1)
        return traces.poses, np.where(room > 0, traces.reached, -1)

    def _trace_every_direction(self, state: Arrangement, body: int) -> list[TracedPush]:
        starts = self._starts(state, body)
        others = self._at_pusher_height
        room = self._pusher_gaps(np.broadcast_to(state.poses, (len(starts), *state.poses.shape)), starts)
        room = np.where(others == body, 1.0, room - state.slack[others] - _TUNING.start_gap / 2)

        no_track = np.zeros((0, *state.poses.shape))
        nearest = others[room.argmin(axis=1)].tolist()
        pushes = [TracedPush(body, row, starts[row], no_track, nearest[row]) for row in range(len(starts))]

        fits = np.flatnonzero(room.min(axis=1) > 0)
        if len(fits):
            traces = self._trace(self._search_rules, starts[fits], fits, body, _TUNING.max_stations, state.poses[None])
            for row, poses, reached, stopped_by in zip(fits.tolist(), *traces, strict=True):
                track = poses[: reached + 1]
                pushes[row] = TracedPush(body, row, starts[row], track, _blocker(track, body, stopped_by))
        self.pushes_searched += len(fits)
        return pushes

    def _trace(
        self, rules: Rules, starts: Floats, directions: Ints | list[int], body: int, stations: int, particles: Floats
    ) -> Traces:
        pushers = transform_points(starts[:, None], PUSHER.points)
        headings = PUSH_DIRECTIONS[directions]
        aims = np.full(len(starts), body)
        return self.simulator.trace(self._solver, rules, pushers, headings, aims, stations, particles)

    def _pusher_gaps(self, particles: Floats, pushers: Floats) -> Floats:
        """Return the gaps in metres from the pusher, at one pose for each particle, to the bodies at its height."""
        poses = floats(np.concatenate([particles, pushers[:, None]], axis=1))
        pusher = particles.shape[1]
        return gaps(self._outlines, self._bounding_radii, poses, pusher, self._at_pusher_height, _TUNING.enough_gap)

    def _starts(self, state: Arrangement, body: int) -> Floats:
        """Return the pusher's `(directions, 3)` poses just behind an object, on lines through its centre of mass."""
        if body not in self._rims:
            shape = self.layout.scene.objects[body].shape
            self._rims[body] = corners(shapely.segmentize(shape.polygon, _TUNING.rim_spacing)) - shape.centre
        pose = state.poses[body]
        slack = state.slack[body]
        thickness, width, _ = PUSHER_SIZE

        # The rim in a frame for each direction, whose x runs along the push.
        rotations = np.outer(pose[2] - _ANGLES, (0, 0, 1))
        rims = transform_points(rotations[:, None], self._rims[body])
        in_the_path = np.abs(rims[..., 1]) < width / 2 + _TUNING.rim_spacing + slack
        rearmost = np.where(in_the_path, -rims[..., 0], 0.0).max(axis=1)
        behind = rearmost + thickness / 2 + _TUNING.start_gap + slack
        return np.column_stack([pose[:2] - behind[:, None] * PUSH_DIRECTIONS, _ANGLES])


def _with_pusher(outlines: Outlines) -> Outlines:
    """Return the outlines with the pusher's after them."""
    return Outlines(
        np.concatenate([outlines.points, PUSHER.points]),
        np.append(outlines.first, outlines.first[-1] + len(PUSHER.points)),
        np.concatenate([outlines.radii, PUSHER.radii]),
        np.concatenate([outlines.heights, PUSHER.heights]),
    )


def _blocker(track: Floats, body: int, stopped_by: int) -> int:
    """Return the other body that ended a push of `body`; failing that the first other one that it moved, or -1."""
    if stopped_by not in (-1, body):
        return int(stopped_by)
    moved = np.abs(track - track[0]).max(axis=2) > _TUNING.least_motion
    moved[:, body] = False
    if not moved.any():
        return -1
    first_station = moved.any(axis=1).argmax()
    return int(moved[first_station].argmax())
