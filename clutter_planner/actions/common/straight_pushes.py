"""Straight pushes of one object, as batches of candidates: what push-grasps and sweeps have in common."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...mechanics.capture.estimate import EstimatedRegion, estimate_grasp_table, estimate_sweep_table
from ...mechanics.capture.region import (
    CaptureRegion,
    Coverage,
    SimulatedRegion,
    grasp_region,
    in_push_frame,
    sweep_region,
)
from ...mechanics.capture.table import CaptureTable
from ...mechanics.pushing.toppling import MIN_OVERLAP, contact_between, highest_push, sliding_refusal
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.poses import compose, relative, transform_points
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import DIRECTIONS, HEADING_COUNT, HEADING_STEP, Volume, free_advance
from ..context import BRUSH, PlanningContext
from ..interface import cheapest_proven_first
from .headings import QUARTER_TURN, planar_poses

_EVERY_DIRECTION = np.arange(HEADING_COUNT)


@dataclass(frozen=True)
class _Tuning:
    """Where a straight push starts, and how many samples follow it."""

    followed_samples: int = 128
    """Samples beyond these count for the capture region, but add nothing to the shape of a swept volume."""
    start_deviations: float = 3.2
    """The hand starts clear of the object grown by so many standard deviations, so as not to come down on it."""
    start_margin: float = 0.005
    """m. The gap that it leaves besides."""
    reach_probes: tuple[float, ...] = (-0.25, -0.17, -0.1, -0.03)
    """m along a direction from the object's centre. The direction is dropped if the arm reaches none of them."""
    probed_samples: int = 3
    """A batch is dropped if none of its pushes captures even so many of the object's samples."""
    proof_slack: float = 0.05
    """Actions. A push that promises to be cheaper than a proven one by less is not simulated until it is needed."""
    kept_tables: int = 200
    """How many estimated tables stay in memory, at half a megabyte each."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class StraightPushes:
    """Candidate pushes that share a preshape and the side of the hand that leads. Arrays have one row for each."""

    preshape: Preshape
    relative_direction: int
    """Heading steps from where the hand points to where it travels."""
    region: CaptureRegion
    surface_height: float
    """m, in the base frame: that of the object's lowest point, from which the preshape's heights count."""
    directions: Ints
    """`(pushes,)` heading indices of the travel."""
    starts: Floats
    """`(pushes, 2)` positions of the preshape's frame at the start, in metres in the base frame."""
    coverage: Coverage
    """How the capture region covers the object's samples. Its travels count from the start."""
    is_bound: bool = False
    """Whether the coverage is only the best that it could be, so that each push must be `proven` before it is used."""

    @property
    def headings(self) -> Ints:
        """The `(pushes,)` heading indices at which the hand points."""
        return (self.directions - self.relative_direction) % HEADING_COUNT

    def select(self, rows: Ints | Bools) -> "StraightPushes":
        """Return the pushes that these row numbers or this mask pick."""
        coverage = Coverage(*[column[rows] for column in self.coverage])
        return replace(self, directions=self.directions[rows], starts=self.starts[rows], coverage=coverage)

    def pose(self, row: int, travel: float = 0.0) -> Floats:
        """Return the `[x, y, yaw]` of the preshape's frame in the base frame, `travel` metres into one push."""
        return floats([*(self.starts[row] + self.shift(row, travel)), self.headings[row] * HEADING_STEP])

    def shift(self, row: int, travel: float) -> Floats:
        """Return the `[dx, dy]` of `travel` metres along one push."""
        return DIRECTIONS[self.directions[row]] * travel

    def hand(self, *, brushing: bool) -> Volume:
        """Return the hand's volume at the surface's height, in the preshape's frame.

        A hand that comes down on an object does harm at once. One that is `brushing` past may go `BRUSH` deep.
        """
        return self.preshape.volume.raised(self.surface_height).with_give(BRUSH if brushing else 0.0)

    def hand_volumes(self, row: int, travel: float) -> list[Volume]:
        """Return the hand at the start of one push, and what it sweeps over `travel` metres, in the base frame."""
        heading = int(self.headings[row])
        start = self.starts[row]
        return [
            self.hand(brushing=False).placed(heading, start),
            self.hand(brushing=True).placed(heading, start).swept(self.shift(row, travel)),
        ]

    def evolve(self, row: int, samples: Floats, travels: Floats) -> Floats:
        """Predict where one push takes the object.

        Args:
            row: The push.
            samples: `(samples, 3)` poses of the object before it, in the base frame. Only the first are followed.
            travels: The hand's distances from the start, in metres.

        Returns:
            `(travels, followed samples, 3)` poses in the base frame.
        """
        frame = self._push_frame(row)
        return compose(frame, self.region.evolve(relative(frame, samples[: _TUNING.followed_samples]), travels))

    def drawn_region(self, row: int, travel: float, yaw: float) -> list[Floats]:
        """Return the capture region of one push, for an object at `yaw` rad, as polygons in the base frame."""
        frame = self._push_frame(row)
        return [transform_points(frame, outline) for outline in self.region.boundary(travel, yaw - frame[2])]

    def may_capture(self, samples: Floats) -> bool:
        """Return False if there is no push, or simulating a few of the object's samples shows that none will do."""
        if not (self.is_bound and isinstance(self.region, SimulatedRegion)):
            return len(self.starts) > 0
        return self.region.any_covers(samples[: _TUNING.probed_samples], planar_poses(self.starts, self.directions))

    def _push_frame(self, row: int) -> Floats:
        """Return the pose of the capture region's frame: at the start, with x along the travel."""
        return floats([*self.starts[row], self.directions[row] * HEADING_STEP])


