"""Motion cones: the twists that a pusher can give an object while sticking to it, with or without gravity.

Wrenches `[fx, fz, torque]` and twists `[vx, vz, omega]` are about the centre of mass, in the object's frame. A
twist is that of the object against its support: the surface under it, or the fingers round it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Floats, floats
from ..pushing.cones import cone_faces, friction_cone, nearest_in_cone
from ..pushing.limit_surface import LimitSurface

GRAVITY = 9.81
PAD_RATIO = 0.6
"""A round pad's limit-surface ratio, as a share of its radius."""
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Support:
    """The patch that the object slides on, and the part of its weight that lies in the plane."""

    surface: LimitSurface
    centre: ArrayLike = (0.0, 0.0)
    weight: ArrayLike = (0.0, 0.0)

    @classmethod
    def table(cls, mass: float, friction: float, ratio: float, slope: float = 0.0) -> "Support":
        """A level surface, or one that falls away towards -z by the angle `slope`."""
        weight = mass * GRAVITY
        return cls(LimitSurface(ratio, friction * weight * np.cos(slope)), weight=(0.0, -weight * np.sin(slope)))

    @classmethod
    def grasp(
        cls,
        mass: float,
        force: float,
        friction: float,
        pad_radius: float,
        centre: ArrayLike = (0, 0),
        tilt: float = 0.0,
    ) -> "Support":
        """Two pads at `centre`, each pressing with `force`, in a plane that leans `tilt` from the vertical.

        The rest of the weight loads one finger and relieves the other, which leaves the sum of their friction alone.
        """
        return cls(
            LimitSurface(PAD_RATIO * pad_radius, 2 * friction * force), centre, (0, -mass * GRAVITY * np.cos(tilt))
        )

    @cached_property
    def jacobian(self) -> Floats:
        """From a twist to that at the patch. Its transpose brings a wrench back."""
        x, z = floats(self.centre)
        return floats([[1, 0, -z], [0, 1, x], [0, 0, 1]])

    @property
    def load(self) -> Floats:
        return floats([*floats(self.weight), 0.0])

    def holds(self) -> bool:
        """Whether friction alone keeps the object still."""
        return bool(self.surface.load(self.load @ np.linalg.inv(self.jacobian)) < 1)

    def needed(self, twists: ArrayLike) -> Floats:
        """The wrench that a pusher must give for each twist."""
        return self.surface.wrench(np.asarray(twists) @ self.jacobian.T) @ self.jacobian - self.load

    def driven(self, wrenches: ArrayLike) -> Floats:
        """The twist when a pusher's wrench grows along each direction until the object slides; NaN if it never does."""
        to_patch = np.linalg.inv(self.jacobian)
        surface = self.surface
        direction = np.asarray(wrenches) @ to_patch
        load = self.load @ to_patch
        a = surface.load(direction) ** 2
        b = surface.twist(direction) @ load
        c = surface.load(load) ** 2 - 1
        with np.errstate(invalid="ignore"):
            size = (np.sqrt(b * b - a * c) - b) / a
        twists = surface.twist(np.where(size >= 0, size, np.nan)[..., None] * direction + load)
        return twists @ to_patch.T * surface.max_force


@dataclass(frozen=True, eq=False)
class Pusher:
    """Point contacts that move as one. Normals point into the object."""

    points: ArrayLike
    normal: ArrayLike
    friction: float

    @classmethod
    def point(cls, point: ArrayLike, normal: ArrayLike, friction: float) -> "Pusher":
        return cls(floats([point]), normal, friction)

    @classmethod
    def line(cls, start: ArrayLike, end: ArrayLike, normal: ArrayLike, friction: float) -> "Pusher":
        return cls(floats([start, end]), normal, friction)

    @classmethod
    def patch(cls, centre: ArrayLike, radius: float, normal: ArrayLike, friction: float) -> "Pusher":
        """A disc that stands across the plane. Within the plane it can do what its diameter can."""
        along = radius * floats(normal)[::-1] * (-1, 1) / np.linalg.norm(normal)
        return cls.line(floats(centre) - along, floats(centre) + along, normal, friction)

    @cached_property
    def edges(self) -> Floats:
        """Of its generalised friction cone."""
        return friction_cone(self.points, np.broadcast_to(self.normal, np.shape(self.points)), self.friction)

    @cached_property
    def faces(self) -> Floats:
        return cone_faces(self.edges)

    def can_give(self, wrenches: ArrayLike) -> Bools:
        wrenches = np.asarray(wrenches)
        return (wrenches @ self.faces.T).min(axis=-1) >= -_TOLERANCE * np.linalg.norm(wrenches, axis=-1)


@dataclass(frozen=True, eq=False)
class MotionCone:
    support: Support
    pusher: Pusher

    def contains(self, twists: ArrayLike) -> Bools:
        """The exact force balance."""
        return self.pusher.can_give(self.support.needed(twists))

    @property
    def gravity_free(self) -> "MotionCone":
        return MotionCone(replace(self.support, weight=(0.0, 0.0)), self.pusher)

    @cached_property
    def edges(self) -> Floats:
        """Of the polyhedral cone. It is close to the exact one, and not always inside it."""
        twists = self.support.driven(self.pusher.edges)
        return twists[np.isfinite(twists).all(axis=1)]

    def polyhedron_contains(self, twists: ArrayLike) -> Bools:
        twists = np.asarray(twists)
        inward = (twists @ cone_faces(self.edges).T).min(axis=-1, initial=np.inf)  # All of space has no faces.
        return inward >= -_TOLERANCE * np.linalg.norm(twists, axis=-1)

    def boundary(self, count: int = 20) -> list[Floats]:
        """The exact cone's curved sides, as `count` twists across each."""
        edges = self.pusher.edges
        faces = self.pusher.faces
        shares = np.linspace(0, 1, count)[:, None]
        on_face = np.abs(edges @ faces.T) < 1e-7
        sides = [(a, b) for a, b in combinations(range(len(edges)), 2) if (on_face[a] & on_face[b]).any()]
        return [self.support.driven((1 - shares) * edges[a] + shares * edges[b]) for a, b in sides]

    def project(self, twist: ArrayLike) -> Floats:
        """The nearest twist in the polyhedral cone, by the slip that each causes at the patch."""
        metric = self.support.jacobian * [[1], [1], [self.support.surface.ratio]]
        return np.linalg.solve(metric, nearest_in_cone(self.edges @ metric.T, metric @ np.asarray(twist)))

    def least_friction_force(self, twist: ArrayLike) -> float:
        """The least `max_force` of the support at which the push sticks; infinite if it does at none."""
        support = self.support
        faces = self.pusher.faces
        slopes = faces @ (support.needed(twist) + support.load) / support.surface.max_force
        needs = faces @ support.load
        flat = np.abs(slopes) < _TOLERANCE
        bounds = needs / np.where(flat, 1.0, slopes)
        low = bounds[~flat & (slopes > 0)].max(initial=0.0)
        high = bounds[~flat & (slopes < 0)].min(initial=np.inf)
        return float(low) if low <= high and high > 0 and (needs[flat] <= _TOLERANCE).all() else np.inf


def least_grip_force(cone: MotionCone, twist: ArrayLike, finger_friction: float) -> float:
    """The force of each of two fingers from which on the push sticks. For some twists too much makes it slip again."""
    return cone.least_friction_force(twist) / (2 * finger_friction)
