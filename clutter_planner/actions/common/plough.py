"""The ploughing push-grasp: the outsides of the fingers push the neighbours away as the hand goes in.

No capture region describes that, so it is simulated: first in the likeliest particle, and then in more of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...mechanics.pushing.chains import STATION
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.poses import relative
from ...world.geometry.volumes import HEADING_COUNT, make_volume, support, union
from ..context import PlanningContext
from ..interface import RISK_COST, Hold, Move, Option, Request, not_yet
from ..segments import Close, Push, Transit, Travel
from .arm import follow_hand
from .chain_pushes import ChainPushes, free_starts, line_origins, make_tool, moved_bodies, pushable
from .grasp_footprints import PIECES, UNUSED, GraspFootprints, reachable_footprints
from .grasps import LIFT, close_on, grasp_refusal
from .headings import planar_poses
from .push_simulator import PushSimulator
from .straight_pushes import push_refusal


@dataclass(frozen=True)
class _Tuning:
    """Which ploughing grasps are tried, and what they cost. The lane is the strip that leads up to the object."""

    cost: float = 1.3
    """Actions. More than a clean push-grasp with one object to move first."""
    risk_discount: float = 3.0
    """The usual cost of a risk is divided by this for the particles in which the grasp fails."""
    lane_cost: float = 0.03
    """m of intrusion. The handicap of a lane, so that the forward search prefers to clear room for a clean grasp."""
    lane_length: float = 0.16
    """m back from the object's centre. The lane must be empty, or a neighbour would end up between the fingers."""
    lane_width_share: float = 0.6
    """The lane's width, as a share of the object's."""
    lane_bottom: float = 0.01
    """m above the surface at which the lane begins, so that the surface itself is not in it."""
    max_lane_risk: float = 0.5
    """A heading is dropped if something is this likely to stand in its lane."""
    heading_stride: int = 2
    """Heading steps between the approaches that are tried."""
    offsets: tuple[float, ...] = (-0.012, 0.0, 0.012)
    """m. The sideways offsets of the hand from the object that are tried at each heading."""
    finger_room: float = 0.014
    """m. How much wider than the object the fingers must open."""
    preshapes: int = 2
    """How many of the narrowest preshapes are tried. A wider hand pushes more aside."""
    max_stations: int = 60
    """The longest push, in steps of `STATION`."""
    seating_tolerance: float = 0.008
    """m. The object is seated once it is this near to its deepest, which must be this far behind the grasp line."""
    max_options: int = 8
    """How many candidates are offered. Each takes a simulation of every particle to work out."""
    max_per_direction: int = 2
    """How many of those may share a direction, since they tend to fail together."""
    particles: int = 32
    """How many particles a candidate is simulated in."""
    length_changes: tuple[int, ...] = (3, -1)
    """Stations added to the push that suits the likeliest particle. Others may need more, or have room for less."""
    max_lost_share: float = 0.25
    """The share of the particles in which the grasp may fail."""


_TUNING = _Tuning()


class _Candidate(NamedTuple):
    """One push that ends in a grasp in the likeliest particle."""

    disturbance: float
    """m. How far it moves all the bodies in sum, along x and y. Each metre costs one action."""
    push: ChainPushes
    stations: int
    """Its length, in steps of `STATION`."""


class _Outcome(NamedTuple):
    """What comes of closing the fingers after a push of one length."""

    success: float
    """The share of the particles in which the push breaks no rule and the grasp holds."""
    stations: int
    hand: Floats
    """The `[x, y, yaw]` of the preshape's frame at the end, in the base frame."""
    held: Bools
    """`(particles,)`: whether the grasp holds."""
    before_closing: Floats
    """`(particles, bodies, 3)` poses as the push ends."""
    after_closing: Floats
    """`(particles, bodies, 3)` poses once the fingers have stalled."""


