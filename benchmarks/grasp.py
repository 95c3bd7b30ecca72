"""Repeats Table 1 of Dogar and Srinivasa: scenes planned of ten, by clutter and uncertainty."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from retrieve import Outcome, measure
from suite import in_parallel, scene_files

from clutter_planner.planners.settings import Settings

SAMPLES = {"sigma1": 1, "sigma2": 30, "sigma3": 50, "sigma4": 50}
PUBLISHED = {"none": (10, 10, 10, 5), "medium": (10, 10, 10, 0), "high": (8, 5, 3, 0)}
PUBLISHED_STATIC = {"none": (10, 9, 0, 0), "medium": (10, 9, 0, 0), "high": (5, 0, 0, 0)}


def measure_cell(pushing: bool, trials: int, seed: int, path: Path) -> Outcome:
    settings = Settings(["push_grasp"], pushing, SAMPLES[path.stem.split("_")[1]], seed)
    return measure(settings, trials, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--static", action="store_true", help="the baseline that does not push")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    job = partial(measure_cell, not options.static, options.trials, options.seed)
    outcomes = in_parallel(job, scene_files("grasp"), "Grasping")
    for outcome in outcomes if options.verbose else ():
        print(f"{outcome.name:16} {outcome.seconds:5.2f} s  {outcome.note}")
    print("clutter  uncertainty  planned  published  trials ok  predicted  median s")
    for clutter, published in (PUBLISHED_STATIC if options.static else PUBLISHED).items():
        for level, theirs in zip(SAMPLES, published, strict=True):
            cell = [outcome for outcome in outcomes if outcome.name.startswith(f"{clutter}_{level}")]
            predicted = [outcome.predicted for outcome in cell if outcome.actions]
            causes = [cause for outcome in cell for cause in outcome.causes]
            trials = f"{causes.count(None)}/{len(causes)}"
            seconds = np.median([outcome.seconds for outcome in cell])
            mean = f"{np.mean(predicted):.2f}" if predicted else "-"
            print(f"{clutter:8} {level:12} {len(predicted):7} {theirs:10} {trials:>10} {mean:>10} {seconds:9.2f}")


if __name__ == "__main__":
    main()
