"""The one interface between the planner and its actions: (object, goal, avoid) -> (motion, space swept).

Costs are in actions: having to move one more object costs 1. A risk table has a row for each candidate, with the chance
of touching each object and, in its last column, any fixture.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Bools, Floats, Ints
from ..support.overhead import time_left
from ..support.released import keeps_released_names
from ..world.geometry.poses import Pose
from ..world.geometry.volumes import EMPTY, Volume, contact_risks
from ..world.scene.surfaces import Surface
from .context import PlanningContext
from .segments import Segment, Transit

RISK_COST = 15.0
"""Actions for a certain failure: a risk of 1 in 15 is as bad as one more object to move."""
IMPOSSIBLE = 1e6
"""Actions. The cost of a candidate that must not be used, far above that of any plan."""
_REPEAT_COST = 0.05
"""Actions. Candidates from about the same direction tend to fail together, so each sets back the rest by this."""
_SECTOR_WIDTH = 2
"""Heading steps in a sector, whose candidates count as from about the same direction."""


@dataclass(frozen=True)
class Hold:
    """End with the object in the hand, out of the clutter."""


@dataclass(frozen=True)
class StandAt:
    """End with the object standing at one pose."""

    pose: Pose
    """The `[x, y, yaw]` of the object's own frame, in metres and radians in the base frame."""


@dataclass(frozen=True)
class StandOn:
    """End with the object standing anywhere on a surface where nothing is in the way."""

    surface: Surface


@dataclass(frozen=True, eq=False)
class Vacate:
    """End with the object standing anywhere outside the negative goal region."""

    region: Volume
    """The space that later moves need, in the base frame."""


@dataclass(frozen=True, eq=False)
class Reach:
    """Take the arm through one transit, touching nothing."""

    start: Floats
    """`(joints,)`: the arm's configuration before the transit."""
    closure: float
    """Of the fingers before the transit, from 0 for open to 1 for shut."""
    transit: Transit
    """Where to end, and what is carried."""
    objects: Volume
    """The objects, where they will stand by then."""
    seed: int
    """For the path planner's random numbers."""


Goal = Hold | StandAt | StandOn | Vacate | Reach


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Request:
    """What the planner asks of an action: move one object to a goal, and leave certain others alone."""

    context: PlanningContext
    index: int
    """The object to move."""
    goal: Goal
    avoid: frozenset[int] = frozenset()
    """Objects that must not be disturbed: they move later, or never."""
    gone: frozenset[int] = frozenset()
    """Objects that are moved earlier anyway, so that their space is free."""
    taken: Volume = field(default_factory=lambda: EMPTY)
    """Where those that are gone have been put, if that is settled. No move may enter it."""
    straight_exits: bool = False
    """Whether a hand under a ceiling must come and go in a straight line, which is then part of the move's volume."""
    blocker_costs: Mapping[int, float] = field(default_factory=dict)
    """Actions that it takes to get an object out of the way, for those that are known to take more than 1."""

    def relevant(self, risks: Floats) -> Floats:
        """Return a copy of a risk table with zeros for the object itself and for those that are gone."""
        risks = risks.copy()
        risks[..., [self.index, *self.gone]] = 0.0
        return risks

    def cost(self, risks: Floats) -> Floats:
        """Return the cost of each row of a risk table: 1 for each object in the way, plus the risks to the rest.

        It is `IMPOSSIBLE` where a fixture or an object to avoid is in the way.
        """
        blocker_prices, risk_prices = self._prices
        blocking = risks > self.context.risk_budget.blocking_risk
        return np.minimum(np.where(blocking, blocker_prices, risk_prices * risks).sum(axis=-1), IMPOSSIBLE)

    def in_the_way(self, risks: Floats) -> frozenset[int]:
        """Return the objects that must be moved first, given one row of a risk table."""
        return frozenset(np.flatnonzero(self.relevant(risks) > self.context.risk_budget.blocking_risk).tolist())

    def enters_taken(self, body: Volume, headings: ArrayLike = (0,), origins: ArrayLike = ((0.0, 0.0),)) -> Bools:
        """Return whether a volume is too likely to touch `taken`, at each placement as `PlanningContext.risks` has."""
        risks = contact_risks(body, self.taken.owned_by(0), 1, headings, origins)[:, 0]
        return risks > self.context.risk_budget.blocking_risk

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        """For each column of a risk table, the cost of its being in the way, and that of a unit of lesser risk."""
        prices = np.outer([1.0, RISK_COST], np.ones(self.context.fixture_column + 1))
        prices[0, list(self.blocker_costs)] = list(self.blocker_costs.values())
        prices[0, [self.context.fixture_column, *self.avoid]] = IMPOSSIBLE
        prices[:, [self.index, *self.gone]] = 0.0
        return prices[0], prices[1]


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Move:
    """One fully worked out way to meet a request."""

    segments: tuple[Segment, ...]
    """What the robot does, in order."""
    volume: Volume
    """The space that robot and object sweep, over all the uncertainty."""
    risks: Floats
    """`(objects + 1,)`: the chance of hitting each object where it now stands, and then the fixtures."""
    ends: Volume | None = None
    """Where the object stands afterwards; None if it stays in the hand."""
    extra_cost: float = 0.0
    """Whatever else makes this move less good than another, in actions."""
    capture_region: Callable[[], list[Floats]] = list
    """Returns the capture region for a plot, as `(corners, 2)` polygons in the base frame."""
    also_moves: Mapping[int, Volume] = field(default_factory=dict)
    """Other objects that it pushes along, and where they stand afterwards."""


