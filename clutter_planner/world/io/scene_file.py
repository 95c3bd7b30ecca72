"""Reading and writing of the scene file, which is YAML or JSON as described in docs/scene-format.md."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...support.document import read_document
from ...support.errors import InputError
from ...support.files import examples, find_example, write_text
from ...support.schema import Number, Pair, Section, Triple, check_version, validate, within
from ..geometry.poses import as_pose
from ..scene.beliefs import CERTAIN, MAX_SAMPLES, Belief, Gaussian, Samples
from ..scene.cell import Cell, scene_in_cell
from ..scene.doubt import NO_DOUBT, Doubt
from ..scene.goals import Clear, Find, Goal, Grasp, Place, Retrieve
from ..scene.objects import SceneObject
from ..scene.scene import MAX_OBJECTS, Scene
from ..scene.unseen import MAX_UNSEEN, Unseen
from .fixture_sections import (
    ObstacleSections,
    SurfaceSections,
    build_obstacles,
    build_surfaces,
    obstacle_data,
    surface_data,
)
from .shape_sections import SolidSection, build_shape, shape_data

SCENE_VERSION = 1
"""The version of the format that is written, and the newest that is read."""
ROBOT_FILE_SUFFIXES = (".yaml", ".yml", ".json")
"""The endings that mark a scene's `robot` as the path of a file, and not the name of a built-in robot."""
_OBJECT_FLAGS = ("graspable", "movable", "indirectly_pushable")
"""The flags of an object, each of which is true unless the file says otherwise."""


class _Uncertain(SolidSection):
    """The keys of an object with a belief about its pose, which at most one of these may give."""

    sigma: Triple | None = None
    covariance: Annotated[list[Triple], Field(min_length=3, max_length=3)] | None = None
    samples: Annotated[list[Triple], Field(min_length=1, max_length=MAX_SAMPLES)] | None = None


class _Grasp(Section):
    """The schema of the `grasp` in a `place` goal."""

    pose: Triple
    pitch: Number = 0.0
    height: Number | None = None


class _Place(_Uncertain):
    """The schema of a `place` goal's new object."""

    surface: str | None = None
    source: Triple | None = Field(default=None, alias="from")
    grasp: _Grasp | None = None


class _Doubt(Section):
    """The schema of an object's `doubt`."""

    mass_factor: Number = Doubt.mass_factor
    centre_sigma: Number | None = None
    single: Number = Doubt.single
    depth_sigma: Number = Doubt.depth_sigma
    may_be: list[str] = Field(default_factory=list, max_length=MAX_OBJECTS)


class _Object(_Uncertain):
    """The schema of an entry of `objects`."""

    pose: Triple
    graspable: bool = True
    movable: bool = True
    indirectly_pushable: bool = True
    surface: str | None = None
    elevation: Number = 0.0
    rests_on: list[str] = Field(default_factory=list, max_length=MAX_OBJECTS)
    doubt: _Doubt | None = None


class _Unseen(Section):
    """The schema of an entry of `unseen`."""

    outline: Annotated[list[Pair], Field(min_length=3)]
    height: Number
    behind: str = ""
    occupancy: Number = Unseen.occupancy
    surface: str | None = None


class _Goal(Section):
    """The keys of every kind of `goal`. `_goal` checks that those given belong to one kind."""

    find: str | None = None
    height: Number | None = None
    retrieve: str | None = None
    to: Triple | None = None
    place: _Place | None = None
    clear: str | None = None
    margin: Number | None = None


class _Scene(Section):
    """The schema of the whole file."""

    version: int
    robot: str | None = Scene.robot
    start: list[Number] | None = None
    surfaces: SurfaceSections | None = None
    obstacles: ObstacleSections | None = None
    objects: Annotated[list[_Object], Field(max_length=MAX_OBJECTS)] | None = None
    stacks: list[list[str]] | None = None
    embedded: list[str] | None = None
    unseen: Annotated[list[_Unseen], Field(max_length=MAX_UNSEEN)] | None = None
    camera: list[Number] | None = None
    missing: dict[str, Number] | None = None
    goal: _Goal | None = None


SCENE_KEYS = frozenset(_Scene.model_fields)
"""The keys at the top of a scene file."""


def example_scenes() -> dict[str, Path]:
    """Return the paths of the bundled example scenes, by name."""
    return examples("scenes")


