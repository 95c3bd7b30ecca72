"""Retrieves through the simulated camera alone: cloud, perception, plan, physics."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from outcomes import luck
from suite import Bench, scene_files, share

from clutter_planner import NoPlanError, Settings, load_robot, load_scene, plan_retrieve, run_trial
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.sensors import Camera
from clutter_planner.sim.truth import draw_truth


def attempt(seed: int, path: Path) -> str:
    """How one retrieval ends, open-loop. A scene that gets no plan from its file either is left out."""
    scene = load_scene(path)
    truth = draw_truth(scene, luck(path.stem, seed), 0)
    seen = Camera(World(scene, load_robot(), truth), scene, np.random.default_rng(seed)).look()
    try:
        if seen.goal != scene.goal:
            return "not seen"
        plan = plan_retrieve(seen, Settings(seed=seed))
    except NoPlanError:
        try:
            plan_retrieve(scene, Settings(seed=seed))
        except NoPlanError:
            return "left out"
        return "no plan"
    return run_trial(scene, plan, truth=truth, by_place=True).cause or "success"


def measure(bench: Bench) -> Iterator[str]:
    paths = scene_files("retrieve")
    outcomes = dict(zip(paths, bench.spread(partial(attempt, bench.seed), paths, "Retrieving"), strict=True))
    counts = Counter(outcomes.values())
    rest = ", ".join(f"{path.stem} ({outcome})" for path, outcome in outcomes.items() if outcome != "success")
    yield f"Retrieved: {share(counts['success'], len(paths) - counts['left out'])}. The rest: {rest or 'none'}."
