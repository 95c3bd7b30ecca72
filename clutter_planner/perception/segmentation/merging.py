"""Merges patches into objects, surest first, by a small trained model of whether two regions are of one object."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats, Ints
from ..cloud.perceptron import chances, trained
from .cues import Regions
from .segments import Segment


@dataclass(frozen=True)
class _Tuning:
    """The order of merging, and what counts as doubt."""

    levels: tuple[float, ...] = (0.97, 0.9, 0.8, 0.65, 0.5)
    """Pairs are merged while their chance is over each of these in turn. Those apart count from the second on."""
    least_apart: int = 8
    """The voxels that a region needs before it is joined to one that it does not touch."""
    widest_gap: float = 0.16
    """m. The widest occluder or hollow across which two regions are joined."""
    stray_share: float = 0.2
    """A piece that is apart from the rest of its region, and has less than this share of it, is judged again."""
    scrap: int = 130
    """A region of fewer voxels is seldom an object, and the smaller it is the less chance joins it to a large one."""
    scrap_gap: float = 0.035
    """m. That holds only for one this near to the large one."""
    telling_share: float = 0.15
    """A doubtful part makes an object doubtful if it has this share of its voxels."""


_TUNING = _Tuning()


def merge_regions(regions: Regions, judge: Callable[[Ints], Floats] | None = None) -> list[Segment]:
    """Merge regions until no two are more likely than not to be of one object, and return those that remain.

    Args:
        regions: The regions, which are changed.
        judge: Gives the chance that each of `(pairs, 2)` regions are of one object. By default the trained model does.
    """
    judge = judge or (lambda pairs: chances(trained("merging"), regions.cues(pairs)))
    known: dict[tuple[int, int], float] = {}
    doubts: dict[int, list[tuple[float, float]]] = {}
    for stage, level in enumerate([*_TUNING.levels, *_TUNING.levels[1::2], None]):
        if stage == len(_TUNING.levels):
            # A piece may have joined the wrong neighbour while both were small. Now it can choose between wholes.
            for old, new in regions.detach_strays(_TUNING.stray_share).items():
                doubts[new] = doubts.pop(old, [])
        while True:
            touching = set(map(tuple, regions.touching().tolist()))
            apart = regions.near(_TUNING.least_apart, _TUNING.widest_gap).tolist() if stage else []
            pairs = touching.union(map(tuple, apart))
            if fresh := sorted(pairs - known.keys()):
                known.update(zip(fresh, judge(np.array(fresh)).tolist(), strict=True))
            likely = [pair for pair in pairs if known[pair] > (level or _last_level(regions, pair, pair in touching))]
            chosen = _disjoint(sorted(likely, key=lambda pair: (-known[pair], pair)), is_patient=level is None)
            if not chosen:
                break
            smaller = regions.sizes(np.array(chosen)).min(axis=1)
            first = int(regions.of_patch.max()) + 1
            regions.merge(np.array(chosen))
            for made, (pair, size) in enumerate(zip(chosen, smaller, strict=True), first):
                doubts[made] = [*doubts.pop(pair[0], ()), *doubts.pop(pair[1], ()), (size, 1 - known[pair])]

    # An object may be two, by its least sure merge, or part of one, by its likeliest neighbour.
    rivals: dict[int, list[tuple[float, float]]] = {}
    for pair in pairs:
        for own, other in (pair, pair[::-1]):
            rivals.setdefault(own, []).append((len(regions.rows(other)), known[pair]))
    segments = []
    for region in np.unique(regions.of_patch).tolist():
        rows = regions.rows(region)
        least = _TUNING.telling_share * len(rows)
        risks = [
            max((risk for size, risk in each.get(region, ()) if size >= least), default=0) for each in (doubts, rivals)
        ]
        segments.append(Segment(np.sort(rows), (1 - risks[0]) * (1 - risks[1])))
    return segments


def _last_level(regions: Regions, pair: tuple[int, int], do_touch: bool) -> float:
    """Return the chance over which two regions are merged in the end, which is lower for a scrap by a large region."""
    small, large = sorted(len(regions.rows(region)) for region in pair)
    share = min(small / _TUNING.scrap, 1) ** 3 if large > 4 * small else 1
    return _TUNING.levels[-1] * (share if share < 1 and (do_touch or regions.gap(*pair) < _TUNING.scrap_gap) else 1)


def _disjoint(pairs: list[tuple[int, int]], is_patient: bool) -> list[tuple[int, int]]:
    """Return the pairs, in order, that share no region with one returned before, or if `is_patient` with any before."""
    taken: set[int] = set()
    chosen = []
    for pair in pairs:
        is_free = taken.isdisjoint(pair)
        if is_free:
            chosen.append(pair)
        if is_free or is_patient:
            taken.update(pair)
    return chosen
