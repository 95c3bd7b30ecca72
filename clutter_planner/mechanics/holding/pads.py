"""Where closing fingers touch a surface, looked up in a grid of the space that they sweep.

The hand frame is at the grasp centre, with x along the approach and y across the fingers. The level frame is the same
with the pitch taken out, so that z is up.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inner_kernel
from ...world.geometry.outlines import FAR
from ...world.geometry.surface_samples import SurfaceSamples
from .balance import CLOSING, MAX_CONTACTS, NORMAL, POINT, SIDE

CELL = 0.002
"""m. The side of a cell of the grid."""
CLOSURE, SPEED, LINK = range(3)
"""Columns of `Pads.cells`: the closure at which a link reaches the cell's centre, its speed along its normal in m for
a whole closure, and its index."""
FACE, EDGE = range(3, 9, 3)
"""The first columns of that unit normal, and of a unit vector that points off the link at its edge and is else zero."""
CELL_COLUMNS = 9
"""The width of `Pads.cells`."""
WIDTH_STEP = 0.005
"""m between the widths of `Pads.squeezes`."""
X, Y, YAW, HEIGHT, PITCH, OPENING = range(6)
"""The columns of a placement: the planar pose of the object's centre of mass in the level frame (m, m, rad), the grasp
centre's height above the object's lowest point (m), the hand's pitch (rad), and the closure from which it closes."""
TOUCH_COLUMNS = 9
"""The width of the working array of samples: a point and a normal in the hand frame, a doubt, a cell and a closure."""
_DOUBT, _CELL_ROW, _ARRIVAL = range(6, 9)
"""Its last three columns."""
PATCH_COLUMNS = 17
"""The width of the working array of links: the sums of weights, points, normals, faces, doubts and second moments."""
_POINTS, _NORMALS, _FACES, _DOUBTS = range(1, 11, 3)
"""The first columns of those sums."""
_MOMENTS = 11
"""The first of the six second moments."""

CONTACT_DEPTH = 0.001
"""m. What is this near a finger when it first touches is in contact too, since pads and objects give."""
SETTLING_DEPTH = 0.0035
"""m. What is this near comes into contact if the first touches do not balance, as the object turns to lie flat."""
_PATCH_DEVIATIONS = 1.3
"""A patch acts at four points, so many standard deviations out along its axes. A line's ends are at 1.7."""
_MIN_PATCH_RADIUS = 0.0015
"""m. The least distance of those points from the middle, for a contact that few samples fall in."""
_MAX_OVERLAP = 0.003
"""m. A sample that is deeper than this in the open fingers is behind them, and is not touched."""
_MIN_FACING = 0.15
"""The least cosine between a link's normal and the inward normal of a surface that it can press on."""
_CENTRING_STEPS = 4
"""How often the object is moved across the hand, at the most, until both sides reach it together."""
_CENTRED = 0.0006
"""m. A smaller move than this ends that."""
_GUESS_LENGTH = 0.03
"""m. A surface that may be off by some distance may slope by that distance over this length."""
_LEAST_SLOPE = 0.04
"""The standard deviation of the slope of a known surface, which is never quite as its triangles are."""
_MAX_GUESSED_SLOPE = 0.4
"""The largest standard deviation of such a slope."""


class Pads(NamedTuple):
    """The space that a hand's links sweep as it closes, in the hand frame.

    The palm counts as a finger that advances a few millimetres, since what is that near it is pressed against it.
    So does a fixed jaw.
    """

    origin: Floats
    """`(3,)`, m: the least corner of the grid."""
    rows: np.ndarray
    """`(x cells, y cells, z cells)` 32-bit integers: each cell's row in `cells`, or -1 if no link sweeps it."""
    cells: Floats
    """`(swept cells, CELL_COLUMNS)`."""
    fingers: Ints
    """`(links,)`: the finger of each link. Each finger closes until it touches."""
    sides: Ints
    """`(fingers,)`: 1 on the left, -1 on the right, and 0 for the palm."""
    squeezes: Floats
    """`(widths,)`, N: the force of each side on an object that is so many `WIDTH_STEP` across."""
    fixed_side: int
    """The side of the jaw that does not move, or 0 if both close."""
    fixed_face: Floats
    """`(x cells, z cells)`, m: how far towards its side that jaw's face is, or `FAR` beside it. Empty without one."""


