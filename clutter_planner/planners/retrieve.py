"""Plans the pushes and grasps that get a target out of clutter."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from ..actions.interface import RISK_COST, Goal, Hold, StandAt
from ..actions.workspace import Caution, Workspace
from ..mechanics.capture import load_table_kernels
from ..robot.model import Robot, load_robot
from ..support.arrays import Floats
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch, progress
from ..world.layout import Layout, Stream
from ..world.plan import Plan
from ..world.scene import Retrieve, Scene
from ..world.scene_file import load_scene
from .candidate import SELECTION_WORLDS, Candidate
from .explain import check_start, explain
from .linking import LinkError, link
from .search import Choice, Search
from .settings import Settings

# The search starts careful, and takes bolder chances if that finds nothing within its effort. Effort counts
# steps of the search and not seconds, so that a seed gives the same plan on any machine.
_ROUNDS = (
    (Caution(0.03, 0.005, 11), 1500),
    (Caution(0.12, 0.04, 21), 3000),
    (Caution(0.25, 0.14, 41), 10**9),
)
_GOOD_ENOUGH = 0.95
_FAIR = 0.9
"""A plan this likely to succeed is kept if a little more effort finds none better."""
_EFFORT_TO_IMPROVE = 300
_EFFORT_OF_A_CHECK = 25
_LINK_BLAME = 0.8


class _Stop(Exception):
    pass


def plan_retrieve(scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None) -> Plan:
    """Plans the scene's `retrieve` goal.

    Raises:
        NoPlanError: with the reason, and the names of the objects that were in the way.
        InputError: if the scene has no such goal, or its robot cannot be loaded.
    """
    if not isinstance(scene.goal, Retrieve):
        raise InputError("goal: must be 'retrieve' with the name of the target")
    if stack := scene.stack_of(scene.goal.target):
        raise NoPlanError(f"'{scene.goal.target}' is part of the stack {', '.join(stack)}, which is never moved", stack)
    robot = robot or load_robot(scene.robot)
    watch = Stopwatch()
    try:
        plan = _Retrieval(scene, scene.goal, robot, settings or Settings(), watch).plan()
    except NoPlanError as error:
        error.planning_time_s, error.compile_time_s, error.cache_time_s = (
            watch.working,
            watch.compiling,
            watch.caching,
        )
        raise
    return replace(plan, planning_time_s=watch.working, compile_time_s=watch.compiling, cache_time_s=watch.caching)


def warm_up(robot: Robot) -> None:
    """Loads or compiles every kernel, so that the first real request is as quick as the rest."""
    load_table_kernels()
    for name in ("shelf", "table"):
        with suppress(NoPlanError):
            plan_retrieve(load_scene(name), Settings(timeout=3.0), robot=robot)


class _Retrieval:
    def __init__(self, scene: Scene, goal: Retrieve, robot: Robot, settings: Settings, watch: Stopwatch) -> None:
        self._scene, self._robot, self._settings, self._watch = scene, robot, settings, watch
        self._target = scene.index(goal.target)
        self._goal: Goal = Hold() if goal.to is None else StandAt(goal.to)
        self._start = robot.start_configuration(scene.start)
        self._layout = Layout(scene)
        self._effort, self._effort_limit = 0, 0
        self._best: Candidate | None = None
        self._setbacks: Counter[str] = Counter()
        # What checking one plan has shown of its parts, which spares checking others that share them.
        self._losses: dict[Choice, float] = {}
        self._unlinked: set[tuple[Choice, Choice]] = set()

    def plan(self) -> Plan:
        settings, target = self._settings, self._scene.objects[self._target]
        if not target.movable:
            raise NoPlanError(f"'{target.name}' is marked as not movable")
        needed = {"pick_up"} if isinstance(self._goal, StandAt) else {"push_grasp", "pick_up"}
        if all(isinstance(action, str) for action in settings.actions) and needed.isdisjoint(settings.actions):
            raise NoPlanError(f"the goal needs the action {' or '.join(sorted(needed))}, which is not allowed")
        worlds = self._layout.draw(settings.samples, Stream.SEARCH.generator(settings.seed))
        for caution, effort in _ROUNDS:
            workspace = Workspace(self._layout, self._robot, worlds, caution, settings.pushing)
            check_start(workspace, self._start)
            self._effort_limit = self._effort + effort
            search = Search(workspace, settings.library, self._target, self._goal, self._tick)
            try:
                for choices in search.plans():
                    self._consider(search, workspace, choices)
            except _Stop:
                pass
            if self._has(max(_FAIR, settings.min_success)) and (plan := self._finish()):
                return plan
            if self._timed_out:
                break
        if self._has(settings.min_success) and (plan := self._finish()):
            return plan
        error = explain(search, workspace, self._target, self._goal, self._setbacks)
        reason = error.reason
        if self._timed_out:
            reason = f"the timeout of {settings.timeout:g} s passed: {reason}"
        if self._best:
            reason += f"; the best plan found succeeds {self._best.success:.0%} of the time"
            reason += f", and {settings.min_success:.0%} was asked for"
        raise NoPlanError(reason, error.blockers)

    @property
    def _timed_out(self) -> bool:
        return self._watch.working > self._settings.timeout

    def _has(self, success: float) -> bool:
        return self._best is not None and self._best.success >= max(success, 0.01)

    def _tick(self, effort: int = 1) -> None:
        self._effort += effort
        if self._effort % 200 == 1:
            progress.info("Searching (%.0f of %g s)", self._watch.working, self._settings.timeout)
        if self._effort > self._effort_limit or self._timed_out:
            raise _Stop

    @cached_property
    def _selection_worlds(self) -> Floats:
        return self._layout.draw(SELECTION_WORLDS, Stream.SELECTION.generator(self._settings.seed))

    def _consider(self, search: Search, workspace: Workspace, choices: tuple[Choice, ...]) -> None:
        seed = self._settings.seed
        known_loss = sum(self._losses.get(choice, 0.0) for choice in choices)
        if (self._best and 1 - known_loss <= self._best.success + 0.01) or not self._unlinked.isdisjoint(
            pairwise(choices)
        ):
            return
        self._effort += _EFFORT_OF_A_CHECK
        try:
            legs = link(workspace, self._settings.library, choices, self._start, seed)
        except LinkError as error:
            self._unlinked.update(pairwise(choices[number] for number in error.suspects))
            for number in error.suspects:
                search.blame(choices[number], _LINK_BLAME / len(error.suspects))
            name = self._scene.objects[choices[error.suspects[-1]].index].name
            self._setbacks[f"the arm finds no free path to or from '{name}'"] += 1
            return
        candidate = Candidate(workspace, choices, legs)
        rehearsal = candidate.rehearse(self._selection_worlds, Stream.SELECTION, seed)
        success = float(rehearsal.alive.mean())
        losses = dict.fromkeys(choices, 0.0)
        for (number, cause), lost in rehearsal.failures.items():
            losses[choices[number]] += lost / SELECTION_WORLDS
            self._setbacks[f"too often {cause}"] += 1
        for choice, loss in losses.items():
            search.blame(choice, min(RISK_COST * max(loss - self._losses.get(choice, 0.0), 0.0), 2.0))
        self._losses |= losses
        if self._best is None or success > self._best.success:
            self._best = replace(candidate, success=success)
        if success >= max(_GOOD_ENOUGH, self._settings.min_success):
            raise _Stop
        if self._has(max(_FAIR, self._settings.min_success)):
            self._effort_limit = min(self._effort_limit, self._effort + _EFFORT_TO_IMPROVE)

    def _finish(self) -> Plan | None:
        assert self._best is not None
        plan, success = self._best.finish(self._settings)
        self._best = replace(self._best, success=success)
        return plan
