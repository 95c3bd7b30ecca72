"""The locations of bundled data and caches, and safe reading and writing of files."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parent.parent
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def share_folder() -> Path:
    """Return the folder that holds urdf/, config/ and examples/, in a wheel, a checkout or colcon's prefix."""
    places = [_PACKAGE / "share", _PACKAGE.parent, *(up / "share" / _PACKAGE.name for up in _PACKAGE.parents)]
    return next((place for place in places if (place / "config" / "robots").is_dir()), places[0])


def examples(kind: str) -> dict[str, Path]:
    """Return the paths of the bundled YAML files in `examples/<kind>`, by name."""
    return {path.stem: path for path in sorted((share_folder() / "examples" / kind).glob("*.yaml"))}


def find_example(source: str | os.PathLike[str], kind: str, word: str) -> Path:
    """Return the path `source`, or that of the bundled example of that name if there is no such file.

    Args:
        source: A path, or the name of an example.
        kind: The folder of examples to look in, such as "scenes".
        word: What an error message calls one example, such as "scene".

    Raises:
        InputError: If `source` looks like a name, and neither a file nor an example has it.
    """
    path = Path(source)
    bundled = examples(kind)
    if str(source) in bundled and not path.is_file():
        return bundled[str(source)]

    looks_like_a_name = str(source).replace("-", "_").isidentifier()
    if looks_like_a_name and not os.path.lexists(path):
        raise InputError(f"{source}: no such file or bundled {word}; {suggest(str(source), bundled)}")
    return path


def cache_folder() -> Path:
    """Return the root of the disk caches: `CLUTTER_PLANNER_CACHE` if set, or else one in the user's cache folder."""
    if chosen := os.environ.get("CLUTTER_PLANNER_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "clutter_planner"


def read_text(path: Path, max_bytes: int) -> str:
    """Read a UTF-8, UTF-16 or UTF-32 text file, and stop at once if it is larger than `max_bytes`.

    Raises:
        InputError: If the file is unreadable, too large or in another encoding.
    """
    try:
        with path.open("rb") as stream:
            raw = stream.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes >> 20} MB")

    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    # UTF-16 without a mark shows itself by the zero byte in its first character.
    if encoding == "utf-8-sig" and len(raw) > 1 and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None


def check_writable(path: Path) -> None:
    """Raise `InputError` if an output path cannot be written, before any long work is spent on its contents."""
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: the folder {path.parent} does not exist")
    if not os.access(path if _is_device(path) else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied")


def _is_device(path: Path) -> bool:
    """Return whether the path is something other than a regular file: a device, a pipe or a folder."""
    return path.exists() and not path.is_file()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that atomically replaces `path` if the block ends without an error.

    A device or a pipe is yielded itself, and so is written directly.

    Raises:
        InputError: If writing or renaming the scratch file fails.
    """
    if _is_device(path) and not path.is_dir():
        yield path  # Renaming over /dev/null or a pipe would destroy it.
        return

    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 text file atomically, so that a failure leaves the old file as it is."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
