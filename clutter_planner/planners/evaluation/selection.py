"""Takes the sequences of moves that searches come up with, checks each as a whole, and keeps the best."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.interface import RISK_COST
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.errors import NoPlanError
from ...support.overhead import Stopwatch, progress
from ...world.plan.plan import Plan
from ...world.scene.layout import Layout, Stream
from ..search.backward import BackwardSearch, Choice
from ..settings import Settings
from ..trajectory.transits import TransitError, plan_transits
from .candidate import Candidate

GOOD_ENOUGH = 0.98
_PATIENCE = 3500
"""The effort that a plan's whole chance of failure is worth: one at 90 % waits a twelfth of this for a better."""
_FIRST_LOOK = 48
_EFFORT_OF_A_CHECK = 25
_LINK_BLAME = 0.8
_LATER_STEPS = 0.3
"""In closed loop a later step is planned anew before it runs, so its risk is only a hint of trouble."""

Blame = Callable[[Choice, float], None]


class OutOfTime(Exception):
    pass


def timed(plan: Callable[[Stopwatch], Plan], settings: Settings) -> Plan:
    """Notes the times on the plan, or on the error. The best plan will do for one who accepts the risk."""
    watch = Stopwatch()
    try:
        made = plan(watch)
    except NoPlanError as error:
        error.planning_time_s = watch.working
        error.compile_time_s = watch.compiling
        error.cache_time_s = watch.caching
        if not (settings.accept_risk and error.best_plan):
            raise
        made = error.best_plan
    return replace(made, planning_time_s=watch.working, compile_time_s=watch.compiling, cache_time_s=watch.caching)


def shortfall(error: NoPlanError, settings: Settings, timed_out: bool, best: Plan | None) -> NoPlanError:
    """The error, with the timeout if it passed, and with the best plan if there is one that is not good enough."""
    reason = f"the timeout of {settings.timeout:g} s passed: {error.reason}" if timed_out else error.reason
    if best:
        reason += f"; the best plan found succeeds {best.assurance:.0%} of the time"
        reason += f", and {settings.min_success:.0%} was asked for"
    return NoPlanError(reason, error.blockers, best and replace(best, below_min_success=True))


