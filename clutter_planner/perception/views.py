"""What cameras have seen from several poses and at several times, as one cloud in the base frame."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..support.arrays import Bools, Floats, Ints
from ..support.errors import InputError
from .cloud.points import VOXEL, Voxels, to_optical, voxelise
from .cloud.self_filter import RobotShape
from .segmentation.support_surface import Support, find_support, guess_camera
from .visibility.free_space import DepthImage, FreeSpace


@dataclass(frozen=True)
class _Tuning:
    """When views replace, correct and contradict each other."""

    grazing: float = 0.1
    """The cosine under which a face is seen edge on. There a camera makes up points between near and far."""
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
    """What it saw to be empty, until the scene changes."""
    voxels: Voxels
    facing: Bools
    """Which voxels were not seen edge on."""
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
    """Those that face their camera. Where views overlap, they are the newest's."""
    support: Support
    sight: FreeSpace


class Views:
    """The views so far. A point is forgotten only when a later view looks through it or from the very same pose.

    Attributes:
        kept: The views, oldest first.
    """

    def __init__(self) -> None:
        self.kept: list[View] = []
        self._fresh: list[View] = []

    def add(self, shots: Sequence[Shot], opticals: Sequence[Floats], robot: RobotShape | None) -> None:
        """Take in shots of one moment, given each one's usable points in its optical frame."""
        earlier = [view for view in self.kept if not any(_is_retaken(view, shot) for shot in shots)]
        fresh: list[View] = []
        for shot, optical in zip(shots, opticals, strict=True):
            fresh.append(_view_of(shot, optical, robot, [*earlier, *fresh]))
        if earlier:
            _correct(earlier, fresh)
        self.kept = [*_bounded([view for view in earlier if len(view.voxels)]), *fresh]
        self._fresh = fresh

    def forget_objects(self, names: Collection[str]) -> None:
        """Drop the points of objects that the robot has moved, and with them what was known to be empty."""
        for view in self.kept if names else ():
            view.keep(~np.isin(view.owners, list(names)))
            view.image = None

    def note_owners(self, points: Floats, owners: np.ndarray, held: Bools) -> None:
        """Record the object of each of these fused points, and drop those of what the hand holds and will take away."""
        tree = cKDTree(points)
        for view in self.kept:
            nearest = tree.query(view.voxels.points, distance_upper_bound=2 * VOXEL)[1]
            view.owners = np.append(owners, "")[nearest]
            if view in self._fresh:  # What an earlier view saw there is only near the hand, and stays behind.
                view.keep(~np.append(held, False)[nearest])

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
        if support is None:
            clear = ~robot.covers(voxels.points) if robot else np.ones(len(voxels), bool)
            support = find_support(voxels[clear])
            usable &= clear
        origins = np.array([view.camera[:3, 3] for view in views])
        images = [view.image for view in views if view.image]
        sight = FreeSpace(images, voxels.points[usable], origins, sources[usable])
        return Fused(voxels[usable], support, sight)


def usable_points(shot: Shot) -> tuple[Floats, Ints]:
    """Return a shot's usable points in its optical frame, and their rows. An InputError names the camera."""
    try:
        points = np.asarray(shot.points)
        return to_optical(points.reshape(-1, points.shape[-1]) if points.ndim == 3 else points, shot.axes, shot.camera)
    except InputError as error:
        raise type(error)(f"{shot.source}: {error}" if shot.source else str(error)) from None


def _view_of(shot: Shot, optical: Floats, robot: RobotShape | None, others: Sequence[View]) -> View:
    """Return a shot's view, with its surface level and at the height at which the other views have it."""
    voxels = voxelise(optical, DepthImage(optical, np.eye(4)).pitch)
    given = guess_camera(voxels) if shot.camera is None else shot.camera
    voxels = voxels.moved(given)
    voxels = voxels[~robot.covers(voxels.points)] if robot else voxels
    support = None
    with suppress(InputError):  # Another view may show the surface.
        support = find_support(voxels)

    correction = np.eye(4)
    if support:
        heights = (view.support.height for view in others if view.support)
        height = next((each for each in heights if abs(each - support.height) < _TUNING.same_surface), support.height)
        correction = support.levelling.copy()
        correction[2, 3] += height - support.height
        support = replace(support, height=height)
    camera = correction @ given
    voxels = voxels.moved(correction)
    rays = voxels.points - camera[:3, 3]
    ranges = np.linalg.norm(rays, axis=1)
    facing = -(rays * voxels.normals).sum(axis=1) > _TUNING.grazing * ranges
    image = DepthImage(optical, camera)
    return View(shot.source, given, camera, support, image, voxels, facing)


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
