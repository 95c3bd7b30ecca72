"""Says which object a point, a pixel or a mask names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..support.arrays import Floats, Ints
from ..support.errors import InputError
from ..world.checks import check_metres, finite
from ..world.geometry.mesh_queries import Interior, nearest_points
from ..world.geometry.poses import invert, transform_points
from ..world.scene.scene import Scene

if TYPE_CHECKING:
    from .pipeline import Perception


class Labels(NamedTuple):
    """Points or pixels with the object of each, as a `Perception` has them."""

    names: Sequence[str]
    labels: Ints
    """`(height, width)` or `(points,)`: 1 plus the index in `names` of each one's object, or 0."""


@dataclass(frozen=True)
class _Tuning:
    """How near a miss still names an object, and how near a tie names none. The wrong object is worse than none."""

    reach: float = 0.03
    """m. The farthest that a point may be from its object, which allows for a camera's calibration."""
    tie: float = 0.003
    """m. Two objects whose distances from a point differ by less than a depth camera's noise are equally near."""
    window: float = 0.01
    """The share of an image's width within which a pixel in a hole, or just off an edge, finds its object."""
    least_share: float = 0.3
    """The share of a mask that must lie on its object, or of that object in the mask."""
    rival_share: float = 0.5
    """The share of the likeliest object's points in a mask from which another object is as much meant."""


_TUNING = _Tuning()


def object_at_point(seen: "Scene | Perception", point: ArrayLike) -> str:
    """Return the name of the object that a point lies on or in.

    Args:
        seen: A scene, or what perception found.
        point: `[x, y, z]` in the scene's frame (m), or `[x, y]` for whatever one object is over that spot.

    Raises:
        InputError: If no object is within 3 cm of the point, or two are equally near.
    """
    scene = seen if isinstance(seen, Scene) else seen.scene
    position = finite("point", point, (-1,))
    if len(position) not in (2, 3):
        raise InputError("point: must be x y z, or x y")
    check_metres("point", position)
    where = "the point ({})".format(", ".join(f"{value:.3f}" for value in position))
    distances = _distances(scene, position)
    if not distances:
        raise InputError(f"no object is at {where}: the scene has none")

    nearest = min(distances, key=distances.__getitem__)
    if distances[nearest] > _TUNING.reach:
        raise InputError(f"no object is at {where}; the nearest is '{nearest}', {distances[nearest]:.3f} m away")
    # What is deep in one object is as far from any other, unless the two overlap.
    limit = max(distances[nearest] + _TUNING.tie, min(-distances[nearest] - _TUNING.tie, _TUNING.tie))
    rivals = [name for name, distance in distances.items() if distance <= limit]
    if len(position) == 3 and distances[nearest] < -_TUNING.tie and len(rivals) == 2:
        # A container that is modelled as full gives way to what lies in it.
        inside = [item.name for item in scene.objects if item.name in rivals and nearest in item.rests_on]
        rivals = inside or rivals
    if len(rivals) > 1:
        advice = "give its z too" if len(position) == 2 else "give a point nearer the middle of one"
        raise InputError(f"{where} is ambiguous: it is at {_listed(rivals)}; {advice}")
    return rivals[0]


def object_at_pixel(found: "Perception | Labels", pixel: ArrayLike) -> str:
    """Return the name of the object that a pixel of the depth image shows.

    Args:
        found: What perception found in points of the shape `(height, width, 3)`.
        pixel: The column and the row, counted from 0 at the top left.

    Raises:
        InputError: If the points were no image, the pixel is outside it, or it is on no object or between two.
    """
    if found.labels.ndim != 2:
        raise InputError("a pixel needs a depth image or an organised cloud, and these points are a plain list")
    column, row = (round(value) for value in finite("pixel", pixel, (2,)).tolist())
    height, width = found.labels.shape
    where = f"the pixel ({column}, {row})"
    if not (0 <= column < width and 0 <= row < height):
        raise InputError(f"{where} is outside the image of {width} x {height}; give the column, then the row")
    if label := found.labels[row, column]:
        return found.names[label - 1]

    rows, columns = np.nonzero(found.labels)
    if not len(rows):
        raise InputError(f"no object is at {where}: the image shows none")
    distances = np.hypot(rows - row, columns - column)
    labels = found.labels[rows, columns]
    near = [found.names[label - 1] for label in np.unique(labels[distances <= max(_TUNING.window * width, 1.5)])]
    if len(near) > 1:
        raise InputError(f"{where} is ambiguous: it is between {_listed(near)}; give one nearer the middle of either")
    if not near:
        index = distances.argmin()
        nearest = f"'{found.names[labels[index] - 1]}', at ({columns[index]}, {rows[index]})"
        raise InputError(f"no object is at {where}; the nearest is {nearest}")
    return near[0]


