"""clutter-planner plan"""

from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from ..planners.goal import plan_goal
from ..planners.settings import BASELINES, Settings
from ..robot.model import load_robot
from ..robot.motion.paths import PathPlanner
from ..support.errors import NoPlanError
from ..support.schema import within
from ..world.io.plan_file import save_plan
from ..world.io.scene_file import load_scene
from ..world.plan.plan import Plan
from ..world.scene.goals import Retrieve
from ..world.scene.scene import Scene, aiming_at
from .outputs import check_outputs
from .report import Report, times


def run(options: Namespace) -> Report:
    check_outputs([options.scene], [options.output, options.plot])
    scene, settings = prepare(options)
    plan, report = make_plan(scene, settings, options)
    write_outputs(scene, plan, report, options)
    return report


def prepare(options: Namespace) -> tuple[Scene, Settings]:
    names = ("actions", "samples", "seed", "timeout", "min_success", "speed", "accept_risk", "closed_loop")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    if options.baseline:
        given |= {"actions": BASELINES[options.baseline], "pushing": False}
    with within("--"):
        settings = Settings(**given)
    scene = load_scene(options.scene)
    scene = replace(scene, robot=options.robot or scene.robot)
    if options.target:
        goal = Retrieve(options.target)
        with within("--target: "):
            scene = aiming_at(scene, goal) if settings.closed_loop else replace(scene, goal=goal)
    if options.plot:
        from ..view.plot import check_plot_path

        check_plot_path(options.plot)
    return scene, settings


def make_plan(scene: Scene, settings: Settings, options: Namespace) -> tuple[Plan | None, Report]:
    try:
        with path_planner(scene, options) as planner, within(f"{options.scene}: "):
            plan = plan_goal(scene, replace(settings, goto_planner=planner))
    except NoPlanError as error:
        fields = times(error) | {"actions": [], "success_probability": 0.0, "blockers": list(error.blockers)}
        lines = [f"No plan: {error.reason}"]
        if error.best_plan:
            best = describe(error.best_plan)
            fields["best_plan"] = best.fields
            lines += [
                "The best plan found, which --accept-risk takes:",
                *best.lines[: len(error.best_plan.actions) + 1],
            ]
        return None, Report("no_plan", error.reason, fields, lines)
    return plan, describe(plan)


def path_planner(scene: Scene, options: Namespace) -> AbstractContextManager[PathPlanner | None]:
    if (options.goto_planner or ("moveit" if options.moveit_config else "builtin")) == "builtin":
        return nullcontext()
    from ..ros.moveit.planner import MoveItPlanner

    return MoveItPlanner(load_robot(scene.robot), options.moveit_config or "")


def describe(plan: Plan) -> Report:
    actions = [
        {"type": step.type, "object": step.object} | ({"also_moves": step.also_moves} if step.also_moves else {})
        for step in plan.actions
    ]
    fields = times(plan) | {"actions": actions, "success_probability": plan.success_probability}
    lines = [
        f"{number}. {step.type} {step.object}" + (f" (and {', '.join(step.also_moves)})" if step.also_moves else "")
        for number, step in enumerate(plan.actions, 1)
    ] or ["No push is needed."]
    fields |= {"final_poses": plan.final_poses}
    if plan.placement:
        fields |= {"placement": plan.placement, "pushes_searched": plan.pushes_searched}
        lines.append("The new object goes at ({:.3f}, {:.3f}), turned by {:.2f} rad.".format(*plan.placement))
    lines.append(f"Success probability {plan.success_probability:.1%}; takes {plan.duration:.0f} s.")
    fields |= {"below_min_success": plan.below_min_success}
    lines += ["That is less than was asked for."] * plan.below_min_success
    if plan.first_action_probability is not None:
        fields |= {"first_action_probability": plan.first_action_probability, "reveals": plan.reveals}
    lines += ["This only clears the view. Look again, and then plan the retrieval."] * plan.reveals
    fields |= {"goto_planner": plan.goto_planner, "goto_fallbacks": list(plan.goto_fallbacks)}
    lines += [f"Not from {plan.goto_planner}: {fallback}" for fallback in plan.goto_fallbacks]
    if plan.planning_time_s:
        one_off = f"{plan.compile_time_s:.1f} s compiling or loading kernels, {plan.cache_time_s:.1f} s filling caches"
        lines.append(f"Planned in {plan.planning_time_s:.2f} s (besides {one_off}).")
    return Report("ok", "", fields | {"execution_time_s": plan.duration}, lines)


def write_outputs(scene: Scene, plan: Plan | None, report: Report, options: Namespace) -> None:
    if options.output and plan:
        save_plan(plan, options.output)
        report.lines.append(f"Wrote {options.output}")
    if options.plot:
        from ..view.plot import plot_plan

        plot_plan(scene, plan, options.plot)
        report.lines.append(f"Wrote {options.plot}")
