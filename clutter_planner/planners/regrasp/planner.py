"""The regrasp planner: finds the pushes that move an object from one grasp to another without letting go of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from numbers import Integral

import numpy as np
import shapely

from ...mechanics.prehensile.motion_cone import GRAVITY, MotionCone, Pusher, Support
from ...support.arrays import Floats, floats
from ...support.errors import InputError, NoPlanError, suggest
from ...support.overhead import Stopwatch
from ...support.schema import within
from ...world.checks import finite
from ...world.geometry.poses import invert
from ...world.plan.regrasp import InHandPush, Regrasp
from ...world.scene.layout import Stream
from ...world.scene.regrasp_task import GOAL_TOLERANCE, Feature, RegraspTask, pad_centre
from .steps import Problem, keeps_grasp, sticks
from .tree import grow

PROPAGATIONS = ("motion_cone", "stable_check")
"""The ways to extend the tree: projecting each step onto a motion cone, or only checking that it sticks."""
POINT_WIDTH = 0.001
"""m. A point pusher is planned for as a line this long, and its rail is built as wide."""
_MAX_FACES = 6
"""The rows for each pusher in `Problem.faces`. A cone with fewer faces repeats some."""


@dataclass(frozen=True)
class _Tuning:
    """What the search tries, in which order, and for how long."""

    margins: tuple[float, ...] = (0.25, 0.08, 0.004)
    """The shares by which each pusher's friction and length are reduced. The widest is the safest, and comes first."""
    pad_shares: tuple[float, ...] = (1.0, 0.6, 0.2)
    """How far inside the outline the pads' centre stays, as shares of the greatest inset. The safest comes first."""
    inset_share: float = 0.98
    """The greatest inset as a share of the start's and the goal's, under 1 so that both lie inside the region."""
    draws: tuple[int, ...] = (700, 5000)
    """The samples for a tree with all pushers: in a quick round over all regions, and then in a thorough one."""
    draws_alone: int = 250
    """The samples for a tree with a single pusher in the quick round. The thorough round scales them up alike."""
    max_hold_load: float = 0.97
    """The greatest load on the pads at which the pusher may change, a little under the 1 at which the object slips."""
    near_goal: float = 0.7
    """How far from the goal its alternatives lie, as a share of the tolerance, so that they are safely within it."""
    steps_per_span: int = 8
    """The tree's steps from start to goal in a straight line, which scales the step to the task."""
    sample_spans: int = 2
    """How far beyond the start and the goal states are sampled, in multiples of their distance, to allow detours."""
    path_step: float = 0.0005
    """m. The most that the pads move between two poses of a returned path: half the goal's tolerance."""
    path_angle_step: float = np.radians(0.5)
    """rad. The most that the object turns between two poses of a returned path: half the goal's tolerance."""
    level_cosine: float = 0.9999
    """The least upward component of a pusher's unit normal for it to count as level, which allows for rounding."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class RegraspSettings:
    """The options of `plan_regrasp`. A value out of range raises `InputError`."""

    propagation: str = "motion_cone"
    """How the tree is extended: `motion_cone` projects each step onto the cone, and `stable_check` only tests it."""
    seed: int = 0
    """The seed of the search's random samples."""
    timeout: float = 10.0
    """s. The planning time after which no further tree is grown. Compiling does not count."""
    min_friction: float | None = None
    """Plan as if no pusher had more friction than this. The plan then holds for any that is higher."""
    gravity_free: bool = False
    """Keep inside the gravity-free cone too. The plan then holds for any stronger or rougher grip."""
    aligned_only: bool = False
    """Use only pushers under the centre of mass. The pushes then hold for any mass, grip force and finger friction."""

    def __post_init__(self) -> None:
        if self.propagation not in PROPAGATIONS:
            raise InputError(
                f"propagation: there is no '{self.propagation}'; {suggest(self.propagation, PROPAGATIONS)}"
            )
        if not isinstance(self.seed, Integral) or not 0 <= self.seed < 2**63:
            raise InputError(f"seed: must be a whole number from 0 to 2**63 - 1, not {self.seed}")
        if not finite("timeout", self.timeout, ()) > 0:
            raise InputError(f"timeout: must be over 0, not {self.timeout:g}")
        if self.min_friction is not None and not 0 <= finite("min_friction", self.min_friction, ()) <= 3:
            raise InputError(f"min_friction: must be from 0 to 3, not {self.min_friction:g}")


