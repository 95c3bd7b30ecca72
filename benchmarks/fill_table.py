"""The placement paper's protocol: fill an 80 x 60 cm table with random objects until there is no plan.

All, half or none of the objects may be pushed by others. Objects end where the planner expects them to.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from suite import Bench, table

from clutter_planner import NoPlanError, Settings, plan_place
from clutter_planner.world.geometry.shapes import Box, Cylinder, Shape
from clutter_planner.world.scene.goals import Place
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Surface

TABLE = Surface("table", (0.8, 0.0), (0.6, 0.8), 0.15)
SHARES = {"all": 1.0, "half": 0.5, "none": 0.0}
TABLES = 10
TIMEOUT = 3.0
BINS = np.arange(0, 90, 10)


def random_shape(rng: np.random.Generator) -> Shape:
    scale = rng.uniform(0.7, 1.3)
    sizes = [None, (0.144, 0.144), (0.088, 0.26)][rng.integers(3)]
    return Box((sizes[0] * scale, sizes[1] * scale, 0.1)) if sizes else Cylinder(0.07 * scale, 0.1)


def fill(share: float, timeout: float, seed: int) -> list[tuple[float, bool, int, int]]:
    """For each object: the cover in percent before it, whether it got a place, pushes searched, pushes made."""
    rng = np.random.default_rng(seed)
    objects = []
    rows = []

    def new(pose: tuple[float, float, float], shape: Shape) -> SceneObject:
        pushable = (len(objects) % 2 + 0.5) / 2 < share
        return SceneObject(f"object_{len(objects)}", shape, 0.3, pose, indirectly_pushable=pushable)

    while len(objects) < 3:
        item = new((*rng.uniform(*TABLE.slab.bounds[:, :2]), rng.uniform(0, np.pi)), random_shape(rng))
        outline = item.footprint()
        if TABLE.slab.polygon.contains(outline) and not any(outline.intersects(o.footprint()) for o in objects):
            objects.append(item)
    while True:
        cover = 100 * sum(item.shape.polygon.area for item in objects) / TABLE.slab.polygon.area
        scene = Scene([TABLE], objects, Place("new", random_shape(rng), 0.3), robot="none")
        try:
            plan = plan_place(scene, Settings(seed=seed, timeout=timeout))
        except NoPlanError:
            return [*rows, (cover, False, 0, 0)]
        rows.append((cover, True, plan.pushes_searched, len(plan.actions)))
        objects = [replace(item, pose=plan.final_poses[item.name]) for item in objects]
        objects.append(new(plan.placement, scene.goal.shape))


def measure(bench: Bench) -> Iterator[str]:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    counts = []
    panels = figure.subplots(1, 3)
    seeds = range(bench.seed, bench.seed + TABLES)
    for name, share in SHARES.items():
        cover, solved, searched, pushes = np.concatenate(
            bench.spread(partial(fill, share, TIMEOUT), seeds, "Filling")
        ).T
        bins = [(cover >= low) & (cover < high) for low, high in pairwise((0, 40, 50, 60, 100))]
        counts.append((name, *(f"{solved[here].sum():.0f} of {here.sum()}" for here in bins)))
        rows = []
        for low in BINS:
            if (here := (cover >= low) & (cover < low + 10)).any():
                good = here & (solved > 0)
                means = [values[good].mean() if good.any() else np.nan for values in (searched, pushes)]
                rows.append((low + 5, 100 * solved[here].mean(), *means))
        for panel, column in zip(panels, np.array(rows).T[1:], strict=True):
            panel.plot(np.array(rows)[:, 0], column, "o-", label=name)
    for panel, label in zip(panels, ("success (%)", "pushes searched", "pushes in the plan"), strict=True):
        panel.set(xlabel="cover (%)", ylabel=label)
    panels[0].legend(title="indirectly pushable")
    yield table(
        ("indirectly pushable", "placed, under 40 % cover", "40 to 50 %", "50 to 60 %", "60 % and over"), counts
    )
    yield bench.picture(figure, "fill_table", "Success, pushes searched and plan length against cover")
