"""The backward search over which objects to move, in which order, and how.

It starts from the last action. Whatever that one sweeps through must be moved earlier, out of the negative
goal region: all the space that the later actions need. An object that has been planned for is avoided from
then on, so each moves once at most. Nodes are taken best first, so that short, safe plans come first, and
a node that has given a child returns to the queue to give others later: that is the backtracking.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from ...actions.context import PlanningContext
from ...actions.interface import IMPOSSIBLE, Action, Goal, Move, Option, Request, Vacate, not_yet
from ...world.geometry.volumes import EMPTY, Volume, union

# An object yet to be planned for costs more than its one action, since it may need others moved.
_PENDING_COST = 1.9
_REPEAT_COST = 0.6
_SIBLING_COST = 0.2
_STALL_COST = 0.4
_ESTIMATE_DOUBT = 0.2
_MOST_DOUBT = 0.5
_TRIES_PER_TURN = 25
_MAX_CHILDREN = 60


@dataclass(frozen=True, eq=False)
class Choice:
    """A move as a part of a plan."""

    action: str
    index: int
    move: Move
    cost: float
    in_the_way: frozenset[int]
    region: Volume
    """The negative goal region that it had to leave."""


class _Choices:
    """Merges the actions' options for one request, and works them out only as they come to the front."""

    def __init__(self, actions: Sequence[Action], request: Request, tick: Callable[[], None]) -> None:
        self.request = request
        self._tick = tick
        self.given = 0
        named = [_named(action, request) for action in actions]
        self._options = heapq.merge(*named, key=lambda entry: entry[1].cost)
        self._waiting = next(self._options, None)
        self._ready: list[Choice] = []

    @property
    def exhausted(self) -> bool:
        return (self._waiting is None and not self._ready) or self.given >= _MAX_CHILDREN

    def peek(self) -> Choice | None:
        """The best choice left, or None if a turn's tries have not found one."""
        for _ in range(_TRIES_PER_TURN):
            # Each one that has turned out worse than its estimate makes it likelier that the rest will too.
            doubt = min(_ESTIMATE_DOUBT * len(self._ready), _MOST_DOUBT)
            if self._waiting is None or (self._ready and self._ready[0].cost <= self._waiting[1].cost + doubt):
                break
            name, option = self._waiting
            self._waiting = next(self._options, None)
            self._tick()
            if (move := option.work_out()) is None or (cost := float(self.request.cost(move.risks))) >= IMPOSSIBLE:
                continue
            request = self.request
            region = request.goal.region if isinstance(request.goal, Vacate) else EMPTY
            self._ready.append(
                Choice(name, request.index, move, cost + move.extra_cost, request.in_the_way(move.risks), region)
            )
            self._ready.sort(key=lambda choice: choice.cost)
        return self._ready[0] if self._ready else None

    def take(self) -> Choice:
        self.given += 1
        return self._ready.pop(0)


def _named(action: Action, request: Request) -> Iterator[tuple[str, Option]]:
    return ((action.name, option) for option in action.options(request))


@dataclass(eq=False)
class _Node:
    choices: tuple[Choice, ...]
    """In the order of execution: the one planned last comes first."""
    pending: frozenset[int]
    handicap: float
    streams: dict[int, _Choices] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        done = sum(1 + choice.cost - len(choice.in_the_way) for choice in self.choices)
        return done + _PENDING_COST * len(self.pending) + self.handicap


