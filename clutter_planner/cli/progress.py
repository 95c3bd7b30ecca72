"""Shows the library's progress messages on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ..support.overhead import progress


class _Forward(logging.Handler):
    def __init__(self, show: Callable[[str], object]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record.getMessage())


def _plain_lines() -> Callable[[str], None]:
    """For a log file: each kind of message at most once in ten seconds, and none for a short search."""
    shown = {"Searching": time.monotonic()}

    def show(message: str) -> None:
        kind = message.split()[0]
        if time.monotonic() - shown.get(kind, -1e9) > 10:
            shown[kind] = time.monotonic()
            print(message, file=sys.stderr, flush=True)

    return show


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    with ExitStack() as cleanup:
        if not quiet:
            show = _plain_lines()
            if sys.stderr.isatty():
                from rich.console import Console

                show = cleanup.enter_context(Console(stderr=True, markup=False).status("Starting")).update
            handler = _Forward(show)
            progress.setLevel(logging.INFO)
            progress.addHandler(handler)
            cleanup.callback(progress.removeHandler, handler)
        yield