def support_at(task: RegraspTask, pose: Floats | tuple[float, ...]) -> Support:
    """Return the task's grasp as a `Support`, with the object at the pose `[x, z, angle]` about the pads' centre."""
    return Support.grasp(task.mass, task.grip.force, task.grip.friction, task.grip.pad_radius, pad_centre(pose))


def pusher_of(task: RegraspTask, feature: Feature, margin: float = 0.0) -> Pusher:
    """Return a feature of the environment as a `Pusher`, with its friction and length less by the share `margin`."""
    normal = task.normal(feature)
    start, end = floats([feature.start, feature.end])
    half = max(float(np.linalg.norm(end - start)), POINT_WIDTH) / 2
    return Pusher.patch((start + end) / 2, (1 - margin) * half, normal, (1 - margin) * feature.friction)


def motion_cone(task: RegraspTask, pusher: str, pose: Floats | tuple[float, ...]) -> MotionCone:
    """Return the motion cone of the pusher of this name, with the object at the pose `[x, z, angle]`.

    Raises:
        InputError: If the task has no such pusher.
    """
    names = [feature.name for feature in task.pushers]
    if pusher not in names:
        raise InputError(f"pusher: there is no '{pusher}'; {suggest(pusher, names)}")
    return MotionCone(support_at(task, pose), pusher_of(task, task.pushers[names.index(pusher)]))


def plan_regrasp(task: RegraspTask, settings: RegraspSettings | None = None) -> Regrasp:
    """Plan the pushes against the environment that take an object from the task's start grasp to its goal.

    Args:
        task: The object, the grip, the pushers, and the start and goal poses.
        settings: The options, or None for the defaults.

    Returns:
        The fewest pushes found, and among those the ones with the widest margin.

    Raises:
        InputError: If the grip is too weak to hold the object at the start or at the goal.
        NoPlanError: If no pushes are found. The message gives the reason.
    """
    watch = Stopwatch()
    settings = settings or RegraspSettings()
    for field in ("start", "goal"):
        with within("grip.force: "):
            _check_holds(task, field)
    try:
        found = _Search(task, settings, watch).run()
    except NoPlanError as error:
        error.planning_time_s = watch.working
        error.compile_time_s = watch.compiling
        raise
    return replace(found, planning_time_s=watch.working, compile_time_s=watch.compiling)


def _check_holds(task: RegraspTask, field: str) -> None:
    """Raise `InputError`, with the force needed, unless the grip holds the object at the task's `start` or `goal`."""
    if not (support := support_at(task, getattr(task, field))).holds():
        load = support.surface.load(support.load @ np.linalg.inv(support.jacobian))
        needed = f"which takes {task.grip.force * load:.3g} N"
        raise InputError(f"the grip of {task.grip.force:g} N is too weak to hold the object at the {field}, {needed}")


