"""Reading GRIB files, as cfgrib arranges their messages."""

import posixpath
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
import xarray as xr

from .._arrays import Array
from .contents import Contents, Group, Stored
from .messages import reading


@dataclass(frozen=True)
class _Values:
    """The values of a lazy variable; `label` is what messages call its file."""

    variable: xr.Variable
    label: str

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        with reading(self.label):
            return np.asarray(self.variable[index].values, self.variable.dtype)


def is_grib(path: Path) -> bool:
    """Whether `path` starts as GRIB does, or has its suffix and starts as netCDF does not."""
    with path.open("rb") as file:
        start = file.read(4)
    has_suffix = bool(re.fullmatch(r"\.gri?b[12]?", path.suffix.lower()))
    return start == b"GRIB" or (has_suffix and not start.startswith((b"CDF", b"\x89HDF")))


def open_grib(path: Path) -> Contents:
    """The contents of a GRIB file: a group for each set of fields that share their coordinates.

    Groups are named after their type of level. A file with one such set has it in the root.
    """
    datasets = _open_datasets(path)
    contents, seen = Contents({"/": Group({})}, {}), Counter[str]()
    for dataset in datasets:
        level = next(iter(dataset.values())).attrs.get("GRIB_typeOfLevel", "unknown")
        seen[level] += 1
        group = f"/{level}" if seen[level] == 1 else f"/{level}_{seen[level]}"
        group = group if len(datasets) > 1 else "/"
        sizes = {str(dim): size for dim, size in dataset.sizes.items()}
        contents.groups[group] = Group(dict(dataset.attrs), sizes)
        for name, variable in dataset.variables.items():
            attrs = dict(variable.attrs)
            if name in dataset.data_vars:
                listed = [str(each) for each in dataset[name].coords if each not in sizes]
                attrs |= {"coordinates": " ".join(listed), "_FillValue": np.nan}
            contents.variables[posixpath.join(group, str(name))] = Stored(
                tuple(map(str, variable.dims)),
                variable.shape,
                variable.dtype,
                attrs,
                _Values(variable, str(path)),
            )
    return contents


def _open_datasets(path: Path) -> list[xr.Dataset]:
    """What cfgrib finds in the file, lazily, with times as numbers."""
    try:
        import cfgrib
    except (ImportError, RuntimeError):  # the second if the library ecCodes is missing
        raise click.ClickException(
            f"'{path}' is GRIB, which needs the extra 'grib'; run: pip install "
            "'shtools_wavelet[grib]'"
        ) from None
    # Without an index, cfgrib would go through the file once for each variable.
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # of how cfgrib calls xarray
        backend = {"indexpath": f"{folder}/{{short_hash}}.idx", "errors": "raise"}
        datasets: list[xr.Dataset] = cfgrib.open_datasets(
            str(path.resolve()), backend, decode_times=False, decode_timedelta=False, cache=False
        )
    return datasets
