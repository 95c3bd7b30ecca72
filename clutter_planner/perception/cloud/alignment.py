"""Measures whether the arm appears in a cloud where its model is, which shows a wrong camera pose or description."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...robot.description.solids import Solid, transform
from ...robot.model import Robot
from ...support.arrays import Bools, Floats, floats


@dataclass(frozen=True)
class _Tuning:
    """How closely points must follow the model, and how the cloud is sampled."""

    in_front: float = 0.015
    """m. How far before a link's solid a point may lie: the margin within which perception removes the robot."""
    behind: float = 0.025
    """m. How far within it. Collision solids enclose the true surface, so this is more."""
    rim: float = 0.008
    """m. Rays that pass this near a solid's outline are left out, since a depth camera smears edges."""
    occluder: float = 0.12
    """m. A point farther than this before the arm belongs to something else that hides it."""
    shifts: tuple[float, ...] = (0.025, 0.05)
    """m. The errors of the camera's position that are tried, in each of 26 directions."""
    least_rays: int = 60
    """With fewer on the arm, a share says too little."""
    most_rays: int = 4000
    """How many rays near the arm are sampled. Most pass beside it, and more would only take longer."""
    least_share: float = 0.5
    """Under this share of points on the model the two disagree, however loose the solids are."""
    least_link_share: float = 0.2
    """The same for one link, whose solid may be much looser than the arm's as a whole."""
    clear_gain: float = 0.15
    """A shift that puts this much more of the points on the model shows that the camera's pose is off."""


_TUNING = _Tuning()


