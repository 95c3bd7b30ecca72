"""Runs the benchmark suites, and prints their tables or writes them into docs/benchmarks.md."""

import argparse
import os
import platform
import re
import sys
from importlib import import_module
from pathlib import Path

from suite import Bench, Skipped

from clutter_planner import ClutterPlannerError
from clutter_planner.cli.progress import showing_progress
from clutter_planner.support.cache import source_digest
from clutter_planner.support.files import write_text
from clutter_planner.support.sweeps import check_backend

ROOT = Path(__file__).parents[1]
SUITES = (
    *("pushes", "capture", "grasp", "retrieve", "variety", "dense", "hidden", "arms", "vendors", "calibration"),
    *("perception", "camera", "place", "fill_table", "regrasp", "motion_cone", "motion", "latency", "scaling"),
)


def hardware() -> str:
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) if sys.platform == "linux" else []
    processor = names[0] if names else platform.machine()
    return f"Measured on {os.cpu_count()} cores of an {processor}, with Python {platform.python_version()}."


def write_section(page: Path, name: str, text: str) -> None:
    opening = f"<!-- {name} -->\n"
    closing = f"<!-- /{name} -->"
    before, _, rest = page.read_text("utf-8").partition(opening)
    write_text(page, f"{before}{opening}{text}\n{closing}{rest.partition(closing)[2]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"by default all: {', '.join(SUITES)}")
    parser.add_argument("--write", action="store_true", help="put the tables and plots into docs/")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--backend", default="local", help="serial, local, dask, ray, dask:ADDRESS or ray:ADDRESS")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "benchmarks", help="for results and plots")
    parser.add_argument("--afresh", action="store_true", help="keep no results, and use none from an earlier run")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite '{unknown.pop()}'; choose from {', '.join(SUITES)}")
    code = source_digest(
        *map(str, sorted(path for part in ("benchmarks", "clutter_planner") for path in (ROOT / part).rglob("*.py")))
    )
    options.out.mkdir(parents=True, exist_ok=True)
    store = None if options.afresh else options.out / code[:12]
    bench = Bench(options.seed, options.backend, store, options.out, ROOT / "docs" if options.write else options.out)
    print(hardware())
    try:
        check_backend(options.backend)
        for name in options.suites or SUITES:
            run_suite(name, bench, ROOT / "docs" / "benchmarks.md" if options.write else None)
    except ClutterPlannerError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from here.")


def run_suite(name: str, bench: Bench, page: Path | None) -> None:
    try:
        with showing_progress(False):
            text = "\n\n".join(import_module(name).measure(bench))
    except Skipped as reason:
        print(f"\n{name}: skipped, since {reason}")
        return
    print(f"\n## {name}\n\n{text}", flush=True)
    if page:
        write_section(page, name, text)
        write_section(page, "hardware", hardware())


if __name__ == "__main__":
    main()
