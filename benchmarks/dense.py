"""A can in the middle of ten others, on tables and shelves."""

from collections.abc import Iterator
from functools import partial

from outcomes import LOOP_HEADS, failures, in_closed_loop, loop_figures
from scenes import packed_cans
from suite import Bench, table


def measure(bench: Bench) -> Iterator[str]:
    sources = {f"pack_{seed}": partial(packed_cans, seed) for seed in range(30)}
    runs = {sensor: in_closed_loop(bench, sources, 1, sensor) for sensor in ("detector", "camera")}
    yield table(("sensor", *LOOP_HEADS), [(sensor, *loop_figures(results)) for sensor, results in runs.items()])
    yield " ".join(f"Failed with the {sensor}: {failures(results)}." for sensor, results in runs.items())
