"""Straight pushes in which objects push each other, followed until one does something that it must not."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints
from ...support.jit import inner_kernel, kernel
from .contacts import NORMAL_PUSH
from .rollouts import Physics, load_particle
from .solver import SolverState, glide, set_pusher

STATION = 0.006


class Rules(NamedTuple):
    """One entry for each body. Those that must stay still need a weight too, for their contacts to be found."""

    direct: Bools
    """Whether the pusher may push it when the push is meant for it."""
    indirect: Bools
    """Whether other bodies may push it. The pusher may then, by the way, if `direct` holds too."""
    bounds: Floats
    """The least x and y, then the greatest, that it may be pushed to."""
    whole: bool
    """Whether the bounds hold for all of its outline, or only for its centre."""


class Traces(NamedTuple):
    poses: Floats
    """(pushes, stations + 1, bodies, 3). After the last good station they stay as they were there."""
    reached: Ints
    """The last good station."""
    blockers: Ints
    """The body that ended the push, or -1."""


@inner_kernel
def _excess(solver: SolverState, rules: Rules, body: int) -> float:
    """How far past its bounds the body is."""
    x = solver.poses[body, 0]
    y = solver.poses[body, 1]
    bounds = rules.bounds[body]
    excess = max(bounds[0] - x, bounds[1] - y, x - bounds[2], y - bounds[3])
    if rules.whole:
        for i in range(solver.first[body], solver.first[body + 1]):
            x = solver.points[i, 0]
            y = solver.points[i, 1]
            excess = max(excess, solver.radii[body] + max(bounds[0] - x, bounds[1] - y, x - bounds[2], y - bounds[3]))
    return excess


@inner_kernel
def _offender(solver: SolverState, rules: Rules, aim: int, allowed: Floats) -> int:
    bodies = len(solver.poses)
    for row in range(solver.tally[0]):
        a = solver.pairs[row, 0]
        b = solver.pairs[row, 1]
        if solver.contacts[row, NORMAL_PUSH] <= 0.0:
            continue
        if (a != aim and not rules.indirect[a]) or (b >= bodies and not rules.direct[a]):
            return a
        if b < bodies and b != aim and not rules.indirect[b]:
            return b
    for body in range(bodies):
        if solver.awake[body] and _excess(solver, rules, body) > allowed[body]:
            return body
    return -1


@inner_kernel
def _blend(before: Floats, after: Floats, share: float, poses: Floats) -> None:
    for body in range(len(poses)):
        for axis in range(3):
            poses[body, axis] = before[body, axis] + share * (after[body, axis] - before[body, axis])


@kernel
def trace_pushes(
    solver: SolverState,
    pushers: Floats,
    headings: Floats,
    aims: Ints,
    stations: int,
    fine: float,
    particles: Floats,
    physics: Physics,
    rules: Rules,
) -> Traces:
    """Moves a pusher's points along a unit heading, meaning to push one body.

    Either there is one push and many worlds, or many pushes and one world.
    """
    count = max(len(pushers), len(particles))
    bodies = particles.shape[1]
    poses = np.empty((count, stations + 1, bodies, 3))
    allowed = np.empty(bodies)
    reached = np.full(count, stations)
    blockers = np.full(count, -1)
    before = np.empty((bodies, 3))
    for row in range(count):
        push = row % len(pushers)
        particle = row % len(particles)
        load_particle(solver, particles[particle], physics.ratios[particle])
        set_pusher(solver, pushers[push], 0.0, 0.0)
        for body in range(bodies):
            allowed[body] = max(_excess(solver, rules, body), 0.0) + 1e-6
        _blend(solver.poses, solver.poses, 0.0, poses[row, 0])
        travel = 0.0
        wanted = STATION
        station = 1
        frictions = (physics.pusher_friction[particle], physics.body_friction)
        while station <= stations:
            _blend(solver.poses, solver.poses, 0.0, before)
            room = stations * STATION - travel
            taken, wanted, _ = glide(solver, headings[push, 0], headings[push, 1], wanted, room, fine, frictions)
            blockers[row] = _offender(solver, rules, aims[push], allowed)
            if blockers[row] >= 0:
                reached[row] = station - 1
                break
            while station <= stations and station * STATION < travel + taken + 1e-9:
                _blend(before, solver.poses, (station * STATION - travel) / taken, poses[row, station])
                station += 1
            travel += taken
        for later in range(station, stations + 1):
            _blend(poses[row, later - 1], poses[row, later - 1], 0.0, poses[row, later])
    return Traces(poses, reached, blockers)