class Selector:
    """Effort counts steps of a search and not seconds, so that a seed gives the same plan on any machine."""

    def __init__(self, layout: Layout, robot: Robot, settings: Settings, watch: Stopwatch) -> None:
        self._layout = layout
        self._settings = settings
        self._watch = watch
        self.start = robot.start_configuration(layout.scene.start)
        self.held: Grip | None = None
        """What is in the hand at the start."""
        self.effort = 0
        self._found_at = 0
        self._drawn: dict[int, Floats] = {}
        self.setbacks: Counter[str] = Counter()
        self._best: Candidate | None = None
        self._finished: tuple[Candidate, Plan | None] | None = None
        # What checking one plan has shown of its parts, which spares checking others that share them.
        self._losses: dict[Choice, float] = {}
        self._unlinked: set[tuple[Choice, Choice]] = set()

    @property
    def timed_out(self) -> bool:
        return self._watch.working > self._settings.timeout

    @property
    def satisfied(self) -> bool:
        """Whether the best plan will do, after the effort that has gone into finding a better."""
        success = self._best.success if self._best else 0.0
        patient = self.effort - self._found_at < _PATIENCE * (GOOD_ENOUGH - success)
        return success >= max(self._settings.min_success, 0.01) and not patient

    def tick(self, effort: int = 1) -> None:
        if (self.effort + effort) // 200 > self.effort // 200:
            progress.info("Searching (%.0f of %g s)", self._watch.working, self._settings.timeout)
        self.effort += effort
        if self.timed_out:
            raise OutOfTime

    def steps(
        self,
        context: PlanningContext,
        search: BackwardSearch,
        before: tuple[Choice, ...] = (),
        most: float = float("inf"),
    ) -> Iterator[None]:
        """Considers the search's plans, each after the moves `before`, for about `most` effort. It pauses often."""
        plans = search.plans()
        while most > 0:
            effort = self.effort
            choices = next(plans, StopIteration)
            if choices is StopIteration:
                return
            if isinstance(choices, tuple):
                self.consider(context, (*before, *choices), search.blame)
            most -= self.effort - effort
            yield

    def consider(self, context: PlanningContext, choices: tuple[Choice, ...], blame: Blame = lambda *_: None) -> None:
        """`workspace` is the scene before the first move."""
        seed = self._settings.seed
        known_loss = sum(self._losses.get(choice, 0.0) for choice in choices)
        hopeless = self._best is not None and 1 - known_loss <= self._best.success + 0.01
        if hopeless or not self._unlinked.isdisjoint(pairwise(choices)):
            return
        self.effort += _EFFORT_OF_A_CHECK
        try:
            segments = plan_transits(
                context, self._settings.library, choices, self.start, seed, self.held, self._settings.closed_loop
            )
        except TransitError as error:
            self._unlinked.update(pairwise(choices[number] for number in error.suspects))
            for number in error.suspects:
                blame(choices[number], _LINK_BLAME / len(error.suspects))
            name = self._layout.scene.objects[choices[error.suspects[-1]].index].name
            self.setbacks[f"the arm finds no free path to or from '{name}'"] += 1
            return
        candidate = Candidate(context, choices, segments, self.held)
        success, failures = self._roll_out(candidate)
        losses = dict.fromkeys(choices, 0.0)
        for (number, cause), lost in failures.items():
            if choices:
                losses[choices[number]] += lost
            self.setbacks[f"too often {cause}"] += 1
        for choice, loss in losses.items():
            blame(choice, min(RISK_COST * max(loss - self._losses.get(choice, 0.0), 0.0), 2.0))
        self._losses |= losses
        if self._best is None or success > self._best.success:
            if self._best is None or self._best.success < self._settings.min_success:
                self._found_at = self.effort
            self._best = replace(candidate, success=success)

    def _roll_out(self, candidate: Candidate) -> tuple[float, dict[tuple[int, str], float]]:
        """Its rate of success, and of each failure. A few worlds tell a flawless plan or a bad one from the rest."""
        failures: Counter[tuple[int, str]] = Counter()
        count = 0
        wanted = max(self._best.success if self._best else 0.0, self._settings.min_success)
        for look in range(2):
            particles = self._particles(look)
            failures += candidate.roll_out(particles, Stream.SELECTION, self._settings.seed).failures
            count += len(particles)
            success = 1 - sum(lost * self._weight(step) for (step, _), lost in failures.items()) / count
            if success < wanted - 0.1 or (success == 1 and self._settings.min_success < GOOD_ENOUGH):
                break
        return success, {failure: lost * self._weight(failure[0]) / count for failure, lost in failures.items()}

    def _weight(self, step: int) -> float:
        return _LATER_STEPS if step and self._settings.closed_loop else 1.0

    def accepted(self) -> Plan | None:
        """The best plan, if it reached `min_success` when it was picked, and does on fresh worlds."""
        plan = self._finish() if self._best and self._best.success >= max(self._settings.min_success, 0.01) else None
        return plan if plan and plan.assurance >= self._settings.min_success else None

    def refusal(self, error: NoPlanError) -> NoPlanError:
        return shortfall(error, self._settings, self.timed_out, self._finish())

    def _finish(self) -> Plan | None:
        if self._best is None:
            return None
        if self._finished is None or self._finished[0] is not self._best:
            plan = self._best.finish(self._settings)
            self._best = replace(self._best, success=min(plan.assurance, self._best.success) if plan else 0.0)
            self._finished = (self._best, plan)
        return self._finished[1]

    def _particles(self, look: int) -> Floats:
        if look not in self._drawn:
            rng = Stream.SELECTION.generator(self._settings.seed, 2 * look)
            self._drawn[look] = self._layout.draw(2 * _FIRST_LOOK if look else _FIRST_LOOK, rng)
        return self._drawn[look]
