"""Input: opening netCDF files and zarr stores, and selecting and chunking their variables."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError
from .._execute.chunk_sizes import chunk_limit, reading_limit
from .._xarray.cf import candidates
from .._xarray.options import Options
from .._xarray.placement import locate
from .messages import one_line

#: Bytes of a count and of an offset in a netCDF-3 header, by the file's first four bytes.
_WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}
#: Bytes of one value, by netCDF-3 type code.
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def is_zarr(path: Path) -> bool:
    """Whether `path` is a folder that holds a zarr group."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def unreadable_error(path: Path | str, error: BaseException) -> click.ClickException:
    """The error for a file that its library could not make sense of."""
    reason = one_line(getattr(error, "strerror", None) or error)
    return click.ClickException(
        f"Cannot read '{path}' ({reason}). It is damaged or cut off, or neither netCDF nor zarr."
    )


@contextmanager
def open_input(path: Path, group: str | None = None) -> Iterator[xr.Dataset]:
    """The dataset at `path`, or one of its groups with the coordinates that it inherits."""
    if path.is_dir() and not is_zarr(path):
        raise click.ClickException(f"'{path}' is a folder, but not a zarr store.")
    try:
        if path.is_file() and is_cut_off(path):
            raise click.ClickException(
                f"'{path}' is cut off: it is shorter than its header says. Copy or fetch it again."
            )
        source = _open_lazily(path, xr.open_datatree if group else xr.open_dataset)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise unreadable_error(path, error) from None
    with source:
        dataset = _dataset_of_group(source, group, path) if group else source
        if not dataset.data_vars:
            raise click.ClickException(
                f"'{path}' has no variables here. If they are in a group, name it with --group."
            )
        try:
            for coordinate in dataset.coords.values():
                coordinate.variable.load()
        except (OSError, ValueError, RuntimeError) as error:
            raise unreadable_error(path, error) from None
        dataset.encoding["source"] = str(path)
        yield dataset


def _open_lazily(path: Path, opener: Any) -> Any:
    """Open `path` lazily with `opener`, which is `xr.open_dataset` or `xr.open_datatree`."""
    backend: dict[str, Any] = {"engine": "netcdf4", "auto_complex": True}
    if path.is_dir():
        backend = {"engine": "zarr"}
    with warnings.catch_warnings():
        # Remarks on how a file was stored, which xarray copes with and the user cannot act on.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        warnings.filterwarnings("ignore", ".*consolidated metadata")
        # Times stay numbers, so that every calendar and unit comes back exactly as it was.
        return opener(
            path.resolve(), cache=False, decode_times=False, decode_timedelta=False, **backend
        )


def _dataset_of_group(tree: xr.DataTree, group: str, path: Path) -> xr.Dataset:
    """The dataset of `group` in `tree`. `path` names the file in the error if there is none."""
    name = "/" + group.strip("/")
    if name not in tree.groups:
        raise click.ClickException(
            f"'{path}' has no group '{group}'; it has {', '.join(tree.groups)}."
        )
    return tree[name].to_dataset()


def select_variables(
    dataset: xr.Dataset, options: Options, names: Sequence[str], keep: Sequence[str] = ()
) -> xr.Dataset:
    """Keep the fields `names`, the variables `keep`, and what describes their coordinates.

    Each of `names` may list several, with commas. Without any, the whole dataset is returned.
    """
    if not names:
        return dataset
    variables = candidates(dataset, options)
    chosen = []
    for text in names:
        if text in dataset:  # the name of a variable may itself hold a comma
            chosen.append(text.strip())
        else:
            chosen.extend(name.strip() for name in text.split(","))
    for name in chosen:
        if name not in variables:
            raise click.ClickException(
                f"The input has no numeric data variable {name!r}; "
                f"it has {', '.join(map(str, variables)) or 'none'}."
            )
        try:
            locate(variables[name], options)
        except GridError as error:
            raise GridError(f"{name!r}: {error}") from None
    return dataset.drop_vars(variables.keys() - {*chosen, *keep})


