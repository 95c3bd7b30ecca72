"""Arrays cached on disk under a digest of everything that they were computed from."""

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
Arrays = dict[str, Any]
_log = logging.getLogger(__name__)


def digest(*parts: Any) -> str:
    """Hashes nested tuples, lists, arrays, numbers and text by content."""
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
    """Goes into a key, so that changing the code that fills a cache makes the old entries stale."""
    return digest(*(Path(file).read_text(encoding="utf-8") for file in files))


def cached_arrays(kind: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
    """Loads the entry, or computes and stores it when it is absent, damaged or stale."""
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
    """A checksum, a line that lists the arrays, and their bytes. An .npz file takes ten times as long to load."""
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    line = json.dumps([key, [(name, array.dtype.str, array.shape) for name, array in arrays.items()]]).encode()
    body = b"".join([_aligned(line) + b"       \n", *(_aligned(array.tobytes()) for array in arrays.values())])
    return zlib.crc32(body).to_bytes(8, "little") + body


def _aligned(data: bytes) -> bytes:
    return data + b" " * (-len(data) % 8)


def _load(path: Path, key: str) -> Arrays | None:
    try:
        data = np.fromfile(path, np.uint8)
        if len(data) < 16 or zlib.crc32(data[8:].data) != int.from_bytes(data[:8].tobytes(), "little"):
            return None
        line = data[8:65536].tobytes().partition(b"\n")[0]
        stored_key, listing = json.loads(line)
        start = len(line) + 9
        arrays = Arrays()
        for name, kind, shape in listing:
            arrays[name] = np.ndarray(shape, kind, data, start)
            start += -(-arrays[name].nbytes // 8) * 8
    except (OSError, ValueError, TypeError):
        return None
    with suppress(OSError):
        os.utime(path)
    return arrays if stored_key == key else None


def _trim(folder: Path) -> None:
    """Drops the entries used longest ago."""
    with os.scandir(folder) as listing:
        entries = [(entry.stat(), entry.path) for entry in listing if not entry.name.startswith(".")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_CACHE_BYTES:
            Path(path).unlink(missing_ok=True)
