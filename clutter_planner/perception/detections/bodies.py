"""Gives a detection a shape, a mass and a belief."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...support.arrays import Floats
from ...support.errors import InputError
from ...world.checks import MIN_SIZE
from ...world.geometry.mesh_shapes import Solid
from ...world.geometry.poses import as_pose
from ...world.geometry.shapes import Box, Cylinder, Shape
from ...world.scene.beliefs import Gaussian
from ...world.scene.doubt import Doubt
from ...world.scene.objects import SceneObject
from ...world.scene.overlaps import Placed
from ..catalogue import KnownObject
from ..estimation.mass import MASS_FACTOR, guess_mass
from .detection import Detection


@dataclass(frozen=True)
class _Tuning:
    """What is assumed of a detector."""

    noise: float = 0.01
    """m. How far a box's corner may be from the object's. A tilt or a size that differs by less is not believed."""
    usual_sigma: tuple[float, float, float] = (0.005, 0.005, 0.05)
    """The standard deviations of x, y (m) and yaw (rad), where the detector gives none."""


_TUNING = _Tuning()
_TURNS = sorted(Rotation.create_group("O").as_matrix().round(), key=lambda turn: -turn[2, 2] - turn.trace() / 10)
"""The 24 rotations that take axes to axes. None at all comes first, and then those that keep z."""


@dataclass(frozen=True)
class Body:
    """An object at a height, before it is known what it rests on."""

    item: SceneObject
    bottom: float
    """The z (m) of its lowest point."""
    score: float = 0.0
    is_bare_box: bool = False
    """Whether its shape is only the detector's upright box, whose unseen underside may really be lower."""

    @property
    def top(self) -> float:
        """The z (m) of its highest point."""
        return self.bottom + self.item.shape.height

    @property
    def placed(self) -> Placed:
        """Its shape where it is."""
        return Placed(self.item.shape, self.item.pose, self.bottom)


def sized(detection: Detection, known: KnownObject | None) -> Detection:
    """Return a detection that has a size: its own, or for a pose alone that of the known object's bounding box."""
    if detection.size.any():
        return detection
    if known is None:
        raise InputError(f"size: is zero, and the catalogue has no '{detection.class_id}' to take it from")
    return replace(detection, size=np.ptp(known.shape.mesh.vertices, axis=0))


def body_of(name: str, detection: Detection, known: KnownObject | None, may_be: Sequence[str]) -> Body:
    """Return a detection as the known object, turned to fit its box, or as the box itself if that would not hold.

    Args:
        name: The object's name.
        detection: Its box.
        known: What the catalogue has for its class, if anything.
        may_be: The names that it may have had before.
    """
    size = detection.size.clip(2 * MIN_SIZE)
    shape: Shape = Box(as_pose(size))
    turn = np.eye(3)
    shortfall = 0.0
    fitted = _fitted(known.shape, size) if known else None
    if known and fitted:
        shape = known.shape
        turn, shortfall = fitted
    shape, pose, bottom = _as_it_lies(shape, detection.pose[:3, :3] @ turn, detection.pose[:3, 3])

    covariance = np.diag(np.square(_TUNING.usual_sigma))
    if detection.covariance is not None and detection.covariance.any():
        covariance = detection.covariance[np.ix_((0, 1, 5), (0, 1, 5))]
    # A box round the seen part alone leaves open on which side the rest is.
    belief = Gaussian(covariance + np.diag([1, 1, 0]) * (shortfall / 2) ** 2)
    entry = known or KnownObject(name, shape, guess_mass(shape))
    doubt = Doubt(1.0 if known else MASS_FACTOR, may_be=may_be)
    item = SceneObject(name, shape, entry.mass, as_pose(pose), belief, entry.graspable, entry.movable, doubt=doubt)
    return Body(item, bottom, detection.score, not fitted and shape.is_prism)


def _fitted(shape: Shape, size: Floats) -> tuple[Floats, float] | None:
    """Return a shape's axes in a box of that size and how much (m) too small the box is, or None if it is too large.

    Only a box or a cylinder may be turned, since the size does not tell which way round any other shape is.
    """
    extents = np.ptp(shape.mesh.vertices, axis=0)
    turns = _TURNS if isinstance(shape, Box | Cylinder) else _TURNS[:1]
    excesses = np.array([size - np.abs(turn) @ extents for turn in turns])
    misfits = np.abs(excesses).max(axis=1)
    best = int(np.argmax(misfits <= misfits.min() + _TUNING.noise / 2))
    return None if excesses[best].max() > 2 * _TUNING.noise else (turns[best], max(-excesses[best].min(), 0.0))


def _as_it_lies(shape: Shape, axes: Floats, middle: Floats) -> tuple[Shape, Floats, float]:
    """Return the shape, its x, y and yaw, and its bottom (m), given its axes `(3, 3)` and its bounding box's middle."""
    if isinstance(shape, Box) or (isinstance(shape, Cylinder) and axes[2, 2] < 0):
        # These are the same, or differ only in the order of their sizes, with another side up.
        turns = [turn for turn in _TURNS if isinstance(shape, Box) or turn[2, 2]]
        turn = max(turns, key=lambda turn: (axes @ turn)[2, 2].round(9))
        shape = Box(as_pose(np.abs(turn).T @ shape.size)) if isinstance(shape, Box) else shape
        axes = axes @ turn

    vertices = shape.mesh.vertices
    centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    yaw = np.arctan2(axes[1, 0] - axes[0, 1], axes[0, 0] + axes[1, 1])
    level = Rotation.from_euler("z", yaw).as_matrix()
    turned = (vertices - centre) @ axes.T
    if np.linalg.norm(turned - (vertices - centre) @ level.T, axis=1).max() <= _TUNING.noise:
        origin = middle - level @ centre
        return shape, np.append(origin[:2], yaw), float(origin[2])
    return Solid(turned, shape.mesh.faces), np.append(middle[:2], 0.0), float(middle[2] + turned[:, 2].min())
