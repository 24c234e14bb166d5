"""The keywords that every function takes."""

from os import PathLike
from pathlib import Path
from typing import Literal, TypedDict

import numpy as np
import xarray as xr

from .._errors import SphwaveError
from .._execute.job import MISSING, PRECISIONS
from .._validation import check_choice, check_integer


class Options(TypedDict, total=False):
    """Keywords that every function of a field takes.

    Attributes
    ----------
    lat, lon
        Names of the coordinates, where they cannot be found.
    nest
        For HEALPix data that does not state its ordering: nested (``True``) or ring (``False``).
    relative_to
        How the components of a vector lie on a rotated or curvilinear grid, if the file does not
        say: ``"earth"`` for east and north, or ``"grid"`` for along its rows and columns.
    mesh
        A Dataset with the positions, and any connectivity, of a field that lacks them.
    missing
        ``"raise"`` (the default) refuses NaN, ``"zero"`` takes it as 0 and ``"fill"`` fills it
        smoothly from around; both put it back in a result on the same points. A map that is all
        NaN stays so. `global_mean` also takes ``"skip"``.
    precision
        ``"double"`` (the default), or ``"single"`` to allow faster float32 arithmetic on a global
        latitude-longitude grid, with errors near 1e-6. The type of the result does not change.
    nthreads
        ``None`` (the default) is all cores for data in memory, and one inside a dask task.
    split
        Whether each chunked map is split over tasks; by default, only a very large one.
    scratch
        A folder that all workers reach, for regrouping chunks. The default is dask's
        ``temporary-directory``, or else the system's.
    """

    lat: str | None
    lon: str | None
    nest: bool | None
    relative_to: Literal["earth", "grid"] | None
    mesh: xr.Dataset | None
    missing: Literal["raise", "zero", "fill", "skip"]
    precision: Literal["double", "single"]
    nthreads: int | None
    split: bool | None
    scratch: str | PathLike[str] | None


def check_options(options: Options) -> None:
    """Refuse an unknown keyword or a bad value."""
    if given := sorted(options.keys() & {"boundary", "mask"}):
        raise SphwaveError(
            f"This function needs the harmonics of the whole sphere, so it takes no "
            f"{given[0]}=. On a domain, use scalogram for power by scale, smooth or filter to "
            "remove scales, and global_mean(missing='skip') for the mean."
        )
    if not isinstance(mesh := options.get("mesh"), xr.Dataset | None):
        raise SphwaveError(
            f"mesh is a {type(mesh).__name__}, but must be a Dataset; open its file."
        )
    if unknown := sorted(options.keys() - Options.__optional_keys__):
        hint = ""
        if unknown[0] in ("quantity", "height"):
            hint = "; for a gravity or magnetic model, call .sphwave.to_xarray(quantity=...) first"
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}{hint}")
    if options.get("missing") == "skip":
        raise SphwaveError(
            "missing='skip' is only for global_mean; to leave the gaps out here, pass boundary=, "
            "or else use 'zero' or 'fill'."
        )
    check_choice("missing", options.get("missing", "raise"), MISSING)
    check_choice("precision", options.get("precision", "double"), PRECISIONS)
    if (relative_to := options.get("relative_to")) is not None:
        check_choice("relative_to", relative_to, ("earth", "grid"))
    if (nthreads := options.get("nthreads")) is not None:
        check_integer("nthreads", nthreads, 1)
    for name in ("nest", "split"):
        if not isinstance(value := options.get(name), bool | np.bool_ | None):
            raise SphwaveError(f"{name}={value!r} is not allowed; pass True, False or None.")
    if (scratch := options.get("scratch")) is not None and not Path(scratch).is_dir():
        raise SphwaveError(f"scratch={str(scratch)!r} is not a folder; pass one that exists.")
