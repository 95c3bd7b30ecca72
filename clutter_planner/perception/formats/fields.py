"""Makes a frame of the named fields that PCD and PLY files, record arrays and PointCloud2 messages all consist of."""

import io
from collections.abc import Mapping, Sequence

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.errors import InputError, suggest
from ..cloud.frame import Frame

_CHANNELS = (("red", "green", "blue"), ("r", "g", "b"), ("diffuse_red", "diffuse_green", "diffuse_blue"))
"""The names that separate fields of colour go by."""
_MAX_ID = 2**31 - 1
"""The largest number of a mask, which is that of a 32-bit label image."""


def frame_of(fields: Mapping[str, np.ndarray], shape: tuple[int, int] | None, mask_field: str | None = None) -> Frame:
    """Return the frame of a cloud's fields.

    Args:
        fields: Each field's values `(points,)`, by name.
        shape: The height and width that the cloud claims. They count only if they are those of an image of it.
        mask_field: The field that numbers each point's object. No field is taken for that unless it is named here.
    """
    if any(name not in fields for name in "xyz"):
        raise InputError(f"has no x, y and z among its fields ({', '.join(list(fields)[:20]) or 'none'})")
    if mask_field and mask_field not in fields:
        raise InputError(f"has no field '{mask_field}'; {suggest(mask_field, fields)}")
    count = len(fields["x"])
    layout = shape if shape and min(shape) > 1 and shape[0] * shape[1] == count else (count,)
    with np.errstate(invalid="ignore"):  # Some drivers mark a missing point with a signalling NaN.
        points = np.column_stack([fields[name].astype(float) for name in "xyz"])
    colours = _colours(fields)
    return Frame(
        points.reshape(*layout, 3),
        None if colours is None else colours.reshape(*layout, 3),
        masks=as_ids(fields[mask_field], mask_field).reshape(layout) if mask_field else None,
    )


def as_bytes(channels: np.ndarray) -> Ints:
    """Return colours from 0 to 255, of ones that run to 255, to 65,535 or, if they are floats, to 1."""
    if channels.dtype == np.uint8:
        return channels
    values = np.nan_to_num(channels.astype(float), posinf=0, neginf=0)
    top = values.max(initial=0)
    full = 1 if channels.dtype.kind in "fb" and top <= 1 else 255 if top <= 255 else 65535
    return np.rint(values * 255 / full).clip(0, 255).astype(np.uint8)


def as_ids(values: np.ndarray, field: str) -> Ints:
    """Return the numbers of objects as integers. A negative one, which some segmenters give to noise, becomes 0."""
    numbers = np.nan_to_num(values.astype(float), posinf=0.5, neginf=0.5)
    if (numbers % 1).any():
        raise InputError(f"{field}: must hold a whole number for each object, and 0 for none; it holds fractions")
    # The largest unsigned value is -1 by another name.
    return np.where((numbers > 0) & (numbers <= _MAX_ID), numbers, 0).astype(np.int32)


def read_rows(text: bytes, rows: int, columns: int) -> Floats:
    """Return the first numbers `(rows, columns)` of a table that is written as text, a row a line."""
    if not text.strip():
        raise InputError(f"is cut short: it has none of the {rows:,} points of its header")
    try:
        lines = filter(bytes.strip, io.BytesIO(text))
        table = np.loadtxt(lines, max_rows=rows, usecols=range(columns), ndmin=2, encoding="latin-1", comments=None)
    except ValueError as error:
        raise InputError(f"is damaged or cut short: {str(error)[:200]}") from None
    check_rows(len(table), rows)
    return table


def check_rows(found: int, declared: int) -> None:
    """Refuse a file that holds fewer points than its header says."""
    if found < declared:
        raise InputError(f"is cut short: it has {max(found, 0):,} of the {declared:,} points of its header")


def whole_numbers(words: Sequence[str], field: str) -> list[int]:
    """Return the words of a header's line as numbers that are not negative."""
    if not words or not all(word.isascii() and word.isdecimal() and len(word) < 19 for word in words):
        raise InputError(f"{field}: must be whole numbers, not '{' '.join(words)[:40]}'")
    return [int(word) for word in words]


def _colours(fields: Mapping[str, np.ndarray]) -> Ints | None:
    """Return the colours `(points, 3)` of packed or separate fields, or None if there are none."""
    for name in ("rgb", "rgba"):
        if name in fields and fields[name].dtype.itemsize == 4:
            packed = fields[name].view(fields[name].dtype.byteorder.replace("|", "=") + "u4")
            return np.column_stack([packed >> shift & 255 for shift in (16, 8, 0)]).astype(np.uint8)
    for names in _CHANNELS:
        if all(name in fields for name in names):
            return as_bytes(np.column_stack([fields[name] for name in names]))
    return None