class Touch(NamedTuple):
    """The working arrays of `close_pads` and `find_contacts`."""

    samples: Floats
    """`(samples, TOUCH_COLUMNS)`: those samples that the fingers may reach."""
    firsts: Floats
    """`(fingers, 3)`: the closure at which each finger touches, or `FAR`; its speed there; and the sample's y."""
    patches: Floats
    """`(links, PATCH_COLUMNS)`."""
    contacts: Floats
    """`(MAX_CONTACTS, CONTACT_COLUMNS)`: the result, in the level frame."""


@inner_kernel
def _gather(pads: Pads, surface: SurfaceSamples, placement: Floats, near: Floats) -> int:
    """Copy the samples that lie across the grid into `near`, in the hand frame, and return how many there are."""
    cos = np.cos(placement[YAW])
    sin = np.sin(placement[YAW])
    ahead = np.cos(placement[PITCH])
    down = np.sin(placement[PITCH])
    low_x = pads.origin[0]
    low_z = pads.origin[2]
    high_x = low_x + CELL * pads.rows.shape[0] - 1e-9
    high_z = low_z + CELL * pads.rows.shape[2] - 1e-9
    points = surface.points
    normals = surface.normals
    count = 0
    for i in range(len(points)):
        level_x = placement[X] + cos * points[i, 0] - sin * points[i, 1]
        level_z = points[i, 2] - placement[HEIGHT]
        x = ahead * level_x - down * level_z
        z = down * level_x + ahead * level_z
        if low_x < x < high_x and low_z < z < high_z:
            normal_x = cos * normals[i, 0] - sin * normals[i, 1]
            near[count, 0] = x
            near[count, 1] = placement[Y] + sin * points[i, 0] + cos * points[i, 1]
            near[count, 2] = z
            # The normals are turned to point into the object, as the forces do.
            near[count, 3] = down * normals[i, 2] - ahead * normal_x
            near[count, 4] = -sin * normals[i, 0] - cos * normals[i, 1]
            near[count, 5] = -down * normal_x - ahead * normals[i, 2]
            near[count, _DOUBT] = surface.doubts[i]
            count += 1
    return count


@inner_kernel
def _first_touches(pads: Pads, near: Floats, shift: float, opening: float, firsts: Floats) -> None:
    """Fill `firsts` with the object `shift` m to the left, and note each sample's cell and closure in `near`."""
    cells = pads.cells
    firsts[:, 0] = FAR
    for i in range(len(near)):
        near[i, _CELL_ROW] = -1.0
        x = (near[i, 0] - pads.origin[0]) / CELL
        y = (near[i, 1] + shift - pads.origin[1]) / CELL
        z = (near[i, 2] - pads.origin[2]) / CELL
        if not 0 <= y < pads.rows.shape[1]:
            continue
        row = pads.rows[int(x), int(y), int(z)]
        if row < 0:
            continue
        fx = cells[row, FACE]
        fy = cells[row, FACE + 1]
        fz = cells[row, FACE + 2]
        if fx * near[i, 3] + fy * near[i, 4] + fz * near[i, 5] < _MIN_FACING:
            continue
        beyond = CELL * (fx * (x - int(x) - 0.5) + fy * (y - int(y) - 0.5) + fz * (z - int(z) - 0.5))
        arrival = cells[row, CLOSURE] + beyond / cells[row, SPEED]
        finger = pads.fingers[int(cells[row, LINK])]
        moves = pads.sides[finger] != 0 and pads.sides[finger] != pads.fixed_side
        if moves and (opening - arrival) * cells[row, SPEED] > _MAX_OVERLAP:
            continue
        near[i, _CELL_ROW] = row
        near[i, _ARRIVAL] = arrival
        if arrival < firsts[finger, 0]:
            firsts[finger, 0] = arrival
            firsts[finger, 1] = cells[row, SPEED]
            firsts[finger, 2] = near[i, 1] + shift


@inner_kernel
def _earliest(pads: Pads, firsts: Floats, side: int) -> int:
    """Return the finger of one side that touches first, or -1 if none touches."""
    best = -1
    for finger in range(len(firsts)):
        if pads.sides[finger] == side and firsts[finger, 0] < (FAR if best < 0 else firsts[best, 0]):
            best = finger
    return best


@inner_kernel
def _keep_close(pads: Pads, near: Floats, firsts: Floats, distance: float) -> int:
    """Move the samples within `distance` (m) of a stalled finger to the front of `near`, and return their number."""
    count = 0
    for i in range(len(near)):
        row = int(near[i, _CELL_ROW])
        if row >= 0:
            first = firsts[pads.fingers[int(pads.cells[row, LINK])], 0]
            if (near[i, _ARRIVAL] - first) * pads.cells[row, SPEED] < distance:
                for column in range(TOUCH_COLUMNS):
                    near[count, column] = near[i, column]
                count += 1
    return count