def object_in_mask(found: "Perception | Labels", mask: ArrayLike) -> str:
    """Return the name of the object that a mask covers.

    Args:
        found: What perception found.
        mask: A value for each of its points or pixels, which is not zero on the object.

    Raises:
        InputError: If the mask has another shape, is empty, or covers no object or much of two.
    """
    inside = np.asarray(mask) != 0
    if inside.size != found.labels.size or (inside.ndim == found.labels.ndim and inside.shape != found.labels.shape):
        raise InputError(f"the mask has the shape {inside.shape}, and the points have {found.labels.shape}")
    if not inside.any():
        raise InputError("the mask is empty")
    labels = found.labels.ravel()
    counts = np.bincount(labels[inside.ravel()], minlength=len(found.names) + 1)[1:]
    sizes = np.bincount(labels, minlength=len(found.names) + 1)[1:]
    meant = counts >= _TUNING.least_share * np.minimum(inside.sum(), sizes.clip(1))
    if not meant.any():
        raise InputError(
            "the mask covers no object: it lies on the surface, on an obstacle, or where there is no depth"
        )
    best = int(np.argmax(counts * meant))
    rivals = [found.names[index] for index in np.flatnonzero(counts >= _TUNING.rival_share * counts[best])]
    if len(rivals) > 1:
        raise InputError(f"the mask is ambiguous: it covers {_listed(rivals)}; if they are one, give it as a mask too")
    return found.names[best]


def object_of_mask_id(mask_names: Mapping[int, str], number: int) -> str:
    """Return the name of the object that one of the user's masks became, given the names by the masks' numbers.

    Raises:
        InputError: If no mask of that number became an object.
    """
    if number not in mask_names:
        others = ", ".join(map(str, sorted(mask_names)))
        raise InputError(f"no object has the mask {number}; " + (f"choose from {others}" if others else "none has one"))
    return mask_names[number]


def _distances(scene: Scene, point: Floats) -> dict[str, float]:
    """Return how far (m) a point is from each object, by name. It is negative inside."""
    stacked = [box for box in scene.obstacles if scene.stack_of(box.name)]
    distances = {box.name: _from_prism(box.polygon, tuple(box.bounds[:, 2]), point) for box in stacked}
    for index, item in enumerate(scene.objects):
        if not (item.standing and item.is_real):
            continue
        distance = _from_prism(item.footprint(), scene.heights(index), point)
        if not item.shape.is_prism and len(point) == 3 and distance <= _TUNING.reach:
            own = np.append(transform_points(invert(item.pose), point[:2]), point[2] - scene.heights(index)[0])
            # The hollow of a bowl names the bowl, if nothing else is nearer.
            distance = min(_from_mesh(item.shape.mesh.triangles, own), _TUNING.reach if distance < 0 else np.inf)
        distances[item.name] = distance
    return distances


def _from_mesh(triangles: Floats, point: Floats) -> float:
    """Return the signed distance (m) of `[x, y, z]` from a closed mesh `(triangles, 3, 3)`."""
    distance = float(np.linalg.norm(nearest_points(triangles, point[None])[0] - point))
    return -distance if Interior(triangles).holds(point) else distance


def _from_prism(outline: shapely.Polygon, span: tuple[float, ...], point: Floats) -> float:
    """Return the signed distance (m) of `[x, y, z]` from an upright prism, or of `[x, y]` from its outline."""
    spot = shapely.Point(point[:2])
    level = outline.boundary.distance(spot) * (-1 if outline.contains(spot) else 1)
    upright = max(span[0] - point[2], point[2] - span[1]) if len(point) == 3 else -np.inf
    return float(np.hypot(level, upright) if min(level, upright) > 0 else max(level, upright))


def _listed(names: list[str]) -> str:
    return " and ".join(f"'{name}'" for name in names)
