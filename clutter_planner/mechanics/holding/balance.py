"""The least squeeze with which frictional contacts bear a load, as a small linear programme.

Each friction cone is a pyramid, and the unknowns are the forces along its edges. They must balance the load, while
the fingers of neither side press harder than the squeeze. The palm bears any force.
"""

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inner_kernel
from ...world.geometry.outlines import FAR

POINT, NORMAL, CLOSING = range(0, 9, 3)
"""The first columns of a contact's point (m), of its unit normal into the object, and of the level direction `[x, y]`
in which its finger closes."""
SIDE = 8
"""The column that has 1 for a left finger, -1 for a right one or 0 for the palm."""
CONTACT_COLUMNS = 9
"""The width of a table of contacts."""
MAX_CONTACTS = 32
"""The most contacts of one grasp."""

_EDGES = 8
"""The edges of a pyramid. One points up the wall, so that a plain weight meets the whole friction."""
_EDGE_COS = np.cos(2 * np.pi * np.arange(_EDGES) / _EDGES)
"""The level part of each edge's friction."""
_EDGE_SIN = np.sin(2 * np.pi * np.arange(_EDGES) / _EDGES)
"""The part that points up the wall."""
_ROWS = 8
"""Three forces, three torques and the two sides' squeezes. The tableau has the costs in one more row."""
_LEVER = 0.03
"""m. Torques are divided by this, to be about as large as forces."""
_UNBALANCED_COST = 300.0
"""The squeeze that counts as much as leaving the whole load unbalanced. A grasp that needs more does not hold."""
_MAX_UNBALANCED = 2e-3
"""The share of the load that may stay unbalanced, which covers rounding and `_PERTURBATION`."""
_PERTURBATION = 1e-6
"""Multiples of this are added to the rows, so that no two tie and the simplex method cannot cycle."""
_LEAST_EFFORT = 0.5
"""The share of its normal force that a contact always takes from the squeeze, since no finger is a perfect wedge."""
_MAX_PIVOTS = 80
"""The limit on steps of the simplex method, which usually takes about 15."""
TABLEAU_SHAPE = (_ROWS + 1, MAX_CONTACTS * _EDGES + 4)
"""The shape of the working array of `least_squeeze`."""


@inner_kernel
def _write_edges(contact: Floats, friction: float, centre: Floats, tableau: Floats, first: int) -> None:
    """Fill the tableau's columns from `first` on with the wrench and the effort of each edge of a contact's cone."""
    nx = contact[NORMAL]
    ny = contact[NORMAL + 1]
    nz = contact[NORMAL + 2]
    level = np.sqrt(nx * nx + ny * ny)
    # The tangents are (ax, ay, 0), which is level, and the normal times that.
    ax = -ny / level if level > 1e-6 else 1.0
    ay = nx / level if level > 1e-6 else 0.0
    rx = (contact[POINT] - centre[0]) / _LEVER
    ry = (contact[POINT + 1] - centre[1]) / _LEVER
    rz = (contact[POINT + 2] - centre[2]) / _LEVER
    for edge in range(_EDGES):
        a = friction * _EDGE_COS[edge]
        b = friction * _EDGE_SIN[edge]
        fx = nx + a * ax - b * nz * ay
        fy = ny + a * ay + b * nz * ax
        fz = nz + b * (nx * ay - ny * ax)
        effort = max(fx * contact[CLOSING] + fy * contact[CLOSING + 1], _LEAST_EFFORT)
        column = first + edge
        tableau[0, column] = fx
        tableau[1, column] = fy
        tableau[2, column] = fz
        tableau[3, column] = ry * fz - rz * fy
        tableau[4, column] = rz * fx - rx * fz
        tableau[5, column] = rx * fy - ry * fx
        tableau[6, column] = effort if contact[SIDE] > 0 else 0.0
        tableau[7, column] = effort if contact[SIDE] < 0 else 0.0


@inner_kernel
def least_squeeze(contacts: Floats, friction: float, centre: Floats, lean: float, tableau: Floats) -> float:
    """Return the force with which each side must press for each newton of weight, or `FAR` if none is enough.

    Args:
        contacts: `(contacts, CONTACT_COLUMNS)`, in a frame with z up.
        friction: The coefficient at every contact.
        centre: `(3,)`: the centre of mass, in m.
        lean: The angle by which the weight points towards x instead of straight down, in rad.
        tableau: Working memory of `TABLEAU_SHAPE`.
    """
    for number in range(len(contacts)):
        _write_edges(contacts[number], friction, centre, tableau, number * _EDGES)
    squeeze = len(contacts) * _EDGES
    values = squeeze + 3
    tableau[:, squeeze : values + 1] = 0.0
    for side in range(2):
        tableau[6 + side, squeeze] = -1.0
        tableau[6 + side, squeeze + 1 + side] = 1.0
    tableau[0, values] = abs(np.sin(lean))
    tableau[2, values] = np.cos(lean)
    for row in range(_ROWS):
        tableau[row, values] += _PERTURBATION * (1 + row)

    # At first all the load is unbalanced. Each bit of `unbalanced` marks a row in which some still is.
    unbalanced = 0b111111
    for column in range(values + 1):
        if lean > 0 and column < values:
            tableau[0, column] = -tableau[0, column]
        total = 0.0
        for row in range(6):
            total += tableau[row, column]
        tableau[_ROWS, column] = -_UNBALANCED_COST * total
    tableau[_ROWS, squeeze] = 1.0

    for _ in range(_MAX_PIVOTS):
        entering = 0
        for column in range(values):
            if tableau[_ROWS, column] < tableau[_ROWS, entering]:
                entering = column
        if tableau[_ROWS, entering] > -1e-6:
            break
        leaving = -1
        least = 1e18
        for row in range(_ROWS):
            if tableau[row, entering] > 1e-8 and tableau[row, values] < least * tableau[row, entering]:
                least = tableau[row, values] / tableau[row, entering]
                leaving = row
        if leaving < 0:
            break
        unbalanced &= ~(1 << leaving)
        pivot_row = tableau[leaving]
        scale = 1 / pivot_row[entering]
        for column in range(values + 1):
            pivot_row[column] *= scale
        for row in range(_ROWS + 1):
            other = tableau[row]
            factor = other[entering]
            if row != leaving:
                for column in range(values + 1):
                    other[column] -= factor * pivot_row[column]

    left_over = 0.0
    for row in range(6):
        left_over += tableau[row, values] * (unbalanced >> row & 1)
    return FAR if left_over > _MAX_UNBALANCED else -tableau[_ROWS, values] - _UNBALANCED_COST * left_over
