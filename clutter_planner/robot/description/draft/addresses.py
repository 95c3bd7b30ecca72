"""Turns the paths that a user typed into the names that a robot file gives them."""

import os
from pathlib import Path

from ....support.errors import InputError
from ..packages import SCHEME, Packages, package_name, packages_in


def package_places(folders: list[str], start: Path) -> dict[str, str]:
    """Return a robot file's `packages`, for a file in the folder `start`.

    Args:
        folders: Each is `NAME=FOLDER`, or a folder that stands for all the packages in it.
        start: The folder that the paths are made relative to.

    Raises:
        InputError: If a folder does not exist or holds no package.
    """
    places: dict[str, str] = {}
    for entry in folders:
        name, named, rest = entry.partition("=")
        is_named = bool(named) and not Path(entry).is_dir()
        folder = Path(os.path.expanduser(rest if is_named else entry))  # noqa: PTH111
        if not folder.is_dir():
            raise InputError(f"--package: {folder} is not a folder")
        found = {name: folder} if is_named else packages_in(folder)
        if not found:
            raise InputError(f"--package: {folder} holds no package.xml; give its name, as NAME={folder}")
        places |= {package: _relative(place, start) for package, place in found.items()}
    return places


def address(name: str, start: Path, places: dict[str, str]) -> str:
    """Return how a robot file in `start`, with these `packages`, names a file: by its package if it can."""
    if name.startswith(SCHEME):
        return name
    path = Path(name.removeprefix("file://")).resolve()
    packages = Packages([start], {package: start / place for package, place in places.items()})
    for folder in path.parents:
        package = package_name(folder)
        if package and (found := packages.folder(package)) and found.resolve() == folder:
            return f"{SCHEME}{package}/{path.relative_to(folder).as_posix()}"
    return _relative(path, start)


def _relative(path: Path, start: Path) -> str:
    """Return a path from `start`, or an absolute one if the two share nothing but the root."""
    path = path.resolve()
    start = start.resolve()
    return os.path.relpath(path, start) if path.parts[:2] == start.parts[:2] else str(path)
