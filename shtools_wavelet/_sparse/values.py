"""Between maps and *values*, ``(free, batch)``, with the nodes in the order that a solver wants."""

from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._runtime import aligned_empty, total_bytes
from .factor import COMPILED_FROM, unsigned
from .laplacian import Laplacian, require_finite


class Numbering:
    """The free nodes of `operator` in this `order`, or else in its own.

    The mean is taken of each basin that `floats`; by default, of those that no given value touches.

    Attributes
    ----------
    areas
        ``(free, 1)``.
    basin_areas
        ``(floating basins,)``.
    """

    def __init__(
        self, operator: Laplacian, order: Array | None = None, floats: Array | None = None
    ) -> None:
        order = np.arange(operator.free, dtype=np.int32) if order is None else order
        self.shape, self.outside = operator.shape, operator.outside
        #: Both are ``(points, free)``.
        self.reader, self.writer = operator.reader[order].T.tocsr(), operator.writer[:, order]
        self.areas = operator.areas[order, None]
        floats, basins = operator.floating if floats is None else floats, operator.basins[order]
        nodes = np.flatnonzero(floats[basins]).astype(np.int32)
        basins = (floats.cumsum(dtype=np.int32) - 1)[basins[nodes]]
        self.basin_areas = np.bincount(basins, self.areas[nodes, 0])
        shape = len(order), len(self.basin_areas)
        self.members = scipy.sparse.csr_array((np.ones(len(nodes)), (nodes, basins)), shape)

    @property
    def nbytes(self) -> int:
        return total_bytes(self)

    def values(self, maps: Array, dtype: Any = float) -> Array:
        """Those of `maps`, in double precision; complex if they or this type are."""
        values = aligned_empty((len(self.areas), len(maps)), np.result_type(maps, dtype, float))
        flat = maps.reshape(len(maps), len(self.outside))
        if len(values) < COMPILED_FROM:
            values[...] = self.reader.T @ flat.T
        else:
            from . import kernels

            values[...], flat = 0, np.ascontiguousarray(flat, values.dtype)
            kernels.over_lanes(kernels.gather, len(maps), unsigned(self.reader), flat, values)
        if not np.isfinite(np.vdot(values, values)):
            require_finite("The field", values.T, "inside the domain", "mask them")
        return values

    def maps(self, values: Array, out: Array | None = None, factor: float = 1.0) -> Array:
        """Maps with `factor` times these `values`, 0 at the fixed nodes and NaN outside."""
        if out is None:
            out = np.empty((values.shape[1], *self.shape), values.dtype)
        rows = out.reshape(len(out), -1, out.shape[-1]) if out.size else out
        if len(values) < COMPILED_FROM or not np.may_share_memory(rows, out):
            flat = np.where(self.outside, np.nan, factor * (self.writer @ values).T)
            out[...] = flat.reshape(out.shape)
        else:
            from . import kernels

            arguments = unsigned(self.writer), self.outside, float(factor), values, rows
            kernels.over_lanes(kernels.scatter, len(out), *arguments)
        return out

    def means(self, values: Array) -> Array:
        """``(floating basins, batch)``: the area means."""
        weights = self.members.T.copy()
        weights.data = self.areas[np.diff(self.members.indptr) > 0, 0]
        return weights @ values / self.basin_areas[:, None]

    def add(self, values: Array, constants: Array) -> None:
        """Add to each floating basin its constant, in place."""
        if constants.any():
            values += self.members @ constants
