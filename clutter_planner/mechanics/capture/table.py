"""The kernels that fill and read a capture region's table.

Poses are those of the object's centre of mass in the push frame, which the `region` module describes. A case is one
pair of a finger friction and a limit-surface ratio.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints
from ...support.jit import inlined, inner_kernel, kernel
from ..grasping import Fingers, close_fingers
from ..pushing.contacts import GAP
from ..pushing.solver import SolverState, advance_pusher, gather_contacts, set_body, set_pusher

NEVER = 1e3
"""m. Stands for an infinite distance, since kernels use fast maths and must not meet infinity."""
STATION = 0.02
"""m. The hand's travel between two stations, at which an object's track is stored. Tracks are interpolated between."""
STATIONS = 26
"""The stations of a track, the first touch included. Their number sets `MAX_PUSH`."""
MAX_PUSH = STATION * (STATIONS - 1)
"""m. The longest push after the first touch that a table describes."""
TRACK_UNIT = 2e-4
"""m or rad. The unit of the tracks, which are stored as 16-bit integers to keep tables small."""
_MAX_TRACK = 6.5
"""m or rad. Tracks are clipped to this, so that they fit 16 bits."""

_STEPS_PER_STATION = 5
"""The poses simulated for each station, so that a grasp or an escape is located more finely than tracks are stored."""
_STEP = STATION / _STEPS_PER_STATION
"""m. The hand's travel between two poses of a push's history, and the solver's fine step."""
_APPROACH_START = 0.3
"""m. The x of the object's near side where the search for the first touch starts, ahead of the hand."""
_APPROACH_END = -0.5
"""m. The x of the object's centre at which that search ends, since the hand has passed it."""
_APPROACH_STEP = 0.08
"""m. The longest step of that search, which bounds how far contacts must be looked for."""
_TOUCHING_GAP = 2e-4
"""m. A narrower gap counts as the first touch, so that the search ends."""
_RESTING_SLIP = 0.004
"""m per m of travel. An object that slips less against the hand rides along, and the push need not be simulated on."""
EDGE_MARGIN = 0.006
"""m. An object whose centre comes this near either side of the hand's span counts as lost."""

_RETRY_DEPTH = 0.012
"""m. How far an object must move after a failed grasp before another is tried, since closing is expensive."""
_AT_END = 0.001
"""m. A pose this near the last of a push is taken to be grasped as that one is."""
_ROUNDING = 1e-9
"""cells. A pose this near below a cell's border counts as on it, so that every kernel finds the same cell."""


class CaptureTable(NamedTuple):
    """The results of simulated pushes, with a row for each sideways offset and a column for each yaw.

    A hand meets an object that starts at x after a travel of `x - touch`, and reaches the limit after `x - limit`.
    """

    touch: Floats
    """`(offsets, yaws)`, m: the object's x at the first touch, or `-NEVER` if the hand passes it by."""
    limit: Floats
    """`(offsets, yaws)`, m: `touch` less the further travel until a grasp is sure, or a sweep may lose the object.

    Cells outside the region hold `-NEVER`.
    """
    tracks: Ints
    """`(offsets, yaws, cases, STATIONS, 3)`: the object's displacement over the surface, in `TRACK_UNIT`."""
    wander: Floats
    """`(offsets, yaws)`, m: how far the object strays from a straight ride in front of the hand."""
    first_offset: float
    """m. The y of the first row."""
    offset_step: float
    """m. The spacing of the rows."""
    yaw_step: float
    """rad. The spacing of the columns, which start at 0 and wrap round at the shape's symmetry angle."""


