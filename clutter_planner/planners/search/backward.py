"""The backward search over which objects to move, in which order, and how.

It starts from the last action. Whatever that one sweeps through must be moved earlier, out of the negative
goal region: all the space that the later actions need. An object that has been planned for is avoided from
then on, so each moves once at most. Nodes are taken best first, so that short, safe plans come first, and
a node that has given a child returns to the queue to give others later: that is the backtracking.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import NamedTuple

from ...actions.context import PlanningContext, RiskBudget
from ...actions.interface import Action, Goal, Move, Request, Vacate, not_yet
from ...world.geometry.volumes import EMPTY, union
from .choices import Choice, ChoiceStream


@dataclass(frozen=True)
class _Tuning:
    """The costs of the backward search. Costs are in actions: moving one object costs 1."""

    pending_cost: float = 1.9
    """For each object yet to be planned for. It is more than its one action, since it may need others moved."""
    completion_steps: float = 2.0
    """A complete plan gains as much from a low `step_cost` as if it had so many more steps."""
    family_cost: float = 0.6
    """For each earlier node with the same objects moved and still to move, since those tend to share a fate."""
    sibling_cost: float = 0.2
    """Delays a node's next child, for each that it has given for the same object."""
    stall_cost: float = 0.4
    """Delays a node for each visit in which no option for an object works out."""


_TUNING = _Tuning()


@dataclass(eq=False)
class _Node:
    """The end of a plan, and the objects that must be moved before it can run."""

    choices: tuple[Choice, ...]
    """In the order of execution: the one planned last comes first."""
    pending: frozenset[int]
    """The objects that are in the way of those choices, and have no move yet."""
    handicap: float = 0.0
    """In actions. It delays the node without being a cost of its plan."""
    streams: dict[int, ChoiceStream] = field(default_factory=dict)
    """The ways to move each pending object."""


class _Entry(NamedTuple):
    """A node's place in the queue."""

    cost: float
    order: int
    """Breaks ties: first in, first out."""
    blame: float
    """How much of `cost` is blame for the node's choices."""
    node: _Node
    expand: Callable[[], None] | None
    """What to do when its turn comes; None if the node is a complete plan."""


