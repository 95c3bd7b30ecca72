"""The subcommand `clutter-planner retrieve`, and the sending of a goal to the ROS nodes, which `place` shares."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..ros.launch.launcher import require_ros
from ..support.overhead import progress
from ..support.schema import within
from .report import Report

_START_TIMEOUT = 600.0
"""How long to wait for the nodes (s), which may compile their kernels as they first start."""
_STATUSES = {"OK": "ok", "NO_PLAN": "no_plan", "BAD_REQUEST": "bad_input"}
"""The report's status for each status of the nodes. Any other counts as `failed`."""


def run(options: Namespace) -> Report:
    """Have the running ROS nodes retrieve the target, and stand it at `--to` if that is given."""
    require_ros()
    target = _target(options)

    def send(client: Any, show_progress: Callable[[Any], None]) -> Any:
        if options.clicked:
            progress.info("Click the target with RViz's Publish Point. The arm then moves")
        chosen = client.wait_for_click() if options.clicked else target
        return client.retrieve(chosen, options.to, show_progress, **plan_options(options))

    return send_goal(options, send)


def _target(options: Namespace) -> Any:
    """Return the target's name, or the Selection message that the options make."""
    from ..perception.formats.images import read_masks
    from ..ros.conversions import selections

    if options.target_point:
        with within("--target-"):
            return selections.at_point(options.target_point, options.point_frame)
    if options.target_pixel:
        column, row = options.target_pixel
        return selections.at_pixel(column, row, options.camera)
    if options.target_mask:
        return selections.in_mask(read_masks(Path(options.target_mask)), options.camera)
    if options.target_id is not None:
        return selections.with_mask_id(options.target_id, options.camera)
    return options.target


def plan_options(options: Namespace) -> dict[str, Any]:
    """Return the planning options that are set, as keywords for the ROS client."""
    names = ("min_success", "accept_risk", "closed_loop", "put_back")
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def send_goal(options: Namespace, send: Callable[[Any, Callable[[Any], None]], Any], success_line: str = "") -> Report:
    """Wait for the ROS nodes, send them a goal, and report how it ended.

    Args:
        options: The command's options, for the nodes' namespace.
        send: A function that takes the `Client` and a callback for progress, sends the goal and returns its `Result`.
        success_line: The report's last line if the goal is reached. By default it says what was retrieved.
    """
    require_ros()
    from ..ros.client import Client

    with Client(options.namespace) as client:
        progress.info("Waiting for the planner and the executor")
        client.wait_until_ready(_START_TIMEOUT)
        result = send(client, _show_progress)
    return _describe(result, success_line or f"Retrieved {result.target}.")


def _show_progress(message: Any) -> None:
    step = f" {message.step + 1} of {message.steps}: {message.action} {message.object}" if message.steps else ""
    progress.info("%s%s", message.phase.capitalize(), step)


def _describe(result: Any, success_line: str) -> Report:
    """Return the report of the client's result, with the actions that were executed, or if none, those planned."""
    plan = result.plan
    planned = [(step.type, step.object) for step in plan.actions] if plan else []
    actions = result.executed or planned
    fields: dict[str, Any] = {"actions": [{"type": kind, "object": name} for kind, name in actions]}
    lines = [f"{number}. {kind} {name}" for number, (kind, name) in enumerate(actions, 1)]
    if result.target:
        fields["target"] = result.target
    if plan:
        fields |= {"success_probability": plan.success_probability, "planning_time_s": plan.planning_time}
        fields |= {"guesses": list(plan.guesses)}
        fields |= {"goto_planner": plan.goto_planner, "goto_fallbacks": list(plan.goto_fallbacks)}
        lines += [f"Note: {guess}." for guess in plan.guesses]
        lines += [f"Not from MoveIt: {fallback}" for fallback in plan.goto_fallbacks]
    lines.append(success_line if result.ok else f"{result.status}: {result.reason}")
    return Report(_STATUSES.get(result.status, "failed"), result.reason, fields, lines)
