"""The command's entry point, which parses the arguments, runs one subcommand and prints its report."""

import gc
import json
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ..support.errors import InputError, MissingDependencyError
from .arguments import make_parser
from .progress import showing_progress
from .report import Report

_INTERRUPTED = 130
"""The exit status after Ctrl-C. A shell gives 128 plus the signal's number."""
_GC_THRESHOLD = 100_000
"""The allocations between two garbage collections, far more than Python's default."""


def run_as_process() -> int:
    """Run the command in a process of its own, tuned for a short life, and return the exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and spare threads only spin.
    # Nearly all that the command allocates is its libraries, which the collector would go through again and again.
    gc.set_threshold(_GC_THRESHOLD)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and print its report.

    Args:
        argv: The arguments after the program's name; by default the process's own.

    Returns:
        The exit status: 0 for success, 1 for no plan or a failure, 2 for bad input, and 130 if interrupted.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    companion_command: list[str] = []
    if words[:1] == ["launch"] and "--" in words:
        separator = words.index("--")
        companion_command = words[separator + 1 :]
        words = words[:separator]

    as_json = "--json" in words  # Arguments that do not parse are reported in JSON too.
    try:
        options = make_parser().parse_args(words)
        as_json = options.json
        options.then = companion_command
        with showing_progress(quiet=options.quiet or options.command == "launch"):
            # Only the chosen subcommand's libraries are loaded.
            subcommand = import_module(f".{options.command.replace('-', '_')}", __package__)
            report: Report = subcommand.run(options)
    except (InputError, MissingDependencyError) as error:
        report = Report("bad_input", str(error))
        print(f"clutter-planner: error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("clutter-planner: interrupted", file=sys.stderr)
        return _INTERRUPTED

    if as_json:
        _print(json.dumps({"status": report.status, "reason": report.reason} | report.fields))
    elif report.lines:
        _print("\n".join(report.lines))
    return report.exit_status


def _print(text: str) -> None:
    """Print to standard output, even if its encoding lacks some characters or its reader has gone."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "xmlcharrefreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
