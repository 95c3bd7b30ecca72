"""A scene as arrays: outlines about their centres of mass, and particles drawn from the beliefs.

A particle is one sampled arrangement of the scene, with a pose for every body.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely

from ...support.arrays import Floats, Ints, floats
from ..geometry.outlines import TOUCHING_HEIGHT, outline_radii, overlapping, pack_outlines
from ..geometry.polygons import corners
from ..geometry.poses import compose
from .overlaps import MAX_OVERLAP
from .scene import Scene


@dataclass(frozen=True)
class _Tuning:
    """The effort and the tolerances with which particles are drawn."""

    gibbs_sweeps: int = 4
    """The most passes over the objects. A later pass visits only those that met something in the one before."""
    max_redraws: int = 30
    """The most draws of one object in a pass. Where none fits, it keeps the pose that it had."""
    overlap_tolerance: float = 1e-5
    """m. The overlap that is allowed between bodies that are apart as given, so that they may touch."""
    overlap_step: float = 0.0005
    """m. The resolution to which the overlap of two bodies, as they are given, is measured."""
    max_given_overlap: float = 3 * MAX_OVERLAP
    """m. Measuring stops at this depth, which is well over what a scene allows."""
    interleaving: float = 0.003
    """m. Outlines from above that overlap by more than this, and are not both of prisms, lie over one another."""


_TUNING = _Tuning()


class Stream(IntEnum):
    """The independent random streams that come from one seed, so that no check reuses the samples it is checking."""

    SEARCH = 0
    """The particles and random choices that a search works with."""
    SELECTION = 1
    """The rollouts that choose among candidate plans."""
    ESTIMATE = 2
    """The rollouts that give a plan's `success_probability`."""
    TRIAL = 3
    """The ground truth of a simulated trial."""
    MOTION = 4
    """The random choices of motion planning."""
    BELIEFS = 5
    """The pose samples that the uncertainty node publishes."""
    SENSOR = 6
    """The noise of a simulated sensor."""

    def generator(self, seed: int, index: int = 0) -> np.random.Generator:
        """Return a new generator for this stream of `seed`. Each `index` gives an independent one."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(self), index)))


class Layout:
    """The bodies of a scene as arrays: first its objects, then its fixtures.

    A pose here is that of a body's centre of mass in the base frame, not that of its shape's origin.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.count = len(scene.objects)
        """The number of objects, which is also the index of the first fixture."""

        cores = [item.shape.core for item in scene.objects]
        cores += [(corners(box.polygon) - box.center[:2], 0.0) for box in scene.fixtures]
        heights = [scene.heights(index) for index in range(self.count)]
        heights += [tuple(box.bounds[:, 2]) for box in scene.fixtures]
        self.outlines = pack_outlines(cores, heights)
        """Each body's outline about its centre of mass."""
        self.presence = floats([item.presence for item in scene.objects] + [1.0] * len(scene.fixtures))
        """`(bodies,)` probabilities that each body exists."""
        self.bounding_radii = outline_radii(self.outlines)
        """`(bodies,)` distances from each centre of mass to the farthest point of its outline, in m."""

        self._offsets = floats([(*item.shape.centre, 0.0) for item in scene.objects]).reshape(-1, 3)
        centred = compose(floats([item.pose for item in scene.objects]).reshape(-1, 3), self._offsets)
        self.nominal = np.concatenate([centred, [(*box.center[:2], 0.0) for box in scene.fixtures]])
        """`(bodies, 3)` poses as the scene states them."""

    @cached_property
    def interleaved(self) -> list[frozenset[int]]:
        """For each object, the others that its outline from above overlaps though the two do not meet.

        They are those of its stack, and those that it overhangs or is overhung by. Planar mechanics must ignore them.
        """
        objects = self.scene.objects
        found = [set(pile - {index}) for index, pile in enumerate(self.scene.stacking.piles)]
        if not all(item.shape.is_prism for item in objects):
            outlines = [item.footprint().buffer(-_TUNING.interleaving / 2) for item in objects]
            for one, other in shapely.STRtree(outlines).query(outlines, predicate="intersects").T.tolist():
                pair = (objects[one], objects[other])
                if one != other and all(item.is_real for item in pair) and not all(i.shape.is_prism for i in pair):
                    found[one].add(other)
        return [frozenset(others) for others in found]

    def shape_poses(self, poses: Floats) -> Floats:
        """Convert `(..., bodies, 3)` poses of centres of mass to the `(..., objects, 3)` poses that a scene gives."""
        return compose(poses[..., : self.count, :], -self._offsets)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw particles in which every object stands on its surface and overlaps others no more than as given.

        Rejecting whole particles would take for ever in dense clutter, so this is Gibbs sampling: each object in turn
        is redrawn until it fits among the rest.

        Args:
            count: The number of particles.
            rng: The source of randomness.

        Returns:
            `(count, bodies, 3)` poses.
        """
        particles = floats(np.broadcast_to(self.nominal, (count, *self.nominal.shape)))
        constrained = [index for index, item in enumerate(self.scene.objects) if item.standing]
        for _ in range(_TUNING.gibbs_sweeps):
            constrained = [index for index in constrained if self._redraw(particles, index, rng)]
        return particles

    def _redraw(self, particles: Floats, index: int, rng: np.random.Generator) -> bool:
        """Redraw one object's pose in every particle, in place, and return whether any draw was rejected."""
        item = self.scene.objects[index]
        surface = self.scene.supports[index]
        waiting = np.arange(len(particles))
        for attempt in range(_TUNING.max_redraws):
            trial = particles if len(waiting) == len(particles) else particles[waiting]
            before = trial[:, index].copy()
            drawn = compose(item.belief.draw(item.pose, len(waiting), rng), self._offsets[index])
            trial[:, index] = drawn

            others, depths = self._neighbours[index]
            rejected = overlapping(self.outlines, self.bounding_radii, trial, index, others, depths)
            rejected |= surface.inset(drawn) <= 0
            particles[waiting, index] = np.where(rejected[:, None], before, drawn)
            waiting = waiting[rejected]
            if not len(waiting):
                return attempt > 0
        return True

    @cached_property
    def _neighbours(self) -> list[tuple[Ints, Floats]]:
        """For each object, the indices of the real bodies at its height, and how deep (m) it may lie in each."""
        bottoms, tops = self.outlines.heights.T
        neighbours = []
        for index in range(self.count):
            shared_height = np.minimum(tops, tops[index]) - np.maximum(bottoms, bottoms[index])
            is_other = ~np.isin(np.arange(len(tops)), [index, *self.interleaved[index]])
            others = np.flatnonzero((shared_height > TOUCHING_HEIGHT) & is_other & (self.presence == 1))
            neighbours.append((others, self._given_overlaps(index, others)))
        return neighbours

    def _given_overlaps(self, index: int, others: Ints) -> Floats:
        """Return how deep (m) an object lies in each of `others` at the nominal poses, rounded up."""
        nominal = self.nominal[None]
        depths = np.full(len(others), _TUNING.overlap_tolerance)

        def is_deeper(slots: slice) -> bool:
            return overlapping(self.outlines, self.bounding_radii, nominal, index, others[slots], depths[slots])[0]

        if is_deeper(slice(None)):
            for slot in range(len(others)):
                while depths[slot] < _TUNING.max_given_overlap and is_deeper(slice(slot, slot + 1)):
                    depths[slot] += _TUNING.overlap_step
        return depths
