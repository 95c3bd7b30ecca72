"""The push-grasp in a crowd: the outsides of the fingers push the neighbours away as the hand goes in.

Like a shove it is simulated, first in the likeliest world and then in all of them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...mechanics.pushing.chains import STATION
from ...robot.gripper.preshapes import Posture
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.poses import relative
from ...world.geometry.volumes import DIRECTIONS, TURN, TURNS, make_volume, support, union
from ..context import Workspace
from ..interface import RISK_COST, Hold, Move, Option, Request, not_yet
from ..push_grasp import LIFT, close_on, grasp_refusal, withdrawing
from ..segments import Close, Push, Transit, Travel
from ..shove import Shoves, Way, free_starts, stirred
from .arm import follow_hand
from .push_simulator import Crowd
from .straight_pushes import push_refusal

PLOUGH_COST = 1.3
"""More than a clean push-grasp with one object to move first."""
LANE_LENGTH = 0.16
_HEADING_STRIDE = 2
_OFFSETS = (-0.012, 0.0, 0.012)
_FINGER_ROOM = 0.014
_POSTURES = 2
_WORLDS = 32
_STATIONS = 60
_SEATED = 0.008
_MAX_LOST = 0.25
_MOST_TRIED = 8


class Plough:
    name = "push_grasp"

    def options(self, request: Request) -> Iterator[Option]:
        if isinstance(request.goal, Hold):
            yield from map(withdrawing, plough_options(request))


def plough_options(request: Request) -> Iterator[Option]:
    """Moves that end with the object just off the surface. They need nothing moved before them."""
    if grasp_refusal(request.workspace.robot, request.workspace.scene.objects[request.index]):
        return
    yield Option(PLOUGH_COST, not_yet)
    workspace, index = request.workspace, request.index
    worlds = np.concatenate([workspace.likeliest[None], workspace.worlds[1:_WORLDS]])
    crowd = Crowd(workspace.layout, workspace.scene.supports[index], len(worlds), np.random.default_rng(0))
    ranked = [entry for posture in _postures(workspace, index) for entry in _ranked(workspace, crowd, index, posture)]
    ranked.sort(key=lambda entry: entry[0])
    tried: list[int] = []
    for cost, shove, stations in ranked:
        # Neighbouring directions tend to fail together.
        if len(tried) < _MOST_TRIED and tried.count(int(shove.directions[0])) < 2:
            tried.append(int(shove.directions[0]))
            yield Option(PLOUGH_COST + cost, partial(_work_out, workspace, crowd, worlds, shove, stations))


def lane(workspace: Workspace, index: int) -> Floats:
    """The extents, about the object's centre, of the strip that leads up to it between the fingers."""
    half = workspace.scene.objects[index].shape.width / 2
    return support([(x, y) for x in (-LANE_LENGTH, -half / 2) for y in (-0.6 * half, 0.6 * half)])


def _postures(workspace: Workspace, index: int) -> list[Posture]:
    shape = workspace.scene.objects[index].shape
    fitting = [p for p in workspace.robot.hand.grasps if p.holds(shape) and p.aperture > shape.width + _FINGER_ROOM]
    usable = [posture for posture in fitting if not push_refusal(workspace, index, posture, 0)] or fitting[::-1]
    return sorted((p for p in usable if p.pitch == usable[0].pitch), key=lambda p: p.aperture)[:_POSTURES]


