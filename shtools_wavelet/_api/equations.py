"""Poisson's and Helmholtz's equations, and the Laplacian."""

from typing import Literal, Unpack

import numpy as np
import xarray as xr

from .._arrays import Array
from .._engines.choose import Boundary, Choice
from .._engines.resonance import check_finite_a
from .._errors import SphwaveError
from .._operations.operators import Helmholtz, Laplacian, Poisson
from .._units import (
    UNIT_SPHERE,
    compose_units,
    in_metres,
    in_si,
    in_units,
    own_units,
    resolve_radius,
)
from .._xarray.arguments import as_array
from .._xarray.call import Call, Options
from .._xarray.datasets import Data
from .._xarray.pairing import Vectors
from .operators import apply_operator

Method = Literal["auto", "fourier", "harmonic", "wavelet", "finite-volume"]
Unsolvable = Literal["warn", "drop", "raise"]

#: On the unit sphere, a longer screening length means that the radius was forgotten.
_LONGEST = 100


def solve_poisson(
    data: Data,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    method: Method = "auto",
    order: int = 2,
    unsolvable: Unsolvable = "warn",
    diffusivity: float | xr.DataArray | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    boundary_values: complex | xr.DataArray = 0,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""Solve :math:`\Delta u = f` on the sphere, or on a domain of it.

    On the whole sphere, degree :math:`l` of f is multiplied by :math:`-R^2/(l(l+n-1))`, and u has
    zero mean. On a domain the solution is by finite volumes, of second order and not exact.

    Parameters
    ----------
    data
        The right-hand side f. In a Dataset or DataTree each field is solved on its own grid.
    radius
        R, in metres, or ``"earth"``, ``"moon"``, ``"mars"``, ``"venus"`` or ``"mercury"``.
        By default it is 1, with a warning if `data` was made on another sphere.
    lmax
        Truncate at this degree; ``None`` uses all that the grid resolves.
    method
        ``"fourier"``, ``"harmonic"``, ``"wavelet"`` or ``"finite-volume"``. ``"auto"`` is the
        fastest exact one, or finite volumes where there is a boundary or no exact method.
    order
        The order d of the Poisson wavelets of ``method="wavelet"``, from 1 to 64. Each gives the
        same solution, to rounding. The other methods refuse any but the default.
    unsolvable
        The mean of f has no solution and is left out. ``"warn"`` says so if it exceeds 1e-5 of
        the rms of f, ``"raise"`` refuses it then, and ``"drop"`` is silent. With no flux
        through a boundary, this concerns the mean of each connected basin.
    diffusivity
        κ, above zero, in :math:`\nabla\cdot(\kappa\nabla u) = f`: a number or a DataArray.
    boundary
        ``None`` is the whole sphere. Otherwise the domain is the points that hold a value and lie
        in `mask`, and u is NaN outside it. ``"neumann"``: no flux through the faces between inside
        and outside. ``"dirichlet"``: u is given on the first points outside.
        ``"dirichlet-face"``: it is given on those faces. On the outer edge of a regional grid,
        each condition sits on the outermost points.
    open_boundary
        The condition on that outer edge, if it differs from the coast's.
    boundary_values
        The given u: a number, or a DataArray on the same grid, read where the condition sits.
    mask
        True inside. Like the gaps, it may change with depth or time.
    vectors
        A pair of components in a Dataset is one vector. Its Laplacian is Hodge's, with the
        eigenvalues :math:`-l(l+1)/R^2` from degree 1, so no mean is removed. Pairs are known by
        their names or standard names, or from `vector`; ``[("taux", "tauy")]`` names further ones.
        With boundary values, ``method="fourier"`` or a coefficient that varies over the sphere they
        are scalars, with a warning. ``False`` takes them as scalars without it.
    **options
        See `Options`.

    Returns
    -------
    u
        In the units of f times m², over those of κ; on the coordinates of `data`, and lazy if
        that is.

    Raises
    ------
    GridError, MissingDataError, UnsolvableError

    Notes
    -----
    ``"fourier"`` takes equiangular grids with both poles and cell-centred ones, and is the choice
    of ``"auto"`` there unless `lmax` is given. The exact methods agree to rounding on band-limited
    fields. Of a rough field, ``"fourier"`` keeps some content above the band limit, which the
    others drop.

    A `diffusivity` that varies over a global grid is solved for by iteration, and keeps spectral
    accuracy. On a mesh with one horizontal dimension, the whole rim counts as the outer edge. With
    neither a `mask` nor a model's own, wide stretches of exact zeros in a domain give a warning.

    On a domain, a vector lies on the points where both components have a value. The condition holds
    for both, so ``"dirichlet"`` is no slip, and the solve takes about four times the memory of a
    scalar's.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (2, 1)).real
    >>> bool(abs(sw.solve_poisson(f) + f / 6).max() < 1e-14)
    True
    """
    parameters, units = _as_diffusivity(diffusivity)
    operator = Poisson(unsolvable, diffusivity_units=units, radius=resolve_radius(radius))
    choice = Choice(lmax, boundary, open_boundary, method=method, order=order)
    call = Call(
        options, choice, mask=mask, boundary_values=boundary_values, diffusivity=diffusivity
    )
    return apply_operator(data, operator, call, parameters, vectors)


def solve_helmholtz(
    data: Data,
    a: complex | xr.DataArray | None = None,
    *,
    screening_length: float | xr.DataArray | None = None,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    method: Method = "auto",
    order: int = 2,
    unsolvable: Unsolvable = "warn",
    diffusivity: float | xr.DataArray | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    boundary_values: complex | xr.DataArray = 0,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""Solve :math:`\Delta u + a u = f` on the sphere, or on a domain of it.

    Degree :math:`l` of f is multiplied by :math:`1/(a - l(l+n-1)/R^2)`. For the Helmholtz
    *decomposition* of a wind into rotational and divergent parts, see `decompose_wind`.

    Parameters
    ----------
    data
        The right-hand side f.
    a
        In 1/m², or per unit of `radius` squared. Real or complex; a number, or a DataArray,
        which may vary over the sphere too.
    screening_length
        A length L in place of `a`, which is then :math:`-1/L^2`; infinity gives Poisson's equation.
    radius, lmax, method, order, diffusivity, boundary, open_boundary, boundary_values, mask
        As for `solve_poisson`. With a diffusivity, `a` has its units per m².
    unsolvable
        At a resonance, :math:`aR^2 = L(L+n-1)`, degree L of f has no solution and is left out;
        the choices are those of `solve_poisson`.
    vectors, **options
        As for `solve_poisson`.

    Returns
    -------
    u
        In the units of f times m²; complex if `a` is.

    Notes
    -----
    A DataArray for `a` or `screening_length` is matched by label, and may be lazy. A finite length
    above 100 with the default radius is refused as a slip of units.

    Near a resonance the solution exists and is large: degree L is divided by the distance
    :math:`aR^2-L(L+n-1)`, and so is the rounding in f and in `a`. Only an `a` of exactly 0 is the
    resonance of the mean, so 1e-9 multiplies a mean by 1e9. Whatever `unsolvable` says, an
    `InputWarning` gives the estimated error where rounding costs two thirds of the digits: 6e-6 of
    the solution's rms, or 5e-3 if f or `a` is float32. Pass the resonant value itself then.

    For ``a > 0``, ``"fourier"`` solves the orders up to about :math:`\sqrt a R` by harmonics, at
    their cost. On a grid with too few columns for its rows it also solves some degrees above
    `lmax`. It leaves one out if :math:`aR^2` is within 0.01% of its eigenvalue, and warns if f has
    a part there.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (2, 1)).real
    >>> bool(abs(sw.solve_helmholtz(f, screening_length=0.5) + f / 10).max() < 1e-14)
    True
    """
    if (a is None) == (screening_length is None):
        raise SphwaveError(
            "solve_helmholtz solves Δu + a u = f and needs exactly one of a and screening_length. "
            "To split a wind into rotational and divergent parts, use decompose_wind."
        )
    radius = resolve_radius(radius)
    parameters, units = _as_diffusivity(diffusivity)
    if a is None:
        lengths = in_metres("screening_length", screening_length, radius)
        parameters["a"] = xr.apply_ufunc(
            _a_of_screening_length,
            as_array("screening_length", lengths),
            kwargs={"radius": radius},
            dask="parallelized",
            output_dtypes=[float],
        )
    else:
        parameters["a"] = as_array("a", _a_in_metres(a, radius, units))
    if not parameters["a"].ndim and parameters["a"].chunks is None:
        check_finite_a(parameters["a"].values)
    operator = Helmholtz(unsolvable, a is None, units, radius=radius)
    choice = Choice(lmax, boundary, open_boundary, method=method, order=order)
    arrays = {"a": a, "screening_length": screening_length, "diffusivity": diffusivity}
    call = Call(options, choice, mask=mask, boundary_values=boundary_values, **arrays)
    return apply_operator(data, operator, call, parameters, vectors)


def _as_diffusivity(diffusivity: object) -> tuple[dict[str, xr.DataArray], str]:
    """The parameter ``"diffusivity"`` if the caller gave one, and its units or ``""``."""
    if diffusivity is None:
        return {}, ""
    plain, units = in_si(diffusivity)
    return {"diffusivity": as_array("diffusivity", plain)}, "" if units == "1" else units


def _a_in_metres(a: object, radius: float, diffusivity_units: str) -> object:
    """The caller's `a` in 1/m², or in the units of the diffusivity per m²."""
    if not diffusivity_units:
        return in_metres("a", a, radius, -2)
    wanted = compose_units(diffusivity_units, metres=-2)
    plain = in_units("a", a, wanted)
    units = own_units(plain)
    if plain is a and units and compose_units(units, metres=2) != compose_units(wanted, metres=2):
        raise SphwaveError(
            f"a has the units '{units}', but beside a diffusivity in '{diffusivity_units}' it is "
            f"read as {wanted}; convert the values and set their units to {wanted!r}."
        )
    return plain


def _a_of_screening_length(lengths: Array, radius: float) -> Array:
    """``-1 / L²`` for each length L; `radius` serves only to notice a slip of units."""
    if np.iscomplexobj(lengths) or np.any(lengths <= 0) or (not lengths.ndim and np.isnan(lengths)):
        least = np.nanmin(lengths) if lengths.ndim else lengths
        raise SphwaveError(
            f"screening_length holds {least}, but must be real and above zero; "
            "for any other equation, pass a."
        )
    too_long = lengths[np.isfinite(lengths) & (lengths > _LONGEST)]
    if radius == 1 and too_long.size:
        raise SphwaveError(
            f"screening_length holds {too_long[0]:g}, but the radius is 1; for metres, pass "
            "radius='earth' or another. If so long a length is meant, pass a = -1/L² and radius=1."
        )
    with np.errstate(over="ignore"):  # an infinite a is refused where it is used
        return -(np.asarray(lengths, float) ** -2)


def laplacian(
    data: Data,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    boundary_values: complex | xr.DataArray = 0,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""The Laplacian: degree :math:`l` is multiplied by :math:`-l(l+n-1)/R^2`.

    Parameters
    ----------
    data
        The field f.
    radius, lmax, boundary, open_boundary, boundary_values, mask, vectors, **options
        As for `solve_poisson`, which it undoes. Where the outermost points of a regional grid
        hold a given value, the equation does not hold, and the result is NaN.

    Returns
    -------
    Δf
        In the units of f per m².
    """
    choice = Choice(lmax, boundary, open_boundary)
    call = Call(options, choice, mask=mask, boundary_values=boundary_values)
    return apply_operator(data, Laplacian(radius=resolve_radius(radius)), call, vectors=vectors)
