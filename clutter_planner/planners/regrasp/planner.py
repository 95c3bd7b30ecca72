"""Plans the pushes that move an object from one grasp to another without letting go of it."""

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
POINT_WIDTH = 0.001
"""A point pusher is planned for as a line this long."""
_MARGINS = (0.25, 0.08, 0.004)
_PAD_SHARES = (1.0, 0.6, 0.2)
_DRAWS_ALONE = 250
_DRAWS = (700, 5000)
_HOLD = 0.97
_NEAR_GOAL = 0.7
_PATH_STEP = (0.0005, np.radians(0.5))


@dataclass(frozen=True)
class RegraspSettings:
    propagation: str = "motion_cone"
    seed: int = 0
    timeout: float = 10.0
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
    return Support.grasp(task.mass, task.grip.force, task.grip.friction, task.grip.pad_radius, pad_centre(pose))


def pusher_of(task: RegraspTask, feature: Feature, margin: float = 0.0) -> Pusher:
    """With its friction and its length less by the share `margin`."""
    normal = task.normal(feature)
    start, end = floats([feature.start, feature.end])
    half = max(float(np.linalg.norm(end - start)), POINT_WIDTH) / 2
    return Pusher.patch((start + end) / 2, (1 - margin) * half, normal, (1 - margin) * feature.friction)


def motion_cone(task: RegraspTask, pusher: str, pose: Floats | tuple[float, ...]) -> MotionCone:
    names = [feature.name for feature in task.pushers]
    if pusher not in names:
        raise InputError(f"pusher: there is no '{pusher}'; {suggest(pusher, names)}")
    return MotionCone(support_at(task, pose), pusher_of(task, task.pushers[names.index(pusher)]))


