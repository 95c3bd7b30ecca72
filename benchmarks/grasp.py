"""Repeats Table 1 of Dogar and Srinivasa: scenes planned of ten, by clutter and uncertainty."""

from collections.abc import Iterator

import numpy as np
from outcomes import Outcome, by_name, measure_all
from suite import Bench, duration, scene_files, share, table

from clutter_planner import Settings

SAMPLES = {"sigma1": 1, "sigma2": 30, "sigma3": 50, "sigma4": 50}
PUBLISHED = {"none": (10, 10, 10, 5), "medium": (10, 10, 10, 0), "high": (8, 5, 3, 0)}
PUBLISHED_STATIC = {"none": (10, 9, 0, 0), "medium": (10, 9, 0, 0), "high": (5, 0, 0, 0)}


def measure(bench: Bench) -> Iterator[str]:
    rows = []
    notes = []
    for name, pushing, published in (("push-grasp", True, PUBLISHED), ("static grasp", False, PUBLISHED_STATIC)):
        outcomes: list[Outcome] = []
        for level, samples in SAMPLES.items():
            sources = by_name([path for path in scene_files("grasp") if level in path.stem])
            outcomes += measure_all(bench, sources, Settings(["push_grasp"], pushing, samples), 2 * pushing)
        for clutter, theirs in published.items():
            cells = [
                sum(bool(o.plan) for o in outcomes if o.name.startswith(f"{clutter}_{level}")) for level in SAMPLES
            ]
            rows.append((name, clutter, *(f"{ours} ({cell})" for ours, cell in zip(cells, theirs, strict=True))))
        if pushing:
            trials = share(sum(o.successes for o in outcomes), sum(len(o.trials) for o in outcomes))
            median = duration(np.median([outcome.seconds for outcome in outcomes]))
            notes.append(f"Push-grasp trials that succeed: {trials}. Median planning time, all scenes: {median}.")
    yield table(("", "clutter", *SAMPLES), rows)
    yield from notes
