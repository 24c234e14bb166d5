"""What a process keeps or shares between calls: its cache, machine code, threads and buffers."""

import hashlib
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache, wraps
from math import inf, prod
from typing import Any, ParamSpec, TypeVar

import cachetools
import ducc0
import numpy as np

from ._arrays import Array
from ._limits import BUFFER_BYTES, cache_limit
from ._progress import stopping_threads

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

CACHE_LINE = 64
#: About what an entry of the cache takes beside its arrays: its key and its Python objects.
_ENTRY_BYTES = 2**10


class _Cache(cachetools.LRUCache[Any, Any]):
    """Results by ``(function, *arguments)``, within `limit` bytes but for the latest of each."""

    def __init__(self) -> None:
        super().__init__(inf, getsizeof=lambda result: result.nbytes + _ENTRY_BYTES)
        self.limit = inf
        self._latest: dict[Any, Any] = {}

    def __setitem__(self, key: Any, result: Any) -> None:
        super().__setitem__(key, result)
        self._latest[key[0]] = key
        spared: dict[Any, Any] = {}
        while self and self.currsize + sum(map(self.getsizeof, spared.values())) > self.limit:
            oldest, value = self.popitem()
            if oldest == self._latest[oldest[0]]:
                spared[oldest] = value
        for oldest, value in spared.items():
            super().__setitem__(oldest, value)


_cache = _Cache()
_cache_changed = threading.Condition()


def cached(build: Callable[P, R]) -> Callable[P, R]:
    """Keep what `build` returns in the process's one cache, which drops the least recently used.

    The arguments must be hashable. The result is a table, a factorisation or anything else that
    gives its size as ``nbytes``; an array is made read-only. Threads that ask for the same result
    wait for the first of them to build it. The latest result of each function stays even if it
    exceeds `cache_limit`, so that a large one is not built anew for every batch.
    """

    @wraps(build)
    def build_read_only(*args: P.args, **kwargs: P.kwargs) -> R:
        _cache.limit = cache_limit()
        result = build(*args, **kwargs)
        if isinstance(result, np.ndarray):
            result.flags.writeable = False
        return result

    def key(*args: Any, **kwargs: Any) -> tuple[Any, ...]:
        return (build, *kwargs, *map(_without_arrays, (*args, *kwargs.values())))

    return cachetools.cached(_cache, key, condition=_cache_changed)(build_read_only)


def drop_oversized() -> None:
    """Forget any result that by itself exceeds `cache_limit`, to make room for another as large."""
    with _cache_changed:
        for key in [
            key for key in _cache if cachetools.Cache.__getitem__(_cache, key).nbytes > _cache.limit
        ]:
            del _cache[key]


def _without_arrays(argument: object) -> object:
    """What stands for an argument in a key, which must keep nothing large alive."""
    if isinstance(argument, bytes):
        return hashlib.sha256(argument).digest()
    return argument.digest if isinstance(argument, Digested) else argument


def compiled(
    function: Callable[..., R], liberties: frozenset[str] = frozenset()
) -> Callable[..., R]:
    """Compile with numba on first use, and keep the machine code on disk where that is possible.

    `liberties` are those of LLVM's fast-math flags that it may take.
    """
    import numba
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        """The cache of ``cache=True``, which would fail every call once damaged or unwritable."""

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                return super().load_overload(sig, target_context)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError):
                    self.flush()  # an empty index, to which the new machine code can be added
                return None

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(Exception):
                super().save_overload(sig, data)

    kernel: Any = numba.njit(nogil=True, error_model="numpy", fastmath=set(liberties))(function)
    with suppress(RuntimeError, OSError):  # no folder to keep the machine code in
        kernel._cache = OptionalCache(function)  # private to numba; see test_compiled_cache.py
    return kernel


def compiled_sums(function: Callable[..., R]) -> Callable[..., R]:
    """`compiled`, with leave to add in any order, which is what lets a sum use machine vectors."""
    return compiled(function, frozenset({"reassoc", "contract"}))


def digest(*parts: object) -> str:
    """A name for arrays and plain values, which is the same in every process."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hasher.update(f"{part.dtype}{part.shape}".encode())
            hasher.update(np.ascontiguousarray(part).data)
        else:
            hasher.update(f"{part!r},".encode())
    return hasher.hexdigest()


class Digested:
    """Equal and hashed by `digest`, so that an object which holds arrays can key the cache."""

    digest: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Digested) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def total_bytes(holder: object) -> int:
    """Bytes in the dense and the compressed sparse arrays among an object's attributes."""
    total = 0
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            total += value.nbytes
        elif hasattr(value, "indptr"):
            total += value.data.nbytes + value.indices.nbytes + value.indptr.nbytes
    return total


