"""Wavelet power: by scale, by scale and place, and shared between two fields."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, Unpack, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._engines.base import Bank, Engine
from .._engines.choose import Boundary, Choice
from .._engines.harmonic import HarmonicEngine
from .._errors import SphwaveError
from .._execute.job import real_result_dtype
from .._operations.chance import CoherenceThreshold
from .._operations.planes import LocalPower, ToPlanes
from .._operations.series import Regrid, Spectrum, WeightedMean
from .._units import resolve_radius
from .._validation import check_positive, check_range, check_seed
from .._wavelets import families
from .._wavelets.base import Wavelet
from .._xarray.arguments import aligned, region_of, two_fields, with_common_stack
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import compare, describe, title, with_attrs
from .._xarray.pairing import OF_POTENTIALS, Pairing, warn_of_components
from .._xarray.run import run, run_one
from .._xarray.scales import ScaleChoice, provenance
from .grids import unit_areas

#: Smoothing over so many radians leaves only the mean.
_WHOLE_SPHERE = 100.0
_OF_PLANES = "Add the squares of the planes that cwt makes of a Dataset with both components."
_OTHER_POINTS = "A second field on other points", "interpolate it to those of the first"


def scalogram(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    region: xr.DataArray | None = None,
    density: bool = False,
    directions: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The area-weighted power at each scale, :math:`\sum_l h_j|\psi_j(l)|^2\|f_l\|^2/S(l)`.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax
        As for `cwt`. Gaps are filled as ``missing=`` says; only a region leaves them out.
    region
        A mask, or weights. The result is then the mean power within it; structures near its border
        count on both sides. Further dimensions give many regions at once. On another grid, each
        point of the field takes the nearest value.
    density
        Give the power for each unit of :math:`\ln\rho`, which does not depend on the other scales:
        the mean of :math:`|Wf|^2`, over the family's admissibility. It has only the finite scales.
    directions, boundary, open_boundary, mask, **options
        As for `cwt`.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    power
        In the units of the field squared, with the first dimension ``scale`` of `cwt`. Over the
        whole sphere or domain, and without `density`, it sums to the area mean of :math:`|f|^2`.

    Notes
    -----
    The global sum is exact for a band-limited field. The points of an equiangular grid do not
    resolve its square, so regional means and ``global_mean(f**2)`` are less so: for a flat spectrum
    on 24 rows they are off by up to 0.6%.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    call = Call(
        options,
        Choice(lmax, boundary, open_boundary, directions=directions),
        mask=mask,
        region=region,
    )

    def of_field(field: Field) -> xr.DataArray:
        engine, frame = choice.plan(field)
        planes = slice(1, -1) if density else slice(None)
        bank = engine.bank(frame, "coefficients" if density else "roots").select(planes)
        if engine.is_exact and region is None:
            power = _power_by_degrees(field, engine, bank)
        else:
            weights = unit_areas(field).fillna(0) * (1.0 if region is None else region_of(field))
            maps = run(ToPlanes(engine, bank), field, in_double=True)["f"]
            power = _mean_square(maps, weights, field)
        power = choice.label(with_attrs(power, {}).transpose("scale", ...), frame, engine, planes)
        name = f"scalogram of {title(field.data)}"
        if density:
            name, peaks = f"{name}, for each unit of ln(scale)", power["peak_degree"].variable
            power = power / peaks.copy(data=families.wavelet(wavelet).admissibility(peaks, frame.n))
        power = power.astype(real_result_dtype(field.data.dtype)).drop_attrs(deep=False)
        record = provenance(frame, engine)
        return describe(power.rename(field.data.name), field.data, name, power=2, **record)

    return each_field(data, call, of_field, Pairing(vectors, _OF_PLANES))


def _power_by_degrees(field: Field, engine: Engine, bank: Bank) -> xr.DataArray:
    """The mean square of each plane over the whole sphere, which its coefficients give exactly."""
    zonal = field.harmonics("A spectrum", "pass a boundary")
    if engine.plane_dims:
        operation = LocalPower(engine, bank, np.full(len(bank), _WHOLE_SPHERE))
        power = run_one(operation, field, in_double=True).max(field.horizontal)  # all points agree
    else:
        squares = xr.DataArray(abs(bank.multipliers) ** 2, dims=("scale", "degree"))
        power = xr.dot(run_one(Spectrum(zonal), field, in_double=True), squares, dim="degree")
    if not bank.has_remainder:
        return power
    above_lmax = Bank(np.zeros((1, zonal.lmax + 1)), np.ones(1, bool), has_remainder=True)
    finer = run_one(ToPlanes(zonal, above_lmax), field, in_double=True).squeeze("scale")
    mean = run_one(WeightedMean(zonal), field.with_parts(abs(finer).fillna(0) ** 2))
    is_finest = xr.DataArray(np.arange(len(bank)) == len(bank) - 1, dims="scale")
    return power + is_finest * mean * engine.outer_factor**2


def _mean_square(planes: xr.DataArray, weights: xr.DataArray, field: Field) -> xr.DataArray:
    """The weighted mean of ``|planes|²`` over the points of `field` at which they have values."""
    first = planes.isel({dim: 0 for dim in planes.dims if dim not in field.data.dims})
    area = xr.dot(first.notnull().astype(float), weights, dim=field.horizontal)
    total = xr.dot(abs(planes).fillna(0) ** 2, weights, dim=field.horizontal)
    return total / area.where(area > 0)


def local_power(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    smoothing: float = 1.0,
    directions: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The square of each wavelet plane, :math:`|Wf|^2`, averaged locally.

    A square has twice the degree of its plane, so squaring and smoothing the result of `cwt`
    aliases. On an exact grid these are the true values at the field's points.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax
        As for `cwt`. What lies above `lmax` is left out.
    smoothing
        The width of `smooth` for each plane, in units of its wavelength. The two outer planes take
        the width of their neighbours. No power is smoothed across a boundary.
    directions, boundary, open_boundary, mask, **options
        As for `cwt`.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    power
        In the units of the field squared, on the dimensions that `cwt` gives. Its area mean is the
        mean square of the plane.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    call = Call(options, Choice(lmax, boundary, open_boundary, directions=directions), mask=mask)
    width = float(check_range("smoothing", smoothing, 0, 1e6, "a number of wavelengths from 0 up"))

    def of_field(field: Field) -> xr.DataArray:
        powers, record = _local_powers([field], choice, width)
        name = f"local wavelet power of {title(field.data)}"
        return describe(powers["power"], field.data, name, power=2, **record)

    return each_field(data, call, of_field, Pairing(vectors, _OF_PLANES))


def _local_powers(
    fields: list[Field], choice: ScaleChoice, smoothing: float, **changes: Any
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """The outputs of `LocalPower` for one field or two, with their scales, and what they record."""
    engine, frame = choice.plan(fields[0], **changes)
    bank, widths = engine.bank(frame, "coefficients"), smoothing * choice.angles(frame)
    operation = LocalPower(engine, bank, widths, parts=("f", "g")[: len(fields)])
    outputs = run(operation, *fields, name=" with ".join(each.name for each in fields))
    record = {"radius": resolve_radius(choice.radius), "smoothing": smoothing}
    labelled = {name: choice.label(output, frame, engine) for name, output in outputs.items()}
    return labelled, provenance(frame, engine) | record


def wavelet_coherence(
    data: xr.DataArray,
    other: Any,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    smoothing: float = 1.0,
    significance: float | None = None,
    seed: int | None = None,
    directions: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""Compare two fields at each scale and place. Their grids may differ.

    Parameters
    ----------
    data, other
        The fields f and g, as for `cross_spectrum`. The results lie on the points of f.
    wavelet, scales, wavelengths, per_octave, radius, lmax, smoothing
        As for `local_power`. By default `lmax` is all that both grids resolve. The less
        `smoothing`, the more coherent unrelated fields are by chance.
    significance, seed
        A share from 0.001 to 0.5, such as 0.05, for which to find a ``threshold``; and the seed of
        the random surrogates that find it. It needs real fields on the whole sphere.
    directions, boundary, open_boundary, mask, **options
        As for `cwt`. A domain holds the points at which both fields have a value.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    Dataset
        With ⟨ ⟩ the local average: ``power`` :math:`\langle|Wf|^2\rangle`; ``other_power``
        :math:`\langle|Wg|^2\rangle`; ``cross_power`` :math:`\langle Wf\,\overline{Wg}\rangle`;
        ``coherence``, its squared modulus over both powers, from 0 to 1; and ``admittance``, the
        cross power over the other power, in the units of f over those of g. With `significance`,
        ``threshold`` by scale: the coherence that unrelated fields with the spectra of f and g
        exceed at that share of the sphere, if their statistics are the same everywhere.

    Notes
    -----
    Scales within an octave of `lmax` see only part of their band, and a change of admittance shows
    for a few wavelengths to either side. A threshold takes about a second for each pair of small
    maps.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    call = Call(options, Choice(lmax, boundary, open_boundary, directions=directions), mask=mask)
    width = check_positive("smoothing", smoothing)
    with call.warnings:
        f, g = with_common_stack(*two_fields(data, other, call))
        warn_of_components(vectors, OF_POTENTIALS, f, g)
        if f.engine().is_exact and g.place.is_exact:
            lmax = min(each.harmonics(*_OTHER_POINTS).lmax for each in (f, g))
        moved = replace(f.with_parts(_on_points_of(f, g, lmax)), name=g.name)
        powers, record = _local_powers([f, moved], choice, width, lmax=lmax)
        result = compare(f.data, g.data, **powers, likeness="coherence", **record)
        if significance is not None:
            result["threshold"] = _threshold([f, moved], choice, width, lmax, significance, seed)
        elif seed is not None:
            call.warn_of_unused("seed", "no significance is asked for")
    return result


def _threshold(
    fields: list[Field],
    choice: ScaleChoice,
    smoothing: float,
    lmax: int | None,
    significance: float,
    seed: int | None,
) -> xr.Variable:
    """The ``threshold`` of `wavelet_coherence`."""
    share = float(
        check_range("significance", significance, 0.001, 0.5, "a share from 0.001 to 0.5")
    )
    engine, frame = choice.plan(fields[0], lmax=lmax)
    bank, widths = engine.bank(frame, "coefficients"), smoothing * choice.angles(frame)
    if not engine.is_exact or bank.is_complex or any(f.data.dtype.kind == "c" for f in fields):
        raise SphwaveError(
            "significance needs the spectra of two real fields on an exact global grid, a real "
            "wavelet and no boundary; leave it out, and compare with the coherence of unrelated "
            "times, or of fields from sw.random_field under the same mask."
        )
    settings = bank, widths, share, check_seed(seed)
    operation = CoherenceThreshold(cast(HarmonicEngine, engine), *settings, parts=("f", "g"))
    threshold = run_one(operation, *fields).variable.transpose("scale", ...)
    threshold.attrs = {
        "long_name": f"coherence that unrelated fields exceed at {100 * share:g}% of the sphere",
        "units": "1",
        "sphwave_significance": share,
    }
    return threshold


def _on_points_of(f: Field, g: Field, lmax: int | None) -> xr.DataArray:
    """The values of `g` if it shares the points of `f`, and otherwise its series summed there."""
    if g.grid == f.grid and g.horizontal == f.horizontal:
        with suppress(SphwaveError):
            return aligned("other", g.data, f)
    engine, target = g.harmonics(*_OTHER_POINTS, geographic=True), f.as_target()
    top = min(engine.lmax, int(f.grid.finest_degree)) if lmax is None else lmax
    return run_one(Regrid(replace(engine, lmax=top), target.grid), g, target=target)
