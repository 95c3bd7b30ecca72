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
_BAR_WIDTH = 30
"""The characters of a progress bar."""


class _Forward(logging.Handler):
    """A logging handler that passes each record to a function."""

    def __init__(self, show: Callable[[logging.LogRecord], object]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        """Show the record."""
        self._show(record)


def _plain_lines() -> Callable[[logging.LogRecord], None]:
    """Return a function that prints progress for a log file, leaving out a message if its first word is recent.

    A bar becomes one line, without its counts.
    """
    last_shown = {"Searching": time.monotonic()}  # So a short search prints nothing.

    def show(record: logging.LogRecord) -> None:
        message = record.getMessage()
        kind = message.split()[0]
        if time.monotonic() - last_shown.get(kind, -math.inf) > _REPEAT_INTERVAL:
            is_bar = hasattr(record, "bar")
            last_shown[kind] = math.inf if is_bar else time.monotonic()
            print(message.rpartition(":")[0] if is_bar else message, file=sys.stderr, flush=True)

    return show


def _live_lines(cleanup: ExitStack) -> Callable[[logging.LogRecord], None]:
    """Return a function that shows progress on a terminal until `cleanup` closes: a status line, and any bar under it.

    A record for the bar has the attribute `bar`, which holds the steps that are done and those in all.
    """
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.spinner import Spinner
    from rich.table import Table
    from rich.text import Text

    status = Spinner("dots", Text("Starting"), style="status.spinner")
    live = cleanup.enter_context(Live(status, console=Console(stderr=True), refresh_per_second=10, transient=True))

    def show(record: logging.LogRecord) -> None:
        message = Text(record.getMessage())
        if not hasattr(record, "bar"):
            status.update(text=message)
            return
        done, total = record.bar
        bar = Table.grid(padding=(0, 1))
        bar.add_row(ProgressBar(total, done, width=_BAR_WIDTH), message)
        live.update(Group(status, bar) if done < total else status)

    return show


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    """Show progress during a `with` block, unless `quiet`: as a status line on a terminal, or else as plain lines."""
    if quiet:
        yield
        return
    with ExitStack() as cleanup:
        handler = _Forward(_live_lines(cleanup) if sys.stderr.isatty() else _plain_lines())
        progress.setLevel(logging.INFO)
        progress.addHandler(handler)
        cleanup.callback(progress.removeHandler, handler)
        yield