class _Search:
    """One regrasp search, which grows trees under ever looser demands until one reaches the goal.

    States are those of the `steps` module, and poses those of the task.
    """

    def __init__(self, task: RegraspTask, settings: RegraspSettings, watch: Stopwatch) -> None:
        self._task = task
        self._settings = settings
        self._watch = watch
        self._rng = Stream.SEARCH.generator(settings.seed)
        surface = support_at(task, task.start).surface
        self._ratio = surface.ratio
        self._weight = task.mass * GRAVITY / surface.max_force
        self._features = _usable_features(task, settings)
        self._pushers = {
            margin: [pusher_of(task, feature, margin) for feature in self._features] for margin in _TUNING.margins
        }
        self._start = self._states_of(floats(task.start))

    def run(self) -> Regrasp:
        """Return the best regrasp in the first region that has one, or raise `NoPlanError` with the reason."""
        task = self._task
        if _is_at(floats(task.start), floats(task.goal)):
            return Regrasp((), margin=1.0)
        if not self._features:
            raise NoPlanError("no pusher is aligned with gravity: none is level, and under the centre of mass")
        regions = list(self._regions())
        if not regions:
            raise NoPlanError("the object is too narrow between the start and the goal for the pads to get across")

        for draws in _TUNING.draws:
            for region in regions:
                if found := self._search_region(region, draws):
                    return found
        names = ", ".join(f"'{feature.name}'" for feature in self._features)
        raise NoPlanError(f"no sequence of sticking pushes by {names} reaches the goal while the grasp is kept")

    def _regions(self) -> Iterator[shapely.Polygon]:
        """Yield regions for the pads' centre that join start and goal.

        The first keeps all of each pad on the object if that can be, and later ones keep less.
        """
        task = self._task
        ends = shapely.multipoints(pad_centre([task.start, task.goal]))
        deepest = min(
            task.grip.pad_radius,
            _TUNING.inset_share * task.inset(task.start),
            _TUNING.inset_share * task.inset(task.goal),
        )
        for share in _TUNING.pad_shares:
            parts = shapely.get_parts(task.polygon.buffer(-share * deepest, quad_segs=6))
            yield from (part for part in parts if part.contains(ends))

    def _search_region(self, region: shapely.Polygon, draws: int) -> Regrasp | None:
        """Try each pusher alone and then all together, at each margin from the widest down."""
        all_pushers = list(range(len(self._features)))
        draws_alone = _TUNING.draws_alone * draws // _TUNING.draws[0]
        for margin in _TUNING.margins:
            for count in (0, draws_alone):  # Without samples, only a straight push is tried.
                for pusher in all_pushers:
                    if found := self._grow(region, [pusher], margin, count, enough=1):
                        return found
        if len(all_pushers) == 1:
            return None

        best = None
        for margin in _TUNING.margins:
            found = self._grow(region, all_pushers, margin, draws, enough=2)
            if found and (best is None or len(found.pushes) < len(best.pushes)):
                best = found
            if best and len(best.pushes) <= 2:
                break
        return best

    def _grow(
        self, region: shapely.Polygon, chosen: list[int], margin: float, count: int, enough: int
    ) -> Regrasp | None:
        """Grow one tree of `count` samples with the chosen pushers, stopping at a path of `enough` pushes or fewer."""
        settings = self._settings
        if self._watch.working > settings.timeout:
            raise NoPlanError(f"the timeout of {settings.timeout:g} s passed")

        problem = self._problem(region, chosen, margin)
        goals = self._goals(exact=margin == _TUNING.margins[0])
        span = max(float(np.linalg.norm(goals[0] - self._start)), 2 * self._ratio)
        draws = self._draw(region, goals[0], span, count)
        project = settings.propagation == "motion_cone"
        path = grow(problem, self._start, goals, draws, span / _TUNING.steps_per_span, project, enough)[::-1]

        pushes = []
        for pusher, group in groupby(range(1, len(path)), lambda row: int(path[row, 3])):
            rows = list(group)
            states = floats(path[rows[0] - 1 : rows[-1] + 1, :3])  # A push starts where the one before it ends.
            corners = _straightened(problem, pusher, states)
            pushes.append(InHandPush(self._features[chosen[pusher]].name, self._poses_along(corners)))
        return Regrasp(tuple(pushes), margin) if pushes else None

    def _problem(self, region: shapely.Polygon, chosen: list[int], margin: float) -> Problem:
        pushers = [self._pushers[margin][index] for index in chosen]
        ring = floats(region.exterior.coords)
        return Problem(
            faces=floats([np.resize(pusher.faces, (_MAX_FACES, 3)) for pusher in pushers]),
            edges=floats([pusher.edges for pusher in pushers]),
            weight=self._weight,
            ratio=self._ratio,
            gravity_free_too=self._settings.gravity_free or self._settings.aligned_only,
            max_hold_load=_TUNING.max_hold_load,
            fence=floats(np.hstack([ring[:-1], ring[1:]])),
        )

    def _draw(self, region: shapely.Polygon, goal: Floats, span: float, count: int) -> Floats:
        """Draw the `(count, 5)` random numbers for `grow`, with states in a box round the start and the goal."""
        ends = floats([self._start, goal])
        low = floats([*region.bounds[:2], ends[:, 2].min() - self._ratio])
        high = floats([*region.bounds[2:], ends[:, 2].max() + self._ratio])
        low = np.maximum(low, ends.min(axis=0) - _TUNING.sample_spans * span)
        high = np.minimum(high, ends.max(axis=0) + _TUNING.sample_spans * span)
        return self._rng.uniform([*low, 0, 0], [*high, 1, 1], (count, 5))

    def _goals(self, exact: bool) -> Floats:
        """Return the goal's state and, unless `exact`, states within its tolerance at which the grip holds too."""
        distance, angle = _TUNING.near_goal * floats(GOAL_TOLERANCE)
        directions = np.arange(0 if exact else 8) * np.pi / 4
        shifts = [
            (distance * np.cos(direction), distance * np.sin(direction), side * angle)
            for side in (0, 1, -1)
            for direction in directions
        ]
        states = self._states_of(floats(self._task.goal) + floats([(0, 0, 0), *shifts]))
        held = self._weight * np.hypot(1, states[:, 0] / self._ratio) < 1
        return floats(states[held])

    def _states_of(self, poses: Floats) -> Floats:
        return floats(invert(poses) * (1, 1, -self._ratio))

    def _poses_along(self, corners: Floats) -> Floats:
        """Return closely spaced poses along the straight steps between these states."""
        states = [corners[:1]]
        for a, b in pairwise(corners):
            sliding_steps = np.linalg.norm((b - a)[:2]) / _TUNING.path_step
            turning_steps = abs(b[2] - a[2]) / self._ratio / _TUNING.path_angle_step
            states.append(np.linspace(a, b, int(max(sliding_steps, turning_steps)) + 2)[1:])
        poses = invert(np.concatenate(states) / (1, 1, -self._ratio))
        return poses.round(12) + 0.0  # Adding 0 turns -0.0 into 0.0.