@inner_kernel
def _centre(pads: Pads, near: Floats, opening: float, firsts: Floats) -> int:
    """Slide the object across the hand until both sides touch it together.

    Returns:
        How many samples, at the front of `near`, may be in contact. It is 0 if one side never touches.
    """
    shift = 0.0
    count = len(near)
    for step in range(_CENTRING_STEPS):
        _first_touches(pads, near[:count], shift, opening, firsts)
        left = _earliest(pads, firsts, 1)
        right = _earliest(pads, firsts, -1)
        if left < 0 and right < 0:
            break
        if left < 0 or right < 0:
            shift -= firsts[max(left, right), 2]
            continue
        move = (firsts[left, 0] - firsts[right, 0]) / (1 / firsts[left, 1] + 1 / firsts[right, 1])
        if abs(move) < _CENTRED or step == _CENTRING_STEPS - 1:
            return count
        if abs(move) < CELL:
            count = _keep_close(pads, near[:count], firsts, CELL + SETTLING_DEPTH)
        shift += move
    return 0


@inner_kernel
def _press_on_fixed_jaw(pads: Pads, near: Floats, opening: float, firsts: Floats) -> int:
    """Slide the object across the hand until it meets the fixed jaw. The result is as for `_centre`."""
    side = pads.fixed_side
    slide = FAR
    for i in range(len(near)):
        face = pads.fixed_face[int((near[i, 0] - pads.origin[0]) / CELL), int((near[i, 2] - pads.origin[2]) / CELL)]
        gap = face - side * near[i, 1]
        if face < FAR and -side * near[i, 4] > _MIN_FACING and gap > -_MAX_OVERLAP:
            slide = min(slide, gap)
    if slide == FAR:
        return 0
    _first_touches(pads, near, side * slide, opening, firsts)
    return len(near) if min(_earliest(pads, firsts, 1), _earliest(pads, firsts, -1)) >= 0 else 0


@inner_kernel
def _sum_patches(pads: Pads, near: Floats, firsts: Floats, depth: float, patches: Floats) -> None:
    """Sum the samples that are within `depth` (m) of each stalled link, weighted by how near they are."""
    patches[:] = 0.0
    for i in range(len(near)):
        if near[i, _CELL_ROW] < 0:
            continue
        cell = pads.cells[int(near[i, _CELL_ROW])]
        link = int(cell[LINK])
        weight = 1 - (near[i, _ARRIVAL] - firsts[pads.fingers[link], 0]) * cell[SPEED] / depth
        if weight <= 0:
            continue
        # A link's face presses along its own normal, and its edge along the object's.
        on_edge = cell[EDGE] * near[i, 3] + cell[EDGE + 1] * near[i, 4] + cell[EDGE + 2] * near[i, 5] > 0
        patch = patches[link]
        patch[0] += weight
        patch[_DOUBTS] += weight * near[i, _DOUBT]
        moment = _MOMENTS
        for axis in range(3):
            patch[_POINTS + axis] += weight * near[i, axis]
            patch[_NORMALS + axis] += weight * (near[i, 3 + axis] if on_edge else cell[FACE + axis])
            patch[_FACES + axis] += weight * cell[FACE + axis]
            for other in range(axis + 1):
                patch[moment] += weight * near[i, axis] * near[i, other]
                moment += 1


