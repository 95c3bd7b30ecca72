"""Measures how far objects intrude on the footprints that the forward search is to empty."""

from dataclasses import dataclass

import numpy as np

from ...actions.common.push_simulator import PushSimulator
from ...actions.context import PlanningContext
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.gaps import gaps, intrusions


@dataclass(frozen=True)
class _Tuning:
    """The weights of the measure, and how much of it is computed. Costs are in metres of intrusion."""

    fixed_weight: float = 5.0
    """The weight of a body that no push can remove, where a movable one has 1."""
    quantile: float = 0.9
    """The quantile over particles that counts. It is high because a plan has to work in nearly all of them."""
    free_radial_shift: float = 0.05
    """m. The owner may move this far towards or away from the robot's base at no cost."""
    radial_shift_cost: float = 0.4
    """Per metre beyond that, since the footprints may then be out of reach."""
    outside_ring_cost: float = 3.0
    """Per metre that the owner goes farther outside the footprints' `ring`. Nothing may fetch it back from there."""
    drift_cost: float = 0.3
    """Per metre that the owner is pushed blind, in a single particle. It stands in for the spread that many show."""
    stray_cost: float = 2.0
    """Per metre between the owner and where a blind hand expects it. The fingers must open wider, on both sides."""
    hard_quantile: float = 0.75
    """The rank by intrusion of the particle that blind pushes are chosen in. The likeliest is often clear already."""
    rotation_cost: float = 0.02
    """Per radian that the owner turns, up to one radian, since the footprints are then askew."""
    cornering_cost: float = 0.12
    """For an object that touches both the owner and the surface's edge. No hand gets behind it there."""
    cornering_distance: float = 0.1
    """m from the owner at which that has fallen to nothing."""
    edge_room: float = 0.07
    """m from the edge at which it has: about half the breadth of a hand."""
    shortlist_pool: int = 320
    """How many of the emptiest footprints the shortlist is taken from."""
    shortlist_size: int = 40
    """The most footprints on the shortlist. Its ranks are spaced geometrically, so that they are not all alike."""
    roomy_footprints: int = 4
    """How many of those that need nothing pushed aside are on it in any case."""
    pushed_aside_weight: float = 0.25
    """The weight of what a hand must push aside, taken as the intrusion on the best footprint with room for it all."""
    expected_particles: int = 12
    """How many particles a mean intrusion is taken over."""
    least_score: float = 0.02
    """m. A gain is a share of at least this, since anything less is next to nothing."""
    blame_particles: int = 4
    """How many particles are looked at to find the objects that intrude."""
    blame_footprints: int = 12
    """How many of the shortlist's footprints are looked at for that."""
    intruders_with_neighbours: int = 2
    """How many of the worst intruders have their neighbours pushed too, to make room for them."""
    neighbour_gap: float = 0.05
    """m. An object nearer than this to an intruder is its neighbour."""
    max_aims: int = 6
    """The most objects that pushes are aimed at from one arrangement."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Footprints:
    """Alternative regions of a surface, any one of which would do once no object stands in it."""

    extents: Floats
    """`(footprints, pieces, directions)` support functions of convex pieces in metres, as `intrusions` takes them."""
    height: float
    """m above the surface, up to which the space must be empty."""
    owner: int
    """The object that the footprints are for, which does not count as intruding; or -1."""
    moves_along: bool = False
    """Whether the extents are about the owner's centre, wherever that is. Otherwise they are in the base frame."""
    costs: Floats | float = 0.0
    """`(footprints,)` handicaps, in metres of intrusion."""
    bottoms: Floats | float = -1e3
    """`(footprints, pieces)` heights in the base frame, in metres. An object that is lower may stand under a piece."""
    crowding: float = 0.0
    """The weight of the mean intrusion on all that are compared, beside that on the best. Room to spare is worth it."""
    blind: bool = False
    """Whether the footprint is chosen without a new look, so that it must do for the owner's every pose at once."""
    narrow: Bools | bool = False
    """`(footprints,)`: those of a hand that pushes aside what else is in its way, and does better the less there is."""
    ring: tuple[float, float] = (0.0, np.inf)
    """m. The least and the greatest distance from the arm's axis at which the owner is sure to be within reach."""


