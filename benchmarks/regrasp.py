"""Plans the papers' regrasps with both propagations, and runs the plans on the arm in MuJoCo."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from suite import Bench, duration, table

from clutter_planner import NoPlanError, RegraspSettings, load_regrasp, plan_regrasp
from clutter_planner.planners.regrasp.arm import plan_arm_regrasp
from clutter_planner.planners.regrasp.planner import PROPAGATIONS
from clutter_planner.robot.gripper.parallel_jaw import gripper_for
from clutter_planner.sim.trials.regrasp import RegraspResult, run_regrasp

SEEDS = 10
TASKS = ("offset_low", "offset_high", "pivot", "prism", "t_shape")


def timings(name: str, propagation: str, seeds: range) -> str:
    task = load_regrasp(name)
    seconds = []
    pushes = []
    for seed in seeds:
        try:
            regrasp = plan_regrasp(task, RegraspSettings(propagation, seed))
            seconds.append(regrasp.planning_time_s)
            pushes.append(len(regrasp.pushes))
        except NoPlanError as error:
            seconds.append(error.planning_time_s)
    counts = " or ".join(map(str, sorted(set(pushes))))
    return f"{len(pushes)} of {SEEDS}, {duration(np.median(seconds))}, {counts}"


def executed(name: str, seed: int) -> RegraspResult:
    task = load_regrasp(name)
    robot = gripper_for(task)
    return run_regrasp(task, plan_arm_regrasp(task, plan_regrasp(task, RegraspSettings(seed=seed)), robot), robot)


def measure(bench: Bench) -> Iterator[str]:
    seeds = range(bench.seed, bench.seed + SEEDS)
    rows = []
    plan_regrasp(load_regrasp(TASKS[0]))
    for name in TASKS:
        results = bench.spread(partial(executed, name), seeds, f"Running {name}")
        distance, angle = np.max([result.error for result in results], axis=0)
        arm = (
            f"{sum(result.success for result in results)} of {SEEDS}",
            f"{distance * 1000:.1f} mm, {np.degrees(angle):.1f}°",
        )
        rows.append((name, *(timings(name, propagation, seeds) for propagation in PROPAGATIONS), *arm))
    yield table(
        ("task", *(f"`{name}`: solved, median, pushes" for name in PROPAGATIONS), "on the arm", "worst error"), rows
    )
