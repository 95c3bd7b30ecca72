"""A forward search over shoves, for crowds in which nothing can move alone.

It is led by footprints, any one of which would do once it is empty: those of grasps, or of ways to set an object
down. Shoves go for the objects in the emptiest footprints and for their neighbours, and are ranked by how far they
empty them. An object may move any number of times.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from ...actions.base import ChainPushAction
from ...actions.common.chain_pushes import ChainPushes
from ...actions.common.push_simulator import PushSimulator
from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...mechanics.pushing.chains import STATION
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.gaps import gaps, intrusions
from ...world.geometry.volumes import EMPTY
from .backward import Choice

MAX_SHOVES = 6
MAX_STATIONS = 64
_FOOTPRINTS = 32
_AIMS = 6
_TRACED = 200
_LOOK_EVERY = 4
_TRIES_PER_TURN = 10
_CHILDREN_PER_TURN = 2
_MOST_CHILDREN = 24
_MAX_LOST = 0.04
_FIXED_WEIGHT = 5.0
# Costs are in metres of intrusion.
_SHOVE_COST = 0.02
_TRAVEL_COST = 0.02
_LOSS_COST = 0.6
_TURN_COST = 0.015
WORTH_A_TRY = 0.02
_DOUBT = 0.04
_WIDEN = 0.08
_EFFORT_OF_TRACING = 25
_EFFORT_OF_A_TRY = 5
_LEAST_GAIN = 0.15
_LONG = 16


@dataclass(frozen=True, eq=False)
class Footprints:
    extents: Floats
    """(footprints, pieces, directions), as `intrusions` takes them."""
    height: float
    """Of the space that must be empty."""
    owner: int
    """The object that they are for."""
    moves_along: bool = False
    """Whether they are about that object's centre, wherever it is."""
    costs: Floats | float = 0.0
    bottoms: Floats | float = -1e3
    """Of each piece. What is lower may stand under it."""


@dataclass(eq=False)
class Node:
    context: PlanningContext
    choices: tuple[Choice, ...]
    intrusion: float
    cost: float
    children: Iterator["Node | None"] | None = None


