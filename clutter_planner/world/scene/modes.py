"""Clustering of pose samples into modes, so that the space between two modes can count as free."""

import numpy as np

from ...support.arrays import Floats, Ints
from ..geometry.shapes import Shape

_MAX_MODES = 8
"""The most modes of one object. Each becomes a piece of its volume, which makes contact tests more expensive."""
_MIN_GAP = 0.025
"""m. Samples are split only at an empty stretch that is at least this wide."""


def find_modes(shape: Shape, poses: Floats) -> list[Ints]:
    """Split `(samples, 3)` poses of a shape into modes, and return the indices of each mode's samples.

    A set of samples is cut at the widest gap along any of its principal axes, for as long as there is a clear gap.
    """
    features = poses[:, :2]
    if shape.symmetry_angle:
        # Yaw becomes a point on a circle, scaled so that a distance along it is how far the outline moves.
        phase = poses[:, 2] * 2 * np.pi / shape.symmetry_angle
        scale = shape.bounding_radius * shape.symmetry_angle / (2 * np.pi)
        features = np.column_stack([features, scale * np.cos(phase), scale * np.sin(phase)])

    modes: list[Ints] = []
    waiting = [np.arange(len(poses))]
    while waiting:
        members = waiting.pop(0)
        centred = features[members] - features[members].mean(axis=0)
        _, principal_axes = np.linalg.eigh(centred.T @ centred)
        along = centred @ principal_axes
        gaps = np.diff(np.sort(along, axis=0), axis=0)
        if len(members) < 2 or gaps.max() < _MIN_GAP or len(modes) + len(waiting) + 2 > _MAX_MODES:
            modes.append(members)
            continue
        cut, axis = np.unravel_index(gaps.argmax(), gaps.shape)
        waiting += np.split(members[np.argsort(along[:, axis])], [cut + 1])
    return modes