class IntrusionMeter:
    """The forward search's heuristic: the summed depth, in metres, to which bodies reach into a footprint.

    Every `particles` argument is `(particles, bodies, 3)`, with the likeliest particle first.
    """

    def __init__(self, context: PlanningContext, simulator: PushSimulator, footprints: Footprints) -> None:
        """Measure against these footprints, in the particles of `context` and those that pushes make of them."""
        layout = context.layout
        self._layout = layout
        self._start = context.particles
        self._base = context.mount.position[:2]
        self._footprints = footprints
        self._surface = simulator.surface
        self._movable = np.flatnonzero(simulator.movable)
        self._anchor = footprints.owner if footprints.moves_along else -1
        self._narrow = np.broadcast_to(footprints.narrow, len(footprints.extents))
        self._bottoms = np.broadcast_to(footprints.bottoms, footprints.extents.shape[:2])

        present = simulator.bodies_between(0.0, footprints.height, but=footprints.owner)
        fixed_weights = _TUNING.fixed_weight * layout.presence[present] ** 2
        self._weights = np.zeros(len(simulator.movable))
        self._weights[present] = np.where(simulator.movable[present], 1.0, fixed_weights)

    def measure(self, particles: Floats, rows: Ints | slice) -> Floats:
        """Return the `(particles, rows)` intrusions on the footprints `rows`, with their handicaps added."""
        depths = self._weighted(particles, rows, self._weights)
        narrow = self._narrow[rows]
        if narrow.any() and not narrow.all():
            depths[:, narrow] += _TUNING.pushed_aside_weight * depths[:, ~narrow].min(axis=1, keepdims=True)
        return depths

    def measure_together(self, particles: Floats, rows: Ints) -> Floats:
        """Return the `(rows,)` intrusions that all but the worst particles of one belief stay within."""
        return np.quantile(self._as_one_belief(particles, rows), _TUNING.quantile, axis=0)

    def _as_one_belief(self, particles: Floats, rows: Ints) -> Floats:
        """Return `measure`, but with blind footprints where the owner is expected, and a cost for its straying."""
        if not self._footprints.blind:
            return self.measure(particles, rows)
        expected = particles.copy()
        # The footprints allow for the uncertainty that the owner had at first, so only what pushes add to it counts.
        start = self._start[:, self._anchor, :2]
        expected[:, self._anchor, :2] = start + np.median(particles[:, self._anchor, :2] - start, axis=0)
        strays = np.linalg.norm((particles - expected)[:, self._anchor, :2], axis=1)
        return self.measure(expected, rows) + (_TUNING.stray_cost * strays - self._drift_cost(expected))[:, None]

    def telling_particle(self, particles: Floats, rows: Ints) -> Floats:
        """Return the `(1, bodies, 3)` particle in which to rank pushes: the likeliest, or a hard one if blind."""
        if not self._footprints.blind:
            return particles[:1]
        scores = self.score(self.measure(particles, rows))
        return particles[np.argsort(scores)[[int(_TUNING.hard_quantile * (len(scores) - 1))]]]

    def _drift_cost(self, particles: Floats) -> Floats:
        drifts = particles[:, self._anchor, :2] - self._layout.nominal[self._anchor, :2]
        return _TUNING.drift_cost * self._footprints.blind * np.linalg.norm(drifts, axis=1)

    def score(self, depths: Floats) -> Floats:
        """Reduce intrusions along their last axis, that of the footprints, to the least and a share of the mean."""
        return depths.min(axis=-1) + self._footprints.crowding * depths.mean(axis=-1)

    def shortlist(self, particles: Floats) -> Ints:
        """Return the rows of some of the footprints that are emptiest in the likeliest particle, the best first."""
        order = np.argsort(self.measure(particles[:1], slice(None))[0], kind="stable")
        ranks = np.geomspace(1, min(len(order), _TUNING.shortlist_pool), _TUNING.shortlist_size)
        # The best of the roomy ones are among them, however they rank.
        roomy = np.flatnonzero(~self._narrow[order])[: _TUNING.roomy_footprints * self._narrow.any()]
        return order[np.unique([*(ranks.astype(int) - 1), *roomy])]

    def least(self, particles: Floats) -> float:
        """Return the intrusion on the best footprint, in all but its worst particles."""
        return float(self.measure_together(particles, self.shortlist(particles)).min())

    def gain(self, before: Floats, after: Floats) -> float:
        """Return the share of the score that a move removes, if each particle then gets the footprint that suits it."""
        count = _TUNING.expected_particles
        first = self.score(self.measure(before[:count], self.shortlist(before))).mean()
        second = self.score(self.measure(after[:count], self.shortlist(after))).mean()
        return float((first - second) / max(first, _TUNING.least_score))

    def objects_to_push(self, particles: Floats, rows: Ints) -> list[int]:
        """Return the movable objects that intrude most on the footprints `rows`, and neighbours of the worst."""
        layout = self._layout
        movable = self._movable
        if not len(movable):
            return []
        particles = particles[: _TUNING.blame_particles]
        rows = rows[: _TUNING.blame_footprints]

        # An object's blame is the share of particles in which it intrudes, over each footprint's rank.
        alone = np.eye(len(self._weights))
        with_each = np.array([self._weighted(particles, rows, alone[index]) for index in movable])
        with_none = self._weighted(particles, rows, np.zeros(len(self._weights)))
        blame = ((with_each > with_none).mean(axis=1) / np.arange(1, len(rows) + 1)).sum(axis=1)
        blame[movable == self._footprints.owner] = 0.0

        likeliest = floats(particles[:1])
        for index in self._most_blamed(blame, _TUNING.intruders_with_neighbours):
            apart = gaps(layout.outlines, layout.bounding_radii, likeliest, index, movable, _TUNING.neighbour_gap)[0]
            blame += _TUNING.neighbour_gap - apart.clip(0.0)
        return self._most_blamed(blame, _TUNING.max_aims)

    def _most_blamed(self, blame: Floats, limit: int) -> list[int]:
        worst_first = np.argsort(-blame, kind="stable")
        return list(self._movable[worst_first[: min(np.count_nonzero(blame), limit)]].tolist())

    def _weighted(self, particles: Floats, rows: Ints | slice, weights: Floats) -> Floats:
        footprints = self._footprints
        depths = intrusions(
            floats(footprints.extents[rows]),
            floats(self._bottoms[rows]),
            self._layout.outlines,
            floats(particles),
            weights,
            self._anchor,
        )
        if footprints.moves_along:
            costs = self._displacement_cost(particles[:, footprints.owner]) + self._drift_cost(particles)
            depths += (costs + self._cornering_cost(particles))[:, None]
        return depths + np.broadcast_to(footprints.costs, len(footprints.extents))[rows]

    def _cornering_cost(self, particles: Floats) -> Floats:
        """Return each particle's cost for what stands by the surface's edge near the owner, where it may be stuck."""
        others = self._movable[self._movable != self._anchor]
        positions = particles[:, others, :2]
        radii = self._layout.bounding_radii
        apart = (
            np.linalg.norm(positions - particles[:, self._anchor, None, :2], axis=2)
            - radii[others]
            - radii[self._anchor]
        )
        nearness = (1 - apart / _TUNING.cornering_distance).clip(0, 1)
        hugging = (1 - (self._surface.inset(positions) - radii[others]) / _TUNING.edge_room).clip(0, 1)
        return _TUNING.cornering_cost * (nearness * hugging).sum(axis=1)

    def _displacement_cost(self, poses: Floats) -> Floats:
        """Return a cost for each of the owner's `(particles, 3)` poses, since its footprints suit it as it stood."""
        start = self._layout.nominal[self._anchor]
        before = np.hypot(*(start[:2] - self._base))
        after = np.hypot(*(poses[:, :2] - self._base).T)
        radial_shift = np.abs(after - before)
        cost = _TUNING.radial_shift_cost * np.maximum(radial_shift - _TUNING.free_radial_shift, 0.0)
        nearest, farthest = self._footprints.ring
        cost += _TUNING.outside_ring_cost * np.abs(after - after.clip(min(nearest, before), max(farthest, before)))
        if self._layout.scene.objects[self._anchor].shape.symmetry_angle:  # It is 0 for a round object.
            cost += _TUNING.rotation_cost * np.abs(poses[:, 2] - start[2]).clip(max=1)
        return cost
