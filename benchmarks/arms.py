"""Other makers' arms, from their own URDFs."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from outcomes import HEADS, figures, measure_all, shortfalls
from scenes import small_table
from suite import Bench, Skipped, table

from clutter_planner import Settings


def measure(bench: Bench) -> Iterator[str]:
    if not find_spec("pybullet_data"):
        raise Skipped("the URDFs are in pybullet, which is not installed")
    runs = {
        robot: measure_all(bench, {f"{robot}_{n}": partial(small_table, robot, n) for n in range(10)}, Settings(), 3)
        for robot in ("panda", "xarm6")
    }
    yield table(("", *HEADS), [(robot, *figures(outcomes)) for robot, outcomes in runs.items()])
    yield shortfalls([outcome for outcomes in runs.values() for outcome in outcomes])