def chunk_dataset(dataset: xr.Dataset, options: Options) -> xr.Dataset:
    """The dataset with its fields, and whatever else is large, as dask arrays."""
    horizontal = {}
    for name, candidate in candidates(dataset, options).items():
        with suppress(GridError):  # whoever needs this variable will say what is wrong with it
            horizontal[name] = locate(candidate, options).dims
    reader = {"getitem": partial(_read_chunk, dataset.encoding["source"])}
    lazy = {
        name: array.variable.chunk(
            plan_chunks(array.variable, horizontal.get(name, ())), from_array_kwargs=reader
        )
        for name, array in dataset.data_vars.items()
        if name in horizontal or array.nbytes > reading_limit()
    }
    return dataset.assign(lazy)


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


def _read_chunk(source: str, stored: Any, index: tuple[slice, ...]) -> Array:
    """Read ``stored[index]`` into memory; a failure is reported as damage to the file `source`."""
    try:
        return np.asarray(stored[index])
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has its own
        raise unreadable_error(source, error) from None


def is_cut_off(path: Path) -> bool:
    """Whether `path` is a netCDF-3 file that ends before its last value.

    The netCDF library opens such a file and reads zeros past its end. The header says where each
    variable starts and how large it is, and so how long the file should be.
    """
    with path.open("rb") as file:
        widths = _WIDTHS.get(file.read(4))
        if widths is None:
            return False
        try:
            return _ClassicHeader(file, *widths).end_of_data() > path.stat().st_size
        except EOFError:
            return True


def _padded(size: int) -> int:
    """A size in bytes, rounded up to a multiple of four."""
    return size + -size % 4


class _ClassicHeader:
    """A reader that goes once through a netCDF-3 header, from just after the first four bytes."""

    def __init__(self, file: BinaryIO, count_width: int, offset_width: int) -> None:
        self._file = file
        self._count_width = count_width
        self._offset_width = offset_width

    def end_of_data(self) -> int:
        """The offset in bytes at which the last value of the file ends."""
        records = self._read_count()
        lengths = []  # of the dimensions
        for _ in range(self._read_list_length()):
            self._skip_values()  # the name
            lengths.append(self._read_count())
        self._skip_attributes()

        ends = [0]
        in_record = []  # the start of each record variable, and its size in one record
        for _ in range(self._read_list_length()):
            self._skip_values()  # the name
            shape = [lengths[self._read_count()] for _ in range(self._read_count())]
            self._skip_attributes()
            size = _ITEM_SIZES[self._read_integer(4)] * prod(length for length in shape if length)
            self._read_count()  # the stored size, which overflows at 4 GiB
            start = self._read_integer(self._offset_width)
            if 0 in shape:  # the record dimension is stored with length 0
                in_record.append((start, size))
            else:
                ends.append(start + size)

        streamed = records == 256**self._count_width - 1
        if records and not streamed:
            sizes = [size for _, size in in_record]
            stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
            ends += [start + (records - 1) * stride + size for start, size in in_record]
        return max(ends)

    def _read_integer(self, width: int) -> int:
        """Read a big-endian integer of `width` bytes; raise `EOFError` if the file ends first."""
        raw = self._file.read(width)
        if len(raw) < width:
            raise EOFError
        return int.from_bytes(raw, "big")

    def _read_count(self) -> int:
        """Read a count, a length or an index."""
        return self._read_integer(self._count_width)

    def _read_list_length(self) -> int:
        """Read the start of a list of dimensions, attributes or variables; return its length."""
        self._read_integer(4)  # the tag that says what is listed
        return self._read_count()

    def _skip_values(self, item_size: int = 1) -> None:
        """Skip a count and that many padded values of `item_size` bytes, such as a name."""
        self._file.seek(_padded(item_size * self._read_count()), 1)

    def _skip_attributes(self) -> None:
        """Skip a list of attributes."""
        for _ in range(self._read_list_length()):
            self._skip_values()  # the name
            self._skip_values(_ITEM_SIZES[self._read_integer(4)])
