"""Retrieval on the shared scenes, beside the papers' action set and their pick-and-place baseline."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from outcomes import (
    HEADS,
    LOOP_HEADS,
    by_name,
    failures,
    figures,
    in_closed_loop,
    loop_figures,
    measure_all,
    shortfalls,
)
from suite import Bench, scene_files, table

from clutter_planner import Settings
from clutter_planner.planners.settings import BASELINES, PAPER_ACTIONS

_SETTINGS = {
    "all actions": (Settings(), 5),
    "the papers' actions": (Settings(PAPER_ACTIONS, timeout=3), 1),
    "pick and place": (Settings(BASELINES["pick_and_place"], pushing=False, timeout=3), 1),
}


def measure(bench: Bench) -> Iterator[str]:
    sources = by_name(scene_files("retrieve"))
    runs = {name: measure_all(bench, sources, *setting) for name, setting in _SETTINGS.items()}
    rows = [
        (name, *figures(outcomes), f"{np.mean([o.plan.duration for o in outcomes if o.plan]):.0f} s")
        for name, outcomes in runs.items()
    ]
    yield table(("", *HEADS, "execution"), rows)
    yield f"With all actions. {shortfalls(runs['all actions'])}"
    figure = Figure(figsize=(6.5, 3.2), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", xlabel="planning time (s)", ylabel="scenes with a plan", ylim=(0, len(sources))
    )
    for name, outcomes in runs.items():
        seconds = sorted(outcome.seconds for outcome in outcomes if outcome.plan)
        axes.step(seconds, np.arange(len(seconds)) + 1, where="post", label=name)
    axes.legend(loc="upper left")
    yield bench.picture(figure, "retrieve", "Scenes planned against planning time")
    solved = {outcome.name: sources[outcome.name] for outcome in runs["all actions"] if outcome.plan}
    results = in_closed_loop(bench, solved, 5, "detector")
    yield table(("", *LOOP_HEADS), [("closed loop, on the scenes with a plan", *loop_figures(results))])
    yield f"Failed trials: {failures(results)}."
