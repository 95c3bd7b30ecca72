"""Checks a command's output paths before it starts work."""

from pathlib import Path

from ..support.errors import InputError
from ..support.files import check_writable


def check_outputs(inputs: list[str | Path | None], outputs: list[Path | None]) -> None:
    """Each can be written, and none would replace an input or another output."""
    taken = [Path(path).resolve() for path in inputs if path and Path(path).is_file()]
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: is also an input or another output of this command; choose another name")
        taken.append(path.resolve())
