"""Between the caller's arrays and an operation's: precision, order, gaps, seams and their checks.

Here the stack is one axis, ``map``. The points are whole maps, or one band of their rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Findings
from .._errors import GridError, InputWarning, MissingDataError, SphwaveError
from .._grids.base import Grid, Layout
from .._grids.gaps import MARKERS, fill_gaps, find_gaps
from .._operations import doubts
from .job import Job

#: Larger values would overflow when squared, and count as infinite.
LARGEST = 1e150
#: A sum of squares below this holds no marker of a missing value.
_MARKER_SQUARE = float((MARKERS**2).min() / 2)
#: A repeated column may differ from its original by this share of the rms, as rounding does.
_SEAM_SHARE = 1e-4
#: Between these mean squares, float32 has room for all that matters in a map, and for its squares.
_SINGLE_SQUARES = 1e-30, 1e34


class Summary(NamedTuple):
    """Totals over the inputs of each map, ``(map,)``. They add up over the bands of a map."""

    mean_square: Array
    #: The mean square of the difference in a repeated column that the result does not keep.
    seam_loss: Array
    #: Counts: of missing values, ``(map, input)``; of points that are NaN in the result; and of
    #: infinite values.
    gaps: Array
    result_gaps: Array
    infinities: Array

    @staticmethod
    def of_batches(batches: Iterable["Summary"]) -> "Summary":
        """The summary of several batches, one after the other."""
        return Summary(*(np.concatenate(totals) for totals in zip(*batches, strict=True)))

    @staticmethod
    def of_bands(bands: Iterable["Summary"]) -> "Summary":
        """The summary of whole maps, from those of their bands of rows."""
        return Summary(*(np.sum(totals, axis=0) for totals in zip(*bands, strict=True)))

    def is_blank(self, job: Job) -> Array:
        """Which maps have an input with no value at all."""
        sizes = [prod(each.dims.values()) for each in job.operation.inputs.values()]
        return np.any(self.gaps == np.array(sizes) * prod(job.operation.grid.shape), axis=1)


@dataclass(frozen=True, eq=False)
class Loaded:
    """The inputs of a batch, ready for its operation, and what must be put back in the results.

    Attributes
    ----------
    inputs
        ``(*dims, map, *points)``, in the working precision, in the grid's order and without gaps.
    summary
        What their values were.
    gaps
        Where the results are NaN, ``(map, *points)``; None if nowhere.
    seams
        By output, what its repeated columns have beyond their originals; they are the last axis.
    """

    inputs: Arrays
    summary: Summary
    gaps: Array | None
    seams: Arrays


def load(job: Job, stored: Arrays, layout: Layout, weights: Array) -> Loaded:
    """Prepare the inputs `stored`, whose points have this `layout` and these `weights`."""
    dtype, axes = job.working_dtype(), len(layout.indices)
    stored = {name: _unmasked(values, dtype) for name, values in stored.items()}
    inputs = {name: _cast(layout.to_grid_order(values), dtype) for name, values in stored.items()}
    if not job.operation.engine.accepts_gaps:  # so that there are probably none
        squares, are_clean = _mean_square(inputs, axes, weights)
        if are_clean:
            return _without_gaps(job, stored, layout, inputs, squares)

    gaps = {name: np.isnan(values) for name, values in inputs.items()}
    inputs = {name: np.where(gaps[name], 0, values) for name, values in inputs.items()}
    squares, are_clean = _mean_square(inputs, axes, weights)
    if are_clean and not any(each.any() for each in gaps.values()):
        return _without_gaps(job, stored, layout, inputs, squares)
    infinities = np.zeros(len(squares), int)
    for name, values in () if are_clean else inputs.items():
        gaps[name] |= find_gaps(values)
        infinite = abs(values) > LARGEST
        infinities += _count_in_maps(_planes(infinite, axes))
        values[gaps[name] | infinite] = 0
    fills = job.missing == "fill" and job.operation.engine.is_exact
    for name in inputs if fills else ():
        _fill(job.operation.grid, inputs[name], gaps[name])
    seams, seam_loss = _compare_seams(job, stored, layout, len(squares))
    result_gaps = job.operation.result_gaps(_all_planes(gaps, axes))
    summary = Summary(
        mean_square=squares if are_clean and not fills else _mean_square(inputs, axes, weights)[0],
        seam_loss=seam_loss,
        gaps=np.stack([_count_in_maps(_planes(each, axes)) for each in gaps.values()], axis=1),
        result_gaps=_count_in_maps(result_gaps[None]),
        infinities=infinities,
    )
    return Loaded(inputs, summary, result_gaps, seams)


def load_single(job: Job, stored: Arrays, layout: Layout, weights: Array) -> Loaded | None:
    """`load` of real maps in single precision; None if they have gaps, or do not fit its range."""
    dtype = np.dtype(np.float32)
    with np.errstate(over="ignore"):
        stored = {name: _unmasked(values, dtype) for name, values in stored.items()}
        inputs = {name: _cast(layout.to_grid_order(each), dtype) for name, each in stored.items()}
    squares, are_clean = _mean_square(inputs, len(layout.indices), weights)
    if are_clean and _fits_single(squares):
        return _without_gaps(job, stored, layout, inputs, squares)
    return None


def results_fit_single(results: Arrays, weights: Array, arithmetic: type) -> bool:
    """Whether no output overflowed or underflowed, in float32 or in the `arithmetic` behind it."""
    planes = (_planes(values, weights.ndim) for values in results.values())
    if arithmetic is float:
        peaks = np.concatenate([_largest_sizes(each, 1) for each in planes])
        return bool((np.isfinite(peaks) & (peaks >= np.finfo(np.float32).tiny)).all())
    return all(_fits_single(_mean_square_of(each, weights)[0]) for each in planes)


def _without_gaps(
    job: Job, stored: Arrays, layout: Layout, inputs: Arrays, squares: Array
) -> Loaded:
    """The `inputs` made from `stored`, which are all finite and have these mean `squares`."""
    seams, seam_loss = _compare_seams(job, stored, layout, len(squares))
    none, no_gaps = np.zeros(len(squares), int), np.zeros((len(squares), len(inputs)), int)
    return Loaded(inputs, Summary(squares, seam_loss, no_gaps, none, none), None, seams)


def store(
    job: Job,
    name: str,
    result: Array,
    layout: Layout,
    stored: Array,
    gaps: Array | None,
    seam: Array | None,
) -> None:
    """Write the maps of one output into `stored`, of which `result` may already be a view.

    `gaps` broadcasts to `result`, and `seam` is the output's own of `Loaded.seams`.
    """
    output = job.operation.outputs[name]
    if not np.may_share_memory(result, stored):
        if gaps is not None:
            np.copyto(result, 0, where=gaps)  # what is hidden need not fit
        are_whole = result.shape == output.shape(result.shape[len(output.dims)])
        check_fits_type(result, len(output.dims), stored.dtype, are_whole=are_whole)
    if gaps is not None:
        np.copyto(result, np.nan, where=gaps)
    if not np.may_share_memory(result, stored):
        layout.store(result, stored)
    layout.fill_seam(stored)
    if layout.seam and seam is not None:
        stored[..., layout.seam.copy] += seam


def finish_numbers(job: Job, name: str, numbers: Array, summary: Summary) -> Array:
    """An output without a grid, ``(*dims, map)``, in its stored type and NaN for blank maps."""
    dtype = job.stored_dtype(name)
    numbers = numbers if dtype.kind == "c" else numbers.real
    check_fits_type(numbers, numbers.ndim - 1, dtype, are_whole=True)
    return np.where(summary.is_blank(job), np.nan, numbers).astype(dtype)


def _unmasked(values: Array, dtype: np.dtype) -> Array:
    """With NaN for masked values, which a dask chunk may hold where xarray cannot see them."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(dtype), np.nan)
    return values


