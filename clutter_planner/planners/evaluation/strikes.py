"""Finds the particles in which the robot touches an object as it passes."""

from dataclasses import dataclass

import numpy as np

from ...robot.collision.clearance import CollisionModel, Obstacles, make_checker, obstacles_from, spheres_near
from ...robot.kinematics.chain import Chain
from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.outlines import Outlines, pack_outlines, struck_by_spheres
from ...world.geometry.poses import compose
from ...world.geometry.shape_volumes import extent_doubts, shape_volume
from ...world.geometry.shapes import Shape
from ...world.geometry.volumes import DIRECTIONS, Volume, uncertain_volume, union
from ...world.scene.layout import Layout


@dataclass(frozen=True)
class _Tuning:
    """The tolerances of the test, and the limits on its work."""

    harmless_rub: float = 0.002
    """m that the robot may rub into an object as it moves up and away."""
    bounds_deviations: float = 3.5
    """The standard deviations of an object's pose within which the robot's spheres are tested against it."""
    bounds_margin: float = -0.002
    """m added to those bounds. It is negative, so spheres that only graze them are not tested."""
    max_spheres: int = 2000
    """The most spheres that are tested against one occlusion hypothesis. More are thinned evenly."""


_TUNING = _Tuning()

_RADIUS = 3
"""The column of a row from `spheres_near` that holds the sphere's radius, after its centre."""
_BULGE = 4
"""The column that holds how far the sphere may stand out of the true link."""
_OBSTACLE = 5
"""The column that holds the index of the obstacle that the sphere touches."""


class Strikes:
    """The objects of a rollout as pieces that the robot may touch: a prism whole, and any other shape by its layers.

    Args:
        layout: The scene.
        chain: The arm's kinematics.
        exists: `(particles, bodies)`: which bodies there are in each particle.
        rng: Draws how much farther out than was guessed each object's unseen side lies in each particle.
    """

    def __init__(self, layout: Layout, chain: Chain, exists: Bools, rng: np.random.Generator) -> None:
        self._layout = layout
        self._chain = chain
        self._exists = exists
        self._shapes = [item.shape for item in layout.scene.objects]
        self._bottoms = layout.outlines.heights[: layout.count, 0].copy()

        pieces = [_pieces_of(shape) for shape in self._shapes]
        self._owners = np.repeat(np.arange(layout.count), [len(own.radii) for own in pieces])
        self._outlines = _joined(pieces)
        self._guessed_shifts: Floats | None = None
        """`(particles, pieces, 3)`: how far each piece's guessed side is out, as a pose in its object's frame."""
        if any(shape.is_guessed for shape in self._shapes):
            deviations = rng.standard_normal((len(exists), layout.count)).clip(0)[:, self._owners]
            self._guessed_shifts = deviations[..., None] * np.concatenate(list(map(_doubted_sides, self._shapes)))

        # Each object's volume until it moves, and the obstacles and their pieces for a list of objects.
        self._volumes: dict[int, Volume] = {}
        self._bounds: tuple[list[int], Obstacles, Ints] | None = None

    def note_moved(self, index: int, bottom: float | None = None) -> None:
        """Take note that an object has moved, and of the height (m) of its lowest point if that has changed."""
        self._volumes.pop(index, None)
        if bottom is not None:
            self._bottoms[index] = bottom

    def along(
        self,
        model: CollisionModel,
        path: Floats,
        poses: Floats,
        alive: Bools,
        ignored: set[int],
        *,
        with_hand: bool,
        leaving: bool,
    ) -> tuple[Ints, Ints | None]:
        """Find the object that the robot touches in each particle.

        Args:
            model: The robot, with whatever it carries.
            path: `(waypoints, joints)`. Only the waypoints are checked.
            poses: `(particles, bodies, 3)` poses of the centres of mass, in the base frame.
            alive: `(particles,)`: those that still count.
            ignored: The objects that are not tested.
            with_hand: Whether the hand counts too, or the arm alone.
            leaving: Whether the robot moves up and away, so that a light rub does no harm.

        Returns:
            The `(particles,)` index of that object or -1, with every shape as it is given; and the same with guessed
                sides where they really are, or None if nothing is guessed.
        """
        nothing = np.full(len(poses), -1)
        counts = alive[:, None] & self._exists
        standing = [index for index in range(self._layout.count) if index not in ignored and counts[:, index].any()]
        bounds, pieces = self._bounds_of(standing, poses, counts)
        last_frame = path.shape[1] + with_hand
        spheres = spheres_near(make_checker(self._chain, model, bounds), path, last_frame)
        if not len(spheres):
            return nothing, None

        spheres = spheres[np.argsort(spheres[:, _OBSTACLE], kind="stable")]
        # The spheres stand out of the true links, so they would report hits that do not happen.
        bulges = spheres[:, _BULGE]
        spheres[:, _RADIUS] -= (bulges + _TUNING.harmless_rub) if leaving else 0.5 * bulges
        targets = pieces[spheres[:, _OBSTACLE].astype(int)]
        real = self._layout.presence[self._owners[targets]] == 1
        outlines = self._outlines._replace(heights=self._outlines.heights + self._bottoms[self._owners, None])

        def struck(piece_poses: Floats) -> Ints:
            found = struck_by_spheres(outlines, floats(piece_poses), spheres[real], targets[real])
            return np.append(self._owners, -1)[found]

        placed = poses[:, self._owners]
        objects = struck(placed)
        for piece in np.unique(targets[~real]).tolist():
            exists = self._exists[:, self._owners[piece]]
            hits = exists & _hits_hypothesis(outlines, piece, placed[:, piece, :2], exists, spheres[targets == piece])
            objects = np.where(hits & (objects < 0), self._owners[piece], objects)
        return objects, None if self._guessed_shifts is None else struck(compose(placed, self._guessed_shifts))

    def _bounds_of(self, standing: list[int], poses: Floats, counts: Bools) -> tuple[Obstacles, Ints]:
        """Return an obstacle round the poses of each piece of those objects, and the index of each one's piece."""
        for index in set(standing) - set(self._volumes):
            shape = self._shapes[index]
            own = poses[counts[:, index], index]
            bottom = self._bottoms[index]
            if shape.is_prism:
                self._volumes[index] = uncertain_volume(shape.core, own[None], (bottom, bottom + shape.height))
            else:
                self._volumes[index] = shape_volume(shape, own, bottom)
            self._bounds = None
        if self._bounds is None or self._bounds[0] != standing:
            volume = union([self._volumes[index] for index in standing])
            obstacles = obstacles_from(volume, _TUNING.bounds_deviations, _TUNING.bounds_margin)
            self._bounds = (standing, obstacles, np.flatnonzero(np.isin(self._owners, standing)))
        return self._bounds[1:]