def plough_options(request: Request) -> Iterator[Option]:
    """Yield ploughing grasps that end with the object just off the surface. They need nothing moved before them."""
    context = request.context
    index = request.index
    if grasp_refusal(context.robot, context.scene.objects[index]) or context.scene.objects[index].is_raised:
        return
    yield Option(_TUNING.cost, not_yet)

    particles = np.concatenate([context.likeliest[None], context.particles[1 : _TUNING.particles]])
    simulator = PushSimulator(context.layout, context.scene.supports[index], len(particles), np.random.default_rng(0))
    candidates = []
    for preshape in _preshapes(context, index):
        candidates += _candidates(context, simulator, index, preshape)

    offered: list[int] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.disturbance):
        direction = int(candidate.push.directions[0])
        if len(offered) < _TUNING.max_options and offered.count(direction) < _TUNING.max_per_direction:
            offered.append(direction)
            work_out = partial(_work_out, context, simulator, particles, candidate)
            yield Option(_TUNING.cost + candidate.disturbance, work_out)


def lane_footprints(context: PlanningContext, index: int, preshape: Preshape, headings: Ints) -> GraspFootprints:
    """Return the room that a ploughing grasp needs at each reachable heading: only the lane up to the object."""
    pieces = np.tile(_lane(context, index), (PIECES, 1))
    bottoms = floats([0.0, UNUSED, UNUSED])
    lanes = reachable_footprints(
        context, index, preshape, preshape.volume, pieces, bottoms, np.zeros((len(headings), 2)), headings
    )
    return lanes._replace(costs=lanes.costs + _TUNING.lane_cost, narrow=~lanes.narrow)


def _lane(context: PlanningContext, index: int) -> Floats:
    """Return the support function, about the object's centre, of the strip that leads up to it along the x axis."""
    half_width = context.scene.objects[index].shape.width / 2
    side = _TUNING.lane_width_share * half_width
    return support([(x, y) for x in (-_TUNING.lane_length, -half_width / 2) for y in (-side, side)])


def _preshapes(context: PlanningContext, index: int) -> list[Preshape]:
    """Return the narrowest preshapes that fit round the object, at a pitch that may push it if there is one."""
    shape = context.scene.objects[index].shape
    fitting = [
        preshape
        for preshape in context.robot.hand.grasps
        if preshape.fits(shape) and preshape.aperture > preshape.width_of(shape) + _TUNING.finger_room
    ]
    usable = [preshape for preshape in fitting if not push_refusal(context, index, preshape, 0)] or fitting[::-1]
    at_one_pitch = [preshape for preshape in usable if preshape.pitch == usable[0].pitch]
    return sorted(at_one_pitch, key=lambda preshape: preshape.aperture)[: _TUNING.preshapes]


def _open_headings(context: PlanningContext, index: int, preshape: Preshape) -> Ints:
    """Return the heading indices at which the arm reaches the object and nothing stands in the lane."""
    height = context.scene.supports[index].height
    headings = np.arange(0, HEADING_COUNT, _TUNING.heading_stride)
    centres = np.tile(context.likeliest[index, :2], (len(headings), 1))
    in_reach = context.robot.reach(preshape, height).reachable(planar_poses(centres, headings))
    headings = headings[in_reach]

    lane = make_volume(_lane(context, index), (height + _TUNING.lane_bottom, height + preshape.height))
    risks = Request(context, index, Hold()).relevant(context.risks(lane, headings, centres[in_reach]))
    return headings[risks.max(axis=1, initial=0.0) < _TUNING.max_lane_risk]


def _candidates(context: PlanningContext, simulator: PushSimulator, index: int, preshape: Preshape) -> list[_Candidate]:
    """Return the pushes of one preshape that end in a grasp in the likeliest particle."""
    headings = np.repeat(_open_headings(context, index, preshape), len(_TUNING.offsets))
    if not len(headings):
        return []
    refusal = partial(push_refusal, context, preshape=preshape, relative_direction=0)
    tool = make_tool(simulator, preshape, 0, pushable(simulator, refusal))
    origins = line_origins(context.likeliest[index, :2], headings, np.resize(_TUNING.offsets, len(headings)))
    pushes = free_starts(context, simulator, tool, index, headings, origins)
    if not len(pushes.aims):
        return []

    poses, reached, _ = pushes.trace(simulator, _TUNING.max_stations, context.likeliest[None])
    stations = _seated_at(pushes, poses, reached)
    ends = poses[np.arange(len(poses)), stations]
    rows = np.flatnonzero(stations > 0)
    stall_frames, _ = simulator.close(tool.solver, preshape, index, _hand_at(pushes, stations)[rows], ends[rows])
    disturbances = np.abs(ends - poses[:, 0])[..., :2].sum(axis=(1, 2))
    return [
        _Candidate(float(disturbances[row]), pushes.select([row]), int(stations[row]))
        for row in rows[stall_frames >= 0]
    ]


