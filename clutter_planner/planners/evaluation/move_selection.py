"""Checks each sequence of moves that a search comes up with as a whole, before it is offered for selection."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.interface import RISK_COST
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.overhead import Stopwatch
from ...world.plan.plan import Plan
from ...world.scene.layout import Layout, Stream
from ..search.backward import BackwardSearch
from ..search.choices import Choice
from ..settings import Settings
from ..trajectory.transits import TransitError, plan_transits
from .candidate import Candidate
from .history import History
from .rollout import Failure
from .selection import Selector


@dataclass(frozen=True)
class _Tuning:
    """How thoroughly a sequence of moves is checked, and how hard its failures count against its moves."""

    batch_sizes: tuple[int, ...] = (48, 96)
    """Particles in each batch of rollouts. The first alone tells a flawless plan or a bad one from the rest."""
    clear_shortfall: float = 0.1
    """A success rate this far below the one to beat ends the rollouts."""
    clearly_good: float = 0.97
    """So does one above this, if that is as far above `min_success`."""
    least_improvement: float = 0.01
    """A sequence is skipped unless its moves' known failure rates let it beat the best by more than this."""
    check_effort: int = 25
    """The effort that planning one sequence's transits and rolling it out counts for."""
    transit_blame: float = 0.8
    """In actions, shared among the moves that a transit could not join."""
    max_rollout_blame: float = 2.0
    """In actions. The most that one check's failed rollouts set a move back."""
    blocking_rate: float = 0.1
    """A neighbour that fails a move in more than this share of its rollouts is in its way after all."""
    later_step_weight: float = 0.3
    """In closed loop a later step is planned anew before it runs, so its failures are only a hint of trouble."""


_TUNING = _Tuning()


class Verdict(NamedTuple):
    """How a candidate did in its rollouts. Each number is a share of the particles."""

    success: float
    """With every guess taken as right."""
    guess_risk: float
    """Those that only a wrong guess fails."""
    failures: dict[Failure, float]
    culprits: dict[tuple[int, int], float]
    """Those that fail at each step through each object."""


