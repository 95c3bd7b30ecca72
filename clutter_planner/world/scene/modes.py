"""Splits pose samples into their modes, so that the space between two modes can count as free."""

import numpy as np

from ...support.arrays import Floats, Ints
from ..geometry.shapes import Shape

_MAX_MODES = 8
_MIN_GAP = 0.025


def find_modes(shape: Shape, poses: Floats) -> list[Ints]:
    """Indices of each mode. It cuts at the widest gap along any main axis, while there is a clear one."""
    features = poses[:, :2]
    if shape.symmetry_angle:
        phase = poses[:, 2] * 2 * np.pi / shape.symmetry_angle
        scale = shape.bounding_radius * shape.symmetry_angle / (2 * np.pi)
        features = np.column_stack([features, scale * np.cos(phase), scale * np.sin(phase)])
    modes: list[Ints] = []
    waiting = [np.arange(len(poses))]
    while waiting:
        members = waiting.pop(0)
        centred = features[members] - features[members].mean(axis=0)
        along = centred @ np.linalg.eigh(centred.T @ centred)[1]
        gaps = np.diff(np.sort(along, axis=0), axis=0)
        if len(members) < 2 or gaps.max() < _MIN_GAP or len(modes) + len(waiting) + 2 > _MAX_MODES:
            modes.append(members)
            continue
        cut, axis = np.unravel_index(gaps.argmax(), gaps.shape)
        waiting += np.split(members[np.argsort(along[:, axis])], [cut + 1])
    return modes
