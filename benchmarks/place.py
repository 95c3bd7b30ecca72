"""Plans placements, replays each plan in MuJoCo: for the free pusher, and for the WAM."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from outcomes import HEADS, by_name, figures, measure_all, shortfalls
from scenes import EVERYDAY
from suite import Bench, scene_files, table

from clutter_planner import NoPlanError, Settings, plan_place
from clutter_planner.world.scene.beliefs import Gaussian
from clutter_planner.world.scene.goals import Place
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Surface

TABLE = Surface("table", (0.78, 0.0), (0.45, 0.6), 0.15)
SIDE = Surface("side", (0.35, 0.65), (0.25, 0.25), 0.15)
BELIEF = Gaussian.from_sigma([0.004, 0.004, 0.04])


def crowded_table(seed: int) -> Scene:
    """Everyday objects are added until the arm finds no spot without a push. Odd seeds start on a side table."""
    rng = np.random.default_rng(seed)
    names = list(EVERYDAY)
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


def measure(bench: Bench) -> Iterator[str]:
    outcomes = measure_all(bench, by_name(scene_files("place")), Settings(), 5)
    covers = sorted({outcome.name.split("_")[0] for outcome in outcomes})
    rows = [(f"free pusher, {cover}", *figures([o for o in outcomes if o.name.startswith(cover)])) for cover in covers]
    tables = bench.spread(crowded_table, range(20), "Filling tables")
    arm = measure_all(bench, {f"table_{n}": partial(replace, scene) for n, scene in enumerate(tables)}, Settings(), 3)
    yield table(("", *HEADS), [*rows, ("free pusher, all", *figures(outcomes)), ("WAM", *figures(arm))])
    yield shortfalls(outcomes + arm)
