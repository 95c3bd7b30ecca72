"""The subcommand `clutter-planner run`, which plans and then executes in physics."""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from ..execution.checks import check_fits_robot, path_obstruction, scene_change
from ..execution.closed_loop import MAX_REPLANS, REPLANS_LIMIT
from ..planners.settings import Settings
from ..robot.model import Robot, load_robot
from ..sim.mujoco.world import World
from ..sim.trials.closed_loop import LoopResult, check_sensor, run_camera_trial, run_closed_loop_trial
from ..sim.trials.open_loop import TrialResult, run_trial
from ..support.cache import digest
from ..support.errors import InputError, NoPlanError
from ..support.overhead import progress
from ..support.schema import within
from ..support.sweeps import check_backend, sweep
from ..view.video import check_video_path, recording
from ..view.window import check_window, viewing
from ..world.io.plan_file import load_plan, plan_to_text
from ..world.io.scene_file import scene_to_data
from ..world.plan.plan import Plan
from ..world.scene.cell import Cell
from ..world.scene.goals import Find, Place
from ..world.scene.scene import Scene
from .outputs import check_outputs
from .plan import cell_of, describe, make_plan, path_planner, prepare, write_outputs
from .report import Report

MAX_TRIALS = 10_000
"""The limit on `--trials`, which bounds how long one command can run."""
_MIN_PARALLEL_TRIALS = 4
"""Fewer trials than this run in this process by default, since a worker takes seconds to start."""
_CAMERAS = ("camera", "rgbd")
"""The sensors with which each trial plans from what it perceives."""


class _LoopOptions(NamedTuple):
    """The options of a trial that makes its own plans, with their defaults filled in."""

    sensor: str
    max_replans: int
    cell: Cell | None


def run(options: Namespace) -> Report:
    """Make or load a plan, run its trials in MuJoCo, and report them. Any failed trial fails the command."""
    _check_trial_options(options)
    scene, settings = prepare(options)
    with within(f"{options.scene}: "):
        robot = None if scene.robot == "none" else load_robot(scene.robot)
    if options.video:
        check_video_path(options.video)
    if options.view:
        check_window()
    _check_loop_options(scene, settings, options)

    perceives = options.sensor in _CAMERAS
    outcome: Plan | NoPlanError | None
    if perceives:
        outcome = None  # Each trial plans from its own first cloud.
        report = Report()
    elif options.plan:
        outcome = _load_saved_plan(scene, robot, options)
        report = describe(outcome)
    else:
        outcome, report = make_plan(scene, settings, options)
    write_outputs(scene, outcome, report, options)
    plan = outcome if isinstance(outcome, Plan) else None

    report.fields |= {"trials": 0, "successes": 0, "failures": []}
    if plan or perceives:
        with path_planner(scene, options) if settings.closed_loop or perceives else nullcontext() as planner:
            results = _run_trials(scene, plan, replace(settings, goto_planner=planner), options)
        _add_results(report, results)
        if options.video:
            report.lines.append(f"Wrote {options.video}")
    return report


def _check_trial_options(options: Namespace) -> None:
    """Raise InputError for the bad options that show without the scene."""
    if not 1 <= options.trials <= MAX_TRIALS:
        raise InputError(f"--trials: must be from 1 to the limit of {MAX_TRIALS:,}, not {options.trials}")
    check_outputs([options.scene, options.plan, options.cell], [options.output, options.plot, options.video])
    with within("--"):
        check_backend(options.backend or "local")
    if options.keep and options.keep.exists() and not options.keep.is_dir():
        raise InputError(f"--keep: {options.keep} is not a folder")


def _loop_options(options: Namespace) -> _LoopOptions:
    max_replans = MAX_REPLANS if options.max_replans is None else options.max_replans
    return _LoopOptions(options.sensor or "detector", max_replans, cell_of(options))


def _check_loop_options(scene: Scene, settings: Settings, options: Namespace) -> None:
    """Raise InputError unless the goal can be run, and the options suit the choice of open or closed loop."""
    if isinstance(scene.goal, Find):
        raise InputError(f"{options.scene}: goal: 'find' cannot be run, since the hidden target is not in the scene")
    if not settings.closed_loop:
        if options.sensor not in (None, "rgbd") or options.max_replans is not None:
            raise InputError("--sensor and --max-replans: need --closed-loop, except for --sensor rgbd")
        if options.sensor is None:
            return

    if options.plan or (options.output and options.sensor in _CAMERAS):
        mode = "--closed-loop" if settings.closed_loop else "--sensor rgbd"
        raise InputError(f"{mode}: makes plans as it goes, so it takes no {'--plan' if options.plan else '-o'}")
    loop = _loop_options(options)
    if not 0 <= loop.max_replans <= REPLANS_LIMIT:
        raise InputError(f"--max-replans: must be from 0 to the limit of {REPLANS_LIMIT}, not {options.max_replans}")
    with within(f"{options.scene}: "):
        check_sensor(scene, loop.sensor)


