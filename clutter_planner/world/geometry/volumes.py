"""Uncertain 3D volumes, as unions of upright convex prisms.

A prism's outline is stored as its support function: its extent along each of 72 directions. Rotating it by a multiple
of 5 degrees (a heading index) is then an index shift, sweeping it along a line is an addition, and a gap is a
subtraction. Under pose uncertainty each extent has a mean and a standard deviation, which turns a gap into a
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
from ...support.threads import in_parts
from .outlines import FAR

HEADING_COUNT = 72
"""The number of directions in a support function. It is a multiple of 4, so that the axes are among them."""
HEADING_STEP = 2 * np.pi / HEADING_COUNT
"""rad. The angle between neighbouring directions (5 degrees), which is the unit of a heading index."""
COS = np.cos(np.arange(HEADING_COUNT) * HEADING_STEP)
SIN = np.sin(np.arange(HEADING_COUNT) * HEADING_STEP)
DIRECTIONS = np.stack([COS, SIN], axis=1)
"""`(HEADING_COUNT, 2)` unit vectors, anticlockwise from the x axis."""
MIN_GAP = 0.002
"""m. Mean outlines that are nearer than this count as touching, however certain they are."""

_QUARTER = HEADING_COUNT // 4
"""The number of heading steps in a right angle."""
_WRAPPED = np.arange(3 * HEADING_COUNT) % HEADING_COUNT
"""A table of heading indices modulo a full turn, which spares kernels the division."""
_FAN = 2 * _QUARTER + 1
"""The number of directions within a right angle of a heading, on either side."""
_SECANTS = 1 / np.maximum(np.roll(COS, _QUARTER)[:_FAN], 1e-6)
"""For each direction of that fan, the travel along the heading that closes a unit gap in the direction."""
_SIGMA_FLOOR = 0.0007
"""m. A standard deviation that is added in quadrature to every gap's, so that no gap is perfectly certain."""
_NEGLIGIBLE_SIGMAS = 4.0
"""The number of standard deviations beyond which the chance of contact is ignored."""
_PIECES_FOR_A_THREAD = 1500
"""The fewest placed pieces whose risks are worth a thread of their own."""
_BOX_MARGIN = 0.004
"""m. Bounding boxes grow by this, to keep the pairs that `MIN_GAP` or `_SIGMA_FLOOR` puts at risk."""
_TAIL_SIGMAS = 3.5
"""The most standard deviations by which the farthest sample of an extent may lie beyond the mean."""
_BULGE_DISCOUNT = 0.7
"""The share of a collision sphere's bulge that a slice leaves out.

Most of the bulge is air, and the arm's own collision check has the last word.
"""
_HEIGHT_TOLERANCE = 1e-6
"""m. Pieces whose heights overlap by no more than this rounding error lie one above the other."""


class Volume(NamedTuple):
    """A union of upright convex prisms, called pieces, whose outlines are uncertain."""

    mean: Floats
    """`(pieces, HEADING_COUNT)` mean extents along `DIRECTIONS`, in m."""
    spread: Floats
    """`(pieces, HEADING_COUNT)` standard deviations of the extents, in m."""
    heights: Floats
    """`(pieces, 2)` heights of the bottoms and tops, in m."""
    give: Floats
    """`(pieces,)` depths to which a brush with each piece does no harm, in m. Of two pieces, the lesser counts."""
    owner: Ints
    """`(pieces,)` columns of the table from `contact_risks` that the pieces count towards."""

    def owned_by(self, owner: int) -> "Volume":
        """Return the volume with every piece counting towards the column `owner`."""
        return self._replace(owner=np.full(len(self.owner), owner, np.int64))

    def with_give(self, give: float) -> "Volume":
        """Return the volume with every piece's harmless depth of contact set to `give` (m)."""
        return self._replace(give=np.full(len(self.give), float(give)))

    def raised(self, height: float) -> "Volume":
        """Return the volume moved up by `height` (m)."""
        return self._replace(heights=self.heights + height)

    def select(self, pieces: Ints | slice) -> "Volume":
        """Return a volume of only those pieces."""
        return Volume(
            self.mean[pieces], self.spread[pieces], self.heights[pieces], self.give[pieces], self.owner[pieces]
        )

    def placed(self, turn: int, origin: ArrayLike) -> "Volume":
        """Return the volume rotated about its own origin and then moved.

        Args:
            turn: The rotation as a heading index: a number of `HEADING_STEP`s anticlockwise.
            origin: Where the volume's origin goes, as `[x, y]` in m.
        """
        order = (np.arange(HEADING_COUNT) - turn) % HEADING_COUNT
        mean = self.mean.take(order, axis=1) + DIRECTIONS @ np.asarray(origin)
        return self._replace(mean=mean, spread=self.spread.take(order, axis=1))

    def swept(self, shift: ArrayLike) -> "Volume":
        """Return the space that the volume passes through as it moves in a straight line by `shift` (`[x, y]`, m)."""
        return self._replace(mean=self.mean + np.maximum(DIRECTIONS @ np.asarray(shift), 0.0))

    def rings(self, spreads: float = 0.0, stride: int = 1) -> Floats:
        """Return the pieces' outlines from above, as `(pieces, corners, 2)` points in m.

        Args:
            spreads: The number of standard deviations to grow each piece by.
            stride: The step between the directions that are used. Each of them gives one corner.
        """
        extent = (self.mean + spreads * self.spread)[:, ::stride]
        cos = COS[::stride]
        sin = SIN[::stride]
        # A corner is where the supporting lines of two neighbouring directions cross.
        sideways = (np.roll(extent, -1, axis=1) - extent * COS[stride]) / SIN[stride]
        return np.stack([extent * cos - sideways * sin, extent * sin + sideways * cos], axis=-1)

    def polygons(self, spreads: float = 0.0) -> list[shapely.Polygon]:
        """Return each piece from above as a convex polygon, grown by `spreads` standard deviations."""
        return list(shapely.convex_hull(shapely.linestrings(self.rings(spreads))))


