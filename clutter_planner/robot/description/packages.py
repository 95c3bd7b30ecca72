"""Finds ROS packages, and the files that a description names in them, with or without ROS."""

# The tests of os.path answer no where those of pathlib raise, as for a folder that is not ours to read.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113, PTH118, PTH208

import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from ...support.errors import InputError
from ...support.files import read_text

SCHEME = "package://"
"""What the address of a file in a package starts with."""
_IGNORE_MARKERS = frozenset({"COLCON_IGNORE", "CATKIN_IGNORE", "AMENT_IGNORE"})
"""Files that tell ROS's build tools to pass a folder over. colcon leaves one in `build`, `install` and `log`."""


@dataclass(frozen=True)
class _Tuning:
    """The limits that keep a search quick, wherever it is pointed."""

    max_depth: int = 6
    """How many folders down a source tree a package may lie."""
    max_entries: int = 50_000
    """The most files and folders that are looked at in one source tree."""
    max_manifest_bytes: int = 1 << 20
    """Bytes (1 MiB). A larger `package.xml` is passed over."""


_TUNING = _Tuning()


class Packages:
    """A search for packages, which remembers the source trees that it has been through.

    Args:
        near: Folders at, above and beside which packages are looked for.
        given: The folders of packages by name. A package listed here is looked for nowhere else.
    """

    def __init__(self, near: Sequence[Path] = (), given: Mapping[str, Path] | None = None) -> None:
        self._near = [folder.resolve() for folder in near]
        self._given = dict(given or {})
        self._trees: dict[Path, dict[str, Path]] = {}

    def also_near(self, folder: Path) -> "Packages":
        """Return a search that looks around `folder` first."""
        wider = Packages([folder, *self._near], self._given)
        wider._trees = self._trees
        return wider

    def folder(self, package: str) -> Path | None:
        """Return a package's absolute folder, or None. One whose `package.xml` has the name beats one just named so."""
        namesakes = []
        for place in self._places(package):
            if package_name(place) == package:
                return place.absolute()
            if os.path.isdir(place):
                namesakes.append(place.absolute())
        return next(iter(namesakes), None)

    def resolve(self, name: str, folder: Path) -> Path:
        """Return the path of a file that a robot file or a URDF names.

        An absolute path that leads nowhere, as one from another computer does, is looked for in the package it names.

        Args:
            name: A path, a `file://` address or a `package://` address.
            folder: Where relative paths start.

        Raises:
            InputError: If the name is of a file in a package, and there is no such file.
        """
        if name.startswith(SCHEME):
            package, _, rest = name.removeprefix(SCHEME).partition("/")
            return self._file(name, package, rest.lstrip("/"))

        path = Path(name.removeprefix("file://"))
        if not path.is_absolute() or os.path.exists(path):
            return folder / path
        parts = path.parts
        for index in reversed(range(1, len(parts) - 1)):
            package = parts[index]
            if parts[index - 1] == "share":
                return self._file(name, package, os.path.join(*parts[index + 1 :]))
            root = self.folder(package)
            is_package = root and (package in self._given or package_name(root) == package)
            if root and is_package and os.path.isfile(moved := root.joinpath(*parts[index + 1 :])):
                return moved
        return path

    def _file(self, name: str, package: str, rest: str) -> Path:
        """Return the file `rest` in the first of a package's places that has it."""
        for place in self._places(package):
            if os.path.isfile(place / rest):
                return place / rest
        root = self.folder(package)
        lacking = f", as {root} does not hold it" if root else ""
        raise InputError(f"{name} cannot be found{lacking}; {how_to_supply(package)}")

    def _places(self, package: str) -> Iterator[Path]:
        """Yield the folders that may be the package, the likeliest and cheapest first. They need not exist."""
        if not package or os.sep in package:
            return
        if package in self._given:
            yield self._given[package]
            yield from self._in_trees(package, [self._given[package]])
            return

        for folder in self._near:
            for ancestor in (folder, *folder.parents):
                if package in (ancestor.name, package_name(ancestor)):
                    yield ancestor
                yield ancestor / package
        yield from (prefix / "share" / package for prefix in _search_path("AMENT_PREFIX_PATH"))
        for tree in _search_path("ROS_PACKAGE_PATH"):
            yield tree / package
            yield from self._in_trees(package, [tree])
        if package.isidentifier():
            with suppress(ImportError, ValueError):
                found = find_spec(package)  # Finding a top-level Python package runs none of its code.
                yield from map(Path, (found and found.submodule_search_locations) or ())
        for folder in self._near:
            yield from self._in_trees(package, _trees_around(folder))

    def _in_trees(self, package: str, trees: Sequence[Path]) -> Iterator[Path]:
        for tree in trees:
            if tree not in self._trees:
                self._trees[tree] = packages_in(tree)
            if package in self._trees[tree]:
                yield self._trees[tree][package]


def how_to_supply(package: str) -> str:
    """Return the end of a message about a package that was not found."""
    return (
        f"install or source the package '{package}', put its source on ROS_PACKAGE_PATH, "
        "or give its folder under 'packages'"
    )


def package_name(folder: Path) -> str | None:
    """Return the name in a folder's `package.xml`, or None if it has no readable one."""
    manifest = folder / "package.xml"
    if not os.path.isfile(manifest):
        return None
    try:
        root = ElementTree.fromstring(read_text(manifest, _TUNING.max_manifest_bytes))
    except (InputError, ElementTree.ParseError):
        return None
    return root.findtext("name", "").strip() or None


def packages_in(tree: Path) -> dict[str, Path]:
    """Return the folders of the packages in a source tree, by name. Of two with one name, the shallower counts.

    As in ROS, hidden folders, folders marked to be ignored, and the insides of packages are not searched.
    """
    found: dict[str, Path] = {}
    queue = deque([(tree, 0)])
    budget = _TUNING.max_entries
    while queue and budget > 0:
        folder, depth = queue.popleft()
        try:
            names = sorted(os.listdir(folder))
        except (OSError, ValueError):
            continue
        budget -= len(names)
        if depth and _IGNORE_MARKERS.intersection(names):
            continue
        if "package.xml" in names and (name := package_name(folder)):
            found.setdefault(name, folder)
        elif depth < _TUNING.max_depth:
            queue += [(folder / name, depth + 1) for name in names if not name.startswith(".")]
    return found


def _search_path(variable: str) -> list[Path]:
    return [Path(root) for root in os.environ.get(variable, "").split(os.pathsep) if root]


def _trees_around(folder: Path) -> list[Path]:
    """Return the source trees that a folder suggests: itself, what holds its package or repository, and a `src`.

    A home folder or the root is never one, since any old copy of a package may lie there.
    """
    trees = [folder]
    for ancestor in (folder, *folder.parents):
        if package_name(ancestor) or os.path.exists(ancestor / ".git"):
            trees.append(ancestor.parent)
        if ancestor.name == "src":
            trees.append(ancestor)
    return [tree for tree in trees if tree not in (Path(os.path.expanduser("~")), Path(tree.anchor))]


def resolve_meshes(link: ElementTree.Element, folder: Path, packages: Packages) -> None:
    """Rewrite the link's mesh filenames, in place, as absolute `file://` addresses that any other tool can open."""
    for use in ("collision", "visual"):
        for mesh in link.findall(f"{use}/geometry/mesh"):
            try:
                path = packages.resolve(mesh.get("filename", ""), folder)
                mesh.set("filename", f"file://{path.absolute()}")
            except InputError:
                if use == "collision":  # Planning needs no visual mesh.
                    raise
