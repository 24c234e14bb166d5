"""A group of the input as the library sees it: a decoded, lazy Dataset."""

import posixpath
import warnings
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing  # documented, for those who write a backend

from .._arrays import Array
from .._conventions.cf import candidates
from .._conventions.positions import hints_for
from .._conventions.read import read
from .._errors import GridError
from .._execute.chunk_sizes import chunk_limit, reading_limit
from .._xarray.call import Options
from .contents import Contents, Stored, is_within, lineage, pointer_words
from .messages import reading
from .read import open_input

#: A variable that points to those which are not to be treated, so that they are no fields.
UNTREATED = "sphwave_untreated"
#: The names of a last dimension that holds the real and the imaginary part, as netCDF4 has them.
_COMPLEX_DIMS = ("_pfnc_complex", "complex", "ri")


class _LazyArray(BackendArray):
    """The values of a stored variable for xarray, with netCDF's pairs as complex numbers."""

    def __init__(self, stored: Stored) -> None:
        self.values, self.shape, self.dtype = stored.values, stored.shape, stored.dtype
        self.parts = stored.dtype.names or ()
        initials = [(name[0].lower(), stored.dtype[name].kind) for name in self.parts]
        has_pair_dim = stored.shape[-1:] == (2,) and stored.dims[-1] in _COMPLEX_DIMS
        if initials == [("r", "f"), ("i", "f")]:
            self.dtype = np.result_type(stored.dtype[0], np.complex64)
        elif has_pair_dim and stored.dtype.kind == "f":
            self.shape, self.dtype = stored.shape[:-1], np.result_type(self.dtype, np.complex64)
        self.is_paired = self.dtype != stored.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, index: tuple[slice, ...]) -> Array:
        values = self.values[index]
        if not self.is_paired:
            return values
        pair = [values[name] for name in self.parts] or [values[..., 0], values[..., 1]]
        return np.asarray(pair[0] + 1j * pair[1], self.dtype)


def group_path(group: str | None) -> str:
    """The path of the group that ``--group`` names, by default the root."""
    return "/" + (group or "").strip("/")


def top_group(contents: Contents, group: str | None) -> str:
    """`group_path`, which must be among the `contents`."""
    if (path := group_path(group)) not in contents.groups:
        raise click.ClickException(
            f"'{contents.source}' has no group '{group}'; it has {', '.join(contents.groups)}."
        )
    return path


def group_views(
    contents: Contents,
    top: str,
    options: Options,
    names: Sequence[str] = (),
    settings: Collection[str] = (),
) -> dict[str, xr.Dataset]:
    """By its path, the view of each group from `top` down that may have fields to treat.

    Those are the fields that ``--var`` `names`, if it names any. The variables that options name
    as `settings`, and those that another group points to, are no fields unless it names them.
    """
    chosen = _chosen_paths(contents, top, names, options)
    if chosen:
        groups = {posixpath.dirname(path) for path in chosen}
        untreated = contents.variables.keys() - chosen
    else:
        groups = {top} | {posixpath.dirname(path) for path in contents.variables}
        untreated = {
            target
            for path in contents.variables
            for target in contents.pointed_to(path)
            if path not in contents.pointed_to(target)
        }
        untreated |= {contents.find(group, name) or "" for group in groups for name in settings}
    return {
        group: _chunked(
            _view(contents, group, options, untreated, chosen), options, contents.source
        )
        for group in contents.groups
        if group in groups and is_within(group, top)
    }


def plain_view(contents: Contents, group: str, name: str | None = None) -> xr.Dataset:
    """The view of one group, without dask. The variable `name` may be a field in any case."""
    chosen = [posixpath.join(group, name)] if name else []
    return _view(contents, group, Options(), (), chosen)


@contextmanager
def open_dataset(path: Path) -> Iterator[xr.Dataset]:
    """The root of a file that an option names, whose values can be read within this block."""
    with open_input(path) as contents:
        yield plain_view(contents, "/")


