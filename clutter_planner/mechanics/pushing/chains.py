"""Chain pushing: straight pushes in which objects push their neighbours, followed until a body breaks a rule."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints
from ...support.jit import inner_kernel, kernel
from ...world.geometry.outlines import signed_distance
from .contacts import NORMAL_IMPULSE
from .rollouts import Physics, load_particle
from .solver import CONTACT_COUNT, SolverState, advance_pusher, set_pusher

STATION = 0.006
"""m. The pusher's travel between two stations, at which poses are recorded. Push lengths are multiples of it."""


class Rules(NamedTuple):
    """What a chain push may do to each body.

    A body that must stay still needs a weight in the solver too, for its contacts to be found.
    """

    direct: Bools
    """`(bodies,)`: whether the pusher may push the body when the push is aimed at it."""
    indirect: Bools
    """`(bodies,)`: whether other bodies may push it. If `direct` holds too, so may a pusher aimed at another body."""
    bounds: Floats
    """`(bodies, 4)`, m: the least x and y, then the greatest, that the body may be pushed to."""
    whole: bool
    """Whether the bounds hold for all of a body's outline, or only for its centre."""
    edge: Floats
    """`(corners, 2)`, m: the outline of a surface that is no aligned rectangle, which then stands in for `bounds`."""
    margins: Floats
    """`(bodies,)`, m: how far inside that outline the body must stay."""


class Traces(NamedTuple):
    """The course of a batch of chain pushes, with a row for each push or each particle."""

    poses: Floats
    """`(rows, stations + 1, bodies, 3)`: the poses at each station. Those past `reached` repeat the poses there."""
    reached: Ints
    """`(rows,)`: the last station at which no rule was broken."""
    blockers: Ints
    """`(rows,)`: the body that ended the push, or -1."""


@inner_kernel
def _excess_over_edge(solver: SolverState, rules: Rules, body: int) -> float:
    """Return how far a body is past its margin from the surface's outline, in m; negative within it."""
    edge = rules.edge
    excess = signed_distance(edge, 0, len(edge), solver.poses[body, 0], solver.poses[body, 1])
    if rules.whole:
        first = solver.first[body]
        last = solver.first[body + 1]
        radius = solver.radii[body]
        for i in range(first, last):
            excess = max(excess, radius + signed_distance(edge, 0, len(edge), solver.points[i, 0], solver.points[i, 1]))
        # The corner of a notch can pass between two corners of the body.
        for i in range(len(edge)):
            excess = max(excess, radius - signed_distance(solver.points, first, last, edge[i, 0], edge[i, 1]))
    return float(excess + rules.margins[body])


@inner_kernel
def _excess(solver: SolverState, rules: Rules, body: int) -> float:
    """Return how far past its bounds a body is, in m; negative within them."""
    if len(rules.edge):
        return _excess_over_edge(solver, rules, body)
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
def _rule_breaker(solver: SolverState, rules: Rules, aim: int, allowed_excess: Floats) -> int:
    """Return a body that the last step pushed against the rules or too far past its bounds, or -1."""
    bodies = len(solver.poses)
    for row in range(solver.counts[CONTACT_COUNT]):
        a = solver.pairs[row, 0]
        b = solver.pairs[row, 1]
        if solver.contacts[row, NORMAL_IMPULSE] <= 0.0:
            continue
        if (a != aim and not rules.indirect[a]) or (b >= bodies and not rules.direct[a]):
            return a
        if b < bodies and b != aim and not rules.indirect[b]:
            return b
    for body in range(bodies):
        if solver.awake[body] and _excess(solver, rules, body) > allowed_excess[body]:
            return body
    return -1


@inner_kernel
def _interpolate(before: Floats, after: Floats, share: float, poses: Floats) -> None:
    """Write into `poses` those a `share` of the way from `before` to `after`. A share of 0 copies `before`."""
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
    fine_step: float,
    particles: Floats,
    physics: Physics,
    rules: Rules,
) -> Traces:
    """Simulate chain pushes, each until it breaks a rule or reaches its last station.

    Either there is one push and many particles, or many pushes and one particle.

    Args:
        solver: The bodies and the pusher, used as working memory.
        pushers: `(pushes, points, 2)`: the pusher's points at the start of each push, in m.
        headings: `(pushes, 2)`: the unit direction of each push.
        aims: `(pushes,)`: the body that each push is aimed at.
        stations: The length of the pushes, in multiples of `STATION`.
        fine_step: The solver's fine step, in m.
        particles: `(particles, bodies, 3)`: the poses at the start, in the frame of `pushers`.
        physics: The frictions and pressures of each particle.
        rules: What the pushes may do to each body.

    Returns:
        The poses along the way, with a row for each push or for each particle, whichever are more.
    """
    count = max(len(pushers), len(particles))
    bodies = particles.shape[1]
    poses = np.empty((count, stations + 1, bodies, 3))
    allowed_excess = np.empty(bodies)
    reached = np.full(count, stations)
    blockers = np.full(count, -1)
    before = np.empty((bodies, 3))
    for row in range(count):
        push = row % len(pushers)
        particle = row % len(particles)
        load_particle(solver, particles[particle], physics, particle)
        set_pusher(solver, pushers[push], 0.0, 0.0)
        for body in range(bodies):  # A body that starts out of bounds may stay there, but go no farther.
            allowed_excess[body] = max(_excess(solver, rules, body), 0.0) + 1e-6
        _interpolate(solver.poses, solver.poses, 0.0, poses[row, 0])

        travel = 0.0
        wanted = STATION
        station = 1
        frictions = (physics.pusher_friction[particle], physics.body_friction)
        while station <= stations:
            _interpolate(solver.poses, solver.poses, 0.0, before)
            remaining = stations * STATION - travel
            taken, wanted, _ = advance_pusher(
                solver, headings[push, 0], headings[push, 1], wanted, remaining, fine_step, frictions
            )
            blockers[row] = _rule_breaker(solver, rules, aims[push], allowed_excess)
            if blockers[row] >= 0:
                reached[row] = station - 1
                break
            while station <= stations and station * STATION < travel + taken + 1e-9:
                _interpolate(before, solver.poses, (station * STATION - travel) / taken, poses[row, station])
                station += 1
            travel += taken

        for later in range(station, stations + 1):
            _interpolate(poses[row, later - 1], poses[row, later - 1], 0.0, poses[row, later])
    return Traces(poses, reached, blockers)
