"""The subcommand `clutter-planner regrasp`, which plans an in-hand regrasp and can run it in physics."""

from argparse import Namespace
from contextlib import ExitStack

import numpy as np

from ..planners.regrasp.planner import RegraspSettings, plan_regrasp
from ..support.errors import NoPlanError
from ..support.overhead import progress
from ..support.schema import within
from ..world.io.regrasp_file import load_regrasp
from ..world.plan.regrasp import Regrasp
from ..world.scene.regrasp_task import RegraspTask
from .outputs import check_outputs
from .report import Report, times

_SETTINGS = ("propagation", "seed", "timeout", "min_friction", "gravity_free", "aligned_only")
"""The options that set the field of `RegraspSettings` of the same name."""


def run(options: Namespace) -> Report:
    """Plan the task's regrasp, and execute, film or plot it if asked."""
    check_outputs([options.task], [options.plot, options.video])
    if options.plot:
        from ..view.figures import check_plot_path  # Matplotlib is slow to import.

        check_plot_path(options.plot)
    given = {name: value for name in _SETTINGS if (value := getattr(options, name)) is not None}
    with within("--"):
        settings = RegraspSettings(**given)
    task = load_regrasp(options.task)
    if options.video:
        from ..view.video import check_video_path

        check_video_path(options.video)

    regrasp = None
    try:
        with within(f"{options.task}: "):
            regrasp = plan_regrasp(task, settings)
            report = _describe(regrasp)
            if options.execute or options.video:
                _execute(task, regrasp, report, options)
    except NoPlanError as error:
        report = Report("no_plan", error.reason, times(error) | {"pushes": []}, [f"No plan: {error.reason}"])

    if options.plot:
        from ..view.regrasp_plot import plot_regrasp

        plot_regrasp(task, regrasp, options.plot)
        report.lines.append(f"Wrote {options.plot}")
    return report


def _describe(regrasp: Regrasp) -> Report:
    lines = []
    for number, push in enumerate(regrasp.pushes, 1):
        x_mm, z_mm, degrees = push.path[-1] * (1000, 1000, 180 / np.pi)
        lines.append(f"{number}. push against '{push.pusher}' to ({x_mm:.1f} mm, {z_mm:.1f} mm, {degrees:.1f}°)")
    if not regrasp.pushes:
        lines.append("The object is at the goal already.")
    lines.append(f"Planned in {regrasp.planning_time_s * 1000:.0f} ms, with a margin of {regrasp.margin:.1%}.")

    pushes = [{"pusher": push.pusher, "path": push.path.tolist()} for push in regrasp.pushes]
    return Report(fields=times(regrasp) | {"pushes": pushes, "margin": regrasp.margin}, lines=lines)


def _execute(task: RegraspTask, regrasp: Regrasp, report: Report, options: Namespace) -> None:
    """Plan the arm's motions for a regrasp, run them in physics, and add the outcome to the report."""
    from ..planners.regrasp.arm import plan_arm_regrasp
    from ..robot.gripper.parallel_jaw import gripper_for
    from ..robot.model import load_robot
    from ..sim.trials.regrasp import run_regrasp
    from ..view.video import recording

    robot = load_robot(options.robot) if options.robot else gripper_for(task)
    arm = plan_arm_regrasp(task, regrasp, robot)
    progress.info("Running it in physics")
    with ExitStack() as stack:
        recorder = stack.enter_context(recording(options.video)) if options.video else None
        result = run_regrasp(task, arm, robot, observe=recorder)

    distance, angle = result.error
    report.fields |= {"final_pose": result.final_pose, "position_error_m": distance, "angle_error_rad": angle}
    report.lines.append(f"In physics it ends {distance * 1000:.2f} mm and {np.degrees(angle):.2f}° from the goal.")
    if options.video:
        report.lines.append(f"Wrote {options.video}")
    if result.cause:
        report.status = "failed"
        report.reason = f"{result.cause}: {result.detail}"
        report.lines.append(f"Failed, {report.reason}")
