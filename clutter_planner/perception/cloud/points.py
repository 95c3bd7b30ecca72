"""Checks a raw cloud, and thins it to voxels with normals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from ...robot.description.solids import rotation, transform
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.errors import InputError, suggest
from ...world.checks import check_metres, finite
from .backend import open3d

MAX_POINTS = 5_000_000
MAX_RANGE = 3.0
VOXEL = 0.005
AXES = ("optical", "body", "opengl", "base")
"""A cloud's frame: the camera's with z forward and y down, x forward and z up, or z back and y up; or the robot's."""

_MIN_POINTS = 200
TO_OPTICAL = {
    "optical": np.eye(3),
    "body": floats([[0, -1, 0], [0, 0, -1], [1, 0, 0]]),
    "opengl": np.diag([1.0, -1.0, -1.0]),
}
"""The rotation from each of a camera's own conventions to its optical frame."""


class NothingSeenError(InputError):
    """A cloud is empty or nearly so, as when its camera is covered or looks into the distance."""


def pose_matrix(values: ArrayLike, field: str = "camera_pose") -> Floats:
    """From x, y, z and either roll, pitch, yaw or a quaternion x, y, z, w."""
    numbers = finite(field, values, (-1,))
    if len(numbers) not in (6, 7):
        raise InputError(f"{field}: must be x y z roll pitch yaw, or x y z qx qy qz qw")
    check_metres(field, numbers[:3])
    if len(numbers) == 6:
        if np.abs(numbers[3:]).max() > 2 * np.pi + 0.01:
            raise InputError(f"{field}: the angles look like degrees; use radians")
        matrix = rotation((0, 0, 1), numbers[5]) @ rotation((0, 1, 0), numbers[4]) @ rotation((1, 0, 0), numbers[3])
    else:
        if abs(np.linalg.norm(numbers[3:]) - 1) > 0.02:
            raise InputError(f"{field}: the quaternion's length is not 1")
        sine = float(np.linalg.norm(numbers[3:6]))
        matrix = rotation(numbers[3:6] / (sine or 1.0), 2 * np.arctan2(sine, numbers[6]))
    matrix[:3, 3] = numbers[:3]
    return matrix


def to_optical(points: ArrayLike, axes: str, camera: Floats | None) -> tuple[Floats, Ints]:
    """The usable points in the camera's optical frame, and where each was in the input."""
    raw = np.asarray(points, dtype=float)
    if axes not in AXES:
        raise InputError(f"axes: there is no '{axes}'; {suggest(axes, AXES)}")
    if raw.ndim != 2 or raw.shape[1] != 3 or len(raw) > MAX_POINTS:
        raise InputError(f"the cloud must be N x 3, with at most {MAX_POINTS:,} points")
    size = np.abs(raw[:, 0]) + np.abs(raw[:, 1]) + np.abs(raw[:, 2])
    rows = np.flatnonzero((size > 1e-6) & (size < 1e9))  # Some drivers write a missing point as zeros.
    if len(rows) < _MIN_POINTS:
        count = len(rows) or "no"
        raise NothingSeenError(f"the cloud has {count} points that are finite; at least {_MIN_POINTS} are needed")
    if (typical := np.median(size[rows[:: len(rows) // 2000 + 1]])) > 50:
        raise InputError(f"the cloud's points lie some {typical:.0f} away, which looks like millimetres; use metres")
    optical = raw[rows]
    if axes in ("body", "opengl"):
        optical = optical @ TO_OPTICAL[axes].T
    elif axes == "base":
        if camera is None:
            raise InputError("a cloud in the base frame needs the camera's pose, to tell what is hidden")
        optical = transform(np.linalg.inv(camera), optical)
    if not are_ahead(optical):
        fits = " or ".join(f"'{name}'" for name, turn in TO_OPTICAL.items() if are_ahead(raw[rows] @ turn.T))
        hint = f"they fit the {fits} axes" if fits else "check the axes and the camera's pose"
        hint += "" if axes == "base" else "; points in the robot's frame need 'base', with the camera's pose"
        raise InputError(f"the cloud is in the wrong axis convention: with '{axes}' its points are not ahead; {hint}")
    near = _is_ahead(optical) & (optical[:, 2] < MAX_RANGE)
    if near.sum() < _MIN_POINTS:
        raise NothingSeenError(f"the cloud has next to no points within {MAX_RANGE:g} m of the camera")
    return optical[near], rows[near]


def are_ahead(points: Floats) -> bool:
    """Return whether nearly all these points `(points, 3)` are where a camera could see them, in its optical frame."""
    return bool(_is_ahead(points).mean() >= 0.9)


def _is_ahead(points: Floats) -> Bools:
    return 3 * points[:, 2] > np.maximum(np.abs(points[:, 0]), np.abs(points[:, 1]))


@dataclass(frozen=True, eq=False)
class Voxels:
    """A cloud thinned to one point for each occupied cube of side `VOXEL`."""

    points: Floats
    """`(voxels, 3)`: the mean of the points in each cube (m)."""
    normals: Floats
    """`(voxels, 3)`: unit vectors on the camera's side."""
    colours: Floats
    """`(voxels, 3)`: CIELAB, or NaN where the camera gave no colour."""
    masks: Ints
    """`(voxels,)`: the instance that the user's segmenter gave each, or 0."""
    noise: Floats
    """`(voxels,)`: the standard deviation (m) of the camera's points about the true surface, as measured."""
    spacing: Floats
    """`(voxels,)`: how far apart (m) the camera's rays are there."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | Bools) -> "Voxels":
        return Voxels(*(getattr(self, field.name)[rows] for field in fields(self)))

    def moved(self, matrix: Floats) -> "Voxels":
        """Return the voxels in another frame, given the `(4, 4)` pose of theirs in it."""
        return replace(self, points=transform(matrix, self.points), normals=self.normals @ matrix[:3, :3].T)

    @staticmethod
    def joined(parts: Sequence["Voxels"]) -> "Voxels":
        """Return the voxels of all the parts, in order."""
        return Voxels(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Voxels)))


def voxelise(optical: Floats, pitch: float) -> Voxels:
    """Thin the `(points, 3)` of a camera whose rays are `pitch` (rad) apart."""
    o3d = open3d()
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(optical)).voxel_down_sample(VOXEL)
    points = np.asarray(cloud.points)
    # Open3D's order is that of a hash table.
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points[np.lexsort(points.T)]))
    cloud.estimate_normals(o3d.geometry.KDTreeSearchParamKNN(22))
    cloud.orient_normals_towards_camera_location()
    points = floats(cloud.points)
    count = len(points)
    spacing = pitch * np.linalg.norm(points, axis=1)
    colours = np.full((count, 3), np.nan)
    return Voxels(points, floats(cloud.normals), colours, np.zeros(count, int), np.full(count, 0.0015), spacing)