def _ranked(workspace: Workspace, crowd: Crowd, index: int, posture: Posture) -> list[tuple[float, Shoves, int]]:
    """Those that end in a grasp in the likeliest world, each with a cost and its length in stations."""
    height, centre = crowd.surface.height, workspace.likeliest[index, :2]
    headings, reach = np.arange(0, TURNS, _HEADING_STRIDE), workspace.robot.reach(posture, height)
    headings = headings[reach.reachable(np.column_stack([np.tile(centre, (len(headings), 1)), headings * TURN]))]
    strip = make_volume(lane(workspace, index), (height + 0.01, height + posture.height))
    in_lane = Request(workspace, index, Hold()).relevant(
        workspace.risks(strip, headings, centre + 0 * headings[:, None])
    )
    headings = np.repeat(headings[in_lane.max(axis=1, initial=0.0) < 0.5], len(_OFFSETS))
    if not len(headings):
        return []
    direct = np.array([free and not push_refusal(workspace, i, posture, 0) for i, free in enumerate(crowd.movable)])
    way = Way(posture, 0, crowd.stage(posture.outline), crowd.rules(False, direct), posture.volume.raised(height), None)
    origins = centre - np.resize(_OFFSETS, len(headings))[:, None] * DIRECTIONS[headings][:, ::-1] * [-1, 1]
    if not len((shoves := free_starts(workspace, crowd, way, index, headings, origins)).aims):
        return []
    poses, reached, _ = shoves.trace(crowd, _STATIONS, workspace.likeliest[None])
    stations = _seated_at(shoves, poses, reached)
    ends, rows = poses[np.arange(len(poses)), stations], np.flatnonzero(stations > 0)
    held = crowd.close(way.stage, posture, index, _hand_at(shoves, stations)[rows], ends[rows])[0] >= 0
    stir = np.abs(ends - poses[:, 0])[..., :2].sum(axis=(1, 2))
    return [(float(stir[row]), shoves.select([row]), int(stations[row])) for row in rows[held]]


def _hand_at(shoves: Shoves, stations: Ints) -> Floats:
    return shoves.poses + (STATION * stations)[:, None] * np.pad(shoves.along, ((0, 0), (0, 1)))


def _seated_at(shoves: Shoves, poses: Floats, reached: Ints) -> Ints:
    """The first station at which the object is about as deep in the hand as it will get."""
    index, travel = int(shoves.aims[0]), STATION * np.arange(poses.shape[1])
    ahead = ((poses[:, :, index, :2] - shoves.starts[:, None]) * shoves.along[:, None]).sum(axis=2) - travel
    ahead[np.arange(poses.shape[1]) > reached[:, None]] = np.inf
    stations = (ahead < ahead.min(axis=1, keepdims=True) + _SEATED).argmax(axis=1)
    return np.where(ahead.min(axis=1) < shoves.way.posture.fingers.grasp_line - _SEATED, stations, 0)


def _work_out(before: Workspace, crowd: Crowd, worlds: Floats, shove: Shoves, planned: int) -> Move | None:
    index, posture, height = int(shove.aims[0]), shove.way.posture, crowd.surface.height
    poses, reached, _ = shove.trace(crowd, planned + 3, worlds)
    outcomes = []
    for stations in (planned + 3, max(planned - 1, 1)):
        hands = np.repeat(_hand_at(shove, np.array([stations])), len(worlds), axis=0)
        frames, closed = crowd.close(shove.way.stage, posture, index, hands, poses[:, stations])
        outcomes.append((((frames >= 0) & (reached >= stations)).mean(), stations, hands[0], frames >= 0, closed))
        if outcomes[-1][0] == 1:
            break
    success, stations, end, held, closed = max(outcomes, key=lambda outcome: outcome[0])
    if success < 1 - _MAX_LOST:
        return None
    shape, arrivals = before.scene.objects[index].shape, relative(end, poses[held, stations, index])
    if (grip := close_on(before.robot, shape, index, posture, arrivals)[0]) is None:
        return None
    moved = [other for other in stirred(worlds, closed) if other != index]
    others = {other: before.standing_at(other, closed[held, other]) for other in moved}
    start, shift, nothing = shove.poses[0], stations * STATION * shove.along[0], np.zeros(before.fixed_column + 1)
    request = Request(before, index, Hold(), frozenset(range(before.fixed_column)), frozenset(moved))
    ends = (union([before.objects[other] for other in moved]), union(list(others.values())))
    if (arm := follow_hand(request, posture, start, height, [(*shift, 0.0), (0.0, 0.0, LIFT)], nothing, ends)) is None:
        return None
    legs = (
        Transit(arm.paths[0][0], posture.closure),
        Push("push", arm.paths[0], posture, start, shift, height),
        Close(grip, floats(end), height),
        Travel("lift", arm.paths[1], grip.closure, grip, leaving=True),
    )
    swept = shove.way.hand.placed(int(shove.directions[0]), start[:2]).swept(shift)
    cost = PLOUGH_COST + RISK_COST * (1 - success) / 3
    return Move(legs, union([swept, arm.volume]), nothing, None, cost, also_moves=others)
