"""The one interface between the planner and its actions: (object, goal, avoid) -> (motion, space swept)."""

import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np

from ..support.arrays import Floats, Ints
from ..support.released import keeps_released_names
from ..world.geometry.poses import Pose
from ..world.geometry.volumes import Volume
from ..world.scene.surfaces import Surface
from .context import PlanningContext
from .segments import Segment, Transit

RISK_COST = 15.0
"""Costs are in actions: a risk of 1 in 15 is as bad as one more object to move."""
IMPOSSIBLE = 1e6
# Neighbouring candidates tend to fail together, so each one tried sets back the rest of its kind.
_REPEAT_COST = 0.05


@dataclass(frozen=True)
class Hold:
    """End with the object in the hand, out of the clutter."""


@dataclass(frozen=True)
class StandAt:
    pose: Pose


@dataclass(frozen=True)
class StandOn:
    """End with the object standing anywhere on a surface where nothing is in the way."""

    surface: Surface


@dataclass(frozen=True, eq=False)
class Vacate:
    """End with the object standing anywhere outside the negative goal region."""

    region: Volume


@dataclass(frozen=True, eq=False)
class Reach:
    """Take the arm from `start`, with the fingers at `closure`, through a transit among `objects`."""

    start: Floats
    closure: float
    transit: Transit
    objects: Volume
    seed: int


Goal = Hold | StandAt | StandOn | Vacate | Reach


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Request:
    context: PlanningContext
    index: int
    """The object to move."""
    goal: Goal
    avoid: frozenset[int] = frozenset()
    """Objects that must not be disturbed: they move later, or never."""
    gone: frozenset[int] = frozenset()
    """Objects that are moved earlier anyway, so that their space is free."""

    def relevant(self, risks: Floats) -> Floats:
        """A risk table without the object itself and those that are gone."""
        risks = risks.copy()
        risks[..., [self.index, *self.gone]] = 0.0
        return risks

    def cost(self, risks: Floats) -> Floats:
        """For each row: one for each object in the way plus the risk to the rest, or IMPOSSIBLE."""
        blocking = risks > self.context.risk_budget.blocking_risk
        return np.minimum(np.where(blocking, self._prices[0], self._prices[1] * risks).sum(axis=-1), IMPOSSIBLE)

    @cached_property
    def _prices(self) -> Floats:
        """For each column: of its being in the way, and of a unit of lesser risk."""
        prices = np.outer([1.0, RISK_COST], np.ones(self.context.fixed_column + 1))
        prices[0, [self.context.fixed_column, *self.avoid]] = IMPOSSIBLE
        prices[:, [self.index, *self.gone]] = 0.0
        return prices

    def in_the_way(self, risks: Floats) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.relevant(risks) > self.context.risk_budget.blocking_risk).tolist())


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Move:
    """One fully worked out way to meet a request."""

    segments: tuple[Segment, ...]
    volume: Volume
    """The space that robot and object sweep, over all the uncertainty."""
    risks: Floats
    """The chance of hitting each object where it now stands, and the fixtures."""
    ends: Volume | None = None
    """Where the object stands afterwards; None if it stays in the hand."""
    extra_cost: float = 0.0
    """Whatever else makes this move less good than another, in actions."""
    capture_region: Callable[[], list[Floats]] = list
    """Polygons for the plot."""
    also_moves: Mapping[int, Volume] = field(default_factory=dict)
    """Other objects that it pushes along, and where they stand afterwards."""


@dataclass(frozen=True)
class Option:
    """A candidate that has passed the cheap tests. `work_out` does the dear ones, and may give up."""

    cost: float
    work_out: Callable[[], Move | None]


def not_yet() -> None:
    """Makes an option a mere promise of others at its cost or more, which are found only if the search gets there."""


class Action(Protocol):
    name: str

    def options(self, request: Request) -> Iterator[Option]:
        """Candidates, the cheapest first. None at all for a kind of goal that the action does not serve."""


def cheapest_first(directions: Sequence[Ints], costs: Sequence[Floats]) -> Iterator[tuple[float, int, int]]:
    """(cost, batch, row) of every possible candidate in these batches, spread over the directions."""
    if not directions:
        return
    cost = np.concatenate(costs)
    batch = np.repeat(np.arange(len(costs)), [len(column) for column in costs])
    row = np.concatenate([np.arange(len(column)) for column in costs])
    kind = np.concatenate(directions) // 2
    order = np.lexsort((cost, kind))
    cost[order] += _REPEAT_COST * (np.arange(len(order)) - np.searchsorted(kind[order], kind[order]))
    for i in np.argsort(cost, kind="stable")[: np.count_nonzero(cost < IMPOSSIBLE)]:
        yield float(cost[i]), int(batch[i]), int(row[i])


def in_tiers(likely: Iterator[Option], rest: Callable[[], Iterator[Option]], delay: float) -> Iterator[Option]:
    """The likely options, and from `delay` above the best of them the rest too, which are found only then."""
    if (best := next(likely, None)) is None:
        yield from rest()
        return

    def later() -> Iterator[Option]:
        yield Option(best.cost + delay, not_yet)
        yield from (Option(max(option.cost, best.cost + delay), option.work_out) for option in rest())

    yield from heapq.merge(chain([best], likely), later(), key=lambda option: option.cost)
