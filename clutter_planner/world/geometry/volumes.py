"""Uncertain 3D volumes, as unions of upright convex prisms.

A prism's outline is stored as its support function: how far it extends along each of 72 directions.
Turning it by a multiple of 5 degrees is then an index shift, sweeping it along a line is an addition, and
a gap is a subtraction. Under pose uncertainty each extent has a mean and a spread, which makes a gap a
probability of contact.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats, Ints, floats
from ...support.jit import kernel

HEADING_COUNT = 72
HEADING_STEP = 2 * np.pi / HEADING_COUNT
COS = np.cos(np.arange(HEADING_COUNT) * HEADING_STEP)
SIN = np.sin(np.arange(HEADING_COUNT) * HEADING_STEP)
DIRECTIONS = np.stack([COS, SIN], axis=1)
MIN_GAP = 0.002
"""Mean outlines nearer than this count as touching, however certain they are."""

_QUARTER = HEADING_COUNT // 4
_WRAPPED = np.arange(3 * HEADING_COUNT) % HEADING_COUNT
_FAN = 2 * _QUARTER + 1
_SECANTS = 1 / np.maximum(np.roll(COS, _QUARTER)[:_FAN], 1e-6)
_SPREAD_FLOOR = 0.0007
_NEGLIGIBLE_SPREADS = 4.0


class Volume(NamedTuple):
    mean: Floats
    """(pieces, TURNS) extents in metres."""
    spread: Floats
    """(pieces, TURNS) standard deviations of the extents."""
    heights: Floats
    """(pieces, 2) bottoms and tops."""
    give: Floats
    """How deep a brush with each piece may go and do no harm. Of two pieces, the lesser counts."""
    owner: Ints
    """The column of a risk table that each piece counts towards."""

    def owned_by(self, owner: int) -> "Volume":
        return Volume(*self[:4], np.full(len(self.owner), owner, np.int64))

    def with_give(self, give: float) -> "Volume":
        return self._replace(give=np.full(len(self.give), float(give)))

    def raised(self, height: float) -> "Volume":
        return self._replace(heights=self.heights + height)

    def select(self, pieces: Ints | slice) -> "Volume":
        return Volume(
            self.mean[pieces], self.spread[pieces], self.heights[pieces], self.give[pieces], self.owner[pieces]
        )

    def placed(self, turn: int, origin: ArrayLike) -> "Volume":
        """Turned by `turn` steps about its own origin, which then goes to `origin`."""
        order = (np.arange(HEADING_COUNT) - turn) % HEADING_COUNT
        mean = self.mean.take(order, axis=1) + DIRECTIONS @ np.asarray(origin)
        return self._replace(mean=mean, spread=self.spread.take(order, axis=1))

    def swept(self, shift: ArrayLike) -> "Volume":
        return self._replace(mean=self.mean + np.maximum(DIRECTIONS @ np.asarray(shift), 0.0))

    def rings(self, spreads: float = 0.0, stride: int = 1) -> Floats:
        """(pieces, corners, 2): each piece from above, grown by that many standard deviations."""
        extent = (self.mean + spreads * self.spread)[:, ::stride]
        cos = COS[::stride]
        sin = SIN[::stride]
        sideways = (np.roll(extent, -1, axis=1) - extent * COS[stride]) / SIN[stride]
        return np.stack([extent * cos - sideways * sin, extent * sin + sideways * cos], axis=-1)

    def polygons(self, spreads: float = 0.0) -> list[shapely.Polygon]:
        return list(shapely.convex_hull(shapely.linestrings(self.rings(spreads))))


def make_volume(mean: ArrayLike, heights: ArrayLike, spread: ArrayLike = 0.0, give: float = 0.0) -> Volume:
    extents = floats(mean).reshape(-1, HEADING_COUNT)
    count = len(extents)
    return Volume(
        extents,
        np.zeros((count, HEADING_COUNT)) + floats(spread),
        np.zeros((count, 2)) + floats(heights),
        np.full(count, float(give)),
        np.zeros(count, np.int64),
    )


EMPTY = make_volume(np.zeros((0, HEADING_COUNT)), (0.0, 0.0))


def union(volumes: Sequence[Volume]) -> Volume:
    return Volume(*map(np.concatenate, zip(EMPTY, *volumes, strict=True)))


def support(points: ArrayLike, radius: float = 0.0) -> Floats:
    """The extents of the convex hull of the points, rounded by `radius`."""
    return (np.asarray(points) @ DIRECTIONS.T).max(axis=0) + radius


def uncertain_volume(core: tuple[Floats, float], poses: Floats, heights: ArrayLike, give: float = 0.0) -> Volume:
    """One piece for each group of `poses` (groups, samples, 3) that the rounded polygon `core` may have."""
    mean, spread = _extent_statistics(floats(core[0]), floats(poses))
    return make_volume(mean + core[1], heights, spread, give)


@kernel
def _extent_statistics(points: Floats, poses: Floats) -> tuple[Floats, Floats]:
    groups = poses.shape[0]
    samples = poses.shape[1]
    mean = np.zeros((groups, HEADING_COUNT))
    spread = np.zeros((groups, HEADING_COUNT))
    extent = np.empty(HEADING_COUNT)
    farthest = np.empty(HEADING_COUNT)
    for group in range(groups):
        total = mean[group]
        squares = spread[group]
        farthest[:] = -1e9
        for sample in range(samples):
            pose = poses[group, sample]
            cos = np.cos(pose[2])
            sin = np.sin(pose[2])
            for k in range(HEADING_COUNT):
                extent[k] = -1e9
            for i in range(len(points)):
                x = pose[0] + cos * points[i, 0] - sin * points[i, 1]
                y = pose[1] + sin * points[i, 0] + cos * points[i, 1]
                for k in range(HEADING_COUNT):
                    extent[k] = max(extent[k], x * COS[k] + y * SIN[k])
            for k in range(HEADING_COUNT):
                total[k] += extent[k]
                squares[k] += extent[k] ** 2
                farthest[k] = max(farthest[k], extent[k])
        for k in range(HEADING_COUNT):
            total[k] /= samples
            deviation = np.sqrt(max(squares[k] / samples - total[k] ** 2, 0.0))
            # Pushing makes long one-sided tails, which a standard deviation alone would hide.
            squares[k] = max(deviation, (farthest[k] - total[k]) / 3.5)
    return mean, spread


def sliced_volume(spheres: Floats, thickness: float, top: float) -> Volume:
    """One piece for each level slice through the spheres (x, y, z, radius, bulge), up to `top`."""
    bottoms = np.arange((spheres[:, 2] - spheres[:, 3]).min(), top, thickness)
    extents = _slice_extents(spheres, bottoms + thickness / 2, thickness / 2)
    used = extents[:, 0] > -1e8
    return make_volume(extents[used], (bottoms[:, None] + (0.0, thickness))[used])


@kernel
def _slice_extents(spheres: Floats, levels: Floats, half: float) -> Floats:
    extents = np.full((len(levels), HEADING_COUNT), -1e9)
    for i in range(len(spheres)):
        # Most of the bulge is air, and the arm's own check has the last word.
        x = spheres[i, 0]
        y = spheres[i, 1]
        radius = spheres[i, 3] - 0.7 * spheres[i, 4]
        for level in range(len(levels)):
            squared = radius**2 - max(abs(spheres[i, 2] - levels[level]) - half, 0.0) ** 2
            if squared > 0.0:
                across = np.sqrt(squared)
                for k in range(HEADING_COUNT):
                    extents[level, k] = max(extents[level, k], x * COS[k] + y * SIN[k] + across)
    return extents


def contact_risks(
    body: Volume,
    others: Volume,
    owners: int,
    turns: ArrayLike = (0,),
    origins: ArrayLike = ((0.0, 0.0),),
    shifts: ArrayLike | None = None,
) -> Floats:
    """The chance that `body` meets each owner's pieces in `others`: a row for each placement.

    Placement i turns the body by `turns[i]` steps, puts it at `origins[i]` and sweeps it by `shifts[i]`.
    """
    places = floats(origins)
    sweeps = np.zeros_like(places) if shifts is None else floats(shifts)
    return _contact_risks(body, others, owners, np.array(turns, np.int64), places, sweeps)


@kernel
def _contact_risks(body: Volume, others: Volume, owners: int, turns: Ints, origins: Floats, shifts: Floats) -> Floats:
    risks = np.zeros((len(turns), owners))
    # The body's extents are laid out against the opposite direction, so one index serves both.
    offset = np.empty(HEADING_COUNT)
    extent = np.empty(HEADING_COUNT)
    variance = np.empty(HEADING_COUNT)
    box = np.empty(4)
    boxes = np.empty((len(others.owner), 4))
    for other in range(len(boxes)):
        for side in range(4):
            k = side * _QUARTER
            boxes[other, side] = others.mean[other, k] + _NEGLIGIBLE_SPREADS * others.spread[other, k] + 0.004
    for row in range(len(turns)):
        x = origins[row, 0]
        y = origins[row, 1]
        dx = shifts[row, 0]
        dy = shifts[row, 1]
        for k in range(HEADING_COUNT):
            offset[k] = max(-dx * COS[k] - dy * SIN[k], 0.0) - x * COS[k] - y * SIN[k]
        lag = (HEADING_COUNT // 2 - turns[row]) % HEADING_COUNT
        for piece in range(len(body.owner)):
            centre = body.mean[piece]
            scatter = body.spread[piece]
            for side in range(4):
                own = (side * _QUARTER + lag) % HEADING_COUNT
                box[side] = offset[side * _QUARTER] + centre[own] + _NEGLIGIBLE_SPREADS * scatter[own]
            laid_out = False
            for other in range(len(boxes)):
                if (
                    box[0] + boxes[other, 0] < 0
                    or box[1] + boxes[other, 1] < 0
                    or box[2] + boxes[other, 2] < 0
                    or box[3] + boxes[other, 3] < 0
                    or body.heights[piece, 0] >= others.heights[other, 1] - 1e-6
                    or body.heights[piece, 1] <= others.heights[other, 0] + 1e-6
                    or risks[row, others.owner[other]] >= 1.0
                ):
                    continue
                if not laid_out:
                    for k in range(HEADING_COUNT - lag):
                        extent[k] = offset[k] + centre[k + lag]
                        variance[k] = scatter[k + lag] ** 2 + _SPREAD_FLOOR**2
                    for own in range(lag):
                        k = own + HEADING_COUNT - lag
                        extent[k] = offset[k] + centre[own]
                        variance[k] = scatter[own] ** 2 + _SPREAD_FLOOR**2
                    laid_out = True
                brush = min(body.give[piece], others.give[other])
                widest = -1e9
                score = 0.0
                for k in range(HEADING_COUNT):
                    gap = -extent[k] - others.mean[other, k]
                    widest = max(widest, gap)
                    score = max(score, max(gap + brush, 0.0) ** 2 / (variance[k] + others.spread[other, k] ** 2))
                risk = 1.0 if widest < MIN_GAP else 0.5 * math.erfc(np.sqrt(score / 2))
                risks[row, others.owner[other]] = max(risks[row, others.owner[other]], risk)
    return risks


@kernel
def free_advance(
    body: Volume, others: Volume, turns: Ints, origins: Floats, headings: Ints, spreads: float, margin: float
) -> Floats:
    """How far each placement of a certain `body`, coming from afar along its heading, stays clear.

    The distance counts from `origins`; clear means by `margin` from `others` grown by `spreads`.
    """
    advance = np.full(len(turns), 1e3)
    pairs = len(body.owner) * len(others.owner)
    gaps = np.empty((pairs, _FAN))
    along = np.empty(_FAN)
    last = (-1, -1)
    for row in range(len(turns)):
        # Rows that differ only in their origin come together, and share their gaps.
        if (turns[row], headings[row]) != last:
            last = (turns[row], headings[row])
            pairs = 0
            for piece in range(len(body.owner)):
                for other in range(len(others.owner)):
                    if body.heights[piece, 0] >= others.heights[other, 1]:
                        continue
                    for i in range(_FAN):
                        k = _WRAPPED[headings[row] + i - _QUARTER + HEADING_COUNT]
                        back = _WRAPPED[k + HEADING_COUNT // 2]
                        gap = -others.mean[other, back] - spreads * others.spread[other, back] - margin
                        gaps[pairs, i] = (gap - body.mean[piece, _WRAPPED[k - turns[row] + HEADING_COUNT]]) * _SECANTS[
                            i
                        ]
                    pairs += 1
        for i in range(_FAN):
            k = _WRAPPED[headings[row] + i - _QUARTER + HEADING_COUNT]
            along[i] = (origins[row, 0] * COS[k] + origins[row, 1] * SIN[k]) * _SECANTS[i]
        for pair in range(pairs):
            farthest = -1e3
            for i in range(_FAN):
                farthest = max(farthest, gaps[pair, i] - along[i])
            advance[row] = min(advance[row], farthest)
    return advance
