"""A can that the camera cannot see at all, retrieved from the camera alone."""

from collections.abc import Iterator
from functools import partial

from outcomes import LOOP_HEADS, failures, in_closed_loop, loop_figures
from scenes import hidden_can
from suite import Bench, table


def measure(bench: Bench) -> Iterator[str]:
    results = in_closed_loop(bench, {f"hidden_{seed}": partial(hidden_can, seed) for seed in range(20)}, 1, "camera")
    yield table(LOOP_HEADS, [loop_figures(results)])
    yield f"Failed: {failures(results)}."
