"""Means, spectra and cross spectra."""

from collections.abc import Hashable, Set
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
import xarray as xr

from .._conventions.read import is_series
from .._engines.choose import Choice, for_means
from .._errors import ContainerError, GridError, SphwaveError, is_off_sphere
from .._execute.job import real_result_dtype, result_dtype
from .._operations.series import DenseCoefficients, Mean, Spectrum
from .._pyshtools import coefficients
from .._pyshtools.conversion import attributes
from .._units import are_same_units
from .._xarray.arguments import check_common_stack, sea_of
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field, find_fields
from .._xarray.field import Field
from .._xarray.labels import compare, describe, title, with_attrs, with_degrees
from .._xarray.pairing import OF_POTENTIALS, Pairing, warn_of_components
from .._xarray.run import run_one
from .._xarray.series import as_series, checked, dense, indices_of, with_indices

#: What needs coefficients, and what to do on a grid that has none.
NO_SPECTRUM = "A spectrum", "use scalogram for the power at each scale"
#: One of two fields that are compared: its values, or its coefficients.
_Side: TypeAlias = Field | xr.DataArray
_ENERGY = "Use kinetic_energy_spectrum, on a Dataset with both components."


def spectrum(
    data: Data,
    *,
    lmax: int | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The power at each degree: :math:`\|f_l\|^2`, the area mean of the square of that part.

    Parameters
    ----------
    data
        The field f.
    lmax, **options
        As for `filter`.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    power
        With a last dimension ``degree`` in place of the horizontal ones, in the units of f
        squared. For a band-limited field it sums to the area mean of :math:`|f|^2`.

    Examples
    --------
    >>> f = 2 + sw.harmonic(sw.hypersphere(2, lmax=3), (2, 1))
    >>> sw.spectrum(f).values.round(12)
    array([4., 0., 1., 0.])
    """

    def of_field(field: Field) -> xr.DataArray:
        advice = "For the power by scale within coasts, use scalogram with boundary=."
        power = run_one(Spectrum(field.harmonics(*NO_SPECTRUM, advice=advice)), field)
        return _describe_spectrum(power, field.data)

    def of_coefficients(clm: Any) -> xr.DataArray:
        values = coefficients.power(coefficients.truncate(clm, lmax))
        power = xr.DataArray(values, dims="degree", name=clm.name)
        return _describe_spectrum(power, power.assign_attrs(attributes(clm)))

    def of_series(series: xr.DataArray) -> xr.DataArray:
        power = _by_degree(abs(dense(checked(series))) ** 2, real_result_dtype(series.dtype))
        return _describe_spectrum(power, series)

    call, pairing = Call(options, Choice(lmax)), Pairing(vectors, _ENERGY)
    return each_field(
        data, call, of_field, pairing, of_coefficients=of_coefficients, of_series=of_series
    )


def _by_degree(products: xr.DataArray, dtype: np.dtype) -> xr.DataArray:
    """The sum over each degree of the `products` of dense coefficients, in this type."""
    summed = with_degrees(products.sum(indices_of(products)[1:], skipna=False, keep_attrs=False))
    return (summed if dtype.kind == "c" else summed.real).astype(dtype).transpose(..., "degree")


def _describe_spectrum(power: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the spectrum of `source`."""
    name, lmax = f"power spectrum of {title(source)}", power.sizes["degree"] - 1
    return describe(with_degrees(power), source, name, power=2, lmax=lmax)


def global_mean(data: Data, **options: Unpack[Options]) -> Data:
    r"""The area mean :math:`\frac1{\Sigma_n}\int f\,d\sigma`, by the quadrature of the grid.

    On HEALPix and reduced grids it is degree 0 of the fit, which is what the solvers remove. A grid
    with an edge ends at its outermost points, unless ``mesh=`` gives a model's own areas.

    Parameters
    ----------
    data
        The field f.
    **options
        See `Options`. ``missing="skip"`` gives the mean of the points that hold a value and are no
        land by a model's mask, also on a regional grid. With ``"fill"`` or ``"zero"`` it is over
        the whole sphere.

    Returns
    -------
    mean
        Without the horizontal dimensions, in the units of f.
    """
    missing = options.get("missing", "raise")
    call = Call(options | {"missing": "raise"} if missing == "skip" else options)

    def of_field(field: Field) -> xr.DataArray:
        if missing == "skip" and (sea := sea_of(field.description.mask, field.data)) is not None:
            field = field.with_parts(field.data.where(sea))
        return _describe_mean(run_one(Mean(for_means(field.place, missing)), field), field.data)

    def of_coefficients(clm: Any) -> xr.DataArray:
        mean = xr.DataArray(coefficients.mean(coefficients.truncate(clm, 0)), name=clm.name)
        return _describe_mean(mean, mean.assign_attrs(attributes(clm)))

    def of_series(series: xr.DataArray) -> xr.DataArray:
        mean = dense(checked(series)).sel(dict.fromkeys(indices_of(series), 0), drop=True)
        mean = mean.real if series.attrs.get("sphwave_real") else mean
        return _describe_mean(with_attrs(mean, {}), series)

    return each_field(data, call, of_field, of_coefficients=of_coefficients, of_series=of_series)


def _describe_mean(mean: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the area mean of `source`."""
    mean = describe(mean, source, f"global mean of {title(source)}")
    return mean.assign_attrs(
        cell_methods=f"{source.attrs.get('cell_methods', '')} area: mean".strip()
    )


def cross_spectrum(
    data: xr.DataArray | xr.Dataset,
    other: Any,
    *,
    lmax: int | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""Compare two fields degree by degree. Their grids may differ.

    Parameters
    ----------
    data, other
        The fields f and g, each a DataArray of values or of coefficients, or a pyshtools object.
        The further dimensions of one must be among those of the other, with the same coordinates.
        Of two Datasets, the fields of the same name are compared.
    lmax
        The highest degree; ``None`` is all that both grids resolve.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.
    **options
        See `Options`.

    Returns
    -------
    Dataset
        By ``degree``: ``power`` :math:`S_{ff}` and ``other_power`` :math:`S_{gg}`, as from
        `spectrum`; ``cross_power`` :math:`S_{fg}`, the area mean of :math:`f_l\bar g_l`;
        ``correlation`` :math:`S_{fg}/\sqrt{S_{ff}S_{gg}}`; and ``admittance``
        :math:`S_{fg}/S_{gg}`, in the units of f over those of g. Unless the two state different
        units, also ``error_power``: the spectrum of f - g, formed in double precision. For
        Datasets each name starts with that of its field, as in ``t_error_power``.

    Notes
    -----
    At a degree where a field holds only rounding errors, the two ratios mean nothing. Average the
    powers over time or members before taking a ratio of them.

    Examples
    --------
    >>> g = sw.harmonic(sw.hypersphere(2, lmax=4), (2, 1)).real
    >>> float(sw.cross_spectrum(-3 * g, g).admittance[2].round(12))
    -3.0
    """
    call = Call(options, Choice(lmax))
    both = call.as_xarray(data), Call({}).as_xarray(other)
    with call.warnings:
        if all(isinstance(each, xr.DataArray) for each in both):
            f, g = (
                each if is_series(each) else Field.read(each, call, alone=False) for each in both
            )
            call.check_hints_are_used()
            return _compare_spectra(f, g, call, vectors)
        if not all(isinstance(each, xr.Dataset) for each in both):
            kinds = " and a ".join(type(each).__name__ for each in both)
            raise ContainerError(
                f"cross_spectrum needs two DataArrays or two Datasets, but got a {kinds}; select "
                "one variable of each."
            )
        shared = both[0].data_vars.keys() & both[1].data_vars.keys()
        first, second = (_comparable(each, shared, call) for each in both)
        call.check_hints_are_used()
        if not (names := [name for name in first if name in second]):
            raise SphwaveError(
                f"The Datasets share no field: one has {[*both[0]]}, and the other {[*both[1]]}; "
                "rename those that are to be compared."
            )
        results = {
            name: _compare_spectra(first[name], second[name], call, vectors) for name in names
        }
    renamed = (each.rename({n: f"{name}_{n}" for n in each}) for name, each in results.items())
    return xr.merge(renamed, compat="minimal", join="outer")


def _comparable(dataset: xr.Dataset, names: Set[Hashable], call: Call) -> dict[Hashable, _Side]:
    """Those of the variables with these `names` that are coefficients or fields."""
    found: dict[Hashable, _Side] = {n: a for n, a in dataset.items() if n in names and is_series(a)}
    if others := names - found.keys():
        try:
            found |= find_fields(dataset, call, reserved=dataset.data_vars.keys() - others)
        except GridError as error:
            if not is_off_sphere(error):
                raise
    return found


def _compare_spectra(f: _Side, g: _Side, call: Call, vectors: Literal[False] | None) -> xr.Dataset:
    """`cross_spectrum` of one pair."""
    (a, of_f), (b, of_g) = (_dense_series(each, call, vectors) for each in (f, g))
    if indices_of(a) != indices_of(b):
        raise GridError(
            f"The fields lie on S^{len(indices_of(a))} and S^{len(indices_of(b))}, but need one n."
        )
    check_common_stack([a, b], indices_of(a))
    top = min(a.sizes["degree"], b.sizes["degree"]) - 1
    a, b = (each.sel(dict.fromkeys(indices_of(a), slice(-top, top))) for each in (a, b))
    dtype = result_dtype(np.result_type(of_f.dtype, of_g.dtype))
    real = real_result_dtype(dtype)
    power, other_power = (_by_degree(abs(each) ** 2, real) for each in (a, b))
    cross_power = _by_degree(a * b.conj(), dtype)
    result = compare(of_f, of_g, power, other_power, cross_power, "correlation", lmax=top)
    stated = (str(each.attrs["units"]) for each in (of_f, of_g) if "units" in each.attrs)
    if are_same_units(stated):
        error = with_attrs(_by_degree(abs(a - b) ** 2, real), {})
        name = f"power of {title(of_f)} minus {title(of_g)}"
        result["error_power"] = describe(error, of_f, name, power=2, lmax=top).variable
    return result


def _dense_series(
    side: _Side, call: Call, vectors: Literal[False] | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The coefficients of a field in double precision, and an array of its type and description."""
    if isinstance(side, xr.DataArray):
        series = as_series(side, call.choice.lmax)
        return dense(checked(series)), series.real if series.attrs.get("sphwave_real") else series
    warn_of_components(vectors, OF_POTENTIALS, side)
    engine = side.harmonics("A cross spectrum", "use wavelet_coherence", geographic=True)
    series = run_one(DenseCoefficients(engine), side, in_double=True)
    return with_indices(series, side.grid.n), side.data
