"""Arrays cached on disk under a digest of everything that they were computed from."""

import hashlib
import logging
import os
import zipfile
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
            state.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif isinstance(part, tuple | list):
            state.update(digest(*part).encode())
        else:
            state.update(f"{part};".encode())
    return state.hexdigest()[:32]


def source_digest(*files: str) -> str:
    """Goes into a key, so that changing the code that fills a cache makes the old entries stale."""
    return digest(*(Path(file).read_text(encoding="utf-8") for file in files))


def cached_arrays(kind: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
    """Loads the entry, or computes and stores it when it is absent, damaged or stale."""
    path = cache_folder() / kind / f"{key}.npz"
    if (stored := _load(path, key)) is not None:
        return stored
    arrays = compute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            np.savez(scratch, seal=_seal(key, arrays), **arrays)
        _trim(path.parent)
    except (OSError, InputError) as error:
        _log.debug("not cached: %s", error)
    return arrays


def _seal(key: str, arrays: Arrays) -> str:
    return digest(key, [(name, np.asarray(arrays[name])) for name in sorted(arrays)])


def _load(path: Path, key: str) -> Arrays | None:
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except Exception:  # Damage surfaces as almost any error of zipfile's or numpy's.
        return None
    if str(arrays.pop("seal", "")) != _seal(key, arrays):
        return None
    with suppress(OSError):
        os.utime(path)
    return arrays


def _trim(folder: Path) -> None:
    """Drops the entries used longest ago."""
    entries = sorted(((path.stat(), path) for path in folder.glob("*.npz")), key=lambda e: -e[0].st_mtime)
    total = 0
    for status, path in entries:
        total += status.st_size
        if total > MAX_CACHE_BYTES:
            path.unlink(missing_ok=True)
