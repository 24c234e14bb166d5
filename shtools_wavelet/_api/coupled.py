"""Equations whose levels are coupled."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._engines.choose import Boundary, Choice
from .._errors import SphwaveError
from .._operations.coupled import Modes, SolveCoupled
from .._operations.operators import Helmholtz
from .._units import UNIT_SPHERE, in_metres, length_power, resolve_radius
from .._xarray.arguments import aligned
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title
from .._xarray.pairing import Pairing, Vectors
from .._xarray.run import run
from .equations import Unsolvable


def solve_coupled(
    data: Data,
    matrix: ArrayLike,
    dim: str,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    unsolvable: Unsolvable = "warn",
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""Solve :math:`\Delta u_i + \sum_j M_{ij}u_j = f_i` for levels that a matrix couples.

    Each eigenvector of M obeys the equation of `solve_helmholtz`, with its eigenvalue as `a`.

    Parameters
    ----------
    data
        The right-hand side f.
    matrix
        M, in 1/m², or per unit of `radius` squared. An array has the levels in their stored order.
        A DataArray has its rows i along `dim`, and is matched by label if both axes have labels.
    dim
        The dimension of the levels.
    radius, lmax, vectors, **options
        As for `solve_poisson`.
    unsolvable
        As for `solve_poisson`; it concerns the mean of a mode whose eigenvalue is zero.
    boundary, open_boundary, mask
        As for `solve_poisson`, with boundary values of zero. All levels share one domain.

    Returns
    -------
    u
        In the units of f times m².

    Notes
    -----
    A matrix whose eigenvectors have a condition number above 10⁶ is refused.

    Examples
    --------
    >>> y = sw.harmonic(sw.hypersphere(2, lmax=8), (1, 0)).real
    >>> f = xr.concat([y, -y], "level")
    >>> bool(abs(sw.solve_coupled(f, [[-1, 1], [1, -1]], "level") + f / 4).max() < 1e-14)
    True
    """
    radius = resolve_radius(radius)
    operator, plain = Helmholtz(unsolvable, radius=radius), in_metres("matrix", matrix, radius, -2)
    call = Call(options, Choice(lmax, boundary, open_boundary, radius, method="auto"), mask=mask)

    def of_field(field: Field) -> list[xr.DataArray]:
        engine, modes = field.engine(), Modes.of(_level_matrix(plain, field, dim))
        operator.check_parameters({"a": modes.eigenvalues}, lambda: 0, call.warnings)
        operation = SolveCoupled(
            engine, unsolvable, field.data.dtype, modes, dim, parts=field.part_names
        )
        return [
            describe(
                result,
                part,
                f"coupled solution for {title(part)}",
                metres=length_power(operator.radius, 2),
                equation="coupled",
                radius=float(operator.radius),
                **engine.provenance,
            )
            for result, part in zip(run(operation, field).values(), field.parts, strict=True)
        ]

    return each_field(data, call, of_field, Pairing(vectors))


def _level_matrix(matrix: Any, field: Field, dim: str) -> Array:
    """The caller's matrix, ``(level, level)`` in the order of `field` along `dim`."""
    if dim not in (stack := list(field.stack)):
        raise SphwaveError(
            f"dim={dim!r} is not among the further dimensions of {field.name}, {stack}; name that "
            "of the levels, and select the variables that have it."
        )
    if isinstance(matrix, xr.DataArray) and matrix.ndim == 2 and dim in matrix.dims:
        matrix = matrix.transpose(dim, ...)
        columns = matrix.dims[1]
        if (
            columns not in matrix.coords
            and dim in matrix.coords
            and matrix.shape[0] == matrix.shape[1]
        ):
            matrix = matrix.assign_coords({columns: matrix[dim].values})
        for axis in matrix.dims:
            levels = xr.DataArray(np.arange(matrix.sizes[axis]), dims=dim)
            if axis in matrix.coords:
                levels = levels.assign_coords({dim: matrix[axis].values})
            if levels.size == field.data.sizes[dim]:
                matrix = matrix.isel({axis: aligned("matrix", levels, field).values})
    values, size = np.asarray(matrix), field.data.sizes[dim]
    if values.dtype.kind not in "iufc" or values.shape != (size, size):
        raise SphwaveError(
            f"matrix has shape {values.shape} and type {values.dtype}, but {field.name} has {size} "
            f"levels along {dim!r}; pass {size} x {size} numbers."
        )
    return values
