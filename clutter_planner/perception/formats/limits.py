"""The limits on what is read, and the checked opening of a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...support.errors import InputError

MAX_BYTES = 512 << 20
"""The size of the largest cloud, image or array, on disk and once it is unpacked."""
MAX_HEADER = 1 << 16
"""The bytes at the start of a cloud file within which its header must end."""


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Yield a file's bytes as a stream. Any `InputError` in the block gets the path put before its message.

    Raises:
        InputError: If the file cannot be read, is no regular file, or is too large.
    """
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"is over the limit of {MAX_BYTES >> 20} MB")
        if not path.is_file():
            raise InputError("cannot be read: it is a folder, a pipe or a device")
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
