"""Traces the space that a hand's links sweep as it closes, in which a grasp's contacts are looked up."""

import sys
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...mechanics.holding import pads
from ...mechanics.holding.pads import CELL, CELL_COLUMNS, CLOSURE, EDGE, FACE, LINK, SPEED, WIDTH_STEP, Pads
from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest
from ...support.jit import kernel, kernel_digest
from ...support.overhead import filling_cache
from ...world.geometry.outlines import FAR
from ..description import jaws, robot_file, solids, urdf
from ..description.jaws import MIN_FINGER_TRAVEL
from ..description.robot_file import Description
from ..description.solids import transform
from . import outline
from .outline import hand_pieces, level_frames
from .strength import Strength

_CLOSURES = np.linspace(0.0, 1.0, 121)
"""The closures at which the links are placed. Between them their motion counts as straight."""
_UNSWEPT = -1
"""Marks a cell that no link reaches."""
_INSIDE = -2
"""Marks a cell that is within the open hand, while the grid is traced."""
_MIN_SPEED_SHARE = 0.3
"""A link's speed along its normal counts as at least this share of its whole speed, where it only grazes a cell."""


@dataclass(frozen=True)
class _Tuning:
    """What counts as a contact with the palm, and as the edge of a link."""

    palm_travel: tuple[float, float] = (-0.003, 0.008)
    """m ahead of the palm. The fingers press what lies between these against it."""
    fixed_jaw_travel: tuple[float, float] = (-0.003, 0.004)
    """m ahead of a fixed jaw's face. What lies between these may be part of its patch, even after settling."""
    edge_blur: float = 1.0
    """Cells. The swept space is blurred by this, and its slope shows the edges."""
    edge_slope: float = 0.08
    """The slope, for each cell, above which a cell is at an edge. That takes in the outer two cells."""


_TUNING = _Tuning()


def make_pads(description: Description, strength: Strength) -> Pads:
    """Return the space that a robot's fingers sweep, with their strength. The tracing is cached on disk."""
    table = cached_arrays("robots", digest(description.key, _code_key()), partial(_trace, description))
    widths = np.arange(0.0, strength.gaps[-1] + WIDTH_STEP, WIDTH_STEP)
    squeezes = floats([strength.squeeze(width) for width in widths])
    traced = {name: table[name] for name in ("origin", "rows", "cells", "fingers", "sides", "fixed_face")}
    return Pads(**traced, squeezes=squeezes, fixed_side=int(table["fixed_side"]))


def hull_planes(points: Floats) -> Floats:
    """Return the `(faces, 4)` outward unit normals and offsets (m) of the convex hull of `(points, 3)`."""
    from scipy.spatial import ConvexHull  # Slow to import, and needed only to fill a cache.

    return floats(np.unique(ConvexHull(points).equations.round(9), axis=0))


@cache
def _code_key() -> str:
    """Return a digest of the code that traces the pads, so that a change to it makes tables stale."""
    return digest(
        [kernel_digest(module) for module in (sys.modules[__name__], pads, outline, solids, urdf, robot_file, jaws)]
    )


