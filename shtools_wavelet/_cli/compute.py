"""The way from input files, through a function of the library, to an output."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import click
import dask
import numpy as np
import xarray as xr

from .._conventions.cf import candidates
from .._conventions.grib import is_spectral
from .._errors import GridError, SphwaveError, is_off_sphere
from .._execute.job import TIME_NAMES
from .._limits import memory_limit
from .._runtime import available_threads
from .._xarray.call import Call, Options
from .._xarray.datasets import find_fields
from .components import Components
from .contents import overlaid
from .join import joined
from .messages import one_line
from .netcdf import create_netcdf
from .options import VariableName, inputs_and_output
from .read import open_input
from .results import output_contents
from .schedulers import cluster_lock, on_cluster, on_threads
from .views import UNTREATED, group_views, open_dataset, top_group
from .write import check_format, staged_output, wants_zarr, working_folder
from .zarr_store import create_zarr

#: Datasets by the paths of their groups.
Views = dict[str, xr.Dataset]
#: A generous count of the copies of its chunk that a task holds.
_COPIES = 10


def process_file(
    function: Callable[..., xr.Dataset], paths: Sequence[str], output: Path | None, **settings: Any
) -> None:
    """`process_files` for the values of `options.file_to_file`."""
    process_files(function, *inputs_and_output(paths, output), **settings)


def process_files(
    function: Callable[..., xr.Dataset],
    sources: Sequence[Path],
    target: Path,
    *,
    components: Components | None = None,
    moves: bool = False,
    compress: bool,
    dtype: str | None,
    force: bool,
    group: str | None,
    lat: str | None,
    lon: str | None,
    nest: bool | None,
    nthreads: int | None,
    scratch: Path | None,
    scheduler: str | None,
    names: Sequence[str] = (),
    **keywords: Any,
) -> None:
    """Open the `sources`, apply `function`, and save its results as `target`.

    `function` is a function of the library. For each group it gets a lazy dataset, the options
    that find its grid, and those further `keywords` that are not None; a path among them is opened.

    Parameters
    ----------
    components
        Those of the one flow that `function` takes. Staggered components in two series of files
        are such a flow in any case. With a flow or ``--var``, the output gets only what its results
        need.
    moves
        Whether the results lie on other points, so that whatever lay on the old ones must go.
    compress, dtype, force, group, lat, lon, nest, nthreads, scratch, scheduler, names
        The values of those options.
    """
    check_format(target)
    keywords = {key: value for key, value in keywords.items() if value is not None}
    if pairs := keywords.pop("pairs", ()):
        if keywords.get("vectors") is False:
            raise click.UsageError("--pair names a vector, but --no-vectors has none; drop one.")
        keywords["vectors"] = [tuple(text.split(",")) for text in pairs]
    settings = [value for value in keywords.values() if isinstance(value, VariableName)]
    others = {key: value for key, value in keywords.items() if isinstance(value, Path)}
    with ExitStack() as stack:
        draft = stack.enter_context(staged_output(target, [*sources, *others.values()], force))
        # Beside the output there is room for such data, and every worker has to reach it anyway.
        folder = stack.enter_context(working_folder(scratch or draft.parent))
        keywords |= {key: stack.enter_context(open_dataset(path)) for key, path in others.items()}
        options = Options(lat=lat, lon=lon, nest=nest, mesh=keywords.pop("mesh", None))
        opened = [stack.enter_context(open_input(path)) for path in sources]
        flow = components or Components()
        series = [opened] if names or moves else flow.series(opened, group, options)
        is_flow = components is not None or len(series) == 2
        inputs, seen = [joined(each) for each in series], []
        for contents in inputs:
            top = top_group(contents, group)
            seen.append(group_views(contents, top, options, names, settings))
        if not is_flow:
            views = firsts = _with_fields(seen[0], options, must_have_root=not (group or names))
        else:
            if not group:
                _check_root(seen[0])
            views = firsts = {top: seen[0][top]}
            if len(seen) == 2:
                views = {top: flow.paired(seen[0][top], seen[1][top], options)}
        if any(is_spectral(each) for view in views.values() for each in view.values()):
            raise click.ClickException(
                "The input is spectral GRIB, but the commands need values at points; transform it "
                "first, as with 'cdo sp2gp', or use the Python functions, which take coefficients."
            )
        build = partial(_apply, function, views, scratch=folder, **options, **keywords)
        if scheduler is None:
            results, workers = _share_threads(build, nthreads or available_threads())
        else:
            results = build(nthreads=nthreads)
        given, copies_all = overlaid(inputs), not (is_flow or names)
        output = output_contents(
            given, top, firsts, results, settings, options, copies_all, moves, dtype
        )
        create = create_zarr if wants_zarr(target) else partial(create_netcdf, compress=compress)
        try:
            if scheduler is None:
                with create(output, draft, False) as pending, on_threads(workers):
                    # Not as a Delayed, of which threads may read all chunks before using any.
                    _store(pending, lock=False, compute=True)
            else:
                with on_cluster(scheduler) as compute, create(output, draft, True) as pending:
                    lock = False if wants_zarr(target) else cluster_lock(draft.parent.name)
                    compute(dask.delayed(bool)([_store(pending, lock=lock, compute=False)]))
        except (OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
                raise
            raise click.ClickException(
                f"Cannot write '{target}' ({one_line(error)}). Check that there is room for it "
                "and for scratch storage, and that any workers can reach both."
            ) from None


def _with_fields(views: Views, options: Options, must_have_root: bool) -> Views:
    """The `views` that have fields. If none has, the first, of which the library will say why."""
    if len(views) == 1:
        return views
    if must_have_root:
        _check_root(views)
    found = {}
    for path, view in views.items():
        try:
            with _in_group(path):
                find_fields(view, Call(options))
            found[path] = view
        except GridError as error:
            if not is_off_sphere(error):
                raise
    return found or dict([next(iter(views.items()))])


def _check_root(views: Views) -> None:
    """Refuse an input that has its variables in groups, and none in its root."""
    if len(views) > 1 and not views["/"].data_vars.keys() - {UNTREATED}:
        raise click.ClickException(
            f"The input has its variables in the groups {', '.join(list(views)[1:])}; name one "
            "with --group, or pass --group / for all."
        )


@contextmanager
def _in_group(path: str) -> Iterator[None]:
    """Within this block, the library's refusals name the group at `path`, unless it is the root."""
    try:
        yield
    except SphwaveError as error:
        if path == "/" or is_off_sphere(error):
            raise
        raise SphwaveError(f"In group {path!r}: {error}") from None


