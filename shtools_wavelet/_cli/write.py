"""Output: where it may go, and how it is saved as netCDF or zarr, whole or not at all."""

import json
import re
import shutil
import uuid
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from .read import is_zarr
from .signals import defer_signals

_OTHER_FORMATS = re.compile(
    r"\.(gri?b[12]?|tiff?|png|jpe?g|pdf|csv|tsv|txt|json|xlsx?|np[yz]|mat|fits|parquet|pkl|zip|gz)"
)
#: The part of an encoding that says what the stored numbers mean, in either format.
_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned")
#: Compressors refuse chunks of 2 GiB, and readers suffer long before that.
_LARGEST_ZARR_CHUNK = 256 * 2**20


def check_format(target: Path) -> None:
    """Refuse a name for a dataset that promises a format which is not written."""
    if _OTHER_FORMATS.fullmatch(target.suffix.lower()):
        raise click.ClickException(
            f"Cannot write '{target}' as {target.suffix}: the output is netCDF or zarr, so end "
            "its name in .nc or .zarr."
        )


def check_destination(target: Path, sources: Sequence[Path], force: bool) -> None:
    """Refuse an output that would harm an input, or anything else that is not to be replaced."""
    real = target.resolve()
    if not real.parent.is_dir():
        raise click.ClickException(f"The output folder '{real.parent}' does not exist; create it.")
    for source in sources:
        if _is_within(real, source) or _is_within(source.resolve(), real):
            raise click.ClickException(
                f"Writing '{target}' would change the input '{source}'; choose another output."
            )
    if not real.exists():
        return
    if not real.is_file() and not is_zarr(real):
        raise click.ClickException(
            f"'{target}' is neither a file nor a zarr store, so it is never replaced; "
            "give the name of the output itself."
        )
    if not force:
        raise click.ClickException(f"'{target}' exists; pass --force to replace it.")


def _is_within(path: Path, other: Path) -> bool:
    """Whether `path` is `other`, or lies somewhere inside it."""
    if not other.exists():
        return False
    # samefile sees through hard links and file systems that ignore case.
    return any(each.exists() and each.samefile(other) for each in (path, *path.parents))


@contextmanager
def staged_output(target: Path, sources: Sequence[Path], force: bool) -> Iterator[Path]:
    """A path to write to, which becomes `target` if the block ends well."""
    check_destination(target, sources, force)
    real = target.resolve()
    with working_folder(real.parent) as folder:
        draft, old = folder / "new", folder / "old"
        yield draft
        check_destination(target, sources, force)  # hours may have passed
        with defer_signals():
            if real.exists() and (real.is_dir() or draft.is_dir()):
                real.rename(old)  # only a file can replace a file in one step
            try:
                draft.replace(real)
            except OSError:
                if old.exists():
                    old.rename(real)
                raise


@contextmanager
def working_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder in `parent` that is removed however the block ends."""
    # Not tempfile, whose folders shut out workers that run under another account.
    folder = parent.resolve() / f".sphwave-{uuid.uuid4().hex[:12]}.partial"
    try:
        try:
            folder.mkdir()
        except OSError as error:
            raise click.ClickException(f"Cannot write in '{parent}': {error.strerror}.") from None
        yield folder
    finally:
        with defer_signals():
            shutil.rmtree(folder, ignore_errors=True)


def wants_zarr(target: Path) -> bool:
    """Whether the output is a zarr store: by its name, or because it replaces one."""
    return target.suffix.lower() == ".zarr" or is_zarr(target)


def write_dataset(dataset: xr.Dataset, path: Path, as_zarr: bool, *, compute: Any) -> Any:
    """Save `dataset`. Without `compute`, return the work that is still to write its values."""
    variables = {name: _portable_variable(var, as_zarr) for name, var in dataset.variables.items()}
    portable = xr.Dataset(
        {name: variables[name] for name in dataset.data_vars},
        {name: variables[name] for name in dataset.coords},
        _portable_attributes(dataset.attrs, as_zarr),
    )
    if as_zarr:
        # Format 3 has no settled form yet for text coordinates or consolidated metadata.
        return portable.to_zarr(path, zarr_format=2, consolidated=True, compute=compute)
    return portable.to_netcdf(
        path,
        engine="netcdf4",
        auto_complex=True,
        unlimited_dims=[
            dim for dim in dataset.encoding.get("unlimited_dims", ()) if dim in dataset.dims
        ],
        compute=compute,
    )


def _portable_variable(variable: xr.Variable, as_zarr: bool) -> xr.Variable:
    """A copy of `variable` with a dtype, chunks, attributes and encoding that the output takes."""
    encoding = _portable_encoding(variable)
    variable = variable.to_base_variable()
    if variable.dtype.kind == "T":
        variable = variable.astype(object)
    elif variable.dtype == np.float16:
        variable, encoding = variable.astype(np.float32), {}
    if as_zarr and variable.chunks and variable.size:
        variable = _evenly_chunked(variable)
    variable.attrs = _portable_attributes(variable.attrs, as_zarr)
    variable.encoding = encoding
    return variable


def _portable_encoding(variable: xr.Variable) -> dict[str, Any]:
    """The part of the encoding of `variable` that gives its stored type, packing and fill value.

    Chunk shapes and compressors belong to the input's format, and are left behind.
    """
    old = variable.encoding
    if variable.dtype.kind not in "iuf" or "dtype" not in old:
        return {}
    encoding = {key: old[key] for key in _PACKING if key in old}
    encoding["dtype"] = np.dtype(old["dtype"]).newbyteorder("=")
    fill = old.get("_FillValue", old.get("missing_value"))
    encoding["_FillValue"] = None if fill is None else np.ravel(fill)[0]
    return encoding


def _evenly_chunked(variable: xr.Variable) -> xr.Variable:
    """The dask `variable` in chunks of one shape, as zarr needs, and not too large for it."""
    from dask.array.core import normalize_chunks

    chunks: Any = variable.data.chunksize
    if np.prod(chunks) * variable.dtype.itemsize > _LARGEST_ZARR_CHUNK:
        chunks = normalize_chunks("auto", chunks, _LARGEST_ZARR_CHUNK // 8, variable.dtype)
        chunks = [sizes[0] for sizes in chunks]
    return variable.chunk(dict(zip(variable.dims, chunks, strict=True)))


def _portable_attributes(attributes: Mapping[Any, Any], as_zarr: bool) -> dict[Hashable, Any]:
    """A copy of `attributes` with bytes as text, and as JSON whatever netCDF cannot hold."""
    portable = {}
    for name, value in attributes.items():
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        if not as_zarr and not _fits_netcdf(value):
            value = json.dumps(value, default=str)
        portable[name] = value
    portable.pop("_NCProperties", None)  # the netCDF library's own, which it refuses to be given
    return portable


def _fits_netcdf(value: object) -> bool:
    """Whether netCDF can hold `value` as an attribute: text, a number, or a flat list of either."""
    items = value if isinstance(value, list | tuple | np.ndarray) else [value]
    is_text = all(isinstance(item, str) for item in items)
    is_numeric = all(
        isinstance(item, int | float | np.number) and not isinstance(item, bool) for item in items
    )
    return is_text or is_numeric