def _trace(description: Description) -> Arrays:
    """Return the fields of `Pads` but the squeezes. The palm is link 0, and a fixed jaw is link 1."""
    with filling_cache(f"Tracing the fingers of {description.name}"):
        frames = [level_frames(description, closure, 0.0) for closure in _CLOSURES]
        poses = {piece: floats([frame[piece.link] for frame in frames]) for piece in hand_pieces(description)}
        hulls = {piece: [solid.hull_points() for solid in piece.solids] for piece in poses}
        paths = {piece: floats([transform(pose, np.vstack(hulls[piece])) for pose in poses[piece]]) for piece in poses}
        moving = [piece for piece, path in paths.items() if np.abs(path - path[0]).max() > MIN_FINGER_TRAVEL]
        fixed = [piece for piece in poses if piece.fixed_side]
        fixed_side = fixed[0].fixed_side if fixed else 0
        names = [(0, ""), (fixed_side, "")] if fixed else [(0, "")]
        first_moving = len(names)
        # A finger is all the links on one side that one motor drives.
        names += [(int(np.sign(paths[piece][0, :, 1].mean())), _motor(description, piece.link)) for piece in moving]
        fingers = list(dict.fromkeys(names))

        numbers = {piece: 0 for piece in poses if piece not in moving + fixed} | dict.fromkeys(fixed, 1)
        numbers |= {piece: number for number, piece in enumerate(moving, first_moving)}
        swept = np.vstack([paths[piece].reshape(-1, 3) for piece in moving + fixed])
        origin = swept.min(axis=0) - 3 * CELL
        rows = np.full(((swept.max(axis=0) - origin) / CELL).astype(int) + 4, _UNSWEPT, np.int32)
        cells = np.zeros((*rows.shape, CELL_COLUMNS))
        for piece, number in numbers.items():
            if not number:
                poses[piece][:, 0, 3] += np.interp(_CLOSURES, (0, 1), _TUNING.palm_travel)
            elif piece.fixed_side:
                poses[piece][:, 1, 3] -= fixed_side * np.interp(_CLOSURES, (0, 1), _TUNING.fixed_jaw_travel)
            for hull in hulls[piece]:
                corners = (floats([transform(pose, hull) for pose in poses[piece]]) - origin) / CELL
                boxes = np.stack([corners.min(axis=1), corners.max(axis=1) + 1], axis=1).astype(np.int64)
                boxes = boxes.clip(0, rows.shape)
                _sweep(hull_planes(hull), poses[piece], boxes, number, first_moving, origin, rows, cells)

        link_fingers = np.array([fingers.index(name) for name in names])
        for finger in range(len(fingers)):
            own = (rows >= 0) & (link_fingers[cells[..., LINK].astype(int)] == finger)
            cells[own, EDGE : EDGE + 3] = _edges(own, rows == _INSIDE, cells[own, FACE : FACE + 3])
        used = rows >= 0
        return {
            "origin": origin,
            "rows": np.where(used, used.cumsum().reshape(used.shape) - 1, _UNSWEPT).astype(np.int32),
            "cells": cells[used],
            "fingers": link_fingers,
            "sides": np.array([side for side, _ in fingers]),
            "fixed_side": np.array(fixed_side),
            "fixed_face": _fixed_face(origin, used, cells, fixed_side) if fixed else np.zeros((0, 0)),
        }


def _fixed_face(origin: Floats, used: np.ndarray, cells: Floats, side: int) -> Floats:
    """Return `Pads.fixed_face`, given the grid's least corner, the mask of its swept cells, and the jaw's side."""
    centres = origin[1] + (np.arange(used.shape[1]) + 0.5) * CELL
    faces = side * centres[:, None] + np.interp(cells[..., CLOSURE], (0, 1), _TUNING.fixed_jaw_travel)
    return floats(faces.min(axis=1, where=used & (cells[..., LINK] == 1), initial=FAR))


def _motor(description: Description, link: str) -> str:
    """Return the name of the driven joint that moves a link of a finger."""
    joint = [joint for joint in description.urdf.joints_above(link) if joint.kind != "fixed"][-1]
    return joint.mimic[0] if joint.mimic else joint.name


def _edges(own: np.ndarray, inside: np.ndarray, faces: Floats) -> Floats:
    """Return for each cell that the mask `own` marks a unit vector along its face and off the finger, or zero."""
    from scipy.ndimage import gaussian_filter  # Slow to import, and needed only to fill a cache.

    blurred = gaussian_filter((own | inside).astype(float), _TUNING.edge_blur)
    outward = -np.stack([slope[own] for slope in np.gradient(blurred)], axis=1)
    outward -= faces * (outward * faces).sum(axis=1, keepdims=True)
    lengths = np.linalg.norm(outward, axis=1, keepdims=True)
    return np.where(lengths > _TUNING.edge_slope, outward / (lengths + 1e-12), 0.0)