def make_volume(mean: ArrayLike, heights: ArrayLike, spread: ArrayLike = 0.0, give: float = 0.0) -> Volume:
    """Make a volume from support functions. Every piece has the owner 0.

    Args:
        mean: `(pieces, HEADING_COUNT)` mean extents in m, or one such row, as `support` gives it.
        heights: The bottom and top in m, either of all pieces or as `(pieces, 2)`.
        spread: The standard deviations of the extents in m, broadcast against `mean`.
        give: The depth to which a brush with a piece does no harm, in m.
    """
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
"""The volume with no pieces."""


def union(volumes: Sequence[Volume]) -> Volume:
    """Return one volume with all the pieces of the given ones, in order."""
    return Volume(*map(np.concatenate, zip(EMPTY, *volumes, strict=True)))


def middle_of(volume: Volume) -> Floats:
    """Return the `[x, y]` (m) of the middle of a volume's convex hull from above, which is its Steiner point."""
    return 2 * volume.mean.max(axis=0) @ DIRECTIONS / HEADING_COUNT


def support(points: ArrayLike, radius: float = 0.0) -> Floats:
    """Return the `(HEADING_COUNT,)` extents of the convex hull of `(points, 2)`, rounded by `radius`, in m."""
    return (np.asarray(points) @ DIRECTIONS.T).max(axis=0) + radius


def uncertain_volume(core: tuple[Floats, float], poses: Floats, heights: ArrayLike, give: float = 0.0) -> Volume:
    """Make the volume of a rounded polygon whose pose is uncertain, with one piece for each group of samples.

    Args:
        core: The polygon's `(corners, 2)` points and rounding radius in m, as `Shape.core` gives them.
        poses: `(groups, samples, 3)` poses that the polygon may have.
        heights: The bottom and top in m, either of all pieces or as `(groups, 2)`.
        give: The depth to which a brush with a piece does no harm, in m.
    """
    points, radius = core
    mean, sigma = _extent_statistics(floats(points), floats(poses))
    return make_volume(mean + radius, heights, sigma, give)


@kernel
def _extent_statistics(points: Floats, poses: Floats) -> tuple[Floats, Floats]:
    """Return the `(groups, HEADING_COUNT)` means and standard deviations of a polygon's extents over its poses."""
    groups = poses.shape[0]
    samples = poses.shape[1]
    mean = np.zeros((groups, HEADING_COUNT))
    sigma = np.zeros((groups, HEADING_COUNT))
    extent = np.empty(HEADING_COUNT)
    farthest = np.empty(HEADING_COUNT)
    for group in range(groups):
        # These rows of the results hold running sums until the last loop.
        total = mean[group]
        squares = sigma[group]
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
            squares[k] = max(deviation, (farthest[k] - total[k]) / _TAIL_SIGMAS)
    return mean, sigma


