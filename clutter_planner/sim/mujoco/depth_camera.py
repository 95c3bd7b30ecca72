"""A depth camera in the simulated world. It casts rays, so it needs no OpenGL."""

import mujoco
import numpy as np

from ...support.arrays import Floats
from .world import World

WIDTH = 400
HEIGHT = 300
FIELD_OF_VIEW = np.radians(100)
MAX_RANGE = 3.0
_DROPOUT = 0.005


class DepthCamera:
    def __init__(
        self, pose: Floats, seed: int = 0, noise: float = 1.0, size: tuple[int, int] = (WIDTH, HEIGHT)
    ) -> None:
        """`pose` is the optical frame in the base frame, 4 x 4. `noise` scales that of a Kinect."""
        width, height = size
        focal = width / 2 / np.tan(FIELD_OF_VIEW / 2)
        rows, columns = np.indices((height, width)).reshape(2, -1)
        self._rays = (
            np.column_stack([columns - (width - 1) / 2, rows - (height - 1) / 2, np.full(len(rows), focal)]) / focal
        )
        self._origin = pose[:3, 3].copy()
        self._directions = (self._rays @ pose[:3, :3].T).ravel()
        self._rng = np.random.default_rng(seed)
        self._noise = noise

    def capture(self, world: World) -> Floats:
        """Points in the optical frame, row by row; NaN where nothing was measured."""
        count = len(self._rays)
        geoms = np.empty(count, np.int32)
        depths = np.empty(count)
        mujoco.mj_multiRay(
            world.model,
            world.data,
            self._origin,
            self._directions,
            None,
            True,
            -1,
            geoms,
            depths,
            None,
            count,
            2 * MAX_RANGE,
        )
        lost = (geoms < 0) | (depths > MAX_RANGE) | (self._rng.random(count) < _DROPOUT * self._noise)
        depths += self._noise * (0.0012 + 0.0019 * (depths - 0.4) ** 2) * self._rng.standard_normal(count)
        return self._rays * np.where(lost, np.nan, depths)[:, None]