class Simulation(NamedTuple):
    """What it takes to fill the cells of a table, each on its own and in any order."""

    solver: SolverState
    """The object as the only body, with the hand as the pusher."""
    fingers: Fingers
    """How the hand closes. Fingers with a single frame do not close, and make this a sweep."""
    line: float
    """m. The x that the object's centre must be behind before closing the fingers is tried."""
    physics: Floats
    """`(cases, 2)`: each case's finger friction coefficient, and its limit-surface ratio in m."""
    span: Floats
    """m. The least and greatest y of the parts of the hand that can touch the object."""
    filled: Bools
    """`(offsets, yaws)`: whether each cell has been simulated. Until then its `touch` and `limit` are `-NEVER`."""


@kernel
def fill_cells(
    table: CaptureTable, simulation: Simulation, samples: Floats, frames: Floats, spare: int, enough: int
) -> int:
    """Simulate the cells that `cover_samples` reads for the same arguments, unless they have been already.

    Stop once `enough` of the pushes cover the samples, and return how many do.
    """
    rows, columns = table.touch.shape
    history = np.empty((_STEPS_PER_STATION * (STATIONS - 1) + 1, 3))
    covering = 0
    for push in range(len(frames)):
        cos = np.cos(frames[push, 2])
        sin = np.sin(frames[push, 2])
        misses = 0
        for i in range(len(samples)):
            y = cos * (samples[i, 1] - frames[push, 1]) - sin * (samples[i, 0] - frames[push, 0])
            row, column = _cell(table, y, samples[i, 2] - frames[push, 2])
            is_inside = 0 <= row < rows - 1
            for corner in range(4):
                r = min(max(row, 0), rows - 2) + corner // 2
                c = (column + corner % 2) % columns
                if not simulation.filled[r, c]:
                    _fill_cell(table, simulation, r, c, history)
                    simulation.filled[r, c] = True
                is_inside &= table.limit[r, c] > -NEVER
            misses += not is_inside
            if misses > spare:
                break
        covering += misses <= spare
        if covering >= enough:
            break
    return covering


@inner_kernel
def _fill_cell(table: CaptureTable, simulation: Simulation, row: int, column: int, history: Floats) -> None:
    """Simulate the push at one sideways offset and yaw for every case, with `history` as scratch space."""
    solver = simulation.solver
    fingers = simulation.fingers
    physics = simulation.physics
    span = simulation.span
    grasps = len(fingers.path) > 1
    offset = table.first_offset + row * table.offset_step
    touch = _first_touch(solver, fingers.path[0], offset, column * table.yaw_step)
    table.touch[row, column] = touch
    if touch <= -NEVER or not span[0] < offset < span[1]:
        return

    # The travel since the touch that suits every case: the longest for a grasp, the shortest for a sweep.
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
                table.tracks[row, column, case, station, axis] = round(
                    min(max(moved, -_MAX_TRACK), _MAX_TRACK) / TRACK_UNIT
                )
        if not grasps:
            worst = min(worst, held_for)
            continue
        end = history[-1]
        is_deep_enough = held_for >= MAX_PUSH and end[0] < simulation.line + 1e-9
        if not (is_deep_enough and _closes_on(solver, fingers, friction, end[0], end[1], end[2])):
            worst = NEVER
            break
        worst = max(worst, _grasp_travel(solver, fingers, simulation.line, friction, history, worst))
    if worst < NEVER:
        table.limit[row, column] = touch - worst
    table.wander[row, column] = _wander(
        table.tracks[row, column], solver.circles[0, 2] if _has_corners(solver) else 0.0
    )