@dataclass(frozen=True)
class Option:
    """A candidate move that has passed the cheap tests."""

    cost: float
    """An estimate, in actions."""
    work_out: Callable[[], Move | None]
    """Does the expensive tests, and returns the move, or None if it fails one."""


def not_yet() -> None:
    """Stand in for the `work_out` of an option that only promises others, at its cost or more.

    An action yields such an option before expensive work, which is then done only if the search gets that far.
    """


class Action(Protocol):
    """A way to move an object. This is all that the planner needs of one; `BaseAction` offers more."""

    name: str
    """The `type` of its steps in a plan."""

    def options(self, request: Request) -> Iterator[Option]:
        """Yield candidates for the request, the cheapest first, and none for a goal that the action does not serve."""


def cheapest_first(directions: Sequence[Ints], costs: Sequence[Floats]) -> Iterator[tuple[float, int, int]]:
    """Order the candidates of several batches by cost, taking turns among the directions.

    Args:
        directions: For each batch, the heading index of each candidate.
        costs: For each batch, the cost of each candidate, in actions.

    Yields:
        `(cost, batch, row)` of each candidate that is not `IMPOSSIBLE`. The cost has grown a little for each cheaper
            candidate from about the same direction.
    """
    if not directions:
        return
    cost = np.concatenate(costs)
    batch = np.repeat(np.arange(len(costs)), [len(column) for column in costs])
    row = np.concatenate([np.arange(len(column)) for column in costs])

    sector = np.concatenate(directions) // _SECTOR_WIDTH
    order = np.lexsort((cost, sector))
    rank_in_sector = np.arange(len(order)) - np.searchsorted(sector[order], sector[order])
    cost[order] += _REPEAT_COST * rank_in_sector

    for i in np.argsort(cost, kind="stable")[: np.count_nonzero(cost < IMPOSSIBLE)]:
        yield float(cost[i]), int(batch[i]), int(row[i])


def cheapest_proven_first(
    directions: Sequence[Ints], bounds: Sequence[Floats], prove: Callable[[int, int], float], slacks: Sequence[float]
) -> Iterator[tuple[float, int, int]]:
    """Order candidates as `cheapest_first` does, but work out the true cost only of those that may be the next.

    It ends early if the request's time is up.

    Args:
        directions: For each batch, the heading index of each candidate.
        bounds: For each batch, the least that each candidate may cost, in actions.
        prove: Returns the true cost of a batch's row, which may be `IMPOSSIBLE`.
        slacks: For each batch, the actions that a candidate must promise to save to be proved before the next is given.
    """
    queues: dict[int, list[tuple[float, bool, int, int]]] = defaultdict(list)
    for batch, (headings, costs, slack) in enumerate(zip(directions, bounds, slacks, strict=True)):
        rows = np.flatnonzero(costs < IMPOSSIBLE)
        sectors = headings[rows] // _SECTOR_WIDTH
        for row, sector, cost in zip(rows.tolist(), sectors.tolist(), (costs[rows] + slack).tolist(), strict=True):
            queues[sector].append((cost, True, batch, row))
    for queue in queues.values():
        heapq.heapify(queue)

    # The best of each sector, with what is added to its costs for the candidates that it has given.
    heads = sorted((queue[0][0], sector, 0.0) for sector, queue in queues.items())
    last = -np.inf
    while heads and time_left() > 0:
        _, sector, repeats = heapq.heappop(heads)
        queue = queues[sector]
        cost, is_bound, batch, row = heapq.heappop(queue)
        if not is_bound:
            last = max(last, cost + repeats)
            repeats += _REPEAT_COST
            yield last, batch, row
        elif (cost := prove(batch, row)) < IMPOSSIBLE:
            heapq.heappush(queue, (cost, False, batch, row))
        if queue:
            heapq.heappush(heads, (queue[0][0] + repeats, sector, repeats))


def in_tiers(likely: Iterator[Option], rest: Callable[[], Iterator[Option]], delay: float) -> Iterator[Option]:
    """Merge the likely options with others that are looked for only if the search gets that far.

    Args:
        likely: The options to offer at once, the cheapest first.
        rest: Finds the other options, the cheapest first.
        delay: In actions. The others cost at least this much more than the best likely option, if there is one.

    Yields:
        All the options, the cheapest first.
    """
    if (best := next(likely, None)) is None:
        yield from rest()
        return
    least_cost = best.cost + delay

    def later() -> Iterator[Option]:
        yield Option(least_cost, not_yet)
        yield from (Option(max(option.cost, least_cost), option.work_out) for option in rest())

    yield from heapq.merge(chain([best], likely), later(), key=lambda option: option.cost)
