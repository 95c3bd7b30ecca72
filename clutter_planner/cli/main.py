"""The entry point: parses, runs one command, and prints its report."""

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


def run_as_process() -> int:
    """Nearly all that the command allocates is its libraries, which the collector would go through again and again."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and spare threads only spin.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    then: list[str] = []
    if words[:1] == ["launch"] and "--" in words:
        then = words[words.index("--") + 1 :]
        words = words[: words.index("--")]
    as_json = "--json" in words
    try:
        options = make_parser().parse_args(words)
        as_json = options.json
        options.then = then
        with showing_progress(options.quiet or options.command == "launch"):
            report: Report = import_module(f".{options.command.replace('-', '_')}", __package__).run(options)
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
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "xmlcharrefreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
