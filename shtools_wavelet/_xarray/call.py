"""What one call was given besides its fields: the keywords of every function, and its own."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
import xarray as xr

from .._conventions.positions import Hints
from .._engines.choose import Choice
from .._errors import CallWarnings, ContainerError, GridError, InputWarning, SphwaveError
from .._execute.job import MISSING, PRECISIONS
from .._pyshtools.conversion import is_of_pyshtools, to_xarray
from .._validation import check_choice, check_integer

#: The keywords of `to_xarray` that the functions which give maps take too.
_OF_MODEL = ("quantity", "height")
#: The hints that must be used if they are given, and what is wrong if they are not.
_UNUSED = {
    "lat": "lat={lat!r} is not the latitude of any field; name one that is, or leave it out.",
    "lon": "lon={lon!r} is not the longitude of any field; name one that is, or leave it out.",
    "nest": "nest={nest} is the ordering of a HEALPix grid, but no field is on one; leave it out.",
    "mesh": "mesh= has no positions, connectivity or mask for the points of any field. Its "
    "horizontal dimensions must have the field's names, and the same labels or else the same "
    "sizes; rename or cut them, or leave it out.",
}


class Options(Hints, total=False):
    r"""Keywords that every function of a field takes.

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
        A model's file of its grid: positions, connectivity, masks, lengths and areas.
    missing
        ``"raise"`` (the default) refuses NaN, ``"zero"`` takes it as 0 and ``"fill"`` fills it
        smoothly from around; both put it back in a result on the same points. A map that is all
        NaN stays so. With a boundary, ``"fill"`` needs a mask. `global_mean` also takes ``"skip"``.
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

    Notes
    -----
    Each of `lat`, `lon`, `nest` and `mesh` must serve the field, or one field of a Dataset. An
    argument that has no effect is refused, or at least warned of.

    ``"fill"`` relaxes Laplace's equation within the gaps, and never changes a known value. On grids
    of rows and columns it ignores outliers within three cells of a wide gap, such as a coast that
    was interpolated with land as 0. `spectrum` and `global_mean` then count the filled values.

    In single precision, results for white noise lie within 5e-6 of their largest value. Rounding
    adds about 1e-7 of the input to every degree, which is too much for derivatives of a smooth
    field on a fine grid; for Poisson's equation with only high degrees; for fine planes or a
    high-pass of a field with a large mean or a steep spectrum; and for the divergent part of an
    almost rotational wind. Filters, derivatives, wavelets, winds and Poisson's equation use it, and
    so does the Fourier solver for a real :math:`aR^2 \le -1`. All else stays in double precision,
    as do complex fields, split maps, and batches with gaps or with values near the limits of
    float32. Other grids and domains refuse it.
    """

    missing: Literal["raise", "zero", "fill", "skip"]
    precision: Literal["double", "single"]
    nthreads: int | None
    split: bool | None
    scratch: str | PathLike[str] | None


class Call:
    """The checked arguments of one call, and its warnings.

    Attributes
    ----------
    options, choice
        The keywords that every function takes, and those that choose its engine.
    arrays
        By name, the arguments that may be arrays, such as ``mask``; not those that are None.
    given
        The same as they were passed. A variable of a Dataset that is among them is no field.
    used
        The hints that have placed any field so far.
    has_vector
        Whether any pair has been read as a vector so far.
    """

    def __init__(self, options: Options, choice: Choice | None = None, **arrays: Any) -> None:
        self.options: Options = options.copy()
        keywords = cast(dict[str, Any], self.options)
        self._of_model = {name: keywords.pop(name) for name in _OF_MODEL if name in keywords}
        _check_options(self.options)
        self.choice = replace(choice or Choice(), missing=options.get("missing", "raise"))
        self.arrays = {name: value for name, value in arrays.items() if value is not None}
        self.given = list(self.arrays.values())
        self.warnings = CallWarnings()
        self.used: set[str] = set()
        self.has_vector = False
        if isinstance(self.arrays.get("boundary_values"), xr.Dataset):
            raise ContainerError(
                "boundary_values is a Dataset, but must be a number or a DataArray; take the "
                "variables one by one. The boundary values of a vector can only be 0."
            )
        if "mask" in self.arrays:
            self.choice.require_boundary("mask")
        if np.ndim(values := self.arrays.get("boundary_values", 0)) or values:
            self.choice.require_boundary("boundary_values")
        if self.choice.boundary is None:
            self.arrays.pop("boundary_values", None)

    def check_hints_are_used(self) -> None:
        """Refuse a hint that no field has used: the caller takes the grid for another."""
        for key, message in _UNUSED.items():
            if self.options.get(key) is not None and key not in self.used:
                raise GridError(message.format_map(self.options))

    def warn_of_unused(self, name: str, why: str) -> None:
        """Warn that the argument `name` was given, but has no effect for this reason."""
        self.warnings.add(InputWarning, f"{name} has no effect, since {why}", f"Leave {name} out.")

    def as_xarray(self, data: Any) -> Any:
        """A pyshtools object as the DataArray of its values; anything else as it is."""
        if is_of_pyshtools(data):
            return to_xarray(data, **self._of_model)
        self.refuse_quantity()
        return data

    def refuse_quantity(self) -> None:
        """Refuse the keywords of `to_xarray`, where no model becomes a map."""
        if self._of_model:
            raise TypeError(
                f"got an unexpected keyword argument {min(self._of_model)!r}; for a gravity or "
                "magnetic model, call .sphwave.to_xarray(quantity=...) first"
            )


def _check_options(options: Options) -> None:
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
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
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
