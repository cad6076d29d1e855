"""Run work in this process or in spawned workers, with the same result either way."""

import functools
import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

from hetqr_r._r import session
from hetqr_r._runtime import cores


@functools.cache
def _controller(r_has_started: bool) -> Any:
    """It knows the libraries that are loaded when it is made, and R brings a BLAS of its own."""
    return ThreadpoolController()


class _OneBlasThread:
    """A limit shared by all threads, and lifted when the last of them leaves.

    The matrices are small, so threads would only slow them and change their rounding.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(
                    _controller(session.has_started()).limit(limits=1, user_api="blas")
                )
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


one_blas_thread = _OneBlasThread()


@contextmanager
def pool(workers: int, **options: str) -> Iterator[Any]:
    """joblib's workers. They import nothing from the working folder, and end if we are killed."""
    import joblib  # Slow to import, for a small fit.

    ours = "PYTHONSAFEPATH" not in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks which were still being processed")  # Ctrl-C
            # joblib takes a large mapped file for a leak, and replaces the worker. No task is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            given = os.getpid(), max(1, cores.threads() // workers)
            yield joblib.Parallel(
                workers, batch_size=1, initializer=begin_worker, initargs=given, **options
            )
    finally:
        if ours:
            os.environ.pop("PYTHONSAFEPATH", None)


def begin_worker(parent: int, threads: int) -> None:
    """A worker takes its share of the threads, and ends with its parent."""
    os.environ["OMP_NUM_THREADS"] = str(threads)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        psutil.Process().kill()

    threading.Thread(target=watch, daemon=True).start()
