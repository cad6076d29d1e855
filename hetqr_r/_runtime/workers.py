"""Further processes that take single steps of work, and the files through which they get it."""

import functools
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from hetqr_r._r import quantreg
from hetqr_r._runtime import parallel
from hetqr_r._runtime.scratch import Scratch

_LARGE = 2**20  # bytes of an array that is written once, and that every worker maps


class WorkerLostError(RuntimeError):
    """It was killed, or its work could not be written down for it."""


class Worker:
    """It imports nothing from the working folder, and ends if its parent is killed."""

    def __init__(self, parcels: "Parcels") -> None:
        # Unlike the standard library's, these processes do not run the user's script again.
        from joblib.externals.loky.backend import get_context

        context, self._parcels = get_context("loky"), parcels
        self._pipe, theirs = context.Pipe()
        variables = {"PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._process = context.Process(target=_serve, args=(theirs, os.getpid()), env=variables)
        self._process.start()
        theirs.close()

    def await_start(self) -> None:
        try:
            self._pipe.recv()
        except (EOFError, OSError) as error:
            raise WorkerLostError from error

    def call(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """`work` is sent only once, however often it is called."""
        try:
            self._pipe.send((self._parcels.path_of(work), arguments))
            has_succeeded, outcome = self._pipe.recv()
        except Exception as error:
            raise WorkerLostError from error
        if not has_succeeded:
            raise outcome
        return outcome

    def kill(self) -> None:
        with suppress(OSError):
            self._process.terminate()
        self._process.join()


class Parcels:
    """Each piece of work is written to a file once, and so is each large array in any of them."""

    def __init__(self) -> None:
        self._scratch, self._lock = Scratch(), threading.RLock()
        self._files: dict[int, tuple[Any, str]] = {}  # The object is held, so no other gets its id.

    def path_of(self, item: Any) -> str:
        with self._lock:
            if id(item) not in self._files:
                path = self._scratch.folder / str(id(item))
                with path.open("wb") as stream:
                    if isinstance(item, np.ndarray):
                        np.save(stream, item)
                    else:
                        _Pickler(stream, self).dump(item)
                self._files[id(item)] = item, str(path)
            return self._files[id(item)][1]


class _Pickler(pickle.Pickler):
    def __init__(self, stream: IO[bytes], parcels: Parcels) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._parcels = parcels

    def persistent_id(self, item: Any) -> str | None:
        is_large = isinstance(item, np.ndarray) and item.nbytes > _LARGE and item.dtype != object
        return self._parcels.path_of(item) if is_large else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, path: str) -> np.ndarray:
        return np.asarray(np.load(path, mmap_mode="r"))


@functools.lru_cache(maxsize=16)
def _opened(path: str) -> Any:
    with Path(path).open("rb") as stream:
        return _Unpickler(stream).load()


def _serve(pipe: Any, parent: int) -> None:
    parallel.begin_worker(parent, threads=1)
    with suppress(EOFError, OSError, KeyboardInterrupt):  # The parent has gone, or is going.
        quantreg.versions()  # Starts R, so that its BLAS is among those held to one thread.
        with parallel.one_blas_thread:
            pipe.send("ready")
            while True:
                path, arguments = pipe.recv()
                work = _opened(path)
                try:
                    outcome = True, work(*arguments)
                except Exception as error:
                    outcome = False, error
                pipe.send(outcome)
