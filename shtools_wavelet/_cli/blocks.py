"""The pieces in which variables are read: chunks for dask, and blocks for copying."""

from collections.abc import Hashable, Iterator
from itertools import product
from math import prod

import dask
import numpy as np
import xarray as xr

from .._execute.chunk_sizes import chunk_limit, reading_limit
from .contents import Stored

#: What a string or another value of variable length is taken to need, in bytes.
_OBJECT_BYTES = 256
#: Compressors refuse chunks of 2 GiB, and readers suffer long before that.
_LARGEST_CHUNK = 256 * 2**20


def plan_chunks(variable: xr.Variable, horizontal: tuple[Hashable, ...]) -> dict[Hashable, int]:
    """A chunk length for each dimension of `variable`, whose maps lie on `horizontal`.

    Stored chunks are joined, in the order of storage, so that each is read only once. That gives
    whole maps where it can. Otherwise it gives bands of a huge map, which the library splits, or
    columns of a store that is tiled along time, which the library regroups.
    """
    stored, sizes = variable.encoding.get("preferred_chunks", {}), variable.sizes
    chunks = {dim: max(1, min(stored.get(dim, 1), size)) for dim, size in sizes.items()}
    # Sizes count values of 8 bytes. A chunk may exceed its share in order to hold one whole map.
    most = reading_limit() // 8
    map_size = prod(sizes[dim] for dim in horizontal)
    if map_size <= chunk_limit() // 8:
        most = max(most, map_size)
    order = list(reversed(variable.dims))
    if "scale" in order:  # icwt needs all the planes of a map together
        order.remove("scale")
        order.insert(len(horizontal), "scale")
    for dim in order:
        chunks[dim] *= max(1, most // prod(chunks.values()))
        if chunks[dim] < sizes[dim]:
            break
        chunks[dim] = max(1, sizes[dim])
    return chunks


def block_shape(variable: Stored) -> tuple[int, ...]:
    """The shape of the blocks in which `variable` is copied: whole stored chunks, joined."""
    item = _OBJECT_BYTES if variable.dtype.kind in "OT" else variable.dtype.itemsize
    most = reading_limit() // max(1, item)
    shape = np.maximum(1, np.minimum(variable.chunks or 1, variable.shape)).astype(int).tolist()
    for axis in reversed(range(len(shape))):
        joined = shape[axis] * max(1, most // prod(shape))
        shape[axis] = max(1, min(joined, variable.shape[axis]))
    return tuple(shape)


def chunk_shape(stored: Stored) -> tuple[int, ...]:
    """The one shape of the chunks of `stored` in the output."""
    from dask.array.core import normalize_chunks

    if not dask.is_dask_collection(stored.values):
        return block_shape(stored)
    chunks = stored.values.chunksize
    if prod(chunks) * stored.dtype.itemsize > _LARGEST_CHUNK:
        cuts = normalize_chunks("auto", chunks, _LARGEST_CHUNK // 8, stored.dtype)
        chunks = [sizes[0] for sizes in cuts]
    return tuple(max(1, size) for size in chunks)


def blocks(variable: Stored) -> Iterator[tuple[slice, ...]]:
    """The index of each block of `variable`. A scalar has one block, and an empty array none."""
    cuts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(variable.shape, block_shape(variable), strict=True)
    ]
    return product(*cuts)