def _pieces_of(shape: Shape) -> Outlines:
    """Return a shape's pieces, with their heights above its lowest point."""
    if shape.is_prism:
        return pack_outlines([shape.core], [(0.0, shape.height)])
    return pack_outlines([(piece.corners, 0.0) for piece in shape.layers], [piece[1:] for piece in shape.layers])


def _joined(parts: list[Outlines]) -> Outlines:
    cores = [core for part in parts for core in zip(np.split(part.points, part.first[1:-1]), part.radii, strict=True)]
    return pack_outlines(cores, [heights for part in parts for heights in part.heights])


def _doubted_sides(shape: Shape) -> Floats:
    """Return `(pieces, 3)` poses that shift each piece by one standard deviation towards its most doubtful side."""
    if not shape.is_guessed:
        return np.zeros((1 if shape.is_prism else len(shape.layers), 3))
    doubts = extent_doubts(shape)
    sides = doubts @ DIRECTIONS
    shifts = sides * (doubts.max(axis=1) / (np.linalg.norm(sides, axis=1) + 1e-12))[:, None]
    return np.pad(shifts, ((0, 0), (0, 1)))


def _hits_hypothesis(outlines: Outlines, piece: int, centres: Floats, exists: Bools, spheres: Floats) -> Bools:
    """Return for each particle whether a sphere touches an occlusion hypothesis at `(particles, 2)` centres.

    The hypothesis is a cylinder that may be anywhere in a large space, so every sphere counts.
    """
    spheres = spheres[:: len(spheres) // _TUNING.max_spheres + 1]
    beside = np.linalg.norm(centres[exists, None] - spheres[:, :2], axis=-1) - outlines.radii[piece]
    above = spheres[:, 2] - outlines.heights[piece, 1]
    hits = np.zeros(len(centres), bool)
    hits[exists] = (np.hypot(beside.clip(0), above.clip(0)) < spheres[:, _RADIUS]).any(axis=1)
    return hits
