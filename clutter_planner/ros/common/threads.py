"""Hands work between a node's one spinning thread and its workers."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

import rclpy.task

_Value = TypeVar("_Value")
POLL = 0.01


def on_spinner(node: Any, call: Callable[[], Any]) -> "Future[Any]":
    """Makes an rclpy call that returns a future, and passes on its result.

    Made from another thread, the reply could arrive before rclpy has noted that it expects one.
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
    """Lets a callback wait for long work while the node goes on serving."""
    finished = rclpy.task.Future()
    job = pool.submit(work)
    job.add_done_callback(lambda _: node.executor.create_task(finished.set_result, None))
    await finished
    return job.result()


def wait_for(condition: Callable[[], object], timeout: float, check: Callable[[], None] = lambda: None) -> bool:
    """Polls by the wall clock, which a paused simulation does not stop. `check` may raise to give up."""
    deadline = time.monotonic() + timeout
    while not condition():
        check()
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL)
    return True


def first_reply(
    node: Any, call: Callable[[], Any], timeout: float, check: Callable[[], None] = lambda: None
) -> "Future[Any] | None":
    """Repeats a call that is safe to repeat until one is answered.

    A server that has just restarted looks ready a moment before it can hear, and a request sent then is lost.
    """
    attempts: list[Future[Any]] = []
    deadline = time.monotonic() + timeout
    while not attempts or time.monotonic() < deadline:
        attempts.append(on_spinner(node, call))
        if wait_for(lambda: any(attempt.done() for attempt in attempts), 1.0, check):
            return next(attempt for attempt in attempts if attempt.done())
    return None