@inner_kernel
def _covariance(patch: Floats, a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    """Return the covariance (m²) of a patch's points along two directions."""
    total = 0.0
    moment = _MOMENTS
    for axis in range(3):
        for other in range(axis + 1):
            spread = patch[moment] / patch[0] - patch[_POINTS + axis] * patch[_POINTS + other] / patch[0] ** 2
            total += spread * (a[axis] * b[other] + (a[other] * b[axis] if other != axis else 0.0))
            moment += 1
    return total


@inner_kernel
def _write_patch(patch: Floats, side: int, pitch: float, tilts: Floats, contacts: Floats) -> None:
    """Write a patch as four contacts in the level frame. `tilts` are two standard normal errors of its slope."""
    length = np.sqrt(patch[_NORMALS] ** 2 + patch[_NORMALS + 1] ** 2 + patch[_NORMALS + 2] ** 2)
    n = (patch[_NORMALS] / length, patch[_NORMALS + 1] / length, patch[_NORMALS + 2] / length)
    level = np.sqrt(n[0] ** 2 + n[1] ** 2)
    a = (-n[1] / level, n[0] / level, 0.0) if level > 1e-6 else (1.0, 0.0, 0.0)
    b = (-n[2] * a[1], n[2] * a[0], n[0] * a[1] - n[1] * a[0])
    aa = _covariance(patch, a, a)
    ab = _covariance(patch, a, b)
    bb = _covariance(patch, b, b)
    angle = 0.5 * np.arctan2(2 * ab, aa - bb)
    unevenness = np.sqrt((aa - bb) ** 2 / 4 + ab**2)
    slope = min(np.hypot(patch[_DOUBTS] / patch[0] / _GUESS_LENGTH, _LEAST_SLOPE), _MAX_GUESSED_SLOPE)
    tilted_length = np.sqrt(1 + slope**2 * (tilts[0] ** 2 + tilts[1] ** 2))

    ahead = np.cos(pitch)
    down = np.sin(pitch)
    closing_x = ahead * patch[_FACES] + down * patch[_FACES + 2]
    closing_length = np.sqrt(closing_x**2 + patch[_FACES + 1] ** 2) + 1e-12
    for corner in range(4):
        variance = (aa + bb) / 2 + (-unevenness if corner % 2 else unevenness)
        radius = max(_PATCH_DEVIATIONS * np.sqrt(max(variance, 0.0)), _MIN_PATCH_RADIUS)
        along_a = radius * np.cos(angle + corner * np.pi / 2)
        along_b = radius * np.sin(angle + corner * np.pi / 2)
        contact = contacts[corner]
        for axis in range(3):
            contact[POINT + axis] = patch[_POINTS + axis] / patch[0] + along_a * a[axis] + along_b * b[axis]
            contact[NORMAL + axis] = (n[axis] + slope * (tilts[0] * a[axis] + tilts[1] * b[axis])) / tilted_length
        for first in (POINT, NORMAL):
            x = contact[first]
            contact[first] = ahead * x + down * contact[first + 2]
            contact[first + 2] = ahead * contact[first + 2] - down * x
        contact[CLOSING] = closing_x / closing_length
        contact[CLOSING + 1] = patch[_FACES + 1] / closing_length
        contact[SIDE] = side


@inner_kernel
def close_pads(pads: Pads, surface: SurfaceSamples, placement: Floats, touch: Touch) -> int:
    """Close each finger until it touches, sliding the object across the hand until both sides do.

    Args:
        pads: The hand.
        surface: The object's samples, about its centre of mass in x and y, with its lowest point on z = 0.
        placement: `(6,)`: how the hand stands to it.
        touch: Working memory, for `find_contacts` to read.

    Returns:
        How many of `touch.samples` may be in contact, which is 0 unless both sides touch.
    """
    near = touch.samples[: _gather(pads, surface, placement, touch.samples)]
    if pads.fixed_side != 0:
        return _press_on_fixed_jaw(pads, near, placement[OPENING], touch.firsts)
    return _centre(pads, near, placement[OPENING], touch.firsts)


@inner_kernel
def stall_closure(pads: Pads, touch: Touch) -> float:
    """Return the closure at which the first finger stalls, after `close_pads`."""
    if pads.fixed_side != 0:
        return touch.firsts[_earliest(pads, touch.firsts, -pads.fixed_side), 0]
    return min(touch.firsts[_earliest(pads, touch.firsts, 1), 0], touch.firsts[_earliest(pads, touch.firsts, -1), 0])


@inner_kernel
def find_contacts(pads: Pads, touch: Touch, samples: int, depth: float, pitch: float, tilts: Floats) -> int:
    """Write `touch.contacts`, four for each link that touches, and return how many there are.

    Args:
        pads: The hand.
        touch: As `close_pads` left it. The contacts are where they are on the object before it slides.
        samples: The result of `close_pads`.
        depth: How near a link a sample must be, in m.
        pitch: How far the hand points down from level, in rad.
        tilts: `(4,)` standard normal errors of the slope at the contacts: two on the left, two on the right.
    """
    _sum_patches(pads, touch.samples[:samples], touch.firsts, depth, touch.patches)
    count = 0
    for link in range(len(touch.patches)):
        side = pads.sides[pads.fingers[link]]
        if touch.patches[link, 0] > 0 and count < MAX_CONTACTS:
            own_tilts = tilts[:2] if side > 0 else tilts[2:]
            _write_patch(touch.patches[link], side, pitch, own_tilts, touch.contacts[count : count + 4])
            count += 4
    return count
