"""A runner of many independent jobs through joblib: on every core, or on a Dask or Ray cluster."""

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
"""Where jobs can run: in this process, in a process for each core, or on either kind of cluster."""
_CONNECT_TIMEOUT = 20
"""s. A Dask cluster that has not answered by then is reported as absent."""
_RAY_JOBS_PER_WORKER = 4
"""The jobs for each worker in one batch. Ray's back end gives no result until it has all of a batch."""


def check_backend(backend: str) -> None:
    """Raise `InputError` unless `backend` is one of `BACKENDS`, `dask:ADDRESS` or `ray:ADDRESS`."""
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
    """Call `work` on every job, and return the results in the order of the jobs.

    Args:
        work: The function to call. It, the jobs and the results must be picklable to be stored or to run elsewhere.
        jobs: The argument of each call.
        title: What the progress messages call the sweep.
        backend: One of `BACKENDS`. `dask` and `ray` start a cluster here, or join the one at the address after a colon.
        store: A folder that keeps each result as it arrives, so that the same sweep goes on from there next time.
        by_number: Whether to name a stored result after its job, and not after a hash of the work and the job. The jobs
            must then be numbers, and the folder this sweep's alone.

    Raises:
        InputError: If the back end is unknown, its cluster does not answer, or the store cannot be written.
        MissingDependencyError: If the back end is not installed.
    """
    import joblib

    check_backend(backend)
    if not jobs:
        return []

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
    """Yield the number and the result of each numbered job, in any order."""
    from joblib import Parallel, delayed, effective_n_jobs

    if backend == "serial":
        yield from ((number, work(job)) for number, job in jobs)
        return

    with _cluster(backend):
        calls = [delayed(_in_worker)(work, number, job, os.getpid()) for number, job in jobs]
        if not backend.startswith("ray"):
            yield from Parallel(n_jobs=-1, return_as="generator_unordered", batch_size=1)(calls)
            return
        size = _RAY_JOBS_PER_WORKER * effective_n_jobs(n_jobs=-1)
        for start in range(0, len(calls), size):
            yield from Parallel(n_jobs=-1, batch_size=1)(calls[start : start + size])


def _in_worker(work: Callable[[Any], Any], number: int, job: Any, parent: int) -> tuple[int, Any]:
    """Run one job, on a single thread unless this is the process with the id `parent`."""
    if os.getpid() != parent:
        os.environ["CLUTTER_PLANNER_THREADS"] = "1"  # Each core has a worker already.
    return number, work(job)


@contextmanager
def _cluster(backend: str) -> Iterator[None]:
    """Make joblib use the back end within the block, starting or joining its cluster if it has one."""
    from joblib import parallel_config

    kind, _, address = backend.partition(":")
    with ExitStack() as stack:
        try:
            if kind == "dask":
                _connect_dask(stack, address)
            elif kind == "ray":
                _connect_ray(stack, address)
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


def _connect_dask(stack: ExitStack, address: str) -> None:
    """Join the Dask cluster at `address`, or start one here if that is empty, until `stack` closes."""
    from distributed import Client, LocalCluster
    from joblib import cpu_count

    cluster = address or stack.enter_context(
        LocalCluster(n_workers=cpu_count(), threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    )
    stack.enter_context(Client(cluster, timeout=_CONNECT_TIMEOUT))


def _connect_ray(stack: ExitStack, address: str) -> None:
    """Join the Ray cluster at `address`, or start one here if that is empty, until `stack` closes."""
    import ray
    from ray.util.joblib import register_ray

    stack.enter_context(ray.init(address or None, include_dashboard=False))
    register_ray()
