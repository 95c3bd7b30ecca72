"""Cuts voxels into patches about 2 cm across, each small and smooth enough to lie on one object."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ...support.arrays import Floats, Ints
from ..cloud.neighbours import nearest
from ..cloud.points import VOXEL, Voxels, lengths_of


@dataclass(frozen=True)
class _Tuning:
    """How patches grow. The merging model was trained on patches made with these numbers."""

    neighbours: int = 10
    """Each voxel is linked to so many of its nearest."""
    longest_link: float = 0.035
    """m. A face seen at a slant comes as strips, one for each row of pixels, which may be this far apart."""
    seed_spacing: float = 0.024
    """m. One patch starts in each occupied cube of this side."""
    bend: float = 0.03
    """m. What a step costs a growing patch for each radian by which the normal turns."""
    shade: float = 0.012
    """m. What a step costs it for each unit of difference in `tints`."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Patches:
    """Voxels in patches, and the links between neighbouring voxels."""

    owners: Ints
    """`(voxels,)`: each voxel's patch, numbered from 0."""
    links: Ints
    """`(2, links)`: the rows of voxels that are neighbours."""


def tints(voxels: Voxels) -> Floats:
    """Return colours `(voxels, 3)` in which shading counts for little and a plain difference is 1; 0 for none."""
    lightness = voxels.colours[:, :1]
    return np.nan_to_num(np.hstack([lightness / 50, 3 * voxels.colours[:, 1:] / (lightness + 25)]))


def cut_into_patches(voxels: Voxels) -> Patches:
    """Grow patches from the flattest voxels, slowly over creases and changes of colour, and not at all over gaps."""
    points = voxels.points
    normals = voxels.normals
    count = len(points)
    lengths, others = (each[:, 1:] for each in nearest(points, points, _TUNING.neighbours + 1, _TUNING.longest_link))
    linked = np.isfinite(lengths)
    first = np.nonzero(linked)[0]
    second = others[linked]
    lengths = lengths[linked]

    def changes(values: Floats) -> Floats:
        return values.take(first, axis=0) - values.take(second, axis=0)

    bends = lengths_of(changes(normals))
    shades = lengths_of(changes(tints(voxels)))
    steps = np.abs(np.einsum("li,li->l", changes(points), normals.take(first, axis=0)))
    costs = 0.5 * lengths + steps + _TUNING.bend * bends + _TUNING.shade * shades + 1e-6
    short = lengths < np.maximum(1.9 * VOXEL, 2.2 * voxels.spacing[first])
    graph = coo_matrix((costs[short], (first[short], second[short])), shape=(count, count)).tocsr()

    roughness = np.bincount(first, bends, count) / np.maximum(linked.sum(axis=1), 1)
    pieces = connected_components(graph, directed=False)[1]
    cubes = np.floor((points - points.min(axis=0)) / _TUNING.seed_spacing).astype(np.int64) @ (1 << 20, 1 << 10, 1)
    order = np.argsort(roughness, kind="stable")
    _, firsts, sizes = np.unique((pieces.astype(np.int64) << 30 | cubes)[order], return_index=True, return_counts=True)
    # A cube that a surface only clips starts no patch, unless its piece would be left without one.
    seeds = order[
        firsts[sizes >= 0.25 * (_TUNING.seed_spacing / np.maximum(VOXEL, voxels.spacing[order[firsts]])) ** 2]
    ]
    flattest = order[np.unique(pieces[order], return_index=True)[1]]
    seeds = np.concatenate([seeds, flattest[~np.isin(pieces[flattest], pieces[seeds])]])
    sources = dijkstra(graph, directed=False, indices=seeds, return_predecessors=True, min_only=True)[2]
    return Patches(np.unique(sources, return_inverse=True)[1], np.stack([first, second]))
