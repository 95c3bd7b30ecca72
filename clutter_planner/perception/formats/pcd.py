"""Reads the Point Cloud Library's PCD files: text, binary and compressed."""

import re
import struct

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError, MissingDependencyError
from ..cloud.frame import Frame, check_count
from ..cloud.points import pose_matrix
from .fields import check_rows, frame_of, read_rows, whole_numbers
from .limits import MAX_BYTES, MAX_HEADER

_TYPES = {"F4", "F8", "U1", "U2", "U4", "U8", "I1", "I2", "I4", "I8"}

_Layout = list[tuple[str, np.dtype, int]]
"""Each field's name, type and number of values."""


def read_pcd(raw: bytes, mask_field: str | None) -> Frame:
    """Return the frame in the bytes of a PCD file, with masks from the field of that name if one is given."""
    end = re.search(rb"^[ \t]*DATA[ \t]+(\w+)[ \t\r]*\n", raw[:MAX_HEADER], re.MULTILINE)
    if not end:
        raise InputError("has no PCD header that ends in a DATA line")
    lines = (line.split("#")[0].split() for line in raw[: end.start()].decode("latin-1").split("\n"))
    header = {words[0].upper(): words[1:] for words in lines if words}
    height = whole_numbers(header.get("HEIGHT", ["1"]), "HEIGHT")[0]
    width = whole_numbers(header.get("WIDTH") or header.get("POINTS", []), "WIDTH")[0]
    count = whole_numbers(header["POINTS"], "POINTS")[0] if "POINTS" in header else width * height
    check_count(count)
    layout = _layout(header, count)

    readers = {"ascii": _read_text, "binary": _read_binary, "binary_compressed": _read_compressed}
    encoding = end[1].decode().lower()
    if encoding not in readers:
        raise InputError(f"DATA: there is no '{encoding[:40]}'; choose from {', '.join(readers)}")
    frame = frame_of(readers[encoding](raw[end.end() :], layout, count), (height, width), mask_field)
    return frame.seen_from(_viewpoint(header["VIEWPOINT"])) if "VIEWPOINT" in header else frame


def _layout(header: dict[str, list[str]], points: int) -> _Layout:
    names = header.get("FIELDS") or header.get("COLUMNS", [])
    kinds = header.get("TYPE", ["F"] * len(names))
    sizes = whole_numbers(header.get("SIZE", ["4"] * len(names)), "SIZE")
    counts = whole_numbers(header.get("COUNT", ["1"] * len(names)), "COUNT")
    if not len(names) == len(kinds) == len(sizes) == len(counts):
        raise InputError("FIELDS, SIZE, TYPE and COUNT must have equally many entries")
    layout = []
    for name, kind, size, count in zip(names, kinds, sizes, counts, strict=True):
        if f"{kind.upper()}{size}" not in _TYPES:
            raise InputError(f"TYPE: the field '{name}' is a {kind} of {size} bytes, which does not exist")
        layout.append((name, np.dtype(f"<{kind.lower()}{size}"), count))
    if not 0 < _point_size(layout) * points <= MAX_BYTES:
        raise InputError(f"its fields are empty, or over the limit of {MAX_BYTES >> 20} MB")
    return layout


def _point_size(layout: _Layout) -> int:
    return sum(dtype.itemsize * count for _, dtype, count in layout)


def _read_text(body: bytes, layout: _Layout, points: int) -> dict[str, np.ndarray]:
    # PCL leaves padding out of text, and other writers do not.
    values = len(body.lstrip().partition(b"\n")[0].split())
    if values < sum(count for _, _, count in layout):
        layout = [field for field in layout if field[0] != "_"]
    columns = sum(count for _, _, count in layout)
    if values < columns:
        raise InputError(f"is damaged or cut short: its first point has {values} of the {columns} values of its header")
    table = read_rows(body, points, columns)
    starts = np.cumsum([0, *(count for _, _, count in layout)])
    fields = {name: table[:, start] for (name, _, count), start in zip(layout, starts, strict=False) if count}
    for name in {"rgb", "rgba"} & set(fields):
        # Packed colour is written as the integer of its bytes, or as the tiny or huge float that has those bytes.
        packed = np.nan_to_num(fields[name])
        whole = ((packed % 1 == 0) & (np.abs(packed) < 2**32)).all()
        with np.errstate(over="ignore"):
            fields[name] = packed.astype(np.int64).astype(np.uint32) if whole else packed.astype(np.float32)
    return fields


def _read_binary(body: bytes, layout: _Layout, points: int) -> dict[str, np.ndarray]:
    step = _point_size(layout)
    check_rows(len(body) // step, points)
    fields: dict[str, np.ndarray] = {}
    offset = 0
    for name, dtype, count in layout:
        if count:
            fields[name] = np.ndarray(points, dtype, body, offset, (step,))
        offset += dtype.itemsize * count
    return fields


def _read_compressed(body: bytes, layout: _Layout, points: int) -> dict[str, np.ndarray]:
    """Return the fields of data that is compressed with LZF, in which each field's values lie together."""
    try:
        import lzf
    except ImportError:
        raise MissingDependencyError(
            "a compressed PCD file needs python-neo-lzf. Install clutter_planner with its [perception] extra"
        ) from None
    packed, size = struct.unpack("<II", body[:8].ljust(8, b"\0"))
    if size != _point_size(layout) * points:
        layout = [field for field in layout if field[0] != "_"]
    if not 0 < packed <= len(body) - 8 or size != _point_size(layout) * points:
        raise InputError(f"is damaged or cut short: its data is not the size of the {points:,} points of its header")
    try:
        data = lzf.decompress(body[8 : 8 + packed], size)
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise InputError("is damaged: its data cannot be decompressed")
    fields: dict[str, np.ndarray] = {}
    offset = 0
    for name, dtype, count in layout:
        if count:
            fields[name] = np.ndarray(points, dtype, data, offset, (dtype.itemsize * count,))
        offset += dtype.itemsize * count * points
    return fields


def _viewpoint(words: list[str]) -> Floats:
    """Return the pose `(4, 4)` of a header's x y z qw qx qy qz, in the file's unit."""
    try:
        x, y, z, w, *vector = map(float, words)
        pose = pose_matrix([0, 0, 0, *vector, w], "VIEWPOINT") if w or any(vector) else np.eye(4)
    except ValueError:
        pose = None
    if pose is None or len(words) != 7 or not np.isfinite([x, y, z]).all():
        raise InputError("VIEWPOINT: must be x y z and a unit quaternion w x y z")
    pose[:3, 3] = (x, y, z)
    return pose
