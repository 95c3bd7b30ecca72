"""Points spread evenly over the surface of a mesh, which is how a grasp meets any shape."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, frozen
from .meshes import TriangleMesh

SAMPLE_SPACING = 0.003
"""m. The usual distance between samples, which puts several under the smallest fingertip."""
_MAX_SAMPLES = 20_000
"""The most samples of one surface. A larger one has them farther apart."""
_PLASTIC_STEPS = (0.7548776662466927, 0.5698402909980532)
"""Multiples of this pair, modulo 1, fill a square evenly however many are taken."""


class SurfaceSamples(NamedTuple):
    """Points on a shape's surface, each standing for the same area."""

    points: Floats
    """`(samples, 3)` positions, in m in the shape's frame."""
    normals: Floats
    """`(samples, 3)` unit vectors out of the shape."""
    doubts: Floats
    """`(samples,)` standard deviations of where the surface really is, in m. They are 0 where it is known."""


def sample_surface(mesh: TriangleMesh, doubts: Floats | None = None) -> SurfaceSamples:
    """Return samples of a mesh whose triangles face outwards, given any `(vertices,)` doubts (m) at its vertices.

    The same mesh always gives the same samples.
    """
    a, b, c = mesh.triangles.transpose(1, 0, 2)
    crosses = np.cross(b - a, c - a)
    areas = np.linalg.norm(crosses, axis=1) / 2
    count = int(np.clip(areas.sum() / SAMPLE_SPACING**2, 1, _MAX_SAMPLES))
    numbers = np.arange(count) + 0.5
    faces = np.searchsorted(np.cumsum(areas), numbers * areas.sum() / count).clip(max=len(areas) - 1)

    # The half of the unit square that lies outside the triangle is folded into it.
    shares = np.outer(numbers, _PLASTIC_STEPS) % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    weights = np.column_stack([1 - shares.sum(axis=1), shares])
    return SurfaceSamples(
        frozen(np.einsum("sk,skd->sd", weights, mesh.triangles[faces])),
        frozen(crosses[faces] / (2 * areas[faces, None] + 1e-30)),
        frozen(np.zeros(count) if doubts is None else (weights * doubts[mesh.faces[faces]]).sum(axis=1)),
    )