def _usable_features(task: RegraspTask, settings: RegraspSettings) -> list[Feature]:
    """Return the task's pushers that the settings allow, with their friction capped at `min_friction`."""
    cap = np.inf if settings.min_friction is None else settings.min_friction
    features = [replace(feature, friction=min(feature.friction, cap)) for feature in task.pushers]
    return [feature for feature in features if not settings.aligned_only or _is_aligned(task, feature)]


def _is_aligned(task: RegraspTask, feature: Feature) -> bool:
    """Return whether a pusher is level and under the centre of mass, so that it can bear the weight by itself."""
    bears_weight = pusher_of(task, feature).can_give((0, 1, 0))
    return bool(bears_weight and task.normal(feature)[1] > _TUNING.level_cosine)


def _straightened(problem: Problem, pusher: int, states: Floats) -> Floats:
    """Return the corners of a push that remain when each goes straight to the farthest later state that it can."""
    kept = [0]
    while kept[-1] < len(states) - 1:
        here = states[kept[-1]]
        farthest_first = range(len(states) - 1, kept[-1], -1)
        reachable = (
            i
            for i in farthest_first
            if sticks(problem, pusher, here, states[i]) and keeps_grasp(problem, here, states[i])
        )
        kept.append(next(reachable))
    return states[kept]


def _is_at(pose: Floats, goal: Floats) -> bool:
    return bool(np.linalg.norm((pose - goal)[:2]) <= GOAL_TOLERANCE[0] and abs(pose[2] - goal[2]) <= GOAL_TOLERANCE[1])
