"""The kernels that fill and read a capture region's table."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inlined, inner_kernel, kernel
from ..grasping import Fingers, close_fingers
from ..pushing.contacts import GAP
from ..pushing.solver import SolverState, gather_contacts, glide, set_body, set_pusher

NEVER = 1e3
STATION = 0.02
STATIONS = 26
MAX_PUSH = STATION * (STATIONS - 1)
"""The longest push after the first touch."""

_STEPS_PER_STATION = 5
_STEP = STATION / _STEPS_PER_STATION
TRACK_UNIT = 2e-4
_GRASP_DEPTH = 0.008
_RETRY_DEPTH = 0.012
_ENDINGS = 12
_SAME_ENDING = 0.006
_EDGE_MARGIN = 0.006


class CaptureTable(NamedTuple):
    """Cells over (sideways offset, yaw). A push of distance d meets a pose at x when d = x - touch."""

    touch: Floats
    """The object's x at the first touch."""
    limit: Floats
    """Likewise, where a grasp is first sure, or where a sweep may lose the object. -NEVER outside."""
    tracks: Ints
    """(offsets, yaws, physics, stations, 3): how the object has moved at each station after the touch."""
    wander: Floats
    """How far the object strays from a straight ride in front of the hand."""
    first_offset: float
    offset_step: float
    yaw_step: float


@kernel
def fill_row(
    table: CaptureTable, solver: SolverState, fingers: Fingers, physics: Floats, span: Floats, row: int
) -> None:
    """Fingers with a single frame do not close, and make this a sweep."""
    grasps = len(fingers.path) > 1
    history = np.empty((_STEPS_PER_STATION * (STATIONS - 1) + 1, 3))
    offset = table.first_offset + row * table.offset_step
    period = table.yaw_step * table.touch.shape[1]
    endings = np.full((len(physics), _ENDINGS, 4), NEVER)
    for column in range(table.touch.shape[1]):
        touch = _first_touch(solver, fingers.path[0], offset, column * table.yaw_step)
        table.touch[row, column] = touch
        if touch <= -NEVER or not span[0] < offset < span[1]:
            continue
        worst = -NEVER if grasps else MAX_PUSH
        for case in range(len(physics)):
            friction = physics[case, 0]
            solver.mobility[0, 1] = 1.0 / physics[case, 1] ** 2
            set_body(solver, 0, touch, offset, column * table.yaw_step)
            held_for = _record_push(solver, fingers.path[0], friction, span, history)
            for station in range(STATIONS):
                for axis in range(3):
                    moved = history[station * _STEPS_PER_STATION, axis] - history[0, axis]
                    moved += station * STATION if axis == 0 else 0.0
                    table.tracks[row, column, case, station, axis] = round(min(max(moved, -6.5), 6.5) / TRACK_UNIT)
            if not grasps:
                worst = min(worst, held_for)
                continue
            if held_for >= MAX_PUSH and _ends_in_grasp(solver, fingers, friction, history[-1], period, endings[case]):
                worst = max(worst, _grasp_travel(solver, fingers, friction, history, worst))
            else:
                worst = NEVER
            if worst >= NEVER:
                break
        if worst < NEVER:
            table.limit[row, column] = touch - worst


@inner_kernel
def _first_touch(solver: SolverState, hand: Floats, offset: float, yaw: float) -> float:
    set_pusher(solver, hand, 0.0, 0.0)
    x = 0.3 + solver.circles[0, 2]
    while x > -0.5:
        set_body(solver, 0, x, offset, yaw)
        gap = 0.08
        for row in range(gather_contacts(solver, gap, 0.0, 0.0)):
            gap = min(gap, solver.contacts[row, GAP])
        if gap < 2e-4:
            return x
        x -= gap
    return -NEVER


