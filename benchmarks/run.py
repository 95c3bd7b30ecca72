"""Runs the benchmark suites, and prints their tables or writes them into docs/benchmarks.md."""

import argparse
import os
import platform
import re
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from suite import ROOT, Bench, Skipped, add_bench_options, running

from clutter_planner.support.files import write_text

SUITES = (
    *("pushes", "capture", "grasp", "retrieve", "variety", "dense", "hidden", "arms", "vendors", "calibration"),
    *(
        "perception",
        "real_frames",
        "camera",
        "household",
        "packed",
        "place",
        "fill_table",
        "regrasp",
        "motion_cone",
        "motion",
        "robot_time",
        "latency",
        "scaling",
    ),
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
    add_bench_options(parser)
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite '{unknown.pop()}'; choose from {', '.join(SUITES)}")
    print(hardware())
    with running(parser, options) as bench:
        if options.write:
            bench = replace(bench, pictures=ROOT / "docs")
        for name in options.suites or SUITES:
            run_suite(name, bench, ROOT / "docs" / "benchmarks.md" if options.write else None)


def run_suite(name: str, bench: Bench, page: Path | None) -> None:
    try:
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
