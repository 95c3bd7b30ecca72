"""Clusters of blocks, cupboards of cans and full fridge shelves: the shared ones, and as many generated anew.

Run as a script, it takes a part of the suite.
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from outcomes import HEADS, Source, by_name, failures, figures, in_closed_loop, measure_all, shortfalls
from suite import Bench, Skipped, add_bench_options, duration, running, scene_files, table

from clutter_planner import InputError, Settings, load_robot, packed_scene
from clutter_planner.sim.packed import KINDS

PARTS = ("shared", "generated", "camera", "so101", "open")
_SEEDS_APART = 1000
"""Scene n of the suite's seed s is the scene of seed 1000 s + n, so that no two seeds of the suite share one."""
_EACH = 10
"""Scenes of each kind."""


def generated(bench: Bench, kinds: Sequence[str] = tuple(KINDS), robot: str | None = None) -> dict[str, Source]:
    seeds = range(_SEEDS_APART * bench.seed, _SEEDS_APART * bench.seed + _EACH)
    return {f"{kind}_{seed}": partial(packed_scene, kind, seed, robot) for kind in kinds for seed in seeds}


def loop_sources(bench: Bench, part: str) -> dict[str, Source]:
    if part == "so101":
        try:
            load_robot(part)
        except InputError:
            raise Skipped("its maker's description is missing") from None
        return generated(bench, ["cluster"], part)
    return generated(bench) if part == "generated" else by_name(scene_files("packed"))


def measure(bench: Bench, parts: Sequence[str] = PARTS) -> Iterator[str]:
    titles = {"shared": "shared", "generated": "generated", "camera": "shared, from the camera", "so101": "`so101`"}
    rows = []
    notes = []
    for part in filter(titles.__contains__, parts):
        try:
            results = in_closed_loop(bench, loop_sources(bench, part), 1, "camera" if part == "camera" else "detector")
        except Skipped as reason:
            notes.append(f"- {titles[part]}: left out, since {reason}.")
            continue
        cells = []
        for kind in KINDS:
            own = [result for name, result in results if name.startswith(kind)]
            actions = [len(result.record.actions) for result in own if result.success]
            cells.append(
                f"{len(actions)} of {len(own)}" * bool(own) + (f", in {np.mean(actions):.1f}" if actions else "")
            )
        times = [seconds for _, result in results for seconds in result.planning_times]
        done = sum(result.success for _, result in results)
        rows.append(
            (titles[part], f"{done} of {len(results)}", *cells, *map(duration, np.percentile(times, [50, 100])))
        )
        notes.append(f"- Left of {titles[part]}: {failures(results)}.")
        (bench.out / f"packed_{part}.log").write_text(
            "".join(f"{name}: {r.detail}\n" for name, r in results if r.cause)
        )
    if rows:
        heads = ("closed loop", "retrieved", "clusters, and their actions", "cupboards", "fridges")
        yield table((*heads, "deciding, median", "longest"), rows)
    if notes:
        yield "\n".join(notes)

    if "open" in parts:
        outcomes = measure_all(bench, by_name(scene_files("packed")), Settings(), 3)
        by_kind = [(f"{kind}s", *figures([o for o in outcomes if o.name.startswith(kind)])) for kind in KINDS]
        yield table(("open loop", *HEADS), [*by_kind, ("all", *figures(outcomes))])
        yield shortfalls(outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_bench_options(parser)
    parser.add_argument("--part", choices=PARTS, action="append", help="may be repeated (default all)")
    options = parser.parse_args()
    with running(parser, options) as bench:
        for text in measure(bench, options.part or PARTS):
            print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
