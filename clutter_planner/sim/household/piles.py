"""Lets one object come to rest on a table, or on or in another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...support.arrays import Floats
from ...support.cache import cached_arrays, digest, source_digest
from ...support.errors import InputError
from ...world.geometry.poses import as_pose
from ...world.scene.objects import SceneObject
from ...world.scene.surfaces import USUAL_FRICTION
from .. import convex, solids, traits
from ..mujoco import mjcf_base, mjcf_objects, tabletop
from ..mujoco.bodies import as_it_lies, bearers
from ..mujoco.tabletop import Tabletop, lying_pose
from ..solids import centre_of_mass, convex_solids, second_moments


@dataclass(frozen=True)
class _Tuning:
    """How objects are put down."""

    attempts: int = 8
    """How often an object is put down before it is taken never to come to rest."""
    step: float = 0.001
    """m. An object is lowered in steps of this until it touches, so that it does not bounce away."""
    scatter: float = 0.3
    """An object is put on another up to this share of the narrower one's width off its middle."""
    touching: float = 0.001
    """m. An object whose lowest point is no higher than this touches the table too."""
    watches: tuple[float, ...] = (0.5, 2.5)
    """s. A pile is watched for each of these times in turn, of which the first finds most that fall."""
    creep: float = 0.0015
    """m. How far any point of it may move in each."""
    hollow_depth: float = 0.01
    """m. An object is hollow if its middle is at least this much lower than its rim all round."""


_TUNING = _Tuning()
_PHYSICS = (convex, solids, traits, mjcf_base, mjcf_objects, tabletop)
"""The modules that decide how objects come to rest."""


def at_rest(item: SceneObject, tumble: int = 0) -> SceneObject:
    """Return the object as it comes to rest in physics on a table, with its centre of mass over the origin.

    Args:
        item: The object.
        tumble: 0 puts it down as it is. Any other number is the seed of a random way up.

    Raises:
        InputError: If it keeps moving, however it is put down.
    """

    def compute() -> dict[str, Floats]:
        rng = np.random.default_rng(tumble)
        for attempt in range(_TUNING.attempts):
            rotation = _any_way_up(rng) if tumble or attempt else np.eye(3)
            table = Tabletop([item], [_held_over(item, rotation, np.zeros(3))])
            if table.settle():
                return {"pose": table.poses[0]}
        raise InputError(f"'{item.name}' does not come to rest on a table")

    pose = cached_arrays("piles", digest(key_of([item]), tumble), compute)["pose"]
    lying = as_it_lies(item, pose, 0.0, ())
    return replace(lying, pose=as_pose([*-lying.shape.centre, 0.0]))


def piled(lower: SceneObject, upper: SceneObject, seed: int, inside: bool = False) -> list[SceneObject] | None:
    """Put one object on another that is at rest over the origin, and return both as they come to rest.

    Args:
        lower: The object underneath.
        upper: The object to put on it, the way up that it is.
        seed: The seed of where, and at what yaw, it is put.
        inside: Whether it is to go into the other's hollow, on end if it is too long to lie there.

    Returns:
        The lower object and the upper one, or None if that does not stay on, or in, the other.
    """

    def lying(poses: Floats) -> list[SceneObject]:
        top = as_it_lies(upper, poses[1], 0.0, (lower.name,))
        bottom = as_it_lies(lower, poses[0], 0.0, ())
        return [bottom, replace(top, elevation=0.0) if top.elevation < _TUNING.touching else top]

    def compute() -> dict[str, Floats]:
        rng = np.random.default_rng(seed)
        rotation = Rotation.from_euler("z", rng.uniform(-np.pi, np.pi)).as_matrix()
        if inside and upper.shape.width < lower.shape.width < 2 * upper.shape.bounding_radius:
            axes = np.linalg.eigh(second_moments(upper.shape))[1].T
            rotation = rotation @ (axes * np.linalg.det(axes))
        offset = rng.uniform(-1, 1, 2) * _TUNING.scatter * min(lower.shape.width, upper.shape.width) / (1 + 3 * inside)
        start = _held_over(upper, rotation, np.append(offset, lower.shape.height + _TUNING.step))
        table = Tabletop([lower, upper], [lying_pose(lower), start])
        table.lower(1, _TUNING.step)
        stays = table.settle() and bearers(table.model, table.data, table.bodies) == [[], [0]]
        return {"poses": table.poses if stays and _is_steady(lying(table.poses)) else np.zeros(0)}

    key = digest(key_of([lower, upper]), seed, inside)
    poses = cached_arrays("piles", key, compute)["poses"]
    if not len(poses):
        return None
    bottom, top = lying(poses)
    return None if inside and top.elevation > bottom.shape.height - _TUNING.hollow_depth else [bottom, top]


def _is_steady(pile: list[SceneObject]) -> bool:
    """Return whether a pile stays as it is described, with the usual traits and with the slipperiest.

    One that only just stays, and falls or creeps when it is built again, is no fair start for a trial.
    """
    for own in (traits.usual_traits(USUAL_FRICTION), traits.slipperiest_traits(USUAL_FRICTION)):
        table = Tabletop(pile, traits=[own] * len(pile))
        table.keep_awake()
        if any(table.run(duration).max() > _TUNING.creep for duration in _TUNING.watches):
            return False
    return True


def is_hollow(item: SceneObject) -> bool:
    """Return whether an object, as it lies, is open at the top as a cup, a bowl or a plate is."""
    points = np.concatenate(convex_solids(item.shape)) - (*item.shape.centre, 0.0)
    samples = item.shape.samples.points - (*item.shape.centre, 0.0)
    middle = samples[np.hypot(samples[:, 0], samples[:, 1]) < item.shape.width / 6, 2]
    sectors = (np.arctan2(points[:, 1], points[:, 0]) // (np.pi / 3)) % 6
    rim = min(points[sectors == sector, 2].max(initial=0.0) for sector in range(6))
    return bool(len(middle) and middle.max() < rim - _TUNING.hollow_depth)


def key_of(objects: Sequence[SceneObject]) -> str:
    """Return a digest of some objects and of the code that simulates them, for the key of a cache."""
    code = source_digest(*(str(module.__file__) for module in _PHYSICS), __file__)
    return digest(code, [(item.shape.mesh.digest, item.mass, item.pose, item.elevation) for item in objects])


def _any_way_up(rng: np.random.Generator) -> Floats:
    """Return a uniformly random rotation `(3, 3)`."""
    return Rotation.from_quat(rng.standard_normal(4)).as_matrix()


def _held_over(item: SceneObject, rotation: Floats, point: Floats) -> Floats:
    """Return the pose `(4, 4)` with that rotation in which the object's underside and middle are at a point (m)."""
    pose = np.eye(4)
    pose[:3, :3] = rotation
    pose[:2, 3] = point[:2] - rotation[:2] @ centre_of_mass(item.shape)
    pose[2, 3] = point[2] - (item.shape.mesh.vertices @ rotation[2]).min()
    return pose
