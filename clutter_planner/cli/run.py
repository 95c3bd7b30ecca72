"""clutter-planner run"""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial

from .. import __version__
from ..execution.checks import check_fits_robot, scene_change
from ..execution.closed_loop import MAX_REPLANS, MOST_REPLANS
from ..planners.settings import Settings
from ..robot.model import Robot, load_robot
from ..sim.mujoco.world import World
from ..sim.trials.closed_loop import LoopResult, check_sensor, run_closed_loop_trial
from ..sim.trials.open_loop import TrialResult, run_trial
from ..support.cache import digest
from ..support.errors import InputError
from ..support.overhead import progress
from ..support.schema import within
from ..support.sweeps import check_backend, sweep
from ..view.video import check_video_path, recording
from ..view.window import check_window, viewing
from ..world.io.plan_file import load_plan, plan_to_text
from ..world.io.scene_file import scene_to_data
from ..world.plan.plan import Plan
from ..world.scene.goals import Find, Place
from ..world.scene.scene import Scene
from .outputs import check_outputs
from .plan import describe, make_plan, path_planner, prepare, write_outputs
from .report import Report

MAX_TRIALS = 10_000
_WORTH_WORKERS = 4


def run(options: Namespace) -> Report:
    if not 1 <= options.trials <= MAX_TRIALS:
        raise InputError(f"--trials: must be from 1 to the limit of {MAX_TRIALS:,}, not {options.trials}")
    check_outputs([options.scene, options.plan], [options.output, options.plot, options.video])
    with within("--"):
        check_backend(options.backend or "local")
    if options.keep and options.keep.exists() and not options.keep.is_dir():
        raise InputError(f"--keep: {options.keep} is not a folder")
    scene, settings = prepare(options)
    with within(f"{options.scene}: "):
        robot = None if scene.robot == "none" else load_robot(scene.robot)
    if options.video:
        check_video_path(options.video)
    if options.view:
        check_window()
    _check_loop_options(scene, settings, options)
    if options.sensor == "camera":
        plan = None  # Each trial plans from its own first cloud.
        report = Report()
    else:
        plan, report = _saved_plan(scene, robot, options) if options.plan else make_plan(scene, settings, options)
    write_outputs(scene, plan, report, options)
    report.fields |= {"trials": 0, "successes": 0, "failures": []}
    if plan or options.sensor == "camera":
        with path_planner(scene, options) if settings.closed_loop else nullcontext() as planner:
            _add_results(report, _trials(scene, plan, replace(settings, goto_planner=planner), options))
        report.lines += [f"Wrote {options.video}"] if options.video else []
    return report


def _check_loop_options(scene: Scene, settings: Settings, options: Namespace) -> None:
    if isinstance(scene.goal, Find):
        raise InputError(f"{options.scene}: goal: 'find' cannot be run, since the hidden target is not in the scene")
    if not settings.closed_loop:
        if options.sensor or options.max_replans is not None:
            raise InputError("--sensor and --max-replans: need --closed-loop")
        return
    if options.plan or (options.output and options.sensor == "camera"):
        raise InputError(f"--closed-loop: makes plans as it goes, so it takes no {'--plan' if options.plan else '-o'}")
    if not 0 <= (options.max_replans or 0) <= MOST_REPLANS:
        raise InputError(f"--max-replans: must be from 0 to the limit of {MOST_REPLANS}, not {options.max_replans}")
    with within(f"{options.scene}: "):
        check_sensor(scene, options.sensor or "detector")


def _saved_plan(scene: Scene, robot: Robot | None, options: Namespace) -> tuple[Plan, Report]:
    plan = load_plan(options.plan)
    with within(f"{options.plan}: "):
        check_fits_robot(plan, robot)
        if plan.below_min_success and not options.accept_risk:
            raise InputError("below_min_success: the plan is less likely to succeed than was asked; add --accept-risk")
        if change := scene_change(plan, scene):
            raise InputError(f"object_poses: {change}")
        if isinstance(scene.goal, Place) != (plan.placement is not None) or scene.goal is None:
            raise InputError("placement: the plan is for another kind of goal than the scene's")
    return plan, describe(plan)


def _trials(scene: Scene, plan: Plan | None, settings: Settings, options: Namespace) -> list[TrialResult]:
    """Those that are watched or filmed run here, and the rest wherever the back end has room."""
    loop = (options.sensor or "detector", MAX_REPLANS if options.max_replans is None else options.max_replans)
    watched = options.trials if options.view else int(bool(options.video))
    results = []
    for number in range(watched):
        filming = options.video and number == 0
        progress.info("Running trial %d of %d%s", number + 1, options.trials, ", and filming it" if filming else "")
        with ExitStack() as stack:
            observers = [stack.enter_context(recording(options.video))] if filming else []
            observers += [stack.enter_context(viewing())] if options.view else []
            results.append(_trial(scene, plan, settings, options.seed, loop, number, observers))
    # A worker takes seconds to start, and cannot share this process's MoveIt.
    alone = options.trials - watched < _WORTH_WORKERS
    backend = "serial" if settings.goto_planner else options.backend or ("serial" if alone else "local")
    # What a closed-loop plan keeps for checking its rest cannot be sent, so each worker plans the same anew.
    first = None if settings.closed_loop and backend != "serial" else plan
    work = partial(_trial, scene, first, settings, options.seed, loop)
    identity = (
        scene_to_data(scene),
        plan and plan_to_text(plan),
        repr(replace(settings, goto_planner=None)),
        options.seed,
        loop,
    )
    store = options.keep / digest(__version__, *identity) if options.keep else None
    return results + sweep(work, range(watched, options.trials), "Trials", backend, store, by_number=True)


def _trial(
    scene: Scene,
    plan: Plan | None,
    settings: Settings,
    seed: int | None,
    loop: tuple[str, int],
    number: int,
    observers: Sequence[Callable[[World], None]] = (),
) -> TrialResult:
    def observe(world: World) -> None:
        for observer in observers:
            observer(world)

    if plan and not settings.closed_loop:
        return run_trial(scene, plan, number, seed=seed, observe=observe)
    return run_closed_loop_trial(
        scene, settings, number, sensor=loop[0], max_replans=loop[1], first_plan=plan, observe=observe
    )


def _add_results(report: Report, results: list[TrialResult]) -> None:
    failures = [
        {"trial": number, "cause": result.cause, "detail": result.detail}
        for number, result in enumerate(results, 1)
        if not result.success
    ]
    successes = len(results) - len(failures)
    report.fields |= {"trials": len(results), "successes": successes, "failures": failures}
    report.lines += ["Trial {trial} failed, {cause}: {detail}".format(**failure) for failure in failures]
    if records := [result.record for result in results if isinstance(result, LoopResult)]:
        done = [[{"type": step.type, "object": step.object} for step in record.actions] for record in records]
        report.fields |= {"executed": done, "replans": [record.replans for record in records]}
        report.lines += [
            f"Trial {number}: " + ", ".join("{type} {object}".format(**step) for step in steps)
            for number, steps in enumerate(done, 1)
        ]
    report.lines.append(f"{successes} of {len(results)} trials succeeded in physics.")
    if failures:
        causes = Counter(failure["cause"] for failure in failures)
        report.status = "failed"
        report.reason = ", ".join(
            f"{cause} ({count} of {len(results)} trials)" for cause, count in causes.most_common()
        )
