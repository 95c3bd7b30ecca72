"""Checks a command's output paths before it starts work."""

from pathlib import Path

from ..support.errors import InputError
from ..support.files import check_writable


def check_outputs(inputs: list[str | Path | None], outputs: list[Path | None]) -> None:
    """Raise InputError unless each output can be written without replacing an input or another output.

    Args:
        inputs: What the command reads. None, and names that are not files, are skipped.
        outputs: What the command will write. None is skipped.
    """
    taken = [Path(path).resolve() for path in inputs if path and Path(path).is_file()]
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: is also an input or another output of this command; choose another name")
        taken.append(path.resolve())
