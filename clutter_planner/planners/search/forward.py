"""The forward search over chain pushes, for clutter in which no object can move alone.

It is led by footprints, any one of which would do once it is empty: those of grasps, or of ways to set an object
down. Pushes aim at the objects in the emptiest footprints and at their neighbours, and are ranked by how far they
empty them. An object may move any number of times.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from inspect import GEN_CLOSED, getgeneratorstate
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ...actions.base import ChainPushAction
from ...actions.common.chain_pushes import ChainPushes
from ...actions.common.push_simulator import PushSimulator
from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...mechanics.pushing.chains import STATION
from ...support.arrays import Floats, Ints
from ...world.geometry.volumes import EMPTY, middle_of
from .choices import Choice
from .intrusion import Footprints, IntrusionMeter

MAX_PUSHES = 6
"""The most pushes in a row, which bounds the depth of the search."""
WORTH_A_TRY = 0.02
"""m of intrusion. Below this a footprint is so nearly empty that callers try to finish the plan from there."""


@dataclass(frozen=True)
class _Tuning:
    """The costs and limits of the forward search. Costs are in metres of intrusion, and lengths in `STATION`s."""

    push_cost: float = 0.02
    """For each push. A push may also leave the intrusion this much worse, and still be kept."""
    travel_cost: float = 0.02
    """Per metre that the hand travels."""
    failure_cost: float = 0.6
    """Times the share of particles in which the push cannot go its whole length."""
    max_failures: float = 0.04
    """The greatest such share that is accepted."""
    same_sector_cost: float = 0.015
    """For each better push in the same sector of directions, since those tend to share a fate."""
    sector_width: int = 6
    """The heading indices in one such sector, which make 30 degrees."""
    revisit_cost: float = 0.015
    """Added each time that a node returns to the queue, so that others get a turn."""
    max_root_priority: float = 0.08
    """The root returns to the queue at no more than this, so that other first pushes are soon tried."""
    root_share: float = 0.85
    """Where its intrusion is far greater, it returns at this share of that, since no one push will do."""
    doubtful_intrusion: float = 0.04
    """A node is queued as if it had at least this. If it had the room that it seems to, it would be the last."""

    station_stride: int = 4
    """The spacing of the lengths that are compared when ranking, and the shortest push."""
    least_motion: float = 0.01
    """m or rad. A push that moves no object by more than this is useless."""
    least_gain: float = 0.15
    """The share of the intrusion that a short push must promise to remove, to be tried."""
    long_push: int = 16
    """A push of this length or more is tried whatever it promises."""

    pushes_traced: int = 200
    """About how many of a node's pushes are traced for ranking. They are drawn at random."""
    root_draws: int = 8
    """How often that is done for the root, asking for less gain each time. A small arm can make few of a draw."""
    pushes_tried: int = 24
    """The most of those, best first, that are traced in every particle."""
    tries_per_visit: int = 10
    """A node returns to the queue after this many tries."""
    children_per_visit: int = 2
    """A node returns sooner once it has given this many children."""
    ranking_effort: int = 25
    """The selector's effort that ranking a node's pushes counts for."""
    try_effort: int = 5
    """The selector's effort that trying one push counts for."""


_TUNING = _Tuning()


@dataclass(eq=False)
class Node:
    """An arrangement of the objects, and the pushes that lead to it."""

    context: PlanningContext
    """The scene after the pushes."""
    choices: tuple[Choice, ...]
    """The pushes, in the order of execution."""
    intrusion: float
    """m. How far objects still reach into the emptiest footprint."""
    cost: float
    """Of the pushes, in metres of intrusion."""
    gain: float = 0.0
    """The share of the root's intrusion that a first push removes, for a loop that looks again; 0 for later ones."""
    children: Generator["Node | None", None, None] | None = None
    """The tries that are left, from the node's first visit on."""


class _RankedPush(NamedTuple):
    """One push at its best length, as traced roughly in one particle."""

    score: float
    """The intrusion that it leaves plus its costs, in metres."""
    push: ChainPushes
    stations: int


