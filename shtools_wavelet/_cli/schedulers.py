"""Computing a dask graph, on this machine's threads or on a cluster."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from functools import partial
from typing import Any

import click
import dask
import dask.threaded

from .messages import one_line

#: Seconds to wait for a scheduler to answer, and for cancelled tasks to end.
PATIENCE = 10.0


def on_threads(workers: int) -> AbstractContextManager[Any]:
    """Within this block dask computes on `workers` threads, with a progress bar on a terminal."""
    return dask.config.set(scheduler=partial(_compute_on_threads, workers))


def _compute_on_threads(workers: int, graph: Any, keys: Any, **_: Any) -> Any:
    """A dask scheduler: compute the `keys` of `graph` on a new pool of `workers` threads."""
    from tqdm.dask import TqdmCallback

    bar: AbstractContextManager[Any] = nullcontext()
    if sys.stderr.isatty():
        bar = TqdmCallback(delay=0.5, leave=False, unit="task")
    # dask's own pool would go on writing after a failure, while the output is being removed.
    with ThreadPoolExecutor(workers) as pool, bar:
        return dask.threaded.get(graph, keys, pool=pool)


@contextmanager
def on_cluster(address: str) -> Iterator[Callable[[Any], Any]]:
    """Connect to the scheduler at `address`; yield a function that computes a dask collection."""
    try:
        import distributed
    except ImportError:
        raise click.ClickException(
            "--scheduler needs the package 'distributed'; run: pip install distributed"
        ) from None

    logging.disable(logging.ERROR)  # distributed logs, with tracebacks, what it also raises
    try:
        with _connect(distributed, address) as client:
            if not client.nthreads():
                warnings.warn(f"The scheduler {address} has no workers yet; waiting.", stacklevel=1)
            yield partial(_compute_on_cluster, client)
    finally:
        logging.disable(logging.NOTSET)


def cluster_lock(name: str) -> Any:
    """A lock that all the workers of the connected cluster share."""
    import distributed

    return distributed.Lock(name)


def _connect(distributed: Any, address: str) -> Any:
    """Return a client of the scheduler at `address`; `distributed` is the imported package."""
    try:
        distributed.comm.get_address_host_port(address)
        return distributed.Client(address, timeout=PATIENCE)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise click.ClickException(
            f"Cannot reach a dask scheduler at '{address}' ({one_line(error)}). "
            "Check that it is running and that the address is like tcp://HOST:PORT."
        ) from None


def _compute_on_cluster(client: Any, work: Any) -> Any:
    """Compute the dask collection `work` and return its value; cancel it on any failure."""
    import distributed

    future = client.compute(work)
    try:
        if sys.stderr.isatty():
            with redirect_stdout(sys.stderr):
                distributed.progress(future)
        return future.result()
    except (distributed.KilledWorker, CancelledError) as error:
        raise click.ClickException(f"The cluster gave up: {one_line(error)}") from None
    finally:
        if future.status != "finished" and client.status == "running":
            with suppress(OSError):
                future.cancel()
                _await_running_tasks(client)


def _await_running_tasks(client: Any) -> None:
    """Wait, for at most `PATIENCE`, until the tasks that are running now have ended.

    A cancelled task runs to its end, and would otherwise write its chunk after the clean-up.
    """
    deadline = time.monotonic() + PATIENCE
    time.sleep(0.2)  # for the workers to hear of the cancellation
    running = _running_tasks(client)
    while running and time.monotonic() < deadline:
        time.sleep(0.1)
        running &= _running_tasks(client)


def _running_tasks(client: Any) -> set[str]:
    """The keys of the tasks that are running on any worker."""
    return set().union(*client.run(_active_keys).values())


def _active_keys(dask_worker: Any) -> list[str]:
    """The keys of the tasks that one worker is running; distributed passes `dask_worker`."""
    return [str(key) for key in list(dask_worker.active_keys)]
