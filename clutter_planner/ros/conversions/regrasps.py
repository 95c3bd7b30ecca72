"""Converts regrasp tasks, pushes and fixtures to and from messages, and answers the service `plan_regrasp`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from clutter_planner import msg
from clutter_planner.action import Regrasp as RegraspAction
from clutter_planner.srv import PlanRegrasp

from ...planners.regrasp.planner import RegraspSettings, plan_regrasp
from ...support.errors import InputError
from ...world.checks import finite
from ...world.io.regrasp_file import TASK_VERSION, task_from_data
from ...world.plan.regrasp import Regrasp
from ...world.plan.regrasp_fixture import Block
from ...world.scene.regrasp_task import MAX_PUSHERS, RegraspTask
from ...world.scene.surfaces import USUAL_FRICTION
from .scenes import check_whole_points, pose_from, pose_message

_MAX_BLOCKS = 2 * MAX_PUSHERS + 1
"""The most blocks of a fixture: a rail and a post for each pusher, and the base."""


def task_from(
    request: Any, start: Sequence[float], goal: Sequence[float], thickness: float = RegraspTask.thickness
) -> RegraspTask:
    """Return the task of a PlanRegrasp request or a Regrasp goal, checked as a task file is."""
    check_whole_points(request.outline)
    pushers = [
        {"name": pusher.name, "from": pusher.start.tolist(), "to": pusher.end.tolist(), "friction": pusher.friction}
        for pusher in request.pushers
    ]
    outline = np.reshape(request.outline, (-1, 2)).tolist()
    task = {
        "version": TASK_VERSION,
        "object": {"outline": outline, "mass": request.mass, "thickness": thickness},
        "grip": {"force": request.grip_force, "friction": request.grip_friction, "pad_radius": request.pad_radius},
        "pushers": pushers,
        "start": list(map(float, start)),
        "goal": list(map(float, goal)),
    }
    return task_from_data(task)


def settings_from(request: Any) -> RegraspSettings:
    """Return the settings of a PlanRegrasp request or a Regrasp goal."""
    return RegraspSettings(
        request.propagation,
        request.seed,
        min_friction=request.min_friction[0] if request.min_friction else None,
        gravity_free=request.gravity_free,
        aligned_only=request.aligned_only,
    )


def regrasp_goal(task: RegraspTask, settings: RegraspSettings) -> Any:
    """Return a Regrasp goal for a task, without a site or a fixture."""
    pushers = [
        msg.Pusher(name=each.name, start=_numbers(each.start), end=_numbers(each.end), friction=float(each.friction))
        for each in task.pushers
    ]
    return RegraspAction.Goal(
        outline=_numbers(task.outline),
        mass=float(task.mass),
        thickness=float(task.thickness),
        grip_force=float(task.grip.force),
        grip_friction=float(task.grip.friction),
        pad_radius=float(task.grip.pad_radius),
        pushers=pushers,
        start=_numbers(task.start),
        goal=_numbers(task.goal),
        propagation=settings.propagation,
        seed=settings.seed,
        min_friction=[] if settings.min_friction is None else [float(settings.min_friction)],
        gravity_free=settings.gravity_free,
        aligned_only=settings.aligned_only,
    )


def _numbers(values: Any) -> list[float]:
    return [float(value) for value in np.ravel(values)]


def push_messages(regrasp: Regrasp) -> list[msg.InHandPush]:
    """Return a regrasp's pushes as messages."""
    return [msg.InHandPush(pusher=push.pusher, path=list(map(pose_message, push.path))) for push in regrasp.pushes]


def block_message(block: Block) -> msg.Block:
    """Return a block of a fixture as a message, which leaves out its friction."""
    message = msg.Block(name=block.name, size=_numbers(block.size))
    place = message.pose.position
    turn = message.pose.orientation
    place.x, place.y, place.z = _numbers(block.pose[:3, 3])
    turn.x, turn.y, turn.z, turn.w = _numbers(Rotation.from_matrix(block.pose[:3, :3]).as_quat())
    return message


def blocks_from(messages: Sequence[msg.Block]) -> list[Block]:
    """Return the field `fixture` as blocks, or raise InputError."""
    if len(messages) > _MAX_BLOCKS:
        raise InputError(f"fixture: has {len(messages)} blocks, and the limit is {_MAX_BLOCKS}")
    blocks = []
    for index, message in enumerate(messages):
        field = f"fixture[{index}]"
        place = message.pose.position
        turn = message.pose.orientation
        quaternion = finite(f"{field}.pose.orientation", [turn.x, turn.y, turn.z, turn.w], (4,))
        if not np.isclose(np.linalg.norm(quaternion), 1.0, atol=0.01):
            raise InputError(f"{field}.pose.orientation: must be a unit quaternion")
        pose = np.eye(4)
        pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
        pose[:3, 3] = finite(f"{field}.pose.position", [place.x, place.y, place.z], (3,))
        blocks.append(Block(message.name, pose, finite(f"{field}.size", message.size, (3,)), USUAL_FRICTION))
    return blocks


def answer_regrasp(request: PlanRegrasp.Request, response: PlanRegrasp.Response) -> None:
    """Plan the request's in-hand regrasp and fill in the response."""
    settings = settings_from(request)
    regrasp = plan_regrasp(task_from(request, pose_from(request.start), pose_from(request.goal)), settings)
    response.pushes = push_messages(regrasp)
    response.margin = regrasp.margin
    response.planning_time = regrasp.planning_time_s