def _cast(values: Array, dtype: np.dtype) -> Array:
    """In this type and aligned in memory, as ducc0 needs; copied only if that takes it."""
    values = values.astype(dtype, copy=False)
    if not values.flags.aligned or any(step % dtype.itemsize for step in values.strides):
        return values.copy()  # a member of a record array
    return values


def in_type(values: Array, dtype: np.dtype) -> Array:
    """The `values` as an engine can take them."""
    return _cast(_unmasked(values, dtype), dtype)


def _planes(values: Array, axes: int) -> Array:
    """``(*dims, map, *points)`` as ``(plane, map, *points)``, for points on so many `axes`."""
    return values.reshape(-1, *values.shape[-axes - 1 :])


def _all_planes(arrays: Arrays, axes: int) -> Array:
    """The planes of several arrays, one after the other."""
    return np.concatenate([_planes(values, axes) for values in arrays.values()])


def _total(planes: Array) -> Array:
    """The sum for each map of ``(plane, map, *points)``."""
    return planes.sum(axis=(0, *range(2, planes.ndim)))


def _count_in_maps(planes: Array) -> Array:
    """How many values are true in each map of ``(plane, map, *points)``."""
    return np.array([np.count_nonzero(each) for each in planes.swapaxes(0, 1)], int)


def _mean_square(inputs: Arrays, axes: int, weights: Array) -> tuple[Array, bool]:
    """`_mean_square_of` over all the inputs."""
    found = [_mean_square_of(_planes(values, axes), weights) for values in inputs.values()]
    return np.sum([squares for squares, _ in found], axis=0), all(clean for _, clean in found)


