"""Clears room with the free pusher: iterative deepening over sampled footprints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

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
from .means_end import CheckedPush, Footprint, MeansEndSearch
from .pusher_plan import pusher_steps
from .tabletop import Tabletop, TracedPush


@dataclass(frozen=True)
class _Tuning:
    """How many footprints the free pusher tries, how they are refined, and how its plans are checked."""

    max_depth: int = 4
    """The most pushes for each object in the way: its own, and those of its blockers."""
    passes: int = 4
    """How many times the deepening starts again, with newly drawn footprints."""
    footprints_per_depth: int = 20
    """How many footprints are drawn for each depth of a pass."""
    margin: float = 0.001
    """m of room that the search clears beyond what the goal needs."""
    least_motion: float = 0.005
    """m or rad. A push that moves nothing by more than this does not count as possible."""

    search_particles: int = 16
    """The particles in all of which the search's pushes must work."""
    check_particles: int = 64
    """The particles over which plans are compared."""
    check_effort: int = 50
    """In the selector's effort: a plan that succeeds 90 % of the time waits for six more to be checked."""

    nearly_free: float = 0.93
    """The grid is coarse, so a footprint with more than this share free in it may be free indeed."""
    wholly_free: float = 0.9999
    """A footprint with more than this share free overlaps nothing in the grid."""
    free_spots_kept: int = 50
    """Where many footprints are wholly free, the candidates are thinned so that about this many of those remain."""
    spots_measured: int = 60
    """The most nearly free footprints whose room is measured exactly."""
    spots_nudged: int = 8
    """How many of the roomiest of those are nudged, and offered if they are then free."""

    first_nudge: float = 0.008
    """m. The step with which a footprint starts to climb towards more room. It halves whenever no step helps."""
    least_nudge: float = 0.0004
    """m. The climb ends once the step is smaller than this."""
    enough_room: float = 0.03
    """m. The climb values no more room than this."""
    inset_weight: int = 10
    """A metre from the surface's edge counts as this many from a body, so a footprint may go close to the edge."""


_TUNING = _Tuning()

_NUDGES = floats(list(product((0, -1, 1), repeat=3)))
"""`(27, 3)`. Every step of -1, 0 or 1 in x, y and yaw. The first stays put, so that it wins a tie."""