def _directions(steps: int) -> Floats:
    """Return the unit vectors towards the points on the surface of a cubic grid: 26 for one step, 98 for two."""
    grid = floats([point for point in product(range(-steps, steps + 1), repeat=3) if max(map(abs, point)) == steps])
    return grid / np.linalg.norm(grid, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Alignment:
    """How well the arm's points in one cloud lie on its model."""

    rays: int
    """How many of the sampled points lie in the direction of the arm."""
    share: float
    """The share of those that lie on its model."""
    correction: Floats | None = None
    """`[x, y, z]` in metres in the base frame: a shift of the camera that fits clearly better, if one does."""
    missing_link: str = ""
    """A link that is in plain view and is mostly not where the model has it, if there is one."""

    @property
    def arm_in_view(self) -> bool:
        """Whether enough of the arm is in view to judge by."""
        return self.rays >= _TUNING.least_rays

    @property
    def agrees(self) -> bool:
        """Whether the arm is in view, and where its model is."""
        fits = self.share >= _TUNING.least_share and self.correction is None and not self.missing_link
        return self.arm_in_view and fits


def measure_alignment(robot: Robot, positions: Mapping[str, float], points: Floats, camera: Floats) -> Alignment:
    """Compare a cloud with the robot's collision solids, along the camera's rays.

    Args:
        robot: The robot.
        positions: Its joints' positions when the cloud was taken, by name.
        points: `(N, 3)` in the base frame. Points that are not finite are ignored.
        camera: `[x, y, z]` of the camera in the base frame.
    """
    urdf = robot.description.urdf
    frames = urdf.link_frames(positions)
    solids = [_Solid(name, solid, frames[name], camera) for name, link in urdf.links.items() for solid in link.solids]
    # A camera on the wrist lies within its own solid, which it cannot see.
    solids = [solid for solid in solids if solid.heights.max() > _TUNING.rim]
    rays = _Rays(points[np.isfinite(points).all(axis=1)] - camera, solids)

    links, on_model = rays.compare(np.zeros(3))
    if len(links) < _TUNING.least_rays:
        return Alignment(len(links), 0.0)
    share = float(on_model.mean())
    names, counts = np.unique(links, return_counts=True)
    in_plain_view = names[counts >= _TUNING.least_rays]
    missing = [str(name) for name in in_plain_view if on_model[links == name].mean() < _TUNING.least_link_share]

    correction = None
    best = max(share + _TUNING.clear_gain, _TUNING.least_share)
    for size, direction in product(_TUNING.shifts, _directions(1)) if best < 1 else ():
        _, shifted = rays.compare(size * direction)
        if len(shifted) >= len(links) / 2 and shifted.mean() > best:
            best = float(shifted.mean())
            correction = size * direction
    return Alignment(len(links), share, correction, missing[0] if missing else "")


class _Solid:
    """A collision solid as 98 planes and a bounding sphere, with the base frame's axes and the camera as origin."""

    def __init__(self, link: str, solid: Solid, link_pose: Floats, camera: Floats) -> None:
        corners = transform(link_pose, solid.hull_points()) - camera
        self.link = link
        self.normals = _directions(2) @ (link_pose @ solid.origin)[:3, :3].T
        self.heights = -(corners @ self.normals.T).max(axis=0)
        """How far outside each plane the camera is."""
        self._centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self._radius = np.linalg.norm(corners - self._centre, axis=1).max() + max(_TUNING.shifts)

    def may_meet(self, directions: Floats) -> Bools:
        """Return which unit rays could meet the solid under any shift of the camera that is tried."""
        return np.maximum(directions @ self._centre, 0.0) ** 2 > self._centre @ self._centre - self._radius**2


class _Rays:
    """A sample of the measured rays that pass near the arm."""

    def __init__(self, offsets: Floats, solids: list[_Solid]) -> None:
        offsets = offsets[offsets.any(axis=1)]
        ranges = np.linalg.norm(offsets, axis=1)
        directions = offsets / ranges[:, None]
        near = np.any([np.zeros(len(ranges), bool), *(solid.may_meet(directions) for solid in solids)], axis=0)
        sample = np.random.default_rng(0).permutation(np.flatnonzero(near))[: _TUNING.most_rays]
        self._ranges = ranges[sample]
        self._solids = solids
        self._rows = [np.flatnonzero(solid.may_meet(directions[sample])) for solid in solids]
        slopes = [directions[sample[rows]] @ solid.normals.T for solid, rows in zip(solids, self._rows, strict=True)]
        self._inverse_slopes = [1 / np.where(each == 0, 1e-12, each).astype(np.float32) for each in slopes]

    def compare(self, shift: Floats) -> tuple[Any, Bools]:
        """Return the link that each unhidden ray from a shifted camera meets, and whether its point is on it."""
        surface = np.full(len(self._ranges), np.inf)
        first = np.zeros(len(self._ranges), int)
        meets_core = np.zeros(len(self._ranges), bool)
        for number, (solid, rows, inverse) in enumerate(
            zip(self._solids, self._rows, self._inverse_slopes, strict=True)
        ):
            heights = (solid.heights + solid.normals @ shift).astype(np.float32)
            entry = _entry(inverse, heights)
            nearer = entry < surface[rows]
            surface[rows[nearer]] = entry[nearer]
            first[rows[nearer]] = number
            meets_core[rows[nearer]] = np.isfinite(_entry(inverse[nearer], heights + _TUNING.rim))
        beyond = self._ranges - surface
        judged = meets_core & (beyond > -_TUNING.occluder)
        links = np.array([solid.link for solid in self._solids], str)[first[judged]]
        return links, (beyond[judged] > -_TUNING.in_front) & (beyond[judged] < _TUNING.behind)


def _entry(inverse_slopes: Floats, heights: Floats) -> Floats:
    """Return the range at which each ray enters a convex solid, or infinity where it misses.

    Args:
        inverse_slopes: `(rays, planes)`: one over each ray's direction along each plane's outward normal.
        heights: `(planes,)`: how far outside each plane the rays start.
    """
    crossings = -heights * inverse_slopes
    enters = np.where(inverse_slopes < 0, crossings, 0.0).max(axis=1)
    leaves = np.where(inverse_slopes > 0, crossings, np.inf).min(axis=1)
    return np.where(enters < leaves, enters, np.inf)
