"""The search that clears the way from the outside in, as a person empties a shelf.

It follows what blocks the target, and what blocks that, to an object that can be moved now. That move is checked at
once, with its arm motions and a rollout, and kept. So the work grows with the number of moves and not with the number
of their orders, and the first move is a safe step before any plan is whole.

Nothing is worked out twice: objects that have been moved only count as gone from where they stood, and their new places
as taken. So each moves once at most.
"""

from collections import Counter
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...actions.context import PlanningContext
from ...actions.interface import RISK_COST, Action, Goal, Request, Vacate
from ...world.geometry.volumes import EMPTY, union
from ..evaluation.move_selection import MoveSelector, Verdict
from .backward import can_move, left_alone
from .choices import Choice, ChoiceStream


@dataclass(frozen=True)
class _Tuning:
    """What the search tries first, and how much risk it accepts in a step. Costs are in actions."""

    surprise: float = 1.5
    """A blocker that turns out costlier than was thought by this much makes the search choose again from the target."""
    stuck_cost: float = 4.0
    """Added to a blocker's price each time that no move is found for it."""
    retry_cost: float = 0.4
    """For each time that a move with the same grasp has been checked and not kept, or has waited in vain."""
    most_tries: int = 2
    """How many moves of a blocker with the same grasp are checked. They may set it down in different places."""
    most_finishes: int = 6
    """How many moves of the target are checked after the same steps."""
    visits: int = 6
    """The most visits to one object's options. Once one has found a move, only one more looks for a better."""
    push_cost: float = 0.4
    """For a push. It leaves its object near by, where it may block a later move."""
    first_loss: float = 0.025
    """The share of the rollouts that a step may fail in, and be kept at once."""
    loss_per_effort: float = 0.0003
    """That share grows by this for each unit of effort that goes into finding a better step."""
    blocking_rate: float = 0.04
    """A neighbour that fails a step in more than this share of its rollouts is in its way after all."""
    most_effort: int = 900
    """The effort after which a step is given up, and the one before it taken back."""


_TUNING = _Tuning()


@dataclass(eq=False)
class _Stage:
    """The moves that have been kept so far."""

    done: tuple[Choice, ...] = ()
    success: float = 1.0
    """The share of the rollouts in which they all succeed."""
    prices: dict[int, float] = field(default_factory=dict)
    """What getting an object out of the way has been found to cost from here, in actions, where that is over 1."""
    tries: Counter[Hashable] = field(default_factory=Counter)
    """How many moves with each grasp, or which pushes, have been checked from here."""
    letdowns: Counter[Hashable] = field(default_factory=Counter)
    """How often each has waited for a blocker that had no move. Another may leave that more room."""
    finishes: int = 0
    """How many moves of the target have been."""

    @property
    def gone(self) -> frozenset[int]:
        """The objects that have been moved."""
        return frozenset(choice.index for choice in self.done)

    def note_cost(self, waiting: tuple[Choice, ...], choice: Choice) -> None:
        """Take the cost of a blocker's best move as its price, and pass the rise on to those that wait for it."""
        rise = 1 + choice.cost - self.prices.get(choice.index, 1.0)
        self.prices[choice.index] = 1 + choice.cost
        for each in waiting[1:]:
            # Those may have other moves, which this object does not block.
            self.prices[each.index] = self.prices.get(each.index, 1.0) + min(rise, _TUNING.surprise) / 2

    def raise_price(self, index: int) -> None:
        """Take note that moving an object has led nowhere."""
        self.prices[index] = self.prices.get(index, 1.0) + _TUNING.stuck_cost


