"""Reads PCD and PLY files."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError
from .backend import open3d
from .points import MAX_POINTS

_MAX_BYTES = 512 << 20
_COUNTS = {".pcd": rb"^POINTS\s+(\d+)", ".ply": rb"^element vertex\s+(\d+)"}
_ENDS = {".pcd": rb"^DATA\s+(\w+)\s*?\n", ".ply": rb"^end_header\s*?\n"}


def read_cloud(path: Path) -> Floats:
    """Read a PCD or PLY file.

    Returns:
        Every point `(points, 3)` in the file's own order, frame and units, including those that are NaN.

    Raises:
        InputError: If the file has another suffix, cannot be read, or is empty, damaged or too large.
    """
    suffix = path.suffix.lower()
    if suffix not in _COUNTS:
        raise InputError(f"{path}: a cloud's name must end in .pcd or .ply")
    count = _declared_points(path, suffix)
    with _silenced():
        try:
            # Open3D fills a PLY file that is cut short with zeros, where trimesh reports it.
            if suffix == ".pcd":
                points = open3d().t.io.read_point_cloud(str(path), format="pcd").point.positions.numpy()
            else:
                points = _read_ply(path)
        except (RuntimeError, KeyError, IndexError, ValueError):
            points = np.zeros((0, 3))
    if points.shape != (count, 3):
        raise InputError(f"{path}: is damaged, or has no x, y and z: the {count:,} points of its header cannot be read")
    return np.array(points, dtype=float)


def _read_ply(path: Path) -> Floats:
    from trimesh.exchange.ply import load_ply

    with path.open("rb") as stream:
        return np.asarray(load_ply(stream, skip_materials=True, fix_texture=False)["vertices"])


def _declared_points(path: Path, suffix: str) -> int:
    """The header is checked first, since the readers allocate whatever it claims."""
    try:
        size = path.stat().st_size
        with path.open("rb") as stream:
            head = stream.read(16384)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    count, end = (re.search(patterns[suffix], head, re.MULTILINE) for patterns in (_COUNTS, _ENDS))
    if not count or not end:
        raise InputError(f"{path}: has no {suffix[1:].upper()} header with a number of points")
    if size > _MAX_BYTES or len(count[1]) > 9 or int(count[1]) > MAX_POINTS:
        raise InputError(f"{path}: is over the limit of {MAX_POINTS:,} points or {_MAX_BYTES >> 20} MB")
    if int(count[1]) == 0:
        raise InputError(f"{path}: the cloud has no points")
    if suffix == ".pcd" and end[1] == b"ascii":
        rows = sum(1 for line in path.read_bytes()[end.end() :].splitlines() if line.strip())
        if rows < int(count[1]):
            raise InputError(f"{path}: is cut short: it has {rows:,} of the {int(count[1]):,} points of its header")
    return int(count[1])


@contextmanager
def _silenced() -> Iterator[None]:
    """Open3D reports a bad file on standard output, which may be reserved for JSON."""
    sys.stdout.flush()
    saved, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(null)