def load_scene(source: str | os.PathLike[str], cell: Cell | None = None) -> Scene:
    """Read a scene file, or the bundled example of that name if there is no such file.

    Args:
        source: The path or the name.
        cell: Surfaces and obstacles in the base frame that count besides. The file then needs no surfaces of its own.

    Raises:
        InputError: If the file is unreadable or invalid. The message names the file, the field and the cause.
    """
    path = find_example(source, "scenes", "scene")
    data = read_document(path)
    with within(f"{path}: "):
        return scene_from_data(data, path.parent, cell)


def scene_robot(source: str | os.PathLike[str]) -> str:
    """Return the robot that a scene file names, as `Scene.robot` has it, without building the scene."""
    path = find_example(source, "scenes", "scene")
    data = read_document(path)
    with within(f"{path}: "):
        check_version(data, SCENE_VERSION, "scene")
        return _robot(validate(_Scene, data), path.parent)


def _robot(file: _Scene, folder: Path) -> str:
    robot = file.robot or "none"
    return str((folder / robot).absolute()) if robot.lower().endswith(ROBOT_FILE_SUFFIXES) else robot


def scene_from_data(data: Any, folder: Path = Path(), cell: Cell | None = None) -> Scene:
    """Build a scene from parsed YAML or JSON, in which paths are relative to `folder`, and any cell.

    Raises:
        InputError: If the data is invalid. The message names the field and the cause.
    """
    check_version(data, SCENE_VERSION, "scene")
    file = validate(_Scene, data)

    if file.surfaces is None and cell is None:
        raise InputError("surfaces: missing")
    surfaces = build_surfaces(file.surfaces)
    obstacles = build_obstacles(file.obstacles, folder)

    objects = []
    for index, item in enumerate(file.objects or ()):
        with within(f"objects[{index}] ({item.name})."):
            options = item.model_dump(include={*_OBJECT_FLAGS, "surface", "elevation", "rests_on"})
            with within("doubt."):
                options["doubt"] = Doubt(**dict(item.doubt)) if item.doubt else NO_DOUBT
            shape = build_shape(item.shape, folder)
            objects.append(SceneObject(item.name, shape, item.mass, as_pose(item.pose), _belief(item), **options))

    unseen = []
    for index, space in enumerate(file.unseen or ()):
        with within(f"unseen[{index}]."):
            unseen.append(Unseen(**dict(space)))

    parts = {
        "surfaces": surfaces,
        "objects": objects,
        "goal": _goal(file.goal, folder),
        "obstacles": obstacles,
        "robot": _robot(file, folder),
        "start": file.start,
        "stacks": file.stacks or (),
        "unseen": unseen,
        "camera": file.camera,
        "missing": file.missing or {},
        "embedded": file.embedded or (),
    }
    return scene_in_cell(parts, cell)


def _belief(item: _Uncertain) -> Belief:
    given = [key for key in ("sigma", "covariance", "samples") if getattr(item, key) is not None]
    if len(given) > 1:
        raise InputError(f"{given[1]}: cannot be given together with {given[0]}")
    if item.sigma is not None:
        return Gaussian.from_sigma(item.sigma)
    if item.covariance is not None:
        return Gaussian(np.array(item.covariance))
    return CERTAIN if item.samples is None else Samples(np.array(item.samples))


def _goal(goal: _Goal | None, folder: Path) -> Goal | None:
    """Build the goal of the one kind that the given keys belong to."""
    if goal is None:
        return None
    given = {key for key, value in goal if value is not None}
    with within("goal."):
        if goal.retrieve is not None and given <= {"retrieve", "to"}:
            return Retrieve(goal.retrieve, None if goal.to is None else as_pose(goal.to))
        if goal.find is not None and given <= {"find", "height"}:
            return Find(goal.find, goal.height)
        if goal.clear is not None and given <= {"clear", "margin"}:
            return Clear(goal.clear, Clear.margin if goal.margin is None else goal.margin)
        if goal.place is not None and given == {"place"}:
            with within("place."):
                return _place(goal.place, folder)
    raise InputError(
        "goal: give either 'retrieve' with the target's name (and an optional 'to'), or 'place', "
        "or 'clear' with the target's name (and an optional 'margin'), or 'find' (and an optional 'height')"
    )


