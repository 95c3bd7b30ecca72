"""A disk cache for arrays, keyed by a digest of everything that they were computed from.

An entry is one file: a CRC-32 checksum of the rest, a JSON header line with the key and each array's name, type and
shape, and then the arrays' bytes. NumPy's own .npz format takes ten times as long to load.
"""

import functools
import hashlib
import json
import logging
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .files import cache_folder, replacing

MAX_CACHE_BYTES = 512 << 20
"""The disk space that the entries of one kind may take (512 MB), so that the cache cannot grow without bound."""
_ALIGNMENT = 8
"""bytes. Each part of an entry starts at a multiple of this, so that its arrays can be used without a copy."""
_CHECKSUM_BYTES = 8
"""The size of the checksum field: a CRC-32, padded to the alignment."""
_HEADER_END = b"       \n"
"""The end of the header line, padded to the alignment."""
_MAX_HEADER_END = 65536
"""bytes. The end of the header line is looked for only this far into a file, to avoid copying the arrays."""

Arrays = dict[str, Any]
"""Arrays by name: the contents of one entry."""
_log = logging.getLogger(__name__)


def digest(*parts: Any) -> str:
    """Return 32 hexadecimal digits that hash nested tuples, lists, arrays, numbers and text by content."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype.str}{part.shape}".encode() + part.tobytes())
        elif isinstance(part, tuple | list):
            state.update(digest(*part).encode())
        else:
            state.update(f"{part};".encode())
    return state.hexdigest()[:32]


@functools.cache
def source_digest(*files: str) -> str:
    """Return a digest of source files, for keys that go stale when the code that fills a cache changes."""
    return digest(*(Path(file).read_text(encoding="utf-8") for file in files))


def cached_arrays(kind: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
    """Load a cache entry, or compute and store it if it is absent, damaged or stale.

    A cache that cannot be written costs only time, and raises no error.

    Args:
        kind: The name of the cache's subfolder.
        key: A `digest` of everything that the arrays depend on.
        compute: The function that makes the arrays.
    """
    path = cache_folder() / kind / f"{key}.arrays"
    if (stored := _load(path, key)) is not None:
        return stored

    arrays = compute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(_packed(key, arrays))
        _trim(path.parent)
    except (OSError, InputError) as error:
        _log.debug("not cached: %s", error)
    return arrays


def _packed(key: str, arrays: Arrays) -> bytes:
    """Return the bytes of an entry's file."""
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    listing = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    header = _aligned(json.dumps([key, listing]).encode()) + _HEADER_END
    body = b"".join([header, *(_aligned(array.tobytes()) for array in arrays.values())])
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little") + body


def _aligned(data: bytes) -> bytes:
    return data + b" " * (-len(data) % _ALIGNMENT)


def _load(path: Path, key: str) -> Arrays | None:
    """Return an entry's arrays, or None if its file is absent, damaged or made for another key."""
    try:
        data = np.fromfile(path, np.uint8)
        checksum = int.from_bytes(data[:_CHECKSUM_BYTES].tobytes(), "little")
        if len(data) < _CHECKSUM_BYTES + len(_HEADER_END) or zlib.crc32(data[_CHECKSUM_BYTES:].data) != checksum:
            return None

        header = data[_CHECKSUM_BYTES:_MAX_HEADER_END].tobytes().partition(b"\n")[0]
        stored_key, listing = json.loads(header)
        start = _CHECKSUM_BYTES + len(header) + len(b"\n")
        arrays = Arrays()
        for name, dtype, shape in listing:
            arrays[name] = np.ndarray(shape, dtype, data, start)
            start += arrays[name].nbytes
            start += -arrays[name].nbytes % _ALIGNMENT
    except (OSError, ValueError, TypeError):
        return None

    with suppress(OSError):
        os.utime(path)  # `_trim` takes the modification time for the time of last use.
    return arrays if stored_key == key else None


def _trim(folder: Path) -> None:
    """Delete the least recently used entries until the folder is within `MAX_CACHE_BYTES`."""
    with os.scandir(folder) as listing:
        entries = [(entry.stat(), entry.path) for entry in listing if not entry.name.startswith(".")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_CACHE_BYTES:
            Path(path).unlink(missing_ok=True)
