"""Wavelet power: by scale, by scale and place, and shared between two fields."""

from contextlib import suppress
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import CallWarnings, SphwaveError
from .._grids.base import SpectralGrid
from .._operations.base import Operation
from .._operations.domain import AreasOfDomain
from .._operations.filter import ToPlanes
from .._operations.power import LocalPower, LocalPowerOnDomain
from .._operations.regrid import Regrid
from .._operations.spectrum import Spectrum, WeightedMean
from .._sparse.frame import SmoothFrame
from .._sparse.multipliers import fit_series
from .._units import resolve_radius
from .._validation import check_positive, check_range
from .._wavelets import families
from .._wavelets.base import Wavelet
from .._wavelets.frame import Frame
from .._xarray.apply import apply, apply_to_fields, result_dtype
from .._xarray.attributes import describe, title, with_attrs
from .._xarray.datasets import Data, each_field
from .._xarray.domain import Boundary, DomainChoice, as_xarray
from .._xarray.field import Field
from .._xarray.options import Options, check_options
from .._xarray.regions import region_weights
from .._xarray.scales import ScaleChoice
from .._xarray.two_fields import compare, with_common_stack
from .operators import takes_pyshtools
from .wavelets import planes_on_domain, planes_on_sphere, provenance

#: Smoothing over so many radians leaves only the mean.
_WHOLE_SPHERE = 100.0


@takes_pyshtools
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

    Returns
    -------
    power
        In the units of the field squared, with the first dimension ``scale`` of `cwt`. Over the
        whole sphere or domain, and without `density`, it sums to the area mean of :math:`|f|^2`.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius, directions)
    domain = DomainChoice(boundary, mask, open_boundary)

    def power_by_scale(field: Field) -> xr.DataArray:
        field = domain.place(field, lmax)
        frame = choice.frame_for(field, lmax)
        weights = 1.0 if region is None else region_weights(region, field)
        if isinstance(frame, SmoothFrame):
            power = _power_on_domain(field, frame, domain, weights, density)
        else:
            multipliers = frame.analysis() if density else np.sqrt(frame.shares().clip(0))
            if region is None:
                power = _global_power(field, frame, multipliers)
            else:
                planes = planes_on_sphere(field, frame, multipliers, in_double=True)
                power = _mean_square(planes, xr.DataArray(field.stored_weights()) * weights, field)
        power = choice.label(with_attrs(power, {}).transpose("scale", ...), frame)
        name = f"scalogram of {title(field.data)}"
        if density:
            power, name = power[1:-1], f"{name}, for each unit of ln(scale)"
            peaks = power["peak_degree"].variable
            power = power / peaks.copy(data=families.wavelet(wavelet).admissibility(peaks, frame.n))
        power = power.astype(np.finfo(result_dtype(field.data.dtype)).dtype).drop_attrs(deep=False)
        record = provenance(frame, domain)
        return describe(power.rename(field.data.name), field.data, name, power=2, **record)

    return each_field(data, options, power_by_scale, [region, mask])


def _global_power(field: Field, frame: Frame, multipliers: Array) -> xr.DataArray:
    """The mean square over the sphere of each plane, the last with what lies above lmax."""
    grid = field.spectral_grid()

    def mean(squares: xr.DataArray) -> xr.DataArray:
        known = field.with_data(squares)
        known.options = field.options | {"missing": "zero"}
        return apply(WeightedMean(grid), known)

    if frame.directions:
        widths = np.full(len(multipliers), _WHOLE_SPHERE)
        operation = LocalPower(grid, frame.lmax, multipliers, widths, frame.directions, False)
        power = apply(operation, field, in_double=True).max(field.horizontal)  # all points agree
    else:
        spectrum = apply(Spectrum(grid, frame.lmax), field, in_double=True)
        squares = xr.DataArray(abs(multipliers) ** 2, dims=("scale", "degree"))
        power = xr.dot(spectrum, squares, dim="degree")
    above_lmax = ToPlanes(grid, frame.lmax, np.zeros((1, frame.lmax + 1)))
    finer = apply(above_lmax, field, in_double=True).squeeze("scale")
    is_finest = xr.DataArray(frame.plane_scales == 0, dims="scale")
    return power + is_finest * mean(abs(finer) ** 2) / (frame.directions or 1)


def _power_on_domain(
    field: Field, frame: SmoothFrame, domain: DomainChoice, weights: Any, density: bool
) -> xr.DataArray:
    """The mean square of each plane over the domain, with further `weights`."""
    series = fit_series(field.mesh_grid, frame.analysis if density else frame.roots)
    planes, _ = planes_on_domain(field, domain, series, in_double=True)
    cells = AreasOfDomain(field.mesh_grid, domain.conditions(field))
    areas = apply(cells, field, parameters=domain.parameters(field), in_double=True)
    areas = areas.fillna(0) / field.copies()
    return _mean_square(planes.isel(scale=slice(frame.scales.size + 2)), areas * weights, field)


