"""Planning time and memory at ten times the usual number of objects and of samples."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from latency import command
from scenes import EVERYDAY
from suite import Bench, duration, table

from clutter_planner import Scene, load_scene, save_scene
from clutter_planner.world.scene.beliefs import Gaussian, Samples
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.surfaces import Surface

_SIZES = ((10, 50), (100, 50), (10, 500), (100, 500))


def crowded_room(count: int, samples: int) -> Scene:
    """The shelf example's task on a large table, with more and more objects round it, the nearest places first."""
    shelf = load_scene("shelf")
    rng = np.random.default_rng(0)
    kinds = list(EVERYDAY.values())[:5]
    objects = list(shelf.objects)
    belief = Gaussian.from_sigma([0.007, 0.007, 0.07])
    spots = [
        (x, y) for x, y in product(np.arange(0.55, 2.2, 0.19), np.arange(-7, 8) * 0.19) if x > 1.1 or abs(y) > 0.45
    ]
    for number, spot in enumerate(sorted(spots, key=lambda spot: np.hypot(spot[0] - 0.8, spot[1]))[: count - 3]):
        objects.append(SceneObject(f"other_{number}", *kinds[number % 5], (*spot, rng.uniform(0, 3)), belief))
    objects = [replace(item, belief=Samples(item.belief.draw(item.pose, samples, rng))) for item in objects]
    return Scene([Surface("table", (1.35, 0.0), (1.8, 3.0), 0.15)], objects, shelf.goal)


def plan_at(size: tuple[int, int]) -> tuple[float, float]:
    """The median over five seeds, each in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        save_scene(crowded_room(*size), path := Path(folder) / "scene.json")
        words = ("plan", str(path), "--json", "-q", "--samples", json.dumps(size[1]), "--seed")
        runs = np.array([command((*words, str(seed))) for seed in (0, 0, 1, 2, 3, 4)][1:])
    return float(np.median(runs[:, 1])), float(runs[:, 2].max())


def measure(bench: Bench) -> Iterator[str]:
    results = bench.timed(plan_at, _SIZES, "Scaling")
    yield table(
        ("objects", "samples of each", "planning", "memory"),
        [
            (*size, f"{duration(seconds)} ({seconds / results[0][0]:.1f} x)", f"{megabytes:.0f} MB")
            for size, (seconds, megabytes) in zip(_SIZES, results, strict=True)
        ],
    )
