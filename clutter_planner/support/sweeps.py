"""Runs many independent jobs through joblib: on every core, or on a Dask or Ray cluster."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from .errors import InputError, MissingDependencyError, suggest
from .files import replacing
from .overhead import progress

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
BACKENDS = ("serial", "local", "dask", "ray")
_CONNECT_TIME = 20
_JOBS_A_WORKER = 4


def check_backend(backend: str) -> None:
    kind, _, address = backend.partition(":")
    if kind not in BACKENDS or (address and kind not in ("dask", "ray")):
        raise InputError(
            f"backend: there is no '{backend}'; {suggest(backend, (*BACKENDS, 'dask:ADDRESS', 'ray:ADDRESS'))}"
        )


def sweep(
    work: Callable[[_Job], _Result],
    jobs: Sequence[_Job],
    title: str,
    backend: str = "local",
    store: Path | None = None,
    by_number: bool = False,
) -> list[_Result]:
    """The results in the order of the jobs.

    Args:
        backend: one of BACKENDS. `dask` and `ray` start a cluster here, or join the one at the address after a colon.
        store: a folder that keeps each result as it arrives, so that the same sweep goes on from there next time.
        by_number: the jobs are numbers, and the folder is this sweep's alone.
    """
    import joblib

    check_backend(backend)
    paths = [store / f"{job if by_number else joblib.hash((work, job))}.pickle" for job in jobs] if store else []
    results: dict[int, Any] = {}
    for number, path in enumerate(paths):
        with suppress(OSError, pickle.UnpicklingError, EOFError):
            results[number] = pickle.loads(path.read_bytes())
    waiting = [(number, job) for number, job in enumerate(jobs) if number not in results]
    progress.info("%s: %d of %d done", title, len(results), len(jobs))
    for number, result in _run(work, waiting, backend if len(waiting) > 1 else "serial"):
        results[number] = result
        if store:
            with suppress(OSError):  # Writing the file then says what is wrong.
                store.mkdir(parents=True, exist_ok=True)
            with replacing(paths[number]) as scratch:
                scratch.write_bytes(pickle.dumps(result))
        progress.info("%s: %d of %d done", title, len(results), len(jobs))
    return [results[number] for number in range(len(jobs))]


def _run(work: Callable[[Any], Any], jobs: list[tuple[int, Any]], backend: str) -> Iterator[tuple[int, Any]]:
    from joblib import Parallel, delayed, effective_n_jobs

    if backend == "serial":
        yield from ((number, work(job)) for number, job in jobs)
        return
    with _cluster(backend):
        calls = [delayed(_in_worker)(work, number, job, os.getpid()) for number, job in jobs]
        if not backend.startswith("ray"):
            yield from Parallel(-1, return_as="generator_unordered", batch_size=1)(calls)
            return
        size = _JOBS_A_WORKER * effective_n_jobs(-1)  # Ray's back end gives no result until it has them all.
        for start in range(0, len(calls), size):
            yield from Parallel(-1, batch_size=1)(calls[start : start + size])


def _in_worker(work: Callable[[Any], Any], number: int, job: Any, parent: int) -> tuple[int, Any]:
    if os.getpid() != parent:
        os.environ["CLUTTER_PLANNER_THREADS"] = "1"  # Each core has a worker already.
    return number, work(job)


@contextmanager
def _cluster(backend: str) -> Iterator[None]:
    from joblib import cpu_count, parallel_config

    kind, _, address = backend.partition(":")
    with ExitStack() as stack:
        try:
            if kind == "dask":
                from distributed import Client, LocalCluster

                own = {
                    "n_workers": cpu_count(),
                    "threads_per_worker": 1,
                    "host": "127.0.0.1",
                    "dashboard_address": None,
                }
                stack.enter_context(Client(address or stack.enter_context(LocalCluster(**own)), timeout=_CONNECT_TIME))
            elif kind == "ray":
                import ray
                from ray.util.joblib import register_ray

                stack.enter_context(ray.init(address or None, include_dashboard=False))
                register_ray()
        except ImportError:
            package = "dask[distributed]" if kind == "dask" else "ray"
            raise MissingDependencyError(f"the {kind} back end is not installed: pip install '{package}'") from None
        except (OSError, ValueError) as error:
            raise InputError(f"backend: no {kind} cluster answers at '{address}': {error}") from None
        # joblib replaces a worker whose caches have grown by 300 MB, losing no job, and calls that a leak.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        stack.enter_context(parallel_config("loky" if kind == "local" else kind))
        yield
