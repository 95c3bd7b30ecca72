"""Retrieves household objects from seeded tables and shelves: with their shapes known, and from the camera alone.

Run as a script, it takes a part of the suite, and can draw or film a trial.
"""

import argparse
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from outcomes import calibration_table
from suite import Bench, Skipped, add_bench_options, data_files, running, share, table

from clutter_planner import (
    InputError,
    NoPlanError,
    Scene,
    SceneObject,
    Settings,
    load_robot,
    plan_goal,
    plot_plan,
    run_trial,
    save_scene,
)
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.sim.household.scans import MASSES, scanned_objects
from clutter_planner.sim.household.scenes import household_scene, scene_kind
from clutter_planner.sim.mujoco.rgbd_camera import RgbdCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.closed_loop import run_camera_trial, run_closed_loop_trial
from clutter_planner.sim.trials.open_loop import TrialResult
from clutter_planner.support.files import write_text
from clutter_planner.support.overhead import counting_processor_time
from clutter_planner.view.video import recording

SCENES = 60
ROBOTS = ("wam_barrett", "ur5e_2f85")
MODES = {"known": "shapes known, open loop", "open": "camera, open loop", "closed": "camera, closed loop"}
_SEEDS_APART = 1000
"""Scene n of the suite's seed s is the scene of seed 1000 s + n, so that no two seeds of the suite share one."""
_STAGES = {"not_seen": "perception", "no_plan": "no plan", "crashed": "crash"}
"""The stage of each cause that is not one of physics."""
_COLUMNS = {"tables": {"table"}, "shelves": {"shelf"}, "under or in": {"under", "in"}}
_FRAME_PERIOD = 2.0
"""s between two pictures of a trial that is drawn. The first and the last five are kept."""


@dataclass(frozen=True)
class Job:
    """One trial. Its scene's seed also seeds the planner, the true state and the camera."""

    robot: str
    seed: int
    mode: str
    scans: Path | None
    timeout: float = Settings.timeout
    trial: int = 0


@dataclass(frozen=True)
class Outcome:
    """How a trial went."""

    job: Job
    target: str
    cause: str | None
    detail: str
    claimed: float | None
    """The first plan's `success_probability`, or None if there was no plan."""
    actions: tuple[str, ...]
    seconds: float
    """The processor time of the whole trial, without making the scene."""

    def line(self) -> str:
        """Return the trial in one line."""
        job = self.job
        claimed = "" if self.claimed is None else f", claimed {self.claimed:.0%} for {', '.join(self.actions)}"
        verdict = f"`{self.cause}`: {self.detail}" if self.cause else "retrieved"
        scene = f"scene {job.seed} ({', '.join(scene_kind(job.seed))}; {self.target})"
        return f"{job.robot}, {job.mode}, {scene}{claimed}: {verdict}"


@cache
def objects_in(scans: Path | None) -> list[SceneObject] | None:
    return scanned_objects(scans) if scans else None


def scene_of(job: Job) -> Scene:
    return household_scene(job.seed, job.robot, objects_in(job.scans))


def attempt(
    job: Job,
    scene: Scene,
    observe: Callable[[World], None] | None = None,
    on_look: Callable[[Scene], None] | None = None,
) -> Outcome:
    """Run one trial. No plan is a failure, and so is an exception, which must not end the suite."""
    settings = Settings(seed=job.seed, timeout=job.timeout)
    began = time.process_time()
    claimed = None
    steps = ()
    try:
        if job.mode == "known":
            plan = plan_goal(scene, settings)
            claimed = plan.success_probability
            steps = plan.actions
            result = run_trial(scene, plan, job.trial, observe=observe)
        else:
            run = run_camera_trial if job.mode == "open" else partial(run_closed_loop_trial, sensor="rgbd")
            result = run(scene, settings, job.trial, observe=observe, on_look=on_look)
            claimed = result.success_probability
            steps = result.record.actions
    except NoPlanError as error:
        result = TrialResult("no_plan", error.reason, 0.0, {})
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        result = TrialResult("crashed", f"{error!r} at {Path(place.filename).name}:{place.lineno}", 0.0, {})
    actions = tuple(f"{step.type} {step.object}" for step in steps)
    return Outcome(job, scene.goal.target, result.cause, result.detail, claimed, actions, time.process_time() - began)


def attempts(log: Path, jobs: tuple[Job, ...]) -> list[Outcome]:
    """Run the trials of one scene, and append a line for each to a file."""
    scene = scene_of(jobs[0])
    outcomes = []
    for job in jobs:
        with counting_processor_time():
            outcomes.append(attempt(job, scene))
        with log.open("a", encoding="utf-8") as stream:
            print(f"{outcomes[-1].line()} [{outcomes[-1].seconds:.1f} s]", file=stream)
    return outcomes


def scans_folder() -> Path | None:
    try:
        return data_files("data/objects", MASSES)[0].parent
    except Skipped:
        return None


def measure(bench: Bench) -> Iterator[str]:
    robots = []
    for robot in ROBOTS:
        try:
            load_robot(robot)
            robots.append(robot)
        except InputError:
            yield f"`{robot}` is left out, since its vendor's packages are missing."
    seeds = [_SEEDS_APART * bench.seed + number for number in range(SCENES)]
    jobs = [Job(robot, seed, mode, scans_folder()) for seed, robot, mode in product(seeds, robots, MODES)]
    yield from report(bench, jobs)


