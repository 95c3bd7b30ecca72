"""Measures what tells whether two regions of a cloud are of one object.

A region is a set of patches. The cues describe each region and their union, the seam at which they touch, whether they
are convex together, and what the camera saw between them. None changes with a shift or a turn about the vertical.
The merging model reads them by position, so it must be trained again after any change here.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ...support.arrays import Floats, Ints, floats
from ...support.jit import inner_kernel, kernel
from ..cloud.perceptron import soft
from ..cloud.points import VOXEL, Voxels, lengths_of
from ..cloud.raster import Clearance
from .patches import Patches, tints

_SAMPLES = 16
"""The voxels that stand for a region where every pair of voxels is compared."""
_SIDES = 24
"""A region's outline from above is taken as the polygon with so many sides round it."""
_ANGLES = 2 * np.pi * np.arange(_SIDES) / _SIDES
"""rad. The ways that those sides face."""
_DIRECTIONS = np.vstack([np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]), [[0, 0, -1], [0, 0, 1]]])
"""Those ways, then down, then up. How far a region reaches along each gives its outline and its heights."""
_CLEAR = 0.008
"""m. A point is in the open, or hidden, if the camera saw something this far behind it, or before it."""
_SHAPE_CUES = 15
"""The number of cues that `_compare_shapes` gives."""
_SHAPE_LENGTHS = [4, 5, 6, 8, 9, 10, 12, 13]
"""Those of them that are lengths."""


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of the rows of `values` in each of `count` groups."""
    rows = np.arange(len(groups))
    return csr_matrix((np.ones(len(groups)), (groups, rows)), shape=(count, len(groups))) @ values


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("...i,...i->...", first, second)


class Regions:
    """Regions that start as the patches and are merged in pairs. A merged region takes the next free number.

    Args:
        voxels: What stands on the surface, in the base frame.
        patches: Those voxels in patches.
        height: The z of the surface (m).
        clearance: What the cameras saw behind any point.

    Attributes:
        of_patch: `(patches,)`: the region that each patch is in now.
    """

    def __init__(self, voxels: Voxels, patches: Patches, height: float, clearance: Clearance) -> None:
        origin = np.append(voxels.points[:, :2].mean(axis=0), height)
        self._points = floats(voxels.points - origin)
        self._normals = floats(voxels.normals)
        self._rays = floats(voxels.rays)
        self._tints = floats(tints(voxels))
        self._clearance = lambda points: clearance(points + origin)
        self._owners = patches.owners
        count = int(patches.owners.max()) + 1
        self.of_patch = np.arange(count)
        self._count = count

        order = np.argsort(patches.owners, kind="stable")
        starts = np.searchsorted(patches.owners[order], self.of_patch)
        self._rows = np.split(order, starts[1:])
        room = ((0, 3 * count), (0, 0))  # For merging them all, parting them all once, and merging again.
        self._totals = np.pad(_sums(patches.owners, self._summands(voxels), count), room)
        self._reaches = np.pad(np.maximum.reduceat(self._points[order] @ _DIRECTIONS.T, starts), room)
        self._samples = np.pad([_spread(rows) for rows in self._rows], room)
        self._own = np.pad(_describe(self._totals[:count], self._reaches[:count]), room)
        self._seam_patches, self._seams = self._seams_between(patches)

    def rows(self, region: int) -> Ints:
        """Return the rows of a region's voxels."""
        return self._rows[region]

    def sizes(self, regions: Ints) -> Floats:
        """Return how many voxels each region has."""
        return self._totals[regions, 0]

    def gap(self, one: int, other: int) -> float:
        """Return the least distance (m) between the voxels of two regions."""
        return float(cdist(self._points[self._rows[one]], self._points[self._rows[other]]).min())

    def merge(self, pairs: Ints) -> None:
        """Merge each of `(pairs, 2)` regions, of which none is in two pairs."""
        made = self._add(list(pairs))
        renamed = np.arange(self._count)
        renamed[pairs] = made[:, None]
        self.of_patch = renamed[self.of_patch]

    def detach_strays(self, share: float) -> dict[int, int]:
        """Make a region of each piece that is apart from the rest of its own and has less than this share of it.

        Returns:
            For each region that lost any, the region that the rest of it now is.
        """
        count = len(self.of_patch)
        seams = self._seam_patches[:, np.equal(*self.of_patch[self._seam_patches]) & (self._seams[:, 1] > 0)]
        pieces = connected_components(csr_matrix((np.ones(seams.shape[1]), seams), (count, count)), directed=False)[1]
        is_stray = np.bincount(pieces, self._totals[:count, 0])[pieces] < share * self.sizes(self.of_patch)
        groups = np.where(is_stray, -1 - pieces, self.of_patch)
        changed = np.isin(self.of_patch, self.of_patch[is_stray])
        names, places = np.unique(groups[changed], return_inverse=True)
        if not len(names):
            return {}
        made = self._add([np.flatnonzero(groups == name) for name in names])
        self.of_patch[changed] = made[places]
        return {old: new for old, new in zip(names.tolist(), made.tolist(), strict=True) if old >= 0}

    def _add(self, groups: Sequence[Ints]) -> Ints:
        """Describe a new region for each group of regions, and return their numbers."""
        made = self._count + np.arange(len(groups))
        self._count += len(groups)
        members = np.concatenate(groups)
        starts = np.cumsum([0, *map(len, groups)])[:-1]
        self._rows += [np.concatenate([self._rows[member] for member in group]) for group in groups]
        self._totals[made] = np.add.reduceat(self._totals[members], starts)
        self._reaches[made] = np.maximum.reduceat(self._reaches[members], starts)
        self._samples[made] = [_spread(self._rows[region]) for region in made]
        self._own[made] = _describe(self._totals[made], self._reaches[made])
        return made

    def touching(self) -> Ints:
        """Return the pairs `(pairs, 2)` of regions that share a seam, each with its lower number first."""
        keys = np.unique(self._seam_keys())
        pairs = np.column_stack(np.divmod(keys, len(self._totals)))
        return pairs[pairs[:, 0] != pairs[:, 1]]

    def near(self, least: int, reach: float) -> Ints:
        """Return the pairs of regions with `least` voxels or more that are within `reach` (m) of each other.

        Nor is a gap bridged that is several times as wide as the smaller region.
        """
        regions = np.unique(self.of_patch)
        regions = regions[self.sizes(regions) >= least]
        pairs = regions[np.column_stack(np.triu_indices(len(regions), 1))]
        limits = np.minimum(reach, 4 * VOXEL * np.sqrt(self.sizes(pairs).min(axis=1)))
        # Boxes along the axes are quicker to compare, and rule out most.
        ahead = self._reaches[:, [0, _SIDES // 4, -1]]
        behind = self._reaches[:, [_SIDES // 2, 3 * _SIDES // 4, -2]]
        first, second = pairs.T
        close = np.minimum(ahead[first] + behind[second], behind[first] + ahead[second]).min(axis=1) > -limits
        pairs = pairs[close]
        return pairs[_gaps(self._reaches[pairs[:, 0]], self._reaches[pairs[:, 1]]) < limits[close]]

    def cues(self, pairs: Ints) -> Floats:
        """Return the cues `(pairs, cues)` for pairs of regions, each with its lower number first."""
        swapped = self.sizes(pairs[:, 0]) < self.sizes(pairs[:, 1])
        large, small = np.where(swapped[:, None], pairs[:, ::-1], pairs).T
        totals = self._totals[large] + self._totals[small]
        union = _describe(totals, np.maximum(self._reaches[large], self._reaches[small]))
        columns = [
            *self._seam_cues(pairs, self.sizes(small)),
            *self._layout_cues(large, small),
            *self._shape_cues(self._samples[large], self._samples[small], _axes(_scatter(totals), totals)[0]),
            *self._sight_cues(self._samples[large], self._samples[small]),
            soft(totals[:, -3] / totals[:, 0]),
            soft(totals[:, -2] / totals[:, 0]),
            totals[:, -1] / totals[:, 0],
        ]
        return np.column_stack([self._own[large], self._own[small], union, *columns]).astype(np.float32)

    def _summands(self, voxels: Voxels) -> Floats:
        """Return for each voxel the numbers whose sums describe a region, in the order that `_describe` reads."""
        points = self._points
        normals = self._normals
        moment = points[:, 0] * normals[:, 1] - points[:, 1] * normals[:, 0]
        terms = np.column_stack([np.ones(len(points)), points, normals, moment])
        square = (normals[:, 0] + 1j * normals[:, 1]) ** 4
        below = self._clearance(points * (1, 1, 0.5))
        return np.column_stack(
            [
                (terms[:, :, None] * terms[:, None]).reshape(len(points), -1),
                self._tints,
                self._tints**2,
                square.real,
                square.imag,
                below > _CLEAR,
                -_dots(self._rays, normals),
                voxels.scatter,
                voxels.spacing,
                np.isfinite(voxels.colours[:, 0]),
            ]
        )

    def _seams_between(self, patches: Patches) -> tuple[Ints, Floats]:
        """Return the pairs `(2, seams)` of patches that touch, and the sums of what the links of each show."""
        first, second = patches.links[:, np.not_equal(*patches.owners[patches.links])]
        offsets = self._points[second] - self._points[first]
        lengths = lengths_of(offsets)
        along = offsets / lengths[:, None].clip(1e-6)
        closing = _dots(self._normals[first] - self._normals[second], along)
        shades = self._tints[first] - self._tints[second]
        per_link = [
            np.ones(len(first)),
            lengths < 1.6 * VOXEL,
            soft(lengths),
            closing.clip(0),
            (-closing).clip(0),
            closing > 0.15,
            np.abs(_dots(along, self._normals[first] + self._normals[second])),
            np.abs(_dots(along, self._rays[first])),
            np.abs(along[:, 2]),
            self._points[first, 2] * 10,
            np.abs(self._normals[first, 2] + self._normals[second, 2]),
            np.abs(shades[:, 0]),
            lengths_of(shades[:, 1:]),
            self._clearance(self._points[first] + offsets / 2) > _CLEAR,
        ]
        ends = np.sort(patches.owners[[first, second]], axis=0)
        keys, seams = np.unique(ends[0] * self._count + ends[1], return_inverse=True)
        sums = _sums(seams, np.column_stack(per_link), len(keys))

        # The patches' own planes show a crease or a step that single voxels blur.
        one, other = np.divmod(keys, self._count)
        means = self._totals[: self._count] / self._totals[: self._count, :1]
        normals = means[:, 4:7] / lengths_of(means[:, 4:7])[:, None].clip(1e-6)
        offsets = means[other, 1:4] - means[one, 1:4]
        rises = np.stack([_dots(normals[one], offsets), -_dots(normals[other], offsets)])
        closing = rises.sum(axis=0) / lengths_of(offsets).clip(1e-6)
        shades = means[one, 64:67] - means[other, 64:67]
        per_seam = [
            closing.clip(0),
            (-closing).clip(0),
            closing > 0.25,
            soft(rises.max(axis=0)),
            soft(rises.min(axis=0)),
            soft(np.abs(rises).min(axis=0)),
            lengths_of(normals[one] - normals[other]),
            np.abs(shades[:, 0]),
            lengths_of(shades[:, 1:]),
            lengths_of(shades) < 0.2,
        ]
        return np.stack([one, other]), np.hstack([sums, np.column_stack(per_seam) * sums[:, :1]])

    def _seam_keys(self) -> Ints:
        ends = np.sort(self.of_patch[self._seam_patches], axis=0)
        return ends[0] * len(self._totals) + ends[1]

    def _seam_cues(self, pairs: Ints, smaller: Floats) -> list[Floats]:
        """Return how long the seam of each pair is, and the means of what its links show; zeros if there is none."""
        keys = pairs[:, 0] * len(self._totals) + pairs[:, 1]
        order = np.argsort(keys)
        seam_keys = self._seam_keys()
        places = order[np.searchsorted(keys[order], seam_keys).clip(max=len(keys) - 1)]
        wanted = keys[places] == seam_keys
        sums = _sums(places[wanted], self._seams[wanted], len(pairs))
        links = sums[:, 0]
        return [links > 0, np.log1p(links), np.log1p(links / np.sqrt(smaller)), *(sums[:, 1:].T / links.clip(1))]

    def _layout_cues(self, large: Ints, small: Ints) -> list[Floats]:
        """Return how the outlines and heights of the regions lie to each other, and how their colours differ."""
        one = self._reaches[large]
        other = self._reaches[small]
        beyond = other[:, :_SIDES] - one[:, :_SIDES]
        means = [self._totals[regions] / self._totals[regions, :1] for regions in (large, small)]
        shades = means[0][:, 64:67] - means[1][:, 64:67]
        return [
            soft(_gaps(one, other)),
            soft(beyond.max(axis=1)),
            soft(beyond.min(axis=1)),
            soft(beyond.clip(0).mean(axis=1)),
            (np.abs(beyond) < 0.004).mean(axis=1),
            soft(other[:, -1] - one[:, -1]),
            soft(np.abs(other[:, -1] - one[:, -1])),
            soft(other[:, -2] - one[:, -2]),
            soft(other[:, -1] + one[:, -2]),
            soft(other[:, -2] + one[:, -1]),
            lengths_of(means[0][:, 4:7] - means[1][:, 4:7]),
            np.abs(shades[:, 0]),
            lengths_of(shades[:, 1:]),
        ]

    def _shape_cues(self, large: Ints, small: Ints, axes: Floats) -> list[Floats]:
        """Return whether two regions' samples are convex together, lie in one plane, or turn about one upright axis."""
        cues = np.zeros((len(large), _SHAPE_CUES))
        _compare_shapes(self._points, self._normals, self._tints, large, small, floats(axes), cues)
        cues[:, _SHAPE_LENGTHS] = soft(cues[:, _SHAPE_LENGTHS])
        return list(cues.T)

    def _sight_cues(self, large: Ints, small: Ints) -> list[Floats]:
        """Return what the camera saw along lines between two regions' samples: space, an occluder, or a surface."""
        gaps, nearest = _nearest_samples(self._points, large, small)
        starts = self._points.take(small, axis=0)
        offsets = self._points.take(nearest, axis=0) - starts
        cues = [
            soft(gaps),
            soft(_dots(offsets, self._rays.take(small, axis=0)).mean(axis=1)),
            soft(_nearest_samples(self._rays, large, small)[0]),
        ]
        for ends in (nearest, large[:, ::-1]):
            lines = starts + np.multiply.outer((0.25, 0.5, 0.75), self._points.take(ends, axis=0) - starts)
            seen = self._clearance(lines)
            is_unseen = np.isnan(seen)
            seen[is_unseen] = 0.0
            shown = np.stack([seen > _CLEAR, seen < -_CLEAR, is_unseen, soft(seen)])
            cues += list(np.einsum("clps->cp", shown) / (len(lines) * _SAMPLES))
        return cues


def _spread(rows: Ints) -> Ints:
    return rows[(np.arange(_SAMPLES) * 2 + 1) * len(rows) // (2 * _SAMPLES)]


def _nearest_samples(vectors: Floats, large: Ints, small: Ints) -> tuple[Floats, Ints]:
    """Return the least distance between the vectors of each pair's samples, and the nearest to each of `small`."""
    gaps = np.empty(small.shape)
    nearest = np.empty_like(small)
    _match_samples(vectors, large, small, gaps, nearest)
    return gaps.min(axis=1), nearest


@inner_kernel
def _match_samples(vectors: Floats, large: Ints, small: Ints, gaps: Floats, nearest: Ints) -> None:
    """Fill in, for each of `(pairs, samples)` rows in `small`, the row in `large` with the nearest of the vectors."""
    for pair in range(len(small)):
        for j in range(_SAMPLES):
            own = small[pair, j]
            least = 1e9
            for row in large[pair]:
                square = 0.0
                for axis in range(3):
                    square += (vectors[row, axis] - vectors[own, axis]) ** 2
                if square < least:
                    least = square
                    nearest[pair, j] = row
            gaps[pair, j] = np.sqrt(least)


@kernel
def _compare_shapes(
    points: Floats, normals: Floats, shades: Floats, large: Ints, small: Ints, axes: Floats, cues: Floats
) -> None:
    """Add up the cues `(pairs, _SHAPE_CUES)` over every two samples, one from each region of a pair.

    Args:
        points: `(voxels, 3)` (m).
        normals: `(voxels, 3)`.
        shades: `(voxels, 3)` tints.
        large: `(pairs, samples)` rows of the larger region.
        small: Likewise of the smaller.
        axes: `(pairs, 2)`: the upright axis that both may turn about (m).
        cues: Zeros, which get the cues. Those of `_SHAPE_LENGTHS` are in m.
    """
    share = 1 / _SAMPLES**2
    radii = np.empty(_SAMPLES)
    before_large = np.empty(_SAMPLES)
    for pair in range(len(small)):
        own = cues[pair]
        for i in range(_SAMPLES):
            one = large[pair, i]
            radii[i] = np.sqrt((points[one, 0] - axes[pair, 0]) ** 2 + (points[one, 1] - axes[pair, 1]) ** 2)
            before_large[i] = 0.0
        own[5] = own[9] = -1e9
        for j in range(_SAMPLES):
            other = small[pair, j]
            radius = np.sqrt((points[other, 0] - axes[pair, 0]) ** 2 + (points[other, 1] - axes[pair, 1]) ** 2)
            is_any_flush = False
            before_small = 0.0
            off_profile = off_shade = 1e9
            for i in range(_SAMPLES):
                one = large[pair, i]
                # How far each sample is in front of the other's plane.
                over_large = over_small = cosine = shade = 0.0
                for axis in range(3):
                    offset = points[other, axis] - points[one, axis]
                    over_large += normals[one, axis] * offset
                    over_small -= normals[other, axis] * offset
                    cosine += normals[one, axis] * normals[other, axis]
                    shade += (shades[one, axis] - shades[other, axis]) ** 2
                is_flush = (cosine > 0.95) & (abs(over_large - over_small) < 0.006)
                is_any_flush |= is_flush
                before_large[i] += over_large / _SAMPLES
                before_small += over_small / _SAMPLES
                off_profile = min(off_profile, (radius - radii[i]) ** 2 + (points[other, 2] - points[one, 2]) ** 2)
                off_shade = min(off_shade, shade)
                own[0] += share * (cosine > 0.95)
                own[1] += share * is_flush
                own[3] += share * (over_large > 0.006)
                own[4] += share * max(over_large, 0.0)
                own[6] += share * over_large
                own[7] += share * (over_small > 0.006)
                own[8] += share * max(over_small, 0.0)
                own[10] += share * over_small
                own[11] += share * (min(over_large, over_small) > 0.003)
            own[2] += is_any_flush / _SAMPLES
            own[9] = max(own[9], before_small)
            own[12] += np.sqrt(off_profile) / _SAMPLES
            own[13] += (radius - radii[j]) / _SAMPLES
            own[14] += np.sqrt(off_shade) / _SAMPLES
        for i in range(_SAMPLES):
            own[5] = max(own[5], before_large[i])


def _gaps(one: Floats, other: Floats) -> Floats:
    """Return how far apart (m) two outlines are, given their reach in `_DIRECTIONS`; negative if they overlap."""
    return -(one[:, :_SIDES] + np.roll(other[:, :_SIDES], _SIDES // 2, axis=1)).min(axis=1)


def _scatter(totals: Floats) -> Floats:
    """Return the means `(regions, 8, 8)` of the products of 1, a point, its normal, and its moment about the z axis."""
    return totals[:, :64].reshape(-1, 8, 8) / totals[:, :1, None]


def _axes(products: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Return the upright axis `(regions, 2)` that the normals pass nearest, and by how much (m) they miss it."""
    middles = totals[:, 1:3] / totals[:, :1]
    signs = np.array([1.0, -1.0])
    matrix = products[:, [5, 4]][:, :, [5, 4]] * np.outer(signs, signs)
    target = products[:, 7, [5, 4]] * signs
    pull = 0.003  # Towards the middle, for a plane, whose normals meet nowhere.
    axes = np.linalg.solve(matrix + pull * np.eye(2), (target + pull * middles)[..., None])[..., 0]
    misses = products[:, 7, 7] - 2 * _dots(axes, target) + np.einsum("ri,rij,rj->r", axes, matrix, axes)
    return axes, np.sqrt(misses.clip(0))


def _describe(totals: Floats, reaches: Floats) -> Floats:
    """Return the cues `(regions, cues)` of single regions: size, flatness, curvature, outline, heights and colour."""
    products = _scatter(totals)
    means = totals / totals[:, :1]
    covariances = products[:, 1:7, 1:7] - means[:, 1:7, None] * means[:, None, 1:7]
    spreads = np.linalg.eigvalsh(covariances[:, :3, :3]).clip(0)
    turns = np.linalg.eigvalsh(products[:, 4:7, 4:7]).clip(0)
    bulges = covariances[:, [0, 1, 2], [3, 4, 5]]
    size = np.sqrt(spreads.sum(axis=1) + 1e-5)
    axes, misses = _axes(products, totals)

    outline = reaches[:, :_SIDES] + VOXEL / 2
    widths = outline[:, : _SIDES // 2] + outline[:, _SIDES // 2 :]
    neighbours = np.roll(outline, 1, axis=1) + np.roll(outline, -1, axis=1)
    sides = (neighbours - 2 * np.cos(_ANGLES[1]) * outline) / np.sin(_ANGLES[1])
    area = (_dots(outline, sides) / 2).clip(1e-6)
    rectangle = (widths[:, : _SIDES // 4] * widths[:, _SIDES // 4 :]).min(axis=1)
    shades = np.sqrt((means[:, 67:70] - means[:, 64:67] ** 2).clip(0))
    return np.column_stack(
        [
            np.log(totals[:, 0]),
            soft(np.sqrt(spreads) * (4, 1, 1)),
            np.sqrt(turns[:, :2]),
            means[:, 6],
            products[:, 6, 6],
            bulges[:, :2].sum(axis=1) / size,
            bulges[:, 2] / size,
            soft(2 * misses),
            soft(lengths_of(axes - means[:, 1:3])),
            soft(-reaches[:, -2]),
            soft(reaches[:, -1]),
            soft(widths.min(axis=1)),
            soft(widths.max(axis=1)),
            area / rectangle,
            np.log(means[:, 6].clip(0.01) * totals[:, 0] * np.maximum(VOXEL, means[:, -2]) ** 2 / area),
            shades[:, 0],
            lengths_of(shades[:, 1:]),
            lengths_of(means[:, 70:72]),
            means[:, 72],
            means[:, 73],
        ]
    )
