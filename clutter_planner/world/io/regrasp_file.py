"""Reading of the regrasp task file, which is YAML or JSON as described in docs/regrasp.md."""

import os
from typing import Annotated, Any

from pydantic import Field

from ...support.document import read_document
from ...support.files import find_example
from ...support.schema import Number, Pair, Section, Triple, check_version, validate, within
from ..geometry.poses import as_pose
from ..scene.regrasp_task import MAX_PUSHERS, Feature, PinchGrip, RegraspTask

TASK_VERSION = 1
"""The newest version of the format that is read."""


class _Object(Section):
    """The schema of the task's `object`."""

    outline: Annotated[list[Pair], Field(min_length=3)]
    mass: Number
    thickness: Number = RegraspTask.thickness


class _Grip(Section):
    """The schema of the task's `grip`."""

    force: Number
    friction: Number
    pad_radius: Number


class _Pusher(Section):
    """The schema of an entry of `pushers`. Without `to`, the pusher is a point."""

    name: str
    start: Pair = Field(alias="from")
    end: Pair | None = Field(default=None, alias="to")
    friction: Number


class _Task(Section):
    """The schema of the whole file."""

    version: int
    object: _Object
    grip: _Grip
    pushers: Annotated[list[_Pusher], Field(min_length=1, max_length=MAX_PUSHERS)]
    start: Triple
    goal: Triple


def load_regrasp(source: str | os.PathLike[str]) -> RegraspTask:
    """Read a regrasp task file, or the bundled example of that name if there is no such file.

    Raises:
        InputError: If the file is unreadable or invalid. The message names the file, the field and the cause.
    """
    path = find_example(source, "regrasps", "task")
    data = read_document(path)
    with within(f"{path}: "):
        return task_from_data(data)


def task_from_data(data: Any) -> RegraspTask:
    """Build a regrasp task from parsed YAML or JSON, or raise an `InputError` that names the field at fault."""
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

    return RegraspTask(
        outline=tuple((x, z) for x, z in file.object.outline),
        mass=file.object.mass,
        grip=grip,
        pushers=tuple(pushers),
        start=as_pose(file.start),
        goal=as_pose(file.goal),
        thickness=file.object.thickness,
    )
