"""What cameras have seen from several poses and at several times, as one cloud in the base frame."""

import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..support.arrays import Bools, Floats, Ints
from ..support.errors import InputError
from ..world.scene.surfaces import Surface
from .cloud.neighbours import nearest
from .cloud.points import VOXEL, Cloud, Voxels, to_cloud, voxelise
from .cloud.raster import Clearance, Raster, clearance
from .cloud.self_filter import RobotShape
from .cloud.smear import are_smeared
from .segmentation.support_surface import Support, find_support, guess_camera
from .segmentation.walls import MAX_OBJECT_HEIGHT
from .visibility.free_space import DepthImage, FreeSpace
from .visibility.shadows import MEMORY


@dataclass(frozen=True)
class _Tuning:
    """When views replace, correct and contradict each other."""

    same_pose: float = 0.002
    """The difference (m, rad) within which a camera has not moved, so that its new view replaces its last."""
    same_surface: float = 0.015
    """The difference in height (m) within which two views are taken to see one surface, and are brought to agree."""
    max_views: int = 8
    """The most earlier views that are kept whole. Older ones keep their points, thinned, but not their free space."""
    least_change: int = 30
    """The voxels that must appear in a view's free space for that to be out of date: a patch 3 cm square."""
    moved_share: float = 0.3
    """The share of an object that must be seen through for it to have moved. Poor calibration takes off less."""
    residue: float = 0.02
    """How far (m) sideways from what was seen through the rest of a moved object is dropped too."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Shot:
    """One cloud, as a camera took it."""

    points: ArrayLike
    """`(points, 3)` or `(height, width, 3)` (m). NaN marks a missing point."""
    camera: Floats | None
    """The optical frame in the base frame, `(4, 4)`, or None to guess it from the surface."""
    axes: str = "optical"
    """The cloud's frame, as for `perceive`."""
    source: str = ""
    """The camera's name."""
    colours: ArrayLike | None = None
    """Red, green and blue from 0 to 255 for each point, in the shape of `points`."""
    masks: ArrayLike | None = None
    """For each point, the number of the object that the user's own segmenter puts it in, or 0 for none."""


@dataclass(eq=False)
class View:
    """What is still believed of one shot, in the base frame and without the robot."""

    source: str
    given_pose: Floats
    """The camera's pose as it was given, `(4, 4)`."""
    camera: Floats
    """That pose, corrected so that the surface is level."""
    support: Support | None
    """The surface, if this view alone shows one."""
    image: DepthImage | None
    """What it saw to be empty, until the scene changes or the view grows old."""
    raster: Raster
    """The image that it took, which counts for as long as `image` does."""
    voxels: Voxels
    facing: Bools
    """Which voxels were not seen edge on."""
    taken_at: float = 0.0
    """When it was added, in s."""
    owners: np.ndarray = field(init=False)
    """The name of the object that each voxel was last taken to be of, or ""."""

    def __post_init__(self) -> None:
        self.owners = np.full(len(self.voxels), "", object)

    def keep(self, rows: Bools) -> None:
        """Forget all other voxels."""
        self.voxels = self.voxels[rows]
        self.facing = self.facing[rows]
        self.owners = self.owners[rows]


@dataclass(frozen=True, eq=False)
class Fused:
    """All views as one."""

    voxels: Voxels
    """Where views overlap, they are the newest's."""
    support: Support
    sight: FreeSpace
    clearance: Clearance
    """Gives how far (m) behind each of some points `(..., 3)` a camera saw something, or NaN."""


