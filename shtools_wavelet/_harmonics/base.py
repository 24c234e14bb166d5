"""What every harmonic transform offers.

Scalar maps are ``(map, *points)``. Maps with a spin are ``(2, map, *points)``: for a vector, its
southward and its eastward component.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from itertools import chain

import numpy as np

from .._arrays import Array
from .coefficients import Coefficients, Packing, from_parts, last_degree, to_parts


class Transform(ABC):
    """Analysis and synthesis of batches of maps, up to degree `lmax`.

    The maps have double precision; on a latitude-longitude grid they may have single, whatever
    the precision of the arithmetic.

    If it `is_transposed`, its analysis is the transpose of the usual synthesis, and its synthesis
    that of the usual analysis. Whatever is built from the two then becomes its own transpose.
    """

    is_transposed = False
    #: The precision of the arithmetic.
    dtype: np.dtype = np.dtype(float)
    #: For an analysis that is a fit: its largest relative rms misfit so far.
    fit_residual: float | None = None

    def __init__(
        self, packing: Packing, lmax: int, nthreads: int, first_longitude: float = 0.0
    ) -> None:
        self.packing = packing
        self.lmax = lmax
        self.nthreads = nthreads
        self.first_longitude = first_longitude

    @abstractmethod
    def _analyse(self, components: Array, lmax: int, spin: int) -> Array:
        """From ``(component, map, *points)`` to ``(component, map, part, coefficient)``."""

    @abstractmethod
    def _synthesise(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        """The inverse of `_analyse`, written into `out`."""

    @abstractmethod
    def weighted_mean(self, maps: Array) -> Array:
        """The mean of each scalar map by the weights of the grid, ``(map,)``."""

    @contextmanager
    def unrounded(self, out: Array) -> Iterator[Array]:
        """Memory in the precision of the arithmetic, whose values end up in `out`."""
        dtype = np.result_type(out, self.dtype)
        if dtype == out.dtype:
            yield out
        else:
            yield (work := np.empty(out.shape, dtype))
            out[...] = work

    def mean(self, maps: Array) -> Array:
        """The mean of each scalar map as the transform sees it, which is its degree 0."""
        return self.weighted_mean(maps)

    def analyse(self, maps: Array, lmax: int | None = None, *, spin: int = 0) -> Coefficients:
        """The coefficients of `maps`, to the transform's own degree or a lower `lmax`."""
        lmax = self.lmax if lmax is None else lmax
        values = self._analyse(maps if spin else maps[None], lmax, spin)
        return Coefficients(values, self.packing, lmax, spin, self.first_longitude)

    def synthesise(self, coefficients: Coefficients, out: Array) -> None:
        """Write the maps that have these coefficients into `out`."""
        spin = coefficients.spin
        self._synthesise(coefficients.values, coefficients.lmax, spin, out if spin else out[None])

    def multiply(self, maps: Array, multiplier: Array, out: Array) -> Array:
        """Write scalar maps, with each degree times its multiplier, into `out`.

        `multiplier` is ``(degree,)`` or ``(map, degree)``. Returns the mean of each input map,
        which the analysis finds on the way.
        """
        coefficients = self.analyse(maps)
        means = coefficients.mean()
        coefficients = coefficients.times(multiplier)
        self.synthesise(coefficients, out)
        return means

    def synthesise_plane(self, coefficients: Coefficients, multiplier: Array, out: Array) -> None:
        """Write the filtered maps into `out`, using only the degrees that `multiplier` reaches."""
        self.synthesise(coefficients.times(multiplier, last_degree(multiplier)), out)

    def analyse_plane(self, maps: Array, multiplier: Array) -> Coefficients:
        """The filtered coefficients of `maps`, to the last degree that `multiplier` reaches."""
        return self.analyse(maps, last_degree(multiplier)).times(multiplier)

    def synthesise_planes(
        self, coefficients: Coefficients, multipliers: Array, out: Sequence[Array]
    ) -> None:
        """`synthesise_plane` for each of `multipliers`, ``(plane, degree)``, and of `out`.

        The `coefficients` have one component for all the planes, or one for each.
        """
        for j, (multiplier, plane) in enumerate(zip(multipliers, out, strict=True)):
            self.synthesise_plane(coefficients.components(j), multiplier, plane)

    def analyse_planes(self, planes: Sequence[Array], multipliers: Array) -> Coefficients:
        """The sum of `analyse_plane` over `planes` and their `multipliers`, ``(plane, degree)``."""
        order = chain(*self._sets_of_planes(multipliers, len(planes[0])))
        return Coefficients.sum(self.analyse_plane(planes[j], multipliers[j]) for j in order)

    def add_through_planes(
        self,
        coefficients: Coefficients,
        analysis: Array,
        synthesis: Array,
        total: Coefficients,
        plane: Array,
        edit: Callable[[Array, Array], None] | None = None,
    ) -> None:
        """Take a wavelet transform and invert it, a few scales at a time, adding to `total`.

        The multipliers `analysis` and `synthesis` are ``(scale, degree)``. `plane` is working
        memory, ``(map, *points)``. If it is given, ``edit(plane, multiplier)`` changes the wavelet
        coefficients of each scale.
        """
        used, memory = analysis.any(axis=1), [plane]
        analysis, synthesis = analysis[used], synthesis[used]
        for some in self._sets_of_planes(analysis, len(plane)):
            memory += [np.empty_like(plane) for _ in some[len(memory) :]]
            planes = memory[: len(some)]
            self.synthesise_planes(coefficients, analysis[some], planes)
            if edit:
                for each, multiplier in zip(planes, analysis[some], strict=True):
                    edit(each, multiplier)
            total.add(self.analyse_planes(planes, synthesis[some]))

    def transposed(self) -> "Transform":
        """A copy that `is_transposed`."""
        transposed = copy(self)
        transposed.is_transposed = True
        return transposed

    def _planes_at_once(self, maps: int) -> int:
        """The most planes, of so many `maps` each, that it transforms together."""
        return 1

    def _sets_of_planes(self, multipliers: Array, maps: int) -> Iterator[list[int]]:
        """The planes to transform together, which reach about the same degree; highest first."""
        reach, most = [last_degree(each) for each in multipliers], self._planes_at_once(maps)
        waiting = sorted(range(len(reach)), key=lambda j: -reach[j])
        while waiting:
            yield (some := [j for j in waiting[:most] if 2 * reach[j] >= reach[waiting[0]]])
            del waiting[: len(some)]


class RealTransform(Transform):
    """A transform that is written for real maps; complex ones take two passes."""

    @abstractmethod
    def _analyse_real(self, components: Array, lmax: int, spin: int) -> Array:
        """From real ``(component, map, *points)`` to ``(component, map, coefficient)``."""

    @abstractmethod
    def _synthesise_real(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        """The inverse of `_analyse_real`, written into `out`."""

    def _analyse(self, components: Array, lmax: int, spin: int) -> Array:
        return to_parts(components, lambda real: self._analyse_real(real, lmax, spin), 2)

    def _synthesise(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        from_parts(values, lambda part, real: self._synthesise_real(part, lmax, spin, real), 2, out)


def weighted_mean(maps: Array, weights: Array) -> Array:
    """The mean of each of ``(map, *points)``, by the weights that `Grid.weights` gives."""
    sums = maps.sum(axis=-1) if weights.shape[-1] == 1 else maps
    return np.einsum("bi,i->b", sums.reshape(len(sums), -1), weights.ravel())
