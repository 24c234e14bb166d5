"""Rechunking in bounded memory, even when every new chunk needs a piece of every old one."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise, product
from math import prod
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .._arrays import Array, DuckArray
from .chunk_sizes import Chunks, chunk_limit, edges
from .scratch import HoldsFiles, ScratchFile


def regroup(data: DuckArray, chunks: Chunks, scratch: Path) -> DuckArray:
    """`data` in new chunks. They pass through scratch files if that would take much memory.

    The borders that old and new chunks share cut the array into independent *groups*.
    """
    if data.chunks == chunks:
        return data
    old, new = [edges(sizes) for sizes in data.chunks], [edges(sizes) for sizes in chunks]
    shared = [sorted(set(ours) & set(theirs)) for ours, theirs in zip(old, new, strict=True)]
    groups = tuple(tuple(np.diff(borders).tolist()) or (0,) for borders in shared)
    group_bytes = data.dtype.itemsize * prod(map(max, groups))
    chunk_bytes = data.dtype.itemsize * max(prod(data.chunksize), prod(map(max, chunks)))
    if group_bytes <= max(chunk_limit(), 2 * chunk_bytes):
        # Joining and then cutting takes a task a chunk; doing both at once, a task a pair.
        return data.rechunk(groups, method="tasks").rechunk(chunks, method="tasks")

    token = tokenize(data.name, chunks, str(scratch))
    name, plan = f"regroup-{token}", f"regroup-plan-{token}"
    graph: dict[Any, Any] = {plan: _Plan(old, new, data.dtype)}
    for group, spans in enumerate(product(*map(pairwise, shared))):
        sources, saves = list(map(_chunks_within, old, spans)), []
        for index in product(*sources):
            saves.append((f"regroup-save-{token}", *index))
            graph[saves[-1]] = (_save, scratch, (data.name, *index))
        files = (f"regroup-files-{token}", group)
        graph[files] = (_Group, saves)
        for index in product(*map(_chunks_within, new, spans)):
            graph[name, *index] = (_Plan.gather, plan, list(index), sources, files)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[data])
    return dask.array.Array(layers, name, chunks, meta=np.empty((0,) * data.ndim, data.dtype))


@dataclass(frozen=True)
class _Group(HoldsFiles):
    """The saved old chunks of one group, in C order."""

    files: list[ScratchFile]


@dataclass(frozen=True)
class _Plan:
    """The edges of the old and of the new chunks along each axis, and their type."""

    old: list[list[int]]
    new: list[list[int]]
    dtype: np.dtype

    def gather(self, index: list[int], sources: list[range], group: _Group) -> Array:
        """The new chunk at `index`, from its `group`, which has the old chunks `sources`."""
        shape = [new[i + 1] - new[i] for new, i in zip(self.new, index, strict=True)]
        chunk = np.empty(shape, self.dtype)
        file_of = dict(zip(product(*sources), group.files, strict=True))
        for overlaps in product(*map(_overlaps, self.old, self.new, index)):
            source, in_old, in_new = zip(*overlaps, strict=True)
            piece = file_of[source].read(in_old)
            chunk = chunk.astype(np.result_type(chunk, piece), copy=False)  # masked integers
            chunk[in_new] = piece
        return chunk


def _save(scratch: Path, chunk: Array) -> ScratchFile:
    """Save an old chunk, with NaN for any masked values."""
    if np.ma.is_masked(chunk):
        chunk = np.ma.filled(chunk.astype(np.result_type(chunk, np.float32)), np.nan)
    return ScratchFile.save(scratch, np.asarray(chunk))


def _overlaps(old: list[int], new: list[int], index: int) -> list[tuple[int, slice, slice]]:
    """Along one axis: each old chunk that a new one meets, and their overlap as each sees it."""
    start, stop = new[index : index + 2]
    overlaps = []
    for i in range(bisect_right(old, start) - 1, bisect_left(old, stop)):
        low, high = max(start, old[i]), min(stop, old[i + 1])
        overlaps.append((i, slice(low - old[i], high - old[i]), slice(low - start, high - start)))
    return overlaps


def _chunks_within(chunk_edges: list[int], span: tuple[int, int]) -> range:
    """Along one axis, the numbers of the chunks between two of their edges."""
    return range(bisect_left(chunk_edges, span[0]), bisect_left(chunk_edges, span[1]))