class Views:
    """The views so far. A point is forgotten only when a later view looks through it or from the very same pose.

    Args:
        surfaces: The cell's surfaces, which are preferred to others.
        clock: Gives the time in s.

    Attributes:
        kept: The views, oldest first.
        masks: For each number in the newest voxels' `masks`, the camera and the number that the user gave.
    """

    def __init__(self, surfaces: Sequence[Surface] = (), clock: Callable[[], float] = time.monotonic) -> None:
        self._surfaces = surfaces
        self._clock = clock
        self._last_mask = 0
        self.masks: dict[int, tuple[str, int]] = {}
        self.kept: list[View] = []
        self._fresh: list[View] = []

    def add(self, shots: Sequence[Shot], clouds: Sequence[Cloud], robot: RobotShape | None) -> None:
        """Take in shots of one moment, given each one's usable points."""
        earlier = [view for view in self.kept if not any(_is_retaken(view, shot) for shot in shots)]
        fresh: list[View] = []
        self.masks = {}
        for shot, cloud in zip(shots, clouds, strict=True):
            cloud = replace(cloud, masks=self._renumbered(cloud.masks, shot.source))
            fresh.append(_view_of(shot, cloud, robot, [*earlier, *fresh], self._surfaces))
            fresh[-1].taken_at = self._clock()
        for view in earlier:
            if view.taken_at < self._clock() - MEMORY:  # Its points stay, but what it saw empty may be so no longer.
                view.image = None
        if earlier:
            _correct(earlier, fresh)
        self.kept = [*_bounded([view for view in earlier if len(view.voxels)]), *fresh]
        self._fresh = fresh

    def _renumbered(self, masks: Ints | None, source: str) -> Ints | None:
        """Return a shot's masks with numbers that no other shot has, and note what they were."""
        if masks is None:
            return None
        numbers, places = np.unique(masks, return_inverse=True)
        own = np.where(numbers > 0, self._last_mask + 1 + np.arange(len(numbers)), 0)
        self._last_mask += len(numbers)
        self.masks |= {new: (source, old) for new, old in zip(own.tolist(), numbers.tolist(), strict=True) if new}
        return own[places]

    def forget_objects(self, names: Collection[str]) -> None:
        """Drop the points of objects that the robot has moved, and with them what was known to be empty."""
        for view in self.kept if names else ():
            view.keep(~np.isin(view.owners, list(names)))
            view.image = None

    def note_owners(self, points: Floats, owners: np.ndarray, held: Bools) -> None:
        """Record the object of each of these fused points, and drop those of what the hand holds and will take away."""
        for view in self.kept:
            rows = nearest(points, view.voxels.points, 1, 2 * VOXEL)[1][:, 0]
            view.owners = np.append(owners, "")[rows]
            if view in self._fresh:  # What an earlier view saw there is only near the hand, and stays behind.
                view.keep(~np.append(held, False)[rows])

    def fused(self, robot: RobotShape | None) -> Fused:
        """Return the views as one cloud, without the points that lie on the robot as it stands.

        Raises:
            InputError: If they hold no surface.
        """
        views = self.kept[::-1]
        chosen = _without_overlaps(views)
        voxels = Voxels.joined([view.voxels[rows] for view, rows in zip(views, chosen, strict=True)])
        sources = np.repeat(np.arange(len(views)), [rows.sum() for rows in chosen])
        usable = np.concatenate([view.facing[rows] for view, rows in zip(views, chosen, strict=True)])
        support = views[0].support if len(views) == 1 else None
        clear = np.ones(len(voxels), bool)
        if support is None:
            clear = ~robot.covers(voxels.points) if robot else clear
            support = find_support(voxels[clear], self._surfaces)
            usable &= clear
        origins = np.array([view.camera[:3, 3] for view in views])
        images = [view.image for view in views if view.image]
        sight = FreeSpace(images, voxels.points[usable], origins, sources[usable])
        rasters = [(view.raster, view.camera) for view in views if view.image or view in self._fresh]
        return Fused(voxels[clear], support, sight, partial(clearance, rasters))


def usable_points(shot: Shot) -> Cloud:
    """Return a shot's usable points in its optical frame. An InputError names the camera."""
    try:
        return to_cloud(shot.points, shot.axes, shot.camera, shot.colours, shot.masks)
    except InputError as error:
        raise type(error)(f"{shot.source}: {error}" if shot.source else str(error)) from None


