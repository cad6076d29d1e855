"""Temporary folders that last as long as the object that needs them."""

import shutil
import signal
import sys
import tempfile
import weakref
from pathlib import Path

_living: weakref.WeakSet["Scratch"] = weakref.WeakSet()


class Scratch:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="hetqr-r-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        _living.add(self)


def terminate(number: int, _frame: object) -> None:
    """A signal handler. Finalisers do not run on SIGTERM, with which schedulers end a job."""
    for scratch in list(_living):
        shutil.rmtree(scratch.folder, ignore_errors=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    sys.exit(128 + number)  # A container's first process survives the signal.