def _hand_at(pushes: ChainPushes, stations: Ints) -> Floats:
    """Return the `(pushes, 3)` poses of the preshape's frame, each so many stations into its push."""
    return pushes.poses + (STATION * stations)[:, None] * np.pad(pushes.along, ((0, 0), (0, 1)))


def _seated_at(pushes: ChainPushes, poses: Floats, reached: Ints) -> Ints:
    """Return each push's first station with the object about as deep in the hand as it gets; 0 if never deep enough.

    `poses` and `reached` are those of the pushes' traces.
    """
    index = int(pushes.aims[0])
    stations = np.arange(poses.shape[1])
    from_start = ((poses[:, :, index, :2] - pushes.starts[:, None]) * pushes.along[:, None]).sum(axis=2)
    ahead_of_hand = from_start - STATION * stations
    ahead_of_hand[stations > reached[:, None]] = np.inf

    deepest = ahead_of_hand.min(axis=1)
    seated = (ahead_of_hand < deepest[:, None] + _TUNING.seating_tolerance).argmax(axis=1)
    return np.where(deepest < pushes.tool.preshape.fingers.grasp_line - _TUNING.seating_tolerance, seated, 0)


def _best_outcome(simulator: PushSimulator, particles: Floats, candidate: _Candidate) -> _Outcome:
    """Simulate the candidate in all the particles, a little longer and a little shorter, and return the better."""
    push = candidate.push
    index = int(push.aims[0])
    lengths = [max(candidate.stations + change, 1) for change in _TUNING.length_changes]
    poses, reached, _ = push.trace(simulator, max(lengths), particles)
    outcomes = []
    for stations in lengths:
        hands = np.repeat(_hand_at(push, np.array([stations])), len(particles), axis=0)
        stall_frames, closed = simulator.close(push.tool.solver, push.tool.preshape, index, hands, poses[:, stations])
        held = stall_frames >= 0
        success = (held & (reached >= stations)).mean()
        outcomes.append(_Outcome(success, stations, hands[0], held, poses[:, stations], closed))
        if success == 1:
            break
    return max(outcomes, key=lambda outcome: outcome.success)


def _work_out(
    context: PlanningContext, simulator: PushSimulator, particles: Floats, candidate: _Candidate
) -> Move | None:
    """Turn a candidate into a move, or return None if it fails too often or the arm cannot follow it."""
    push = candidate.push
    index = int(push.aims[0])
    preshape = push.tool.preshape
    height = simulator.surface.height
    outcome = _best_outcome(simulator, particles, candidate)
    if outcome.success < 1 - _TUNING.max_lost_share:
        return None
    arrivals = relative(outcome.hand, outcome.before_closing[outcome.held, index])
    grip, _ = close_on(context.robot, context.scene.objects[index], index, preshape, arrivals)
    if grip is None:
        return None

    moved = [other for other in moved_bodies(particles, outcome.after_closing) if other != index]
    others = {other: context.standing_at(other, outcome.after_closing[outcome.held, other]) for other in moved}
    start = push.poses[0]
    shift = outcome.stations * STATION * push.along[0]
    # The simulation has accounted for the hand. The arm behind it may touch nothing.
    no_risks = np.zeros(context.fixture_column + 1)
    request = Request(context, index, Hold(), avoid=context.all_objects, gone=frozenset(moved))
    ends = (union([context.objects[other] for other in moved]), union(list(others.values())))
    arm = follow_hand(request, preshape, start, height, [(*shift, 0.0), (0.0, 0.0, LIFT)], no_risks, ends)
    if arm is None:
        return None

    advance, lift = arm.paths
    segments = (
        Transit(advance[0], preshape.closure),
        Push("push", advance, preshape, start, shift, height),
        Close(grip, floats(outcome.hand), height),
        Travel("lift", lift, grip.closure, grip, leaving=True),
    )
    swept = push.tool.hand.placed(int(push.directions[0]), start[:2]).swept(shift)
    cost = _TUNING.cost + RISK_COST * (1 - outcome.success) / _TUNING.risk_discount
    return Move(segments, union([swept, arm.volume]), no_risks, extra_cost=cost, also_moves=others)