def _load_saved_plan(scene: Scene, robot: Robot | None, options: Namespace) -> Plan:
    """Load the plan of `--plan`, and raise InputError unless it suits this scene, this robot and the risk accepted."""
    plan = load_plan(options.plan)
    with within(f"{options.plan}: "):
        check_fits_robot(plan, robot)
        if plan.below_min_success and not options.accept_risk:
            raise InputError("below_min_success: the plan is less likely to succeed than was asked; add --accept-risk")
        if plan.partial:
            raise InputError("partial: the plan only brings the goal nearer; run the scene with --closed-loop instead")
        if change := scene_change(plan, scene):
            raise InputError(f"object_poses: {change}")
        if isinstance(scene.goal, Place) != (plan.placement is not None) or scene.goal is None:
            raise InputError("placement: the plan is for another kind of goal than the scene's")
        for number in range(len(plan.actions)):
            if robot and (hit := path_obstruction(plan, number, robot, scene, seen_after=0, cell=cell_of(options))):
                raise InputError(f"actions[{number}]: {hit}")
    return plan


def _run_trials(scene: Scene, plan: Plan | None, settings: Settings, options: Namespace) -> list[TrialResult]:
    """Run every trial: those that are watched or filmed in this process, and the rest on the back end."""
    watched = 0
    if options.view:
        watched = options.trials
    elif options.video:
        watched = 1
    results = [_run_watched_trial(scene, plan, settings, options, number) for number in range(watched)]

    remaining = range(watched, options.trials)
    backend = _choose_backend(settings, options, len(remaining))
    # What a closed-loop plan keeps for checking its rest cannot be sent, so each worker plans the same anew.
    sent_plan = None if settings.closed_loop and backend != "serial" else plan
    work = partial(_run_trial, scene, sent_plan, settings, options.seed, _loop_options(options))
    store = _results_folder(scene, plan, settings, options)
    return results + sweep(work, remaining, "Other trials" if watched else "Trials", backend, store, by_number=True)


def _choose_backend(settings: Settings, options: Namespace, trials: int) -> str:
    if settings.goto_planner:
        return "serial"  # A worker cannot share this process's MoveIt.
    return options.backend or ("serial" if trials < _MIN_PARALLEL_TRIALS else "local")


def _results_folder(scene: Scene, plan: Plan | None, settings: Settings, options: Namespace) -> Path | None:
    """Return the folder under `--keep` that is named for all that decides a trial, or None without that option."""
    identity = (
        scene_to_data(scene),
        plan_to_text(plan) if plan else None,
        repr(replace(settings, goto_planner=None)),
        options.seed,
        repr(_loop_options(options)),
    )
    return options.keep / digest(__version__, *identity) if options.keep else None


def _run_watched_trial(
    scene: Scene, plan: Plan | None, settings: Settings, options: Namespace, number: int
) -> TrialResult:
    """Run a trial in the window of `--view`, and film it for `--video` if it is the first."""
    filming = options.video and number == 0
    progress.info("Running trial %d of %d%s", number + 1, options.trials, ", and filming it" if filming else "")
    with ExitStack() as stack:
        observers = []
        if filming:
            observers.append(stack.enter_context(recording(options.video)))
        if options.view:
            observers.append(stack.enter_context(viewing()))
        return _run_trial(scene, plan, settings, options.seed, _loop_options(options), number, observers)


def _run_trial(
    scene: Scene,
    plan: Plan | None,
    settings: Settings,
    seed: int | None,
    loop: _LoopOptions,
    number: int,
    observers: Sequence[Callable[[World], None]] = (),
) -> TrialResult:
    """Run one trial, in open or closed loop as the settings say. Workers call this too."""

    def observe(world: World) -> None:
        for observer in observers:
            observer(world)

    if plan and not settings.closed_loop:
        return run_trial(scene, plan, number, seed=seed, observe=observe)
    if not settings.closed_loop:
        return run_camera_trial(scene, settings, number, observe=observe, cell=loop.cell)
    return run_closed_loop_trial(
        scene,
        settings,
        number,
        sensor=loop.sensor,
        max_replans=loop.max_replans,
        first_plan=plan,
        observe=observe,
        cell=loop.cell,
    )


def _add_results(report: Report, results: list[TrialResult]) -> None:
    """Add the trials' failures, and what each closed loop did, to the report. Trials are numbered from 1 there."""
    failures = [
        {"trial": number, "cause": result.cause, "detail": result.detail}
        for number, result in enumerate(results, 1)
        if not result.success
    ]
    successes = len(results) - len(failures)
    report.fields |= {"trials": len(results), "successes": successes, "failures": failures}
    report.lines += ["Trial {trial} failed, {cause}: {detail}".format(**failure) for failure in failures]

    records = [result.record for result in results if isinstance(result, LoopResult)]
    if records:
        executed = [[{"type": step.type, "object": step.object} for step in record.actions] for record in records]
        report.fields |= {"executed": executed, "replans": [record.replans for record in records]}
        report.fields["claimed"] = [result.success_probability for result in results if isinstance(result, LoopResult)]
    for number, record in enumerate(records, 1):
        actions = ", ".join(f"{step.type} {step.object}" for step in record.actions)
        report.lines.append(f"Trial {number}: {actions or 'nothing was done'}")

    report.lines.append(f"{successes} of {len(results)} trials succeeded in physics.")
    if failures:
        causes = Counter(failure["cause"] for failure in failures).most_common()
        report.status = "failed"
        report.reason = ", ".join(f"{cause} ({count} of {len(results)} trials)" for cause, count in causes)