def _view_of(
    shot: Shot, cloud: Cloud, robot: RobotShape | None, others: Sequence[View], surfaces: Sequence[Surface]
) -> View:
    """Return a shot's view, with its surface level and at the height at which the other views have it."""
    raster = Raster(cloud.optical)
    sharp = cloud[~raster.smeared]
    voxels = voxelise(sharp.optical, raster.pitch, sharp.colours, sharp.masks)
    given = guess_camera(voxels) if shot.camera is None else shot.camera
    voxels = voxels.moved(given)
    voxels = voxels[~robot.covers(voxels.points)] if robot else voxels
    support = None
    with suppress(InputError):  # Another view may show the surface.
        support = find_support(voxels, () if shot.camera is None else surfaces)

    correction = np.eye(4)
    if support:
        heights = (view.support.height for view in others if view.support)
        height = next((each for each in heights if abs(each - support.height) < _TUNING.same_surface), support.height)
        correction = support.levelling.copy()
        correction[2, 3] += height - support.height
        support = replace(support, height=height)
    camera = correction @ given
    voxels = voxels.moved(correction)
    if support:
        # The model knows objects on a table, and not the underside of a shelf.
        rises = voxels.points[:, 2] - support.height
        rows = np.flatnonzero((rises > VOXEL) & (rises < MAX_OBJECT_HEIGHT) & (voxels.normals[:, 2] > -0.9))
        voxels.sharp[rows] &= ~are_smeared(voxels[rows], support.height, partial(clearance, [(raster, camera)]))
    return View(shot.source, given, camera, support, DepthImage(cloud.optical, camera), raster, voxels, voxels.sharp)


def _is_retaken(view: View, shot: Shot) -> bool:
    same_pose = shot.camera is None or np.allclose(view.given_pose, shot.camera, rtol=0, atol=_TUNING.same_pose)
    return view.source == shot.source and same_pose


def _correct(earlier: Sequence[View], fresh: Sequence[View]) -> None:
    """Take from earlier views the points that fresh ones see through, and the free space in which they see things."""
    seen = np.concatenate([view.voxels.points[view.facing] for view in fresh])
    for view in earlier:
        if view.image and view.image.is_empty(seen).sum() >= _TUNING.least_change:
            view.image = None

    points = np.concatenate([view.voxels.points for view in earlier])
    owners = np.concatenate([view.owners for view in earlier])
    gone = np.any([view.image.is_empty(points) for view in fresh if view.image], axis=0)
    # A camera cannot see through what lay close to the surface, but an object's foot has gone with its top.
    for name in set(owners[gone]) - {""}:
        own = owners == name
        if gone[own].mean() > _TUNING.moved_share:
            gone[own] = cKDTree(points[own & gone, :2]).query(points[own, :2])[0] < _TUNING.residue
    for view, rows in zip(earlier, np.split(gone, np.cumsum([len(each.voxels) for each in earlier])), strict=False):
        view.keep(~rows)


def _bounded(views: list[View]) -> list[View]:
    """Return the views with the oldest merged into one, if they are too many. No camera's latest is merged."""
    latest = {view.source: view for view in views}.values()
    oldest = [view for view in views if view not in latest][: max(len(views) - _TUNING.max_views + 1, 0)][::-1]
    if len(oldest) < 2:
        return views
    for view, rows in zip(oldest, _without_overlaps(oldest), strict=True):
        view.keep(rows & view.facing)
    merged = replace(
        oldest[0],
        given_pose=np.full((4, 4), np.nan),  # No shot replaces it.
        image=None,
        voxels=Voxels.joined([view.voxels for view in oldest]),
        facing=np.concatenate([view.facing for view in oldest]),
    )
    merged.owners = np.concatenate([view.owners for view in oldest])
    return [merged, *(view for view in views if view not in oldest)]


def _without_overlaps(views: Sequence[View]) -> list[Bools]:
    """Return for each view which of its voxels lie in cells that no view before it in the list has seen well."""
    chosen = []
    taken = np.zeros(0, np.int64)
    for view in views:
        cells = np.floor(view.voxels.points / VOXEL).astype(np.int64) @ (1 << 40, 1 << 20, 1)
        chosen.append(~np.isin(cells, taken))
        taken = np.concatenate([taken, cells[chosen[-1] & view.facing]])
    return chosen