class ClearingSearch:
    """A greedy search for a sequence of moves that ends with one object meeting a goal.

    Args:
        context: The scene before the first move.
        actions: The actions that are allowed.
        target: The index of the object that the last move is for.
        goal: What the last move must achieve.
        selector: Checks each step, and is offered the complete plans.
        on_first: Is told of each first move that is kept.
        straight_exits: As in `Request`. Without them more moves are found, and more fail their check.
    """

    def __init__(
        self,
        context: PlanningContext,
        actions: Sequence[Action],
        target: int,
        goal: Goal,
        selector: MoveSelector,
        on_first: Callable[[Choice], None],
        straight_exits: bool,
    ) -> None:
        self.context = context
        self._actions = actions
        self._target = target
        self._goal = goal
        self._selector = selector
        self._on_first = on_first
        self._straight_exits = straight_exits
        self._immovable = context.immovable
        self._spoilers: dict[Hashable, frozenset[int]] = {}
        """For a grasp or a push, the neighbours that rollouts have shown to be in its way."""
        self._losses: dict[Hashable, float] = {}
        """For a grasp or a push, the share of rollouts that it has failed in by itself."""
        self._dead_ends: set[int] = set()

    def steps(self) -> Iterator[None]:
        """Run the search, yielding after every step of it so that others can run."""
        stages = [_Stage()]
        while stages:
            stage = stages[-1]
            after = yield from self._next_stage(stage)
            if after is None:
                stages.pop()
                if stages:
                    stages[-1].raise_price(stage.done[-1].index)
            else:
                stages.append(after)

    def _next_stage(self, stage: _Stage) -> Generator[None, None, _Stage | None]:
        """Find and check one more move of a blocker, and offer any move of the target on the way; None if none is."""
        selector = self._selector
        spent = 0
        best: _Stage | None = None
        free_moves = self._free_moves(stage)
        while spent < _TUNING.most_effort and stage.finishes < _TUNING.most_finishes:
            effort_before = selector.effort
            try:
                found = next(free_moves)
            except StopIteration:
                break
            if found and (after := self._check(stage, found)) and (best is None or after.success > best.success):
                best = after
            spent += selector.effort - effort_before
            if best and stage.success - best.success <= _TUNING.first_loss + _TUNING.loss_per_effort * spent:
                break
            yield
        if best and len(best.done) == 1:
            self._on_first(best.done[0])
        return best

    def _check(self, stage: _Stage, choice: Choice) -> _Stage | None:
        """Try a move after those of a stage. Return the stage that it leads to, if it is a blocker's and will do."""
        selector = self._selector
        choices = (*stage.done, choice)
        stage.tries[_key_of(choice)] += 1
        if choice.index == self._target:
            stage.finishes += 1
            if len(needed := self._needed(choices)) < len(choices):
                selector.consider(self.context, needed)
            verdict = None if selector.is_content else selector.consider(self.context, choices)
        else:
            verdict = selector.try_out(self.context, choices)
        if verdict is None:
            stage.tries[_key_of(choice)] = _TUNING.most_tries
            return None

        self._note(choice, verdict, len(stage.done))
        if choice.index == self._target or not selector.may_go_on(verdict.success):
            return None
        # What was costly still is, but for the one object that has gone.
        prices = {index: price - 1 for index, price in stage.prices.items() if price > 2}
        return _Stage(choices, verdict.success, prices)

    def _note(self, choice: Choice, verdict: Verdict, step: int) -> None:
        """Remember what a check has shown of a move: how often it fails by itself, and which neighbours spoil it."""
        rates = {index: rate for (at, index), rate in verdict.culprits.items() if at == step}
        own = rates.pop(choice.index, 0.0)
        others = frozenset(index for index, rate in rates.items() if rate > _TUNING.blocking_rate)
        key = _key_of(choice)
        self._spoilers[key] = self._spoilers.get(key, frozenset()) | others
        self._losses[key] = own

    def _needed(self, choices: tuple[Choice, ...]) -> tuple[Choice, ...]:
        """Return the moves without those that turned out to be in the way of none that follow."""
        wanted = {self._target}
        needed = []
        for choice in reversed(choices):
            if choice.index in wanted:
                needed.append(choice)
                wanted |= Request(self.context, choice.index, self._goal).in_the_way(choice.move.risks)
                wanted |= self.context.loads(choice.index) | self._spoilers.get(_key_of(choice), frozenset())
        return tuple(reversed(needed))

    def _free_moves(self, stage: _Stage) -> Iterator[Choice | None]:
        """Yield moves that nothing blocks, the most promising first, and None as a pause.

        Each comes from following the best move of the target, then of its cheapest blocker, and so on.
        """
        waiting: tuple[Choice, ...] = ()
        index = self._target
        while True:
            choice = yield from self._best_move(stage, index, waiting)
            if choice is None and not waiting:
                return
            if choice is None:
                self._note_dead_end(index)
                stage.raise_price(index)
                stage.letdowns.update(map(_key_of, waiting))
            elif waiting and choice.cost > stage.prices.get(index, 1.0) + _TUNING.surprise:
                stage.note_cost(waiting, choice)
            elif choice.in_the_way:
                waiting = (*waiting, choice)
                index = self._first_blocker(stage, choice.in_the_way)
                continue
            else:
                yield choice
            waiting = ()
            index = self._target

    def _first_blocker(self, stage: _Stage, blockers: frozenset[int]) -> int:
        """Return the blocker to move first: one that nothing lies on, and then the cheapest and nearest to the arm."""
        context = self.context
        base = context.mount.position[:2]

        def rank(index: int) -> tuple[bool, float, float]:
            distance = float(np.linalg.norm(context.likeliest[index, :2] - base))
            return bool(context.loads(index) & blockers), stage.prices.get(index, 1.0), distance

        return min(blockers, key=rank)

    def _best_move(
        self, stage: _Stage, index: int, waiting: tuple[Choice, ...]
    ) -> Generator[None, None, Choice | None]:
        """Return an object's best move out of the way of those that wait for it, pausing between visits."""
        gone = stage.gone
        avoid = left_alone(self.context, index, self._immovable | {each.index for each in waiting}) - gone
        taken = union([choice.move.ends or EMPTY for choice in stage.done])
        goal = Vacate(union([choice.move.volume for choice in waiting])) if waiting else self._goal
        request = Request(self.context, index, goal, avoid, gone, taken, self._straight_exits, dict(stage.prices))
        correct = partial(self._corrected, stage, avoid)
        self._selector.tick()
        stream = ChoiceStream(self._actions, request, self._selector.tick, hasty=True, correct=correct)
        choice = None
        for _ in range(_TUNING.visits):
            had_one = choice is not None
            choice = stream.peek()
            yield
            if stream.is_settled or had_one:
                break
        return choice

    def _corrected(self, stage: _Stage, avoid: frozenset[int], choice: Choice) -> Choice | None:
        """Return a choice with what checks have shown of its grasp or push; None if that rules it out."""
        key = _key_of(choice)
        spoilers = self._spoilers.get(key, frozenset()) - stage.gone - choice.in_the_way
        is_spent = stage.tries[key] >= (1 if choice.index == self._target else _TUNING.most_tries)
        if spoilers & avoid or (is_spent and not spoilers):
            return None
        cost = choice.cost + sum(stage.prices.get(index, 1.0) for index in spoilers)
        cost += RISK_COST * self._losses.get(key, 0.0) + _TUNING.retry_cost * (stage.tries[key] + stage.letdowns[key])
        cost += _TUNING.push_cost * (not any(segment.takes_hold for segment in choice.move.segments))
        return replace(choice, cost=cost, in_the_way=choice.in_the_way | spoilers)

    def _note_dead_end(self, index: int) -> None:
        """Take note that an object has no move now. If nothing could ever move it, avoid it from now on."""
        if index not in self._dead_ends and not can_move(self.context, self._actions, index):
            self._immovable |= {index}
        self._dead_ends.add(index)


def _key_of(choice: Choice) -> Hashable:
    """Return what moves that meet their object in the same way share, wherever they then leave it."""
    keys = (segment.contact_key() for segment in reversed(choice.move.segments))
    return next((key for key in keys if key is not None), choice.move)
