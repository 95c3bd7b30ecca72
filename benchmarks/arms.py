"""Other makers' arms, from their own URDFs."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from outcomes import HEADS, failures, figures, measure_all
from scenes import small_table
from suite import Bench, Skipped, table

from clutter_planner import Settings
from clutter_planner.planners.settings import PAPER_ACTIONS


def measure(bench: Bench) -> Iterator[str]:
    if not find_spec("pybullet_data"):
        raise Skipped("the URDFs are in pybullet, which is not installed")
    runs = {}
    for robot in ("panda", "xarm6"):
        for name, settings in (
            ("all actions", Settings()),
            ("the papers' actions", Settings(PAPER_ACTIONS, timeout=3)),
        ):
            sources = {f"{robot}_{seed}": partial(small_table, robot, seed) for seed in range(10)}
            runs[f"`{robot}`, {name}"] = measure_all(bench, sources, settings, 2, timed=False)
    yield table(("", *HEADS[:4]), [(name, *figures(outcomes)[:4]) for name, outcomes in runs.items()])
    yield f"Failed trials: {failures([(o.name, trial) for own in runs.values() for o in own for trial in o.trials])}."
