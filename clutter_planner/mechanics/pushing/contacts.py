"""Contact detection between two rounded polygons in the plane, and the layout of the contact table."""

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inlined

# Columns of the contact table, which has a row for each contact between an outline A and an outline B:
#   X, Y                             the contact point on A's surface, in m
#   NX, NY                           the unit normal, from B into A
#   GAP                              the distance between the surfaces in m, negative if they overlap
#   SHIFT_X, SHIFT_Y                 how far a driven B moves at the contact during the step, in m
#   FRICTION                         the friction coefficient
#   NORMAL_IMPULSE, TANGENT_IMPULSE  the solver's result: what B applies to A
X, Y, NX, NY, GAP, SHIFT_X, SHIFT_Y, FRICTION, NORMAL_IMPULSE, TANGENT_IMPULSE = range(10)
COLUMNS = 20
"""The width of the contact table. The solver keeps its working values in the columns not named here."""
_SHIELDING_SINE = 0.35
"""A corner cannot be the first to touch where one of its own edges slopes towards the other outline by more than this
sine. No body turns so far (20 degrees) in a step."""


@inlined
def find_contacts(
    points: Floats,
    shifts: Floats,
    a: tuple[int, int, float],
    b: tuple[int, int, float],
    horizon: float,
    contacts: Floats,
    count: int,
) -> int:
    """Append the contacts between two outlines to the table, testing each one's corners against the other's edges.

    Args:
        points: `(points, 2)`: the corners of all outlines, in m.
        shifts: `(points, 2)`: how far each corner is driven in the coming step, in m.
        a: Outline A: the index of its first point, that past its last, and the radius in m by which it is rounded.
        b: Outline B, likewise.
        horizon: The widest gap that counts as a contact, in m.
        contacts: The contact table. Contacts that do not fit are left out, so a caller must see whether it is full.
        count: The number of its rows already in use.

    Returns:
        The new number of rows in use.
    """
    radius = a[2] + b[2]
    for swapped in range(2):
        corners_of, edges_of = (b, a) if swapped else (a, b)
        low = edges_of[0]
        high = edges_of[1]
        size = high - low
        if size == 1 and swapped + corners_of[1] - corners_of[0] > 1:
            continue  # The disc's centre against the other outline finds these.
        west, south, east, north = bounding_box(points, low, high, radius + horizon)
        for corner in range(corners_of[0], corners_of[1]):
            x = points[corner, 0]
            y = points[corner, 1]
            if x < west or x > east or y < south or y > north:
                continue
            start = count
            nearest = 1e9
            buried = False
            deepest = low
            deepest_along = 0.0
            before = high - 1
            for i in range(low, high):
                after = i + 1 if i + 1 < high else low
                # e is the edge that leaves corner i, f the edge that arrives there, and d the offset to (x, y).
                ex = points[after, 0] - points[i, 0]
                ey = points[after, 1] - points[i, 1]
                dx = x - points[i, 0]
                dy = y - points[i, 1]
                along = dx * ex + dy * ey
                fx = points[i, 0] - points[before, 0]
                fy = points[i, 1] - points[before, 1]
                before = i
                if along > 0.0:
                    if along >= ex * ex + ey * ey:
                        continue
                    along /= ex * ex + ey * ey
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
                repeat = swapped == 1 and along == 0.0 and corners_of[1] - corners_of[0] > 1
                if behind or repeat or squared >= (radius + horizon) ** 2 or count == len(contacts):
                    continue
                if squared <= radius**2 or not _is_shielded(points, corners_of, corner, dx, dy):
                    _write_contact(points, shifts, corner, i, after, along, 1.0, swapped, a[2], radius, contacts[count])
                    count += 1
            # A corner inside the other polygon keeps just one contact, which leads out by the shortest way.
            if buried and start < len(contacts):
                after = deepest + 1 if deepest + 1 < high else low
                row = contacts[start]
                _write_contact(points, shifts, corner, deepest, after, deepest_along, -1.0, swapped, a[2], radius, row)
                count = start + 1
    return count


@inlined
def bounding_box(points: Floats, low: int, high: int, margin: float) -> tuple[float, float, float, float]:
    """Return the least x and y, then the greatest, of the points from `low` up to `high`, grown by `margin` (m)."""
    west = 1e9
    south = 1e9
    east = -1e9
    north = -1e9
    for i in range(low, high):
        west = min(west, points[i, 0])
        south = min(south, points[i, 1])
        east = max(east, points[i, 0])
        north = max(north, points[i, 1])
    return west - margin, south - margin, east + margin, north + margin


@inlined
def _is_shielded(points: Floats, outline: tuple[int, int, float], corner: int, dx: float, dy: float) -> bool:
    """Return whether one of a corner's own edges would meet first what lies the offset `(dx, dy)` behind it."""
    before = corner - 1 if corner > outline[0] else outline[1] - 1
    after = corner + 1 if corner + 1 < outline[1] else outline[0]
    least = _SHIELDING_SINE**2 * (dx * dx + dy * dy)
    for neighbour in (before, after):
        ex = points[corner, 0] - points[neighbour, 0]
        ey = points[corner, 1] - points[neighbour, 1]
        lead = ex * dx + ey * dy
        if lead > 0.0 and lead * lead > least * (ex * ex + ey * ey):
            return True
    return False


@inlined
def _write_contact(
    points: Floats,
    shifts: Floats,
    corner: int,
    i: int,
    after: int,
    along: float,
    outside: float,
    swapped: int,
    radius_a: float,
    radius: float,
    row: Floats,
) -> None:
    """Fill `row` with the contact of a corner with the point a share `along` of the way from point `i` to `after`.

    `outside` is 1 if the corner lies outside the other polygon, and -1 if inside. `swapped` is 1 if the corner is
    B's. `radius` is the sum of both outlines' radii.
    """
    foot_x = points[i, 0] + along * (points[after, 0] - points[i, 0])
    foot_y = points[i, 1] + along * (points[after, 1] - points[i, 1])
    dx = points[corner, 0] - foot_x
    dy = points[corner, 1] - foot_y
    distance = np.sqrt(dx * dx + dy * dy)
    if distance < 1e-12:  # The offset has no direction, so take the edge's outward normal.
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
        row[SHIFT_X] = shifts[corner, 0]
        row[SHIFT_Y] = shifts[corner, 1]
    else:
        row[X] = points[corner, 0] - radius_a * row[NX]
        row[Y] = points[corner, 1] - radius_a * row[NY]
        row[SHIFT_X] = shifts[i, 0] + along * (shifts[after, 0] - shifts[i, 0])
        row[SHIFT_Y] = shifts[i, 1] + along * (shifts[after, 1] - shifts[i, 1])