def _fill(grid: Grid, values: Array, gaps: Array) -> None:
    """Fill, in place, the gaps of every plane that has some value."""
    for index in np.ndindex(values.shape[: -len(grid.shape)]):
        if not gaps[index].all():
            values[index] = fill_gaps(grid, np.where(gaps[index], np.nan, values[index]))


def _compare_seams(job: Job, stored: Arrays, layout: Layout, maps: int) -> tuple[Arrays, Array]:
    """`Loaded.seams` and `Summary.seam_loss`, from the repeated column and its original."""
    if not layout.seam:
        return {}, np.zeros(maps)
    differences, incomparable = {}, {}
    with np.errstate(over="ignore", invalid="ignore"):
        for name, values in stored.items():
            copy, original = (values[..., i].astype(job.working_dtype()) for i in layout.seam)
            copy_gaps, original_gaps = find_gaps(copy), find_gaps(original)
            difference = np.where(copy_gaps | original_gaps, 0, copy - original)
            incomparable[name] = ~np.isfinite(difference) | (copy_gaps != original_gaps)
            differences[name] = np.where(incomparable[name], 0, difference)
        seams, axes = job.operation.result_seams(differences), len(layout.indices)
        lost = 0 if seams else abs(_all_planes(differences, axes)) ** 2
        loss = _total(np.where(_all_planes(incomparable, axes), np.inf, lost))
    return seams, loss / prod(job.operation.grid.shape[:-1])


def _mean_square_of(planes: Array, weights: Array) -> tuple[Array, bool]:
    """The area mean of the square of ``(plane, map, *points)``, summed over the planes.

    Also returns whether the sums show, at no further cost, that no value is missing or infinite.
    """
    parts = (planes.real, planes.imag) if np.iscomplexobj(planes) else (planes,)
    with np.errstate(over="ignore", invalid="ignore"):
        rows = np.reshape(sum(np.vecdot(part, part) for part in parts), (*planes.shape[:2], -1))
        if weights.shape[-1] == 1:  # one weight for each row
            means = rows @ weights.ravel()
        else:
            flat = (part.reshape(*planes.shape[:2], -1) for part in parts)
            means = sum(np.einsum("pmi,pmi,i->pm", each, each, weights.ravel()) for each in flat)
        return means.sum(axis=0), float(rows.max()) < _MARKER_SQUARE


