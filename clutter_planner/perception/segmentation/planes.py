"""Finds the large planes among voxels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, floats
from ..cloud.points import Voxels

_PROBES = 2500
"""The voxels on which planes are tried."""
_TRIES = 60
"""The planes tried for each one found."""
_AGREEING = 0.85
"""The cosine within which a voxel's normal agrees with a plane's: 32°."""
_LEAST_PROBES = 12
"""A plane that fewer of the probes lie on ends the search."""


class Plane(NamedTuple):
    """A plane through a point (m), with its unit normal on the camera's side."""

    centre: Floats
    normal: Floats

    def rise(self, points: Floats) -> Floats:
        """Return how far (m) each of `(points, 3)` is in front of the plane."""
        return points @ self.normal - self.centre @ self.normal

    def holds(self, voxels: Voxels) -> Bools:
        """Return which voxels lie in the plane, as far as their noise can tell, and face its way."""
        return (np.abs(self.rise(voxels.points)) < thickness(voxels)) & (voxels.normals @ self.normal > _AGREEING)


def thickness(voxels: Voxels) -> Floats:
    """Return how far (m) each voxel may be from a plane that it lies on, since cameras both scatter and warp."""
    return 0.005 + 2 * voxels.scatter


def fit_plane(points: Floats, facing: Floats) -> Plane:
    """Return the least-squares plane of `(points, 3)`, with its normal on the side of the vector `facing`."""
    coordinates = floats(points.T)  # Sums along rows are many times as fast.
    centre = coordinates.mean(axis=1)
    coordinates -= centre[:, None]
    normal = np.linalg.eigh(np.einsum("ip,jp->ij", coordinates, coordinates))[1][:, 0]
    return Plane(centre, normal if normal @ facing >= 0 else -normal)


def find_planes(voxels: Voxels, most: int, weights: Floats | None = None) -> Iterator[Plane]:
    """Yield up to `most` planes by RANSAC, those first that hold the most voxels, or the most of their weights."""
    if len(voxels) < _LEAST_PROBES:
        return
    rng = np.random.default_rng(0)
    shares = np.cumsum(np.ones(len(voxels)) if weights is None else weights)
    count = min(_PROBES, len(voxels))
    rest = voxels[np.searchsorted(shares, (np.arange(count) + rng.random(count)) / count * shares[-1])]
    for _ in range(most):
        if len(rest) < _LEAST_PROBES:
            return
        tried = rest[rng.integers(len(rest), size=_TRIES)]
        rises = rest.points @ tried.normals.T - (tried.points * tried.normals).sum(axis=1)
        near = (np.abs(rises) < 1.5 * thickness(rest)[:, None]) & (rest.normals @ tried.normals.T > _AGREEING)
        members = first = near[:, near.sum(axis=0).argmax()]
        if members.sum() < _LEAST_PROBES:
            return
        plane = None
        for _ in range(4):
            if members.sum() >= _LEAST_PROBES:
                plane = fit_plane(rest.points[members], members @ rest.normals)
                members = plane.holds(rest)
        if plane and members.sum() >= _LEAST_PROBES:
            yield plane
            members = members | (np.abs(plane.rise(rest.points)) < thickness(rest)) & first
        else:
            members = first
        rest = rest[~members]
