"""Reads numpy's .npy and .npz files, and makes frames of arrays of points."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO

import numpy as np

from ...support.errors import InputError
from ..cloud.frame import Frame, check_count
from .fields import as_bytes, frame_of
from .limits import MAX_BYTES

_MAX_COLUMNS = 16
"""The most values of a point. An array that is larger both ways is an image."""
_DAMAGE = (ValueError, EOFError, SyntaxError, RuntimeError, tokenize.TokenError, zipfile.BadZipFile, zlib.error)


def read_array(stream: IO[bytes]) -> np.ndarray:
    """Return the array of numbers or of records in a .npy file. Its size is checked before it is loaded."""
    with _reporting_damage(".npy"):
        version = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if version[0] == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            raise InputError("holds Python objects, which are not safe to load; save plain arrays, as with numpy.savez")
        if math.prod(shape) * dtype.itemsize > MAX_BYTES:
            raise InputError(f"holds an array that is over the limit of {MAX_BYTES >> 20} MB")
        if not dtype.names and dtype.kind not in "biuf":
            raise InputError(f"holds values of the type {dtype}, which are not plain numbers")
        stream.seek(0)
        return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))


class Archive(Mapping[str, np.ndarray]):
    """The arrays of a .npz file by name. Each is read only when it is asked for."""

    def __init__(self, stream: IO[bytes]) -> None:
        with _reporting_damage(".npz"):
            self._zip = zipfile.ZipFile(stream)
        self._names = [name.removesuffix(".npy") for name in self._zip.namelist() if name.endswith(".npy")]

    def __getitem__(self, name: str) -> np.ndarray:
        with _reporting_damage(".npz"), self._zip.open(f"{name}.npy") as member:
            return read_array(member)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def first(self, names: tuple[str, ...]) -> np.ndarray | None:
        """Return the first array that has one of these names in any letter case, or None."""
        own = {name.lower(): name for name in self._names}
        return next((self[own[name]] for name in names if name in own), None)

    def main(self, names: tuple[str, ...]) -> np.ndarray:
        """Return the first array that has one of these names, or else the only one."""
        found = self[self._names[0]] if len(self) == 1 else self.first(names)
        if found is None:
            held = ", ".join(self._names[:20]) or "nothing"
            raise InputError(f"holds {held}; name the array that is meant one of {', '.join(names)}")
        return found


def is_image(values: np.ndarray) -> bool:
    """Return whether an array has one number for each pixel, and so is no list or grid of points."""
    shape = values.squeeze().shape
    return not values.dtype.names and len(shape) == 2 and min(shape) > _MAX_COLUMNS


def frame_of_array(values: np.ndarray, mask_field: str | None) -> Frame:
    """Return the frame of records with x, y and z, or of points `(points, 3)` or `(height, width, 3)`.

    The coordinates may come first too. Of six values a point, the last three are colours unless some are negative, as
    those of normals are. Any others are passed over.
    """
    if values.dtype.names:
        check_count(values.size)
        names = [name for name in values.dtype.names if values.dtype[name].kind in "biuf"]
        shape = (values.shape[0], values.shape[1]) if values.ndim == 2 else None
        return frame_of({name: values[name].ravel() for name in names}, shape, mask_field)
    if mask_field:
        raise InputError(f"has no field '{mask_field}': it is a plain array")
    if values.ndim == 3 and len(values) == 1:
        values = values[0]
    if values.ndim in (2, 3) and len(values) in (3, 6) and values.shape[-1] > _MAX_COLUMNS:
        values = np.moveaxis(values, 0, -1)
    if values.ndim not in (2, 3) or not 3 <= values.shape[-1] <= _MAX_COLUMNS:
        raise InputError(f"has the shape {values.shape}; points are N x 3 or H x W x 3, and a depth image is H x W")
    check_count(math.prod(values.shape[:-1]))
    has_colours = values.shape[-1] == 6 and not (values[..., 3:] < 0).any()
    with np.errstate(invalid="ignore"):
        return Frame(values[..., :3].astype(float), as_bytes(values[..., 3:]) if has_colours else None)


@contextmanager
def _reporting_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"is damaged, or is no {kind} file: {str(error)[:200]}") from None