def _chosen_paths(contents: Contents, top: str, names: Sequence[str], options: Options) -> set[str]:
    """The paths of the fields that ``--var`` `names`; each name may list several, with commas."""
    paths = set()
    for text in names:
        is_one = posixpath.join(top, text) in contents.variables  # a name may hold a comma
        for name in [text] if is_one else [part.strip() for part in text.split(",")]:
            path = posixpath.normpath(posixpath.join(top, name))
            group, own_name = posixpath.split(path)
            if group not in contents.groups or not is_within(group, top):
                group, own_name = top, ""
            view = _view(contents, group, options, (), [path])
            found = candidates(view, options)
            if own_name not in found:
                raise click.ClickException(
                    f"The input has no numeric data variable {name!r}; "
                    f"it has {', '.join(map(str, found)) or 'none'}."
                )
            try:
                _ = read(found[own_name], hints_for(found[own_name], view, options)).place
            except GridError as error:
                raise GridError(f"{name!r}: {error}") from None
            paths.add(path)
    return paths


def visible_paths(contents: Contents, group: str) -> dict[str, str]:
    """By its name, the path of each variable that is in `group`, above it, or named from it."""
    own = contents.members(group)
    named = [target for path in own for target in contents.pointed_to(path)]
    above = [path for parent in lineage(group)[1:] for path in contents.members(parent)]
    paths: dict[str, str] = {}
    sizes: dict[str, int] = {}
    for path in [*own, *named, *above]:
        name, stored = posixpath.basename(path), contents.variables[path]
        agrees = all(sizes.get(dim, size) == size for dim, size in stored.sizes.items())
        if name not in paths and (agrees or path in own):
            paths[name] = path
            sizes |= stored.sizes
    return paths


def _view(
    contents: Contents,
    group: str,
    options: Options,
    untreated: Collection[str],
    chosen: Collection[str],
) -> xr.Dataset:
    """The variables that `group` sees, decoded, with the smaller coordinates in memory.

    Those of other groups and those at the paths `untreated` are no fields. Those at the paths
    `chosen` may be fields even if others point to them.
    """
    paths = visible_paths(contents, group)
    own = {name for name, path in paths.items() if posixpath.dirname(path) == group}
    wanted = {name for name in own if paths[name] in chosen}
    dims = {dim for path in paths.values() for dim in contents.variables[path].dims}
    variables = {}
    for name, path in paths.items():
        stored = contents.variables[path]
        # xarray has no room for the others, which are copied all the same.
        if len(stored.sizes) == len(stored.dims) and (stored.dims or name not in dims):
            variables[name] = decoded(stored, wanted if name in own else own)

    listed = [contents.groups[group].attrs, *(each.encoding for each in variables.values())]
    coords = {posixpath.basename(word) for each in listed for word in listed_coordinates(each)}
    with reading(contents.source):
        for name, variable in variables.items():
            if name in dims or (name in coords and variable.nbytes <= reading_limit()):
                variable.load()
        dataset = xr.Dataset(variables, attrs=_as_text(contents.groups[group].attrs))
    dataset = dataset.set_coords((coords - wanted) & variables.keys())

    others = [name for name in paths if name not in own or paths[name] in untreated]
    others = [name for name in others if name in dataset.data_vars]
    if others:
        dataset[UNTREATED] = ((), "", {"ancillary_variables": " ".join(others)})
        while left := candidates(dataset, options).keys() & others:  # as a name with a space is
            dataset = dataset.drop_vars(left)
    return dataset


def listed_coordinates(attrs: dict[Any, Any]) -> list[str]:
    """The words of the attribute ``coordinates``."""
    text = attrs.get("coordinates")
    return text.split() if isinstance(text, str) else []


def _as_text(attrs: dict[str, Any]) -> dict[str, Any]:
    """`attrs`, with text that is not UTF-8 made so."""
    return {
        key: value.decode(errors="replace") if isinstance(value, bytes) else value
        for key, value in attrs.items()
    }