@inner_kernel
def _record_push(solver: SolverState, hand: Floats, friction: float, span: Floats, history: Floats) -> float:
    """Fills `history` with the object's poses relative to the hand, and returns how long it stayed in front."""
    set_pusher(solver, hand, 0.0, 0.0)
    pose = solver.poses[0]
    travel = 0.0
    wanted = _STEP
    filled = 1
    history[0, 0] = pose[0]
    history[0, 1] = pose[1]
    history[0, 2] = pose[2]
    while filled < len(history):
        x = pose[0] - travel
        y = pose[1]
        yaw = pose[2]
        taken, wanted, _ = glide(solver, 1.0, 0.0, wanted, 1.0, _STEP, (friction, 0.0))
        dx = pose[0] - travel - taken - x
        dy = pose[1] - y
        turn = pose[2] - yaw
        lever = solver.circles[0, 2] if solver.first[1] > 1 else 0.0
        resting = travel > 0 and abs(dx) + abs(dy) + lever * abs(turn) < 0.004 * taken
        while filled < len(history) and (resting or filled * _STEP < travel + taken + 1e-9):
            share = min((filled * _STEP - travel) / taken, 1.0)
            history[filled, 0] = x + share * dx
            history[filled, 1] = y + share * dy
            history[filled, 2] = yaw + share * turn
            if not span[0] + _EDGE_MARGIN < history[filled, 1] < span[1] - _EDGE_MARGIN:
                for i in range(filled + 1, len(history)):
                    history[i, 0] = history[i - 1, 0] - _STEP
                    history[i, 1] = history[i - 1, 1]
                    history[i, 2] = history[i - 1, 2]
                return (filled - 1) * _STEP
            filled += 1
        travel += taken
    return MAX_PUSH


@inner_kernel
def _closes_on(solver: SolverState, fingers: Fingers, friction: float, x: float, y: float, yaw: float) -> bool:
    set_body(solver, 0, x, y, yaw)
    return x < fingers.grasp_line - _GRASP_DEPTH + 1e-9 and close_fingers(solver, fingers, 0, friction, 0.0) >= 0


@inner_kernel
def _ends_in_grasp(
    solver: SolverState, fingers: Fingers, friction: float, pose: Floats, period: float, known: Floats
) -> bool:
    """Most pushes end in one of a few poses against the palm, so `known` keeps those with their verdicts."""
    lever = solver.circles[0, 2] if solver.first[1] > 1 else 0.0
    for i in range(len(known)):
        if known[i, 0] >= NEVER:
            known[i, 0] = pose[0]
            known[i, 1] = pose[1]
            known[i, 2] = pose[2]
            known[i, 3] = _closes_on(solver, fingers, friction, pose[0], pose[1], pose[2])
        turn = abs((pose[2] - known[i, 2] + period / 2) % period - period / 2)
        if abs(pose[0] - known[i, 0]) + abs(pose[1] - known[i, 1]) + lever * turn < _SAME_ENDING:
            return known[i, 3] > 0
    return _closes_on(solver, fingers, friction, pose[0], pose[1], pose[2])


@inner_kernel
def _grasp_travel(solver: SolverState, fingers: Fingers, friction: float, history: Floats, least: float) -> float:
    """The travel since the touch (negative before it) from which on the fingers close on the object.

    Deeper in the hand is safer, and the end of the push is known to do. So it tries the shallowest pose, then
    ever deeper ones. There is no need to look before `least`.
    """
    last = len(history) - 1
    line = fingers.grasp_line - _GRASP_DEPTH
    x = min(line, history[0, 0] - least)
    while x > history[0, 0]:
        if _closes_on(solver, fingers, friction, x, history[0, 1], history[0, 2]):
            return history[0, 0] - x
        x -= _RETRY_DEPTH
    i = last
    failed = -1
    while i > 0 and history[i - 1, 0] <= line and (i - 1) * _STEP >= least:
        i -= 1
    while i < last:
        if failed < 0 or _difference(solver, history, i, failed) > _RETRY_DEPTH:
            if _closes_on(solver, fingers, friction, history[i, 0], history[i, 1], history[i, 2]):
                break
            failed = i
        elif _difference(solver, history, i, last) < 0.001:
            break
        i += 1
    return i * _STEP


@inner_kernel
def _difference(solver: SolverState, history: Floats, i: int, j: int) -> float:
    """Roughly how far the outline has moved. A disc that rolls on the spot has not."""
    turn = solver.circles[0, 2] * abs(history[i, 2] - history[j, 2]) if solver.first[1] > 1 else 0.0
    return abs(history[i, 0] - history[j, 0]) + abs(history[i, 1] - history[j, 1]) + turn


