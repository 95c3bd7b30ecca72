"""Clears one footprint: a breadth-first search over the objects that overlap it and those that block them.

The search runs in the likeliest particle. Whatever it finds for one overlapping object must then work in every one
of a few particles with other poses, frictions and pressures, before it goes on to the next object.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...world.geometry.gaps import gaps
from .tabletop import Arrangement, Tabletop, TracedPush


@dataclass(frozen=True)
class _Tuning:
    """The margins, costs and limits of the means-end search."""

    safety: float = 0.012
    """m of room to spare that a push aims to leave between an object and the footprint."""
    enough_room: float = 0.06
    """m. Greater distances from the footprint are not measured."""
    blocker_stations: int = 20
    """How far a blocker is pushed if nothing stops it, in `STATION`s."""
    least_stations: int = 3
    """A blocker that cannot be pushed this far is not worth pushing."""
    chains_per_level: int = 60
    """How many chains are tried at the first level, and how many are extended from each level to the next."""
    level_growth: int = 4
    """The factor by which the number of chains tried grows with each level."""
    replays: int = 5
    """How many of a level's best sequences are replayed in every particle."""
    pose_weights: tuple[float, float, float] = (1, 1, 0.1)
    """Turn a change of `[x, y, yaw]` into metres of travel."""
    moved_object_cost: float = 0.03
    """m of travel that each moved object adds to a sequence's cost, so that gentle sequences come first."""
    drift: float = 0.06
    """The slack that a pushed object gains per metre of its travel."""
    yaw_slack_share: float = 0.7
    """The share of an object's bounding radius at which an error in its yaw counts as slack."""


_TUNING = _Tuning()

_Chain = tuple[TracedPush, ...]
"""A push of an overlapping object, then one of its blocker, and so on. They are executed in reverse."""


@dataclass(frozen=True, eq=False)
class Footprint:
    """The space that one object takes or would take, with a margin all round, which others must keep out of."""

    index: int
    """The object."""
    pose: Floats | None
    """The `[x, y, yaw]` of its centre of mass in the base frame, or None for wherever it is in each particle."""
    margin: float
    """m."""
    others: Ints
    """The bodies that must keep out."""

    def room(self, table: Tabletop, particles: Floats) -> Floats:
        """Return the `(particles, others)` distances in metres by which each body keeps out; negative if it is in."""
        poses = floats(particles)
        if self.pose is not None:
            poses[:, self.index] = self.pose
        layout = table.layout
        enough = self.margin + _TUNING.enough_room
        return gaps(layout.outlines, layout.bounding_radii, poses, self.index, self.others, enough) - self.margin


@dataclass(frozen=True, eq=False)
class CheckedPush:
    """A push whose length is settled, and which has worked in every particle of the search."""

    traced: TracedPush
    stations: int
    """Its length, in `STATION`s."""
    after: Floats
    """`(particles, bodies, 3)` poses as it leaves them."""


