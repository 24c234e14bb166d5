"""Means, spectra and cross spectra."""

from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from .._engines.choose import Choice, for_means
from .._execute.job import result_dtype
from .._operations.series import DenseCoefficients, Mean, Spectrum, index_names
from .._pyshtools import coefficients
from .._pyshtools.conversion import attributes
from .._xarray.arguments import sea_of, two_fields, with_common_stack
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import compare, describe, title, with_degrees
from .._xarray.pairing import OF_POTENTIALS, Pairing, warn_of_components
from .._xarray.run import run_one

#: What needs coefficients, and what to do on a grid that has none.
NO_SPECTRUM = "A spectrum", "use scalogram for the power at each scale"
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

    call = Call(options, Choice(lmax))
    return each_field(
        data, call, of_field, Pairing(vectors, _ENERGY), of_coefficients=of_coefficients
    )


def _describe_spectrum(power: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the spectrum of `source`."""
    name, lmax = f"power spectrum of {title(source)}", power.sizes["degree"] - 1
    return describe(with_degrees(power), source, name, power=2, lmax=lmax)


def global_mean(data: Data, **options: Unpack[Options]) -> Data:
    r"""The area mean :math:`\frac1{\Sigma_n}\int f\,d\sigma`, by the quadrature of the grid.

    On HEALPix and reduced grids it is degree 0 of the fit, which is what the solvers remove.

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

    return each_field(data, call, of_field, of_coefficients=of_coefficients)


def _describe_mean(mean: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the area mean of `source`."""
    mean = describe(mean, source, f"global mean of {title(source)}")
    return mean.assign_attrs(
        cell_methods=f"{source.attrs.get('cell_methods', '')} area: mean".strip()
    )


def cross_spectrum(
    data: xr.DataArray,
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
        The fields f and g, each a DataArray or a pyshtools object. The further dimensions of one
        must be among those of the other, with the same coordinates.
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
        :math:`S_{fg}/S_{gg}`, in the units of f over those of g.

    Examples
    --------
    >>> g = sw.harmonic(sw.hypersphere(2, lmax=4), (2, 1)).real
    >>> float(sw.cross_spectrum(-3 * g, g).admittance[2].round(12))
    -3.0
    """
    call = Call(options, Choice(lmax))
    with call.warnings:
        f, g = two_fields(data, other, call)
        with_common_stack(f, g)
        warn_of_components(vectors, OF_POTENTIALS, f, g)
        refusal = "A cross spectrum", "use wavelet_coherence"
        engines = [each.harmonics(*refusal, geographic=True) for each in (f, g)]
        top = min(engine.lmax for engine in engines)
        a, b = (
            run_one(DenseCoefficients(replace(engine, lmax=top)), field, in_double=True)
            for engine, field in zip(engines, (f, g), strict=True)
        )
    dtype, orders = (
        result_dtype(np.result_type(f.data.dtype, g.data.dtype)),
        index_names(f.grid.n)[1:],
    )

    def total(product: xr.DataArray, dtype: np.dtype) -> xr.DataArray:
        summed = with_degrees(product.sum(orders, skipna=False))
        return (summed if dtype.kind == "c" else summed.real).astype(dtype).transpose(..., "degree")

    real = np.finfo(dtype).dtype
    powers = total(abs(a) ** 2, real), total(abs(b) ** 2, real), total(a * b.conj(), dtype)
    return compare(f, g, *powers, "correlation", lmax=top)
