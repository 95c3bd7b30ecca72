"""Shows the library's progress messages on standard error."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ..support.overhead import progress

_REPEAT_INTERVAL = 10
"""The least time between two plain lines of one kind (s), which keeps a log file short."""


class _Forward(logging.Handler):
    """A logging handler that passes the text of each message to a function."""

    def __init__(self, show: Callable[[str], object]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        """Show the record's message."""
        self._show(record.getMessage())


def _plain_lines() -> Callable[[str], None]:
    """Return a function that prints progress for a log file, leaving out a message if its first word is recent."""
    last_shown = {"Searching": time.monotonic()}  # So a short search prints nothing.

    def show(message: str) -> None:
        kind = message.split()[0]
        if time.monotonic() - last_shown.get(kind, -math.inf) > _REPEAT_INTERVAL:
            last_shown[kind] = time.monotonic()
            print(message, file=sys.stderr, flush=True)

    return show


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    """Show progress during a `with` block, unless `quiet`: as a status line on a terminal, or else as plain lines."""
    if quiet:
        yield
        return
    with ExitStack() as cleanup:
        show = _plain_lines()
        if sys.stderr.isatty():
            from rich.console import Console

            status = cleanup.enter_context(Console(stderr=True, markup=False).status("Starting"))
            show = status.update
        handler = _Forward(show)
        progress.setLevel(logging.INFO)
        progress.addHandler(handler)
        cleanup.callback(progress.removeHandler, handler)
        yield