def _mean_square(planes: xr.DataArray, weights: xr.DataArray, field: Field) -> xr.DataArray:
    """The weighted mean of ``|planes|²`` over the points of `field` at which they have values."""
    first = planes.isel({dim: 0 for dim in planes.dims if dim not in field.data.dims})
    area = xr.dot(first.notnull().astype(float), weights, dim=field.horizontal)
    total = xr.dot(abs(planes).fillna(0) ** 2, weights, dim=field.horizontal)
    return total / area.where(area > 0)


@takes_pyshtools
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

    Returns
    -------
    power
        In the units of the field squared, on the dimensions that `cwt` gives. Its area mean is the
        mean square of the plane.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius, directions)
    domain = DomainChoice(boundary, mask, open_boundary)
    width = float(check_range("smoothing", smoothing, 0, 1e6, "a number of wavelengths from 0 up"))

    def of_field(field: Field) -> xr.DataArray:
        field = domain.place(field, lmax)
        powers, record = _local_powers({"f": field}, choice, domain, lmax, width)
        name = f"local wavelet power of {title(field.data)}"
        return describe(powers["power"], field.data, name, power=2, **record)

    return each_field(data, options, of_field, domain.arrays())


def _local_powers(
    fields: dict[str, Field],
    choice: ScaleChoice,
    domain: DomainChoice,
    lmax: int | None,
    smoothing: float,
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """The outputs of `LocalPower` with their scales, and what they record."""
    field, has_other = fields["f"], "g" in fields
    frame = choice.frame_for(field, lmax)
    widths = smoothing * choice.angles(frame)
    operation: Operation
    if isinstance(frame, Frame):
        arguments = frame.lmax, frame.analysis(), widths, frame.directions
        operation = LocalPower(field.spectral_grid(), *arguments, has_other)
    else:
        grid, conditions = field.mesh_grid, domain.conditions(field)
        operation = LocalPowerOnDomain(grid, conditions, *frame.series(grid), widths, has_other)
    name = " with ".join(each.name for each in fields.values())
    outputs = apply_to_fields(operation, fields, parameters=domain.parameters(field), name=name)
    record = {"radius": resolve_radius(choice.radius), "smoothing": smoothing}
    labelled = {name: choice.label(output, frame) for name, output in outputs.items()}
    return labelled, provenance(frame, domain) | record


@takes_pyshtools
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
    directions: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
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
    directions, boundary, open_boundary, mask, **options
        As for `cwt`. A domain holds the points at which both fields have a value.

    Returns
    -------
    Dataset
        With ⟨ ⟩ the local average: ``power`` :math:`\langle|Wf|^2\rangle`; ``other_power``
        :math:`\langle|Wg|^2\rangle`; ``cross_power`` :math:`\langle Wf\,\overline{Wg}\rangle`;
        ``coherence``, its squared modulus over both powers, from 0 to 1; and ``admittance``, the
        cross power over the other power, in the units of f over those of g.
    """
    check_options(options)
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius, directions)
    domain = DomainChoice(boundary, mask, open_boundary)
    width = check_positive("smoothing", smoothing)
    with CallWarnings() as warnings:
        f, g = with_common_stack(
            Field(as_xarray(data, "data"), options, warnings),
            Field(as_xarray(other, "other"), options, warnings),
        )
        placed = domain.place(f, lmax)
        if isinstance(placed.grid, SpectralGrid) and isinstance(g.grid, SpectralGrid):
            lmax = min(placed.grid.resolve_lmax(lmax), g.grid.resolve_lmax(lmax))
        moved = placed.with_data(_on_points_of(f, g, lmax))
        moved.name = g.name
        powers, record = _local_powers({"f": placed, "g": moved}, choice, domain, lmax, width)
    return compare(f, g, **powers, likeness="coherence", **record)


def _on_points_of(f: Field, g: Field, lmax: int | None) -> xr.DataArray:
    """The values of `g` if it shares the points of `f`, and otherwise its series summed there."""
    if g.grid == f.grid and g.horizontal == f.horizontal:
        with suppress(SphwaveError):
            return f.align(g.data, g.name)
    grid = g.geographic_grid(
        "A second field on other points", "interpolate it to those of the first"
    )
    top = min(grid.lmax, int(f.grid.finest_degree)) if lmax is None else lmax
    target = f.as_target()
    return apply(Regrid(grid, top, target.grid), g, target=target)
