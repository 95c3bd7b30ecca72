"""Known objects: their names, masses and exact shapes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ..support.document import read_document
from ..support.errors import InputError
from ..support.schema import Section, Triple, check_version, validate, within
from ..world.checks import check_mass, check_name, check_pose
from ..world.geometry.poses import Pose, as_pose
from ..world.geometry.shapes import Shape
from ..world.io.scene_file import example_scenes, load_scene
from ..world.io.shape_sections import SolidSection, build_shape
from ..world.scene.scene import MAX_OBJECTS, Scene

CATALOGUE_VERSION = 1
"""The newest version of the format that is read."""


@dataclass(frozen=True)
class KnownObject:
    """An object that perception may recognise by its shape, with what a cloud cannot tell about it."""

    name: str
    shape: Shape
    mass: float
    """In kg."""
    graspable: bool = True
    """Whether the robot may grasp the object."""
    movable: bool = True
    """Whether the robot may move the object at all."""
    near: Pose | None = None
    """A rough x, y (m) and yaw (rad) in the base frame, which only decides which look-alike gets the name."""


class _Entry(SolidSection):
    """The schema of one object in a catalogue file."""

    graspable: bool = True
    movable: bool = True
    near: Triple | None = None


class _Catalogue(Section):
    """The schema of a catalogue file."""

    version: int
    objects: Annotated[list[_Entry], Field(max_length=MAX_OBJECTS)]


def catalogue_of(scene: Scene) -> tuple[KnownObject, ...]:
    """Return a scene's objects as a catalogue, each expected near its pose in the scene."""
    return tuple(KnownObject(o.name, o.shape, o.mass, o.graspable, o.movable, o.pose) for o in scene.objects)


def load_catalogue(source: str | os.PathLike[str]) -> tuple[KnownObject, ...]:
    """Read a catalogue of known objects.

    Args:
        source: A catalogue file; or a scene file or a bundled scene's name, whose objects are taken.

    Raises:
        InputError: If the file cannot be read or is not valid.
    """
    path = Path(source)
    data = {"surfaces": ()} if str(source) in example_scenes() and not path.is_file() else read_document(path)
    if isinstance(data, dict) and "surfaces" in data:
        return catalogue_of(load_scene(source))
    known: list[KnownObject] = []
    with within(f"{path}: "):
        check_version(data, CATALOGUE_VERSION, "catalogue")
        for index, entry in enumerate(validate(_Catalogue, data).objects):
            with within(f"objects[{index}] ({entry.name})."):
                check_name(entry.name)
                check_mass(entry.mass)
                if any(other.name == entry.name for other in known):
                    raise InputError("name: is a duplicate name")
                near = None if entry.near is None else as_pose(check_pose("near", entry.near))
                shape = build_shape(entry.shape, path.parent)
            known.append(KnownObject(entry.name, shape, entry.mass, entry.graspable, entry.movable, near))
    return tuple(known)
