"""The scene file: YAML or JSON, described in docs/scene-format.md."""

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
from ..geometry.shapes import Box, Cylinder, Mesh, Prism, Shape
from ..scene.beliefs import CERTAIN, MAX_SAMPLES, Belief, Gaussian, Samples
from ..scene.goals import Clear, Find, Goal, Grasp, Place, Retrieve
from ..scene.objects import SceneObject
from ..scene.scene import MAX_FIXTURES, MAX_OBJECTS, Scene
from ..scene.surfaces import USUAL_FRICTION, Obstacle, Surface
from ..scene.unseen import MAX_UNSEEN, Unseen

SCENE_VERSION = 1
ROBOT_FILE_SUFFIXES = (".yaml", ".yml", ".json")


class _Cylinder(Section):
    radius: Number
    height: Number


class _Box(Section):
    size: Triple


class _Prism(Section):
    outline: Annotated[list[Pair], Field(min_length=3)]
    height: Number


class _Mesh(Section):
    file: str
    scale: Number = 1.0


class _Shape(Section):
    cylinder: _Cylinder | None = None
    box: _Box | None = None
    prism: _Prism | None = None
    mesh: _Mesh | None = None


class SolidSection(Section):
    name: str
    shape: _Shape
    mass: Number


class _Uncertain(SolidSection):
    sigma: Triple | None = None
    covariance: Annotated[list[Triple], Field(min_length=3, max_length=3)] | None = None
    samples: Annotated[list[Triple], Field(min_length=1, max_length=MAX_SAMPLES)] | None = None


class _Grasp(Section):
    pose: Triple
    pitch: Number = 0.0


class _Place(_Uncertain):
    surface: str | None = None
    source: Triple | None = Field(None, alias="from")
    grasp: _Grasp | None = None


class _Object(_Uncertain):
    pose: Triple
    graspable: bool = True
    movable: bool = True
    indirectly_pushable: bool = True
    surface: str | None = None


class _Surface(Section):
    name: str
    center: Pair
    size: Pair
    height: Number
    friction: Number = USUAL_FRICTION


class _Obstacle(Section):
    name: str
    center: Triple
    size: Triple


class _Unseen(Section):
    outline: Annotated[list[Pair], Field(min_length=3)]
    height: Number
    behind: str = ""
    occupancy: Number = Unseen.occupancy
    surface: str | None = None


class _Goal(Section):
    find: str | None = None
    height: Number | None = None
    retrieve: str | None = None
    to: Triple | None = None
    place: _Place | None = None
    clear: str | None = None
    margin: Number | None = None


class _Scene(Section):
    version: int
    robot: str | None = "wam_barrett"
    start: list[Number] | None = None
    surfaces: Annotated[list[_Surface], Field(max_length=MAX_FIXTURES)]
    obstacles: Annotated[list[_Obstacle], Field(max_length=MAX_FIXTURES)] | None = None
    objects: Annotated[list[_Object], Field(max_length=MAX_OBJECTS)] | None = None
    stacks: list[list[str]] | None = None
    unseen: Annotated[list[_Unseen], Field(max_length=MAX_UNSEEN)] | None = None
    camera: list[Number] | None = None
    missing: dict[str, Number] | None = None
    goal: _Goal | None = None


def example_scenes() -> dict[str, Path]:
    return examples("scenes")


def load_scene(source: str | os.PathLike[str]) -> Scene:
    """Reads a scene file, or the bundled example of that name if there is no such file."""
    path = find_example(source, "scenes", "scene")
    data = read_document(path)
    with within(f"{path}: "):
        return scene_from_data(data, path.parent)


def scene_from_data(data: Any, folder: Path = Path()) -> Scene:
    """Builds a scene from parsed YAML or JSON. Paths in it are relative to `folder`."""
    check_version(data, SCENE_VERSION, "scene")
    file = validate(_Scene, data)
    surfaces = []
    obstacles = []
    objects = []
    for index, top in enumerate(file.surfaces):
        with within(f"surfaces[{index}] ({top.name})."):
            x, y = top.center
            depth, width = top.size
            surfaces.append(Surface(top.name, (x, y), (depth, width), top.height, top.friction))
    for index, box in enumerate(file.obstacles or ()):
        with within(f"obstacles[{index}] ({box.name})."):
            obstacles.append(Obstacle(box.name, as_pose(box.center), as_pose(box.size)))
    for index, item in enumerate(file.objects or ()):
        with within(f"objects[{index}] ({item.name})."):
            flags = item.model_dump(include={"graspable", "movable", "indirectly_pushable", "surface"})
            shape = build_shape(item.shape, folder)
            objects.append(SceneObject(item.name, shape, item.mass, as_pose(item.pose), _belief(item), **flags))
    unseen = []
    for index, space in enumerate(file.unseen or ()):
        with within(f"unseen[{index}]."):
            unseen.append(Unseen(**dict(space)))
    robot = file.robot or "none"
    if robot.lower().endswith(ROBOT_FILE_SUFFIXES):
        robot = str((folder / robot).absolute())
    return Scene(
        surfaces,
        objects,
        _goal(file.goal, folder),
        obstacles,
        robot,
        file.start,
        file.stacks or (),
        unseen,
        file.camera,
        file.missing or {},
    )


