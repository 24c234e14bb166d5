"""The way from input files to an output, which all the commands on files share."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import click
import xarray as xr

from .._errors import GridError
from .._labelled.options import Options
from .._labelled.variables import candidates
from .._limits import memory_limit
from .._runtime import available_threads
from .chunking import chunked, place
from .destination import check_format, staged, working_folder
from .reading import opened
from .reporting import command_line, one_line
from .running import cluster, on_threads
from .writing import wants_zarr, write

#: A generous count of the copies of its chunk that a task holds.
_COPIES = 10


def convert(
    function: Callable[..., xr.Dataset],
    source: Path,
    names: Sequence[str],
    keep: Sequence[str] = (),
    **settings: Any,
) -> None:
    """Save ``function(dataset)`` of one file, or of its variables `names` and `keep`."""

    def prepare(datasets: list[xr.Dataset], options: Options) -> xr.Dataset:
        return chunked(select(datasets[0], options, names, keep), options)

    process(function, [source], prepare, **settings)


def process(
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
    """Save what `function` makes of the lazy dataset that `prepare` makes of the `sources`."""
    check_format(target)
    options = Options(lat=lat, lon=lon, nest=nest)
    with ExitStack() as stack:
        draft = stack.enter_context(staged(target, sources, force))
        # Beside the output there is room for such data, and every worker has to reach it anyway.
        folder = stack.enter_context(working_folder(scratch or draft.parent))
        dataset = prepare([stack.enter_context(opened(path, group)) for path in sources], options)
        build = partial(function, dataset, scratch=folder, **options, **keywords)
        if scheduler is None:
            result, workers = _share_threads(build, nthreads or available_threads())
        else:
            result = build(nthreads=nthreads)
        result = result.assign_attrs(history=_history(dataset))
        result.encoding = dataset.encoding
        save = partial(write, result, draft, wants_zarr(target))
        try:
            if scheduler is None:
                # Not as a Delayed, of which dask's threads may read all chunks before using any.
                with on_threads(workers):
                    save(compute=True)
            else:
                with cluster(scheduler) as compute:
                    compute(save(compute=False))
        except (OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
                raise
            raise click.ClickException(
                f"Cannot write '{target}' ({one_line(error)}). Check that there is room for it "
                "and for scratch storage, and that any workers can reach both."
            ) from None


def select(
    dataset: xr.Dataset, options: Options, names: Sequence[str], keep: Sequence[str] = ()
) -> xr.Dataset:
    """The fields `names`, the variables `keep`, and what describes their coordinates."""
    if not names:
        return dataset
    variables = candidates(dataset, options)
    names = [
        name.strip() for text in names for name in ([text] if text in dataset else text.split(","))
    ]
    for name in names:
        if name not in variables:
            raise click.ClickException(
                f"The input has no numeric data variable {name!r}; "
                f"it has {', '.join(map(str, variables)) or 'none'}."
            )
        try:
            place(variables[name], options)
        except GridError as error:
            raise GridError(f"{name!r}: {error}") from None
    return dataset.drop_vars(variables.keys() - {*names, *keep})


def _share_threads(build: Callable[..., xr.Dataset], threads: int) -> tuple[xr.Dataset, int]:
    """The result, and how many tasks to run at once. Few or large tasks get several threads."""
    result = build(nthreads=1)
    arrays = [array.data for array in result.data_vars.values() if array.chunks]
    tasks = max(array.npartitions for array in arrays)
    largest = max(8 * prod(array.chunksize) for array in arrays)
    workers = max(1, min(threads, tasks, memory_limit() // max(1, _COPIES * largest)))
    return result if threads // workers == 1 else build(nthreads=threads // workers), workers


def _history(dataset: xr.Dataset) -> str:
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {command_line()}"
    return f"{line}\n{earlier}" if (earlier := dataset.attrs.get("history")) else line