def decoded(stored: Stored, freed: Collection[str] = ()) -> xr.Variable:
    """`stored`, lazily unpacked and masked, without the attributes that point to the names `freed`.

    Times stay numbers. The attribute ``coordinates`` is in the encoding, as xarray has it.
    """
    array = _LazyArray(stored)
    attrs = {
        key: value
        for key, value in _as_text(stored.attrs).items()
        if not any(word in freed for word in pointer_words({key: value}))
    }
    dims = stored.dims[: len(array.shape)]
    variable: xr.Variable = xr.Variable(dims, indexing.LazilyIndexedArray(array), attrs)
    # Attributes that make no sense matter only in a field, which is refused for them.
    if array.dtype.kind in "iufcS" and not _unusable_packing(attrs):
        with warnings.catch_warnings(), suppress(TypeError, ValueError, AttributeError):
            warnings.simplefilter("ignore")
            variable.attrs.pop("_Encoding", None)
            alone = xr.Dataset({"": variable})
            alone = xr.decode_cf(
                alone, decode_times=False, decode_timedelta=False, decode_coords=False
            )
            variable = alone.variables[""]
    variable.encoding["preferred_chunks"] = dict(zip(dims, stored.chunks, strict=False))
    if "coordinates" in variable.attrs:
        variable.encoding["coordinates"] = variable.attrs.pop("coordinates")
    return variable


def _unusable_packing(attrs: dict[Any, Any]) -> list[str]:
    """The names of the attributes that should unpack a variable, but are not one number."""
    values = {key: np.ravel(attrs.get(key, 1)) for key in ("scale_factor", "add_offset")}
    return [
        key for key, value in values.items() if value.size != 1 or value.dtype.kind not in "iuf"
    ]


def _chunked(dataset: xr.Dataset, options: Options, source: Path) -> xr.Dataset:
    """The dataset with its fields, and whatever other numbers are many, as dask arrays."""
    horizontal = {}
    for name, candidate in candidates(dataset, options).items():
        with suppress(GridError):  # whoever needs this variable will say what is wrong with it
            horizontal[name] = read(candidate, hints_for(candidate, dataset, options)).place.dims
            if keys := _unusable_packing(candidate.attrs):
                raise click.ClickException(
                    f"{name!r} has the {keys[0]} {candidate.attrs[keys[0]]!r}, but that must be "
                    "one number; correct it, or take other variables with --var."
                )
    reader = {"getitem": partial(_read_chunk, str(source))}
    lazy: dict[Hashable, xr.Variable] = {
        name: variable.chunk(
            plan_chunks(variable, horizontal.get(name, ())), from_array_kwargs=reader
        )
        for name, variable in dataset.variables.items()
        if name in horizontal
        or (variable.nbytes > reading_limit() and variable.dtype.kind in "iufc")
        if name not in dataset.dims
    }
    return dataset.assign(lazy)


def _read_chunk(source: str, stored: Any, index: tuple[slice, ...]) -> Array:
    """Read and decode ``stored[index]``; a failure is reported as damage to the file `source`."""
    with reading(source):
        return np.asarray(stored[index])


def plan_chunks(variable: xr.Variable, horizontal: tuple[Hashable, ...]) -> dict[Hashable, int]:
    """A chunk length for each dimension of `variable`, whose maps lie on `horizontal`.

    Stored chunks are joined, in the order of storage, so that each is read only once. That gives
    whole maps where it can. Otherwise it gives bands of a huge map, which the library splits, or
    columns of a store that is tiled along time, which the library regroups.
    """
    stored, sizes = variable.encoding.get("preferred_chunks", {}), variable.sizes
    chunks = {dim: max(1, min(stored.get(dim, 1), size)) for dim, size in sizes.items()}
    # Sizes count values of 8 bytes. A chunk may exceed its share in order to hold one whole map.
    most = reading_limit() // 8
    map_size = prod(sizes[dim] for dim in horizontal)
    if map_size <= chunk_limit() // 8:
        most = max(most, map_size)
    order = list(reversed(variable.dims))
    if "scale" in order:  # icwt needs all the planes of a map together
        order.remove("scale")
        order.insert(len(horizontal), "scale")
    for dim in order:
        chunks[dim] *= max(1, most // prod(chunks.values()))
        if chunks[dim] < sizes[dim]:
            break
        chunks[dim] = max(1, sizes[dim])
    return chunks
