"""Plans and runs seeded scenes unlike the retrieval suite: odd shapes, heights, frictions, places and goals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from outcomes import HEADS, figures, measure_all, shortfalls
from suite import Bench, table

from clutter_planner.planners.settings import Settings
from clutter_planner.world.geometry.shapes import Box, Cylinder, Prism, Shape
from clutter_planner.world.scene.beliefs import Gaussian
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Obstacle, Surface


def random_shape(rng: np.random.Generator, large: bool) -> Shape:
    a, b = rng.uniform(0.05, 0.2 if large else 0.1, 2).round(3)
    height = round(rng.uniform(0.07, 0.24), 3)
    kind = rng.integers(5)
    if kind < 2:
        return Cylinder(a / 2, height)
    if kind == 2:
        return Box((a, b, height))
    if kind == 3:
        angles = np.linspace(0, 2 * np.pi, rng.integers(3, 7), endpoint=False)
        return Prism(tuple(zip(0.65 * a * np.cos(angles), 0.65 * a * np.sin(angles), strict=True)), height)
    return Prism(((0, 0), (a, 0), (a, b / 2), (a / 2, b / 2), (a / 2, b), (0, b)), height)


def random_scene(seed: int) -> Scene:
    rng = np.random.default_rng(seed)
    turn = rng.choice([0, 0, 1, -1])
    centre = 0.8 * np.array([np.cos(turn * np.pi / 2), np.sin(turn * np.pi / 2)]).round()
    size = (1.1, 0.66) if turn else (0.66, 1.1)
    table = Surface("table", tuple(centre), size, round(rng.uniform(-0.05, 0.4), 2), round(rng.uniform(0.2, 0.6), 2))
    post = Obstacle("post", (*(1.35 * centre + rng.uniform(-0.03, 0.03, 2)), table.height + 0.15), (0.05, 0.05, 0.3))
    belief = Gaussian.from_sigma(rng.choice([0.002, 0.005, 0.01]) * np.array([1, 1, 10]))
    objects: list[SceneObject] = []
    count = rng.integers(2, 7)
    while len(objects) < count:
        first = not objects
        place = centre + rng.uniform(-1, 1, 2) * (0.06 if first else 0.24)
        pose = (*place, rng.uniform(-np.pi, np.pi))
        mass = round(rng.uniform(0.05, 1.0 if first else 2.0), 2)
        shape = random_shape(rng, not first)
        movable = first or bool(rng.random() > 0.1)
        item = SceneObject(f"object_{len(objects)}", shape, mass, pose, belief, movable=movable)
        taken = [post.polygon, *(other.footprint() for other in objects)]
        if table.slab.polygon.contains(item.footprint()) and min(item.footprint().distance(taken)) > 0.03:
            objects.append(item)
    aside = 0.9 * centre + 0.55 * centre[::-1] * rng.choice([-1, 1])
    return Scene([table], objects, Retrieve("object_0", (*aside, 0.0) if rng.random() < 0.25 else None), [post])


def measure(bench: Bench) -> Iterator[str]:
    outcomes = measure_all(
        bench, {f"odd_{seed}": partial(random_scene, seed) for seed in range(40)}, Settings(), 3, timed=False
    )
    yield table(HEADS[:4], [figures(outcomes)[:4]])
    yield shortfalls(outcomes)
