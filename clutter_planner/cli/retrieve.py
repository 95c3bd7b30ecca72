"""clutter-planner retrieve"""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ..ros.launch.launcher import require_ros
from ..support.overhead import progress
from .report import Report

_START_TIME = 600.0


def run(options: Namespace) -> Report:
    return send_goal(
        options,
        lambda client, show: client.retrieve(options.target, options.to, show, **plan_options(options)),
        f"Retrieved {options.target}.",
    )


def plan_options(options: Namespace) -> dict[str, Any]:
    return {name: value for name in ("min_success", "accept_risk", "closed_loop") if (value := getattr(options, name))}


def send_goal(options: Namespace, send: Callable[[Any, Callable[[Any], None]], Any], done: str) -> Report:
    require_ros()
    from ..ros.client import Client

    def show(report: Any) -> None:
        step = f" {report.step + 1} of {report.steps}: {report.action} {report.object}" if report.steps else ""
        progress.info("%s%s", report.phase.capitalize(), step)

    with Client(options.namespace) as client:
        progress.info("Waiting for the planner and the executor")
        client.wait_until_ready(_START_TIME)
        result = send(client, show)
    done_or_planned = result.executed or [
        (step.type, step.object) for step in (result.plan.actions if result.plan else ())
    ]
    actions = [{"type": kind, "object": name} for kind, name in done_or_planned]
    lines = ["{}. {type} {object}".format(number, **action) for number, action in enumerate(actions, 1)]
    lines += [f"Not from MoveIt: {fallback}" for fallback in result.plan.goto_fallbacks] if result.plan else []
    lines.append(done if result.ok else f"{result.status}: {result.reason}")
    status = {"OK": "ok", "NO_PLAN": "no_plan", "BAD_REQUEST": "bad_input"}.get(result.status, "failed")
    fields: dict[str, Any] = {"actions": actions}
    if result.plan:
        fields |= {"success_probability": result.plan.success_probability, "planning_time_s": result.plan.planning_time}
        fields |= {"goto_planner": result.plan.goto_planner, "goto_fallbacks": list(result.plan.goto_fallbacks)}
    return Report(status, result.reason, fields, lines)
