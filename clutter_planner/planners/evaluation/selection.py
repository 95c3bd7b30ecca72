"""Keeps the likeliest plan that the searches find, and decides when it will do."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from ...support.errors import NoPlanError
from ...support.overhead import Stopwatch, progress, time_limit
from ...world.plan.plan import Plan
from ..settings import Settings

GOOD_ENOUGH = 0.98
"""The success rate at which a plan is not worth more searching for a better."""


@dataclass(frozen=True)
class _Tuning:
    """When a selector stops waiting for a better plan, and how often it reports."""

    fair_success: float = 0.95
    """A plan that is this likely is taken at once. Searching on from there gains under half a point on average."""
    patience: int = 4500
    """The effort that each unit by which a plan falls short of that is worth: one at 90 % waits a twentieth of this."""
    guess_weight: float = 0.5
    """How much the chance of failing through a wrong guess counts towards that."""
    least_success: float = 0.01
    """A plan that next to never succeeds is not accepted, even with a `min_success` of 0."""
    progress_effort: int = 180
    """The effort after which a closed loop with no complete plan settles for a step that brings the goal nearer."""
    fair_gain: float = 0.3
    """It waits longer for a better step if this one goes less than this share of the way."""
    progress_patience: int = 2000
    """The effort that it waits for each unit by which the gain falls short."""
    safe_progress: float = 0.92
    """Such a step is taken at once only if it is this likely to do no harm, since many may follow."""
    risky_progress_effort: int = 1500
    """The effort after which one that only reaches `min_success` will do."""
    reserve_share: float = 0.2
    """The share of its timeout that a closed loop keeps for checking a step, since the arm is waiting for it."""
    most_reserve: float = 1.5
    """s. The most that it keeps."""
    finishing_checks: float = 3.0
    """Ending a check that has begun, and then finishing a plan, takes about as long as so many checks."""
    grace: float = 0.5
    """s by which that may pass the timeout."""
    report_effort: int = 200
    """The effort between two progress messages."""


_TUNING = _Tuning()


class OutOfTime(Exception):
    """Ends every search once the timeout has passed."""


class Finishable(Protocol):
    """A way to reach the goal that has been checked, and is not yet a plan."""

    def finish(self, settings: Settings) -> Plan | None:
        """Build the plan, with a success probability from fresh particles; None if it never succeeds."""


def timed(make_plan: Callable[[Stopwatch], Plan], settings: Settings) -> Plan:
    """Run a planner with a new stopwatch, and note the times on its plan or on its NoPlanError.

    If the settings accept the risk and the error has a best plan, that plan is returned instead.
    """
    watch = Stopwatch()
    try:
        with time_limit(watch, settings.timeout):
            plan = make_plan(watch)
    except NoPlanError as error:
        error.planning_time_s = watch.working
        error.compile_time_s = watch.compiling
        error.cache_time_s = watch.caching
        if not (settings.accept_risk and error.best_plan):
            raise
        plan = error.best_plan
    return replace(plan, planning_time_s=watch.working, compile_time_s=watch.compiling, cache_time_s=watch.caching)


class Selector:
    """Keeps the best candidate, counts the effort of searching, and stops at the timeout.

    Effort counts steps of a search and not seconds, so that a seed gives the same plan on any machine.
    """

    def __init__(self, settings: Settings, watch: Stopwatch) -> None:
        self._settings = settings
        self._watch = watch
        self.effort = 0
        """The steps that all searches have taken so far."""
        self.longest_check = 0.0
        """The most seconds that the rollouts of one candidate have taken."""
        self.best_success = 0.0
        """The share of its rollouts in which the best candidate succeeds, taking every guess as right."""
        self.goal_has_move: Callable[[], bool] = lambda: True
        """Whether some last move is known that would meet the goal were the way clear. Until then no step helps."""
        self._best_guess_risk = 0.0
        self._needed = max(settings.min_success, _TUNING.least_success)
        self._found_at = 0
        self._best: Finishable | None = None
        self._finished: tuple[Finishable, Plan | None] | None = None
        self._progress: list[tuple[float, Callable[[], Plan | None]]] = []
        self._risky_progress: Plan | None = None

    @property
    def has_candidate(self) -> bool:
        """Whether anything has been offered."""
        return self._best is not None

    @property
    def timed_out(self) -> bool:
        """Whether the settings' timeout has passed, but for the time that is kept for finishing a plan."""
        timeout = self._settings.timeout
        reserve = min(_TUNING.reserve_share * timeout, _TUNING.most_reserve) if self._settings.closed_loop else 0.0
        finishing = min(_TUNING.finishing_checks * self.longest_check - _TUNING.grace, timeout / 2)
        return self._watch.working > timeout - max(reserve, finishing)

    @property
    def satisfied(self) -> bool:
        """Whether the best candidate will do, after the effort that has gone into finding a better."""
        # A better plan can seldom avoid all that rests on guesses, so those are worth less waiting.
        shortfall = _TUNING.fair_success - self.best_success + _TUNING.guess_weight * self._best_guess_risk
        patient = self.effort - self._found_at < _TUNING.patience * shortfall
        if self.best_success < self._needed:
            return self._progress_will_do
        return not patient

    @property
    def is_content(self) -> bool:
        """Whether the best candidate is not worth any more searching."""
        return self.best_score >= GOOD_ENOUGH

    def may_go_on(self, success: float) -> bool:
        """Return whether a plan whose beginning succeeds in that share of its rollouts could still be kept."""
        return success >= self._needed and self.is_better(success)

    def keep_progress(self, make_plan: Callable[[], Plan | None], gain: float) -> None:
        """Keep a step that goes about the share `gain` of the way to the goal. It is checked only if it is needed."""
        self._progress.append((gain, make_plan))
        self._progress.sort(key=lambda entry: -entry[0])

    @property
    def _progress_will_do(self) -> bool:
        """Whether the best step that only brings the goal nearer is worth no more waiting for a whole plan."""
        shortfall = _TUNING.fair_gain - self._progress[0][0] if self._progress and self.goal_has_move() else math.inf
        return self.effort > _TUNING.progress_effort + _TUNING.progress_patience * max(shortfall, 0.0)

    def tick(self, effort: int = 1) -> None:
        """Count that much effort, and raise OutOfTime if the timeout has passed."""
        if (self.effort + effort) // _TUNING.report_effort > self.effort // _TUNING.report_effort:
            progress.info("Searching (%.0f of %g s)", self._watch.working, self._settings.timeout)
        self.effort += effort
        if self.timed_out:
            raise OutOfTime

    @property
    def best_score(self) -> float:
        """The share of its rollouts in which the best candidate succeeds, with wrong guesses allowed for."""
        return self.best_success - self._best_guess_risk

    def is_better(self, success: float, guess_risk: float = 0.0) -> bool:
        """Return whether a candidate would be kept, given the same shares as `offer` takes."""
        if self._best is None:
            return True
        return (success >= self._needed, success - guess_risk) > (self.best_success >= self._needed, self.best_score)

    def offer(self, candidate: Finishable, success: float, guess_risk: float = 0.0) -> None:
        """Keep the candidate if it is likelier to succeed than the best so far.

        Args:
            candidate: The candidate.
            success: The share of its rollouts in which it succeeds, taking every guess as right.
            guess_risk: The further share in which a wrong guess fails it.
        """
        if not self.is_better(success, guess_risk):
            return
        if self._best is None or self.best_success < self._settings.min_success:
            self._found_at = self.effort
        self._best = candidate
        self.best_success = success
        self._best_guess_risk = guess_risk

    def accepted(self, last_chance: bool = False) -> Plan | None:
        """Return the best plan, if it reached `min_success` when it was picked, and does on fresh particles.

        Failing that, return a step that only brings the goal nearer. It must be a safe and useful one, unless this is
        the `last_chance`.
        """
        plan = self._finish() if self.best_success >= self._needed else None
        if plan and plan.assurance >= self._settings.min_success:
            return plan
        while self._progress and (self._progress_will_do or (last_chance and self.goal_has_move())):
            plan = self._progress.pop(0)[1]()
            if plan and plan.assurance >= max(self._settings.min_success, _TUNING.safe_progress):
                return plan
            if plan and plan.assurance >= (self._risky_progress or plan).assurance >= self._settings.min_success:
                self._risky_progress = plan
            if self.timed_out and (self._risky_progress or self._watch.working > self._settings.timeout):
                break
        return self._risky_progress if last_chance or self.effort > _TUNING.risky_progress_effort else None

    def refusal(self, error: NoPlanError, remedy: str = "") -> NoPlanError:
        """Return the error with the timeout if that passed, the best plan if there is any, and what would help."""
        settings = self._settings
        reason = f"the timeout of {settings.timeout:g} s passed: {error.reason}" if self.timed_out else error.reason
        if best := self._finish():
            # It has to do well enough in both sets of particles, so the worse of the two is why it is refused.
            reason += f"; the best plan found succeeds {min(best.assurance, self.best_success):.0%} of the time"
            reason += f", and {settings.min_success:.0%} was asked for"
        reason += f". {remedy}." if remedy else ""
        return NoPlanError(reason, error.blockers, best and replace(best, below_min_success=True), error.needed)

    def _finish(self) -> Plan | None:
        """Build the best candidate's plan once. Its estimate may lower the share that others must beat."""
        if self._best is None:
            return None
        if self._finished is None or self._finished[0] is not self._best:
            plan = self._best.finish(self._settings)
            self.best_success = min(plan.assurance, self.best_success) if plan else 0.0
            self._finished = (self._best, plan)
        return self._finished[1]