def _place(new: _Place, folder: Path) -> Place:
    if new.source is None and _belief(new) is not CERTAIN:
        raise InputError("from: missing; sigma, covariance and samples are about where the object starts")
    with within("grasp."):
        grasp = Grasp(as_pose(new.grasp.pose), new.grasp.pitch, new.grasp.height) if new.grasp else None
    source = None if new.source is None else as_pose(new.source)
    return Place(new.name, build_shape(new.shape, folder), new.mass, new.surface, source, _belief(new), grasp)


def scene_to_data(scene: Scene) -> dict[str, Any]:
    """Return a scene as the plain dicts, lists and scalars of its file, which `scene_from_data` reads back."""
    data: dict[str, Any] = {"version": SCENE_VERSION, "robot": scene.robot}
    if scene.start is not None:
        data["start"] = scene.start
    data["surfaces"] = [surface_data(surface) for surface in scene.surfaces]
    data["obstacles"] = [obstacle_data(obstacle) for obstacle in scene.obstacles]
    data["objects"] = [_object_data(item) for item in scene.objects]
    if scene.stacks:
        data["stacks"] = scene.stacks
    if scene.embedded:
        data["embedded"] = scene.embedded
    if scene.unseen:
        data["unseen"] = [
            {key: value for key, value in asdict(space).items() if value is not None} for space in scene.unseen
        ]
    if scene.missing:
        data["missing"] = dict(scene.missing)
    if scene.camera is not None:
        data["camera"] = scene.camera
    if goal := _goal_data(scene.goal):
        data["goal"] = goal

    # The trip through JSON turns every tuple and array into a list.
    return json.loads(json.dumps(data, default=lambda array: array.tolist()))


def _goal_data(goal: Goal | None) -> dict[str, Any] | None:
    """Return a file's `goal` section, or None if there is no goal or the format has no way to write it."""
    if isinstance(goal, Find):
        return {"find": goal.target} | _given({"height": goal.height})
    if isinstance(goal, Retrieve):
        return {"retrieve": goal.target} | _given({"to": goal.to})
    if isinstance(goal, Place):
        grasp = _given(asdict(goal.grasp)) if goal.grasp else None
        options = _given({"surface": goal.surface, "from": goal.source, "grasp": grasp})
        return {"place": _solid_data(goal) | _belief_data(goal.belief) | options}
    if isinstance(goal, Clear):
        return {"clear": goal.target, "margin": goal.margin}
    return None


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the optional keys that have a value."""
    return {key: value for key, value in options.items() if value}


def _solid_data(solid: SceneObject | Place) -> dict[str, Any]:
    """Return the keys of `SolidSection`."""
    return {"name": solid.name, "shape": shape_data(solid.shape), "mass": solid.mass}


def _belief_data(belief: Belief) -> dict[str, Any]:
    if isinstance(belief, Samples):
        return {"samples": belief.poses}
    return {"covariance": belief.covariance} if belief.covariance.any() else {}


def _object_data(item: SceneObject) -> dict[str, Any]:
    data = _solid_data(item) | {"pose": item.pose} | _belief_data(item.belief)
    data |= {flag: False for flag in _OBJECT_FLAGS if not getattr(item, flag)}
    doubt = {key: value for key, value in asdict(item.doubt).items() if value != getattr(NO_DOUBT, key)}
    options = {"surface": item.surface, "elevation": item.elevation, "rests_on": item.rests_on, "doubt": doubt}
    return data | _given(options)


def save_scene(scene: Scene, path: str | os.PathLike[str]) -> None:
    """Write a scene as JSON if the path ends in `.json`, or else as YAML.

    The YAML has one surface, obstacle, object or unseen space a line, in JSON's spelling, which YAML reads too.

    Raises:
        InputError: If the file cannot be written. Any old file is then left as it is.
    """
    data = scene_to_data(scene)
    if Path(path).suffix.lower() == ".json":
        write_text(Path(path), json.dumps(data, ensure_ascii=False) + "\n")
        return

    lines = []
    for key, value in data.items():
        if key in ("surfaces", "obstacles", "objects", "unseen") and value:
            lines += [f"{key}:", *(f"- {json.dumps(part, ensure_ascii=False)}" for part in value)]
        else:
            lines.append(f"{key}: {json.dumps(value, ensure_ascii=False)}")
    write_text(Path(path), "\n".join(lines) + "\n")
