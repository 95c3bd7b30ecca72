"""The subcommand `clutter-planner plan`, and the planning that `clutter-planner run` shares with it."""

from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from ..planners.goal import plan_goal
from ..planners.settings import BASELINES, Settings
from ..robot.model import load_robot
from ..robot.motion.paths import PathPlanner
from ..support.errors import NoPlanError
from ..support.schema import within
from ..world.io.plan_file import save_plan
from ..world.io.scene_file import load_scene, scene_robot
from ..world.plan.plan import Plan
from ..world.scene.cell import Cell
from ..world.scene.goals import Retrieve
from ..world.scene.scene import Scene, aiming_at
from .cell import read_cell
from .outputs import check_outputs
from .report import Report, times

_SETTINGS = ("actions", "samples", "seed", "timeout", "min_success", "speed", "accept_risk", "closed_loop", "put_back")
"""The options that set the field of `Settings` of the same name."""


def run(options: Namespace) -> Report:
    """Plan the scene's goal, and write the plan and its plot if asked."""
    check_outputs([options.scene, options.cell], [options.output, options.plot])
    scene, settings = prepare(options)
    plan, report = make_plan(scene, settings, options)
    write_outputs(scene, plan, report, options)
    return report


def prepare(options: Namespace) -> tuple[Scene, Settings]:
    """Return the scene, with the options' robot, cell and target, and the settings. Check the plot's path."""
    given = {name: value for name in _SETTINGS if (value := getattr(options, name)) is not None}
    if options.baseline:
        given |= {"actions": BASELINES[options.baseline], "pushing": False}
    with within("--"):
        settings = Settings(**given)

    scene = load_scene(options.scene, cell_of(options))
    scene = replace(scene, robot=options.robot or scene.robot)
    target = options.target
    if options.target_point:
        from ..perception.targets import object_at_point

        with within("--target-point: "):
            target = object_at_point(scene, options.target_point)
    if target:
        goal = Retrieve(target)
        with within("--target: "):
            scene = aiming_at(scene, goal) if settings.closed_loop else replace(scene, goal=goal)

    if options.plot:
        from ..view.figures import check_plot_path

        check_plot_path(options.plot)
    return scene, settings


def cell_of(options: Namespace) -> Cell | None:
    """Return the cell of `--cell` in the base frame of the robot that is planned for, or None without that option."""
    return read_cell(options.cell, options.robot or scene_robot(options.scene)) if options.cell else None


def make_plan(scene: Scene, settings: Settings, options: Namespace) -> tuple[Plan | NoPlanError, Report]:
    """Plan the scene's goal. Return the plan, or the error that says why there is none, and a report of it."""
    try:
        with path_planner(scene, options) as planner, within(f"{options.scene}: "):
            plan = plan_goal(scene, replace(settings, goto_planner=planner))
    except NoPlanError as error:
        return error, _describe_failure(error)
    return plan, describe(plan)


def path_planner(scene: Scene, options: Namespace) -> AbstractContextManager[PathPlanner | None]:
    """Return a context whose value plans the arm's free motions: MoveIt's planner, or None for the built-in one."""
    default = "moveit" if options.moveit_config else "builtin"
    if (options.goto_planner or default) == "builtin":
        return nullcontext()
    from ..ros.moveit.planner import MoveItPlanner

    return MoveItPlanner(load_robot(scene.robot), options.moveit_config or "")


def describe(plan: Plan) -> Report:
    """Return the report of a plan, whose text begins with one line for each action."""
    return Report(fields=_plan_fields(plan), lines=_plan_lines(plan))


def write_outputs(scene: Scene, plan: Plan | NoPlanError | None, report: Report, options: Namespace) -> None:
    """Save the plan and the plot that the options ask for, and say so in the report. A refusal plots what blocks."""
    if options.output and isinstance(plan, Plan):
        save_plan(plan, options.output)
        report.lines.append(f"Wrote {options.output}")
    if options.plot:
        from ..view.plot import plot_plan

        plot_plan(scene, plan, options.plot)
        report.lines.append(f"Wrote {options.plot}")


def _describe_failure(error: NoPlanError) -> Report:
    fields = times(error) | {"actions": [], "success_probability": 0.0, "blockers": list(error.blockers)}
    lines = [f"No plan: {error.reason}"]
    if error.best_plan:
        best = describe(error.best_plan)
        fields["best_plan"] = best.fields
        lines.append("The best plan found, which --accept-risk takes:")
        lines += best.lines[: len(error.best_plan.actions) + 1]
    return Report("no_plan", error.reason, fields, lines)


def _plan_fields(plan: Plan) -> dict[str, Any]:
    actions = []
    for step in plan.actions:
        action: dict[str, Any] = {"type": step.type, "object": step.object}
        if step.also_moves:
            action["also_moves"] = step.also_moves
        actions.append(action)

    fields = times(plan)
    fields |= {"actions": actions, "success_probability": plan.success_probability, "final_poses": plan.final_poses}
    fields |= {"guesses": list(plan.guesses)}
    if plan.placement:
        fields |= {"placement": plan.placement, "pushes_searched": plan.pushes_searched}
    fields["below_min_success"] = plan.below_min_success
    if plan.first_action_probability is not None:
        fields |= {"first_action_probability": plan.first_action_probability, "reveals": plan.reveals}
        fields["partial"] = plan.partial
    fields |= {"goto_planner": plan.goto_planner, "goto_fallbacks": list(plan.goto_fallbacks)}
    fields["execution_time_s"] = plan.duration
    return fields


def _plan_lines(plan: Plan) -> list[str]:
    lines = []
    for number, step in enumerate(plan.actions, 1):
        others = f" (and {', '.join(step.also_moves)})" if step.also_moves else ""
        lines.append(f"{number}. {step.type} {step.object}{others}")
    if not plan.actions:
        lines.append("No push is needed.")
    if plan.placement:
        lines.append("The new object goes at ({:.3f}, {:.3f}), turned by {:.2f} rad.".format(*plan.placement))

    lines.append(f"Success probability {plan.success_probability:.1%}; takes {plan.duration:.0f} s.")
    lines += [f"Note: {guess}." for guess in plan.guesses]
    if plan.below_min_success:
        lines.append("That is less than was asked for.")
    if plan.reveals:
        lines.append("This only clears the view. Look again, and then plan the retrieval.")
    if plan.partial:
        lines.append("This only brings the goal nearer. Look again, and then plan the next step.")
    lines += [f"Not from {plan.goto_planner}: {fallback}" for fallback in plan.goto_fallbacks]
    if plan.planning_time_s:
        one_off = f"{plan.compile_time_s:.1f} s compiling or loading kernels, {plan.cache_time_s:.1f} s filling caches"
        lines.append(f"Planned in {plan.planning_time_s:.2f} s (besides {one_off}).")
    return lines
