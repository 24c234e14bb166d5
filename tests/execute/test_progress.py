import io
import signal
import sys
import threading
import time

import numpy as np
import pytest
from helpers import error, harmonic, latlon, noise

from shtools_wavelet import _progress
from shtools_wavelet._runtime import map_in_threads


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "is_shown"),
    [(Terminal, 0, True), (Terminal, 60, False), (io.StringIO, 0, False)],
)
def test_long_work_is_shown_only_on_a_terminal(monkeypatch, stream, delay, is_shown):
    f = noise(latlon()).where(latlon().lat < 50)
    monkeypatch.setattr(_progress, "_DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream())
    f.sphwave.smooth(1.0, boundary="neumann")
    text = sys.stderr.getvalue()
    assert "Filtering" in text if is_shown else not text


@pytest.fixture
def interrupt():
    """Ctrl-C, which a process that was started in the background would ignore."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_an_interrupt_ends_threads_at_their_next_step_and_leaves_a_library_behind(interrupt):
    ended, release = [], threading.Event()

    def steps(number):
        with _progress.progress("Waiting") as advance:
            for step in range(2000):
                time.sleep(0.01)
                advance()
                if (number, step) == (1, 10):
                    interrupt()
        ended.append(number)

    def library():
        time.sleep(0.1)
        interrupt()
        release.wait(20)
        ended.append("library")

    with pytest.raises(KeyboardInterrupt):
        map_in_threads(steps, range(4), 2)
    with pytest.raises(KeyboardInterrupt):
        _progress.watched("Waiting", 10**6, library)
    assert not ended
    release.set()


def test_what_is_remembered_of_a_grid_is_never_stale():
    f = harmonic(latlon(), 3).rename(lat="y", lon="x")
    f = f.assign_coords(lat=("y", f.y.values.copy()), lon=("x", f.x.values.copy())).drop_vars(
        ["y", "x"]
    )
    mask, coast = f.lat.copy() + 0 * f < 50, {"boundary": "dirichlet"}
    north, solved = (
        f.sphwave.gradient().northward.values,
        f.sphwave.solve_poisson(mask=mask, **coast),
    )

    mask.values[10:] = False
    assert f.sphwave.solve_poisson(mask=mask, **coast).count() < solved.count()
    f.lat.values[:] = -f.lat.values
    mask = mask.drop_vars("lat")
    assert error(f.sphwave.gradient().northward.values, -north) < 1e-12
    assert not np.allclose(f.sphwave.solve_poisson(mask=mask, **coast)[5], solved[5])
