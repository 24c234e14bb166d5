"""Requests to stop, as an exception that lets every ``finally`` block tidy up."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(KeyboardInterrupt):
    """A signal asked the command to stop."""

    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


def stop_on_signals() -> AbstractContextManager[None]:
    """Within this block, raise `Stopped` at the first signal.

    Later ones are ignored, so that they cannot cut the clean-up short.
    """
    stopping = False

    def stop(number: int, _: object) -> None:
        """Handle the signal `number`."""
        nonlocal stopping
        if not stopping:
            stopping = True
            raise Stopped(number)

    return _handled_by(stop)


@contextmanager
def defer_signals() -> Iterator[None]:
    """Hold signals back until the block is over."""
    held: list[int] = []
    try:
        with _handled_by(lambda number, _: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    """Within this block, `handler` takes the signals that ask to stop; then the old ones do."""
    # Only the main thread gets signals, and one that is ignored (as under nohup) stays so.
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in _STOP_SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN:
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
