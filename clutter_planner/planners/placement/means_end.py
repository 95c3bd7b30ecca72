"""Clears one footprint: a breadth-first search over the objects that overlap it and those that block them.

The search runs in the likeliest world. Whatever it finds for one overlapping object must then work in every one
of a few worlds with other poses, frictions and pressures, before it goes on to the next object.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...world.geometry.gaps import gaps
from .tabletop import Arrangement, Tabletop, TracedPush

_BLOCKER_STATIONS = 20
_LEAST_STATIONS = 3
_CHAINS_A_LEVEL = 60
_REPLAYS = 5


@dataclass(frozen=True, eq=False)
class Footprint:
    """The space that body `index` would take at `pose`, or takes where it is, and `margin` all round."""

    index: int
    pose: Floats | None
    margin: float
    others: Ints
    """The bodies that must keep out."""

    def room(self, table: Tabletop, particles: Floats) -> Floats:
        """(worlds, others): by how much each keeps out."""
        poses = floats(particles)
        if self.pose is not None:
            poses[:, self.index] = self.pose
        layout = table.layout
        return (
            gaps(layout.outlines, layout.bounding_radii, poses, self.index, self.others, self.margin + 0.06)
            - self.margin
        )


@dataclass(frozen=True, eq=False)
class Push:
    traced: TracedPush
    stations: int
    after: Floats
    """The worlds as it leaves them."""


def arrangement_of(table: Tabletop, particles: Floats) -> Arrangement:
    off = particles - particles[0]
    turning = [bool(item.shape.symmetry_angle) for item in table.layout.scene.objects]
    levers = table.layout.bounding_radii * (turning + [False] * (len(off[0]) - len(turning)))
    return Arrangement(
        particles[0], (np.hypot(off[..., 0], off[..., 1]) + 0.7 * levers * np.abs(off[..., 2])).max(axis=0)
    )


class MeansEnd:
    def __init__(self, table: Tabletop, particles: Floats, safety: float, tick: Callable[[], None]) -> None:
        """`safety` is the room to spare that a push aims for. `tick` may raise to end the search."""
        self._table = table
        self._particles = particles
        self._safety = safety
        self._tick = tick
        self.start = arrangement_of(table, particles)
        self._outcomes: dict[TracedPush, Arrangement] = {}

    def clear(self, footprint: Footprint, depth: int) -> list[Push] | None:
        """Pushes that empty the footprint, no more than `depth` of them for each overlapping object."""
        pushes: list[Push] = []
        state = self.start
        particles = self._particles
        while len(inside := self._inside(footprint, particles)):
            if not self._table.simulator.movable[inside].all():
                return None
            found = self._fewer_inside(footprint, state, particles, inside, depth)
            if found is None:
                return None
            pushes = pushes + found
            particles = found[-1].after
            state = arrangement_of(self._table, particles)
        return pushes

    def _inside(self, footprint: Footprint, particles: Floats) -> Ints:
        """The deepest first."""
        room = footprint.room(self._table, particles).min(axis=0)
        return footprint.others[np.argsort(room, kind="stable")[: np.count_nonzero(room < 0)]]

    def _fewer_inside(
        self, footprint: Footprint, state: Arrangement, particles: Floats, inside: Ints, depth: int
    ) -> list[Push] | None:
        """A chain lists pushes from that of an overlapping object to that of its last blocker. They run in reverse."""
        stuck: list[tuple[TracedPush, ...]] = [()]
        for level in range(depth):
            chains = [(*chain, traced) for chain in stuck for traced in self._next(state, chain, inside)]
            ranked = sorted(chains, key=lambda chain: -len(chain[-1].track))[: _CHAINS_A_LEVEL * 4**level]
            for found in self._working(footprint, state, ranked, inside):
                if pushes := self._replay(footprint, found, particles, len(inside)):
                    return pushes
            stuck = [chain for chain in chains if self._may_move(chain)][:_CHAINS_A_LEVEL]
        return None

    def _may_move(self, chain: tuple[TracedPush, ...]) -> bool:
        blocker = chain[-1].blocker
        return blocker >= 0 and self._table.simulator.movable[blocker] and all(link.body != blocker for link in chain)

    def _next(self, state: Arrangement, chain: tuple[TracedPush, ...], inside: Ints) -> list[TracedPush]:
        bodies = [chain[-1].blocker] if chain else inside.tolist()
        return [traced for body in bodies for traced in self._table.traced_pushes(state, body)]

    def _working(
        self, footprint: Footprint, state: Arrangement, chains: list[tuple[TracedPush, ...]], inside: Ints
    ) -> Iterator[list[TracedPush]]:
        """The chains that lower the count in the likeliest world, as strokes in their order, the gentlest first."""
        found = []
        tried = set()
        for chain in chains:
            self._tick()
            traced_pushes, now = self._make_way(state, chain)
            if now is None or (id(now), chain[0].body) in tried:
                continue
            # With its blockers moved, every push of the overlapping object is worth a try.
            tried.add((id(now), chain[0].body))
            for last in self._table.traced_pushes(now, chain[0].body):
                if len(last.track) > 1:
                    room = footprint.room(self._table, last.track)
                    wanted = np.where(np.isin(footprint.others, inside), self._safety, 0.0)
                    if (fewer := (room < wanted).sum(axis=1) < len(inside))[1:].any():
                        travel = np.abs(last.track[fewer[1:].argmax() + 1] - state.poses) @ (1, 1, 0.1)
                        found.append((travel.sum() + 0.03 * np.count_nonzero(travel), [*traced_pushes, last]))
            if len(chain) > 1 and len(found) >= _REPLAYS:
                break
        found.sort(key=lambda entry: entry[0])
        return (traced_pushes for _, traced_pushes in found[:_REPLAYS])

    def _make_way(
        self, state: Arrangement, chain: tuple[TracedPush, ...]
    ) -> tuple[list[TracedPush], Arrangement | None]:
        traced_pushes = []
        for link in chain[:0:-1]:
            traced_pushes.append(traced := self._table.traced_pushes(state, link.body)[link.direction])
            if _stations(traced) < _LEAST_STATIONS:
                return [], None
            if traced not in self._outcomes:
                after = traced.track[_stations(traced)]
                drift = 0.06 * np.abs(after - state.poses) @ (1, 1, 0.1)
                self._outcomes[traced] = Arrangement(after, state.slack + drift)
            state = self._outcomes[traced]
        return traced_pushes, state

    def _replay(
        self, footprint: Footprint, traced_pushes: list[TracedPush], particles: Floats, count: int
    ) -> list[Push] | None:
        table = self._table
        pushes = []
        for traced in traced_pushes:
            stations = len(traced.track) - 1 if traced is traced_pushes[-1] else _stations(traced)
            poses, reached = table.replay(traced, stations, particles)
            if traced is traced_pushes[-1]:
                stations = self._first_with_fewer(footprint, poses[:, : max(reached.min(), 0) + 1], count)
            if stations < 1 or reached.min() < stations:
                return None
            particles = table.simulator.blurred(particles, poses[:, stations])
            pushes.append(Push(traced, stations, particles))
        return pushes if len(self._inside(footprint, particles)) < count else None

    def _first_with_fewer(self, footprint: Footprint, poses: Floats, count: int) -> int:
        """The station at which the most are out, with the safety to spare if that can be had."""
        room = (
            footprint.room(self._table, poses.reshape(-1, *poses.shape[2:])).reshape(*poses.shape[:2], -1).min(axis=0)
        )
        for safety in (self._safety, self._safety / 3):
            counts = (room < np.where(room[0] < 0, safety, 0.0)).sum(axis=1)
            if counts.min() < count:
                return int(counts.argmin())
        return 0


def _stations(traced: TracedPush) -> int:
    """A blocker goes some way, and stops short of whatever would end its push."""
    return min(len(traced.track) - 2, _BLOCKER_STATIONS)