@kernel
def _sweep(
    planes: Floats,
    poses: Floats,
    boxes: Ints,
    link: int,
    first_moving: int,
    origin: Floats,
    rows: np.ndarray,
    cells: Floats,
) -> None:
    """Move one convex solid through the grid, and note it in each cell that it is the first to reach.

    Args:
        planes: `(faces, 4)`: the solid, in its link's frame.
        poses: `(closures, 4, 4)` of the link, in the hand frame.
        boxes: `(closures, 2, 3)`: the first cell round the solid, and the one past the last.
        link: The link's index.
        first_moving: The index of the first link that moves. Those before it are swept first, and keep their cells.
        origin: The least corner of the grid, in m.
        rows: Is set to 0 in each swept cell, and to `_INSIDE` where the solid starts.
        cells: `(*rows.shape, CELL_COLUMNS)`, which is filled in where `rows` is 0.
    """
    local = np.zeros((2, 3))
    step = 1 / (len(poses) - 1)
    for now in range(len(poses)):
        for i in range(boxes[now, 0, 0], boxes[now, 1, 0]):
            for j in range(boxes[now, 0, 1], boxes[now, 1, 1]):
                for k in range(boxes[now, 0, 2], boxes[now, 1, 2]):
                    cell = cells[i, j, k]
                    is_kept = cell[LINK] < min(link, first_moving)
                    taken = rows[i, j, k] == 0 and (cell[CLOSURE] < (now - 1) * step or is_kept)
                    if taken or rows[i, j, k] == _INSIDE:
                        continue
                    for back in range(2):
                        pose = poses[max(now - back, 0)]
                        x = origin[0] + (i + 0.5) * CELL - pose[0, 3]
                        y = origin[1] + (j + 0.5) * CELL - pose[1, 3]
                        z = origin[2] + (k + 0.5) * CELL - pose[2, 3]
                        for axis in range(3):
                            local[back, axis] = pose[0, axis] * x + pose[1, axis] * y + pose[2, axis] * z
                    face, share, advance = _entry(planes, local)
                    if face >= 0 and now == 0:
                        rows[i, j, k] = _INSIDE
                    elif face >= 0 and advance > 0 and (rows[i, j, k] < 0 or (now - 1 + share) * step < cell[CLOSURE]):
                        rows[i, j, k] = 0
                        travel = 0.0
                        for axis in range(3):
                            turn = poses[now, axis]
                            cell[FACE + axis] = turn[0] * planes[face, 0] + turn[1] * planes[face, 1]
                            cell[FACE + axis] += turn[2] * planes[face, 2]
                            travel += (local[0, axis] - local[1, axis]) ** 2
                        cell[CLOSURE] = (now - 1 + share) * step
                        cell[SPEED] = max(advance, _MIN_SPEED_SHARE * np.sqrt(travel)) / step
                        cell[LINK] = link


@kernel
def _entry(planes: Floats, local: Floats) -> tuple[int, float, float]:
    """Find how a point that moves from `local[1]` to `local[0]` enters a convex solid.

    Returns:
        The face that it crosses last, or -1 if it ends outside; the share of the move at which it does; and the length
        of the move along that face's normal (m), which is 0 if it was inside already.
    """
    face = 0
    share = -1.0
    advance = 0.0
    for row in range(len(planes)):
        plane = planes[row]
        after = plane[0] * local[0, 0] + plane[1] * local[0, 1] + plane[2] * local[0, 2] + plane[3]
        if after > 0:
            return -1, 0.0, 0.0
        before = plane[0] * local[1, 0] + plane[1] * local[1, 1] + plane[2] * local[1, 2] + plane[3]
        if before > 0 and before / (before - after) > share:
            face = row
            share = before / (before - after)
            advance = before - after
    return face, share, advance
