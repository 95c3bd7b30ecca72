"""clutter-planner run"""

from argparse import Namespace
from collections import Counter
from contextlib import ExitStack

from ..execution.checks import check_fits_robot, scene_change
from ..robot.model import Robot, load_robot
from ..sim.trial import TrialResult, run_trial
from ..sim.world import World
from ..support.errors import InputError
from ..support.overhead import progress
from ..support.schema import within
from ..view.video import check_video_path, recording
from ..view.window import check_window, viewing
from ..world.plan import Plan
from ..world.plan_file import load_plan
from ..world.scene import Place, Scene
from .outputs import check_outputs
from .plan import describe, make_plan, prepare, write_outputs
from .report import Report

MAX_TRIALS = 10_000


def run(options: Namespace) -> Report:
    if not 1 <= options.trials <= MAX_TRIALS:
        raise InputError(f"--trials: must be from 1 to the limit of {MAX_TRIALS:,}, not {options.trials}")
    check_outputs([options.scene, options.plan], [options.output, options.plot, options.video])
    scene, settings = prepare(options)
    with within(f"{options.scene}: "):
        robot = None if scene.robot == "none" else load_robot(scene.robot)
    if options.video:
        check_video_path(options.video)
    if options.view:
        check_window()
    plan, report = _saved_plan(scene, robot, options) if options.plan else make_plan(scene, settings, options)
    write_outputs(scene, plan, report, options)
    report.fields |= {"trials": 0, "successes": 0, "failures": []}
    if plan:
        _add_results(report, [_trial(scene, robot, plan, number, options) for number in range(options.trials)])
        report.lines += [f"Wrote {options.video}"] if options.video else []
    return report


def _saved_plan(scene: Scene, robot: Robot | None, options: Namespace) -> tuple[Plan, Report]:
    plan = load_plan(options.plan)
    with within(f"{options.plan}: "):
        check_fits_robot(plan, robot)
        if change := scene_change(plan, scene):
            raise InputError(f"object_poses: {change}")
        if isinstance(scene.goal, Place) != (plan.placement is not None) or scene.goal is None:
            raise InputError("placement: the plan is for another kind of goal than the scene's")
    return plan, describe(plan)


def _trial(scene: Scene, robot: Robot | None, plan: Plan, number: int, options: Namespace) -> TrialResult:
    filming = options.video and number == 0
    progress.info("Running trial %d of %d%s", number + 1, options.trials, ", and filming it" if filming else "")
    with ExitStack() as stack:
        observers = [stack.enter_context(recording(options.video))] if filming else []
        observers += [stack.enter_context(viewing())] if options.view else []

        def observe(world: World) -> None:
            for observer in observers:
                observer(world)

        return run_trial(scene, plan, number, seed=options.seed, robot=robot, observe=observe)


def _add_results(report: Report, results: list[TrialResult]) -> None:
    failures = [
        {"trial": number, "cause": result.cause, "detail": result.detail}
        for number, result in enumerate(results, 1)
        if not result.success
    ]
    successes = len(results) - len(failures)
    report.fields |= {"trials": len(results), "successes": successes, "failures": failures}
    report.lines += ["Trial {trial} failed, {cause}: {detail}".format(**failure) for failure in failures]
    report.lines.append(f"{successes} of {len(results)} trials succeeded in physics.")
    if failures:
        causes = Counter(failure["cause"] for failure in failures)
        report.status = "failed"
        report.reason = ", ".join(
            f"{cause} ({count} of {len(results)} trials)" for cause, count in causes.most_common()
        )
