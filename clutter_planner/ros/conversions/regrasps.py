"""Answers the service `plan_regrasp`."""

import numpy as np

from clutter_planner import msg
from clutter_planner.srv import PlanRegrasp

from ...planners.regrasp.planner import RegraspSettings, plan_regrasp
from ...world.io.regrasp_file import TASK_VERSION, task_from_data
from .scenes import check_whole_points, pose_from, pose_message


def answer_regrasp(request: PlanRegrasp.Request, response: PlanRegrasp.Response) -> None:
    """Plan the request's in-hand regrasp and fill in the response. The request is checked as a task file is."""
    check_whole_points(request.outline)
    pushers = [
        {"name": pusher.name, "from": pusher.start.tolist(), "to": pusher.end.tolist(), "friction": pusher.friction}
        for pusher in request.pushers
    ]
    task = {
        "version": TASK_VERSION,
        "object": {"outline": np.reshape(request.outline, (-1, 2)).tolist(), "mass": request.mass},
        "grip": {"force": request.grip_force, "friction": request.grip_friction, "pad_radius": request.pad_radius},
        "pushers": pushers,
        "start": list(pose_from(request.start)),
        "goal": list(pose_from(request.goal)),
    }
    settings = RegraspSettings(
        request.propagation,
        request.seed,
        min_friction=request.min_friction[0] if request.min_friction else None,
        gravity_free=request.gravity_free,
        aligned_only=request.aligned_only,
    )

    regrasp = plan_regrasp(task_from_data(task), settings)
    response.pushes = [
        msg.InHandPush(pusher=push.pusher, path=list(map(pose_message, push.path))) for push in regrasp.pushes
    ]
    response.margin = regrasp.margin
    response.planning_time = regrasp.planning_time_s
