"""Straight pushes as batches of candidates: what push-grasps and sweeps have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...mechanics.capture.region import CaptureRegion, Coverage
from ...mechanics.pushing.toppling import highest_push
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.poses import compose, relative, transform_points
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, free_advance
from ..context import BRUSH, PlanningContext
from ..interface import cheapest_first

MAX_FOLLOWED = 128
"""Samples beyond these count for the capture region, but add nothing to the shape of a swept volume."""

_START_SPREADS = 3.2
_START_MARGIN = 0.005
_EVERY_DIRECTION = np.arange(HEADING_COUNT)
_PROBES = np.array([-0.25, -0.17, -0.1, -0.03])


@dataclass(frozen=True, eq=False)
class StraightPushes:
    """Candidates that share a posture and an angle between heading and travel. Arrays have one row each."""

    preshape: Preshape
    turn: int
    region: CaptureRegion
    surface_height: float
    directions: Ints
    starts: Floats
    coverage: Coverage
    """Travels count from the start."""

    @property
    def headings(self) -> Ints:
        return (self.directions - self.turn) % HEADING_COUNT

    def select(self, rows: Ints | Bools) -> "StraightPushes":
        coverage = Coverage(*[column[rows] for column in self.coverage])
        shared = (self.preshape, self.turn, self.region, self.surface_height)
        return StraightPushes(*shared, self.directions[rows], self.starts[rows], coverage)

    def pose(self, row: int, travel: float = 0.0) -> Floats:
        return floats([*(self.starts[row] + self.shift(row, travel)), self.headings[row] * HEADING_STEP])

    def shift(self, row: int, travel: float) -> Floats:
        return DIRECTIONS[self.directions[row]] * travel

    def hand(self, brushing: bool) -> Volume:
        """A hand that comes down on an object does harm at once; one that brushes past it does not."""
        return self.preshape.volume.raised(self.surface_height).with_give(BRUSH if brushing else 0.0)

    def hand_volumes(self, row: int, travel: float) -> list[Volume]:
        place = (int(self.headings[row]), self.starts[row])
        return [
            self.hand(False).placed(*place),
            self.hand(True).placed(*place).swept(self.shift(row, travel)),
        ]

    def evolve(self, row: int, samples: Floats, travels: Floats) -> Floats:
        frame = self._frame(row)
        return compose(frame, self.region.evolve(relative(frame, samples[:MAX_FOLLOWED]), travels))

    def drawn_region(self, row: int, travel: float, yaw: float) -> list[Floats]:
        frame = self._frame(row)
        return [transform_points(frame, outline) for outline in self.region.boundary(travel, yaw - frame[2])]

    def _frame(self, row: int) -> Floats:
        return floats([*self.starts[row], self.directions[row] * HEADING_STEP])


def find_straight_pushes(
    context: PlanningContext,
    index: int,
    preshape: Preshape,
    turn: int,
    region: CaptureRegion,
    offsets: Floats,
    tried: Ints = _EVERY_DIRECTION,
) -> StraightPushes:
    """Every direction and sideways offset whose capture region holds the object's samples.

    Each starts as near to the object as the hand can be put without touching it.
    """
    samples = context.samples(index)
    height = context.scene.supports[index].height
    centre = samples[:, :2].mean(axis=0)
    probes = np.empty((len(_PROBES), len(tried), 3))
    # Most directions are out of the arm's reach, wherever along them the hand starts.
    probes[..., :2] = centre + DIRECTIONS[tried] * _PROBES[:, None, None]
    probes[..., 2] = (tried - turn) * HEADING_STEP
    tried = tried[context.robot.reach(preshape, height).reachable(probes).any(axis=0)]
    directions = tried.repeat(len(offsets))
    origins = centre + (DIRECTIONS[(tried + HEADING_COUNT // 4) % HEADING_COUNT, None] * -offsets[:, None]).reshape(
        -1, 2
    )
    coverage = region.cover(samples, np.column_stack([origins, directions * HEADING_STEP]), context.spare_samples)
    pushes = StraightPushes(preshape, turn, region, height, directions, origins, coverage).select(coverage.covered)
    hand = pushes.hand(False)
    own = context.objects[index]
    advance = free_advance(hand, own, pushes.headings, pushes.starts, pushes.directions, _START_SPREADS, _START_MARGIN)
    # Within a hollow or between two modes there may be room that the table, which comes from afar, lacks.
    advance = np.minimum(advance, pushes.coverage.touch - _START_MARGIN)
    if region.grasps:
        advance = np.minimum(advance, pushes.coverage.limit)
    starts = pushes.starts + advance[:, None] * DIRECTIONS[pushes.directions]
    coverage = pushes.coverage._replace(touch=pushes.coverage.touch - advance, limit=pushes.coverage.limit - advance)
    pushes = StraightPushes(preshape, turn, region, height, pushes.directions, starts, coverage)
    return pushes.select(reachable(context, pushes, np.zeros(len(starts))))


def reachable(context: PlanningContext, pushes: StraightPushes, travels: Floats) -> Bools:
    places = pushes.starts + travels[:, None] * DIRECTIONS[pushes.directions]
    reach = context.robot.reach(pushes.preshape, pushes.surface_height)
    return reach.reachable(np.column_stack([places, pushes.headings * HEADING_STEP]))


def push_refusal(context: PlanningContext, index: int, preshape: Preshape, turn: int) -> str | None:
    """Why this posture may not push the object, if it may not."""
    shape = context.scene.objects[index].shape
    height = preshape.push_heights[turn]
    limit = highest_push(shape, context.scene.supports[index].friction)
    if height > limit:
        return f"a push would topple it (safe up to {limit * 1000:.0f} mm, the hand pushes at {height * 1000:.0f} mm)"
    return height_refusal(shape, preshape.least_height(turn))


def height_refusal(shape: Shape, least_height: float) -> str | None:
    """Return why a hand that meets nothing under `least_height` metres cannot move the shape, or None if it can."""
    if shape.height < least_height:
        return f"it is too short for the hand, which needs {least_height * 1000:.0f} mm"
    return None


def in_order(batches: Sequence[StraightPushes], costs: Sequence[Floats]) -> Iterator[tuple[float, int, int]]:
    return cheapest_first([pushes.directions for pushes in batches], costs)
