"""Clears room with the free pusher: iterative deepening over sampled footprints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, product

import numpy as np

from ...actions.common.push_simulator import PushSimulator
from ...actions.library import chain_push_refusal
from ...robot.gripper.free_pusher import PUSHER_JOINTS
from ...support.arrays import Floats, floats
from ...support.errors import NoPlanError
from ...support.overhead import Stopwatch
from ...world.geometry.gaps import gaps
from ...world.geometry.polygons import corners
from ...world.geometry.poses import as_pose, compose, transform_points
from ...world.plan.plan import Plan
from ...world.scene.goals import Clear, Stand
from ...world.scene.layout import Layout, Stream
from ...world.scene.scene import Scene
from ..evaluation.estimate import estimate_size, estimated_probability
from ..evaluation.selection import Selector
from ..search.scheduler import SearchSlot, interleave
from ..settings import Settings
from .footprints import sample_by_score, score_footprints
from .means_end import Footprint, MeansEnd, Push
from .pusher_plan import pusher_steps
from .tabletop import Tabletop

_MAX_DEPTH = 4
_CANDIDATES = 20
_SEARCH_PARTICLES = 16
_CHECK_PARTICLES = 64
_MARGIN = 0.001
_SAFETY = 0.012
_PASSES = 4
_EFFORT_OF_A_CHECK = 50
"""In the selector's effort: a plan that succeeds 90 % of the time waits for six more to be checked."""
_NUDGES = floats(list(product((0, -1, 1), repeat=3)))


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A plan of the free pusher that lacks only its success probability."""

    plan: Plan
    count_successes: Callable[[Stream, int], int]
    """Rolls the plan out over that many particles from a random stream."""

    def finish(self, settings: Settings) -> Plan:
        """Return the plan with a success probability from fresh particles."""
        particles = estimate_size(settings.min_success)
        successes = self.count_successes(Stream.ESTIMATE, particles)
        return replace(self.plan, success_probability=estimated_probability(successes, particles))


class PusherPlacement:
    def __init__(self, scene: Scene, settings: Settings, watch: Stopwatch) -> None:
        assert isinstance(scene.goal, Stand | Clear)
        self._scene = scene
        self._goal = scene.goal
        self._settings = settings
        self._selector = Selector(settings, watch)
        self._layout = Layout(scene)
        self._target = scene.index(scene.goal.target)
        self._shape = scene.objects[self._target].shape
        self._surface = scene.destination() or scene.supports[self._target]
        self._rng = Stream.SEARCH.generator(settings.seed)
        self._table, self._particles = self._draw(_SEARCH_PARTICLES, self._rng)
        self._others = self._table.simulator.between(0.0, self._shape.height, but=self._target)
        if isinstance(self._goal, Clear):
            self._others = self._others[self._others < self._layout.count]
        self._means_end = MeansEnd(self._table, self._particles, _SAFETY, partial(self._selector.tick, 0))

    def plan(self) -> Plan:
        name = self._goal.target
        error = NoPlanError(
            f"no sequence of up to {_MAX_DEPTH} pushes for each object in the way clears room for '{name}'"
        )
        try:
            plan = interleave(self._selector, SearchSlot(self._search()))
        except NoPlanError as dead_end:  # No push is possible, but a tight free spot may have been found before.
            plan = self._selector.accepted()
            error = dead_end
        if plan is None:
            raise self._selector.refusal(error)
        return replace(plan, pushes_searched=self._table.searched)

    def _search(self) -> Iterator[None]:
        """Offer each way to clear room to the selector, pausing after each."""
        for footprint, pushes in self._clearings():
            self._selector.effort += _EFFORT_OF_A_CHECK
            count_successes = partial(self._successes, footprint, pushes)
            success = count_successes(Stream.SELECTION, _CHECK_PARTICLES) / _CHECK_PARTICLES
            if self._selector.is_better(success) and (plan := self._assemble(footprint, pushes)):
                self._selector.offer(_Candidate(plan, count_successes), success)
            yield

    def _draw(self, number: int, rng: np.random.Generator) -> tuple[Tabletop, Floats]:
        particles = self._layout.draw(number, rng)
        particles[0] = self._layout.nominal
        return Tabletop(PushSimulator(self._layout, self._surface, number, rng, {self._target})), particles

    def _clearings(self) -> Iterator[tuple[Footprint, list[Push]]]:
        if isinstance(self._goal, Clear):
            footprint = Footprint(self._target, None, self._goal.margin + _MARGIN, self._others)
            self._check_clearable(footprint)
            for depth in range(1, _MAX_DEPTH + 1):
                if (pushes := self._means_end.clear(footprint, depth)) is not None:
                    yield footprint, pushes
            return
        poses, scores = self._candidates()
        # The picture is coarse, so a spot that is all but free in it may be free indeed.
        nearly_free = poses[scores > 0.93][:: max(np.count_nonzero(scores > 0.9999) // 50, 1)][:60]
        spots = [Footprint(self._target, pose, 0.0, self._others) for pose in nearly_free]
        spots.sort(key=lambda spot: -spot.room(self._table, self._particles[:1]).min(initial=1.0))
        for spot in spots[:8]:
            if (nudged := self._nudged(spot, self._particles)).room(self._table, self._particles).min(initial=1.0) > 0:
                yield nudged, []
        self._check_pushable()
        for _, depth in product(range(_PASSES), range(1, _MAX_DEPTH + 1)):
            for pose in poses[sample_by_score(scores, _CANDIDATES, self._rng)]:
                self._selector.tick()
                footprint = Footprint(self._target, pose, _MARGIN, self._others)
                if pushes := self._means_end.clear(footprint, depth):
                    yield self._nudged(replace(footprint, margin=0.0), pushes[-1].after), pushes

    def _candidates(self) -> tuple[Floats, Floats]:
        scene = self._scene
        movable = self._table.simulator.movable
        outlines = [item.footprint() for item in scene.objects] + [box.polygon for box in scene.fixtures]
        loose, fixed = ([outlines[i] for i in self._others if movable[i] == kind] for kind in (True, False))
        poses, scores = score_footprints(self._surface, self._shape, loose, fixed)
        if not len(poses):
            if fixed and not loose:
                self._check_pushable()
            raise NoPlanError(
                f"'{self._goal.target}' fits nowhere on '{self._surface.name}' among what cannot be moved"
            )
        return poses, scores

    def _check_pushable(self) -> None:
        start = self._means_end.start
        bodies = np.flatnonzero(self._table.simulator.movable).tolist()
        traced_pushes = (traced for body in bodies for traced in self._table.traced_pushes(start, body))
        if not self._settings.library.chain_pushes:
            raise NoPlanError(f"there is no free spot, and {chain_push_refusal()}")
        if not any(len(s.track) > 1 and np.abs(s.track[-1] - s.track[0]).max() > 0.005 for s in traced_pushes):
            cause = "the pusher has no room, or the objects have nowhere to go" if bodies else "nothing is movable"
            raise NoPlanError(f"there is no free spot, and no push is possible on '{self._surface.name}': {cause}")

    def _check_clearable(self, footprint: Footprint) -> None:
        inside = footprint.others[footprint.room(self._table, self._particles[:1])[0] < 0]
        if names := [self._scene.objects[index].name for index in inside if not self._table.simulator.movable[index]]:
            raise NoPlanError(f"'{names[0]}' is within the margin, and is not movable", names)
        if len(inside):
            self._check_pushable()

    def _nudged(self, footprint: Footprint, particles: Floats) -> Footprint:
        """Moved to where it has the most room in every world, without leaving the surface."""
        layout = self._layout
        pose = footprint.pose
        outline = corners(self._shape.polygon) - self._shape.centre
        moves = _NUDGES if self._shape.symmetry_angle else _NUDGES[_NUDGES[:, 2] == 0]
        distinct = particles if np.ptp(particles, axis=0).any() else particles[:1]
        size = 0.008
        for _ in count():
            tried = pose + size * moves / (1, 1, self._shape.bounding_radius)
            poses = floats(np.broadcast_to(distinct, (len(tried), *distinct.shape)))
            poses[:, :, self._target] = tried[:, None]
            room = gaps(
                layout.outlines,
                layout.bounding_radii,
                poses.reshape(-1, *particles.shape[1:]),
                self._target,
                self._others,
                0.03,
            )
            inset = self._surface.inset(transform_points(tried[:, None], outline)).min(axis=1)
            best = int(np.minimum(room.reshape(len(tried), -1).min(axis=1, initial=0.03), 10 * inset).argmax())
            pose = tried[best]
            size = size if best else size / 2
            if size < 0.0004:
                break
        return replace(footprint, pose=pose)

    def _successes(self, footprint: Footprint, pushes: list[Push], stream: Stream, number: int) -> int:
        table, particles = self._draw(number, stream.generator(self._settings.seed))
        alive = np.ones(number, bool)
        for push in pushes:
            poses, reached = table.replay(push.traced, push.stations, particles)
            alive &= reached == push.stations
            particles = table.simulator.blurred(particles, poses[:, -1])
        return int((alive & (footprint.room(table, particles).min(axis=1, initial=1.0) >= 0)).sum())

    def _assemble(self, footprint: Footprint, pushes: list[Push]) -> Plan | None:
        scene = self._scene
        item = self._scene.objects[self._target]
        pose = item.pose if footprint.pose is None else as_pose(compose(footprint.pose, (*-self._shape.centre, 0.0)))
        region = corners(item.footprint(pose).buffer(footprint.margin, quad_segs=4))
        steps = pusher_steps(self._table, self._particles, pushes, region, self._settings.speed) if pushes else []
        if steps is None:
            return None
        ends = self._layout.shape_poses(pushes[-1].after[0] if pushes else self._layout.nominal)
        final = {other.name: as_pose(end) for other, end in zip(scene.objects, ends, strict=True) if other.is_real}
        final[item.name] = pose
        placement = None if footprint.pose is None else pose
        plan = Plan("none", PUSHER_JOINTS, (), scene.poses, tuple(steps), 0.0, self._settings.seed)
        return replace(plan, placement=placement, final_poses=final)
