"""Checks a raw cloud, and thins it to voxels with normals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...robot.description.solids import rotation, transform
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.errors import InputError, suggest
from ...support.jit import inner_kernel
from ...world.checks import check_metres, finite
from .neighbours import nearest

MAX_POINTS = 5_000_000
"""The most points in a cloud, which bounds the time and memory that it takes."""
MAX_MASKS = 1000
"""The most objects in the masks of one cloud, for the same reason."""
MAX_RANGE = 3.0
"""m. Deeper points are ignored: they are noisy, and beyond any arm."""
VOXEL = 0.005
"""m. The side of the cubes to which a cloud is thinned."""
AXES = ("optical", "body", "opengl", "base")
"""A cloud's frame: the camera's with z forward and y down, x forward and z up, or z back and y up; or the robot's."""

_MIN_POINTS = 200
"""A cloud with fewer usable points is taken for empty."""
TO_OPTICAL = {
    "optical": np.eye(3),
    "body": floats([[0, -1, 0], [0, 0, -1], [1, 0, 0]]),
    "opengl": np.diag([1.0, -1.0, -1.0]),
}
"""The rotation from each of a camera's own conventions to its optical frame."""
_GRAZING = 0.1
"""The cosine between a ray and a normal under which a face is seen edge on."""
_NORMAL_NEIGHBOURS = 22
"""The voxels to which a plane is fitted for a normal: a disc of about 13 mm radius."""
_NOISE_PROBES = 1200
"""The places at which a cloud's noise is measured."""
_RGB_TO_XYZ = floats([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
"""From linear sRGB to CIE XYZ."""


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
    optical = raw.take(rows, axis=0)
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
    return optical.compress(near, axis=0), rows[near]


def are_ahead(points: Floats) -> bool:
    """Return whether nearly all these points `(points, 3)` are where a camera could see them, in its optical frame."""
    return bool(_is_ahead(points).mean() >= 0.9)


def _is_ahead(points: Floats) -> Bools:
    return 3 * points[:, 2] > np.maximum(np.abs(points[:, 0]), np.abs(points[:, 1]))


@dataclass(frozen=True, eq=False)
class Cloud:
    """The usable points of one shot."""

    optical: Floats
    """`(points, 3)` in the camera's optical frame (m)."""
    rows: Ints
    """`(points,)`: where each was in the input, counted along its rows if that was an image."""
    colours: Ints | None
    """`(points, 3)`: red, green and blue from 0 to 255."""
    masks: Ints | None
    """`(points,)`: the instance that the user's segmenter gave each, or 0."""

    def __getitem__(self, rows: Ints | Bools) -> "Cloud":
        rows = _numbered(rows)
        colours = None if self.colours is None else self.colours.take(rows, axis=0)
        masks = None if self.masks is None else self.masks[rows]
        return Cloud(self.optical.take(rows, axis=0), self.rows[rows], colours, masks)


def _numbered(rows: Ints | Bools) -> Ints:
    """Return a selection as row numbers, since `take` copies short rows several times as fast as indexing does."""
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def to_cloud(
    points: ArrayLike,
    axes: str,
    camera: Floats | None,
    colours: ArrayLike | None = None,
    masks: ArrayLike | None = None,
) -> Cloud:
    """Check a cloud `(points, 3)` or `(height, width, 3)` with its colours and masks, and return what is usable."""
    raw = np.asarray(points)
    optical, rows = to_optical(raw.reshape(-1, 3) if raw.ndim == 3 and raw.shape[2] == 3 else raw, axes, camera)
    shades = None
    numbers = None
    if colours is not None:
        shades = _for_each_point("colours", colours, raw.shape[:-1], (3,)).take(rows, axis=0)
        if not (shades.min() >= 0 and shades.max() <= 255) or (shades.dtype.kind == "f" and 0 < shades.max() <= 1):
            raise InputError("colours: must be red, green and blue from 0 to 255")
    if masks is not None:
        numbers = _for_each_point("masks", masks, raw.shape[:-1], ())[rows]
        if not (numbers.min() >= 0 and numbers.max() < 2**31) or (numbers % 1).any():
            raise InputError("masks: must hold a positive whole number for each object, and 0 for none")
        numbers = numbers.astype(np.int64)
        if len(np.unique(numbers)) > MAX_MASKS:
            raise InputError(f"masks: has more than the limit of {MAX_MASKS} objects")
    return Cloud(optical, rows, shades, numbers)


def _for_each_point(field: str, values: ArrayLike, layout: tuple[int, ...], each: tuple[int, ...]) -> np.ndarray:
    """Return numbers with the shape `each` for every point of a cloud, a row a point. Either may be an image."""
    array = np.asarray(values)
    own = array.shape[: array.ndim - len(each)]
    is_flat = np.prod(own) == np.prod(layout) and {len(own), len(layout)} == {1, 2}
    if array.dtype.kind not in "biuf" or array.shape[len(own) :] != each or not (own == layout or is_flat):
        raise InputError(
            f"{field}: must be numbers of the shape {(*layout, *each)}, as the cloud is, not {array.shape}"
        )
    return array.reshape(-1, *each)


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
    """`(voxels,)`: the standard deviation (m) along the ray, as measured at that depth. A smooth warp adds to it."""
    scatter: Floats
    """`(voxels,)`: the standard deviation (m) across small planes at that depth, which is less if they are aslant."""
    spacing: Floats
    """`(voxels,)`: how far apart (m) the camera's rays are there."""
    eyes: Floats
    """`(voxels, 3)`: where the camera that saw each was (m)."""
    sharp: Bools
    """`(voxels,)`: which are surely real. At an edge a camera makes up points between near and far."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | Bools) -> "Voxels":
        rows = _numbered(rows)
        return Voxels(*(getattr(self, field.name).take(rows, axis=0) for field in fields(self)))

    @property
    def rays(self) -> Floats:
        """`(voxels, 3)`: unit vectors from the camera to each."""
        offsets = self.points - self.eyes
        return offsets / lengths_of(offsets)[:, None]

    def moved(self, matrix: Floats) -> "Voxels":
        """Return the voxels in another frame, given the `(4, 4)` pose of theirs in it."""
        normals = self.normals @ matrix[:3, :3].T
        return replace(self, points=transform(matrix, self.points), normals=normals, eyes=transform(matrix, self.eyes))

    @staticmethod
    def joined(parts: Sequence["Voxels"]) -> "Voxels":
        """Return the voxels of all the parts, in order."""
        return Voxels(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Voxels)))


def voxelise(optical: Floats, pitch: float, colours: Ints | None = None, masks: Ints | None = None) -> Voxels:
    """Thin a cloud, in its camera's optical frame.

    Args:
        optical: `(points, 3)` (m).
        pitch: The angle between neighbouring rays (rad).
        colours: `(points, 3)`: red, green and blue from 0 to 255.
        masks: `(points,)`: each point's instance, or 0.
    """
    cubes = np.floor(optical / VOXEL).astype(np.int64) @ (1 << 40, 1 << 20, 1)
    _, owners, counts = np.unique(cubes, return_inverse=True, return_counts=True)

    def means(values: Floats) -> Floats:
        return np.column_stack([np.bincount(owners, column) for column in values.T]) / counts[:, None]

    points = floats(means(optical))
    normals = np.empty_like(points)
    roughness = np.empty(len(points))
    _fit_planes(points, nearest(points, points, min(_NORMAL_NEIGHBOURS, len(points)))[1], normals, roughness)
    instances = np.zeros(len(points), np.int64)
    if masks is not None:
        np.maximum.at(instances, owners, masks)
    shades = np.full((len(points), 3), np.nan) if colours is None else _cielab(means(colours))
    ranges = lengths_of(points)
    slants = -np.einsum("pi,pi->p", points, normals) / ranges
    noise, scatter = _noise_of(points[:, 2], roughness, slants)
    sharp = slants > _GRAZING
    return Voxels(points, normals, shades, instances, noise, scatter, pitch * ranges, np.zeros_like(points), sharp)


def lengths_of(vectors: Floats) -> Floats:
    """Return the lengths of vectors along the last axis, several times as fast as `np.linalg.norm` does."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def clumps_of(points: Floats, reach: float) -> Ints:
    """Return a number for each of `(points, 3)`, shared by those that steps of at most `reach` (m) lead to."""
    others = nearest(points, points, 9, reach)[1][:, 1:]
    first, column = np.nonzero(others < len(points))
    graph = coo_matrix((np.ones(len(first), bool), (first, others[first, column])), shape=(len(points),) * 2)
    return connected_components(graph, directed=False)[1]


@inner_kernel
def _fit_planes(points: Floats, neighbours: Ints, normals: Floats, roughness: Floats) -> None:
    """Fill in the unit normal, towards the origin, of the plane through each point's `(points, count)` neighbours.

    `roughness` gets their standard deviation (m) about that plane.
    """
    count = neighbours.shape[1]
    for row in range(len(points)):
        x = y = z = xx = yy = zz = xy = xz = yz = 0.0
        for other in neighbours[row]:
            dx = points[other, 0] - points[row, 0]
            dy = points[other, 1] - points[row, 1]
            dz = points[other, 2] - points[row, 2]
            x += dx
            y += dy
            z += dz
            xx += dx * dx
            yy += dy * dy
            zz += dz * dz
            xy += dx * dy
            xz += dx * dz
            yz += dy * dz
        xx -= x * x / count
        yy -= y * y / count
        zz -= z * z / count
        xy -= x * y / count
        xz -= x * z / count
        yz -= y * z / count

        # The least eigenvalue of the scatter matrix, by the trigonometric solution of its cubic.
        mean = (xx + yy + zz) / 3
        a = xx - mean
        b = yy - mean
        c = zz - mean
        spread = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
        determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
        angle = np.arccos(min(max(determinant / (2 * spread**3), -1.0), 1.0))
        least = mean + 2 * spread * np.cos((angle + 2 * np.pi) / 3)
        roughness[row] = np.sqrt(max(least, 0.0) / count)

        # With that taken off the diagonal, each column of the adjugate is along the normal. The longest is the surest.
        a = xx - least
        b = yy - least
        c = zz - least
        normal = (b * c - yz * yz, xz * yz - xy * c, xy * yz - xz * b)
        longest = normal[0]
        if a * c - xz * xz > longest:
            normal = (xz * yz - xy * c, a * c - xz * xz, xy * xz - a * yz)
            longest = normal[1]
        if a * b - xy * xy > longest:
            normal = (xy * yz - xz * b, xy * xz - a * yz, a * b - xy * xy)
            longest = normal[2]
        if longest <= 1e-12 * spread**2:  # The neighbours are in one line, or are a single point.
            normal = (0.0, 0.0, 1.0)
        length = np.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
        if normal[0] * points[row, 0] + normal[1] * points[row, 1] + normal[2] * points[row, 2] > 0:
            length = -length
        for axis in range(3):
            normals[row, axis] = normal[axis] / length


def _noise_of(depths: Floats, roughness: Floats, slants: Floats) -> tuple[Floats, Floats]:
    """Return each point's `noise` and `scatter` (m), from the small planes at about its depth.

    Args:
        depths: `(points,)` (m).
        roughness: The standard deviation (m) of each point's neighbours about their plane.
        slants: The cosine between that plane's normal and the ray.
    """
    # The plane takes up three degrees of freedom.
    noise = roughness / slants.clip(0.4) * np.sqrt(_NORMAL_NEIGHBOURS / (_NORMAL_NEIGHBOURS - 3))
    probes = np.column_stack([depths, noise, roughness])[:: len(depths) // _NOISE_PROBES + 1]
    bands = np.array_split(probes[np.argsort(probes[:, 0])], len(probes) // 150 + 1)
    levels, noise, scatter = np.transpose([np.median(band, axis=0) for band in bands])
    return np.interp(depths, levels, noise), np.interp(depths, levels, scatter)


def _cielab(colours: Floats) -> Floats:
    """Convert `(colours, 3)` from sRGB between 0 and 255."""
    shares = colours / 255
    linear = np.where(shares > 0.04045, ((shares + 0.055) / 1.055) ** 2.4, shares / 12.92)
    relative = linear @ (_RGB_TO_XYZ / _RGB_TO_XYZ.sum(axis=1, keepdims=True)).T
    x, y, z = np.where(relative > 0.008856, np.cbrt(relative), 7.787 * relative + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
