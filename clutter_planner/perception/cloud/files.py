"""Reads a camera's frame from a file."""

import codecs
import os
from pathlib import Path

from ...support.arrays import Floats
from ...support.errors import InputError
from ..formats.limits import opened
from ..formats.pcd import read_pcd
from ..formats.ply import read_ply
from .frame import Frame

_CLOUDS = {".pcd": read_pcd, ".ply": read_ply}


def read_frame(path: str | os.PathLike[str], *, mask_field: str | None = None) -> Frame:
    """Read a PCD or PLY file, with its colours, the shape of its image and any viewpoint."""
    path = Path(path)
    if path.suffix.lower() not in _CLOUDS:
        raise InputError(f"{path}: a cloud's name must end in .pcd or .ply")
    with opened(path) as stream:
        return _CLOUDS[path.suffix.lower()](stream.read().removeprefix(codecs.BOM_UTF8), mask_field)


def read_cloud(path: Path) -> Floats:
    """Read a PCD or PLY file.

    Returns:
        Every point `(points, 3)` in the file's own order, frame and units, including those that are NaN.

    Raises:
        InputError: If the file has another suffix, cannot be read, or is empty, damaged or too large.
    """
    return read_frame(path).points.reshape(-1, 3)
