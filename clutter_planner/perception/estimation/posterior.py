"""Samples the outlines that agree with what the camera saw, and with what it saw through."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inlined, inner_kernel, kernel

CIRCLE, RECTANGLE, POLYGON = range(3)
"""The kinds of outline."""
_NOISE = 0.0025
"""m. The standard deviation of a point about an outline."""
_OUTLIER = 2.5
"""Past this many standard deviations a point's cost grows only in proportion."""


class Evidence(NamedTuple):
    """Points from above, as columns of x, y and a weight."""

    rim: Floats
    """On upright faces, so on the outline. Their normals follow as two more rows."""
    inside: Floats
    """Under what was seen of the object, so within the outline."""
    outside: Floats
    """Under space that was seen to be empty, so beyond it."""


@inlined
def _distance(kind: int | np.int64, length: float, width: float, corners: Floats, x: float, y: float) -> float:
    """Return the distance (m) of a point in the outline's frame from it, negative inside, given its half sizes."""
    if kind == CIRCLE:
        return np.sqrt(x * x + y * y) - length
    if kind == RECTANGLE:
        u = abs(x) - length
        v = abs(y) - width
        return np.sqrt(max(u, 0.0) ** 2 + max(v, 0.0) ** 2) + min(max(u, v), 0.0)
    nearest = 1e9
    inside = False
    for i in range(len(corners)):
        ax = corners[i - 1, 0]
        ay = corners[i - 1, 1]
        ex = corners[i, 0] - ax
        ey = corners[i, 1] - ay
        along = min(max(((x - ax) * ex + (y - ay) * ey) / (ex * ex + ey * ey), 0.0), 1.0)
        nearest = min(nearest, (x - ax - along * ex) ** 2 + (y - ay - along * ey) ** 2)
        if (ay > y) != (ay + ey > y) and x < ax + (y - ay) / ey * ex:
            inside = not inside
    return -np.sqrt(nearest) if inside else np.sqrt(nearest)


@inlined
def _cost(gap: float) -> float:
    """Return the negative log likelihood of a point that is `gap` (m) off, or 0 if that is negative."""
    error = max(gap, 0.0) / _NOISE
    capped = min(error, _OUTLIER)
    return capped * (error - capped / 2)


@inlined
def _misfit(kind: int | np.int64, state: Floats, corners: Floats, evidence: Evidence) -> float:
    cos = np.cos(state[2])
    sin = np.sin(state[2])
    length = state[3]
    width = state[4]
    total = 0.0
    rim = evidence.rim
    for i in range(rim.shape[1]):
        x = cos * (rim[0, i] - state[0]) + sin * (rim[1, i] - state[1])
        y = cos * (rim[1, i] - state[1]) - sin * (rim[0, i] - state[0])
        gap = _distance(kind, length, width, corners, x, y)
        if kind == RECTANGLE:
            # The face that it looks out of, or else a sliver would explain noisy points with both its faces.
            u = cos * rim[3, i] + sin * rim[4, i]
            v = cos * rim[4, i] - sin * rim[3, i]
            gap = (x if u > 0 else -x) - length if (gap < 0) & (abs(u) > 2 * abs(v)) else gap
            gap = (y if v > 0 else -y) - width if (gap < 0) & (abs(v) > 2 * abs(u)) else gap
        total += rim[2, i] * _cost(max(gap, min(-gap, _OUTLIER * _NOISE)))
    for side in (1.0, -1.0):
        points = evidence.inside if side > 0 else evidence.outside
        for i in range(points.shape[1]):
            x = cos * (points[0, i] - state[0]) + sin * (points[1, i] - state[1])
            y = cos * (points[1, i] - state[1]) - sin * (points[0, i] - state[0])
            total += points[2, i] * _cost(side * _distance(kind, length, width, corners, x, y))
    return total


@inner_kernel
def misfit(kind: int, state: Floats, corners: Floats, evidence: Evidence) -> float:
    """Return the negative log likelihood of a state: x, y, yaw and two half sizes.

    A face that leans inwards costs little, and a point left outside a lot.
    """
    # With its kind fixed, a copy of the loops has no branches, and takes several points at a time.
    if kind == CIRCLE:
        return _misfit(np.int64(CIRCLE), state, corners, evidence)
    if kind == RECTANGLE:
        return _misfit(np.int64(RECTANGLE), state, corners, evidence)
    return _misfit(np.int64(POLYGON), state, corners, evidence)


@inner_kernel
def _energy(kind: int, state: Floats, corners: Floats, evidence: Evidence, prior: Floats) -> float:
    """`prior` holds the likeliest half size and the scatter of its logarithm, or 0 for a size that is known."""
    total = misfit(kind, state, corners, evidence)
    for axis in range(2):
        if prior[1] > 0:
            total += 1e9 if state[3 + axis] < 0.008 else (np.log(state[3 + axis] / prior[0]) / prior[1]) ** 2 / 2
    return total


@kernel
def sample_states(
    kind: int, starts: Floats, corners: Floats, evidence: Evidence, prior: Floats, dice: Floats
) -> Floats:
    """Metropolis sampling, from the best of `starts`. A state for each step, the burn-in first.

    `dice` has a row for each step: two uniform numbers and a normal one.
    """
    best = 0
    energy = 1e18
    for i in range(len(starts)):
        tried = _energy(kind, starts[i], corners, evidence, prior)
        if tried < energy:
            best = i
            energy = tried
    state = starts[best].copy()
    trial = np.empty(5)
    chain = np.empty((len(dice), 5))
    moves = (7 if kind == RECTANGLE else 5) if prior[1] > 0 else 3
    for step in range(len(dice)):
        for i in range(5):
            trial[i] = state[i]
        move = step % moves
        size = dice[step, 2] * 0.0007 * 40 ** (dice[step, 0] ** 2)
        cos = np.cos(state[2])
        sin = np.sin(state[2])
        if move == 2:
            trial[2] += size * 20
        else:
            # Moving one face and leaving the opposite one is how an unseen back is explored.
            axis, grow = (move, 0.0) if move < 2 else (move % 2, 1.0 if move < 5 else -1.0)
            trial[0] += size * (-sin if axis else cos)
            trial[1] += size * (cos if axis else sin)
            trial[3 if kind == CIRCLE else 3 + axis] += (
                grow * size * (np.sign(dice[step - 1, 2]) if kind == CIRCLE else 1)
            )
            if kind == CIRCLE:
                trial[4] = trial[3]
        tried = _energy(kind, trial, corners, evidence, prior)
        if tried - energy < -np.log(dice[step, 1] + 1e-300):
            energy = tried
            for i in range(5):
                state[i] = trial[i]
        for i in range(5):
            chain[step, i] = state[i]
    return chain
