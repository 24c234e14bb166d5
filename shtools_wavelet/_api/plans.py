"""Plans: a method that is bound to a grid once, for plain arrays."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import prod
from typing import Any, TypeVar

import numpy as np
import scipy
import xarray as xr

from .._arrays import Array, DuckArray
from .._conventions.read import is_series
from .._errors import ContainerError, SphwaveError
from .._execute import autodiff
from .._execute.batches import in_type
from .._execute.job import Job, Labels
from .._execute.linear import LinearMap
from .._execute.memory import run_in_memory
from .._grids.gaps import find_gaps
from .._operations.base import VECTOR
from .._runtime import available_threads
from .._validation import check_choice
from .._xarray.call import Call
from .._xarray.field import Field
from .._xarray.run import in_place_of_running
from .._xarray.targets import blank
from .._xarray.vectors import x_angles
from . import equations, filters, series, vectors, wavelets

AnyArray = TypeVar("AnyArray")

_METHODS: dict[str, Callable[..., Any]] = {
    method.__name__: method
    for method in (
        *(equations.solve_poisson, equations.solve_helmholtz, equations.laplacian),
        *(vectors.gradient, filters.filter, filters.smooth, filters.convolve),
        *(wavelets.cwt, wavelets.mra, series.regrid, series.sample),
    )
}


def plan(data: xr.DataArray | xr.Coordinates, method: str, /, *args: Any, **kwargs: Any) -> "Plan":
    """Bind a method to a grid once, to call it on plain arrays many times.

    Parameters
    ----------
    data
        A scalar field, or coordinates. It gives the grid, the order of the axes and the gaps, which
        all its maps must share. Its values are not kept.
    method
        ``"solve_poisson"``, ``"solve_helmholtz"``, ``"laplacian"``, ``"gradient"``, ``"filter"``,
        ``"smooth"``, ``"convolve"``, ``"cwt"``, ``"mra"``, ``"regrid"`` or ``"sample"``.
    *args, **kwargs
        Those of that method. A plan is linear, so a solver has ``unsolvable="drop"``, and
        ``missing="fill"`` is refused. An array among them must be the same for all maps.

    Returns
    -------
    Plan

    Notes
    -----
    - A plan gives what its method gives, to rounding; on a domain, filters agree to 1e-6 of the
      input.
    - Further axes of a result come just before the horizontal ones: ``scale``, ``width``, or east
      and north.
    - `data` fixes the domain, so levels with other coasts need plans of their own. Outside it the
      input is ignored and the result is 0. Inside it a gap is an error.
    - A DataArray counts as its values, once its points have been checked.
    - ``boundary_values`` add a constant array to the result. The adjoint is then that of the rest.

    Examples
    --------
    >>> f = sw.harmonic(sw.global_grid("gaussian", 8), (2, 1)).real
    >>> solve = f.sphwave.plan("solve_poisson")
    >>> np.allclose(solve(f.values), -f / 6)
    True
    """
    check_choice("method", method, tuple(_METHODS))
    if method.startswith("solve") and kwargs.setdefault("unsolvable", "drop") != "drop":
        raise SphwaveError(
            f"unsolvable={kwargs['unsolvable']!r} is not allowed in a plan, which always leaves "
            f"out the part that has no solution; leave it out, and check a field with {method}."
        )
    if kwargs.get("missing") == "fill" or kwargs.get("split"):
        raise SphwaveError(
            "A plan takes neither missing='fill' nor split=True; leave them out, and give it "
            "arrays that are in memory and have been filled, as by .sphwave.fill()."
        )
    field = blank(data) if isinstance(data, xr.Coordinates) else Call({}).as_xarray(data)
    if not isinstance(field, xr.DataArray):
        raise ContainerError(
            f"plan needs a DataArray, not a {type(data).__name__}; select one scalar field. For a "
            "vector, plan on its vorticity and divergence, or on its potentials."
        )
    if is_series(field):
        Field.read(field, Call({}))  # refuses them, and says how to give them a grid
    planner = _Planner()
    with in_place_of_running(planner):
        result = _METHODS[method](field, *args, **kwargs)
    return Plan(method, planner.linear, planner.field, result)


class _Planner:
    """Makes the `LinearMap` of a job, whose outputs for the first map then stand for all."""

    linear: LinearMap
    field: Field

    def __call__(
        self, job: Job, field: Field, maps: xr.Variable, parameters: Mapping[str, DuckArray]
    ) -> dict[str, DuckArray]:
        stack, engine = tuple(field.stack.values()), job.operation.engine
        if not prod(stack):
            raise SphwaveError(f"{field.name} has no map, but a plan takes its gaps from one.")
        first, varying = (0,) * len(stack), dict(parameters)
        if engine.accepts_gaps or job.missing == "zero":
            varying["the pattern of gaps"] = find_gaps(maps.data)
        for name, values in varying.items():
            if ((values != values[first]) & (values == values)).any():
                raise SphwaveError(
                    f"A plan serves one domain and one equation, but {name} differs among the maps "
                    f"of {field.name}, along {[d for d, n in field.stack.items() if n > 1]}; "
                    "select one, and plan for each."
                )
        is_turned = job.operation.parts == VECTOR and engine.is_exact and field.place.rotated_axes
        job = replace(job, labels=Labels(field.name, (), ()), dtype=job.working_dtype())
        stored = in_type(maps[first].to_numpy(), np.result_type(maps.dtype, float))
        settings = {name: np.array(values[first]) for name, values in parameters.items()}
        nthreads = field.call.options.get("nthreads") or available_threads()
        outputs, _ = run_in_memory(job, {"f": stored}, settings, nthreads)
        order = [field.horizontal.index(dim) for dim in field.data.dims if dim in field.horizontal]
        angles = x_angles(field).values if is_turned else None
        self.field = field
        self.linear = LinearMap(job, stored, settings, outputs, tuple(order), angles, nthreads)
        for name, values in outputs.items():
            own = len(job.operation.outputs[name].dims)
            shape = (*values.shape[:own], *stack, *values.shape[own:])
            kept = 0 * values if name in job.output_layouts else values
            blanks = np.expand_dims(kept, tuple(range(own, own + len(stack))))
            outputs[name] = np.broadcast_to(blanks, shape)
        return outputs


class Plan:
    """A method on plain arrays, as `plan` makes it. It pickles, and threads may share it.

    Given a JAX array or a torch tensor it returns one, which can be differentiated. The work is
    done on the CPU in double precision, and single precision comes back as such.
    """

    def __init__(
        self, method: str, linear: LinearMap, field: Field, result: xr.DataArray | xr.Dataset
    ) -> None:
        self._method, self._linear, self._stack = method, linear, field.stack
        first = dict.fromkeys(field.stack, 0)
        self._points = field.horizontal_coords(), [d for d in field.data.dims if d not in first]
        #: The labels of one map of the result, and what a stack adds to them.
        self._labels = result.isel(first, drop=True).copy(deep=False)
        self._dims = _parts(result)[0].dims
        self._stack_coords = result.coords.to_dataset().drop_vars(self._labels.coords).coords
        if not _parts(self._labels)[0].ndim:  # a sample at one point
            linear.result_shape = ()

    def __repr__(self) -> str:
        return f"<Plan of {self._method}: {self._linear.shape} to {self._linear.result_shape}>"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # which also takes a multiplier that is a lambda

        return _unpickled, (cloudpickle.dumps(vars(self)),)

    def __call__(self, x: AnyArray) -> AnyArray:
        """What the method gives for the maps `x`.

        Parameters
        ----------
        x
            ``(..., *horizontal shape)``, with the axes of the field that was planned for. It is
            ignored outside the domain, and must be finite inside.

        Returns
        -------
        y
            In the method's units, and 0 where that gives NaN. The axes ``scale``, ``direction`` and
            ``width``, or the two components of a gradient, come just before the horizontal ones.
        """
        if isinstance(x, xr.DataArray):
            _check_points(x, *self._points)
        y = autodiff.apply(self._linear, x)
        return y if self._linear.offset is None else autodiff.add(y, self._linear.offset)

    def adjoint(self, y: AnyArray) -> AnyArray:
        r"""The conjugate transpose: :math:`\sum\bar y\,Ax=\sum\overline{A^Hy}\,x` for any x, y.

        Parameters
        ----------
        y
            In the shape of a result. It is ignored where the method gives NaN.

        Returns
        -------
        x
            In the shape of an input, and 0 where that is ignored. The sums have no weights of
            area, and A is the plan without its boundary values.
        """
        if isinstance(y, xr.DataArray | xr.Dataset):
            like = _parts(self._labels)[0]
            for part in _parts(y):
                _check_points(part, like.coords, list(like.dims))
            if isinstance(y, xr.Dataset):
                y = np.stack([y[name] for name in self._labels], -1 - like.ndim)  # type: ignore[assignment]
        if not self._linear.is_complex:
            return autodiff.apply(self._linear, y, is_transposed=True)
        values: Any = y if hasattr(y, "conj") else np.asarray(y)
        return autodiff.apply(self._linear, values.conj(), is_transposed=True).conj()

    def as_linear_operator(self) -> "scipy.sparse.linalg.LinearOperator":
        """The plan and its adjoint on flattened arrays, for SciPy's iterative solvers."""
        linear = self._linear
        if linear.offset is not None:
            raise SphwaveError(
                "A plan with boundary_values is not linear. Plan without them, and add what this "
                "plan gives for an array of zeros."
            )
        rows, columns = prod(linear.result_shape), prod(linear.shape)

        def forward(x: Array) -> Array:
            return self(np.asarray(x).T.reshape(-1, *linear.shape)).reshape(-1, rows).T

        def backward(y: Array) -> Array:
            return (
                self.adjoint(np.asarray(y).T.reshape(-1, *linear.result_shape))
                .reshape(-1, columns)
                .T
            )

        return scipy.sparse.linalg.LinearOperator(
            (rows, columns),
            matvec=forward,
            matmat=forward,
            rmatvec=backward,
            rmatmat=backward,
            dtype=complex if linear.is_complex else float,
        )

    def wrap(self, y: Any) -> xr.DataArray | xr.Dataset:
        """A result with the labels and the gaps that the method would give.

        Parameters
        ----------
        y
            What the plan gave. The labels are those for the field that was planned for, with its
            time, name and units. Leading axes of another shape than that field's further
            dimensions are called ``dim_0``, ``dim_1`` and so on.

        Returns
        -------
        labelled
            A DataArray, or for a gradient a Dataset.
        """
        linear, values = self._linear, autodiff.to_numpy(y)
        leading, _ = linear.shapes(values.shape, is_transposed=True)
        is_given = linear.is_given.transpose(linear.result_order).reshape(linear.result_shape)
        values = np.where(is_given, values, np.nan)
        is_own = leading == tuple(self._stack.values())
        stack = list(self._stack) if is_own else [f"dim_{i}" for i in range(len(leading))]

        def labelled(like: xr.DataArray, part: Array) -> xr.DataArray:
            array = xr.DataArray(part, like.coords, [*stack, *like.dims], like.name, like.attrs)
            array.encoding = dict(like.encoding)
            return (
                array.assign_coords(self._stack_coords).transpose(*self._dims) if is_own else array
            )

        if isinstance(self._labels, xr.DataArray):
            return labelled(self._labels, values)
        parts = map(labelled, _parts(self._labels), np.moveaxis(values, len(leading), 0))
        return xr.Dataset({part.name: part for part in parts})


def _unpickled(state: bytes) -> Plan:
    import cloudpickle

    restored = Plan.__new__(Plan)
    vars(restored).update(cloudpickle.loads(state))
    return restored


def _parts(result: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    return [result] if isinstance(result, xr.DataArray) else [*result.data_vars.values()]


def _check_points(array: xr.DataArray, coords: xr.Coordinates, dims: list[Any]) -> None:
    """Refuse a DataArray whose labels say that its values do not lie as a plan takes them."""
    if list(array.dims[array.ndim - len(dims) :]) != dims:
        raise SphwaveError(
            f"The DataArray lies along {array.dims}, but must end in {tuple(dims)}; transpose it."
        )
    for name in coords.keys() & array.coords.keys():
        own, given = coords.variables[name], array.coords.variables[name]
        if own.dims and own.sizes == given.sizes and own.dtype.kind in "iuf":
            is_same = np.isclose(given.transpose(*own.dims), own, 1e-6, 1e-5, equal_nan=True)
            if not is_same.all():
                raise SphwaveError(
                    f"The DataArray has {name}={given.transpose(*own.dims).values[~is_same][0]:g} "
                    f"where the plan has {own.values[~is_same][0]:g}; put its points in the order "
                    "that was planned for, or make a plan for it."
                )
