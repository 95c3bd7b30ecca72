"""Plans the papers' regrasps with both propagations, and runs the plans on the arm in MuJoCo."""

import argparse
from functools import partial

import numpy as np
from suite import in_parallel

from clutter_planner import NoPlanError, RegraspSettings, load_regrasp, plan_regrasp
from clutter_planner.planners.regrasp import PROPAGATIONS
from clutter_planner.planners.regrasping.arm import plan_arm_regrasp
from clutter_planner.robot.parallel_jaw import gripper_for
from clutter_planner.sim.regrasp_trial import RegraspResult, run_regrasp

TASKS = ("offset_low", "offset_high", "pivot", "prism", "t_shape")


def timings(name: str, propagation: str, seeds: int) -> str:
    task, seconds, pushes = load_regrasp(name), [], []
    for seed in range(seeds):
        try:
            regrasp = plan_regrasp(task, RegraspSettings(propagation, seed))
            seconds.append(regrasp.planning_time_s)
            pushes.append(len(regrasp.pushes))
        except NoPlanError as error:
            seconds.append(error.planning_time_s)
    counts = " or ".join(map(str, sorted(set(pushes))))
    return f"{len(pushes)} of {seeds} solved, median {np.median(seconds) * 1000:.1f} ms, {counts} pushes"


def executed(name: str, seed: int) -> RegraspResult:
    task = load_regrasp(name)
    robot = gripper_for(task)
    return run_regrasp(task, plan_arm_regrasp(task, plan_regrasp(task, RegraspSettings(seed=seed)), robot), robot)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--no-arm", action="store_true")
    options = parser.parse_args()
    plan_regrasp(load_regrasp(TASKS[0]))
    for name in TASKS:
        for propagation in PROPAGATIONS:
            print(f"{name:12} {propagation:13} {timings(name, propagation, options.seeds)}")
    for name in () if options.no_arm else TASKS:
        results = in_parallel(partial(executed, name), range(options.seeds), f"Running {name}")
        distance, angle = np.max([result.error for result in results], axis=0)
        worst = f"at worst {distance * 1000:.2f} mm and {np.degrees(angle):.2f} degrees off"
        print(f"{name:12} on the arm: {sum(result.success for result in results)} of {len(results)} succeed, {worst}")


if __name__ == "__main__":
    main()
