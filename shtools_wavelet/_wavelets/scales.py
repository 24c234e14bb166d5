"""Choosing scales, and what they mean in degrees and in lengths."""

from math import log, log2

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import SphwaveError
from .._limits import MAX_SCALES
from .._units import as_pure_number, in_metres
from .._validation import check_positive
from .._zonal.eigenvalues import degree_of_eigenvalue, eigenvalue_of_degree
from .base import Wavelet
from .families import Needlet

#: The default scales are dense enough for the inversion integral to be this accurate.
_RIPPLE = 1e-4
_MOST_PER_OCTAVE = 8
#: Wavelengths that are all this many times too short for the grid are in the wrong unit.
_FAR_BEYOND = 32


def choose_scales(
    family: Wavelet,
    n: int,
    lmax: float,
    radius: float,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    lowest: float = 1.0,
) -> Array:
    """The finite scales of a transform of the degrees `lowest` to `lmax`, from coarse to fine."""
    given = {"scales": scales, "wavelengths": wavelengths, "per_octave": per_octave}
    if len(names := [name for name, value in given.items() if value is not None]) > 1:
        raise SphwaveError(f"{' and '.join(names)} each choose the scales; pass only one.")
    if scales is not None:
        return _descending("scales", as_pure_number("scales", scales))
    if wavelengths is not None:
        lengths = _descending("wavelengths", in_metres("wavelengths", wavelengths, radius))
        if lengths[0] > 2 * np.pi * radius:
            raise SphwaveError(
                f"A wavelength of {lengths[0]:g} exceeds the circumference for radius={radius:g}; "
                "give both in one unit, for example metres with radius='earth'."
            )
        degrees = degree_of_eigenvalue((2 * np.pi * radius / lengths) ** 2, n)
        if degrees[0] > _FAR_BEYOND * max(lmax, 32):
            raise SphwaveError(
                f"Even the longest wavelength, {lengths[0]:g}, is degree {degrees[0]:.0f} for "
                f"radius={radius:g}, and the field ends at degree {lmax:.0f}; give both in one "
                "unit, for example metres with radius='earth'."
            )
        return _descending("scales", family._scale_of(degrees, n))
    lowest = max(lowest, family.order + 1.0)
    coarse, fine = family._scale_of(np.array([lowest, max(lmax, lowest)]), n)
    if per_octave is None and isinstance(family, Needlet):
        first, last = np.floor(-np.log([coarse, fine]) / log(family.base) + 1e-9)
        _check_count(int(last - first) + 1)
        return family.base ** -np.arange(first, last + 1)
    if per_octave is None:
        per_octave = _density(family, n, np.clip(lmax, lowest, lowest + 63))
    density = check_positive("per_octave", per_octave)
    count = int(abs(log2(coarse / fine)) * density + 1e-9) + 1
    _check_count(count)
    return max(coarse, fine) * 2.0 ** (-np.arange(count) / density)


def describe_scales(family: Wavelet, scales: Array, n: int, radius: float) -> tuple[Array, Array]:
    """The peak degree l of each scale, and its wavelength ``2π radius / sqrt(l (l + n - 1))``."""
    peaks = family._peak_degree(scales, n)
    return peaks, 2 * np.pi * radius / np.sqrt(eigenvalue_of_degree(peaks, n))


def _density(family: Wavelet, n: int, degree: float) -> int:
    """The fewest scales an octave whose sum stands for the integral over all scales."""
    shifts = np.arange(8)[:, None] / 8
    for density in range(1, _MOST_PER_OCTAVE + 1):
        steps = np.arange(-40 * density, 16 * density) + shifts
        rho = np.exp(steps * log(2) / density)
        sums = (abs(family.multiplier(rho, degree, n)) ** 2).sum(axis=1)
        if np.ptp(sums) <= _RIPPLE * sums.mean():
            break
    return density


def _descending(name: str, values: ArrayLike) -> Array:
    """The caller's scales or wavelengths, checked and sorted from large to small."""
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise SphwaveError(f"{name}={values!r} is not allowed; pass a list of positive numbers.")
    if array.size > 2 and array[0] == np.inf and array[-1] == 0:
        array = array[1:-1]  # the coordinate of an earlier transform, with its two outer planes
    _check_count(array.size)
    array = np.sort([check_positive(name, value) for value in array.tolist()])[::-1]
    if (close := array[1:] > array[:-1] * (1 - 1e-5)).any():
        raise SphwaveError(f"{name} holds {array[1:][close][0]:g} twice; give each once.")
    return array


def _check_count(count: int) -> None:
    if count > MAX_SCALES:
        raise SphwaveError(f"{count} scales are more than the limit of {MAX_SCALES}; use fewer.")
