"""Finds the contacts between two rounded polygons in the plane."""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inlined

# Columns of the contact table. The normal points from body B into body A, and the shift is how far a
# driven B moves at the contact during the step.
X, Y, NX, NY, GAP, SHIFT_X, SHIFT_Y, FRICTION, NORMAL_PUSH, TANGENT_PUSH = range(10)
COLUMNS = 20
"""The solver keeps its own figures in the rest."""


@inlined
def find_contacts(
    points: Floats,
    shifts: Floats,
    first: Ints,
    radii: Floats,
    a: int,
    b: int,
    horizon: float,
    contacts: Floats,
    count: int,
) -> int:
    """Appends the contacts with a gap under `horizon`, and returns the new count."""
    radius = radii[a] + radii[b]
    for swapped in range(2):
        tips, body = (b, a) if swapped else (a, b)
        low = first[body]
        high = first[body + 1]
        size = high - low
        if size == 1 and swapped + first[tips + 1] - first[tips] > 1:
            continue  # The disc's centre against the other outline finds these.
        for tip in range(first[tips], first[tips + 1]):
            x = points[tip, 0]
            y = points[tip, 1]
            start = count
            nearest = 1e9
            buried = False
            deepest = low
            deepest_along = 0.0
            before = high - 1
            for i in range(low, high):
                after = i + 1 if i + 1 < high else low
                ex = points[after, 0] - points[i, 0]
                ey = points[after, 1] - points[i, 1]
                dx = x - points[i, 0]
                dy = y - points[i, 1]
                along = (dx * ex + dy * ey) / (ex * ex + ey * ey + 1e-30)
                fx = points[i, 0] - points[before, 0]
                fy = points[i, 1] - points[before, 1]
                before = i
                if along > 0.0:
                    if along >= 1.0:
                        continue
                    dx = dx - along * ex
                    dy = dy - along * ey
                    behind = dx * ey - dy * ex < 0.0
                elif dx * fx + dy * fy < 0.0:
                    continue
                else:
                    along = 0.0
                    behind = fx * ey - fy * ex < -1e-12
                squared = dx * dx + dy * dy
                if squared < nearest:
                    nearest = squared
                    buried = behind and size > 2
                    deepest = i
                    deepest_along = along
                # A corner against a corner is found from both sides; once is enough.
                repeat = swapped == 1 and along == 0.0 and first[tips + 1] - first[tips] > 1
                if not behind and not repeat and squared < (radius + horizon) ** 2 and count < len(contacts):
                    _record(points, shifts, tip, i, after, along, 1.0, swapped, radii[a], radius, contacts[count])
                    count += 1
            if buried and start < len(contacts):
                after = deepest + 1 if deepest + 1 < high else low
                row = contacts[start]
                _record(points, shifts, tip, deepest, after, deepest_along, -1.0, swapped, radii[a], radius, row)
                count = start + 1
    return count


@inlined
def _record(
    points: Floats,
    shifts: Floats,
    tip: int,
    i: int,
    after: int,
    along: float,
    outside: float,
    swapped: int,
    radius_a: float,
    radius: float,
    row: Floats,
) -> None:
    foot_x = points[i, 0] + along * (points[after, 0] - points[i, 0])
    foot_y = points[i, 1] + along * (points[after, 1] - points[i, 1])
    dx = points[tip, 0] - foot_x
    dy = points[tip, 1] - foot_y
    distance = np.sqrt(dx * dx + dy * dy)
    if distance < 1e-12:
        dx = points[after, 1] - points[i, 1] + 1e-12
        dy = points[i, 0] - points[after, 0]
        outside = 1.0
    scale = (-outside if swapped else outside) / np.sqrt(dx * dx + dy * dy)
    row[NX] = dx * scale
    row[NY] = dy * scale
    row[GAP] = outside * distance - radius
    if swapped:
        row[X] = foot_x - radius_a * row[NX]
        row[Y] = foot_y - radius_a * row[NY]
        row[SHIFT_X] = shifts[tip, 0]
        row[SHIFT_Y] = shifts[tip, 1]
    else:
        row[X] = points[tip, 0] - radius_a * row[NX]
        row[Y] = points[tip, 1] - radius_a * row[NY]
        row[SHIFT_X] = shifts[i, 0] + along * (shifts[after, 0] - shifts[i, 0])
        row[SHIFT_Y] = shifts[i, 1] + along * (shifts[after, 1] - shifts[i, 1])