def report(bench: Bench, jobs: Sequence[Job]) -> Iterator[str]:
    """Run the trials, and yield the rates, the calibration, and the failures by cause."""
    batches = [tuple(batch) for _, batch in groupby(jobs, lambda job: (job.robot, job.seed))]
    done = bench.spread(partial(attempts, bench.out / "household.log"), batches, "Scenes")
    outcomes = [outcome for batch in done for outcome in batch]
    yield f"The objects are {'scanned' if jobs[0].scans else 'generated'}."

    rows = []
    for robot, mode in dict.fromkeys((job.robot, job.mode) for job in jobs):
        own = [outcome for outcome in outcomes if (outcome.job.robot, outcome.job.mode) == (robot, mode)]
        parts = [[each for each in own if set(scene_kind(each.job.seed)) & kinds] for kinds in _COLUMNS.values()]
        stages = Counter(_STAGES.get(outcome.cause, "physics") for outcome in own if outcome.cause)
        failed = ", ".join(f"{stage} {count}" for stage, count in stages.most_common())
        rates = [f"{retrieved(part)} of {len(part)}" for part in parts]
        rows.append((f"`{robot}`", MODES[mode], share(retrieved(own), len(own)), *rates, failed))
    yield table(("robot", "mode", "retrieved", *_COLUMNS, "failures"), rows)

    claims = [(o.claimed, not o.cause) for o in outcomes if o.job.mode == "open" and o.claimed is not None]
    if claims:
        yield "What plans from the camera claim, and how often they succeed in open loop:"
        yield calibration_table(claims)

    failures = [outcome for outcome in outcomes if outcome.cause]
    causes = Counter(outcome.cause for outcome in failures).most_common()
    lines = [f"- {outcome.line()}" for cause, _ in causes for outcome in failures if outcome.cause == cause]
    listing = bench.out / "household_failures.md"
    write_text(listing, "".join(f"{line}\n" for line in lines))
    counts = ", ".join(f"`{cause}` {count}" for cause, count in causes) or "none"
    seconds = np.mean([outcome.seconds for outcome in outcomes])
    yield f"Failures by cause: {counts}. A trial takes {seconds:.1f} s of processor time."


def retrieved(outcomes: Sequence[Outcome]) -> int:
    return sum(not outcome.cause for outcome in outcomes)


def show(job: Job, folder: Path, film: bool) -> Outcome:
    """Run one trial, and write its true scene, each perceived scene with a plot, pictures and perhaps a video."""
    scene = scene_of(job)
    stem = folder / f"{job.robot}_{job.mode}_{job.seed}"
    save_scene(scene, f"{stem}.yaml")
    looks: list[Scene] = []
    frames = []
    cameras = []

    with recording(f"{stem}.mp4") if film else nullcontext(lambda world: None) as record:

        def observe(world: World) -> None:
            record(world)
            if not cameras:
                cameras.append((world, RgbdCamera(world, pose_matrix(scene.camera))))
            if world.data.time > _FRAME_PERIOD * len(frames):
                frames.append((world.data.time, cameras[0][1].capture().colours))

        outcome = attempt(job, scene, observe, looks.append)

    for number, seen in enumerate(looks, 1):
        save_scene(seen, f"{stem}_look{number}.yaml")
        plot_plan(seen, None, f"{stem}_look{number}.png")
    plot_plan(scene, None, f"{stem}_true.png")
    if cameras:
        frames.append((cameras[0][0].data.time, cameras[0][1].capture().colours))
        figure = Figure(figsize=(19, 10), layout="constrained")
        for axes, (moment, colours) in zip(figure.subplots(2, 3).flat, [frames[0], *frames[1:][-5:]], strict=False):
            axes.imshow(colours)
            axes.set(title=f"{moment:.1f} s", xticks=[], yticks=[])
        figure.savefig(f"{stem}.png", dpi=90)
    return outcome


def numbers(text: str) -> list[int]:
    """Parse a list such as 0-9,14."""
    spans = [[int(end) for end in part.split("-")] for part in text.split(",")]
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_bench_options(parser)
    parser.add_argument("--scenes", type=numbers, default=range(SCENES), help="such as 0-9,14 (default 0-59)")
    parser.add_argument("--mode", choices=MODES, action="append", help="may be repeated (default all)")
    parser.add_argument("--robot", action="append", help=f"may be repeated (default {' and '.join(ROBOTS)})")
    parser.add_argument("--trials", type=int, default=1, help="true states for each scene (default 1)")
    parser.add_argument("--timeout", type=float, default=Settings.timeout, help="seconds for each plan")
    parser.add_argument("--generated", action="store_true", help="use generated objects even if there are scans")
    parser.add_argument("--draw", action="store_true", help="write each trial's scenes and pictures into --out")
    parser.add_argument("--film", action="store_true", help="and a video too")
    options = parser.parse_args()

    with running(parser, options) as bench:
        seeds = [_SEEDS_APART * options.seed + number for number in options.scenes]
        base = Job("", 0, "", None if options.generated else scans_folder(), options.timeout)
        choices = product(seeds, options.robot or ROBOTS, options.mode or MODES, range(options.trials))
        jobs = [replace(base, robot=robot, seed=seed, mode=mode, trial=trial) for seed, robot, mode, trial in choices]
        if options.draw or options.film:
            for job in jobs:
                print(show(job, bench.out, options.film).line(), flush=True)
            print(f"The files are in {bench.out}")
        elif jobs:
            print("\n\n".join(report(bench, jobs)), end="\n\n")
            print((bench.out / "household_failures.md").read_text("utf-8"), end="")


if __name__ == "__main__":
    import household  # Workers find the jobs and their results under this name, and not under `__main__`.

    household.main()
