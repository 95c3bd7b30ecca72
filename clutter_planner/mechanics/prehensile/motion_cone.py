"""Motion cones: the twists that a pusher can give an object while sticking to it, with or without gravity.

Wrenches `[fx, fz, torque]` (N, N m) and twists `[vx, vz, omega]` (m and rad in any one unit of time) are `(..., 3)`,
about the centre of mass, in the object's frame. Points are `[x, z]` in m in that frame. A twist is that of the
object against its support: the surface under it, or the fingers round it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Floats, floats
from ..grasping import GRAVITY as GRAVITY
from ..pushing.cones import cone_faces, friction_cone, nearest_in_cone
from ..pushing.limit_surface import LimitSurface

PAD_RATIO = 0.6
"""A round pad's limit-surface ratio, as a share of its radius."""
_TOLERANCE = 1e-9
"""The relative slack in tests against a cone's faces, so that rounding does not put an edge outside its cone."""


@dataclass(frozen=True, eq=False)
class Support:
    """The patch that the object slides on, and the part of its weight that lies in the plane."""

    surface: LimitSurface
    """The patch's limit surface, about its own centre."""
    centre: ArrayLike = (0.0, 0.0)
    """`[x, z]`, m: the centre of the patch."""
    weight: ArrayLike = (0.0, 0.0)
    """`[fx, fz]`, N: the part of the object's weight that lies in the plane."""

    @classmethod
    def table(cls, mass: float, friction: float, ratio: float, slope: float = 0.0) -> "Support":
        """Return the support of an object that lies on a level or sloping surface.

        Args:
            mass: The object's mass in kg.
            friction: The friction coefficient between object and surface.
            ratio: The limit surface's torque-to-force ratio in m.
            slope: The angle in rad by which the surface falls away towards -z.
        """
        weight = mass * GRAVITY
        surface = LimitSurface(ratio, friction * weight * np.cos(slope))
        return cls(surface, weight=(0.0, -weight * np.sin(slope)))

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
        """Return the support of an object that is pinched between two round pads.

        The weight across the plane loads one finger and relieves the other, which leaves the sum of their friction
        alone.

        Args:
            mass: The object's mass in kg.
            force: The force with which each pad presses, in N.
            friction: The friction coefficient between pad and object.
            pad_radius: The radius of each pad in m.
            centre: `[x, z]` of the pads' centre in m.
            tilt: The angle in rad by which the plane leans from the vertical.
        """
        surface = LimitSurface(PAD_RATIO * pad_radius, 2 * friction * force)
        return cls(surface, centre, weight=(0, -mass * GRAVITY * np.cos(tilt)))

    @cached_property
    def jacobian(self) -> Floats:
        """The 3 x 3 map from a twist at the centre of mass to that at the patch. Its transpose maps a wrench back."""
        x, z = floats(self.centre)
        return floats([[1, 0, -z], [0, 1, x], [0, 0, 1]])

    @property
    def load(self) -> Floats:
        """The wrench of gravity about the centre of mass."""
        return floats([*floats(self.weight), 0.0])

    def holds(self) -> bool:
        """Return whether the patch's friction alone keeps the object still against its weight."""
        return bool(self.surface.load(self.load @ np.linalg.inv(self.jacobian)) < 1)

    def needed(self, twists: ArrayLike) -> Floats:
        """Return the wrench that a pusher must apply for each twist, against friction and gravity."""
        return self.surface.wrench(np.asarray(twists) @ self.jacobian.T) @ self.jacobian - self.load

    def driven(self, wrenches: ArrayLike) -> Floats:
        """Return the twist that results when a pusher's wrench grows along each direction until the object slides.

        Twists are up to a positive scale, and NaN where the object never slides.
        """
        to_patch = np.linalg.inv(self.jacobian)
        surface = self.surface
        direction = np.asarray(wrenches) @ to_patch
        load = self.load @ to_patch

        # Solve a * size**2 + 2 * b * size + c = 0, which puts size * direction + load on the limit surface.
        a = surface.load(direction) ** 2
        b = surface.twist(direction) @ load
        c = surface.load(load) ** 2 - 1
        with np.errstate(invalid="ignore"):
            size = (np.sqrt(b * b - a * c) - b) / a
        twists = surface.twist(np.where(size >= 0, size, np.nan)[..., None] * direction + load)
        return twists @ to_patch.T * surface.max_force


