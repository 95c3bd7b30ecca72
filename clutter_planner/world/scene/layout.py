"""A scene as arrays: outlines about their centres of mass, and worlds drawn from the beliefs."""

from enum import IntEnum
from functools import cached_property

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ..geometry.outlines import TOUCHING_HEIGHT, outline_radii, overlapping, pack_outlines
from ..geometry.polygons import corners
from ..geometry.poses import compose
from .scene import MAX_OVERLAP, Scene

_SWEEPS = 4
_REDRAWS = 30


class Stream(IntEnum):
    """Independent random streams from one seed, so that no check reuses the samples it is checking."""

    SEARCH = 0
    SELECTION = 1
    ESTIMATE = 2
    TRIAL = 3
    MOTION = 4
    BELIEFS = 5
    SENSOR = 6

    def generator(self, seed: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(self), index)))


class Layout:
    """The objects, then the fixtures. A pose here is that of the centre of mass, not of the shape's origin."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.count = len(scene.objects)
        cores = [item.shape.core for item in scene.objects]
        cores += [(corners(box.polygon) - box.center[:2], 0.0) for box in scene.fixtures]
        heights = [scene.heights(index) for index in range(self.count)]
        heights += [tuple(box.bounds[:, 2]) for box in scene.fixtures]
        self.outlines = pack_outlines(cores, heights)
        self.presence = floats([item.presence for item in scene.objects] + [1.0] * len(scene.fixtures))
        self.bounding_radii = outline_radii(self.outlines)
        self._offsets = floats([(*item.shape.centre, 0.0) for item in scene.objects]).reshape(-1, 3)
        centred = compose(floats([item.pose for item in scene.objects]).reshape(-1, 3), self._offsets)
        self.nominal = np.concatenate([centred, [(*box.center[:2], 0.0) for box in scene.fixtures]])

    def shape_poses(self, poses: Floats) -> Floats:
        """From the centres of mass back to the poses that a scene file gives."""
        return compose(poses[..., : self.count, :], -self._offsets)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` worlds in which every object stands on its surface and overlaps no more than as given.

        Throwing whole worlds away would take for ever in a crowd, so this is Gibbs sampling: each object
        in turn is redrawn until it fits among the rest.
        """
        particles = floats(np.broadcast_to(self.nominal, (count, *self.nominal.shape)))
        crowded = [index for index, item in enumerate(self.scene.objects) if item.standing]
        for _ in range(_SWEEPS):
            crowded = [index for index in crowded if self._redraw(particles, index, rng)]
        return particles

    def _redraw(self, particles: Floats, index: int, rng: np.random.Generator) -> bool:
        """Returns whether anything was in the way."""
        item = self.scene.objects[index]
        surface = self.scene.supports[index]
        waiting = np.arange(len(particles))
        for attempt in range(_REDRAWS):
            trial = particles if len(waiting) == len(particles) else particles[waiting]
            before = trial[:, index].copy()
            drawn = compose(item.belief.draw(item.pose, len(waiting), rng), self._offsets[index])
            trial[:, index] = drawn
            bad = overlapping(self.outlines, self.bounding_radii, trial, index, *self._neighbours[index])
            bad |= surface.inset(drawn) <= 0
            particles[waiting, index] = np.where(bad[:, None], before, drawn)
            waiting = waiting[bad]
            if not len(waiting):
                return attempt > 0
        return True

    @cached_property
    def _neighbours(self) -> list[tuple[Ints, Floats]]:
        """For each object, the outlines at its height and how deep it may lie in each."""
        heights = self.outlines.heights
        nominal = self.nominal[None]
        result = []
        for index in range(self.count):
            shared = np.minimum(heights[:, 1], heights[index, 1]) - np.maximum(heights[:, 0], heights[index, 0])
            others = np.flatnonzero(
                (shared > TOUCHING_HEIGHT) & (np.arange(len(heights)) != index) & (self.presence == 1)
            )
            depths = np.full(len(others), 1e-5)
            if overlapping(self.outlines, self.bounding_radii, nominal, index, others, depths)[0]:
                for slot in range(len(others)):
                    one = slice(slot, slot + 1)
                    while depths[slot] < 3 * MAX_OVERLAP and overlapping(
                        self.outlines, self.bounding_radii, nominal, index, others[one], depths[one]
                    ):
                        depths[slot] += 0.0005
            result.append((others, depths))
        return result