class ForwardSearch:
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
        self._footprints = footprints
        self._tick = tick
        self._rng = rng
        self._layout = context.layout
        self._tools = {tool: action for action in actions for tool in action.tools(context, simulator, grip)}
        self._anchor = footprints.owner if footprints.moves_along else -1
        self._bottoms = np.broadcast_to(footprints.bottoms, footprints.extents.shape[:2])
        self._weights = np.zeros(len(simulator.movable))
        present = simulator.between(0.0, footprints.height, but=footprints.owner)
        self._weights[present] = np.where(
            simulator.movable[present], 1.0, _FIXED_WEIGHT * self._layout.presence[present] ** 2
        )
        self.searched = 0

    def nodes(self) -> Iterator[Node | None]:
        """New arrangements, from the most promising on, and the shoves that lead to each; None for a pause."""
        if not self._actions:
            return
        order = count()
        intrusion = self._least(self._root.particles)
        queue = [(0.0, next(order), Node(self._root, (), intrusion, 0.0))]
        while queue:
            priority, _, node = heapq.heappop(queue)
            node.children = node.children or self._children(node)
            made = 0
            for _, child in zip(range(_TRIES_PER_TURN), node.children, strict=False):
                made += bool(child)
                yield child
                if child and len(child.choices) < MAX_SHOVES:
                    # It would have been the last if it had as much room as it seems to.
                    doubt = max(_DOUBT - child.intrusion, 0.0)
                    heapq.heappush(queue, (child.intrusion + child.cost + doubt, next(order), child))
                if made == _CHILDREN_PER_TURN:
                    break
            if node.children.gi_frame is not None:  # type: ignore[attr-defined]
                again = priority or min(node.intrusion, _WIDEN)
                heapq.heappush(queue, (again + _TURN_COST, next(order), node))

    def _measure(self, particles: Floats, rows: Ints | slice = slice(None), weights: Floats | None = None) -> Floats:
        footprints = self._footprints
        weights = self._weights if weights is None else weights
        found = intrusions(
            floats(footprints.extents[rows]),
            floats(self._bottoms[rows]),
            self._layout.outlines,
            floats(particles),
            weights,
            self._anchor,
        )
        if footprints.moves_along:
            found += self._astray(particles[:, footprints.owner])[:, None]
        return found + np.broadcast_to(footprints.costs, len(footprints.extents))[rows]

    def _astray(self, poses: Floats) -> Floats:
        """Footprints suit their object as it stood: they may be out of reach once it moves, or askew once it turns."""
        start = self._layout.nominal[self._anchor]
        shape = self._layout.scene.objects[self._anchor].shape
        outward = np.abs(np.hypot(poses[:, 0], poses[:, 1]) - np.hypot(*start[:2]))
        return 0.4 * np.maximum(outward - 0.05, 0.0) + 0.02 * np.abs(poses[:, 2] - start[2]).clip(max=1) * bool(
            shape.symmetry_angle
        )

    def _emptiest(self, particles: Floats) -> Ints:
        """Some of the best footprints, thinned so that they are not all alike."""
        order = np.argsort(self._measure(particles[:1])[0], kind="stable")
        return order[np.unique(np.geomspace(1, min(len(order), 10 * _FOOTPRINTS), _FOOTPRINTS + 8).astype(int)) - 1]

    def _least(self, particles: Floats) -> float:
        """The worst worlds count, since a plan has to work in nearly all of them."""
        return float(np.quantile(self._measure(particles, self._emptiest(particles)), 0.9, axis=0).min())

    def _aims(self, particles: Floats, rows: Ints) -> list[int]:
        layout = self._layout
        movable = np.flatnonzero(self._simulator.movable)
        shares = [self._measure(particles[:4], rows[:12], np.eye(1, len(self._weights), i)[0]) for i in movable]
        base = self._measure(particles[:4], rows[:12], 0 * self._weights)
        blame = ((np.array(shares) > base).mean(axis=1) / np.arange(1, base.shape[1] + 1)).sum(axis=1)
        blame[movable == self._footprints.owner] = 0.0
        for index in movable[np.argsort(-blame, kind="stable")[: min(np.count_nonzero(blame), 2)]].tolist():
            near = gaps(layout.outlines, layout.bounding_radii, floats(particles[:1]), index, movable, 0.05)[0]
            blame += 0.05 - near.clip(0.0)
        return list(movable[np.argsort(-blame, kind="stable")[: min(np.count_nonzero(blame), _AIMS)]].tolist())

    def _children(self, node: Node) -> Iterator[Node | None]:
        """One for each shove that is tried, the likeliest to help first; None for one that does not."""
        self._tick(_EFFORT_OF_TRACING)
        particles = node.context.particles
        rows = self._emptiest(node.context.particles)
        batches = [
            action.pushes(node.context, self._simulator, tool, aim)
            for aim in self._aims(particles, rows)
            for tool, action in self._tools.items()
            if tool.rules.direct[aim]
        ]
        share = _TRACED / max(sum(len(batch.aims) for batch in batches), 1)
        ranked = []
        for batch in batches:
            if len((batch := batch.select(np.flatnonzero(self._rng.random(len(batch.aims)) < share))).aims):
                ranked += self._ranked(node.context, batch, rows)
        ranked.sort(key=lambda entry: entry[0])
        now = self._measure(particles[:1], rows).min()
        # Shoves in one direction tend to share a fate, so each sets back the rest.
        kinds: Counter[int] = Counter()
        for number, (score, shove, stations) in enumerate(ranked):
            kind = int(shove.directions[0]) // 6
            ranked[number] = (score + _TURN_COST * kinds[kind], shove, stations)
            kinds[kind] = kinds[kind] + 1
        for score, shove, stations in sorted(ranked, key=lambda entry: entry[0])[:_MOST_CHILDREN]:
            if score > now * (1 - _LEAST_GAIN) and stations < _LONG:
                continue
            self._tick(_EFFORT_OF_A_TRY)
            yield self._child(node, shove, stations, rows)

    def _ranked(self, context: PlanningContext, batch: ChainPushes, rows: Ints) -> list[tuple[float, ChainPushes, int]]:
        self.searched += len(batch.aims)
        poses, reached, _ = batch.trace(self._simulator, MAX_STATIONS, context.particles[:1], rough=True)
        stations = np.arange(_LOOK_EVERY, MAX_STATIONS + 1, _LOOK_EVERY)
        ends = batch.poses[:, None] + STATION * stations[:, None] * np.pad(batch.along, ((0, 0), (0, 1)))[:, None]
        usable = (
            context.robot.reach(batch.tool.preshape, self._simulator.surface.height).reachable(ends).cumprod(axis=1) > 0
        )
        usable &= (stations <= reached[:, None]) & (np.abs(poses[:, stations] - poses[:, :1]).max(axis=(2, 3)) > 0.01)
        scores = np.full(usable.shape, np.inf)
        scores[usable] = self._measure(poses[:, stations][usable], rows).min(axis=1)
        scores += _TRAVEL_COST * STATION * stations
        best = scores.argmin(axis=1)
        return [(scores[i, j], batch.select([i]), stations[j]) for i, j in enumerate(best) if usable[i, j]]

    def _child(self, node: Node, shove: ChainPushes, stations: int, rows: Ints) -> Node | None:
        before = node.context
        simulator = self._simulator
        # In other worlds it may take a little more, or there may be room for less.
        choices = np.arange(stations - _LOOK_EVERY, stations + 2 * _LOOK_EVERY + 1, _LOOK_EVERY // 2).clip(_LOOK_EVERY)
        poses, reached, _ = shove.trace(simulator, choices[-1], before.particles)
        lost = (reached[:, None] < choices).mean(axis=0)
        measured = self._measure(poses[:, choices].reshape(-1, *poses.shape[2:]), rows).reshape(
            len(poses), len(choices), -1
        )
        costs = _LOSS_COST * lost + _TRAVEL_COST * STATION * choices
        scores = np.where(lost > _MAX_LOST, np.inf, np.quantile(measured, 0.9, axis=0).min(axis=1) + costs)
        if not np.isfinite(scores[best := int(scores.argmin())]) or scores[best] > node.intrusion + _SHOVE_COST:
            return None
        after = before.rearranged(simulator.blurred(before.particles, poses[:, choices[best]]))
        action = self._tools[shove.tool]
        if (move := action.move(before, after, simulator, shove, int(choices[best]))) is None:
            return None
        choice = Choice(action.name, int(shove.aims[0]), move, 0.0, frozenset(), EMPTY)
        return Node(after, (*node.choices, choice), self._least(after.particles), node.cost + _SHOVE_COST + costs[best])