@dataclass(frozen=True, eq=False)
class Pusher:
    """Point contacts that move as one and push on the object's outline."""

    points: ArrayLike
    """`(contacts, 2)`, m: the contact points."""
    normal: ArrayLike
    """`[x, z]`: the contacts' normal, pointing into the object."""
    friction: float
    """The friction coefficient between pusher and object."""

    @classmethod
    def point(cls, point: ArrayLike, normal: ArrayLike, friction: float) -> "Pusher":
        """Return a pusher that touches at one point."""
        return cls(floats([point]), normal, friction)

    @classmethod
    def line(cls, start: ArrayLike, end: ArrayLike, normal: ArrayLike, friction: float) -> "Pusher":
        """Return a pusher that touches along a straight line, which acts as contacts at its two ends."""
        return cls(floats([start, end]), normal, friction)

    @classmethod
    def patch(cls, centre: ArrayLike, radius: float, normal: ArrayLike, friction: float) -> "Pusher":
        """Return a disc of `radius` m that stands across the plane. Within the plane it acts as its diameter does."""
        along = radius * floats(normal)[::-1] * (-1, 1) / np.linalg.norm(normal)
        return cls.line(floats(centre) - along, floats(centre) + along, normal, friction)

    @cached_property
    def edges(self) -> Floats:
        """The `(2 * contacts, 3)` wrenches that span the pusher's generalised friction cone."""
        return friction_cone(self.points, np.broadcast_to(self.normal, np.shape(self.points)), self.friction)

    @cached_property
    def faces(self) -> Floats:
        """The `(faces, 3)` inward unit normals of the pusher's generalised friction cone."""
        return cone_faces(self.edges)

    def can_give(self, wrenches: ArrayLike) -> Bools:
        """Return whether the pusher can apply each wrench without slipping."""
        wrenches = np.asarray(wrenches)
        return (wrenches @ self.faces.T).min(axis=-1) >= -_TOLERANCE * np.linalg.norm(wrenches, axis=-1)


@dataclass(frozen=True, eq=False)
class MotionCone:
    """The twists that one pusher can give an object on one support while sticking to it."""

    support: Support
    pusher: Pusher

    def contains(self, twists: ArrayLike) -> Bools:
        """Return whether the pusher sticks for each twist, by the exact force balance."""
        return self.pusher.can_give(self.support.needed(twists))

    @property
    def gravity_free(self) -> "MotionCone":
        """The cone of the same pusher and support for a weightless object."""
        return MotionCone(replace(self.support, weight=(0.0, 0.0)), self.pusher)

    @cached_property
    def edges(self) -> Floats:
        """The `(edges, 3)` twists that span the polyhedral cone: close to the exact one, but not always inside it."""
        twists = self.support.driven(self.pusher.edges)
        return twists[np.isfinite(twists).all(axis=1)]

    def polyhedron_contains(self, twists: ArrayLike) -> Bools:
        """Return whether each twist lies in the polyhedral approximation of the cone."""
        twists = np.asarray(twists)
        inward = (twists @ cone_faces(self.edges).T).min(axis=-1, initial=np.inf)  # All of space has no faces.
        return inward >= -_TOLERANCE * np.linalg.norm(twists, axis=-1)

    def boundary(self, count: int = 20) -> list[Floats]:
        """Return the exact cone's curved sides, each as `(count, 3)` twists from one of its edges to the other."""
        edges = self.pusher.edges
        faces = self.pusher.faces
        shares = np.linspace(0, 1, count)[:, None]
        on_face = np.abs(edges @ faces.T) < 1e-7
        sides = [(a, b) for a, b in combinations(range(len(edges)), 2) if (on_face[a] & on_face[b]).any()]
        return [self.support.driven((1 - shares) * edges[a] + shares * edges[b]) for a, b in sides]

    def project(self, twist: ArrayLike) -> Floats:
        """Return the nearest twist in the polyhedral cone, measured by the slip that each causes at the patch."""
        metric = self.support.jacobian * [[1], [1], [self.support.surface.ratio]]
        return np.linalg.solve(metric, nearest_in_cone(self.edges @ metric.T, metric @ np.asarray(twist)))

    def least_friction_force(self, twist: ArrayLike) -> float:
        """Return the support's least `max_force`, in N, at which a push with this twist sticks; infinite if none."""
        support = self.support
        faces = self.pusher.faces
        # Each face of the friction cone asks for slope * max_force >= need, which bounds the force from one side.
        slopes = faces @ (support.needed(twist) + support.load) / support.surface.max_force
        needs = faces @ support.load
        flat = np.abs(slopes) < _TOLERANCE
        bounds = needs / np.where(flat, 1.0, slopes)
        low = bounds[~flat & (slopes > 0)].max(initial=0.0)
        high = bounds[~flat & (slopes < 0)].min(initial=np.inf)
        feasible = low <= high and high > 0 and (needs[flat] <= _TOLERANCE).all()
        return float(low) if feasible else np.inf


def least_grip_force(cone: MotionCone, twist: ArrayLike, finger_friction: float) -> float:
    """Return the least force of each of two fingers, in N, at which a push sticks; infinite if it does at none.

    For some twists too much force makes the pusher slip again.

    Args:
        cone: The motion cone of the pusher in the grasp.
        twist: The object's twist against the fingers.
        finger_friction: The friction coefficient between finger and object.
    """
    return cone.least_friction_force(twist) / (2 * finger_friction)