class ForwardSearch:
    """A best-first search for sequences of chain pushes that empty one of some footprints.

    Args:
        actions: The kinds of push that are allowed.
        context: The scene before the first push, with the likeliest particle first.
        simulator: Traces pushes on the surface that is to be cleared.
        footprints: The regions of which one is to be emptied.
        grip: The object that is in the hand during the pushes, if any.
        tick: Is told the effort of each expensive step beforehand, and may raise to end the search.
        rng: Draws the pushes that are traced.
    """

    def __init__(
        self,
        actions: Sequence[ChainPushAction],
        context: PlanningContext,
        simulator: PushSimulator,
        footprints: Footprints,
        grip: Grip | None,
        tick: Callable[[int], None],
        rng: np.random.Generator,
    ) -> None:
        self._actions = actions
        self._root = context
        self._simulator = simulator
        self._tick = tick
        self._rng = rng
        self._action_of = {tool: action for action in actions for tool in action.tools(context, simulator, grip)}
        self._meter = IntrusionMeter(context, simulator, footprints)
        self.pushes_searched = 0
        """How many pushes have been traced for ranking."""

    def gain_of(self, choice: Choice) -> float:
        """Return the share of the root's intrusion that a move of one object removes."""
        before = self._root.particles
        after = before.copy()
        after[:, choice.index, :2] += middle_of(choice.move.ends or EMPTY) - middle_of(self._root.objects[choice.index])
        return self._meter.gain(before, after)

    def nodes(self) -> Iterator[Node | None]:
        """Yield new arrangements, from the most promising on, and None as a pause after each push that is no use."""
        if not self._actions:
            return
        order = count()
        root = Node(self._root, choices=(), intrusion=self._meter.least(self._root.particles), cost=0.0)
        queue = [(0.0, next(order), root)]
        while queue:
            priority, _, node = heapq.heappop(queue)
            if node.children is None:
                node.children = self._children(node)

            found = 0
            for child in islice(node.children, _TUNING.tries_per_visit):
                yield child
                if child is None:
                    continue
                if len(child.choices) < MAX_PUSHES:
                    doubt = max(_TUNING.doubtful_intrusion - child.intrusion, 0.0)
                    heapq.heappush(queue, (child.intrusion + child.cost + doubt, next(order), child))
                found += 1
                if found == _TUNING.children_per_visit:
                    break

            if getgeneratorstate(node.children) != GEN_CLOSED:
                if priority == 0:  # The root's first visit.
                    priority = min(node.intrusion, max(_TUNING.max_root_priority, _TUNING.root_share * node.intrusion))
                heapq.heappush(queue, (priority + _TUNING.revisit_cost, next(order), node))

    def _children(self, node: Node) -> Generator[Node | None, None, None]:
        """Try pushes, the likeliest to help first. Yield the node that each leads to, or None if it is no use."""
        particles = node.context.particles
        rows = self._meter.shortlist(particles)
        particle = self._meter.telling_particle(particles, rows) if node.choices else particles[:1]
        intrusion = self._meter.score(self._meter.measure(particle, rows)[0])
        for draw in range(1 if node.choices else _TUNING.root_draws):
            self._tick(_TUNING.ranking_effort)
            ranked = _spread_over_directions(self._ranked_pushes(node.context, particle, rows))
            for score, push, stations in ranked[: _TUNING.pushes_tried]:
                if score > intrusion * (1 - _TUNING.least_gain / (1 + draw)) and stations < _TUNING.long_push:
                    continue
                self._tick(_TUNING.try_effort)
                yield self._child(node, push, stations, rows)

    def _ranked_pushes(self, context: PlanningContext, particle: Floats, rows: Ints) -> list[_RankedPush]:
        """Score a random sample of the pushes at objects that obstruct the footprints `rows`, the best first."""
        batches = [
            action.pushes(context, self._simulator, tool, aim)
            for aim in self._meter.objects_to_push(np.concatenate([particle, context.particles[1:]]), rows)
            for tool, action in self._action_of.items()
            if tool.rules.direct[aim]
        ]
        share = _TUNING.pushes_traced / max(sum(len(batch.aims) for batch in batches), 1)

        ranked = []
        for batch in batches:
            sample = batch.select(np.flatnonzero(self._rng.random(len(batch.aims)) < share))
            if len(sample.aims):
                ranked += self._scored(context, sample, particle, rows)
        return sorted(ranked, key=lambda entry: entry.score)

    def _scored(self, context: PlanningContext, batch: ChainPushes, particle: Floats, rows: Ints) -> list[_RankedPush]:
        """Trace a batch roughly in one particle, and return each usable push at its best length."""
        self.pushes_searched += len(batch.aims)
        poses, reached, _ = batch.trace(self._simulator, batch.tool.max_stations, particle, rough=True)
        lengths = np.arange(_TUNING.station_stride, batch.tool.max_stations + 1, _TUNING.station_stride)
        outcomes = poses[:, lengths]

        # Each of these masks is (pushes, lengths).
        along = np.pad(batch.along, ((0, 0), (0, 1)))
        hand_poses = batch.poses[:, None] + STATION * lengths[:, None] * along[:, None]
        reach = context.robot.reach(batch.tool.preshape, self._simulator.surface.height)
        reachable_all_the_way = reach.reachable(hand_poses).cumprod(axis=1) > 0
        moves_something = np.abs(outcomes - poses[:, :1]).max(axis=(2, 3)) > _TUNING.least_motion
        usable = reachable_all_the_way & (lengths <= reached[:, None]) & moves_something

        scores = np.full(usable.shape, np.inf)
        scores[usable] = self._meter.score(self._meter.measure(outcomes[usable], rows))
        scores += _TUNING.travel_cost * STATION * lengths
        return [
            _RankedPush(scores[row, best], batch.select([row]), lengths[best])
            for row, best in enumerate(scores.argmin(axis=1))
            if usable[row, best]
        ]

    def _child(self, node: Node, push: ChainPushes, stations: int, rows: Ints) -> Node | None:
        """Trace a push in every particle, settle its length, and put the arm behind it; None if any of that fails."""
        before = node.context
        simulator = self._simulator
        stride = _TUNING.station_stride
        # In other particles it may take a little more, or there may be room for less.
        lengths = np.arange(stations - stride, stations + 2 * stride + 1, stride // 2).clip(stride)
        poses, reached, _ = push.trace(simulator, lengths[-1], before.particles)

        failures = (reached[:, None] < lengths).mean(axis=0)
        depths = np.array([self._meter.measure_together(poses[:, length], rows) for length in lengths])
        costs = _TUNING.failure_cost * failures + _TUNING.travel_cost * STATION * lengths
        scores = np.where(failures > _TUNING.max_failures, np.inf, self._meter.score(depths) + costs)
        best = int(scores.argmin())
        least = depths[best].min() + costs[best]
        if not np.isfinite(scores[best]) or least > node.intrusion + _TUNING.push_cost:
            return None

        after = before.rearranged(simulator.with_model_error(before.particles, poses[:, lengths[best]]))
        action = self._action_of[push.tool]
        move = action.move(before, after, simulator, push, int(lengths[best]))
        if move is None:
            return None
        choice = Choice(action.name, int(push.aims[0]), move, cost=0.0, in_the_way=frozenset(), region=EMPTY)
        cost = node.cost + _TUNING.push_cost + costs[best]
        gain = 0.0 if node.choices else self._meter.gain(before.particles, after.particles)
        return Node(after, (*node.choices, choice), self._meter.least(after.particles), cost, gain)


def _spread_over_directions(ranked: list[_RankedPush]) -> list[_RankedPush]:
    """Sort ranked pushes again, with each set back by the better ones that go in about the same direction."""
    seen: Counter[int] = Counter()
    penalised = []
    for entry in ranked:
        sector = int(entry.push.directions[0]) // _TUNING.sector_width
        penalised.append(entry._replace(score=entry.score + _TUNING.same_sector_cost * seen[sector]))
        seen[sector] += 1
    return sorted(penalised, key=lambda entry: entry.score)
