"""A depth camera in the simulated world, which casts rays and so needs no OpenGL."""

from dataclasses import dataclass

import mujoco
import numpy as np

from ...support.arrays import Floats
from ..colours import LIGHT_DIRECTION, SKY_COLOUR
from .world import World

WIDTH = 400
"""The image's default width in pixels. Each pixel costs a ray."""
HEIGHT = 300
"""The image's default height in pixels, for an aspect of 4:3."""
FIELD_OF_VIEW = np.radians(100)
"""The horizontal field of view (rad), which is wide so that a near camera takes in a whole surface."""
MAX_RANGE = 3.0
"""The greatest depth that is measured (m)."""


@dataclass(frozen=True)
class _Tuning:
    """A Kinect's noise: lost pixels, and a Gaussian error in depth that grows with the square of the depth."""

    dropout: float = 0.005
    """The share of pixels that are lost at random."""
    least_sigma: float = 0.0012
    """The standard deviation of a depth (m) at `best_depth`."""
    sigma_growth: float = 0.0019
    """What the standard deviation gains for each square metre of distance from `best_depth` (1/m)."""
    best_depth: float = 0.4
    """The depth (m) at which the noise is least."""
    colour_sigma: float = 0.012
    """The standard deviation of a colour channel that runs from 0 to 1."""
    ambient: float = 0.5
    """The brightness of a surface that the lamp does not reach."""


_TUNING = _Tuning()


def depth_sigmas(depths: Floats) -> Floats:
    """Return the standard deviation (m) with which each depth (m) is measured."""
    return _TUNING.least_sigma + _TUNING.sigma_growth * (depths - _TUNING.best_depth) ** 2


class DepthCamera:
    """A pinhole camera that measures a noisy point cloud of a MuJoCo world.

    Args:
        pose: The optical frame in the base frame, or in the frame of `link`, `(4, 4)`.
        seed: The seed of the noise.
        noise: The noise as a multiple of a Kinect's; 0 gives exact depths.
        size: The image's width and height in pixels.
        link: The link of the robot that carries the camera, or "" for a fixed one.
    """

    def __init__(
        self, pose: Floats, seed: int = 0, noise: float = 1.0, size: tuple[int, int] = (WIDTH, HEIGHT), link: str = ""
    ) -> None:
        self._link = link
        width, height = size
        focal_length = width / 2 / np.tan(FIELD_OF_VIEW / 2)
        rows, columns = np.indices((height, width)).reshape(2, -1)
        pixels = np.column_stack([columns - (width - 1) / 2, rows - (height - 1) / 2, np.full(len(rows), focal_length)])
        self._rays = pixels / focal_length  # Each has z = 1, so a distance in units of its length is a depth.
        self._pose = pose.copy()
        self._rng = np.random.default_rng(seed)
        self._noise = noise

    def pose_in(self, world: World) -> Floats:
        """Return the optical frame in the base frame, `(4, 4)`, as the robot stands in that world."""
        if not self._link or world.robot is None:
            return self._pose
        urdf = world.robot.description.urdf
        return (
            urdf.link_frames(dict(zip(urdf.driven, world.positions(urdf.driven), strict=True)))[self._link] @ self._pose
        )

    def capture(self, world: World) -> Floats:
        """Return a cloud `(pixels, 3)` in the optical frame (m), row by row, with NaN where nothing was measured."""
        return self._measured(world, None)[0]

    def capture_in_colour(self, world: World) -> tuple[Floats, np.ndarray]:
        """Return a cloud as `capture` does, and bytes `(pixels, 3)` of red, green and blue as the viewer shows them."""
        normals = np.zeros(self._rays.shape)
        cloud, geoms = self._measured(world, normals.ravel())
        lit = (normals @ LIGHT_DIRECTION / -np.linalg.norm(LIGHT_DIRECTION)).clip(0)
        paint = world.model.geom_rgba[geoms, :3] * (_TUNING.ambient + (1 - _TUNING.ambient) * lit)[:, None]
        image = np.where(geoms[:, None] < 0, SKY_COLOUR[:3], paint)
        image += self._noise * _TUNING.colour_sigma * self._rng.standard_normal(image.shape)
        return cloud, (255 * image.clip(0, 1)).round().astype(np.uint8)

    def _measured(self, world: World, normals: Floats | None) -> tuple[Floats, np.ndarray]:
        """Return the cloud, and the geom at each pixel or -1. `normals` gets those in the base frame, if given."""
        pose = self.pose_in(world)
        count = len(self._rays)
        geoms = np.empty(count, np.int32)
        depths = np.empty(count)
        mujoco.mj_multiRay(
            world.model,
            world.data,
            pose[:3, 3].copy(),
            (self._rays @ pose[:3, :3].T).ravel(),
            None,  # Geoms of every group,
            True,  # static ones too,
            -1,  # and no body left out.
            geoms,
            depths,
            normals,
            count,
            2 * MAX_RANGE,  # The cutoff is a distance, which exceeds the depth off the optical axis.
        )

        dropped = self._rng.random(count) < _TUNING.dropout * self._noise
        lost = (geoms < 0) | (depths > MAX_RANGE) | dropped
        depths += self._noise * depth_sigmas(depths) * self._rng.standard_normal(count)
        return self._rays * np.where(lost, np.nan, depths)[:, None], geoms