def plan_regrasp(task: RegraspTask, settings: RegraspSettings | None = None) -> Regrasp:
    """The fewest pushes found, and among those the ones with the widest margin.

    Raises:
        InputError: if the grip is too weak to hold the object at the start or at the goal.
        NoPlanError: with the reason.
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
    if not (support := support_at(task, getattr(task, field))).holds():
        load = support.surface.load(support.load @ np.linalg.inv(support.jacobian))
        needed = f"which takes {task.grip.force * load:.3g} N"
        raise InputError(f"the grip of {task.grip.force:g} N is too weak to hold the object at the {field}, {needed}")


class _Search:
    def __init__(self, task: RegraspTask, settings: RegraspSettings, watch: Stopwatch) -> None:
        self._task = task
        self._settings = settings
        self._watch = watch
        self._rng = Stream.SEARCH.generator(settings.seed)
        surface = support_at(task, task.start).surface
        self._ratio = surface.ratio
        self._weight = task.mass * GRAVITY / surface.max_force
        most = np.inf if settings.min_friction is None else settings.min_friction
        features = [replace(feature, friction=min(feature.friction, most)) for feature in task.pushers]
        self._features = [
            f
            for f in features
            if not settings.aligned_only or pusher_of(task, f).can_give((0, 1, 0)) & (task.normal(f)[1] > 0.9999)
        ]
        self._pushers = {m: [pusher_of(task, feature, m) for feature in self._features] for m in _MARGINS}
        self._start = self._state(floats(task.start))

    def run(self) -> Regrasp:
        task = self._task
        if _is_at(floats(task.start), floats(task.goal)):
            return Regrasp((), 1.0)
        if not self._features:
            raise NoPlanError("no pusher is aligned with gravity: none is level, and under the centre of mass")
        regions = list(self._regions())
        if not regions:
            raise NoPlanError("the object is too narrow between the start and the goal for the pads to get across")
        for draws in _DRAWS:
            for region in regions:
                if found := self._in_region(region, draws):
                    return found
        names = ", ".join(f"'{feature.name}'" for feature in self._features)
        raise NoPlanError(f"no sequence of sticking pushes by {names} reaches the goal while the grasp is kept")

    def _regions(self) -> Iterator[shapely.Polygon]:
        """Where the pads' centre may be: with all of each pad on the object if that can be, and then with less."""
        task = self._task
        ends = shapely.multipoints(pad_centre([self._task.start, self._task.goal]))
        deepest = min(task.grip.pad_radius, 0.98 * task.inset(task.start), 0.98 * task.inset(task.goal))
        for share in _PAD_SHARES:
            parts = shapely.get_parts(task.polygon.buffer(-share * deepest, quad_segs=6))
            yield from (part for part in parts if part.contains(ends))

    def _in_region(self, region: shapely.Polygon, draws: int) -> Regrasp | None:
        everyone = list(range(len(self._features)))
        for margin in _MARGINS:
            for count in (0, _DRAWS_ALONE * draws // _DRAWS[0]):
                for alone in everyone:
                    if found := self._grow(region, [alone], margin, count, 1):
                        return found
        best = None
        for margin in _MARGINS if len(everyone) > 1 else ():
            found = self._grow(region, everyone, margin, draws, 2)
            best = found if found and (best is None or len(found.pushes) < len(best.pushes)) else best
            if best and len(best.pushes) <= 2:
                break
        return best

    def _grow(
        self, region: shapely.Polygon, chosen: list[int], margin: float, count: int, enough: int
    ) -> Regrasp | None:
        settings = self._settings
        pushers = [self._pushers[margin][index] for index in chosen]
        if self._watch.working > settings.timeout:
            raise NoPlanError(f"the timeout of {settings.timeout:g} s passed")
        faces = floats([np.resize(pusher.faces, (6, 3)) for pusher in pushers])
        ring = floats(region.exterior.coords)
        either = settings.gravity_free or settings.aligned_only
        edges = floats([pusher.edges for pusher in pushers])
        fence = floats(np.hstack([ring[:-1], ring[1:]]))
        problem = Problem(faces, edges, self._weight, self._ratio, either, _HOLD, fence)
        goals = self._goals(exact=margin == _MARGINS[0])
        ends = floats([self._start, goals[0]])
        span = max(float(np.linalg.norm(goals[0] - self._start)), 2 * self._ratio)
        low = floats([*region.bounds[:2], ends[:, 2].min() - self._ratio])
        high = floats([*region.bounds[2:], ends[:, 2].max() + self._ratio])
        low = np.maximum(low, ends.min(axis=0) - 2 * span)
        high = np.minimum(high, ends.max(axis=0) + 2 * span)
        draws = self._rng.uniform([*low, 0, 0], [*high, 1, 1], (count, 5))
        way = grow(problem, self._start, goals, draws, span / 8, settings.propagation == PROPAGATIONS[0], enough)[::-1]
        pushes = []
        for pusher, rows in groupby(range(1, len(way)), lambda row: int(way[row, 3])):
            own = list(rows)
            corners = _straightened(problem, pusher, floats(way[own[0] - 1 : own[-1] + 1, :3]))
            pushes.append(InHandPush(self._features[chosen[pusher]].name, self._path(corners)))
        return Regrasp(tuple(pushes), margin) if pushes else None

    def _goals(self, exact: bool) -> Floats:
        """The goal, and for want of a wide margin, poses within its tolerance at which the grip holds too."""
        task = self._task
        distance, angle = _NEAR_GOAL * floats(GOAL_TOLERANCE)
        turns = np.arange(0 if exact else 8) * np.pi / 4
        shifts = [
            (distance * np.cos(turn), distance * np.sin(turn), side * angle) for side in (0, 1, -1) for turn in turns
        ]
        states = self._state(floats(task.goal) + floats([(0, 0, 0), *shifts]))
        held = self._weight * np.hypot(1, states[:, 0] / self._ratio) < 1
        return floats(states[held])

    def _state(self, poses: Floats) -> Floats:
        return floats(invert(poses) * (1, 1, -self._ratio))

    def _path(self, corners: Floats) -> Floats:
        states = [corners[:1]]
        for a, b in pairwise(corners):
            steps = max(np.linalg.norm((b - a)[:2]) / _PATH_STEP[0], abs(b[2] - a[2]) / self._ratio / _PATH_STEP[1])
            states.append(np.linspace(a, b, int(steps) + 2)[1:])
        return invert(np.concatenate(states) / (1, 1, -self._ratio)).round(12) + 0.0


def _straightened(problem: Problem, pusher: int, states: Floats) -> Floats:
    """The same push with as few corners as will do."""
    kept = [0]
    while kept[-1] < len(states) - 1:
        here = states[kept[-1]]
        later = range(len(states) - 1, kept[-1], -1)
        kept.append(
            next(i for i in later if sticks(problem, pusher, here, states[i]) and keeps_grasp(problem, here, states[i]))
        )
    return states[kept]


def _is_at(pose: Floats, goal: Floats) -> bool:
    return bool(np.linalg.norm((pose - goal)[:2]) <= GOAL_TOLERANCE[0] and abs(pose[2] - goal[2]) <= GOAL_TOLERANCE[1])