class MeansEndSearch:
    """Finds pushes of the free pusher that empty a footprint, moving first whatever blocks them.

    Args:
        table: Traces the pushes.
        particles: `(particles, bodies, 3)` poses before any push, the likeliest first.
        tick: Is called before each expensive step, and may raise to end the search.
    """

    def __init__(self, table: Tabletop, particles: Floats, tick: Callable[[], None]) -> None:
        self._table = table
        self._particles = particles
        self._tick = tick
        self.start = _arrangement_of(table, particles)
        """The arrangement before any push."""
        self._outcomes: dict[TracedPush, Arrangement] = {}

    def clear(self, footprint: Footprint, depth: int) -> list[CheckedPush] | None:
        """Return pushes that empty the footprint, at most `depth` for each overlapping object; None if it fails."""
        pushes: list[CheckedPush] = []
        state = self.start
        particles = self._particles
        while len(inside := self._inside(footprint, particles)):
            if not self._table.simulator.movable[inside].all():
                return None
            found = self._push_one_out(footprint, state, particles, inside, depth)
            if found is None:
                return None
            pushes += found
            particles = found[-1].after
            state = _arrangement_of(self._table, particles)
        return pushes

    def _inside(self, footprint: Footprint, particles: Floats) -> Ints:
        """Return the bodies that overlap the footprint in any particle, the deepest first."""
        room = footprint.room(self._table, particles).min(axis=0)
        return footprint.others[np.argsort(room, kind="stable")[: np.count_nonzero(room < 0)]]

    def _push_one_out(
        self, footprint: Footprint, state: Arrangement, particles: Floats, inside: Ints, depth: int
    ) -> list[CheckedPush] | None:
        """Return up to `depth` pushes that leave fewer bodies in the footprint than `inside`, or None."""
        blocked: list[_Chain] = [()]
        for level in range(depth):
            chains = [(*chain, traced) for chain in blocked for traced in self._extensions(state, chain, inside)]
            longest_first = sorted(chains, key=lambda chain: -len(chain[-1].track))
            limit = _TUNING.chains_per_level * _TUNING.level_growth**level
            for sequence in self._promising(footprint, state, longest_first[:limit], inside):
                if pushes := self._replay(footprint, sequence, particles, len(inside)):
                    return pushes
            blocked = [chain for chain in chains if self._can_extend(chain)][: _TUNING.chains_per_level]
        return None

    def _can_extend(self, chain: _Chain) -> bool:
        """Return whether the chain's last push has a movable blocker that the chain does not push yet."""
        blocker = chain[-1].blocker
        return blocker >= 0 and self._table.simulator.movable[blocker] and all(push.body != blocker for push in chain)

    def _extensions(self, state: Arrangement, chain: _Chain, inside: Ints) -> list[TracedPush]:
        """Return every push of the chain's last blocker, or for an empty chain of each body `inside`."""
        bodies = [chain[-1].blocker] if chain else inside.tolist()
        return [traced for body in bodies for traced in self._table.traced_pushes(state, body)]

    def _promising(
        self, footprint: Footprint, state: Arrangement, chains: list[_Chain], inside: Ints
    ) -> list[list[TracedPush]]:
        """Return the gentlest sequences, in order of execution, that get a body out in the likeliest particle."""
        found = []
        tried = set()
        for chain in chains:
            self._tick()
            body = chain[0].body
            earlier, cleared = self._move_blockers(state, chain)
            if cleared is None or (cleared, body) in tried:
                continue
            tried.add((cleared, body))

            # With its blockers moved, every push of the overlapping object is worth a try.
            for last in self._table.traced_pushes(cleared, body):
                cost = self._cost_to_get_one_out(footprint, state, last, inside)
                if cost is not None:
                    found.append((cost, [*earlier, last]))
            if len(chain) > 1 and len(found) >= _TUNING.replays:
                break
        found.sort(key=lambda entry: entry[0])
        return [sequence for _, sequence in found[: _TUNING.replays]]

    def _cost_to_get_one_out(
        self, footprint: Footprint, state: Arrangement, last: TracedPush, inside: Ints
    ) -> float | None:
        """Return how much has moved since `state` when a push first leaves fewer bodies inside; None if never."""
        if len(last.track) <= 1:
            return None
        room = footprint.room(self._table, last.track)
        wanted = np.where(np.isin(footprint.others, inside), _TUNING.safety, 0.0)
        fewer = (room[1:] < wanted).sum(axis=1) < len(inside)
        if not fewer.any():
            return None
        travel = np.abs(last.track[fewer.argmax() + 1] - state.poses) @ _TUNING.pose_weights
        return float(travel.sum() + _TUNING.moved_object_cost * np.count_nonzero(travel))

    def _move_blockers(self, state: Arrangement, chain: _Chain) -> tuple[list[TracedPush], Arrangement | None]:
        """Push the chain's blockers, the last first. Return the pushes and what they leave, or None if one is stuck."""
        pushes = []
        for planned in reversed(chain[1:]):
            traced = self._table.traced_pushes(state, planned.body)[planned.direction]
            stations = _blocker_stations(traced)
            if stations < _TUNING.least_stations:
                return [], None
            if traced not in self._outcomes:
                after = traced.track[stations]
                drift = (_TUNING.drift * np.abs(after - state.poses)) @ _TUNING.pose_weights
                self._outcomes[traced] = Arrangement(after, state.slack + drift)
            pushes.append(traced)
            state = self._outcomes[traced]
        return pushes, state

    def _replay(
        self, footprint: Footprint, sequence: list[TracedPush], particles: Floats, count: int
    ) -> list[CheckedPush] | None:
        """Make the pushes in every particle. Return them if all work and leave fewer than `count` bodies inside."""
        table = self._table
        pushes = []
        for traced in sequence:
            is_last = traced is sequence[-1]
            stations = len(traced.track) - 1 if is_last else _blocker_stations(traced)
            poses, reached = table.replay(traced, stations, particles)
            if is_last:
                reached_by_all = max(reached.min(), 0)
                stations = self._best_station(footprint, poses[:, : reached_by_all + 1], count)
            if stations < 1 or reached.min() < stations:
                return None
            particles = table.simulator.with_model_error(particles, poses[:, stations])
            pushes.append(CheckedPush(traced, stations, particles))
        return pushes if len(self._inside(footprint, particles)) < count else None

    def _best_station(self, footprint: Footprint, poses: Floats, count: int) -> int:
        """Return the first station at which the most bodies are out, with the safety to spare if that can be had.

        `poses` is `(particles, stations, bodies, 3)`. The result is 0 if `count` or more are inside all the way.
        """
        room = footprint.room(self._table, poses.reshape(-1, *poses.shape[2:]))
        least_room = room.reshape(*poses.shape[:2], -1).min(axis=0)
        started_inside = least_room[0] < 0
        for safety in (_TUNING.safety, _TUNING.safety / 3):
            counts = (least_room < np.where(started_inside, safety, 0.0)).sum(axis=1)
            if counts.min() < count:
                return int(counts.argmin())
        return 0


def _arrangement_of(table: Tabletop, particles: Floats) -> Arrangement:
    """Return the first particle, with enough slack to cover the others."""
    layout = table.layout
    levers = np.zeros(particles.shape[1])
    for index, item in enumerate(layout.scene.objects):
        if item.shape.symmetry_angle:  # It is 0 for a round object, whose yaw does not matter.
            levers[index] = layout.bounding_radii[index]
    errors = particles - particles[0]
    slack = np.hypot(errors[..., 0], errors[..., 1]) + _TUNING.yaw_slack_share * levers * np.abs(errors[..., 2])
    return Arrangement(particles[0], slack.max(axis=0))


def _blocker_stations(traced: TracedPush) -> int:
    """Return how far to push a blocker: some way, and a station short of whatever would end its push."""
    return min(len(traced.track) - 2, _TUNING.blocker_stations)
