"""Reading of the cell file, which is YAML or JSON as described in docs/cell.md."""

import os

from ...support.document import read_document
from ...support.files import find_example
from ...support.schema import Section, check_version, validate, within
from ..scene.cell import Cell
from .fixture_sections import ObstacleSections, SurfaceSections, build_obstacles, build_surfaces
from .scene_file import SCENE_KEYS

CELL_VERSION = 1
"""The newest version of the format that is read."""


class _Cell(Section):
    """The schema of the whole file."""

    version: int
    frame: str = ""
    surfaces: SurfaceSections | None = None
    obstacles: ObstacleSections | None = None


def load_cell(source: str | os.PathLike[str]) -> Cell:
    """Read a cell file. A scene file or a bundled scene's name will do too, and gives its surfaces and obstacles.

    Raises:
        InputError: If the file is unreadable or invalid. The message names the file, the field and the cause.
    """
    path = find_example(source, "scenes", "cell")
    data = read_document(path)
    with within(f"{path}: "):
        check_version(data, CELL_VERSION, "cell")
        ignored = SCENE_KEYS - set(_Cell.model_fields)
        file = validate(_Cell, {key: value for key, value in data.items() if key not in ignored})
        return Cell(build_surfaces(file.surfaces), build_obstacles(file.obstacles, path.parent), file.frame)