def _fits_single(squares: Array) -> bool:
    """Whether maps with these mean squares are far from both ends of the range of float32."""
    return bool(((squares > _SINGLE_SQUARES[0]) & (squares < _SINGLE_SQUARES[1])).all())


def refuse_bad_values(job: Job, summary: Summary, indices: Array) -> None:
    """Refuse infinities, and gaps that the caller has not allowed.

    `indices`, ``(map, dimension)``, says where the maps are in the stack.
    """
    has = job.labels.for_maps(indices)
    if summary.infinities.any():
        first = int(np.flatnonzero(summary.infinities)[0])
        raise MissingDataError(
            f"{has(first, _count(summary.infinities[first], 'infinite'))}; every value must be "
            f"finite and below {LARGEST:g}. Replace them, or turn them into NaN and pass missing=."
        )
    counts, is_blank = summary.gaps.sum(axis=1), summary.is_blank(job)
    is_disjoint = (summary.result_gaps == prod(job.operation.grid.shape)) & ~is_blank
    if is_disjoint.any():
        raise GridError(
            f"{has(int(is_disjoint.argmax()), 'no point at which all its parts have a value')}, "
            "as after an outer merge of staggered components; join them with sw.vector(u, v) "
            "instead."
        )
    is_refused = (counts > 0) & ~is_blank
    engine = job.operation.engine
    if job.missing == "raise" and not engine.accepts_gaps and is_refused.any():
        first = int(is_refused.argmax())
        total = prod(job.operation.grid.shape) * job.input_planes()
        gaps = f"{_count(counts[first], 'missing')} (NaN) out of {total}"
        raise MissingDataError(
            f"{has(first, gaps)}, but a transform needs the whole sphere. {engine.advice_on_gaps}"
        )


def _count(number: int, kind: str) -> str:
    """A phrase such as ``3 missing values``."""
    return f"1 {kind} value" if number == 1 else f"{number} {kind} values"


def review(
    job: Job, summary: Summary, diagnostics: Arrays, parameters: Arrays, indices: Array
) -> None:
    """Warn of repeated columns that differ, and let the operation review its diagnostics."""
    has, rms = job.labels.for_maps(indices), np.sqrt(abs(summary.mean_square))
    differs = summary.seam_loss > (_SEAM_SHARE * rms) ** 2
    if differs.any():
        finding = has(
            int(differs.argmax()), "two columns at one longitude, but their values differ"
        )
        job.warnings.add(
            InputWarning,
            f"{finding}; the outer or later one was ignored",
            "If all columns are distinct, correct the longitudes: they must stop one step short of "
            "a full turn.",
        )
    found = Findings(diagnostics, parameters, rms, has, job.warnings)
    doubts.report(found)
    job.operation.review(found)


def _largest_sizes(values: Array, map_axis: int) -> Array:
    """For each map, the largest modulus of a real or an imaginary part, passing over NaN."""
    others = tuple(axis for axis in range(values.ndim) if axis != map_axis)
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    # Not abs(values), which would take as much memory again.
    ends = (abs(end.reduce(part, others)) for part in parts for end in (np.fmax, np.fmin))
    return reduce(np.maximum, ends)


def check_fits_type(results: Array, map_axis: int, dtype: np.dtype, *, are_whole: bool) -> None:
    """Refuse results that single precision would turn into infinities.

    If they are whole maps and not bands, also refuse any that it would turn into zeros.
    """
    limits = np.finfo(dtype)
    if limits.bits == 64 or not results.size:
        return
    peaks = _largest_sizes(results, map_axis)
    is_bad = peaks > float(limits.max)
    if are_whole:
        is_bad |= (peaks > 0) & (peaks < float(limits.tiny))
    if is_bad.any():
        raise SphwaveError(
            f"The result reaches {peaks[is_bad][0]:.3g}, outside the range of {dtype} "
            f"({limits.tiny:.1e} to {limits.max:.1e}); convert the input with astype('float64')."
        )
