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
from ...actions.interface import IMPOSSIBLE, Action, Goal, Move, Option, Request, Vacate, not_yet
from ...world.geometry.volumes import EMPTY, Volume, union


@dataclass(frozen=True)
class _Tuning:
    """The costs and limits of the backward search. Costs are in actions: moving one object costs 1."""

    pending_cost: float = 1.9
    """For each object yet to be planned for. It is more than its one action, since it may need others moved."""
    family_cost: float = 0.6
    """For each earlier node with the same objects moved and still to move, since those tend to share a fate."""
    sibling_cost: float = 0.2
    """Delays a node's next child, for each that it has given for the same object."""
    stall_cost: float = 0.4
    """Delays a node for each visit in which no option for an object works out."""
    doubt_per_choice: float = 0.2
    """Added to the estimates of untried options, for each worked-out choice that is waiting to be taken."""
    max_doubt: float = 0.5
    """The most that is added in that way."""
    tries_per_visit: int = 25
    """How many options for one object are worked out before other nodes get a turn."""
    max_children: int = 60
    """The most children that a node gives for one object."""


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


class _ChoiceStream:
    """Merges the actions' options for one request, and works them out only as they come to the front.

    Whatever lies on the object is in the way of every one of its moves, so the actions are told that it is gone.
    """

    def __init__(self, actions: Sequence[Action], request: Request, tick: Callable[[], None]) -> None:
        self._loads = request.context.loads(request.index) - request.gone
        if self._loads & request.avoid:
            actions = ()
        request = replace(request, gone=request.gone | self._loads)
        self._request = request
        self._tick = tick
        self._taken = 0
        named = [_named_options(action, request) for action in actions]
        self._options = heapq.merge(*named, key=lambda entry: entry[1].cost)
        self._untried = next(self._options, None)
        self._ready: list[Choice] = []

    @property
    def exhausted(self) -> bool:
        """Whether no more choices are to be had."""
        return (self._untried is None and not self._ready) or self._taken >= _TUNING.max_children

    def peek(self) -> Choice | None:
        """Return the best choice left without taking it, or None if one visit's tries have not found any."""
        for _ in range(_TUNING.tries_per_visit):
            if self._untried is None:
                break
            name, option = self._untried
            # Each one that has turned out worse than its estimate makes it likelier that the rest will too.
            doubt = min(_TUNING.doubt_per_choice * len(self._ready), _TUNING.max_doubt)
            if self._ready and self._ready[0].cost <= option.cost + len(self._loads) + doubt:
                break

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

    def _work_out(self, name: str, option: Option) -> Choice | None:
        request = self._request
        move = option.work_out()
        if move is None:
            return None
        cost = float(request.cost(move.risks))
        if cost >= IMPOSSIBLE:
            return None
        region = request.goal.region if isinstance(request.goal, Vacate) else EMPTY
        if self._loads and move.also_moves:  # A chain push is simulated with nothing moved before it.
            return None
        in_the_way = request.in_the_way(move.risks) | self._loads
        return Choice(name, request.index, move, cost + move.extra_cost + len(self._loads), in_the_way, region)


def _named_options(action: Action, request: Request) -> Iterator[tuple[str, Option]]:
    return ((action.name, option) for option in action.options(request))


