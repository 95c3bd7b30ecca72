"""Checks each sequence of moves that a search comes up with as a whole, before it is offered for selection."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.interface import RISK_COST
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.overhead import Stopwatch
from ...world.scene.layout import Layout, Stream
from ..search.backward import BackwardSearch, Choice
from ..settings import Settings
from ..trajectory.transits import TransitError, plan_transits
from .candidate import Candidate
from .selection import GOOD_ENOUGH, Selector

_FIRST_LOOK = 48
_EFFORT_OF_A_CHECK = 25
_LINK_BLAME = 0.8
_LATER_STEPS = 0.3
"""In closed loop a later step is planned anew before it runs, so its risk is only a hint of trouble."""

Blame = Callable[[Choice, float], None]


class MoveSelector(Selector):
    """A selector for an arm's plans: it plans a sequence's transits, rolls it out, and tells the search what failed."""

    def __init__(self, layout: Layout, robot: Robot, settings: Settings, watch: Stopwatch) -> None:
        super().__init__(settings, watch)
        self._layout = layout
        self.start = robot.start_configuration(layout.scene.start)
        self.held: Grip | None = None
        """What is in the hand at the start."""
        self._drawn: dict[int, Floats] = {}
        self.setbacks: Counter[str] = Counter()
        # What checking one plan has shown of its parts, which spares checking others that share them.
        self._losses: dict[Choice, float] = {}
        self._unlinked: set[tuple[Choice, Choice]] = set()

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
        hopeless = self.has_candidate and 1 - known_loss <= self.best_success + 0.01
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
        self.offer(candidate, success)

    def _roll_out(self, candidate: Candidate) -> tuple[float, dict[tuple[int, str], float]]:
        """Its rate of success, and of each failure. A few worlds tell a flawless plan or a bad one from the rest."""
        failures: Counter[tuple[int, str]] = Counter()
        count = 0
        wanted = max(self.best_success, self._settings.min_success)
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

    def _particles(self, look: int) -> Floats:
        if look not in self._drawn:
            rng = Stream.SELECTION.generator(self._settings.seed, 2 * look)
            self._drawn[look] = self._layout.draw(2 * _FIRST_LOOK if look else _FIRST_LOOK, rng)
        return self._drawn[look]
