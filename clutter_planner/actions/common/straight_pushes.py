"""Straight pushes as batches of candidates: what push-grasps and sweeps have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...mechanics.capture.region import CaptureRegion, Coverage
from ...mechanics.pushing.toppling import highest_push
from ...robot.gripper.preshapes import MIN_OVERLAP, Posture
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.poses import compose, relative, transform_points
from ...world.geometry.volumes import DIRECTIONS, TURN, TURNS, Volume, free_advance
from ..context import BRUSH, Workspace
from ..interface import cheapest_first

MAX_FOLLOWED = 128
"""Samples beyond these count for the capture region, but add nothing to the shape of a swept volume."""

_START_SPREADS = 3.2
_START_MARGIN = 0.005
_EVERY_DIRECTION = np.arange(TURNS)
_PROBES = np.array([-0.25, -0.17, -0.1, -0.03])


@dataclass(frozen=True, eq=False)
class Strokes:
    """Candidates that share a posture and an angle between heading and travel. Arrays have one row each."""

    posture: Posture
    turn: int
    region: CaptureRegion
    surface_height: float
    directions: Ints
    starts: Floats
    coverage: Coverage
    """Travels count from the start."""

    @property
    def headings(self) -> Ints:
        return (self.directions - self.turn) % TURNS

    def select(self, rows: Ints | Bools) -> "Strokes":
        coverage = Coverage(*[column[rows] for column in self.coverage])
        shared = (self.posture, self.turn, self.region, self.surface_height)
        return Strokes(*shared, self.directions[rows], self.starts[rows], coverage)

    def pose(self, row: int, travel: float = 0.0) -> Floats:
        return floats([*(self.starts[row] + self.shift(row, travel)), self.headings[row] * TURN])

    def shift(self, row: int, travel: float) -> Floats:
        return DIRECTIONS[self.directions[row]] * travel

    def hand(self, brushing: bool) -> Volume:
        """A hand that comes down on an object does harm at once; one that brushes past it does not."""
        return self.posture.volume.raised(self.surface_height).with_give(BRUSH if brushing else 0.0)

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
        return floats([*self.starts[row], self.directions[row] * TURN])


def find_strokes(
    workspace: Workspace,
    index: int,
    posture: Posture,
    turn: int,
    region: CaptureRegion,
    offsets: Floats,
    tried: Ints = _EVERY_DIRECTION,
) -> Strokes:
    """Every direction and sideways offset whose capture region holds the object's samples.

    Each starts as near to the object as the hand can be put without touching it.
    """
    samples, height = workspace.samples(index), workspace.scene.supports[index].height
    centre, probes = samples[:, :2].mean(axis=0), np.empty((len(_PROBES), len(tried), 3))
    # Most directions are out of the arm's reach, wherever along them the hand starts.
    probes[..., :2], probes[..., 2] = centre + DIRECTIONS[tried] * _PROBES[:, None, None], (tried - turn) * TURN
    tried = tried[workspace.robot.reach(posture, height).reachable(probes).any(axis=0)]
    directions = tried.repeat(len(offsets))
    origins = centre + (DIRECTIONS[(tried + TURNS // 4) % TURNS, None] * -offsets[:, None]).reshape(-1, 2)
    coverage = region.cover(samples, np.column_stack([origins, directions * TURN]), workspace.spare_samples)
    strokes = Strokes(posture, turn, region, height, directions, origins, coverage).select(coverage.covered)
    hand, own = strokes.hand(False), workspace.objects[index]
    advance = free_advance(
        hand, own, strokes.headings, strokes.starts, strokes.directions, _START_SPREADS, _START_MARGIN
    )
    # Within a hollow or between two modes there may be room that the table, which comes from afar, lacks.
    advance = np.minimum(advance, strokes.coverage.touch - _START_MARGIN)
    if region.grasps:
        advance = np.minimum(advance, strokes.coverage.limit)
    starts = strokes.starts + advance[:, None] * DIRECTIONS[strokes.directions]
    coverage = strokes.coverage._replace(touch=strokes.coverage.touch - advance, limit=strokes.coverage.limit - advance)
    strokes = Strokes(posture, turn, region, height, strokes.directions, starts, coverage)
    return strokes.select(reachable(workspace, strokes, np.zeros(len(starts))))


def reachable(workspace: Workspace, strokes: Strokes, travels: Floats) -> Bools:
    places = strokes.starts + travels[:, None] * DIRECTIONS[strokes.directions]
    reach = workspace.robot.reach(strokes.posture, strokes.surface_height)
    return reach.reachable(np.column_stack([places, strokes.headings * TURN]))


def push_refusal(workspace: Workspace, index: int, posture: Posture, turn: int) -> str | None:
    """Why this posture may not push the object, if it may not."""
    shape, height = workspace.scene.objects[index].shape, posture.push_heights[turn]
    limit = highest_push(shape, workspace.scene.supports[index].friction)
    if height > limit:
        return f"a push would topple it (safe up to {limit * 1000:.0f} mm, the hand pushes at {height * 1000:.0f} mm)"
    return height_refusal(workspace, index, posture, turn)


def height_refusal(workspace: Workspace, index: int, posture: Posture, turn: int) -> str | None:
    least = posture.push_heights[turn] + MIN_OVERLAP
    if workspace.scene.objects[index].shape.height < least:
        return f"it is too short for the hand, which needs {least * 1000:.0f} mm"
    return None


def in_order(batches: Sequence[Strokes], costs: Sequence[Floats]) -> Iterator[tuple[float, int, int]]:
    return cheapest_first([strokes.directions for strokes in batches], costs)