@inner_kernel
def _wander(tracks: Ints, radius: float) -> float:
    """Return how far, in m, a cell's object strays by the middle of the longest push.

    That is its greatest sideways drift in any case, plus half the arc at `radius` m by which the cases disagree on its
    yaw.
    """
    drift = 0.0
    least_yaw = NEVER
    most_yaw = -NEVER
    for case in range(len(tracks)):
        drift = max(drift, abs(tracks[case, STATIONS // 2, 1] * TRACK_UNIT))
        least_yaw = min(least_yaw, tracks[case, STATIONS // 2, 2] * TRACK_UNIT)
        most_yaw = max(most_yaw, tracks[case, STATIONS // 2, 2] * TRACK_UNIT)
    return drift + (most_yaw - least_yaw) * radius / 2


@inlined
def _has_corners(solver: SolverState) -> bool:
    """Return whether the object is other than a disc, whose spin changes nothing."""
    return bool(solver.first[1] - solver.first[0] > 1)


@inner_kernel
def _first_touch(solver: SolverState, hand: Floats, offset: float, yaw: float) -> float:
    """Return the x at which an object that comes from ahead first touches the hand, or `-NEVER` if it passes."""
    set_pusher(solver, hand, 0.0, 0.0)
    x = _APPROACH_START + solver.circles[0, 2]
    while x > _APPROACH_END:
        set_body(solver, 0, x, offset, yaw)
        gap = _APPROACH_STEP
        for row in range(gather_contacts(solver, gap, 0.0, 0.0)):
            gap = min(gap, solver.contacts[row, GAP])
        if gap < _TOUCHING_GAP:
            return x
        x -= gap
    return -NEVER


@inner_kernel
def _record_push(solver: SolverState, hand: Floats, friction: float, span: Floats, history: Floats) -> float:
    """Fill `history` with the object's pose relative to the hand after each `_STEP` of a push.

    Return the travel in m for which the object stayed in front of the hand, which is `MAX_PUSH` if it never left.
    """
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
        taken, wanted, _ = advance_pusher(solver, 1.0, 0.0, wanted, 1.0, _STEP, (friction, 0.0))
        dx = pose[0] - travel - taken - x
        dy = pose[1] - y
        rotation = pose[2] - yaw
        lever = solver.circles[0, 2] if _has_corners(solver) else 0.0
        resting = travel > 0 and abs(dx) + abs(dy) + lever * abs(rotation) < _RESTING_SLIP * taken
        while filled < len(history) and (resting or filled * _STEP < travel + taken + 1e-9):
            share = min((filled * _STEP - travel) / taken, 1.0)
            history[filled, 0] = x + share * dx
            history[filled, 1] = y + share * dy
            history[filled, 2] = yaw + share * rotation
            if not span[0] + EDGE_MARGIN < history[filled, 1] < span[1] - EDGE_MARGIN:
                # The object is lost, and stands still as the hand goes on.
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
    """Return whether the fingers close on an object at this pose."""
    set_body(solver, 0, x, y, yaw)
    return close_fingers(solver, fingers, 0, friction, 0.0) >= 0


@inner_kernel
def _grasp_travel(
    solver: SolverState, fingers: Fingers, line: float, friction: float, history: Floats, least: float
) -> float:
    """Return the travel in m since the touch (negative before it) from which on the fingers close on the object.

    Deeper in the hand is safer, and the end of the push is known to succeed. So the shallowest pose is tried first,
    then ever deeper ones. Travels under `least` are skipped, since another case needs that much anyway.
    """
    last = len(history) - 1
    x = min(line, history[0, 0] - least)
    while x > history[0, 0]:  # Between the fingers, before the hand touches it.
        if _closes_on(solver, fingers, friction, x, history[0, 1], history[0, 2]):
            return history[0, 0] - x
        x -= _RETRY_DEPTH

    i = last
    failed = -1
    while i > 0 and history[i - 1, 0] <= line and (i - 1) * _STEP >= least:
        i -= 1
    while i < last:
        if failed < 0 or _pose_distance(solver, history, i, failed) > _RETRY_DEPTH:
            if _closes_on(solver, fingers, friction, history[i, 0], history[i, 1], history[i, 2]):
                break
            failed = i
        elif _pose_distance(solver, history, i, last) < _AT_END:
            break
        i += 1
    return i * _STEP


@inner_kernel
def _pose_distance(solver: SolverState, history: Floats, i: int, j: int) -> float:
    """Return roughly how far the outline moves, in m, between two poses of `history`. A disc's spin does not count."""
    rotation = solver.circles[0, 2] * abs(history[i, 2] - history[j, 2]) if _has_corners(solver) else 0.0
    return abs(history[i, 0] - history[j, 0]) + abs(history[i, 1] - history[j, 1]) + rotation


@inlined
def _cell(table: CaptureTable, y: float, yaw: float) -> tuple[int, int]:
    """Return the row and the column just below a pose. The row may be off the table, and the column is not wrapped."""
    row = int(np.floor((y - table.first_offset) / table.offset_step + _ROUNDING))
    return row, int(np.floor(yaw / table.yaw_step + _ROUNDING))


@inlined
def _look_up(table: CaptureTable, x: float, y: float, yaw: float, grasps: bool) -> tuple[float, float, float]:
    """Return in m a pose's travel to the first touch and to the limit, the worst of four cells, and its wander."""
    rows, columns = table.touch.shape
    row, column = _cell(table, y, yaw)
    if not 0 <= row < rows - 1:
        return NEVER, NEVER, 0.0
    column %= columns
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
    """Return the travels in m to the first touch and to the limit, for each of the `(poses, 3)` in the push frame.

    A travel that does not exist, such as the limit outside the region, is about `NEVER`.
    """
    touch = np.empty(len(poses))
    limit = np.empty(len(poses))
    for i in range(len(poses)):
        touch[i], limit[i], _ = _look_up(table, poses[i, 0], poses[i, 1], poses[i, 2], grasps)
    return touch, limit


@kernel
def cover_samples(table: CaptureTable, samples: Floats, frames: Floats, grasps: bool, spare: int) -> Floats:
    """Test many pushes against the same samples of an object's pose.

    Args:
        table: The region's table.
        samples: `(samples, 3)`: poses of the object's centre of mass.
        frames: `(pushes, 3)`: the pose of each push frame, in the frame of the samples.
        grasps: Whether the table is that of a push-grasp, and not of a sweep.
        spare: How many samples may lie outside the region. A push is given up as soon as more do.

    Returns:
        `(pushes, 4)`: the travel to the first touch, the limit that suits all samples inside the region, and the mean
            wander, all in m; then the number of samples found outside.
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
            touch, limit, own_wander = _look_up(table, cos * dx + sin * dy, cos * dy - sin * dx, yaw, grasps)
            first = min(first, touch)
            wander = wander + own_wander / len(samples)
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
    """Return `(travels, poses, 3)`: where objects that start at `poses` are after each travel of the hand, in m.

    Tracks are interpolated between four cells and two stations. The poses take the table's cases in turn.
    """
    rows = table.tracks.shape[0]
    columns = table.tracks.shape[1]
    cases = table.tracks.shape[2]
    moved = np.empty((len(travels), len(poses), 3))
    for i in range(len(poses)):
        row_position = min(max((poses[i, 1] - table.first_offset) / table.offset_step, 0.0), rows - 1.000001)
        column_position = poses[i, 2] / table.yaw_step
        row, column = _cell(table, poses[i, 1], poses[i, 2])
        row = min(max(row, 0), rows - 2)
        for t in range(len(travels)):
            moved[t, i, 0] = poses[i, 0]
            moved[t, i, 1] = poses[i, 1]
            moved[t, i, 2] = poses[i, 2]
        for corner in range(4):
            r = row + corner // 2
            c = column + corner % 2
            weight = TRACK_UNIT * (1 - abs(row_position - r)) * (1 - abs(column_position - c))
            track = table.tracks[r, c % columns, i % cases]
            touch = table.touch[r, c % columns]
            for t in range(len(travels)):
                station_position = min(max((travels[t] - poses[i, 0] + touch) / STATION, 0.0), STATIONS - 1.000001)
                station = int(station_position)
                for axis in range(3):
                    before = float(track[station, axis])
                    after = float(track[station + 1, axis])
                    moved[t, i, axis] += weight * (before + (station_position - station) * (after - before))
    return moved
