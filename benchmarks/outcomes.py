"""Plans scenes and runs the plans in MuJoCo: what most suites do."""

import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from suite import Bench, duration, share, table

from clutter_planner import NoPlanError, Plan, Scene, Settings, load_robot, load_scene, plan_goal, run_trial
from clutter_planner.planners.goal import warm_up
from clutter_planner.sim.trials.closed_loop import LoopResult, run_closed_loop_trial
from clutter_planner.sim.trials.open_loop import TrialResult
from clutter_planner.support.overhead import counting_processor_time

HEADS = ("scenes with a plan", "trials that succeed", "predicted", "actions", "planning, median", "95th percentile")
Source = Path | partial
"""A scene file, or a call that makes a scene."""


@dataclass(frozen=True)
class Outcome:
    name: str
    seconds: float
    plan: Plan | None = None
    reason: str = ""
    trials: tuple[TrialResult, ...] = ()

    @property
    def successes(self) -> int:
        return sum(trial.success for trial in self.trials)


def scene_of(source: Source) -> Scene:
    return load_scene(source) if isinstance(source, Path) else source()


def luck(name: str, seed: int) -> int:
    return seed + zlib.crc32(name.encode())


@cache
def warm() -> None:
    warm_up(load_robot())


def planned(settings: Settings, job: tuple[str, Source]) -> Outcome:
    scene = scene_of(job[1])
    warm()
    try:
        plan = plan_goal(scene, settings)
    except NoPlanError as error:
        return Outcome(job[0], error.planning_time_s, None, error.reason)
    return Outcome(job[0], plan.planning_time_s, plan)


def tried(count: int, job: tuple[Outcome, Source]) -> Outcome:
    outcome = job[0]
    plan = job[0].plan
    scene = scene_of(job[1])
    seed = luck(outcome.name, plan.seed)
    return replace(outcome, trials=tuple(run_trial(scene, plan, trial, seed=seed) for trial in range(count)))


def measure_all(
    bench: Bench, sources: Mapping[str, Source], settings: Settings, trials: int, timed: bool = True
) -> list[Outcome]:
    run = bench.timed if timed else bench.spread
    outcomes = run(partial(planned, replace(settings, seed=bench.seed)), sources.items(), "Planning")
    jobs = [(outcome, sources[outcome.name]) for outcome in outcomes if outcome.plan and trials]
    done = {outcome.name: outcome for outcome in bench.spread(partial(tried, trials), jobs, "Trials")}
    return [done.get(outcome.name, outcome) for outcome in outcomes]


def looped(sensor: str, seed: int, job: tuple[str, Source, int]) -> LoopResult:
    name, source, trial = job
    with counting_processor_time():
        return run_closed_loop_trial(scene_of(source), Settings(seed=seed), trial, sensor=sensor, seed=luck(name, seed))


def in_closed_loop(
    bench: Bench, sources: Mapping[str, Source], trials: int, sensor: str
) -> list[tuple[str, LoopResult]]:
    jobs = [(name, source, trial) for name, source in sources.items() for trial in range(trials)]
    results = bench.spread(partial(looped, sensor, bench.seed), jobs, "Closed loop")
    return [(job[0], result) for job, result in zip(jobs, results, strict=True)]


def by_name(paths: list[Path]) -> dict[str, Source]:
    return {path.stem: path for path in paths}


def figures(outcomes: list[Outcome]) -> list[str]:
    """The columns of HEADS."""
    plans = [outcome.plan for outcome in outcomes if outcome.plan]
    return [
        f"{len(plans)} of {len(outcomes)}",
        share(sum(outcome.successes for outcome in outcomes), sum(len(outcome.trials) for outcome in outcomes)),
        f"{100 * np.mean([plan.success_probability for plan in plans]):.1f} %" if plans else "",
        f"{np.mean([len(plan.actions) for plan in plans]):.2f}" if plans else "",
        *map(duration, np.percentile([outcome.seconds for outcome in outcomes], [50, 95])),
    ]


def calibration_table(pairs: list[tuple[float, bool]]) -> str:
    """Claimed probabilities beside measured rates, in bins of 100 trials or more that are sorted by the claim."""
    rows = np.array(sorted(pairs, key=lambda pair: pair[0]))
    return table(
        ("predicted, from", "to", "trials", "predicted, mean", "measured"),
        [
            (
                *(f"{100 * p:.1f} %" for p in part[[0, -1], 0]),
                len(part),
                *(f"{100 * p:.1f} %" for p in part.mean(axis=0)),
            )
            for part in np.array_split(rows, max(len(rows) // 100, 1))
        ],
    )


def failures(results: list[tuple[str, TrialResult]]) -> str:
    counts = Counter((name, result.cause) for name, result in results if result.cause)
    return ", ".join(f"{name} (`{cause}`{f' x {n}' * (n > 1)})" for (name, cause), n in counts.items()) or "none"


def shortfalls(outcomes: list[Outcome]) -> str:
    unplanned = ", ".join(outcome.name for outcome in outcomes if not outcome.plan) or "none"
    failed = failures([(outcome.name, trial) for outcome in outcomes for trial in outcome.trials])
    return f"No plan: {unplanned}. Failed trials: {failed}."


def loop_figures(results: list[tuple[str, LoopResult]]) -> list[str]:
    """The columns of LOOP_HEADS."""
    done = [result.record for _, result in results if result.success]
    return [
        share(len(done), len(results)),
        f"{np.mean([len(record.actions) for record in done]):.2f}" if done else "",
        f"{np.mean([record.replans for record in done]):.2f}" if done else "",
        str(sum(record.missed_grasps for record in done)),
    ]


LOOP_HEADS = ("retrieved", "actions", "new plans", "grasps tried again")
