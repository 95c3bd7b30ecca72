"""The regrasp task file: YAML or JSON, described in docs/regrasp.md."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ...support.document import read_document
from ...support.files import find_example
from ...support.schema import Number, Pair, Section, Triple, check_version, validate, within
from ..geometry.poses import as_pose
from ..scene.regrasp_task import MAX_PUSHERS, Feature, PinchGrip, RegraspTask

TASK_VERSION = 1


class _Object(Section):
    outline: Annotated[list[Pair], Field(min_length=3)]
    mass: Number
    thickness: Number = RegraspTask.thickness


class _Grip(Section):
    force: Number
    friction: Number
    pad_radius: Number


class _Pusher(Section):
    name: str
    start: Pair = Field(alias="from")
    end: Pair | None = Field(None, alias="to")
    friction: Number


class _Task(Section):
    version: int
    object: _Object
    grip: _Grip
    pushers: Annotated[list[_Pusher], Field(min_length=1, max_length=MAX_PUSHERS)]
    start: Triple
    goal: Triple


def load_regrasp(source: str | os.PathLike[str]) -> RegraspTask:
    """Reads a task file, or the bundled example of that name if there is no such file."""
    path: Path = find_example(source, "regrasps", "task")
    data = read_document(path)
    with within(f"{path}: "):
        return task_from_data(data)


def task_from_data(data: Any) -> RegraspTask:
    check_version(data, TASK_VERSION, "regrasp task")
    file = validate(_Task, data)
    pushers = []
    for index, pusher in enumerate(file.pushers):
        with within(f"pushers[{index}] ({pusher.name})."):
            x0, z0 = pusher.start
            x1, z1 = pusher.end or pusher.start
            pushers.append(Feature(pusher.name, (x0, z0), (x1, z1), pusher.friction))
    with within("grip."):
        grip = PinchGrip(file.grip.force, file.grip.friction, file.grip.pad_radius)
    outline = tuple((x, z) for x, z in file.object.outline)
    poses = (as_pose(file.start), as_pose(file.goal))
    return RegraspTask(outline, file.object.mass, grip, tuple(pushers), *poses, file.object.thickness)