def sliced_volume(spheres: Floats, thickness: float, top: float) -> Volume:
    """Make a volume with one piece for each level slice that cuts any of the spheres.

    Args:
        spheres: `(spheres, 5)` rows of x, y, z, radius and bulge, in m. The bulge is how far a sphere may stand out of
            the true shape.
        thickness: The height of one slice, in m.
        top: The height from which no more slices start, in m.
    """
    bottoms = np.arange((spheres[:, 2] - spheres[:, 3]).min(), top, thickness)
    extents = _slice_extents(spheres, bottoms + thickness / 2, thickness / 2)
    used = extents[:, 0] > -1e8
    return make_volume(extents[used], (bottoms[:, None] + (0.0, thickness))[used])


@kernel
def _slice_extents(spheres: Floats, levels: Floats, half_thickness: float) -> Floats:
    """Return the `(levels, HEADING_COUNT)` extents of the spheres in each slice; -1e9 for an empty one."""
    extents = np.full((len(levels), HEADING_COUNT), -1e9)
    for i in range(len(spheres)):
        x = spheres[i, 0]
        y = spheres[i, 1]
        radius = spheres[i, 3] - _BULGE_DISCOUNT * spheres[i, 4]
        for level in range(len(levels)):
            squared = radius**2 - max(abs(spheres[i, 2] - levels[level]) - half_thickness, 0.0) ** 2
            if squared > 0.0:
                disc_radius = np.sqrt(squared)
                for k in range(HEADING_COUNT):
                    extents[level, k] = max(extents[level, k], x * COS[k] + y * SIN[k] + disc_radius)
    return extents


def contact_risks(
    body: Volume,
    others: Volume,
    owners: int,
    turns: ArrayLike = (0,),
    origins: ArrayLike = ((0.0, 0.0),),
    shifts: ArrayLike | None = None,
) -> Floats:
    """Return the chance that `body` touches each owner's pieces in `others`, for a batch of placements of `body`.

    Args:
        body: The volume to place, in its own frame.
        others: The volume that it may touch.
        owners: The number of columns in the result. It must exceed every entry of `others.owner`.
        turns: `(placements,)` rotations of the body about its origin, as heading indices.
        origins: `(placements, 2)` positions of the body's origin, in m.
        shifts: `(placements, 2)` straight motions that the placed body is swept along, in m. By default it stays still.

    Returns:
        `(placements, owners)` probabilities. Each is that of the pair of pieces that is likeliest to touch.
    """
    places = floats(origins)
    sweeps = np.zeros_like(places) if shifts is None else floats(shifts)
    headings = np.array(turns, np.int64)
    least = _PIECES_FOR_A_THREAD // max(len(body.owner), 1) + 1
    if len(headings) < 2 * least:
        return _contact_risks(body, others, owners, headings, places, sweeps)

    def risks_of(rows: slice) -> Floats:
        return _contact_risks(body, others, owners, headings[rows], places[rows], sweeps[rows])

    return np.concatenate(in_parts(risks_of, len(headings), least))


