"""Turns the actions' options for one request into worked-out choices, the cheapest first."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...actions.interface import IMPOSSIBLE, RISK_COST, Action, Hold, Move, Option, Request, Vacate
from ...world.geometry.volumes import EMPTY, Volume, contact_risks, union


@dataclass(frozen=True)
class _Tuning:
    """How many options are worked out. Costs are in actions: moving one object costs 1."""

    doubts: tuple[float, ...] = (0.0, 0.2, 0.4, 0.5)
    """Added to the estimates of untried options, by how many worked-out choices are waiting to be taken."""
    hasty_doubts: tuple[float, ...] = (0.0, 0.2, 0.4, 0.7, 1.1, 1.6)
    """The same for a hasty stream, which settles for the best of a few."""
    tries_per_visit: int = 25
    """How many options for one object are worked out before other nodes get a turn."""
    max_children: int = 60
    """The most children that a node gives for one object."""
    reuse_head_start: int = 3
    """A move that is taken over was the best of several, so it counts as this many more waiting choices."""
    max_reused: int = 3
    """The most moves that were worked out for other requests that one takes over."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Choice:
    """A move as a part of a plan."""

    action: str
    """The name of the action that makes the move."""
    index: int
    """The object that is moved."""
    move: Move
    cost: float
    """In actions: one for each object in the way, plus the risk to the rest and the move's extra cost."""
    in_the_way: frozenset[int]
    """The objects that must be moved earlier."""
    region: Volume
    """The negative goal region that the object had to leave."""


class ChoiceStream:
    """Merges the actions' options for one request, and works them out only as they come to the front.

    Whatever lies on the object is in the way of every one of its moves, so the actions are told that it is gone.
    """

    def __init__(
        self,
        actions: Sequence[Action],
        request: Request,
        tick: Callable[[], None],
        hasty: bool,
        correct: Callable[[Choice], Choice | None] = lambda choice: choice,
    ) -> None:
        """A `hasty` stream settles for the best of a few. `correct` may change each choice, or rule it out."""
        self._correct = correct
        self._doubts = _TUNING.hasty_doubts if hasty else _TUNING.doubts
        self._loads = request.context.loads(request.index) - request.gone
        self._request = replace(request, gone=request.gone | self._loads)
        self._tick = tick
        self._taken = 0
        is_pinned = bool(self._loads & request.avoid)
        named = [] if is_pinned else [_named_options(action, self._request) for action in actions]
        self._options = heapq.merge(*named, key=lambda entry: entry[1].cost)
        self._untried = next(self._options, None)
        names = tuple(action.name for action in actions)
        key = ("known moves", request.index, type(request.goal).__name__, names, request.straight_exits)
        is_shared = isinstance(request.goal, Hold | Vacate)
        self._known: list[tuple[str, Move]] = request.context.remember(key, list) if is_shared else []
        """The moves worked out so far to hold this object, or to get it out of any way, with their actions' names."""
        self._ready = [] if is_pinned else self._reused()
        self._head_start = _TUNING.reuse_head_start if self._ready else 0

    @property
    def exhausted(self) -> bool:
        """Whether no more choices are to be had."""
        return (self._untried is None and not self._ready) or self._taken >= _TUNING.max_children

    @property
    def is_settled(self) -> bool:
        """Whether no option that is left is likely to beat the best choice that is ready."""
        if self._untried is None or not self._ready:
            return self._untried is None
        # Each one that has turned out worse than its estimate makes it likelier that the rest will too.
        doubt = self._doubts[min(len(self._ready) + self._head_start, len(self._doubts) - 1)]
        return self._ready[0].cost <= self._untried[1].cost + len(self._loads) + doubt

    def peek(self) -> Choice | None:
        """Return the best choice left without taking it, or None if one visit's tries have not found any."""
        for _ in range(_TUNING.tries_per_visit):
            if self._untried is None or self.is_settled:
                break
            name, option = self._untried
            self._untried = next(self._options, None)
            self._tick()
            if choice := self._work_out(name, option):
                self._ready.append(choice)
                self._ready.sort(key=lambda ready: ready.cost)
        return self._ready[0] if self._ready else None

    def take(self) -> Choice:
        """Remove and return the choice that `peek` has just found."""
        self._taken += 1
        return self._ready.pop(0)

    def _reused(self) -> list[Choice]:
        """Return the best of the known moves that meet this request too. Testing one costs next to nothing."""
        goal = self._request.goal
        in_region = [0.0] * len(self._known)
        if isinstance(goal, Vacate) and self._known:
            ends = union([(move.ends or EMPTY).owned_by(number) for number, (_, move) in enumerate(self._known)])
            in_region = contact_risks(goal.region, ends, len(self._known))[0].tolist()
        choices = [
            choice
            for (name, move), risk in zip(self._known, in_region, strict=True)
            if risk <= self._request.context.risk_budget.blocking_risk
            and (choice := self._choice(name, move, RISK_COST * risk))
        ]
        # Moves with the same objects in their way tend to share a fate, so only the best of those is kept.
        best = {choice.in_the_way: choice for choice in sorted(choices, key=lambda choice: -choice.cost)}
        return sorted(best.values(), key=lambda choice: choice.cost)[: _TUNING.max_reused]

    def _work_out(self, name: str, option: Option) -> Choice | None:
        move = option.work_out()
        if move is None:
            return None
        if not move.also_moves:
            self._known.append((name, move))
        return self._choice(name, move)

    def _choice(self, name: str, move: Move, extra_cost: float = 0.0) -> Choice | None:
        """Return a move as a choice for this request, or None if it disturbs what it must not."""
        request = self._request
        cost = float(request.cost(move.risks))
        # A chain push is simulated with nothing moved before it.
        has_earlier_moves = len(request.taken.owner) > 0
        if cost >= IMPOSSIBLE or ((self._loads or has_earlier_moves) and move.also_moves):
            return None
        if has_earlier_moves and request.enters_taken(move.volume)[0]:
            return None
        cost += move.extra_cost + extra_cost + len(self._loads)
        region = request.goal.region if isinstance(request.goal, Vacate) else EMPTY
        in_the_way = request.in_the_way(move.risks) | self._loads
        return self._correct(Choice(name, request.index, move, cost, in_the_way, region))


def _named_options(action: Action, request: Request) -> Iterator[tuple[str, Option]]:
    return ((action.name, option) for option in action.options(request))
