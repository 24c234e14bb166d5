"""Scratch files, through which data is regrouped without being held in memory.

**A file lives as long as any copy of the task result that holds it.** A task returns a
`ScratchFile`, and every task that reads the file gets that object as an argument. dask keeps a
result for as long as it may still run a task that needs it, and makes it anew if it is lost. So
no order of submissions, releases and lost workers takes a file from a reader, and no task ever
removes one.

The file system counts the copies: each copy of a `ScratchFile`, in any process or pickled on its
way to one, has a hard link of its own. A link's name tells which process answers for it, so that
others can remove those of a process that was killed.
"""

import atexit
import mmap
import os
import shutil
import socket
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask
import numpy as np
import psutil

from .._arrays import Array
from .._errors import SphwaveError

#: After so many copies in a row have arrived without their link, the folder is not a shared one.
_MOST_LOST_COPIES = 10
_lost_copies = 0
_folders_in_use: weakref.WeakValueDictionary[Path, "_FolderInUse"] = weakref.WeakValueDictionary()


def scratch_folder(given: str | PathLike[str] | None) -> Path:
    """The folder for scratch files: the caller's, or else dask's or the system's."""
    chosen = given or dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    folder = Path(chosen).resolve()
    _tidy_at_exit(folder)
    return folder


class ScratchFile:
    """An array on disk, whose link is removed when this object is."""

    def __init__(self, path: Path, dtype: np.dtype, shape: tuple[int, ...]) -> None:
        self._path, self._dtype, self._shape = path, dtype, shape
        self._folder_in_use = _FolderInUse.of(path.parent)
        self.release = weakref.finalize(self, _remove_own_link, path, os.getpid())

    @staticmethod
    def save(folder: Path, values: Array) -> "ScratchFile":
        """Write an array to a new file in `folder`, which only this user can read."""
        folder.mkdir(parents=True, exist_ok=True)
        file = ScratchFile(_new_link(folder, "held"), values.dtype, values.shape)
        file._path.touch(mode=0o600, exist_ok=False)
        with file._path.open("r+b") as stream:
            stream.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
        return file

    def read(self, where: Any = ...) -> Array:
        """A copy of the array, or of the part that `where` indexes; no more than that is read."""
        if 0 in self._shape:  # an empty file cannot be mapped
            return np.empty(self._shape, self._dtype)[where]
        try:
            with self._path.open("rb", buffering=0) as stream:
                memory = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        except FileNotFoundError as error:
            raise _not_shared(self._path.parent) from error
        return np.ndarray(self._shape, self._dtype, memory)[where].copy()

    def __reduce__(self) -> tuple[Any, ...]:
        link = _new_link(self._path.parent, "sent")
        try:
            link.hardlink_to(self._path)
        except FileNotFoundError:
            pass  # whoever reads the copy will say so
        except OSError:  # this file system has no hard links
            link.touch(mode=0o600, exist_ok=False)
            shutil.copyfile(self._path, link)
        return _receive, (link, self._dtype, self._shape)


def _receive(link: Path, dtype: np.dtype, shape: tuple[int, ...]) -> ScratchFile:
    """Unpickle a `ScratchFile`, and take over the link that was made for it."""
    global _lost_copies
    file = ScratchFile(_new_link(link.parent, "held"), dtype, shape)
    try:
        link.rename(file._path)
        _lost_copies = 0
    except FileNotFoundError:
        # The sender has died, or dropped the result. dask takes this error for a broken transfer,
        # and fetches or computes the result again. If that never helps, let `read` say why.
        _lost_copies += 1
        if _lost_copies <= _MOST_LOST_COPIES:
            raise
    return file


def _not_shared(folder: Path) -> SphwaveError:
    return SphwaveError(
        f"A task cannot find its input in {folder}. Every worker must see the same "
        "scratch folder: pass scratch= with one on a shared file system."
    )


@contextmanager
def released_on_error(files: Iterable[ScratchFile]) -> Iterator[None]:
    """Release `files` if the block fails, where that ends the whole run: anywhere but a cluster.

    Otherwise the traceback would hold them, for as long as a notebook keeps it.
    """
    try:
        yield
    except Exception:
        if not _dask_workers():
            for file in files:
                file.release()
        raise


class _FolderInUse:
    """Held by every `ScratchFile` that a process has in a folder; `tidy` runs after the last."""

    @classmethod
    def of(cls, folder: Path) -> "_FolderInUse":
        """The one for `folder`."""
        if (in_use := _folders_in_use.get(folder)) is None:
            in_use = _folders_in_use[folder] = cls()
            weakref.finalize(in_use, tidy, folder)
        return in_use


def tidy(folder: Path) -> None:
    """Remove the links of this machine that no copy owns.

    They are those of processes that have died, and those that this worker made for copies that
    never arrived. A copy that dask has spilled to disk looks like the latter, so they stay while
    there is one.
    """
    links = list(folder.glob(f"sphwave-{_machine()}-*"))  # first, so that newer links are spared
    workers = _dask_workers()
    are_unclaimed = (
        bool(workers)
        and folder not in _folders_in_use
        and not any(getattr(worker.data, "disk", None) for worker in workers)
    )
    for link in links:
        with suppress(OSError, ValueError):  # another user's, or gone already
            _, _, process, state, _ = link.name.split("-")
            is_own = int(process) == os.getpid()
            if (is_own and state == "sent" and are_unclaimed) or not psutil.pid_exists(
                int(process)
            ):
                link.unlink()


@cache
def _tidy_at_exit(folder: Path) -> None:
    """Have this process `tidy` the folder when it ends, after any workers that it started."""
    atexit.register(tidy, folder)


def _new_link(folder: Path, state: str) -> Path:
    """An unused name that this process answers for; `state` is ``"held"`` or ``"sent"``."""
    return folder / f"sphwave-{_machine()}-{os.getpid()}-{state}-{uuid4().hex}"


def _remove_own_link(link: Path, process: int) -> None:
    """Remove a link, unless this is a forked child of the `process` that it belongs to."""
    if process == os.getpid():
        with suppress(OSError):
            link.unlink()


@cache
def _machine() -> str:
    """A tag that processes share only if they can see each other's process ids."""
    identity = socket.gethostname()
    with suppress(OSError):  # on Linux, also tell apart machines and containers of one name
        identity += Path("/proc/sys/kernel/random/boot_id").read_text()
        identity += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(identity.encode()):08x}"


def _dask_workers() -> list[Any]:
    """The workers of a dask cluster that run in this process."""
    worker = getattr(sys.modules.get("distributed"), "Worker", None)
    return list(getattr(worker, "_instances", ()))
