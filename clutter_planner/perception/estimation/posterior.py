"""Samples the outlines that agree with what the camera saw, and with what it saw through."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inner_kernel, kernel

CIRCLE, RECTANGLE, POLYGON = range(3)
"""The kinds of outline."""
_NOISE = 0.0025
"""m. The standard deviation of a point about an outline."""
_OUTLIER = 2.5
"""Past this many standard deviations a point's cost grows only in proportion."""


class Evidence(NamedTuple):
    """Points from above, as rows of x, y and a weight."""

    rim: Floats
    """On upright faces, so on the outline. Their normals follow as two more columns."""
    inside: Floats
    """Under what was seen of the object, so within the outline."""
    outside: Floats
    """Under space that was seen to be empty, so beyond it."""


@inner_kernel
def _distance(kind: int, state: Floats, corners: Floats, x: float, y: float) -> float:
    """Return the distance (m) of a point in the outline's frame from it, negative inside.

    A state is x, y, yaw and two half sizes.
    """
    if kind == CIRCLE:
        return np.sqrt(x * x + y * y) - state[3]
    if kind == RECTANGLE:
        u = abs(x) - state[3]
        v = abs(y) - state[4]
        return np.sqrt(u * u + v * v) if u > 0 and v > 0 else max(u, v)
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


@inner_kernel
def misfit(kind: int, state: Floats, corners: Floats, evidence: Evidence) -> float:
    """Return the negative log likelihood. A face that leans inwards costs little, a point left outside a lot."""
    cos = np.cos(state[2])
    sin = np.sin(state[2])
    total = 0.0
    for group in range(3):
        points = evidence.rim if group == 0 else evidence.inside if group == 1 else evidence.outside
        for i in range(len(points)):
            dx = points[i, 0] - state[0]
            dy = points[i, 1] - state[1]
            gap = _distance(kind, state, corners, cos * dx + sin * dy, cos * dy - sin * dx) / _NOISE
            if group == 0 and gap < 0 and kind == RECTANGLE:
                # The face that it looks out of, or else a sliver would explain noisy points with both its faces.
                u = cos * points[i, 3] + sin * points[i, 4]
                v = cos * points[i, 4] - sin * points[i, 3]
                if abs(u) > 2 * abs(v):
                    gap = (np.sign(u) * (cos * dx + sin * dy) - state[3]) / _NOISE
                elif abs(v) > 2 * abs(u):
                    gap = (np.sign(v) * (cos * dy - sin * dx) - state[4]) / _NOISE
            error = min(-gap, _OUTLIER) if group == 0 and gap < 0 else max(-gap if group == 2 else gap, 0.0)
            total += points[i, 2] * (error * error / 2 if error < _OUTLIER else _OUTLIER * (error - _OUTLIER / 2))
    return total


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