@kernel
def _contact_risks(
    body: Volume, others: Volume, owners: int, headings: Ints, origins: Floats, shifts: Floats
) -> Floats:
    """Compute `contact_risks` from arrays of the exact types that the kernel is compiled for."""
    risks = np.zeros((len(headings), owners))
    # The body's extents are laid out against the opposite direction, so one index serves both.
    offset = np.empty(HEADING_COUNT)
    extent = np.empty(HEADING_COUNT)
    variance = np.empty(HEADING_COUNT)

    # Bounding boxes rule out most pairs of pieces before all their directions are compared.
    box = np.empty(4)
    boxes = np.empty((len(others.owner), 4))
    for other in range(len(boxes)):
        for side in range(4):
            k = side * _QUARTER
            boxes[other, side] = others.mean[other, k] + _NEGLIGIBLE_SIGMAS * others.spread[other, k] + _BOX_MARGIN

    for row in range(len(headings)):
        x = origins[row, 0]
        y = origins[row, 1]
        dx = shifts[row, 0]
        dy = shifts[row, 1]
        for k in range(HEADING_COUNT):
            offset[k] = max(-dx * COS[k] - dy * SIN[k], 0.0) - x * COS[k] - y * SIN[k]
        lag = (HEADING_COUNT // 2 - headings[row]) % HEADING_COUNT
        for piece in range(len(body.owner)):
            own_mean = body.mean[piece]
            own_sigma = body.spread[piece]
            for side in range(4):
                own = (side * _QUARTER + lag) % HEADING_COUNT
                box[side] = offset[side * _QUARTER] + own_mean[own] + _NEGLIGIBLE_SIGMAS * own_sigma[own]
            laid_out = False
            for other in range(len(boxes)):
                if (
                    box[0] + boxes[other, 0] < 0
                    or box[1] + boxes[other, 1] < 0
                    or box[2] + boxes[other, 2] < 0
                    or box[3] + boxes[other, 3] < 0
                    or body.heights[piece, 0] >= others.heights[other, 1] - _HEIGHT_TOLERANCE
                    or body.heights[piece, 1] <= others.heights[other, 0] + _HEIGHT_TOLERANCE
                    or risks[row, others.owner[other]] >= 1.0
                ):
                    continue

                if not laid_out:
                    for k in range(HEADING_COUNT - lag):
                        extent[k] = offset[k] + own_mean[k + lag]
                        variance[k] = own_sigma[k + lag] ** 2 + _SIGMA_FLOOR**2
                    for own in range(lag):
                        k = own + HEADING_COUNT - lag
                        extent[k] = offset[k] + own_mean[own]
                        variance[k] = own_sigma[own] ** 2 + _SIGMA_FLOOR**2
                    laid_out = True

                # The risk is the normal tail in the direction whose gap is the most standard deviations wide.
                give = min(body.give[piece], others.give[other])
                widest_gap = -1e9
                z_squared = 0.0
                for k in range(HEADING_COUNT):
                    gap = -extent[k] - others.mean[other, k]
                    widest_gap = max(widest_gap, gap)
                    z_squared = max(z_squared, max(gap + give, 0.0) ** 2 / (variance[k] + others.spread[other, k] ** 2))
                risk = 1.0 if widest_gap < MIN_GAP else 0.5 * math.erfc(np.sqrt(z_squared / 2))
                risks[row, others.owner[other]] = max(risks[row, others.owner[other]], risk)
    return risks


@kernel
def free_advance(
    body: Volume, others: Volume, turns: Ints, origins: Floats, headings: Ints, spreads: float, margin: float
) -> Floats:
    """Return how far `body` can advance, coming from afar along a heading, before it nears `others`.

    Args:
        body: The moving volume, in its own frame. Its standard deviations are ignored.
        others: The volume in the way. A piece of it is ignored by the pieces of `body` that pass above it.
        turns: `(placements,)` rotations of the body, as heading indices from 0 to `HEADING_COUNT - 1`.
        origins: `(placements, 2)` positions of the body's origin that the distances count from, in m.
        headings: `(placements,)` directions of travel, as heading indices in the same range.
        spreads: The number of standard deviations to grow `others` by.
        margin: The clearance to keep from the grown `others`, in m.

    Returns:
        `(placements,)` distances in m. Negative means short of the origin, and `FAR` that nothing is in the way.
    """
    advance = np.full(len(turns), FAR)
    pairs = len(body.owner) * len(others.owner)
    runs = np.empty((pairs, _FAN))  # The travel from (0, 0) that closes each pair's gap in each direction.
    origin_terms = np.empty(_FAN)
    last_key = (-1, -1)
    for row in range(len(turns)):
        # Rows that differ only in their origin come together, and share their runs.
        if (turns[row], headings[row]) != last_key:
            last_key = (turns[row], headings[row])
            pairs = 0
            for own in range(len(body.owner)):
                for other in range(len(others.owner)):
                    if body.heights[own, 0] >= others.heights[other, 1]:
                        continue
                    for i in range(_FAN):
                        k = _WRAPPED[headings[row] + i - _QUARTER + HEADING_COUNT]
                        back = _WRAPPED[k + HEADING_COUNT // 2]
                        gap = -others.mean[other, back] - spreads * others.spread[other, back] - margin
                        runs[pairs, i] = (gap - body.mean[own, _WRAPPED[k - turns[row] + HEADING_COUNT]]) * _SECANTS[i]
                    pairs += 1

        # A pair of pieces is apart for as long as any one direction separates it.
        for i in range(_FAN):
            k = _WRAPPED[headings[row] + i - _QUARTER + HEADING_COUNT]
            origin_terms[i] = (origins[row, 0] * COS[k] + origins[row, 1] * SIN[k]) * _SECANTS[i]
        for pair in range(pairs):
            farthest = -FAR
            for i in range(_FAN):
                farthest = max(farthest, runs[pair, i] - origin_terms[i])
            advance[row] = min(advance[row], farthest)
    return advance
