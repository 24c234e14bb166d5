"""The way from input files to an output, computed on this machine's threads or on a cluster."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from datetime import UTC, datetime
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import click
import dask
import dask.threaded
import xarray as xr

from .._limits import memory_limit
from .._runtime import available_threads
from .._xarray.options import Options
from .messages import command_line, one_line
from .read import chunk_dataset, open_input, select_variables
from .write import check_format, staged_output, wants_zarr, working_folder, write_dataset

#: A generous count of the copies of its chunk that a task holds.
_COPIES = 10
#: Seconds to wait for a scheduler to answer, and for cancelled tasks to end.
PATIENCE = 10.0


def process_file(
    function: Callable[..., xr.Dataset],
    source: Path,
    names: Sequence[str],
    keep: Sequence[str] = (),
    **settings: Any,
) -> None:
    """Save ``function(dataset)`` for the one input file `source`.

    If `names` are given, only those fields and the variables `keep` are read. `settings` are the
    keywords of `process_files`.
    """

    def prepare(datasets: list[xr.Dataset], options: Options) -> xr.Dataset:
        """Select and chunk the variables of the one input."""
        return chunk_dataset(select_variables(datasets[0], options, names, keep), options)

    process_files(function, [source], prepare, **settings)


def process_files(
    function: Callable[..., xr.Dataset],
    sources: Sequence[Path],
    prepare: Callable[[list[xr.Dataset], Options], xr.Dataset],
    *,
    target: Path,
    force: bool,
    group: str | None,
    lat: str | None,
    lon: str | None,
    nest: bool | None,
    nthreads: int | None,
    scratch: Path | None,
    scheduler: str | None,
    **keywords: Any,
) -> None:
    """Open the `sources`, apply `function`, and save its result as `target`.

    `prepare` turns the opened datasets into one lazy dataset. `function` is a function of the
    library: it gets that dataset, the options that find its grid, and the further `keywords`. The
    named keywords are the values of `options.run_options`.
    """
    check_format(target)
    options = Options(lat=lat, lon=lon, nest=nest)
    with ExitStack() as stack:
        draft = stack.enter_context(staged_output(target, sources, force))
        # Beside the output there is room for such data, and every worker has to reach it anyway.
        folder = stack.enter_context(working_folder(scratch or draft.parent))
        inputs = [stack.enter_context(open_input(path, group)) for path in sources]
        dataset = prepare(inputs, options)
        build = partial(function, dataset, scratch=folder, **options, **keywords)
        if scheduler is None:
            result, workers = _share_threads(build, nthreads or available_threads())
        else:
            result = build(nthreads=nthreads)
        result = result.assign_attrs(history=_history(dataset))
        result.encoding = dataset.encoding
        save = partial(write_dataset, result, draft, wants_zarr(target))
        try:
            if scheduler is None:
                # Not as a Delayed, of which dask's threads may read all chunks before using any.
                with on_threads(workers):
                    save(compute=True)
            else:
                with on_cluster(scheduler) as compute:
                    compute(save(compute=False))
        except (OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
                raise
            raise click.ClickException(
                f"Cannot write '{target}' ({one_line(error)}). Check that there is room for it "
                "and for scratch storage, and that any workers can reach both."
            ) from None


def _share_threads(build: Callable[..., xr.Dataset], threads: int) -> tuple[xr.Dataset, int]:
    """Divide `threads` between dask's tasks and the transforms within each.

    ``build(nthreads=...)`` makes the lazy result. Returns that result and how many tasks to run at
    once. Tasks that are few, or too large to run together, get several threads each.
    """
    result = build(nthreads=1)
    arrays = [array.data for array in result.data_vars.values() if array.chunks]
    tasks = max(array.npartitions for array in arrays)
    largest = max(8 * prod(array.chunksize) for array in arrays)
    workers = max(1, min(threads, tasks, memory_limit() // max(1, _COPIES * largest)))
    threads_per_task = threads // workers
    if threads_per_task > 1:
        result = build(nthreads=threads_per_task)
    return result, workers


def _history(dataset: xr.Dataset) -> str:
    """The output's ``history``: the time and the command line, above the history of `dataset`."""
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {command_line()}"
    earlier = dataset.attrs.get("history")
    return f"{line}\n{earlier}" if earlier else line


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