@inlined
def _look_up(table: CaptureTable, x: float, y: float, yaw: float, grasps: bool) -> tuple[float, float, float]:
    """The travel to the first touch and to the limit, each the worst of four cells, and the wander."""
    rows, columns = table.touch.shape
    row = int(np.floor((y - table.first_offset) / table.offset_step))
    if not 0 <= row < rows - 1:
        return NEVER, NEVER, 0.0
    column = int(np.floor(yaw / table.yaw_step)) % columns
    beside = column + 1 if column + 1 < columns else 0
    first = -NEVER
    low = NEVER
    high = -NEVER
    for r in range(row, row + 2):
        first = max(first, table.touch[r, column], table.touch[r, beside])
        low = min(low, table.limit[r, column], table.limit[r, beside])
        high = max(high, table.limit[r, column], table.limit[r, beside])
    return x - first, x - (low if grasps or low <= -NEVER else high), table.wander[row, column]


@kernel
def push_bounds(table: CaptureTable, poses: Floats, grasps: bool) -> tuple[Floats, Floats]:
    touch = np.empty(len(poses))
    limit = np.empty(len(poses))
    for i in range(len(poses)):
        touch[i], limit[i], _ = _look_up(table, poses[i, 0], poses[i, 1], poses[i, 2], grasps)
    return touch, limit


@kernel
def cover_samples(table: CaptureTable, samples: Floats, frames: Floats, grasps: bool, spare: int) -> Floats:
    """For each push frame: the first touch, the limit that suits all samples, their mean wander, and misses.

    A push gives up as soon as more than `spare` samples lie outside the region.
    """
    result = np.empty((len(frames), 4))
    for row in range(len(frames)):
        cos = np.cos(frames[row, 2])
        sin = np.sin(frames[row, 2])
        first = NEVER
        worst = -NEVER if grasps else NEVER
        wander = 0.0
        misses = 0
        for i in range(len(samples)):
            dx = samples[i, 0] - frames[row, 0]
            dy = samples[i, 1] - frames[row, 1]
            yaw = samples[i, 2] - frames[row, 2]
            touch, limit, strays = _look_up(table, cos * dx + sin * dy, cos * dy - sin * dx, yaw, grasps)
            first = min(first, touch)
            wander = wander + strays / len(samples)
            if limit < NEVER / 2:
                worst = max(worst, limit) if grasps else min(worst, limit)
                continue
            misses += 1
            if misses > spare:
                break
        result[row, 0] = first
        result[row, 1] = worst
        result[row, 2] = wander
        result[row, 3] = misses
    return result


@kernel
def follow_tracks(table: CaptureTable, poses: Floats, travels: Floats) -> Floats:
    rows = table.tracks.shape[0]
    columns = table.tracks.shape[1]
    cases = table.tracks.shape[2]
    moved = np.empty((len(travels), len(poses), 3))
    for i in range(len(poses)):
        across = min(max((poses[i, 1] - table.first_offset) / table.offset_step, 0.0), rows - 1.000001)
        turned = poses[i, 2] / table.yaw_step
        row = int(across)
        column = int(np.floor(turned))
        for t in range(len(travels)):
            moved[t, i, 0] = poses[i, 0]
            moved[t, i, 1] = poses[i, 1]
            moved[t, i, 2] = poses[i, 2]
        for corner in range(4):
            r = row + corner // 2
            c = column + corner % 2
            weight = TRACK_UNIT * (1 - abs(across - r)) * (1 - abs(turned - c))
            track = table.tracks[r, c % columns, i % cases]
            touch = table.touch[r, c % columns]
            for t in range(len(travels)):
                since = min(max((travels[t] - poses[i, 0] + touch) / STATION, 0.0), STATIONS - 1.000001)
                station = int(since)
                for axis in range(3):
                    before = float(track[station, axis])
                    after = float(track[station + 1, axis])
                    moved[t, i, axis] += weight * (before + (since - station) * (after - before))
    return moved