def build_shape(shape: _Shape, folder: Path) -> Shape:
    kinds = [kind for kind, value in shape if value is not None]
    if len(kinds) != 1:
        raise InputError("shape: give exactly one of cylinder, box, prism and mesh")
    with within(f"shape.{kinds[0]}."):
        if shape.cylinder:
            return Cylinder(shape.cylinder.radius, shape.cylinder.height)
        if shape.box:
            return Box(as_pose(shape.box.size))
        if shape.prism:
            return Prism(tuple((x, y) for x, y in shape.prism.outline), shape.prism.height)
        assert shape.mesh
        return Mesh(folder / shape.mesh.file, shape.mesh.scale)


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
    if (new := goal.place) is not None and given == {"place"}:
        with within("goal.place."):
            if new.source is None and _belief(new) is not CERTAIN:
                raise InputError("from: missing; sigma, covariance and samples are about where the object starts")
            with within("grasp."):
                grasp = Grasp(as_pose(new.grasp.pose), new.grasp.pitch) if new.grasp else None
            source = None if new.source is None else as_pose(new.source)
            return Place(new.name, build_shape(new.shape, folder), new.mass, new.surface, source, _belief(new), grasp)
    raise InputError(
        "goal: give either 'retrieve' with the target's name (and an optional 'to'), or 'place', "
        "or 'clear' with the target's name (and an optional 'margin'), or 'find' (and an optional 'height')"
    )


def scene_to_data(scene: Scene) -> dict[str, Any]:
    data: dict[str, Any] = {"version": SCENE_VERSION, "robot": scene.robot}
    if scene.start is not None:
        data["start"] = scene.start
    data["surfaces"] = [{key: getattr(top, key) for key in _Surface.model_fields} for top in scene.surfaces]
    data["obstacles"] = [{key: getattr(box, key) for key in _Obstacle.model_fields} for box in scene.obstacles]
    data["objects"] = [_object_data(item) for item in scene.objects]
    if scene.stacks:
        data["stacks"] = scene.stacks
    if scene.unseen:
        data["unseen"] = [
            {key: value for key, value in asdict(space).items() if value is not None} for space in scene.unseen
        ]
    if scene.missing:
        data["missing"] = dict(scene.missing)
    if scene.camera is not None:
        data["camera"] = scene.camera
    if isinstance(scene.goal, Find):
        data["goal"] = {"find": scene.goal.target} | ({"height": scene.goal.height} if scene.goal.height else {})
    elif isinstance(scene.goal, Retrieve):
        data["goal"] = {"retrieve": scene.goal.target} | ({"to": scene.goal.to} if scene.goal.to else {})
    elif isinstance(scene.goal, Place):
        goal = scene.goal
        rest = {"surface": goal.surface, "from": goal.source, "grasp": goal.grasp and asdict(goal.grasp)}
        data["goal"] = {"place": _solid_data(goal) | _belief_data(goal.belief) | {k: v for k, v in rest.items() if v}}
    elif isinstance(scene.goal, Clear):
        data["goal"] = {"clear": scene.goal.target, "margin": scene.goal.margin}
    return json.loads(json.dumps(data, default=lambda array: array.tolist()))


def _solid_data(solid: SceneObject | Place) -> dict[str, Any]:
    shape = solid.shape
    fields: dict[str, Any]
    if isinstance(shape, Cylinder):
        fields = {"cylinder": {"radius": shape.radius, "height": shape.height}}
    elif isinstance(shape, Box):
        fields = {"box": {"size": shape.size}}
    elif isinstance(shape, Mesh):
        fields = {"mesh": {"file": str(shape.file), "scale": shape.scale}}
    else:
        fields = {"prism": {"outline": list(shape.polygon.exterior.coords)[:-1], "height": shape.height}}
    return {"name": solid.name, "shape": fields, "mass": solid.mass}


def _belief_data(belief: Belief) -> dict[str, Any]:
    if isinstance(belief, Samples):
        return {"samples": belief.poses}
    return {"covariance": belief.covariance} if belief.covariance.any() else {}


def _object_data(item: SceneObject) -> dict[str, Any]:
    data = _solid_data(item) | {"pose": item.pose} | _belief_data(item.belief)
    data |= {flag: False for flag in ("graspable", "movable", "indirectly_pushable") if not getattr(item, flag)}
    return data | ({"surface": item.surface} if item.surface else {})


def save_scene(scene: Scene, path: str | os.PathLike[str]) -> None:
    """Writes a scene with one part a line. Its values are in JSON's spelling, which YAML reads too."""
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