_Clearing = tuple[Footprint, list[CheckedPush]]
"""A footprint, and the pushes that empty it."""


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
    """Plans a scene's `Stand` or `Clear` goal for the free pusher, which has no arm and does not place the object."""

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
        self._table, self._particles = self._draw(_TUNING.search_particles, self._rng)
        self._others = self._table.simulator.bodies_between(0.0, self._shape.height, but=self._target)
        if isinstance(self._goal, Clear):  # Fixtures may stand within its margin.
            self._others = self._others[self._others < self._layout.count]
        check_timeout = partial(self._selector.tick, effort=0)
        self._means_end = MeansEndSearch(self._table, self._particles, check_timeout)

    def plan(self) -> Plan:
        """Return the likeliest plan that is found, or raise NoPlanError with the reason."""
        name = self._goal.target
        error = NoPlanError(
            f"no sequence of up to {_TUNING.max_depth} pushes for each object in the way clears room for '{name}'"
        )
        try:
            plan = interleave(self._selector, SearchSlot(self._search()))
        except NoPlanError as dead_end:  # No push is possible, but a tight free spot may have been found before.
            plan = self._selector.accepted()
            error = dead_end
        if plan is None:
            raise self._selector.refusal(error)
        return replace(plan, pushes_searched=self._table.pushes_searched)

    def _search(self) -> Iterator[None]:
        """Offer each way to clear room to the selector, pausing after each."""
        clearings = self._round_target(self._goal) if isinstance(self._goal, Clear) else self._for_new_object()
        for footprint, pushes in clearings:
            self._selector.effort += _TUNING.check_effort
            count_successes = partial(self._count_successes, footprint, pushes)
            success = count_successes(Stream.SELECTION, _TUNING.check_particles) / _TUNING.check_particles
            if self._selector.is_better(success) and (plan := self._build_plan(footprint, pushes)):
                self._selector.offer(_Candidate(plan, count_successes), success)
            yield

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Tabletop, Floats]:
        """Draw the physics and the `(count, bodies, 3)` poses of some particles. The first is the likeliest."""
        particles = self._layout.draw(count, rng)
        particles[0] = self._layout.nominal
        return Tabletop(PushSimulator(self._layout, self._surface, count, rng, {self._target})), particles

    def _round_target(self, goal: Clear) -> Iterator[_Clearing]:
        """Yield ways to empty the margin round the target, at most one for each depth."""
        footprint = Footprint(self._target, pose=None, margin=goal.margin + _TUNING.margin, others=self._others)
        self._check_clearable(footprint)
        for depth in range(1, _TUNING.max_depth + 1):
            if (pushes := self._means_end.clear(footprint, depth)) is not None:
                yield footprint, pushes

    def _for_new_object(self) -> Iterator[_Clearing]:
        """Yield places for the new object: first those that are free already, then those that pushes can empty."""
        poses, scores = self._scored_poses()
        for spot in self._free_spots(poses, scores):
            yield spot, []

        self._check_pushable()
        for _, depth in product(range(_TUNING.passes), range(1, _TUNING.max_depth + 1)):
            for pose in poses[sample_by_score(scores, _TUNING.footprints_per_depth, self._rng)]:
                self._selector.tick()
                footprint = Footprint(self._target, pose, _TUNING.margin, self._others)
                if pushes := self._means_end.clear(footprint, depth):
                    yield self._nudged(pose, pushes[-1].after), pushes

    def _scored_poses(self) -> tuple[Floats, Floats]:
        """Return candidate poses for the new object and their free shares, or raise NoPlanError if there are none."""
        scene = self._scene
        movable = self._table.simulator.movable
        outlines = [item.footprint() for item in scene.objects] + [box.polygon for box in scene.fixtures]
        loose = [outlines[index] for index in self._others if movable[index]]
        fixed = [outlines[index] for index in self._others if not movable[index]]
        poses, scores = score_footprints(self._surface, self._shape, loose, fixed)
        if not len(poses):
            if fixed and not loose:
                self._check_pushable()
            name = self._goal.target
            raise NoPlanError(f"'{name}' fits nowhere on '{self._surface.name}' among what cannot be moved")
        return poses, scores

    def _free_spots(self, poses: Floats, scores: Floats) -> Iterator[Footprint]:
        """Yield footprints near the best candidates that are free in every particle without any push."""
        stride = max(np.count_nonzero(scores > _TUNING.wholly_free) // _TUNING.free_spots_kept, 1)
        nearly_free = poses[scores > _TUNING.nearly_free][::stride][: _TUNING.spots_measured]

        def likeliest_room(pose: Floats) -> float:
            spot = Footprint(self._target, pose, 0.0, self._others)
            return float(spot.room(self._table, self._particles[:1]).min(initial=1.0))

        roomiest_first = sorted(nearly_free, key=lambda pose: -likeliest_room(pose))
        for pose in roomiest_first[: _TUNING.spots_nudged]:
            spot = self._nudged(pose, self._particles)
            if spot.room(self._table, self._particles).min(initial=1.0) > 0:
                yield spot

    def _check_pushable(self) -> None:
        """Raise NoPlanError if pushing is not allowed, or no push from the start moves anything."""
        if not self._settings.allows_chain_pushes:
            raise NoPlanError(f"there is no free spot, and {chain_push_refusal()}")
        bodies = np.flatnonzero(self._table.simulator.movable).tolist()
        pushes = (traced for body in bodies for traced in self._table.traced_pushes(self._means_end.start, body))
        if not any(_moves_something(traced) for traced in pushes):
            cause = "the pusher has no room, or the objects have nowhere to go" if bodies else "nothing is movable"
            raise NoPlanError(f"there is no free spot, and no push is possible on '{self._surface.name}': {cause}")

    def _check_clearable(self, footprint: Footprint) -> None:
        """Raise NoPlanError if objects stand in the footprint and one is immovable, or no push is possible."""
        inside = footprint.others[footprint.room(self._table, self._particles[:1])[0] < 0]
        if names := [self._scene.objects[index].name for index in inside if not self._table.simulator.movable[index]]:
            raise NoPlanError(f"'{names[0]}' is within the margin, and is not movable", names)
        if len(inside):
            self._check_pushable()

    def _nudged(self, pose: Floats, particles: Floats) -> Footprint:
        """Return the footprint near `pose` that has the most room in its worst particle, and stays on the surface."""
        outline = corners(self._shape.polygon) - self._shape.centre
        nudges = _NUDGES if self._shape.symmetry_angle else _NUDGES[_NUDGES[:, 2] == 0]
        distinct = particles if np.ptp(particles, axis=0).any() else particles[:1]
        step = _TUNING.first_nudge
        while step >= _TUNING.least_nudge:
            tried = pose + step * nudges / (1, 1, self._shape.bounding_radius)
            inset = self._surface.inset(transform_points(tried[:, None], outline)).min(axis=1)
            best = int(np.minimum(self._least_room(tried, distinct), _TUNING.inset_weight * inset).argmax())
            pose = tried[best]
            if best == 0:
                step /= 2
        return Footprint(self._target, pose, 0.0, self._others)

    def _least_room(self, poses: Floats, particles: Floats) -> Floats:
        """Return for each of the target's `(poses, 3)` the gap in metres to the nearest body in any particle."""
        layout = self._layout
        placed = floats(np.broadcast_to(particles, (len(poses), *particles.shape)))
        placed[:, :, self._target] = poses[:, None]
        placed = placed.reshape(-1, *particles.shape[1:])
        room = gaps(layout.outlines, layout.bounding_radii, placed, self._target, self._others, _TUNING.enough_room)
        return room.reshape(len(poses), -1).min(axis=1, initial=_TUNING.enough_room)

    def _count_successes(self, footprint: Footprint, pushes: list[CheckedPush], stream: Stream, count: int) -> int:
        """Return in how many of `count` particles every push goes its whole length and the footprint ends empty."""
        table, particles = self._draw(count, stream.generator(self._settings.seed))
        alive = np.ones(count, bool)
        for push in pushes:
            poses, reached = table.replay(push.traced, push.stations, particles)
            alive &= reached == push.stations
            particles = table.simulator.with_model_error(particles, poses[:, -1])
        empty = footprint.room(table, particles).min(axis=1, initial=1.0) >= 0
        return int((alive & empty).sum())

    def _build_plan(self, footprint: Footprint, pushes: list[CheckedPush]) -> Plan | None:
        """Return the plan with a success probability of 0 for now, or None if the pusher cannot get to its pushes."""
        scene = self._scene
        item = scene.objects[self._target]
        placement = None if footprint.pose is None else as_pose(compose(footprint.pose, (*-self._shape.centre, 0.0)))
        pose = item.pose if placement is None else placement
        region = corners(item.footprint(pose).buffer(footprint.margin, quad_segs=4))
        steps = pusher_steps(self._table, self._particles, pushes, region, self._settings.speed) if pushes else []
        if steps is None:
            return None

        ends = self._layout.shape_poses(pushes[-1].after[0] if pushes else self._layout.nominal)
        final = {other.name: as_pose(end) for other, end in zip(scene.objects, ends, strict=True) if other.is_real}
        final[item.name] = pose
        return Plan(
            robot="none",
            arm_joints=PUSHER_JOINTS,
            hand_joints=(),
            object_poses=scene.poses,
            actions=tuple(steps),
            success_probability=0.0,
            seed=self._settings.seed,
            placement=placement,
            final_poses=final,
        )


def _moves_something(traced: TracedPush) -> bool:
    track = traced.track
    return len(track) > 1 and np.abs(track[-1] - track[0]).max() > _TUNING.least_motion