def capture_region(
    context: PlanningContext, index: int, preshape: Preshape, relative_direction: int | None = None
) -> CaptureRegion:
    """Return the region of an object's sweep at so many heading steps from the hand's front, or else of its push-grasp.

    A cylinder or a box at the hand's usual heights has a simulated table, which its symmetry keeps small. For anything
    else the table is estimated, and each push is simulated when it is taken up.
    """
    item = context.scene.objects[index]
    shape = item.shape
    hand = context.robot.hand
    grasps = relative_direction is None
    angle = (relative_direction or 0) * HEADING_STEP
    if shape.symmetry_angle <= np.pi and not item.centre_sigma and preshape in (*hand.grasps, *hand.fists):
        outline = preshape.outline
        return grasp_region(shape, outline, preshape.fingers) if grasps else sweep_region(shape, outline, angle)
    table = _estimated_table(shape, preshape, relative_direction)
    return EstimatedRegion(table, grasps, item, in_push_frame(preshape.outline, angle))


@lru_cache(maxsize=_TUNING.kept_tables)
def _estimated_table(shape: Shape, preshape: Preshape, relative_direction: int | None) -> CaptureTable:
    if relative_direction is None:
        return estimate_grasp_table(shape, preshape.outline, preshape.fingers, preshape.aperture)
    return estimate_sweep_table(shape, in_push_frame(preshape.outline, relative_direction * HEADING_STEP))


def facing_doubts(context: PlanningContext, index: int) -> Floats:
    """Return `(HEADING_COUNT,)`: the standard deviation (m) of the side of an object that a push that way meets."""

    def compute() -> Floats:
        item = context.scene.objects[index]
        if item.shape.is_prism:
            return np.zeros(HEADING_COUNT)
        _, normals, doubts = item.shape.samples
        angles = _EVERY_DIRECTION * HEADING_STEP - context.likeliest[index, 2]
        weights = np.maximum(-normals[:, :2] @ [np.cos(angles), np.sin(angles)], 0.0) ** 2
        return doubts @ weights / (weights.sum(axis=0) + 1e-12)

    return context.remember(("facing doubts", index), compute)


def find_straight_pushes(
    context: PlanningContext,
    index: int,
    preshape: Preshape,
    relative_direction: int,
    region: CaptureRegion,
    offsets: Floats,
    directions: Ints = _EVERY_DIRECTION,
) -> StraightPushes:
    """Find every direction and sideways offset whose capture region may hold the object's samples.

    Nothing is simulated yet: the pushes of a simulated region have the coverage of its bound.

    Args:
        context: The scene and the robot.
        index: The object to push.
        preshape: How the hand is held.
        relative_direction: Heading steps from where the hand points to where it travels.
        region: The capture region of that preshape and relative direction, for this object.
        offsets: The metres by which the object's centre may lie to the left of the hand's line.
        directions: The heading indices of travel to try.

    Returns:
        The pushes whose start the arm reaches. Each starts as near to the object as the hand can without touching it.
    """
    height = context.scene.heights(index)[0]
    centre = context.mean_position(index)

    # Most directions are out of the arm's reach, wherever along them the hand starts.
    distances = floats(_TUNING.reach_probes)
    probes = np.empty((len(distances), len(directions), 3))
    probes[..., :2] = centre + DIRECTIONS[directions] * distances[:, None, None]
    probes[..., 2] = (directions - relative_direction) * HEADING_STEP
    directions = directions[context.robot.reach(preshape, height).reachable(probes).any(axis=0)]

    leftward = DIRECTIONS[(directions + QUARTER_TURN) % HEADING_COUNT, None]
    origins = centre + (leftward * -offsets[:, None]).reshape(-1, 2)
    directions = directions.repeat(len(offsets))
    proposing = region.bound if isinstance(region, SimulatedRegion) else region
    coverage = proposing.cover(context.samples(index), planar_poses(origins, directions), context.spare_samples)
    is_bound = proposing is not region
    pushes = StraightPushes(preshape, relative_direction, region, height, directions, origins, coverage, is_bound)
    return _startable(context, index, pushes.select(coverage.covered))


