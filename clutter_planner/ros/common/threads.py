"""Hands work between a node's one spinning thread and its workers."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import rclpy.task

_Value = TypeVar("_Value")
_POLL_PERIOD = 0.01
"""Time (s) between polls, which bounds how late a waiting thread notices a cancel or a fault."""
_RETRY_PERIOD = 1.0
"""Time (s) after which an unanswered call is taken to be lost, and is made again."""


def on_spinner(node: Any, call: Callable[[], Any]) -> "Future[Any]":
    """Make an asynchronous rclpy call on the thread that spins the node.

    Made from another thread, the reply could arrive before rclpy has noted that it expects one.

    Args:
        node: The node that the call belongs to.
        call: Makes the call and returns its rclpy future.

    Returns:
        A future of the call's result, which any thread may wait on.
    """
    outcome: Future[Any] = Future()

    def start() -> None:
        try:
            call().add_done_callback(lambda done: outcome.set_result(done.result()))
        except Exception as error:
            outcome.set_exception(error)

    node.executor.create_task(start)
    return outcome


async def in_worker(node: Any, pool: Executor, work: Callable[[], _Value]) -> _Value:
    """Run `work` in the pool and return its result, so that a callback can await it while the node goes on serving."""
    finished = rclpy.task.Future()
    job = pool.submit(work)
    job.add_done_callback(lambda _: node.executor.create_task(finished.set_result, None))
    await finished
    return job.result()


def wait_for(condition: Callable[[], object], timeout: float, check: Callable[[], None] = lambda: None) -> bool:
    """Poll until `condition()` is true, and return whether that happened in time.

    Args:
        condition: What to wait for.
        timeout: The longest wait (s), by the wall clock, which a paused simulation does not stop.
        check: Called between polls. It may raise to give up.
    """
    deadline = time.monotonic() + timeout
    while not condition():
        check()
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_PERIOD)
    return True


def first_reply(
    node: Any, call: Callable[[], Any], timeout: float, check: Callable[[], None] = lambda: None
) -> "Future[Any] | None":
    """Repeat an asynchronous rclpy call until one attempt is answered.

    A server that has just restarted looks ready a moment before it can hear, and a request sent then is lost.

    Args:
        node: The node that the call belongs to.
        call: Makes the call and returns its rclpy future. It must be safe to repeat.
        timeout: Time (s) after which no new attempt is made. There is always one attempt.
        check: Called while waiting. It may raise to give up.

    Returns:
        The finished future of an attempt that was answered, or None if none was.
    """
    attempts: list[Future[Any]] = []
    deadline = time.monotonic() + timeout
    while not attempts or time.monotonic() < deadline:
        attempts.append(on_spinner(node, call))
        if wait_for(lambda: any(attempt.done() for attempt in attempts), _RETRY_PERIOD, check):
            return next(attempt for attempt in attempts if attempt.done())
    return None


class _Abandoned(Exception):
    """Ends work that runs `alongside` a block which has failed."""


@contextmanager
def alongside(work: Callable[[Callable[[], None]], None]) -> Iterator[Callable[[], bool]]:
    """Run blocking work on another thread for the length of a `with` block.

    Args:
        work: Is given a check to poll, which raises once the block has ended. The block waits for it to give up.

    Yields:
        A function that returns whether the work has ended, and raises whatever that raised.
    """
    is_over = threading.Event()

    def check() -> None:
        if is_over.is_set():
            raise _Abandoned

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work, check)
        try:
            yield lambda: future.done() and future.result() is None
        finally:
            is_over.set()