class BackwardSearch:
    """A best-first search for sequences of moves that end with one object meeting a goal.

    Args:
        context: The scene before the first move.
        actions: The actions that are allowed.
        target: The index of the object that the last move is for.
        goal: What the last move must achieve.
        tick: Is called before each expensive step, and may raise to end the search.
        step_cost: What each move that is planned already counts for, in actions, besides its risks. Under 1, the search
            goes deeper before it goes back and weighs fewer moves, and so finds a long plan sooner.
        fixed: Objects that must stay where they are, besides those that are never moved.
    """

    def __init__(
        self,
        context: PlanningContext,
        actions: Sequence[Action],
        target: int,
        goal: Goal,
        tick: Callable[[], None],
        step_cost: float = 1.0,
        fixed: frozenset[int] = frozenset(),
    ) -> None:
        self._step_cost = step_cost
        self.context = context
        self._actions = actions
        self._target = target
        self._goal = goal
        self._tick = tick
        self._immovable = fixed | context.immovable
        self._queue: list[_Entry] = []
        self._order = count()
        self._blame: dict[Move, float] = defaultdict(float)
        self._own_moves: set[Move] = set()
        self._noted: set[tuple[Move, int]] = set()
        self._families: Counter[tuple[frozenset[int], frozenset[int]]] = Counter()
        self.dead_ends: Counter[int] = Counter()
        """How often each object could not be moved when it had to be."""
        self.first_choice: Choice | None = None
        """The target's best move, with the objects in its way; None until one is found."""
        self._restart()

    def plans(self) -> Iterator[tuple[Choice, ...] | None]:
        """Yield sequences of moves in their order of execution, the most promising first.

        None follows each step that completes no plan, so that the caller can attend to something else.
        """
        while self._queue:
            self._tick()
            entry = heapq.heappop(self._queue)
            blame = sum(self._blame.get(choice.move, 0.0) for choice in entry.node.choices)
            if blame > entry.blame:
                self._enqueue(entry.cost + blame - entry.blame, entry.node, entry.expand, blame)
            elif entry.expand:
                entry.expand()
                yield None
            else:
                yield entry.node.choices

    def blame(self, choice: Choice, cost: float) -> None:
        """Set every plan with this choice's move back by `cost` actions, since it has done worse than expected."""
        self._blame[choice.move] += cost

    def note_in_the_way(self, choices: Sequence[Choice], index: int) -> None:
        """Take up again the end of a plan, whose first move has been found to need one more object moved before it.

        Volumes do not show all that goes wrong, such as a neighbour that closing fingers catch. A rollout does.
        """
        first, *rest = choices
        planned = {choice.index for choice in choices}
        is_own = first.move in self._own_moves and not first.move.also_moves
        if not is_own or index in planned | self._immovable | first.in_the_way or (first.move, index) in self._noted:
            return
        self._noted.add((first.move, index))
        # The blame was for that object, and moving it clears the move.
        move = replace(first.move)
        self._own_moves.add(move)
        ending = (replace(first, move=move, cost=first.cost + 1, in_the_way=first.in_the_way | {index}), *rest)
        self._add(_Node(ending, frozenset().union(*(choice.in_the_way for choice in ending)) - planned))

    def _cost(self, node: _Node) -> float:
        """Return the estimated cost of a whole plan that ends like the node, with its handicap, in actions."""
        # An object in the way is counted by its own choice, or as pending.
        planned = sum(self._step_cost + choice.cost - len(choice.in_the_way) for choice in node.choices)
        if not node.pending:  # The deeper the search is meant to go, the sooner it tries what is complete.
            return planned + _TUNING.completion_steps * (self._step_cost - 1)
        return planned + _TUNING.pending_cost * len(node.pending) + node.handicap

    def _restart(self) -> None:
        self._queue.clear()
        self._families.clear()
        self._add(_Node(choices=(), pending=frozenset({self._target})))

    def _enqueue(self, cost: float, node: _Node, expand: Callable[[], None] | None, blame: float = 0.0) -> None:
        heapq.heappush(self._queue, _Entry(cost, next(self._order), blame, node, expand))

    def _add(self, node: _Node) -> None:
        self._enqueue(self._cost(node), node, partial(self._open, node) if node.pending else None)

    def _open(self, node: _Node) -> None:
        """Branch on each pending object, provided that all can move now: earlier actions only ever get harder."""
        # An object that lies on another pending one must move before that, and so is planned after it.
        ready = node.pending.difference(*map(self.context.loads, node.pending)) or node.pending
        for index in sorted(ready, key=lambda index: (-self.dead_ends[index], index)):
            if index not in node.streams:
                node.streams[index] = ChoiceStream(
                    self._actions, self._request(node, index), self._tick, self._step_cost < 1
                )
            stream = node.streams[index]
            if stream.peek() is not None:
                continue
            if stream.exhausted:
                self._note_dead_end(node, index)
            else:
                node.handicap += _TUNING.stall_cost
                self._add(node)
            return

        for index in sorted(ready):
            self._branch(node, index, delay=0.0)

    def _note_dead_end(self, node: _Node, index: int) -> None:
        """Count a failure to move an object. If nothing could ever move it, start again and avoid it."""
        self.dead_ends[index] += 1
        if node.choices and self.dead_ends[index] == 1 and not can_move(self.context, self._actions, index):
            self._immovable |= {index}
            self._restart()

    def _request(self, node: _Node, index: int) -> Request:
        """Return the request to move an object just before the node's choices."""
        avoid = left_alone(self.context, index, self._immovable | {choice.index for choice in node.choices})
        if not node.choices:
            return Request(self.context, index, self._goal, avoid)
        following = node.choices[0]
        region = union([following.region, following.move.volume])
        return Request(self.context, index, Vacate(region), avoid, node.pending - {index})

    def _branch(self, node: _Node, index: int, delay: float) -> None:
        """Add the child for the best way left to move one object, and queue the node for the next best."""
        stream = node.streams[index]
        if stream.peek() is None:
            delay += _TUNING.stall_cost
            cost = self._cost(node) + delay
        else:
            choice = stream.take()
            self._own_moves.add(choice.move)
            self.first_choice = self.first_choice or choice
            child = _Node((choice, *node.choices), (node.pending - {index}) | choice.in_the_way)
            delay += _TUNING.sibling_cost
            cost = max(self._cost(child), self._cost(node)) + delay

            family = (frozenset(made.index for made in child.choices), child.pending)
            if child.pending:
                child.handicap = _TUNING.family_cost * self._families[family]
            self._families[family] += 1
            self._add(child)

        if not stream.exhausted:
            self._enqueue(cost, node, partial(self._branch, node, index, delay))


def can_move(context: PlanningContext, actions: Sequence[Action], index: int) -> bool:
    """Return whether any action moves the object at all, with nothing to avoid and nowhere that it must leave."""
    request = Request(context, index, Vacate(EMPTY))
    return any(option.work_out is not not_yet for action in actions for option in action.options(request))


def left_alone(context: PlanningContext, index: int, staying: frozenset[int]) -> frozenset[int]:
    """Return what a move of one object must not disturb: the objects that stay, and what lies under those or it."""
    above = staying | {index}
    return staying | {other for other in context.all_objects - {index} if context.loads(other) & above}


def with_risk_budget(context: PlanningContext, risk_budget: RiskBudget) -> PlanningContext:
    """Return the same scene and particles under a risk budget: the context itself if it has that one already."""
    if risk_budget is context.risk_budget:
        return context
    return PlanningContext(context.layout, context.robot, context.particles, risk_budget, context.may_push)
