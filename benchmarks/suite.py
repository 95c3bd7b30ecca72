"""What the benchmarks share: the data folder, and running scenes on every core."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track


def data_folder() -> Path:
    return Path(os.environ.get("CLUTTER_PLANNER_DATA", "../shared"))


def scene_files(folder: str, pattern: str = "*") -> list[Path]:
    scenes = data_folder() / "scenes" / folder
    files = sorted(scenes.glob(f"{pattern}.yaml"))
    if not files:
        print(f"Skipped: no scenes in {scenes}. Set CLUTTER_PLANNER_DATA to the data folder.")
        sys.exit(0)
    return files


def in_parallel(function: Callable[[Any], Any], jobs: Iterable[Any], title: str) -> list[Any]:
    jobs = list(jobs)
    first = function(jobs[0])  # Compiles the kernels once, before there are several processes to do it.
    # A forked child would hang in any OpenMP code that its parent has used.
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rest = track(pool.map(function, jobs[1:]), title, len(jobs) - 1, console=Console(stderr=True), transient=True)
        return [first, *rest]
