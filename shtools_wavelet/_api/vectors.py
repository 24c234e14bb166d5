"""Making a vector: from two components, at the centres of cells, or as a gradient."""

from collections.abc import Sequence
from typing import Literal, Unpack

import xarray as xr

from .._conventions.vectors import MARK
from .._engines.choose import CONDITIONS, Boundary, Choice
from .._errors import ContainerError, SphwaveError
from .._operations.vectors import Gradient
from .._units import EARTH, UNIT_SPHERE, length_power, resolve_radius
from .._xarray.call import Call, Options
from .._xarray.centres import centred_quietly
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title
from .._xarray.pairing import Pairing, Vectors, warn_of_components
from .._xarray.run import run
from .._xarray.vectors import tied, turned
from .operators import values_on_edge


def vector(u: xr.DataArray, v: xr.DataArray) -> xr.Dataset:
    """Tie two components into one vector, whatever their names.

    Parameters
    ----------
    u, v
        The eastward and the northward component, or those along the rows and columns of a grid.
        They may come from two files, and may be staggered.

    Returns
    -------
    Dataset
        With both under their own names, or else as ``u`` and ``v``. Coordinates of one name that
        differ in more than order or precision get the suffixes ``_u`` and ``_v``. Equal vertical
        axes of different names, such as ``depthu`` and ``depthv``, become the first's.

    Examples
    --------
    >>> slopes = sw.harmonic(sw.global_grid("gaussian", 8), (2, 1)).real.sphwave.gradient()
    >>> flow = sw.vector(slopes.eastward.rename("a"), slopes.northward.rename("b"))
    >>> bool(abs(flow.sphwave.laplacian().a + 6 * flow.a).max() < 1e-12)
    True
    """
    if not isinstance(u, xr.DataArray) or not isinstance(v, xr.DataArray):
        raise SphwaveError(
            f"vector needs two DataArrays, but got a {type(u).__name__} and a {type(v).__name__}; "
            "select one variable for each."
        )
    return tied(u, v)


def to_centres(
    data: Data,
    *,
    radius: float | str = EARTH,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    """Bring each staggered pair to the centres of its cells, pointing east and north.

    Each component is the mean of two opposite faces, of which a closed one counts as 0. A pair
    that is on common points already is only turned, and other variables stay as they are.

    Parameters
    ----------
    data
        Holds the pair.
    radius
        As for `decompose_wind`. It matters for transports, which are divided by the lengths of
        their faces.
    open_boundary, mask, **options
        As for `decompose_wind`. A model's own mask always counts.
    vectors
        As for `solve_poisson`.

    Returns
    -------
    centred
        With the same names. It is NaN on land, and in a cell that lacks a face.
    """
    choice = Choice(boundary="neumann", open_boundary=open_boundary, radius=resolve_radius(radius))
    call = Call(options, choice, mask=mask)

    def of_field(field: Field) -> Sequence[xr.DataArray]:
        if field.arrangement:
            return centred_quietly(field).parts
        marks = {MARK: ""} if len(field.parts) > 1 else {}
        return [part.assign_attrs(marks) for part in turned(field, "earth")]

    result = each_field(data, call, of_field, Pairing(vectors, is_strict=True))
    if not call.has_vector:
        raise SphwaveError(
            "to_centres found no pair of components; join them with sw.vector(u, v), or name them "
            "with vectors=[('u', 'v')]."
        )
    return result


def gradient(
    data: xr.DataArray,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    boundary: Boundary | Literal["free"] | None = None,
    open_boundary: Boundary | None = None,
    boundary_values: complex | xr.DataArray = 0,
    mask: xr.DataArray | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""The gradient :math:`(\partial_\lambda f/(R\cos\varphi),\ \partial_\varphi f/R)`.

    On a pole row, each point has the limit along its own meridian.

    Parameters
    ----------
    data
        The field f, on the 2-sphere.
    radius, lmax, boundary, open_boundary, boundary_values, mask, **options
        As for `solve_poisson`, whose conditions it shares: with ``"neumann"``, no difference
        is taken across a coast, which halves a slope towards it. ``boundary="free"`` sets no
        condition: differences at a coast or an edge are one-sided, and exact for a field that is
        linear in latitude and longitude. Across a channel one cell wide there is none, and a
        component that needs it is NaN.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    Dataset
        ``eastward`` and ``northward``, in the units of f per metre.
    """
    radius = resolve_radius(radius)
    choice = Choice(lmax, boundary, open_boundary, radius, conditions=(*CONDITIONS, "free"))
    call = Call(options, choice, mask=mask, boundary_values=boundary_values)
    if not isinstance(data := call.as_xarray(data), xr.DataArray):
        raise ContainerError(
            f"gradient needs a DataArray, not a {type(data).__name__}; select one."
        )
    with call.warnings:
        field = Field.read(data, call)
        warn_of_components(vectors, "Use decompose_wind for its vorticity and divergence.", field)
        engine, on_edge = field.engine(), values_on_edge(call, field.data.attrs.get("units"))
        slopes = run(Gradient(engine), field, parameters=on_edge)
    variables = {
        name: describe(
            slope,
            field.data,
            f"{name} gradient of {title(data)}",
            metres=length_power(radius, -1),
            equation="gradient",
            radius=float(radius),
            **engine.provenance,
        ).variable
        for name, slope in zip(("eastward", "northward"), slopes.values(), strict=True)
    }
    return xr.Dataset(variables, coords=slopes["u"].coords)
