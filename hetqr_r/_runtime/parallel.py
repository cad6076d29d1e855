"""Run work in this process or in spawned workers, with the same result either way."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from hetqr_r._r import quantreg, session

T = TypeVar("T")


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
def safe_path() -> Iterator[None]:
    """Keep new workers from importing Python files that lie in the working folder."""
    ours = "PYTHONSAFEPATH" not in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if ours:
            os.environ.pop("PYTHONSAFEPATH", None)


@contextmanager
def runner(workers: int) -> Iterator[Callable[[Sequence[Callable[[], T]]], list[T]]]:
    """A function that makes a list of calls. Workers map each large array once, and keep it."""
    with one_blas_thread:
        if workers == 1:
            yield lambda calls: [call() for call in calls]
            return
        import joblib  # Slow to import, for a small fit.

        with safe_path(), joblib.Parallel(workers, backend="loky", batch_size=1) as parallel:
            yield lambda calls: list(parallel(joblib.delayed(_call)(call) for call in calls))


def _call(call: Callable[[], T]) -> T:
    quantreg.versions()  # Starts R, so that its BLAS is among those found.
    with one_blas_thread:
        return call()
