"""What the suites share: the data folder, the two ways to run jobs, and tables."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from clutter_planner import ClutterPlannerError
from clutter_planner.cli.progress import showing_progress
from clutter_planner.support.cache import source_digest
from clutter_planner.support.files import replacing
from clutter_planner.support.sweeps import check_backend, sweep

ROOT = Path(__file__).parents[1]


class Skipped(Exception):
    """A suite lacks something that it needs."""


@dataclass(frozen=True)
class Bench:
    seed: int
    backend: str
    store: Path | None
    out: Path
    pictures: Path
    """For the plots that the docs show."""

    def spread(self, work: Callable[[Any], Any], jobs: Iterable[Any], title: str) -> list[Any]:
        return sweep(work, list(jobs), title, self.backend, self.store)

    def timed(self, work: Callable[[Any], Any], jobs: Iterable[Any], title: str) -> list[Any]:
        """One at a time in this process, so that each has the machine to itself."""
        return sweep(work, list(jobs), title, "serial", self.store)

    def picture(self, figure: Figure, name: str, caption: str) -> str:
        with replacing(self.pictures / f"{name}.png") as scratch:
            figure.savefig(scratch, dpi=80)
        return f"![{caption}]({name}.png)"


def add_bench_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--backend", default="local", help="serial, local, dask, ray, dask:ADDRESS or ray:ADDRESS")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "benchmarks", help="for results and plots")
    parser.add_argument("--afresh", action="store_true", help="keep no results, and use none from an earlier run")


@contextmanager
def running(parser: argparse.ArgumentParser, options: argparse.Namespace) -> Iterator[Bench]:
    """Yield the bench of those options, which keeps results for as long as the code is the same, and show progress."""
    code = source_digest(
        *map(str, sorted(path for part in ("benchmarks", "clutter_planner") for path in (ROOT / part).rglob("*.py")))
    )
    options.out.mkdir(parents=True, exist_ok=True)
    store = None if options.afresh else options.out / code[:12]
    try:
        check_backend(options.backend)
        with showing_progress(False):
            yield Bench(options.seed, options.backend, store, options.out, options.out)
    except ClutterPlannerError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from here.")


def data_files(folder: str, pattern: str) -> list[Path]:
    place = Path(os.environ.get("CLUTTER_PLANNER_DATA", "../shared")).absolute() / folder
    if not (files := sorted(place.glob(pattern))):
        raise Skipped(f"there is nothing in {place}; set CLUTTER_PLANNER_DATA to the data folder")
    return files


def scene_files(folder: str) -> list[Path]:
    return data_files(f"scenes/{folder}", "*.yaml")


def table(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heads), *lines[1:]])


def share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({100 * part / whole:.1f} %)" if whole else "none"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{seconds * 1000:.{1 if seconds < 0.00995 else 0}f} ms"
