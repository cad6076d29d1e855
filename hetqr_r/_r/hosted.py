"""R in a process of its own, for when Python itself runs inside R, as under reticulate.

The host's R cannot serve. rpy2 lets go of Python's lock during a call, and R's garbage collector
may then run reticulate's finalizers, which touch Python's objects without it.
"""

import os
import pickle
import shutil
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from hetqr_r._errors import SetupError

T = TypeVar("T")


def is_inside_r() -> bool:
    return "rpycall" in sys.builtin_module_names  # reticulate's own module


class Guest:
    """It answers as a session does, and ends when its parent closes the pipe."""

    def __init__(self, serving: str) -> None:
        self._serving, self._lock = serving, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: str, arguments: tuple[Any, ...], read: Callable[[Any], T]) -> T:
        with self._lock:
            process = self._process = self._process or self._started()
            assert process.stdin is not None
            assert process.stdout is not None
            try:
                process.stdin.write(pickle.dumps((function, arguments, read), protocol=5))
                process.stdin.flush()
                value, remarks = pickle.load(process.stdout)
            except BaseException as error:  # After Ctrl-C too, its answer would be the next one's.
                process.kill()
                self._process = None
                if isinstance(error, EOFError | OSError):
                    raise SetupError(
                        "The R process that serves reticulate's Python has ended. Run `hetqr-r "
                        "doctor` in a terminal."
                    ) from None
                raise
        for remark in remarks:
            warnings.warn(remark, RuntimeWarning, stacklevel=2)
        if isinstance(value, Exception):
            raise value
        return value  # type: ignore[no-any-return]

    def do_not_wait_at_exit(self) -> None:
        if self._process:
            self._process.kill()

    def _started(self) -> "subprocess.Popen[bytes]":
        # rpy2 was built for the R that a terminal finds, which need not be the host.
        kept = (
            ("R_LIBS", "R_LIBS_USER") if shutil.which("R") else ("R_HOME", "R_LIBS", "R_LIBS_USER")
        )
        environment = {
            name: value
            for name, value in os.environ.items()
            if name in kept or not name.startswith(("R_", "LD_LIBRARY_PATH"))
        }
        environment |= {"PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-c", self._serving], subprocess.PIPE
        return subprocess.Popen(
            command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
        )


def serve(session: Callable[[], Any]) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What R prints must not get into the pipe.
    with suppress(EOFError, BrokenPipeError), warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", RuntimeWarning)
        while True:
            request = pickle.load(sys.stdin.buffer)
            try:
                value = session().call(*request)
            except Exception as error:
                value = error
            answers.write(pickle.dumps((value, [str(w.message) for w in heard]), protocol=5))
            answers.flush()
            heard.clear()
