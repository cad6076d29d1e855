"""Temporary folders that last as long as the object that needs them."""

import shutil
import signal
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

_PREFIX, _LOCK = "hetqr-r-", "lock"
_living: weakref.WeakSet["Scratch"] = weakref.WeakSet()


class Scratch:
    """It holds a lock, which the system lifts however its process ends."""

    def __init__(self) -> None:
        sweep()
        self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        lock = (self.folder / "new").open("wb")
        with suppress(OSError, ImportError):  # Without locks, no other run removes the folder.
            _take(lock)
            (self.folder / "new").rename(self.folder / _LOCK)
        weakref.finalize(self, _remove, self.folder, lock)
        _living.add(self)


def sweep() -> None:
    """Remove the folders of runs that were killed."""
    for path in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
        if path.parent not in {scratch.folder for scratch in _living}:
            with suppress(OSError, ImportError), path.open("r+b") as lock:
                _take(lock)
                _remove(path.parent, lock)


def _take(lock: IO[bytes]) -> None:
    import fcntl  # Windows lacks it.

    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove(folder: Path, lock: IO[bytes]) -> None:
    lock.close()
    shutil.rmtree(folder, ignore_errors=True)


def terminate(number: int, _frame: object) -> None:
    """A signal handler. Finalisers do not run on SIGTERM, with which schedulers end a job."""
    for scratch in list(_living):
        shutil.rmtree(scratch.folder, ignore_errors=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    sys.exit(128 + number)  # A container's first process survives the signal.