class MoveSelector(Selector):
    """A selector for an arm's plans: it plans a sequence's transits, rolls it out, and tells the search what failed."""

    def __init__(self, layout: Layout, robot: Robot, settings: Settings, watch: Stopwatch) -> None:
        super().__init__(settings, watch)
        self._layout = layout
        self.start = robot.start_configuration(layout.scene.start)
        """The arm's `(joints,)` configuration at the start."""
        self.held: Grip | None = None
        """What is in the hand at the start."""
        self.setbacks: Counter[str] = Counter()
        """How many checks have met each kind of failure, in words for the user."""
        self.history = History()
        """How the objects have stood at a closed loop's earlier looks."""
        self._batches: dict[int, Floats] = {}
        # What checking one plan has shown of its parts, which spares checking others that share them.
        self._failure_rates: dict[Choice, float] = {}
        self._unjoinable: set[tuple[Choice, Choice]] = set()

    def steps(
        self,
        context: PlanningContext,
        search: BackwardSearch,
        before: tuple[Choice, ...] = (),
        max_effort: float = float("inf"),
    ) -> Iterator[None]:
        """Run a backward search and consider each of its plans, yielding after every step so that others can run.

        Args:
            context: The scene before the first move, which is the first of `before` if there are any.
            search: The search to run.
            before: Moves that lead to the scene that the search starts from.
            max_effort: The effort after which to stop. The last step may overshoot it.
        """
        plans = search.plans()
        remaining = max_effort
        while remaining > 0:
            effort_before = self.effort
            try:
                choices = next(plans)
            except StopIteration:
                return
            if choices is not None:
                self.consider(context, (*before, *choices), search)
            remaining -= self.effort - effort_before
            yield

    def consider(
        self, context: PlanningContext, choices: tuple[Choice, ...], search: BackwardSearch | None = None
    ) -> Verdict | None:
        """Plan a sequence's transits and roll it out, and keep it if it is the best so far.

        Args:
            context: The scene before the first move.
            choices: The moves, in the order of execution.
            search: Is told of the moves that turn out worse than was known, and of what was in their way.

        Returns:
            How it did, or None if it cannot be joined up or cannot win.
        """
        if self._is_hopeless(choices) or (candidate := self._joined(context, choices, search)) is None:
            return None
        began = self._watch.working
        verdict = self._roll_out(candidate, max(self.best_score, self._settings.min_success))
        self.longest_check = max(self.longest_check, self._watch.working - began)
        self._note_rollout_failures(choices, verdict.failures, search)
        if search:
            for (step, index), rate in verdict.culprits.items():
                if rate > _TUNING.blocking_rate:
                    search.note_in_the_way(choices[step:], index)
        self.offer(candidate, verdict.success, verdict.guess_risk)
        return verdict

    def try_out(self, context: PlanningContext, choices: tuple[Choice, ...]) -> Verdict | None:
        """Check the beginning of a plan as `consider` does, without keeping it; None if it cannot be joined up."""
        if (candidate := self._joined(context, choices, None)) is None:
            return None
        verdict = self._roll_out(replace(candidate, partial=True), self._settings.min_success)
        self._note_rollout_failures(choices, verdict.failures, None)
        return verdict

    def outcome(self, context: PlanningContext, choices: tuple[Choice, ...]) -> tuple[float, Floats] | None:
        """Play the beginning of a plan in the context's own particles; None if it cannot be joined up or never works.

        Returns:
            The share in which it succeeds, and the `(particles, bodies, 3)` poses that it leaves, the likeliest first.
                Those in which it fails are replaced by others.
        """
        if (candidate := self._joined(context, choices, None)) is None:
            return None
        rollout = replace(candidate, partial=True).roll_out(context.particles, Stream.SELECTION, self._settings.seed)
        if not rollout.alive.any():
            return None
        # An occlusion hypothesis that does not exist in a particle is parked far away there.
        poses = np.where((self._layout.presence < 1)[:, None], context.particles, rollout.poses)[rollout.alive]
        typical = np.abs(poses - np.median(poses, axis=0))[..., :2].sum(axis=(1, 2)).argmin()
        return float(rollout.alive.mean()), np.resize(np.roll(poses, -typical, axis=0), context.particles.shape)

    def offer_progress(self, context: PlanningContext, choice: Choice, gain: float) -> None:
        """Keep a first move that goes the share `gain` of the way, for a closed loop that finds no whole plan.

        It is passed over if it would leave the objects as they have stood before.
        """
        if self._settings.closed_loop and not self.history.repeats(context, choice.move, choice.index):
            self.keep_progress(partial(self._progress_plan, context, choice), gain)

    def _progress_plan(self, context: PlanningContext, choice: Choice) -> Plan | None:
        candidate = self._joined(context, (choice,), None)
        return replace(candidate, partial=True).finish(self._settings) if candidate else None

    def _joined(
        self, context: PlanningContext, choices: tuple[Choice, ...], search: BackwardSearch | None
    ) -> Candidate | None:
        """Plan a sequence's transits. If that fails, blame the moves at fault and return None."""
        self.effort += _TUNING.check_effort
        settings = self._settings
        try:
            segments = plan_transits(
                context,
                settings.library,
                choices,
                self.start,
                settings.seed,
                self.held,
                settings.closed_loop,
                settings.viewpoints,
            )
        except TransitError as error:
            self._note_transit_failure([choices[step] for step in error.suspects], search)
            return None
        return Candidate(context, choices, segments, self.held, history=self.history)

    def _is_hopeless(self, choices: tuple[Choice, ...]) -> bool:
        """Return whether earlier checks of the same moves show that the sequence cannot be joined up, or cannot win."""
        at_best = 1 - sum(self._failure_rates.get(choice, 0.0) for choice in choices)
        if self.has_candidate and at_best <= self.best_score + _TUNING.least_improvement:
            return True
        return not self._unjoinable.isdisjoint(pairwise(choices))

    def _note_transit_failure(self, suspects: list[Choice], search: BackwardSearch | None) -> None:
        self._unjoinable.update(pairwise(suspects))
        if search:
            for choice in suspects:
                search.blame(choice, _TUNING.transit_blame / len(suspects))
        name = self._layout.scene.objects[suspects[-1].index].name
        self.setbacks[f"the arm finds no free path to or from '{name}'"] += 1

    def _note_rollout_failures(
        self, choices: tuple[Choice, ...], failures: dict[Failure, float], search: BackwardSearch | None
    ) -> None:
        rates = dict.fromkeys(choices, 0.0)
        for (step, cause), rate in failures.items():
            if choices:  # A plan of no moves can still fail its goal.
                rates[choices[step]] += rate
            self.setbacks[f"too often {cause}"] += 1
        for choice, rate in rates.items():
            increase = max(rate - self._failure_rates.get(choice, 0.0), 0.0)
            if search:
                search.blame(choice, min(RISK_COST * increase, _TUNING.max_rollout_blame))
        self._failure_rates |= rates

    def _roll_out(self, candidate: Candidate, to_beat: float) -> Verdict:
        """Roll a candidate out over as many batches as it takes to compare its success rate with `to_beat`."""
        failures: Counter[Failure] = Counter()
        by_guesses: Counter[Failure] = Counter()
        culprits: Counter[tuple[int, int]] = Counter()
        count = 0
        for batch in range(len(_TUNING.batch_sizes)):
            particles = self._particles(batch)
            rollout = candidate.roll_out(particles, Stream.SELECTION, self._settings.seed)
            failures += rollout.failures
            by_guesses += rollout.guess_failures
            culprits += rollout.culprits
            count += len(particles)
            weighted = {(step, cause): lost * self._weight(step) for (step, cause), lost in failures.items()}
            success = 1 - sum(weighted.values()) / count

            clearly_bad = success < to_beat - _TUNING.clear_shortfall
            clearly_good = success > max(_TUNING.clearly_good, self._settings.min_success + _TUNING.clear_shortfall)
            if clearly_bad or clearly_good:
                break
        guessed = {(step, cause): lost * self._weight(step) / count for (step, cause), lost in by_guesses.items()}
        rates = {failure: lost / count for failure, lost in weighted.items()}
        blamed = {culprit: lost / count for culprit, lost in culprits.items()}
        guess_risk = success - max(success - sum(guessed.values()), 0.0) * rollout.trust
        return Verdict(success, guess_risk, guessed | rates, blamed)

    def _weight(self, step: int) -> float:
        return _TUNING.later_step_weight if step > 0 and self._settings.closed_loop else 1.0

    def _particles(self, batch: int) -> Floats:
        """Return one batch of particles, which is the same for every candidate."""
        if batch not in self._batches:
            rng = Stream.SELECTION.generator(self._settings.seed, 2 * batch)  # Generator 1 draws the physics.
            self._batches[batch] = self._layout.draw(_TUNING.batch_sizes[batch], rng)
        return self._batches[batch]
