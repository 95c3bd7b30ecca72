"""Plans every retrieval scene, runs each plan in MuJoCo, and prints the figures."""

import argparse
import resource
import zlib
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from suite import in_parallel, scene_files

from clutter_planner.planners.goal import plan_goal
from clutter_planner.planners.settings import BASELINES, Settings
from clutter_planner.sim.trial import run_trial
from clutter_planner.support.errors import NoPlanError
from clutter_planner.world.scene import Scene
from clutter_planner.world.scene_file import load_scene


@dataclass
class Outcome:
    name: str
    seconds: float
    note: str
    actions: int = 0
    predicted: float = 0.0
    duration: float = 0.0
    causes: list[str | None] = field(default_factory=list)
    megabytes: float = 0.0

    @property
    def planned(self) -> bool:
        return self.predicted > 0


def measure(settings: Settings, trials: int, path: Path) -> Outcome:
    return measure_scene(settings, trials, path.stem, load_scene(path))


def measure_scene(settings: Settings, trials: int, name: str, scene: Scene) -> Outcome:
    try:
        plan = plan_goal(scene, settings)
    except NoPlanError as error:
        outcome = Outcome(name, error.planning_time_s, f"no plan: {error}")
    else:
        seed = settings.seed + zlib.crc32(name.encode())  # Each scene gets its own luck.
        results = [run_trial(scene, plan, trial, seed=seed) for trial in range(trials)]
        note = ", ".join(f"{step.type} {step.object}" + "+" * len(step.also_moves) for step in plan.actions)
        note += f"; predicted {plan.success_probability:.2f}"
        note += "".join(f"\n    trial {i}: {r.detail} at {r.duration:.1f} s" for i, r in enumerate(results) if r.cause)
        figures = (len(plan.actions), plan.success_probability, plan.duration, [r.cause for r in results])
        outcome = Outcome(name, plan.planning_time_s, note, *figures)
    outcome.megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return outcome


def report(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        print(f"{outcome.name:10} {outcome.seconds:5.2f} s  {outcome.note}")
    planned = [outcome for outcome in outcomes if outcome.planned]
    seconds = [outcome.seconds for outcome in outcomes]
    print(f"scenes with a plan: {len(planned)} of {len(outcomes)} ({len(planned) / len(outcomes):.0%})")
    if causes := Counter(cause for outcome in planned for cause in outcome.causes):
        successes, trials = causes.pop(None, 0), sum(len(outcome.causes) for outcome in planned)
        print(f"trials that succeed: {successes} of {trials} ({successes / trials:.1%}); failures: {dict(causes)}")
    if planned:
        print(f"mean predicted success: {np.mean([outcome.predicted for outcome in planned]):.1%}")
        print(f"mean actions: {np.mean([outcome.actions for outcome in planned]):.2f}")
        print(f"mean execution time: {np.mean([outcome.duration for outcome in planned]):.1f} s")
    median, tail = np.percentile(seconds, [50, 95])
    print(f"planning time, all scenes: median {median:.2f} s, 95th percentile {tail:.2f} s")
    print(f"peak memory of a process: {max(outcome.megabytes for outcome in outcomes):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--baseline", choices=BASELINES)
    parser.add_argument("--only", default="*", help="a pattern for the scenes' names")
    options = parser.parse_args()
    limits = {"actions": BASELINES[options.baseline], "pushing": False} if options.baseline else {}
    job = partial(measure, Settings(seed=options.seed, **limits), options.trials)
    outcomes = in_parallel(job, scene_files("retrieve", options.only), "Retrieving")
    report(outcomes)


if __name__ == "__main__":
    main()