def _apply(function: Callable[..., xr.Dataset], views: Views, **keywords: Any) -> Views:
    """The lazy result of `function` for each view, where keywords that name variables get them."""
    results, mesh = {}, keywords["mesh"]
    for path, view in views.items():
        given = dict(keywords)
        for key, value in keywords.items():
            if isinstance(value, VariableName):
                given[key] = named_variable(key, str(value), view, mesh)
                if mesh is not None and value not in view.variables:
                    # A mesh on other dimensions has nothing but this variable to give.
                    given["mesh"] = mesh if {*mesh.dims} & {*given[key].dims} else None
        with _in_group(path):
            results[path] = function(view, **given)
    return results


def named_variable(key: str, name: str, view: xr.Dataset, mesh: xr.Dataset | None) -> xr.DataArray:
    """The variable that the option for `key` names, from the input or else from ``--mesh``."""
    if name in view.variables:
        return view[name]
    if mesh is not None and name in mesh.variables:
        return _on_dims_of(view, mesh[name])
    problem = "not" if key == "mask" else "neither a number nor"
    listed = ", ".join(str(each) for each in view.data_vars if each != UNTREATED)
    raise click.UsageError(
        f"--{key.replace('_', '-')} {name!r} is {problem} a variable of the input"
        f"{'' if mesh is None else ' (nor of --mesh)'}; it has {listed}."
    )


def _on_dims_of(view: xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    """A variable of the mesh, with the names and the labels that its dimensions have in `view`.

    Those of length 1 go. Others that `view` lacks are matched from the last, and never to a time.
    """
    odd = [dim for dim in array.dims if dim in array.coords and dim not in array.xindexes]
    array = array.drop_vars(odd).squeeze(drop=True)
    widest = max(candidates(view, Options()).values(), key=np.ndim, default=array)
    free = [d for d in widest.dims if d not in array.dims and not TIME_NAMES.fullmatch(str(d))]
    foreign = [dim for dim in array.dims if dim not in view.dims]
    for old, new in zip(reversed(foreign), reversed(free), strict=False):
        if array.sizes[old] != view.sizes[new]:
            break  # the library will say what does not fit
        ours, theirs = array[old].values, view[new].values
        is_labelled = old in array.coords and new in view.coords
        if is_labelled and not np.allclose(ours, theirs, rtol=1e-4):
            raise click.ClickException(
                f"{array.name!r} of --mesh lies along {old!r}, from {ours[0]:g} to {ours[-1]:g}, "
                f"but must match {new!r} of the input, from {theirs[0]:g} to {theirs[-1]:g}; give "
                f"it those values, or delete the coordinate {old!r} to match them by position."
            )
        array = array.drop_vars([old], errors="ignore").rename({old: new})
    return array


def _share_threads(build: Callable[..., Views], threads: int) -> tuple[Views, int]:
    """Divide `threads` between dask's tasks and the transforms within each.

    ``build(nthreads=...)`` makes the lazy results. Returns those and how many tasks to run at
    once. Tasks that are few, or too large to run together, get several threads each.
    """
    results = build(nthreads=1)
    arrays = [a.data for result in results.values() for a in result.data_vars.values() if a.chunks]
    tasks = max(array.npartitions for array in arrays)
    largest = max(8 * prod(array.chunksize) for array in arrays)
    workers = max(1, min(threads, tasks, memory_limit() // max(1, _COPIES * largest)))
    threads_per_task = threads // workers
    if threads_per_task > 1:
        results = build(nthreads=threads_per_task)
    return results, workers


def _store(pending: list[Any], **keywords: Any) -> Any:
    """``dask.array.store`` for pairs of an array and its target."""
    from dask.array import store

    arrays, targets = [pair[0] for pair in pending], [pair[1] for pair in pending]
    return store(arrays, targets, **keywords) if pending else None