@dataclass(eq=False)
class _Node:
    """The end of a plan, and the objects that must be moved before it can run."""

    choices: tuple[Choice, ...]
    """In the order of execution: the one planned last comes first."""
    pending: frozenset[int]
    """The objects that are in the way of those choices, and have no move yet."""
    handicap: float = 0.0
    """In actions. It delays the node without being a cost of its plan."""
    streams: dict[int, _ChoiceStream] = field(default_factory=dict)
    """The ways to move each pending object."""

    @property
    def cost(self) -> float:
        """The estimated cost of a whole plan that ends like this, with the handicap, in actions."""
        # An object in the way is counted by its own choice, or as pending.
        planned = sum(1 + choice.cost - len(choice.in_the_way) for choice in self.choices)
        return planned + _TUNING.pending_cost * len(self.pending) + self.handicap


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
    """

    def __init__(
        self,
        context: PlanningContext,
        actions: Sequence[Action],
        target: int,
        goal: Goal,
        tick: Callable[[], None],
    ) -> None:
        self.context = context
        self._actions = actions
        self._target = target
        self._goal = goal
        self._tick = tick
        self._immovable = frozenset(i for i, item in enumerate(context.scene.objects) if not item.movable)
        self._queue: list[_Entry] = []
        self._order = count()
        self._blame: dict[Choice, float] = defaultdict(float)
        self._families: Counter[tuple[frozenset[int], frozenset[int]]] = Counter()
        self.dead_ends: Counter[int] = Counter()
        """How often each object could not be moved when it had to be."""
        self.first_blockers: frozenset[int] | None = None
        """The objects in the way of the target's best move; None until a move of the target is found."""
        self._restart()

    def plans(self) -> Iterator[tuple[Choice, ...] | None]:
        """Yield sequences of moves in their order of execution, the most promising first.

        None follows each step that completes no plan, so that the caller can attend to something else.
        """
        while self._queue:
            self._tick()
            entry = heapq.heappop(self._queue)
            blame = sum(self._blame.get(choice, 0.0) for choice in entry.node.choices)
            if blame > entry.blame:
                self._enqueue(entry.cost + blame - entry.blame, entry.node, entry.expand, blame)
            elif entry.expand:
                entry.expand()
                yield None
            else:
                yield entry.node.choices

    def blame(self, choice: Choice, cost: float) -> None:
        """Set every plan with this choice back by `cost` actions, once it has done worse than the search expected."""
        self._blame[choice] += cost

    def _restart(self) -> None:
        self._queue.clear()
        self._families.clear()
        self._add(_Node(choices=(), pending=frozenset({self._target})))

    def _enqueue(self, cost: float, node: _Node, expand: Callable[[], None] | None, blame: float = 0.0) -> None:
        heapq.heappush(self._queue, _Entry(cost, next(self._order), blame, node, expand))

    def _add(self, node: _Node) -> None:
        self._enqueue(node.cost, node, partial(self._open, node) if node.pending else None)

    def _open(self, node: _Node) -> None:
        """Branch on each pending object, provided that all can move now: earlier actions only ever get harder."""
        # An object that lies on another pending one must move before that, and so is planned after it.
        ready = node.pending.difference(*map(self.context.loads, node.pending)) or node.pending
        for index in sorted(ready, key=lambda index: (-self.dead_ends[index], index)):
            if index not in node.streams:
                node.streams[index] = _ChoiceStream(self._actions, self._request(node, index), self._tick)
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
        if node.choices and self.dead_ends[index] == 1 and not self._can_move(index):
            self._immovable |= {index}
            self._restart()

    def _can_move(self, index: int) -> bool:
        """Return whether any action moves the object at all, with nothing to avoid and nowhere that it must leave."""
        request = Request(self.context, index, Vacate(EMPTY))
        return any(option.work_out is not not_yet for action in self._actions for option in action.options(request))

    def _request(self, node: _Node, index: int) -> Request:
        """Return the request to move an object just before the node's choices."""
        avoid = self._immovable | {choice.index for choice in node.choices}
        # What lies under an object that stays, or under this one, stays too.
        staying = avoid | {index}
        avoid |= {other for other in self.context.all_objects - {index} if self.context.loads(other) & staying}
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
            cost = node.cost + delay
        else:
            choice = stream.take()
            if self.first_blockers is None:
                self.first_blockers = choice.in_the_way
            child = _Node((choice, *node.choices), (node.pending - {index}) | choice.in_the_way)
            delay += _TUNING.sibling_cost
            cost = max(child.cost, node.cost) + delay

            family = (frozenset(made.index for made in child.choices), child.pending)
            if child.pending:
                child.handicap = _TUNING.family_cost * self._families[family]
            self._families[family] += 1
            self._add(child)

        if not stream.exhausted:
            self._enqueue(cost, node, partial(self._branch, node, index, delay))


def with_risk_budget(context: PlanningContext, risk_budget: RiskBudget) -> PlanningContext:
    """Return the same scene and particles under a risk budget: the context itself if it has that one already."""
    if risk_budget is context.risk_budget:
        return context
    return PlanningContext(context.layout, context.robot, context.particles, risk_budget, context.may_push)