def proven(context: PlanningContext, index: int, pushes: StraightPushes, row: int) -> StraightPushes | None:
    """Return one of some pushes that are bounds, with its simulated coverage, or None if it fails."""
    rows = np.array([row])
    frames = planar_poses(pushes.starts[rows], pushes.directions[rows])
    coverage = pushes.region.cover(context.samples(index), frames, context.spare_samples)
    if not coverage.covered[0]:
        return None
    push = replace(pushes, directions=pushes.directions[rows], starts=pushes.starts[rows], coverage=coverage)
    push = _startable(context, index, replace(push, is_bound=False))
    return push if len(push.starts) else None


def _startable(context: PlanningContext, index: int, pushes: StraightPushes) -> StraightPushes:
    """Start each push just short of the object, and keep those whose start the arm reaches."""
    pushes = _started_at_object(pushes, context.objects[index])
    return pushes.select(reachable(context, pushes, np.zeros(len(pushes.starts))))


def _started_at_object(pushes: StraightPushes, own: Volume) -> StraightPushes:
    """Slide each start along its line, to just short of the object's volume `own`."""
    coverage = pushes.coverage
    hand = pushes.hand(brushing=False)
    margin = _TUNING.start_margin
    advance = free_advance(
        hand, own, pushes.headings, pushes.starts, pushes.directions, _TUNING.start_deviations, margin
    )
    # Within a hollow or between two modes there may be room that the capture table, which comes from afar, lacks.
    advance = np.minimum(advance, coverage.touch - margin)
    if pushes.region.grasps:
        advance = np.minimum(advance, coverage.limit)

    starts = pushes.starts + advance[:, None] * DIRECTIONS[pushes.directions]
    coverage = coverage._replace(touch=coverage.touch - advance, limit=coverage.limit - advance)
    return replace(pushes, starts=starts, coverage=coverage)


def reachable(context: PlanningContext, pushes: StraightPushes, travels: Floats) -> Bools:
    """Return, for each push, whether the reach map has the hand's pose after its entry of `travels` metres."""
    positions = pushes.starts + travels[:, None] * DIRECTIONS[pushes.directions]
    reach = context.robot.reach(pushes.preshape, pushes.surface_height)
    return reach.reachable(planar_poses(positions, pushes.headings))


def push_refusal(context: PlanningContext, index: int, preshape: Preshape, relative_direction: int) -> str | None:
    """Return why a preshape may not push an object at so many heading steps from its front, or None if it may."""
    return contact_refusal(context, index, preshape.push_heights[relative_direction], preshape.outline.heights)


def contact_refusal(context: PlanningContext, index: int, lead: float, spans: Floats) -> str | None:
    """Return why a pusher may not push an object, or None if it may.

    Args:
        context: The scene.
        index: The object.
        lead: The height (m) above the surface from which the pusher's foremost face goes up.
        spans: `(parts, 2)`: the heights of the bottom and the top of each of its parts.
    """
    item = context.scene.objects[index]
    shape = item.shape
    if refusal := sliding_refusal(item):
        return refusal
    height, rides_up = contact_between(shape, lead, spans.max())
    limit = highest_push(shape, context.scene.supports[index].friction, item.centre_sigma)
    if height > limit:
        return f"a push would topple it (safe up to {limit * 1000:.0f} mm, the hand pushes at {height * 1000:.0f} mm)"
    if refusal := height_refusal(shape, lead + MIN_OVERLAP):
        return refusal
    # The underside of the hand may meet a wide, shallow foot before its face meets what stands on that.
    if rides_up or contact_between(shape, spans.min(), spans.max()).rides_up:
        return "the hand would ride up its slope"
    return None


def height_refusal(shape: Shape, least_height: float) -> str | None:
    """Return why a hand that meets nothing under `least_height` metres cannot move the shape, or None if it can."""
    if shape.height < least_height:
        return f"it is too short for the hand, which needs {least_height * 1000:.0f} mm"
    return None


def in_order(
    batches: Sequence[StraightPushes], costs: Sequence[Floats], prove: Callable[[int, int], float]
) -> Iterator[tuple[float, int, int]]:
    """Yield `(cost, batch, row)` for each possible push, the cheapest first, taking turns among the directions.

    Args:
        batches: The candidates.
        costs: For each batch, the cost of each push in actions, or the least that it may be if the batch is a bound.
        prove: Returns the true cost of a row of a batch that is a bound.
    """

    def true_cost(batch: int, row: int) -> float:
        return prove(batch, row) if batches[batch].is_bound else float(costs[batch][row])

    slacks = [_TUNING.proof_slack * pushes.is_bound for pushes in batches]
    return cheapest_proven_first([pushes.directions for pushes in batches], costs, true_cost, slacks)