class BackwardSearch:
    def __init__(
        self,
        context: PlanningContext,
        actions: Sequence[Action],
        target: int,
        goal: Goal,
        tick: Callable[[], None],
    ) -> None:
        """`tick` is called before each dear step, and may raise to end the search."""
        self.context = context
        self._actions = actions
        self._goal = goal
        self._tick = tick
        self._immovable = frozenset(i for i, item in enumerate(context.scene.objects) if not item.movable)
        self._queue: list[tuple[float, int, float, _Node, Callable[[], None] | None]] = []
        self._order = count()
        self._blame: dict[Choice, float] = defaultdict(float)
        self._families: Counter[tuple[frozenset[int], frozenset[int]]] = Counter()
        self.dead_ends: Counter[int] = Counter()
        """How often each object could not be moved when it had to be."""
        self.first_blockers: frozenset[int] | None = None
        """What stands in the way of the best move of the target."""
        self._target = target
        self._restart()

    def _restart(self) -> None:
        self._queue.clear()
        self._families.clear()
        self._visit(_Node((), frozenset({self._target}), 0.0))

    def blame(self, choice: Choice, cost: float) -> None:
        """Sets back every plan with this choice, once it has done worse than the search expected."""
        self._blame[choice] += cost

    def plans(self) -> Iterator[tuple[Choice, ...] | None]:
        """Yields None after each step that completes no plan, so that the caller can attend to something else."""
        while self._queue:
            self._tick()
            cost, _, blamed, node, resume = heapq.heappop(self._queue)
            blame = sum(self._blame.get(choice, 0.0) for choice in node.choices)
            if blame > blamed:
                heapq.heappush(self._queue, (cost + blame - blamed, next(self._order), blame, node, resume))
                continue
            if resume:
                resume()
            yield None if resume else node.choices

    def _push(self, cost: float, node: _Node, resume: Callable[[], None] | None) -> None:
        heapq.heappush(self._queue, (cost, next(self._order), 0.0, node, resume))

    def _visit(self, node: _Node) -> None:
        self._push(node.cost, node, partial(self._open, node) if node.pending else None)

    def _open(self, node: _Node) -> None:
        """Earlier actions only ever get harder, so a node lives only if every pending object can move now."""
        for index in sorted(node.pending, key=lambda index: (-self.dead_ends[index], index)):
            if index not in node.streams:
                node.streams[index] = _Choices(self._actions, self._request(node, index), self._tick)
            if node.streams[index].peek() is None:
                if node.streams[index].exhausted:
                    self.dead_ends[index] += 1
                    if node.choices and self.dead_ends[index] == 1 and not self._can_move(index):
                        self._immovable |= {index}
                        self._restart()
                else:
                    node.handicap += _STALL_COST
                    self._visit(node)
                return
        for index in sorted(node.pending):
            self._branch(node, index, 0.0)

    def _can_move(self, index: int) -> bool:
        """Whether any action moves the object at all, with nothing to avoid and nowhere that it must leave."""
        request = Request(self.context, index, Vacate(EMPTY))
        return any(option.work_out is not not_yet for action in self._actions for option in action.options(request))

    def _request(self, node: _Node, index: int) -> Request:
        avoid = self._immovable | {choice.index for choice in node.choices}
        if not node.choices:
            return Request(self.context, index, self._goal, avoid)
        region = union([node.choices[0].region, node.choices[0].move.volume])
        return Request(self.context, index, Vacate(region), avoid, node.pending - {index})

    def _branch(self, node: _Node, index: int, delay: float) -> None:
        stream = node.streams[index]
        if stream.peek() is None:
            delay += _STALL_COST
            cost = node.cost + delay
        else:
            choice = stream.take()
            if self.first_blockers is None:
                self.first_blockers = choice.in_the_way
            choices = (choice, *node.choices)
            pending = node.pending - {index} | choice.in_the_way
            child = _Node(choices, pending, 0.0)
            delay += _SIBLING_COST
            cost = max(child.cost, node.cost) + delay
            # Nodes with the same objects moved and still to move tend to share a fate, so others get a turn.
            family = (frozenset(made.index for made in choices), pending)
            child.handicap = _REPEAT_COST * self._families[family] if pending else 0.0
            self._families[family] += 1
            self._visit(child)
        if not stream.exhausted:
            self._push(cost, node, partial(self._branch, node, index, delay))
