"""Reading the wavelet transform of f as one of u, where ``Δu + a u = f``."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr

from .._arrays import Array
from .._engines import resonance
from .._engines.choose import choice_of_record
from .._errors import SphwaveError
from .._execute.job import real_result_dtype
from .._operations.operators import Solve
from .._units import UNIT_SPHERE, in_metres, length_power, resolve_radius
from .._validation import check_finite
from .._wavelets.frame import Frame
from .._wavelets.record import Record
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title, with_attrs
from .._xarray.pairing import SavedPairing
from .._xarray.run import run
from .._xarray.scales import along, record_of, selection, with_record
from .._zonal.eigenvalues import eigenvalue_of_degree
from .wavelets import COEFFICIENTS_OF

_OF_SOLUTION = f"{COEFFICIENTS_OF}Helmholtz solution for "


def cwt_of_solution(
    data: Data, a: complex, *, radius: float | str = UNIT_SPHERE, **options: Unpack[Options]
) -> Data:
    r"""From the wavelet transform of f, that of the solution of :math:`\Delta u + a u = f`.

    If f was analysed by :math:`\Psi_\rho`, then :math:`\rho^2R^2\,W_\Psi f = W_\Theta u` for the
    family :math:`\Theta_\rho=\rho^2R^2(\Delta+\bar a)\Psi_\rho`. So the plane of each finite scale
    is only multiplied by a number, and `icwt` finds u by inverting the frame Θ. The two outer
    planes, which hold the mean and whatever else the scales miss, go through `solve_helmholtz`.

    Parameters
    ----------
    data
        Coefficients of f from `cwt`, by a zonal wavelet on the whole sphere.
    a
        One real or complex number, in 1/m² or per unit of `radius` squared.
    radius
        R, as for `solve_poisson`.
    **options
        See `Options`.

    Returns
    -------
    coefficients
        In the units of f times m², with the record of Θ. The coordinates ``peak_degree`` and
        ``wavelength`` still describe Ψ.

    Raises
    ------
    SphwaveError
        If :math:`aR^2` is at or near a resonance :math:`L(L+n-1)`, such as 0. The transform then
        lacks degree L of u.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (2, 1)).real
    >>> w = sw.cwt_of_solution(sw.cwt(f), -4)
    >>> bool(abs(sw.icwt(w) + f / 10).max() < 1e-14)
    True
    """
    radius = resolve_radius(radius)
    value = in_metres("a", a, radius, -2)
    if check_finite("a", value).ndim:
        raise SphwaveError(
            f"a has shape {np.shape(value)}, but coefficients record one family; pass one number."
        )

    def of_field(field: Field) -> list[xr.DataArray]:
        frame = _frame_of_solution(field, np.asarray(value), radius)
        parts = [along(part, "scale") for part in field.parts]
        chosen = selection("scale", parts[0]["scale"].values, frame.plane_scales)
        is_outer, precision = frame.is_outer[chosen], real_result_dtype(parts[0].dtype)
        factors = (np.where(is_outer, 0, frame.plane_scales[chosen] * radius) ** 2).astype(
            precision
        )
        results = [planes * xr.Variable("scale", factors) for planes in parts]
        if is_outer.any():
            outer = field.with_parts(*(planes.isel(scale=is_outer) for planes in parts))
            engine = outer.engine(radius=float(radius), method="auto")
            operation = Solve(engine, "warn", outer.data.dtype, parts=field.part_names)
            for i, solved in enumerate(run(operation, outer, parameters={"a": value}).values()):
                results[i] = results[i].astype(solved.dtype, copy=False)
                results[i][{"scale": np.flatnonzero(is_outer)}] = solved.variable
        labelled = (
            describe(
                with_attrs(result, {}),
                planes,
                _OF_SOLUTION + title(planes).removeprefix(COEFFICIENTS_OF),
                metres=length_power(radius, 2),
                wavelet=frame.name,
                radius=float(radius),
                lmax=frame.lmax,
            )
            for result, planes in zip(results, parts, strict=True)
        )
        return [
            with_record(each, Record(frame.name, frame.scales, frame), field) for each in labelled
        ]

    return each_field(data, Call(options), of_field, SavedPairing(None))


def _frame_of_solution(field: Field, a: Array, radius: float) -> Frame:
    """The frame Θ that belongs to the coefficients `field`.

    Its finite planes together restore the same share of each degree as those of Ψ, so that each
    outer plane of u is the solution for that of f. Where this share is 1, its operator is
    ``Σ h |Θ|²``.
    """
    record = record_of(field)
    if (frame := record.frame) is None or record.directions:
        raise SphwaveError(
            f"{field.name} is a directional transform or one on a domain, but cwt_of_solution "
            "needs a zonal wavelet on the whole sphere; use one, or solve_helmholtz."
        )
    field.check_radius(radius)
    choice_of_record(field.place, record)  # refuses planes that have left their grid
    highest = field.harmonics("cwt_of_solution", "use solve_helmholtz").grid.highest_degree
    scaled = resonance.to_unit_sphere(a.reshape(1), radius, frame.n)
    if (degree := resonance.degrees(scaled, highest, frame.n)[0]) >= 0:
        raise SphwaveError(
            f"a·radius² is {scaled[0]:.9g}, at or near the resonance of degree {degree}, so the "
            "coefficients cannot give that degree of u. If a is in 1/m², pass the radius; "
            "otherwise use solve_helmholtz with method='wavelet'."
        )
    shifted = scaled - eigenvalue_of_degree(np.arange(frame.lmax + 1), frame.n)
    with np.errstate(all="ignore"):
        theta = frame.scales[:, None] ** 2 * shifted.conj() * frame.multipliers
        old, new = (frame.weights @ abs(each) ** 2 for each in (frame.multipliers, theta))
        operator = frame.operator * np.where(old > 0, new / old, 1)
    if not (np.isfinite(theta).all() and np.isfinite(operator).all() and operator.all()):
        raise SphwaveError(
            f"With a·radius² = {scaled[0]:.3g} and scales from {frame.scales[-1]:.3g} to "
            f"{frame.scales[0]:.3g}, the frame Θ is beyond the range of float64; "
            "use solve_helmholtz."
        )
    name = f"theta({frame.name}, a={scaled[0]:.9g})"
    return replace(frame, name=name, multipliers=theta, operator=operator)