def available_threads() -> int:
    """Cores this process may use, capped by ``DUCC0_NUM_THREADS`` or ``OMP_NUM_THREADS``.

    Of a list such as ``4,2`` the first number counts. A value that is no count is ignored.
    """
    with suppress(RuntimeError):
        return int(ducc0.misc.thread_pool_size())
    # ducc0 fails on all but a plain count. It reads the variables until it has once succeeded.
    name = "DUCC0_NUM_THREADS"
    given = os.environ.get(name)
    firsts = [os.getenv(each, "").split(",")[0].strip() for each in (name, "OMP_NUM_THREADS")]
    counts = [int(text) for text in firsts if text.isdecimal()]
    os.environ[name] = str(min(counts[0], os.cpu_count() or 1) if counts else 0)
    try:
        return int(ducc0.misc.thread_pool_size())
    finally:
        if given is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = given


class _ThreadMemory(threading.local):
    """The bytes of each `ThreadBuffer`: of this thread, and for the threads that it starts."""

    def __init__(self) -> None:
        self.own: dict[ThreadBuffer, Array] = {}
        self.to_lend: defaultdict[int, dict[ThreadBuffer, Array]] = defaultdict(dict)


_memory = _ThreadMemory()


def map_in_threads(work: Callable[[T], R], items: Sequence[T], nthreads: int) -> list[R]:
    """Call `work` on each item; results, and the first error, come in the order of the items."""
    if nthreads == 1 or len(items) < 2:
        return [work(item) for item in items]
    lent = [_memory.to_lend[thread] for thread in range(min(nthreads, len(items)))]

    def borrow_memory() -> None:
        _memory.own = lent.pop()

    with ThreadPoolExecutor(len(lent), initializer=borrow_memory) as pool, stopping_threads():
        context = copy_context()  # which also holds NumPy's errstate
        return list(pool.map(lambda item: context.copy().run(work, item), items))


@cache
def _blas_libraries() -> tuple[Any, Any]:
    """Those whose number of threads belongs to the calling thread, and those that share one."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    own = [
        each["filepath"]
        for each in blas.info()
        if each["internal_api"] == "mkl" or each.get("threading_layer") == "openmp"
    ]
    shared = [each["filepath"] for each in blas.info() if each["filepath"] not in own]
    return blas.select(filepath=own), blas.select(filepath=shared)


class _SharedBlasLimit:
    """Holds the shared BLAS libraries to one thread, from the first entry to the last exit."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._release()
                self._limit = _blas_libraries()[1].limit(limits=1)
                self._release()
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._release()
                self._limit.restore_original_limits()
                self._release()

    def _release(self) -> None:
        """Let any thread set the next limit; threadpoolctl 3.8 heeds only the one that did last."""
        for library in _blas_libraries()[1].lib_controllers:
            if hasattr(library, "clear_controlling_thread"):
                library.clear_controlling_thread(force=True)


_shared_blas_limit = _SharedBlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A context in which BLAS starts no threads, which would multiply with ours and dask's."""
    with _shared_blas_limit, _blas_libraries()[0].limit(limits=1):
        yield


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """An uninitialised array that starts on a cache line."""
    size = dtype.itemsize * prod(shape)
    memory = np.empty(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


class ThreadBuffer:
    """Working memory that each thread reuses: fresh pages cost as much as the FFT that fills them.

    Each array that it gives out overwrites the one before.
    """

    def array(self, *shape: int, like: Array | np.dtype | None = None, keep: float = 0) -> Array:
        """An uninitialised complex array of this shape, which starts on a cache line.

        It has double precision, or that of `like`. It is reused if it is within `BUFFER_BYTES`, or
        within the bytes to `keep`.
        """
        dtype = np.dtype(complex) if like is None else np.result_type(like, np.complex64)
        size, memory = dtype.itemsize * prod(shape), _memory.own.get(self)
        if memory is None or memory.size < size:
            memory = aligned_empty((size,), np.dtype(np.uint8))
            if size <= max(BUFFER_BYTES, keep):
                _memory.own[self] = memory
        return memory[:size].view(dtype).reshape(shape)
