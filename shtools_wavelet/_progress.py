"""Long work: showing how far it is, and stopping it at Ctrl-C."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from time import monotonic
from typing import Any, TypeVar

R = TypeVar("R")

#: Seconds after which work is shown.
_DELAY = 2.0
#: Work on fewer points than this is over before anyone would stop it.
_LEAST_POINTS = 100_000

#: Within threads that the package has started: set once their caller has stopped waiting.
_abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())
_one_bar = threading.Lock()


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps, from any thread.

    It shows a bar once the work has lasted, unless other work does; and it ends a thread whose
    caller has been interrupted.
    """
    start, done, bars = monotonic(), 0, list[Any]()

    def advance() -> None:
        nonlocal done
        if any(event.is_set() for event in _abandoned.get()):
            raise CancelledError
        done += 1
        if bars:
            bars[0].update()
        elif monotonic() > start + _DELAY and _is_watched() and _one_bar.acquire(blocking=False):
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {remaining} left" if total else "{desc}: {elapsed}"
            bars.append(tqdm(desc=title, total=total, initial=done, leave=False, bar_format=layout))

    try:
        yield advance
    finally:
        for bar in bars:
            bar.close()
            _one_bar.release()


def _is_watched() -> bool:
    """Whether the errors of this process go to a terminal or a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def stopping_threads() -> Iterator[None]:
    """Threads that get a copy of this context end at their next step once it is left."""
    event = threading.Event()
    token = _abandoned.set((*_abandoned.get(), event))
    try:
        yield
    finally:
        event.set()
        _abandoned.reset(token)


def watched(title: str, points: int, work: Callable[[], R]) -> R:
    """``work()``, for work on so many `points` that has no steps, such as one call of a library.

    It runs in a thread, which an interrupt leaves behind.
    """
    if points < _LEAST_POINTS:
        return work()
    future: Future[R] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    with progress(title) as advance:
        threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
        while not wait([future], timeout=0.25).done:
            advance()
    return future.result()
