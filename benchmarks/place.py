"""Plans placements, replays each plan in MuJoCo, and prints the figures: for the free pusher, or with --arm."""

import argparse
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from retrieve import Outcome, measure, measure_scene, report
from suite import in_parallel, scene_files

from clutter_planner import NoPlanError, Settings, plan_place
from clutter_planner.world.beliefs import Gaussian
from clutter_planner.world.scene import Place, Scene, SceneObject, Surface
from clutter_planner.world.shapes import Box, Cylinder

EVERYDAY = {
    "soda_can": (Cylinder(0.033, 0.122), 0.37),
    "juice_bottle": (Cylinder(0.038, 0.19), 0.5),
    "tea_box": (Box((0.07, 0.11, 0.125)), 0.2),
    "cracker_box": (Box((0.07, 0.157, 0.207)), 0.41),
    "coffee_can": (Cylinder(0.051, 0.139), 0.41),
    "pot": (Cylinder(0.08, 0.13), 0.9),
    "lunch_box": (Box((0.12, 0.17, 0.08)), 0.5),
}
TABLE = Surface("table", (0.78, 0.0), (0.45, 0.6), 0.15)
SIDE = Surface("side", (0.35, 0.65), (0.25, 0.25), 0.15)
BELIEF = Gaussian.from_sigma([0.004, 0.004, 0.04])


def crowded_table(seed: int) -> Scene:
    """Everyday objects are added until the arm finds no spot without a push. Odd seeds start on a side table."""
    rng, names = np.random.default_rng(seed), list(EVERYDAY)
    name = names[rng.choice([0, 1, 2, 4])]
    start = {"source": (*SIDE.center, 1.0), "belief": BELIEF} if seed % 2 else {}
    scene = Scene([TABLE, SIDE] if start else [TABLE], [], Place("new", *EVERYDAY[name], **start))
    for attempt in count():
        kind = names[rng.integers(len(names))]
        pose = (*rng.uniform(*TABLE.slab.bounds[:, :2]), rng.uniform(-np.pi, np.pi))
        item = SceneObject(f"{kind}_{len(scene.objects)}", *EVERYDAY[kind], pose, BELIEF)
        room = min((item.footprint().distance(other.footprint()) for other in scene.objects), default=1.0)
        if attempt > 5000:  # It is full, and there is still a spot.
            return crowded_table(seed + 1000)
        if TABLE.slab.polygon.contains(item.footprint()) and room > 0.015:
            scene = replace(scene, objects=[*scene.objects, item])
            try:
                if len(scene.objects) > 5:
                    plan_place(scene, Settings(actions=["pick_up"], min_success=0.5))
            except NoPlanError:
                return scene
    raise AssertionError


def measure_table(trials: int, seed: int) -> Outcome:
    return measure_scene(Settings(), trials, f"table_{seed}", crowded_table(seed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arm", action="store_true", help="20 seeded tables for the WAM that need a push")
    parser.add_argument("--trials", type=int, default=5)
    options = parser.parse_args()
    if options.arm:
        report(in_parallel(partial(measure_table, options.trials), range(20), "Placing"))
        return
    outcomes = in_parallel(partial(measure, Settings(), options.trials), scene_files("place"), "Placing")
    report(outcomes)
    print("solved, of 10:", dict(Counter(outcome.name.split("_")[0] for outcome in outcomes if outcome.planned)))


if __name__ == "__main__":
    main()
